"""Divide the atoms into classes (groups of like atoms) for a sequence, and build each step's equations."""

import cmath
import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.dynamics.measures.ringing import frequency_to_follow
from badcav_cli.dynamics.runner.side_pulses import after_side_pulse, side_phases
from badcav_cli.dynamics.runner.timeline import Course, Step, Timeline
from badcav_cli.dynamics.start.state import Snapshot, Start, after_short_pulse, first_snapshot
from badcav_cli.dynamics.steppers.stairs import MOST_EVEN_STEPS, resolving_step
from badcav_cli.errors import InputError, Option
from badcav_cli.media.in_time.class_error import FOLDS, Memory
from badcav_cli.media.in_time.classes import ClassGrid, spline_error
from badcav_cli.media.in_time.equations import Equations, Schedule
from badcav_cli.media.in_time.made_of_atoms import AtomsInTime
from badcav_cli.media.in_time.model import ANGLE, MOST_CLASS_ERROR, Demand, TimeModel
from badcav_cli.quantities import State
from badcav_cli.steady.laser import Laser

_MOST_MOVING_DIGITS = 4.0  # of an average over classes that move; their even steps give no more
_MOST_REFINEMENTS = 8  # each gives half as many classes more
_INSTANT = 1e-15  # s: the horizon of steps that take no time
_RESOLVED_WAIT = 2.0  # radians: atoms that gather this much between two rotations shape the fringe
_MOST_WAITS = 6  # between rotations, whose sums and differences are looked at


