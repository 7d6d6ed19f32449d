"""A total Allan deviation, a transmission and a verdict are right, or absent."""

import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from badcav_cli import (
    BadcavError,
    InputError,
    analyse_noise,
    analyse_point,
    find_window,
    fit,
    load_config,
    optimise,
    plot,
    run_sweep,
)
from badcav_cli.steady.verdicts.state_quantities import spectra_at
from tests.support.commands import badcav, example

OMEGA = 2 * math.pi * 518.3e12


def laser(**sections):
    atom = {"model": "two-level", "gamma": "43.5 mHz", "frequency": "518.3 THz"} | sections.pop("atom", {})
    cavity = {"n_atoms": 1e5, "kappa": 5e5, "coupling": 50}
    return {"atom": atom, "pump": {"w": 200}, "cavity": cavity, **sections}


def total_of_noise(config):
    noise = analyse_noise(config)
    return noise.allan_deviation[noise.tau == noise.averaging_time].item()


@pytest.mark.parametrize(
    ("key", "shift"), [("line_shift", "2 Hz*(u-1)**2"), ("frequency", "518.3 THz + 2 Hz*(u-1)**2")]
)
def test_noise_leaves_a_magic_point(key, shift):
    """For a normal u of the width σ, (u − 1)² scatters by √2σ²."""
    config = laser(atom={key: shift}, parameters={"u": 1}, fluctuations={"u": {"flicker": 0.2}})
    (state,) = analyse_point(config).states
    expected = math.hypot(state.allan, 2 * math.pi * 2 * math.sqrt(2) * 0.2**2 / OMEGA)
    assert state.allan_total == pytest.approx(expected, 2e-3, 0)
    assert total_of_noise(config) == pytest.approx(expected, 0.01, 0)
    design = optimise(config | {"design": {"best": "allan_total", "vary": {"u": [0.5, 1.6]}}}, jobs=1)
    assert design.value == pytest.approx(expected, 2e-3, 0)


@pytest.mark.parametrize(
    ("fluctuations", "flag"),
    [
        ({"averaging_time": "10 ms", "frequency": {"white": "1 kHz"}}, 1),
        ({"detuning": {"flicker": "200 kHz"}}, 2),
        ({"w": {"flicker": 250}}, 2),
        ({"detuning": {"frequencies": [10, 1e4], "densities": [1, 1], "unit": "1 Hz"}}, 4),
    ],
    ids=["too fast", "puts the laser out", "leaves the range", "beyond the rows"],
)
def test_a_total_that_the_budget_cannot_give_is_absent(fluctuations, flag):
    config = laser(fluctuations=fluctuations)
    (state,) = analyse_point(config).states
    assert math.isnan(state.allan_total) and state.allan_doubt & flag
    assert any("no allan_total" in text for text in state.warnings)
    assert math.isnan(total_of_noise(config)) == (flag != 1)
    assert np.isnan(analyse_noise(config, frequencies=1).intensity_noise[0]) == (flag != 4)
    assert run_sweep(config, jobs=1).best_stable("allan_total") is None


def test_noise_of_a_parameter_at_the_end_of_its_range_has_a_total():
    (state,) = analyse_point(laser(atom={"gamma_r": 0}, fluctuations={"gamma_r": {"flicker": 0.1}})).states
    assert state.allan_total == pytest.approx(state.allan, 1e-6, 0)


def test_a_lock_that_slips_has_no_phase_in_a_point_a_sweep_or_a_window():
    config = laser(probe={"empty_photons": 1e-9})
    report = analyse_point(config)
    (state,) = (state for state in report.states if not state.unstable)
    assert math.isnan(state.transmission) and math.isnan(state.phase) and state.doubt == 8
    assert "locked" not in report.meaning and "locked" not in analyse_noise(config).headline
    result = run_sweep(config, jobs=1)
    assert np.isnan(result["phase"][result["unstable"] == 0]).all() and result.probed.all()
    axis = {"grid.probe_detuning": {"start": -0.01, "stop": 0.01, "num": 2}}
    assert find_window(load_config(config, axis), "probe_detuning").locked == ()
    assert len(find_window(load_config(config, axis, empty_photons=1), "probe_detuning").locked) == 1


