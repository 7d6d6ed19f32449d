import json
import math
from pathlib import Path

import allantools
import numpy as np
import pytest

from badcav_cli import (
    InputError,
    analyse_noise,
    analyse_point,
    find_window,
    load_config,
    open_result,
    run_sweep,
)
from tests.media.test_gas import gas
from tests.support.commands import badcav, example, sets
from tests.support.random_beams import beam

OMEGA = 2 * math.pi * 518.3e12
PULLING, LINEWIDTH = 5.03897e-4, 0.00960377  # of the separate solver


def clock(fluctuations, name="fig5b", **settings):
    return load_config(example(name), {"w": 250, "delta_0": 10} | noisy(fluctuations) | settings)


def noisy(fluctuations):
    return {f"fluctuations.{name}": entry for name, entry in fluctuations.items()}


def write_spectrum(hertz, densities, header="f (Hz),density"):
    rows = (f"{f:.9g},{density:.9g}" for f, density in zip(hertz, densities, strict=True))
    Path("noise.csv").write_text("\n".join([header, *rows]))
    return {"file": Path("noise.csv").resolve()}


@pytest.mark.parametrize(
    ("kind", "own"), [("white", 0.01), ("flicker", 1), ("walk", 100), ("drift", 1e4 / math.sqrt(2))]
)
def test_slow_noise_gives_the_sensitivity_times_its_own_allan_deviation(kind, own):
    config = clock({"detuning": {kind: 3}, "averaging_time": 1e4})
    noise, expected = analyse_noise(config), PULLING * 3 * own / OMEGA
    assert noise.sources["detuning"].allan_deviation[noise.tau == 1e4] == pytest.approx([expected], 1e-3, 0)
    total = math.hypot(expected, math.sqrt(LINEWIDTH / 1e4) / OMEGA)
    assert analyse_point(config).states[0].allan_total == pytest.approx(total, 1e-5, 0)
    assert noise.allan_deviation[noise.tau == 1e4] == pytest.approx([total], 1e-3, 0)


@pytest.mark.parametrize(
    ("kind", "power"), [("white", 2), ("flicker", 1 / math.log(4)), ("walk", 1.5 / math.pi**2)]
)
def test_a_file_gives_what_its_power_law_does(kind, power):
    hertz = np.geomspace(1e-6, 1e4, 11)
    file = write_spectrum(hertz, 30 * np.sqrt(power / hertz ** ["white", "flicker", "walk"].index(kind)))
    law, measured = (clock({"detuning": entry, "averaging_time": 50}) for entry in ({kind: 30}, file))
    Path("noise.csv").unlink()
    first, second = analyse_noise(law), analyse_noise(measured)
    assert (second.allan_deviation, second.warnings) == (pytest.approx(first.allan_deviation, 1e-6, 0), ())
    totals = [analyse_point(config).states[0].allan_total for config in (law, measured)]
    assert totals[1] == pytest.approx(totals[0], 1e-4, 0)


def test_against_synthesised_noise():
    """Beside the ringing, where the laser's response is far from its sensitivity."""
    rate, count, sizes = 400, 2**19, {"white": 2.0, "flicker": 1.5, "walk": 1.0}
    config = clock({"w": sizes}, w=90, detuning=3e4)
    hertz, nodes = np.fft.rfftfreq(count, 1 / rate)[1:], np.geomspace(rate / count, rate / 2, 400)
    response = analyse_noise(config, modulate="w", frequencies=nodes).response.frequency
    density = 2 * 2.0**2 + 1.5**2 / (2 * math.log(2) * hertz) + 3 / (2 * math.pi**2 * hertz**2)
    white = np.fft.rfft(np.random.default_rng(0).normal(size=count))[1:]
    shaped = white * np.sqrt(density * rate / 2) * np.interp(hertz, nodes, response)
    taus = [0.1, 1, 10]
    _, measured, _, _ = allantools.oadev(np.fft.irfft(np.append(0, shaped)) / OMEGA, rate, "freq", taus)
    noise = analyse_noise(config, bandwidth=rate / 2)
    ours = noise.sources["w"].allan_deviation[np.isin(noise.tau, taus)]
    assert np.all(np.abs(measured / ours - 1) < 3 * np.sqrt(np.array(taus) * rate / count / 2))
    assert ours[0] != pytest.approx(abs(response[0]) * math.sqrt(40 + 2.25 + 0.1) / OMEGA, 0.2, 0)


