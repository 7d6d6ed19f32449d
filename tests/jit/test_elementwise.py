import numpy as np
import pytest
from scipy.special import wofz

from badcav_cli.jit.entries import entry
from badcav_cli.physics.line_profiles import Gaussian
from badcav_cli.physics.lineshape import Lineshape, transforms


@entry
def transform_row(lineshape, z, count, values, slopes):
    transforms(lineshape, z, count, values, slopes)


def of_a_voigt(z, count, sigma=2.0, lorentzian=0.0):
    values, slopes = np.full((2, len(z)), 7.0 + 0j)
    transform_row(Lineshape(Gaussian().knots, 0.0, sigma, lorentzian), z, count, values, slopes)
    return values, slopes


def places(count):
    """Near the line and far from it, on both sides of the axis."""
    rng = np.random.default_rng(count)
    return 10 ** rng.uniform(-2, 3, count) * np.exp(2j * np.pi * rng.random(count))


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 16, 21, 1000])
def test_a_row_of_any_length_is_scipys(count):
    def expected(z):
        above = 1j * np.sqrt(np.pi / 8) * wofz((z.real + 1j * (np.abs(z.imag) + 0.3)) / np.sqrt(8))
        return np.where(z.imag > 0, above, above.conj())

    z = places(count + 3)
    (values, slopes), z = of_a_voigt(z, count, lorentzian=0.3), z[:count]
    step = 1e-5 * (1 + np.abs(z))
    assert values[:count] == pytest.approx(expected(z), rel=5e-14, abs=0)
    assert slopes[:count] == pytest.approx(
        (expected(z + step) - expected(z - step)) / (2 * step), rel=1e-7, abs=0
    )
    assert (values[count:] == 7).all() and (slopes[count:] == 7).all()  # nothing is written past the end


def test_a_line_without_width_is_a_single_pole():
    values, slopes = of_a_voigt(z := places(20), 20, sigma=0.0)
    assert values == pytest.approx(-1 / z, rel=1e-15, abs=0)
    assert slopes == pytest.approx(z**-2, rel=2e-15, abs=0)


def test_no_bit_of_a_value_depends_on_its_neighbours():
    z = places(50)
    alone = [of_a_voigt(z[k : k + 1], 1)[0][0] for k in range(len(z))]
    np.testing.assert_array_equal(of_a_voigt(z, len(z))[0], alone)
