"""The formulas of Kazakov and Schumm, with the misprints of docs/paper.md corrected."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erfcx

from badcav_cli.physics.built_in_atoms import two_level
from tests.support.lasers import GAMMA, KAPPA, OMEGA, N, in_cavity, report, spin_half, two_levels

FREQUENCIES = np.array([1e-3j, 0.7j, 31j, 5 + 140j, 220, 4e3j, 3e5j])
CASES = [(100, 100, 0), (3, 40, 0), (20, 5, 10), (150, 100, 70)]  # w, Δ₀, γ_R


def theta(y):
    return np.pi * erfcx(np.sqrt(y)) / np.sqrt(y)


def rates(w, gamma_r):
    """γ⊥, γ∥ and d₀."""
    return (w + GAMMA) / 2 + gamma_r, w + GAMMA, (w - GAMMA) / (w + GAMMA)


def photons_b11(w, delta_0, gamma_r):
    perp, parallel, d0 = rates(w, gamma_r)
    target = 4 * delta_0**2 * KAPPA * np.sqrt(np.pi) / (OMEGA**2 * N * perp * d0)
    y = brentq(lambda y: theta(y) - target, 1e-12, 1e12, xtol=1e-300, rtol=1e-15, maxiter=500)
    return 2 * delta_0**2 * parallel / (OMEGA**2 * perp) * (y - perp**2 / (2 * delta_0**2))


@pytest.mark.parametrize(("w", "gamma_r"), [(0.28, 0), (10, 0), (250, 30), (499, 0)])
def test_photons_without_broadening(w, gamma_r):
    perp, parallel, d0 = rates(w, gamma_r)
    (state,) = report(two_levels(w, 0, gamma_r)).states
    assert state.photons == pytest.approx(
        parallel / (2 * KAPPA) * (N * d0 - 2 * perp * KAPPA / OMEGA**2), rel=1e-10, abs=0
    )
    assert state.delta == 0


@pytest.mark.parametrize(("kappa", "gamma_r"), [(20, 0), (400, 3), (7, 0.1), (1e5, 0)])
def test_second_threshold(kappa, gamma_r):
    perp, parallel, half = 1 + gamma_r, 2, kappa / 2
    critical = (half + perp + parallel) * (half + perp) / (perp * (half - perp - parallel))
    for factor, domain in ((1 - 1e-6, "I"), (1 + 1e-6, "II")):
        n_atoms = (1 + factor * critical) * 2 * perp * kappa
        assert (
            report(in_cavity(two_level(0.0, 2.0, 1.0, gamma_r), n_atoms=n_atoms, kappa=kappa)).domain
            == domain
        )


@pytest.mark.parametrize("case", CASES)
def test_photons_with_broadening(case):
    assert report(two_levels(*case)).states[0].photons == pytest.approx(photons_b11(*case), rel=1e-10)


@pytest.mark.parametrize("case", CASES)
def test_d_of_the_lasing_state(case):
    (w, delta_0, gamma_r), photons, z = case, photons_b11(*case), FREQUENCIES[1:]
    perp, parallel, d0 = rates(w, gamma_r)
    drive = photons * OMEGA**2
    xi = perp**2 - drive * z * perp / (2 * (z + perp) * (z + parallel))
    zeta = (z + perp) ** 2 + drive * (z + perp) / (z + parallel)
    eta = perp**2 + drive * perp / parallel
    at_zeta, at_eta = theta(zeta / (2 * delta_0**2)), theta(eta / (2 * delta_0**2))
    common = N * OMEGA**2 * d0 / (8 * delta_0**2 * np.sqrt(np.pi) * (zeta - eta))
    diagonal = common * (z + perp) * ((xi - eta) * at_eta - (xi - zeta) * at_zeta)
    off = common * drive * perp * (z + 2 * perp) / (2 * (z + parallel)) * (at_zeta - at_eta)
    expected = ((z + KAPPA / 2 - diagonal) ** 2 - off**2) / (z + KAPPA / 2) ** 2
    np.testing.assert_allclose(two_levels(*case).d(0, photons, z), expected, rtol=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_d_of_the_zero_field(case):
    (w, delta_0, gamma_r), z = case, FREQUENCIES
    perp, _, d0 = rates(w, gamma_r)
    gain = N * OMEGA**2 * (z + perp) * d0 / (4 * np.sqrt(np.pi) * delta_0**2 * (KAPPA + 2 * z))
    expected = (1 - gain * theta((z + perp) ** 2 / (2 * delta_0**2))) ** 2
    np.testing.assert_allclose(two_levels(*case).d(0, 0, z), expected, rtol=1e-10)


@pytest.mark.parametrize(("w", "delta_0"), [(100, 100), (1, 10)])
def test_d_of_the_spin_half_zero_field(w, delta_0):
    z = FREQUENCIES
    etas = [w + GAMMA + 2 * z + sign * 100j for sign in (1, -1)]
    lines = sum(eta / (8 * delta_0**2 * np.sqrt(np.pi)) * theta(eta**2 / (8 * delta_0**2)) for eta in etas)
    gain = N * 3 * OMEGA**2 * (w - GAMMA) / (12 * (w + GAMMA)) * lines
    expected = ((z + KAPPA / 2 - gain) / (z + KAPPA / 2)) ** 2
    np.testing.assert_allclose(spin_half(w, delta_0).d(0, 0, z), expected, rtol=1e-10)


def test_d_at_the_origin_is_newtons_jacobian():
    laser = spin_half(10, 26, detuning=2e4)
    state = report(laser).states[0]
    _, by_delta, by_photons = laser.slopes(state.shift, state.photons)
    jacobian = (2 * state.photons * by_photons.conjugate() * by_delta).imag
    slope = laser.d(state.shift, state.photons, np.array([1e-6 + 0j]))[0] / 1e-6
    assert slope == pytest.approx(jacobian / (KAPPA**2 / 4 + state.delta**2), rel=1e-4)
