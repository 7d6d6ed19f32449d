"""Integrate one laser in time without noise, and record its field and populations at each step (a trace)."""

import cmath
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.start.state import Snapshot, twisted, unsymmetric
from badcav_cli.dynamics.steppers.even_steps import SplitSteps
from badcav_cli.dynamics.steppers.rodas import Rodas
from badcav_cli.dynamics.steppers.spontaneous_emission import BARE, Spontaneous
from badcav_cli.dynamics.steppers.stairs import in_stairs
from badcav_cli.dynamics.steppers.stepper import (
    LOGGED,
    PERTURBATION,
    Moment,
    Stepper,
    stretches,
    work_of_a_step,
)
from badcav_cli.media.in_time.classes import ClassGrid, carry_over
from badcav_cli.media.in_time.equations import Schedule
from badcav_cli.media.in_time.model import Demand


@dataclass(frozen=True)
class Trace:
    """A trace records the field and the populations of a run without noise, after each time step."""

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


class Method(NamedTuple):
    """A method pairs the laser's time-dependent equations with their integrator. Many runs may share one."""

    schedule: Schedule
    stepper: Stepper

    @classmethod
    def of(cls, schedule: Schedule, demand: Demand, spontaneous: Spontaneous = BARE) -> "Method":
        if demand.step:
            stairs = in_stairs(
                schedule, demand.step, lambda one, _: SplitSteps(one, demand.step, spontaneous)
            )
            return cls(schedule, stairs)
        return cls(schedule, Rodas(schedule, demand.tolerance, spontaneous))


class _Progress(NamedTuple):
    """This holds a run so far: the laser's present state, and the log of all its time steps.

    The whole tuple is replaced at once, so that an interrupt never finds the two at different times.
    """

    moment: Moment
    grid: ClassGrid
    method: Method
    log: tuple[Reals, ...]
    steps: int = 0
    work: float = 0.0  # entries of ρ, summed over the steps

    @property
    def elapsed(self) -> float:
        return self.moment.elapsed


class Run:
    def __init__(self, method: Method, first: Snapshot, is_perturbed: bool = True) -> None:
        """Start a run without noise from the state `first`, with the equations and the stepper of `method`.

        If `is_perturbed`, a slightly perturbed copy runs too. Its growth is the trace's `divergence`.
        """
        equations, copies, self.first = method.schedule.first, [first.density], first
        if is_perturbed:
            copy = unsymmetric(first.density, equations.kinds[0].trace, PERTURBATION, 2)
            copies.append(twisted(copy, equations.optical, PERTURBATION) if equations.motion else copy)
        moment = Moment(np.array(copies), np.full(len(copies), first.field), np.array([first.depth, 0j, 1j]))
        row = [
            0.0,
            first.field.real,
            first.field.imag,
            first.depth,
            0,
            0,
            *equations.populations(first.density),
        ]
        self.now = _Progress(moment, first.grid, method, (np.array([row]),))

    def go_on_with(self, grid: ClassGrid, method: Method) -> None:
        """Switch this run to `grid`, a new division of the atoms into classes (groups of like atoms).

        Their ρ is interpolated onto it. Later time steps use the equations and the integrator in `method`.
        """
        now = self.now
        density = np.array([carry_over(copy, now.grid, grid) for copy in now.moment.density])
        self.now = now._replace(moment=now.moment._replace(density=density), grid=grid, method=method)

    def advance(self, until: float, longest_step: float, keep_going: Callable[["Run"], bool]) -> None:
        """Advance the run to the time `until`, in time steps of at most `longest_step`, both in s.

        `keep_going(run)` is called first and then every so many steps. The run stops early if it returns
        False.
        """
        stepper = self.now.method.stepper
        for moment, log in (
            stretches(stepper, self.now.moment, until, longest_step) if keep_going(self) else ()
        ):
            now = self.now
            steps, work = now.steps + len(log), now.work + len(log) * work_of_a_step(stepper, moment)
            self.now = _Progress(moment, now.grid, now.method, (*now.log, log), steps, work)
            if not keep_going(self):
                return

    def trace(self) -> Trace:
        now, first, schedule = self.now, self.first, self.now.method.schedule
        log, frame = np.concatenate(now.log), schedule.first.frame
        self.now = now = now._replace(log=(log,))  # so that it is not held twice
        lengths, real, imaginary, depth, phase, growth = log.T[:LOGGED]
        time = np.cumsum(lengths)
        with np.errstate(divide="ignore"):  # the field may pass through 0
            ln_photons = 2 * (np.log(np.hypot(real, imaginary)) + depth)
        # The run's frame starts as the probe's, and that of the trace as the unshifted line's did at t = 0.
        field = (real + 1j * imaginary) * np.exp(
            depth + 1j * (phase + frame * first.time - first.probe_angle)
        )
        own = schedule.integral(lambda equations: equations.frame, time[-1:]).item()
        probe = schedule.integral(lambda equations: equations.cavity.probe_detuning, time[-1:]).item()
        end = Snapshot(
            first.time + time[-1],
            complex(now.moment.field[0]),
            now.moment.density[0],
            now.grid,
            depth[-1],
            first.probe_angle + probe,
            first.memory,
            first.is_seeded,
        ).with_light_times(cmath.exp(1j * (phase[-1] + probe - own)), schedule.first.optical)
        return Trace(time, field, ln_photons, np.cumsum(growth), log[:, LOGGED:], frame, first.time, end)
