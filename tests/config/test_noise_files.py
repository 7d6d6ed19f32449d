"""A file of noise is read as what it says it holds."""

import math
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from badcav_cli import InputError, analyse_noise, load_config
from badcav_cli.config.load import restore_config
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.plots.studies.noise import PANELS
from tests.support.commands import SMALL, write

TURN = 2 * math.pi
HERTZ = np.geomspace(1, 100, 41)


def noisy(header, x, y, name="detuning", **keys):
    write("\n".join([header, *(f"{a:.9g},{b:.9g}" for a, b in zip(x, y, strict=True))]), "noise.csv")
    return load_config(SMALL, {f"fluctuations.{name}": {"file": "noise.csv"} | keys}, w=250, delta_0=10)


def noise_of(config):
    """As a result file has it."""
    config = restore_config(config.text)
    return config.section(Fluctuations).sources[0].fluctuation(config.resolve({}))


def deviations(config, taus):
    return [math.sqrt(noise_of(config).variance(np.array([tau], float)).item()) for tau in taus]


PHASE = 20 - 20 * np.log10(HERTZ)  # of 200 Hz²/Hz


@pytest.mark.parametrize(
    ("header", "scale", "levels", "keys"),
    [
        ("Offset (Hz),Phase noise (dBc/Hz)", 1, PHASE, {}),
        ("Offset (Hz),Phase noise (dBc/Hz)", 1, PHASE, {"form": "dB", "unit": "1 Hz"}),
        ("Offset,L(f)\n(kHz),(dBc/Hz)", 1e-3, PHASE, {}),
        ("f,PSD (Hz^2/Hz)", 1, 200, {"form": "power"}),
        ("f,σ of the intensity (Hz/√Hz)", 1, math.sqrt(200), {}),
        ("f,power spectral density", 1, 200, {"unit": "1 Hz"}),
        ("f_Hz,S_kHz2_Hz", 1, 2e-4, {"form": "power", "unit": "1 kHz"}),
        ("f,S (Hz/√Hz)^2", 1, 200, {"form": "power"}),
        ("f,sqrt(PSD)", 1, math.sqrt(200), {"form": "amplitude", "unit": "1 Hz"}),
        ("f,sqrt(PSD) (Hz/√Hz)", 1, math.sqrt(200), {}),
        ("f,ASD x10^-3 (Hz/√Hz)", 1, 1e3 * math.sqrt(200), {"unit": "1 mHz"}),
        ("f,S (kHz²/Hz)", 1, 2e-4, {}),
        ("f,S (dB Hz^2/Hz)", 1, 10 * math.log10(200), {}),
        ("# Frequency noise, PSD in kHz^2/Hz\nf,S", 1, 2e-4, {}),
        ("# two-sided\nf,PSD (Hz^2/Hz)", 1, 100, {"unit": "sqrt(2) * 1 Hz"}),
        ("Frequency,ASD\nkHz,Hz/rtHz\nFourier,in lock", 1e-3, math.sqrt(200), {}),
        ("f,ASD (mHz/rtHz)", 1, 1e3 * math.sqrt(200), {}),
        ("omega (rad/s),S ((rad/s)^2/Hz)", TURN, 200 * TURN**2, {}),
        ("f,S (rad²/s²/Hz)", 1, 200 * TURN**2, {}),
        ("f,RIN (dBc/Hz)", 1, 10 * math.log10(200 * (TURN / 250) ** 2), {"unit": "w"}),
        ("f,noise (dBc/Hz)", 1, 10 * math.log10(200 * (TURN / 250) ** 2), {"unit": "w"}),
    ],
)
def test_one_spectrum_in_every_form(header, scale, levels, keys):
    config = noisy(header, scale * HERTZ, levels + 0 * HERTZ, **keys)
    assert noise_of(config).spectrum(np.array([0.1, 3, 1e3])) == pytest.approx(200 * TURN**2, rel=1e-6)
    assert [text for text in config.warnings if "covers" not in text] == []


