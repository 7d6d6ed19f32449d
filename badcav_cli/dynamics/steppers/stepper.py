"""Define the interface of a time integrator (a stepper), and the loop that every run uses to call it.

With time steps of equal length, parameters that vary are held at their middle value over each few steps, like
a staircase. That is of second order in time, as those steps themselves are.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.steppers.technical_noise import ShotNoise
from badcav_cli.errors import BadcavError, Option
from badcav_cli.media.in_time.equations import Equations, Schedule

LOGGED = 6  # columns of a log before the populations
PERTURBATION = 1e-8  # the distance of the perturbed copy: small enough to stay linear, and far above rounding
STEPS_IN_A_GROUP = 4  # even steps come in whole groups, since a large atom gets its noise once in each
_ENTRIES_AT_A_TIME = 500_000  # of ρ, over the steps of one call: some 50 ms, so that Ctrl-C is felt


class Moment(NamedTuple):
    """A moment holds the atoms' ρ and the field E between two time steps, in the frame of the equations.

    Copy 0 is the laser. Any second copy is slightly perturbed or, in a run with noise, holds the same atoms
    without their noise and the field of an empty cavity.
    """

    density: Reals  # (copies, entries, classes)
    field: Complexes  # (copies,)
    faint: Complexes  # (3,): ln of the light's scale, its rate of change, and the state of `is_kept_up`
    elapsed: float = 0.0  # s, since the schedule's start
    next_step: float = 0.0  # s; 0 if it is not known
    stream: np.random.Generator | None = None  # of the random numbers of a run with noise
    technical: ShotNoise | None = None  # the noise of its parameters
    atoms: float = 1.0  # how many atoms it has, over those of the equations


class Stepper(Protocol):
    price: float  # of one entry of ρ in one step, against that of `rodas.py`

    def advance(self, now: Moment, span: float, longest_step: float) -> tuple[Moment, Reals]:
        """Take some time steps from `now`, over at most `span` seconds. Return (the laser after them, a log).

        `now` is not changed, and its `elapsed` is returned as it was: the caller moves the clock.

        The log has a row for each step, which starts with the step's length in s. Without noise, the row goes
        on with E and ln of the scale of faint light (each as Re and Im), ln of the perturbation's growth, and
        each level's population.
        """


def stretches(
    stepper: Stepper, now: Moment, until: float, longest_step: float
) -> Iterator[tuple[Moment, Reals]]:
    """Advance the laser to the time `until`, in time steps of at most `longest_step`, both in s.

    After each call of `stepper.advance`, yield (the laser then, the log with a row for each of those steps).
    """
    while until - now.elapsed > 1e-6 * min(longest_step, until):
        now, log = stepper.advance(now, until - now.elapsed, longest_step)
        if not len(log):
            problem = f"the integration stalled at t = {now.elapsed:g} s. Try a larger "
            raise BadcavError(problem, Option("--tolerance"), ".")
        now = now._replace(elapsed=now.elapsed + math.fsum(log[:, 0]))
        yield now, log


def work_of_a_step(stepper: Stepper, now: Moment) -> float:
    """Return the computing cost of one time step: the count of real numbers in ρ, times `stepper.price`.

    All classes of atoms count, and a single class costs as much as two. The field counts as one more number.
    """
    _, entries, classes = now.density.shape
    return float((entries + 1) * max(classes, 2) * stepper.price)


def steps_at_a_time(stepper: Stepper, now: Moment) -> int:
    steps = max(10 / stepper.price, _ENTRIES_AT_A_TIME / work_of_a_step(stepper, now))
    return int(min(steps, _ENTRIES_AT_A_TIME))


_FEWEST_STAIRS = 256  # over a schedule that varies, so that even a plain ramp is followed closely
_STAIRS_IN_A_PIECE = 4  # in each cubic piece of a schedule, so that quick changes get more stairs


def in_stairs(schedule: Schedule, step: float, stepper: Callable[[Equations, float], Stepper]) -> Stepper:
    """Return an integrator that follows the equations in `schedule`, held constant over each few time steps.

    `step` is the length of every time step, in s. `stepper(equations, time in s)` must build the integrator
    for one such interval of constant equations.
    """
    if not schedule.varies:
        return stepper(schedule.first, 0.0)
    duration, pieces = schedule.edges[-1], len(schedule.edges) - 1
    places = np.arange(_STAIRS_IN_A_PIECE * pieces + 1) / _STAIRS_IN_A_PIECE
    wanted = np.append(
        np.interp(places, np.arange(pieces + 1), schedule.edges), np.linspace(0, duration, _FEWEST_STAIRS + 1)
    )
    steps = round(duration / step)
    rounded = STEPS_IN_A_GROUP * np.round(wanted / (STEPS_IN_A_GROUP * step))
    edges = step * np.unique(np.append(rounded, steps - STEPS_IN_A_GROUP * np.arange(3)).clip(0, steps))
    times = (edges[:-1] + edges[1:]) / 2
    # A bad cavity's last light follows the last stair, so that has the final values. The one before makes up.
    if len(times) > 1:
        times[-2:] = edges[-3], duration
    return _Stairs(edges, list(map(stepper, schedule.at(times), times)), step)


class _Stairs:
    def __init__(self, edges: Reals, steppers: Sequence[Stepper], step: float) -> None:
        self._edges, self._steppers, self._step, self.price = edges, steppers, step, steppers[0].price

    def advance(self, now: Moment, span: float, longest_step: float) -> tuple[Moment, Reals]:
        k = min(int(np.searchsorted(self._edges, now.elapsed + self._step / 2)), len(self._steppers)) - 1
        start, left = self._edges[k], self._edges[k + 1] - now.elapsed
        within = now._replace(elapsed=now.elapsed - start)
        after, log = self._steppers[k].advance(within, min(span, left), longest_step)
        return after._replace(elapsed=now.elapsed), log
