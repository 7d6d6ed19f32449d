import numpy as np

from badcav_cli.numerics.sparse_systems import SparseSystems


def test_sparse_systems_agree_with_dense_solves():
    random = np.random.default_rng(0)

    def numbers(*shape):
        return random.normal(size=shape) + 1j * random.normal(size=shape)

    terms = [*(numbers(2, 14, 14) * (random.random((2, 14, 14)) < 0.15)), 8 * np.eye(14)]
    coefficients, sides = [numbers(45), 0.5, 1 + 0.2 * numbers(45)], numbers(3, 14, 45)
    matrices = sum(
        np.multiply.outer(np.broadcast_to(c, 45), term) for c, term in zip(coefficients, terms, strict=True)
    )
    systems, some = SparseSystems(terms, random.integers(2, size=14)), np.array([2, 9])
    np.testing.assert_allclose(
        systems.solve(coefficients, sides).T, np.linalg.solve(matrices, sides.T), rtol=1e-10
    )
    part = np.linalg.inv(matrices)[:, some + 1][..., some] @ sides.T[:, some]
    np.testing.assert_allclose(
        systems.solve(coefficients, sides[:, some], some, some + 1).T, part, atol=1e-14
    )
