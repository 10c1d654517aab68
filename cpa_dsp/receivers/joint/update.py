"""New estimates for all of a slot's rows and remainders, from the soft symbols that they have now."""

from typing import NamedTuple

import numpy as np

from ..._kernels.blas import ADJOINT, NORMAL, gram, multiply
from ..._kernels.jit import kernel
from ..._kernels.vectors import add, assign, dot, real_dot
from ...air.packet import seed_of
from ...air.schedule import pilot_in_slot
from ..layout import Layout
from ..sic.burst_model import BURST_RIDGE, known_bursts
from ..sic.decoded import DecodedPackets
from .linear import correlate_pilots, filter_residual, fit_channels, mean_power
from .params import JointParams
from .replicas import Replicas, fit_amplitude, soft_data

_PILOT_WEIGHT = 20.0  # the most, over that of all the data: single precision loses the data beside more
_LEAST_KEPT = 0.3  # bounds the step of a remainder's power where the rows absorb most of its pilot
_TINY = 1e-20


class _Fit(NamedTuple):
    """A slot's K bursts, the decoded before the rows, fitted to its samples."""

    symbols: np.ndarray
    """(K, L): T"""
    weights: np.ndarray
    """(τ,): of the pilots in T and E"""
    products: np.ndarray
    """(K, K): `gram` of T's data"""
    errors: np.ndarray
    """(L, M): E"""
    channels: np.ndarray
    """(K, M): Ĥ"""
    dual: np.ndarray
    """(K, L): C·T"""
    residual: float
    """The ρ that it assumed."""


@kernel
def _fit(
    layout: Layout,
    params: JointParams,
    decoded: DecodedPackets,
    replicas: Replicas,
    slot: int,
    rows: np.ndarray,
    received: np.ndarray,
    noise: float,
) -> _Fit:
    """Estimate the channels, and then by EM the power that each has as its prior."""
    pilots, length = layout.pilots, layout.length - layout.pilots
    known, residual = decoded.known[slot], replicas.residual[slot]
    symbols, ridges = known_bursts(layout, decoded, slot, len(rows)), np.empty(known + len(rows))
    for k in range(known):
        power = replicas.decoded_power[slot, k]
        ridges[k] = residual / power if power > 0 else BURST_RIDGE
    extrinsic = 1 - params.posterior_share * min(noise / residual, 1.0)
    for i in range(len(rows)):
        assign(symbols[known + i][:pilots], layout.book[replicas.pilot[rows[i]]], 1.0)
        hidden = soft_data(layout, params, replicas, rows[i], extrinsic, symbols[known + i][pilots:])
        ridges[known + i] = residual / replicas.power[rows[i]] + length * hidden
    weights = np.empty(pilots)
    for j in range(pilots):
        on_pilot = replicas.power[slot * replicas.width + j] + noise / pilots
        weights[j] = min(residual / on_pilot, _PILOT_WEIGHT * length) ** 0.5
    correlate_pilots(layout.book, weights, received, symbols)
    products = gram(symbols[:, pilots:])
    channels, dual, inverse = fit_channels(symbols, products, ridges, pilots, received)
    for k in range(len(channels)):
        power = mean_power(channels[k]) + residual * inverse[k, k].real + _TINY
        if k < known:
            replicas.decoded_power[slot, k] = power
        else:
            replicas.power[rows[k - known]] = power
    return _Fit(symbols, weights, products, received, channels, dual, residual)


