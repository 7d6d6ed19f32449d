"""An error, a drift or a draw of a parameter must not cut it off from those in its formula."""

import math

import numpy as np
import pytest

from badcav_cli import InputError, analyse_noise, analyse_point, evaluate, evolve, fit, load_config, optimise
from tests.support.commands import example, write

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


@pytest.mark.parametrize("name", ["delta_z", "split"])
def test_a_field_splits_a_custom_atom_that_uses_delta_z(name):
    atom = {"species": "Yb-171", "line": "1S0-3P0", "field": "40 mG"}
    custom = atom | {
        "model": "custom",
        "levels": [{"name": "g", "f": 0.5}, {"name": "e", "f": 0.5, "upper": True, "zeeman": name}],
        "lasing": [{"lower": "g", "upper": "e"}],
        "jumps": [
            {"from": "e", "to": "g", "rate": "gamma"},
            {"from": "g", "to": "e", "rate": "w", "polarization": "scrambled"},
        ],
    }
    config = YB | {"parameters": {"brightness": 1} | ({"split": "delta_z"} if name == "split" else {})}
    own, built_in = (analyse_point(config | {"atom": one}, n_atoms=2e5) for one in (custom, atom))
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


LOADED = {
    "atom": {"model": "two-level", "gamma": "1 mHz", "line_shift": "0.5 Hz * n_atoms/1e5"},
    "pump": {"w": 0},
    "cavity": {"kappa": "100 kHz", "coupling": "8 Hz"},
    "loading": {"flux": 2e7, "loss_rate": 200, "into": "upper"},
}
MIRRORS = YB | {
    "cavity": {"n_atoms": 2e4, "length": "4 cm", "waist": "75 um", "mirrors": ["10 ppm", "90 ppm"]},
}


@pytest.mark.parametrize(("name", "atoms"), [("flux", 1 / 200), ("loss_rate", -1e5 / 200)])
def test_a_formula_in_the_number_of_atoms_lags_with_them(name, atoms):
    hertz = np.array([1, 30, 1000])
    found = analyse_noise(LOADED, modulate=name, frequencies=hertz).response.frequency
    line = analyse_noise(LOADED, modulate="line_shift", frequencies=hertz).response.frequency
    assert found == pytest.approx(line * math.pi / 1e5 * atoms / (1 + 2j * math.pi * hertz / 200), 5e-3)


def test_a_beam_whose_formula_would_not_lag_is_refused():
    beam = {"flux": 1e8, "transit_time": "1 ms", "envelope": "flat"}
    config = {"atom": LOADED["atom"], "cavity": {"kappa": "10 MHz", "coupling": 3500}, "beam": beam}
    with pytest.raises(InputError, match="follows n_atoms"):
        analyse_noise(config, modulate="flux", frequencies=[1000])


@pytest.mark.parametrize(
    ("config", "changes", "words"),
    [
        (YB, [{"w": 0}, {"brightness": 4}], "no longer follows"),
        (LOADED | {"pump": {"w": "0.5*loss_rate"}}, [{"flux": 0}], "cannot use loss_rate"),
        (
            YB | {"cavity": {"n_atoms": 2e4, "length": "4 cm", "waist": "75 um", "kappa": "80 kHz"}},
            [{"finesse": "finesse/2"}],
            "would not follow",
        ),
    ],
)
def test_a_step_that_a_formula_would_not_follow_is_refused(config, changes, words):
    with pytest.raises(InputError, match=words):
        load_config(config | {"sequence": {"steps": [{"duration": 0.1, "set": one} for one in changes]}})


@pytest.mark.parametrize(
    ("size", "deviation"), [({"relative": 0.2}, 0.2 * 20 * math.pi), ("1 Hz", 2 * math.pi)]
)
def test_a_draw_keeps_its_size_when_a_step_raises_the_pump(size, deviation):
    steps = [{"duration": "5 ms", "set": {"brightness": 2}}]
    config = YB | {"parameters": {"brightness": 0 if isinstance(size, dict) else 1}}
    config |= {"sequence": {"start": "lower", "steps": steps}, "shots": {"vary": {"w": size}}}
    (step,) = evolve(config, shots=60, n_atoms=1e5, waist="7 mm", jobs=1).steps
    assert step.excited_std == pytest.approx(5e-3 * math.exp(-0.1 * math.pi) * deviation, 0.25)


def test_a_tolerance_of_a_finesse_that_kappa_would_not_follow_is_refused():
    cavity = {"n_atoms": 2e4, "length": "4 cm", "waist": "75 um", "kappa": "80 kHz"}
    design = {"best": "power", "vary": {"n_atoms": [1.5e4, 2e4]}, "tolerate": {"finesse": 1000}}
    with pytest.raises(InputError, match="would not follow"):
        optimise(YB | {"cavity": cavity, "design": design})


def test_more_loss_lowers_the_share_through_a_mirror():
    first, second = (
        analyse_point(MIRRORS | {"uncertainty": {name: {"relative": 0.05}}}, loss="30 ppm").uncertainty.power
        for name in ("kappa", "finesse")
    )
    assert first.error == pytest.approx(second.error, 0.03, 0)


def test_the_sensitivity_to_a_pump_does_not_depend_on_how_its_spread_is_written():
    direct = YB | {"spread": {"w": SPREAD["spread"]["brightness"]}}
    first, second = (analyse_point(one).states[0].sensitivities["w"].photons for one in (SPREAD, direct))
    assert first == pytest.approx(second, 1e-5)


@pytest.mark.parametrize(("free", "fixed"), [("delta_0", "fwhm"), ("fwhm", "delta_0")])
def test_a_fit_does_not_drop_what_a_data_set_sets(free, fixed):
    write("n_atoms,photons\n1e4,0.1\n2e4,0.3\n3e4,0.5\n4e4,0.7\n", "data.csv")
    sets = [
        {"file": "data.csv", "x": "n_atoms", "y": "photons"} | more for more in ({}, {"set": {fixed: "6 Hz"}})
    ]
    with pytest.raises(InputError, match=f"sets {fixed}"):
        fit(YB | {"broadening": {free: "2 Hz"}, "fit": {"free": [free], "data": sets}})


def test_gamma_c_lags_like_the_formula_that_it_stands_for():
    first, second = (
        analyse_noise(
            LOADED | {"pump": {"w": w}}, modulate="flux", frequencies=[400], coupling="14 Hz"
        ).response.photons
        for w in ("0.1*gamma_c", "0.1*n_atoms*coupling**2/kappa")
    )
    assert first == pytest.approx(second, 1e-5)


def test_a_pump_that_is_off_stays_off_for_new_atoms():
    steps = [
        {"duration": 0.01, "set": {"w": 0}},
        {"prepare": "lower", "set": {"n_atoms": 5e4}},
        {"duration": 1},
    ]
    found = evolve(YB | {"parameters": {}, "pump": {"w": "0.3*gamma_c"}, "sequence": {"steps": steps}})
    assert found.steps[-1].excited == pytest.approx(0, abs=1e-6)
