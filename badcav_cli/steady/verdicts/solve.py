"""Solve lasers: find their steady states, test the stability of each, and add their power and noise."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from badcav_cli.arrays import Complexes, Records
from badcav_cli.media.abilities import parts_of
from badcav_cli.media.at_rest.binned_average import BinnedAtoms
from badcav_cli.quantities import LIGHT
from badcav_cli.solver_records import (
    DONE,
    FAILURES,
    ON_THE_AXIS,
    POINT,
    ROOTS_LOST,
    STATE,
    SolverOptions,
    Status,
    Verdicts,
    reason_for,
)
from badcav_cli.steady.domains import Domain, classify, winding
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.light.detected import add_dark_light, add_lasing_light
from badcav_cli.steady.stability.ringing import ringing
from badcav_cli.steady.stability.unstable_roots import unstable_roots
from badcav_cli.steady.verdicts.choose_route import route_for, settled
from badcav_cli.steady.verdicts.routes import Solved
from badcav_cli.steady.verdicts.state_quantities import add_doubts, add_linewidths, add_transmission

_MOST_SPECTRA = 1024  # of dark points at once, which bounds their memory
# Fills in more of the states of some rows, while their laser still has the quadrature that gave them.
Completion = Callable[[Solved], None]


def solve(laser: Laser, options: SolverOptions = SolverOptions(), more: Completion | None = None) -> Verdicts:
    """Return every steady state at every point of a sweep, with its number of unstable roots.

    `more` may fill in further quantities of the states. No point's result depends on another's.
    """
    return _join([(part.rows, _finish(part, options, more)) for part in settled(laser, options.modes)])


def solve_point(
    laser: Laser, options: SolverOptions = SolverOptions(), more: Completion | None = None
) -> tuple[Verdicts, Laser]:
    """Solve a single point precisely enough to locate its roots.

    Return (its states and their stability, the laser with the average over atoms that was finally used).
    `more` may fill in further quantities of the states.
    """
    *_, part = settled(laser, True)
    return _finish(part, options, more), part.laser


def points_at_once(laser: Laser, options: SolverOptions) -> int:
    """Return how many points of a sweep to solve together: they share some work, and take under a second."""
    count = route_for(laser).points_at_once(laser, options.modes)
    return min(count, _MOST_SPECTRA) if options.light else count


def find_roots(laser: Laser, points: Records, states: Records) -> list[Complexes | None]:
    """Return each state's roots with Re λ > 0, in s⁻¹, or None for a state where not all could be located.

    Each record in `states` gets the growth rate and frequency of its fastest growing root or, if the state is
    stable, the damping and frequency of its least damped oscillation.
    """
    found = unstable_roots(laser, states, points[states["point"]]) if len(states) else []
    for state, roots in zip(states, found, strict=True):
        if roots is not None and len(roots):
            state["growth_rate"], state["mode_frequency"] = roots[0].real, abs(roots[0].imag)
    if (stable := (states["linear_linewidth"] > 0) | (laser.is_probed & (states["unstable"] == 0))).any():
        pairs = ringing(laser, states[stable])
        states["ringing_damping"][stable] = -pairs.real
        states["ringing_frequency"][stable] = np.where(np.isnan(pairs), np.nan, pairs.imag)
    return found


def _finish(solved: Solved, options: SolverOptions, more: Completion | None) -> Verdicts:
    """Sort the solved states, add derived quantities such as power and noise, and label each point's domain.

    `more` may fill in further quantities of the states, if noise is asked for and there is no probe.
    """
    _, laser, points, states = solved
    # `take` and `compress` copy whole records, some twenty times as fast as an index in brackets.
    order = np.lexsort((states["photons"], -states["shift"], states["point"]))
    states = states.take(order[points["reason"][states["point"][order]] == DONE])
    states["delta"] = laser.cavities.detuning[states["point"]] - states["shift"]
    states["power"] = laser.cavities.power_per_photon[states["point"]] * states["photons"]
    for name in LIGHT:
        points[name] = np.nan
    try:
        if laser.is_probed:
            add_transmission(laser, points, states)
        elif options.noise:
            add_linewidths(laser, states)
            add_doubts(laser, points, states)
            add_lasing_light(laser, points, states)
            if options.light:
                add_dark_light(laser, points, states)
            if more:
                more(solved._replace(states=states))
        if options.modes:
            lost = np.array([roots is None for roots in find_roots(laser, points, states)], bool)
            points["reason"][states["point"][lost]] = ROOTS_LOST
    except FAILURES as failure:
        points["reason"][states["point"]] = reason_for(failure)
    parts = parts_of(laser.medium) if points["slowest"].any() else []
    wanted = [part.too_few_bins for part, _ in parts if isinstance(part, BinnedAtoms)]
    return _label(points, states, max(wanted, default=0))


def _label(points: Records, states: Records, too_few_bins: int = 0) -> Verdicts:
    """Return the final results, with each point's domain (its regime of lasing) and status filled in.

    The states of points where the solver failed are dropped. `too_few_bins` is the largest number of bins for
    the atoms' frequencies that a point needed but did not get, or 0.
    """
    known = points["reason"] == DONE
    states = states.compress(known[states["point"]])
    points["n_states"], points["status"] = np.bincount(states["point"], minlength=len(points)), int(Status.OK)
    points["domain"] = classify(
        winding(points["zero_field_unstable"], points["probed"]),
        states["point"],
        states["unstable"],
        (states["delta"] == 0) & ~points["probed"][states["point"]],
    )
    if not known.all():
        blank = {"n_states": -1, "zero_field_unstable": -1, "domain": Domain.unknown, "status": Status.FAILED}
        for name, value in (blank | dict.fromkeys(LIGHT, np.nan)).items():
            points[name][~known] = value
        points["status"][points["reason"] == ON_THE_AXIS] = Status.MARGINAL
    return Verdicts(points, states, too_few_bins)


def _join(parts: list[tuple[ArrayLike, Verdicts]]) -> Verdicts:
    """Join the results on groups of points into one. Each part is (their indices in the sweep, results).

    A point that failed, and so has no states, may come again in a later part, which replaces it.
    """
    if len(parts) == 1:
        return parts[0][1]
    points = np.zeros(1 + max(int(np.max(rows)) for rows, _ in parts), POINT)
    for rows, part in parts:
        points[np.asarray(rows)], part.states["point"] = part.points, np.asarray(rows)[part.states["point"]]
    states = np.concatenate([part.states for _, part in parts], dtype=STATE)
    too_few_bins = max(part.too_few_bins for _, part in parts)
    return Verdicts(points, states[np.argsort(states["point"], kind="stable")], too_few_bins)
