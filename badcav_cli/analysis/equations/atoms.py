"""A run in the even steps of `swarm.py`: of atoms that move, or of any atoms with noise."""

import copy
import math
from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.classes.blocks import Classes, Generators, generators
from badcav_cli.analysis.equations.classes import ClassGrid
from badcav_cli.analysis.equations.kinds import kinds_on
from badcav_cli.analysis.equations.start import Start, prepared, twisted
from badcav_cli.analysis.flight.splitting import SplitAtom, Terms, relaxing
from badcav_cli.analysis.steppers.langevin import NoisyLaser, with_source
from badcav_cli.analysis.steppers.run import Demand, Run, Stepper
from badcav_cli.analysis.steppers.split import Flock, Swarm, filling, move_swarm
from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.errors import InputError
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.relaxation import relaxation

MOST_ENTRIES = 4_000_000  # of ρ, over the classes
_ANGLE, _AT_TOLERANCE = 0.16, 1e-5  # radians in a step, at this tolerance
_FEWEST_STEPS = 8  # a shorter run goes on to the end of its last step


class Motion(NamedTuple):
    """Of the classes of one kind."""

    mode: Complexes  # its real part is u, in the middle of the next step
    passing: Reals  # the rate at which that turns
    atoms: Reals  # each one's share
    shown: Reals  # and its share in the populations
    crosses_wave: bool
    offset: int = 0
    entering: Integers = np.zeros(0, np.int64)


