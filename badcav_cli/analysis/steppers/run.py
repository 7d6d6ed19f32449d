"""One laser on its way through time, with the trace that it leaves. Each medium fills in how it steps."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from badcav_cli.analysis.classes.blocks import Classes, generators
from badcav_cli.analysis.equations.classes import ClassGrid, carry_over
from badcav_cli.analysis.equations.start import Snapshot, Start, lopsided, with_light_times, with_seed
from badcav_cli.analysis.quantities import State
from badcav_cli.analysis.steppers.rodas import LOGGED, TWIN_DISTANCE
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import BadcavError, InputError, Option
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.relaxation import why_no_unique_state

if TYPE_CHECKING:
    from badcav_cli.analysis.steppers.langevin import NoisyLaser

_REPHASING = 1.2  # even bins rephase after 2π/spacing, which must be this many runs away
_ENTRIES_AT_A_TIME = 500_000  # of ρ, over the steps of one call: some 50 ms, so that Ctrl-C is felt

# (trajectories, faint, the next step or 0, the span that is left, the log to fill) → (rows filled, next step)
Stepper = Callable[[Reals, Complexes, float, float, Reals], tuple[int, float]]


class Demand(NamedTuple):
    """What a run must resolve."""

    photons: float  # the most of any steady state
    digits: float  # of an average over the classes
    tolerance: float  # of a step

    def sharpest(self, horizon: float) -> float:
        """The narrowest half width that a run of this length can tell from none."""
        return _REPHASING * self.digits * math.log(10) / horizon


@dataclass(frozen=True)
class Trace:
    """One entry per step."""

    time: Reals  # s, from the start of this run
    field: Complexes  # E, in a frame that turns at the unshifted line plus `frame`
    ln_photons: Reals  # which keeps its digits where `field` has underflowed to 0
    divergence: Reals  # ln of the growth of a small perturbation
    populations: Reals  # (steps, levels), averaged over the atoms
    frame: float
    started: float  # s; not 0 if it carries on from another run
    end: Snapshot

    @property
    def photons(self) -> Reals:
        return self.field.real**2 + self.field.imag**2


class _Progress(NamedTuple):
    """Replaced as a whole, so that an interrupt never finds the log and the laser at different times."""

    trajectories: Reals  # the laser and its twin: (2, entries + 1, classes), as `system.py` lays them out
    faint: Complexes  # ln of their light's scale, and its rate of change
    grid: ClassGrid
    log: tuple[Reals, ...]
    elapsed: float = 0.0
    steps: int = 0
    work: float = 0.0  # entries of ρ, summed over the steps
    next_step: float = 0.0


class Run(ABC):
    """A `horizon` is the time, since the atoms were first switched on, that the classes must serve."""

    now: _Progress
    price = 1.0  # of one entry of ρ in one step, against that of atoms at rest
    bias = 0.0  # relative: how far its steps may move a steady state, beyond what `own_photons` knows

    def __init__(self, ensemble: Ensemble, cavity: Cavity[float], linewidth: float) -> None:
        """`linewidth` is the half width of the atoms' narrowest line."""
        atom, self._ensemble, self._linewidth, self._frame = ensemble.atom, ensemble, linewidth, 0.0
        self.cavity, self.levels, self._layout = cavity, atom.scheme.names, pattern(atom.scheme)
        self._one = generators(atom)
        # The optical coherences first.
        self._order = np.roll(np.arange(len(self._one.trace)), self._layout.optical)

    @property
    def n_atoms(self) -> float:
        return float(self._ensemble.n_atoms[0])

    @property
    def light_time(self) -> float:
        """The time in which the light can change, by the atoms' gain, or their narrowest line's decay."""
        return 1 / (self._collective + self._linewidth or self.cavity.kappa)

    @property
    def _collective(self) -> float:
        """Γc, or the vacuum Rabi frequency if that is slower."""
        strength = self._ensemble.n_atoms[0] * self._ensemble.coupling**2
        return float(min(strength / self.cavity.kappa, math.sqrt(strength)))

    @property
    def dipole_photons(self) -> float:
        """What the quantum noise of the atoms' dipoles adds to a run with noise, even once they are dark."""
        ensemble, width = self._ensemble, self.cavity.kappa / 2 + self._linewidth
        strength = ensemble.n_atoms[0] * ensemble.coupling**2 * ensemble.placement.mean_intensity
        return min(
            float(strength * width / (width**2 + self.cavity.detuning**2) / (2 * self.cavity.kappa)), 1.0
        )

    @abstractmethod
    def entries(self, demand: Demand, horizon: float) -> float:
        """Of ρ, over the fewest classes that would do; infinite if they are too many."""

    @abstractmethod
    def _classes(self, grid: ClassGrid) -> Classes: ...

    @abstractmethod
    def _grid(self, horizon: float) -> ClassGrid: ...

    @abstractmethod
    def _first_density(self, start: Start, grid: ClassGrid) -> Reals:
        """(classes, entries), for a start that is no snapshot."""

    @abstractmethod
    def _stepper(self, longest_step: float) -> Stepper: ...

    @abstractmethod
    def with_noise(self, start: Start, demand: Demand, frame: float, horizon: float) -> "NoisyLaser":
        """The same laser at its start, for runs of their own."""

    def _shown(self, grid: ClassGrid) -> Reals:
        """Each class's share in the trace's populations."""
        return grid.shares

    def _in_the_mode(self, trace: Trace) -> Reals:
        """The populations of the atoms that emit."""
        return trace.populations

    def _require_dark_state(self, kind: Ensemble) -> None:
        if reason := why_no_unique_state(kind.atom):
            raise InputError(
                f"the atom has no unique state to start from: {reason}. Use ", Option("--from-level"), "."
            )

    def spontaneous_photons(self, trace: Trace) -> Reals:
        """What the excited atoms alone would keep in the cavity, at each step:

        (2n̄ + 1)N⟨Ω²ρ_upper Γ/(Γ² + Δ²)⟩/2κ, with Γ = κ/2 + γ⊥.
        """
        atom, classes, cavity = self._ensemble.atom, self._classes(trace.end.grid), self.cavity
        width = cavity.kappa / 2 + self._linewidth
        overlap = classes.share @ (
            classes.amplitude**2 * width / (width**2 + (classes.shift - cavity.detuning) ** 2)
        )
        excited = self._in_the_mode(trace)[:, [upper for _, upper in atom.scheme.lines]].clip(0)
        emitting = self._ensemble.n_atoms[0] * excited @ atom.couplings[0] ** 2
        return np.asarray(emitting * overlap * 2 * cavity.input_noise / cavity.kappa)

    def own_photons(self, state: State) -> float:
        """Of the steady state that the run's classes have in its place."""
        return state.photons

    def begin(self, start: Start, demand: Demand, frame: float, horizon: float) -> None:
        self._demand, self._frame = demand, frame
        grid, one, earlier = self._grid(horizon), self._one, start.snapshot
        if earlier and len(earlier.density) != len(one.trace):
            fix = "To switch a drive on, give it a rabi of 0 in the first run."
            raise InputError(
                Option("--from-file"), f": that trace is of an atom with other levels or couplings. {fix}"
            )
        density = (
            carry_over(earlier.density, earlier.grid, grid).T if earlier else self._first_density(start, grid)
        )
        density = np.pad(density, [(0, len(grid.shares) - len(density)), (0, 0)])
        density = lopsided(density, one.trace, start.asymmetry, 1).T
        field = complex(math.sqrt(start.state.photons if start.state else 0))
        first = (
            earlier._replace(density=density, grid=grid) if earlier else Snapshot(0.0, field, density, grid)
        )
        if self.cavity.drive:  # which fixes the phase, and leaves no light faint
            factor = cmath.exp(first.depth + 1j * (start.state.phase if start.state else 0))
            first = with_light_times(first, factor, self._layout.slow)._replace(depth=0.0)
        first = with_seed(first, start, self._layout.slow)
        trajectories = np.zeros((2, len(self._order) + 1, first.density.shape[1]))
        twin = lopsided(first.density.T, one.trace, TWIN_DISTANCE, 2).T
        trajectories[:, :-1] = first.density[self._order], twin[self._order]
        trajectories[:, -1, :2] = first.field.real, first.field.imag
        populations = first.density[one.trace > 0] @ self._shown(grid)
        log = np.array([[0.0, first.field.real, first.field.imag, first.depth, 0.0, 0.0, *populations]])
        self._started = first.time
        self.now = _Progress(trajectories, np.array([first.depth, 0j]), grid, (log,))

    def look_ahead(self, horizon: float) -> None:
        """Go on with finer classes, if a longer run needs them."""
        now, grid = self.now, self._grid(horizon)
        if grid.size > now.grid.size:
            trajectories = np.zeros((2, len(self._order) + 1, len(grid.shares)))
            for new, old in zip(trajectories, now.trajectories, strict=True):
                new[:-1], new[-1, :2] = carry_over(old[:-1], now.grid, grid), old[-1, :2]
            self.now = now._replace(trajectories=trajectories, grid=grid)

    def advance(self, until: float, longest_step: float, keep_going: Callable[["Run"], bool]) -> None:
        """`keep_going` is asked every so many steps."""
        stepper, entries = self._stepper(longest_step), self.now.trajectories[0].size * self.price
        while until - self.now.elapsed > 1e-6 * longest_step and keep_going(self):
            now, trajectories, faint = self.now, self.now.trajectories.copy(), self.now.faint.copy()
            log = np.empty(
                (
                    min(max(int(10 / self.price), int(_ENTRIES_AT_A_TIME / entries)), _ENTRIES_AT_A_TIME),
                    now.log[0].shape[1],
                )
            )
            rows, step = stepper(trajectories, faint, now.next_step, until - now.elapsed, log)
            if rows == 0:
                raise BadcavError(
                    f"the integration stalled at t = {now.elapsed:g} s. Try a larger ",
                    Option("--tolerance"),
                    ".",
                )
            done = now.elapsed + math.fsum(log[:rows, 0]), now.steps + rows, now.work + rows * entries
            self.now = _Progress(trajectories, faint, now.grid, (*now.log, log[:rows].copy()), *done, step)

    def trace(self) -> Trace:
        now = self.now
        log, variables = np.concatenate(now.log), now.trajectories[0]
        self.now = now._replace(log=(log,))  # so that it is not held twice
        lengths, real, imaginary, depth, phase, growth = log.T[:LOGGED]
        time, density = np.cumsum(lengths), variables[:-1][np.argsort(self._order)]
        end = Snapshot(self._started + time[-1], complex(*variables[-1, :2]), density, now.grid, depth[-1])
        with np.errstate(divide="ignore"):  # the field may pass through 0
            ln_photons = 2 * (np.log(np.hypot(real, imaginary)) + depth)
        return Trace(
            time,
            (real + 1j * imaginary) * np.exp(depth + 1j * phase),
            ln_photons,
            np.cumsum(growth),
            log[:, LOGGED:],
            self._frame,
            self._started,
            with_light_times(end, np.exp(1j * phase[-1]), self._layout.slow),
        )
