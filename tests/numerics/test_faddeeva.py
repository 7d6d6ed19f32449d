import numpy as np
import pytest
from scipy.special import wofz

from badcav_cli.numerics.profile_averages import gaussian_transform


def test_faddeeva_function_matches_scipy_everywhere():
    rng = np.random.default_rng(0)
    for z in 10 ** rng.uniform(-4, 4, 1500) * np.exp(
        1j * np.pi * rng.beta(0.2, 0.2, 1500).clip(1e-9, 1 - 1e-9)
    ):
        assert gaussian_transform(z, 1.0)[0] == pytest.approx(
            1j * np.sqrt(np.pi / 2) * wofz(z / np.sqrt(2)), rel=5e-14, abs=0
        )
