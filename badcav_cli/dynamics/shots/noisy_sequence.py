"""Run a sequence with quantum and thermal noise, and measure its steps. Every shot goes through here."""

import cmath
import copy
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.measures.peak_and_shift import highest, mean_shift
from badcav_cli.dynamics.measures.step_results import MEASURED, excited_share, losses_and_turns
from badcav_cli.dynamics.runner.plan import SequencePlan
from badcav_cli.dynamics.runner.timeline import Course, Step
from badcav_cli.dynamics.start.state import Snapshot, scaled
from badcav_cli.dynamics.steppers.langevin import NoisyStart, NoisySteps
from badcav_cli.dynamics.steppers.noisy_parameters import Answers, Disturbed
from badcav_cli.dynamics.steppers.stepper import Stepper, in_stairs, stretches
from badcav_cli.dynamics.steppers.technical_noise import ShotNoise, unit_bands
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.equations import Equations, Schedule
from badcav_cli.media.in_time.model import ANGLE, Demand
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.noise.technical import Fluctuation

_MOST_STEPS = 20_000_000  # of the stepper in one step of a shot, whose light is held in memory
_NOTICEABLE = 0.01  # of the atoms: a smaller loss is saved up, since drawing its noise is costly
_TAIL = 3.0  # standard deviations of slow technical noise, for which the time steps are short enough
_PLANNING = 5e-3  # s of one core for each step, where every shot has parameters of its own

T = TypeVar("T")
# It measures a step from its equations, the stepper's step in s, the first field, and the later fields.
Measure = Callable[[Schedule, float, complex, Iterator[Complexes]], T]


class Sides(NamedTuple):
    """Holds what one source of technical noise does at one moment: `Disturbed`, before any classes."""

    sizes: Reals
    change: float
    lasers: tuple[Laser, Laser]
    moves: tuple[float, float, float]


class NoisyParameter(NamedTuple):
    name: str
    noise: Fluctuation  # where it is largest
    sides: Callable[[int, float], Sides | None]  # from the index of a step, and the time in s since it began


