"""One step of the payload-aided receiver: take found packets out of the samples, then filter again.

The whole burst of a found packet serves as its pilot, so its channel is known in every replica. All of
a slot's found packets are fitted together, by least squares. That also takes from every other burst the
part that happens to lie along them, which hard decisions then put back.
"""

import numpy as np

from ..._kernels.blas import ADJOINT, AS_IS, CONJUGATE, NORMAL, multiply, multiply_tall, multiply_wide
from ..._kernels.jit import kernel
from ..._kernels.shuffles import transpose
from ..._kernels.vectors import add, assign, real_dot
from ..decision import SHORT_LIST, measure_sinr
from ..layout import Layout
from .burst_model import known_basis, project_out
from .decoded import DecodedPackets, attempt, next_round, record

_RESTORATIONS = 2


@kernel
def _filter(layout: Layout, residual: np.ndarray, pilots: np.ndarray) -> np.ndarray:
    """Return φ_jᴴ·Y, (len(pilots), L)."""
    book = np.empty((len(pilots), layout.pilots), np.complex64)
    for i in range(len(pilots)):
        assign(book[i], layout.book[pilots[i]], 1 / layout.pilots)
    channels = np.empty((len(pilots), residual.shape[1]), np.complex64)
    multiply_wide(book, CONJUGATE, residual[: layout.pilots], channels)
    columns, filtered = (
        np.empty((layout.length, len(pilots)), np.complex64),
        np.empty((len(pilots), layout.length), np.complex64),
    )
    multiply_tall(residual, channels, columns)
    transpose(columns, AS_IS, filtered)
    return filtered


@kernel
def _restore(
    layout: Layout, basis: np.ndarray, filtered: np.ndarray, pilots: np.ndarray, bursts: np.ndarray
) -> None:
    """Set `bursts` to `filtered` plus the part along `basis` of the hard decisions on `bursts`."""
    decisions, parts = np.empty(bursts.shape, np.complex64), np.empty((len(bursts), len(basis)), np.complex64)
    for i in range(len(bursts)):
        assign(decisions[i][: layout.pilots], layout.book[pilots[i]], 1.0)
        signs, soft = (
            decisions[i][layout.pilots :].view(np.float32),
            bursts[i][layout.pilots :].view(np.float32),
        )
        for t in range(len(soft)):
            signs[t] = np.float32(-(0.5**0.5)) if soft[t] < 0 else np.float32(0.5**0.5)
    multiply(decisions, NORMAL, basis, ADJOINT, parts, 1.0, 0.0)
    multiply_wide(parts, AS_IS, basis, bursts)
    lost = len(basis) / layout.length
    for i in range(len(bursts)):
        add(bursts[i], decisions[i], complex(-lost))  # a decision must not vouch for itself
        add(
            bursts[i],
            filtered[i],
            complex(layout.length * (1 - lost) / (real_dot(filtered[i], decisions[i]) + 1e-30)),
        )


@kernel
def filter_again(
    layout: Layout, decoded: DecodedPackets, slot: int, received: np.ndarray, pilots: np.ndarray
) -> None:
    """Try the matched filter of each of `pilots` on a slot's residual. `received`, (L, M), is spent."""
    basis = known_basis(layout, decoded, slot)
    project_out(basis, received, layout.length)
    filtered = _filter(layout, received, pilots)
    bursts, done = filtered.copy(), np.zeros(len(pilots), np.bool_)
    packet, sic_round = np.empty(layout.packet_bytes, np.uint8), next_round(decoded, slot)
    for restorations in range(1 + _RESTORATIONS * (len(basis) > 0)):
        if restorations:
            _restore(layout, basis, filtered, pilots, bursts)
        for i in range(len(pilots)):
            symbols = bursts[i][layout.pilots :]
            if not done[i] and attempt(layout, decoded, symbols, slot, pilots[i], packet, SHORT_LIST):
                done[i] = True
                origin = (slot, pilots[i], sic_round)
                record(layout, decoded, packet, origin, measure_sinr(layout, symbols, packet), symbols)
