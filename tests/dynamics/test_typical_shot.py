"""A run without noise is a typical shot, however its light is started."""

import random

import numpy as np
import pytest
from scipy.signal import find_peaks

import badcav_cli
from badcav_cli.dynamics.start import seed as seeds

COLLECTIVE = 400.0  # Γc, in s⁻¹
STARTS = ("pulse", "dark", "pump", "ramp", "gate")


def random_laser(seed):
    """A laser whose last step holds its first spike."""
    draw, start = random.Random(seed), STARTS[seed % len(STARTS)]
    atoms, kappa = 10 ** draw.uniform(4.5, 7), 10 ** draw.uniform(4, 6.5)
    is_wave, has_sublevels = draw.random() < 0.3, draw.random() < 0.3
    coupling = (COLLECTIVE * (1 + is_wave) * kappa / atoms) ** 0.5
    atom = {"model": "zeeman", "delta_z": draw.choice([2, 10])} if has_sublevels else {"model": "two-level"}
    config = {
        "atom": atom | {"gamma": 0.1, "gamma_r": draw.choice([0, 10, 60])},
        "cavity": {"n_atoms": atoms, "kappa": kappa, "coupling": coupling},
        "broadening": {"profile": draw.choice(["gaussian", "uniform"]), "delta_0": draw.choice([0, 10, 40])},
    }
    config["cavity"] |= {
        "mode": "standing-wave" if is_wave else "uniform",
        "detuning": draw.choice([0, 0.2 * kappa]),
    }
    w = draw.uniform(8, 30)
    if start in ("pump", "ramp") and config["broadening"]["delta_0"] > 10:
        config["atom"]["gamma_r"] = 60  # or holes in the line give later spikes that are higher
    config["pump"] = {"w": w if start in ("dark", "pump") else 0}
    step = {"duration": 0.35 + 2.5 / w * (start in ("pump", "ramp"))}
    if start == "ramp":
        step["set"] = {"w": {"from": 0, "to": 2 * w}}
    if start == "gate":
        step["set"] = {"detuning": {"from": 20 * kappa, "to": 0}}
    first = {"pulse": "upper", "gate": "upper", "dark": "dark"}.get(start, "lower")
    steps = [step, {"duration": 0.3}] if start == "gate" else [step]
    return config | {"sequence": {"start": first, "steps": steps}}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_delay_without_noise_lies_within_the_scatter_of_its_shots(seed):
    config = random_laser(seed)
    quiet = badcav_cli.evolve(config).steps[-1]
    noisy = badcav_cli.evolve(config, shots=100, jobs=1).steps[-1]
    assert noisy.delay_std < 0.25 * noisy.delay
    assert abs(quiet.delay - noisy.delay) < noisy.delay_std


PULSE = {
    "atom": {"model": "two-level", "lifetime": "151 s"},
    "cavity": {"n_atoms": 1e5, "kappa": "80 kHz", "coupling": "8 Hz"},
}
SLOW_PUMP = {
    "atom": {"model": "two-level", "lifetime": "151 s", "gamma_r": "10 Hz"},
    "pump": {"w": 0.5},
    "cavity": {"n_atoms": 1e6, "kappa": "100 kHz", "coupling": "8 Hz"},
}


def with_steps(config, start, *steps):
    return config | {"sequence": {"start": start, "steps": list(steps)}}


@pytest.mark.parametrize("photons", [0, 1e-12, 1e-6])
def test_a_negligible_probe_leaves_the_delay_as_it_is(photons):
    (step,) = badcav_cli.evolve(with_steps(PULSE, "upper", {"duration": 0.1}), empty_photons=photons).steps
    assert step.delay == pytest.approx(np.log(1e5) / (1e5 * 16**2 * np.pi / 1.6e5), rel=2e-3)


@pytest.mark.parametrize("delta_0", [0, 100, 250, 700])
def test_the_seed_does_not_depend_on_how_many_classes_its_search_may_have(delta_0, monkeypatch):
    """Γc is 503 s⁻¹, so the widest line is below its threshold. Any growth there is the classes' artefact."""
    config = with_steps(PULSE, "upper", {"duration": 0.12}) | {"broadening": {"delta_0": delta_0}}
    usual = badcav_cli.evolve(config)
    monkeypatch.setattr(seeds, "_MOST_ENTRIES", 0)
    limited = badcav_cli.evolve(config)
    assert limited.photons.max() == pytest.approx(usual.photons.max(), rel=0.01, abs=0)
    assert limited.steps[0].delay == pytest.approx(usual.steps[0].delay, rel=2e-3, nan_ok=True)


