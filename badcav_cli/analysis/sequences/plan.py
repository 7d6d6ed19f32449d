"""One set of classes for a whole sequence, and the equations of each step on them."""

import cmath
import functools
import math
from dataclasses import replace

import numpy as np

from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.quantities import State
from badcav_cli.analysis.records import FAILURES
from badcav_cli.analysis.sequences.steps import Course, Step, Timeline
from badcav_cli.analysis.time_equations.classes import ClassGrid
from badcav_cli.analysis.time_equations.equations import Equations, Schedule
from badcav_cli.analysis.time_equations.model import Demand
from badcav_cli.analysis.time_equations.start import Snapshot, Start, after_short_pulse, first_snapshot
from badcav_cli.analysis.verdicts.report import report_point
from badcav_cli.arrays import Reals
from badcav_cli.errors import InputError

_FEWEST_EVEN_STEPS = 8
_MEMORY = 10.0  # times the slowest damping's time, after which an atom has forgotten how far it was turned


class SequencePlan:
    def __init__(self, timeline: Timeline, start: Start, demand: Demand, in_even_steps: bool = False) -> None:
        """Of `demand`, only the digits, the tolerance and `may_go_on` count."""
        self.timeline, self.start, model = timeline, start, timeline.before.models[0]
        self.levels, self.is_even = model.levels, in_even_steps or model.moves
        lives = timeline.samples_of_atoms()
        ages = [math.fsum(step.duration for step in life) for life in lives]
        ages[0] += start.snapshot.time if start.snapshot else 0.0
        courses = dict.fromkeys([timeline.before, *(step.course for step in timeline.steps)])
        self._demand = demand = demand._replace(
            photons=max(laser.most_photons for course in courses for laser in course.samples) / 2,
            horizon=max(*ages, 1e-6 * model.light_time),
            has_pulse=True,
            area=max(sum(map(_area, life)) for life in lives),
            step=model.light_time * self.is_even,  # no class of these media depends on its size
        )
        models = [model for course in courses for model in course.models]
        if any(math.isinf(model.entries(demand)) for model in models):
            raise InputError(
                f"to follow one sample of these atoms for {demand.horizon:.3g} s would take more classes of "
                "atoms than the limit. Shorten the sequence, or narrow the broadening."
            )
        axes = zip(*(model.grid(demand).axes for model in models), strict=True)
        self.grid = ClassGrid(tuple(max(rivals, key=lambda axis: len(axis.places)) for rivals in axes))
        self.states = functools.cache(_steady_states)
        self.demand, self.lasting_states = (
            functools.cache(self._demand_of),
            functools.cache(self._lasting_states),
        )
        self.schedule, self.equations = functools.cache(self._schedule), functools.cache(self._equations)

    @property
    def horizon(self) -> float:
        """The longest life of one sample, in s."""
        return self._demand.horizon

    def first(self) -> Snapshot:
        model = self.timeline.before.models[0]
        demand = self._demand._replace(frame=model.cavity.probe_detuning * bool(model.cavity.drive))
        return first_snapshot(model, self.start, self.grid, demand)

    def _demand_of(self, step: Step) -> Demand:
        """The frame turns with the light, if the steps are long enough to gain by that."""
        course, demand = step.course, self._demand._replace(step=0.0)
        photons = max(laser.most_photons / 2 + laser.cavity.empty_photons for laser in course.samples)
        demand = demand._replace(photons=photons)
        if self.is_driven(course):
            demand = demand._replace(
                frame=max((one.cavity.probe_detuning for one in course.samples), key=abs)
            )
        else:
            demand = demand._replace(
                frame=float(np.mean([one.shift for one in self.lasting_states(step)] or 0.0))
            )
        if not self.is_even:
            return demand
        longest = min(model.longest_even_step(demand) for model in course.models)
        return demand._replace(
            step=step.duration / max(math.ceil(step.duration / longest), _FEWEST_EVEN_STEPS)
        )

    def _lasting_states(self, step: Step) -> list[State]:
        """The steady states of a step's lasers. None are sought if the step is too short to feel them."""
        if step.duration < min(model.light_time for model in step.course.models):
            return []
        return [state for states in self.states(step.course) for state in states]

    def is_driven(self, course: Course) -> bool:
        return any(laser.is_probed for laser in course.samples)

    def turned(self, step: Step, density: Reals, probe_angle: float) -> Reals:
        """ρ after a rotation, in the frame of the probe."""
        assert step.turn is not None
        area = step.turn * cmath.exp(1j * probe_angle) / step.course.atoms.ensemble.coupling
        return after_short_pulse(self.equations(step.course), density, area)

    def fresh(self, step: Step) -> Reals:
        return step.course.atoms.prepared(self.grid, step.levels, 1.0)

    def _equations(self, course: Course) -> Equations:
        """At its start, in the frame of the unshifted line."""
        return course.models[0].equations(self.grid, self._demand)

    def _schedule(self, course: Course, frame: float) -> Schedule:
        """With a probe, the frame is the probe's at every time."""
        is_driven = self.is_driven(course)

        def framed(equations: Equations) -> Equations:
            return replace(equations, frame=equations.cavity.probe_detuning if is_driven else frame)

        def at(times: Reals) -> list[Equations]:
            return [
                framed(laser.in_time().equations(self.grid, self._demand)) for laser in course.lasers(times)
            ]

        return (
            Schedule(at, course.edges) if course.varies else Schedule.constant(framed(self.equations(course)))
        )


def _steady_states(course: Course) -> list[tuple[State, ...]]:
    """Of each of its samples that has gain."""
    return [_states_of(laser) if laser.has_gain else () for laser in course.samples]


def _states_of(laser: Laser) -> tuple[State, ...]:
    try:
        return report_point(laser, noise=False, dark_roots=False)[0].states
    except FAILURES:  # a step needs none
        return ()


def _area(step: Step) -> float:
    """The most by which a step turns an atom, as far as the atom remembers."""
    probed = ((laser.medium.scales, laser.cavity) for laser in step.course.samples if laser.is_probed)
    return abs(step.turn or 0) + max(
        (
            scales.rabi
            * math.sqrt(cavity.empty_photons)
            * step.duration
            / max(1, step.duration * scales.slowest / _MEMORY)
            for scales, cavity in probed
        ),
        default=0.0,
    )
