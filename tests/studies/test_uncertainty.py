"""Errors of predictions, against the closed forms of two levels without dephasing."""

import math
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure
from scipy.stats import norm

from badcav_cli import InputError, analyse_point, evaluate, find_window, load_config, plot, run_sweep
from tests.support.commands import assert_same_arrays, badcav, json_of, run, sets, write

KAPPA, COUPLING, GAMMA = 1e6, 100.0, 1.0
TEXT = """\
[atom]
model = "two-level"
gamma = 1
[pump]
w = 20
[cavity]
n_atoms = 1e4
kappa = 1e6
coupling = 100
[uncertainty]
n_atoms = 500
"""
PLANE = "[grid]\nw = { start = 5, stop = 130, num = 9 }\nn_atoms = { start = 4e3, stop = 1.2e4, num = 7 }\n"


def threshold(w):
    return KAPPA * (w + GAMMA) ** 2 / (COUPLING**2 * (w - GAMMA))


def test_a_normal_error_of_the_atoms_carries_over_to_the_photons():
    found = json_of("point", write(TEXT))["uncertainty"]
    error, photons = 500 * 19 / (2 * KAPPA), 1e4 * 19 / (2 * KAPPA) - 21**2 / (2 * COUPLING**2)
    assert (found["stable_chance"], found["samples"]) == (1, 256)
    assert found["photons"]["error"] == pytest.approx(error, 0.02, 0)
    assert found["photons"]["interval"] == pytest.approx([photons - error, photons + error], abs=0.03 * error)
    assert found["power"] is None and found["linewidth"]["error"] > 0
    assert "photons    0.0730 ± 0.004" in badcav("point", "laser.toml").stdout.replace("0.0729", "0.0730")


@pytest.mark.parametrize("away", [-1.5, 0.1, 1])
def test_the_chance_of_a_stable_state_is_that_of_passing_the_threshold(away):
    report = analyse_point(TEXT, n_atoms=threshold(20) + 500 * away)
    assert report.uncertainty.stable_chance == pytest.approx(norm.cdf(away), abs=0.006)


def test_a_product_that_the_correlation_fixes_leaves_the_threshold_sharp():
    """The upper threshold depends on NΩ² alone, and the photons on N too."""
    errors = {"n_atoms": {"relative": 0.2}, "coupling": {"relative": 0.1}}
    errors["correlations"] = [{"between": ["n_atoms", "coupling"], "value": -1}]
    config = load_config(
        TEXT + PLANE, {f"uncertainty.{name}": one for name, one in errors.items()}, n_atoms=1e4
    )
    report = analyse_point(config, w=90)
    assert report.uncertainty.stable_chance == 1
    ends = np.array(report.uncertainty.photons.interval) / report.states[0].photons
    assert ends == pytest.approx(np.exp([-0.2, 0.2]), rel=0.01)
    assert find_window(config, "w").edges[-1].error < 0.02


def test_the_edge_of_a_window_has_the_error_of_its_threshold():
    (edge,) = json_of("window", write(TEXT + PLANE), "--over", "w", *sets(n_atoms=1e4))["edges"]
    slope = (threshold(edge["at"] + 1e-4) - threshold(edge["at"])) / 1e-4
    assert edge["error"] == pytest.approx(500 / slope, rel=0.02)
    (edge,) = find_window(TEXT + PLANE, "n_atoms", w=60).edges
    assert (edge.at, edge.error) == pytest.approx((threshold(60), 500), rel=0.02)


