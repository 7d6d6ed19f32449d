import numpy as np
import pytest

from badcav_cli.numerics.eigenvalues import new_eigen
from badcav_cli.numerics.mirrored_eigenvalues import diagonalise_mirrored, new_mirror, set_bases

PARTNER, SIGN = [2, 1, 0, 5, 4, 3], [-1, 1, -1, 1, -1, 1]


def solved(matrix):
    work, mirror = new_eigen(6), new_mirror(6)
    work.matrix[:], mirror.partner[:], mirror.sign[:] = matrix, PARTNER, SIGN
    set_bases(mirror)
    return diagonalise_mirrored(work, mirror, 1e-13), work


def odd_matrix(seed):
    swap = np.diag(SIGN) @ np.eye(6)[PARTNER]
    matrix = np.random.default_rng(seed).normal(size=(6, 6, 2)) @ [1, 1j]
    return matrix - swap @ matrix @ swap


@pytest.mark.parametrize("seed", range(5))
def test_the_halves_give_back_the_matrix(seed):
    done, work = solved(odd_matrix(seed))
    assert done
    assert work.columns @ np.diag(np.diag(work.matrix)) @ work.rows == pytest.approx(
        odd_matrix(seed), abs=1e-12
    )
    assert work.rows @ work.columns == pytest.approx(np.eye(6), abs=1e-12)


def test_a_slight_asymmetry_or_a_wide_spectrum_is_left_to_the_full_method():
    values, vectors = np.linalg.eig(odd_matrix(0))
    values[np.argsort(np.abs(values))[:2]] *= 1e-4
    for matrix in (odd_matrix(0) + 1e-11 * np.eye(6), vectors @ np.diag(values) @ np.linalg.inv(vectors)):
        done, work = solved(matrix)
        assert not done
        assert (work.matrix == matrix).all()
