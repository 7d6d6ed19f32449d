"""Define a route, which is a way to find steady states and count their unstable roots, and check its counts.

The net gain's winding number requires Σ (−1)^(unstable roots) over the states to be half the zero field's
number of unstable roots, or 1 with a probe. A point that fails this is tried again with finer steps. The sum
cannot reveal two missed states of which one has an even count and the other an odd one.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Flags, Integers, Reals, Records
from badcav_cli.solver_records import (
    DONE,
    FAILURES,
    MISCOUNTED,
    POINT,
    STATE,
    UNRESOLVED,
    new_states,
    reason_for,
    states_at,
)
from badcav_cli.steady.domains import counts_add_up, winding
from badcav_cli.steady.laser import Laser, determinant
from badcav_cli.steady.search.free_laser import find_states
from badcav_cli.steady.search.with_probe import find_probed_states
from badcav_cli.steady.stability.contour import count_state, count_zero_field

REFINEMENTS = (1.0, 2.0, 5.0)  # each failed attempt is repeated with steps this much finer
_LINE_CENTRED = 1e-8  # linewidths; a δ below this is rounding
# Relative, between two quadratures. At the nearest root, this is the error of its distance from the axis.
_SAME_D = 0.05
# Of the saturation photons. Such light changes the response of unpumped atoms by about this share of their
# absorption, which damps every disturbance. So by Rouché's theorem no root has crossed the axis.
_UNSATURATED = 0.2
_SIDEBANDS = np.array([0.3, 0.55, 0.8, 1.0])  # of the Rabi frequency: the Im λ at which D is compared

Attempt = Callable[[Laser, float], tuple[Records, Records]]  # (lasers, refinement) → (points, states)


class Solved(NamedTuple):
    """`Solved` holds the steady states and counts of roots of some points of a sweep.

    `rows` lists the indices of those points.
    """

    rows: Integers
    laser: Laser  # the laser of those rows, with the quadrature that solved it
    points: Records
    states: Records


class Route(NamedTuple):
    """A `Route` is one way to find and test steady states: by the compiled solver, or by the general one.

    `solve` does the work, and `points_at_once` says how many points to give it. Both take the lasers, and
    whether the characteristic function is wanted at full accuracy, as it is for locating roots.
    """

    solve: Callable[[Laser, bool], Iterator[Solved]]
    points_at_once: Callable[[Laser, bool], int]


def _one_by_one(laser: Laser, precise: bool) -> Iterator[Solved]:
    for row in range(len(laser)):
        one = laser.take(row)
        yield Solved(np.array([row]), one, *checked(_attempt, one))


GENERAL = Route(_one_by_one, lambda laser, precise: 1)  # for any medium


def checked(attempt: Attempt, laser: Laser, tries: int = 0) -> tuple[Records, Records]:
    """Solve the laser's points by `attempt`, and return record arrays of (the points, their steady states).

    `attempt(laser, refinement)` returns such a pair. Points that are unresolved, or whose counts of unstable
    roots are inconsistent, are solved again with finer steps. `tries` is the number of attempts made so far.
    """
    points, states = attempt(laser, REFINEMENTS[tries])
    check_counts(points, states)
    (again,) = ((points["reason"] == UNRESOLVED) | (points["reason"] == MISCOUNTED)).nonzero()
    if len(again) and tries + 1 < len(REFINEMENTS):
        points[again], finer = checked(attempt, laser.take(again), tries + 1)
        finer["point"] = again[finer["point"]]
        states = np.concatenate([states[~np.isin(states["point"], again)], finer], dtype=STATE)
    return points, states


def check_counts(points: Records, states: Records) -> None:
    """Set each point's code of failure, `reason`, to the worst among its own and those of its states.

    A point without a failure gets MISCOUNTED if its numbers of unstable roots are inconsistent: the sum of
    (−1)^unstable over its states must be half the zero field's number, or 1 with a probe.
    """
    np.maximum.at(points["reason"], states["point"], states["reason"])
    adds_up = counts_add_up(
        winding(points["zero_field_unstable"], points["probed"]), states["point"], states["unstable"]
    )
    points["reason"][(points["reason"] == DONE) & ~adds_up] = MISCOUNTED


def same_d(
    coarse: Laser, fine: Laser, states: Records, own: Records, rabi: Reals, tolerance: float = _SAME_D
) -> Flags:
    """Return whether a `coarse` and a `fine` average over the atoms give each state the same D(λ).

    D, the characteristic function, must agree within the relative `tolerance` at the root nearest to the
    imaginary axis, and among the Rabi sidebands. For each state, `own` is a record of its atoms' rates, and
    `rabi` is its Rabi frequency in s⁻¹.
    """
    nearest = np.maximum(
        states["nearest_frequency"], 0.1 * np.minimum(states["root_distance"], own["damping"])
    )
    probes = 1j * np.column_stack([nearest, np.outer(rabi, _SIDEBANDS)])
    first, second = (
        determinant(model.linearised(states, probes, matrices=True).matrices) for model in (coarse, fine)
    )
    return np.asarray(np.all(np.abs(first - second) < tolerance * np.abs(second), axis=1))


def without_verdict(reason: int) -> tuple[Records, Records]:
    points = np.zeros(1, POINT)
    points["reason"] = reason
    return points, new_states(0)


def _attempt(laser: Laser, refinement: float) -> tuple[Records, Records]:
    try:
        return _search_and_count(laser, refinement)
    except FAILURES as failure:
        return without_verdict(reason_for(failure))


def _search_and_count(laser: Laser, refinement: float) -> tuple[Records, Records]:
    points, medium = np.zeros(1, POINT), laser.medium
    points["root_distance"], points["probed"] = np.inf, laser.is_probed
    if not laser.is_fed:
        return points, new_states(0)
    medium.check()
    if not (laser.has_gain or laser.cavity.drive):
        return points, new_states(0)
    scales = medium.scales
    points["slowest"], points["rabi"], points["line_reach"] = scales.slowest, scales.rabi, scales.reach / 2
    points["damping"], points["saturation"] = scales.linewidth, scales.saturation
    if laser.has_gain:
        dark = count_zero_field(laser, refinement)
        points["zero_field_unstable"], points["root_distance"] = dark.unstable, dark.nearest_root[0]
    states = find_probed_states(laser, refinement) if laser.is_probed else _free_states(laser, refinement)
    absorbs = not laser.medium.pumping and scales.ripple == np.inf  # a beam's absorption has zeros
    for state in states:
        if absorbs and state["photons"] < _UNSATURATED * scales.saturation:
            state["unstable"], state["root_distance"] = 0, min(scales.slowest, laser.cavity.kappa / 2)
            continue
        contour = count_state(laser, state["shift"], state["photons"], refinement)
        state["unstable"] = contour.unstable
        state["root_distance"], state["nearest_frequency"] = contour.nearest_root
    return points, states


def _free_states(laser: Laser, refinement: float) -> Records:
    zeros, detuning = find_states(laser, refinement), laser.cavity.detuning
    states = states_at([zero.shift for zero in zeros], [zero.photons for zero in zeros])
    states["pulling"] = [zero.pulling for zero in zeros]
    # A δ within rounding of 0 is exactly 0, by a symmetry that was not tested for.
    states["shift"][np.abs(states["shift"] - detuning) < _LINE_CENTRED * laser.medium.scales.linewidth] = (
        detuning
    )
    return states
