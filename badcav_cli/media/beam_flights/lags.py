"""Compute a beam's memory kernels, whose Laplace transforms give its linear response and its noise.

A term (A + uB)ρ added to an atom's dρ/dt at the time b after entry changes its emission at the time a by

    K(a − b) = ⟨∫ u(a) O U(a, b) (A + u(b) B) ρ(b) db⟩,

averaged over paths. u is the mode's amplitude, Oρ the emission, and U(a, b) propagates ρ from b to a. Each
term is carried forward step by step: U(a, b) = U(a, 0) U(b, 0)⁻¹ would fail with a short-lived level.
"""

from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.jit.entries import vectorised_entry
from badcav_cli.jit.kernels import kernel
from badcav_cli.numerics.sampled_integrals import weights

_LONG = 16  # steps from which an integral is so long that the weights of its two ends do not overlap


class Sources(NamedTuple):
    """Describes small terms (A + uB)ρ that disturb the equation dρ/dt of an atom as it crosses the mode.

    `matrices` holds A and B for each disturbance, and u is the mode's amplitude at the atom. `output` turns
    the density matrix ρ into the atom's emission, and `fresh` is ρ as the atom enters.
    """

    matrices: Reals  # (2, sources, entries, entries): A and B
    output: Reals  # O
    fresh: Reals  # ρ(0)
    # Steps between two sources. More than one will do if they all vanish smoothly at the start of the flight.
    stride: int = 1


class BeamMemory(NamedTuple):
    """Holds a beam's memory kernels: how a disturbance of the atoms changes their emission a lag later.

    It also holds their mean ρ, weighted by the mode's amplitude u, at each age (time since entry). Lags and
    ages are evenly spaced from 0 to the whole flight.
    """

    kernels: Reals  # (lags, 2, sources)
    density: Reals  # (ages, entries): ⟨uρ⟩


class Sums(NamedTuple):
    """Holds the running sums, and their quadrature weights, that build up a beam's memory kernels.

    A kernel says how a disturbance of an atom's density matrix changes its later emission. The disturbances
    and the times at which they act share one array axis, so that the inner loops are long enough to
    vectorise.
    """

    by_age: Reals  # the weight in the integral of each age a of the emission
    by_source: Reals  # and of each age b of a source
    kernels: Reals  # (steps into a stride, 2, strides of lag from the longest down × sources)
    corner: Reals  # (the last ages, 2, the first strides × sources): their part in `kernels`
    density: Reals  # (ages, entries): ⟨uρ⟩


