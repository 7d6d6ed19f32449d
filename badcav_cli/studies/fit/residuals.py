"""Compute and minimise a fit's χ², over all its data sets and Gaussian priors.

In this module, `place` is the vector of free parameters in scaled coordinates, mostly asinh(value/size). The
size is chosen for each parameter so that a step of 1 is a large change.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Flags, Reals
from badcav_cli.studies.fit.command_line import OWN
from badcav_cli.studies.fit.datasets import DataSet
from badcav_cli.studies.fit.models import Model

# The most rows of a steady set (True) and of any other (False). Beyond that, neighbours are averaged.
MOST_ROWS = {True: 2_000, False: 20_000}
_NEUTRAL = np.array([1.0, 0.0, 0.0])  # the scale, background and x_offset that change nothing
_IMPOSSIBLE = 1e3  # times the size of the data: the miss of a model that has no value at most rows
_OUTLIER = 3.0  # times the rms of the other rows: the miss of a row at which it has none
# (the step of a finite difference, the model's own relative error), by the roughest kind of model.
_ROUGHNESS = {"steady": (1e-4, 1e-9), "in time": (2e-3, 1e-6), "shots": (2e-2, 1e-5)}
_ROUNDING = (
    1e-7  # of a large background, over the model's roughness: its last digits count as the data's size
)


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

    @np.errstate(over="ignore")  # a trial far out is clipped, or fails
    def value(self, place: Reals) -> Reals:
        return np.clip(self.size * (place if self.is_linear else np.sinh(place)), self.low, self.high)

    def slope(self, place: float) -> float:
        return self.size * (1 if self.is_linear else math.cosh(place))


class Rows(NamedTuple):
    """Holds one set's data points as they are fitted: sorted by x, and averaged if there are too many."""

    x: Reals
    y: Reals
    errors: Reals  # they still have to be multiplied by the set's scatter
    own_errors: Reals  # as the file gives them, or 1
    averaging: Reals  # the factor by which averaging has reduced the errors
    places: Reals  # of the rows in the file

    @classmethod
    def of(cls, data: DataSet, most: int) -> "Rows":
        order = np.argsort(data.x, kind="stable")
        errors = (np.ones(len(data.x)) if data.errors is None else data.errors)[order]
        starts = np.arange(0, len(order), math.ceil(len(order) / most))
        if len(starts) == len(order):
            return cls(data.x[order], data.y[order], errors, errors, np.ones(len(order)), 1.0 * order)
        # Errors that go with y would give the low rows too much weight.
        weights = np.ones(len(order)) if data.y_error else (errors / errors.max()) ** -2
        total, counts = np.add.reduceat(weights, starts), np.diff(starts, append=len(order))
        x, y, places = (
            np.add.reduceat(weights * one, starts) / total for one in (data.x[order], data.y[order], order)
        )
        errors = np.sqrt(np.add.reduceat((weights * errors) ** 2, starts)) / total
        return cls(x, y, errors, errors, counts**-0.5, places)

    def take(self, rows: Flags | slice) -> "Rows":
        return Rows(*(column[rows] for column in self))


