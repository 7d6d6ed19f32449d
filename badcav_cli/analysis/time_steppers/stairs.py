"""Even steps of equations that vary: they are held at their middle value over each few steps.

That is of second order in time, as the split steps themselves are.
"""

from collections.abc import Callable, Sequence

import numpy as np

from badcav_cli.analysis.time_equations.equations import Equations, Schedule
from badcav_cli.analysis.time_steppers.stepper import STEPS_IN_A_GROUP, Moment, Stepper
from badcav_cli.arrays import Reals

_FEWEST_STAIRS, _STAIRS_IN_A_PIECE = 256, 4


def in_stairs(schedule: Schedule, step: float, stepper: Callable[[Equations, float], Stepper]) -> Stepper:
    if not schedule.varies:
        return stepper(schedule.first, step)
    duration, pieces = schedule.edges[-1], len(schedule.edges) - 1
    places = np.arange(_STAIRS_IN_A_PIECE * pieces + 1) / _STAIRS_IN_A_PIECE
    wanted = np.append(
        np.interp(places, np.arange(pieces + 1), schedule.edges), np.linspace(0, duration, _FEWEST_STAIRS + 1)
    )
    steps = round(duration / step)
    rounded = STEPS_IN_A_GROUP * np.round(wanted / (STEPS_IN_A_GROUP * step))
    edges = step * np.unique(np.append(np.minimum(rounded, steps), steps))
    return _Stairs(edges, [stepper(one, step) for one in schedule.at((edges[:-1] + edges[1:]) / 2)], step)


class _Stairs:
    def __init__(self, edges: Reals, steppers: Sequence[Stepper], step: float) -> None:
        self._edges, self._steppers, self._step, self.price = edges, steppers, step, steppers[0].price

    def advance(self, now: Moment, span: float, longest_step: float) -> tuple[Moment, Reals]:
        k = min(int(np.searchsorted(self._edges, now.elapsed + self._step / 2)), len(self._steppers)) - 1
        start, left = self._edges[k], self._edges[k + 1] - now.elapsed
        within = now._replace(elapsed=now.elapsed - start)
        after, log = self._steppers[k].advance(within, min(span, left), longest_step)
        return after._replace(elapsed=now.elapsed), log
