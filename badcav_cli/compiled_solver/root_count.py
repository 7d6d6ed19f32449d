"""Count the growing modes of a steady state or of the zero field, in compiled code.

They are the roots with Re λ > 0 of the characteristic function, and the winding of its phase along the
imaginary axis counts them (the paper's sections II B and II C).
"""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.compiled_solver.batch import LaserPoint, gain_reach, line_reach
from badcav_cli.compiled_solver.gain import PoleCache, cached_poles, gain_radius, gains
from badcav_cli.compiled_solver.kinds_of_atoms import Kinds
from badcav_cli.compiled_solver.response import CompiledResponse, characteristic
from badcav_cli.jit.complex_arithmetic import inverse, norm2, rough_phase, times
from badcav_cli.jit.kernels import kernel
from badcav_cli.numerics.winding_number import PhaseNodes, next_gap, open_gap, put_node, too_fine, total_turn
from badcav_cli.physics.lineshape import blur, distance_to_continuum, nearest_feature, smooth_radius
from badcav_cli.solver_records import DONE, ON_THE_AXIS, UNRESOLVED

# Steps, in smooth radii, towards a pole and away from it. Both roughly halve or double the distance.
# Longer ones can skip a Rabi sideband and an unstable root beside it, which together turn D by just 2π.
_TOWARDS = 0.5
_AWAY = 1.0
# A step is taken again if a pole moved by more radii than this. Two poles that collide and part at
# right angles, as they do at a Rabi sideband, move by √2 or more.
_LONGEST = 1.25
# Radians. A step is also taken again if the atoms' determinant turned by more; a skipped resonance gives π.
_WIDEST_TURN = 2.2
_RETRY = 0.7  # a step that is taken again gets this share of the length that would just have passed
_SHORTEST_RETRY = 0.2  # but at least this share of the length that failed
_TURN_AIMED_AT = 0.8  # of `_WIDEST_TURN`: the next step aims below the limit, so that it seldom fails
_MOST_GROWTH = 3.0  # the largest factor by which a step may exceed the last


class PoleTracker(NamedTuple):
    """A `PoleTracker` remembers the poles of the atoms' response, while λ steps up the imaginary axis.

    It holds them at the last accepted λ, and how far each may move (its smooth radius) there and at the next
    λ. All arrays have the shape (sites, poles), and are in s⁻¹.
    """

    poles: Complexes
    radii: Reals
    new_radii: Reals


def new_pole_tracker(sites: int, optical: int) -> PoleTracker:
    return PoleTracker(
        np.zeros((sites, optical), complex), np.zeros((sites, optical)), np.zeros((sites, optical))
    )


@kernel
def count_zero_field(
    laser: LaserPoint, kinds: Kinds, pole_cache: PoleCache, nodes: PhaseNodes, step_refinement: float
) -> tuple[int, int, int]:
    """Count the unstable roots of the cavity without light, which tell whether lasing starts by itself.

    Return (DONE or a code of failure, unstable roots, samples left in `nodes`). The characteristic function
    is a factor for E times its conjugate for E*. That factor, −g/(λ + κ/2) with the net gain g at δ = Im λ,
    is traced alone, since the product would double every root of a symmetric model.
    """
    slot = cached_poles(laser, kinds, pole_cache, 0.0)
    reach = line_reach(laser, kinds) + gain_reach(laser, kinds)
    x, count = -reach, 0
    while count == 0 or nodes.position[count - 1] < reach:
        if 2 * count > len(nodes.position):
            return UNRESOLVED, 0, 0
        nodes.position[count], count = x, count + 1
        x += _TOWARDS * gain_radius(laser, pole_cache, slot, x) / step_refinement
    gains(laser, pole_cache, slot, nodes.position, 0, count, nodes.value)
    for k in range(count):
        if not put_node(nodes, k, nodes.position[k], -nodes.value[k]):
            return _no_phase(nodes.value[k]), 0, 0
    front, back = open_gap(nodes, count)
    while True:
        front, back = next_gap(nodes, front, back, math.inf, step_refinement)
        if back == len(nodes.position):
            break
        if too_fine(nodes, front, back, kinds.scales[0]["linewidth"]):
            return ON_THE_AXIS, 0, 0
        x, back = 0.5 * (nodes.position[front - 1] + nodes.position[back]), back - 1
        nodes.position[back] = x
        gains(laser, pole_cache, slot, nodes.position, back, back + 1, nodes.value)
        if back <= front or not put_node(nodes, back, x, -nodes.value[back]):
            return _no_phase(nodes.value[back]), 0, 0
    turn = total_turn(nodes, front)
    for end, sign in ((0, -1.0), (front - 1, 1.0)):
        turn -= sign * _cavity_phase(nodes.value[end], laser, nodes.position[end] + laser.detuning, math.nan)
    return DONE, -2 * round(turn / (2.0 * math.pi)), front


