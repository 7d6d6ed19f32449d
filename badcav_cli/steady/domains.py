"""Sort the points of a sweep into domains: regimes such as "no lasing" or "one state, stable".

A point's domain follows from its steady states and their numbers of unstable roots.
"""

from enum import IntEnum

import numpy as np

from badcav_cli.arrays import Flags, Integers


class Domain(IntEnum):
    unknown = -1
    none = 0
    I = 1  # noqa: E741
    II = 2
    III = 3
    IV = 4
    V = 5
    other = 6


MEANINGS = {
    Domain.unknown: "no verdict",
    Domain.none: "no lasing",
    Domain.I: "one state, stable",
    Domain.II: "one state, unstable",
    Domain.III: "3, 5, … states, all unstable",
    Domain.IV: "2, 4, … states, all unstable",
    Domain.V: "a stable state beside others or beside a stable zero field",
    Domain.other: "no stable state, and not of the kinds II to IV",
}


def meanings(stable_with_probe: Integers | None) -> dict[Domain, str]:
    """Return a description of each domain (a class of points with like steady states and stability).

    Without a probe, pass None. With one, `stable_with_probe` is the number of stable states at each point of
    domain V, which decides whether that domain is called bistable.
    """
    if stable_with_probe is None:
        return MEANINGS
    kinds = {"locked beside unstable states": stable_with_probe == 1, "bistable": stable_with_probe > 1}
    return MEANINGS | {
        Domain.I: "locked: one state, stable",
        Domain.II: "unlocked: one state, unstable",
        Domain.III: "unlocked: several states, all unstable",
        Domain.V: ", or ".join(sorted(name for name, where in kinds.items() if where.any()) or sorted(kinds)),
    }


def winding(zero_field_unstable: Integers, probed: Flags) -> Integers:
    """Return each point's number of unstable roots of the zero field, with 2 in its place under a probe.

    Half of this number is what Σ (−1)^(unstable roots) over the point's steady states must equal. `probed`
    marks the points where a probe drives the cavity. A negative (unknown) count stays as it is.
    """
    return np.where(probed & (zero_field_unstable >= 0), 2, zero_field_unstable)


def classify(zero_field_unstable: Integers, point: Integers, unstable: Integers, centred: Flags) -> Integers:
    """Return each point's `Domain`: the code of its regime, such as "no lasing" or "one state, stable".

    `zero_field_unstable` counts the unstable roots of each point's zero field. The other arguments have one
    entry per steady state: the index of its point in the sweep, its number of unstable roots, and whether its
    light is resonant with the cavity.
    """
    size = len(zero_field_unstable)
    states = np.bincount(point, minlength=size)
    stable = np.bincount(point[unstable == 0], minlength=size)
    dark_is_stable = zero_field_unstable == 0
    rules = [
        ((states == 0) & dark_is_stable, Domain.none),
        ((states == 1) & (stable == 1) & ~dark_is_stable, Domain.I),
        (stable > 0, Domain.V),
        ((states == 0) | dark_is_stable | (np.bincount(point[centred], minlength=size) > 1), Domain.other),
        (states == 1, Domain.II),
        (states % 2 == 1, Domain.III),
    ]
    codes = np.full(size, int(Domain.IV), np.int8)
    for holds, code in reversed(rules):  # the first rule that holds counts
        codes[holds] = int(code)
    return codes


def counts_add_up(zero_field_unstable: Integers, point: Integers, unstable: Integers) -> Flags:
    """Return whether Σ over states of (−1)^unstable = zero_field_unstable/2, at each point of a sweep.

    Both sides are the net gain's winding number, so a missed state or a miscounted root breaks the rule.
    `point` and `unstable` have one entry per state: the index of its point, and its number of unstable roots.
    """
    size = len(zero_field_unstable)
    parity = np.bincount(point, 1 - 2 * (unstable % 2), minlength=size)
    possible = (np.bincount(point[unstable < 0], minlength=size) == 0) & (zero_field_unstable >= 0)
    adds_up: Flags = (2 * parity == zero_field_unstable) & possible
    return adds_up