@kernel
def _remainders(
    replicas: Replicas,
    slot: int,
    fit: _Fit,
    noise: float,
    scale: float,
    channels: np.ndarray,
    echoes: np.ndarray,
) -> None:
    """Update each remainder's power. Write `scale` times its channel (τ, M), and the echoes (τ, D) in it."""
    pilots = len(fit.weights)
    hat, floor = np.empty((pilots, fit.dual.shape[1]), np.complex64), noise / pilots
    multiply(fit.symbols[:, :pilots], ADJOINT, fit.dual, NORMAL, hat, 1.0, 0.0)
    for j in range(pilots):
        weight, kept = fit.weights[j], max(1 - hat[j, j].real, 0.02)
        step = (mean_power(fit.errors[j]) / kept - fit.residual) / max(kept, _LEAST_KEPT)
        power = max((fit.residual + step) / weight**2 - floor, floor / 10)
        replicas.power[slot * replicas.width + j], shrunk = power, scale / weight * power / (power + floor)
        assign(channels[j], fit.errors[j], shrunk)
        assign(echoes[j], hat[j][pilots:], -shrunk)


@kernel
def update_slot(
    layout: Layout,
    params: JointParams,
    decoded: DecodedPackets,
    replicas: Replicas,
    slot: int,
    rows: np.ndarray,
    received: np.ndarray,
    noise: float,
) -> np.ndarray:
    """Update a slot from `received` (L, M), which is spent. Return `gram` of its decoded and soft data."""
    pilots, length, known, count = (
        layout.pilots,
        layout.length - layout.pilots,
        decoded.known[slot],
        len(rows),
    )
    fit, leverage = _fit(layout, params, decoded, replicas, slot, rows, received, noise), 0.0
    for k in range(known + count):
        leverage += real_dot(fit.dual[k][pilots:], fit.symbols[k][pilots:]) / length
    leverage, left = min(leverage, 0.9), mean_power(fit.errors[pilots:].reshape(-1))
    replicas.residual[slot] = left / (1 - leverage) + _TINY

    # Each channel enters the covariance with the share of its burst that is not yet cancelled.
    channels = np.empty((count + pilots, received.shape[1]), np.complex64)
    echoes, scales = np.empty((count + pilots, length), np.complex64), np.empty(count)
    scale = (params.model_weight * length) ** 0.5
    _remainders(replicas, slot, fit, noise, scale, channels[count:], echoes[count:])
    for i in range(count):
        scales[i] = scale * max(1 - mean_power(fit.symbols[known + i][pilots:]), 1e-3) ** 0.5
        assign(channels[i], fit.channels[known + i], scales[i])
        assign(echoes[i], fit.dual[known + i][pilots:], scales[i])
        pilot = replicas.pilot[rows[i]]
        add(fit.errors[pilot], fit.channels[known + i], complex(fit.weights[pilot]))
    for j in range(pilots):
        replicas.undecoded[slot, j] = mean_power(fit.errors[j]) / fit.weights[j] ** 2
    loading = params.loading * left + noise * (1 + params.noise_loading * min(noise / fit.residual, 1.0) ** 2)
    outputs, gains = filter_residual(fit.errors[pilots:], channels, echoes, leverage, length * loading)

    on_pilot = np.empty(known, np.int64)
    for k in range(known):
        on_pilot[k] = pilot_in_slot(seed_of(decoded.packets[decoded.members[slot, k]]), slot, pilots)
    for i in range(count + pilots):
        row, gain = (rows[i], gains[i] / scales[i]) if i < count else (slot * replicas.width + i - count, 0.0)
        if i < count:
            add(outputs[i], fit.symbols[known + i][pilots:], complex(gain))
        for k in range(known):  # a channel error leaks a decoded burst into all others on its pilot
            if on_pilot[k] == replicas.pilot[row]:
                data = fit.symbols[k][pilots:]
                add(outputs[i], data, -dot(outputs[i], data) / length)
        size = mean_power(outputs[i]) ** 0.5 + _TINY
        assign(replicas.estimate[row].view(np.complex64), outputs[i], 2**0.5 / size)
        if i < count:  # a lone row's own moments say little of its amplitude, so the filter's gain must
            fit_amplitude(
                replicas, row, gain / size if replicas.sibling[row] == row else replicas.amplitude[row]
            )
            replicas.age[row] += 1
    return fit.products
