"""Find the eigenvalues of a matrix that is nearly made of 2 × 2 blocks, by perturbation theory to all orders.

An atom's optical lines give such a matrix: each block is the real and imaginary part of one line, and the
lines meet only through the populations. In the blocks' own eigenvectors the matrix is D + V, with D diagonal.
Its eigenvectors are the columns of Z, which has ones on its diagonal and otherwise obeys

    Z[i, j] = ((V Z)[i, j] − Z[i, j]·(V Z)[j, j]) / (D[j] − D[i]).

Each iteration of this adds one order, for one matrix product. Ten lines take a quarter of the time of QR.
"""

import math

from badcav_cli.arrays import Complexes
from badcav_cli.jit.complex_arithmetic import inverse, norm2
from badcav_cli.jit.kernels import kernel
from badcav_cli.jit.vector_products import multiply
from badcav_cli.numerics.eigenvalues import ROUNDING_SQUARED, Eigen, diagonalise_pair

_SMALLEST = 4  # rows; a smaller matrix is as quickly solved by QR
_WEAK_SQUARED = 0.3**2  # of the first order of Z; beyond, the series converges more slowly than QR
_MOST_ORDERS = 24  # so many products cost half of what QR does


@kernel
def diagonalise_perturbed(work: Eigen) -> bool:
    """Diagonalise `work.matrix` if it couples mainly the k-th rows of its first and its second half.

    The results are left in `work`, as by `diagonalise`, and are as accurate. Return False, with the matrix
    unchanged, if the other couplings are too strong.
    """
    n = len(work.scale)
    if n < _SMALLEST:
        return False
    to_blocks, from_blocks, coupling = work.scratch[0], work.scratch[1], work.scratch[2]
    gaps, vectors, product = work.scratch[3], work.scratch[4], work.scratch[5]
    # Only the blocks of these two are ever written, so the rest stays 0. An odd size leaves a middle row.
    to_blocks[n // 2, n // 2] = from_blocks[n // 2, n // 2] = 1.0
    for k in range(n // 2):
        if math.isnan(diagonalise_pair(work.matrix, k, k + (n + 1) // 2, from_blocks, to_blocks).real):
            return False
    multiply(work.matrix, from_blocks, product)
    multiply(to_blocks, product, coupling)
    if not _sum_orders(coupling, work.spare, gaps, vectors, product):
        return False
    for k in range(n):
        work.matrix[k, k] = work.spare[k]
    multiply(from_blocks, vectors, work.columns)
    multiply(_invert_near_one(vectors, gaps, coupling, product), to_blocks, work.rows)
    return True


@kernel
def _sum_orders(
    coupling: Complexes, values: Complexes, gaps: Complexes, vectors: Complexes, product: Complexes
) -> bool:
    """Write the eigenvalues and eigenvectors Z of the nearly diagonal matrix D + V into `values`, `vectors`.

    `coupling` holds that matrix, and is left as V. `gaps` and `product` are scratch. Return whether Z is near
    the identity, and has converged: a last change ΔZ leaves a residual of about ‖V‖‖ΔZ‖, which must be within
    the rounding of D.
    """
    n, diagonal, strength, change = len(values), 0.0, 0.0, 0.0
    for i in range(n):
        values[i], coupling[i, i], gaps[i, i], vectors[i, i] = coupling[i, i], 0.0, 0.0, 1.0
        diagonal += norm2(values[i])
        for j in range(i):
            unit = inverse(values[j] - values[i])
            gaps[i, j], gaps[j, i] = unit, -unit
            vectors[i, j], vectors[j, i] = unit * coupling[i, j], -unit * coupling[j, i]
            strength += norm2(coupling[i, j]) + norm2(coupling[j, i])
            change += norm2(vectors[i, j]) + norm2(vectors[j, i])
    limit = _WEAK_SQUARED
    for order in range(_MOST_ORDERS):
        if not change <= limit:
            return False
        if strength * change <= ROUNDING_SQUARED * diagonal / n:
            for k in range(n if order else 0):
                values[k] += product[k, k]
            return True
        multiply(coupling, vectors, product)
        limit, change = _WEAK_SQUARED * 2.0 * change, 0.0
        for i in range(n):
            for j in range(n):
                new = gaps[i, j] * (product[i, j] - vectors[i, j] * product[j, j]) + (i == j)
                change += norm2(new - vectors[i, j])
                vectors[i, j] = new
    return False


@kernel
def _invert_near_one(matrix: Complexes, guess: Complexes, better: Complexes, product: Complexes) -> Complexes:
    """Return the inverse of a `matrix` Z near the identity, by Newton's method: W → (2 − W Z) W from W = 1.

    Each step squares the error 1 − W Z. The other arguments are scratch, and one of them holds the result.
    """
    error = _two_minus(matrix, guess)
    while error * error > ROUNDING_SQUARED:
        multiply(guess, matrix, product)
        error = min(_two_minus(product, product), error * error)  # rounding cannot keep the loop going
        multiply(product, guess, better)
        guess, better = better, guess
    return guess


@kernel
def _two_minus(matrix: Complexes, out: Complexes) -> float:
    """Write 2 − `matrix` into `out`, and return the sum of the squared entries of 1 − `matrix`."""
    total = 0.0
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            error = (i == j) - matrix[i, j]
            out[i, j], total = error + (i == j), total + norm2(error)
    return total
