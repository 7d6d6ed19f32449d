"""A sequence with quantum and thermal noise. Each shot has its own stream of random numbers."""

import cmath
import functools
import math

import numpy as np

from badcav_cli.analysis.sequences.measures import MEASURED, excited_share, highest, mean_shift
from badcav_cli.analysis.sequences.plan import SequencePlan
from badcav_cli.analysis.sequences.steps import Course, Step
from badcav_cli.analysis.shots.shot import random_stream
from badcav_cli.analysis.time_equations.classes import ClassGrid
from badcav_cli.analysis.time_equations.equations import Equations, Schedule
from badcav_cli.analysis.time_equations.model import Demand
from badcav_cli.analysis.time_equations.start import Snapshot, scaled
from badcav_cli.analysis.time_steppers.langevin import NoisyStart, NoisySteps
from badcav_cli.analysis.time_steppers.stairs import in_stairs
from badcav_cli.analysis.time_steppers.stepper import Moment, Stepper, stretches
from badcav_cli.arrays import Reals
from badcav_cli.errors import InputError

_MOST_STEPS = 20_000_000  # of the stepper in one step of a shot, whose light is held in memory
_NOTICEABLE = 0.01  # of the atoms: a smaller loss is saved up, since drawing its noise is costly


class NoisySequence:
    """The plan must be in even steps. Between two steps, the laser is in the frame of the probe."""

    def __init__(self, plan: SequencePlan) -> None:
        self._plan, self._first = plan, plan.first()
        self._demands = {step: plan.demand(step) for step in plan.timeline.steps if step.duration}
        self._stepper = functools.lru_cache(maxsize=64)(self._new_stepper)
        self._fresh = functools.lru_cache(maxsize=64)(self._new_sample)
        self._equations_at = functools.lru_cache(maxsize=1024)(
            lambda course, time: plan.schedule(course, 0.0).at(np.array([time]))[0]
        )
        first_step = next((demand.step for demand in self._demands.values()), 1.0)
        self._start = NoisyStart.of(plan.equations(plan.timeline.before), self._first, first_step)
        for step, demand in self._demands.items():
            if step.duration > _MOST_STEPS * demand.step:
                raise InputError(
                    f"with noise, {step.name} would take more than {_MOST_STEPS:,} steps of "
                    f"{demand.step:.2g} s. Shorten it."
                )

    @property
    def seconds(self) -> float:
        """Of one core for one shot, roughly."""
        steps = sum(
            step.duration / self._demands[step].step for step in self._plan.timeline.steps if step.duration
        )
        one = NoisySteps(self._plan.equations(self._plan.timeline.before), 1.0).seconds
        return float(steps * one + 1e-3 * len(self._plan.timeline.steps))

    def fire(self, seed: int, numbers: range) -> Reals:
        """Shape (shots, steps, `MEASURED`)."""
        return np.array([self._shot(random_stream(seed, number)) for number in numbers])

    def _shot(self, stream: np.random.Generator) -> Reals:
        plan, now, angle = self._plan, self._start.drawn(stream), self._first.probe_angle
        atoms = plan.equations(plan.timeline.before).atoms.sum()  # whose noise the state holds
        found, photons = np.empty((len(plan.timeline.steps), len(MEASURED))), abs(self._start.field) ** 2
        for row, step in zip(found, plan.timeline.steps, strict=True):
            equations, light = plan.equations(step.course), [0.0, photons, 0.0, math.nan]
            if step.levels:
                now, atoms = (
                    now._replace(density=self._fresh(step).drawn(stream).density),
                    equations.atoms.sum(),
                )
            now, atoms = _after_loss(now, equations, atoms, 0.0)
            if step.turn is not None:
                now.density[:, :-1] = [plan.turned(step, copy, angle) for copy in now.density[:, :-1]]
            elif step.duration:
                schedule = plan.schedule(step.course, self._demands[step].frame)
                first = now.field[0] - now.field[1]
                now, atoms, log = self._wait(step, schedule, now, atoms)
                photons, *light = _measured(schedule, self._demands[step].step, first, log)
                probe, own = (
                    schedule.integral(number, np.array([step.duration])).item()
                    for number in (lambda one: one.cavity.probe_detuning, lambda one: one.frame)
                )
                turn, angle = cmath.exp(1j * (probe - own)), angle + probe
                now.density[:, :-1] = [scaled(copy, turn, equations.optical) for copy in now.density[:, :-1]]
                now = now._replace(field=turn * now.field, elapsed=0.0)
            row[:] = excited_share(equations, now.density[0, :-1]), photons, *light
        return found

    def _wait(self, step: Step, schedule: Schedule, now: Moment, atoms: float) -> tuple[Moment, float, Reals]:
        demand, logs = self._demands[step], []
        stepper = self._stepper(step.course, demand)
        loses = schedule.nodes[-1].atoms.sum() < schedule.first.atoms.sum() and not schedule.first.motion
        while step.duration - now.elapsed > demand.step / 2:
            now, log = next(stretches(stepper, now, step.duration, demand.step))
            logs.append(log)
            if loses:
                now, atoms = _after_loss(
                    now, self._equations_at(step.course, now.elapsed), atoms, _NOTICEABLE
                )
        return *_after_loss(now, schedule.nodes[-1], atoms, 0.0), np.concatenate(logs)

    def _new_stepper(self, course: Course, demand: Demand) -> Stepper:
        return in_stairs(self._plan.schedule(course, demand.frame), demand.step, NoisySteps)

    def _new_sample(self, step: Step) -> NoisyStart:
        fresh = Snapshot(0.0, 0j, self._plan.fresh(step), self._plan.grid)
        return NoisyStart.of(self._plan.equations(step.course), fresh, 1.0)


