"""Kernels check no bounds once they are compiled. Here they run as plain Python, which does."""

import numpy as np
import pytest

from badcav_cli import analyse_noise, evaluate, evolve, load_config
from badcav_cli.jit import entries

LASER = {
    "atom": {"model": "two-level", "gamma": 0.3},
    "cavity": {"n_atoms": 1e5, "kappa": 5e5, "coupling": 50},
    "pump": {"w": 150},
    "solver": {"modes": True},
}
SPIN = {"model": "zeeman", "delta_z": 20}
GAS = {"mode": "standing-wave", "temperature": "1e-12 K", "mass": "171 u", "frequency": "578 nm"}
BEAM = {
    "atom": {"model": "two-level", "gamma": 0.1},
    "cavity": {"kappa": 1e4, "coupling": 1},
    "beam": {"flux": 2e5, "transit_time": 1, "envelope": "flat"},
}
pytestmark = [pytest.mark.slow, pytest.mark.plain]


def both_ways(monkeypatch, compute):
    compiled = compute()
    monkeypatch.setattr(entries, "_INTERPRETED", True)
    return compute(), compiled


@pytest.mark.parametrize(
    ("config", "settings"),
    [
        (LASER, {"delta_0": 30, "detuning": 1e5}),
        (LASER, SPIN | {"delta_0": 10, "w": 40}),
        (LASER, SPIN | {"f_lower": 1.5, "f_upper": 1.5, "w": 100}),
        (LASER, {"mode": "standing-wave", "profile": "lorentzian", "delta_0": 5, "w": 60}),
        (LASER, {"profile": "uniform", "delta_0": 40}),
        (LASER, {"spread.coupling": {"factors": [0.8, 1.2], "weights": [1, 1]}}),
        (LASER, {"empty_photons": 1}),
        (BEAM, {}),
        (BEAM, {"envelope": "gaussian", "gamma_r": 0.2, "flux": 1e5}),
    ],
)
def test_steady_states_are_the_same(monkeypatch, config, settings):
    config = load_config(config, settings)
    plain, compiled = both_ways(monkeypatch, lambda: evaluate(config))
    assert plain["domain"] == compiled["domain"] > 0
    for name in ("photons", "linewidth"):
        np.testing.assert_allclose(plain[name], compiled[name], rtol=1e-6)


def test_noise_is_the_same(monkeypatch):
    plain, compiled = both_ways(monkeypatch, lambda: analyse_noise(LASER, modulate="w", frequencies=[1, 50]))
    np.testing.assert_allclose(plain.intensity_noise, compiled.intensity_noise, rtol=1e-6)
    np.testing.assert_allclose(plain.response.photons, compiled.response.photons, rtol=1e-6)


@pytest.mark.parametrize(("settings", "shots"), [({}, 2), (GAS, None)])
def test_a_sequence_is_the_same(monkeypatch, settings, shots):
    steps = [{"duration": 0.02, "set": {"w": {"to": 200}}}, {"duration": 0.002, "set": {"w": 0}}]
    config = load_config(LASER | {"sequence": {"start": "lower", "steps": steps}}, settings)
    plain, compiled = both_ways(monkeypatch, lambda: evolve(config, shots=shots, jobs=shots and 1).steps[-1])
    assert (plain.excited, plain.photons) == pytest.approx((compiled.excited, compiled.photons), rel=1e-3)


def test_a_switch_on_is_the_same(monkeypatch):
    plain, compiled = both_ways(monkeypatch, lambda: evolve(LASER, w=400))
    assert (plain.behaviour, compiled.behaviour) == ("steady", "steady")
    assert plain.mean_photons == pytest.approx(compiled.mean_photons, rel=1e-3)
