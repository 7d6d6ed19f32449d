"""The light that a detector sees, against the master equation, closed forms and recorded shots."""

import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure

from badcav_cli import (
    analyse_noise,
    analyse_point,
    evaluate,
    fit,
    load_config,
    optimise,
    plot,
    run_sweep,
)
from tests.support.commands import DATA, badcav, example, json_of, run, sets, write

# `threshold` is from the master equation of 1,000 atoms; the others from quadrature over a Gaussian line.
REFERENCES = json.loads((DATA / "light.json").read_text())
LINEAR = {"model": "two-level", "gamma": 1, "gamma_r": 3, "frequency": "500 THz"}


def two_levels(w, n_atoms=1e7, kappa=1e8, collective=100.0, atom=LINEAR, **cavity):
    cavity |= {"n_atoms": n_atoms, "kappa": kappa, "coupling": math.sqrt(collective * kappa / n_atoms)}
    return {"atom": atom, "pump": {"w": w}, "cavity": cavity}


@pytest.mark.parametrize("name", REFERENCES)
def test_the_light_is_that_of_the_reference(name):
    expected, light = REFERENCES[name], analyse_point(REFERENCES[name]["config"]).light
    for key in ("photons", "g2", "linewidth"):
        assert getattr(light, key) == pytest.approx(expected[key], expected["tolerance"], 0)
    if "shift" in expected:
        assert light.shift == pytest.approx(expected["shift"], expected["tolerance"], 0)


@pytest.mark.parametrize("w", [0.2, 1.0, 300, 2000])
def test_far_below_threshold_the_line_is_the_atoms_own_less_the_gain(w):
    damping, excited = (w + 1) / 2 + 3, w / (w + 1)
    width = 2 * damping - 100 * (2 * excited - 1)
    light = analyse_point(two_levels(w)).light
    photons = 2 * damping * 100 * excited / (1e8 * width)
    assert (light.linewidth, light.photons, light.g2) == pytest.approx((width, photons, 2), 4e-3, 0)
    assert light.power == pytest.approx(light.photons * 1e8 * 6.62607015e-34 * 500e12, 1e-9, 0)


def test_the_light_passes_the_upper_threshold_without_a_step():
    """It lies at w = Γc, where the van der Pol oscillator has g² = π/2."""
    config = two_levels(100, 1e6, atom={"model": "two-level", "gamma": 0}) | {"solver": {"light": True}}
    found = evaluate(config, w=np.linspace(97.5, 101, 350))
    assert found["light_g2"][249:251] == pytest.approx([math.pi / 2] * 2, abs=0.05)
    for name in ("light_photons", "light_linewidth", "light_g2"):
        assert np.abs(np.diff(np.log(found[name]), 2)).max() < 0.03
    lasing = found["domain"] == 1
    np.testing.assert_array_equal(found["linewidth"][lasing, 0], found["light_linewidth"][lasing])
    assert found["linewidth"][0, 0] == found["linear_linewidth"][0, 0]
    assert found["linear_linewidth"][lasing, 0][-1] > 10 * found["linewidth"][lasing, 0][-1]


@pytest.mark.parametrize("empty", [{"n_atoms": 0}, {"coupling": 0}, {"w": 0, "coupling": 1e-3}])
def test_an_empty_warm_cavity_has_its_thermal_photons_and_its_own_width(empty):
    light = analyse_point(two_levels(1, 100, 1e3, thermal_photons=2, detuning=300), **empty).light
    assert (light.photons, light.linewidth, light.shift, light.g2) == pytest.approx((2, 1e3, 300, 2), 2e-3)


def test_atoms_without_a_pump_give_no_light_and_those_without_a_state_no_number():
    assert vars(analyse_point(two_levels(0)).light) == {
        "photons": 0,
        "power": 0,
        "shift": None,
        "linewidth": None,
        "g2": None,
    }
    assert analyse_point(example("fig5b"), w=0, delta_0=1, thermal_photons=2).light is None


@pytest.mark.parametrize(
    ("name", "at", "photons", "g2", "width", "error"),
    [
        ("fig5b", {"w": 200, "delta_0": 180}, 0.360, 1.18, 1.7, 0.2),
        ("fig5b", {"w": 200, "delta_0": 210}, 0.0526, 1.84, 24.7, 1.0),
        ("fig5b", {"w": 200, "delta_0": 240}, 0.0178, 1.97, 65, 2),
        ("sr87", {"w": 46, "delta_0": 1}, None, 1.97, 36, 1),
    ],
)
def test_slow_saturation_agrees_with_recorded_shots(name, at, photons, g2, width, error):
    light = analyse_point(example(name), **at).light
    assert light.photons == (photons and pytest.approx(photons, rel=0.1))
    assert light.g2 == pytest.approx(g2, abs=0.06)
    assert light.linewidth == pytest.approx(width, abs=0.25 * width + error)