def test_keys_that_agree_with_the_header_change_nothing():
    plain, spelled = (noisy("f (Hz),L (dBc/Hz)", HERTZ, PHASE, **keys) for keys in ({}, {"form": "dBc"}))
    assert plain.identity == spelled.identity


def test_rows_that_an_older_result_stored_keep_their_meaning():
    rows = {"frequencies": [1, 10], "densities": [20, 20], "form": "dB", "unit": "1 Hz"}
    config = load_config(SMALL, {"fluctuations.detuning": rows}, w=1, delta_0=1)
    assert noise_of(config).spectrum(np.array([3.0])) == pytest.approx(100 * TURN**2)


@pytest.mark.parametrize(
    ("header", "name", "keys", "words"),
    [
        ("f,RIN (dB/Hz)", "n_atoms", {}, 'unit = "n_atoms"'),
        ("f,S (rad^2/Hz)", "detuning", {}, "is in rad, which cannot be converted"),
        ("f,ASD (rad/s/√Hz)", "detuning", {"unit": "1 Hz"}, "contradicts the header's rad/s"),
        ("f,Phase noise (dBc/Hz)", "n_atoms", {}, "relative to"),
        ("f_Hz,S_Hz2_Hz", "detuning", {}, 'form = "power"'),
        ("f_Hz,S_kHz2_Hz", "detuning", {"form": "power"}, "cannot be converted"),
        ("f,S (Hz/√Hz)^2", "detuning", {}, 'form = "power"'),
        ("f,S (Hz^2 Hz^-1)", "detuning", {}, 'form = "power"'),
        ("f,S_nu", "detuning", {"unit": "1 Hz"}, 'form = "power"'),
        ("f,sqrt(PSD)", "detuning", {"unit": "1 Hz"}, 'form = "amplitude"'),
        ("f,sqrt_psd", "detuning", {"unit": "1 Hz"}, 'form = "amplitude"'),
        ("# from the PSD\nf,ASD", "detuning", {"unit": "1 Hz"}, 'form = "amplitude"'),
        ("f,ASD x10^-3 (Hz/√Hz)", "detuning", {}, "cannot be converted"),
        ("f,level (dBm)", "detuning", {}, "is in dBm"),
        ("f,two-sided density", "detuning", {}, "sqrt(2)"),
        ("tau (s),MDEV", "detuning", {}, "Only the plain or overlapping"),
        ("tau (s),Allan variance", "detuning", {"form": "allan", "unit": "frequency"}, "variance"),
        ("# Sigma Type: Time\nTau,Sigma", "detuning", {"unit": "frequency"}, "Only the plain"),
        ("f,ASD (V/sqrt(Hz))", "detuning", {}, "is in V"),
        ("time (s),value", "detuning", {}, "holds times"),
        ("tau (s),ADEV", "detuning", {}, 'unit = "frequency"'),
        ("tau (s),ADEV (Hz)", "detuning", {"form": "amplitude"}, 'form = "allan"'),
    ],
)
def test_what_a_header_leaves_open_is_refused(header, name, keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        noisy(header, HERTZ, 1 + 0 * HERTZ, name, **keys)


@pytest.mark.parametrize(
    ("law", "accuracy"),
    [
        (lambda tau: 1e3 / np.sqrt(tau), 1e-4),
        (lambda tau: np.sqrt(4 / tau + 1 + 0.01 * tau + 1e-3 * tau**2), 1e-3),
        # Ornstein–Uhlenbeck noise with a correlation time of 3 s, and white phase noise on a floor.
        (lambda tau: np.sqrt(6 * tau - 27 + 36 * np.exp(-tau / 3) - 9 * np.exp(-tau / 1.5)) / tau, 0.03),
        (lambda tau: np.hypot(1 / tau, 0.1), 0.03),
    ],
)
def test_a_table_of_allan_deviations_gives_them_back(law, accuracy):
    taus, between = np.geomspace(0.1, 1e3, 13), np.array([0.15, 1, 7, 300])
    config = noisy("tau (ms),ADEV (Hz)", 1e3 * taus, law(taus))
    assert deviations(config, between) == pytest.approx(TURN * law(between), accuracy, 0)
    assert not config.warnings


def test_an_allan_table_with_spaces_in_its_names(caplog):
    rows = (f"  {n}  {n:.4e}  999  0  0.1  {2e-15 / math.sqrt(n):.6e}  0.3" for n in (1, 2, 4, 8))
    header = ["# Sigma Type: Overlapping Allan", "#  AF   Tau   #   Alpha  Min Sigma   Sigma   Max Sigma"]
    write("\n".join([*header, *rows]), "clock.txt")
    entry = {"file": "clock.txt", "columns": ["Tau", "Sigma"], "unit": "frequency"}
    config = load_config(SMALL, {"fluctuations.detuning": entry}, w=1, delta_0=1, averaging_time=100)
    assert deviations(config, [4]) == pytest.approx([1e-15 * TURN * 518.3e12], 1e-4, 0)
    assert "cover τ = 1 to 8 s" in caplog.text


def test_allan_deviations_that_no_spectrum_has(caplog):
    noisy("tau (s),ADEV (Hz)", [1, 2, 4, 8], [1, 1, 50, 1])
    assert "the row at τ = 4 s" in caplog.text


@pytest.mark.parametrize("row", [0, 1, 15, 39, 40])
@pytest.mark.parametrize("error", [-440, -15, 15, 60])
def test_one_bad_row_does_not_steer_the_guess(row, error, caplog):
    levels = -10 * np.log10(HERTZ) + error * (np.arange(41) == row)
    config = noisy("f (Hz),dB", HERTZ, levels, form="dB")
    assert noise_of(config).spectrum(np.array([1e-3, 1e4])) == pytest.approx([1e3, 1e-4], 1e-6, 0)
    assert (f"{HERTZ[row]:g} Hz (noise.csv, line {row + 2})" in caplog.text) == (abs(error) > 20)


def test_a_spectrum_may_end_on_purpose():
    config = noisy("f,density", HERTZ, HERTZ < 100)
    assert (
        noise_of(config).spectrum(np.array([200.0])).item() < 1e-200,
        "jumps" in str(config.warnings),
    ) == (True, False)


def test_the_figure_draws_guesses_pale():
    noise = analyse_noise(noisy("f,density", HERTZ, 1e4 + 0 * HERTZ))
    (total,) = PANELS["frequency_noise"](axes := Figure().subplots(), noise)
    assert total.get_xdata()[np.isfinite(total.get_ydata())][[0, -1]] == pytest.approx([1, 100])
    assert sum(line.get_alpha() is not None for line in axes.lines) == 2


@pytest.mark.parametrize(
    ("x", "y", "keys", "words"),
    [
        ([-2, -1, 1, 2], [1] * 4, {}, "keep the rows above 0 Hz and double their power"),
        ([0, 1], [1, 1], {"form": "allan", "unit": 1}, "two or more that ascend"),
        ([1e-99, 1], [1, 1], {"form": "allan", "unit": 1}, "each must lie between"),
        ([1, 2], [1, 1], {"form": "allan", "unit": 1, "frequency_unit": "kHz"}, "would ignore this"),
        ([1, 2], [1, 1], {"form": "dBc", "name": "n_atoms"}, "that of a frequency"),
        ([1, 2], [1, 1], {"form": 3}, "not a known choice"),
        ([1, 2], [1, 1], {"frequency_unit": [1]}, "must be a unit"),
    ],
)
def test_bad_files(x, y, keys, words):
    with pytest.raises(InputError, match=words):
        noisy("x,y", x, y, **keys)


@pytest.mark.parametrize(
    ("name", "size", "words"), [("n_atoms", "1 %", "1 % * n_atoms"), ("w", "9 Hz^2/Hz", "spectral density")]
)
def test_a_size_that_hardly_means_what_it_says(name, size, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load_config(SMALL, {f"fluctuations.{name}.white": size})
