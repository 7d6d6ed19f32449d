"""Normal forms, whose branches are known."""

from itertools import pairwise

import numpy as np
import pytest

from badcav_cli.config.grid import Axis
from badcav_cli.plots.sweeps.state_branches import join_branches
from badcav_cli.results.sweep_result import Result

X = np.linspace(-1, 1, 20)


def joined(states_at, x=X, **options):
    """The chains and junctions as lists of (x, shift). `states_at` gives (shift, photons, unstable)."""
    states = [states_at(value) for value in x]
    table = np.full((len(x), 4, 3), [np.nan, np.nan, -1])
    for row, own in zip(table, states, strict=True):
        row[: len(own)] = np.reshape(own, (-1, 3))
    shift, photons, unstable = table.transpose(2, 0, 1)
    data = {
        "shift": shift,
        "delta": -shift,
        "photons": photons,
        "unstable": unstable.astype(int),
        "n_states": np.array([len(own) for own in states]),
        "zero_field_unstable": np.array([2 * sum((-1) ** state[2] for state in own) for own in states]),
    }
    branches = join_branches(Result("", "", (Axis("x", x, False, "1", ""),), data), **options)
    return [[[(x[s.point], shift[s.point, s.slot]) for s in line] for line in part] for part in branches]


def cubic(linear, constant):
    """The real roots of s³ − linear·s − constant, unstable where its slope is negative."""
    roots = np.roots([1, 0, -linear, -constant])
    return [(s, 1, int(3 * s**2 < linear)) for s in np.sort(roots[roots.imag == 0].real)]


@pytest.mark.parametrize("direction", [1, -1])
def test_both_arms_of_a_pitchfork_meet_its_stem(direction):
    chains, junctions = joined(lambda x: cubic(direction * x, 0), x=X[::direction])
    assert sorted(map(len, chains)) == [10, 10, 20]
    step = 1 / 19
    arms = [[(-direction * step, 0), (direction * step, side * step**0.5)] for side in (1, -1)]
    assert np.array(junctions) == pytest.approx(np.array(arms))
    assert joined(lambda x: cubic(direction * x, 0), break_at_poles=True)[1] == []


def test_an_s_curve_folds_back_twice_and_never_jumps():
    chains, junctions = joined(lambda x: cubic(1, x))
    assert len(chains) == 3
    for chain in chains:  # the folds are at s = ±1/√3
        assert len({np.digitize(s, [-(3**-0.5), 3**-0.5]) for _, s in chain}) == 1
    assert len(junctions) == 2
    for (x, a), (same, b) in junctions:
        assert x == same
        assert a < -np.sign(x) * 3**-0.5 < b


def test_an_imperfect_pitchfork_is_one_branch_beside_a_fold():
    chains, [fold] = joined(lambda x: cubic(x, 1e-4))
    assert min(s for _, s in max(chains, key=len)) > 0
    assert max(s for _, s in fold) < 0


def test_states_that_grow_out_of_the_dark_stay_apart():
    chains, junctions = joined(lambda x: [(0, 1, 0)] + [(-1, x, 2), (1, x, 2)] * int(x > 0))
    assert (sorted(map(len, chains)), junctions) == ([10, 10, 20], [])


def test_a_hop_to_another_line_is_not_drawn_as_a_branch():
    chains, junctions = joined(lambda x: [(2 + np.sign(x), abs(x), 0)])
    assert (len(chains), junctions) == (2, [])
    assert all(a[1] == b[1] for chain in chains for a, b in pairwise(chain))
