"""Try settings of a design while its parameters drift, and score each setting by its worst case.

A setting gives each varied parameter as a fraction of its range. An offset, or point of the tolerances, gives
each parameter's drift, from −1 to 1 times its tolerance.
"""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Range, Values
from badcav_cli.config.value_ranges import check_points, in_range
from badcav_cli.errors import InputError
from badcav_cli.executors.base import Executor
from badcav_cli.executors.local_workers import local_executor
from badcav_cli.steady.domains import Domain
from badcav_cli.studies.design.goals import Goals
from badcav_cli.studies.section_numbers import kind_of, with_constants
from badcav_cli.sweep.evaluation.stable_state import stable_states
from badcav_cli.sweep.progress import Meter

# A score is about the logarithm of the goal. Each kind of failure adds more than any lesser one can.
MISSED = 1e4  # for a requirement that is not met, or a goal that has no number
UNSTABLE = 1e7  # for a point outside domain I
_TINY = 1e-40  # of a goal in SI; below, its score is linear, so that it can cross 0
# A tolerance stops at these ends of its parameter's range.
_LIMITS = {
    Range.NOT_NEGATIVE: (0, math.inf),
    Range.UNIT: (-1, 1),
    Range.FRACTION: (0, 1),
    Range.SHARE: (1e-9, 1),
}
_HALVINGS = 24  # in the search for the end of a range, which is then known to 1e-7 of the tolerance
_WORTH_WORKERS = 4.0  # s of search so far, after which it pays to start workers
_WORTH_SHARING = 0.03  # s; a quicker batch is not worth sending to them


class TrialOutcome(NamedTuple):
    """Holds the laser's stability, the goal's value and the requirements' margins for trial designs.

    The arrays have the shape (settings, drifts). A setting is one choice of the varied parameters, and a
    drift is one deviation from it within the tolerances.
    """

    domain: Reals
    value: Reals  # of the goal
    root_distance: Reals  # of the nearest root from the imaginary axis, over the line's width
    margins: Reals  # with a first axis for the requirements

    def scores(self, sign: int) -> Reals:
        """Return a score for each trial setting at each drift, (settings, drifts). Lowest is best.

        It is about `sign` × ln(goal), where `sign` is −1 to maximise. A goal without a number, a missed
        requirement and instability cost ever larger penalties.
        """
        is_stable, misses = self.domain == Domain.I, -self.margins.clip(None, 0).sum(axis=0)
        goal = np.nan_to_num(np.arcsinh(sign * self.value / _TINY), nan=MISSED)
        nearness = 0.01 * np.tanh(np.nan_to_num(self.root_distance, nan=np.inf)) + 0.02 * (
            self.domain <= Domain.none
        )
        stable = np.where(misses > 0, MISSED * (1 + misses), goal)
        return np.asarray(np.where(is_stable, stable, UNSTABLE * (1 + nearness)))

    def worst(self, sign: int) -> Reals:
        """Return each trial setting's highest, and so worst, score over its drifts.

        `sign` is −1 if the goal is to be large, and else 1. A setting that is unstable at fewer drifts ranks
        better.
        """
        return np.asarray(self.scores(sign).max(axis=1) + UNSTABLE * np.mean(self.domain != Domain.I, axis=1))


