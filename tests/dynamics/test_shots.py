import math
import signal
from pathlib import Path

import numpy as np
import pytest

from badcav_cli import InputError, analyse_point, evolve, load_config, open_result
from badcav_cli.config.load import config_text
from badcav_cli.dynamics.shots import linewidth as line
from badcav_cli.dynamics.shots.noisy_sequence import random_stream
from badcav_cli.studies.evolve import shot_runs as study
from tests.dynamics.test_pulse import BARE, N
from tests.media.test_gas import gas
from tests.support.commands import badcav, example, json_of, start, write
from tests.support.random_beams import beam

LASER = {
    "atom": {"model": "two-level", "gamma": 0.02},
    "pump": {"w": 0.3},
    "cavity": {"n_atoms": 1e5, "kappa": 1e5, "coupling": 1.0},
}


def misses(shots, name, expected):
    """In standard errors."""
    return (getattr(shots, name) - expected) / getattr(shots, f"{name}_error")


@pytest.mark.parametrize("excited", [1, 0.75])
def test_the_delays_of_pulses(excited):
    shots, d = evolve(BARE, excited=excited, shots=2000, jobs=1).shots, 2 * excited - 1
    assert abs(misses(shots, "delay_mean", (math.log(N * d**2 / excited) + 0.5772) / d)) < 3
    assert abs(misses(shots, "delay_std", 1.2825 / d)) < 3
    assert (shots.linewidth, shots.g2, shots.delay_mean_error) == (
        None,
        None,
        pytest.approx(0.0287 / d, rel=0.1),
    )


def test_a_good_cavity_at_threshold():
    """Against the distribution of Scully and Lamb."""
    config = load_config(LASER, gamma=0, w=20, kappa=1, coupling=math.sqrt(0.02), n_atoms=1000)
    shots = evolve(config, 3000, shots=8, jobs=1).shots
    assert max(abs(misses(shots, "mean_photons", 79.6)), abs(misses(shots, "g2", 1.567))) < 3
    assert shots.mean_photons_error < 8


@pytest.mark.parametrize(("kappa", "thermal"), [(1e4, 0), (0.3, 0), (0.3, 2), (6, 0), (12, 0)])
def test_light_far_below_threshold_is_thermal(kappa, thermal):
    """Two coupled oscillators, of which the atoms' is inverted. The gain is half the loss."""
    config = load_config(
        LASER, gamma=0, w=1, kappa=kappa, coupling=math.sqrt(kappa / 2e5), thermal_photons=thermal
    )
    shots = evolve(config, 4000, shots=8, jobs=1).shots
    assert abs(misses(shots, "mean_photons", thermal + (thermal + 1) / (1 + kappa))) < 3
    assert abs(misses(shots, "g2", 2)) < 3


@pytest.mark.parametrize(
    "config",
    [
        pytest.param(load_config(LASER, detuning=4e4), id="detuned"),
        pytest.param(
            load_config(LASER, w=0, loss_rate=0.2, into="upper", delta_0=0.1, detuning=2e4), id="loaded"
        ),
        pytest.param(load_config(LASER, thermal_photons=3), id="warm"),
        pytest.param(beam(14, "standing-wave"), id="beam"),
        pytest.param(
            load_config(beam(9), gamma=0.4, w=0.3, doppler=0.3), id="pumped beam", marks=pytest.mark.slow
        ),
        pytest.param(load_config(LASER, kappa=0.2, coupling=0.002), id="good cavity", marks=pytest.mark.slow),
        pytest.param(load_config(example("fig5b"), w=250, delta_0=10), id="spin 1/2", marks=pytest.mark.slow),
        pytest.param(
            load_config(LASER, {"spread.w.factors": [0.5, 1.2]}), id="spread", marks=pytest.mark.slow
        ),
        pytest.param(gas(20), id="gas", marks=pytest.mark.slow),
    ],
)
def test_many_atoms_have_the_linear_linewidth(config):
    (state,), shots = analyse_point(config).states, evolve(config, shots=8, jobs=1).shots
    assert abs(misses(shots, "linewidth", state.linewidth)) < 3
    thermal = load_config(config).laser().cavity.thermal_photons
    coherent = state.photons / (state.photons + thermal)
    assert (shots.mean_photons - thermal, shots.g2) == pytest.approx(
        (state.photons, 2 - coherent**2), rel=0.01
    )
    assert shots.linewidth_error < 0.12 * state.linewidth


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "options", "names"),
    [
        (BARE, {"shots": 100}, ["delay_mean", "delay_std"]),
        (LASER, {"shots": 4, "duration": 4000}, ["mean_photons", "g2", "linewidth"]),
        (
            load_config(LASER, n_atoms=40, kappa=4e3, coupling=10),
            {"shots": 1, "duration": 2e4},
            ["mean_photons", "g2", "linewidth"],
        ),
    ],
)
def test_the_errors_are_the_scatter(config, options, names):
    """Eighty values give their scatter to 8%."""
    every = [evolve(config, seed=seed, jobs=1, **options).shots.numbers for seed in range(80)]
    for name in names:
        values, errors = np.array([(one[name], one[f"{name}_error"]) for one in every], float).T
        statistical = errors**2 - (values / load_config(config).resolve({})["n_atoms"]) ** 2
        assert np.std(values, ddof=1) / np.sqrt(np.mean(statistical)) == pytest.approx(1, abs=0.3), name