@kernel
def count_state(
    response: CompiledResponse, origin: float, tracker: PoleTracker, nodes: PhaseNodes, step_refinement: float
) -> tuple[int, int, int]:
    """Count a steady state's roots with Re λ > 0, from its characteristic function's phase along λ = iν.

    Return (DONE or a code of failure, the number of those roots, the number of samples left in `nodes`).
    `origin` is the function's limit at λ = 0, with any root of the light's free phase divided out. Only ν ≥ 0
    is sampled, since the other half is its conjugate. `step_refinement` ≥ 1 shrinks every step.
    """
    if not put_node(nodes, 0, 0.0, complex(origin)):
        return _no_phase(complex(origin)), 0, 0
    count = _resolve_poles(response, tracker, nodes, step_refinement)
    if count == 0:
        return UNRESOLVED, 0, 0
    knee = response.kinds.scales[0]["slowest"]
    front, back = open_gap(nodes, count)
    while True:
        front, back = next_gap(nodes, front, back, knee, step_refinement)
        if back == len(nodes.position):
            break
        if too_fine(nodes, front, back, knee):
            return ON_THE_AXIS, 0, 0
        nu, back = 0.5 * (nodes.position[front - 1] + nodes.position[back]), back - 1
        value = characteristic(response, 1j * nu)
        if back <= front or not put_node(nodes, back, nu, value):
            return _no_phase(value), 0, 0
    nu, delta = nodes.position[front - 1], response.x + response.laser.detuning
    # The phase mode's factor on the imaginary axis, and the phase of that factor.
    mode, quarter = (1.0 + 0j, 0.0) if response.laser.probed else (1j, 0.5 * math.pi)
    end = _cavity_phase(mode * nodes.value[front - 1], response.laser, nu + delta, nu - delta)
    return DONE, round((end - quarter - total_turn(nodes, front)) / math.pi), front


@kernel
def _no_phase(value: complex) -> int:
    """Return the code of failure for a `value` of the characteristic function that has no phase.

    Zero means a root on the imaginary axis; a value that is not finite means that the count is unresolved.
    """
    return ON_THE_AXIS if value == 0 else UNRESOLVED


@kernel
def _cavity_phase(value: complex, laser: LaserPoint, first: float, second: float) -> float:
    """Return the phase in radians of a characteristic function's `value`, on the branch of the empty cavity.

    That is the branch within π of the phase of (κ/2 + i·first)(κ/2 + i·second), where `first` and `second`
    are frequencies in s⁻¹. A NaN for `second` leaves the second factor out.
    """
    phase = 0.0
    for frequency in (first, second):
        if not math.isnan(frequency):
            value *= inverse(complex(0.5 * laser.kappa, frequency))
            phase += math.atan2(frequency, 0.5 * laser.kappa)
    return phase + math.atan2(value.imag, value.real)


@kernel
def _resolve_poles(
    response: CompiledResponse, tracker: PoleTracker, nodes: PhaseNodes, step_refinement: float
) -> int:
    """Sample `characteristic` up the imaginary axis, in steps that resolve every resonance of the atoms.

    No singularity comes closer to a step than about its length. The samples go into `nodes`, and end where
    the atoms' response stays below κ/8. Return their number, or 0 on a failure.
    """
    laser, kinds = response.laser, response.kinds
    rabi = kinds.scales[0]["rabi"] * math.sqrt(response.photons)
    end = 2.0 * (abs(response.x) + line_reach(laser, kinds) + rabi + gain_reach(laser, kinds))
    for site in range(len(tracker.poles)):
        for k in range(tracker.poles.shape[1]):
            response.poles[site, k] = response.steady.poles[site, k]
    _measure_radii(response, tracker.new_radii)
    _remember(response, tracker)
    nu, count = 0.0, 1
    step = _TOWARDS * kinds.scales[0]["slowest"] * 2.0 / step_refinement
    while nu < end:
        if 2 * count > len(nodes.position) or not nu + step > nu:
            return 0
        value = characteristic(response, 1j * (nu + step))
        if not put_node(nodes, count, nu + step, value):
            return 0
        _measure_radii(response, tracker.new_radii)
        moved, allowed = _compare(response, tracker, step)
        turned = _atomic_turn(response, tracker, nu, step)
        excess = step_refinement * max(moved / _LONGEST, turned / _WIDEST_TURN)
        if not excess <= 1.0:
            step *= max(_SHORTEST_RETRY, _RETRY / excess)
            continue
        allowed = min(allowed, _TURN_AIMED_AT * step * _WIDEST_TURN / turned)
        _remember(response, tracker)
        nu, count = nu + step, count + 1
        for kind in range(len(laser.shares)):  # p runs off to infinity at the eigenvalues of A
            for i in range(kinds.each.slow_rates.shape[1]):
                gap = complex(0.0, nu) - kinds.each.slow_rates[kind, i]
                allowed = min(allowed, (_AWAY if gap.imag > 0.0 else _TOWARDS) * math.sqrt(norm2(gap)))
        step = min(allowed / step_refinement, _MOST_GROWTH * step)
    return count


