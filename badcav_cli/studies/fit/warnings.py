"""Write a fit's warnings: of parameters that the data do not fix, wrong units, and a doubtful model."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.errors import InputError
from badcav_cli.studies.fit.covariance import takes_part
from badcav_cli.studies.fit.residuals import Problem
from badcav_cli.studies.fit.widening import Widening
from badcav_cli.sweep.evaluation.one_quantity import of_brightest

_LOST_UNIT = 3e3  # data that are so many times beyond any model near the start have lost their unit
# The quantities that may be suggested as further data.
_OTHER_QUANTITIES = ("photons", "power", "shift", "pulling", "linewidth", "transmission")
_SIZED = (
    "power",
    "light_power",
    "allan",
    "allan_total",
)  # these are tiny in SI, and often saved without a unit
_MOVE = 0.02  # in coordinates: the step to either side along a direction that the data do not fix
_TELLING = 0.05  # times that step: the least relative change of a quantity that would fix the direction
_TINY = 0.01  # of the largest error in a set: a row with less outweighs ten thousand others


def direction_words(problem: Problem, place: Reals, direction: Reals) -> str:
    values, members = problem.values(place), np.flatnonzero(takes_part(direction))
    names = [problem.free[k].name for k in members]
    if len(names) == 1:
        what, fix = f"The data do not fix {names[0]}", "Give it a prior or a fixed value"
    else:
        powers = [direction[k] * problem.free[k].slope(place[k]) / (values[k] or math.inf) for k in members]
        moves = (
            f"a change of {name}"
            if problem.free[k].is_linear or not power
            else f"{name} × k" + f"^{power / (powers[0] or power):.2g}".removesuffix("^1")
            for k, name, power in zip(members, names, powers, strict=True)
        )
        what = (
            f"The data cannot tell {_listed(names)} apart: {_listed(list(moves))} "
            "fit just as well, for k near 1"
        )
        fix = "Measure one of them by other means, and give it a prior"
    telling = _telling_quantities(problem, place, direction)
    return f"{what}. {fix}" + (f"; or add data of {_listed(telling, 'or')}" if telling else "") + "."


def _listed(words: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def _telling_quantities(problem: Problem, place: Reals, direction: Reals) -> list[str]:
    """Return the names of quantities, such as "linewidth", whose measurement would lift a fit's degeneracy.

    `direction` is a change of the parameters, from the best fit `place`, that leaves χ² unchanged. The
    quantities returned do change along it, at the data's own x.
    """
    ends = (place + _MOVE * np.outer([-1, 1], direction / np.abs(direction).max())).clip(*problem.bounds)
    found = []
    for number, model in enumerate(problem.models):
        if not model.is_steady:
            continue
        x = np.quantile(problem.rows[number].x, np.linspace(0.1, 0.9, 9))
        arrays = model.arrays(*problem.inputs(number, problem.values(ends), x), ["linewidth"])
        for name in (name for name in _OTHER_QUANTITIES if name in arrays and name != model.data.y_name):
            before, after = np.nan_to_num(of_brightest(arrays, arrays[name]))
            if np.median(np.abs(after - before)) > _TELLING * _MOVE * np.median(np.abs(before)) > 0:
                found.append(name)
    return list(dict.fromkeys(found))


def notes_on_sets(problem: Problem, place: Reals, widenings: Sequence[Widening]) -> Iterator[str]:
    """Yield warnings for each data set of a fit: of enlarged errors, averaged points, or an unreliable model.

    `place` is the best fit in scaled coordinates, and `widenings` holds the factors on each set's errors.
    """
    for k, (model, rows, wider) in enumerate(zip(problem.models, problem.rows, widenings, strict=True)):
        if wider.for_chi_squared > 1 and model.data.y_error and rows.errors.min() < _TINY * rows.errors.max():
            yield (
                f"{model.data.name}: y_error is nearly 0 in the darkest rows, which then decide the fit. Add "
                'the detector\'s own noise, as in "0.03*y + 0.01 pW".'
            )
        if wider.for_chi_squared > 1:
            yield (
                f"{model.data.name}: χ² is too large for its errors, so they are widened "
                f"{wider.for_chi_squared:.3g} times. They were too small, "
                "or the model does not describe the data."
            )
        if wider.for_correlation > 1:
            yield (
                f"{model.data.name}: the residuals follow their neighbours, so the errors are widened "
                f"{wider.for_correlation:.3g} times. A filter has smoothed the noise, "
                "or the model lacks something."
            )
        if rows.averaging.min() < 1:
            yield (
                f"{model.data.name}: its rows were fitted as means of "
                f"{round(rows.averaging.min() ** -2)} neighbours each."
            )
        values, x = problem.inputs(k, problem.values(place[None]), rows.x)
        yield from model.doubts(values[0], x[0])


def check_effects(problem: Problem, place: Reals, jacobian: Reals) -> None:
    """Raise InputError if the model is zero throughout, or a free parameter has no effect even far away.

    `place` is the best fit in scaled coordinates, and `jacobian` (residuals, parameters) is taken there.
    """
    thin, rows = problem.thinned(20), sum(len(one.x) for one in problem.rows)
    if not jacobian[:rows].any() and not any(
        np.nan_to_num(problem.curves(k, place[None], one.x)).any() for k, one in enumerate(problem.rows)
    ):
        raise InputError(
            "the model gives nothing for these data, even with the free parameters a hundred times larger or "
            "smaller. Check the units of x, and with `badcav point` that the laser has light there."
        )
    for k in np.flatnonzero(~jacobian.any(axis=0)):
        trials = (place + np.outer([0, -4, -1, 1, 4], np.eye(len(place))[k])).clip(*problem.bounds)
        if not np.ptp(thin.residuals(trials), axis=0).any():
            raise InputError(
                f"fit.free: {problem.free[k].name} changes nothing in what was measured. Take it out."
            )


def check_units(problem: Problem) -> None:
    """Refuse data whose y, or whose time, is thousands of times beyond anything that the model gives."""
    for k, (model, rows) in enumerate(zip(problem.models, problem.rows, strict=True)):
        data, start = model.data, problem.values(problem.start[None])
        values, x = problem.inputs(k, start, rows.x)
        advice = "If the file has them in another unit, name it in the header, or give `{}_unit`."
        if data.is_trace and not data.shots and rows.x[-1] > 0 and "pulse" in model.config.runs_in_time:
            times = rows.x[-1] * np.geomspace(1e-12, 1, 600)
            light, peak = np.nan_to_num(model(values, times[None])[0]), rows.x[rows.y.argmax()]
            if (
                data.y_name != "excited"
                and light.any()
                and np.ptp(rows.x) > _LOST_UNIT * (delay := times[light.argmax()]) > rows.x[-1] * 1e-7
            ):
                ratio = f"about {max(peak - rows.x[0], np.ptp(rows.x) / 10) / delay:.0e}".replace("e+0", "e")
                raise InputError(
                    f"{data.name}: its times are {ratio} times the model's. {advice.format('x')}"
                )
        if model.is_steady and not {"scale", "background"} & {*data.own} and data.y_name in _SIZED:
            trials = values * np.array([[1.0], [0.1], [10], [100]])
            largest = np.abs(np.nan_to_num(model(trials, np.tile(x[:, :: 1 + x.size // 20], (4, 1))))).max(
                axis=1
            )
            if largest.any() and np.abs(rows.y).max() > _LOST_UNIT * largest.max():
                ratio = f"about {np.abs(rows.y).max() / largest[largest > 0][0]:.0e}".replace("e+", "e")
                raise InputError(
                    f"{data.name}: its y are {ratio} times the model's. {advice.format('y')} Or free `scale`."
                )
