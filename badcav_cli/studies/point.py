"""One point of a config: its states, and the picture of one state's λ plane."""

from dataclasses import replace

from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.quantities import State
from badcav_cli.analysis.solver.portrait import Portrait, portrait
from badcav_cli.analysis.solver.report import PointReport, brightest, report_point, why_unsolvable
from badcav_cli.config.config import Config
from badcav_cli.config.messages import caption, counted
from badcav_cli.errors import InputError, Option
from badcav_cli.studies.sensitivities import sensitivities
from badcav_cli.sweep.output import warn_of_bins
from badcav_cli.sweep.precompile import precompile


def analyse(config: Config, brief: bool = False) -> tuple[PointReport, Laser]:
    laser = config.laser()
    precompile()
    report, laser = report_point(laser, noise=not brief)
    warn_of_bins(report.bins_wanted)
    return report, laser


def explain_point(config: Config) -> tuple[PointReport, Laser]:
    report, laser = analyse(config)
    states = (
        replace(state, sensitivities={} if state.unstable else sensitivities(config, laser, state))
        for state in report.states
    )
    return replace(report, states=tuple(states)), laser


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
