"""Optimise a laser's parameters: Sobol samples find stable regions, and differential evolution searches them.

A "setting" gives each varied parameter as a fraction of its range. An "offset" gives each parameter's drift,
from −1 to 1 times its tolerance. A setting is scored by its worst result over a short list of offsets. The
best setting is then checked at many more offsets; a worse one joins the list, and the search goes on.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.studies.design.goals import Goals
from badcav_cli.studies.design.trials import MISSED, UNSTABLE, TrialOutcome, Trials

SAMPLES_WITHIN = 512  # points of the dense check inside the tolerances; a power of 2, as Sobol's must be
ALONG_EDGES = 15  # points of the dense check on each edge; four times as many for one or two tolerances
_ISLANDS = 3  # the best islands of stability, which are all climbed
_GLANCE = 8  # generations for which each is climbed, before one is chosen
_ROUNDS = 8  # the most dense checks, each after a further climb
_SETTLED = 2e-6  # the scatter of the scores at the end, which places a flat optimum to 0.2%
_SPARE = 1.001  # times the tolerances in the search, since an edge of stability may bulge between two points
_FIRST_MARGIN = 1e-4  # relative: the room kept from each limit after a failed check; it triples each round
_AGREES = 1e-3  # by so much the dense check's score may exceed the search's


class Found(NamedTuple):
    setting: Reals
    offsets: Reals  # the short list of points of the tolerances
    check: TrialOutcome  # the dense check; its first point is the setting itself
    least_damped: Reals  # the point of the check whose root is the nearest to the imaginary axis


def best_setting(goals: Goals, trials: Trials) -> Found:
    size, wide, offsets = len(goals.spans), replace(goals, room=_SPARE), _corners(len(goals.tolerances))
    population = _best_island(wide, trials, offsets)
    offsets = _deciding(wide, trials, population, offsets)
    for attempt in range(_ROUNDS):
        score, population = climb(wide, trials, population, offsets, 60 + 30 * size)
        setting = _snapped(wide, trials, population[0], offsets, score)
        check, points = dense_check(goals, trials, setting)
        if check.scores(goals.sign).max() <= score + _AGREES * (score if score >= MISSED else 1):
            break
        offsets = np.unique(np.vstack([offsets, points[_worst_points(check, goals.sign)]]), axis=0)
        # The worst point moves with the setting, so each round also keeps a little more distance.
        spare, population = _FIRST_MARGIN * 3**attempt, around(setting, 0.03)
        wide = replace(
            wide,
            damping=goals.damping + spare,
            requirements=tuple(one._replace(slack=-spare) for one in goals.requirements),
        )
        # If no small move makes the setting feasible again, look for another island.
        if trials(wide, population.clip(0, 1), offsets).worst(goals.sign).min() >= MISSED:
            population = _best_island(wide, trials, offsets)
    return Found(setting, offsets, check, points[np.nan_to_num(check.root_distance[0], nan=np.inf).argmin()])


def _best_island(goals: Goals, trials: Trials, offsets: Reals) -> Reals:
    """Sample the parameters' ranges, and return a starting population in the most promising stable region.

    It has the shape (members, varied parameters), in fractions of the ranges. Only samples that are stable
    without drift are also tried at the `offsets`, the drifts in units of the tolerances.
    """
    size = len(goals.spans)
    for power in (7, 10):  # eight times as many samples, if none of the first is stable
        samples = _sobol(size, power + min(size, 4))
        scores = trials(goals, samples, 0 * offsets[:1]).worst(goals.sign) + 2 * UNSTABLE
        if (is_stable := scores < 3 * UNSTABLE).any():
            scores[is_stable] = trials(goals, samples[is_stable], offsets).worst(goals.sign)
            break
    nearest = scipy.spatial.KDTree(samples).query(samples, _members(size))[1]
    tops = sorted(
        np.flatnonzero(scores <= scores[nearest[:, : 2 * size + 3]].min(axis=1)), key=scores.__getitem__
    )
    climbs = [climb(goals, trials, samples[nearest[top]], offsets, _GLANCE) for top in tops[:_ISLANDS]]
    return min(climbs, key=lambda one: one[0])[1]


def climb(
    goals: Goals,
    trials: Trials,
    population: Reals,
    offsets: Reals,
    generations: int,
    settled: float = _SETTLED,
) -> tuple[float, Reals]:
    """Improve a `population` of trial parameter values by differential evolution.

    Its shape is (members, varied parameters), in fractions of the parameters' ranges. Each member is scored
    by its worst case among the `offsets`, drifts in units of the tolerances. Return (the lowest, and so best,
    score; the population from best to worst). The search ends after `generations`, or once the scores scatter
    by less than `settled`.
    """

    def scores(settings: Reals) -> Reals:
        # A trial may pass an end of its range, and is put back on it. SciPy itself would draw such a trial
        # again, and so never reach the end.
        return trials(goals, settings.T.clip(0, 1), offsets).worst(goals.sign)

    result = scipy.optimize.differential_evolution(
        scores,
        [(-0.02, 1.02)] * population.shape[1],
        maxiter=generations,
        init=population,
        tol=0,
        atol=settled,
        mutation=(0.5, 1.0),
        recombination=0.9,
        seed=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return float(result.fun), result.population[np.argsort(result.population_energies, kind="stable")].clip(
        0, 1
    )


def around(setting: Reals, radius: float) -> Reals:
    """Return a starting population for differential evolution: the point `setting`, and others near it.

    The shape is (members, varied parameters). Each parameter is a fraction of its search range, and differs
    from that in `setting` by at most `radius`.
    """
    cloud = 2 * _sobol(len(setting), 6)[1 : _members(len(setting))] - 1
    return np.vstack([setting, setting + radius * cloud]).clip(-0.02, 1.02)


def dense_check(goals: Goals, trials: Trials, setting: Reals) -> tuple[TrialOutcome, Reals]:
    """Try one `setting` of the varied parameters at many drifts within their tolerances.

    Return (the outcome at each drift, the drifts (points, tolerances) from −1 to 1). The tolerances form a
    box. A strip of instability that crosses it must cross one of its edges, so those are sampled most
    closely.
    """
    count = len(goals.tolerances)
    points = corners = _corners(count)
    if count:
        steps = np.linspace(-1, 1, ALONG_EDGES * (4 if count < 3 else 1) + 2)[1:-1, None]
        edges = [
            np.where(np.arange(count) == k, steps, corner)
            for k in range(count)
            for corner in corners[1:]
            if corner[k] > 0
        ]
        points = np.vstack([corners, *edges, 2 * _sobol(count, SAMPLES_WITHIN.bit_length() - 1) - 1])
    outcome = trials(goals, setting[None], points)
    for radius in (0.1, 0.02) if count else ():
        centres = points[
            [
                *_worst_points(outcome, goals.sign),
                np.nan_to_num(outcome.root_distance[0], nan=np.inf).argmin(),
            ]
        ]
        more = (
            (np.unique(centres, axis=0)[:, None] + radius * (2 * _sobol(count, 4) - 1))
            .reshape(-1, count)
            .clip(-1, 1)
        )
        parts = zip(outcome, trials(goals, setting[None], more), strict=True)
        outcome, points = (
            TrialOutcome(*(np.concatenate(pair, axis=-1) for pair in parts)),
            np.vstack([points, more]),
        )
    return outcome, points


def _worst_points(outcome: TrialOutcome, sign: int) -> list[int]:
    """Return the indices of the parameter drifts at which one trial design does worst.

    `outcome` holds its results at each drift. There is one index for the overall score, one for the goal's
    value, and one for each required inequality. `sign` is 1 if the goal is minimised, and −1 if maximised.
    """
    goal = np.nan_to_num(sign * outcome.value[0], nan=-np.inf)
    return [
        int(outcome.scores(sign)[0].argmax()),
        int(goal.argmax()),
        *outcome.margins[:, 0].argmin(axis=1).tolist(),
    ]


def _deciding(goals: Goals, trials: Trials, population: Reals, offsets: Reals) -> Reals:
    """Return only those rows of `offsets` that are the worst case for some trial design, to save time.

    Each row is a drift of the parameters, in units of their tolerances. The designs tried are the optimiser's
    `population` and some near its best member.
    """
    scores = trials(goals, np.vstack([population, around(population[0], 0.03)]).clip(0, 1), offsets).scores(
        goals.sign
    )
    kept = set(scores[scores.max(axis=1) < UNSTABLE].argmax(axis=1).tolist())
    for unstable in sorted(scores >= UNSTABLE, key=np.sum):
        if unstable.any() and not unstable[list(kept)].any():
            kept.add(int(unstable.argmax()))
    return offsets[sorted(kept)]


def _snapped(goals: Goals, trials: Trials, setting: Reals, offsets: Reals, score: float) -> Reals:
    """Return `setting` with each parameter rounded to 0 or to an end of its range, where that is close.

    A parameter moves by under 1% of its range, and only if the worst score over the drifts `offsets` stays as
    good as `score`.
    """
    for k, span in enumerate(goals.spans):
        for round_one in (0.0, 1.0, *[span.fraction(0.0) for _ in range(span.low < 0 < span.high)]):
            trial = np.where(np.arange(len(setting)) == k, round_one, setting)
            if (
                0 < abs(setting[k] - round_one) < 0.01
                and trials(goals, trial[None], offsets).worst(goals.sign)[0] < score + 1e-5
            ):
                setting = trial
    return setting


def _corners(count: int) -> Reals:
    """Return the centre and then every corner of the cube [−1, 1]^count, in the shape (points, count).

    These are no drift at all, and the extreme drifts of `count` parameters in units of their tolerances.
    """
    return np.array([(0.0,) * count, *(itertools.product((-1.0, 1.0), repeat=count) if count else ())])


def _members(size: int) -> int:
    return 6 + 5 * size


def _sobol(size: int, power: int) -> Reals:
    return np.asarray(scipy.stats.qmc.Sobol(size, seed=0).random_base2(power))
