"""Fits, against `curve_fit` of closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.optimize import curve_fit

from badcav_cli import BadcavError, InputError, evaluate, evolve, fit
from badcav_cli.studies.fit import fit as fitting
from tests.support.commands import badcav, json_of, write

GAMMA, KAPPA, PHOTON = 0.3, 5e7, 6.62607015e-34 * 299792458 / 578e-9
# A very bad cavity, with Γc = 500 s⁻¹
LASER = {
    "atom": {"model": "two-level", "gamma": GAMMA, "frequency": "578 nm"},
    "cavity": {"n_atoms": 1e5, "kappa": KAPPA, "coupling": 500},
}
PUMPS = np.linspace(10, 520, 40)


def power(w, n_atoms, coupling=500, gamma_r=0):
    rate = n_atoms * coupling**2 / KAPPA
    return PHOTON * n_atoms / 2 * np.maximum(w - GAMMA - (w + GAMMA) * (w + GAMMA + 2 * gamma_r) / rate, 0)


def noisy_power(seed, error=4e-14):
    return power(PUMPS, 1e5) + error * np.random.default_rng(seed).standard_normal(len(PUMPS))


def fit_power(data, free=("n_atoms", "coupling"), section=None, **parameters):
    return fit(LASER | {"fit": section or {}}, data, x="w", y="power", free=free, **parameters)


def assert_agrees(found, form, x, y, start, sigma=None, absolute_sigma=False):
    """At each end of an interval, the closed form's χ² must have risen by 1."""
    values, covariance = curve_fit(form, x, y, start, sigma, absolute_sigma=absolute_sigma)
    errors, weights = np.sqrt(np.diag(covariance)), 1 / found.data[0].errors
    for k, (one, value, error) in enumerate(zip(found.parameters.values(), values, errors, strict=True)):
        assert one.value == pytest.approx(value, abs=0.03 * error)
        assert one.error == pytest.approx(error, rel=0.02, abs=0)
        for end in one.interval:

            def held(x, *others, k=k, end=end):
                return form(x, *np.insert(others, k, end))

            rest = curve_fit(held, x, y, np.delete(values, k), 1 / weights)[0]
            rise = np.sum(((held(x, *rest) - y) * weights) ** 2) - np.sum(
                ((form(x, *values) - y) * weights) ** 2
            )
            assert rise == pytest.approx(1, abs=0.06)
    first, second, *_ = found.parameters
    assert found.correlations[first][second] == pytest.approx(
        covariance[0, 1] / errors[0] / errors[1], abs=0.01
    )


@pytest.mark.parametrize("has_errors", [True, False])
@pytest.mark.parametrize("start", [3e5, 3.3e4, 1500])  # with the last, nothing lases
def test_a_power_curve_agrees_with_curve_fit(start, has_errors):
    y, errors = noisy_power(1), 5e-14 + 0 * PUMPS
    found = fit_power((PUMPS, y, errors)[: 2 + has_errors], n_atoms=start)
    assert_agrees(found, power, PUMPS, y, (1e5, 500), errors, has_errors)
    assert found.degrees_of_freedom == 38 and not found.warnings


@pytest.mark.parametrize("start", [{"n_atoms": 3e4, "gamma_r": 90}, {"n_atoms": 3e5}])
def test_a_transmission_scan_agrees_with_curve_fit(start):
    def dip(x, n_atoms, gamma_r, x_offset):
        x = x - x_offset
        return (
            np.abs(1 - 2j * x / KAPPA + n_atoms * 500**2 / (2 * KAPPA) / (GAMMA / 2 + gamma_r - 1j * x)) ** -2
        )

    x = np.linspace(-1500, 2500, 81)
    y = dip(x, 1e5, 30, 700) + 0.01 * np.random.default_rng(2).standard_normal(len(x))
    free = ["n_atoms", "gamma_r", "x_offset"]
    found = fit(LASER, (x, y), x="probe_detuning", y="transmission", free=free, empty_photons=1e-14, **start)
    assert_agrees(found, dip, x, y, (1e5, 30, 700))


