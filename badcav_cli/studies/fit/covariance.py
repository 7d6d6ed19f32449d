"""Find a fit's covariance, its 1σ intervals, and the combinations of parameters that the data do not fix.

All are in the fit's scaled coordinates, asinh(value/size) or value/size, where size is a scale chosen for
each free parameter.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Flags, Reals
from badcav_cli.studies.fit.residuals import Problem

_TAKES_PART = 0.02  # of a direction's largest component; a parameter with less takes no part in it
_LINEAR = 0.03  # χ² may miss its parabola by four times this at the ends of an interval
_FARTHEST = 7.0  # in coordinates, a factor of about 1000; an interval that reaches further has no end
_MOST_STEPS = 60  # along the valley of χ², before the search for an end gives up
_PRECISION = 0.01  # of an interval's end, relative to its distance from the fit


class Curvature(NamedTuple):
    jacobian: Reals
    covariance: Reals  # it leaves out the `lacking` directions
    lacking: Reals  # (directions, parameters), along which the residuals do not change at all

    @classmethod
    def at(cls, problem: Problem, place: Reals) -> "Curvature":
        """Linearise the fit at `place`, the free parameters' scaled coordinates, to get their covariance.

        The singular values of the residuals' Jacobian also show which combinations of parameters the data do
        not fix. Its columns are scaled to one length, which makes those values independent of the units.
        """
        jacobian = problem.jacobian(problem.residuals, place, np.ones(len(place), bool), is_central=True)
        lengths = np.linalg.norm(jacobian, axis=0)
        scales = np.where(lengths > 0, lengths, 1)
        _, sizes, directions = np.linalg.svd(jacobian / scales, full_matrices=False)
        is_fixed = sizes > max(problem.roughness / problem.step, 3 * problem.step**2)
        inverse = directions[is_fixed] / sizes[is_fixed, None] / scales
        return cls(jacobian, inverse.T @ inverse, _plainest(directions[~is_fixed]) / scales)

    @property
    def rank(self) -> int:
        return len(self.covariance) - len(self.lacking)


def _plainest(directions: Reals) -> Reals:
    """Recombine vectors (directions, parameters) so that each moves a parameter that no other moves.

    They span the same space as before, but are easier to put into words. Tiny components become 0.
    """
    if len(directions) > 1:
        pivots = scipy.linalg.qr(directions, pivoting=True)[2][: len(directions)]
        directions = np.linalg.solve(directions[:, pivots], directions)
    largest = np.abs(directions).max(axis=1, keepdims=True, initial=0)
    return np.where(np.abs(directions) > 0.1 * _TAKES_PART * largest, directions, 0.0)


def takes_part(direction: Reals) -> Flags:
    return np.asarray(np.abs(direction) > _TAKES_PART * np.abs(direction).max())


def intervals(problem: Problem, place: Reals, curvature: Curvature, wanted: Flags) -> Reals:
    """Return each parameter's 1σ interval, where χ² rises by 1 if the others are fitted again.

    The shape is (parameters, 2), lower end first, in the same scaled coordinates as the best fit `place`. An
    end is NaN if χ² never rises so far, or the parameter is not `wanted`. Where χ² is the parabola that
    `curvature` predicts, one trial at each end confirms that, and no new fit is needed.
    """
    least, covariance = float(np.sum(problem.residuals(place[None]) ** 2)), curvature.covariance
    errors, ends = np.sqrt(np.diag(covariance)), np.full((len(place), 2), np.nan)
    asked = [(k, side) for k in np.flatnonzero(wanted).tolist() for side in (0, 1)]
    if not asked:
        return ends
    moves = np.array(
        [
            (2 * side - 1) * (covariance[k] / errors[k] if errors[k] else np.eye(len(place))[k])
            for k, side in asked
        ]
    )
    trials = (place + moves / np.maximum(np.abs(moves).max(axis=1, keepdims=True), 1)).clip(*problem.bounds)
    for (k, side), move, trial, residuals in zip(
        asked, moves, trials, problem.residuals(trials), strict=True
    ):
        others = np.delete(curvature.jacobian, k, axis=1)
        rest = (
            residuals - others @ np.linalg.lstsq(others, residuals, rcond=1e-9)[0]
            if others.size
            else residuals
        )
        rise, spare = rest @ rest - least, residuals @ residuals - rest @ rest
        if abs(rise - 1) < 4 * _LINEAR and spare < 1 and np.array_equal(trial, place + move):
            ends[k, side] = place[k] + move[k] / math.sqrt(rise)
        else:
            ends[k, side] = _profiled_end(problem, place, least, k, move)
    return ends


def _profiled_end(problem: Problem, place: Reals, least: float, k: int, move: Reals) -> float:
    """Return one end of parameter k's 1σ interval, as a scaled coordinate; NaN if none is found.

    From the best fit `place`, where χ² is `least`, it steps along and fits the other parameters again until
    χ² has risen by 1. The vector `move` leads to that end if χ² is a parabola. A long step may lose the
    valley, and end where nothing lases. So a steep rise counts only after a short step.
    """
    sign = math.copysign(1, move[k])
    room = min(
        abs(problem.bounds[int(sign > 0), k] - place[k]), _FARTHEST + abs(place[k]) * (sign * place[k] < 0)
    )
    near, height, where, slope = 0.0, 0.0, place, move / abs(move[k])  # the height is √(the rise of χ²)
    step = min(abs(move[k]), 0.5 / np.abs(slope).max())
    for _ in range(_MOST_STEPS):
        if near >= room:
            return math.nan
        step = min(step, room - near)
        found, reached = problem.solved(where + step * slope, fixed=k, most=20)
        higher = math.sqrt(max(found - least, 0))
        to_the_end = step * (1 - height) / (higher - height) if higher > height else math.inf
        if abs(higher - 1) < 2 * _PRECISION or (higher > 1 and step < _PRECISION * near):
            return float(place[k] + sign * (near + min(to_the_end, 1.1 * step)))
        if higher > 1:
            step = max(to_the_end, step / 4) if higher < 2 else step / 3
            continue
        near, height, where, slope = near + step, higher, reached, (reached - where) / step
        step = min(to_the_end - step, 3 * step, 1.5)
    return math.nan