class NoisySequence:
    """Make runs with noise (shots) of a sequence, whose plan must have time steps of equal length.

    Between two steps of the sequence, the laser's state is kept in the frame that rotates with the probe.
    """

    redrawn: Callable[[int, int], "NoisySequence"] | None = None  # from the seed and the shot's number
    _share = 1.0  # of the plan's atoms, which a shot has

    def __init__(self, plan: SequencePlan, sources: Sequence[NoisyParameter] = ()) -> None:
        self.plan, self._first, self._sources = plan, plan.first(), sources
        self.first_photons = self._first.photons
        self._stepper = functools.lru_cache(maxsize=64)(self._new_stepper)
        self._fresh = functools.lru_cache(maxsize=64)(self._new_sample)
        self._equations_at = functools.lru_cache(maxsize=1024)(
            lambda course, time: plan.schedule(course, 0.0).at(np.array([time]))[0]
        )
        steps = plan.timeline.steps
        self._index = {step: k for k, step in reversed(list(enumerate(steps))) if step.duration}
        self._demands = {step: self._demand(step) for step in self._index}
        lengths = [(step.duration, self._demands[step].step) for step in steps if step.duration]
        self.counts = [round(duration / length) or 1 for duration, length in lengths]  # of the stepper
        self.step = lengths[0][1] if lengths else 1.0  # the first, in s
        self._bands = [
            unit_bands(one.noise, plan.duration, min(length for _, length in lengths)) for one in sources
        ]
        self._start = NoisyStart.of(plan.equations(plan.timeline.before), self._first, self.step)

    @property
    def seconds(self) -> float:
        """Estimate the computing time of one run with noise on one core, in s."""
        one = NoisySteps(self.plan.equations(self.plan.timeline.before), self.step).seconds
        planning = _PLANNING * len(self._index) * bool(self.redrawn)
        return float(sum(self.counts) * one + 1e-3 * (len(self.plan.timeline.steps) - 1) + planning)

    def of_shot(self, seed: int, number: int) -> "NoisySequence":
        """Return the sequence with the parameters that this shot draws; itself if they do not vary."""
        return self.redrawn(seed, number) if self.redrawn else self

    def thinned(self, share: float) -> "NoisySequence":
        """Return this sequence with only a `share` of its atoms, which needs no new plan."""
        found = copy.copy(self)
        found._share = share
        return found

    def shot(self, seed: int, number: int, measure: Measure[T]) -> list[tuple[float, T | None]]:
        """Make one run with noise, and return a pair for each step of the sequence.

        A pair is (the excited fraction of the atoms at the step's end, what `measure` returns for its light);
        the second is None if the step takes no time. The random numbers depend only on `seed` and the run's
        `number`, so it does not matter which process makes the run.
        """
        stream = random_stream(seed, number)
        plan, self._now, angle, found = (
            self.plan,
            self._start.drawn(stream, self._share),
            self._first.probe_angle,
            [],
        )
        if self._bands:
            self._now = self._now._replace(
                technical=ShotNoise(self._bands, plan.duration, stream.spawn(1)[0])
            )
        self._atoms = plan.equations(plan.timeline.before).atoms.sum()  # whose noise the state holds
        for step in plan.timeline.steps:
            equations, light = plan.equations(step.course), None
            if step.levels:
                self._now = self._now._replace(density=self._fresh(step).drawn(stream, self._share).density)
                self._atoms = equations.atoms.sum()
            self._lose_atoms(equations, 0.0)
            if step.turn is not None:
                density = self._now.density[:, :-1]
                density[:] = [plan.turned(step, one, angle) for one in density]
            elif step.duration:
                demand = self._demands[step]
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

        A batch has the shape (time steps, 6), with the columns of the log of `NoisySteps`.
        """
        demand = self._demands[step]
        stepper = self._stepper(step.course, demand, self._index[step] * bool(self._sources))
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
            density[:] = [scaled(one, turn, schedule.first.optical) for one in density]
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
            start = NoisyStart.of(equations, Snapshot(0.0, 0j, now.density[1, :-1], self.plan.grid), 1.0)
            now.density[0] += math.sqrt(lost) * (start.drawn(now.stream).density[0] - start.density)
        self._atoms = atoms if lost > least else max(self._atoms, atoms)

    def _demand(self, step: Step) -> Demand:
        """Return the plan's demand for a step, with time steps in which technical noise turns little."""
        demand, times = self.plan.demand(step), step.course.sample_times if self._sources else ()
        rates = np.zeros(2 * len(self._sources))
        for time in times:
            answers = Answers.of(
                self._equations_at(step.course, time), self._disturbed(self._index[step], time)
            )
            rates = np.maximum(rates, answers.rates + np.abs(answers.cavity[:, 4]))

        def turn(length: float) -> float:
            taus = np.array([length]), np.array([self.plan.duration])
            sizes = np.reshape([one.noise.variance(tau) for tau in taus for one in self._sources], (2, -1))
            first = np.sqrt(sizes[0] + _TAIL**2 * sizes[1])
            return float(length * rates @ np.append(first, _TAIL**2 * sizes[1]))

        while self._sources and turn(demand.step) > 2 * ANGLE:
            demand = demand._replace(step=demand.step / 2)
        return demand

    def _disturbed(self, index: int, time: float) -> list[Disturbed]:
        """Return what each source of noise does to the equations, `time` s into the step `index`."""
        found, own = (
            [],
            self._equations_at(self.plan.timeline.steps[index].course, time) if self._sources else None,
        )
        for name, _, sides_at in self._sources:
            if sides := sides_at(index, time):
                low, high = map(self.plan.equations_of, sides.lasers)
                found.append(Disturbed(name, sides.sizes, sides.change, (low, high), sides.moves))
            elif own:
                found.append(Disturbed(name, np.zeros(5), 1.0, (own, own), (0.0, 0.0, 0.0)))
        return found

    def _new_stepper(self, course: Course, demand: Demand, index: int) -> Stepper:
        return in_stairs(
            self.plan.schedule(course, demand.frame),
            demand.step,
            lambda equations, time: NoisySteps(equations, demand.step, self._disturbed(index, time)),
        )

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
        photons = (own := sequence.of_shot(seed, number)).first_photons
        for row, (excited, light) in zip(rows, own.shot(seed, number, _measured), strict=True):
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
    lit_end, lit, empty_end, empty, vacuum, lossier = np.concatenate(list(records)).T
    edges, cavity = step * np.arange(len(lit) + 1), schedule.first.cavity
    losses = np.diff(schedule.integral(lambda equations: equations.cavity.kappa, edges))
    leaving = np.abs(lit - vacuum) ** 2 - np.abs(empty - vacuum) ** 2 + cavity.thermal_photons
    own, last = np.concatenate([[first], lit - empty, lit_end[-1:] - empty_end[-1:]]), lit_end[-1]
    photons, time = np.abs(own) ** 2, np.concatenate([[0], edges[1:] - step / 2, edges[-1:]])
    # In a bad cavity the light that leaves in a step holds less of the vacuum than the cavity does.
    in_cavity = abs(last) ** 2 - abs(empty_end[-1]) ** 2 + cavity.thermal_photons
    at_end = photons[-1] + leaving[-1] - photons[-2] if losses[-1] > 2 else in_cavity
    emitted = (losses * lossier.real) @ leaving + _ring_down(schedule.first, step, first - own[1])
    return at_end, emitted, *highest(time, photons), mean_shift(time, own, *losses_and_turns(schedule, time))


def _ring_down(equations: Equations, step: float, excess: complex) -> float:
    """Return the emitted photons that are missed if E is replaced by its mean over a time step of `step` s.

    The field starts `excess` above that mean, and rings down within the step.
    """
    if abs(decay := equations.empty_cavity * step) < 0.1:
        return 0.0
    mean, loss = (1 - cmath.exp(-decay)) / decay, equations.cavity.kappa * step
    return abs(excess / (1 - mean)) ** 2 * (1 - math.exp(-loss) - loss * abs(mean) ** 2)
