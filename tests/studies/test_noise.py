import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

from tests.support.commands import badcav, example, json_of, sets, write

AT = sets(w=250, delta_0=10)
CROSSOVER = """\
[atom]
model = "two-level"
gamma = "7.5 kHz"
frequency = "689 nm"
[pump]
w = "72.5 kHz"
[cavity]
n_atoms = 2e4
finesse = 24000
length = "3.9 cm"
waist = "74 um"
"""


def noise(*words):
    return json_of("noise", example("fig5b"), *words)


def at(*hertz):
    return [word for value in hertz for word in ("--frequency", value)]


def test_the_separate_solvers_spectra():
    found = noise(*AT, *at(1, 30, "10 kHz"))
    assert found["frequency_hz"] == [1, 30, 1e4]
    assert found["frequency_noise"] == pytest.approx([4.875751e-4, 7.454209e-4, 9.647415], rel=1e-6)
    assert found["intensity_noise"] == pytest.approx([1.698447e-6, 4.007189e-6, 3.859061e-7], rel=1e-6, abs=0)
    assert "response" not in found


def test_the_separate_solvers_response():
    pump, cavity = (noise(*AT, *at(30), "--modulate", name)["response"] for name in ("w", "detuning"))
    assert pump["photons"][0] == pytest.approx([-4.312201e-3, -1.131064e-3], rel=1e-6)
    assert cavity["frequency"][0] == pytest.approx([6.55e-4, 7.603e-4], rel=1e-4)
    assert pump["frequency"] == cavity["photons"] == [[0, 0]]


def test_the_limits_of_both_spectra():
    words = sets(w=200, delta_0=40, imbalance=0.2, detuning=1e5, loading__loss_rate=2, loading__into="lower")
    found = noise(*words, *at(1e-6, 1e9))
    photons = json_of("point", example("fig5b"), *words)["states"][0]["photons"]
    assert found["frequency_noise"][0] == pytest.approx(found["linewidth"] / (2 * math.pi**2), rel=1e-7)
    assert found["frequency_noise"][1] == pytest.approx(1e18 / (2 * 5e5 * photons), rel=1e-6)
    assert found["intensity_noise"][1] == pytest.approx(2 / (5e5 * photons), rel=1e-6)


@pytest.mark.parametrize(
    ("extra", "names"),
    [
        ({}, "w kappa coupling n_atoms detuning delta_0 delta_z gamma_r"),
        ({"mode": "standing-wave", "delta_z": 30, "w": 100}, "coupling imbalance"),
        ({"loading__loss_rate": 2, "loading__into": "lower"}, "n_atoms loss_rate"),
        ({"profile": "voigt", "lorentzian_width": 5}, "delta_0 lorentzian_width"),
        ({"profile": "discrete", "parameters__p": 0.4, "offsets": '[-1, "p"]', "weights": '["p", 1]'}, "p"),
    ],
)
def test_a_slow_modulation_gives_the_sensitivities(extra, names):
    words = sets(**{"w": 200, "delta_0": 20, "imbalance": 0.2, "detuning": 1e5} | extra)
    state = json_of("point", example("fig5b"), *words)["states"][0]
    for name in names.split():
        response = noise(*words, *at(1e-7), "--modulate", name)["response"]
        slope = state["sensitivities"][name]
        assert response["frequency"][0][0] == pytest.approx(slope["frequency"], rel=2e-5, abs=0), name
        assert response["photons"][0][0] == pytest.approx(
            slope["photons"] / state["photons"], rel=2e-5, abs=0
        ), name


def test_a_sharp_resonance_is_not_missed():
    words = sets(w=75.9, delta_0=10)
    found = noise(*words)
    peak = noise(*words, *at(found["ringing"][1] / (2 * math.pi)))
    for name in ("frequency_noise", "intensity_noise"):
        assert np.interp(peak["frequency_hz"], found["frequency_hz"], found[name]) == pytest.approx(
            peak[name], rel=0.05
        )


