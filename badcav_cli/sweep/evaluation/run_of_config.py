"""Set up a config's run in time at one point, with or without noise."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.noise_in_shots import noisy_parameters
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.config.sequence_timeline import timeline
from badcav_cli.config.varied_parameters import check_draw, nearly_most_atoms, varied
from badcav_cli.dynamics.runner.plan import SequencePlan
from badcav_cli.dynamics.runner.sequence import SequenceRun
from badcav_cli.dynamics.runner.single_step import SwitchOn
from badcav_cli.dynamics.runner.timeline import Course, Step, Timeline
from badcav_cli.dynamics.shots.noisy_sequence import NoisySequence
from badcav_cli.dynamics.start.state import ASYMMETRY, PREPARED_ASYMMETRY, Start
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.model import DIGITS, OPEN_DIGITS, OPEN_TOLERANCE, TOLERANCE, Demand
from badcav_cli.steady.verdicts.point_report import PointReport, report_point
from badcav_cli.sweep.evaluation.points import report_at

Point = Mapping[str, float] | None
T = TypeVar("T")
_DEMAND = Demand(0.0, DIGITS, TOLERANCE, may_go_on=False)


def own_start(config: Config, at: Point = None) -> Start:
    """Return the initial condition that [sequence] or [pulse] asks for, at the parameter values `at`.

    Without those sections, the laser starts in the dark.
    """
    if not (section := config.section(SequenceSection)):
        return config.pulse_start(at) or Start()
    if section.into:
        levels = config.atom.mixture(config.atom_at(at).scheme, section.into)
        return Start(asymmetry=PREPARED_ASYMMETRY, levels=levels)
    if section.start == "dark":
        return Start(asymmetry=ASYMMETRY if config.laser(at).has_gain else PREPARED_ASYMMETRY)
    report = report_at(config, at, noise=False)[0]
    stable = [state for state in report.states if not state.unstable]
    if not stable and (report.states or report.zero_field_unstable):
        raise InputError(
            'sequence.start = "steady": this laser has no stable state. Start from "dark", with a first step '
            "in which it settles."
        )
    return Start(asymmetry=PREPARED_ASYMMETRY, state=max(stable, key=lambda one: one.photons, default=None))


def single_step(config: Config, at: Point, start: Start, tolerance: float | None = None) -> SwitchOn:
    report, laser = report_point(config.laser(at), noise=False, dark_roots=False)
    return SwitchOn(laser, report, start, tolerance, is_spontaneous=config.is_spontaneous)


def all_steps(
    config: Config, at: Point, start: Start, tolerance: float | None = None, may_go_on: bool = False
) -> SequenceRun:
    demand = _DEMAND._replace(tolerance=tolerance or TOLERANCE, may_go_on=may_go_on)
    return SequenceRun(SequencePlan(timeline(config, at), start, demand).laid())


def finished_steps(config: Config, at: Point) -> SequenceRun:
    """Integrate a config's [sequence] without noise, at the parameter values `at`, and return the run.

    Points that differ only in the phases of the atoms' rotations, as along a Ramsey fringe, reuse the
    integration of their common first steps. That changes no digit of the result.
    """
    section, own = config.section(SequenceSection), timeline(config, at)
    assert section
    cut = next((k for k, step in enumerate(section.steps) if step.rotation and step.rotation[1].names), None)
    if cut is None:
        return SequenceRun(SequencePlan(own, own_start(config, at), _DEMAND).laid()).run()
    steps = [*own.steps[:cut], *(step._replace(turn=step.turn and step.area) for step in own.steps[cut:])]
    if not (begun := _shared_run(own.before, tuple(steps))):
        plan = SequencePlan(own._replace(steps=steps), own_start(config, at), _DEMAND).laid()
        begun.append(SequenceRun(plan).until(cut))
    return begun[0].with_phases(own).run()


@functools.lru_cache(maxsize=2)
def _shared_run(before: Course, steps: tuple[Step, ...]) -> list[SequenceRun]:
    """Return a cached list in which the caller keeps a partly integrated sequence, for other points to reuse.

    The cache's key is the laser `before` the sequence and the sequence's `steps`. The list is empty at first.
    """
    return []


class WithNoise(NamedTuple):
    """Holds what a run with noise needs besides the config, in a form that can be sent to a worker process.

    `report`, `duration` and `photons` are only for a run at constant parameters, without a [sequence].
    """

    start: Start
    tolerance: float | None = None
    report: PointReport | None = None
    duration: float = 0.0  # s
    photons: float = 0.0  # the light that the time steps must resolve; by default that of the steady states
    is_technical: bool = True  # whether `vary` and [fluctuations] act

    def sequence(self, config: Config, at: Point = None) -> NoisySequence:
        section = config.section(ShotsSection)
        if not (section and section.vary and self.is_technical):
            return self._at(config, at, self.start)
        most = None if self.start.state else nearly_most_atoms(config, at)
        found = self._at(config, {**(at or {}), "n_atoms": most} if most else at, self.start)
        draws = functools.cache(lambda seed: varied(config, at, seed))

        def redrawn(seed: int, number: int) -> NoisySequence:
            own = {name: float(column[number]) for name, column in draws(seed).items()}
            if most and 0 < own["n_atoms"] <= most:
                return found.thinned(own["n_atoms"] / most)
            check_draw(config, draws(seed), number)
            return self._redrawn(config, own)

        found.redrawn = redrawn
        return found

    def _redrawn(self, config: Config, own: Mapping[str, float]) -> NoisySequence:
        start = self.start
        if start.levels and (pulse := config.pulse_start(own)):
            start = replace(start, excited=pulse.excited)
        elif state := start.state:
            states = report_at(config, own, noise=False)[0].states
            alike = [one for one in states if bool(one.unstable) == bool(state.unstable)] or states
            distances = [(abs(one.shift - state.shift), abs(one.photons - state.photons)) for one in alike]
            start = replace(start, state=alike[distances.index(min(distances))] if alike else None)
        return self._at(config, own, start)

    def _at(self, config: Config, at: Point, start: Start) -> NoisySequence:
        demand = Demand(self.photons, OPEN_DIGITS, self.tolerance or OPEN_TOLERANCE, may_go_on=False)
        if self.report:
            steps = Timeline.single(config.laser(at), self.report, self.duration)
        else:
            steps, start = timeline(config, at), replace(start, asymmetry=0.0)
        sources = noisy_parameters(config, at, steps.duration) if self.is_technical else []
        return NoisySequence(SequencePlan(steps, start, demand, in_even_steps=True).laid(), sources)

    def in_a_worker(self, text: str, fire: Callable[[NoisySequence, range], T], numbers: range) -> T:
        """Set up the run with noise from a config's TOML `text`, and return `fire(run, numbers)`.

        `numbers` says which shots this worker makes. The config must be fixed at one point.
        """
        return fire(self.sequence(restore_config(text)), numbers)
