import math

import numpy as np
import pytest

from badcav_cli.physics.built_in_atoms import two_level
from badcav_cli.steady.stability import unstable_roots as roots
from tests.support.lasers import in_cavity, report, spin_half
from tests.support.master_equation import Ensemble

HZ = 2 * math.pi


def test_real_roots_nine_decades_apart_and_two_within_a_billionth():
    """From the paper's closed form of D in appendix B 2, in high precision."""
    atom = two_level(90.0, 500.0, 50 * HZ, 1e3 * HZ)
    (state,) = report(in_cavity(atom, 2e8 * HZ, n_atoms=1e16, kappa=1e7 * HZ)).states
    assert [root.imag for root in state.roots] == [0] * 4
    assert state.roots[:2] == pytest.approx([12790410306.9, 12790410296.3], abs=0.3)
    assert state.roots[2:] == pytest.approx([5684.824, 48.96854], rel=2e-6)


@pytest.mark.parametrize("n_atoms", 10.0 ** np.arange(12, 20))
def test_a_wide_line_never_gets_a_false_oscillation(n_atoms):
    atom = two_level(90.0, 500.0, 50 * HZ, 1e3 * HZ)
    found = report(in_cavity(atom, 2e8 * HZ * n_atoms / 1e16, n_atoms=n_atoms, kappa=1e7 * HZ))
    assert found.status == "ok"
    assert all(root.imag == 0 or abs(root.imag) > 0.05 * root.real for root in found.states[0].roots)


def test_a_pair_is_followed_into_the_double_root_where_it_turns_real():
    def real_roots(w):
        laser = spin_half(w, 0)
        state = next(state for state in report(laser).states if state.delta == 0)
        dense = Ensemble(laser, [0.0], np.ones(1)).eigenvalues(state.shift, state.photons)
        assert np.poly(state.roots) == pytest.approx(np.poly(dense[dense.real > 0]).real, rel=1e-6)
        return sum(root.imag == 0 for root in state.roots)

    low, high = 24.0, 60.0
    assert (real_roots(low) > 0, real_roots(high)) == (True, 0)
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if real_roots(middle) else (low, middle)


def test_a_false_root_is_never_reported(monkeypatch):
    locate = roots._locate
    monkeypatch.setattr(roots, "_locate", lambda *arguments, **options: 1.01 * locate(*arguments, **options))
    found = report(spin_half(60, 10))
    assert (found.status, found.states) == ("failed", ())
    assert "located" in found.reason
