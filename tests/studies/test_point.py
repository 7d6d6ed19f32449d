from pathlib import Path

import pytest

from tests.support.commands import badcav, example, json_of, sets, write


def point(name, **values):
    return json_of("point", example(name), *sets(**values))


def test_point_json():
    found = point("fig5b", w=10, delta_0=26)
    assert (found["domain"], found["zero_field_unstable"]) == ("III", 2)
    assert [state["delta"] for state in found["states"]] == pytest.approx([-17.2502, 0, 17.2502], abs=5e-5)
    assert found["states"][0]["roots"][0] == pytest.approx([209.5236, 28.6466], abs=5e-5)
    assert found["states"][0]["shift"] == -found["states"][0]["delta"]
    assert point("lorenz-haken", sigma=10, r=5)["states"][0]["power"] is None


@pytest.mark.parametrize(
    ("name", "values"),
    [
        (
            "fig5b",
            {
                "w": 250,
                "delta_0": 40,
                "imbalance": 0.1,
                "detuning": 2e4,
                "gamma_r": 3,
                "kappa": 5e5,
                "delta_z": 100,
                "gamma": 0.3,
            },
        ),
        (
            "yb171",
            {
                "w": 200,
                "delta_0": 10,
                "imbalance": 0.05,
                "field": 2e-6,
                "n_atoms": 1e5,
            },
        ),
        ("absorber", {"w": 263, "delta_0": 20, "mixing": 2, "coupling": 50}),
    ],
)
def test_sensitivities_match_finite_differences(name, values):
    slopes = point(name, **values)["states"][0]["sensitivities"]
    for parameter, value in values.items():
        low, high = (
            point(name, **values | {parameter: value * factor})["states"][0] for factor in (0.9995, 1.0005)
        )
        for key, quantity in (("frequency", "shift"), ("power", "power")):
            expected = (high[quantity] - low[quantity]) / 1e-3
            assert slopes[parameter][key] * value == pytest.approx(
                expected, rel=1e-5, abs=1e-9 * abs(high[quantity])
            )


def test_sensitivities_at_parameters_that_are_zero():
    (state,) = point("fig5b", w=250, delta_0=0)["states"]
    slopes = state["sensitivities"]
    assert slopes["detuning"]["frequency"] == pytest.approx(5.0071e-4, abs=5e-9)
    assert slopes["imbalance"]["frequency"] == pytest.approx(50, rel=4e-3)
    assert slopes["w"]["frequency"] == slopes["delta_z"]["frequency"] == slopes["delta_0"]["power"] == 0


@pytest.mark.parametrize(
    ("w", "words"), [(60, "oscillating at 12.23 Hz"), (200, "Sensitivities"), (550, "no lasing")]
)
def test_point_in_words_and_in_a_figure(w, words):
    assert words in badcav("point", example("fig5b"), *sets(w=w, delta_0=10), "--plot", "roots.svg").stdout
    assert "unstable roots" in Path("roots.svg").read_text()


def test_too_few_bins_are_warned_of():
    few = sets(w=60, delta_0=100, average="binned", bins=9)
    assert "too few" in badcav("point", write(), *few).stderr
    assert "too few" in badcav("run", "laser.toml", "-j1", "--quiet", *few).stderr
    for command in ("info", "export"):
        assert "too few" in badcav(command, "laser.h5").stderr


@pytest.mark.parametrize(
    ("value", "delta_z", "factor"),
    [
        (1e-6, "1e8*p", 1e8),
        (300, "100 + 1e5*(p - 300)", 1e5),
        (0, "100 + 1e-12*p", 1e-12),
        (0, "100 + sqrt(p)", None),
    ],
)
def test_sensitivities_hold_in_any_units(value, delta_z, factor):
    values = {"w": 250, "delta_0": 10, "imbalance": 0.01, "parameters__p": value, "delta_z": delta_z}
    slopes = point("fig5b", **values)["states"][0]["sensitivities"]
    assert slopes["delta_z"]["frequency"] == pytest.approx(0.005, rel=4e-3)
    expected = factor and pytest.approx(factor * slopes["delta_z"]["frequency"], rel=1e-6, abs=0)
    assert slopes["p"]["frequency"] == expected


def test_a_sensitivity_at_the_top_of_its_range():
    values = {
        "profile": "discrete",
        "offsets": "[-1, 1]",
        "weights": '["p", "1 - p"]',
        "w": 250,
        "delta_0": 10,
    }
    top, below = (point("two-level", parameters__p=p, **values)["states"][0] for p in (1, 1 - 1e-6))
    assert top["sensitivities"]["p"]["frequency"] == pytest.approx(
        (top["shift"] - below["shift"]) / 1e-6, rel=1e-4
    )


def test_nothing_to_draw_without_a_pump():
    assert (
        "not defined" in badcav("point", write(), *sets(w=0, delta_0=1), "--plot", "d.png", status=2).stderr
    )


def test_why_nothing_lases():
    found = point("two-level", w=600, delta_0=0, gamma=0)
    assert found["gain_over_loss"] == pytest.approx(500 / 600)  # Γc/w
    assert found["zero_field_populations"] == pytest.approx({"g": 0, "e": 1})
    trap = """[atom]
        model = "custom"
        levels = [{name="g"}, {name="e", upper=true}, {name="shelf"}]
        lasing = [{lower="g", upper="e"}]
        jumps = [{from="e", to="g", rate=0.01}, {from="g", to="e", rate=100}, {from="g", to="shelf", rate=1}]
        [cavity]
        n_atoms = 1e5
        kappa = 5e5
        coupling = 50"""
    assert "100.0% of the atoms end up in shelf" in badcav("point", write(trap)).stdout


def test_separate_species_are_told_how_to_join():
    message = badcav("point", example("absorber"), *sets(w=100, delta_0=5, mixing=0), status=2).stderr
    assert "let a [spread]" in message
