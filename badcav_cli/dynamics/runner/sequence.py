"""Run a laser through an experimental sequence of steps, by its mean-field equations without noise.

Each step is integrated separately, so that no time step crosses a jump of the parameters.
"""

import copy
import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.dynamics.measures.peak_and_shift import RUNG_DOWN
from badcav_cli.dynamics.measures.ringing import FOLLOWED, PARKED
from badcav_cli.dynamics.measures.step_results import (
    MEASURED,
    StepResult,
    excited_share,
    measure_even_steps,
    measure_step,
)
from badcav_cli.dynamics.runner.plan import SequencePlan
from badcav_cli.dynamics.runner.timeline import Course, Step, Timeline
from badcav_cli.dynamics.runner.typical_shot import spontaneous_emission, why_noise_matters, with_some_light
from badcav_cli.dynamics.start.seed import Seed, missing_seed
from badcav_cli.dynamics.start.state import PREPARED_ASYMMETRY, unsymmetric, without_ringing
from badcav_cli.dynamics.steppers.spontaneous_emission import Spontaneous
from badcav_cli.dynamics.steppers.trace import Method, Run, Trace
from badcav_cli.errors import BadcavError
from badcav_cli.media.in_time.made_of_atoms import AtomsInTime
from badcav_cli.media.in_time.model import MOST_CLASS_ERROR, Demand
from badcav_cli.quantities import State

MOST_STEPS = 10_000_000  # of the stepper, in a whole run

_FEWEST_STEPS = 400  # of the stepper in a whole sequence, so that its trace can be drawn
_FEWEST_IN_ONE = 4  # of the stepper in one step of a sequence, however short that is
_SEED_LASTS = 0.3  # in units of `light_time`: so soon after a check for a seed, no other is made


