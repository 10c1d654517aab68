"""The plain NumPy programs that the receivers are timed against."""

import zlib

import numpy as np
from scipy.linalg import solve_triangular

from cpa_dsp import Link
from cpa_dsp.air.packet import data_symbols, parse_packets
from cpa_dsp.air.schedule import schedule
from cpa_dsp.air.symbols import pilot_book

_ITERATIONS = 15
_HALF = np.float32(0.5**0.5)


def products_only(link: Link, slots: np.ndarray) -> None:
    """Convert each int16 slot of (n, L, M, 2) and take its two matrix products; decode nothing."""
    book = pilot_book(link.pilots).conj() / np.float32(link.pilots)
    for slot in slots:
        received = slot.astype(np.float32).view(np.complex64)[..., 0]
        channels = book @ received[: link.pilots]
        channels.conj() @ received[link.pilots :].T


def plain_subspace(link: Link, slots: np.ndarray) -> int:
    """Decode an uncoded frame (Δ, L, M) by the unrefined subspace method, and count its packets.

    Every visit factors the slot anew and runs 15 iterations on a candidate for every pilot. A slot is
    visited again whenever it gains a known packet, and once from a perturbed start if it gave none.
    """
    book, generator = pilot_book(link.pilots), np.random.default_rng(0)
    known: list[list[np.ndarray]] = [[] for _ in slots]
    found: set[bytes] = set()
    waiting = dict.fromkeys(range(link.slots), False)
    while waiting:
        slot = next(iter(waiting))
        perturbed = waiting.pop(slot)
        estimates = _visit(link, slots[slot].T, known[slot], generator if perturbed else None)
        before = len(found)
        for packet in np.packbits(estimates.view(np.float32) < 0, axis=1)[:, : link.payload_bytes + 8]:
            sent = packet.tobytes()
            if sent not in found and zlib.crc32(sent[:-4]).to_bytes(4) == sent[-4:]:
                found.add(sent)
                pilots, data = (
                    schedule(link, parse_packets(packet[None])[0])[0],
                    data_symbols(link, packet[None]),
                )
                for other in np.flatnonzero(pilots >= 0).tolist():
                    known[other].append(np.r_[book[pilots[other]], data[0]])
                    waiting[other] = False
        if len(found) == before and not perturbed:
            waiting.setdefault(slot, True)
    return len(found)


def _whiten(rows: np.ndarray, ridge: float) -> np.ndarray:
    products = rows @ rows.conj().T + np.float32(ridge) * np.eye(len(rows), dtype=np.float32)
    return solve_triangular(np.linalg.cholesky(products), rows, lower=True, check_finite=False)


def _unit_power(rows: np.ndarray) -> np.ndarray:
    return rows / np.sqrt(np.mean(np.abs(rows) ** 2, axis=1, keepdims=True) + np.float32(1e-20))


def _visit(
    link: Link, received: np.ndarray, known: list[np.ndarray], generator: np.random.Generator | None
) -> np.ndarray:
    (antennas, length), pilots, book = received.shape, link.pilots, pilot_book(link.pilots)
    basis = _whiten(np.array(known), 1e-3) if known else np.zeros((0, length), np.complex64)
    rest = received - (received @ basis.conj().T) @ basis
    eigenvalues = np.linalg.eigvalsh(received @ received.conj().T)
    noise = float(np.mean(eigenvalues[: max(antennas // 8, 1)])) / (length**0.5 - antennas**0.5) ** 2 / 2
    whitened = _whiten(rest, 2 * noise * (antennas**0.5 + length**0.5) ** 2 + 1e-6 * eigenvalues.sum())
    on_rest = whitened.conj().T @ whitened
    on_all = on_rest + basis.conj().T @ basis
    estimates = _unit_power(book @ on_rest[:pilots])
    if generator is not None:
        noise_rows = generator.standard_normal((pilots, 2 * length), np.float32).view(np.complex64)
        estimates = _unit_power(estimates + np.float32(0.5) * _unit_power(noise_rows @ on_rest))
    for i in range(_ITERATIONS):
        gain = np.float32(2 + 2 * i / _ITERATIONS)
        soft = (np.tanh(gain * estimates.view(np.float32)) * _HALF).view(np.complex64)
        slack = 1 - np.mean(np.abs(soft[:, pilots:]) ** 2, axis=1, keepdims=True)
        echo = np.float32(0.7 * link.data_length / length) * gain * _HALF * slack
        soft[:, :pilots] = book
        estimates = _unit_power(soft @ (on_rest if i < 5 else on_all) - echo * estimates)
    return np.ascontiguousarray(estimates[:, pilots:])
