"""Find the steady states and their stability for a config whose parameters are all fixed.

This module also prepares the figure of a state's stability roots in the plane of the complex growth rate λ.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from badcav_cli.config.config import Config
from badcav_cli.config.messages import caption, counted
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.config.sections.questions.solver import warn_of_bins
from badcav_cli.errors import InputError, Option
from badcav_cli.jit.cache import is_first_use
from badcav_cli.jit.entries import uncompiled_for
from badcav_cli.quantities import Sensitivity, State
from badcav_cli.solver_records import SolverOptions
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.verdicts.compiled_route import can_solve
from badcav_cli.steady.verdicts.point_report import PointReport, brightest, why_unsolvable
from badcav_cli.steady.verdicts.root_portrait import Portrait, portrait
from badcav_cli.steady.verdicts.solve import points_at_once
from badcav_cli.studies.noise_budget import second_order_note
from badcav_cli.studies.point.systematic_shifts import systematic_shifts
from badcav_cli.studies.sensitivities import sensitivities
from badcav_cli.studies.uncertainty import point_errors
from badcav_cli.sweep.evaluation.allan_total import WARNINGS
from badcav_cli.sweep.evaluation.points import report_at
from badcav_cli.sweep.precompile import is_complete, precompile
from badcav_cli.sweep.progress import Meter

# Points in a second of compiled code, as for spin 1/2 in a uniform mode. At this rate or more, one point
# takes only a second or two in plain Python.
_SMALL = 200
_GRACE = 8.0  # s that a first point may spend in plain Python, before the code is compiled after all


def without_waiting(config: Config) -> AbstractContextManager[None]:
    """Return a context in which the solver runs as plain Python, if that is quicker than compiling it.

    That holds only at badcav's first use, and for an atom with few levels. Otherwise the context does
    nothing.
    """
    if is_complete(everything=False):
        return nullcontext()
    laser = config.laser()
    is_small = (
        "uncertainty" not in config.later_passes
        and can_solve(laser)
        and points_at_once(laser, SolverOptions(modes=True)) >= _SMALL
    )
    return uncompiled_for(_GRACE * (is_small and is_first_use()))


def compile_for(config: Config) -> None:
    """Compile the steady-state solver with numba on all cores, if this config needs it and it is not cached.

    A gain medium that does not use that solver compiles its own few functions later, when they are first
    called.
    """
    axes = {axis.name: float(axis.values[0]) for axis in config.axes}
    if not is_complete(everything=False) and can_solve(config.laser(axes)):
        precompile()


def analyse(config: Config, brief: bool = False) -> tuple[PointReport, Laser]:
    """Solve a config's one point. Return (the report of its states and their stability, its laser).

    A `brief` report leaves out the noise.
    """
    compile_for(config)
    report, laser = report_at(config, noise=not brief)
    warn_of_bins(report.bins_wanted)
    return report, laser


def explain_point(config: Config, progress: Meter | None = None) -> tuple[PointReport, Laser]:
    """Solve a config's one point. Return (the report that `badcav point` prints, its laser).

    Each stable state also gets the derivatives of its frequency by every parameter, and the budget of
    systematic shifts of the laser's frequency. With [uncertainty], the report gets the errors.
    """
    meter = progress or Meter(quiet=True)
    compile_for(config)
    with meter.working_on("the states and their roots"):
        report, laser = analyse(config)
    with meter.working_on("the sensitivities"):
        states = [state if state.unstable else _explained(config, laser, state) for state in report.states]
    with meter.working_on("the error bars"):
        return replace(report, states=tuple(states), uncertainty=point_errors(config)), laser


def _explained(config: Config, laser: Laser, state: State) -> State:
    slopes = sensitivities(config, laser, state)
    return replace(
        state,
        sensitivities=slopes,
        shifts=systematic_shifts(config, state),
        warnings=state.warnings + budget_notes(config, state, slopes),
    )


def budget_notes(config: Config, state: State, slopes: dict[str, Sensitivity]) -> tuple[str, ...]:
    """Return warnings of why a state's total Allan deviation, `allan_total`, may be incomplete or wrong.

    `slopes` holds the state's derivatives by each parameter; they show which noise acts only in second order.
    """
    notes, section = (
        [text for doubt, text in WARNINGS.items() if state.allan_doubt & doubt],
        config.section(Fluctuations),
    )
    sources = section.sources if section and state.linear_linewidth > 0 else []
    absent = [one.name for one in sources if not (one.tunes or slopes[one.name].frequency)]
    return (*notes, *([second_order_note(absent)] if absent else []))


def chosen_state(report: PointReport, index: int | None) -> State | None:
    """Return state `index` of the report or, by default, the brightest, preferring a stable one.

    The default is None if nothing lases.
    """
    index = brightest(report) if index is None else index
    if index is not None and not 0 <= index < len(report.states):
        count = counted(len(report.states), "state")
        raise InputError(f"there is no state {index}: this point has {count}, counted from 0.")
    return None if index is None else report.states[index]


def portray(config: Config, report: PointReport, laser: Laser, index: int | None) -> tuple[Portrait, str]:
    """Return (the data, the title) for a figure of the roots, poles and phase of the stability function D(λ).

    It is of state `index`, by default the brightest, or of the dark cavity if nothing lases.
    """
    if error := why_unsolvable(laser):
        raise InputError(Option("--plot"), f": D(λ) is not defined at this point: {error.words}.")
    if state := chosen_state(report, index):
        picture = portrait(laser, state.shift, state.photons, state.roots)
        name = f"state with δ = {state.delta:.4g} s⁻¹ and {state.photons:.4g} photons"
    else:
        picture = portrait(laser, laser.cavity.detuning, 0.0, report.zero_field_roots)
        name = "the zero field"
    return picture, ": ".join(filter(None, (caption(config.title, config.overrides), name)))
