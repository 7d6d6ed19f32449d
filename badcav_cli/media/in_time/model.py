"""Define the interface that a gain medium must provide to be simulated in time.

It gives its groups of identical atoms (classes), their equations of motion, and their state in steady light.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.media.in_time.class_error import Memory
from badcav_cli.media.in_time.classes import ClassGrid
from badcav_cli.media.in_time.equations import Equations
from badcav_cli.physics.cavity import Cavity
from badcav_cli.quantities import State

OPEN_DIGITS = 3.5  # of the average over classes, in an open-ended run: enough to name what the light does
OPEN_TOLERANCE = 1e-5  # the error allowed in one step of such a run
DIGITS = 6.0  # of the average over classes, in a run of a given length
TOLERANCE = 1e-6  # the error allowed in one step of such a run
ANGLE = 0.16  # radians by which anything may turn in an even step, at `_AT_TOLERANCE`
_AT_TOLERANCE = 1e-5  # the tolerance that `ANGLE` meets; the step goes with its fourth root
MOST_CLASS_ERROR = 2e-3  # the error that classes may leave: in a population, or relatively in the light
_REPHASING = 1.05  # even bins rephase after 2π/spacing, which must be this many horizons away
_FEWEST_STEPS = 8  # even steps in time within one step of a sequence, however short that is


class Demand(NamedTuple):
    """Holds the accuracy that a simulation in time must reach, and the light and time scales it will meet.

    From it a medium chooses its classes (groups of identical atoms) and its time step. `horizon` is the
    longest time, in s, over which an atom keeps its phase. Infinity there means steady light of `photons`
    photons.
    """

    photons: float  # the most of any steady state
    digits: float  # of an average over the classes
    tolerance: float  # of a step
    horizon: float = math.inf  # s: the longest time that an atom remembers
    frame: float = 0.0  # s⁻¹: how fast the frame turns, counted from the unshifted line
    has_pulse: bool = False  # whether a pulse may come, whose light no steady state foretells
    step: float = 0.0  # s, if the steps are even; 0 if each is chosen by its error
    # Whether to take spare classes, so that ρ is smooth over them and a later run can go on with others.
    may_go_on: bool = True
    area: float = 0.0  # radians: the largest turn that an atom remembers
    recent: tuple[float, float] = (0.0, 0.0)  # the time and the area that it remembers almost undamped
    bandwidth: float = 0.0  # s⁻¹: how far from the unshifted line probes and rotations tell atoms apart
    has_rotation: bool = False  # whether there is a rotation, which turns atoms however far from the line
    side_phases: int = 1  # optical phases, by which pulses from the side tell the atoms apart

    @property
    def folds(self) -> float:
        """Return ln(10^digits): the e-folds of damping after which a transient is below the allowed error."""
        return self.digits * math.log(10)

    @property
    def sharpest(self) -> float:
        """Return the narrowest half width of a line, in s⁻¹, that the run needs to resolve.

        Within the `horizon`, the longest time that an atom remembers, a narrower line acts no differently.
        """
        return self.folds / (_REPHASING * self.horizon)

    def finer(self) -> "Demand":
        """Return a stricter demand, for about 50% more samples of each quantity in which atoms differ."""
        time, area = self.recent
        return self._replace(
            digits=self.digits + 1,
            horizon=1.4 * self.horizon,
            area=1.4 * self.area,
            recent=(1.4 * time, 1.4 * area + 4),
        )


class Rates(NamedTuple):
    """Holds the atoms' coupling, their detuning from a probe, and their slowest damping rates, all in s⁻¹.

    They tell how long an atom stays coherent and how far the light rotates its Bloch vector in that time, and
    so how finely a simulation must sample the atoms.
    """

    coupling: float = 0.0  # Ω of a typical atom's strongest line
    off_resonance: float = 0.0  # how far any probe is from the nearest atoms
    dephasing: float = 0.0  # the slowest damping of a coherence
    relaxation: float = 0.0  # the slowest damping of the populations


class TimeModel(ABC):
    """Describes a medium in its cavity for runs in time.

    The medium is cut into *classes* (groups of identical atoms), each with a real state vector y: for atoms,
    the entries of ρ. The three abstract members are enough for a medium of a single class.
    """

    levels: tuple[str, ...] = ("all",)  # a name for each entry of y that counts in the trace of ρ
    moves = False  # whether its classes move; only even steps can then follow them
    bias = 0.0  # relative: how far its classes may move a steady state, beyond what `own_photons` knows

    def __init__(self, cavity: Cavity[float]) -> None:
        self.cavity = cavity

    @property
    @abstractmethod
    def light_time(self) -> float:
        """Return the typical time in which the light in the cavity can change, in s."""

    @abstractmethod
    def equations(self, grid: ClassGrid, demand: Demand) -> Equations: ...

    @abstractmethod
    def settled(self, grid: ClassGrid, demand: Demand, shift: float, field: float) -> Reals:
        """Return the steady state of each class of atoms on `grid`: shape (entries of the state, classes).

        The light is held at the real amplitude `field`, and at `shift` from the unshifted line, in s⁻¹.
        """

    def grid(self, demand: Demand) -> ClassGrid:
        return ClassGrid(())

    def entries(self, demand: Demand) -> float:
        """Count the unknowns of a run that meets `demand`: the real state variables of all classes of atoms.

        It takes the fewest classes that would do. The result is infinity if even those are too many.
        """
        return len(self.levels)

    def class_error(self, grid: ClassGrid, demand: Demand, memory: Memory) -> float:
        """Estimate the error of replacing the true distribution of atoms by the discrete groups on `grid`.

        The error is absolute in a population, or relative in the light. `memory` holds the time and pulse
        area over which the atoms keep their phase in the simulation, and `demand` the resolution that this
        needs.
        """
        return 0.0

    def rates(self) -> Rates:
        return Rates()

    def fastest_rate(self, demand: Demand) -> float:
        """Return the fastest rate at which anything but the empty cavity turns or relaxes, in s⁻¹."""
        return 1 / self.light_time + abs(demand.frame)

    def own_photons(self, grid: ClassGrid, state: State) -> float:
        """Return the photon number of the steady `state`, as the discrete classes of atoms on `grid` give it.

        That may differ a little from `state.photons`, which is for the true distribution of the atoms.
        """
        return state.photons

    def spontaneous_photons(self, equations: Equations, populations: Reals) -> Reals:
        """Return the photons that spontaneous emission alone would sustain in the cavity.

        `populations` has the shape (samples, levels), and the result has one number for each sample.
        """
        return np.zeros(len(populations))

    def longest_even_step(self, demand: Demand) -> float:
        return float(
            ANGLE
            * (demand.tolerance / _AT_TOLERANCE) ** 0.25
            / (self.fastest_rate(demand) or self.cavity.kappa * 1e-9)
        )

    def even_step(self, demand: Demand, duration: float) -> float:
        """Return the time step, in s, that divides `duration` into short enough steps of equal length."""
        return duration / max(math.ceil(duration / self.longest_even_step(demand)), _FEWEST_STEPS)
