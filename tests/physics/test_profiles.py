from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import voigt_profile

from badcav_cli.physics.line_profiles import (
    Discrete,
    Gaussian,
    Lorentzian,
    Resolution,
    Tabulated,
    Voigt,
    uniform,
)
from badcav_cli.physics.lineshape import Lineshape, transform

ROWS, HEIGHTS = (-2, -1, -0.5, 0.25, 1, 1.5, 3), (1, 2, 0, 0, 4, 1, 0)
DENSITIES = {
    Gaussian(): lambda u: voigt_profile(u, 2, 0),
    Lorentzian(): lambda u: 2 / np.pi / (u**2 + 4),
    Voigt(): lambda u: voigt_profile(u, 2, 0.7),
    uniform(): lambda u: (abs(u) < 2) / 4,
    Tabulated(ROWS, HEIGHTS): lambda u: (
        np.interp(u / 2, ROWS, HEIGHTS, 0, 0) / (2 * np.trapezoid(HEIGHTS, ROWS))
    ),
}


def integral(density, function):
    edges = [-np.inf, -40, *2 * np.array(ROWS), 40, np.inf]
    pieces = pairwise(edges)
    return sum(
        quad(lambda u: density(u) * function(u), *piece, complex_func=True, epsabs=1e-13)[0]
        for piece in pieces
    )


@pytest.mark.parametrize("profile", DENSITIES, ids=lambda profile: type(profile).__name__)
@pytest.mark.parametrize("z", [0.3 + 0.4j, -3.9 - 0.2j, 30 + 5j])
def test_transform_and_bins_match_quadrature(profile, z):
    shape = Lineshape(profile.knots, *map(float, profile.widths(np.array(2.0), np.array(0.7))))
    value, slope = (integral(DENSITIES[profile], lambda u, k=k: (u - z) ** -k) for k in (1, 2))
    assert transform(shape, z) == pytest.approx((value, slope), rel=1e-8)
    resolution = Resolution(linewidth=0.2, reach=10, digits=9)
    offsets, weights, _ = profile.bins(2.0, 0.7, resolution, profile.bins_needed(2.0, 0.7, resolution))
    assert np.sum(weights / (offsets - z)) == pytest.approx(value, rel=1e-6)


def test_a_narrow_table_loses_no_digits_far_away():
    assert transform(Lineshape(Tabulated(ROWS, HEIGHTS).knots, 1e-12, 0.0, 0.0), 3 + 4j)[0] == pytest.approx(
        -1 / (3 + 4j), rel=1e-11
    )


def test_symmetry_is_checked_not_assumed():
    assert Discrete((1, -1, 0), (2, 2, 5)).symmetric
    assert not Discrete((1, -1), (2, 2.000001)).symmetric
    assert not Tabulated(ROWS, HEIGHTS).symmetric
