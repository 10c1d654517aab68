"""From candidates to recorded packets, through the link's code and within the budget of CRC checks."""

import numpy as np

from ..._kernels.jit import kernel
from ..decision import SHORT_LIST, measure_sinr
from ..layout import Layout
from ..sic.decoded import DecodedPackets, attempt, record

FAILED, REPEATED = -2, -1


@kernel
def try_candidates(
    layout: Layout,
    decoded: DecodedPackets,
    symbols: np.ndarray,
    pilots: np.ndarray,
    slot: int,
    sic_round: int,
) -> np.ndarray:
    """Decide on `symbols` (n, D) and record the packets. Return each one's new row, REPEATED or FAILED."""
    rows, packet = np.empty(len(symbols), np.int64), np.empty(layout.packet_bytes, np.uint8)
    for i in range(len(symbols)):
        rows[i] = FAILED
        if attempt(layout, decoded, symbols[i], slot, pilots[i], packet, SHORT_LIST):
            sinr = measure_sinr(layout, symbols[i], packet)
            new = record(layout, decoded, packet, (slot, pilots[i], sic_round), sinr, symbols[i])
            rows[i] = decoded.used[0] - 1 if new else REPEATED
    return rows
