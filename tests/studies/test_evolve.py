import math
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray

from badcav_cli import evolve
from tests.support.commands import arrays, badcav, example, json_of, sets, start, write


def test_evolve_saves_and_draws_and_destroys_nothing():
    words = ["evolve", write(), *sets(w=200, delta_0=100)]
    found = json_of(*words, "--duration", 1)
    assert (found["behaviour"], found["pulsation_hz"], found["lyapunov"]) == ("steady", None, None)
    with xarray.open_dataset("laser-evolution.h5") as data:
        assert data.photons.dims == ("time",)
        assert (data.photons[0], data.photons[-1], data.time[-1]) == pytest.approx(
            (1e-6, 4.94252, 1), rel=1e-4
        )
    assert Path("laser-evolution.png").exists()
    assert "Try --duration" in badcav(*words, "--duration", 0.01, "--no-plot").stdout
    assert Path("laser-evolution-2.h5").exists()
    badcav(*words, "--duration", 0.01, "-o", "laser-evolution.h5", status=2)


@pytest.mark.parametrize("duration", ["0", "-1", "nan", "inf", "1e12"])
def test_evolve_refuses_a_duration_beyond_its_limits(duration):
    assert (
        "limits" in badcav("evolve", write(), *sets(w=10, delta_0=5), "--duration", duration, status=2).stderr
    )


def test_a_bistable_laser_is_named_by_where_it_ends():
    words = [
        "evolve",
        example("absorber"),
        *sets(w=524, delta_0=316.6, kappa=50, coupling=0.5),
        "--no-plot",
        "--duration",
        20,
    ]
    assert json_of(*words, "--seed-photons", 1e7)["behaviour"] == "steady"
    assert json_of(*words)["behaviour"] == "dark"


@pytest.mark.slow
def test_two_evolutions_at_once_keep_both_traces():
    runs = [
        start("evolve", example("lorenz-haken"), *sets(sigma=10, r=r), "--duration", 300, "--no-plot")
        for r in (10, 28)
    ]
    assert [(run.communicate(), run.returncode)[1] for run in runs] == [0, 0]
    assert len(list(Path().glob("*.h5"))) == 2


def trace(name, config, *words):
    found = json_of("evolve", example(config), *words, "-o", name, "--no-plot")
    return found, arrays(name)


@pytest.mark.parametrize("duration", [["--duration", "60 ms"], []])
def test_a_superradiant_pulse_has_its_closed_form(duration):
    words = [*sets(w=0, gamma=0, delta_0=0, kappa=5e7, coupling=500), "--from-level", "upper", *duration]
    found, data = trace("pulse.h5", "two-level", *words)
    rate = 1e5 * 500 / 4 / np.cosh((500 * data["time"] - math.log(1e5)) / 2) ** 2  # NΓc/4 · sech²
    np.testing.assert_allclose(5e7 * data["photons"], rate, atol=2e-3 * rate.max())
    np.testing.assert_allclose(data["populations"][[0, -1]], [[0, 1], [1, 0]], atol=1e-4)
    assert duration or found["behaviour"] == "dark"


@pytest.mark.parametrize("first", [0.02, 0.5])
def test_two_runs_in_a_row_are_one_longer_run(first):
    words = [*sets(w=15, delta_0=30), "--tolerance", 1e-9]
    whole = trace("whole.h5", "fig5b", *words, "--duration", 0.6)[1]
    start = trace("start.h5", "fig5b", *words, "--duration", first)[1]
    rest = trace("rest.h5", "fig5b", *words, "--duration", 0.6 - first, "--from-file", "start.h5")[1]
    assert (rest["time"][0], rest["photons"][0]) == (start["time"][-1], start["photons"][-1])
    assert rest["time"][-1] == pytest.approx(0.6)
    assert rest["photons"][-1] == pytest.approx(whole["photons"][-1], rel=5e-3)


