"""Sweeps of sequences and of pulses, with and without shots, and what is made of their files."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib.image import imread

from badcav_cli import evolve, open_result, plot, run_sweep
from tests.support.commands import assert_same_arrays, badcav, json_of, run, sets, write

FRINGE = """
[atom]
model = "two-level"
gamma = 0
frequency = "698 nm"
[cavity]
n_atoms = 1e4
kappa = 1e7
coupling = 0.01
[broadening]
delta_0 = 5
[sequence]
start = "lower"
[[sequence.steps]]
rotate = { area = "90 deg" }
[[sequence.steps]]
name = "=free $x$"
duration = "time"
set = { kappa = { to = 2e7 } }
[[sequence.steps]]
rotate = { area = "90 deg", phase = "phi" }
[grid]
phi = { start = 0, stop = "180 deg", num = 5 }
time = { values = ["100 ms", "200 ms"] }
"""


def test_a_fringe_is_one_command():
    run(write(FRINGE))
    with xarray.open_dataset("laser.h5") as file:
        fringe = (1 + np.cos(file.phi) * np.exp(-12.5 * file.time**2)) / 2
        assert file.step_excited.dims == ("phi", "time", "step")
        np.testing.assert_allclose(file.step_excited[..., -1], fringe, atol=1e-5)
    badcav("export", "laser.h5")
    rows = list(csv.DictReader(Path("laser.csv").read_text().splitlines()))
    assert [row["step_name"] for row in rows[:3]] == ["step 0", "'=free $x$", "step 2"]
    assert [float(row["step_excited"]) for row in rows[2::3]] == pytest.approx(
        fringe.values.ravel(), abs=1e-5
    )
    badcav("export", "laser.h5")  # which knows the table for its own
    axes = plot("laser.h5", quantity="step_excited", at={"time": 0.1, "step": 0})
    assert axes.lines[0].get_ydata() == pytest.approx([0.5] * 5, abs=1e-6)
    badcav("plot", "laser.h5", "--quantity", "step_emitted", "-o", "map.png")
    assert imread("map.png").std() > 0.02
    assert "not a step" in badcav("plot", "laser.h5", "--at", "step=7", status=2).output


def test_shots_depend_on_neither_the_jobs_nor_the_shards():
    words = write(FRINGE), "--shots", 6, "--seed", 5
    run(*words, "-o", "whole.h5")
    for shard in ("1/2", "0/2"):
        run(*words, "--shard", shard)
    assert "Reused 10" in badcav("run", *words, "-j2", "--no-plot").output
    assert_same_arrays("whole.h5", "laser.h5")
    alone = json_of("evolve", *words, *sets(phi=math.pi / 2, time=0.2), "--no-plot")["steps"]
    result = open_result("whole.h5")
    assert [step["excited_std"] for step in alone] == result["step_excited_std"][2, 1].tolist()
    assert run_sweep(words[0], shots=6, seed=6, jobs=1)["step_excited"][2, 1, 2] != alone[2]["excited"]


def test_a_trace_keeps_its_steps_and_its_power_follows_kappa():
    badcav("evolve", write(FRINGE), *sets(phi=1, time=0.1), "-o", "a.h5")
    trace = open_result("a.h5")
    np.testing.assert_equal(
        [vars(step) for step in trace.steps], [vars(step) for step in evolve(FRINGE, phi=1, time=0.1).steps]
    )
    energy = 6.62607015e-34 * 299792458 / 698e-9
    assert np.trapezoid(trace.power, trace.time) / energy == pytest.approx(trace.steps[1].emitted, rel=1e-3)
    assert "=free $x$" in badcav("info", "a.h5").output and imread("a.png").std() > 0.02
    with xarray.open_datatree("a.h5") as tree:
        assert tree["steps"].excited[0] == pytest.approx(0.5)
    badcav("check", "laser.toml", "--plot", "timing.png")
    assert imread("timing.png").std() > 0.02
    assert (
        "Leave out --duration"
        in badcav("evolve", "laser.toml", *sets(phi=1, time=1), "--duration", 1, status=2).output
    )


def test_a_sweep_of_pulses_gives_the_scatter_of_their_delays():
    pulse = {
        "atom": {"model": "two-level", "gamma": 0},
        "cavity": {"kappa": 1e6, "coupling": 30},
        "pulse": {},
    }
    result = run_sweep(pulse | {"grid": {"n_atoms": {"values": [1e5, 4e5]}}}, shots=300, jobs=1)
    rate = 9e-4 * result["n_atoms"]
    assert result["pulse_delay"] == pytest.approx(
        (np.log(result["n_atoms"]) + np.euler_gamma) / rate, rel=0.02
    )
    assert result["pulse_delay_std"] == pytest.approx(math.pi / math.sqrt(6) / rate, rel=0.15)


def test_shots_of_a_steady_sweep_are_refused():
    assert "[pulse] or a [sequence]" in run(write(), "--shots", 3, status=2).output