@kernel
def _measure_radii(response: CompiledResponse, out: Reals) -> None:
    """Write into `out` how far each pole of the atoms' response may move while the response stays smooth.

    `out` has the shape (sites, poles), in s⁻¹. The averaged response is singular where a pole meets a corner
    or a peak of the line's profile, or where two poles pinch the profile from either side.
    """
    poles, steady, lineshape = response.poles, response.steady.poles, response.laser.lineshape
    for site in range(len(poles)):
        for k in range(poles.shape[1]):
            p = poles[site, k]
            radius, outside = smooth_radius(lineshape, p), distance_to_continuum(lineshape, p)
            if outside < radius:
                pinch = math.inf
                for j in range(poles.shape[1]):
                    if p.imag * poles[site, j].imag < 0.0:
                        pinch = min(pinch, 0.25 * norm2(p - poles[site, j]))  # both move
                    if p.imag * steady[site, j].imag < 0.0:
                        pinch = min(pinch, norm2(p - steady[site, j]))
                radius = min(radius, max(math.sqrt(pinch), outside))
            out[site, k] = radius


@kernel
def _compare(response: CompiledResponse, tracker: PoleTracker, step: float) -> tuple[float, float]:
    """Return (the poles' largest move in this `step` of Im λ, the longest next step in s⁻¹).

    These are the poles of the atoms' response, and a move is in units of how far that pole may move while the
    response stays smooth. Poles never cross the real axis, so each is matched to the nearest earlier one on
    its side.
    """
    moved, allowed = 0.0, math.inf
    for site in range(len(tracker.poles)):
        for k in range(tracker.poles.shape[1]):
            p, nearest, before = response.poles[site, k], math.inf, 0.0
            for j in range(tracker.poles.shape[1]):
                distance = norm2(p - tracker.poles[site, j])
                if p.imag * tracker.poles[site, j].imag > 0.0 and distance < nearest:
                    nearest, before = distance, tracker.radii[site, j]
            # A pole moves as fast as λ does in the dark, even if it was matched to its neighbour.
            distance, radius = max(math.sqrt(nearest), step), tracker.new_radii[site, k]
            moved = max(moved, distance / min(radius, before))
            allowed = min(allowed, (_AWAY if radius >= before else _TOWARDS) * radius * step / distance)
    return moved, allowed


@kernel
def _atomic_turn(response: CompiledResponse, tracker: PoleTracker, nu: float, step: float) -> float:
    """Return the most that one atom's determinant turns, in radians, as Im λ goes from `nu` to `nu + step`.

    Each resonance that is passed adds about π. The atoms tried are those at the corners or peaks of the
    line's profile nearest to the poles p of the response. The determinant is det(λ − A)·Π(Δ − p), where Δ is
    the atom's shift and A evolves its populations and non-optical coherences. No factor ever leaves its
    half-plane, so the sum of their phases is free of any doubt about 2π.
    """
    lineshape, sites = response.laser.lineshape, len(response.laser.sites.share)
    widest, wider, common = 0.0, blur(lineshape), 0.0
    for site in range(len(tracker.poles)):
        if site % sites == 0:
            common, slow = 0.0, response.kinds.each.slow_rates[site // sites]
            for i in range(len(slow)):
                ratio = (complex(0.0, nu + step) - slow[i]) * (complex(0.0, nu) - slow[i]).conjugate()
                common += rough_phase(ratio)
        done = math.nan
        for k in range(tracker.poles.shape[1]):
            feature = nearest_feature(lineshape, response.poles[site, k].real)
            if feature == done:
                continue
            done = feature
            new, windings = _product(response.poles[site], feature, wider)
            old, earlier = _product(tracker.poles[site], feature, wider)
            turn = rough_phase(new) - rough_phase(old)
            widest = max(widest, abs(common + turn + 2.0 * math.pi * (windings - earlier)))
    return widest


@kernel
def _product(poles: Complexes, feature: float, wider: float) -> tuple[complex, int]:
    """Return the unwrapped phase of Π(p − feature) over the `poles` p, as (a complex z, whole turns n).

    The phase is arg z + 2πn. The poles are the complex frequency shifts at which an atom resonates with a
    disturbance, and `feature` is the atom's own shift. Each pole is first moved further from the real axis by
    `wider`. All are in s⁻¹.
    """
    product, windings = 1.0 + 0j, 0
    for j in range(len(poles)):
        factor = complex(poles[j].real - feature, poles[j].imag + math.copysign(wider, poles[j].imag))
        factor = times(1.0 / (abs(factor.real) + abs(factor.imag)), factor)
        before, product = math.copysign(1.0, product.imag), product * factor
        if before * factor.imag > 0.0 > before * math.copysign(1.0, product.imag):
            windings += int(before)
    return product, windings


@kernel
def _remember(response: CompiledResponse, tracker: PoleTracker) -> None:
    for site in range(len(tracker.poles)):
        for k in range(tracker.poles.shape[1]):
            tracker.poles[site, k] = response.poles[site, k]
            tracker.radii[site, k] = tracker.new_radii[site, k]