def test_a_sweep_maps_the_chance_whatever_its_shards():
    run(write(TEXT + PLANE))
    with xarray.open_dataset("laser.h5") as data:
        expected = norm.cdf((data.n_atoms - threshold(data.w)).T / 500)
        np.testing.assert_allclose(data.stable_chance, expected, atol=0.006)
        assert "photons_low" not in data
    for shard in ("0/2", "1/2"):
        run("laser.toml", "-o", "parts.h5", "--shard", shard)
    run("laser.toml", "-o", "parts.h5")
    assert_same_arrays("laser.h5", "parts.h5")
    legend = plot("laser.h5", Figure().add_subplot()).get_legend()
    assert "edge of stability, 68%" in [text.get_text() for text in legend.get_texts()]
    assert "stable_chance" in badcav("export", "laser.h5", "-o", "-").stdout
    badcav("plot", "laser.h5", "--quantity", "stable_chance", "-o", "chance.svg")
    assert "chance of a stable state" in Path("chance.svg").read_text()
    assert evaluate(TEXT, w=np.array([20, 97]))["stable_chance"] == pytest.approx([1, 0.5], abs=0.05)


def test_a_curve_has_its_band():
    result = run_sweep(TEXT + PLANE, jobs=1, n_atoms=2e4)
    half = (result["photons_high"] - result["photons_low"]) / 2
    assert half == pytest.approx(500 * (result["w"] - GAMMA) / (2 * KAPPA), 0.02, 0)
    assert [one.get_gid() for one in plot(result, Figure().add_subplot()).collections] == ["band"]


def test_a_normal_error_is_cut_where_its_parameter_ends():
    """Half of a normal distribution has its median at 0.674σ; the pulling is 2γ⊥/κ."""
    report = analyse_point(TEXT, **{"uncertainty.n_atoms": 0, "uncertainty.gamma_r": 1})
    ends = (np.array(report.uncertainty.pulling.interval) * KAPPA - 21) / 2
    assert report.uncertainty.samples == 128
    assert ends == pytest.approx(norm.ppf([0.5793, 0.9207]), abs=0.03)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("kapa = 1", "Did you mean kappa"),
        ("line_shift = 1", "Give it a value"),
        ('coupling = "5 %"', "is a rate"),
        ('kappa = "5 s"', "kappa"),
        ("kappa = -1", "zero or more"),
        ("kappa = { sigma = 1 }", "relative"),
        ("samples = 3", "at least 16"),
        ('correlations = [{ between = ["n_atoms", "w"], value = 0.5 }]', "w has no error"),
        ('w = 1\ncorrelations = [{ between = ["n_atoms", "w"], value = 1.5 }]', "from -1 to 1"),
        (
            'w = 1\nkappa = 1\ncorrelations = [{ between = ["n_atoms", "w"], value = 0.9 },'
            '{ between = ["kappa", "w"], value = 0.9 }, { between = ["kappa", "n_atoms"], value = -0.9 }]',
            "impossible together",
        ),
    ],
)
def test_errors_that_make_no_sense_are_refused(lines, words):
    with pytest.raises(InputError, match=words):
        load_config(TEXT + lines + "\n")


def test_an_error_that_leaves_most_samples_out_of_range_is_refused():
    with pytest.raises(InputError, match=r"5 % \* n_atoms"):
        load_config(TEXT, {"uncertainty.n_atoms": "5 %"})
    with pytest.raises(InputError, match="outside their range"):
        load_config(TEXT, {"uncertainty.outcoupling": 3}, outcoupling=0.5)
    assert math.isfinite(
        analyse_point(TEXT, outcoupling=1, **{"uncertainty.outcoupling": 0.1}).uncertainty.stable_chance
    )


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ({"n_atoms": 0.1}, "less than one atom"),
        ({"n_atoms": {"relative": 10}}, "write 0.1"),
        ({"n_atoms": {"value": 1e5, "error": 1e4}}, "standard deviation alone"),
        ({"fwhm": "1 Hz", "delta_0": "1 Hz"}, "the same number"),
    ],
)
def test_an_error_that_would_not_mean_what_it_seems_to_is_refused(errors, words):
    cavity = {"n_atoms": 4e5, "length": "5 cm", "finesse": 1e4, "waist": "80 um"}
    atom = {"species": "Yb-171", "line": "578 nm", "field": "20 mG"}
    laser = {"atom": atom, "pump": {"w": "15 Hz"}, "cavity": cavity, "broadening": {"fwhm": "6 Hz"}}
    with pytest.raises(InputError, match=words):
        load_config(laser | {"uncertainty": errors})