class Trials:
    def __init__(self, meter: Meter, jobs: int | None) -> None:
        self.count, self.failed, self._meter, self._jobs, self._seconds = 0, 0, meter, jobs, 0.0
        self._executor: Executor | None = None

    def close(self) -> None:
        if self._executor:
            self._executor.close()

    def __call__(self, goals: Goals, settings: Reals, offsets: Reals) -> TrialOutcome:
        """Solve the laser for each setting at each drift, and evaluate the goal and the requirements.

        `settings` (settings, varied parameters) are fractions of the ranges. `offsets` (drifts, tolerances)
        are from −1 to 1 times each tolerance.
        """
        places = places_of(goals, settings, offsets)
        check_points(goals.config, places)
        found = self._solved(goals, places)
        found["domain"][(found["domain"] == Domain.I) & (found["root_distance"] < goals.damping)] = Domain.II
        values = {**found, **with_constants(goals.config.resolve(places))}
        columns = (
            found["domain"],
            goals.best(values),
            found["root_distance"],
            *(one.margin(values) for one in goals.requirements),
        )
        table = np.array(np.broadcast_arrays(*columns)).reshape(-1, len(settings), len(offsets))
        self.count, self.failed = (
            self.count + table[0].size,
            self.failed + int(np.sum(table[0] == Domain.unknown)),
        )
        self._meter.reach(self.count)
        return TrialOutcome(table[0], table[1], table[2], table[3:])

    def _solved(self, goals: Goals, places: Values) -> dict[str, Reals]:
        """Solve the laser at `places`, an array of SI values for each parameter, and return a dict of arrays.

        It holds each point's class of stability ("domain"), its least damping ("root_distance"), and the
        quantities that `goals` uses. A long search shares the points among worker processes.
        """
        size, started = len(next(iter(places.values()))), time.perf_counter()
        is_long = self.count and self._seconds * size / self.count > _WORTH_SHARING
        if is_long and not self._executor and self._jobs != 1 and self._seconds > _WORTH_WORKERS:
            self._executor = local_executor(self._jobs)
        if is_long and self._executor:
            parts = [rows for rows in np.array_split(np.arange(size), self._executor.slots()) if len(rows)]
            tasks = [
                self._executor.submit(
                    stable_states,
                    goals.config.text,
                    {name: column[rows] for name, column in places.items()},
                    goals.quantities,
                )
                for rows in parts
            ]
            each: Sequence[dict[str, Reals]] = [task.result() for task in tasks]
        else:
            each = [stable_states(goals.config, places, goals.quantities)]
        self._seconds += time.perf_counter() - started
        return {name: np.concatenate([one[name] for one in each]) for name in each[0]}


def places_of(goals: Goals, settings: Reals, offsets: Reals) -> Values:
    """Return the parameters' SI values for each setting at each drift, as a flat array for each name.

    `settings` are fractions of the ranges, and `offsets` are drifts in units of the tolerances; the offset
    runs fastest. A drift stops at the end of the parameter's allowed range, as a width does at 0.
    """
    config, count = goals.config, len(settings) * len(offsets)
    given = {axis.name: np.full(count, axis.values[0]) for axis in config.axes}
    given |= {
        span.name: span.value(column).repeat(len(offsets))
        for span, column in zip(goals.spans, settings.T, strict=True)
    }
    if not goals.tolerances:
        return given
    values, nudges = with_constants(config.resolve(given)), {}
    for (name, size), column in zip(goals.tolerances.items(), offsets.T, strict=True):
        if not np.isfinite(half := np.abs(size(values))).all():
            raise InputError(
                f"{size.key} = {size.source}: this is not a finite number everywhere in the ranges."
            )
        nudges[name] = goals.room * half * np.tile(column, len(settings))
    for name in (name for name in nudges if name not in config.names.keys):
        nudges[name] = _within_range(config, given, name, nudges[name])
    moved = config.resolve(given, nudges)
    for name in nudges:
        moved[name] = moved[name].clip(*_LIMITS.get(kind_of(config, name).range, (-math.inf, math.inf)))
    return config.moved_to(given, moved, nudges, {})


def _within_range(config: Config, given: Values, name: str, drift: Reals) -> Reals:
    """Return the `drift` (SI) of the user-defined parameter `name`, shortened where it goes too far.

    It goes too far where an input of the laser that depends on it would leave its allowed range, as a rate
    that turns negative. `given` holds the parameters' values without drift, with one entry for each drift.
    """
    low, high = 1.0 * in_range(config, config.resolve(given, {name: drift})), np.ones(len(drift))
    for _ in range(0 if np.all(low) else _HALVINGS):
        middle = (low + high) / 2
        is_allowed = in_range(config, config.resolve(given, {name: middle * drift}))
        low, high = np.where(is_allowed, middle, low), np.where(is_allowed, high, middle)
    return np.asarray(low * drift)
