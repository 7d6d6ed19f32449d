"""Run a laser at fixed parameters: for a given time, until its behaviour is clear, or until a pulse ends."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from badcav_cli.dynamics.measures.behaviour import Attractors, Behaviour, name_behaviour
from badcav_cli.dynamics.measures.oscillations import Light
from badcav_cli.dynamics.measures.pulse import Pulse, has_faded, measure_pulse, whole_light
from badcav_cli.dynamics.runner.plan import SequencePlan
from badcav_cli.dynamics.runner.sequence import MOST_STEPS, SequenceRun, longest_step
from badcav_cli.dynamics.runner.timeline import Step, Timeline
from badcav_cli.dynamics.start.seed import is_spent
from badcav_cli.dynamics.start.state import PulseStart, Start
from badcav_cli.dynamics.steppers.trace import Method, Run, Trace
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.equations import Equations
from badcav_cli.media.in_time.model import (
    DIGITS,
    OPEN_DIGITS,
    OPEN_TOLERANCE,
    TOLERANCE,
    Demand,
    TimeModel,
)
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.verdicts.point_report import PointReport, report_point

OPEN_STEPS = 1_000_000  # of the stepper, after which a run without a duration gives up
OPEN_WORK = 1e9  # entries of ρ, summed over the steps, after which it gives up too

_FEWEST_STEPS = 2000  # in a run of a given duration, so that even a steady trace can be drawn
_FEWEST_IN_A_STAGE = 100  # no step is longer than the run over this, while the run doubles to find a name
_FEWEST_IN_A_PULSE = 300  # the same for a pulse or a bare trace, whose shape is measured
# After a pulse, a weaker line may still be building up its own. The run goes on until the atoms have no
# gain left, and one of the next two is met.
_GONE = 1e-4  # of the first spontaneous emission: the light has fallen below this
_LINGERING = 2  # doublings for which the light has stayed faint
_LONGEST_LULL = 14  # the same, after which it ends whatever their gain
_CLEAR = 10.0  # times the light of its noise: a weaker pulse is not described without noise
_MOST_LOGGED = 100_000_000  # numbers in a trace, which bounds its memory
_SHORTEST_RUN = 1e-6  # in units of `light_time`; the light does not change in a shorter run
_LONGEST_RUN = 1e10  # in units of `light_time`; beyond, the clock would lose its digits
_FIRST_STAGE = 30.0  # in units of `light_time`: a seed needs about as long to grow
_CHAOTIC_FOLDS = 100.0  # e-folds of a perturbation before chaos is named; most transients have ended by then
_PRECISE_FOLDS = 1500.0  # e-folds that give the Lyapunov exponent to 3%; they are awaited while that is cheap
_CHEAP_WORK = 2e6  # entries of ρ, summed over the steps: they cost under a second
_COSTLY_WORK = 2e7  # the same; from here on, a faded pulse ends once its atoms can give no further one
_RESTLESS = 250  # steps, by which most steady light has settled
_EVEN_STEPS_FOR_ONE = 8  # even steps that cost as much as one implicit step
_MANY_CLASSES = 4  # the fewest classes for which that price holds
_BOLDER = 1.25  # a map's even steps over those of a trace; they move the mean photons by about 0.2%
_EVEN_BIAS = 0.02  # relative: how far even steps may move a steady state
_AT_REST = 1e-2  # of the atoms: a prepared laser may still flare up until it is this near its dark state


class SwitchOn:
    """Run one laser in time, with constant parameters and without noise. `report` has its steady states.

    The trace so far can be read even after an interrupt.
    """

    run: Run  # once it `has_begun`

    def __init__(
        self,
        laser: Laser,
        report: PointReport,
        start: Start = Start(),
        tolerance: float | None = None,
        in_even_steps: bool = False,
        is_spontaneous: bool = True,
    ) -> None:
        """Prepare the run. `tolerance` is the error allowed in one time step.

        The steps have equal length if `in_even_steps` is set or the atoms move, and otherwise adapt.
        `is_spontaneous` imitates spontaneous emission, which seeds the light and keeps faint light up.
        """
        self.laser, self.report, self._start, self._tolerance = laser, report, start, tolerance
        self._timeline = Timeline.single(laser, report, 0.0, is_spontaneous)
        self.model, self.has_begun, self.pulse_start = self._timeline.before.models[0], False, start.pulse
        self._is_even, self._is_perturbed, self._is_checked = in_even_steps or self.model.moves, True, True
        self._is_cut_short = False  # whether a limit ended a pulse whose atoms may emit again
        self._even_step = 0.0  # s, while an open-ended run has chosen such steps
        self._demand = Demand(0.0, DIGITS, tolerance or TOLERANCE)
        self.most_steps = min(MOST_STEPS, _MOST_LOGGED // (4 + len(self.model.levels)))
        self.class_error: float | None = None  # once it has ended

    def for_duration(self, duration: float, progress: Callable[[float], object] | None = None) -> Behaviour:
        """Run for `duration` seconds, and return the light's behaviour: steady, periodic and so on.

        The run ends early after `most_steps` time steps. `progress` is called with the simulated time, in s.
        """
        self.check_duration(duration)
        while not (self.has_begun and self._has_ended()):
            self._advance(
                duration, duration / _FEWEST_STEPS, lambda run: run.now.steps < self.most_steps, progress
            )
        return self.name(
            self.trace(), self.longest_duration() if self.run.now.steps < self.most_steps else 0.0
        )

    def only_trace(self, duration: float) -> Trace:
        """Run for `duration` seconds as cheaply as possible, and return the trace of field and populations.

        The run has no perturbed copy and no spare classes of atoms, so its behaviour cannot be classified,
        and it cannot be continued.
        """
        self._demand, self._is_perturbed = self._demand._replace(may_go_on=False), False
        self.check_duration(duration)
        while not (self.has_begun and self._has_ended()):
            if (
                self._advance(duration, duration / _FEWEST_IN_A_PULSE, _is_affordable, None).now.elapsed
                < 0.999 * duration
            ):
                raise InputError(f"a run of {duration:g} s would pass the limit on its steps or its work.")
        return self.trace()

    def trace(self) -> Trace:
        trace = self.run.trace()
        return trace if self.class_error is None else replace(trace, end=self._sequence.now)

    def until_named(
        self,
        longest: float = math.inf,
        progress: Callable[[float], object] | None = None,
        is_for_a_map: bool = False,
    ) -> Behaviour:
        """Double the run's length until the light proves steady, periodic or so on, and return that verdict.

        The run lasts at most `longest` seconds. Any verdict but `steady` and `dark` must outlast one
        doubling. A pulse without a pump runs until its light has ended. `progress` is called with the
        simulated time.

        `is_for_a_map` marks a point of a sweep, which keeps no trace and takes whichever time steps are
        cheaper.
        """
        if self._start.has_pulse and not self.laser.is_fed:
            while not (self.has_begun and self._has_ended()):
                self._until_over(longest, progress)
            return self.name(self.trace(), min(longest, self.longest_duration()))
        self._is_checked = False
        verdict = self._until_named(longest, progress, is_for_a_map)
        if not is_for_a_map:
            self._has_ended()
        return verdict

    def _until_named(
        self, longest: float, progress: Callable[[float], object] | None, is_for_a_map: bool
    ) -> Behaviour:
        self._demand = self._demand._replace(digits=OPEN_DIGITS, tolerance=self._tolerance or OPEN_TOLERANCE)
        limit = self.longest_duration()
        longest, shortest = min(longest, limit), _FIRST_STAGE * self.model.light_time
        self.check_duration(longest)
        # Counted back from a given limit, so that the last stage is a whole doubling.
        end = (
            shortest if longest == limit else longest / 2 ** max(math.floor(math.log2(longest / shortest)), 0)
        )
        before, may_choose = Behaviour("undecided", 0.0), is_for_a_map and not self._is_even
        end = min(end, longest)
        while True:
            earlier = (self.run.now.elapsed, self.run.now.steps) if self.has_begun else (0.0, 0)
            run = self._advance(end, end / _FEWEST_IN_A_STAGE, _is_affordable, progress)
            verdict, last = self.name(run.trace(), limit), end == longest or not _is_affordable(run)
            if _is_settled(verdict, before, run, last):
                return verdict
            if last:
                return verdict.undecided(min(float(f"{4 * run.now.elapsed:.2g}"), limit), run.now.elapsed)
            before, end = verdict, min(2 * end, longest)
            if may_choose:
                self._choose_steps((run.now.elapsed - earlier[0]) / max(run.now.steps - earlier[1], 1), end)

    def _choose_steps(self, latest: float, until: float) -> None:
        """Switch to time steps of equal length if the light varies so fast that adaptive ones cost more.

        `latest` is the mean time step since the run was last doubled, and `until` the time to run to next,
        both in s. The trace has a row for each step, so a run that would grow too long goes back to adaptive
        steps.
        """
        now, span = self.run.now, until - self.run.now.elapsed
        count = math.ceil(span / (_BOLDER * self.model.longest_even_step(self._step_demand)))
        is_restless = now.steps > _RESTLESS and latest * count < _EVEN_STEPS_FOR_ONE * span
        pays = now.grid.size >= _MANY_CLASSES and (bool(self._even_step) or is_restless)
        step = span / count if pays and 0 < count < OPEN_STEPS / 2 - now.steps else 0.0
        if step != self._even_step:
            self._even_step = step
            self.run.go_on_with(now.grid, self._method())

    def _method(self) -> Method:
        demand = self._step_demand
        return self._sequence.method(
            self._timeline.before, demand._replace(step=demand.step or self._even_step)
        )

    def _until_over(self, longest: float, progress: Callable[[float], object] | None) -> None:
        """Double the run's length, up to `longest` seconds, until the pulse of unpumped atoms has ended."""
        longest, faded = min(longest, self.longest_duration()), 0
        self.check_duration(longest)
        end = min(_FIRST_STAGE * self.model.light_time, longest)
        while True:
            run = self._advance(end, end / _FEWEST_IN_A_PULSE, _is_affordable, progress)
            trace, whole = run.trace(), self.whole_pulse(run.trace())
            faded = (faded + 1) * has_faded(whole, 0.3)
            assert self.pulse_start
            is_gone = (
                trace.photons[trace.time > 0.9 * end].max(initial=0) <= _GONE * self.pulse_start.noise_photons
            )
            is_last = end == longest or not _is_affordable(run)
            may_end = is_last or faded > _LINGERING or is_gone or run.now.work > _COSTLY_WORK
            is_over = faded > _LONGEST_LULL or bool(
                faded and may_end and is_spent(run.now.method.schedule.first, trace.end.density, 2 * end)
            )
            if is_over or is_last:
                self._is_cut_short = not is_over
                return
            end = min(2 * end, longest)

    def whole_pulse(self, trace: Trace) -> Light:
        """Return the field in time since the pulse began: that of any earlier runs, then that of `trace`."""
        return whole_light(Light(trace.started + trace.time, trace.field, trace.frame), self.pulse_start)

    def pulse(self, trace: Trace) -> Pulse | None:
        if not self.pulse_start:
            return None
        found = measure_pulse(self.whole_pulse(trace), self.laser.cavity, self.pulse_start.noise_photons)
        return replace(found, emitted=None, shift=None) if found and self._is_cut_short else found

    def is_clear(self, pulse: Pulse | None) -> bool:
        """Tell whether a pulse peaks so far above the noise it grew from that a run without noise is typical.

        The answer is also True if the atoms had no gain, so that nothing grew from noise.
        """
        start = self.pulse_start
        return (
            not (start and start.has_gain)
            or (pulse.peak_photons if pulse else 0) > _CLEAR * start.noise_photons
        )

    def name(self, trace: Trace, longest: float = math.inf) -> Behaviour:
        """Classify the trace's second half as dark, steady, periodic, quasiperiodic, chaotic or undecided.

        An undecided result suggests a longer duration, of at most `longest` seconds.
        """
        dark = np.array(list(self.report.zero_field_populations.values()))
        at_rest = not self._start.is_prepared or self.laser.medium.pumping == 0
        at_rest = at_rest or (len(dark) > 0 and np.abs(trace.populations[-1] - dark).max() < _AT_REST)
        is_even = self._is_even or bool(self._even_step)
        is_below = (
            bool(self.laser.medium.pumping)
            and not self.laser.is_probed
            and falls_below_spontaneous(
                self.model,
                self.run.now.method.schedule.first,
                trace,
                not self._start.snapshot,
                bool(self.report.zero_field_unstable),
            )
        )
        attractors = Attractors(
            {
                (state.photons if is_even else self.model.own_photons(trace.end.grid, state)): state.photons
                for state in self.report.states
                if not state.unstable
            },
            self.report.states,
            self.report.zero_field_unstable == 0 and bool(at_rest) and not self.laser.is_probed,
            _EVEN_BIAS if is_even else self.model.bias,
            is_below and self._timeline.is_spontaneous,
        )
        verdict = name_behaviour(trace, attractors, longest)
        return replace(verdict, below_spontaneous=is_below and not self._timeline.is_spontaneous)

    def check_duration(self, duration: float) -> None:
        shortest, longest = _round_down(_SHORTEST_RUN * self.model.light_time), self.longest_duration()
        if longest < shortest:
            raise InputError("to run this laser in time would take more classes of atoms than the limit.")
        if not shortest <= duration <= longest:
            raise InputError(
                f"a duration of {duration:g} s is outside this laser's limits, which the steps and the "
                f"classes of atoms set. Choose one from {shortest:g} to {longest:g} s."
            )

    def longest_duration(self) -> float:
        """Return the longest run that the limits on time steps and on classes of atoms allow, in s.

        The value is rounded down to two digits, and is 0 if they allow no run at all.
        """
        unit = self.model.light_time
        duration = min(_LONGEST_RUN * unit, self.most_steps * longest_step(self.report.states))
        plan = self._plan(duration)
        while not plan.is_within_limits(plan.expected([self._step(duration)])):
            duration *= 0.8
            if duration < _SHORTEST_RUN * unit:
                return 0.0
        return _round_down(duration)

    def _step(self, duration: float) -> Step:
        return self._timeline.steps[0]._replace(duration=duration)

    def _plan(self, duration: float) -> SequencePlan:
        timeline = self._timeline._replace(steps=[self._step(duration)])
        return SequencePlan(timeline, self._start, self._demand, self._is_even)

    def _begin(self, duration: float) -> None:
        if self.class_error is None:  # or else the run is made again, on the classes that it proved to need
            self._sequence = SequenceRun(self._plan(duration).laid(self._is_checked))
        sequence, (step,), self.class_error = self._sequence, self._sequence.plan.timeline.steps, None
        origin, equations = sequence.now, sequence.plan.equations(step.course)
        self.run, self.has_begun = sequence.begin(step, math.inf, self._is_perturbed), True
        self._step_demand, seed = sequence.plan.demand(step), sequence.seed
        noise = self.model.spontaneous_photons(equations, equations.populations(origin.density)[None]).item()
        if self._start.levels or (seed and self._start.pulse):
            noise *= max(seed.renewal, 1) if seed else 1
            self.pulse_start = PulseStart(noise_photons=noise, has_gain=bool(seed), origin=origin)
        elif self.pulse_start and math.isnan(self.pulse_start.noise_photons):
            self.pulse_start = self.pulse_start._replace(noise_photons=noise)

    def _has_ended(self) -> bool:
        """Finish the run, and tell whether its atoms were divided into enough classes (groups of like atoms).

        If not, more classes are chosen, and the caller must make the run again.
        """
        self._sequence.end(self._step(self.run.now.elapsed), self.run.trace())
        self.has_begun, self.class_error = (
            self._sequence.is_resolved(self._is_checked),
            self._sequence.class_error,
        )
        return self.has_begun

    def _advance(
        self,
        until: float,
        step: float,
        allowed: Callable[[Run], bool],
        progress: Callable[[float], object] | None,
    ) -> Run:
        """Run on to the time `until`, in time steps of at most `step`, both in s, and return the run.

        It stops early once `allowed(run)` is False. The atoms are divided into more classes if the longer run
        needs them.
        """
        if self.has_begun and (plan := self._sequence.plan).extend([self._step(until)], self._is_checked):
            # A pulse is run again: it is short, and its old classes need not be close enough for a spline.
            if self._is_checked:
                self._sequence.restart()
                self.has_begun, self.class_error = False, math.inf
            else:
                self.run.go_on_with(plan.grid, self._method())
        if not self.has_begun:
            self._begin(until)

        def keep_going(run: Run) -> bool:
            if progress:
                progress(run.now.elapsed)
            return allowed(run)

        self.run.advance(until, min(step, longest_step(self.report.states)), keep_going)
        return self.run