@pytest.mark.slow
def test_the_error_of_the_shift_is_its_scatter():
    """The line lies at the detuning times the pulling, (w + γ)/(w + γ + κ).

    The steps are short, since the default ones move the line by more than these shots' scatter.
    """
    options = {"detuning": 4e4, "shots": 4, "tolerance": 1e-8, "jobs": 1}
    every = [evolve(LASER, 4000, seed=seed, **options).shots for seed in range(80)]
    deviations = [misses(shots, "shift", 4e4 * 0.32 / (1e5 + 0.32)) for shots in every]
    assert np.std(deviations) == pytest.approx(1, abs=0.3) and abs(np.mean(deviations)) < 3 / math.sqrt(50)


def test_the_errors_of_few_atoms_cover_the_master_equation():
    config = load_config(LASER, gamma=0, w=0.5, n_atoms=40, kappa=1e4, coupling=math.sqrt(1e4 / 40))
    shots = evolve(config, 3000, shots=16, jobs=1).shots
    assert (abs(misses(shots, "g2", 1.246)) < 2, shots.g2_error < 0.04) == (True, True)


def test_every_seed_has_its_own_shots():
    first, second = (evolve(BARE, shots=4, seed=seed, jobs=1).shots.delays for seed in (5, 2**32 + 5))
    assert not {*first} & {*second}
    assert random_stream(5, 1).random() == np.random.default_rng([5, 1]).random()  # as released


@pytest.mark.parametrize("width", [1e-7, 3e-3])
def test_one_tooth_of_a_comb(width):
    """Its neighbours are nearly as bright, and a hundred times wider."""
    rng, time = np.random.default_rng(1), np.arange(20_000)
    teeth = [(1, 0.3, width), (0.9, 0.7, 100 * width), (0.9, -0.1, 100 * width)]
    field = sum(
        size * np.exp(-1j * (place * time + np.cumsum(rng.normal(0, own**0.5, (8, len(time))), axis=1)))
        for size, place, own in teeth
    )
    place = line.strongest_line(field, 1.0)
    found = line.linewidth(line.ladder(field * np.exp(1j * place * time), 1.0), 0.0)
    assert (place, found.value) == (pytest.approx(0.3, abs=0.01), pytest.approx(width, abs=3 * found.error))
    assert found.error < 0.3 * width


def test_a_line_that_is_no_lorentzian():
    noise = np.random.default_rng(2).standard_normal((8, 2**15, 2)) @ [1, 1j]
    gaussian = np.exp(-((2 * np.pi * np.fft.fftfreq(2**15) / 0.02) ** 2) / 4)
    found = line.linewidth(line.ladder(np.fft.ifft(noise * gaussian), 1.0), 0.0)
    assert (found.value, found.error) == (
        pytest.approx(2.355 * 0.02, abs=3 * found.error),
        pytest.approx(0, abs=0.003),
    )


def test_ringing_from_the_start_is_not_taken_for_noise():
    shots = evolve(example("sr88-v"), "8 us", w="37.5 kHz", delta_0=0, shots=8, jobs=1).shots
    assert (shots.g2, shots.linewidth, "to settle" in shots.warnings[0]) == (None, None, True)


def test_a_short_run_says_so():
    outcome = json_of("evolve", write(config_text(LASER)), "--shots", 4, "--duration", 60)["shots"]
    assert (outcome["linewidth"], outcome["suggested_duration"] > 100) == (None, True)
    assert "too short" in badcav("info", "laser-evolution.h5").stdout


def test_processes_do_not_change_the_numbers(monkeypatch):
    monkeypatch.setattr(study, "_QUICK", 0)
    one, two, other = (
        evolve(BARE, shots=300, seed=seed, jobs=jobs).shots for seed, jobs in ((5, 1), (5, 2), (6, 1))
    )
    assert one.delays.tolist() == two.delays.tolist() != other.delays.tolist()


def test_shots_are_saved_and_replace_no_others():
    write(config_text(LASER))
    first = json_of("evolve", "laser.toml", "--shots", 4, "--duration", 3000)
    assert json_of("evolve", "laser.toml", "--duration", 4000, "--no-plot")["file"] != first["file"]
    assert open_result(first["file"]).shots.numbers == first["shots"] | {"warnings": ()}


@pytest.mark.slow
def test_an_interrupt_keeps_the_shots_that_are_done():
    process = start("evolve", write(config_text(LASER)), "--shots", 5000, "--duration", 2e4, "-j1")
    next(text for text in process.stderr if "shots after" in text)
    process.send_signal(signal.SIGINT)
    process.communicate()
    shots = open_result(Path("laser-evolution.h5")).shots
    assert 4 < shots.count < 5000
    assert shots.linewidth == pytest.approx(shots.linear_linewidth, rel=0.2)


def test_a_seed_needs_shots():
    with pytest.raises(InputError, match="runs with noise"):
        evolve(LASER, seed=3)
