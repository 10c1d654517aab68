"""The routines of `scipy_blas` as plain loops: their definitions, and their fallback."""

from typing import Any

import numpy as np

from .jit import kernel

_NO, _TRANSPOSED = map(ord, "NT")


@kernel
def _element(matrix: np.ndarray, taken_as: Any, row: int, column: int) -> complex:
    if taken_as == _NO:
        return matrix[row, column]
    return matrix[column, row] if taken_as == _TRANSPOSED else matrix[column, row].conjugate()


@kernel
def multiply(
    a: np.ndarray, a_as: Any, b: np.ndarray, b_as: Any, out: np.ndarray, scale: float, keep: float
) -> None:
    """out = scale·a·b + keep·out, with a and b each taken as it is, transposed or adjoint."""
    inner = a.shape[1] if a_as == _NO else a.shape[0]
    for i in range(len(out)):
        for j in range(out.shape[1]):
            total = 0j
            for k in range(inner):
                total += _element(a, a_as, i, k) * _element(b, b_as, k, j)
            out[i, j] = scale * total + (keep * out[i, j] if keep else 0)


@kernel
def multiply_real(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out = a·b on float32."""
    out[:] = 0
    for i in range(len(a)):
        for k in range(len(b)):
            for j in range(out.shape[1]):
                out[i, j] += a[i, k] * b[k, j]


@kernel
def _row_product(a: np.ndarray, i: int, j: int, columns: int) -> complex:
    total = 0j
    for k in range(columns):
        total += a[i, k] * a[j, k].conjugate()
    return total


@kernel
def lower_gram(a: np.ndarray, out: np.ndarray) -> None:
    """Set the lower triangle of `out` to that of a·aᴴ."""
    for i in range(len(a)):
        for j in range(i + 1):
            out[i, j] = _row_product(a, i, j, a.shape[1])


@kernel
def factorise(matrix: np.ndarray) -> bool:
    """Replace a lower triangle by its Cholesky factor. Return False if it is not positive definite."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j] = (matrix[i, j] - _row_product(matrix, i, j, j)) / matrix[j, j].real
        pivot = (matrix[i, i] - _row_product(matrix, i, i, i)).real
        if not pivot > 0:
            return False
        matrix[i, i] = np.sqrt(pivot)
    return True


@kernel
def invert_lower(lower: np.ndarray) -> None:
    """Invert a Cholesky factor in place."""
    for i in range(len(lower)):
        inverse = 1 / lower[i, i].real
        for j in range(i):
            total = 0j
            for k in range(j, i):
                total += lower[i, k] * lower[k, j]
            lower[i, j] = -total * inverse
        lower[i, i] = inverse


@kernel
def apply_lower(lower: np.ndarray, rows: np.ndarray) -> None:
    """rows = lower·rows, in place."""
    for i in range(len(rows) - 1, -1, -1):
        for j in range(rows.shape[1]):
            total = 0j
            for k in range(i + 1):
                total += lower[i, k] * rows[k, j]
            rows[i, j] = total
