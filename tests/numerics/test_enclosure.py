import numpy as np
import pytest

from badcav_cli.numerics.complex_roots import enclose


@pytest.mark.parametrize(
    ("proposed", "proved"),
    [
        ([3, 3 + 1e-9, 5e10], [True, True, True]),
        ([3, 5e10, 5e10], [False, False, False]),  # the right places, with the wrong multiplicities
        ([3 + 0.01j, 3 - 0.01j, 5e10], [False, False, True]),
    ],
)
def test_only_true_roots_are_enclosed(proposed, proved):
    radius = enclose(
        lambda z: (z - 3) ** 2 * (z - 5e10) / (z + 1), np.array([proposed], complex), np.full(3, np.inf)
    )
    assert np.isfinite(radius).tolist() == [proved]
