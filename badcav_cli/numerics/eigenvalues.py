"""Eigenvalues of small complex matrices. At 4 × 4, a call to LAPACK costs more than all of this."""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.jit.complex_arithmetic import inverse, norm2, square_root, times
from badcav_cli.jit.kernels import kernel
from badcav_cli.jit.vector_products import rotate_columns, rotate_rows

ROUNDING_SQUARED = 2.2e-16**2  # the relative rounding error of a float, squared
_MOST_SWEEPS = 60  # per eigenvalue; three is usual
_ODD_SHIFT = 0.6 + 0.5j  # added every tenth sweep: a symmetric spectrum can hold the usual shift in balance
_APART = 1e-4  # squared: the gap of two eigenvalues against the entries, below which their vectors align
_BALANCING_PASSES = 8  # at most; two are usual


class Eigen(NamedTuple):
    """The input, results and scratch space of one eigenproblem. The matrix to solve is put in `matrix`.

    After `diagonalise`, it equals `columns` · diag(eigenvalues) · `rows`, and the eigenvalues are on the
    diagonal of `matrix`.
    """

    matrix: Complexes
    columns: Complexes
    rows: Complexes
    scale: Reals
    spare: Complexes
    scratch: Complexes  # six matrices, for `diagonalise_perturbed`


def new_eigen(size: int) -> Eigen:
    matrix, columns, rows = np.zeros((3, size, size), complex)
    return Eigen(
        matrix, columns, rows, np.ones(size), np.zeros(size, complex), np.zeros((6, size, size), complex)
    )


@kernel
def triangularise(work: Eigen) -> bool:
    """Replace `work.matrix` by its upper triangular Schur form T, by balancing and shifted QR.

    The original then equals `work.columns` · T · `work.rows`. Return False if QR fails to converge.
    """
    a, q, n = work.matrix, work.rows, len(work.scale)
    _balance(a, work.scale)
    size = 0.0
    for i in range(n):
        for j in range(n):
            q[i, j] = 1.0 if i == j else 0.0
            size += norm2(a[i, j])
    for column in range(n - 2):
        for row in range(n - 2, column, -1):
            if a[row + 1, column] != 0:
                _rotate(a, q, row, a[row, column], a[row + 1, column], column, n)
                a[row + 1, column] = 0.0
    negligible = ROUNDING_SQUARED * size / n
    last, sweeps = n - 1, 0
    while last > 0:
        first = last
        while first > 0 and norm2(a[first, first - 1]) > negligible:
            first -= 1
        if first > 0:
            a[first, first - 1] = 0.0
        if first == last:
            last, sweeps = last - 1, 0
            continue
        sweeps += 1
        if sweeps > _MOST_SWEEPS:
            return False
        shift = _nearer_eigenvalue(a, last)
        if sweeps % 10 == 0:
            shift += _ODD_SHIFT * a[last, last - 1]
        top, below = a[first, first] - shift, a[first + 1, first]
        for row in range(first, last):
            _rotate(a, q, row, top, below, max(row - 1, first), min(row + 2, last) + 1)
            if row > first:
                a[row + 1, row - 1] = 0.0
            if row + 1 < last:
                top, below = a[row + 1, row], a[row + 2, row]
    for i in range(n):
        unscale = 1.0 / work.scale[i]
        for j in range(n):
            work.columns[i, j] = times(work.scale[i], q[j, i].conjugate())
            q[j, i] = times(unscale, q[j, i])
    return math.isfinite(size)


@kernel
def diagonalise(work: Eigen) -> bool:
    """Find the eigenvalues and eigenvectors of `work.matrix`, in place. Return whether that converged.

    The eigenvalues are left on its diagonal, the right eigenvectors in `work.columns`, and the left ones in
    `work.rows`. Equal eigenvalues are held apart by one rounding error, as LAPACK does. That is harmless
    where they have separate eigenvectors, and gives an error of about √(machine precision) at an exceptional
    point.
    """
    if len(work.scale) == 2:
        moved = diagonalise_pair(work.matrix, 0, 1, work.columns, work.rows)
        if not math.isnan(moved.real):
            work.matrix[0, 0], work.matrix[1, 1] = work.matrix[0, 0] + moved, work.matrix[1, 1] - moved
            return True
    if not triangularise(work):
        return False
    t, x, n = work.matrix, work.spare, len(work.scale)
    closest = 0.0
    for i in range(n):
        closest = max(closest, ROUNDING_SQUARED * norm2(t[i, i]))
    for k in range(n - 1, 0, -1):
        # The k-th eigenvector of t is (x, 1, 0, …). Moving to it leaves the earlier columns of t.
        for i in range(k - 1, -1, -1):
            total = t[i, k]
            for j in range(i + 1, k):
                total += t[i, j] * x[j]
            gap = t[k, k] - t[i, i]
            x[i] = total * inverse(gap if norm2(gap) > closest else complex(math.sqrt(closest)))
        for j in range(n):
            total, entry = work.columns[j, k], work.rows[k, j]
            for i in range(k):
                total += work.columns[j, i] * x[i]
                work.rows[i, j] -= x[i] * entry
            work.columns[j, k] = total
    return True