def _after_loss(now: Moment, equations: Equations, before: float, least: float) -> tuple[Moment, float]:
    """The atoms that stay are a random sample of those before: its variance is (1/N − 1/N₀) of one atom's."""
    if (lost := 1 - (atoms := float(equations.atoms.sum())) / before) <= least:
        return now, max(before, atoms)
    assert now.stream
    start = NoisyStart.of(equations, Snapshot(0.0, 0j, now.density[1, :-1], ClassGrid(())), 1.0)
    now.density[0] += math.sqrt(lost) * (start.drawn(now.stream).density[0] - start.density)
    return now, atoms


def _measured(
    schedule: Schedule, step: float, first: complex, log: Reals
) -> tuple[float, float, float, float, float]:
    """(photons, emitted, peak_photons, delay, shift). The same noise in the empty cavity is taken out."""
    lit_end, lit, empty_end, empty, vacuum = log[:, 1:].copy().view(complex).T
    edges, cavity = step * np.arange(len(log) + 1), schedule.first.cavity
    losses = np.diff(schedule.integral(lambda equations: equations.cavity.kappa, edges))
    leaving = np.abs(lit - vacuum) ** 2 - np.abs(empty - vacuum) ** 2 + cavity.thermal_photons
    own, last = np.concatenate([[first], lit - empty, lit_end[-1:] - empty_end[-1:]]), lit_end[-1]
    photons, time = np.abs(own) ** 2, np.concatenate([[0], edges[1:] - step / 2, edges[-1:]])
    # In a bad cavity the light that leaves in a step holds less of the vacuum than the cavity does.
    in_cavity = abs(last) ** 2 - abs(empty_end[-1]) ** 2 + cavity.thermal_photons
    at_end = photons[-1] + leaving[-1] - photons[-2] if losses[-1] > 2 else in_cavity
    emitted = losses @ leaving + _ring_down(schedule.first, step, first - own[1])
    return at_end, emitted, *highest(time, photons), mean_shift(schedule, time, own)


def _ring_down(equations: Equations, step: float, excess: complex) -> float:
    """The photons that the square of a step's mean field misses, if E starts this far above that mean."""
    if abs(decay := equations.empty_cavity * step) < 0.1:
        return 0.0
    mean, loss = (1 - cmath.exp(-decay)) / decay, equations.cavity.kappa * step
    return abs(excess / (1 - mean)) ** 2 * (1 - math.exp(-loss) - loss * abs(mean) ** 2)