def remember(sources: Sources, propagators: Reals, mode: Reals, shares: Reals, step: float) -> BeamMemory:
    """Return a beam's memory kernels: how each disturbance in `sources` changes the atoms' later emission.

    The result also holds the mean of uρ at each time since entry, where ρ is the density matrix and u is
    `mode`, the mode's amplitude, of shape (paths, steps + 1). Paths are weighted by their `shares` of the
    flux. `step` is the time step in s. `propagators[k]` advances ρ to the end of step k, from the start of
    its group of `sources.stride` steps.
    """
    steps, (_, columns, size, _), stride = len(propagators), sources.matrices.shape, sources.stride
    strides, ends = steps // stride + 1, min(_LONG, steps + 1) * (stride == 1)
    from_end = np.append(weights(_LONG)[: _LONG // 2], np.ones(steps))[: steps + 1]
    by_source = from_end if stride == 1 else np.append(0.5, np.ones(steps))
    by_age = by_source[::-1].copy()
    shapes = (stride, 2, strides * columns), (ends, 2, ends * columns), (steps + 1, size)
    sums = Sums(by_age, by_source, *map(np.zeros, shapes))
    work = np.zeros((2, size, strides * columns)), np.zeros((3, size)), np.zeros((2, strides * columns))
    carry_sources(sources, propagators, mode, shares, sums, *work)
    kernels = sums.kernels.reshape(stride, 2, strides, columns)[:, :, ::-1].transpose(2, 0, 1, 3)
    kernels = kernels.reshape(strides * stride, 2, columns)[: steps + 1].copy()
    corner = sums.corner.reshape(ends, 2, ends, columns)
    for length in range(ends):  # the shortest integrals have rules of their own
        source, own = np.arange(length + 1), weights(length) if length else np.zeros(1)
        factors = own / (by_source[source] * by_age[steps - length + source])
        kernels[steps - length] = np.tensordot(factors, corner[ends - 1 - length + source, :, source], 1)
    return BeamMemory(stride * step * kernels, sums.density)


@vectorised_entry
def carry_sources(
    sources: Sources,
    propagators: Reals,
    mode: Reals,
    shares: Reals,
    sums: Sums,
    carried: Reals,
    vectors: Reals,
    emitted: Reals,
) -> None:
    """Propagate each disturbance of ρ in `sources` along each path, and add its later emission to `sums`.

    `propagators` advance ρ in time, `mode` is the mode's amplitude along each path, and `shares` are the
    paths' fractions of the flux. The last three arguments are scratch arrays: `carried` holds all
    disturbances so far, at the start of this stride of steps and of the next; `vectors` holds ρ now, ρ at the
    stride's start and a matrix row; `emitted` holds each disturbance's emission.
    """
    size, columns, stride, steps = (
        len(sources.fresh),
        sources.matrices.shape[1],
        sources.stride,
        len(propagators),
    )
    rho, earlier, row = vectors[0], vectors[1], vectors[2]
    for path in range(len(shares)):
        now, other, count = carried[0], carried[1], 0
        for age in range(steps + 1):
            u, within, matrix = mode[path, age], age % stride, propagators[max(age - 1, 0)]
            for i in range(size):
                total = 0.0
                for j in range(size):
                    row[j] = matrix[i, j, path]
                    total += row[j] * earlier[j]
                rho[i] = total if age else sources.fresh[i]
                sums.density[age, i] += shares[path] * u * rho[i]
                if within == 0:
                    _combine(row, now, other[i], count)
            if within == 0:
                now, other = other, now
                _launch(sources.matrices, u, sums.by_source[age], rho, now, count)
                count += columns
                for i in range(size):
                    earlier[i] = rho[i]
            for q in range(2):
                for j in range(size):
                    total = 0.0 if within else sources.output[q, j]
                    for i in range(size if within else 0):
                        total += sources.output[q, i] * matrix[i, j, path]
                    row[j] = shares[path] * u * sums.by_age[age] * total
                _combine(row, now, emitted[q], count)
                _add(emitted[q], sums.kernels[within, q], sums.kernels.shape[2] - count, count)
                if steps - age < len(sums.corner):
                    ends = sums.corner[len(sums.corner) - 1 - steps + age, q]
                    _add(emitted[q], ends, 0, min(count, len(ends)))


@kernel
def _launch(matrices: Reals, u: float, weight: float, rho: Reals, carried: Reals, first: int) -> None:
    for i in range(len(rho)):
        for column in range(matrices.shape[1]):
            total = 0.0
            for j in range(len(rho)):
                total += (matrices[0, column, i, j] + u * matrices[1, column, i, j]) * rho[j]
            carried[i, first + column] = weight * total


@kernel
def _add(values: Reals, target: Reals, offset: int, count: int) -> None:
    offset = max(offset, 0)
    for b in range(count):
        target[offset + b] += values[b]


@kernel
def _combine(factors: Reals, rows: Reals, out: Reals, count: int) -> None:
    """Set `out` to the vector `factors` times the matrix `rows`, in the first `count` columns.

    Four rows are taken at a time, which spares most writes to memory.
    """
    last = len(factors) - 1
    for j in range(0, len(factors), 4):
        k, m, n = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        p, q = factors[j], factors[k] * (j + 1 <= last)
        r, s = factors[m] * (j + 2 <= last), factors[n] * (j + 3 <= last)
        w, x, y, z = rows[j], rows[k], rows[m], rows[n]
        for b in range(count if j == 0 or p or q or r or s else 0):
            out[b] = (out[b] if j else 0.0) + p * w[b] + q * x[b] + r * y[b] + s * z[b]
