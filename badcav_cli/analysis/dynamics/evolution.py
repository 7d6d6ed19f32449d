"""Switch a laser on: for a given time, or until its behaviour can be named."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from badcav_cli.analysis.dynamics.behaviour import Attractors, Behaviour, name_behaviour
from badcav_cli.analysis.dynamics.measures import Light
from badcav_cli.analysis.dynamics.pulse import Pulse, has_faded, measure_pulse, whole_light
from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.quantities import State
from badcav_cli.analysis.time_equations.atoms import AtomsInTime
from badcav_cli.analysis.time_equations.equations import Equations, Schedule
from badcav_cli.analysis.time_equations.model import (
    DIGITS,
    OPEN_DIGITS,
    OPEN_TOLERANCE,
    TOLERANCE,
    Demand,
    TimeModel,
)
from badcav_cli.analysis.time_equations.seed import missing_seed, prepared_seed
from badcav_cli.analysis.time_equations.start import PulseStart, Start, first_snapshot
from badcav_cli.analysis.time_steppers.run import Method, Run, Trace
from badcav_cli.analysis.verdicts.report import PointReport, report_point
from badcav_cli.errors import InputError

MOST_STEPS = 10_000_000
# Where a run without a duration gives up: steps; and entries of ρ in them.
OPEN_STEPS, OPEN_WORK = 1_000_000, 1e9

_FEWEST_STEPS = 2000  # so that even a steady trace can be drawn
_FEWEST_IN_A_STAGE, _FEWEST_IN_A_PULSE = 100, 300
# A weaker line may still be building up its own pulse, until the light is this far below the first
# spontaneous emission, or has stayed faint for so many doublings.
_GONE, _LINGERING = 1e-4, 2
_MOST_LOGGED = 100_000_000  # numbers in a trace
_SHORTEST_RUN, _LONGEST_RUN = 1e-6, 1e10  # in the light's own time; beyond, the clock would lose its digits
_FIRST_STAGE = 30.0  # in the light's own time: a seed needs about as long to grow
_CHAOTIC_FOLDS = 100.0  # before chaos is named; most transients have ended by then
_PRECISE_FOLDS, _CHEAP_WORK = 1500.0, 2e6  # so many give the exponent to 3%, if they cost under a second
_RESTLESS = 250  # steps, by which most steady light has settled
_EVEN_STEPS_FOR_ONE, _MANY_CLASSES = 8, 4  # the price of an implicit step, for so many classes or more
_BOLDER = 1.25  # a map's even steps over those of a trace; they move the mean photons by about 0.2%
_EVEN_BIAS = 0.02  # relative: how far even steps may move a steady state
_AT_REST = 1e-2  # of the atoms: a prepared laser may still flare up until it is this near its dark state


class SwitchOn:
    """A single laser, whose steady states are in `report`. Its trace can be had even after an interrupt."""

    run: Run  # once it `has_begun`

    def __init__(
        self,
        laser: Laser,
        report: PointReport,
        start: Start = Start(),
        tolerance: float | None = None,
        in_even_steps: bool = False,
    ) -> None:
        """Without `in_even_steps`, only atoms that move take them."""
        self._laser, self._report, self._start, self._tolerance = laser, report, start, tolerance
        self.model, self.has_begun, self.pulse_start = laser.in_time(), False, start.pulse
        self._is_even, self._is_perturbed = in_even_steps or self.model.moves, True
        self._even_step = 0.0  # s, while an open-ended run has chosen such steps
        brightest = max((state.photons for state in report.states), default=0.0)
        shifts = [state.shift for state in ([start.state] if start.state else report.states)]
        frame = float(np.mean(shifts or 0.0))
        if laser.is_probed:  # the free laser's light is none of the states
            brightest, frame = max(brightest, laser.most_photons / 2), laser.cavity.probe_detuning
        self._demand = Demand(
            brightest, DIGITS, tolerance or TOLERANCE, frame=frame, has_pulse=start.has_pulse
        )
        self._earlier = start.snapshot.time if start.snapshot else 0.0
        self.most_steps = min(MOST_STEPS, _MOST_LOGGED // (4 + len(self.model.levels)))

    def for_duration(self, duration: float, progress: Callable[[float], object] | None = None) -> Behaviour:
        """It stops short at `most_steps`."""
        self.check_duration(duration)
        run = self._advance(
            duration, duration / _FEWEST_STEPS, lambda run: run.now.steps < self.most_steps, progress
        )
        return self.name(run.trace(), self.longest_duration() if run.now.steps < self.most_steps else 0.0)

    def only_trace(self, duration: float) -> Trace:
        """The quickest run of this length: it cannot be named, and none can go on from it."""
        self._demand, self._is_perturbed = self._demand._replace(may_go_on=False), False
        self.check_duration(duration)
        if (
            self._advance(duration, duration / _FEWEST_IN_A_PULSE, _is_affordable, None).now.elapsed
            < 0.999 * duration
        ):
            raise InputError(f"a run of {duration:g} s would take more than {OPEN_STEPS:,} steps.")
        return self.run.trace()

    def until_named(
        self,
        longest: float = math.inf,
        progress: Callable[[float], object] | None = None,
        is_for_a_map: bool = False,
    ) -> Behaviour:
        """The run doubles until it has a name. Any but `steady` and `dark` must outlast a doubling.

        A map keeps no trace, and takes whichever steps are cheaper.
        """
        if self._start.has_pulse and not self._laser.is_fed:
            return self._until_over(longest, progress)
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
        """Even steps, where the light is so restless that implicit ones cost more. `latest` is the mean step.

        The trace has a row for each step, so a run that would grow too long goes back to the implicit ones.
        """
        now, span = self.run.now, until - self.run.now.elapsed
        count = math.ceil(span / (_BOLDER * self.model.longest_even_step(self._demand)))
        is_restless = now.steps > _RESTLESS and latest * count < _EVEN_STEPS_FOR_ONE * span
        pays = now.grid.size >= _MANY_CLASSES and (bool(self._even_step) or is_restless)
        step = span / count if pays and 0 < count < OPEN_STEPS / 2 - now.steps else 0.0
        if step != self._even_step:
            self._even_step = step
            self.run.go_on_with(now.grid, self._method(now.method.schedule.first))

    def _method(self, equations: Equations) -> Method:
        demand = self._demand._replace(step=self._demand.step or self._even_step)
        return Method.of(Schedule.constant(equations), demand)

    def _until_over(self, longest: float, progress: Callable[[float], object] | None) -> Behaviour:
        """The run doubles until the light of prepared atoms without a pump has ended."""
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
            if (faded and is_gone) or faded > _LINGERING or end == longest or not _is_affordable(run):
                return self.name(trace, longest)
            end = min(2 * end, longest)

    def whole_pulse(self, trace: Trace) -> Light:
        """The light since the pulse began, which may have been in an earlier run."""
        return whole_light(Light(trace.started + trace.time, trace.field, trace.frame), self.pulse_start)

    def pulse(self, trace: Trace) -> Pulse | None:
        if not self.pulse_start:
            return None
        return measure_pulse(self.whole_pulse(trace), self._laser.cavity, self.pulse_start.noise_photons)

    def name(self, trace: Trace, longest: float = math.inf) -> Behaviour:
        """From the second half of the trace. No duration is suggested past `longest`."""
        dark = np.array(list(self._report.zero_field_populations.values()))
        at_rest = not self._start.is_prepared or self._laser.medium.pumping == 0
        at_rest = at_rest or (len(dark) > 0 and np.abs(trace.populations[-1] - dark).max() < _AT_REST)
        is_even = self._is_even or bool(self._even_step)
        attractors = Attractors(
            {
                (state.photons if is_even else self.model.own_photons(trace.end.grid, state)): state.photons
                for state in self._report.states
                if not state.unstable
            },
            self._report.states,
            self._report.zero_field_unstable == 0 and bool(at_rest) and not self._laser.is_probed,
            _EVEN_BIAS if is_even else self.model.bias,
        )
        verdict = name_behaviour(trace, attractors, longest)
        if not self._laser.medium.pumping or self._laser.is_probed:
            return verdict
        equations, will_grow = self.run.now.method.schedule.first, bool(self._report.zero_field_unstable)
        is_below = falls_below_spontaneous(self.model, equations, trace, not self._start.snapshot, will_grow)
        return replace(verdict, below_spontaneous=is_below)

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
        """The longest run whose work is within the limits, to two digits; 0 if there is none."""
        unit = self.model.light_time
        duration = min(_LONGEST_RUN * unit, self.most_steps * longest_step(self._report.states))
        while math.isinf(self.model.entries(self._demand._replace(horizon=self._earlier + duration))):
            duration *= 0.8
            if duration < _SHORTEST_RUN * unit:
                return 0.0
        return _round_down(duration)

    def _begin(self, duration: float) -> None:
        model, start, demand = self.model, self._start, self._demand
        self._demand = demand = model.in_even_steps(demand, duration) if self._is_even else demand
        equations = model.equations(grid := model.grid(demand), demand)
        origin, seed = first_snapshot(model, start, grid, demand), None
        if isinstance(model, AtomsInTime) and (start.levels or start.has_changed):
            seed = (prepared_seed if start.levels else missing_seed)(model, equations, origin, demand)
        noise = model.spontaneous_photons(equations, equations.populations(origin.density)[None]).item()
        if seed and start.has_pulse:
            self.pulse_start = PulseStart(
                noise_photons=noise * max(seed.renewal, 1), has_gain=seed.growth > 0, origin=origin
            )
        elif self.pulse_start and math.isnan(self.pulse_start.noise_photons):
            self.pulse_start = self.pulse_start._replace(noise_photons=noise)
        first = seed.sown(equations, origin) if seed else origin
        self.run, self.has_begun = (
            Run(self._method(equations), first, self._is_perturbed),
            True,
        )

    def _advance(
        self,
        until: float,
        step: float,
        allowed: Callable[[Run], bool],
        progress: Callable[[float], object] | None,
    ) -> Run:
        self._demand = demand = self._demand._replace(horizon=self._earlier + until)
        if not self.has_begun:
            self._begin(until)
        elif (
            grid := self.model.grid(demand)
        ).size > self.run.now.grid.size:  # a longer run needs more classes
            self.run.go_on_with(grid, self._method(self.model.equations(grid, demand)))

        def keep_going(run: Run) -> bool:
            if progress:
                progress(run.now.elapsed)
            return allowed(run)

        self.run.advance(until, min(step, longest_step(self._report.states)), keep_going)
        return self.run


def falls_below_spontaneous(
    model: TimeModel, equations: Equations, trace: Trace, is_seeded: bool, will_grow: bool
) -> bool:
    """Whether light that comes back, or `will_grow`, has had to grow from less than a real laser ever has."""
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


def switch_on(laser: Laser, longest: float = math.inf) -> tuple[Behaviour, float]:
    """What a single laser does from the dark, and the seconds of its time that it took to tell."""
    if not laser.is_fed:
        return Behaviour("dark", 0.0), laser.in_time().light_time
    report, laser = report_point(laser, noise=False, dark_roots=False)
    evolution = SwitchOn(laser, report)
    return evolution.until_named(longest, is_for_a_map=True), evolution.run.now.elapsed


def fire(laser: Laser, start: Start) -> tuple[Pulse | None, float]:
    """The pulse of a single laser, and the seconds for which it was followed."""
    report, laser = report_point(laser, noise=False, dark_roots=False)
    evolution = SwitchOn(laser, report, start)
    evolution.until_named()
    return evolution.pulse(evolution.run.trace()), evolution.run.now.elapsed


def _is_affordable(run: Run) -> bool:
    return run.now.steps < OPEN_STEPS and run.now.work < OPEN_WORK


def _is_settled(verdict: Behaviour, before: Behaviour, run: Run, last: bool) -> bool:
    if verdict.behaviour in ("steady", "dark", "undecided"):
        return verdict.behaviour != "undecided"
    if verdict.behaviour != before.behaviour:
        return last and verdict.behaviour == "periodic"
    folds = (verdict.lyapunov or 0) * run.now.elapsed
    enough = _CHAOTIC_FOLDS if run.now.work > _CHEAP_WORK else _PRECISE_FOLDS
    return last or verdict.behaviour != "chaotic" or folds > enough


def longest_step(states: Iterable[State]) -> float:
    """Long implicit steps damp what should grow, and would hold the laser on an unstable state."""
    fastest = max((abs(root) for state in states for root in state.roots), default=0.0)
    return 1 / (3 * fastest) if fastest else math.inf


def _round_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")