class SequencePlan:
    """A plan divides the atoms into classes (groups with one shift and coupling) for a whole sequence.

    The more phase the atoms gather before damping erases it, the more classes are needed. The plan also
    estimates the error that they leave, and builds each step's equations on them.
    """

    grid: ClassGrid  # once it has been laid

    def __init__(self, timeline: Timeline, start: Start, demand: Demand, in_even_steps: bool = False) -> None:
        """Plan a run through the sequence of steps in `timeline`, from the initial condition `start`.

        `demand` gives the accuracy of averages over atoms and of a time step, any expected photon number, and
        whether a later run may continue this one. `in_even_steps` asks for time steps of equal length, which
        moving atoms always get. The atoms are divided into classes (groups of like atoms) later, by `lay`.
        """
        self.timeline, self.start, model = timeline, start, timeline.before.models[0]
        self.levels, self.is_even = model.levels, in_even_steps or model.moves
        self.duration = timeline.duration
        ends = np.cumsum([step.duration for step in timeline.steps])
        births = [0.0, *ends[[bool(step.levels) for step in timeline.steps]], ends[-1]]
        self.sample_life = float(np.diff(births).max())  # s, from one fresh sample to the next
        courses = dict.fromkeys([timeline.before, *(step.course for step in timeline.steps)])
        self._models = [model for course in courses for model in course.models]
        self._given = demand._replace(
            digits=min(demand.digits, _MOST_MOVING_DIGITS) if model.moves else demand.digits,
            has_pulse=start.has_pulse or len(courses) > 1 or len(timeline.steps) > 1,
            has_rotation=any(step.turn for step in timeline.steps),
            side_phases=side_phases(timeline, start, demand.folds),
        )
        self.demand = functools.cache(self._demand_of)
        waits = [step for step in dict.fromkeys(timeline.steps) if step.duration]
        demands = [self.demand(step) for step in waits] or [self._given]
        # The classes of a beam are tied to the length of its steps.
        self._asked = self._laid = demands[0]._replace(
            photons=max(one.photons for one in demands),
            step=demands[0].step or model.light_time * self.is_even,
            bandwidth=max(map(self._bandwidth, waits), default=0.0)
            + _RESOLVED_WAIT / _shortest_fringe(timeline.steps),
        )

    def expected(self, steps: Sequence[Step]) -> Memory:
        """Predict the longest time and largest pulse area over which atoms keep their phase in these steps.

        The light of each step is assumed to be as bright as that step's steady states.
        """
        stretches = {
            step: self.history(step, np.array([0, step.duration]), np.full(2, self._photons(step)))
            for step in dict.fromkeys(steps)
        }
        return self.past.through(np.vstack([stretches[step] for step in steps]))[0]

    @functools.cached_property
    def past(self) -> Memory:
        """Return the `Memory` at the start: the time and pulse area over which atoms have already kept phase.

        It comes from the earlier run or the steady state that the sequence starts from, and otherwise is
        zero.
        """
        if not (state := self.start.state):
            return self.start.snapshot.memory if self.start.snapshot else Memory()
        rates = self.timeline.before.rates
        ages = 2 * FOLDS[-1] / (min(rates.dephasing, rates.relaxation) or math.inf)
        steady = self.history(
            Step("", self.timeline.before, ages), np.array([0, ages]), np.full(2, state.photons)
        )
        return Memory().through(steady)[1]

    def history(self, step: Step, time: Reals, photons: Reals) -> Reals:
        """Tabulate what the atoms go through in a step, given its `photons` at ascending times in s.

        Each row is an interval, as `Memory.through` takes it: (its length in s, its pulse area in radians,
        the e-folds by which the dipoles are damped, the e-folds by which Rabi oscillations are).
        """
        if not step.duration:
            area = abs(step.area) * (not step.is_from_the_side)  # which turns every atom alike
            return np.array([[0, area, *[2 * FOLDS[-1] * bool(step.levels)] * 2]])
        coupling, off_resonance, dephasing, relaxation = step.course.rates
        rabi = coupling * np.sqrt(photons)
        turning = rabi**2 / np.hypot(rabi, off_resonance + 1e-300)  # a detuned probe only shifts the line
        areas = np.append(0, np.cumsum(np.diff(time) * (turning[1:] + turning[:-1]) / 2))
        kept = np.unique(np.linspace(0, len(time) - 1, min(len(time), 500)).astype(int))
        # Rabi oscillations fade at least as fast as √(γ⊥γ∥), and as if the step's length were a lifetime.
        flopping = math.sqrt(dephasing * (relaxation + min(dephasing / 4, 1 / step.duration)))
        lengths = np.diff(time[kept])
        return np.column_stack([lengths, np.diff(areas[kept]), lengths * dephasing, lengths * flopping])

    def is_within_limits(self, memory: Memory) -> bool:
        return self._is_affordable(self._demand_for(memory))

    def laid(self, is_checked: bool = True) -> "SequencePlan":
        """Divide the atoms into enough classes (groups of like atoms) for the sequence, and return the plan.

        If `is_checked`, take more classes until their estimated error is small, or raise an `InputError`.
        """
        self.lay(self.expected(self.timeline.steps), is_checked)
        return self

    def lay(self, memory: Memory, is_checked: bool = True) -> None:
        """Divide the atoms into classes (groups with one shift and coupling), and store these in `self.grid`.

        `memory` holds the times and pulse areas over which atoms keep their phase; larger ones need more
        classes. If `is_checked`, take more until the estimated error is below `MOST_CLASS_ERROR`. Raise an
        `InputError` if that would take too many.
        """
        demand, self._memory, self._is_checked = self._demand_for(memory), memory, is_checked
        for _ in range(_MOST_REFINEMENTS):
            if not self._is_affordable(demand):
                break
            axes = zip(*(model.grid(demand).axes for model in self._models), strict=True)
            best = [
                max(zip(rivals, self._models, strict=True), key=lambda pair: len(pair[0].places))
                for rivals in axes
            ]
            self.grid, self._laid = ClassGrid(tuple(axis for axis, _ in best)), demand
            self._exacting: list[TimeModel] = list(dict.fromkeys(model for _, model in best))
            self.schedule, self.equations = functools.cache(self._schedule), functools.cache(self._equations)
            self._checked = functools.lru_cache(maxsize=1)(self._check)
            if not is_checked or self.class_error(memory) <= MOST_CLASS_ERROR:
                if is_checked and self.start.snapshot:
                    self._keep_earlier_axes(self.start.snapshot, memory)
                return
            demand = demand.finer()
        raise InputError(
            f"to follow these atoms for {demand.horizon:.3g} s, to an error of {MOST_CLASS_ERROR:g}, "
            "would take more "
            "classes of atoms than the limit, or than any `bins` that you gave. Shorten the run, "
            "or narrow the broadening."
        )

    def extend(self, steps: Sequence[Step], is_checked: bool) -> bool:
        """Divide the atoms into more classes if these longer `steps` need them; return True if so."""
        wanted, laid = self._demand_for(memory := self.expected(steps)), self._laid
        if self.grid.size == 1 or (wanted.horizon <= laid.horizon and wanted.area <= laid.area):
            return False
        grid, areas = self.grid, np.maximum(memory.areas, self._memory.areas)
        self.lay(Memory(np.maximum(memory.times, self._memory.times), areas), is_checked)
        if self.grid.size > grid.size:
            return True
        self.grid, self._laid = grid, laid
        return False

    def class_error(self, memory: Memory) -> float:
        """Estimate the error of replacing the atoms' spread of shifts and couplings by a finite sample.

        `memory` holds the times and pulse areas over which atoms keep their phase. The error is absolute in a
        population, or relative in the light.
        """
        if self.grid.size == 1:
            return 0.0
        own, laid = self._demand_for(memory), self._laid
        demand = laid._replace(
            horizon=max(own.horizon, laid.horizon),
            area=max(own.area, laid.area),
            recent=max(own.recent, laid.recent),
        )
        return max((model.class_error(self.grid, demand, memory) for model in self._exacting), default=0.0)

    def checked(self, history: Reals) -> tuple[Memory, Memory, float]:
        """Estimate the error that a finished run has from dividing its atoms into finitely many classes.

        `history` has a row for each time interval: its length, its pulse area and two dampings. Return (the
        largest `Memory` in the run, the `Memory` at its end, the error). A `Memory` holds the times and pulse
        areas over which atoms have kept their phase.
        """
        return self._checked(history.tobytes())

    def _check(self, history: bytes) -> tuple[Memory, Memory, float]:
        memory, last = self.past.through(np.frombuffer(history).reshape(-1, 4))
        return memory, last, self.class_error(memory)

    def _keep_earlier_axes(self, earlier: Snapshot, memory: Memory) -> None:
        """Reuse the `earlier` run's grid of the atoms' positions and speeds, if it is accurate enough.

        Interpolating ρ from those onto new ones would be rough.
        """
        own, old = self.grid, {axis.name: axis for axis in earlier.grid.axes if len(axis.places) > 2}
        if "age" not in old:
            names = old.keys() & {"site", "drift", "phase"}
            self.grid = ClassGrid(tuple(old[axis.name] if axis.name in names else axis for axis in own.axes))
            self.grid = self.grid if names and self.class_error(memory) <= MOST_CLASS_ERROR else own

    def first(self) -> Snapshot:
        """Return the state in which the sequence starts, on the plan's classes of atoms.

        Raise an `InputError` if it continues an earlier run whose classes are too few to interpolate.
        """
        earlier = self.start.snapshot
        if (
            earlier
            and self._is_checked
            and spline_error(earlier.grid, self.grid, earlier.memory) > 2 * MOST_CLASS_ERROR
        ):
            raise InputError(
                Option("--from-file"),
                (
                    ": that trace has too few classes of atoms to go on for so long. Make it one run, "
                    "or the steps of a [sequence]."
                ),
            )
        return first_snapshot(self.timeline.before.models[0], self.start, self.grid, self._laid)

    def states(self, step: Step) -> list[State]:
        """List the laser's steady states during a step, at several times if its parameters vary.

        None are sought if the step is too short for the light to change.
        """
        return [state for report in step.course.reports(step.duration) for state in report.states]

    def turned(self, step: Step, density: Reals, probe_angle: float) -> Reals:
        """Return the atoms' `density` matrices after the instantaneous rotation (Rabi pulse) in `step`.

        They are in the frame of the probe laser. `probe_angle` is the phase in radians that the probe has
        gained so far on the unshifted atomic line.
        """
        assert step.turn is not None
        area = step.turn * cmath.exp(1j * probe_angle) / step.course.rates.coupling
        if step.is_from_the_side:
            return after_side_pulse(step.course.atoms, self.grid, density, area)
        return after_short_pulse(self.equations(step.course), density, area)

    def fresh(self, step: Step) -> Reals:
        """Return the density matrices of the new atoms that `step` loads, in the levels `step.levels`.

        The shape is (entries of ρ, classes), where a class is a group of like atoms.
        """
        return step.course.atoms.prepared(self.grid, step.levels, 1.0)

    @property
    def horizon(self) -> float:
        """Return the time in s for which the present classes of atoms stand for the true distribution."""
        return self._laid.horizon

    def equations_of(self, laser: Laser) -> Equations:
        return laser.in_time().equations(self.grid, self._laid)

    def _demand_for(self, memory: Memory) -> Demand:
        horizon, area = memory.after(self._asked.folds)
        horizon = max(horizon, _INSTANT)
        return self._asked._replace(horizon=horizon, area=area, recent=memory.after(2))

    def _is_affordable(self, demand: Demand) -> bool:
        return all(math.isfinite(model.entries(demand)) for model in self._models)

    def _photons(self, step: Step) -> float:
        """Return a rough photon number for a `step` of the sequence, before it is run, ignoring any pulses.

        It is that of the brightest steady state or, failing that, an estimate from the pump and the probe.
        """
        lasers, reports = step.course.samples, step.course.reports(step.duration)
        pumped, states = max(laser.most_photons for laser in lasers) / 2, self.states(step)
        if not states:
            is_dark = reports and not any(report.zero_field_unstable for report in reports)
            return pumped * (not is_dark) + max(laser.cavity.empty_photons for laser in lasers)
        # The light of a laser that is not locked to its probe is none of the states.
        return max(pumped * step.course.is_driven, *(state.photons for state in states))

    def _bandwidth(self, step: Step) -> float:
        """Return how far from the unshifted line a step's probe acts on atoms, in s⁻¹; 0 without a probe.

        That is the probe's detuning plus its Rabi frequency.
        """
        demand, photons = self.demand(step), max(laser.cavity.empty_photons for laser in step.course.samples)
        return abs(demand.frame) * step.course.is_driven + step.course.rates.coupling * math.sqrt(photons)

    def _demand_of(self, step: Step) -> Demand:
        """Return the accuracy, photons, rotating frame and any fixed time step with which to run `step`.

        The frame turns with the probe or, without one, at the mean frequency of the steady states.
        """
        course, state = step.course, self.start.state
        if course.is_driven:
            frame = max((laser.cavity.probe_detuning for laser in course.samples), key=abs)
        else:
            states = [state] if state and course is self.timeline.before else self.states(step)
            frame = float(np.mean([state.shift for state in states] or 0.0))
        demand = self._given._replace(photons=self._given.photons or self._photons(step), frame=frame)
        if not self.is_even:
            return demand
        length = min(model.even_step(demand, step.duration) for model in course.models)
        if not course.report and (ringing := _ringing_to_follow(step, frame)) * length > ANGLE:
            if (count := math.ceil(step.duration * ringing / ANGLE)) > MOST_EVEN_STEPS:
                problem = (
                    f"to follow the cavity's ringing would take over {MOST_EVEN_STEPS:,} equal time steps"
                )
                raise InputError(f"{step.name}: {problem}. Shorten the step, or make its sweep a jump.")
            length = step.duration / count
        if course.numbers:
            length = resolving_step(course.numbers, course.stair_pieces, length)
        return demand._replace(step=length)

    def _equations(self, course: Course) -> Equations:
        """Return the equations of motion at a step's start, in the frame of the unshifted line."""
        return replace(course.models[0].equations(self.grid, self._laid), frame=0.0)

    def _schedule(self, course: Course, frame: float) -> Schedule:
        """Return the equations as a function of time in one step, whose laser parameters `course` gives.

        They are in the frame of the probe, if there is one. Otherwise their frame rotates at the unshifted
        atomic frequency plus `frame`, in s⁻¹.
        """

        def framed(equations: Equations) -> Equations:
            return replace(equations, frame=equations.cavity.probe_detuning if course.is_driven else frame)

        def at(times: Reals) -> list[Equations]:
            return [framed(self.equations_of(laser)) for laser in course.lasers(times)]

        if not course.varies:
            return Schedule.constant(framed(self.equations(course)))
        return Schedule(at, course.stair_pieces if self.is_even else course.edges)


