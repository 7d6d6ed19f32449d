"""Fit and integrate functions of one variable on panels, and find Gauss rules for any distribution.

A function is a polynomial on each panel, and panels are halved until it fits. Many are fitted at once. A
distribution is given as very many point masses.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.errors import BadcavError

ORDER = 12  # Gauss nodes on each panel
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, ORDER - 1))  # from values to Legendre coefficients
_MOST_PANELS = 1500  # of one function. A resonance takes about ten; more means that rounding is being chased
_MOST_HALVINGS = 45  # of one panel, which leaves 3e-14 of its width
_MOST_POINTS = 40_000  # that `graded` may place

Functions = Callable[[Integers, Reals], Complexes]  # (which function, where) → values (places, components)


class UnresolvedError(BadcavError):
    def __init__(self, words: str = "a function has more features than the limit on its nodes.") -> None:
        super().__init__(words)


class Panels(NamedTuple):
    """Intervals [low, high], called panels, that cut up the ranges of many functions of one variable.

    Each array has one entry for each panel, in no order.
    """

    owner: Integers  # the index of the function that the panel belongs to
    low: Reals
    high: Reals

    @classmethod
    def around(cls, edges: Reals, singularities: Complexes) -> "Panels":
        """Return intervals that cover the range of `edges`, and are short near each function's singularities.

        `singularities` has a row of complex positions for each function. The intervals between neighbouring
        `edges` are halved until no singularity lies within half a width of an interval's middle.
        """
        count, done = len(singularities), []
        panels = cls(
            np.repeat(np.arange(count), len(edges) - 1), np.tile(edges[:-1], count), np.tile(edges[1:], count)
        )
        for _ in range(_MOST_HALVINGS):
            distance = np.abs(singularities[panels.owner] - (panels.low + panels.high)[:, None] / 2).min(
                axis=1
            )
            wide = panels.high - panels.low > 2 * distance
            done.append(panels.take(~wide))
            if not len((panels := panels.take(wide).halves()).owner):
                break
        return cls(*map(np.concatenate, zip(*done, panels, strict=True)))

    def take(self, chosen: np.ndarray) -> "Panels":
        return Panels(*(column[chosen] for column in self))

    def halves(self) -> "Panels":
        middle = (self.low + self.high) / 2
        return Panels(np.tile(self.owner, 2), np.append(self.low, middle), np.append(middle, self.high))


def gauss_rule(low: Reals, high: Reals) -> tuple[Reals, Reals]:
    """Return the Gauss–Legendre (nodes, weights) on each interval [low, high].

    Both have the shape (intervals, ORDER), where ORDER is the fixed number of nodes on an interval.
    """
    half = (high - low)[:, None] / 2
    return low[:, None] + half * (1 + _NODES), half * _WEIGHTS


def fit(
    functions: Functions, panels: Panels, masses: Callable[[Reals, Reals], Reals], tolerance: float
) -> tuple[Panels, Complexes, Reals]:
    """Halve the intervals (`panels`) until each function is close to a polynomial on every one of its own.

    Return (the final panels, the values at their Gauss nodes, those nodes' weights). The values have the
    shape (panels, ORDER, components), and are NaN where a function is not resolved. `functions(which, x)`
    gives the values, and `masses(low, high)` the weights, of shape (panels, ORDER).

    A panel fits once its highest Legendre coefficients, times its weight, are below `tolerance` of
    ∫|function|. An integral over it is then far better than that, as the rule has twice the order.
    """
    count, kept = panels.owner.max() + 1, list[tuple[np.ndarray, ...]]()
    sizes, used = np.zeros(count), np.zeros(count)
    while len(panels.owner):
        nodes, weights = gauss_rule(panels.low, panels.high)[0], masses(panels.low, panels.high)
        values = functions(np.repeat(panels.owner, ORDER), nodes.ravel()).reshape(*nodes.shape, -1)
        if not kept:
            sizes = np.bincount(
                panels.owner, np.sum(np.abs(weights) * np.abs(values).max(axis=2), axis=1), count
            )
        errors = np.abs(TO_SERIES[-2:] @ values).max(axis=(1, 2)) * np.abs(weights).sum(axis=1)
        used += np.bincount(panels.owner, minlength=count)
        rough = errors > tolerance * sizes[panels.owner]
        lost = rough & ((used[panels.owner] > _MOST_PANELS) | (len(kept) > _MOST_HALVINGS))
        values[lost], done = np.nan, ~rough | lost
        kept.append((*panels.take(done), values[done], weights[done]))
        panels = panels.take(~done).halves()
    owner, low, high, values, weights = map(np.concatenate, zip(*kept, strict=True))
    return Panels(owner, low, high), values, weights


def integrate(
    functions: Functions, panels: Panels, masses: Callable[[Reals, Reals], Reals], tolerance: float
) -> Complexes:
    """Return the weighted integral of each function over its intervals, of shape (functions, components).

    `functions(which, x)` gives the integrands, and `masses(low, high)` the weights of the Gauss nodes on
    those intervals. The intervals (`panels`) are halved until the relative error is below `tolerance`: see
    `fit`.
    """
    panels, values, weights = fit(functions, panels, masses, tolerance)
    totals = np.zeros((panels.owner.max() + 1, values.shape[2]), complex)
    np.add.at(totals, panels.owner, (weights[:, None] @ values)[:, 0])
    return totals


def interpolant(panels: Panels, values: Complexes) -> Callable[[Reals], Complexes]:
    """Return a piecewise polynomial x → values, of shape (len(x), components), for a single function.

    `panels` and `values` are its intervals and its values at their Gauss nodes, as `fit` returns them.
    """
    order = np.argsort(panels.low)
    low, high, series = panels.low[order], panels.high[order], TO_SERIES @ values[order]

    def at(places: Reals) -> Complexes:
        k = np.clip(np.searchsorted(low, places) - 1, 0, len(low) - 1)
        basis = legendre.legvander((2 * places - low[k] - high[k]) / (high - low)[k], ORDER - 1)
        return np.asarray(np.einsum("pn,pnc->pc", basis, series[k]))

    return at


def graded(singularities: Complexes, low: float, high: float, step: float, ripple: float = math.inf) -> Reals:
    """Return an ascending real grid from `low` to `high`, which is finer near the complex `singularities`.

    No gap exceeds `step` times the distance from its middle to the nearest singularity. Nor does it exceed
    `step` × `ripple`, where `ripple` is a length over which the function varies everywhere.
    """
    points, middles, width = [np.array([low, high])], np.array([(low + high) / 2]), high - low
    while len(middles := middles[width > step * np.minimum(_distance(singularities, middles), ripple)]):
        points.append(middles)
        if sum(map(len, points)) > _MOST_POINTS:
            raise UnresolvedError
        middles, width = np.concatenate([middles - width / 4, middles + width / 4]), width / 2
    return np.sort(np.concatenate(points))


def _distance(singularities: Complexes, places: Reals) -> Reals:
    if len(singularities) * len(places) < 1_000_000:
        return np.asarray(np.abs(singularities[:, None] - places).min(axis=0))
    return np.minimum(*(_distance(part, places) for part in np.array_split(singularities, 2)))


_MANY = 50_000  # more point masses than this are first gathered in panels
_PANEL_ORDER = 12  # nodes that stand for the masses of each such panel


def gauss_rule_for(places: Reals, masses: Reals, order: int) -> tuple[Reals, Reals]:
    """Return the Gauss rule (ascending nodes, weights) of `order` points for a discrete distribution.

    The distribution has the weights `masses` at the positions `places`. The rule gives the same weighted sum
    for any polynomial of degree below 2 × `order`.
    """
    low, span = places.min(), np.ptp(places)
    places = (places - low) / span
    if len(places) > _MANY:
        # Narrow at the ends, as the nodes are.
        panel = (np.arcsin(np.sqrt(places)) / np.pi * order).astype(int)
        places, masses = gauss_rules(places, masses, np.minimum(panel, (order - 1) // 2), _PANEL_ORDER)
    nodes, weights = gauss_rules(places, masses, np.zeros(len(places), int), order)
    return low + span * nodes, weights


def gauss_rules(u: Reals, mass: Reals, panel: Integers, order: int) -> tuple[Reals, Reals]:
    """Return (nodes, weights) of a Gauss rule of `order` points for each group of a discrete distribution.

    The distribution has the weight `mass[k]` at the position `u[k]`, and `panel[k]` numbers its group. The
    rules come from Lanczos' recurrence, and are joined into flat arrays, by ascending node.
    """
    _, panel = np.unique(panel, return_inverse=True)
    total = np.bincount(panel, mass)
    jacobi = np.zeros((len(total), order + 1, order + 1))
    before, now = np.zeros_like(u), np.sqrt(mass / total[panel])
    for k in range(order):
        jacobi[:, k, k] = np.bincount(panel, u * now**2)
        after = (u - jacobi[panel, k, k]) * now - jacobi[panel, k, k - 1] * before
        jacobi[:, k + 1, k] = np.sqrt(np.bincount(panel, after**2))
        before, now = now, after / np.maximum(jacobi[panel, k + 1, k], 1e-300)
    nodes, vectors = np.linalg.eigh(jacobi[:, :order, :order])
    ascending = np.argsort(nodes, axis=None)
    return nodes.ravel()[ascending], (total[:, None] * vectors[:, 0] ** 2).ravel()[ascending]
