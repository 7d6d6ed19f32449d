"""Give each point its domain, from its states and their counts of unstable roots alone."""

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
    """Return each point's number of unstable roots of the zero field: twice the gain's winding number.

    Where a probe drives the cavity (`probed`), the field cannot stay zero, so every known count becomes 2.
    """
    return np.where(probed & (zero_field_unstable >= 0), 2, zero_field_unstable)


def classify(zero_field_unstable: Integers, point: Integers, unstable: Integers, centred: Flags) -> Integers:
    """Return the `Domain` code of each point of a sweep, from its steady states and their stability.

    `zero_field_unstable` counts the unstable roots of each point's zero field. The others have one entry per
    state: the index of its point, its number of unstable roots, and whether it is resonant with the cavity
    (δ = 0).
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
    return np.select([rule for rule, _ in rules], [code for _, code in rules], Domain.IV).astype(np.int8)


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