def test_too_few_bins_give_the_verdict_of_enough():
    config = laser(broadening={"delta_0": 100})
    exact, binned = (analyse_point(config, w=20, **more) for more in ({}, {"average": "binned", "bins": 20}))
    assert (exact.domain, binned.domain) == ("II", "II") and binned.bins_wanted > 20
    assert binned.states[0].photons == pytest.approx(exact.states[0].photons, rel=1e-7)


def test_just_above_a_threshold_no_spectrum_contradicts_the_linewidth():
    """The linear theory has 40 times the width there, and an intensity that fluctuates by over 100%."""
    config = load_config(example("fig5b"), w=477.5, delta_0=10)
    noise = analyse_noise(config, modulate="detuning")
    assert np.isnan(noise.frequency_noise).all() and np.isnan(noise.intensity_noise).all()
    assert "no spectra" in noise.warnings[0]
    white = np.sqrt(noise.linewidth / 100) / (2 * np.pi * 518.3e12)
    assert noise.allan_deviation[noise.tau == 100] == pytest.approx(white, rel=0.02, abs=0)
    text = badcav("noise", example("fig5b"), "--set", "w=477.5", "--set", "delta_0=10", "--plot", "noise.svg")
    assert "nan" not in text.output and "Hz²/Hz" not in text.output
    assert "RIN" not in Path("noise.svg").read_text()
    with pytest.raises(InputError, match="no such spectrum"):
        plot(noise, Figure().add_subplot())
    further = analyse_noise(config, w=460)
    assert further.frequency_noise[0] == pytest.approx(further.linewidth / (2 * np.pi**2), rel=0.02)


def test_a_lock_that_slips_has_no_spectra():
    assert np.isnan(analyse_noise(laser(probe={"empty_photons": 1e-9})).frequency_noise).all()


def test_a_fit_to_a_spectrum_that_ends_beside_a_threshold_is_refused():
    config, hertz = load_config(example("fig5b"), w=475, delta_0=10), np.geomspace(0.01, 100, 30)
    (state,) = analyse_point(config).states
    linear = spectra_at(config.laser(), state.shift, state.photons, hertz).intensity_noise
    np.savetxt("rin.csv", np.column_stack([hertz, linear]), delimiter=",", header="f (Hz),RIN (1/Hz)")
    with pytest.raises(BadcavError, match="no spectrum at the best fit"):
        fit(config, "rin.csv", x="fourier_frequency", y="intensity_noise", free="n_atoms")


def test_a_spectrum_with_gaps_keeps_its_ticks_at_the_decades():
    noise = analyse_noise(laser(fluctuations={"detuning": {"walk": "20 kHz"}}))
    assert 0 < np.isnan(noise.frequency_noise).mean() < 1
    ticks = np.log10(plot(noise, Figure().add_subplot()).get_xticks())
    assert ticks == pytest.approx(ticks.round())


def test_a_square_mixes_fast_noise_down():
    """Flat noise of the density S up to B gives x² the white spectrum 2S²B, and so the variance S²B/τ."""
    band = {"frequencies": [1e-6, 1, 1.001, 1e4], "densities": [0.3, 0.3, 0, 0]}
    noisy = {"averaging_time": 100, "x": band}
    config = laser(atom={"line_shift": "1 Hz * x**2"}, parameters={"x": 0}, fluctuations=noisy)
    (state,) = analyse_point(config).states
    expected = math.hypot(state.allan / 10, 2 * math.pi * 0.09 / 10 / OMEGA)
    assert (state.allan_total, total_of_noise(config)) == pytest.approx((expected, expected), 0.03, 0)
    assert np.isnan(analyse_noise(config, frequencies=0.01).frequency_noise[0])