def test_forty_atoms_have_the_width_of_the_master_equation_and_ten_have_none():
    atom = {"model": "two-level", "gamma": 0}
    (forty,), (ten,) = (analyse_point(two_levels(0.5, n, 1e4, 1, atom)).states for n in (40, 10))
    assert forty.linewidth == pytest.approx(2.886 / 40, rel=0.15)
    assert math.isnan(ten.linewidth) and ten.linear_linewidth > 0 and "no theory" in ten.warnings[0]


def test_thermal_light_that_keeps_a_maser_from_lasing_leaves_no_line():
    atom = {"model": "two-level", "gamma": 0}
    report = analyse_point(two_levels(1, 2e5, 1e3, 2, atom, thermal_photons=3e4))
    assert (report.domain, report.light) == ("I", None) and math.isnan(report.states[0].linewidth)


def test_most_doubtful_linewidths_of_the_papers_figure_have_a_number():
    config = load_config(example("fig5b"))
    w, width = (axis.values for axis in config.axes)
    found = evaluate(config, w=w[w > 60, None], delta_0=width)
    was_in_doubt = (found["linear_linewidth"] > 0) & (found["linewidth"] != found["linear_linewidth"])
    assert was_in_doubt.sum() > 500
    assert np.isfinite(found["linewidth"][was_in_doubt]).mean() > 0.8


def test_a_point_has_the_same_light_in_any_company():
    config = load_config(example("fig5b"), light=True)
    w, width = np.array([0.21, 200, 200, 500, 200]), np.array([10, 210, 240, 1, 180])
    together = evaluate(config, w=w, delta_0=width)
    for k, at in enumerate(zip(w, width, strict=True)):
        alone = evaluate(config, w=at[0], delta_0=at[1])
        assert all(alone[name] == together[name][k] for name in alone if name.startswith("light_"))


def test_the_spectrum_of_a_dark_point_holds_its_photons_in_both_zeeman_lines():
    found = json_of("noise", example("fig5b"), *sets(w=0.21, delta_0=10), "--plot", "dark.svg")
    hertz, spectrum = np.array(found["offset_hz"]), np.array(found["spectrum"])
    assert np.trapezoid(spectrum, hertz) == pytest.approx(found["light"]["photons"], 0.01, 0)
    assert abs(hertz[spectrum.argmax()]) == pytest.approx(50 / (2 * math.pi), rel=0.1)
    assert np.interp(-hertz, hertz, spectrum) == pytest.approx(spectrum, 0.02, 0)
    axes = plot(analyse_noise(two_levels(300)), Figure().add_subplot())
    assert axes.lines[0].get_ydata().max() == pytest.approx(4 * 307 * 100 * 300 / 301 / 1e8 / 207.66**2, 0.01)


def test_a_sweep_stores_exports_and_draws_the_light():
    run(example("threshold"), *sets(grid__w__num=12, grid__n_atoms__num=5, refine="false"))
    assert "light_linewidth [1/s]" in badcav("export", "threshold.h5", "-o", "-").stdout
    assert badcav("verify", "threshold.h5", "-j1", "--sample", 4).exit_code == 0
    curve = plot("threshold.h5", Figure().add_subplot(), quantity="light_photons", at={"n_atoms": 2e6})
    assert curve.get_yscale() == "log" and np.all(curve.lines[0].get_ydata() > 0)
    assert "light_g2" not in run_sweep(write(), jobs=1).keys()  # noqa: SIM118
    assert "light=true" in badcav("plot", DATA / "sweep-v5.h5", "--quantity", "light_g2", status=2).stderr


def test_a_fit_and_a_design_take_the_light_without_the_switch():
    w = np.linspace(150, 400, 8)
    widths = w + 7 - 100 * (w - 1) / (w + 1)
    found = fit(two_levels(200, 8e6), (w, widths, 0.01 * widths), x="w", y="light_linewidth", free="coupling")
    assert found.parameters["coupling"].value == pytest.approx(math.sqrt(100 * 1e8 / 8e6), rel=2e-3)
    design = {"best": "light_photons", "vary": {"w": [5, 80]}}
    assert optimise(two_levels(20) | {"design": design}, jobs=1).at["w"] == pytest.approx(46, rel=0.02)
