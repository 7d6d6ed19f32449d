"""What a sequence does to one laser."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.time_equations.atoms import AtomsInTime, require_atoms
from badcav_cli.analysis.time_equations.model import TimeModel
from badcav_cli.arrays import Reals

CONSTANT = np.array([0, math.inf])
_SAMPLES = 9  # of a laser that varies, to see what it demands


@dataclass(frozen=True, eq=False)
class Course:
    """The laser during a step.

    Steps that leave it as it is share one course, and all that is built for it.
    """

    lasers: Callable[[Reals], list[Laser]]  # from times in s since the step began
    edges: Reals  # as those of a `Schedule`

    @property
    def varies(self) -> bool:
        return math.isfinite(self.edges[-1])

    @functools.cached_property
    def samples(self) -> list[Laser]:
        """From the first to the last, and closest where they change the most."""
        places = np.linspace(0, len(self.edges) - 1, _SAMPLES)
        return self.lasers(
            np.interp(places, np.arange(len(self.edges)), self.edges) if self.varies else np.zeros(1)
        )

    @functools.cached_property
    def models(self) -> list[TimeModel]:
        return [laser.in_time() for laser in self.samples]

    @property
    def atoms(self) -> AtomsInTime:
        """At the start."""
        return require_atoms(self.models[0], "`rotate` or `prepare`")


class Step(NamedTuple):
    name: str
    course: Course
    duration: float = 0.0  # s; 0 for the last two
    turn: complex | None = None  # area × exp(−i phase)
    levels: tuple[int, ...] = ()  # of a fresh sample


class Timeline(NamedTuple):
    before: Course  # the config's own laser
    steps: list[Step]  # of every repeat

    @property
    def duration(self) -> float:
        return math.fsum(step.duration for step in self.steps)

    def samples_of_atoms(self) -> list[list[Step]]:
        """The steps from one fresh sample to the next."""
        starts = [0, *(k for k, step in enumerate(self.steps) if step.levels)]
        return [self.steps[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
