import math

import numpy as np
import pytest

from badcav_cli import InputError, evaluate, load_config, run_sweep
from badcav_cli.config import load
from tests.support.commands import SMALL

# Γc = 500 s⁻¹
LASER = {
    "atom": {"model": "two-level", "gamma": 1, "frequency": "698 nm"},
    "pump": {"w": 100},
    "cavity": {"n_atoms": 1e5, "kappa": 5e5, "coupling": 50},
}


def test_scattered_points_have_the_closed_form():
    rng = np.random.default_rng(0)
    w, atoms = rng.uniform(5, 200, (40, 1)), rng.uniform(1e5, 1e6, 3)
    answer = evaluate(LASER, w=w, n_atoms=atoms)
    assert (answer["domain"].shape, answer["photons"].shape) == ((40, 3), (40, 3, 1))
    expected = atoms / 1e6 * (w - 1 - (w + 1) ** 2 / (atoms / 200))
    np.testing.assert_allclose(answer["photons"][..., 0], expected, rtol=1e-9)


@pytest.mark.parametrize("settings", [{}, {"modes": True, "fluctuations.detuning.flicker": 10}])
def test_it_gives_the_arrays_of_a_sweep(settings):
    result = run_sweep(config := load_config(SMALL, settings), jobs=1)
    answer = evaluate(config, w=result["w"][:, None], delta_0=result["delta_0"])
    np.testing.assert_equal(answer, {name: result[name] for name in result.keys()[2:]})


def test_it_fires_the_pulses_of_its_config():
    answer = evaluate(
        load_config(LASER, pulse=True, w=0, gamma=0, kappa=5e7, coupling=500), n_atoms=[1e5, 1e6]
    )
    assert answer["pulse_delay"] == pytest.approx([math.log(1e5) / 500, math.log(1e6) / 5000], rel=1e-3)


def test_any_key_or_text_may_be_given():
    one = evaluate(LASER)
    assert (one["domain"].shape, one["photons"].shape) == ((), (1,))
    answer = evaluate(LASER, outcoupling=[0.5, 0.25], lifetime=1, w="100 /s", mode="ring")
    np.testing.assert_allclose(answer["power"], np.outer([0.5, 0.25], one["power"]), rtol=1e-12)
    assert evaluate(LASER, w=[])["photons"].shape == (0, 1)


def test_a_config_is_not_read_again(monkeypatch):
    config = load_config(SMALL)
    monkeypatch.delattr(load, "parse_toml")
    assert evaluate(config, w=200, delta_0=100, gamma_r=0)["photons"] == pytest.approx([4.94252], rel=1e-5)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"w": [1, -1], "delta_0": 1}, "zero or more"),
        ({"w": [1, np.nan], "delta_0": 1}, "finite"),
        ({"w": [1, 2], "delta_0": [1, 2, 3]}, "do not broadcast"),
        ({"w": [1, 2]}, "still varies delta_0"),
        ({"w": ["1 Hz"], "delta_0": 1}, "real number"),
        ({"w": 1, "delta_0": 1, "kapa": [1, 2]}, "kappa"),
        ({"w": 1, "delta_0": 1, "average": "binned", "bins": [50, 60]}, "only one value"),
    ],
)
def test_bad_points_are_refused(parameters, words):
    with pytest.raises(InputError, match=words):
        evaluate(SMALL, **parameters)
