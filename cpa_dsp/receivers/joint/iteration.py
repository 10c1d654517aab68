"""One iteration of joint detection on a slot: soft symbols, channels, filters, and then the decoder."""

import numpy as np

from ..._kernels.blas import ADJOINT, PLAIN, gram, multiply
from ..._kernels.jit import kernel
from ..._kernels.vectors import add, assign, dot, real_dot
from ...air.packet import seed_of
from ...air.schedule import pilot_in_slot
from ..decision import SHORT_LIST, expected_errors, measure_sinr
from ..first_pass import FrameSamples, load_slot
from ..layout import Layout
from ..sic.burst_model import BURST_RIDGE, known_bursts
from ..sic.decoded import DecodedPackets, attempt, next_round, record
from .linear import correlate_pilots, filter_residual, fit_channels, mean_power
from .params import JointParams
from .replicas import Replicas, combine, drop_row, fit_amplitude, rows_in, soft_data

_SAME_USER = 0.6  # the correlation above which two rows' soft symbols are of one burst
_CLEAR = 0.85  # the amplitude above which a row is one user: an even mix of two reaches 0.71
_PILOT_WEIGHT = 20.0  # the most, over that of all the data: single precision loses the data beside more
_MOST_ERRORS = 2.0  # expected in an uncoded word that is worth a CRC; the rest cancel nearly as well softly


@kernel
def _update(
    layout: Layout,
    params: JointParams,
    decoded: DecodedPackets,
    replicas: Replicas,
    slot: int,
    rows: np.ndarray,
    received: np.ndarray,
    noise: float,
) -> np.ndarray:
    """Estimate a slot's `rows` and remainders anew. Return `gram` of its decoded, then its soft, data."""
    pilots, length, first = layout.pilots, layout.length - layout.pilots, slot * replicas.width
    known, count, residual = decoded.known[slot], len(rows), replicas.residual[slot]
    noisiness = min(noise / residual, 1.0)
    symbols, ridges = known_bursts(layout, decoded, slot, count), np.empty(known + count)
    on_pilot = np.empty(known, np.int64)
    for k in range(known):
        on_pilot[k] = pilot_in_slot(seed_of(decoded.packets[decoded.members[slot, k]]), slot, pilots)
        power = replicas.decoded_power[slot, k]
        ridges[k] = residual / power if power > 0 else BURST_RIDGE
    for i, row in enumerate(rows):
        burst = symbols[known + i]
        assign(burst[:pilots], layout.book[replicas.pilot[row]], 1.0)
        hidden = soft_data(
            layout, params, replicas, row, 1 - params.posterior_share * noisiness, burst[pilots:]
        )
        ridges[known + i] = residual / replicas.power[row] + length * hidden
    weights = np.empty(pilots)
    for j in range(pilots):
        weights[j] = (
            min(residual / (replicas.power[first + j] + noise / pilots), _PILOT_WEIGHT * length) ** 0.5
        )
    correlate_pilots(layout.book, weights, received, symbols)
    products = gram(symbols[:, pilots:])
    channels, dual, inverse = fit_channels(symbols, products, ridges, pilots, received)

    leverage = 0.0
    for k in range(known + count):
        leverage += real_dot(dual[k][pilots:], symbols[k][pilots:]) / length
        power = mean_power(channels[k]) + residual * inverse[k, k].real + 1e-20
        if k < known:
            replicas.decoded_power[slot, k] = power
        else:
            replicas.power[rows[k - known]] = power
    leverage, left = min(leverage, 0.9), mean_power(received[pilots:].reshape(-1))
    replicas.residual[slot] = left / (1 - leverage) + 1e-20

    # Each channel enters the covariance with the share of its burst that is not yet cancelled.
    targets = np.empty((count + pilots, received.shape[1]), np.complex64)
    echoes, scales = np.empty((count + pilots, length), np.complex64), np.empty(count)
    for i in range(count):
        uncancelled = max(1 - mean_power(symbols[known + i][pilots:]), 1e-3)
        scales[i] = (params.model_weight * length * uncancelled) ** 0.5
        assign(targets[i], channels[known + i], scales[i])
        assign(echoes[i], dual[known + i][pilots:], scales[i])
    hat = np.empty((pilots, layout.length), np.complex64)
    multiply(symbols[:, :pilots], ADJOINT, dual, PLAIN, hat, 1.0, 0.0)
    for j in range(pilots):
        kept, assumed = max(1 - hat[j, j].real, 0.02), residual / weights[j] ** 2
        level = assumed + (mean_power(received[j]) / weights[j] ** 2 / kept - assumed) / max(kept, 0.3)
        replicas.power[first + j] = max(level - noise / pilots, 0.1 * noise / pilots)
        scale = (
            (params.model_weight * length) ** 0.5
            / weights[j]
            / (1 + noise / pilots / replicas.power[first + j])
        )
        assign(targets[count + j], received[j], scale)
        assign(echoes[count + j], hat[j][pilots:], -scale)
    for i, row in enumerate(rows):
        add(received[replicas.pilot[row]], channels[known + i], complex(weights[replicas.pilot[row]]))
    for j in range(pilots):
        replicas.undecoded[slot, j] = mean_power(received[j]) / weights[j] ** 2

    loading = length * (params.loading * left + noise * (1 + params.noise_loading * noisiness**2))
    outputs, gains = filter_residual(received[pilots:], targets, echoes, leverage, loading)
    for i in range(count + pilots):
        gain = gains[i] / scales[i] if i < count else 0.0
        if i < count:
            add(outputs[i], symbols[known + i][pilots:], complex(gain))
        row = rows[i] if i < count else first + i - count
        for k in range(known):  # a channel error leaks a decoded burst into all others on its pilot
            if on_pilot[k] == replicas.pilot[row]:
                data = symbols[k][pilots:]
                add(outputs[i], data, -dot(outputs[i], data) / (products[k, k].real + 1e-3))
        size = mean_power(outputs[i]) ** 0.5 + 1e-20
        assign(replicas.estimate[row].view(np.complex64), outputs[i], 2**0.5 / size)
        if i < count:
            fit_amplitude(
                replicas, row, gain / size if replicas.sibling[row] == row else replicas.amplitude[row]
            )
            replicas.age[row] += 1
    return products


