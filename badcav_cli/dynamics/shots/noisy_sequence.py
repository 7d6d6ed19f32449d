"""Simulate runs with quantum and thermal noise (shots) of an experimental sequence, and measure each step."""

import cmath
import copy
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.measures.peak_and_shift import RUNG_DOWN, highest, mean_shift
from badcav_cli.dynamics.measures.ringing import FOLLOWED, Ringing, with_ringing
from badcav_cli.dynamics.measures.step_results import MEASURED, excited_share, losses_and_turns
from badcav_cli.dynamics.runner.plan import SequencePlan
from badcav_cli.dynamics.runner.timeline import Course, Step
from badcav_cli.dynamics.start.state import Snapshot, scaled
from badcav_cli.dynamics.steppers.even_steps import filling
from badcav_cli.dynamics.steppers.fast_noise import Effect, is_resolved
from badcav_cli.dynamics.steppers.langevin import NoisyStart, NoisySteps
from badcav_cli.dynamics.steppers.noisy_parameters import Answers, Disturbed
from badcav_cli.dynamics.steppers.stairs import in_stairs
from badcav_cli.dynamics.steppers.stepper import Stepper, stretches
from badcav_cli.dynamics.steppers.technical_noise import ShotNoise, unit_bands
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.equations import Equations, Schedule
from badcav_cli.media.in_time.model import Demand
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.noise.technical import Fluctuation

_MOST_STEPS = 20_000_000  # of the stepper in one step of a shot, whose light is held in memory
_NOTICEABLE = 0.01  # of the atoms: a smaller loss is saved up, since drawing its noise is costly
_FEWEST_STEPS = 32  # of the stepper, in a step with technical noise
_PLANNING = 5e-3  # s of one core for each step, where every shot has parameters of its own

T = TypeVar("T")
# It measures a step from its equations, the stepper's step in s, the first field, and the later fields.
Measure = Callable[[Schedule, float, complex, Iterator[Complexes]], T]


class Sides(NamedTuple):
    """This holds the laser with one noisy parameter lowered and raised by `change`, at one time.

    The difference of the two `lasers` gives the response to that parameter's technical noise. `sizes` are the
    noise's amplitudes, and `moves` any further tuning of line, cavity and probe, in s⁻¹ per unit of it.
    """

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
        courses = {plan.timeline.before, *(step.course for step in steps)}
        if len({laser.cavity.thermal_photons for course in courses for laser in course.samples}) > 1:
            raise InputError(
                "shots need the same thermal photons in every step. Give them under [cavity] alone."
            )
        self._index = {step: k for k, step in reversed(list(enumerate(steps))) if step.duration}
        self.missed: dict[Step, float] = {}  # relative variance of the last photons, from too fast noise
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
        """Return the sequence for the noisy run `number`, with its parameters drawn at random from `seed`.

        If no parameter varies from run to run, return `self`.
        """
        return self.redrawn(seed, number) if self.redrawn else self

    def thinned(self, share: float) -> "NoisySequence":
        """Return a copy of this sequence whose runs have the number of atoms multiplied by `share`."""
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
        """Transform the stored field and dipoles from a step's rotating frame to that of the probe laser.

        The step has lasted `duration` seconds, with the equations in `schedule`. Return the integral over it
        of the probe's detuning from the unshifted atomic line, in radians.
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
            drawn = start.drawn(now.stream, self._share).density[0]
            now.density[0] += math.sqrt(lost) * (drawn - start.density)
        self._atoms = atoms if lost > least else max(self._atoms, atoms)

    def _demand(self, step: Step) -> Demand:
        """Return the numerical settings (accuracy, rotating frame, time step) for a `step` of the sequence.

        The planned time step is halved until it resolves the parameters' changes and their technical noise.
        Raise an `InputError` if the noise is too strong or too fast for that.
        """
        demand, effects = self.plan.demand(step), self._effects(step)
        motion = self.plan.equations(step.course).motion
        is_beam = bool(motion and motion.offset)  # whose classes are tied to the length of a time step
        while effects and not is_beam and demand.step * _FEWEST_STEPS > step.duration:
            demand = demand._replace(step=demand.step / 2)
        while not is_resolved(effects, demand.step, self.plan.duration):
            if is_beam or step.duration > _MOST_STEPS * demand.step:
                name = max(
                    effects[0], key=lambda one: one.turn(demand.step, 1) + one.missed_in_means(demand.step)
                ).name
                problem = f"it is too strong or too fast for the time steps that {step.name} can have"
                raise InputError(f"fluctuations.{name}: {problem}. Give a spectrum that ends, as a table.")
            demand = demand._replace(step=demand.step / 2)
        for effect in itertools.chain(*effects):
            effect.check_white(demand.step)
        if effects:
            self.missed[step] = sum(one.missed_in_photons(demand.step) for one in effects[-1])
        return demand

    def _effects(self, step: Step) -> list[list[Effect]]:
        """Return how strongly each source of technical noise acts on the laser in a `step` of the sequence.

        There is one list for each of a few times in the step, with one `Effect` for each source.
        """
        found = []
        for time in step.course.sample_times if self._sources else ():
            own, sources = self._equations_at(step.course, time), self._disturbed(self._index[step], time)
            answers = Answers.of(own, sources)
            found.append(
                [Effect.of(one.name, one.noise, own, answers, k) for k, one in enumerate(self._sources)]
            )
        return found

    def _disturbed(self, index: int, time: float) -> list[Disturbed]:
        """Return, for each noisy parameter, the laser's equations with it lowered and raised a little.

        They hold at `time` seconds into the step number `index` of the sequence.
        """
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

    The shape is (runs, steps, 8): the atoms' excited fraction and the photons at the step's end, the photons
    emitted, the peak photons, the peak's delay in s, the frequency shift in s⁻¹, a bound on the variance of
    the last photons from noise that is too fast for the time steps, and the variance of the thermal photons
    emitted.
    """
    if max(sequence.counts, default=0) > _MOST_STEPS:
        raise InputError(
            f"with noise, a step would take more than {_MOST_STEPS:,} steps of the stepper. Shorten it."
        )
    found = np.empty((len(numbers), len(sequence.plan.timeline.steps), len(MEASURED) + 2))
    for rows, number in zip(found, numbers, strict=True):
        photons, missed = (own := sequence.of_shot(seed, number)).first_photons, 0.0
        measured = own.shot(seed, number, _measured)
        for row, step, (excited, light) in zip(rows, own.plan.timeline.steps, measured, strict=True):
            *numbers_of_light, thermal = light or (photons, 0.0, photons, 0.0, math.nan, 0.0)
            photons, missed = numbers_of_light[0], own.missed.get(step, missed)
            row[:] = excited, *numbers_of_light, missed * photons**2, thermal
    return found


