"""An error, a drift or a draw of a parameter must not cut it off from those in its formula."""

import math

import numpy as np
import pytest

from badcav_cli import InputError, analyse_point, evaluate, evolve, load_config, optimise
from tests.support.commands import example

YB = {
    "atom": {"species": "Yb-171", "line": "1S0-3P0", "model": "two-level"},
    "cavity": {"n_atoms": 2e4, "length": "4 cm", "waist": "75 um", "finesse": 48000},
    "parameters": {"brightness": 2},
    "pump": {"w": "5 Hz * brightness"},
}
SPREAD = YB | {"spread": {"brightness": {"factors": [0.2, 1.8]}}}
WARM = YB | {
    "atom": YB["atom"] | {"line_shift": "0.02 Hz * room"},
    "parameters": {"brightness": 2, "room": 295},
    "fluctuations": {"room": {"flicker": 1}, "averaging_time": 100},
}
FLICKER = 0.02 / 518.2958e12  # of the line; the laser follows it, as its cavity is bad


@pytest.mark.parametrize("size", [{"relative": 0.05}, "0.05*{}"])
def test_an_error_of_the_pump_is_that_of_its_spread_brightness(size):
    first, second = (
        analyse_point(
            SPREAD | {"uncertainty": {name: size if isinstance(size, dict) else size.format(name)}}
        ).uncertainty
        for name in ("w", "brightness")
    )
    assert first.photons.interval == pytest.approx(second.photons.interval, 1e-9)


def test_an_error_of_the_line_keeps_the_noise_of_its_cause():
    found = analyse_point(WARM | {"uncertainty": {"line_shift": "1 mHz"}}).uncertainty
    assert found.allan_total.interval == pytest.approx([FLICKER] * 2, 0.01, 0)


def test_so_does_a_tolerance():
    design = {"best": "allan_total", "vary": {"n_atoms": [1.5e4, 2e4]}, "tolerate": {"line_shift": "1 mHz"}}
    assert optimise(WARM | {"design": design}).value == pytest.approx(FLICKER, 0.01, 0)


def test_evaluate_does_not_drop_a_spread():
    with pytest.raises(InputError, match="brightness"):
        evaluate(load_config(SPREAD), w=60)


def test_a_step_reaches_a_pump_that_varies_from_shot_to_shot():
    steps = [{"duration": "5 ms", "set": {"brightness": 2}}]
    config = YB | {"parameters": {"brightness": 0.2}, "sequence": {"start": "lower", "steps": steps}}
    config |= {"shots": {"vary": {"w": {"relative": 1e-3}}}}
    (step,) = evolve(config, shots=8, n_atoms=4000).steps
    assert step.excited == pytest.approx(1 - math.exp(-2 * math.pi * 10 * 5e-3), abs=0.01)


@pytest.mark.parametrize("change", [{"w": "2*w"}, {"w": {"to": 0}}, {"gamma_r": "brightness * 1 Hz"}])
def test_a_step_that_would_drop_a_spread_is_refused(change):
    with pytest.raises(InputError, match="Set brightness instead"):
        load_config(SPREAD | {"sequence": {"steps": [{"duration": 1, "set": change}]}})


def test_a_spread_pump_may_be_changed_by_its_cause_or_switched_off():
    steps = [{"duration": "5 ms", "set": change} for change in ({"brightness": 4}, {"w": 0})]
    found = evolve(SPREAD | {"sequence": {"start": "lower", "steps": steps}}, n_atoms=1000).steps
    excited = np.mean(1 - np.exp(-2 * math.pi * 20 * np.array([0.2, 1.8]) * 5e-3))
    assert [step.excited for step in found] == pytest.approx([excited] * 2, abs=2e-3)


def test_more_loss_leaves_the_coupling_as_it_is():
    photons = [
        evolve(YB | {"sequence": {"start": "steady", "steps": [{"duration": 2, "set": change}]}})
        .steps[0]
        .photons
        for change in ({"kappa": "2*kappa"}, {"finesse": "finesse/2"})
    ]
    assert photons == pytest.approx([analyse_point(YB, finesse=24000).states[0].photons] * 2, 1e-3)


def test_a_field_splits_a_custom_atom_that_uses_delta_z():
    atom = {"species": "Yb-171", "line": "1S0-3P0", "field": "40 mG"}
    custom = atom | {
        "model": "custom",
        "levels": [{"name": "g", "f": 0.5}, {"name": "e", "f": 0.5, "upper": True, "zeeman": "delta_z"}],
        "lasing": [{"lower": "g", "upper": "e"}],
        "jumps": [
            {"from": "e", "to": "g", "rate": "gamma"},
            {"from": "g", "to": "e", "rate": "w", "polarization": "scrambled"},
        ],
    }
    own, built_in = (analyse_point(YB | {"atom": one}, n_atoms=2e5, brightness=1) for one in (custom, atom))
    assert own.domain == built_in.domain == "II"
    assert own.states[0].photons == pytest.approx(built_in.states[0].photons, 1e-3)


@pytest.mark.slow
def test_samples_stay_on_one_of_two_equal_branches():
    settings = {"tilt": "1 mrad", "flux": 8e14, "uncertainty.detuning": "1 kHz", "uncertainty.samples": 32}
    report = analyse_point(load_config(example("tilted-beam"), settings))
    state = max((one for one in report.states if not one.unstable), key=lambda one: one.shift)
    assert report.uncertainty.shift.error == pytest.approx(abs(state.pulling) * 2e3 * math.pi, 0.15)
    assert np.mean(report.uncertainty.shift.interval) == pytest.approx(state.shift, 1e-4)


def test_an_error_of_kappa_is_one_of_the_loss():
    first, second = (
        analyse_point(YB | {"uncertainty": {name: {"relative": 0.1}}}).uncertainty.photons.interval
        for name in ("kappa", "finesse")
    )
    assert first == pytest.approx(second, 0.01)
