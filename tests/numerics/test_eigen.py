import numpy as np
import pytest

from badcav_cli.numerics.eigenvalues import diagonalise, new_eigen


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
