"""Finding the interferers that have to be nulled: wideband ones, and tones too unsteady to be notched.

One that is wider than the link is sought in the guard band, where no crowd hides it. Any other has to stand
out among the users, and to behave as none of them can.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .classifier import Signal
from .detection import Detection
from .scales import LinkScales
from .separation import principal_components, separate

_LEAST_GUARD_BAND = 0.12
_GUARD_USED = 0.7  # its middle, away from the skirts of the users' spectrum
_BANDS = 32  # in which a beam's spectrum is compared with the background's
_MOST_RIPPLE = 20.0  # a user's sidelobes and spectral regrowth lie further below its peak
_HARMLESS = 1e-3  # of the array's power
_ALWAYS_EXAMINED = 2  # directions, since bursts can be told where their mean power does not stand out
_MOST_STEADY = 3  # senders of steady noise; more are the principal components of a crowd
_CORRELATED = 20.0  # times the squared correlation that chance gives two antennas
_CLEAR_GAP = 4.0  # from steady noise to the strongest direction of the background


@dataclass(eq=False)
class _Sender:
    signal: Signal
    """By its strongest path."""
    paths: list[np.ndarray]
    is_white: bool

    @property
    def power(self) -> float:
        """The mean power of its strongest path, summed over the antennas."""
        return float(np.linalg.norm(self.paths[0])) ** 2


class Directional(NamedTuple):
    detections: list[Detection]
    is_in_doubt: bool
    """A strong signal is unlike a user, but has not yet shown itself to be an interferer."""


def find_directional(block: np.ndarray, scales: LinkScales) -> Directional:
    """Examine samples (M, n) whose background is level across the antennas."""
    rank = int(np.count_nonzero(block[:, ::16].any(axis=1)))
    paths: list[_Sender] = []
    if rank > 1 and scales.guard_band > _LEAST_GUARD_BAND:
        paths = _in_guard_band(block, rank, scales)
        block, rank = _without(block, [path.paths[0] for path in paths]), rank - len(paths)

    tones, background = [], 0.0
    if rank > 1 and (components := principal_components(block, rank)).powers[0] > 0:
        count = components.standing_out or min(_ALWAYS_EXAMINED, rank - 1)
        background, floor = components.powers[count], components.background[count - 1]
        directions, weights = separate(block, components.vectors[:count])
        for direction, beam, samples in zip(directions, weights, weights @ block, strict=True):
            share = float(floor * np.linalg.norm(beam) ** 2)
            signal, direction = Signal(samples, scales, share), direction * max(1 - share, 0.2) ** 0.5
            if signal.is_tone:
                tones.append(Detection(direction[None], signal.frequencies, signal.duty))
            else:
                paths.append(_Sender(signal, [direction], is_white=False))

    interferers, is_in_doubt = _interferers(paths, block, background)
    if interferers or is_in_doubt:  # only then is it worth finding which paths belong together
        interferers, is_in_doubt = _interferers(_grouped(paths), block, background)
    detections = tones + [_detection(sender, block, scales) for sender in interferers]
    return Directional(detections, is_in_doubt)


def _in_guard_band(block: np.ndarray, rank: int, scales: LinkScales) -> list[_Sender]:
    """Return each path that stands out there, and is as strong elsewhere."""
    length = block.shape[1]
    spectrum, half = np.fft.fft(block, norm="ortho"), int(length * scales.guard_band * _GUARD_USED / 2)
    guard = np.fft.ifft(spectrum[:, length // 2 - half : length // 2 + half], norm="ortho")
    components = principal_components(guard, rank)
    if not (count := components.standing_out):
        return []
    total = _band_powers(spectrum).sum(axis=0)
    strong = _band_powers(components.vectors[:count].conj() @ spectrum).sum(axis=0)
    background = np.maximum(total - strong, 0) / (rank - count)
    found = []
    for direction, weights in zip(*separate(guard, components.vectors[:count]), strict=True):
        beam = weights / np.linalg.norm(weights) @ spectrum
        powers = _band_powers(beam[None])[0]
        lowest, floor = powers.min(), background[powers.argmin()]
        is_flat = powers.max() < _MOST_RIPPLE * lowest and (powers < 4 * (lowest + background)).all()
        matters = lowest > 2 * floor and np.linalg.norm(direction) ** 2 > _HARMLESS * total.mean()
        if is_flat and matters and _is_shared(direction, guard):
            wiener = (lowest / powers).astype(np.float32)
            samples = np.fft.ifft(beam * wiener[np.arange(length) * _BANDS // length])
            signal = Signal(samples, scales, (wiener**2 @ background) / (wiener**2 @ powers))
            found.append(_Sender(signal, [direction], is_white=True))
    return [path for path in found if not path.signal.is_click]


def _band_powers(spectra: np.ndarray) -> np.ndarray:
    """Return (rows, _BANDS): the mean power of `spectra` (rows, n) in equal bands."""
    edges = np.arange(_BANDS + 1) * spectra.shape[1] // _BANDS
    return np.add.reduceat(np.abs(spectra) ** 2, edges[:-1], axis=1) / np.diff(edges)


def _grouped(paths: list[_Sender]) -> list[_Sender]:
    """Give each path to the first sender that it echoes, unless it is much the stronger."""
    senders: list[_Sender] = []
    for path in paths:
        for sender in senders:
            if path.power < 4 * sender.power and path.signal.echoes(sender.signal):
                sender.paths.extend(path.paths)
                break
        else:
            senders.append(_Sender(path.signal, list(path.paths), path.is_white))
    return senders


def _interferers(senders: list[_Sender], block: np.ndarray, background: float) -> tuple[list[_Sender], bool]:
    """Leave out the senders that may be users, and say whether any of those is in doubt.

    `background` is the power of the strongest direction that was not separated.
    """
    sure = [sender for sender in senders if sender.is_white or sender.signal.is_bursty]
    total = np.einsum("mn,mn->n", *[block.view(np.float32)] * 2).reshape(-1, 2).sum(axis=1)
    strong = [one for one in senders if one not in sure and one.power > _CLEAR_GAP / 2 * background]
    strong = [
        one
        for one in strong
        if not one.signal.is_like_one_user
        and one.signal.power_when_on(one.power, total) > _CLEAR_GAP * background
    ]
    steady = [one for one in strong if one.signal.is_lasting_noise and _is_shared(one.paths[0], block)]
    is_crowd = len(steady) > _MOST_STEADY or not all(sender.signal.is_level for sender in steady)
    return sure if is_crowd else sure + steady, any(one.power > _CLEAR_GAP * background for one in strong)


def _is_shared(direction: np.ndarray, block: np.ndarray) -> bool:
    """Say whether it is on several antennas. One antenna's own noise is a matter of gain, not for a null."""
    energies = np.vecdot(block, block).real + 1e-20
    shares = np.abs(direction) ** 2 / energies
    second, first = np.argsort(shares)[-2:]
    coherence = np.abs(block @ block[first].conj()) ** 2 / (energies * energies[first])
    is_correlated = np.delete(coherence, first).max() > _CORRELATED / block.shape[1]
    return bool(is_correlated and shares[second] > shares[first] / 4)


def _detection(sender: _Sender, block: np.ndarray, scales: LinkScales) -> Detection:
    if not sender.is_white and len(sender.paths) == 1 and sender.signal.is_bursty:
        sender.paths[0] = sender.signal.direction_in(block)
    bandwidth = 1.0 if sender.is_white else sender.signal.bandwidth
    return Detection(np.array(sender.paths), None, sender.signal.duty, min(scales.band / bandwidth, 1.0))


def _without(block: np.ndarray, directions: list[np.ndarray]) -> np.ndarray:
    if not directions:
        return block
    basis = np.linalg.qr(np.array(directions, np.complex64).T).Q
    return block - basis @ (basis.conj().T @ block)
