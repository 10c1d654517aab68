"""Plays `cpa transmit` waveforms through GNU Radio's frequency-selective fading and channel models.

The system's Python runs it. The arguments are the folder of waveforms, a raw cf32 file to write with the
antennas interleaved, and a ZeroMQ address on which the same samples are pushed.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import blocks, channels, gr, zeromq

ANTENNAS, ITEM = 8, gr.sizeof_gr_complex
DOPPLER, DELAYS, SIZES = 2e-6, np.array([4.0, 4.9, 6.3]), [0.8, 0.5, 0.33]
random, graph = np.random.default_rng(0), gr.top_block()
adders = [blocks.add_cc() for _ in range(ANTENNAS)]
for port, path in enumerate(sorted(Path(sys.argv[1]).glob("*.sigmf-data"))):
    offset, late = random.uniform(-1, 1, 2) * (port > 0) * [3e-5, 1]
    own_radio = channels.channel_model(0, offset, 1, [1])
    samples = np.pad(np.fromfile(path, np.complex64), 777)
    graph.connect(blocks.vector_source_c(samples), own_radio)
    for adder in adders:
        seed, delays = int(random.integers(1, 1 << 30)), (DELAYS + late).tolist()
        fading = channels.selective_fading_model(8, DOPPLER, False, 0, seed, delays, SIZES, 12)
        graph.connect(own_radio, fading, (adder, port))
array = blocks.streams_to_vector(ITEM, ANTENNAS)
for antenna, adder in enumerate(adders):
    graph.connect(adder, channels.channel_model(0.02, 1.3 / 64, 1.00002, [1], antenna + 1), (array, antenna))
graph.connect(array, blocks.file_sink(ITEM * ANTENNAS, sys.argv[2]))
graph.connect(array, zeromq.push_sink(ITEM, ANTENNAS, sys.argv[3], 100, False))
graph.run()
print("done", flush=True)
sys.stdin.read()  # the socket stays open until the reader has it all
