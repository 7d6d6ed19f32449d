"""What a stepper does, and the one loop that every run in time goes through."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import BadcavError, Option

LOGGED = 6  # columns of a log before the populations
PERTURBATION = 1e-8  # the distance of the perturbed copy: small enough to stay linear, and far above rounding
STEPS_IN_A_GROUP = 4  # even steps come in whole groups, since a large atom gets its noise once in each
_ENTRIES_AT_A_TIME = 500_000  # of ρ, over the steps of one call: some 50 ms, so that Ctrl-C is felt


class Moment(NamedTuple):
    """The laser between two steps, in the frame of its equations. A perturbed copy may run beside it."""

    density: Reals  # (copies, entries, classes)
    field: Complexes  # (copies,)
    faint: (
        Complexes  # ln of the light's scale and its rate of change, as `faint.py` has them; see `is_kept_up`
    )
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
    """The laser after each stretch of steps, and the log of that stretch."""
    while until - now.elapsed > 1e-6 * min(longest_step, until):
        now, log = stepper.advance(now, until - now.elapsed, longest_step)
        if not len(log):
            problem = f"the integration stalled at t = {now.elapsed:g} s. Try a larger "
            raise BadcavError(problem, Option("--tolerance"), ".")
        now = now._replace(elapsed=now.elapsed + math.fsum(log[:, 0]))
        yield now, log


def work_of_a_step(stepper: Stepper, now: Moment) -> float:
    """In entries of ρ. The field counts as one more entry, and a step costs at least two classes."""
    _, entries, classes = now.density.shape
    return float((entries + 1) * max(classes, 2) * stepper.price)


def steps_at_a_time(stepper: Stepper, now: Moment) -> int:
    steps = max(10 / stepper.price, _ENTRIES_AT_A_TIME / work_of_a_step(stepper, now))
    return int(min(steps, _ENTRIES_AT_A_TIME))
