"""Compute and minimise the residuals of all sets of data and all priors.

A `place` gives the free parameters in coordinates in which a step of 1 is a large one for each.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Flags, Reals
from badcav_cli.studies.fit.datasets import OWN, DataSet
from badcav_cli.studies.fit.models import Model

# The most rows of a steady set (True) and of any other (False). Beyond that, neighbours are averaged.
MOST_ROWS = {True: 2_000, False: 20_000}
_NEUTRAL = np.array([1.0, 0.0, 0.0])  # the scale, background and x_offset that change nothing
_IMPOSSIBLE = 1e3  # times the size of the data: the model of a trial that cannot be computed
# (the step of a finite difference, the model's own relative error), by whether all models are steady.
# A run in time is far rougher than a steady state.
_ROUGHNESS = {True: (1e-4, 1e-9), False: (2e-3, 1e-6)}


@dataclass(frozen=True)
class Free:
    """Describes one parameter that a fit may vary, with its start, bounds and prior in SI.

    The fit works in the scaled coordinate asinh(value/size): a logarithm for large values, which can still
    cross 0.
    """

    name: str
    start: float
    size: float
    low: float = -math.inf
    high: float = math.inf
    prior: float = math.inf  # the standard deviation about `centre`
    centre: float = 0.0
    is_linear: bool = False  # its coordinate is value/size

    def coordinate(self, value: float) -> float:
        return value / self.size if self.is_linear else math.asinh(value / self.size)

    def value(self, place: Reals) -> Reals:
        return np.clip(self.size * (place if self.is_linear else np.sinh(place)), self.low, self.high)

    def slope(self, place: float) -> float:
        return self.size * (1 if self.is_linear else math.cosh(place))


class Rows(NamedTuple):
    """Holds one set's data points as they are fitted: sorted by x, and averaged if there are too many."""

    x: Reals
    y: Reals
    errors: Reals  # relative to the set's scatter, if it has none of its own

    @classmethod
    def of(cls, data: DataSet, most: int) -> "Rows":
        order, errors = (
            np.lexsort((data.y, data.x)),
            np.ones(len(data.x)) if data.errors is None else data.errors,
        )
        weights, starts = errors[order] ** -2, np.arange(0, len(order), math.ceil(len(order) / most))
        if len(starts) == len(order):
            return cls(data.x[order], data.y[order], errors[order])
        total = np.add.reduceat(weights, starts)
        x, y = (np.add.reduceat(weights * column[order], starts) / total for column in (data.x, data.y))
        return cls(x, y, total**-0.5)