@pytest.mark.parametrize("start", [3.3e4, 3e5])
def test_a_pulse_is_found_where_the_start_does_not_overlap_it(start):
    def pulse(t, n_atoms, x_offset):
        rate = n_atoms * 500**2 / KAPPA
        return n_atoms * rate / (4 * KAPPA) / np.cosh(rate * (t - x_offset) / 2 - math.log(n_atoms) / 2) ** 2

    t = np.linspace(-0.02, 0.08, 500)
    y = pulse(t, 1e5, 0.011) + 0.005 * np.random.default_rng(3).standard_normal(len(t))
    config = LASER | {"pulse": {}}
    found = fit(config, (t, y), x="time", y="photons", free=["n_atoms", "x_offset"], n_atoms=start, gamma=0)
    assert_agrees(found, pulse, t, y, (1e5, 0.011))
    fixed = fit(config, (t - 0.011, y), x="time", y="photons", free="n_atoms", n_atoms=start, gamma=0)
    assert fixed.parameters["n_atoms"].value == pytest.approx(1e5, rel=2e-3)


@pytest.mark.slow
def test_a_sequence_is_fitted_by_a_step_or_in_time():
    quarter = {"rotate": {"area": "90 deg"}}
    steps = [quarter, {"duration": "time"}, quarter]
    config = LASER | {"parameters": {"time": 0.1}, "sequence": {"start": "lower", "steps": steps}}
    times = np.linspace(0.01, 0.3, 8)
    fringes = (times, (1 + np.exp(-((10 * times) ** 2) / 2)) / 2)
    found = fit(config, fringes, x="time", y="excited", free="delta_0", coupling=0.01, gamma=0)
    assert abs(found.parameters["delta_0"].value) == pytest.approx(10, rel=1e-4)
    chopped = LASER | {
        "pump": {"w": 150},
        "sequence": {
            "start": "steady",
            "steps": [{"duration": 0.01, "set": {"w": 0}}, {"duration": 0.05, "set": {"w": 90}}],
        },
    }
    trace = evolve(chopped)
    found = fit(
        chopped, (trace.time, 3e9 * trace.power), x="time", y="power", free=["n_atoms", "scale"], n_atoms=6e4
    )
    assert [one.value for one in found.parameters.values()] == pytest.approx([1e5, 3e9], rel=1e-4)


def test_a_power_curve_fixes_only_two_products_until_there_is_a_prior():
    data, free = (
        (PUMPS, 0.6 * noisy_power(4), 2.4e-14 + 0 * PUMPS),
        ["n_atoms", "coupling", "outcoupling"],
    )
    found = fit_power(data, free, outcoupling=0.5)
    assert [one.parameters for one in found.undetermined] == [("n_atoms", "coupling", "outcoupling")]
    assert [one.error is None for one in found.parameters.values()] == [True] * 3
    assert (
        "n_atoms × k, coupling × k^-0.5 and outcoupling × k^-1" in found.warnings[0]
        and "photons" in found.warnings[0]
    )
    mended = fit_power(data, free, {"priors": {"n_atoms": 5e3}}, outcoupling=0.5)
    assert not mended.undetermined and mended.parameters["n_atoms"].error == pytest.approx(5e3, rel=1e-3)
    assert mended.parameters["coupling"].value == pytest.approx(500, rel=0.02)
    assert mended.parameters["coupling"].error == pytest.approx(12.5, rel=0.05)


def test_a_share_in_a_prior_or_a_bound_must_say_of_what():
    data, free = (PUMPS, noisy_power(4), 4e-14 + 0 * PUMPS), ["n_atoms", "coupling"]
    for section in ({"priors": {"n_atoms": "5 %"}}, {"bounds": {"n_atoms": ["5 %", "200 %"]}}):
        with pytest.raises(InputError, match=r"5 % \* n_atoms"):
            fit_power(data, free, section)
    found = fit_power(
        data, [*free, "outcoupling"], {"priors": {"n_atoms": "5 % * n_atoms"}}, outcoupling=0.5, n_atoms=2e5
    )
    assert found.parameters["n_atoms"].error == pytest.approx(1e4, rel=1e-2)


