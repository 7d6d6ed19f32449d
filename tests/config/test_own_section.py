"""The steps of docs/contributing.md give a new medium all the commands that it promises."""

import pytest

from badcav_cli import (
    InputError,
    analyse_noise,
    analyse_point,
    evolve,
    find_window,
    load_config,
    run_sweep,
    verify,
)
from badcav_cli.config import load
from badcav_cli.config.schema.keys import RATE, Parameter
from badcav_cli.config.schema.section import Section
from tests.media.test_toy_medium import SaturableGain


class Toy(Section):
    name, is_optional = "toy", True
    parameters = {"gain": Parameter(RATE, "gain of weak light", "G")}
    needed = ("gain",)
    defaults = {"w": 0, "gamma": 1, "n_atoms": 1, "coupling": 1}

    def build(self, parts):
        parts.medium_at = lambda values: SaturableGain(values["gain"])


@pytest.fixture
def document(monkeypatch):
    monkeypatch.setattr(load, "SECTIONS", (*load.SECTIONS, Toy))
    return {"atom": {"model": "two-level"}, "cavity": {"kappa": 10}, "toy": {}}


def test_a_medium_with_its_section(document):
    config = load_config(document | {"grid": {"gain": {"values": [4, 10, 20]}}})
    result = run_sweep(config, jobs=1)
    assert (result.counts(), result["photons"][1:, 0]) == ({"none": 1, "I": 2}, pytest.approx([100, 300]))
    assert verify(result, jobs=1).passed
    assert find_window(config, "gain").edges[0].at == pytest.approx(5)
    assert analyse_point(config, gain=20).states[0].sensitivities["gain"].photons == pytest.approx(20)
    assert analyse_noise(config, gain=20).linewidth == pytest.approx(2.75 / 300 * (4 / 9) ** 2)


def test_it_is_evolved_and_carried_on(document):
    first = evolve(document, None, "first.h5", gain=20)
    assert (first.behaviour, first.photons[-1]) == ("steady", pytest.approx(300, rel=1e-3))
    assert evolve(document, 20, from_file="first.h5", gain=10).photons[-1] == pytest.approx(100)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda config: load_config(config, delta_0=1), "would ignore it"),
        (lambda config: load_config(config, pulse=True), "would ignore it"),
        (lambda config: evolve(config, shots=4), "made of atoms"),
        (lambda config: evolve(config, from_level="upper"), "made of atoms"),
        (lambda config: analyse_noise(config, modulate="gain"), "answer to a modulation"),
    ],
)
def test_what_it_lacks_is_refused(document, ask, words):
    with pytest.raises(InputError, match=words):
        ask(load_config(document, gain=20))
