"""Find the best fit from a poor start.

The start itself is tried first. If that leaves a pattern in the residuals, Sobol samples around it are ranked
in several ways, and the best of each is polished.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.expressions import Range
from badcav_cli.errors import BadcavError
from badcav_cli.studies.fit.residuals import Problem

# For each round of Sobol samples: log₂ of their number, and how far they reach, in coordinates.
_ROUNDS = (
    (5, math.log(4)),
    (6, math.log(10)),
    (7, math.log(100)),
)
_THINNED = 60  # rows of a steady set that are enough to rank the samples
_FROM_ZERO = 2.5  # how far the samples of a parameter that starts at 0 reach, against those of any other
_PATTERN = 3.5  # standard deviations; neighbouring residuals that correlate more are not noise
_POLISHES = 40  # searches of 100 evaluations each, after which a fit of steady light has failed
_STILL = (
    0.01  # of the noise's variance: a search that lowers χ² by less has moved by under a tenth of an error
)
_SAME = 1e-3  # relative: two searches that end with the same χ² have found the same fit


def best_fit(problem: Problem) -> Reals:
    # Start beside 0: there a width or a detuning acts only in second order, so it would never leave.
    start = np.where([one.start or one.is_linear for one in problem.free], problem.start, 0.3).clip(
        *problem.bounds
    )
    thin, agreeing = problem.thinned(_THINNED), 0
    problem.solved(_with_own_parameters(thin, start[None])[0])
    for power, reach in _ROUNDS:
        for candidate in () if _is_good(problem) else _candidates(thin, start, power, reach):
            before = problem.best[0]
            rough = thin.solved(candidate, lambda places: _accumulated(thin, places), most=12)[1]
            found = problem.solved(rough, most=30)[0]
            if not _is_good(problem) and found > before * (1 - _SAME):
                found = min(found, problem.solved(candidate, most=30)[0])
            agreeing = agreeing + (found < before * (1 + _SAME)) if found > before * (1 - _SAME) else 0
            if _is_good(problem):
                break
        if agreeing >= 3:  # the searches keep finding this fit, so the fault lies in the model
            break
    return problem.best[1]


def converged(problem: Problem) -> Reals:
    """Refine the best fit so far until χ² stops falling, and return its parameters in scaled coordinates.

    Raise BadcavError if χ² is still falling after many rounds.
    """
    for _ in range(_POLISHES if problem.is_quick else _POLISHES // 10):
        before = problem.best[0]
        found, place = problem.solved(problem.best[1], most=100, is_precise=problem.is_quick)
        is_exact = all(problem.is_exact(k, part, 1) for k, part in enumerate(problem.parts(place[None])[:-1]))
        is_still = before - found < _STILL * max(found / problem.size, 1e-300)
        if (
            is_exact
            or (is_still and problem.has_converged)
            or before - found < _STILL**2 * found / problem.size
        ):
            return place
    values = ", ".join(
        f"{one.name} = {value:.6g}" for one, value in zip(problem.free, problem.values(place), strict=True)
    )
    raise BadcavError(
        f"the fit has not converged: χ² was still falling at {values}, in SI. Start from there, "
        "or free fewer "
        "parameters."
    )


def _pattern(residuals: Reals) -> float:
    """Return the correlation of neighbouring residuals, in standard deviations of that of pure noise.

    A large positive value shows that the model misses some structure in the data.
    """
    return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1) * math.sqrt(len(residuals)))


def _is_good(problem: Problem) -> bool:
    """Tell whether the residuals of the best fit so far are no more than the noise."""
    parts = [part[0] for part in problem.parts(problem.best[1][None])[:-1]]
    for k, (model, part) in enumerate(zip(problem.models, parts, strict=True)):
        if model.data.shots and np.std(part * problem.rows[k].errors * problem.scatter[k]) < 0.2 * np.std(
            problem.rows[k].y
        ):
            continue  # two means over shots differ by a pattern of their own
        limit = 1 + 5 * math.sqrt(2 / len(part)) if model.data.has_errors else 3
        if not problem.is_exact(k, part, 1e3) and (
            np.mean(part**2) > limit or _pattern(part) > min(_PATTERN, 0.5 * math.sqrt(len(part)))
        ):
            return False
    return True


def _candidates(problem: Problem, start: Reals, power: int, reach: float) -> Iterator[Reals]:
    """Yield up to six promising starts for the fit, out of 2**power Sobol samples around `start`.

    The starts, and `reach`, how far the samples spread, are in the free parameters' scaled coordinates. A
    model without light often has the least χ², and leads nowhere. So the curves' shapes are compared too.
    """
    is_laser = np.array([not one.name.startswith("data.") for one in problem.free])
    reaches = reach * np.where([one.start for one in problem.free], 1, _FROM_ZERO) * is_laser
    low, high = np.clip([start - reaches, start + reaches], *problem.bounds)
    samples = low + (high - low) * scipy.stats.qmc.Sobol(len(start), seed=power).random_base2(
        power if is_laser.any() else 0
    )
    samples = _with_own_parameters(problem, samples)
    scores = np.zeros((3, len(samples)))
    for k, rows in enumerate(problem.rows):
        curves, weights = problem.curves(k, samples, rows.x), 1 / (rows.errors * problem.scatter[k])
        is_known = np.isfinite(curves)
        curves = np.where(is_known.mean(axis=1, keepdims=True) > 0.5, np.where(is_known, curves, rows.y), 0.0)
        model, data = curves * weights, rows.y * weights
        gain = (model @ data / np.maximum(np.sum(model**2, axis=1), 1e-300)).clip(0)[:, None]
        misses = (
            model - data,
            gain * model - data,
            np.cumsum(gain * model - data, axis=1) / math.sqrt(len(data)),
        )
        scores += np.sum(np.square(misses), axis=2) + np.where(np.ptp(curves, axis=1) > 0, 0, np.inf)
    ranks = np.argsort(scores, axis=1, kind="stable")
    yield from samples[list(dict.fromkeys([*ranks[::-1, 0], *ranks[::-1, 1 % len(samples)]]))]


def _accumulated(problem: Problem, places: Reals) -> Reals:
    """Return the residuals summed cumulatively along x, for each row of scaled coordinates in `places`.

    Unlike plain residuals, these pull a model's peak towards the data's even if the two do not overlap. The
    shape is (trials, residuals).
    """
    *sets, priors = problem.parts(places)
    return np.hstack([*(np.cumsum(part, axis=1) / math.sqrt(part.shape[1]) for part in sets), priors])


def _with_own_parameters(problem: Problem, places: Reals) -> Reals:
    """Return the trial coordinates `places`, with each data set's scale, background and x_offset guessed.

    Only free ones change. x_offset puts the model's extreme on the data's, and linear least squares give
    scale and background.
    """
    places = places.copy()
    for number, (model, rows) in enumerate(zip(problem.models, problem.rows, strict=True)):
        scale, background, offset = (
            problem.index.get(f"data.{number}.{name}") for name in ("scale", "background", "x_offset")
        )
        if offset is not None and model.is_steady and model.data.x_kind.range is Range.ANY:
            places[:, offset] = _best_offsets(problem, number, places) / problem.free[offset].size
            places = places.clip(*problem.bounds)
        elif offset is not None:
            x = np.linspace(0, 2 * max(np.ptp(rows.x), rows.x[-1]), 1000) if model.data.is_trace else rows.x
            bare = np.nan_to_num(
                model(problem.inputs(number, problem.values(places), x)[0], np.tile(x, (len(places), 1)))
            )
            smooth = scipy.ndimage.uniform_filter1d(rows.y, 1 + len(rows.y) // 100)
            shift = rows.x[_extreme(smooth)] - x[_extreme(bare)]
            places[:, offset] = np.where(np.ptp(bare, axis=1) > 0, shift / problem.free[offset].size, 0)
            places = places.clip(*problem.bounds)
        if scale is None and background is None:
            continue
        curves = model(*problem.inputs(number, problem.values(places), rows.x))
        for place, bare, weights in zip(
            places, np.nan_to_num(curves), np.isfinite(curves) / rows.errors, strict=True
        ):
            size = np.abs(bare).max() or 1.0
            terms = {
                k: term for k, term in ((scale, bare / size), (background, 1 + 0 * bare)) if k is not None
            }
            target = rows.y - bare * (scale is None)
            found = np.linalg.lstsq((np.array(list(terms.values())) * weights).T, target * weights)[0]
            for k, value in zip(terms, found, strict=True):
                place[k] = (
                    problem.free[k].coordinate(value / size if k == scale else value) if value else place[k]
                )
    return places.clip(*problem.bounds)


def _best_offsets(problem: Problem, number: int, places: Reals) -> Reals:
    """Return the shift of x (in SI) that best aligns a steady-state model with data set `number`.

    There is one for each row of `places`, trial parameters in scaled coordinates. The model's peak or dip is
    sought both among the data's x and around 0, since x may include an offset such as an acousto-optic shift.
    """
    model, rows = problem.models[number], problem.rows[number]
    span, middle = np.ptp(rows.x), (rows.x[0] + rows.x[-1]) / 2
    steps = span * np.linspace(-1, 1, 101)
    x, offsets = np.union1d(1.5 * steps, middle + 1.5 * steps), np.append(steps, middle + steps)
    values = problem.inputs(number, problem.values(places), x)[0]
    found, weights = [], rows.errors**-2 / np.sum(rows.errors**-2)
    for bare in np.nan_to_num(model(values, np.tile(x, (len(places), 1)))):
        moved, y = np.interp(rows.x - offsets[:, None], x, bare), rows.y
        if "background" in model.data.own:
            moved, y = moved - (moved @ weights)[:, None], y - y @ weights
        if "scale" in model.data.own:
            moved *= ((moved * y) @ weights / np.maximum(moved**2 @ weights, 1e-300))[:, None]
        found.append(offsets[np.argmin((moved - y) ** 2 @ weights)])
    return np.array(found)


def _extreme(curves: Reals) -> np.ndarray:
    """Return the index of each curve's peak or dip, along the last axis."""
    return np.asarray(np.abs(curves - np.median(curves, axis=-1, keepdims=True)).argmax(axis=-1))
