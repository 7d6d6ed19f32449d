"""Sequences that turn a probe's phase, sweep the cavity or make it ring, with and without shots."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from badcav_cli import InputError, analyse_point, evolve

ATOMS = 1e6
BOTH_WAYS = pytest.mark.parametrize("shots", [None, 4], ids=["without noise", "shots"])


GAS = {"frequency": "698 nm", "mass": "87 u"}


def last_step(steps, shots, is_gas=False, **cavity):
    config = {
        "atom": {"model": "two-level", "gamma": 1},
        "cavity": {"n_atoms": ATOMS, "kappa": 1e6, "coupling": 1} | cavity,
        "probe": {"empty_photons": 0},
        "sequence": {"start": "lower", "steps": steps},
    }
    if is_gas:  # so cold that it is at rest, but it takes equal time steps
        config["atom"] |= GAS
        config["cavity"] |= {"mode": "standing-wave"}
        config["broadening"] = {"temperature": "1e-16 K"}
    return evolve(config, shots=shots, jobs=1 if shots else None).steps[-1]


def maxwell_bloch(
    duration, coupling, kappa=lambda t: 1e6, detuning=lambda t: 0, probe=lambda t: 0, tipped=False
):
    """Return (excited share, emitted photons, peak photons) from the equations in the line's frame."""

    def rates(t, y):
        field, dipole, upper = y[0] + 1j * y[1], y[2] + 1j * y[3], y[4]
        light = kappa(t) / 2 * (probe(t) - field) - 1j * (detuning(t) * field + ATOMS * coupling / 2 * dipole)
        atoms = -dipole / 2 + 0.5j * coupling * field * (2 * upper - 1)
        lost = upper + coupling * (field.conjugate() * dipole).imag
        return [light.real, light.imag, atoms.real, atoms.imag, -lost, kappa(t) * abs(field) ** 2]

    start, tolerances = [0, 0, 0.5 * tipped, 0, 0.5 * tipped, 0], [1e-7, 1e-7, 1e-9, 1e-9, 1e-9, 1]
    y = solve_ivp(rates, (0, duration), start, "LSODA", rtol=1e-7, atol=tolerances, max_step=duration / 500).y
    return y[4, -1], y[5, -1], np.max(y[0] ** 2 + y[1] ** 2)


def assert_agrees(step, expected):
    assert step.excited == pytest.approx(expected[0], abs=2e-3)
    assert (step.emitted, step.peak_photons) == pytest.approx(expected[1:], rel=0.015)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("change", "phase"),
    [
        ({"probe_phase": {"from": 0, "to": "360 deg"}}, lambda t: 2 * math.pi * t / 0.02),
        ({"probe_detuning": "2000*sin(1000*t)"}, lambda t: 2 * (1 - math.cos(1000 * t))),
    ],
    ids=["a ramp of the phase", "a modulated frequency"],
)
def test_a_probe_that_turns(change, phase, shots):
    step = last_step([{"duration": 0.02, "set": {"empty_photons": 1e5} | change}], shots)
    assert_agrees(step, maxwell_bloch(0.02, 1, probe=lambda t: 1e5**0.5 * np.exp(-1j * phase(t))))


@BOTH_WAYS
@pytest.mark.parametrize(("name", "ends"), [("detuning", (-1e7, 1.2e7)), ("kappa", (1e6, 1e9))])
def test_a_cavity_that_lets_the_light_out_only_briefly(name, ends, shots):
    ramp = {name: {"from": ends[0], "to": ends[1]}}
    step = last_step([{"rotate": {"area": "90 deg"}}, {"duration": 2e-3, "set": ramp}], shots, coupling=100)
    assert_agrees(
        step, maxwell_bloch(2e-3, 100, tipped=True, **{name: lambda t: np.interp(t, (0, 2e-3), ends)})
    )


@BOTH_WAYS
@pytest.mark.parametrize("detuning", [2e6, 1e8])
def test_a_detuned_cavity_overshoots_after_a_rotation(detuning, shots):
    """A constant source S gives the field S(1 − exp(−zt))/z, with z = κ/2 + iδ."""
    step = last_step(
        [{"rotate": {"area": "90 deg"}}, {"duration": 0.01}], shots, coupling=30, detuning=detuning
    )
    rate, times = 5e5 + 1j * detuning, np.linspace(0, 2 * math.pi / detuning, 2000)
    photons = np.abs(ATOMS * 30 / 4 * np.expm1(-rate * times) / rate) ** 2
    assert (step.peak_photons, step.delay) == pytest.approx(
        (photons.max(), times[photons.argmax()]), rel=0.01
    )


@BOTH_WAYS
def test_light_that_is_left_in_a_detuned_cavity_leaves_at_its_frequency(shots):
    fill = {"duration": 4e-5, "set": {"empty_photons": 1e4}}
    step = last_step(
        [fill, {"duration": 1e-6, "set": {"empty_photons": 0, "detuning": 5e7}}], shots, coupling=1e-3
    )
    assert (step.emitted, step.shift) == pytest.approx((1e4 * (1 - math.exp(-1)), 5e7), rel=2e-3)


