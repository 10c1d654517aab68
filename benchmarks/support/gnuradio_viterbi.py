"""GNU Radio's `cc_decoder` on soft bytes. For the system's Python: SOFT_FILE BITS_FILE BLOCK_BITS."""

import sys
import time

from gnuradio import blocks, fec, gr

if __name__ == "__main__":
    decoder = fec.cc_decoder.make(int(sys.argv[3]), 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    graph, stage = gr.top_block(), fec.decoder(decoder, 1, 1)
    sink = blocks.file_sink(1, sys.argv[2])
    graph.connect(blocks.file_source(1, sys.argv[1]), stage, sink)
    began = time.perf_counter()
    graph.run()
    print(time.perf_counter() - began)
    sink.close()