class SequenceRun:
    """Run a sequence (waits, rotations and fresh samples of atoms) without noise.

    The results of its steps and its trace so far can be read even after an interrupt.
    """

    def __init__(self, plan: SequencePlan) -> None:
        """Set up a run of the sequence in `plan`, with the laser in its first state.

        The plan must already have divided the atoms into classes (groups of like atoms), as `plan.laid()`
        does.
        """
        self.plan, self.class_error = plan, 0.0
        self.restart()

    def restart(self) -> None:
        """Discard all results and go back to the first state, on the plan's present classes of atoms."""
        self.now = self.plan.first()
        self.steps: list[StepResult] = []
        self.seed: Seed | None = None  # the last that was sown
        self.doubt = ""  # why the first step without numbers has none
        self._traces: list[Trace] = []  # their fields are in the frame of the unshifted line
        self._history: list[Reals] = []
        self._without_gain: dict[Course, float] = {}  # the time until which each need not be checked again
        self._method = functools.lru_cache(maxsize=64)(self.method)
        # The course of the last step; None if the laser or its atoms have been changed since.
        self._course = (
            None if self.plan.start.has_changed or not self.plan.start.snapshot else self.plan.timeline.before
        )
        self._seeded_until, self._count, self._is_in_doubt = -math.inf, 0, False
        self._keep(self.plan.timeline.before)

    def run(self, progress: Callable[[float], object] | None = None) -> "SequenceRun":
        """Run every step of the sequence, and return `self` with the results in `steps`.

        All is run again if the classes of atoms prove too few. `progress` is called with the simulated time
        in s.
        """
        while True:
            self.until(len(self.plan.timeline.steps), progress)
            if self.is_resolved():
                return self

    def until(self, count: int, progress: Callable[[float], object] | None = None) -> "SequenceRun":
        """Run on until the first `count` steps of the sequence are done, and return `self`.

        Unlike `run`, this does not check that the atoms were divided into enough classes (groups of like
        atoms). `progress` is called with the simulated time in s.
        """
        for step in self.plan.timeline.steps[len(self.steps) : count]:
            start = self.now.time
            light = self._wait(step, progress) if step.duration else self._act(step)
            excited = excited_share(self.plan.equations(step.course), self.now.density)
            numbers = [math.nan] * len(MEASURED) if self._is_in_doubt else [excited, self.now.photons, *light]
            self.steps.append(StepResult(step.name, start, self.now.time, *numbers))
        return self

    def with_phases(self, timeline: Timeline) -> "SequenceRun":
        """Return a copy of this partly finished run, which will take its remaining steps from `timeline`.

        `timeline` may differ from the present sequence only in the phases of rotations that are still to
        come.
        """
        other, plan = copy.copy(self), copy.copy(self.plan)
        other.plan, plan.timeline, other._without_gain = plan, timeline, dict(self._without_gain)
        other.steps, other._traces, other._history = [*self.steps], [*self._traces], [*self._history]
        other._method = functools.lru_cache(maxsize=64)(other.method)
        return other

    def begin(self, step: Step, time_to_grow: float, is_perturbed: bool = False) -> Run:
        """Set up a `step` of the sequence that has a duration, and return the `Run` that will integrate it.

        The atoms get a small tipping angle in place of their quantum noise, unless no light could grow from
        it within `time_to_grow` seconds. `is_perturbed` adds a slightly perturbed copy, for the Lyapunov
        exponent.
        """
        plan, course, now, demand = self.plan, step.course, self.now, self.plan.demand(step)
        equations, model = plan.equations(course), course.models[0]
        spontaneous = spontaneous_emission(plan, step, now, time_to_grow)
        if course.is_driven:
            now = now.at_true_size(equations.optical)
        checked_until = max(self._seeded_until, self._without_gain.get(course, -math.inf))
        may_lack_seed = course is not self._course and now.time >= checked_until
        has_time = isinstance(model, AtomsInTime) and model.collective_rate * time_to_grow > 1
        if plan.timeline.is_spontaneous and may_lack_seed and has_time:
            assert isinstance(model, AtomsInTime)
            seed = missing_seed(
                model, equations, now, demand._replace(horizon=plan.horizon), spontaneous.extra
            )
            until = now.time + _SEED_LASTS * model.light_time
            if not seed or seed.growth * time_to_grow <= 1:
                self._without_gain[course] = until
            else:
                self._seeded_until = until
                now, self.seed = (seed.sown(equations, now), seed) if seed.area else (now, None)
        if spontaneous.floor:
            now = with_some_light(equations, now, course.rates.coupling)
        method, self._course = self._method(course, demand, spontaneous), course
        self._spontaneous, self._field = spontaneous, now.field * math.exp(now.depth)
        first, kappa = method.schedule.first, model.cavity.kappa
        detuning = abs(first.empty_cavity.imag)
        if not demand.step and detuning > PARKED * kappa and kappa * step.duration > RUNG_DOWN:
            now = without_ringing(first, now) if detuning > PARKED * model.fastest_rate(demand) else now
        return Run(method, now, is_perturbed)

    def method(self, course: Course, demand: Demand, spontaneous: Spontaneous | None = None) -> Method:
        """Return the equations and their integrator for `course`, the laser's parameters during one step.

        `demand` gives the accuracy and the rotating frame. `spontaneous` sets how spontaneous emission is
        imitated; by default, as in the step of the sequence that was begun last.
        """
        return Method.of(self.plan.schedule(course, demand.frame), demand, spontaneous or self._spontaneous)

    def end(self, step: Step, trace: Trace) -> None:
        """Finish a `step` of the sequence: make the last state of its recorded `trace` the present one.

        The elapsed times and pulse areas are kept, so that `is_resolved` can later check whether the atoms'
        shifts and couplings were sampled finely enough.
        """
        self.now = trace.end._replace(is_seeded=trace.end.is_seeded and not step.course.samples[0].is_fed)
        if self.plan.grid.size > 1:
            self._history.append(self.plan.history(step, trace.time, trace.photons))

    def is_resolved(self, is_checked: bool = True) -> bool:
        """Tell whether the atoms were divided into enough classes for this run, and set `class_error`.

        If not, choose more classes and go back to the start. Without `is_checked`, any error is accepted.
        """
        if not self._history:
            return True
        memory, last, self.class_error = self.plan.checked(np.vstack(self._history))
        self.now = self.now._replace(memory=last)
        if self.class_error <= MOST_CLASS_ERROR or not is_checked:
            return True
        self.plan.lay(memory._replace(areas=1.2 * memory.areas))  # other classes give slightly other light
        self.restart()
        return False

    def trace(self) -> Trace:
        """Return one trace of the whole sequence so far, with the field in the frame of the unshifted line.

        Its times strictly ascend, so a sudden change, such as a rotation, shows between two samples.
        """
        first, parts = self._traces[0].started, self._traces
        time = np.concatenate([part.started + part.time for part in parts])
        time[-1] = np.nextafter(time[-1], math.inf) if len(parts[-1].time) == 1 else time[-1]
        kept = np.append(True, time[1:] > np.maximum.accumulate(time)[:-1])
        field, ln_photons, populations = (
            np.concatenate([getattr(part, name) for part in parts])[kept]
            for name in ("field", "ln_photons", "populations")
        )
        return Trace(time[kept] - first, field, ln_photons, 0 * time[kept], populations, 0.0, first, self.now)

    def _act(self, step: Step) -> tuple[float, float, float, float]:
        """Apply a step that takes no time: rotate the atoms, replace them with a fresh sample, or do neither.

        Return (photons emitted, peak photons, the peak's delay, frequency shift), which for such a step are
        (0, the present photons, 0, NaN).
        """
        plan, equations = self.plan, self.plan.equations(step.course)
        now = self.now.at_true_size(equations.optical)
        if step.levels:
            # A laser that starts from the dark is disturbed far more than prepared atoms may be.
            share = min(plan.start.asymmetry, math.inf if plan.start.levels else PREPARED_ASYMMETRY)
            density = unsymmetric(plan.fresh(step), equations.kinds[0].trace, share, 1)
            now, self._is_in_doubt = now._replace(is_seeded=False), False
        else:
            density = plan.turned(step, now.density, now.probe_angle) if step.turn else now.density
        self.now, self._course, self._seeded_until = now._replace(density=density), None, -math.inf
        self._without_gain.clear()
        self._history.append(plan.history(step, np.zeros(1), np.zeros(1)))
        self._keep(step.course)
        return 0.0, self.now.photons, 0.0, math.nan

    def _keep(self, course: Course) -> None:
        """Append the present field and populations to the sequence's trace, as one point in time."""
        now, shares = self.now, self.plan.equations(course).populations(self.now.density)
        field, zero = np.array([now.field * np.exp(now.depth - 1j * now.probe_angle)]), np.zeros(1)
        ln_photons = zero + (2 * (math.log(abs(now.field)) + now.depth) if now.field else -math.inf)
        self._traces.append(Trace(zero, field, ln_photons, zero, shares[None], 0.0, now.time, now))

    def _wait(
        self, step: Step, progress: Callable[[float], object] | None
    ) -> tuple[float, float, float, float]:
        """Run the laser through a step with a duration, and return that step's numbers.

        They are (photons emitted, peak photons, the peak's delay in s, the light's frequency shift in s⁻¹).
        """
        plan, started, self.seed = self.plan, self.now.time, None
        run = self.begin(step, plan.sample_life)

        def keep_going(run: Run) -> bool:
            if self._count + run.now.steps > MOST_STEPS:
                limit = f"{MOST_STEPS:,} steps of the stepper"
                raise BadcavError(f"in {step.name}, the sequence has passed the limit of {limit}.")
            if progress:
                progress(started + run.now.elapsed)
            return True

        longest = min(plan.duration / _FEWEST_STEPS, step.duration / _FEWEST_IN_ONE)
        run.advance(step.duration, min(longest, longest_step(plan.states(step))), keep_going)
        trace, schedule = run.trace(), run.now.method.schedule
        self.end(step, trace)
        self.now, self._count = self.now._replace(time=started + step.duration), self._count + run.now.steps
        # `trace` counts its frame from t = 0, as if it had always turned at its first rate.
        turned = trace.frame * started + schedule.integral(lambda equations: equations.frame, trace.time)
        # All but the last state are let go, since they would fill the memory.
        field, end = trace.field * np.exp(-1j * turned), self._traces[0].end
        self._traces.append(replace(trace, field=field, divergence=np.zeros(0), frame=0.0, end=end))
        if plan.timeline.is_spontaneous and (doubt := why_noise_matters(step, trace, self.seed)):
            self.doubt, self._is_in_doubt = self.doubt or doubt, True
        first = run.first.at_true_size(schedule.first.optical)
        if abs(schedule.first.empty_cavity) * plan.demand(step).step > FOLLOWED:
            return measure_even_steps(schedule, trace, first.density)
        return measure_step(schedule, trace, self._field, first.field)


def longest_step(states: Iterable[State]) -> float:
    """Return the longest time step, in s, that resolves the unstable modes of these steady states.

    Longer implicit steps damp what should grow, and would hold the laser on an unstable state.
    """
    fastest = max((abs(root) for state in states for root in state.roots), default=0.0)
    return 1 / (3 * fastest) if fastest else math.inf