def _shortest_fringe(steps: Sequence[Step]) -> float:
    """Return the shortest time over which atoms gather a Ramsey phase, in s; infinity if there is none.

    That is a wait between two rotations, or a sum or difference of such waits, as in a spin echo.
    """
    times = np.cumsum([step.duration for step in steps])[[bool(step.turn) for step in steps]]
    waits, sums = np.diff(times), np.zeros(1)
    for wait in waits[:_MOST_WAITS]:
        sums = np.concatenate([sums, sums + wait, sums - wait])
    sums = np.abs(np.concatenate([sums, waits, np.diff(np.sort(waits))]))
    return float(sums[sums > 1e-9 * waits.sum()].min(initial=math.inf))


def _ringing_to_follow(step: Step, frame: float) -> float:
    """Return the frequency of the cavity's ringing that equal time steps must follow in a `step`, in s⁻¹."""
    course, cavities = step.course, [laser.cavity for laser in step.course.samples]
    detunings = np.array(
        [one.detuning - (one.probe_detuning if course.is_driven else frame) for one in cavities]
    )
    model = course.models[0]
    strength = model.n_atoms * course.rates.coupling**2 / 4 if isinstance(model, AtomsInTime) else 0.0
    half_width = min(cavity.kappa for cavity in cavities) / 2
    return (
        frequency_to_follow(half_width, detunings, course.sample_times, step.duration, strength)
        if step.duration
        else 0.0
    )
