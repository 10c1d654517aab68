"""Time GNU Radio's decimating FIR filters, one on each antenna. The system's Python runs this.

Standard input gives `taps`, `decimation`, `antennas` and `samples` as JSON; the seconds are printed.
"""

import json
import sys
import time

import numpy as np
from gnuradio import blocks, gr
from gnuradio.filter import fir_filter_ccf

case = json.load(sys.stdin)
noise = np.random.default_rng(0).standard_normal(2 * 8192).astype(np.float32).view(np.complex64).tolist()
graph = gr.top_block()
for _ in range(case["antennas"]):
    graph.connect(
        blocks.vector_source_c(noise, repeat=True),
        fir_filter_ccf(case["decimation"], case["taps"]),
        blocks.head(gr.sizeof_gr_complex, case["samples"] // case["decimation"]),
        blocks.null_sink(gr.sizeof_gr_complex),
    )
began = time.perf_counter()
graph.run()
print(time.perf_counter() - began)