class Problem:
    """Computes and minimises a fit's χ², from a model for each set of data and the free parameters."""

    def __init__(self, models: Sequence[Model], free: Sequence[Free], progress: Callable[[], object]) -> None:
        self.models, self.free, self._progress = models, list(free), progress
        self.rows = [Rows.of(model.data, MOST_ROWS[model.is_steady]) for model in models]
        self.step, self.roughness = _ROUGHNESS[all(model.is_steady for model in models)]
        # The factor on each set's errors. Until there is a fit, the differences between neighbouring rows
        # tell the scatter of a set without errors.
        self.scatter = [
            1.0 if model.data.errors is not None else max(_noise(rows), 1e-3 * _size(rows))
            for model, rows in zip(models, self.rows, strict=True)
        ]
        self.best: tuple[float, Reals] = (math.inf, self.start)
        self.index = {one.name: k for k, one in enumerate(self.free)}

    @property
    def start(self) -> Reals:
        return np.array([one.coordinate(one.start) for one in self.free])

    @property
    def bounds(self) -> Reals:
        """Return the free parameters' lower and upper bounds as scaled coordinates: (2, parameters)."""
        return np.array([[one.coordinate(one.low), one.coordinate(one.high)] for one in self.free]).T

    @property
    def size(self) -> int:
        """Return the number of residuals: one for each data point, and one for each prior."""
        return sum(len(rows.x) for rows in self.rows) + sum(math.isfinite(one.prior) for one in self.free)

    def thinned(self, most: int) -> "Problem":
        """Return a cheaper copy of the problem, with at most about `most` data points in each set.

        A set that needs a run in time for each point keeps a quarter as many. A time trace needs only one
        run, and keeps all its points.
        """
        thin = copy.copy(self)
        for k, (model, rows) in enumerate(zip(self.models, self.rows, strict=True)):
            stride = (
                1
                if model.data.is_trace
                else math.ceil(len(rows.x) / (most if model.is_steady else most // 4))
            )
            thin.rows = [*thin.rows[:k], Rows(*(column[::stride] for column in rows)), *thin.rows[k + 1 :]]
        return thin

    def values(self, places: Reals) -> Reals:
        """Convert the free parameters' scaled coordinates to SI. Both have the shape (…, parameters)."""
        return np.stack([one.value(places[..., k]) for k, one in enumerate(self.free)], axis=-1)

    def own(self, number: int, values: Reals) -> Reals:
        """Return the scale, background and x_offset of data set `number`, in the shape (3, trials, 1).

        They are picked from the free parameters' SI `values` (trials, parameters). Those not free are 1, 0
        and 0.
        """
        places = (self.index.get(f"data.{number}.{name}") for name in OWN)
        return np.array(
            [
                values[:, k] if k is not None else np.full(len(values), usual)
                for k, usual in zip(places, _NEUTRAL, strict=True)
            ]
        )[..., None]

    def inputs(self, number: int, values: Reals, x: Reals) -> tuple[Reals, Reals]:
        """Return the arguments for the model of data set `number`: (its parameters, x − x_offset).

        Its parameters are those columns of the SI `values` (trials, free parameters) that this model uses.
        """
        return values[:, [self.index[name] for name in self.models[number].names]], x - self.own(
            number, values
        )[2]

    def curves(self, number: int, places: Reals, x: Reals) -> Reals:
        """Return scale × y(x − x_offset) + background, the prediction for data set `number`.

        `places` (trials, parameters) are the free parameters' scaled coordinates. The result is (trials,
        len(x)).
        """
        values = self.values(places)
        bare, (scale, background, _) = (
            self.models[number](*self.inputs(number, values, x)),
            self.own(number, values),
        )
        lost = _IMPOSSIBLE * _size(self.rows[number]) * np.isnan(bare).all(axis=1, keepdims=True)
        return np.asarray(scale * np.nan_to_num(bare) + background + lost)

    def parts(self, places: Reals) -> list[Reals]:
        """Return (model − data)/error for each set of data, and last (value − centre)/σ for the priors.

        `places` (trials, parameters) are the free parameters' scaled coordinates. Each array is (trials,
        residuals).
        """
        self._progress()
        found = [
            (self.curves(k, places, rows.x) - rows.y) / (rows.errors * scatter)
            for k, (rows, scatter) in enumerate(zip(self.rows, self.scatter, strict=True))
        ]
        centres, widths = np.array([(one.centre, one.prior) for one in self.free]).T
        return [*found, ((self.values(places) - centres) / widths)[:, np.isfinite(widths)]]

    def residuals(self, places: Reals) -> Reals:
        return np.hstack(self.parts(places))

    def jacobian(
        self, function: Callable[[Reals], Reals], place: Reals, chosen: Flags, is_central: bool
    ) -> Reals:
        """Differentiate `function` at `place`, the free parameters' scaled coordinates, by differences.

        Only the coordinates marked in `chosen` are varied: the shape is (residuals, chosen). `function` maps
        (trials, parameters) to (trials, residuals). No step leaves the bounds.
        """
        low, high = self.bounds
        steps = np.eye(len(place))[chosen] * self.step * (1 if is_central else 0.1)
        if is_central:
            ends = np.vstack([place + steps, place - steps]).clip(low, high)
            above, below = np.split(function(ends), 2)
            return np.asarray((above - below).T / np.subtract(*np.split(ends, 2)).sum(axis=1))
        steps *= np.where(place + self.step > high, -1, 1)
        here, *moved = function(np.vstack([place, place + steps]))
        return np.asarray((moved - here).T / steps.sum(axis=1))

    def solved(
        self,
        place: Reals,
        function: Callable[[Reals], Reals] | None = None,
        fixed: int | None = None,
        most: int = 60,
    ) -> tuple[float, Reals]:
        """Minimise χ² from `place`, in scaled coordinates. Return (the least χ², its coordinates).

        `function` replaces the usual residuals, `fixed` is the index of a parameter to hold, and `most`
        limits the evaluations.
        """
        is_whole, function = function is None and fixed is None, function or self.residuals
        chosen, place = np.arange(len(place)) != fixed, place.clip(*self.bounds)

        def moved(change: Reals) -> Reals:
            whole = place.copy()
            whole[chosen] += change
            return whole

        def residuals(change: Reals) -> Reals:
            found = function(moved(change)[None])[0]
            if is_whole and found @ found < self.best[0]:
                self.best = float(found @ found), moved(change)
            return np.asarray(found)

        if not chosen.any():
            return float(np.sum(residuals(np.zeros(0)) ** 2)), place
        # Solve for the change of the place, since SciPy's first step is as long as its start is far from 0.
        result = scipy.optimize.least_squares(
            residuals,
            np.zeros(chosen.sum()),
            lambda change: self.jacobian(function, moved(change), chosen, is_central=False),
            (self.bounds - place)[:, chosen],
            ftol=10 * self.roughness if is_whole else 1e-6,
            xtol=self.roughness,
            gtol=1e-12,
            max_nfev=most,
        )
        return 2 * float(result.cost), moved(result.x)

    def reweigh(self, place: Reals, rank: int) -> float:
        """Give each data set without error bars its rms scatter about the fit at `place` as its error.

        `rank` is the number of parameters that the data fix. Return the largest relative change of such an
        error.
        """
        changes, parts = [0.0], self.parts(place[None])
        for k, (model, rows) in enumerate(zip(self.models, self.rows, strict=True)):
            if model.data.errors is None:
                spare = len(rows.x) * (1 - rank / self.size)
                new = max(
                    self.scatter[k] * math.sqrt(np.sum(parts[k] ** 2) / spare), self.roughness * _size(rows)
                )
                changes.append(abs(new / self.scatter[k] - 1))
                self.scatter[k] = new
        self.best = float(np.sum(self.residuals(place[None]) ** 2)), place
        return max(changes)


def _size(rows: Rows) -> float:
    return float(np.abs(rows.y).max()) or 1.0


def _noise(rows: Rows) -> float:
    """Estimate the standard deviation of the data's noise, in units of `rows.errors`, without a fit.

    It comes from the second differences of y, which a smooth curve hardly has.
    """
    return (
        float(np.median(np.abs(np.diff(rows.y, 2) / rows.errors[1:-1]))) / (0.6745 * math.sqrt(6))
        if len(rows.y) > 2
        else 0.0
    )
