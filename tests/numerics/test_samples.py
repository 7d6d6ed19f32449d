import numpy as np
import pytest

from badcav_cli.numerics.sampled_integrals import Transform, weights


@pytest.mark.parametrize("steps", [9, 16, 40])
def test_polynomials_are_integrated_exactly(steps):
    assert weights(steps) @ np.linspace(0, 1, steps + 1) ** 7 / steps == pytest.approx(1 / 8, rel=1e-11)


def test_a_transform_holds_far_beyond_the_rate_of_the_samples():
    frequencies, rate = np.array([0, 0.3 + 2j, 150j, 1e6j, -2 + 30j]), 1.5
    found = Transform(np.exp(rate * np.linspace(0, 2, 41)), 0.05)(frequencies)
    np.testing.assert_allclose(found, np.expm1(2 * (rate - frequencies)) / (rate - frequencies), rtol=1e-9)