def falls_below_spontaneous(
    model: TimeModel, equations: Equations, trace: Trace, is_seeded: bool, will_grow: bool
) -> bool:
    """Tell whether a run without noise has light grow from less than spontaneous emission would give.

    A real laser never has so little light to grow from. A faint start does not count if the run `is_seeded`
    with a chosen field. A faint end counts only with `will_grow`, which says that the light would grow again
    if the run went on.
    """
    with np.errstate(divide="ignore"):
        below = trace.ln_photons < np.log(model.spontaneous_photons(equations, trace.populations))
    edges = np.flatnonzero(np.diff(below, prepend=False, append=False)).reshape(-1, 2)
    # The seed is the user's choice. A bad cavity loses most of it before the atoms have answered.
    if is_seeded and len(edges) and trace.time[max(edges[0, 0] - 1, 0)] < model.light_time:
        edges = edges[1:]
    if below[-1] and not will_grow:
        edges = edges[:-1]
    lasts = trace.time[edges[:, 1] - 1] - trace.time[edges[:, 0]]
    return bool(np.any(lasts > model.light_time))  # E only passing through 0 takes less


def switch_on(
    laser: Laser, longest: float = math.inf, is_spontaneous: bool = True
) -> tuple[Behaviour, float]:
    """Switch a laser on from the dark, and run it for at most `longest` seconds.

    Return (its behaviour, such as steady or periodic; the simulated time in s that it took to tell).
    `is_spontaneous` imitates spontaneous emission, which seeds the light and keeps faint light up.
    """
    if not laser.is_fed:
        return Behaviour("dark", 0.0), laser.in_time().light_time
    report, laser = report_point(laser, noise=False, dark_roots=False)
    evolution = SwitchOn(laser, report, is_spontaneous=is_spontaneous)
    return evolution.until_named(longest, is_for_a_map=True), evolution.run.now.elapsed


def _is_affordable(run: Run) -> bool:
    return run.now.steps < OPEN_STEPS and run.now.work < OPEN_WORK


def _is_settled(verdict: Behaviour, before: Behaviour, run: Run, last: bool) -> bool:
    """Tell whether `verdict` on the light's behaviour is final, so that the run need not be doubled again.

    `before` is the verdict from before the latest doubling. `last` says that the run can grow no longer.
    """
    if verdict.behaviour in ("steady", "dark", "undecided"):
        return verdict.behaviour != "undecided"
    if verdict.behaviour != before.behaviour:
        return last and verdict.behaviour == "periodic"
    folds = (verdict.lyapunov or 0) * run.now.elapsed
    enough = _CHAOTIC_FOLDS if run.now.work > _CHEAP_WORK else _PRECISE_FOLDS
    return last or verdict.behaviour != "chaotic" or folds > enough


def _round_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")