@kernel
def diagonalise_pair(a: Complexes, i: int, j: int, columns: Complexes, rows: Complexes) -> complex:
    """Diagonalise the 2 × 2 block of the matrix `a` in the rows and columns i and j, in closed form.

    Its right and left eigenvectors go into the same block of `columns` and `rows`. Return the m for which the
    eigenvalues are a[i, i] + m and a[j, j] − m, or NaN near an exceptional point, where the vectors align.
    """
    half, product = times(0.5, a[i, i] - a[j, j]), a[i, j] * a[j, i]
    root = square_root(half * half + product)
    larger = half + root if norm2(half + root) > norm2(half - root) else half - root
    if not _APART * norm2(larger) < norm2(root) < math.inf:
        return complex(math.nan)
    unit = inverse(larger)
    down, up = a[j, i] * unit, -a[i, j] * unit
    scale = inverse(1.0 - down * up)
    columns[i, i], columns[i, j], columns[j, i], columns[j, j] = 1.0, up, down, 1.0
    rows[i, i], rows[i, j], rows[j, i], rows[j, j] = scale, -up * scale, -down * scale, scale
    moved: complex = product * unit
    return moved


@kernel
def invert_about(work: Eigen, centre: complex) -> float:
    """Replace M = `work.matrix` by T = (M − centre)⁻¹, and return ‖|T||M||T|‖, a measure of rounding.

    |·| is taken element by element, and ‖·‖ is the largest sum of a row. Complete pivoting eliminates the
    fast variables first, so that the slow ones stay accurate.
    """
    a, result, original, waiting, n = work.matrix, work.columns, work.rows, work.scale, len(work.scale)
    for i in range(n):
        for j in range(n):
            original[i, j], result[i, j] = a[i, j], 0.0
        a[i, i], result[i, i], waiting[i] = a[i, i] - centre, 1.0, 1.0
    for _ in range(n):
        row, k, largest = 0, 0, -1.0
        for i in range(n):
            for j in range(n):
                if waiting[i] * waiting[j] > 0.0 and norm2(a[i, j]) > largest:
                    row, k, largest = i, j, norm2(a[i, j])
        waiting[k], unit = 0.0, inverse(a[row, k])
        for j in range(n):
            a[row, j], a[k, j] = a[k, j], a[row, j] * unit
            result[row, j], result[k, j] = result[k, j], result[row, j] * unit
        for i in range(n):
            factor = a[i, k]
            for j in range(n if i != k and factor != 0 else 0):
                a[i, j] -= factor * a[k, j]
                result[i, j] -= factor * result[k, j]
    for i in range(n):
        work.scale[i] = 1.0
        for j in range(n):
            a[i, j] = result[i, j]
    _grow_bound(work, a)
    _grow_bound(work, original)
    return _grow_bound(work, a)


@kernel
def _grow_bound(work: Eigen, matrix: Complexes) -> float:
    """Multiply the vector `work.scale` by |matrix| in place, and return its largest entry.

    |matrix| has |Re| + |Im| of each entry. Repeated from a vector of ones, this bounds the norm of a product.
    """
    largest = 0.0
    for i in range(len(matrix)):
        work.spare[i] = 0.0
        for j in range(len(matrix)):
            work.spare[i] += (abs(matrix[i, j].real) + abs(matrix[i, j].imag)) * work.scale[j]
    for i in range(len(matrix)):
        work.scale[i] = work.spare[i].real
        largest = max(largest, work.scale[i])
    return largest


@kernel
def _balance(a: Complexes, scale: Reals) -> None:
    """Replace the matrix `a` by D⁻¹ a D, so that rows and columns are alike in size. D goes into `scale`.

    D is diagonal, with powers of two. It keeps large entries, as from strong saturation, from drowning small
    ones such as the linewidth in rounding.
    """
    n = len(scale)
    for i in range(n):
        scale[i] = 1.0
    for _ in range(_BALANCING_PASSES):
        settled = True
        for i in range(n):
            # The diagonal is included, so that a negligible entry cannot force a huge factor.
            column = row = norm2(a[i, i])
            for j in range(n):
                column += norm2(a[j, i])
                row += norm2(a[i, j])
            factor = 1.0
            while 0.0 < 16.0 * column < row:
                factor, column, row = 2.0 * factor, 4.0 * column, 0.25 * row
            while 0.0 < 16.0 * row < column:
                factor, column, row = 0.5 * factor, 0.25 * column, 4.0 * row
            if factor != 1.0:
                settled = False
                scale[i] *= factor
                for j in range(n):
                    a[j, i] *= factor
                    a[i, j] *= 1.0 / factor
        if settled:
            return


@kernel
def _rotate(a: Complexes, q: Complexes, k: int, top: complex, below: complex, left: int, bottom: int) -> None:
    """Apply a Givens rotation R of rows k and k + 1 in place: a → R a R†, and q → R q.

    R turns the vector (top, below) into (its length, 0). Of `a`, the rows are rotated only from column `left`
    on, and the columns only above row `bottom`: the rest is zero.
    """
    length = math.sqrt(norm2(top) + norm2(below))
    if length == 0.0:
        return
    c, s = times(1.0 / length, top), times(1.0 / length, below)
    rotate_rows(a[k], a[k + 1], left, c, s)
    rotate_columns(a, k, bottom, c, s)
    rotate_rows(q[k], q[k + 1], 0, c, s)


@kernel
def _nearer_eigenvalue(a: Complexes, k: int) -> complex:
    """Return Wilkinson's shift for QR: the eigenvalue of a[k−1:k+1, k−1:k+1] that is nearer to a[k, k]."""
    half, product = times(0.5, a[k - 1, k - 1] - a[k, k]), a[k - 1, k] * a[k, k - 1]
    root = square_root(half * half + product)
    larger = half + root if norm2(half + root) > norm2(half - root) else half - root
    shift: complex = a[k, k] if larger == 0 else a[k, k] - product * inverse(larger)
    return shift
