"""One point of a config: its states, and the picture of one state's λ plane."""

from dataclasses import replace

import numpy as np

from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.quantities import Sensitivity, State
from badcav_cli.analysis.solver.portrait import Portrait, portrait
from badcav_cli.analysis.solver.report import PointReport, brightest, report_point, why_unsolvable
from badcav_cli.config.config import Config
from badcav_cli.config.messages import caption, counted
from badcav_cli.config.sections.fluctuations import Fluctuations
from badcav_cli.errors import InputError, Option
from badcav_cli.studies.budget import second_order_note
from badcav_cli.studies.sensitivities import sensitivities
from badcav_cli.sweep.allan_total import WARNINGS, allan_totals
from badcav_cli.sweep.output import warn_of_bins
from badcav_cli.sweep.precompile import precompile


def analyse(config: Config, brief: bool = False) -> tuple[PointReport, Laser]:
    laser = config.laser()
    precompile()
    report, laser = report_point(laser, not brief, allan_totals(config, config.place(), np.zeros(1, int)))
    warn_of_bins(report.bins_wanted)
    return report, laser


def explain_point(config: Config) -> tuple[PointReport, Laser]:
    report, laser = analyse(config)
    states = (state if state.unstable else _explained(config, laser, state) for state in report.states)
    return replace(report, states=tuple(states)), laser


def _explained(config: Config, laser: Laser, state: State) -> State:
    slopes = sensitivities(config, laser, state)
    return replace(state, sensitivities=slopes, warnings=state.warnings + budget_notes(config, state, slopes))


def budget_notes(config: Config, state: State, slopes: dict[str, Sensitivity]) -> tuple[str, ...]:
    """What its `allan_total` leaves out."""
    notes, section = (
        [text for doubt, text in WARNINGS.items() if state.allan_doubt & doubt],
        config.section(Fluctuations),
    )
    sources = section.sources if section and state.linewidth > 0 else []
    absent = [one.name for one in sources if not (one.tunes or slopes[one.name].frequency)]
    return (*notes, *[second_order_note(absent)] * bool(absent))


def chosen_state(report: PointReport, index: int | None) -> State | None:
    """The state with this number or, by default, the brightest. None if nothing lases."""
    index = brightest(report) if index is None else index
    if index is not None and not 0 <= index < len(report.states):
        count = counted(len(report.states), "state")
        raise InputError(f"there is no state {index}: this point has {count}, counted from 0.")
    return None if index is None else report.states[index]


def portray(config: Config, report: PointReport, laser: Laser, index: int | None) -> tuple[Portrait, str]:
    """The λ plane of one state, or of the zero field, and its title."""
    if error := why_unsolvable(laser):
        raise InputError(Option("--plot"), f": D(λ) is not defined at this point: {error.words}.")
    if state := chosen_state(report, index):
        picture = portrait(laser, state.shift, state.photons, state.roots)
        name = f"state with δ = {state.delta:.4g} s⁻¹ and {state.photons:.4g} photons"
    else:
        picture = portrait(laser, laser.cavity.detuning, 0.0, report.zero_field_roots)
        name = "the zero field"
    return picture, ": ".join(filter(None, (caption(config.title, config.overrides), name)))