@pytest.mark.parametrize(
    ("config", "names"),
    [
        (
            clock({}, detuning=2e4),
            ["w", "n_atoms", "kappa", "delta_z", "delta_0", "coupling", "imbalance", "gamma"],
        ),
        (clock({}, detuning=2e4, mode="standing-wave", imbalance=0.2, w=120), ["imbalance", "coupling"]),
        (clock({}, "two-level", detuning=2e4, **{"spread.w.relative": 0.2}), ["w", "n_atoms"]),
        (clock({}, detuning=2e4, profile="discrete", offsets=[-1, "x"], **{"parameters.x": 2}), ["x"]),
        (load_config(beam(12), detuning=30, frequency=OMEGA), ["flux", "transit_time"]),
        pytest.param(load_config(gas(30), detuning=2e4), ["temperature", "w"], marks=pytest.mark.slow),
    ],
)
def test_any_parameter_of_any_medium(config, names):
    slopes = analyse_point(config).states[0].sensitivities
    sizes = {name: 1e-3 * (float(config.resolve({})[name]) or 1) for name in names}
    config = load_config(
        config, noisy({name: {"flicker": size} for name, size in sizes.items()}), averaging_time=1e5
    )
    expected = [abs(slopes[name].frequency) * size / OMEGA for name, size in sizes.items()]
    if "delta_z" in names:  # the light is shifted by delta_z × imbalance/2, and each gets half that variance
        product = sizes["delta_z"] * sizes["imbalance"] / 2 / OMEGA / math.sqrt(2)
        for k in map(names.index, ("delta_z", "imbalance")):
            expected[k] = math.hypot(expected[k], product)
    noise = analyse_noise(config)
    ours = [noise.sources[name].allan_deviation[noise.tau == 1e5][0] for name in names]
    assert ours == pytest.approx(expected, 2e-3, 0)
    total = math.hypot(*expected, noise.allan / math.sqrt(1e5))
    assert run_sweep(config, jobs=1)["allan_total"][0] == pytest.approx(total, 1e-4, 0)


def test_a_mirror_tunes_the_cavity_and_the_line_carries_the_laser():
    mirror = {"flicker": "3 fm", "length": "5 cm"}
    config = clock({"mirror": mirror, "frequency": {"flicker": "0.01 Hz"}, "averaging_time": 1e3})
    expected = [PULLING * 3e-15 / 0.05, (1 - PULLING) * 0.01 / 518.3e12]
    noise = analyse_noise(config)
    assert [noise.sources[name].allan_deviation[-1] for name in ("mirror", "frequency")] == pytest.approx(
        expected, 1e-4, 0
    )
    assert analyse_point(config).states[0].allan_total == pytest.approx(math.hypot(*expected), 1e-3, 0)
    for name, settings in (("length", {"length": "5 cm"}), ("L", {"parameters.L": "5 cm", "length": "L"})):
        with pytest.raises(InputError, match="For a mirror's motion, write `mirror`"):
            clock({name: {"white": "1 fm"}}, finesse=4e4, **settings)


def test_a_source_that_symmetry_forbids_is_of_second_order():
    words = ["noise", example("fig5b"), *sets(w=250, delta_0=10, fluctuations__delta_z__white=0.1)]
    text = badcav(*words, "--plot", "budget.svg")
    assert "delta_z  only at second order" in text.stdout
    assert "delta_z moves the frequency only at second order" in text.stderr
    assert "delta_z (second order)" in Path("budget.svg").read_text()
    found = json.loads(badcav(*words, "--json").stdout)
    assert [source["second_order"] for source in found["sources"].values()] == [False, True]
    assert found["intensity_noise"] == pytest.approx(
        np.sum([source["intensity_noise"] for source in found["sources"].values()], axis=0), 1e-12, 0
    )
    assert "second order" in badcav("point", *words[1:]).stderr
    square = clock({"b": {"white": 1}}, detuning="1e3*b**2", **{"parameters.b": 0})
    assert analyse_noise(square).sources["b"].second_order