def own_part(config):
    """Return the Allan deviation of the shift in Hz that technical noise gives, by both routes."""
    (state,) = analyse_point(config).states
    totals = np.array([state.allan_total, total_of_noise(config)])
    return np.sqrt(totals**2 - state.allan**2) * OMEGA / (2 * math.pi)


def test_a_slow_wander_gives_a_square_its_slope():
    """With the rms U and a long memory 1/γ, u has the Allan variance 2U²γτ/3, and u² that times 4U²."""
    hertz, rate = np.geomspace(1e-6, 1e3, 400), 0.01
    rows = {
        "frequencies": hertz,
        "densities": np.sqrt(4 * 0.25 * rate / (rate**2 + (2 * np.pi * hertz) ** 2)),
    }
    config = laser(atom={"line_shift": "2 Hz*u**2"}, parameters={"u": 0}, fluctuations={"u": rows})
    assert own_part(config) == pytest.approx(2 * 2 * 0.25 * math.sqrt(2 * rate / 3), 0.03)


def test_two_narrow_lines_beat():
    """Lines of the variance v at 3 and 3.4 Hz give uv a line at 0.4 Hz with the variance v²/2."""

    def line(at):
        edges = [1e-3, at - 0.0051, at - 0.005, at + 0.005, at + 0.0051, 1e3]
        return {"frequencies": edges, "densities": [0, 0, 5, 5, 0, 0]}

    noisy = {"u": line(3), "v": line(3.4)}
    config = laser(atom={"line_shift": "2 Hz*u*v"}, parameters={"u": 0, "v": 0}, fluctuations=noisy)
    passed = sum(2 * math.sin(math.pi * f) ** 4 / (math.pi * f) ** 2 for f in (0.4, 6.4))
    assert own_part(config) == pytest.approx(2 * 0.25 * math.sqrt(passed / 2), 0.03)


def test_a_cube_counts():
    """For a normal u, u³ scatters by √15σ³."""
    config = laser(
        atom={"line_shift": "2 Hz*u**3"}, parameters={"u": 0}, fluctuations={"u": {"flicker": 0.2}}
    )
    assert own_part(config) == pytest.approx(2 * math.sqrt(15) * 0.2**3, 0.01)


def test_the_square_of_a_detuning_leaves_no_intensity_noise_that_ignores_it():
    noise = analyse_noise(laser(fluctuations={"detuning": {"flicker": "5 kHz"}}), frequencies=1)
    assert np.isnan(noise.intensity_noise[0]) and noise.frequency_noise[0] > 0


@pytest.mark.parametrize(("share", "holds"), [(0.05, False), (0.002, True)])
def test_noise_that_would_make_the_laser_pulse_gives_no_deviation(share, holds):
    """The light oscillates below w = 97.05 s⁻¹."""
    noisy = {"averaging_time": 1000, "w": {"flicker": f"{share}*w"}}
    config = load_config(laser(broadening={"delta_0": 100}, fluctuations=noisy), w=99, detuning="1 kHz")
    totals = analyse_point(config).states[0].allan_total, total_of_noise(config)
    assert np.isfinite(totals).tolist() == [holds, holds]


def test_a_walk_that_is_too_strong_in_the_end_keeps_its_early_numbers():
    early, late = (
        analyse_noise(laser(fluctuations={"averaging_time": time, "w": {"walk": 2}}), frequencies=1)
        for time in (1, 1e6)
    )
    assert late.intensity_noise == pytest.approx(early.intensity_noise, 1e-6, 0)


def test_white_noise_has_no_square():
    noisy = {"averaging_time": 100, "x": {"white": 0.05}}
    config = laser(atom={"line_shift": "1 Hz * x**2"}, parameters={"x": 0}, fluctuations=noisy)
    assert math.isnan(analyse_point(config).states[0].allan_total) and math.isnan(total_of_noise(config))


