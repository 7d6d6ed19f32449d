"""Sequences, against a separate solver, closed forms, steady states and themselves."""

import json
import math
import tomllib
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import j0

from badcav_cli import InputError, evaluate, evolve, find_window, load_config
from tests.support.commands import DATA, example

CASES = json.loads((DATA / "sequences.json").read_text())["cases"]
# Γc = 500 s⁻¹
LASER = {
    "atom": {"model": "two-level", "gamma": 0.3},
    "cavity": {"n_atoms": 1e5, "kappa": 5e5, "coupling": 50},
}
# The cavity does nothing to these.
FREE = {
    "atom": {"model": "two-level", "gamma": 0},
    "cavity": {"n_atoms": 1e4, "kappa": 1e7, "coupling": 0.01},
}


def turn(area, phase=0.0):
    return {"rotate": {"area": area, "phase": phase}}


def wait(duration, **values):
    return {"duration": duration, "set": values}


def sequence(laser, *steps, start="lower", repeat=1, **sections):
    return laser | sections | {"sequence": {"start": start, "repeat": repeat, "steps": list(steps)}}


def excited(config, **options):
    return evolve(config, **options).steps[-1].excited


@pytest.mark.parametrize("name", CASES)
def test_against_a_separate_solver(name):
    for step, expected in zip(evolve(CASES[name]["config"]).steps, CASES[name]["steps"], strict=True):
        assert {key: getattr(step, key) for key in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("area", [0.4, math.pi, 7.0, 61.0])
def test_one_rotation(area):
    assert excited(sequence(FREE, turn(area))) == pytest.approx(math.sin(area / 2) ** 2, abs=1e-6)
    assert excited(sequence(FREE, turn(area)), mode="standing-wave") == pytest.approx(
        (1 - j0(area)) / 2, abs=1e-6
    )


def test_a_rotation_needs_no_coupling():
    assert excited(sequence(FREE, turn(1.0)), coupling=0) == pytest.approx(math.sin(0.5) ** 2, abs=1e-6)


@pytest.mark.parametrize("time", [0.02, 0.15, 3.0])
def test_ramsey_fringes_fade_with_the_width_and_never_revive(time):
    config = sequence(FREE, turn("90 deg"), wait(time), turn("90 deg", 0.7))
    assert excited(config, delta_0=10) == pytest.approx(
        (1 + math.exp(-50 * time**2) * math.cos(0.7)) / 2, abs=1e-5
    )


@pytest.mark.parametrize("probe", [{}, {"probe": {"probe_detuning": 31}}])
def test_the_phase_of_a_rotation_counts_from_the_unshifted_line(probe):
    one_shift = {"profile": "discrete", "offsets": [1], "delta_0": 10}
    config = sequence(
        FREE, turn("90 deg", 0.2), wait(0.1), turn("90 deg", 0.5), broadening=one_shift, **probe
    )
    assert excited(config) == pytest.approx(math.cos((1.0 - 0.3) / 2) ** 2, abs=1e-5)


def test_an_echo_undoes_any_width():
    config = sequence(FREE, turn("90 deg"), wait(0.2), turn("180 deg"), wait(0.2), turn("90 deg"))
    assert excited(config, delta_0=80, gamma_r=2) == pytest.approx((1 - math.exp(-0.8)) / 2, abs=1e-5)


def test_a_width_that_opens_from_zero_has_its_classes():
    config = sequence(FREE, turn("90 deg"), wait(0.1), wait(0.1, delta_0={"to": 30}), turn("90 deg"))
    assert excited(config) == pytest.approx((1 + math.exp(-(1.5**2) / 2)) / 2, abs=1e-5)


def test_landau_and_zener():
    rabi, rate = 10.0, 200.0  # the probe is switched gently, so that nothing rings at the ends
    photons = f"{(rabi / 0.01) ** 2}*exp(-2*((t - 4)/2.6)**8)"
    step = wait(8, probe_detuning={"from": -4 * rate, "to": 4 * rate}, empty_photons=photons)
    assert excited(sequence(FREE, step, probe={})) == pytest.approx(
        1 - math.exp(-math.pi * rabi**2 / (2 * rate)), abs=1e-4
    )


def test_the_phase_of_a_probe_has_the_sign_of_a_rotation_s():
    pulse = {"empty_photons": (math.pi / 2 / 1e-4 / 0.01) ** 2}
    steps = (
        wait(1e-4, **pulse),
        wait(0.1, empty_photons=0),
        wait(1e-4, probe_phase=0.3, **pulse),
        wait(1e-5, empty_photons=0),
    )
    one_shift = {"profile": "discrete", "offsets": [1], "delta_0": 10}
    assert excited(sequence(FREE, *steps, probe={}, broadening=one_shift)) == pytest.approx(
        math.cos(0.35) ** 2, abs=1e-3
    )


def test_turned_atoms_emit_their_excitation_after_the_delay_of_a_pendulum():
    area = 2.6
    burst = evolve(sequence(LASER, turn(area), wait(0.1)), gamma=0, kappa=5e7, coupling=500).steps[-1]
    assert burst.emitted == pytest.approx(1e5 * math.sin(area / 2) ** 2, rel=1e-4)
    assert burst.delay == pytest.approx(2 * math.log(math.tan(area / 2)) / 500, rel=1e-3)
    assert burst.peak_photons == pytest.approx(1e5 * 500 / (4 * 5e7), rel=1e-4)


@pytest.mark.parametrize("inversion", [turn("180 deg"), {"prepare": "upper"}])
def test_inverted_atoms_get_their_seed_however_they_came_about(inversion):
    steps = evolve(sequence(LASER, wait(0.01), inversion, wait(0.1), repeat=2), gamma=1e-6).steps
    assert [step.delay for step in steps[2::3]] == pytest.approx([math.log(1e5) / 500] * 2, rel=0.02)


@pytest.mark.slow
def test_a_gated_pulse_waits_for_its_gate():
    gate = evolve(sequence(LASER, wait(0.05, detuning=1e9), wait(0.1, detuning=0), start="upper"), gamma=1e-6)
    assert gate.steps[1].delay == pytest.approx(math.log(1e5) / 500, rel=0.02)


def test_light_comes_back_after_any_time_in_the_dark():
    delays = [
        evolve(sequence(LASER, wait(dark, w=0), wait(0.1, w=150), start="steady"), w=150).steps[-1].delay
        for dark in (1, 100)
    ]
    noisy = evolve(sequence(LASER, wait(0.1, w=150)), shots=60).steps[-1]
    assert delays == pytest.approx([noisy.delay] * 2, rel=0.1)


@pytest.mark.parametrize("coupling", [30, 50])
def test_light_starts_where_the_gain_arises_within_a_step(coupling):
    shelved = {
        "model": "custom",
        "levels": [{"name": name, "upper": name == "e"} for name in "gep"],
        "lasing": [{"lower": "g", "upper": "e"}],
        "jumps": [{"from": "p", "to": "e", "rate": 100}],
    }
    for config in (sequence(LASER, wait(0.3, w=80)), sequence(LASER, wait(0.3), start="p", atom=shelved)):
        quiet, noisy = (evolve(config, coupling=coupling, **shots).steps[0] for shots in ({}, {"shots": 30}))
        assert (quiet.emitted, quiet.delay) == pytest.approx((noisy.emitted, noisy.delay), rel=0.2)


def test_shots_outlast_a_step_in_which_nothing_happens():
    assert excited(sequence(FREE, turn(1.0), wait(1, coupling=0)), shots=50) == pytest.approx(
        math.sin(0.5) ** 2, abs=3e-3
    )


def test_a_sublevel_can_be_prepared_and_a_step_be_set_by_its_name():
    atom = {"model": "zeeman", "gamma": 0, "f_lower": 4.5, "f_upper": 4.5}
    config = sequence(FREE, {"name": "pulse", **turn(90)}, start="g(9/2)", atom=atom)
    assert excited(load_config(config, {"sequence.steps.pulse.rotate.area": "180 deg"})) == pytest.approx(
        1, abs=1e-6
    )
    with pytest.raises(InputError, match='"90 deg"'):
        load_config(config)


def test_a_step_is_never_stepped_over():
    spike = "(pi/(0.01*1e-4*sqrt(2*pi)))**2*exp(-((t - 0.4)/1e-4)**2)"
    assert excited(sequence(FREE, wait(1, empty_photons=spike), probe={})) == pytest.approx(1, abs=1e-4)
    flash = wait(1e-9, w=1e9)
    assert excited(sequence(FREE, wait(1e3), flash, wait(1e3, w=0))) == pytest.approx(
        1 - math.exp(-1), abs=1e-5
    )


def random_steps(rng):
    """(steps, the same with one of them cut in two)"""
    first, last, time, share = (
        rng.uniform(60, 200),
        rng.uniform(60, 200),
        rng.uniform(0.01, 0.04),
        rng.uniform(0.1, 0.9),
    )
    whole, halves = [
        (wait(time, w=first), [wait(share * time, w=first), wait((1 - share) * time)]),
        (
            wait(time, w={"from": first, "to": last}),
            [
                wait(share * time, w={"from": first, "to": first + share * (last - first)}),
                wait((1 - share) * time, w={"to": last}),
            ],
        ),
        (
            wait(time, detuning="1e5*sin(100*t)"),
            [
                wait(share * time, detuning="1e5*sin(100*t)"),
                wait((1 - share) * time, detuning=f"1e5*sin(100*(t + {share * time}))"),
            ],
        ),
    ][rng.integers(3)]
    before, after = (
        [turn(rng.uniform(1, 3), rng.uniform(0, 6)), wait(0.005, w=0)],
        [turn(1.0, 2.0), wait(0.003)],
    )
    return [*before, whole, *after], [*before, *halves, *after]


@pytest.mark.parametrize(
    "seed", [0, 1, 2, 3, *(pytest.param(k, marks=pytest.mark.slow) for k in range(4, 16))]
)
def test_cutting_a_step_or_writing_out_a_repeat_changes_nothing(seed):
    whole, cut = random_steps(np.random.default_rng(seed))
    laser = LASER | {"broadening": {"delta_0": 15 * (seed & 1)}}
    laser |= {"probe": {"empty_photons": 0.05 * (seed % 3 > 0), "probe_detuning": 40}} if seed & 2 else {}
    laser |= {"atom": {"model": "zeeman", "gamma": 0.3, "delta_z": 20}} if seed & 4 else {}
    laser |= (
        {"loading": {"loss_rate": 3, "into": "upper"}, "cavity": LASER["cavity"] | {"mode": "standing-wave"}}
        if seed & 8
        else {}
    )
    repeated, written, halved = (
        evolve(config).steps
        for config in (
            sequence(laser, *whole, repeat=2),
            sequence(laser, *whole, *whole),
            sequence(laser, *cut, repeat=2),
        )
    )
    np.testing.assert_array_equal(
        [astuple(step)[1:] for step in written], [astuple(step)[1:] for step in repeated]
    )
    assert astuple(halved[-1])[1:7] == pytest.approx(astuple(repeated[-1])[1:7], rel=1e-4)
    assert sum(step.emitted for step in halved) == pytest.approx(
        sum(step.emitted for step in repeated), rel=1e-5
    )


def test_a_slow_ramp_follows_the_steady_states_through_both_thresholds():
    trace = evolve(sequence(LASER, wait(1200, w={"from": 600, "to": 0})))
    # Below threshold there is spontaneous light: NΩ²/κ² × γ⊥/(γ⊥ − Γc/2), of inverted atoms.
    assert 0.2 < np.interp(100, trace.time, trace.photons) / (1e-3 * 275 / 25) < 1
    pumps = np.array([470, 400, 250, 100, 20])
    steady = np.nan_to_num(evaluate(LASER | {"pump": {"w": 1}}, w=pumps)["photons"][:, 0])
    assert np.interp(1200 - 2 * pumps, trace.time, trace.photons) == pytest.approx(steady, rel=2e-3, abs=1e-3)


def test_a_slow_probe_jumps_where_the_window_ends():
    config = load_config(example("hysteresis"), ramp=1.0)
    steady = {
        name: part for name, part in tomllib.loads(config.text).items() if name not in ("sequence", "grid")
    }
    window = find_window(
        steady | {"parameters": {}, "grid": {"empty_photons": {"start": 10, "stop": 1e4, "num": 40}}},
        "empty_photons",
    )
    trace, edges = evolve(config), [edge.at for edge in window.edges]
    bright = trace.time[trace.photons > 300]
    assert [1e4 * (2 - bright[-1]), 1e4 * bright[0]] == pytest.approx([edges[0], edges[-1]], rel=5e-3)


def test_atoms_follow_a_flux_with_the_delay_of_their_loss():
    laser = {
        "atom": FREE["atom"],
        "cavity": {"kappa": 1e7, "coupling": 0.01},
        "loading": {"flux": 1e4, "loss_rate": 2, "into": "upper"},
    }
    found = excited(sequence(laser, wait(0.3, flux=5e4), wait(0.2, flux={"to": 0})))

    def rates(t, numbers):
        return (5e4 if t < 0.3 else 5e4 * (0.5 - t) / 0.2) - 2 * numbers

    upper, whole = solve_ivp(rates, (0, 0.5), [0, 5e3], rtol=1e-10, atol=1e-6, max_step=0.01).y[:, -1]
    assert found == pytest.approx(upper / whole, rel=1e-5)


@pytest.mark.parametrize("header", ["time (ms),pump (Hz)", "time_ms,pump_Hz", "t / ms,w in Hz"])
def test_a_measured_waveform_takes_the_units_of_its_header(header):
    Path("pump.csv").write_text(header + "\n0,0\n40,2\n100,0\n")
    found = excited(sequence(FREE, wait(0.1, w={"file": "pump.csv"})))
    assert found == pytest.approx(1 - math.exp(-2 * math.pi * 0.1), rel=1e-5)


def test_a_gas_loses_the_dipole_of_a_rotation_as_its_atoms_move():
    gas = {
        "atom": {"model": "two-level", "gamma": 1, "frequency": "689 nm", "mass": "88 u"},
        "cavity": {"n_atoms": 1e4, "kappa": 1e11, "coupling": 10, "mode": "standing-wave"},
        "broadening": {"temperature": "1 uK"},
    }
    doppler = 2 * math.pi / 689e-9 * math.sqrt(1.380649e-29 / (88 * 1.66053907e-27))
    first, second = evolve(sequence(gas, turn(0.1), wait(0.5 / doppler), wait(0.5 / doppler))).steps[1:]
    assert second.photons / first.photons == pytest.approx(math.exp(-0.75), rel=0.05)


@pytest.mark.slow
def test_shots_have_the_projection_noise_of_the_atoms_that_are_left():
    fringe = sequence(
        FREE, turn("90 deg"), wait(0.01, n_atoms=2500), turn("90 deg", 1.0), {"prepare": "lower"}, turn(1.0)
    )
    steps, share = evolve(fringe, shots=600, seed=3).steps, math.cos(0.5) ** 2
    assert steps[0].excited_std == pytest.approx(0.005, rel=0.1)
    assert steps[2].excited == pytest.approx(share, abs=1.5e-3)
    assert [steps[2].excited_std, steps[4].excited_std] == pytest.approx(
        [math.sqrt(share * (1 - share) / 2500)] * 2, rel=0.1
    )


@pytest.mark.parametrize("name", ["ramps-and-loss", "ramsey-through-the-cavity", "echo"])
def test_the_mean_of_shots_is_that_of_the_separate_solver(name):
    steps = evolve(CASES[name]["config"], shots=8).steps
    for step, expected in zip(steps, CASES[name]["steps"], strict=True):
        for key in expected.keys() & {"excited", "emitted"}:
            assert getattr(step, key) == pytest.approx(
                expected[key], abs=1.5 * getattr(step, f"{key}_std") + 3e-3 * expected[key]
            )


def test_resting_on_an_unstable_state_is_questioned(caplog):
    """Lorenz's steady light ends at r = 150/7. By then a slow ramp has damped all that could grow."""
    lorenz = {
        "atom": FREE["atom"],
        "pump": {"w": 2},
        "cavity": {"kappa": 20, "n_atoms": 880, "coupling": 0.5},
    }
    steps = wait(1e4, coupling={"to": 1}), wait(1), {"prepare": "lower"}
    ramp, after, fresh = evolve(sequence(lorenz, *steps, start="steady")).steps
    assert "rests on an unstable state" in caplog.text
    assert np.isnan([ramp.peak_photons, ramp.emitted, after.excited]).all()
    assert fresh.excited == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("step", "more", "message"),
    [
        (wait("-1 ms"), {}, "gate.*must be zero or more"),
        (wait("1 Hz"), {}, "gate.*this is a rate"),
        (wait(1, w={"from": 5, "to": -5}), {}, "gate.*must be zero or more"),
        (wait(1, kappa="5e5*(1 - 2*sin(pi*t))"), {}, "gate.*kappa.*more than zero"),
        (wait(1, w={"to": 5, "scale": "log"}), {}, "gate.*a log ramp cannot reach"),
        (wait(1, n_atoms="1e5*(1 - t + t**2)"), {}, "gate.*n_atoms rises"),
        (wait(1, delta_z=3), {}, "does not use delta_z"),
        (wait(1, ww=3), {}, "Did you mean w"),
        (wait("t"), {}, "gate.*has no meaning here"),
        (wait(1, w="sin(1e6*t)**2"), {}, "gate.*limit of 20,000"),
        ({"duration": 1, **turn(1)}, {}, "gate.*both duration and rotate"),
        ({"set": {"w": 1}}, {}, "gate.*has no length"),
        ({"prepare": "middle"}, {}, "gate.*not a known choice"),
        (
            wait(1, delta_0=3),
            {"broadening": {"profile": "voigt", "delta_0": 1, "lorentzian_width": 1}},
            "gate.*Voigt",
        ),
        (
            wait(1),
            {"beam": {"flux": 1e6, "transit_time": 1e-3}, "cavity": {"kappa": 1e6, "coupling": 1}},
            "step 0: .*beam",
        ),
        (wait(1), {"repeat": 60_000}, "the limit is 100,000"),
        (wait("x"), {"grid": {"x": {"values": [1, -1]}}}, "at x = -1.*gate"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(step, more, message):
    with pytest.raises(InputError, match=message):
        load_config(sequence(LASER, wait(1), {"name": "gate", **step}, **more))
