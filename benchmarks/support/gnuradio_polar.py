"""GNU Radio's `polar_decoder_sc_list`. For the system's Python: FOLDER LIST_SIZE.

The folder holds `frozen.npy` (positions), `messages.npy` (words, K) and `noise.npy` (words, N).
The messages go through GNU Radio's own encoder. It prints CPU seconds a word, and the share wrong.
"""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, fec, gr


def through(source: gr.basic_block, stage: gr.basic_block) -> tuple[np.ndarray, float]:
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(source, stage, sink)
    began = time.process_time()
    graph.run()
    spent = time.process_time() - began
    return np.array(sink.data(), np.uint8), spent


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    frozen, messages, noise = (np.load(folder / f"{name}.npy") for name in ("frozen", "messages", "noise"))
    code = (noise.shape[1], messages.shape[1], frozen.tolist(), [0] * len(frozen))
    encoder = fec.encoder(fec.polar_encoder.make(*code, False), 1, 1)
    words, _ = through(blocks.vector_source_b(messages.ravel().tolist()), encoder)
    soft = (2.0 * words - 1 + noise.ravel()[: len(words)]) * 2 / noise.var()  # positive for a 1
    decoder = fec.decoder(fec.polar_decoder_sc_list.make(int(sys.argv[2]), *code), 4, 1)
    bits, spent = through(blocks.vector_source_f(soft.tolist()), decoder)
    found = bits.reshape(-1, messages.shape[1])
    print(spent / len(found), np.mean((found != messages[: len(found)]).any(axis=1)))