def test_a_switch_on_is_a_sequence_of_one_step():
    laser = SLOW_PUMP | {"pump": {"w": 50}, "broadening": {"delta_0": 500}}
    alone, as_step = (
        badcav_cli.evolve(laser, 0.01),
        badcav_cli.evolve(with_steps(laser, "dark", {"duration": 0.01})),
    )
    assert alone.time[alone.photons.argmax()] == pytest.approx(as_step.steps[0].delay, rel=5e-3)
    assert alone.photons[-1] == pytest.approx(as_step.steps[0].photons, rel=2e-3)


def test_a_slow_pump_gives_the_small_pulses_of_its_shots():
    """Shots give 13 pulses of about one photon in the last 2 s, where the bare equations give one of 502."""
    trace = badcav_cli.evolve(SLOW_PUMP, 4)
    late = trace.photons[trace.time > 2]
    assert (len(find_peaks(late, prominence=0.05)[0]), late.max()) == (
        pytest.approx(13, abs=2),
        pytest.approx(1.3, abs=0.8),
    )
    assert trace.ln_photons[trace.time > 0.01].min() > np.log(1e-8)


def test_a_parked_cavity_takes_few_steps_and_shifts_the_line():
    """The light is shifted by NΩ²d/4δ, with the inversion d."""
    parked = PULSE | {"cavity": PULSE["cavity"] | {"detuning": "1 GHz"}}
    assert len(badcav_cli.evolve(with_steps(parked, "upper", {"duration": 0.05})).time) < 1000
    for detuning in (4e5, 1e7):
        steps = with_steps(PULSE, "lower", {"rotate": {"area": "1 deg"}}, {"duration": 0.01})
        expected = -1e5 * (8 * np.pi) ** 2 * detuning / (detuning**2 + (8e4 * np.pi) ** 2)
        assert badcav_cli.evolve(steps, detuning=detuning).steps[1].shift == pytest.approx(expected, rel=5e-3)


def test_the_excited_share_of_a_shot_is_of_its_own_atoms():
    loaded = PULSE | {"loading": {"loss_rate": 100, "into": "upper"}}
    config = with_steps(loaded, "upper", {"duration": 0.03})
    (step,) = badcav_cli.evolve(config, n_atoms=1e4, coupling=0.06, shots=50, jobs=1).steps
    assert (step.excited, step.excited_std) == pytest.approx((1 - 0.95 / 15100, 0), abs=2e-4)


def test_too_few_atoms_give_no_numbers_without_shots(caplog):
    config = with_steps(PULSE, "upper", {"duration": 0.1})
    assert np.isnan(badcav_cli.evolve(config, n_atoms=10, coupling=5e3).steps[0].excited)
    assert "too few atoms" in caplog.text


def test_shots_give_no_numbers_beyond_their_reach():
    weak = {
        "atom": {"model": "two-level", "gamma": 0},
        "pump": {"w": 0.3},
        "cavity": {"n_atoms": 100, "kappa": 1e6, "coupling": 1000},
    }
    shots = badcav_cli.evolve(weak, shots=8, jobs=1).shots
    assert (shots.linewidth, shots.g2, shots.mean_photons) == (None, None, None)
    assert "master equation" in shots.warnings[0]


def test_the_vacuum_is_not_taken_for_a_line():
    dark = {"atom": {"model": "two-level", "gamma": 0.01, "gamma_r": 1}, "pump": {"w": 0.005}}
    shots = badcav_cli.evolve(
        dark | {"cavity": {"n_atoms": 1e6, "kappa": 9.4e5, "coupling": 37}}, 20, shots=8, jobs=1
    ).shots
    assert (shots.shift, shots.linewidth) == (None, None)


def test_atoms_are_not_put_where_the_light_cannot_reach_them():
    calcium = {
        "atom": {"species": "Ca-40", "line": "657 nm"},
        "cavity": {"n_atoms": 34000, "kappa": "2260 kHz", "cooperativity": 0.0044},
    }
    with pytest.raises(badcav_cli.InputError, match=r'pulse.into.*"e\(0\)"'):
        badcav_cli.evolve(calcium | {"pulse": {"into": "upper"}})
    pulse = badcav_cli.evolve(calcium | {"pulse": {"into": "e(0)"}}).pulse
    assert (pulse.peak_photons, pulse.delay) == pytest.approx((160, 32e-6), rel=0.01)


