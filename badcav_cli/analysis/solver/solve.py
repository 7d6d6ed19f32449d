"""From lasers to verdicts that vouch for themselves."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from badcav_cli.analysis.classes.fractions import NO_FRACTIONS
from badcav_cli.analysis.domains import Domain, classify, counts_add_up
from badcav_cli.analysis.poles.loops import count_unstable_roots, find_steady_states
from badcav_cli.analysis.poles.search import MOST_STATES
from badcav_cli.analysis.solver import sites
from badcav_cli.analysis.solver.prepared import PreparedLaser, SolverOptions, TooLargeError
from badcav_cli.analysis.solver.stable import add_doubts, add_linewidths, ringing
from badcav_cli.analysis.verdicts import (
    DONE,
    MISCOUNTED,
    NO_DARK_STATE,
    ON_THE_AXIS,
    POINT,
    ROOTS_LOST,
    STATE,
    TOO_LARGE,
    UNRESOLVED,
    Status,
    Verdicts,
    new_states,
    states_at,
)
from badcav_cli.arrays import Complexes, Records
from badcav_cli.physics.laser import Laser
from badcav_cli.physics.relaxation import why_no_unique_state
from badcav_cli.physics.standing_wave import graded_sites

_STEP_REFINEMENTS = (1.0, 2.0, 5.0)  # each failed attempt is repeated with steps this much finer
_FIRST_SITES = 12  # enough to find how saturated the states are, which sets the final count


def solve(laser: Laser, options: SolverOptions = SolverOptions()) -> Verdicts:
    """Every steady state of every point, with its count. No point's result depends on another's."""
    if options.binned or (laser.standing_wave and options.modes):  # each needs bins or sites of its own
        return _join([([k], solve_point(laser.take(k), options)[0]) for k in range(len(laser))])
    prepared = PreparedLaser.of(laser, options)
    if laser.standing_wave:
        return _join(list(_solve_with_graded_sites(prepared, options)))
    return _finish(prepared, _attempt(prepared), options)


def solve_point(
    laser: Laser, options: SolverOptions = SolverOptions()
) -> tuple[Verdicts, PreparedLaser | None]:
    """The verdict on a single point, and the prepared laser that gave it, unless there was none."""
    if laser.atom.pump_limit[0] == 0:
        options = SolverOptions()  # nothing to average
    elif (options.binned or laser.standing_wave) and why_no_unique_state(laser.atom):
        return _without_states(NO_DARK_STATE), None
    site_count, grading = _FIRST_SITES if laser.standing_wave else 0, 0.0
    while True:
        try:
            prepared = PreparedLaser.of(laser, options, site_count, grading)
            verdicts = _attempt(prepared)
        except TooLargeError:
            return _without_states(TOO_LARGE), None
        except np.linalg.LinAlgError:  # from a bin's eigenvectors
            return _without_states(UNRESOLVED), None
        needed, wanted = sites.for_one_point(laser, verdicts.states["photons"].max(initial=0), grading > 0)
        if needed <= site_count and (grading or not wanted):
            return _finish(prepared, verdicts, options), prepared
        site_count, grading = needed + needed // 8, wanted
        if site_count > sites.MOST_SITES:
            return _without_states(TOO_LARGE), None


def find_roots(prepared: PreparedLaser, state: np.void) -> Complexes | None:
    """The unstable roots of a state of the first point, or None if any is lost.

    The record gets the rightmost of them or, if the state is stable, its ringing.
    """
    roots = prepared.roots(state["shift"], state["photons"], state["unstable"])
    if roots is not None and len(roots):
        state["growth_rate"], state["mode_frequency"] = roots[0].real, abs(roots[0].imag)
    if state["linewidth"] > 0 and (pair := ringing(prepared, state["shift"], state["photons"])):
        state["ringing_damping"], state["ringing_frequency"] = -pair.real, pair.imag
    return roots


def _solve_with_graded_sites(
    prepared: PreparedLaser, options: SolverOptions
) -> Iterator[tuple[ArrayLike, Verdicts]]:
    """(rows, their verdicts). Points at which few sites leave any doubt are solved again by themselves."""
    pilot = _search(prepared.at_sites(graded_sites(*sites.PILOT)), _STEP_REFINEMENTS[0])
    for rows, rule in sites.groups_for_states(prepared, *pilot):
        part = prepared.take(rows).at_sites(graded_sites(*rule))
        points, states = _search(part, _STEP_REFINEMENTS[0])
        sites.count_with_few_sites(
            part, points, states, lambda few, some: _count(few, _STEP_REFINEMENTS[0], some)
        )
        states["reason"][~sites.gain_is_converged(part, rule, states)] = UNRESOLVED
        _check_counts(points, states)
        yield rows, _finish(part, Verdicts(points, states), options)
        for row in rows[points["reason"] != DONE]:
            yield [row], solve_point(prepared.laser.take(row), options)[0]


def _check_counts(points: Records, states: Records) -> None:
    """A point takes the worst reason of its states, and fails if their counts do not add up."""
    np.maximum.at(points["reason"], states["point"], states["reason"])
    adds_up = counts_add_up(points["zero_field_unstable"], states["point"], states["unstable"])
    points["reason"][(points["reason"] == DONE) & ~adds_up] = MISCOUNTED


def _attempt(prepared: PreparedLaser, attempt: int = 0) -> Verdicts:
    """Search, count, and check the counts. Points that fail are tried again with finer steps."""
    points, states = _search(prepared, _STEP_REFINEMENTS[attempt])
    _count(prepared, _STEP_REFINEMENTS[attempt], states)
    _check_counts(points, states)
    again = np.flatnonzero(np.isin(points["reason"], (UNRESOLVED, MISCOUNTED)))
    if len(again) and attempt + 1 < len(_STEP_REFINEMENTS):
        finer = _attempt(prepared.take(again), attempt + 1)
        points[again] = finer.points
        finer.states["point"] = again[finer.states["point"]]
        states = np.concatenate([states[~np.isin(states["point"], again)], finer.states], dtype=STATE)
    return Verdicts(points, states)


def _search(prepared: PreparedLaser, step_refinement: float) -> tuple[Records, Records]:
    points = np.zeros(len(prepared.laser), POINT)
    parts, first = [new_states(0)], 0
    while first < len(points):
        room = np.zeros(2 * (len(points) + MOST_STATES), STATE)
        first, filled = find_steady_states(
            prepared.batch, prepared.work, step_refinement, first, points, room
        )
        parts.append(room[:filled])
    found = np.concatenate(parts, dtype=STATE)
    states = states_at(found["shift"], found["photons"], found["point"])
    states["pulling"] = found["pulling"]
    return points, states


def _count(prepared: PreparedLaser, step_refinement: float, states: Records) -> None:
    if not prepared.binned:
        count_unstable_roots(prepared.batch, prepared.work, step_refinement, NO_FRACTIONS, states)
        return
    for k, state in enumerate(states):
        fractions = prepared.fractions(state["shift"], state["photons"])
        count_unstable_roots(prepared.batch, prepared.work, step_refinement, fractions, states[k : k + 1])


def _finish(prepared: PreparedLaser, verdicts: Verdicts, options: SolverOptions) -> Verdicts:
    """Add the quantities that follow from the states and their counts."""
    laser, points = prepared.laser, verdicts.points
    states = verdicts.states[points["reason"][verdicts.states["point"]] == DONE]
    states = states[np.lexsort((states["photons"], -states["shift"], states["point"]))]
    states["delta"] = laser.detuning[states["point"]] - states["shift"]
    states["power"] = laser.power_per_photon[states["point"]] * states["photons"]
    if options.noise:
        add_linewidths(prepared, states)
        add_doubts(prepared, points, states)
    if options.modes:
        _add_roots(prepared, points, states)
    return _label(points, states, prepared.bins_wanted)


def _add_roots(prepared: PreparedLaser, points: Records, states: Records) -> None:
    for state in states:
        if (
            points["reason"][state["point"]] == DONE
            and find_roots(prepared.take(state["point"]), state) is None
        ):
            points["reason"][state["point"]] = ROOTS_LOST


def _label(points: Records, states: Records, too_few_bins: int = 0) -> Verdicts:
    """Give each point its domain and status, and drop whatever was found where there is no verdict."""
    known = points["reason"] == DONE
    states = states[known[states["point"]]]
    points["n_states"] = np.where(known, np.bincount(states["point"], minlength=len(points)), -1)
    points["zero_field_unstable"][~known] = -1
    codes = classify(points["zero_field_unstable"], states["point"], states["unstable"], states["delta"] == 0)
    points["domain"] = np.where(known, codes, Domain.unknown)
    points["status"] = np.select(
        [known, points["reason"] == ON_THE_AXIS], [Status.OK, Status.MARGINAL], Status.FAILED
    )
    return Verdicts(points, states, too_few_bins)


def _without_states(reason: int) -> Verdicts:
    points = np.zeros(1, POINT)
    points["reason"] = reason
    return _label(points, new_states(0))


def _join(parts: list[tuple[ArrayLike, Verdicts]]) -> Verdicts:
    """From (rows, their verdicts). A row that had no verdict, and so no states, may come again."""
    points = np.zeros(1 + max(int(np.max(rows)) for rows, _ in parts), POINT)
    for rows, part in parts:
        points[np.asarray(rows)], part.states["point"] = part.points, np.asarray(rows)[part.states["point"]]
    states = np.concatenate([part.states for _, part in parts], dtype=STATE)
    too_few_bins = max(part.too_few_bins for _, part in parts)
    return Verdicts(points, states[np.argsort(states["point"], kind="stable")], too_few_bins)
