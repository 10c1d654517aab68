"""One step of the payload-aided receiver: take found packets out of the samples, then filter again.

The whole burst of a found packet serves as its pilot, so its channel is known in every replica. All of
a slot's found packets are fitted together, by least squares.
"""

import numpy as np

from .._jit import kernel
from .blas import ADJOINT, PLAIN, multiply
from .decision import decide, measure_sinr
from .known import fill_bursts, orthonormalise, project_out
from .layout import Layout
from .ledger import Ledger, next_round, record


@kernel
def filter_again(layout: Layout, ledger: Ledger, slot: int, received: np.ndarray, pilots: np.ndarray) -> None:
    """Try the matched filter of each of `pilots` on a slot's residual. `received`, (L, M), is spent."""
    basis = np.empty((ledger.known[slot], layout.length), np.complex64)
    fill_bursts(layout, ledger, slot, basis)
    orthonormalise(basis)
    project_out(basis, received, layout.length)
    book = np.empty((len(pilots), layout.pilots), np.complex64)
    for i in range(len(pilots)):
        for t in range(layout.pilots):
            book[i, t] = np.conj(layout.book[pilots[i], t])
    channels = np.empty((len(pilots), received.shape[1]), np.complex64)
    multiply(book, PLAIN, received[: layout.pilots], PLAIN, channels, 1 / layout.pilots, 0.0)
    symbols = np.empty((len(pilots), layout.length - layout.pilots), np.complex64)
    multiply(channels, PLAIN, received[layout.pilots :], ADJOINT, symbols, 1.0, 0.0)
    symbols = np.conj(symbols)

    packet, sic_round = np.empty(layout.packet_bytes, np.uint8), next_round(ledger, slot)
    for i in range(len(pilots)):
        if decide(layout, symbols[i], slot, pilots[i], packet):
            sinr = measure_sinr(layout, symbols[i], packet)
            record(layout, ledger, packet, (slot, pilots[i], sic_round), sinr, symbols[i])
