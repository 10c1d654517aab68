"""The directions to null, pooled over blocks, and the projection that nulls them."""

import numpy as np

from .detection import Detection

_MEMORY = 0.9  # the weight that a survey keeps at each later one
_ERRORS = 12.0  # a direction is nulled while its power is this many times that of the error in estimating it


class Nulls:
    """Keeps the interferers' spatial covariance, as its principal directions.

    A block of n samples gives a direction with an error of about M/n of the users' power. Pooling averages
    that away, and keeps the null in place between bursts: a null that came and went would change the users'
    channels within a slot. At most half of the array is given up.
    """

    def __init__(self, antennas: int, block: int) -> None:
        self._least = min(_ERRORS * antennas / block, 1.0)
        self._factor = np.zeros((0, antennas), np.complex128)
        self._background = 0.0

    @property
    def directions(self) -> np.ndarray | None:
        """(k, M), if there are any."""
        return self._factor if len(self._factor) else None

    def update(self, detections: list[Detection], background: float) -> None:
        """Take a block's interferers, and the power on an antenna of all else."""
        seen = [detection.directions for detection in detections if not detection.is_notched]
        stacked = np.concatenate([np.sqrt(_MEMORY) * self._factor, *seen])
        self._background = _MEMORY * self._background + background
        if len(stacked):
            _, sizes, directions = np.linalg.svd(stacked, full_matrices=False)
            count = np.count_nonzero(sizes**2 > self._least * self._background + 1e-9 * sizes[0] ** 2)
            count = min(max(count, len(seen)), stacked.shape[1] // 2)
            self._factor = sizes[:count, None] * directions[:count]


def null_basis(directions: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Return orthonormal rows (k, M) that span `directions` as they are behind the antennas' `gains`."""
    scaled = directions * gains
    _, sizes, rows = np.linalg.svd(scaled, full_matrices=False)
    return (rows[sizes > 1e-6 * sizes[0]] * scaled.any(axis=0)).astype(np.complex64)


def project_out(samples: np.ndarray, basis: np.ndarray) -> None:
    """Take from `samples` (n, M), in place, their parts along the rows of `basis`."""
    samples -= (samples @ basis.conj().T) @ basis
