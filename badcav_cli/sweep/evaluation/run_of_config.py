"""Set up a config's run in time at one point, with or without noise."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.sections.laser.sequence import STARTS, SequenceSection
from badcav_cli.config.sequence_timeline import timeline
from badcav_cli.dynamics.runner.plan import SequencePlan
from badcav_cli.dynamics.runner.sequence import SequenceRun
from badcav_cli.dynamics.runner.single_step import SwitchOn
from badcav_cli.dynamics.runner.timeline import Timeline
from badcav_cli.dynamics.shots.noisy_sequence import NoisySequence
from badcav_cli.dynamics.start.state import ASYMMETRY, PREPARED_ASYMMETRY, Start
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.model import DIGITS, OPEN_DIGITS, OPEN_TOLERANCE, TOLERANCE, Demand
from badcav_cli.steady.verdicts.point_report import PointReport, report_point
from badcav_cli.sweep.evaluation.points import report_at

Point = Mapping[str, float] | None
T = TypeVar("T")


def own_start(config: Config, at: Point = None) -> Start:
    """Return the initial condition that [sequence] or [pulse] asks for, at the parameter values `at`.

    Without those sections, the laser starts in the dark.
    """
    if not (section := config.section(SequenceSection)):
        return config.pulse_start(at) or Start()
    if section.start not in STARTS:
        levels = config.atom.levels_named(config.atom_at(at).scheme, section.start)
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
    demand = Demand(0.0, DIGITS, tolerance or TOLERANCE, may_go_on=may_go_on)
    return SequenceRun(SequencePlan(timeline(config, at), start, demand).laid())


class WithNoise(NamedTuple):
    """Holds what a run with noise needs besides the config, in a form that can be sent to a worker process.

    `report`, `duration` and `photons` are only for a run at constant parameters, without a [sequence].
    """

    start: Start
    tolerance: float | None = None
    report: PointReport | None = None
    duration: float = 0.0  # s
    photons: float = 0.0  # the light that the time steps must resolve; by default that of the steady states

    def sequence(self, config: Config, at: Point = None) -> NoisySequence:
        demand = Demand(self.photons, OPEN_DIGITS, self.tolerance or OPEN_TOLERANCE, may_go_on=False)
        if self.report:
            steps, start = Timeline.single(config.laser(at), self.report, self.duration), self.start
        else:
            steps, start = timeline(config, at), replace(self.start, asymmetry=0.0)
        return NoisySequence(SequencePlan(steps, start, demand, in_even_steps=True).laid())

    def in_a_worker(self, text: str, fire: Callable[[NoisySequence, range], T], numbers: range) -> T:
        """Set up the run with noise from a config's TOML `text`, and return `fire(run, numbers)`.

        `numbers` says which shots this worker makes. The config must be fixed at one point.
        """
        return fire(self.sequence(restore_config(text)), numbers)