def test_the_power_follows_what_is_detected():
    noise = analyse_noise(clock({"outcoupling": {"white": 0.005}}, outcoupling=0.5), frequencies=[0.1, 1e3])
    assert noise.sources["outcoupling"].intensity_noise == pytest.approx([2e-4] * 2, rel=1e-5)


def test_a_locked_laser_follows_its_probe():
    sources = {"probe_detuning": {"flicker": 1e-3}, "frequency": {"walk": 1e-3}, "averaging_time": 1e3}
    noise = analyse_noise(load_config(example("locking"), noisy(sources), empty_photons=1, probe_detuning=0))
    assert noise.allan_deviation[-1] == pytest.approx(1e-3 / OMEGA, 1e-3, 0)
    quantum = noise.sources["quantum"].allan_deviation
    assert quantum[-1] / quantum[-9] == pytest.approx(0.1, rel=1e-3)  # as white noise of the phase


def test_the_best_clock_is_one_command():
    sources = noisy({"detuning": {"flicker": "a"}, "averaging_time": 3})
    config = load_config(example("fig5b"), sources | {"parameters.a": 200, "grid.w.num": 300, "delta_0": 10})
    result, best = run_sweep(config, jobs=1), find_window(config, "w", best="allan").best
    totals = np.hypot(result["pulling"] * 200, np.sqrt(result["linewidth"] / 3)) / OMEGA
    assert np.count_nonzero(result["allan_doubt"]) <= 1
    totals[result["allan_doubt"] > 0] = np.nan
    assert result["allan_total"] == pytest.approx(totals, 1e-5, 0, nan_ok=True)
    at, lowest = result.best_stable("allan_total", lowest=True)
    assert (best.at, best.allan_total) == (pytest.approx(at["w"], rel=0.03), pytest.approx(lowest, 0.03, 0))
    assert best.allan_total <= lowest


def test_a_map_over_the_size_of_the_noise_keeps_its_file():
    write_spectrum([1e-4, 1e3], [5, 5])
    grid = {"parameters__a": 1, "grid__a": "{values=[0, 1, 50]}", "grid__w__num": 30, "refine": "false"}
    sources = sets(
        **grid,
        delta_0=10,
        fluctuations__imbalance__white="a/1e4",
        fluctuations__detuning__file=Path("noise.csv").resolve(),
    )
    assert (
        "Lowest total Allan deviation" in badcav("run", example("fig5b"), "-j1", "--no-plot", *sources).stdout
    )
    Path("noise.csv").unlink()
    badcav("plot", "fig5b.h5", "--quantity", "allan_total")
    assert "densities" in badcav("info", "fig5b.h5", "--config").stdout
    assert "allan_total" in badcav("export", "fig5b.h5", "-o", "-").stdout
    added = np.diff(open_result("fig5b.h5")["allan_total"][..., 0] ** 2, axis=1)
    assert added[added[:, 0] > 0, 1] / added[added[:, 0] > 0, 0] == pytest.approx(2499, rel=1e-3)


def test_what_the_slow_limit_cannot_give_is_said():
    fast, strong = (
        analyse_point(clock(sources)).states[0]
        for sources in (
            {"detuning": {"white": 300}, "averaging_time": 0.01},
            {"n_atoms": {"flicker": "n_atoms/3"}},
        )
    )
    assert (fast.allan_doubt, strong.allan_doubt, fast.doubt) == (1, 2, 0)
    assert ("too slow" in fast.warnings[0], "too much for a linear" in strong.warnings[0]) == (True, True)
    hum = write_spectrum([1e-3, 900, 1e3, 1.1e3, 1e5], [1e-3, 1e-3, 1e7, 1e-3, 1e-3])
    assert analyse_point(clock({"detuning": hum})).states[0].allan_doubt == 1


