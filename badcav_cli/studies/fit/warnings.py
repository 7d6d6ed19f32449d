"""Word what a fit has to say beyond its numbers: what the data leave open, and where the model fails."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.errors import InputError
from badcav_cli.studies.fit.covariance import takes_part
from badcav_cli.studies.fit.residuals import Problem
from badcav_cli.studies.fit.search import pattern
from badcav_cli.sweep.evaluation.one_quantity import of_brightest

_UNLIKELY = 1e-3  # a χ² is too large if chance gives one so large less often than this
_PATTERN = 3.1  # standard deviations of the correlation of neighbouring residuals, for the same chance
# The quantities that may be suggested as further data.
_OTHER_QUANTITIES = ("photons", "power", "shift", "pulling", "linewidth", "transmission")
_MOVE = 0.02  # in coordinates: the step to either side along a direction that the data do not fix
_TELLING = 0.05  # times that step: the least relative change of a quantity that would fix the direction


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
    """Return the names of quantities, such as "linewidth", whose measurement would settle an open fit.

    `direction` is a change of the parameters from the best fit `place` that the present data cannot see.
    These quantities do change along it, at the data's own x.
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


def residual_doubts(problem: Problem, place: Reals, chi_squared: float, freedom: int) -> Iterator[str]:
    has_errors = any(model.data.errors is not None for model in problem.models)
    if has_errors and freedom > 0 and scipy.special.gammaincc(freedom / 2, chi_squared / 2) < _UNLIKELY:
        yield (
            f"χ² is {chi_squared:.4g} for {freedom:,} degrees of freedom, which is too large. The model does "
            f"not describe the data, or their errors are {math.sqrt(chi_squared / freedom):.2g} times too "
            "small. The intervals are too narrow by as much."
        )
    for k, (model, part) in enumerate(zip(problem.models, problem.parts(place[None]), strict=False)):
        rows = problem.rows[k]
        is_exact = (
            np.abs(part * rows.errors * problem.scatter[k]).max()
            < 1e2 * problem.roughness * np.abs(rows.y).max()
        )
        if pattern(part[0]) > _PATTERN and not is_exact:
            yield (
                f"{model.data.name}: the residuals are not random, but follow their neighbours. The model "
                "lacks something, or a filter has smoothed the noise. The intervals are then too narrow."
            )
        if len(rows.x) < len(model.data.x):
            yield (
                f"{model.data.name}: its rows were fitted as means of "
                f"{math.ceil(len(model.data.x) / len(rows.x))} neighbours each."
            )
        values, x = problem.inputs(k, problem.values(place[None]), rows.x)
        yield from model.doubts(values[0], x[0])


def check_effects(problem: Problem, place: Reals, jacobian: Reals) -> None:
    """Raise InputError if the model is zero throughout, or a free parameter has no effect even far away.

    `place` is the best fit in scaled coordinates, and `jacobian` (residuals, parameters) is taken there.
    """
    thin, rows = problem.thinned(20), sum(len(one.x) for one in problem.rows)
    if not jacobian[:rows].any() and not any(
        problem.curves(k, place[None], one.x).any() for k, one in enumerate(problem.rows)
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
