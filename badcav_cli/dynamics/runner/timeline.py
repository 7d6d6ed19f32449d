"""Describe an experimental sequence: its waits, rotations and fresh atoms, and the parameters during each."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.dynamics.steppers.stairs import enough_pieces
from badcav_cli.media.in_time.made_of_atoms import AtomsInTime, require_atoms
from badcav_cli.media.in_time.model import Rates, TimeModel
from badcav_cli.numerics.cubics import cubic_pieces
from badcav_cli.physics.level_scheme import Mixture
from badcav_cli.solver_records import FAILURES
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.verdicts.point_report import PointReport, report_point

CONSTANT = np.array([0, math.inf])  # s: the `edges` of a laser that stays as it is
_SAMPLES = 9  # times at which a laser that varies is looked at, to choose its classes and its steps
_STAIR_TOLERANCE = 1e-5  # relative, of the cubics in `Course.stair_pieces`
_MOST_STAIR_PIECES = 40_000  # twice as many as a step's parameters may need


@dataclass(frozen=True, eq=False)
class Course:
    """A course gives the laser's parameters as a function of time, during one step of a sequence.

    Steps that change no parameter share one course, and so the equations and steppers built for it.
    """

    lasers: Callable[[Reals], list[Laser]]  # from times in s since the step began
    edges: Reals  # s: of the pieces of time on which it is smooth, as in a `Schedule`
    report: PointReport | None = None  # of a laser that stays as it is, if its states are known already
    extremes: tuple[float, ...] = ()  # s: the times at which a parameter that varies is lowest or highest
    numbers: Callable[[Reals], Reals] | None = None  # (times, numbers): all that a staircase must follow

    @property
    def varies(self) -> bool:
        return math.isfinite(self.edges[-1])

    @functools.cached_property
    def sample_times(self) -> Reals:
        """Return a few times, in s since the step began, at which to sample the laser's parameters.

        They lie closest where the parameters change most. A constant laser has only the time 0.
        """
        places = np.linspace(0, len(self.edges) - 1, _SAMPLES)
        if not self.varies:
            return np.zeros(1)
        # A periodic change can hide from evenly spaced samples.
        return np.union1d(np.interp(places, np.arange(len(self.edges)), self.edges), self.extremes)

    @functools.cached_property
    def stair_pieces(self) -> Reals:
        """Return the `edges` in s, with more where the light changes quickly, as at a cavity's resonance.

        Adaptive time steps find such a moment by themselves, but a staircase of the parameters does not.
        """
        if not self.numbers:
            return self.edges
        pieces = cubic_pieces(
            self.numbers, self.edges, self.sample_times, _STAIR_TOLERANCE, _MOST_STAIR_PIECES
        )
        return enough_pieces(self.numbers, pieces)

    @functools.cached_property
    def samples(self) -> list[Laser]:
        return self.lasers(self.sample_times)

    @functools.cached_property
    def models(self) -> list[TimeModel]:
        return [laser.in_time() for laser in self.samples]

    @functools.cached_property
    def is_driven(self) -> bool:
        return any(laser.is_probed for laser in self.samples)

    @functools.cached_property
    def light_time(self) -> float:
        return min(model.light_time for model in self.models)

    @functools.cached_property
    def rates(self) -> Rates:
        """Return the step's largest coupling, and its least probe detuning and damping rates, in s⁻¹."""
        coupling, *others = zip(*(model.rates() for model in self.models), strict=True)
        return Rates(max(coupling), *map(min, others))

    def reports(self, duration: float) -> list[PointReport]:
        """Return the steady states and their stability, as one report for each of the `sample_times`.

        Unless a report was given, the list is empty if the laser never has gain, or if the light cannot
        change within `duration` seconds.
        """
        if self.report:
            return [self.report]
        return self._reports if duration >= self.light_time else []

    @functools.cached_property
    def _reports(self) -> list[PointReport]:
        if not any(laser.has_gain for laser in self.samples):
            return []
        return [_report_on(laser) for laser in self.samples]

    @property
    def atoms(self) -> AtomsInTime:
        """Return the model of the atoms at the step's start. Refuse a medium that is not made of atoms."""
        return require_atoms(self.models[0], "`rotate` or `prepare`")


def _report_on(laser: Laser) -> PointReport:
    with contextlib.suppress(*FAILURES):  # a step can run without knowing its steady states
        if laser.has_gain:
            return report_point(laser, noise=False, dark_roots=False)[0]
    return PointReport("none", "ok", "", None if laser.has_gain else 0, (), ())


class Step(NamedTuple):
    name: str
    course: Course
    duration: float = 0.0  # s; 0 for a rotation or a fresh sample
    turn: complex | None = None  # of a rotation: its area in radians × exp(−i phase)
    levels: Mixture = ()  # of a fresh sample
    area: float = 0.0  # of that rotation, without the rounding that its phase brings
    is_from_the_side: bool = False  # the rotation crosses the cavity, and is not in its mode


class Timeline(NamedTuple):
    before: Course  # the config's own laser
    steps: list[Step]  # of every repeat
    is_spontaneous: bool = True  # spontaneous emission keeps faint light up

    @classmethod
    def single(
        cls, laser: Laser, report: PointReport, duration: float, is_spontaneous: bool = True
    ) -> "Timeline":
        """Make a sequence of one step, in which `laser` runs unchanged for `duration` seconds.

        `report` has its steady states. `is_spontaneous` imitates spontaneous emission.
        """
        course = Course(lambda _: [laser], CONSTANT, report)
        return cls(course, [Step("the run", course, duration)], is_spontaneous)

    @property
    def duration(self) -> float:
        return math.fsum(step.duration for step in self.steps)
