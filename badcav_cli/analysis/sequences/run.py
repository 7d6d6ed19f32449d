"""A sequence without noise. Each step is a run of its own, so no step of the stepper crosses a jump.

The atoms' noise is put in where the light would otherwise have none to grow from: as a seed whenever the
laser has just been changed, and as a floor under the light during a ramp, or in a step that begins in the
dark.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from badcav_cli.analysis.dynamics.evolution import MOST_STEPS, falls_below_spontaneous, longest_step
from badcav_cli.analysis.sequences.measures import StepResult, excited_share, measure_light
from badcav_cli.analysis.sequences.plan import SequencePlan
from badcav_cli.analysis.sequences.steps import Course, Step
from badcav_cli.analysis.time_equations.atoms import AtomsInTime
from badcav_cli.analysis.time_equations.model import Demand
from badcav_cli.analysis.time_equations.seed import missing_seed
from badcav_cli.analysis.time_equations.start import Snapshot, unsymmetric
from badcav_cli.analysis.time_steppers.run import Method, Run, Trace
from badcav_cli.errors import BadcavError

_FEWEST_STEPS, _FEWEST_IN_ONE = 400, 4  # of the stepper: in the sequence, and in one of its steps
_DARK, _GONE = 100.0, 1e-6  # times the spontaneous photons: light that needs a floor; and as good as none
_SEED_LASTS = 0.3  # in the light's own time: so soon after a check, the seed is still enough
_RESTING, _OUTGROWN = 1e-3, 20.0  # of an unstable state's photons; and e-folds of what would throw it off


class SequenceRun:
    """Its steps and its trace can be had even after an interrupt."""

    def __init__(self, plan: SequencePlan) -> None:
        self.plan, self.now = plan, plan.first()
        self.steps: list[StepResult] = []
        self.warnings: dict[str, str] = {}  # by their kind, for the first step that has one
        self._traces: list[Trace] = []  # their fields are in the frame of the unshifted line
        self._method = functools.lru_cache(maxsize=64)(self._new_method)
        self._spontaneous = functools.cache(self._spontaneous_photons)
        self._course: Course | None = None  # of the last step, if nothing has been done since
        self._floor, self._seeded_until, self._count = 0.0, -math.inf, 0
        self._longest = plan.timeline.duration / _FEWEST_STEPS
        self._keep(plan.timeline.before)

    def run(self, progress: Callable[[float], object] | None = None) -> None:
        """`progress` is told the time."""
        for step in self.plan.timeline.steps[len(self.steps) :]:
            start = self.now.time
            light = self._wait(step, progress) if step.duration else self._act(step)
            excited, photons = (
                excited_share(self.plan.equations(step.course), self.now.density),
                self._photons,
            )
            self.steps.append(StepResult(step.name, start, self.now.time, excited, photons, *light))

    def trace(self) -> Trace:
        """Of all steps. A jump shows between two entries, since its times ascend."""
        first, parts = self._traces[0].started, self._traces
        time = np.concatenate([part.started + part.time for part in parts])
        time[-1] = np.nextafter(time[-1], math.inf) if len(parts[-1].time) == 1 else time[-1]
        kept = np.append(True, time[1:] > np.maximum.accumulate(time)[:-1])
        field, ln_photons, populations = (
            np.concatenate([getattr(part, name) for part in parts])[kept]
            for name in ("field", "ln_photons", "populations")
        )
        return Trace(
            time[kept] - first,
            field,
            ln_photons,
            np.zeros_like(ln_photons),
            populations,
            0.0,
            first,
            self.now,
        )

    @property
    def _photons(self) -> float:
        return abs(self.now.field) ** 2 * math.exp(2 * self.now.depth)

    def _act(self, step: Step) -> tuple[float, float, float, float]:
        plan, equations = self.plan, self.plan.equations(step.course)
        now = self.now.at_true_size(equations.optical)
        if step.levels:
            density = unsymmetric(plan.fresh(step), equations.kinds[0].trace, plan.start.asymmetry, 1)
        else:
            density = plan.turned(step, now.density, now.probe_angle)
        self.now, self._course, self._seeded_until = now._replace(density=density), None, -math.inf
        self._keep(step.course)
        return 0.0, self._photons, 0.0, math.nan

    def _keep(self, course: Course) -> None:
        """The laser as it is now, as a trace of no length."""
        now, shares = self.now, self.plan.equations(course).populations(self.now.density)
        field, zero = np.array([now.field * np.exp(now.depth - 1j * now.probe_angle)]), np.zeros(1)
        ln_photons = zero + (2 * (math.log(abs(now.field)) + now.depth) if now.field else -math.inf)
        self._traces.append(Trace(zero, field, ln_photons, zero, shares[None], 0.0, now.time, now))

    def _wait(
        self, step: Step, progress: Callable[[float], object] | None
    ) -> tuple[float, float, float, float]:
        plan, demand, first = self.plan, self.plan.demand(step), self.now
        if plan.is_driven(step.course):
            first, self._floor = first.at_true_size(plan.equations(step.course).optical), 0.0
        elif step.course is not self._course:
            first = self._with_noise(step, first, demand)
        method = self._method(step.course, demand._replace(floor=self._floor))
        run, self._course = Run(method, first, is_perturbed=False), step.course

        def keep_going(run: Run) -> bool:
            if self._count + run.now.steps > MOST_STEPS:
                raise BadcavError(
                    f"in {step.name}, the sequence has passed the limit of {MOST_STEPS:,} steps of the "
                    "stepper."
                )
            if progress:
                progress(first.time + run.now.elapsed)
            return True

        longest = min(self._longest, step.duration / _FEWEST_IN_ONE, longest_step(plan.lasting_states(step)))
        run.advance(step.duration, longest, keep_going)
        trace, schedule = run.trace(), method.schedule
        # `trace` counts its frame from t = 0, as if it had always turned at its first rate.
        turned = trace.frame * first.time + schedule.integral(lambda equations: equations.frame, trace.time)
        self.now, self._count = (
            trace.end._replace(time=first.time + step.duration),
            self._count + run.now.steps,
        )
        # All but the last state are let go, since they would fill the memory.
        self._traces.append(
            Trace(
                trace.time,
                trace.field * np.exp(-1j * turned),
                trace.ln_photons,
                trace.divergence[:0],
                trace.populations,
                0.0,
                first.time,
                self._traces[0].end,
            )
        )
        self._question(step, trace)
        return measure_light(schedule, trace.time, trace.field)

    def _new_method(self, course: Course, demand: Demand) -> Method:
        return Method.of(self.plan.schedule(course, demand.frame), demand)

    def _with_noise(self, step: Step, now: Snapshot, demand: Demand) -> Snapshot:
        """Also sets the floor.

        Noise that has no time to grow is left out, since it would only tilt the atoms.
        """
        course, equations, self._floor = step.course, self.plan.equations(step.course), 0.0
        floor, highest = self._spontaneous(course)
        if not highest:
            return now
        if now.time >= self._seeded_until:
            seed = missing_seed(course.atoms, equations, now, demand._replace(frame=0.0))
            now = seed.sown(equations, now) if seed and seed.growth * self.plan.horizon > 1 else now
            self._seeded_until = now.time + _SEED_LASTS * course.atoms.light_time
        dipole = equations.field_per_coherence**2 * np.sum(
            now.density[-equations.optical :] ** 2 @ equations.shown.ravel()
        )
        light = (abs(now.field) ** 2 + dipole) * math.exp(2 * now.depth)
        self._floor = highest if course.varies else floor * (light < _DARK * floor)
        if light < _GONE * self._floor:  # a floor can only scale the light that there is
            now = now.at_true_size(equations.optical)._replace(field=complex(math.sqrt(_GONE * self._floor)))
        return now

    def _spontaneous_photons(self, course: Course) -> tuple[float, float]:
        """With all levels equally full: at its start, and at the most.

        Both are 0 if no light has time to grow.
        """
        atoms, plan = [model for model in course.models if isinstance(model, AtomsInTime)], self.plan
        strongest = max(atoms, key=lambda model: model.collective_rate, default=None)
        if not strongest or strongest.collective_rate * plan.horizon <= 1:
            return 0.0, 0.0
        even, demand = np.full((1, len(plan.levels)), 1 / len(plan.levels)), Demand(0.0, 0.0, 0.0)
        first, most = (
            one.spontaneous_photons(one.equations(plan.grid, demand), even) for one in (atoms[0], strongest)
        )
        return first.item(), most.item()

    def _question(self, step: Step, trace: Trace) -> None:
        course, states = step.course, self.plan.lasting_states(step)
        has_floor = self._floor and not self.plan.is_even
        if states and not (has_floor or self.plan.is_driven(course)) and "faint" not in self.warnings:
            equations = self.plan.equations(course)
            if falls_below_spontaneous(course.models[0], equations, trace, is_seeded=False, will_grow=True):
                self.warnings["faint"] = (
                    f"in {step.name}, the light falls below what spontaneous emission would supply, and "
                    "these equations have none. Real pulses come sooner: shots add the noise."
                )
        late = trace.photons[trace.time >= (0.99 if course.varies else 0.5) * step.duration]
        for state in self.plan.states(course)[-1] if states else ():
            is_resting = np.abs(late / state.photons - 1).max() < (10 if course.varies else 1) * _RESTING
            if state.roots and is_resting and state.roots[0].real * step.duration > _OUTGROWN:
                self.warnings.setdefault(
                    "unstable",
                    f"{step.name} ends on an unstable state, which noise would have left: shots add it.",
                )
