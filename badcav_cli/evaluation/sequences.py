"""A config's sequence at one point, with or without noise."""

from collections.abc import Mapping
from dataclasses import replace

from badcav_cli.analysis.sequences.plan import SequencePlan
from badcav_cli.analysis.sequences.shots import NoisySequence
from badcav_cli.analysis.time_equations.model import DIGITS, OPEN_DIGITS, OPEN_TOLERANCE, TOLERANCE, Demand
from badcav_cli.analysis.time_equations.start import ASYMMETRY, PREPARED_ASYMMETRY, Start
from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.sections.laser.sequence import STARTS, SequenceSection
from badcav_cli.config.timeline import timeline
from badcav_cli.errors import InputError
from badcav_cli.evaluation.points import report_at

Point = Mapping[str, float] | None


def sequence_start(config: Config, at: Point = None) -> Start:
    """As `sequence.start` says."""
    section = config.section(SequenceSection)
    assert section
    if section.start not in STARTS:
        levels = config.atom.levels_named(config.atom_at(at).scheme, section.start)
        return Start(asymmetry=PREPARED_ASYMMETRY, levels=levels)
    if section.start == "dark":
        return Start(asymmetry=ASYMMETRY if config.laser(at).has_gain else PREPARED_ASYMMETRY)
    report = report_at(config, at, noise=False)[0]
    state = max(
        (state for state in report.states if not state.unstable), key=lambda one: one.photons, default=None
    )
    if not state and (report.states or report.zero_field_unstable):
        raise InputError(
            'sequence.start = "steady": this laser has no stable state. Start from "dark", with a first step '
            "in which it settles."
        )
    return Start(asymmetry=PREPARED_ASYMMETRY, state=state)


def sequence_plan(
    config: Config, at: Point, start: Start, tolerance: float | None = None, may_go_on: bool = False
) -> SequencePlan:
    return SequencePlan(
        timeline(config, at), start, Demand(0.0, DIGITS, tolerance or TOLERANCE, may_go_on=may_go_on)
    )


def noisy_sequence(config: Config, at: Point, start: Start, tolerance: float | None = None) -> NoisySequence:
    demand = Demand(0.0, OPEN_DIGITS, tolerance or OPEN_TOLERANCE, may_go_on=False)
    return NoisySequence(
        SequencePlan(timeline(config, at), replace(start, asymmetry=0.0), demand, in_even_steps=True)
    )


def fire_sequence(text: str, start: Start, tolerance: float | None, seed: int, numbers: range) -> Reals:
    """For a worker, which gets the text of a config that has no axis left."""
    return noisy_sequence(restore_config(text), None, start, tolerance).fire(seed, numbers)