def test_a_file_that_ends_too_soon_names_the_range(caplog):
    config = clock({"detuning": write_spectrum([0, 1, 10, 1e3], [0, 50, 50, 50]), "averaging_time": 100})
    assert (
        "covers 1 to 1e+03 Hz, but the Allan deviation also needs 0.001 to 1 Hz for τ = 100 s" in caplog.text
    )
    assert "needs 0.0001 to 1 Hz" in analyse_noise(config).warnings[0]


@pytest.mark.parametrize(
    ("header", "keys", "words"),
    [
        ("f (kHz),density", {"frequency_unit": "Hz"}, "contradicts the header's kHz"),
        ("f,RIN (1/rtHz)", {}, "relative to"),
        ("Y unit: dBV\nf,level", {}, "is in dBV"),
        ("f,ASD (Hz/√Hz)", {"unit": 1}, "contradicts the header's Hz"),
        ("f,PSD (Hz^2/Hz)", {"form": "amplitude"}, 'form = "power"'),
    ],
)
def test_a_header_that_says_otherwise(header, keys, words):
    with pytest.raises(InputError, match=words):
        clock({"detuning": write_spectrum([1e-5, 1e5], [1, 1], header) | keys})


def test_a_header_and_a_config_that_agree(caplog):
    rows = write_spectrum([1e-5, 1e5], [1, 1], "f,ASD (kHz/sqrt(Hz))")
    noise = analyse_noise(clock({"detuning": rows | {"unit": "1 kHz"}}), frequencies=1e-3)
    assert not caplog.text
    assert noise.sources["detuning"].frequency_noise == pytest.approx([(PULLING * 1e3) ** 2], 1e-4, 0)


@pytest.mark.parametrize(("form", "value"), [("power", 1e-4), ("dB", -40)])
def test_spectra_as_analysers_save_them(form, value):
    rows = {
        "frequencies": [1e-9, 1],
        "densities": [value] * 2,
        "frequency_unit": "kHz",
        "form": form,
        "unit": "w",
    }
    measured, white = (clock({"w": entry}, detuning=3e4) for entry in (rows, {"white": "0.01*w/sqrt(2)"}))
    assert analyse_point(measured).states[0].allan_total == pytest.approx(
        analyse_point(white).states[0].allan_total, 1e-4, 0
    )
    assert analyse_noise(measured).intensity_noise == pytest.approx(
        analyse_noise(white).intensity_noise, 1e-9, 0
    )


def test_white_noise_can_be_strong_although_its_allan_deviation_is_small():
    assert (
        "rms, most of all through n_atoms" in analyse_noise(clock({"n_atoms": {"white": 1e3}})).warnings[-1]
    )


@pytest.mark.parametrize(
    ("sources", "words"),
    [
        ({"detunin": {"white": 1}}, "Did you mean detuning"),
        ({"w": 3}, "write { white"),
        ({"w": {"white": 1, "pink": 1}}, "unknown key"),
        ({"w": {"white": -1}}, "zero or more"),
        ({"w": {"white": "1 G"}}, "a magnetic field"),
        ({"w": {"drift": "1 mG/s"}}, "drift is"),
        ({"w": {"white": 1, "unit": 2}}, "belongs to a `file`"),
        ({"w": {"file": "none.csv"}}, "none.csv"),
        ({"w": {"frequencies": [1, 2], "densities": [-80, -90]}}, "in dB"),
        ({"w": {"frequencies": [2, 1], "densities": [1, 1]}}, "ascending"),
        ({"mirror": {"white": "1 fm"}}, "length of the cavity"),
        ({"averaging_time": 0}, "more than zero"),
    ],
)
def test_bad_sources(sources, words):
    with pytest.raises(InputError, match=words):
        clock(sources)
