"""Plays `cpa transmit` waveforms to an array through GNU Radio's channel models. The system's Python runs it.

The arguments are the folder of waveforms and the raw cf32 file to write, with the antennas interleaved.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import blocks, channels, gr

ANTENNAS, ITEM = 8, gr.sizeof_gr_complex
random, graph = np.random.default_rng(0), gr.top_block()
adders = [blocks.add_cc() for _ in range(ANTENNAS)]
for port, path in enumerate(sorted(Path(sys.argv[1]).glob("*.sigmf-data"))):
    own_radio = channels.channel_model(0, random.uniform(-5e-5, 5e-5), 1, [1])
    graph.connect(blocks.file_source(ITEM, str(path)), blocks.delay(ITEM, 777), own_radio)
    for adder in adders:
        graph.connect(own_radio, blocks.multiply_const_cc(complex(*random.normal(0, 0.7, 2))), (adder, port))
array = blocks.streams_to_vector(ITEM, ANTENNAS)
for antenna, adder in enumerate(adders):
    skew = [0] * (antenna % 3) + [1, 0]
    graph.connect(adder, channels.channel_model(0.1, 0.004, 1.00002, skew, antenna + 1), (array, antenna))
graph.connect(array, blocks.file_sink(ITEM * ANTENNAS, sys.argv[2]))
graph.run()