def test_a_parameter_at_its_bound_has_an_error_and_one_open_end():
    found = fit_power((PUMPS, power(PUMPS, 1e5, 500, -1), 4e-14 + 0 * PUMPS), "gamma_r")
    dephasing = found.parameters["gamma_r"]
    assert dephasing.value < 1e-3 and dephasing.error > 0.05
    assert dephasing.interval[0] is None and dephasing.interval[1] > 0.05
    assert "gamma_r is at its lower bound" in found.warnings[0]


def test_a_long_and_curved_valley_is_followed_to_its_end():
    """The dephasing of a power curve trades against the atom number."""
    y, errors = noisy_power(1), 5e-14 + 0 * PUMPS
    found = fit_power((PUMPS, y, errors), ["n_atoms", "gamma_r"])
    highest = found.parameters["n_atoms"].interval[1]
    guess = (highest - 1e5) / 400
    rest = curve_fit(lambda w, gamma_r: power(w, highest, 500, gamma_r), PUMPS, y, guess, errors)[0]
    assert np.sum(
        ((power(PUMPS, highest, 500, *rest) - y) / errors) ** 2
    ) - found.chi_squared == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_a_model_that_does_not_fit_is_questioned():
    found = fit_power((PUMPS, noisy_power(5) * (1 + 0.2 * np.sin(PUMPS / 40)), 4e-14 + 0 * PUMPS))
    assert ["too large" in found.warnings[0], "follow their neighbours" in found.warnings[1]] == [True, True]


def test_rows_where_the_light_pulses_do_not_pull_the_fit():
    """Below w = 90 s⁻¹ these atoms pulse, and their mean power is a few times that of the unstable state."""
    split = {"model": "zeeman", "delta_z": 100}
    truth = evaluate(LASER, w=PUMPS, n_atoms=1.1e5, **split)
    pulses = truth["domain"] > 1
    measured = np.nan_to_num(truth["power"][:, 0]) * np.where(pulses, 3, 1)
    measured += 1e-14 * np.random.default_rng(0).standard_normal(len(PUMPS))
    found = fit_power((PUMPS, measured), "n_atoms", **split)
    atoms = found.parameters["n_atoms"]
    assert abs(atoms.value - 1.1e5) < 3 * atoms.error < 300
    assert f"at {pulses.sum()} rows, where no state is stable" in found.warnings[0]
    assert np.isnan(found.data[0].model).tolist() == pulses.tolist()
    with pytest.raises(BadcavError, match="most of its rows, where no state is stable"):
        fit_power((PUMPS[:8], measured[:8]), "n_atoms", **split)


@pytest.mark.slow
def test_the_intervals_hold_the_truth_in_68_per_cent():
    """Of such counts, 99% lie within 2.58 standard deviations. The closed form gives this sample's own."""
    errors, held, expected = 4e-14 + 0 * PUMPS, np.zeros(2), np.zeros(2)
    for y in map(noisy_power, range(200)):
        found = fit_power((PUMPS, y, errors))
        ends = np.array([one.interval for one in found.parameters.values()])
        held += (ends[:, 0] < [1e5, 500]) & (ends[:, 1] > [1e5, 500])
        values, covariance = curve_fit(power, PUMPS, y, (1e5, 500), errors, absolute_sigma=True)
        expected += np.abs(values - [1e5, 500]) < found.data[0].widened * np.sqrt(np.diag(covariance))
    assert held == pytest.approx(expected, abs=2)
    assert held == pytest.approx([0.6827 * 200] * 2, abs=2.58 * math.sqrt(200 * 0.6827 * 0.3173))


def saved_otherwise(text, way):
    head, names, *rows = text.splitlines()
    return {
        "semicolons and decimal commas": "\r\n".join(
            line.replace(",", ";").replace(".", ",") for line in (names, *rows)
        ),
        "tabs, a title and empty rows": "\n\n".join(
            ["Run 12 of 3 May", *(line.replace(",", "\t") for line in (names, *rows))]
        ),
        "reversed": "\n".join([head, names, *rows[::-1]]),
    }[way]


