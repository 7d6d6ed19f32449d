"""A beam's memory. A source at the age b changes what the atom emits at the age a, by the kernel

    K(a − b) = ⟨∫ u(a) O U(a, b) (A + u(b) B) ρ(b) db⟩.

The response and the noise are its Laplace transforms. Each source is carried forward step by step: the
shortcut U(a, b) = U(a, 0) U(b, 0)⁻¹ would fail for an atom with a short-lived level.
"""

from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.compiled.entries import vectorised_entry
from badcav_cli.compiled.kernels import kernel
from badcav_cli.numerics.samples import weights


class Sources(NamedTuple):
    matrices: Reals  # (2, sources, entries, entries): A and B
    output: Reals  # O
    fresh: Reals  # ρ(0)


class Memory(NamedTuple):
    """At even lags, or ages, from 0 to the whole flight."""

    kernels: Reals  # (lags, 2, sources)
    density: Reals  # (ages, entries): ⟨uρ⟩


def remember(sources: Sources, propagators: Reals, mode: Reals, shares: Reals, step: float) -> Memory:
    """`propagators` is (paths, steps, entries, entries), and `mode` is (paths, steps + 1)."""
    count, (_, columns, size, _) = mode.shape[1], sources.matrices.shape
    reversed_kernels, density = np.zeros((2, columns, count)), np.zeros((count, size))
    work = np.zeros((2, size, columns, count)), np.zeros((2, size))
    carry_sources(
        sources, propagators, mode, shares, _weights_by_age(count - 1), reversed_kernels, density, *work
    )
    return Memory(step * reversed_kernels.transpose(2, 0, 1)[::-1], density)


def _weights_by_age(steps: int) -> Reals:
    """[a, b], in the integral along the lag a − b.

    All but the shortest integrals differ from 1 only at their ends.
    """
    long = 16
    excess = np.zeros(steps + long)
    excess[: long // 2] = weights(long)[: long // 2] - 1
    table = 1 + excess[steps::-1, None] + excess[: steps + 1]
    for length in range(min(long, steps + 1)):
        table[steps - length + np.arange(length + 1), np.arange(length + 1)] = (
            weights(length) if length else 0
        )
    return table


@vectorised_entry
def carry_sources(
    sources: Sources,
    propagators: Reals,
    mode: Reals,
    shares: Reals,
    weights: Reals,
    kernels: Reals,
    density: Reals,
    carried: Reals,
    state: Reals,
) -> None:
    """`carried` holds each source of each earlier age, before and after a step; `state` holds ρ."""
    size, columns, count = carried.shape[1], carried.shape[2], carried.shape[3]
    for path in range(len(shares)):
        for i in range(size):
            state[0, i] = sources.fresh[i]
        for age in range(count):
            now, rho, u = carried[age % 2], state[age % 2], mode[path, age]
            for i in range(size):
                density[age, i] += shares[path] * u * rho[i]
                for column in range(columns):
                    total = 0.0
                    for j in range(size):
                        total += (
                            sources.matrices[0, column, i, j] + u * sources.matrices[1, column, i, j]
                        ) * rho[j]
                    now[i, column, age] = total
                    for q in range(2):
                        if sources.output[q, i] != 0.0:
                            factor = shares[path] * u * sources.output[q, i]
                            _gather(kernels[q, column], factor, weights[age], now[i, column], age + 1)
            if age + 1 < count:
                _step(propagators[path, age], now, carried[1 - age % 2], rho, state[1 - age % 2], age + 1)


@kernel
def _gather(target: Reals, factor: float, weights: Reals, values: Reals, count: int) -> None:
    offset = max(len(target) - count, 0)
    for b in range(count):
        target[offset + b] += factor * weights[b] * values[b]


@kernel
def _step(matrix: Reals, before: Reals, after: Reals, rho: Reals, next_rho: Reals, count: int) -> None:
    """Four entries at a time, which spares most of the stores."""
    last = len(matrix) - 1
    for i in range(len(matrix)):
        row, next_rho[i] = matrix[i], 0.0
        for j in range(len(matrix)):
            next_rho[i] += row[j] * rho[j]
        for j in range(0, len(matrix), 4):
            k, m, n = min(j + 1, last), min(j + 2, last), min(j + 3, last)
            p, q, r, s = row[j], row[k] * (j + 1 <= last), row[m] * (j + 2 <= last), row[n] * (j + 3 <= last)
            for column in range(after.shape[1] if j == 0 or p or q or r or s else 0):
                new, w, x = after[i, column], before[j, column], before[k, column]
                y, z = before[m, column], before[n, column]
                for b in range(count):
                    new[b] = (new[b] if j else 0.0) + p * w[b] + q * x[b] + r * y[b] + s * z[b]
