"""One iteration of joint detection on some slots: new estimates, the decoder, and dropping useless rows."""

import numpy as np

from ..._kernels.jit import kernel
from ..decision import SHORT_LIST, expected_errors, measure_sinr
from ..first_pass import FrameSamples, load_slot
from ..layout import Layout
from ..sic.decoded import DecodedPackets, attempt, next_round, record
from .params import JointParams
from .replicas import Replicas, combine, drop_row, rows_in
from .update import update_slot

_SAME_USER = 0.6  # the correlation above which two rows' soft symbols are of one burst
_CLEAR = 0.85  # the amplitude above which a row is one user: an even mix of two reaches 0.71
_MOST_ERRORS = 2.0  # expected in an uncoded word that is worth a CRC; the rest cancel nearly as well softly
_CROWDED = 4.0  # ρ/σ², above which waiting for others to be cancelled gains more than a longer list
_SETTLING = 3  # iterations, in which a new row's SINR still rises by itself


@kernel
def _is_copy(replicas: Replicas, rows: np.ndarray, products: np.ndarray, i: int) -> bool:
    """Say whether row i follows a decoded burst, or the same burst as a settled and better row."""
    known = len(products) - len(rows)
    own = known + i
    for k in range(len(products)):
        product = products[max(k, own), min(k, own)]
        if product.real**2 + product.imag**2 > _SAME_USER**2 * products[k, k].real * products[own, own].real:
            other = rows[max(k - known, 0)]
            settled = replicas.amplitude[other] > _CLEAR or replicas.sibling[other] != other
            if k < known or (settled and replicas.amplitude[other] > replicas.amplitude[rows[i]]):
                return True
    return False


@kernel
def _list_size(params: JointParams, age: int, crowded: bool) -> int:
    if age < _SETTLING or (crowded and age % (_SETTLING + 1) != _SETTLING):
        return int(SHORT_LIST)
    return params.long_list_size if age % params.lifetime == 0 and not crowded else params.list_size


@kernel
def _decode_user(
    layout: Layout, params: JointParams, decoded: DecodedPackets, replicas: Replicas, row: int, noise: float
) -> bool:
    """Try to decode a row's user from all its rows together, and record it."""
    symbols, slot = np.empty(layout.length - layout.pilots, np.complex64), row // replicas.width
    sinr = combine(replicas, row, symbols.view(np.float32))
    crowded = replicas.residual[slot] > _CROWDED * noise
    caution = (1 + crowded) * (1 + 2 * decoded.failed_checks[0] / layout.crc_budget)  # near misses spend it
    if layout.code.transparent:
        if expected_errors(symbols) > _MOST_ERRORS:
            return False
    elif sinr < caution * params.decode_from * layout.code.least_sinr:
        return False
    packet, pilot = np.empty(layout.packet_bytes, np.uint8), replicas.pilot[row]
    if not attempt(
        layout, decoded, symbols, slot, pilot, packet, _list_size(params, replicas.age[row], crowded)
    ):
        return False
    origin = (slot, pilot, next_round(decoded, slot))
    record(layout, decoded, packet, origin, measure_sinr(layout, symbols, packet), symbols)
    return True


@kernel
def iterate(
    layout: Layout,
    params: JointParams,
    decoded: DecodedPackets,
    samples: FrameSamples,
    replicas: Replicas,
    slots: np.ndarray,
    noise: float,
) -> None:
    """Update each of `slots` in turn, record the users that decode, and drop the rows that lead nowhere."""
    lone = params.least_lone_amplitude * (layout.replicas != 1 and layout.slots > 1)
    for slot in slots:
        rows = rows_in(replicas, slot)
        products = update_slot(layout, params, decoded, replicas, slot, rows, load_slot(samples, slot), noise)
        for i in range(len(rows)):
            row = rows[i]
            least = lone if replicas.sibling[row] == row else params.least_amplitude
            faint = replicas.age[row] > 1 and replicas.amplitude[row] < least
            if _decode_user(layout, params, decoded, replicas, row, noise):
                while replicas.sibling[row] != row:
                    drop_row(replicas, replicas.sibling[row])
                drop_row(replicas, row)
            elif faint or _is_copy(replicas, rows, products, i):
                drop_row(replicas, row)