class Problem:
    """Computes and minimises a fit's χ², from a model for each set of data and the free parameters."""

    def __init__(self, models: Sequence[Model], free: Sequence[Free]) -> None:
        self.models, self.free = models, list(free)
        self.rows = [Rows.of(model.data, MOST_ROWS[model.is_steady]) for model in models]
        self.is_quick = all(model.is_steady or model.data.is_spectrum for model in models)
        has_shots = any(model.data.shots for model in models)
        self.step, self.roughness = _ROUGHNESS[
            "steady" if self.is_quick else "shots" if has_shots else "in time"
        ]
        # The factor on each set's errors. Until there is a fit, the differences between neighbouring rows
        # tell the scatter of a set without errors.
        self.scatter = [
            1.0
            if model.data.has_errors
            else max(_noise(rows), 1e-3 * size_of(model.data, rows) / rows.errors.max())
            for model, rows in zip(models, self.rows, strict=True)
        ]
        self.best: tuple[float, Reals] = (math.inf, self.start)
        self.has_converged = False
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
                if not model.data.varies_parameter
                else math.ceil(len(rows.x) / (most if model.is_steady else most // 4))
            )
            thin.rows = [*thin.rows[:k], rows.take(slice(None, None, stride)), *thin.rows[k + 1 :]]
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
        len(x)). Where the model has no value, it is NaN.
        """
        values = self.values(places)
        bare, (scale, background, _) = (
            self.models[number](*self.inputs(number, values, x)),
            self.own(number, values),
        )
        return np.asarray(scale * bare + background)

    @np.errstate(invalid="ignore")  # such a trial has no residuals
    def parts(self, places: Reals) -> list[Reals]:
        """Return (model − data)/error for each set of data, and last (value − centre)/σ for the priors.

        `places` (trials, parameters) are the free parameters' scaled coordinates. Each array is (trials,
        residuals).
        """
        found = [
            self._filled(k, self.curves(k, places, rows.x) - rows.y) / (rows.errors * scatter)
            for k, (rows, scatter) in enumerate(zip(self.rows, self.scatter, strict=True))
        ]
        centres, widths = np.array([(one.centre, one.prior) for one in self.free]).T
        return [*found, ((self.values(places) - centres) / widths)[:, np.isfinite(widths)]]

    def _filled(self, number: int, misses: Reals) -> Reals:
        """Return `misses`, model − data for data set `number` (trials, points), with each NaN replaced.

        A point where the model has no value gets three times the rms normalised residual of the others. More
        would drag the fit to wherever the model has a value, and 0 would reward a laser without light. A
        trial that lacks half its points or more gets a huge residual at each.
        """
        rows, is_known = self.rows[number], np.isfinite(misses)
        known = is_known.sum(axis=1, keepdims=True)
        rms = np.sqrt(np.nansum((misses / rows.errors) ** 2, axis=1, keepdims=True) / known.clip(1))
        far = _IMPOSSIBLE * size_of(self.models[number].data, rows)
        return np.where(
            is_known, misses, np.where(2 * known > len(rows.x), _OUTLIER * rms * rows.errors, far)
        )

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
        is_precise: bool = False,
    ) -> tuple[float, Reals]:
        """Minimise χ² from `place`, in scaled coordinates. Return (the least χ², its coordinates).

        `function` replaces the usual residuals, `fixed` is the index of a parameter to hold, and `most`
        limits the evaluations. `has_converged` then tells whether that was enough. A search that `is_precise`
        takes central differences.
        """
        is_whole, function = function is None and fixed is None, function or self.residuals
        chosen, place = np.arange(len(place)) != fixed, place.clip(*self.bounds)

        def moved(change: Reals) -> Reals:
            whole = place.copy()
            whole[chosen] += change - 1
            return whole

        def residuals(change: Reals) -> Reals:
            found = function(moved(change)[None])[0]
            if is_whole and found @ found < self.best[0]:
                self.best = float(found @ found), moved(change)
            return np.asarray(found)

        if not chosen.any():
            return float(np.sum(residuals(np.zeros(0)) ** 2)), place
        # Solve for the change plus 1: SciPy's first step is as long as its start is far from 0, and a start
        # at 0 that is moved off a bound would make that 1e-10.
        result = scipy.optimize.least_squares(
            residuals,
            np.ones(chosen.sum()),
            lambda change: self.jacobian(function, moved(change), chosen, is_central=is_precise),
            (self.bounds - place + 1)[:, chosen],
            ftol=10 * self.roughness if is_whole else 1e-6,
            xtol=self.roughness,
            gtol=1e-12,
            max_nfev=most,
        )
        self.has_converged = result.status > 0
        return 2 * float(result.cost), moved(result.x)

    def restart(self, place: Reals) -> None:
        """Record `place`, the free parameters' scaled coordinates, as the best fit so far, with a fresh χ².

        The old χ² no longer compares once data points have been dropped or their errors changed.
        """
        self.best = float(np.sum(self.residuals(place[None]) ** 2)), place

    def is_exact(self, number: int, part: Reals, slack: float = 100) -> bool:
        """Tell whether the model matches data set `number` to within `slack` times its numerical accuracy.

        `part` holds that set's residuals, (model − data)/error.
        """
        rows = self.rows[number]
        largest = np.abs(part * rows.errors * self.scatter[number]).max()
        return bool(largest < slack * self.roughness * size_of(self.models[number].data, rows))


def size_of(data: DataSet, rows: Rows) -> float:
    """Return the size of the signal in a data set's y, in SI, as a scale for the fit's tolerances.

    It is the largest |y| of the data points `rows` or, if a constant background is fitted, about their range.
    """
    largest = float(np.abs(rows.y).max())
    return (float(np.ptp(rows.y)) + _ROUNDING * largest if "background" in data.own else largest) or 1.0


def _noise(rows: Rows) -> float:
    """Estimate the standard deviation of the data's noise, in units of `rows.errors`, without a fit.

    It comes from the second differences of y, which a smooth curve hardly has.
    """
    return (
        float(np.median(np.abs(np.diff(rows.y, 2) / rows.errors[1:-1]))) / (0.6745 * math.sqrt(6))
        if len(rows.y) > 2
        else 0.0
    )
