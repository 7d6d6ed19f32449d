import tomllib
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pytest

from badcav_cli import load_config, run_sweep
from badcav_cli.config.grid import grid_points
from badcav_cli.executors.base import InProcess
from badcav_cli.sweep.chunks import ChunkKind
from badcav_cli.sweep.dispatch import compute_chunks
from badcav_cli.sweep.shards_and_order import axis_order, in_order
from tests.support.commands import example


def with_axes(name, *names, **sizes):
    config = tomllib.loads(Path(example(name)).read_text("utf-8"))
    grid = {axis: config["grid"][axis] | {"num": sizes.get(axis, 3)} for axis in names}
    return {key: value for key, value in config.items() if key != "refine"} | {"grid": grid}


@pytest.mark.parametrize(
    ("name", "slow", "fast"), [("fig5b", "w", "delta_0"), ("ca-beam", "doppler", "flux")]
)
def test_the_axes_order_changes_neither_the_order_of_the_work_nor_a_bit(name, slow, fast):
    configs = [load_config(with_axes(name, *names)) for names in ((slow, fast), (fast, slow))]
    taken = [grid_points(one.axes, in_order(np.arange(9), one.shape, axis_order(one))) for one in configs]
    for places in taken:
        assert places[slow].tolist() == configs[0].axes[0].values.repeat(3).tolist()
        assert places[fast].tolist() == 3 * configs[0].axes[1].values.tolist()
    first, second = (run_sweep(config, jobs=1) for config in configs)
    assert first["n_states"].any()
    for key in ("domain", "photons", "linewidth"):
        np.testing.assert_array_equal(first[key], second[key].swapaxes(0, 1))


def test_each_worker_keeps_to_runs_of_neighbouring_points():
    class Two(InProcess):
        def slots(self):
            return 2

        def submit(self, function, task):
            chunk, _ = function(
                task._replace(ids=task.ids[:7], places={k: v[:7] for k, v in task.places.items()})
            )
            (future := Future()).set_result((chunk, 1e-3))
            return future

    config = load_config(with_axes("fig5b", "w", "delta_0", w=20, delta_0=50))
    chunks = compute_chunks(
        config, np.arange(1000), lambda ids: grid_points(config.axes, ids), Two(), ChunkKind.GRID
    )
    taken = [chunk.points["id"] for chunk in chunks]
    assert sorted(np.concatenate(taken)) == list(range(1000))
    assert max(ids[0] for ids in taken[:2]) >= 500


def test_a_short_round_of_quick_points_is_one_task_for_each_worker():
    class Two(InProcess):
        def slots(self):
            return 2

    config = load_config(with_axes("fig5b", "w", "delta_0", w=3, delta_0=50))
    chunks = compute_chunks(
        config, np.arange(149), lambda ids: grid_points(config.axes, ids), Two(), ChunkKind.REFINEMENT
    )
    assert sorted(len(chunk.points) for chunk in chunks) == [74, 75]