def test_a_step_and_a_gated_pump():
    trace("on.h5", "fig5b", *sets(w=250, delta_0=10))
    step = trace("step.h5", "fig5b", *sets(w=200, delta_0=100), "--from-file", "on.h5")[0]
    assert (step["behaviour"], step["mean_photons"]) == ("steady", pytest.approx(4.94252, rel=1e-3))
    assert trace("off.h5", "fig5b", *sets(w=0, delta_0=10), "--from-file", "on.h5")[0]["behaviour"] == "dark"
    other = badcav("evolve", example("two-level"), *sets(w=9, delta_0=1), "--from-file", "on.h5", status=2)
    assert "other levels" in other.stderr
    rows = badcav("export", "on.h5", "-o", "-").stdout.splitlines()
    assert rows[0].startswith("time [s],photons,field_real,field_imag,share in g(-1/2),")
    assert np.array(rows[-1].split(","), float)[[1, 4]] == pytest.approx([10.36596, 0.104092], rel=2e-3)


def test_hysteresis_of_the_lorenz_laser():
    """From the dark it is chaotic at r = 21, but led there from below it stays on its stable state."""
    trace("low.h5", "lorenz-haken", *sets(sigma=10, r=20.8), "--from-state", 0, "--duration", 5)
    assert (
        trace("up.h5", "lorenz-haken", *sets(sigma=10, r=20.9), "--from-file", "low.h5")[0]["behaviour"]
        == "steady"
    )


@pytest.mark.slow
def test_an_interrupted_run_keeps_what_it_has():
    process = start("evolve", write(), *sets(w=10, delta_0=26), "--duration", 2000, "--no-plot")
    while "evolving" not in (line := process.stderr.readline()):
        assert line
    process.send_signal(signal.SIGTERM)
    assert "Carry on with --from-file laser-evolution.h5" in process.communicate()[1]
    assert process.returncode == 143
    assert 0 < arrays("laser-evolution.h5")["time"][-1] < 2000


def test_a_wrong_start_is_refused():
    words = ["evolve", write(), *sets(w=10, delta_0=5)]
    assert "Valid names: lower, upper, g, e" in badcav(*words, "--from-level", "x", status=2).stderr
    assert "only one of" in badcav(*words, "--from-level", "e", "--from-state", 0, status=2).stderr


def test_a_costly_pulse_ends_early_only_once_no_line_has_gain(monkeypatch):
    """The weakest lines of ⁸⁷Sr emit a fifth of the light, long after that of the others has faded."""
    config = {
        "atom": {"species": "Sr-87", "line": "1S0-3P0", "field": "0.1 G"},
        "cavity": {"n_atoms": 2.3e5, "kappa": "331 kHz", "coupling": "14 Hz"},
        "pulse": {"into": "upper"},
    }
    runs = []
    for work in (math.inf, 0):
        monkeypatch.setattr("badcav_cli.dynamics.runner.single_step._COSTLY_WORK", work)
        runs.append(evolve(config))
    assert runs[1].time[-1] <= runs[0].time[-1]
    assert runs[1].pulse.emitted > 0.95 * 2.3e5
    assert runs[1].pulse.emitted == pytest.approx(runs[0].pulse.emitted, 2e-3)


def test_a_pulse_waits_for_a_weak_line_that_emits_four_hundred_times_later(monkeypatch):
    config = {
        "atom": {"model": "two-level", "gamma": 1e-5, "line_shift": "500*x"},
        "parameters": {"x": 1},
        "cavity": {"n_atoms": 1e5, "kappa": 5e5, "coupling": "50*x"},
        "spread": {"x": {"factors": [1, 0.05]}},
        "pulse": {"into": "upper"},
    }
    pulse = evolve(config).pulse
    assert (pulse.emitted, pulse.shift) == pytest.approx((1e5, (500 + 25) / 2), 2e-3)
    monkeypatch.setattr(
        "badcav_cli.dynamics.runner.single_step.OPEN_STEPS", 2000
    )  # which ends it between them
    early = evolve(config).pulse
    assert (early.delay, early.emitted, early.shift) == (pytest.approx(pulse.delay), None, None)
