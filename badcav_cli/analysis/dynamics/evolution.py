"""Switch a laser on: for a given time, or until its behaviour can be named."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from badcav_cli.analysis.classes.dense import polish_state
from badcav_cli.analysis.dynamics.behaviour import Attractors, Behaviour, name_behaviour
from badcav_cli.analysis.solver.prepared import SolverOptions
from badcav_cli.analysis.solver.report import PointReport, report_point
from badcav_cli.analysis.stepping.classes import ClassGrid, Demand, most_classes
from badcav_cli.analysis.stepping.run import Run, Trace
from badcav_cli.analysis.stepping.start import Start, first_snapshot
from badcav_cli.arrays import Reals
from badcav_cli.errors import InputError
from badcav_cli.physics.laser import Laser
from badcav_cli.physics.relaxation import relaxation, why_no_unique_state

MOST_STEPS = 10_000_000
# Where a run without a duration gives up: steps; and entries of ρ in them.
OPEN_STEPS, OPEN_WORK = 1_000_000, 1e9
OPEN_DIGITS, OPEN_TOLERANCE = 3.5, 1e-5  # of the average over classes, and of a step: enough for a name
DIGITS, TOLERANCE = 6.0, 1e-6  # the same for a run of a given length

_FEWEST_STEPS = 2000  # so that even a steady trace can be drawn
_FEWEST_IN_A_STAGE = 100
_MOST_LOGGED = 100_000_000  # numbers in a trace
_SHORTEST_RUN, _LONGEST_RUN = 1e-6, 1e10  # in the light's own time; beyond, the clock would lose its digits
_FIRST_STAGE = 30.0  # in the light's own time: a seed needs about as long to grow
_CHAOTIC_FOLDS = 100.0  # before chaos is named; most transients have ended by then
_PRECISE_FOLDS, _CHEAP_WORK = 1500.0, 2e6  # so many give the exponent to 3%, if they cost under a second
_AT_REST = 1e-2  # of the atoms: a prepared laser may still flare up until it is this near its dark state


class SwitchOn:
    """A single laser, whose steady states are in `report`. Its trace can be had even after an interrupt."""

    def __init__(
        self,
        laser: Laser,
        report: PointReport,
        start: Start = Start(),
        bins: int | None = None,
        tolerance: float | None = None,
    ) -> None:
        if not start.is_prepared and (reason := why_no_unique_state(laser.atom)):
            raise InputError(f"the atom has no unique state to start from: {reason}. Use --from-level.")
        self._laser, self._report, self._start, self._tolerance = laser, report, start, tolerance
        self._demand = Demand(max((state.photons for state in report.states), default=0.0), DIGITS, bins)
        self._earlier = start.snapshot.time if start.snapshot else 0.0
        self._stable: tuple[int, dict[float, float]] = (0, {})
        self.run: Run | None = None
        self.most_steps = min(MOST_STEPS, _MOST_LOGGED // (4 + len(laser.atom.scheme.names)))

    def for_duration(self, duration: float, progress: Callable[[float], object] | None = None) -> Behaviour:
        """It stops short at `most_steps`."""
        self.check_duration(duration)
        run = self._advance(
            duration, duration / _FEWEST_STEPS, lambda run: run.now.steps < self.most_steps, progress
        )
        return self.name(run.trace(), self.longest_duration() if run.now.steps < self.most_steps else 0.0)

    def until_named(
        self, longest: float = math.inf, progress: Callable[[float], object] | None = None
    ) -> Behaviour:
        """The run doubles until it has a name. Any but `steady` and `dark` must outlast a doubling."""
        self._demand, self._tolerance = (
            self._demand._replace(digits=OPEN_DIGITS),
            self._tolerance or OPEN_TOLERANCE,
        )
        limit = self.longest_duration()
        longest, shortest = min(longest, limit), _FIRST_STAGE * _light_time(self._laser)
        self.check_duration(longest)
        # Counted back from a given limit, so that the last stage is a whole doubling.
        end = (
            shortest if longest == limit else longest / 2 ** max(math.floor(math.log2(longest / shortest)), 0)
        )
        before = Behaviour("undecided", 0.0)
        while True:
            end = min(end, longest)
            run = self._advance(end, end / _FEWEST_IN_A_STAGE, _is_affordable, progress)
            verdict, last = self.name(run.trace(), limit), end == longest or not _is_affordable(run)
            if _is_settled(verdict, before, run, last):
                return verdict
            if last:
                return verdict.undecided(min(float(f"{4 * run.now.elapsed:.2g}"), limit), run.now.elapsed)
            before, end = verdict, 2 * end

    def name(self, trace: Trace, longest: float = math.inf) -> Behaviour:
        """From the second half of the trace. No duration is suggested past `longest`."""
        dark = np.array(list(self._report.zero_field_populations.values()))
        at_rest = not self._start.is_prepared or self._laser.atom.pump_limit[0] == 0
        at_rest = at_rest or (len(dark) > 0 and np.abs(trace.populations[-1] - dark).max() < _AT_REST)
        attractors = Attractors(
            self._stable_photons(trace.end.grid),
            self._report.states,
            self._report.zero_field_unstable == 0 and bool(at_rest),
        )
        verdict = name_behaviour(trace, attractors, longest)
        return replace(verdict, below_spontaneous=self._falls_below_spontaneous(trace))

    def check_duration(self, duration: float) -> None:
        shortest, longest = _round_down(_SHORTEST_RUN * _light_time(self._laser)), self.longest_duration()
        if longest < shortest:
            raise InputError(
                f"this laser needs more than the limit of {most_classes(self._laser):,} classes of atoms."
            )
        if not shortest <= duration <= longest:
            raise InputError(
                f"a duration of {duration:g} s is outside this laser's limits, which the steps and the "
                f"classes of atoms set. Choose one from {shortest:g} to {longest:g} s."
            )

    def longest_duration(self) -> float:
        """The longest run whose work is within the limits, to two digits; 0 if there is none."""
        laser, unit = self._laser, _light_time(self._laser)
        duration = min(_LONGEST_RUN * unit, self.most_steps * _longest_step(self._report))
        while self._demand.fewest(laser, self._earlier + duration) > most_classes(laser):
            duration *= 0.8
            if duration < _SHORTEST_RUN * unit:
                return 0.0
        return _round_down(duration)

    def _advance(
        self,
        until: float,
        step: float,
        allowed: Callable[[Run], bool],
        progress: Callable[[float], object] | None,
    ) -> Run:
        grid = self._demand.grid(self._laser, self._earlier + until)
        if self.run is None:
            states = [self._start.state] if self._start.state else self._report.states
            frame = float(np.mean([state.shift for state in states])) if states else 0.0
            self.run = Run(
                self._laser,
                first_snapshot(self._laser, self._start, grid),
                frame,
                self._tolerance or TOLERANCE,
            )
        elif grid.size > self.run.now.grid.size:
            self.run.use(grid)

        def keep_going(run: Run) -> bool:
            if progress:
                progress(run.now.elapsed)
            return allowed(run)

        self.run.advance(until, min(step, _longest_step(self._report)), keep_going)
        return self.run

    def _falls_below_spontaneous(self, trace: Trace) -> bool:
        """Whether light that comes back, or will, has had to grow from less than a real laser ever has."""
        with np.errstate(divide="ignore"):
            below = trace.ln_photons < np.log(_spontaneous_photons(self._laser, trace))
        edges = np.flatnonzero(np.diff(below, prepend=False, append=False)).reshape(-1, 2)
        if below[0] and not self._start.snapshot:  # the seed is the user's choice
            edges = edges[1:]
        if below[-1] and not self._report.zero_field_unstable:
            edges = edges[:-1]
        lasts = trace.time[edges[:, 1] - 1] - trace.time[edges[:, 0]]
        return bool(np.any(lasts > _light_time(self._laser)))  # E only passing through 0 takes less

    def _stable_photons(self, grid: ClassGrid) -> dict[float, float]:
        """The photons of each stable state as these classes have it, and as it truly is."""
        if self._stable[0] != grid.size:
            stable = [state for state in self._report.states if state.unstable == 0]
            own = [polish_state(self._laser, grid.classes, state.shift, state.photons) for state in stable]
            pairs = zip(own, stable, strict=True)
            self._stable = (
                grid.size,
                {place[1] if place else state.photons: state.photons for place, state in pairs},
            )
        return self._stable[1]


def switch_on(laser: Laser, options: SolverOptions, longest: float = math.inf) -> tuple[Behaviour, float]:
    """What a single laser does from the dark, and the seconds of its time that it took to tell."""
    if laser.atom.pump_limit[0] == 0:
        return Behaviour("dark", 0.0), _light_time(laser)
    evolution = SwitchOn(laser, report_point(laser, replace(options, noise=False))[0], bins=options.bins)
    verdict = evolution.until_named(longest)
    assert evolution.run
    return verdict, evolution.run.now.elapsed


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


def _light_time(laser: Laser) -> float:
    """The time in which the light can change: through the atoms' gain, or their narrowest line's decay."""
    collective = laser.collective_rate[0]
    rate = min(collective, math.sqrt(collective * laser.kappa[0])) + relaxation(laser.atom).optical
    return float(1 / (rate or laser.kappa[0]))


def _spontaneous_photons(laser: Laser, trace: Trace) -> Reals:
    """What the excited atoms alone would keep in the cavity, at each step: N⟨Ω²ρ_upper⟩Γ/(2κ(Γ² + Δ²))."""
    classes, width = trace.end.grid.classes, laser.kappa[0] / 2 + relaxation(laser.atom).optical
    overlap = classes.amplitude**2 * width / (width**2 + (classes.shift - laser.detuning[0]) ** 2)
    excited = trace.populations[:, [upper for _, upper in laser.atom.scheme.lines]].clip(0)
    rate = laser.n_atoms[0] * (classes.share @ overlap) / 2 * excited @ laser.atom.couplings[0] ** 2
    return np.asarray(rate / laser.kappa[0])


def _longest_step(report: PointReport) -> float:
    """Long implicit steps damp what should grow, and would hold the laser on an unstable state."""
    fastest = max((abs(root) for state in report.states for root in state.roots), default=0.0)
    return 1 / (3 * fastest) if fastest else math.inf


def _round_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")
