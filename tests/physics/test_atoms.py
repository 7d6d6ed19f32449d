import numpy as np
import pytest

from badcav_cli.media.single_atom.steady_and_linearised import Classes, linear_blocks
from badcav_cli.physics.built_in_atoms import zeeman
from badcav_cli.physics.liouvillian import matrices, pattern
from badcav_cli.physics.sublevels import clebsch_gordan
from tests.support.lasers import GAMMA, OMEGA, spin_half


@pytest.mark.parametrize("f", [0.5, 1, 1.5, 4.5, 12.5])
def test_pi_coefficients_have_their_closed_form(f):
    for m in np.arange(-f, f + 0.5):
        assert clebsch_gordan(f, m, f, m) == pytest.approx(m / np.sqrt(f * (f + 1)), abs=1e-14)
        assert clebsch_gordan(f, m, f + 1, m) ** 2 == pytest.approx(
            ((f + 1) ** 2 - m**2) / ((2 * f + 1) * (f + 1))
        )


@pytest.mark.parametrize(("f_lower", "f_upper"), [(0, 1), (1, 0), (0.5, 1.5), (2, 2), (4.5, 3.5), (4.5, 5.5)])
def test_every_level_decays_at_gamma_or_is_pumped_at_w(f_lower, f_upper):
    atom = zeeman(0.3, 7.0, 2.0, imbalance=0.4 * (f_upper > 0), f_lower=f_lower, f_upper=f_upper)
    outflow = -np.diag(matrices(atom).a)
    np.testing.assert_allclose(outflow, np.where(atom.scheme.upper, 0.3, 7.0))
    assert np.abs(atom.couplings).max() == pytest.approx(2.0)


@pytest.mark.parametrize(("f", "entries"), [(0.5, 8), (4.5, 40)])
def test_only_coupled_entries_are_kept(f, entries):
    layout = pattern(zeeman(1.0, 1.0, 1.0, f_lower=f, f_upper=f).scheme)
    assert layout.slow + layout.optical == entries


def test_spin_half_matrix_is_that_of_the_paper():
    w, shift, delta, field = 7.0, 13.0, 4.0, 0.8
    a, half = 1j * field * OMEGA / 2, (w + GAMMA) / 2  # the paper's Ω/√3 is the line's coupling
    minus, plus = (1j * (shift + delta + sign * 50) for sign in (-1, 1))
    printed = [
        [-w / 2 - GAMMA, -a, a, 0, -w / 2, 0, 0],
        [-2 * a, -half - minus, 0, -a, -a, 0, 0],
        [2 * a, 0, -half + minus, a, a, 0, 0],
        [2 * GAMMA / 3, 0, 0, -w, GAMMA / 3, -a, a],
        [-w / 2, 0, 0, 0, -w / 2 - GAMMA, a, -a],
        [0, 0, 0, -a, a, -half - plus, 0],
        [0, 0, 0, a, -a, 0, -half + plus],
    ]
    ours = linear_blocks(
        spin_half(w, 0).medium.ensemble, Classes(*np.array([[shift], [1], [1]])), -delta, field**2
    ).a[0]
    np.testing.assert_allclose(np.poly(ours), np.poly(printed).real, rtol=1e-10)
