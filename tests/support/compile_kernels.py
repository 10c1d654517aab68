"""Compile the kernels once, before the tests' processes would each compile them at the same time."""

from itertools import product

from cpa_dsp import Link, Scenario, decode_graph, simulate

if __name__ == "__main__":
    plain = {"slots": 4, "slot_length": 128, "pilots": 8, "replicas": 2}
    shaped = plain | {"beacon_length": 128, "waveform": "rrc", "samples_per_symbol": 2, "rolloff": 0.35}
    for keys, users, receiver in product((plain, shaped), (4, 26, 50), ("paper", "subspace")):
        capture = simulate(Scenario(Link(**keys), antennas=8, users=users, frames=2))
        decode_graph(capture.samples, capture.link, receiver=receiver).run(on_notice=lambda notice: None)
