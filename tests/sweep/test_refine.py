import numpy as np
import pytest

from badcav_cli import load_config, run_sweep
from badcav_cli.config.grid import Axis
from badcav_cli.sweep.refine_boundaries import Lattice, trace_boundaries
from tests.support.commands import example


def trace(domain, tolerance, values=None):
    values = np.linspace(0, 1, 11) if values is None else values
    lattice, asked = Lattice((Axis("x", values, False, "1", ""),) * 2, tolerance), set()

    def domain_at(points):
        asked.update(lattice.ids(points).tolist())
        return domain(*lattice.places(points).T).astype(np.int8)

    return *trace_boundaries(lattice, domain_at, lambda cells: np.ones(len(cells), bool)), len(asked)


@pytest.mark.parametrize("values", [None, np.array([1, 0.45, 0, 0.2, 0.9])])
def test_a_circle_is_traced_at_a_cost_in_proportion_to_its_length(values):
    costs = []
    for tolerance in (4e-3, 1e-3):
        points, between, cost = trace(lambda x, y: np.hypot(x - 0.5, y - 0.5) < 0.31, tolerance, values)
        circle = 0.5 + 0.5j + 0.31 * np.exp(1j * np.linspace(0, 7, 500))
        assert np.abs(np.hypot(*(points - 0.5).T) - 0.31).max() < tolerance
        assert np.abs(circle[:, None] - points @ [1, 1j]).min(axis=1).max() < tolerance
        assert np.all(np.sort(between) == [0, 1])
        costs.append(cost)
    assert costs[1] < 4.5 * costs[0]
    assert costs[1] < 3 * len(points)  # halving every cell would take four verdicts for each point


def test_a_sliver_is_followed_through_cells_with_equal_corners():
    points, between, _ = trace(
        lambda x, y: np.where(x < 0.15, 1, np.where(np.abs(y - 0.43) < 0.004, 3, 2)), 1e-3
    )
    assert points[(between == 3).any(axis=1), 0].max() == 1


def test_a_tapering_sliver_is_followed_between_domains_that_could_also_touch():
    def domain(x, y):
        across = y - 0.2 - 0.37 * x
        return np.select([across < 0, across < 0.05 * 1e-3**x], [0, 5], 1)

    between = trace(domain, 1e-2)[1]
    assert {tuple(pair) for pair in np.sort(between).tolist()} == {(0, 5), (1, 5)}


def test_points_without_a_verdict_are_not_followed_as_a_sliver():
    def domain(x, y):
        across = y - 0.2 - 0.37 * x
        return np.select([x < 0.15, np.abs(across) < 3e-4, across < 0], [5, -1, 2], 3)

    between = trace(domain, 1e-2)[1]
    assert np.sum(between == -1) < 0.3 * np.sum(between == 2)


def test_ids_fit_for_uneven_axes_at_the_finest_tolerance():
    axis = Axis("x", np.geomspace(1e-9, 1, 100), False, "1", "")
    lattice = Lattice((axis, axis), 1e-5)
    assert lattice.points(lattice.ids(lattice.span[None])).tolist() == [lattice.span.tolist()]


def test_one_domain_has_no_boundary():
    assert trace(lambda x, y: 0 * x, 1e-3)[0].shape == (0, 2)


@pytest.mark.slow
def test_fig5b_boundaries_pass_through_the_known_edges():
    result = run_sweep(
        load_config(example("fig5b"), {"grid.w.num": 50, "grid.delta_0.num": 50}, tolerance=1e-3), jobs=2
    )
    points, between, samples = result.boundaries[:3]
    assert len(samples) + 2500 < 50_000
    edges = {
        10: [(0.311742, 0, 4), (18.4933, 3, 4), (20.7169, 2, 3), (75.8624, 1, 2), (477.530, 0, 1)],
        100: [(0.584460, 0, 1), (0.585540, 1, 2), (123.169, 1, 2), (410.646, 0, 1)],
    }
    for delta_0, crossings in edges.items():
        for w, *pair in crossings:
            own = points[np.all(np.sort(between) == pair, axis=1)]
            assert np.hypot(*(np.log(own / [w, delta_0]) / np.log([3000, 4000])).T).min() < 1e-3