@pytest.mark.slow
def test_the_example_gives_the_same_fit_however_it_is_saved_and_a_config_that_runs():
    badcav("init", "calibration")
    first = json_of("fit", "calibration.toml", "-o", Path("fitted.toml"), "--plot", "fit.png")
    for name, truth in (("n_atoms", 1e5), ("gamma_r", 4 * math.pi), ("fwhm", 24 * math.pi)):
        assert abs(first["parameters"][name]["value"] - truth) < 3 * first["parameters"][name]["error"]
    assert not first["warnings"] and imread("fit.png").std() > 0.02
    assert 'Hz"         # fitted' in Path("fitted.toml").read_text("utf-8")
    at_third = json_of("point", "fitted.toml", "--set", f"w={first['data'][0]['x'][2]}")["states"][0]
    assert at_third["power"] == pytest.approx(first["data"][0]["model"][2], rel=1e-8, abs=0)
    texts = {path: path.read_text() for path in Path().glob("*.csv")}
    for way in ("semicolons and decimal commas", "tabs, a title and empty rows", "reversed"):
        for path, text in texts.items():
            path.write_text(saved_otherwise(text, way))
        assert json_of("fit", "calibration.toml")["parameters"] == first["parameters"]
    assert "was kept" in badcav("fit", "calibration.toml", "-o", "calibration.toml", status=2).output


def test_the_flags_stand_for_a_section_and_the_output_finds_its_files():
    Path("out").mkdir()
    config = write(
        '[atom]\nmodel = "two-level"\ngamma = 0.3\nfrequency = "578 nm"\n[cavity]\nn_atoms = 5e4\nkappa = '
        "5e7\ncoupling = 500\n"
    )
    np.savetxt("data.txt", np.column_stack([PUMPS / (2 * np.pi), 1e12 * power(PUMPS, 1e5)]))
    words = "--x", "w", "--y", "power", "--free", "n_atoms", "--x-unit", "1 Hz", "--y-unit", "pW"
    assert json_of("fit", config, "data.txt", *words, "-o", "out/a.toml")["parameters"]["n_atoms"][
        "value"
    ] == pytest.approx(1e5)
    assert json_of("fit", "out/a.toml")["parameters"]["n_atoms"]["value"] == pytest.approx(1e5)


def test_an_interrupt_gives_the_best_so_far(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(fitting, "intervals", interrupt)
    found = fit_power((PUMPS, noisy_power(1)))
    assert found.parameters["n_atoms"].value == pytest.approx(1e5, rel=0.02)
    assert found.parameters["n_atoms"].error is None and "interrupted" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("1,2\n", {}, "need at least 3 rows"),
        ("w,power\n1,low\n2,high\n", {}, "no rows of data"),
        ("w,power,error\n10,1,0\n20,2,1\n30,1,1\n", {}, "every error must be more than zero"),
        (
            "10,1\n20,2\n30,3\n40,2\n",
            {"y": "photons", "free": ["n_atoms", "outcoupling"]},
            "outcoupling changes nothing",
        ),
        ("10,1\n20,2\n30,3\n40,2\n", {"free": ["delta_z"]}, "would ignore"),
        ("10,1\n20,2\n30,3\n40,2\n", {"free": ["w"]}, "w changes nothing"),
        ("10,1\n20,2\n30,3\n40,2\n", {"y": "powr"}, "Did you mean power"),
        ("10,1\n20,2\n30,3\n40,2\n", {"y": "transmission"}, r"needs a \[probe\]"),
        ("-10,1\n20,2\n30,3\n40,2\n", {}, "a.csv.*must be zero or more"),
        ("1e9,1\n2e9,2\n3e9,3\n4e9,2\n", {}, "the model gives nothing"),
    ],
)
def test_bad_input_is_named(text, more, message):
    with pytest.raises(InputError, match=message):
        fit(LASER, write(text, "a.csv"), **{"x": "w", "y": "power", "free": ["n_atoms", "coupling"]} | more)