def random_switching(seed):
    """A medium, and steps that switch its pump and a probe of the strength `probe` on and off."""
    draw = random.Random(seed)
    atom = draw.choice([{"model": "two-level"}, {"model": "zeeman", "delta_z": 30}]) | {"gamma": 0.3}
    cavity = {"n_atoms": 1e5, "kappa": 5e5, "coupling": 50, "mode": draw.choice(["uniform", "standing-wave"])}
    medium = [
        {"broadening": {"delta_0": 30}},
        {"broadening": {"profile": "lorentzian", "delta_0": 5}},
        {"spread": {"coupling": {"relative": 0.1}}},
        {"cloud": {"radius": "30 um"}, "cavity": {"waist": "100 um"}},
        {
            "broadening": {"temperature": "1e-12 K"},
            "cavity": {"mode": "standing-wave"},
            "atom": {"mass": "171 u", "frequency": "578 nm"},
        },
        {},
    ][seed % 6]
    steps = [
        {
            "duration": draw.uniform(0.005, 0.03),
            "set": {"w": draw.choice([0, 80, 150]), "empty_photons": f"{k % 2} * probe"},
        }
        for k in range(draw.randrange(2), 4)
    ]
    config = medium | {"atom": atom | medium.get("atom", {}), "cavity": cavity | medium.get("cavity", {})}
    config |= {"pump": {"w": 120}, "parameters": {"probe": 0}, "probe": {"empty_photons": 0}}
    return with_steps(config, draw.choice(["dark", "lower", "upper"]), *steps)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(k, marks=pytest.mark.slow) for k in range(6, 24))]
)
def test_pumps_and_probes_switch_and_a_fading_probe_changes_little(seed):
    config = random_switching(seed)
    none, faint, bright = (badcav_cli.evolve(config, probe=probe).steps for probe in (0, 1e-14, 0.1))
    for name, scale in (("excited", 1), ("emitted", 1e5)):
        without, beside = ([getattr(step, name) for step in steps] for steps in (none, faint))
        assert beside == pytest.approx(without, abs=2e-3 * scale)
    assert all(0 <= step.excited <= 1 for step in bright)


def test_a_short_wait_before_the_gate_does_not_cost_the_pulse_its_seed():
    steps = {"duration": 1e-4}, {"duration": 0.1, "set": {"detuning": 0}}
    opened = badcav_cli.evolve(with_steps(PULSE, "upper", *steps), detuning="10 MHz").steps[1]
    assert opened.delay == pytest.approx(np.log(1e5) / (160 * np.pi), rel=0.01)


@pytest.mark.parametrize("detuning", [5, 6, 40])
def test_a_pulse_in_a_detuned_cavity_comes_later_by_its_lorentzian(detuning):
    config = {"atom": {"model": "two-level", "gamma": 0}, "cavity": PULSE["cavity"], "pulse": {}}
    pulse = badcav_cli.evolve(config, detuning=f"{80 * detuning} kHz").pulse
    assert pulse.delay == pytest.approx(np.log(1e5) / (160 * np.pi) * (1 + 4 * detuning**2), rel=0.01)


def test_a_train_of_probe_pulses_is_seen_whatever_their_count():
    """Atoms on resonance with the detuned probe turn by its whole area, here π/2."""
    atom = {"model": "two-level", "gamma": 0, "line_shift": 300}
    probe = {"empty_photons": 0, "probe_detuning": 300}
    config = {"atom": atom, "cavity": {"n_atoms": 1, "kappa": 1e7, "coupling": 1}, "probe": probe}
    train = {"duration": 1, "set": {"empty_photons": "(pi * sin(8*pi*t/(1 s))**2)**2"}}
    assert badcav_cli.evolve(with_steps(config, "lower", train)).steps[0].excited == pytest.approx(
        0.5, abs=1e-3
    )


def test_options_replace_only_their_own_part_of_the_shots_section():
    config = with_steps(PULSE, "upper", {"duration": 0.001}) | {"shots": {"count": 2, "seed": 5}}
    shots = [badcav_cli.evolve(config, **option).shots for option in ({"seed": 3}, {"shots": 4})]
    assert [(one.count, one.seed) for one in shots] == [(2, 3), (4, 5)]


def test_a_fresh_sample_has_its_projection_noise():
    steps = {"duration": 1e-4}, {"prepare": "lower"}, {"rotate": {"area": "90 deg"}}
    last = badcav_cli.evolve(with_steps(PULSE, "upper", *steps), shots=400, jobs=1).steps[-1]
    assert last.excited_std == pytest.approx(0.5 / 1e5**0.5, rel=0.12)
