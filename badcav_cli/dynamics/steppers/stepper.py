"""Define the interface of a time integrator (a stepper), and the loop that every run uses to call it."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.steppers.technical_noise import ShotNoise
from badcav_cli.errors import BadcavError, Option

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
