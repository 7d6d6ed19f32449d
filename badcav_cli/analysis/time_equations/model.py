"""What a medium gives for runs in time: its classes, their equations, and their state in a steady field."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.quantities import State
from badcav_cli.analysis.time_equations.classes import ClassGrid
from badcav_cli.analysis.time_equations.equations import Equations
from badcav_cli.arrays import Reals
from badcav_cli.physics.cavity import Cavity

OPEN_DIGITS, OPEN_TOLERANCE = 3.5, 1e-5  # of the average over classes, and of a step: enough for a name
DIGITS, TOLERANCE = 6.0, 1e-6  # the same for a run of a given length
ANGLE, _AT_TOLERANCE = 0.16, 1e-5  # radians by which anything turns in an even step, at this tolerance
_REPHASING = 1.2  # even bins rephase after 2π/spacing, which must be this many runs away
_FEWEST_STEPS = 8  # a shorter run goes on to the end of its last even step


class Demand(NamedTuple):
    """What a run must resolve."""

    photons: float  # the most of any steady state
    digits: float  # of an average over the classes
    tolerance: float  # of a step
    horizon: float = math.inf  # s: the time, since the atoms were first switched on, that the classes serve
    frame: float = 0.0  # s⁻¹, from the unshifted line
    has_pulse: bool = False  # whose light no steady state foretells
    step: float = 0.0  # s, if the steps are even; 0 if each is chosen by its error
    # Whether to take spare classes, so that ρ is smooth over them and a later run can go on with others.
    may_go_on: bool = True
    area: float = 0.0  # radians: the most by which pulses turn an atom, which ripples ρ across the mode
    floor: float = 0.0  # photons, below which the stepper does not let the light of inverted atoms fall

    @property
    def sharpest(self) -> float:
        """The narrowest half width that a run of this length can tell from none."""
        return _REPHASING * self.digits * math.log(10) / self.horizon


class TimeModel(ABC):
    """A medium in its cavity. The three abstract members are enough for a medium of a single class."""

    levels: tuple[str, ...] = ("all",)  # a name for each entry of y that counts in the trace of ρ
    moves = False  # then only even steps can follow its classes
    bias = 0.0  # relative: how far its classes may move a steady state, beyond what `own_photons` knows

    def __init__(self, cavity: Cavity[float]) -> None:
        self.cavity = cavity

    @property
    @abstractmethod
    def light_time(self) -> float:
        """The time in which the light can change, in s."""

    @abstractmethod
    def equations(self, grid: ClassGrid, demand: Demand) -> Equations: ...

    @abstractmethod
    def settled(self, grid: ClassGrid, demand: Demand, shift: float, field: float) -> Reals:
        """y in a steady, real field at this shift from the line: shape (entries, classes)."""

    def grid(self, demand: Demand) -> ClassGrid:
        return ClassGrid(())

    def entries(self, demand: Demand) -> float:
        """Of y, over the fewest classes that would do; infinite if they are too many."""
        return len(self.levels)

    def fastest_rate(self, demand: Demand) -> float:
        """At which anything turns or relaxes, in s⁻¹, but for the empty cavity."""
        return 1 / self.light_time + abs(demand.frame)

    def own_photons(self, grid: ClassGrid, state: State) -> float:
        """Of the steady state that these classes have in place of the true one."""
        return state.photons

    def spontaneous_photons(self, equations: Equations, populations: Reals) -> Reals:
        """What its spontaneous emission alone would keep in the cavity, for each row of `populations`."""
        return np.zeros(len(populations))

    def longest_even_step(self, demand: Demand) -> float:
        return float(
            ANGLE
            * (demand.tolerance / _AT_TOLERANCE) ** 0.25
            / (self.fastest_rate(demand) or self.cavity.kappa * 1e-9)
        )

    def in_even_steps(self, demand: Demand, duration: float) -> Demand:
        """With a step of which a whole number make this duration."""
        step = self.longest_even_step(demand)
        fitted = duration / math.ceil(duration / step) if duration > _FEWEST_STEPS * step else step
        return demand._replace(step=fitted)
