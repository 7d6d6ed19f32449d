"""Run a sequence with quantum and thermal noise, and measure its steps. Every shot goes through here."""

import cmath
import functools
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.measures.peak_and_shift import highest, mean_shift
from badcav_cli.dynamics.measures.step_results import MEASURED, excited_share, losses_and_turns
from badcav_cli.dynamics.runner.plan import SequencePlan
from badcav_cli.dynamics.runner.timeline import Course, Step
from badcav_cli.dynamics.start.state import Snapshot, scaled
from badcav_cli.dynamics.steppers.langevin import NoisyStart, NoisySteps
from badcav_cli.dynamics.steppers.stepper import Stepper, in_stairs, stretches
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.classes import ClassGrid
from badcav_cli.media.in_time.equations import Equations, Schedule
from badcav_cli.media.in_time.model import Demand

_MOST_STEPS = 20_000_000  # of the stepper in one step of a shot, whose light is held in memory
_NOTICEABLE = 0.01  # of the atoms: a smaller loss is saved up, since drawing its noise is costly

T = TypeVar("T")
# It measures a step from its equations, the stepper's step in s, the first field, and the later fields.
Measure = Callable[[Schedule, float, complex, Iterator[Complexes]], T]


class NoisySequence:
    """Make runs with noise (shots) of a sequence, whose plan must have time steps of equal length.

    Between two steps of the sequence, the laser's state is kept in the frame that rotates with the probe.
    """

    def __init__(self, plan: SequencePlan) -> None:
        self.plan, self._first = plan, plan.first()
        self.first_photons = self._first.photons
        self._stepper = functools.lru_cache(maxsize=64)(self._new_stepper)
        self._fresh = functools.lru_cache(maxsize=64)(self._new_sample)
        self._equations_at = functools.lru_cache(maxsize=1024)(
            lambda course, time: plan.schedule(course, 0.0).at(np.array([time]))[0]
        )
        waits = [step for step in plan.timeline.steps if step.duration]
        self.counts = [round(step.duration / plan.demand(step).step) or 1 for step in waits]  # of the stepper
        self.step = plan.demand(waits[0]).step if waits else 1.0  # the first, in s
        self._start = NoisyStart.of(plan.equations(plan.timeline.before), self._first, self.step)

    @property
    def seconds(self) -> float:
        """Estimate the computing time of one run with noise on one core, in s."""
        one = NoisySteps(self.plan.equations(self.plan.timeline.before), self.step).seconds
        return float(sum(self.counts) * one + 1e-3 * (len(self.plan.timeline.steps) - 1))

    def shot(self, seed: int, number: int, measure: Measure[T]) -> list[tuple[float, T | None]]:
        """Make one run with noise, and return a pair for each step of the sequence.

        A pair is (the excited fraction of the atoms at the step's end, what `measure` returns for its light);
        the second is None if the step takes no time. The random numbers depend only on `seed` and the run's
        `number`, so it does not matter which process makes the run.
        """
        stream = random_stream(seed, number)
        plan, self._now, angle, found = self.plan, self._start.drawn(stream), self._first.probe_angle, []
        self._atoms = plan.equations(plan.timeline.before).atoms.sum()  # whose noise the state holds
        for step in plan.timeline.steps:
            equations, light = plan.equations(step.course), None
            if step.levels:
                self._now = self._now._replace(density=self._fresh(step).drawn(stream).density)
                self._atoms = equations.atoms.sum()
            self._lose_atoms(equations, 0.0)
            if step.turn is not None:
                density = self._now.density[:, :-1]
                density[:] = [plan.turned(step, copy, angle) for copy in density]
            elif step.duration:
                demand = plan.demand(step)
                schedule, first = (
                    plan.schedule(step.course, demand.frame),
                    self._now.field[0] - self._now.field[1],
                )
                light = measure(schedule, demand.step, first, self._wait(step, schedule))
                angle += self._into_the_probes_frame(schedule, step.duration)
            found.append((excited_share(equations, self._now.density[0, :-1]), light))
        return found

    def _wait(self, step: Step, schedule: Schedule) -> Iterator[Complexes]:
        """Run a step of the sequence that takes time, with noise, and yield its fields in batches.

        A batch has the shape (time steps, 5). Its columns are the field at the end of the time step, the
        field's mean over it, the same two for an empty cavity with the same noise, and the incoming vacuum.
        """
        demand = self.plan.demand(step)
        stepper = self._stepper(step.course, demand)
        loses = schedule.nodes[-1].atoms.sum() < schedule.first.atoms.sum() and not schedule.first.motion
        while step.duration - self._now.elapsed > demand.step / 2:
            self._now, log = next(stretches(stepper, self._now, step.duration, demand.step))
            yield log[:, 1:].copy().view(complex)
            if loses:
                self._lose_atoms(self._equations_at(step.course, self._now.elapsed), _NOTICEABLE)
        self._lose_atoms(schedule.nodes[-1], 0.0)

    def _into_the_probes_frame(self, schedule: Schedule, duration: float) -> float:
        """Turn the field and the dipoles from a step's own frame into the probe's, after `duration` seconds.

        Return the angle in radians by which the probe's frame has meanwhile turned against the unshifted
        line.
        """
        probe, own = (
            schedule.integral(number, np.array([duration])).item()
            for number in (lambda one: one.cavity.probe_detuning, lambda one: one.frame)
        )
        turn, density = cmath.exp(1j * (probe - own)), self._now.density[:, :-1]
        if turn != 1:
            density[:] = [scaled(copy, turn, schedule.first.optical) for copy in density]
        self._now = self._now._replace(field=turn * self._now.field, elapsed=0.0)
        return float(probe)

    def _lose_atoms(self, equations: Equations, least: float) -> None:
        """Add to ρ the noise of losing atoms at random, once more than the fraction `least` of them has gone.

        The N atoms left in `equations` are a random sample of the earlier N₀, so the variance of their mean
        is (1/N − 1/N₀) times one atom's.
        """
        now, atoms = self._now, float(equations.atoms.sum())
        if (lost := 1 - atoms / self._atoms) > least:
            assert now.stream
            start = NoisyStart.of(equations, Snapshot(0.0, 0j, now.density[1, :-1], ClassGrid(())), 1.0)
            now.density[0] += math.sqrt(lost) * (start.drawn(now.stream).density[0] - start.density)
        self._atoms = atoms if lost > least else max(self._atoms, atoms)

    def _new_stepper(self, course: Course, demand: Demand) -> Stepper:
        return in_stairs(self.plan.schedule(course, demand.frame), demand.step, NoisySteps)

    def _new_sample(self, step: Step) -> NoisyStart:
        fresh = Snapshot(0.0, 0j, self.plan.fresh(step), self.plan.grid)
        return NoisyStart.of(self.plan.equations(step.course), fresh, 1.0)