def test_the_allan_deviation_against_plain_quadrature():
    found = noise(*AT, "--bandwidth", "1 kHz")
    hertz = np.linspace(1e-3, 1000, 801)
    spectrum = noise(*AT, *at(*hertz))["frequency_noise"]
    for tau in (0.001, 0.01, 0.1):
        variance = quad(
            lambda f, tau=tau: (
                np.interp(f, hertz, spectrum) * np.sin(np.pi * f * tau) ** 4 / (np.pi * f * tau) ** 2
            ),
            0,
            1000,
            limit=2000,
            epsrel=1e-4,
            epsabs=0,
        )[0]
        ours = np.interp(tau, found["tau"], found["allan_deviation"])
        assert ours == pytest.approx(math.sqrt(2 * variance) / 518.3e12, rel=2e-3, abs=0)
    assert found["allan_deviation"][-1] * math.sqrt(found["tau"][-1]) == pytest.approx(
        3.00926e-17, rel=1e-3, abs=0
    )


def test_words_figure_and_refusals():
    assert "Linewidth: 1.52849 mHz" in badcav("noise", example("fig5b"), *AT, "--plot", "noise.svg").stdout
    assert "shot noise" in Path("noise.svg").read_text()
    for words, cause in (
        (sets(w=60, delta_0=10), "badcav evolve"),
        ([*sets(w=600, delta_0=10), "--modulate", "w"], "nothing lases"),
        ([*AT, "--modulate", "kapa"], "Did you mean kappa"),
        ([*AT, *at(0)], "must be from"),
        ([*AT, *at("3 s")], "--frequency"),
    ):
        assert cause in badcav("noise", example("fig5b"), *words, status=2).stderr


def test_the_narrowest_line_along_the_pump():
    best = json_of("window", example("fig5b"), "--over", "w", "--best", "linewidth", *sets(delta_0=10))[
        "best"
    ]
    assert (best["linewidth"], best["at"]) == (
        pytest.approx(0.00604236, rel=1e-6),
        pytest.approx(103.3, abs=0.05),
    )


def test_a_length_is_not_mistaken_for_a_mirror():
    """The pulling is 2γ⊥/(2γ⊥ + κ) = 80/(80 + 160.1), and the cavity moves by −435.1 THz × 1 pm/3.9 cm."""
    note = "the laser by -3.72 kHz for each picometre"
    assert note in badcav("point", write(CROSSOVER)).stdout
    assert "`detuning`" in badcav("noise", "laser.toml", "--modulate", "length", status=2).stderr
    assert not badcav("noise", "laser.toml", "--modulate", "w", *at(1)).stderr


def test_a_resonance_without_a_root_is_named():
    """In a standing wave it lies just under the Rabi frequency at an antinode, which is 1.37 MHz."""
    text = badcav("noise", write(CROSSOVER), *sets(mode="standing-wave")).stdout
    assert "The intensity noise peaks at 1.3" in text


def test_the_narrowest_line_of_a_window_is_one_that_point_gives():
    config = write(CROSSOVER + '[grid]\nw = {start = "3 kHz", stop = "100 MHz", num = 2, scale = "log"}')
    few, many = (
        json_of("window", config, "--over", "w", "--best", "linewidth", *sets(n_atoms=n))["best"]
        for n in (100, 2e4)
    )
    for best, atoms in ((few, 100), (many, 2e4)):
        (state,) = json_of("point", config, *sets(n_atoms=atoms, w=best["at"]))["states"]
        assert best["warnings"] == [] and best["linewidth"] == pytest.approx(state["linewidth"], rel=0.02)


def test_a_window_says_when_its_best_point_could_not_be_checked(monkeypatch):
    """The sweep's few sites are enough here, and the limit stops only the full report."""
    monkeypatch.setattr("badcav_cli.media.at_rest.direct_average.MOST_SITES", 13)
    config = write(CROSSOVER + '[grid]\nw = {start = "60 kHz", stop = "80 kHz", num = 2}')
    best = json_of("window", config, "--over", "w", *sets(mode="standing-wave"))["best"]
    assert "could not be checked" in best["warnings"][0]
