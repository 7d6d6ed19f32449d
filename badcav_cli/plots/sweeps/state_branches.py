"""Join the steady states at neighbouring points of a one-axis sweep into branches, and find where they meet.

Nearness alone would join unrelated states, so two conserved properties come first. A state's parity (whether
its number of unstable roots is odd) changes only where it meets another state. And if the laser is symmetric
in δ, the light's detuning from the cavity, a state keeps the sign of δ: −, 0 or +. A fold then joins two
states of opposite parity, and a pitchfork joins a pair at ±δ to the state at δ = 0 whose parity changes.
"""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load on first use

from badcav_cli.results.sweep_result import Result

_MIRROR = 1e-6  # of the largest |δ|: well above the solver's error in a state's frequency
# A step is a jump to another state if it crosses this share of the whole range of shifts or amplitudes,
_JUMP = 0.25
# and is this much steeper than the steps beside it. The square root at a fold gives at most 1 + √2.
_STEEPER = 5.0


class Place(NamedTuple):
    """This holds one steady state of a one-axis sweep: its indices, and what identifies its branch."""

    point: int  # along the axis
    slot: int  # along the result's last dimension
    place: complex  # shift + i·amplitude, each as a share of its range
    odd: bool  # whether its count of unstable roots is odd
    side: int  # the sign of δ


Join = tuple[Place, Place]


class Branches(NamedTuple):
    chains: list[list[Place]]  # each state is in one, in the order of the axis
    junctions: list[Join]  # the folds, and the arms of the pitchforks


def join_branches(result: Result, break_at_poles: bool = False) -> Branches:
    """Join the steady states of a one-axis sweep into continuous curves, and find where those curves meet.

    `break_at_poles` leaves a gap wherever a real stability root λ passes through 0, because the frequency
    pulling diverges there.
    """
    (axis,) = result.axes
    order = np.argsort(axis.values).tolist()
    states, mirrored = _states(result)
    links: list[Join] = []
    junctions: list[Join] = []
    for left, right in pairwise(order):
        if min(result.data["n_states"][left], result.data["n_states"][right]) < 0:
            continue
        symmetric = mirrored[left] and mirrored[right]
        continued = _continue(states[left], states[right], symmetric)
        linked = {state for link in continued for state in link}
        loose = [state for state in states[left] + states[right] if state not in linked]
        arms = _pitchforks(continued, loose)
        # Each state that grows out of the zero field changes that field's count by two.
        thresholds = (
            abs(result.data["zero_field_unstable"][left] - result.data["zero_field_unstable"][right]) // 2
        )
        ends = sorted(set(loose) - {arm for _, arm in arms}, key=lambda state: (state.place.imag, state[:2]))
        thresholds *= not result.probed[left]
        links += continued
        junctions += arms + _folds(ends[thresholds:], symmetric)
    links = _without_jumps(links, axis.fraction(axis.values).tolist())
    if break_at_poles:
        links, junctions = [(a, b) for a, b in links if a.odd == b.odd], []
    return Branches(_chains([state for point in order for state in states[point]], links), junctions)


def _states(result: Result) -> tuple[list[list[Place]], list[bool]]:
    """Return two lists over the sweep's points: each point's steady states, and whether they are symmetric.

    Symmetric means that there is no probe, and that the states' detunings δ from the cavity are 0 or pairs
    ±δ.
    """
    shift, amplitude, delta = np.nan_to_num(
        [result.data["shift"], np.sqrt(result.data["photons"]), result.data["delta"]]
    )
    place = shift / (np.ptp(shift) or 1) + 1j * amplitude / (amplitude.max() or 1)
    rounding = _MIRROR * np.abs(delta).max(axis=-1, keepdims=True)
    ordered = np.sort(delta)
    mirrored = np.all(np.abs(ordered + ordered[:, ::-1]) <= rounding, axis=-1) & ~result.probed
    side = np.where(np.abs(delta) > rounding, np.sign(delta), 0).astype(int)
    places, odd, sides = place.tolist(), (result.data["unstable"] % 2 == 1).tolist(), side.tolist()
    states = [
        [Place(point, k, places[point][k], odd[point][k], sides[point][k]) for k in range(count)]
        for point, count in enumerate(result.data["n_states"].tolist())
    ]
    return states, mirrored.tolist()


