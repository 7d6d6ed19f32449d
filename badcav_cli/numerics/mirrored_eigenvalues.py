"""Find the eigenvalues of a matrix M with the symmetry S M S = −M, at an eighth of the usual cost.

The reflection S swaps some components and flips some signs. In its even and odd vectors,
M = [[0, X], [Y, 0]]. So if X Y v = p² v, then M has the eigenvalues ±p, with the eigenvectors (v, ±Y v/p).
"""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.jit.complex_arithmetic import inverse, norm2, square_root, times
from badcav_cli.jit.kernels import kernel
from badcav_cli.jit.vector_products import multiply
from badcav_cli.numerics.eigenvalues import Eigen, diagonalise, new_eigen
from badcav_cli.numerics.perturbed_eigenvalues import diagonalise_perturbed

# The largest |p²| over the smallest, squared. At this limit, the smallest p loses two digits more than it
# would directly.
_WIDEST_SQUARED = 1e4**2
_HALF = math.sqrt(0.5)  # the entry of two swapped components in their even and odd unit vectors


class Mirror(NamedTuple):
    """A reflection S of vectors, (S v)[k] = sign[k] · v[partner[k]], with arrays for `diagonalise_mirrored`.

    S must have as many even basis vectors (S v = v) as odd ones (S v = −v).
    """

    partner: Integers  # −1 at first, for no mirror
    sign: Reals
    vector: Integers  # (2, size): for each component, the even and the odd vector that it is part of
    weight: Reals  # (2, size): the component's entry in those two vectors
    blocks: Complexes  # X, Y, Y·columns and rows·X
    half: Eigen  # the eigenproblem of X Y


def new_mirror(size: int) -> Mirror:
    bases = np.zeros((2, size), np.int64), np.zeros((2, size))
    blocks = np.zeros((4, size // 2, size // 2), complex)
    return Mirror(np.full(size, -1), np.zeros(size), *bases, blocks, new_eigen(size // 2))


@kernel
def set_bases(mirror: Mirror) -> None:
    """Find the even (S v = v) and odd (S v = −v) unit vectors of the reflection S that `mirror` describes.

    They follow from its `partner` and `sign`, and are written into its `vector` and `weight`.
    """
    for parity in range(2):
        count, turn = 0, 1.0 - 2.0 * parity
        for k in range(len(mirror.sign)):
            other, sign = mirror.partner[k], turn * mirror.sign[k]
            if other < k:
                mirror.vector[parity, k] = mirror.vector[parity, other]
                mirror.weight[parity, k] = sign * _HALF
            elif other > k or sign > 0.0:
                mirror.vector[parity, k], mirror.weight[parity, k] = count, _HALF if other > k else 1.0
                count += 1
            else:
                mirror.vector[parity, k], mirror.weight[parity, k] = 0, 0.0


@kernel
def diagonalise_mirrored(work: Eigen, mirror: Mirror, rounding: float) -> bool:
    """Diagonalise M = `work.matrix` by a problem of half the size, if S M S = −M for the reflection `mirror`.

    The results are left in `work`, as by `diagonalise`. Return False, with `work` unchanged, if M lacks that
    symmetry by more than its relative error `rounding`, or if the result would be too inaccurate.
    """
    if mirror.partner[0] < 0 or not _split(work.matrix, mirror, rounding):
        return False
    half, blocks, size = mirror.half, mirror.blocks, len(mirror.half.scale)
    multiply(blocks[0], blocks[1], half.matrix)
    if not (diagonalise_perturbed(half) or diagonalise(half)):
        return False
    smallest, largest = math.inf, 0.0
    for k in range(size):
        smallest, largest = min(smallest, norm2(half.matrix[k, k])), max(largest, norm2(half.matrix[k, k]))
    if not largest < _WIDEST_SQUARED * smallest:
        return False
    multiply(blocks[1], half.columns, blocks[2])
    multiply(half.rows, blocks[0], blocks[3])
    for k in range(size):
        root = square_root(half.matrix[k, k])
        work.matrix[k, k], work.matrix[k + size, k + size], unit = root, -root, inverse(root)
        for i in range(2 * size):
            even, odd = mirror.vector[0, i], mirror.vector[1, i]
            a = times(mirror.weight[0, i], half.columns[even, k])
            b = times(mirror.weight[1, i], blocks[2, odd, k] * unit)
            work.columns[i, k], work.columns[i, k + size] = a + b, a - b
            a = times(0.5 * mirror.weight[0, i], half.rows[k, even])
            b = times(0.5 * mirror.weight[1, i], blocks[3, k, odd] * unit)
            work.rows[k, i], work.rows[k + size, i] = a + b, a - b
    return True


@kernel
def _split(matrix: Complexes, mirror: Mirror, rounding: float) -> bool:
    """Write the matrix M as [[0, X], [Y, 0]] in the even and odd vectors of the reflection S = `mirror`.

    X and Y go into `mirror.blocks`. Return whether S M S = −M holds, to the relative error `rounding`.
    """
    x, y, vector, weight = mirror.blocks[0], mirror.blocks[1], mirror.vector, mirror.weight
    for a in range(len(x)):
        for b in range(len(x)):
            x[a, b] = y[a, b] = 0.0
    size = even_part = 0.0
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            entry = matrix[i, j]
            if entry != 0:
                image = times(mirror.sign[i] * mirror.sign[j], matrix[mirror.partner[i], mirror.partner[j]])
                size, even_part = size + norm2(entry), even_part + norm2(entry + image)
                x[vector[0, i], vector[1, j]] += times(weight[0, i] * weight[1, j], entry)
                y[vector[1, i], vector[0, j]] += times(weight[1, i] * weight[0, j], entry)
    return even_part <= rounding * rounding * size
