"""[dynamics]: the laser is switched on at every point."""

import csv
import io

import numpy as np
import pytest

from badcav_cli import evolve, load_config, open_result, run_sweep
from badcav_cli.errors import BadcavError
from badcav_cli.quantities import BEHAVIOURS
from badcav_cli.sweep.evaluation import runs_at_points as runs
from tests.support.commands import assert_same_arrays, badcav, example, json_of, run, sets

LORENZ = [
    example("lorenz-haken"),
    *sets(sigma=10, grid__r="{values=[0.5, 12, 21, 120, 300]}", dynamics="true"),
]


@pytest.mark.slow
def test_the_lorenz_laser_through_a_sweep_and_through_evolve():
    """The expected values are from Lorenz's own equations."""
    text, result = run(*LORENZ).stdout, open_result("lorenz-haken.h5")
    assert result["behaviour"].tolist() == [0, 1, 4, 4, 2]
    assert result["domain"].tolist() == [0, 1, 1, 2, 2]
    assert result["mean_photons"][[1, 4]] == pytest.approx([22, 580.56], rel=5e-4)
    assert result["lyapunov"][2:4] == pytest.approx([0.65, 1.79], rel=0.06)
    assert "a stable state that the light does not reach: 1, the first at r = 21" in text
    alone = json_of("evolve", example("lorenz-haken"), *sets(sigma=10, r=21), "--no-plot")
    assert (alone["behaviour"], alone["lyapunov"]) == ("chaotic", result["lyapunov"][2])
    rows = csv.DictReader(io.StringIO(badcav("export", "lorenz-haken.h5", "-o", "-").stdout))
    assert [row["behaviour"] for row in rows] == ["dark", "steady", "chaotic", "chaotic", "periodic"]


def test_shards_and_an_interruption_give_the_same_bits_and_the_domains_come_first(monkeypatch):
    words = [*LORENZ, *sets(dynamics__duration=40)]
    run(*words, "-o", "whole.h5")
    run(*words, "--shard", "0/2")

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(runs, "switch_on", stop)
        run(*words, status=1)
    unfinished = open_result("lorenz-haken.h5")
    assert not unfinished["status"].any()
    assert 0 < np.sum(unfinished["behaviour"] == -2) < 5
    run(*words)
    assert_same_arrays("lorenz-haken.h5", "whole.h5")
    assert open_result("whole.h5")["run_duration"].max() == pytest.approx(40)
    assert open_result("whole.h5")["behaviour"][2] == -1  # too short to tell chaos from a transient


def test_check_estimates_the_cost():
    def most(**values):
        line = badcav("check", example("fig5b"), *sets(dynamics="true", w=10, **values)).stdout.splitlines()[
            -1
        ]
        number, unit = line.split()[-5:-3]
        return float(number.replace(",", "")) * {"s": 1, "min": 60, "h": 3600}[unit]

    assert most(delta_0=200) > 5 * most(delta_0=1)


def test_a_failed_run_is_reported_and_the_sweep_goes_on(monkeypatch):
    switch_on = runs.switch_on

    def stall(laser, *arguments):
        if laser.medium.ensemble.n_atoms[0] > 40 * 20:
            raise BadcavError("the integration stalled")
        return switch_on(laser, *arguments)

    monkeypatch.setattr(runs, "switch_on", stall)
    assert "Failed runs: 3, the first at r = 21" in run(*LORENZ, status=1).stdout
    assert open_result("lorenz-haken.h5")["behaviour"].tolist() == [0, 1, -2, -2, -2]


@pytest.mark.parametrize(("w", "name"), [(60, "periodic"), (14.5, "chaotic")])
def test_a_map_s_even_steps_agree_with_the_implicit_ones_of_evolve(w, name):
    config = load_config(
        example("fig5b"), w=w, delta_0=10 if name == "periodic" else 63, dynamics=True, refine=False
    )
    in_map, alone = run_sweep(config, jobs=1), evolve(config)
    assert (alone.behaviour, in_map["behaviour"].item()) == (name, BEHAVIOURS[name])
    assert in_map["mean_photons"].item() == pytest.approx(
        alone.mean_photons, rel=3e-3 if name == "periodic" else 0.03
    )
