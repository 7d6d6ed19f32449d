"""Small complex products and rotations. In compiled code, `vector_products_code.py` takes their place."""

from badcav_cli.arrays import Complexes
from badcav_cli.jit.kernels import kernel


@kernel
def combine_rows(factors: Complexes, rows: Complexes, out: Complexes) -> None:
    """Set out[j] = Σᵢ factors[i] · rows[i, j]. Where lengths along i or j differ, the shorter counts."""
    for j in range(min(len(out), rows.shape[1])):
        out[j] = 0.0
    for i in range(min(len(factors), len(rows))):
        for j in range(min(len(out), rows.shape[1])):
            out[j] += factors[i] * rows[i, j]


@kernel
def rotate_rows(upper: Complexes, lower: Complexes, first: int, c: complex, s: complex) -> None:
    """Apply a Givens rotation, of complex cosine c and sine s, to two rows of a matrix, in place.

    From column `first` on, (upper, lower) → (c* upper + s* lower, c lower − s upper).
    """
    for j in range(first, len(upper)):
        u, v = upper[j], lower[j]
        upper[j], lower[j] = c.conjugate() * u + s.conjugate() * v, c * v - s * u


@kernel
def rotate_columns(matrix: Complexes, k: int, rows: int, c: complex, s: complex) -> None:
    """Apply a Givens rotation, of complex cosine c and sine s, to columns k and k + 1, in place.

    In each of the first `rows` rows, their entries (u, v) become (c u + s v, c* v − s* u).
    """
    for i in range(rows):
        u, v = matrix[i, k], matrix[i, k + 1]
        matrix[i, k], matrix[i, k + 1] = c * u + s * v, c.conjugate() * v - s.conjugate() * u


@kernel
def multiply(left: Complexes, right: Complexes, out: Complexes) -> None:
    """Set `out` to the matrix product left · right. `out` must be neither of the two."""
    for i in range(len(out)):
        combine_rows(left[i], right, out[i])
