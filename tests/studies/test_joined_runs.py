"""Runs that are joined by `from_file` equal the one run that they stand for."""

import math
from dataclasses import astuple

import numpy as np
import pytest
import xarray
from scipy.linalg import expm

from badcav_cli import evolve, load_config, open_result
from badcav_cli.config.load import config_text
from tests.support.commands import DATA, badcav, json_of, write

# Γc = 90 s⁻¹
PULSE = {
    "atom": {"model": "two-level", "gamma": 1e-6},
    "cavity": {"n_atoms": 1e5, "kappa": 1e6, "coupling": 30},
    "pulse": {},
}
DELAY = math.log(1e5) / 90


def random_run(seed):
    """(config, duration). Its three lowest bits choose a probe, a pulse and broadening."""
    rng = np.random.default_rng(seed)
    config = {
        "atom": {"model": "zeeman" if seed > 11 else "two-level", "gamma": 0.3, "gamma_r": rng.uniform(0, 5)},
        "pump": {"w": 0 if seed & 2 else rng.uniform(15, 40)},
        "cavity": PULSE["cavity"] | {"detuning": rng.normal(0, 1e5)},
    }
    if seed & 1:
        config["probe"] = {"empty_photons": rng.choice([0, 1e-3, 0.1]), "probe_detuning": rng.normal(0, 20)}
    if seed & 2:
        config["pulse"] = {"excited": rng.uniform(0.9, 1)}
    if seed & 4:
        config["broadening"] = {"delta_0": rng.uniform(2, 8)}
    return config, 0.6


@pytest.mark.parametrize("seed", range(16))
def test_a_run_that_is_cut_at_random_equals_the_whole(seed):
    config, duration = random_run(seed)
    whole, cuts = evolve(config, duration, tolerance=1e-9), np.random.default_rng(seed).random(1 + seed // 8)
    for k, part in enumerate(np.diff([0, *np.sort(cuts), 1]) * duration):
        joined = evolve(config, part, f"{k}.h5", from_file=f"{k - 1}.h5" if k else None, tolerance=1e-9)
        expected = np.interp(joined.time, whole.time, whole.field)
        np.testing.assert_allclose(joined.field, expected, atol=1e-3 * np.abs(whole.field).max())
    assert joined.populations.keys() == whole.populations.keys()
    for level, shares in whole.populations.items():
        assert joined.populations[level][-1] == pytest.approx(shares[-1], abs=1e-4)
    assert bool(whole.pulse) == bool(joined.pulse) == bool(seed & 2)
    if whole.pulse:
        assert astuple(joined.pulse) == pytest.approx(astuple(whole.pulse), rel=1e-4, abs=1e-6, nan_ok=True)


def test_a_probe_keeps_its_phase_while_it_is_off():
    config = {
        "atom": {"model": "two-level", "gamma": 0},
        "cavity": {"n_atoms": 100, "kappa": "160 kHz", "coupling": "1 Hz"},
        "probe": {"empty_photons": 625, "probe_detuning": "5 Hz"},
    }
    dark = evolve(config, 0.1, from_file=evolve(config, 0.01, from_level="lower"), empty_photons=0)
    excited = evolve(config, 0.01, from_file=dark).populations["e"][-1]
    on, off = (-1j * np.pi * np.array([[5, rabi], [rabi, -5]]) for rabi in (25, 0))
    assert excited == pytest.approx(
        abs((expm(0.01 * on) @ expm(0.1 * off) @ expm(0.01 * on))[1, 0]) ** 2, abs=1e-4
    )


@pytest.mark.parametrize("level", ["lower", None])
def test_a_gated_pump_gives_the_pulse_of_prepared_atoms(level):
    config = {"atom": PULSE["atom"], "pump": {"w": 1e4}, "cavity": PULSE["cavity"]}
    pumped = evolve(config, 1e-3, from_level=level, asymmetry=0)
    trace = evolve(config, 0.6, from_file=pumped, w=0, shots=300, jobs=1)
    assert (trace.pulse.delay, trace.pulse.peak_photons) == pytest.approx((1e-3 + DELAY, 2.25), rel=1e-3)
    assert trace.shots.delay_mean == pytest.approx(
        1e-3 + DELAY + 0.5772 / 90, abs=3 * trace.shots.delay_mean_error
    )


@pytest.mark.parametrize("first", [0.1, 0.14])
def test_shots_go_back_to_where_the_pulse_began(first):
    write(config_text(PULSE))
    badcav("evolve", "laser.toml", "--duration", first, "-o", "first.h5", "--no-plot")
    words = ["evolve", "laser.toml", "--from-file", "first.h5", "--duration", 0.6 - first]
    found = json_of(*words, "--shots", 50, "-j1", "-o", "rest.h5")
    assert (found["pulse"]["delay"], found["pulse"]["emitted"]) == pytest.approx((DELAY, 1e5), rel=1e-3)
    whole = evolve(PULSE, 0.6, shots=50, jobs=1).shots
    np.testing.assert_allclose(open_result("rest.h5").shots.delays, whole.delays, rtol=1e-3)
    assert "one typical shot" in badcav(*words).stdout
    with xarray.open_datatree("rest.h5") as tree:
        assert tree["pulse_start"].earlier_time[-1] == pytest.approx(first)


def test_a_change_during_a_pulse_keeps_its_light_and_has_no_shots():
    trace = evolve(PULSE, 0.5, from_file=(first := evolve(PULSE, 0.1)), gamma=2e-6)
    assert (trace.pulse.delay, trace.pulse.emitted) == pytest.approx((DELAY, 1e5), rel=1e-3)
    with pytest.raises(ValueError, match=r"growing from noise.*\[sequence\]"):
        evolve(PULSE, 0.5, from_file=first, gamma=2e-6, shots=4, jobs=1)


def test_a_trace_of_format_3_is_carried_on():
    earlier = open_result(DATA / "evolution-v3.h5")
    rest = evolve(load_config(earlier), earlier.duration / 10, from_file=earlier)
    assert rest.field[0] == pytest.approx(earlier.field[-1], rel=1e-9, abs=0)
