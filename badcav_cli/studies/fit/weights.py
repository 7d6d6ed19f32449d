"""Give each row of a fit its error: as declared, from the scatter about the fit, and widened where needed."""

import math

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.studies.fit.residuals import Problem, size_of
from badcav_cli.studies.fit.widening import Widening, widening

_UNKNOWN = np.geomspace(1e-3, 1, 70)  # of the residuals' rms: the sizes tried for y's noise beside x's


def reweigh(problem: Problem, place: Reals, rank: int) -> float:
    """Set the rows' errors anew for the fit at `place`, and return the largest relative change of any.

    `rank` is the number of parameters that the data fix. An error that depends on y is taken at the model's,
    since the data's own would give the low rows too much weight. An error of x adds (slope × error)² to the
    variance. A set without errors of y gets those that the scatter about the fit asks for.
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
    """Return the variance that x's error gives each row of a set, from the model one error to each side."""
    data, rows = problem.models[number].data, problem.rows[number]
    assert data.x_error
    size = data.x_error(rows.x, rows.y)
    sides = (np.where(data.x_kind.range.holds(x), x, rows.x) for x in (rows.x - size, rows.x + size))
    order = np.argsort(x := np.concatenate(list(sides)), kind="stable")  # a trace needs ascending times
    found = problem.curves(number, place[None], x[order])[0][np.argsort(order)]
    return np.asarray(np.mean(np.nan_to_num(found.reshape(2, -1) - curve) ** 2, axis=0) * rows.averaging**2)


def _slopes(problem: Problem, number: int, place: Reals) -> Reals:
    """Return the derivatives of a set's model by the free parameters: shape (rows, parameters)."""
    x = problem.rows[number].x
    return problem.jacobian(lambda places: problem.curves(number, places, x), place, place < math.inf, False)


def _variance_of_y(misses: Reals, slopes: Reals, of_x: Reals, least: float) -> float:
    """Return the variance of y that, beside `of_x`, makes the `misses` of the fit the most likely.

    `slopes` (rows, parameters) are the model's, and `least` is the smallest error allowed. The likelihood is
    the restricted one, since a row with a small error draws the fit to itself and so hides its own miss.
    """
    tried = np.maximum(_UNKNOWN**2 * np.mean(misses**2), least**2)[:, None]
    basis = scipy.linalg.orth(slopes / (np.linalg.norm(slopes, axis=0) + 1e-300), 1e-6)
    weighted = np.column_stack([basis, misses]) / np.sqrt(of_x + tried)[..., None]
    squares = np.diagonal(np.linalg.qr(weighted, mode="r"), axis1=1, axis2=2) ** 2
    costs = squares[:, -1] + np.log(squares[:, :-1]).sum(axis=1) + np.log(of_x + tried).sum(axis=1)
    # The likelihood is flat towards 0, so take the largest that it allows within one standard deviation.
    return float(tried[costs < costs.min() + 1].max())


def widen(problem: Problem, place: Reals, jacobian: Reals, rank: int) -> list[Widening]:
    """Widen each set's errors as its residuals at `place` ask, and return the factors.

    `jacobian` is that of all the residuals. They may follow each other in the order in which they were taken,
    as after a filter, or in that of x, as when the model lacks something.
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
