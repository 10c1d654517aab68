"""The bursts of found packets, as they arrive in a slot, and their removal from it.

A user's burst x arrives as (x + ε·x′)·exp(iωt): ω is its carrier offset, ε its delay, and x′ the slope of
its waveform. Both are the same in every replica, and both are 0 until a slot shows otherwise.
"""

import numpy as np

from ..._kernels.blas import (
    ADJOINT,
    CONJUGATE,
    NORMAL,
    TRANSPOSED,
    apply_lower,
    gram,
    multiply,
    multiply_wide,
    whitener,
)
from ..._kernels.jit import kernel
from ..._kernels.vectors import add, assign, dot, energy, real_dot, rescale, turn
from ...air.codes.compiled import modulate
from ...air.packet import seed_of
from ...air.schedule import pilot_in_slot
from ..layout import Layout
from .decoded import CARRIER, DELAY, DecodedPackets

BURST_RIDGE = 1e-3  # beside a burst's energy of L; it keeps bursts that are nearly dependent apart
NO_SPARE = np.int64(0)
_SIGNIFICANT = 3.5  # standard errors
_SLIGHT, _BURIED = 5e-4, 0.33  # of a burst's energy and of the error's: a misfit below both does no harm
_MAX_DELAY = 0.5
_OFFSET_EVIDENCE = 16  # users
_FEW_ROWS = 6  # for which plain loops beat the cost of calling LAPACK


@kernel
def _waveform_slope(layout: Layout, burst: np.ndarray) -> np.ndarray:
    slope = np.zeros(len(burst), np.complex64)
    for i in range(len(layout.pulse_slope)):
        add(slope[i + 1 :], burst[: -i - 1], complex(layout.pulse_slope[i]))
        add(slope[: -i - 1], burst[i + 1 :], complex(-layout.pulse_slope[i]))
    return slope


@kernel
def known_bursts(layout: Layout, decoded: DecodedPackets, slot: int, spare: int | np.int64) -> np.ndarray:
    """Return X_known, the found bursts of a slot with their pilots, above some spare rows: (k + spare, L)."""
    bursts = np.empty((decoded.known[slot] + spare, layout.length), np.complex64)
    for i in range(decoded.known[slot]):
        row, burst = decoded.members[slot, i], bursts[i]
        pilot = pilot_in_slot(seed_of(decoded.packets[row]), slot, layout.pilots)
        assign(burst[: layout.pilots], layout.book[pilot], 1.0)
        modulate(layout.code, decoded.packets[row], burst[layout.pilots :])
        if decoded.offsets[row, DELAY]:
            add(burst, _waveform_slope(layout, burst), complex(-decoded.offsets[row, DELAY]))
        if decoded.offsets[row, CARRIER]:
            turn(burst, 0.0, decoded.offsets[row, CARRIER])
    return bursts


@kernel
def orthonormalise(rows: np.ndarray) -> None:
    """Turn `rows` into an orthonormal basis of them."""
    if len(rows) > _FEW_ROWS:
        apply_lower(whitener(gram(rows), BURST_RIDGE), rows)
        return
    for i in range(len(rows)):
        for j in range(i):
            add(rows[i], rows[j], -dot(rows[i], rows[j]))
        rescale(rows[i], (energy(rows[i]) + BURST_RIDGE) ** -0.5)


@kernel
def known_basis(layout: Layout, decoded: DecodedPackets, slot: int) -> np.ndarray:
    """Return Q, an orthonormal basis of X_known."""
    basis = known_bursts(layout, decoded, slot, NO_SPARE)
    orthonormalise(basis)
    return basis


@kernel
def project_out(basis: np.ndarray, received: np.ndarray, symbols: int) -> np.ndarray:
    """Make the first `symbols` rows of `received` (L, M) those of Y − Y·Qᴴ·Q. Return (Y·Qᴴ)ᵀ, (k, M)."""
    parts = np.empty((len(basis), received.shape[1]), np.complex64)
    multiply_wide(basis, CONJUGATE, received, parts)
    multiply(basis[:, :symbols], TRANSPOSED, parts, NORMAL, received[:symbols], -1.0, 1.0)
    return parts


@kernel
def _significant_step(error: np.ndarray, direction: np.ndarray, free: float) -> float:
    """Regress `error` on `direction`, of which the share `free` has outlived the projection."""
    size = energy(direction) * free
    step = real_dot(error, direction) / size
    left = energy(error)
    least = max(_SIGNIFICANT**2 * left / (2 * len(error)), min(_SLIGHT * len(error), _BURIED * left))
    return step if step**2 * size > least else 0.0


@kernel
def refine_offsets(layout: Layout, decoded: DecodedPackets, slot: int, received: np.ndarray) -> bool:
    """Take a Gauss-Newton step on each found user's ω and ε, and say whether any moved.

    `received` is the slot, (L, M), and is spent.
    """
    count, length = decoded.known[slot], layout.length
    bursts = known_bursts(layout, decoded, slot, NO_SPARE)
    basis, inverse = bursts.copy(), whitener(gram(bursts), BURST_RIDGE)
    apply_lower(inverse, basis)
    channels = np.empty((count, received.shape[1]), np.complex64)
    multiply(inverse, TRANSPOSED, project_out(basis, received, length), NORMAL, channels, 1.0, 0.0)
    errors = np.empty((length, count), np.complex64)
    multiply(received, NORMAL, channels, ADJOINT, errors, 1.0, 0.0)

    error, ramp = np.empty(length, np.complex64), np.empty(length, np.complex64)
    free, moved = max(1 - count / length, 0.5), 0
    for i in range(count):
        scale, offsets = np.float32(1 / energy(channels[i])), decoded.offsets[decoded.members[slot, i]]
        for t in range(length):
            error[t] = errors[t, i] * scale
            ramp[t] = bursts[i, t] * np.complex64(1j) * np.float32(t - (length - 1) / 2)
        carrier, delay = _significant_step(error, ramp, free), 0.0
        if len(layout.pulse_slope):
            delay = -_significant_step(error, _waveform_slope(layout, bursts[i]), free)
        offsets[CARRIER] += min(max(carrier, -2 / length), 2 / length)
        offsets[DELAY] = min(max(offsets[DELAY] + delay, -_MAX_DELAY), _MAX_DELAY)
        moved += carrier != 0 or delay != 0
    decoded.offset_checks[0] += count
    decoded.offset_checks[1] += moved
    return moved > 0


@kernel
def offsets_expected(decoded: DecodedPackets, slot: int) -> bool:
    """Say whether a slot's offsets are worth refining: not once the frame's users have shown none."""
    checked, moved = decoded.offset_checks[0], decoded.offset_checks[1]
    expected = checked < _OFFSET_EVIDENCE or moved > checked / 20
    for row in decoded.members[slot, : decoded.known[slot]]:
        expected |= decoded.offsets[row, CARRIER] != 0 or decoded.offsets[row, DELAY] != 0
    return expected and decoded.known[slot] > 0