@kernel
def _is_copy(replicas: Replicas, rows: np.ndarray, products: np.ndarray, i: int) -> bool:
    """Say whether row i follows a decoded burst, or the same burst as a clear and better row."""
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
def _harvest(
    layout: Layout, params: JointParams, decoded: DecodedPackets, replicas: Replicas, slot: int, row: int
) -> bool:
    """Try to decode a row's user from all its rows together, and record it."""
    symbols, packet = (
        np.empty(layout.length - layout.pilots, np.complex64),
        np.empty(layout.packet_bytes, np.uint8),
    )
    sinr, pilot, age = (
        combine(replicas, row, symbols.view(np.float32)),
        replicas.pilot[row],
        replicas.age[row],
    )
    spent = decoded.failed_checks[0] / layout.crc_budget
    least = params.decode_from * layout.code.least_sinr * (1 + 2 * spent)  # near misses are what spends it
    if expected_errors(symbols) > _MOST_ERRORS if layout.code.transparent else sinr < least:
        return False
    size = SHORT_LIST if age < 3 else params.long_list_size if age == params.lifetime else params.list_size
    if not attempt(layout, decoded, symbols, slot, pilot, packet, size):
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
    for slot in slots:
        rows = rows_in(replicas, slot)
        products = _update(layout, params, decoded, replicas, slot, rows, load_slot(samples, slot), noise)
        for i, row in enumerate(rows):
            lone = params.least_lone_amplitude * (layout.replicas != 1)
            least = lone if replicas.sibling[row] == row else params.least_amplitude
            if _harvest(layout, params, decoded, replicas, slot, row):
                while replicas.sibling[row] != row:
                    drop_row(replicas, replicas.sibling[row])
                drop_row(replicas, row)
            elif _is_copy(replicas, rows, products, i) or (
                replicas.age[row] > 1 and replicas.amplitude[row] < least
            ):
                drop_row(replicas, row)