@pytest.mark.parametrize(
    ("key", "shift"), [("line_shift", "2 Hz*u*v"), ("frequency", "518.3 THz + 2 Hz*u*v")]
)
def test_the_product_of_two_sources_counts(key, shift):
    """For independent u and v about 0, uv scatters by σ_u σ_v."""
    noisy = {"u": {"flicker": 0.2}, "v": {"flicker": 0.3}}
    config = laser(atom={key: shift}, parameters={"u": 0, "v": 0}, fluctuations=noisy)
    (state,) = analyse_point(config).states
    expected = math.hypot(state.allan, 2 * math.pi * 2 * 0.06 / OMEGA)
    assert (state.allan_total, total_of_noise(config)) == pytest.approx((expected, expected), 0.01, 0)


@pytest.mark.parametrize(
    ("source", "size", "holds"),
    [("detuning", "30 kHz", False), ("detuning", "100 Hz", True), ("probe_detuning", "1 Hz", False)],
)
def test_noise_that_would_unlock_the_light_gives_no_deviation(source, size, holds):
    """The locking range is ±1.46 Hz, and the cavity pulls the free laser by 4e-4 of its detuning."""
    config = laser(probe={"empty_photons": 0.1}, fluctuations={source: {"flicker": size}})
    assert math.isfinite(total_of_noise(config)) == holds


def test_fast_noise_that_outweighs_the_light_leaves_no_number():
    config = laser(fluctuations={"averaging_time": 100, "n_atoms": {"white": "0.2*n_atoms"}})
    assert math.isnan(analyse_point(config).states[0].allan_total) and math.isnan(total_of_noise(config))
    assert np.isnan(analyse_noise(config).intensity_noise).all()


def test_a_response_that_vanishes_only_when_slow_is_kept():
    """The cavity cancels the line's shift x, but its pull lags. A slight mismatch must change little."""

    def response(share):
        cavity = {"n_atoms": 2e5, "kappa": 5e5, "coupling": 50, "detuning": f"-{share}*x*kappa/(w + gamma)"}
        config = laser(atom={"line_shift": "x"}, parameters={"x": 0}, cavity=cavity)
        return analyse_noise(config, modulate="x", frequencies=30).response.frequency[0]

    assert abs(response(1)) > 1 and response(1) == pytest.approx(response(1.0001), 1e-3)


def test_a_root_beside_a_mode_of_the_atom_is_still_the_ringing():
    """The least damped pair of eigenvalues of the five Maxwell–Bloch equations is −44.7 ± 146.6i."""
    config = {
        "atom": {"model": "two-level", "gamma": 1.5095, "gamma_r": 0.0845},
        "pump": {"w": 58.43},
        "cavity": {"n_atoms": 24942, "kappa": 639.6, "coupling": 4.67, "detuning": 368.5},
    }
    assert analyse_point(config).states[0].ringing == pytest.approx(-44.7 + 146.6j, abs=0.1)


def test_a_state_that_thermal_light_would_change_is_never_the_brightest():
    cavity = {"n_atoms": 1e4, "kappa": 1e6, "coupling": 1000**0.5, "thermal_photons": 4000}
    config = laser(atom={"gamma": 1}, cavity=cavity, grid={"w": {"start": 2.5, "stop": 4, "num": 3}})
    del config["pump"]
    result = run_sweep(config, jobs=1)
    assert (result["domain"] == 1).all() and result.best_stable("power") is None
    assert find_window(config, "w").best is None
    assert not optimise(config | {"design": {"best": "power", "vary": {"w": [2.5, 4]}}}, jobs=1).feasible


def test_a_drift_leaves_the_spectra_as_they_are():
    still, drifting = (
        analyse_noise(laser(fluctuations={"n_atoms": {"drift": rate}}), frequencies=[0.02, 1])
        for rate in (0, 100)
    )
    assert drifting.intensity_noise == pytest.approx(still.intensity_noise, 1e-9, 0)