def random_stream(seed: int, number: int) -> np.random.Generator:
    """Return the random generator of one run with noise, which the user's `seed` and the run's `number` fix.

    NumPy cuts a seed into words of 32 bits, so the seed's high word must come after the run's number.
    """
    return np.random.default_rng([seed % 2**32, number, seed >> 32])


def measure_steps(seed: int, sequence: NoisySequence, numbers: range) -> Reals:
    """Make a run with noise for each of `numbers`, and return the results of each step of the sequence.

    The shape is (runs, steps, 6). The six are the atoms' excited fraction and the photons at the step's end,
    the photons emitted, the peak photons, the peak's delay in s, and the frequency shift in s⁻¹.
    """
    if max(sequence.counts, default=0) > _MOST_STEPS:
        raise InputError(
            f"with noise, a step would take more than {_MOST_STEPS:,} steps of the stepper. Shorten it."
        )
    found = np.empty((len(numbers), len(sequence.plan.timeline.steps), len(MEASURED)))
    for rows, number in zip(found, numbers, strict=True):
        photons = sequence.first_photons
        for row, (excited, light) in zip(rows, sequence.shot(seed, number, _measured), strict=True):
            row[:] = excited, *(light or (photons, 0.0, photons, 0.0, math.nan))
            photons = row[1]
    return found


def _measured(
    schedule: Schedule, step: float, first: complex, records: Iterator[Complexes]
) -> tuple[float, float, float, float, float]:
    """Measure the light of one step of a run with noise, with the empty cavity's noise subtracted.

    Return (photons at the end, photons emitted, peak photons, the peak's delay in s, frequency shift in s⁻¹).
    `step` is the time step in s, and `first` the field at the start. `records` hold, for each time step, the
    fields of the laser and of an empty cavity with the same noise.
    """
    lit_end, lit, empty_end, empty, vacuum = np.concatenate(list(records)).T
    edges, cavity = step * np.arange(len(lit) + 1), schedule.first.cavity
    losses = np.diff(schedule.integral(lambda equations: equations.cavity.kappa, edges))
    leaving = np.abs(lit - vacuum) ** 2 - np.abs(empty - vacuum) ** 2 + cavity.thermal_photons
    own, last = np.concatenate([[first], lit - empty, lit_end[-1:] - empty_end[-1:]]), lit_end[-1]
    photons, time = np.abs(own) ** 2, np.concatenate([[0], edges[1:] - step / 2, edges[-1:]])
    # In a bad cavity the light that leaves in a step holds less of the vacuum than the cavity does.
    in_cavity = abs(last) ** 2 - abs(empty_end[-1]) ** 2 + cavity.thermal_photons
    at_end = photons[-1] + leaving[-1] - photons[-2] if losses[-1] > 2 else in_cavity
    emitted = losses @ leaving + _ring_down(schedule.first, step, first - own[1])
    return at_end, emitted, *highest(time, photons), mean_shift(time, own, *losses_and_turns(schedule, time))


def _ring_down(equations: Equations, step: float, excess: complex) -> float:
    """Return the emitted photons that are missed if E is replaced by its mean over a time step of `step` s.

    The field starts `excess` above that mean, and rings down within the step.
    """
    if abs(decay := equations.empty_cavity * step) < 0.1:
        return 0.0
    mean, loss = (1 - cmath.exp(-decay)) / decay, equations.cavity.kappa * step
    return abs(excess / (1 - mean)) ** 2 * (1 - math.exp(-loss) - loss * abs(mean) ** 2)