def test_a_falling_probe_is_brightest_at_its_start():
    ramp = {"empty_photons": {"from": 1e6, "to": 1, "scale": "log"}}
    assert last_step([{"duration": 0.1, "set": ramp}], 2).peak_photons == pytest.approx(1e6, rel=5e-3)


def test_thermal_light_scatters_as_bunched_photons_do():
    """Mandel's formula for a Lorentzian: κTn̄ photons, with the variance κTn̄(1 + 2n̄)."""
    step = last_step([{"duration": 0.01}], 4, coupling=1e-3, thermal_photons=5)
    found = step.photons, step.peak_photons, step.emitted, step.emitted_std
    assert found == pytest.approx((5, 5, 5e4, math.sqrt(5e4 * 11)), rel=1e-3)
    assert math.isnan(step.shift)


@pytest.mark.parametrize("seed", range(3))
def test_short_shots_do_not_take_the_ringing_of_the_amplitude_for_a_width(seed):
    config = {
        "atom": {"model": "two-level", "gamma": 1},
        "pump": {"w": 10},
        "cavity": {"n_atoms": 1e5, "kappa": 1e6, "coupling": 100},
    }
    shots = evolve(config, 0.2, from_state=0, shots=8, seed=seed, jobs=1).shots
    assert shots.linewidth is None and shots.suggested_duration > 2
    if not seed:
        longer = evolve(config, 20, from_state=0, shots=8, jobs=1).shots
        assert abs(longer.linewidth - analyse_point(config).states[0].linewidth) < 3 * longer.linewidth_error


def test_the_light_of_a_gas_follows_the_cavity_after_a_jump():
    on, off = ({"duration": 0.01, "set": {"empty_photons": photons}} for photons in (1e6, 0))
    filled, emptied = (last_step(steps, None, is_gas=True, coupling=1e-3) for steps in ([on], [on, off]))
    assert (filled.peak_photons, filled.emitted) == pytest.approx((1e6, 1e6 * (1e4 - 3)), rel=1e-4)
    assert (emptied.peak_photons, emptied.emitted) == pytest.approx((1e6, 1e6), rel=1e-3)


@BOTH_WAYS
def test_a_cavity_that_is_still_filling_peaks_at_the_end(shots):
    step = last_step([{"duration": 3e-5, "set": {"empty_photons": 1e8}}], shots, kappa=1e5, coupling=1e-3)
    assert (step.peak_photons, step.delay) == pytest.approx((1e8 * (1 - math.exp(-1.5)) ** 2, 3e-5), rel=1e-3)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("coupling", "ends"), [(3000, (3e6, 3e6)), (100, (2e6, 6e6))], ids=["dressed by the atoms", "swept"]
)
def test_ringing_that_is_not_that_of_a_fixed_empty_cavity(coupling, ends, shots):
    ramp = {"detuning": {"from": ends[0], "to": ends[1]}}
    steps = [{"rotate": {"area": "90 deg"}}, {"duration": 2e-5, "set": ramp}]
    expected = maxwell_bloch(
        2e-5, coupling, lambda t: 1e5, lambda t: np.interp(t, (0, 2e-5), ends), tipped=True
    )
    step = last_step(steps, shots and 64, kappa=1e5, coupling=coupling)
    assert (step.emitted, step.peak_photons) == pytest.approx(expected[1:], rel=0.03)


def test_a_symmetric_sweep_of_the_probe_has_no_mean_shift():
    """Only the cavity's filling may show: for two of 500 lifetimes, at 1e5 s⁻¹ from the line."""
    sweep = {"empty_photons": 1e6, "probe_detuning": {"from": -1e5, "to": 1e5}}
    assert abs(last_step([{"duration": 5e-4, "set": sweep}], None, coupling=1e-3).shift) < 1e5 * 2 / 500


@pytest.mark.parametrize(("name", "mean", "noise"), [("empty_photons", 1e4, 200), ("probe_phase", 0, 0.02)])
def test_shots_follow_a_measured_curve_with_its_noise(name, mean, noise):
    values = mean + noise * np.random.default_rng(0).standard_normal(120)
    curve = {"times": np.linspace(0, 0.02, 120).tolist(), "values": values.tolist()}
    steps = [{"duration": 0.02, "set": {"empty_photons": 1e4} | {name: curve}}]
    assert last_step(steps, 2).excited == pytest.approx(last_step(steps, None).excited, abs=2e-3)


def test_shots_refuse_a_change_of_the_thermal_photons():
    with pytest.raises(InputError, match="same thermal photons"):
        last_step([{"duration": 1e-3, "set": {"thermal_photons": 0}}], 2, thermal_photons=5)


@pytest.mark.parametrize("detuning", [25e6, 35e6])
def test_the_shift_of_a_short_step_includes_the_ringing_whether_or_not_that_is_followed(detuning):
    """E ∝ 1.1 − 0.1 exp(−(κ/2 + iδ)t) emits 1.21 κT at the probe's frequency, and 0.01 at the cavity's."""
    steps = [{"duration": 1e-4, "set": {"empty_photons": photons}} for photons in (1e6, 1.21e6)]
    shift = last_step(steps, None, coupling=1e-3, detuning=detuning).shift
    assert shift == pytest.approx(detuning * 0.01 / 121.01, 1e-3)
