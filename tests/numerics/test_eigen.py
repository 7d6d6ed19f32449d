import numpy as np
import pytest

from badcav_cli.numerics.eigenvalues import diagonalise, new_eigen
from badcav_cli.numerics.perturbed_eigenvalues import diagonalise_perturbed


@pytest.mark.parametrize("kind", ["random", "graded", "repeated", "cyclic"])
def test_small_eigenproblems(kind):
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(6, 6)) + 1j * rng.normal(size=(6, 6))
    scale = 1e3 ** np.arange(6) if kind == "graded" else np.ones(6)
    matrix = {"repeated": np.kron(np.eye(2), matrix[:3, :3]), "cyclic": np.roll(np.eye(6), 1, 0)}.get(
        kind, matrix
    )
    work = new_eigen(6)
    work.matrix[:] = matrix * scale[:, None] / scale
    assert diagonalise(work)
    rebuilt = work.columns * np.diag(work.matrix) @ work.rows
    np.testing.assert_allclose(rebuilt / scale[:, None] * scale, matrix, atol=1e-10)


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 2j], [3, -4]],
        [[1, 1e9], [1e-9j, 1]],
        [[5, 0], [0, 5]],
        [[2, 7], [0, 1j]],
        [[1 + 1e-6, 1j], [1j, -1]],
    ],
)
def test_two_by_two(matrix):
    work = new_eigen(2)
    work.matrix[:] = matrix
    assert diagonalise(work)
    np.testing.assert_allclose(np.poly(np.diag(work.matrix)), np.poly(matrix), atol=1e-12)
    np.testing.assert_allclose(
        work.columns * np.diag(work.matrix) @ work.rows, matrix, rtol=1e-10, atol=1e-14
    )


def coupled_lines(size, coupling, seed=0):
    """Lines a unit apart, each a 2 × 2 block in the rows k and k + half, with a random coupling of all."""
    rng, half = np.random.default_rng(seed), (size + 1) // 2
    matrix = coupling * (rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))
    matrix += np.diag(1.0 + np.arange(size) % half)
    for k in range(size // 2):
        matrix[k, k + half] += rng.uniform(0.3, 3)
        matrix[k + half, k] -= rng.uniform(0.3, 3)
    return matrix


@pytest.mark.parametrize("size", [4, 5, 10, 20])
def test_weakly_coupled_lines_keep_every_digit(size):
    work = new_eigen(size)  # one for all, as in a sweep
    for coupling in (3e-3, 0, 1e-12, 1e-8, 1e-6, 1e-4):
        work.matrix[:] = matrix = coupled_lines(size, coupling)
        assert diagonalise_perturbed(work)
        values = np.diag(work.matrix)
        assert np.abs(values - np.linalg.eigvals(matrix)[:, None]).min(axis=1).max() < 1e-13
        np.testing.assert_allclose(work.columns * values @ work.rows, matrix, rtol=0, atol=3e-14)
        np.testing.assert_allclose(work.columns @ work.rows, np.eye(size), rtol=0, atol=3e-15)


@np.errstate(all="ignore")  # as in compiled code
def test_perturbation_theory_is_right_or_leaves_the_matrix_to_qr():
    work, solved = new_eigen(6), 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        matrix = coupled_lines(6, 10 ** rng.uniform(-9, 0), seed)
        # The second line becomes nearly the first, which small couplings then mix.
        matrix[1::3, 1::3] = matrix[::3, ::3] + 10 ** rng.uniform(-12, 0) * np.eye(2) * (seed % 10 > 0)
        work.matrix[:] = matrix
        if diagonalise_perturbed(work):
            solved += 1
            np.testing.assert_allclose(
                work.columns * np.diag(work.matrix) @ work.rows, matrix, rtol=0, atol=3e-14
            )
        else:
            np.testing.assert_array_equal(work.matrix, matrix)
    assert 50 < solved < 250
