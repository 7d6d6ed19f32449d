"""Set the error bar of each data point in a fit.

It is the one that the user declared, or else comes from the scatter about the fit. It is then enlarged if the
residuals are too large or are correlated.
"""

import math

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.studies.fit.residuals import Problem, size_of
from badcav_cli.studies.fit.widening import Widening, widening

_UNKNOWN = np.geomspace(1e-3, 1, 70)  # of the residuals' rms: the sizes tried for y's noise beside x's


def reweigh(problem: Problem, place: Reals, rank: int) -> float:
    """Recompute the data points' errors for the current fit, and return the largest relative change of any.

    `place` is the fit in scaled coordinates, and `rank` the number of parameters that the data fix. An error
    that depends on y uses the model's y, since the measured y would overweight low points. An error of x adds
    (slope × error)² to the variance. A data set without errors of y gets them from its scatter about the fit.
    """
    changes = [0.0]
    for k, (model, rows) in enumerate(zip(problem.models, problem.rows, strict=True)):
        data, curve = model.data, problem.curves(k, place[None], rows.x)[0]
        before, misses = rows.errors * problem.scatter[k], curve - rows.y
        spare, least = 1 - rank / problem.size, problem.roughness * size_of(data, rows)
        errors, scatter = rows.own_errors, 1.0
        if data.y_error:
            errors = (
                data.y_error(rows.x, np.where(np.abs(curve) > np.abs(rows.y) / 100, curve, rows.y))
                * rows.averaging
            )
        if data.x_error:
            of_x = _from_x(problem, k, place, curve)
            of_y = (
                errors**2
                if data.has_errors
                else _variance_of_y(misses, _slopes(problem, k, place), of_x, least)
            )
            errors = np.sqrt(of_x + of_y)
        elif not data.has_errors:
            scatter = max(math.sqrt(np.mean((misses / errors) ** 2) / spare), least / errors.max())
        problem.rows[k], problem.scatter[k] = rows._replace(errors=errors), scatter
        changes.append(np.abs(errors * scatter / before - 1).max())
    problem.restart(place)
    return max(changes)


def _from_x(problem: Problem, number: int, place: Reals, curve: Reals) -> Reals:
    """Return the variance of y that the error of x causes, at each point of data set `number`.

    It is the mean square change of the model from `curve`, its y at the fit `place`, when x moves by ± its
    error.
    """
    data, rows = problem.models[number].data, problem.rows[number]
    assert data.x_error
    size = data.x_error(rows.x, rows.y)
    sides = (np.where(data.x_kind.range.holds(x), x, rows.x) for x in (rows.x - size, rows.x + size))
    order = np.argsort(x := np.concatenate(list(sides)), kind="stable")  # a trace needs ascending times
    found = problem.curves(number, place[None], x[order])[0][np.argsort(order)]
    return np.asarray(np.mean(np.nan_to_num(found.reshape(2, -1) - curve) ** 2, axis=0) * rows.averaging**2)


def _slopes(problem: Problem, number: int, place: Reals) -> Reals:
    """Return the Jacobian (data points, parameters) of the prediction for data set `number`.

    It is taken at `place`, and with respect to those scaled coordinates of the free parameters.
    """
    x = problem.rows[number].x
    return problem.jacobian(lambda places: problem.curves(number, places, x), place, place < math.inf, False)


def _variance_of_y(misses: Reals, slopes: Reals, of_x: Reals, least: float) -> float:
    """Estimate the unknown variance of y's noise from a fit's residuals, `misses` (model − data).

    `of_x` is the variance that x's error already gives each point, `slopes` the model's Jacobian (points,
    parameters), and `least` the smallest error allowed. The estimate is the largest within 1σ of the maximum
    of the restricted likelihood (REML), which allows for the noise that the fit has absorbed.
    """
    tried = np.maximum(_UNKNOWN**2 * np.mean(misses**2), least**2)[:, None]
    basis = scipy.linalg.orth(slopes / (np.linalg.norm(slopes, axis=0) + 1e-300), 1e-6)
    weighted = np.column_stack([basis, misses]) / np.sqrt(of_x + tried)[..., None]
    squares = np.diagonal(np.linalg.qr(weighted, mode="r"), axis1=1, axis2=2) ** 2
    costs = squares[:, -1] + np.log(squares[:, :-1]).sum(axis=1) + np.log(of_x + tried).sum(axis=1)
    # The likelihood is flat towards 0, so take the largest that it allows within one standard deviation.
    return float(tried[costs < costs.min() + 1].max())


def widen(problem: Problem, place: Reals, jacobian: Reals, rank: int) -> list[Widening]:
    """Enlarge each data set's errors if its residuals are too large or correlated, and return the factors.

    `place` is the best fit, `jacobian` that of all residuals there, and `rank` the number of parameters that
    the data fix. Correlation is sought in the file's order, as a filter causes, and in the order of x, as an
    incomplete model causes.
    """
    found, parts = [], [part[0] for part in problem.parts(place[None])]
    blocks = np.split(jacobian, np.cumsum([len(part) for part in parts[:-1]]))
    for k, (rows, part, block) in enumerate(zip(problem.rows, parts, blocks, strict=False)):
        orders = [np.arange(len(part)), np.argsort(rows.places)]
        freedom = len(part) * (1 - rank / problem.size)
        each = [widening(part[order], block[order], freedom) for order in orders]
        found.append(Widening() if problem.is_exact(k, part) else max(each, key=lambda one: one.factor))
        problem.scatter[k] *= found[-1].factor
    problem.restart(place)
    return found
