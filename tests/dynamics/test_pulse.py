"""Two levels without decay in a very bad cavity, with Γc = 1 s⁻¹, a share p excited, and d = 2p − 1."""

import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from badcav_cli import evolve, load_config, open_result, plot, run_sweep
from badcav_cli.config.load import config_text
from tests.support.commands import assert_same_arrays, badcav, json_of, run, sets, write

N, KAPPA = 1e6, 1e6
BARE = {
    "atom": {"model": "two-level", "gamma": 0, "frequency": "698 nm"},
    "cavity": {"n_atoms": N, "kappa": KAPPA, "coupling": 1.0},
    "pulse": {},
}
STRONTIUM = """
[atom]
model = "two-level"
lifetime = "150 s"
frequency = "698 nm"
[pump]
w = 0
[cavity]
n_atoms = 1.5e5
kappa = "160 kHz"
coupling = "2*3.7 Hz"
"""


@pytest.mark.parametrize(("excited", "kappa"), [(1, KAPPA), (0.85, KAPPA), (0.6, 1e13)])
def test_closed_forms(excited, kappa):
    """In the last cavity the seed outshines the pulse."""
    trace, d = evolve(BARE, excited=excited, kappa=kappa, coupling=math.sqrt(kappa / N)), 2 * excited - 1
    pulse = trace.pulse
    assert (pulse.peak_photons, pulse.delay, pulse.width, pulse.emitted) == pytest.approx(
        (N * d**2 / (4 * kappa), math.log(N * d**2 / excited) / d, 3.5255 / d, N * d), rel=1e-4, abs=0
    )
    photon = 6.62607015e-34 * 299792458 / 698e-9
    assert (pulse.peak_power, trace.power[-50]) == pytest.approx(
        photon * kappa * np.array([pulse.peak_photons, trace.photons[-50]]), rel=1e-6, abs=0
    )


def test_dephasing_renews_the_noise():
    """The delay is that of second-order cumulants."""
    config = load_config(BARE, n_atoms=1e5, kappa=1e5, gamma_r=0.4)
    assert evolve(config).pulse.delay == pytest.approx(33.3, rel=3e-3)


@pytest.mark.parametrize(
    ("settings", "growth"),
    [
        ({"gamma_r": 0.3}, 0.2),
        pytest.param({"profile": "uniform", "delta_0": 0.6}, 0.6 / math.tan(1.2), marks=pytest.mark.slow),
        ({"gamma": 0.003, "excited": 0.9, "thermal_photons": 2}, 0.4),
    ],
)
def test_the_shots_come_later_by_eulers_constant(settings, growth):
    """The intensity grows at twice this rate, from a seed that is exponentially distributed."""
    trace = evolve(BARE, n_atoms=1e8, kappa=1e8, shots=500, jobs=1, **settings)
    expected = trace.pulse.delay + 0.5772 / (2 * growth)
    assert trace.shots.delay_mean == pytest.approx(expected, abs=4 * trace.shots.delay_mean_error)


def test_too_few_atoms_are_sent_to_shots(caplog):
    evolve(BARE, n_atoms=60, kappa=60, gamma_r=0.4)
    assert ("too few atoms" in caplog.text, "No pulse forms" in caplog.text) == (True, False)


def test_atoms_in_the_lower_level_get_no_dipole():
    trace = evolve(BARE, 5, from_level="lower", n_atoms=100, kappa=100)
    assert trace.populations["e"].max() < 1e-6


def test_the_spectrum_of_a_sech_is_a_sech():
    trace = evolve(BARE)
    near = np.abs(trace.offset) < 0.2
    expected = N * np.pi**2 / np.cosh(2 * np.pi**2 * trace.offset[near]) ** 2
    np.testing.assert_allclose(trace.spectrum[near], expected, rtol=0.03)


def test_the_frequency_follows_the_atoms_and_a_detuned_cavity_chirps_evenly():
    pulse = evolve(BARE, profile="discrete", offsets=[1], delta_0=0.7, detuning=KAPPA / 2).pulse
    assert (pulse.shift, pulse.width) == pytest.approx((0.7, 2 * 3.5255), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"), [({"excited": 0.4}, "No pulse forms"), ({"duration": 10}, "has not ended")]
)
def test_what_is_no_pulse_says_so(options, words, caplog):
    assert evolve(BARE, **options).pulse is None
    assert words in caplog.text


def test_a_start_in_one_level_reports_its_pulse():
    words = ["evolve", write(STRONTIUM), "--from-level", "upper", "--duration", 0.2]
    pulse = json_of(*words)["pulse"]
    assert (pulse["peak_photons"], pulse["emitted"]) == pytest.approx(
        (1.5e5**2 * (7.4 / 160e3) ** 2 / 4, 1.5e5), rel=3e-3
    )
    text = badcav("info", "laser-evolution.h5").stdout
    assert ("dark" in text, f"{pulse['delay']:.6g} s" in text) == (False, True)
    badcav("plot", "laser-evolution.h5", "--quantity", "power")


def test_a_pumped_laser_has_a_first_peak_but_no_end():
    trace = evolve(BARE, w=0.02, n_atoms=1e4, kappa=1e4, duration=200)
    assert (trace.pulse.delay, trace.pulse.emitted) == (pytest.approx(math.log(1e4), rel=0.05), None)


def test_a_sweep_fires_at_every_point_even_in_shards():
    write(config_text(BARE | {"grid": {"n_atoms": {"values": [1e5, 1e6]}, "excited": {"values": [0.3, 1]}}}))
    run("laser.toml", "--shard", "0/2")
    assert "2 of 4 points fire" in run("laser.toml").stdout
    run("laser.toml", "-o", "whole.h5")
    assert_same_arrays("laser.h5", "whole.h5")
    delays = open_result("laser.h5")["pulse_delay"]
    np.testing.assert_allclose(delays, [[np.nan, 10 * math.log(1e5)], [np.nan, math.log(1e6)]], rtol=1e-4)
    badcav("plot", "laser.h5")
    badcav("plot", "laser.h5", "--at", "excited=1", "-o", "curves.svg")
    assert Path("curves.svg").read_text().count('id="axes_') == 2
    assert "pulse_delay [s]" in badcav("export", "laser.h5", "-o", "-").stdout
    assert "between 0 and 1" in badcav("check", "laser.toml", *sets(excited=1.2), status=2).stderr


def test_a_curve_of_peaks_is_in_the_unit_of_its_label():
    result = run_sweep(BARE | {"grid": {"n_atoms": {"values": [5e5, 1e6]}}}, jobs=1)
    axes = plot(result, Figure().add_subplot())
    assert "fW" in axes.get_ylabel()
    np.testing.assert_allclose(axes.lines[0].get_ydata(), 1e15 * result["peak_power"])


def test_a_pulse_that_drowns_in_noise_has_no_delay():
    atom, cavity = (
        {"model": "two-level", "gamma": "375 Hz"},
        {"n_atoms": 1e3, "kappa": "2.2 MHz", "coupling": "3 kHz"},
    )
    trace = evolve({"atom": atom, "cavity": cavity, "pulse": {"excited": 0.95}}, shots=50, jobs=1)
    assert (trace.shots.delay_mean, trace.pulse) == (None, None)
    assert "no pulse stands clear" in trace.shots.warnings[0]
