"""The exact average, the paper's bins and dense eigenvalues check each other."""

import numpy as np
import pytest

from badcav_cli.media.single_atom.dense_eigenvalues import dense_eigenvalues
from badcav_cli.media.single_atom.steady_and_linearised import classes_of, linear_blocks
from badcav_cli.physics.line_profiles import Lorentzian, Voigt, uniform
from badcav_cli.physics.sites_in_mode import Sites
from tests.support.lasers import GAUSSIAN, report, spin_half
from tests.support.master_equation import Ensemble
from tests.support.random_schemes import check


def eigenvalues(laser, bins, shift=0.0, photons=0.0):
    classes = classes_of(bins, Sites(np.ones(1), np.ones(1)))
    return dense_eigenvalues(
        linear_blocks(laser.medium.ensemble, classes, shift, photons), laser.cavity, shift
    )


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_random_schemes_agree_with_dense_eigenvalues(first):
    outcomes = {seed: check(seed) for seed in range(first, first + 100)}
    assert {seed: outcome for seed, (outcome, _) in outcomes.items() if outcome != "agreed"} == {}
    assert sum(states for _, states in outcomes.values()) > 30


@pytest.mark.parametrize("seed", range(12))
def test_contour_counts_the_dense_eigenvalues_of_a_gaussian(seed):
    rng = np.random.default_rng(seed)
    w = 10 ** rng.uniform(0, 2.4)
    laser = spin_half(
        w, w * rng.uniform(0.05, 0.9), 10 ** rng.uniform(0.5, 2.3), rng.uniform(-0.3, 0.3) * (seed % 2)
    )
    atoms = laser.medium.ensemble
    resolution = atoms.resolution(7, laser.cavity.kappa)
    bins, found = atoms.bins(resolution, atoms.bins_needed(resolution)), report(laser)
    assert np.sum(eigenvalues(laser, bins).real > 0) == found.zero_field_unstable
    for state in found.states:
        values = eigenvalues(laser, bins, state.shift, state.photons)
        np.testing.assert_allclose(np.poly(state.roots), np.poly(values[values.real > 0]), rtol=1e-3)


def test_dense_route_matches_the_master_equation():
    laser = spin_half(10, 3, imbalance=0.2, detuning=1e5)
    state = report(laser).states[0]
    bins = laser.medium.ensemble.bins(laser.medium.ensemble.resolution(9, 5e5), 3)
    ours = eigenvalues(laser, bins, state.shift, state.photons)
    theirs = Ensemble(laser, bins.offsets, bins.weights).eigenvalues(state.shift, state.photons)
    assert max(np.abs(theirs - value).min() / abs(value) for value in ours) < 1e-7


def test_bins_give_the_exact_average_even_if_too_few_are_asked_for():
    laser = spin_half(60, 100)
    exact = report(laser).states[0]
    reports = [report(laser, binned=True, bins=count) for count in (31, 41, 61, 101)]
    errors = [abs(found.states[0].roots[0] - exact.roots[0]) for found in reports]
    assert max(errors) < 1e-7
    assert [found.bins_wanted > 0 for found in reports] == [True, True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    "profile", [GAUSSIAN, Lorentzian(), Voigt(), uniform()], ids=lambda p: type(p).__name__
)
@pytest.mark.parametrize(("w", "delta_0", "standing"), [(10, 26, False), (200, 100, False), (60, 10, True)])
def test_automatic_bins_give_the_exact_verdict(profile, w, delta_0, standing):
    laser = spin_half(
        w, delta_0, 40 if standing else 100, profile=profile, lorentzian_width=5.0, standing_wave=standing
    )
    exact, binned = report(laser), report(laser, binned=True)
    assert exact.states
    assert (binned.domain, binned.zero_field_unstable) == (exact.domain, exact.zero_field_unstable)
    for ours, theirs in zip(binned.states, exact.states, strict=True):
        assert (ours.delta, ours.photons, *ours.roots) == pytest.approx(
            (theirs.delta, theirs.photons, *theirs.roots), rel=1e-5
        )


def test_one_bin_is_a_homogeneous_line():
    exact = report(spin_half(60, 0)).states[0]
    assert report(spin_half(60, 0), binned=True).states[0].roots == pytest.approx(exact.roots)


def test_too_many_bins_is_a_status_not_an_error():
    found = report(spin_half(1e-3, 1e3), binned=True)
    assert (found.domain, found.status) == ("unknown", "failed")