def _continue(before: list[Place], after: list[Place], symmetric: bool) -> list[Join]:
    """Pair the steady states at one point of the sweep with the nearest at the next, as (before, after).

    Partners must agree in whether their number of unstable roots is odd. If the laser is `symmetric` in the
    detuning δ, they must agree in the sign of δ too, and only a state at δ = 0 may change between odd and
    even.
    """
    forbidden, flipped = 1e6, 1e3  # costs that outweigh any distance, which is at most √2

    def cost(a: Place, b: Place) -> float:
        if symmetric and a.side != b.side:
            return forbidden
        if a.odd != b.odd:
            return flipped + _distance((a, b)) ** 2 if symmetric and a.side == 0 else forbidden
        return _distance((a, b)) ** 2

    costs = np.reshape([cost(a, b) for a in before for b in after], (len(before), len(after)))
    # Lone states need no choice, and so spare a scan the import of SciPy's optimisers.
    pairs = (
        np.ndindex(costs.shape)
        if costs.size <= 1
        else zip(*scipy.optimize.linear_sum_assignment(costs), strict=True)
    )
    return [(before[i], after[j]) for i, j in pairs if costs[i, j] < forbidden]


def _pitchforks(continued: list[Join], loose: list[Place]) -> list[Join]:
    """Find the pitchforks, where two states at detunings ±δ (arms) split from one at δ = 0 (the stem).

    Return (stem, arm) for each arm. `continued` pairs the steady states of two neighbouring points of a
    sweep, and `loose` holds those without a partner. A stem is a pair whose number of unstable roots changes
    between odd and even. Its arms are the nearest loose states with the parity that it has at the point
    without them.
    """
    arms: list[Join] = []
    for link in continued:
        if link[0].odd == link[1].odd:
            continue
        for side in (-1, 1):
            taken = {arm for _, arm in arms}
            candidates = [
                (stem, arm)
                for stem in link
                for arm in loose
                if arm.side == side and arm.point != stem.point and arm.odd == stem.odd and arm not in taken
            ]
            arms += sorted(candidates, key=_distance)[:1]
    return arms


def _folds(ends: list[Place], symmetric: bool) -> list[Join]:
    """Return the pairs of steady states that merge and vanish together (a fold), the closest pair first.

    `ends` are states whose branch stops at their point. If `symmetric`, a pair has one sign of the detuning
    δ.
    """
    folds: list[Join] = []
    for a, b in sorted(combinations(ends, 2), key=_distance):
        can_meet = a.point == b.point and a.odd != b.odd and (a.side == b.side or not symmetric)
        if can_meet and not any(a in fold or b in fold for fold in folds):
            folds.append((a, b))
    return folds


def _without_jumps(links: list[Join], position: list[float]) -> list[Join]:
    """Return the pairs of states at neighbouring points (`links`), without those that jump between branches.

    One branch can end and another begin between two points, which no count reveals. It shows as a large,
    steep change of frequency or amplitude. `position` gives each point's fraction of the axis.
    """
    slopes = {(a, b): (b.place - a.place) / (position[b.point] - position[a.point]) for a, b in links}
    into = {b: slope for (_, b), slope in slopes.items()}
    out_of = {a: slope for (a, _), slope in slopes.items()}

    def jumps(link: Join) -> bool:
        a, b = link
        if _distance(link) <= _JUMP or a not in into or b not in out_of:
            return False
        return any(
            abs(part(b.place - a.place)) > _JUMP
            and abs(part(slopes[link])) > _STEEPER * max(abs(part(into[a])), abs(part(out_of[b])))
            for part in (np.real, np.imag)
        )

    return [link for link in links if not jumps(link)]


def _chains(states: list[Place], links: list[Join]) -> list[list[Place]]:
    following = dict(links)
    continuing = set(following.values())
    chains = [[state] for state in states if state not in continuing]
    for chain in chains:
        while chain[-1] in following:
            chain.append(following[chain[-1]])
    return chains


def _distance(link: Join) -> float:
    return abs(link[0].place - link[1].place)
