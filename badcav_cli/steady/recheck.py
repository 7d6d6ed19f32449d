"""Check stored steady states and their stability, by solving the laser again with another method.

The check uses the general NumPy solver, and a different numerical average over the atoms.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from enum import Enum
from functools import partial
from typing import NamedTuple

from badcav_cli.numerics.quadrature import UnresolvedError
from badcav_cli.solver_records import FAILURES, SolverOptions, states_at
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.search.free_laser import Zero, find_states, polish
from badcav_cli.steady.search.with_probe import find_probed_states
from badcav_cli.steady.stability.contour import Contour, count_state, count_zero_field
from badcav_cli.steady.verdicts.choose_route import with_more_kinds
from badcav_cli.steady.verdicts.routes import REFINEMENTS
from badcav_cli.steady.verdicts.solve import solve_point
from badcav_cli.steady.verdicts.state_quantities import add_linewidths

_SOLVES = 1e-6  # of κ: a smaller g is zero, as far as a quadrature can tell
_SAME_STATE = 1e-3  # in ln(photons), in linewidths and in radians: states this close are the same
_SAME_WIDTH = 2e-3  # relative; it goes with 1/photons, which is known to `_SAME_STATE`


class Outcome(Enum):
    AGREED = "agreed"
    DISAGREED = "disagreed"
    SKIPPED = "skipped"


class Claim(NamedTuple):
    """A `Claim` is a steady state as a results file stores it, to be checked by solving the laser again.

    `unstable` is its number of unstable roots. The shift and the linewidth are in s⁻¹, and the phase in
    radians.
    """

    shift: float
    photons: float
    unstable: int
    linewidth: float | None = None  # None if the file has none
    phase: float = math.nan


def recheck(laser: Laser, zero_field_unstable: int, claims: Sequence[Claim]) -> tuple[Outcome, str]:
    """Check a laser's stored results by another method. Return (agreed, disagreed or skipped; the reason).

    `claims` are its stored steady states, and `zero_field_unstable` is its zero field's stored number of
    unstable roots. The reason is "" on agreement.
    """
    if not (laser.has_gain or laser.cavity.drive):
        fault = "nothing can lase without a pump or a coupling" if claims or zero_field_unstable else ""
    else:
        try:
            if with_more_kinds(laser):  # only a solution tells how many kinds of atoms a spread needs
                laser = solve_point(laser, SolverOptions(noise=False))[1]
            fault = _first_fault(laser.by_another_method(), zero_field_unstable, claims)
        except FAILURES:
            return Outcome.SKIPPED, "too close to a boundary, or too stiff, for plain quadrature"
    return Outcome.DISAGREED if fault else Outcome.AGREED, fault


def _first_fault(laser: Laser, zero_field_unstable: int, claims: Sequence[Claim]) -> str:
    if not laser.has_gain and zero_field_unstable:
        return "the zero field cannot be unstable without a pump or a coupling"
    if laser.has_gain and (
        fault := _miscount("the zero field", partial(count_zero_field, laser), zero_field_unstable)
    ):
        return fault
    return _fault_with_probe(laser, claims) if laser.is_probed else _fault_of_laser(laser, claims)


def _fault_with_probe(laser: Laser, claims: Sequence[Claim]) -> str:
    shift, found = (
        laser.cavity.probe_detuning,
        sorted(find_probed_states(laser, REFINEMENTS[-1])["photons"].tolist()),
    )
    claims = sorted(claims, key=lambda claim: claim.photons)
    if len(found) != len(claims) or not all(
        _is_same(laser, Zero(shift, photons, 0.0), claim)
        for photons, claim in zip(found, claims, strict=True)
    ):
        return (
            f"its states have {', '.join(f'{photons:.6g}' for photons in found)} photons, unlike the file's"
        )
    for photons, claim in zip(found, claims, strict=True):
        name, turned = (
            f"the state with {photons:.6g} photons",
            -complex(laser.gain(shift, photons)) * cmath.exp(1j * claim.phase),
        )
        if not abs(cmath.phase(turned)) < _SAME_STATE:
            return f"{name} has another phase than the file says"
        if fault := _miscount(name, partial(count_state, laser, shift, photons), claim.unstable):
            return fault
    return ""


def _fault_of_laser(laser: Laser, claims: Sequence[Claim]) -> str:
    for claim in claims:
        name, state = f"the state with {claim.photons:.6g} photons", polish(laser, claim.shift, claim.photons)
        if state is None or not _is_same(laser, state, claim):
            if abs(laser.gain(claim.shift, claim.photons)) < _SOLVES * laser.cavity.kappa:
                raise UnresolvedError  # beside a fold or a threshold, Newton's method cannot tell
            return f"{name} does not solve the equations"
        if fault := _miscount(name, partial(count_state, laser, state.shift, state.photons), claim.unstable):
            return fault
        if claim.unstable == 0 and claim.linewidth is not None:
            record = states_at(state.shift, state.photons)
            record["unstable"] = 0
            add_linewidths(laser, record)
            if not abs(claim.linewidth / (width := record["linear_linewidth"][0]) - 1) < _SAME_WIDTH:
                return f"{name} has a linewidth of {width:.6g} s⁻¹, but the file says {claim.linewidth:.6g}"
    for state in find_states(laser):
        if not any(_is_same(laser, state, claim) for claim in claims):
            place = f"{state.photons:.6g} photons and a shift of {state.shift:.6g} s⁻¹"
            return f"the file lacks the state with {place}"
    return ""


def _miscount(name: str, count: Callable[[float], Contour], claimed: int) -> str:
    """Return a message if the state called `name` has not the `claimed` number of unstable roots, else "".

    `count` takes a factor by which to refine its steps. If the first count differs, two finer ones decide,
    and UnresolvedError is raised if they disagree with each other.
    """
    counts = []
    for refinement in REFINEMENTS:
        counts.append(count(refinement).unstable)
        if counts == [claimed] or counts[1:] == [claimed] * 2:
            return ""
    if counts[-1] != counts[-2]:
        raise UnresolvedError
    return f"{name} has {counts[-1]} unstable roots, but the file says {claimed}"


def _is_same(laser: Laser, state: Zero, claim: Claim) -> bool:
    near = abs(state.shift - claim.shift) < _SAME_STATE * laser.medium.scales.linewidth
    return near and state.photons > 0 and abs(math.log(state.photons / claim.photons)) < _SAME_STATE
