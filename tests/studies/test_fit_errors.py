"""A fit's errors hold for real noise, and a fit that cannot be right says why."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from badcav_cli import (
    BadcavError,
    InputError,
    analyse_noise,
    analyse_point,
    evaluate,
    fit,
    load_config,
    optimise,
)
from badcav_cli.studies.fit.widening import widening
from tests.support.commands import badcav, example, write

ATOMS, KAPPA, COUPLING, GAMMA = 1e4, 1e6, 100.0, 1.0
LASER = {
    "atom": {"model": "two-level", "gamma": GAMMA, "frequency": "500 THz"},
    "pump": {"w": 40},
    "cavity": {"n_atoms": 1.1 * ATOMS, "kappa": KAPPA, "coupling": COUPLING},
}
PUMPS = np.linspace(5, 90, 30)


def photons(w):
    return ATOMS * (w - GAMMA) / (2 * KAPPA) - (w + GAMMA) ** 2 / (2 * COUPLING**2)


def noisy(kind, seed):
    """Return 30 rows of the photons, and what may be declared of their noise."""
    normal = np.random.default_rng(seed).normal(size=80)
    if kind == "proportional":
        return photons(PUMPS) * (1 + 0.03 * normal[:30]), {"y_error": "0.03*y"}
    if kind == "jitter":
        return photons(PUMPS * (1 + 0.01 * normal[:30])) + 2e-4 * normal[30:60], {"x_error": "0.01*x"}
    return photons(PUMPS) + 3e-3 * lfilter([1], [1, -0.6 * (kind == "correlated")], normal)[-30:], {}


@pytest.mark.long
@pytest.mark.parametrize("free", [["n_atoms"], ["n_atoms", "coupling"]])
@pytest.mark.parametrize("kind", ["white", "proportional", "jitter", "correlated"])
def test_errors_hold_for_each_kind_of_noise(kind, free):
    config, pulls, holds = load_config(LASER), [], []
    truth = analyse_point(config, n_atoms=ATOMS).states[0].linewidth
    for seed in range(200):
        y, declared = noisy(kind, seed)
        found = fit(config, (PUMPS, y), x="w", y="photons", free=free, **declared)
        pulls.append((found.parameters["n_atoms"].value - ATOMS) / found.parameters["n_atoms"].error)
        low, high = analyse_point(found.config, **{"uncertainty.samples": 64}).uncertainty.linewidth.interval
        holds.append(low < truth < high)
    print(f"\n{kind} {free}: rms {np.sqrt(np.mean(np.square(pulls))):.2f}, holds {np.mean(holds):.2f}")
    assert 0.8 < np.sqrt(np.mean(np.square(pulls))) < 1.25
    assert 0.56 < np.mean(holds) < 0.82  # errors that are estimated hold it a little more often


def filtered(seed, rows):
    """A mean over 20 rows leaves the noise of slow changes as it is, and divides the scatter by √20."""
    return np.convolve(np.random.default_rng(seed).normal(size=rows + 19), np.ones(20) / 20**0.5, "valid")


def test_a_filter_widens_the_errors_to_those_of_the_raw_noise():
    slope = np.linspace(1, 2, 2000)[:, None]
    factors = [widening(filtered(seed, 2000), slope, 1999).factor for seed in range(20)]
    assert np.median(factors) == pytest.approx(20**0.5, rel=0.25)
    w = np.linspace(5, 90, 200)
    smooth = fit(LASER, (w, photons(w) + 1e-3 * filtered(1, 200)), x="w", y="photons", free="n_atoms")
    assert "widened" in smooth.warnings[0] and "widened" in smooth.text


def test_errors_that_are_too_small_are_widened_by_chi_squared():
    y = noisy("white", 0)[0]
    right, small = (fit(LASER, (PUMPS, y, size), x="w", y="photons", free="n_atoms") for size in (3e-3, 3e-4))
    assert small.chi_squared == pytest.approx(100 * right.chi_squared)
    assert small.data[0].widened == pytest.approx(math.sqrt(small.chi_squared / 29))
    error = 3e-3 / np.linalg.norm((PUMPS - GAMMA) / (2 * KAPPA))
    assert right.parameters["n_atoms"].error == pytest.approx(error, rel=1e-3)


def test_declared_errors_of_x_and_y_add():
    found = fit(
        LASER, (PUMPS, photons(PUMPS)), x="w", y="photons", free="n_atoms", y_error="0.01*y", x_error=0.2
    )
    slopes = ATOMS / (2 * KAPPA) - (PUMPS + GAMMA) / COUPLING**2
    assert found.data[0].errors == pytest.approx(np.hypot(0.01 * photons(PUMPS), 0.2 * slopes), 1e-3, 0)


def test_a_fit_writes_its_errors_unless_a_combination_is_undetermined():
    np.savetxt("data.csv", np.column_stack([PUMPS, noisy("white", 0)[0]]), delimiter=",")
    words = [
        "fit",
        write(load_config(LASER).text),
        "data.csv",
        "--x",
        "w",
        "--y",
        "photons",
        "-o",
        "out.toml",
    ]
    badcav(*words, "--free", "n_atoms,coupling")
    found = fit(LASER, "data.csv", x="w", y="photons", free=["n_atoms", "coupling"])
    written = load_config("out.toml").names.document["uncertainty"]
    assert written == found.config.names.document["uncertainty"]
    assert written["n_atoms"]["relative"] == pytest.approx(
        found.parameters["n_atoms"].error / found.parameters["n_atoms"].value
    )
    assert written["correlations"][0]["value"] == pytest.approx(found.correlations["n_atoms"]["coupling"])
    words[1] = "out.toml"
    assert "no [uncertainty]" in badcav(*words, "--free", "n_atoms,coupling,scale").stderr
    assert "[uncertainty]" not in Path("out.toml").read_text()


def test_rows_without_a_value_in_the_model_are_left_out():
    w = np.array([10, 20, 30, 40, 50, 60, 70, 150, 190])
    widths = np.nan_to_num(evaluate(LASER, w=w, n_atoms=ATOMS)["linewidth"][:, 0], nan=0.05)
    found = fit(LASER, (w, widths), x="w", y="linewidth", free="n_atoms", n_atoms=8e3)
    assert found.parameters["n_atoms"].value == pytest.approx(ATOMS, rel=1e-5)
    assert (
        "at 2 rows, which the fit leaves out" in found.warnings[0]
        and np.isnan(found.data[0].model[-2:]).all()
    )


def curve_of(formula, **parameters):
    """Return a laser whose `shift` is the formula in `heat`."""
    atom = LASER["atom"] | {"line_shift": "curve"}
    sections = {"atom": atom, "cavity": LASER["cavity"] | {"detuning": "curve"}}
    return LASER | sections | {"parameters": {"heat": 1, "curve": formula, **parameters}}


def test_a_fit_down_a_long_valley_converges_or_fails(monkeypatch):
    """This is Meyer's problem, from the second start of NIST's MGH10, with exact data."""
    heat = np.arange(50, 130, 5.0)
    config = curve_of("a*exp(b/(heat + d))", a=0.02, b=4000, d=250) | {"pump": {"w": 40}}
    data = heat, 5.6e-3 * np.exp(6181 / (heat + 345.2)) + np.random.default_rng(0).normal(size=16)
    found = fit(config, data, x="heat", y="shift", free=["a", "b", "d"], output="out.toml")
    assert found.parameters["b"].value == pytest.approx(6181, abs=3 * found.parameters["b"].error)
    assert found.data[0].errors[0] < 1.3
    monkeypatch.setattr("badcav_cli.studies.fit.search._POLISHES", 1)
    monkeypatch.setattr("badcav_cli.studies.fit.search._ROUNDS", ())
    with pytest.raises(BadcavError, match="has not converged"):
        fit(config, data, x="heat", y="shift", free=["a", "b", "d"], output="none.toml", a=2, b=400, d=25)
    assert not Path("none.toml").exists()


def test_a_large_background_does_not_hide_a_small_scatter():
    detuning, noise = np.linspace(-1e5, 1e5, 21), 1e-3 * np.random.default_rng(0).normal(size=21)
    plain, beat = (
        fit(
            LASER,
            (detuning, 45 * detuning / (45 + KAPPA) + noise + offset),
            x="detuning",
            y="shift",
            free=["gamma_r", "background"],
            gamma_r=1,
        )
        for offset in (0, 5e8)
    )
    assert beat.parameters["gamma_r"].value == pytest.approx(2, abs=0.01)
    assert beat.parameters["gamma_r"].error == pytest.approx(plain.parameters["gamma_r"].error, rel=0.01)


@pytest.mark.parametrize("offset", [2500, 5e8])
def test_an_offset_far_outside_the_scan_is_found(offset):
    x = np.linspace(-300, 300, 21)
    transmission = np.abs(1 + ATOMS * COUPLING**2 / KAPPA / (41 - 2j * x) - 2j * x / KAPPA) ** -2
    data, weak = (x + offset, transmission, 0.01), {"w": 0, "gamma_r": 20, "empty_photons": 1e-9}
    found = fit(LASER, data, x="probe_detuning", y="transmission", free=["n_atoms", "x_offset"], **weak)
    assert found.parameters["n_atoms"].value == pytest.approx(ATOMS, rel=1e-4)
    assert found.parameters["data.0.x_offset"].value == pytest.approx(offset, abs=0.01)


def test_data_that_cannot_be_meant_are_refused_with_the_cause():
    at = {"x": "w", "y": "power", "free": "n_atoms"}
    with pytest.raises(InputError, match=r"about \de1[12] times the model's"):
        fit(LASER, (PUMPS, 0.33 * photons(PUMPS)), **at)
    times = np.linspace(0, 0.3, 200)
    with pytest.raises(InputError, match=r"its times are about \de[56] times"):
        pulse = 1e6 * times, np.cosh(50 * (times - 0.1)) ** -2
        fit(LASER | {"pulse": {}}, pulse, x="time", y="photons", free="n_atoms", w=0, gamma=0)
    with pytest.raises(InputError, match="below the last digit"):
        fit(LASER, (PUMPS, 1e-13 + 0 * PUMPS, 1e-300), **at)
    with pytest.raises(InputError, match="A bare number is in SI"):
        fit(LASER, (PUMPS, 1e-13 + 0 * PUMPS), **at, y_error=0.03)
    with pytest.raises(InputError, match="ambiguous"):
        fit(
            LASER | {"parameters": {"scale": 4}},
            (PUMPS, PUMPS),
            **at | {"free": "scale"},
            n_atoms="1e4*scale",
        )


@pytest.mark.parametrize(
    ("name", "header", "shown"),
    [
        ("frequency_noise", "f (Hz),S (Hz²/Hz)", lambda y: y),
        ("frequency_noise", "f (Hz),noise (mHz/√Hz)", lambda y: 1e3 * np.sqrt(y)),
        ("intensity_noise", "f (Hz),RIN (dBc/Hz)", lambda y: 10 * np.log10(y)),
    ],
)
def test_a_spectrum_of_noise_gives_the_atoms(name, header, shown):
    hertz = np.geomspace(0.1, 100, 120)
    spectrum = getattr(analyse_noise(LASER, frequencies=hertz, n_atoms=ATOMS), name)
    measured = spectrum * np.random.default_rng(2).gamma(50, 1 / 50, 120)
    np.savetxt(
        "noise.csv", np.column_stack([hertz, shown(measured)]), delimiter=",", header=header, encoding="utf-8"
    )
    found = fit(
        LASER, "noise.csv", x="fourier_frequency", y=name, free="n_atoms", figure="fit.svg", n_atoms=2e4
    )
    atoms = found.parameters["n_atoms"]
    assert abs(atoms.value - ATOMS) < 3 * atoms.error < 0.05 * ATOMS
    assert found.data[0].errors / found.data[0].model == pytest.approx(50**-0.5, rel=0.15)


def test_a_spectrum_gives_the_size_of_technical_noise():
    """Slow noise of the cavity moves the light by the pulling, 2γ⊥/κ."""
    hertz, config = np.geomspace(1e-3, 1e-2, 10), LASER | {"parameters": {"a": 1e4}}
    spectrum = 2 * (41 / KAPPA * 3e5 / (2 * math.pi)) ** 2 + 0 * hertz
    config |= {"fluctuations": {"detuning": {"white": "a"}}}
    found = fit(config, (hertz, spectrum, 0.1), x="fourier_frequency", y="frequency_noise", free="a")
    assert found.parameters["a"].value == pytest.approx(3e5, rel=1e-3)


@pytest.mark.slow
def test_a_mean_over_pulses_gives_the_atoms():
    """Each pulse is N Γc/4κ·sech², with the delay (ln N − ln u)/Γc for an exponentially distributed u."""
    times, rate = np.linspace(0, 0.25, 300), ATOMS * COUPLING**2 / KAPPA
    delays = np.log(ATOMS / np.random.default_rng(0).exponential(size=(200, 1))) / rate
    mean = np.mean(ATOMS * rate / (4 * KAPPA) * np.cosh(rate * (times - delays) / 2) ** -2, axis=0)
    found = fit(
        LASER | {"pulse": {}},
        (times, mean),
        x="time",
        y="photons",
        free="n_atoms",
        shots=200,
        w=0,
        gamma=0,
        n_atoms=1.3e4,
    )
    atoms = found.parameters["n_atoms"]
    assert abs(atoms.value - ATOMS) < 3 * atoms.error and 0.005 < atoms.error / ATOMS < 0.03


@pytest.mark.slow
def test_a_design_stays_clear_of_pulses_that_last():
    """For σ = 10 and b = 2, chaos lasts from r = 20.84, and the state is stable up to 21.43."""
    design = {"design.best": "photons", "design.vary": {"r": [2, 30]}, "design.tolerate": {"r": 0.05}}
    found = optimise(load_config(example("lorenz-haken"), design, sigma=10), jobs=1)
    assert found.feasible and 20 < found.at["r"] + 0.05 < 20.84 and found.binding == ("pulses",)


@pytest.mark.parametrize("best", ["photons", "photons ", "(photons)"])
def test_a_far_edge_does_not_bind_a_design(best):
    found = optimise(LASER | {"design": {"best": best, "vary": {"w": [0, "10 kHz"]}}}, jobs=1)
    assert found.at["w"] == pytest.approx(54, rel=0.01) and found.binding == ()


def test_a_tolerance_of_an_own_parameter_stops_where_its_key_does():
    design = {"best": "photons", "vary": {"w": [1, 200]}}
    direct = optimise(LASER | {"design": design | {"tolerate": {"gamma_r": 5}}}, jobs=1, gamma_r=2)
    own = LASER | {"design": design | {"tolerate": {"heat": 0.5}}, "parameters": {"heat": 0.2}}
    assert optimise(own, jobs=1, gamma_r="10*heat").worst == pytest.approx(direct.worst, rel=1e-5)


def test_a_mirror_that_is_varied_keeps_its_place_in_the_list():
    cavity = {"n_atoms": 1e4, "coupling": 100, "length": "5 cm", "mirrors": ["20 ppm", "280 ppm"]}
    design = {"best": "power", "vary": {"output_mirror": ["50 ppm", "3000 ppm"]}}
    text = load_config(LASER | {"cavity": cavity, "design": design}).text
    assert (
        "Warning"
        not in badcav("optimise", write(text), "-j1", "-o", "best.toml", "--plot", "best.svg").stderr
    )
    written = load_config("best.toml").names.document["cavity"]
    assert "output_mirror" not in written and written["mirrors"][1] != "280 ppm"
    assert "with output" not in Path("best.svg").read_text()


def test_draws_of_a_fit_stay_in_its_narrow_valley():
    """The photons fix a sum of N and γ_R far better than either. Thirty rows of ±0.5 give them to 0.1."""
    laser = {
        "atom": {"model": "two-level", "gamma": 0.5, "gamma_r": 5},
        "pump": {"w": 150},
        "cavity": {"n_atoms": 1.5e5, "kappa": 5e5, "coupling": 50},
    }
    w = np.linspace(20, 400, 30)

    def photons(w):
        return 0.15 * (w - 0.5 - (w + 0.5) * (w + 10.5) / 750)

    sets = photons(w) + 0.5 * np.random.default_rng(0).standard_normal((8, 30))
    fits = [fit(laser, (w, y, 0.5 + 0 * w), x="w", y="photons", free=["n_atoms", "gamma_r"]) for y in sets]
    predicted = [errors.photons for found in fits if (errors := analyse_point(found.config).uncertainty)]
    assert len(predicted) > 1  # the others fix neither parameter
    for one in predicted:
        assert 0.05 < one.error < 0.25 and one.interval == pytest.approx([photons(150)] * 2, abs=0.4)
