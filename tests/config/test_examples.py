"""The examples in lab units, against numbers worked out by hand from their own comments."""

import math

import pytest

from badcav_cli import analyse_point, load_config, run_sweep
from tests.support.commands import ROOT, example


@pytest.mark.parametrize("name", ["sr88-thermal", "rb-raman", "continuous"])
def test_an_example_shows_darkness_and_both_kinds_of_light(name):
    config = load_config(example(name), refine=False)
    coarse = load_config(config, {f"grid.{axis.name}.num": 6 for axis in config.axes})
    assert run_sweep(coarse, jobs=1).counts().keys() == {"none", "I", "II"}


@pytest.mark.slow
def test_repumped_strontium_has_forty_sublevels_and_a_stable_state():
    (state,) = analyse_point(example("sr87-repumped"), w=40, field="2 mG").states
    assert (state.unstable, len(state.populations)) == (0, 40)


def test_each_loaded_atom_gives_at_most_one_photon():
    (state,) = analyse_point(example("continuous"), flux=1e8, loss_rate=100, mode="uniform").states
    photon = 6.62607015e-34 * 299792458 / 698.4e-9
    gamma_c = 1e6 * 24 * 2.4e4 / (math.pi * (2 * math.pi / 698.4e-9 * 74e-6) ** 2) / 151
    # Saturation holds the inversion at 2γ⊥/Γc, with γ⊥ the loss rate; the width is too small to matter.
    assert state.power == pytest.approx(photon * 1e8 * (1 - 200 / gamma_c) / 2, rel=0.01, abs=0)


def test_no_example_has_a_warning():
    assert [path.name for path in (ROOT / "configs").glob("*.toml") if load_config(path).warnings] == []