def _measured(
    schedule: Schedule, step: float, first: complex, records: Iterator[Complexes]
) -> tuple[float, ...]:
    """Measure the light of one step of a run with noise, with the empty cavity's noise subtracted.

    Return (photons at the end, photons emitted, peak photons, the peak's delay in s, frequency shift in s⁻¹,
    variance of the thermal photons emitted). `step` is the time step in s, and `first` the field at the
    start. `records` hold, for each time step, the fields of the laser and of an empty cavity with its noise.
    """
    lit_end, lit, empty_end, empty, vacuum, lossier = np.concatenate(list(records)).T
    edges, thermal = step * np.arange(len(lit) + 1), schedule.first.cavity.thermal_photons
    losses = np.diff(schedule.integral(lambda equations: equations.cavity.kappa, edges))
    leaving = np.abs(lit - vacuum) ** 2 - np.abs(empty - vacuum) ** 2 + thermal
    own = np.concatenate([[first], lit - empty, lit_end[-1:] - empty_end[-1:]])
    time = np.concatenate([[0], edges[1:] - step / 2, edges[-1:]])
    # In a bad cavity the light that leaves in a step holds less of the vacuum than the cavity does.
    at_end = abs(lit_end[-1]) ** 2 - abs(empty_end[-1]) ** 2 + thermal
    if losses[-1] > 2:
        ends = np.append(first, (lit_end - empty_end)[-3:])[-3:]
        at_end = abs(own[-1]) ** 2 + leaving[-1] - abs(own[-2]) ** 2
        at_end += _lag(schedule.nodes[-1].empty_cavity * step, ends)
    missed, (peak, delay), shift = _of_means(schedule, step, time, own)
    lost = losses.sum()
    # Thermal light is bunched for the cavity's lifetime, and has its shot noise too.
    variance = thermal * lost + 2 * thermal**2 * (lost + math.expm1(-lost))
    emitted = (losses * lossier.real) @ leaving + missed
    if thermal and emitted - thermal * lost < math.sqrt(variance):  # no line stands out of the thermal light
        shift = math.nan
    return at_end, emitted, peak + thermal, delay, shift, variance


def _of_means(
    schedule: Schedule, step: float, time: Reals, field: Complexes
) -> tuple[float, tuple[float, float], float]:
    """Measure a step's light, with the cavity's first ringing, which means over time steps of `step` s hide.

    `field` has its first value, those means, and its last value, at each `time` in s. Return (the emitted
    photons that the means miss, (peak photons, their time), frequency shift in s⁻¹).
    """
    (lost, turned), rate = losses_and_turns(schedule, time), schedule.first.empty_cavity
    if abs(rate * step) < FOLLOWED:
        return 0.0, highest(time, np.abs(field) ** 2), mean_shift(time, field, lost, turned)
    kept, kappa = complex(filling(np.array(rate * step))[1]), 2 * rate.real
    excess = (field[0] - field[1]) / (1 - kept)
    ringing, smooth = Ringing(field[0] - excess, excess, rate), field.copy()
    count = min(math.ceil(2 * RUNG_DOWN / (kappa * step)), len(field) - 2)  # the time steps in which it shows
    means = kept * ringing.at(step * np.arange(count))
    smooth[[0, -1]] -= ringing.at(time[[0, -1]])
    smooth[1 : 1 + count] -= means
    missed = ringing._replace(steady=0j).added(time[-1])[0] - kappa * step * np.sum(np.abs(means) ** 2)
    return missed, *with_ringing(ringing, time, smooth, lost, turned)[1:]


def _lag(decay: complex, ends: Complexes) -> float:
    """Return the photons to add at a time step's end, because the cavity's source was held constant in it.

    The integrator holds the source at its mid-step value, so the light lags behind one that changes. `decay`
    is (κ/2 + iδ) × the time step, with the cavity's loss rate κ and detuning δ. `ends` are the fields at the
    ends of the last three time steps.
    """
    last, kept, filled = filling(np.array(decay))
    driven = np.abs((ends[1:] - last * ends[:-1]) / (1 - last)) ** 2
    return float((filled / kept - 0.5).real * (driven[-1] - driven[0]))
