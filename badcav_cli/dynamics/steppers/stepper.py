"""Define what a stepper does, and the one loop that every run in time goes through.

For even steps, equations that vary are held at their middle value over each few steps: a staircase. That is
of second order in time, as the split steps themselves are.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import BadcavError, Option
from badcav_cli.media.in_time.equations import Equations, Schedule

LOGGED = 6  # columns of a log before the populations
PERTURBATION = 1e-8  # the distance of the perturbed copy: small enough to stay linear, and far above rounding
STEPS_IN_A_GROUP = 4  # even steps come in whole groups, since a large atom gets its noise once in each
_ENTRIES_AT_A_TIME = 500_000  # of ρ, over the steps of one call: some 50 ms, so that Ctrl-C is felt


class Moment(NamedTuple):
    """A moment holds the laser between two steps, in the frame of its equations, and any copy beside it."""

    density: Reals  # (copies, entries, classes)
    field: Complexes  # (copies,)
    faint: Complexes  # (3,): ln of the light's scale, its rate of change, and the state of `is_kept_up`
    elapsed: float = 0.0  # s, since the schedule's start
    next_step: float = 0.0  # s; 0 if it is not known
    stream: np.random.Generator | None = None  # of the random numbers of a run with noise


class Stepper(Protocol):
    price: float  # of one entry of ρ in one step, against that of `rodas.py`

    def advance(self, now: Moment, span: float, longest_step: float) -> tuple[Moment, Reals]:
        """Take some steps, over at most `span` seconds. `now` is left as it is, and so is `elapsed`.

        The log has a row for each step, which starts with its length. Without noise, it goes on with E and
        ln of its scale (each as Re and Im), ln of the perturbation's growth, and each population.
        """


def stretches(
    stepper: Stepper, now: Moment, until: float, longest_step: float
) -> Iterator[tuple[Moment, Reals]]:
    """Step on to the time `until`. After each stretch of steps, yield the laser and that stretch's log."""
    while until - now.elapsed > 1e-6 * min(longest_step, until):
        now, log = stepper.advance(now, until - now.elapsed, longest_step)
        if not len(log):
            problem = f"the integration stalled at t = {now.elapsed:g} s. Try a larger "
            raise BadcavError(problem, Option("--tolerance"), ".")
        now = now._replace(elapsed=now.elapsed + math.fsum(log[:, 0]))
        yield now, log


def work_of_a_step(stepper: Stepper, now: Moment) -> float:
    """Return the cost of one step, in entries of ρ times the stepper's price.

    The field counts as one more entry, and a step costs at least two classes.
    """
    _, entries, classes = now.density.shape
    return float((entries + 1) * max(classes, 2) * stepper.price)


def steps_at_a_time(stepper: Stepper, now: Moment) -> int:
    steps = max(10 / stepper.price, _ENTRIES_AT_A_TIME / work_of_a_step(stepper, now))
    return int(min(steps, _ENTRIES_AT_A_TIME))


_FEWEST_STAIRS = 256  # over a schedule that varies, so that even a plain ramp is followed closely
_STAIRS_IN_A_PIECE = 4  # in each cubic piece of a schedule, so that quick changes get more stairs


def in_stairs(schedule: Schedule, step: float, stepper: Callable[[Equations, float], Stepper]) -> Stepper:
    """Return a stepper of even steps that holds varying equations constant over each few steps."""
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
