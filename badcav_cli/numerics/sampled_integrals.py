"""Integrals and Laplace transforms of a smooth function, over the range of its equally spaced samples.

Between two samples it is taken to be the polynomial through the nearest eight.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from badcav_cli.arrays import Complexes, Reals

_STENCIL = 8  # samples that each step's polynomial passes through
_NEAR = 5.0  # |λ·step| below which a recurrence would lose digits, and Gauss' rule does not
_NODES, _WEIGHTS = legendre.leggauss(14)  # enough to reach rounding below `_NEAR`
_PLACES = (_NODES + 1) / 2  # those nodes, moved to the interval from 0 to 1
_GAUSS_MOMENTS = _WEIGHTS[:, None] / 2 * _PLACES[:, None] ** np.arange(_STENCIL)  # weight × xᵖ at each place
_ENTRIES_AT_ONCE = 1_000_000  # frequencies × steps in one block, which bounds the memory


@functools.lru_cache(maxsize=64)
def weights(steps: int) -> Reals:
    """Return weights w for steps + 1 equally spaced samples of f, with ∫ f dt = spacing × Σ w[k] f[k]."""
    if steps > 2 * _STENCIL:
        return np.insert(weights(2 * _STENCIL), _STENCIL, np.ones(steps - 2 * _STENCIL))
    pieces = _pieces(np.eye(steps + 1))
    return np.asarray(np.einsum("spk,p->k", pieces, 1 / np.arange(1, 1 + pieces.shape[1])))


class Transform:
    """The Laplace transform λ → ∫ exp(−λt) f(t) dt of a sampled f, accurate however fast exp(−λt) oscillates.

    `samples` holds f at t = 0, step, 2·step, …, on its first axis. The integral runs over that range.
    """

    def __init__(self, samples: Reals, step: float) -> None:
        self._step, self._shape = step, samples.shape[1:]
        self._pieces = step * _pieces(samples.reshape(len(samples), -1))

    def __call__(self, frequencies: Complexes, each_alone: bool = False) -> Complexes:
        """Return the Laplace transform at each complex λ in `frequencies`, which form the first axis.

        With `each_alone`, a value is the same to the last bit whichever other λ are asked for with it. The
        default, one matrix product for all, does not ensure that.
        """
        product = _row_by_row if each_alone else np.matmul
        steps, powers, _ = self._pieces.shape
        parts = []
        for z in np.array_split(frequencies * self._step, 1 + len(frequencies) * steps // _ENTRIES_AT_ONCE):
            with np.errstate(all="ignore"):
                delays = np.ones((len(z), steps), complex)
                delays[:, 1:] = np.exp(-z)[:, None]
                delays, table = np.cumprod(delays, axis=1), self._pieces.reshape(steps, -1)
                sums = product(delays.real.copy(), table) + 1j * product(delays.imag.copy(), table)
                parts.append(
                    np.einsum(
                        "lp,lpc->lc",
                        _moments(z, powers, product),
                        sums.reshape(len(z), *self._pieces.shape[1:]),
                    )
                )
        return np.concatenate(parts).reshape(len(frequencies), *self._shape)


def _row_by_row(rows: np.ndarray, table: Reals) -> np.ndarray:
    return np.asarray((rows[:, None] @ table)[:, 0])


def _pieces(samples: Reals) -> Reals:
    """Return the coefficients of the polynomials that interpolate between equally spaced samples.

    `samples` has the shape (times, components), and the result (intervals, powers, components). Each
    polynomial's variable runs from 0 to 1 over its interval.
    """
    count, steps = min(_STENCIL, len(samples)), np.arange(len(samples) - 1)
    first = np.clip(steps + 1 - count // 2, 0, len(samples) - count)
    return np.asarray(_fits(count)[steps - first] @ samples[first[:, None] + np.arange(count)])


@functools.cache
def _fits(count: int) -> Reals:
    places = np.arange(count) - np.arange(count)[:, None]
    return np.asarray(np.linalg.inv(places[..., None].astype(float) ** np.arange(count)))


def _moments(z: Complexes, powers: int, product: Callable[..., np.ndarray]) -> Complexes:
    """Return ∫₀¹ xᵖ exp(−zx) dx for each z and each p below `powers`, of shape (z, powers)."""
    found = product(np.exp(-z[:, None] * _PLACES), _GAUSS_MOMENTS[:, :powers])
    if (is_far := np.abs(z) >= _NEAR).any():
        z, end = z[is_far], np.exp(-z[is_far])
        far = [(1 - end) / z]
        for power in range(1, powers):
            far.append((power * far[-1] - end) / z)
        found[is_far] = np.transpose(far)
    return found
