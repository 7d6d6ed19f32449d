"""One laser on its way through time, with the trace that it leaves."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.classes.blocks import Classes, generators
from badcav_cli.analysis.stepping.classes import ClassGrid, carry_over
from badcav_cli.analysis.stepping.integrator import (
    LOGGED,
    TWIN_DISTANCE,
    System,
    integrate_in_time,
    new_stepper,
)
from badcav_cli.analysis.stepping.start import Snapshot, lopsided, with_light_times
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import BadcavError
from badcav_cli.physics.laser import Laser
from badcav_cli.physics.liouvillian import pattern

_ENTRIES_AT_A_TIME = 500_000  # of ρ, over the steps of one call: some 50 ms, so that Ctrl-C is felt
_FIRST_STEP, _SHORTEST_FIRST_STEP = 1e-3, 1e-12  # of the cavity's lifetime; and of the longest step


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

    trajectories: Reals  # the laser and its twin, as the integrator holds them
    faint: Complexes  # ln of their light's scale, and its rate of change
    grid: ClassGrid
    log: tuple[Reals, ...]
    elapsed: float
    steps: int
    work: float  # entries of ρ, summed over the steps
    next_step: float


class Run:
    def __init__(self, laser: Laser, first: Snapshot, frame: float, tolerance: float) -> None:
        self._laser, self._frame, self._tolerance, self._started = laser, frame, tolerance, first.time
        self._one, optical = generators(laser), pattern(laser.atom.scheme).optical
        self._order = np.roll(np.arange(len(self._one.trace)), optical)  # the integrator's: y, then x
        twin = lopsided(first.density.T, self._one.trace, TWIN_DISTANCE, 2).T
        trajectories = np.zeros((2, len(self._order) + 1, first.density.shape[1]))
        trajectories[:, :-1] = first.density[self._order], twin[self._order]
        trajectories[:, -1, :2] = first.field.real, first.field.imag
        populations = first.density[self._one.trace > 0] @ first.grid.classes.share
        log = np.array([[0.0, first.field.real, first.field.imag, first.depth, 0.0, 0.0, *populations]])
        self.now = _Progress(trajectories, np.array([first.depth, 0j]), first.grid, (log,), 0.0, 0, 0.0, 0.0)

    def use(self, grid: ClassGrid) -> None:
        """Go on with other classes of atoms."""
        now = self.now
        trajectories = np.zeros((2, len(self._order) + 1, len(grid.classes.share)))
        for new, old in zip(trajectories, now.trajectories, strict=True):
            new[:-1], new[-1, :2] = carry_over(old[:-1], now.grid, grid), old[-1, :2]
        self.now = now._replace(trajectories=trajectories, grid=grid)

    def advance(self, until: float, longest_step: float, keep_going: Callable[["Run"], bool]) -> None:
        """`keep_going` is asked every so many steps."""
        system = self._system(self.now.grid.classes)
        work, entries = new_stepper(self.now.trajectories[0]), self.now.trajectories[0].size
        first_step = max(_FIRST_STEP / system.loss, _SHORTEST_FIRST_STEP * longest_step)
        while until - self.now.elapsed > 1e-9 * longest_step and keep_going(self):
            now, trajectories, faint = self.now, self.now.trajectories.copy(), self.now.faint.copy()
            log = np.empty((max(10, _ENTRIES_AT_A_TIME // entries), now.log[0].shape[1]))
            step, span = now.next_step or first_step, until - now.elapsed
            rows, step = integrate_in_time(
                system, work, trajectories, faint, step, longest_step, self._tolerance, span, log
            )
            if rows == 0:
                raise BadcavError(
                    f"the integration stalled at t = {now.elapsed:g} s. Try a larger --tolerance."
                )
            elapsed, steps = now.elapsed + math.fsum(log[:rows, 0]), now.steps + rows
            logs = (*now.log, log[:rows].copy())
            self.now = _Progress(
                trajectories, faint, now.grid, logs, elapsed, steps, now.work + rows * entries, step
            )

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
            with_light_times(end, np.exp(1j * phase[-1]), self._laser),
        )

    def _system(self, classes: Classes) -> System:
        laser, one, order = self._laser, self._one, self._order
        dark, turn, driving = (
            np.ascontiguousarray(m[..., order, :][..., order]) for m in (one.dark, one.turn, one.driving)
        )
        filled = (dark != 0) | (turn != 0) | driving.any(axis=0) | np.eye(len(dark), dtype=bool)
        for k in range(len(filled)):
            filled[k:, k:] |= np.outer(filled[k:, k], filled[k, k:])
        n_atoms, loss = float(laser.n_atoms[0]), float(laser.kappa[0]) / 2
        delta, optical = float(laser.detuning[0]) - self._frame, pattern(laser.atom.scheme).optical
        # In a bad cavity the field follows the dipoles; in a good one, it trades quanta with them.
        sustained = (
            min(n_atoms * np.abs(one.output).max() / math.hypot(loss, delta), math.sqrt(n_atoms)) or 1.0
        )
        output = np.ascontiguousarray(one.output[:, order])
        atoms = (classes.shift - self._frame, classes.amplitude, classes.share)
        return System(dark, turn, driving, output, filled, optical, *atoms, n_atoms, loss, delta, sustained)
