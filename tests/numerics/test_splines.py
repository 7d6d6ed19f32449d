import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from badcav_cli.numerics.cubics import Spline


@pytest.mark.parametrize("count", [9, 100_001, 130_000])
def test_the_pieces_make_the_whole_spline(count):
    rng = np.random.default_rng(count)
    knots, values = np.cumsum(rng.uniform(0.2, 1, count)), rng.normal(size=(count, 2)) @ [1, 1j]
    places = np.linspace(knots[0], knots[-1], 3 * count).reshape(-1, 3)
    spline, whole = Spline(knots, values), CubicSpline(knots, values)
    for some in (places, places[:2], places[-2:]):
        assert np.abs(spline(some) - whole(some)).max() < 1e-12
