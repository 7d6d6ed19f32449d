"""The plain solver, with direct solves, against dense eigenvalues and against the compiled solver."""

import numpy as np
import pytest

from badcav_cli.media.at_rest.direct_average import DirectAtoms
from badcav_cli.physics.line_profiles import Lorentzian, Tabulated, Voigt
from badcav_cli.steady.verdicts.solve import solve
from tests.support.lasers import GAUSSIAN, spin_half
from tests.support.random_schemes import check


def test_random_schemes_agree_with_dense_eigenvalues():
    outcomes = {seed: check(seed, method=DirectAtoms) for seed in range(40)}
    assert {seed: outcome for seed, (outcome, _) in outcomes.items() if outcome != "agreed"} == {}
    assert sum(states for _, states in outcomes.values()) > 15


@pytest.mark.parametrize(
    ("profile", "standing"),
    [
        (GAUSSIAN, False),
        (GAUSSIAN, True),
        (Lorentzian(), False),
        (Voigt(), False),
        (Tabulated((-1, 0.2, 1.5), (2, 1, 3)), False),
    ],
)
def test_every_domain_has_the_states_of_the_compiled_solver(profile, standing):
    w, width = np.array([0.25, 1, 10, 60, 200]), np.array([1, 1, 26, 10, 100.0])
    laser = spin_half(
        w, width, 40 if standing else 100, profile=profile, lorentzian_width=5.0, standing_wave=standing
    )
    plain, compiled = solve(laser.by_another_method()), solve(laser)
    assert plain.points["domain"].tolist() == compiled.points["domain"].tolist()
    assert plain.states["unstable"].tolist() == compiled.states["unstable"].tolist()
    for name in ("shift", "photons", "pulling", "linear_linewidth"):
        np.testing.assert_allclose(plain.states[name], compiled.states[name], rtol=1e-5)
