import json

import numpy as np
import pytest

from badcav_cli import analyse_point, load_config
from badcav_cli.physics.built_in_atoms import two_level, zeeman
from badcav_cli.physics.line_profiles import Discrete, Lorentzian, uniform
from tests.support.commands import DATA, example
from tests.support.lasers import GAMMA, GAUSSIAN, OMEGA, in_cavity, lorenz, report, spin_half
from tests.support.master_equation import Ensemble

HZ = 2 * np.pi


@pytest.mark.parametrize("gamma_r", [0, 100])
@pytest.mark.parametrize("kappa", [1.25, 125, 1250, 1.25e7])
def test_the_formula_of_tieri_et_al_from_good_cavities_to_bad(kappa, gamma_r):
    n_atoms, gamma, w, coupling2 = 1e4, 1.0, 500.0, kappa / 10
    decay, inversion = w + gamma + 2 * gamma_r, (w - gamma) / (w + gamma)
    c = n_atoms * coupling2 / (kappa * decay)
    expected = (
        (c + 1) / (2 * (c * inversion - 1)) * decay / (w + gamma) * coupling2 * kappa / (kappa + decay) ** 2
    )
    (state,) = report(
        in_cavity(two_level(gamma, w, coupling2**0.5, gamma_r), n_atoms=n_atoms, kappa=kappa)
    ).states
    assert state.linewidth == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("row", json.loads((DATA / "master_equation.json").read_text()))
def test_the_limit_of_the_full_master_equation(row):
    """Its widths for 40, 300 and 1000 atoms are extrapolated in 1/N. Rates are in Γc, and widths in Γc/N."""
    w, gamma, gamma_r, detuning, widths = row.values()
    limit = np.polyfit([1 / int(n) for n in widths], list(widths.values()), 2)[-1]
    laser = in_cavity(two_level(gamma, w, 10.0, gamma_r), n_atoms=1e6, kappa=1e8, detuning=detuning * 5e7)
    assert report(laser).states[0].linewidth * 1e6 == pytest.approx(limit, rel=0.03)


@pytest.mark.parametrize(
    ("w", "delta_0", "linewidth", "ringing"),
    [(250, 10, 0.00960377, -102.2256 + 106.0460j), (130, 100, 0.02736244, -5.18934 + 138.8542j)],
)
def test_the_separate_solvers_linewidth_and_ringing(w, delta_0, linewidth, ringing):
    (state,) = report(spin_half(w, delta_0)).states
    assert (state.linewidth, state.ringing) == pytest.approx((linewidth, ringing), rel=1e-6)
    assert state.allan == pytest.approx(linewidth**0.5 / (518.3e12 * HZ), rel=1e-6, abs=0)


def test_nine_halves_with_its_atoms_in_the_weakest_lines():
    atom = zeeman(1 / 150, 40.0, 7.4 * HZ, f_lower=4.5, f_upper=4.5)
    (state,) = report(in_cavity(atom, n_atoms=2e5, kappa=1.6e5 * HZ)).states
    found = (state.photons, state.linear_linewidth, state.populations["e(1/2)"])
    assert found == pytest.approx((0.00617040, 0.129540, 0.349429), rel=3e-6)


def test_random_loading_against_einsteins_relation():
    settings = {"loading.loss_rate": 1, "loading.into": "lower", "w": 250, "delta_0": 60}
    config = load_config(example("two-level"), settings)
    (state,) = analyse_point(config).states
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    expected = Ensemble(config.laser(), 60 * nodes, weights / weights.sum()).linewidth(
        state.shift, state.photons
    )
    assert (state.photons, state.linewidth) == pytest.approx((9.802423, expected), rel=2e-6)
    assert state.linewidth > 7 * 0.0120794  # the width if atoms were replaced one for one
    assert state.warnings == ()  # the atoms' number changes faster than the phase
    assert "not flat" in analyse_point(config, loss_rate=0.1).states[0].warnings[0]


@pytest.mark.parametrize("profile", [GAUSSIAN, Lorentzian(), uniform()], ids=lambda p: type(p).__name__)
def test_bins_give_the_exact_linewidth_and_ringing(profile):
    laser = spin_half(200, 40, imbalance=0.2, detuning=1e5, profile=profile)
    exact, binned = (report(laser, binned=flag).states[0] for flag in (False, True))
    assert (binned.linewidth, binned.ringing) == pytest.approx((exact.linewidth, exact.ringing), rel=1e-5)


def test_unstable_states_have_none():
    (state,) = report(spin_half(60, 10)).states
    assert np.isnan([state.linewidth, state.allan]).all()
    assert state.ringing is None


@pytest.mark.parametrize(
    "laser",
    [
        lorenz(12),
        spin_half(200, 0),
        spin_half(150, 30, imbalance=0.3, detuning=2e5, profile=Discrete((-1, 0.4), (1, 2))),
        in_cavity(two_level(0.25, 4.0, 2.0), n_atoms=50.0, kappa=1.0, detuning=3.0),
        in_cavity(zeeman(GAMMA, 60.0, OMEGA, delta_z=8.0, f_lower=1.5, f_upper=1.5), n_atoms=3e5),
    ],
    ids=range(5),
)
def test_ringing_is_the_least_damped_complex_eigenvalue(laser):
    (state,) = report(laser).states
    offsets, weights, _ = laser.medium.ensemble.profile.knots
    values = Ensemble(laser, laser.medium.ensemble.delta_0 * offsets, weights).eigenvalues(
        state.shift, state.photons
    )
    uncoupled = Ensemble(laser, laser.medium.ensemble.delta_0 * offsets, weights).atoms(
        state.shift, state.photons**0.5
    )
    poles = np.concatenate([np.linalg.eigvals(liouvillian) for liouvillian, _ in uncoupled])
    pairs = [v for v in values if v.imag > 1e-3 * abs(v) and np.abs(poles - v).min() > 0.01 * -v.real]
    assert state.ringing == pytest.approx(max(pairs, key=lambda value: value.real), rel=1e-6)


def test_no_ringing_where_the_laser_is_overdamped():
    assert report(lorenz(1.01)).states[0].ringing is None


def test_ringing_runs_into_the_unstable_root_at_the_edge():
    stable, unstable = (report(spin_half(75.8624 + step, 10)).states[0] for step in (0.01, -0.01))
    assert stable.ringing.imag == pytest.approx(unstable.roots[0].imag, rel=1e-3)
    assert stable.ringing.real == pytest.approx(-unstable.roots[0].real, rel=0.02)


def test_a_state_beside_an_edge_of_oscillation_has_no_linewidth():
    assert "intensity fluctuates" in report(lorenz(21.3)).states[0].warnings[0]
    assert report(spin_half(250, 10)).states[0].warnings == ()