class EvenRun(Run):
    price, bias = 0.1, 0.02

    def __init__(self, ensemble: Ensemble, cavity: Cavity[float], linewidth: float, fastest: float) -> None:
        """`fastest` is the rate at which anything turns without light."""
        super().__init__(ensemble, cavity, linewidth)
        self._fastest, self._step, self._fires = fastest, 0.0, False

    def begin(self, start: Start, demand: Demand, frame: float, horizon: float) -> None:
        self._frame, first = frame, horizon - (start.snapshot.time if start.snapshot else 0.0)
        self._fires = bool(start.levels)
        step = self._step_for(demand)
        self._step = first / math.ceil(first / step) if first > _FEWEST_STEPS * step else step
        super().begin(start, demand, frame, horizon)
        # A standing wave is its own mirror image, so a real field would stay real, even where that is
        # unstable.
        for trajectory, angle in zip(self.now.trajectories, (0.0, 1e-8), strict=True):
            twisted(trajectory, self._layout.optical, start.asymmetry + angle)

    def _step_for(self, demand: Demand) -> float:
        rabi = float(np.linalg.norm(self._ensemble.atom.couplings[0])) * math.sqrt(demand.photons)
        collective = self._collective * self._ensemble.placement.mean_intensity
        # The vacuum and any thermal light turn an atom at random, which must be by little in a step.
        quanta, coupling = 4 * self.cavity.input_noise, self._ensemble.coupling
        buffeting = min(2 * quanta * coupling**2 / self.cavity.kappa / _ANGLE, coupling * math.sqrt(quanta))
        rate = math.hypot(
            self._fastest + abs(self._frame), 1.3 * rabi, collective / (1 if self._fires else 4), buffeting
        )
        return float(_ANGLE * (demand.tolerance / _AT_TOLERANCE) ** 0.25 / rate)

    @abstractmethod
    def _motion(self, grid: ClassGrid) -> Motion:
        """`grid` is that of one kind."""

    @abstractmethod
    def _settled(self, kind: Ensemble, grid: ClassGrid, shift: float, field: float) -> Reals:
        """ρ in a steady field, of shape (classes, entries)."""

    def _after(self, density: Reals, grid: ClassGrid, time: float) -> Reals:
        """ρ of shape (..., entries, classes), when the swarm has taken its steps."""
        return density

    def _first_density(self, start: Start, grid: ClassGrid) -> Reals:
        kinds, own, state = kinds_on(self._ensemble, grid), _of_one_kind(grid), start.state
        if start.levels:
            return prepared(kinds, self._classes(grid), start, self.cavity.thermal_photons)
        place = (state.shift, math.sqrt(state.photons)) if state else (0.0, 0.0)
        return np.vstack([self._settled(kind, own, *place) for kind in kinds])

    def _shown(self, grid: ClassGrid) -> Reals:
        return np.outer(_kind_shares(grid), self._motion(_of_one_kind(grid)).shown).ravel()

    def _classes(self, grid: ClassGrid) -> Classes:
        own = _of_one_kind(grid)
        motion = self._motion(own)
        return Classes(own.places("shift"), motion.mode.real, motion.atoms)

    def swarm(self, ones: list[Generators], grid: ClassGrid, shares: Reals, frame: float) -> Swarm:
        """Of kinds with these shares of the atoms, on the grid of one kind."""
        motion, atom, step = self._motion(grid), SplitAtom.of(ones, 2), self._step
        rates = atom.turning(grid.places("shift"), grid.places("drift"), motion.crosses_wave)
        # An atom so far from the line that the steps would alias it into resonance stays dark instead.
        mode = motion.mode * (np.abs(grid.places("shift")) * step < math.pi)
        angles = step / 2 * (rates - frame * atom.rates[0, ..., None])
        fresh = np.zeros(len(ones[0].trace))
        fresh[: self._layout.slow] = self._layout.fresh
        return Swarm(
            atom,
            relaxing(ones, step / 2),
            Terms.of(np.array([[one.output @ _damped(one, step) @ one.driving[0]] for one in ones])),
            np.ascontiguousarray(np.cos(angles)),
            np.ascontiguousarray(np.sin(angles)),
            self._ensemble.n_atoms[0] * np.outer(shares, motion.atoms),
            np.outer(shares, motion.shown),
            np.array([mode.real, mode.imag, np.cos(step * motion.passing), np.sin(step * motion.passing)]),
            motion.offset,
            motion.entering,
            fresh,
            ones[0].optical.astype(np.int64),
            filling(step * complex(self.cavity.kappa / 2, self.cavity.detuning - frame)),
            self.cavity.drive,
            step,
            math.sqrt(self._ensemble.n_atoms[0] * min(self._collective / self.cavity.kappa, 1)) or 1.0,
        )

    def with_noise(self, start: Start, demand: Demand, frame: float, horizon: float) -> NoisyLaser:
        run = copy.copy(self)
        run._step, run._fires = 0.0, bool(start.levels)
        if math.isinf(run.entries(demand, horizon)):
            raise InputError("runs with noise would take more classes of atoms than the limit. Shorten them.")
        run.begin(replace(start, is_tipped=False), demand, frame, horizon)
        return run._noisy_laser()

    def _noisy_laser(self) -> NoisyLaser:
        grid, own, optical = self.now.grid, _of_one_kind(self.now.grid), self._one.optical[:, None]
        atoms, variables = [kind.atom for kind in kinds_on(self._ensemble, grid)], self.now.trajectories[0]
        scale, shares = math.exp(self.now.faint[0].real), _kind_shares(grid)
        density = variables[np.argsort(self._order)] * np.where(optical, scale, 1)
        swarm = self.swarm([with_source(atom) for atom in atoms], own, shares, self._frame)
        density = density.reshape(len(density), len(atoms), -1).swapaxes(0, 1)
        return NoisyLaser.of(swarm, atoms, self.cavity, density, scale * complex(*variables[-1, :2]))

    def _stepper(self, longest_step: float) -> Stepper:
        grid, own = self.now.grid, _of_one_kind(self.now.grid)
        ones = [generators(kind.atom) for kind in kinds_on(self._ensemble, grid)]
        swarm, natural = self.swarm(ones, own, _kind_shares(grid), self._frame), np.argsort(self._order)

        def stepper(
            trajectories: Reals, faint: Complexes, _: float, span: float, log: Reals
        ) -> tuple[int, float]:
            rows = min(len(log), math.ceil(span / self._step - 1e-6) or 1)
            density = trajectories[:, natural].reshape(2, len(natural), len(ones), -1).swapaxes(1, 2)
            flock = Flock.of(
                np.ascontiguousarray(density), trajectories[:, -1, 0] + 1j * trajectories[:, -1, 1], faint
            )
            move_swarm(swarm._replace(wave=swarm.wave.copy()), flock, log[:rows])
            density = self._after(flock.density, own, rows * self._step)
            trajectories[:, natural] = density.swapaxes(1, 2).reshape(2, len(natural), -1)
            trajectories[:, -1, 0], trajectories[:, -1, 1] = flock.field.real, flock.field.imag
            return rows * bool(np.isfinite(flock.field).all()), 0.0

        return stepper


def _damped(one: Generators, step: float) -> Reals:
    """Euler and Maclaurin's correction to the sum of the kicks. Without it a threshold would move."""
    return np.diag(1 + np.maximum(step * np.diag(one.dark), -1) / 6)


def turning_rate(ensemble: Ensemble, doppler: float = 0.0) -> float:
    """About the fastest at which the bulk of the atoms turn or relax without light."""
    features, blur = ensemble.profile.features(*ensemble.widths)
    shifts = (np.abs(features).max() + 2.5 * (doppler + blur)) * max(ensemble.atom.fastest_shift, 1)
    rates = []
    for kind in ensemble.kinds:
        one, own = generators(kind.atom), relaxation(kind.atom)
        beat = max(own.spread, np.abs(own.inner.imag).max())
        rates.append(math.hypot(beat + shifts, np.diag(one.dark)[one.output.any(axis=0)].min(initial=0)))
    return max(rates)


def _of_one_kind(grid: ClassGrid) -> ClassGrid:
    return ClassGrid(tuple(axis for axis in grid.axes if not axis.name.startswith("kind")))


def _kind_shares(grid: ClassGrid) -> Reals:
    kinds = ClassGrid(tuple(axis for axis in grid.axes if axis.name.startswith("kind")))
    return kinds.shares[: kinds.size]
