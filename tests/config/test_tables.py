"""Measured profiles: no row is lost unannounced, and nothing unclear is guessed."""

import math

import numpy as np
import pytest

from badcav_cli import InputError, load_config
from badcav_cli.config.load import change_config, restore_config
from badcav_cli.config.sections.laser.broadening import Broadening
from tests.support.commands import badcav, json_of, sets, write
from tests.support.tables import rows_in

LASER = """\
[atom]
model = "two-level"
gamma = "43.5 mHz"
[pump]
w = 100
[cavity]
n_atoms = 1e5
kappa = 5e5
coupling = 50
[broadening]
profile = "table"
delta_0 = "1 Hz"
"""
FROM_FILE = LASER + 'file = "line.txt"\n'
BELL = {f: math.exp(-(f**2) / 18) for f in range(-10, 11)}
ROWS = ([-2, -1, 0.5, 1, 2], [1, 4, 9, 3, 2])
PLAIN = "-2,1\n-1,4\n0.5,9\n1,3\n2,2\n"
SPACED = PLAIN.replace(",", " ")


def laser(table, more=""):
    write(table, "line.txt")
    return write(FROM_FILE + more)


def bell(row):
    return "".join(row.format(f=f, y=y) + "\n" for f, y in BELL.items())


def photons(path, *words):
    (state,) = json_of("point", path, *words)["states"]
    return state["photons"]


def rows_of(config):
    return list(config.section(Broadening).fixed.offsets), list(config.section(Broadening).fixed.weights)


def balanced_photons(offsets_hz, weights):
    """n at which the saturated gain of a symmetric line equals the loss, by plain quadrature."""
    gamma, w, coupling = 2 * math.pi * 0.0435, 100, 50
    shifts = np.linspace(offsets_hz[0], offsets_hz[-1], 20_001)
    density = np.interp(shifts, offsets_hz, weights)
    density[[0, -1]] /= 2
    width, low, high = (w + gamma) / 2, 0, 100
    for _ in range(50):
        n = (low + high) / 2
        response = width / (width**2 + (2 * math.pi * shifts) ** 2 + coupling**2 * n * width / (w + gamma))
        gain = 1e5 * coupling**2 / 2 * (w - gamma) / (w + gamma) * np.average(response, weights=density)
        low, high = (n, high) if gain > 5e5 else (low, n)
    return n


def test_rows_with_notes_beside_them_are_data():
    notes = ["centre,0.02", "width,3.01", "amp,900", "chi2,1.1", "T,300", "run,7", "op,x", "date,today"]
    rows = [
        f"{f},{round(900 * y)},,{note}" for (f, y), note in zip(BELL.items(), notes + [","] * 13, strict=True)
    ]
    path = laser("\n".join(["f,counts,,,", *rows]))
    (state,) = json_of("point", path)["states"]
    assert state["photons"] == pytest.approx(7.68985, abs=1e-5)
    assert state["shift"] == pytest.approx(0, abs=1e-8)
    assert "lines 2 to 22, with offsets from column 1 (f)" in badcav("check", path).stdout


@pytest.mark.parametrize(
    ("table", "used"),
    [
        ("# f y dy\n" + bell("{f} {y} 0.02"), "column 1 (f) and weights from column 2 (y)"),
        ("Scan 12\n>> begin <<\n" + bell("{f}\t{y}") + ">> end <<\nAverages: 20", "lines 3 to 23"),
    ],
    ids=["errors", "footer"],
)
def test_an_instruments_file_is_read_and_announced(table, used):
    assert photons(laser(table)) == pytest.approx(balanced_photons(list(BELL), list(BELL.values())), 1e-7)
    checked = badcav("check", laser(table))
    assert used in checked.stdout and not checked.stderr


def test_baseline_noise_is_clipped():
    offsets = np.linspace(-10, 10, 81)
    weights = np.exp(-(offsets**2) / 8) + 0.005 * np.cos(9 * offsets)
    path = laser("\n".join(f"{f} {y}" for f, y in zip(offsets, weights, strict=True)))
    assert photons(path) == pytest.approx(balanced_photons(offsets, np.maximum(weights, 0)), 1e-7)
    assert photons(path) == pytest.approx(7.84, abs=0.01)
    assert "Clipped" in badcav("check", path).stdout


def test_much_negative_weight_needs_a_baseline():
    path = laser("-1 -2\n0 3\n1 -2")
    assert "`baseline`" in badcav("check", path, status=2).stderr
    assert rows_of(load_config(path, baseline=-2)) == ([-1, 0, 1], [0, 5, 0])


def test_absolute_frequencies_need_a_centre():
    path = laser("".join(f"{518295836590863 + f} {y}\n" for f, y in BELL.items()))
    assert "`centre`" in badcav("check", path, status=2).stderr
    badcav("check", path, *sets(centre=0))
    assert not badcav("check", path, *sets(centre="mean")).stderr
    expected = balanced_photons(list(BELL), list(BELL.values()))
    assert photons(path, *sets(centre="mean")) == pytest.approx(expected, 1e-7)


@pytest.mark.parametrize("inline", [False, True])
@pytest.mark.parametrize("centre", ["518295836590863.002", '"peak"', '"Mean"'])
def test_an_optical_frequency_keeps_its_millihertz(inline, centre):
    offsets = [f"518295836590863.00{k}" for k in (1, 2, 3)]
    text = LASER + f"offsets = [{', '.join(offsets)}]\nweights = [0, 1, 0]\n" if inline else FROM_FILE
    write("{} 0\n{} 1\n{} 0".format(*offsets), "line.txt")
    config = load_config(write(f"{text}centre = {centre}"))
    assert rows_of(config) == rows_of(restore_config(config.text)) == ([-0.001, 0, 0.001], [0, 1, 0])
    assert restore_config(config.text).identity == config.identity
    assert "from -0.001 to 0.001" in badcav("check", write(text), *sets(centre=centre)).stdout
    assert "`centre`" in badcav("check", write(text), status=2).stderr


def test_the_mean_is_that_of_the_density_above_the_baseline():
    # A triangle's centroid is the mean of its corners.
    config = load_config(write(LASER), offsets=[0, 1, 8], weights=[2, 7, 2], baseline=2, centre="mean")
    assert rows_of(config) == (pytest.approx([-3, -2, 5]), [0, 5, 0])


def test_the_stored_config_repeats_the_table(caplog):
    path = laser(
        "run 7\ni,f,y\n0,9,0.99\n1,10,5\n2,12,1\n", 'columns = ["f", "y"]\ncentre = 10\nbaseline = 1'
    )
    config = load_config(path)
    for again in (config, restore_config(config.text), change_config(config, [])):
        assert rows_of(again) == ([-1, 0, 2], [0, 4, 0])
        assert (again.text, again.identity) == (config.text, config.identity)
    assert rows_of(change_config(config, [("centre", 9)]))[0] == [0, 1, 3]
    assert not caplog.records


@pytest.mark.parametrize("name", ["columns", "centre", "baseline"])
@pytest.mark.parametrize("own", ["[parameters]\n{} = 1", "[grid]\n{} = {{ values = [1, 2] }}"])
def test_a_configs_own_names_stay_its_own(name, own):
    write("f,y,other\n" + PLAIN.replace("\n", ",0.1\n"), "line.txt")
    path = write(FROM_FILE.replace("w = 100", f'w = "100*{name}"') + own.format(name))
    config = load_config(path, {name: 3})
    assert (config.resolve({})["w"], rows_of(config)) == (300, ROWS)
    config = load_config(path, {f"broadening.{name}": [1, 3] if name == "columns" else 1})
    assert config.shape == load_config(path).shape
    assert rows_of(config) != ROWS


@pytest.mark.parametrize("columns", ["[2, 4]", "2,4", '["Detuning", "y"]', "detuning (Hz),4"])
def test_columns_by_number_or_name(columns):
    rows = "".join(f"{k} {f} 0.1 {y}\n" for k, (f, y) in enumerate(zip(*ROWS, strict=True)))
    outcome = badcav("check", laser("# n detuning (Hz) dy y\n" + rows), *sets(columns=columns))
    assert "5 rows from -2 to 2, highest at 0.5" in outcome.stdout
    assert not outcome.stderr


@pytest.mark.parametrize(
    "text",
    [
        "x1,y1\n" + PLAIN,
        ",x,y\n" + "".join(f",{row}\n" for row in PLAIN.split()),
        ",f,y\n" + "".join(f"{7 * k % 5},{row}\n" for k, row in enumerate(PLAIN.split())),
        SPACED.replace(" ", "\t", 2).replace("\t", "\t\t", 1),
        PLAIN.replace("4", "4,see log"),
        SPACED.replace("4", "4 see log"),
        PLAIN.replace("-2,1", '-2,1,"first\nscan"'),
        PLAIN.replace("4", '4,"').replace("3", '3,"'),
        "error,counts,detuning\n1,1,-2\n2,4,-1\n3,9,0.5\n2,3,1\n1,2,2",
        SPACED.replace("-2 1", "-2 1 start"),
        "Run 5 of 7\n" + "".join(f"| {row.replace(',', ' | ')} |\n" for row in PLAIN.split()),
        PLAIN.replace("4", "0.4D+01"),
        "f;y;error\n" + PLAIN.replace(",", ";").replace(".", ",").replace("\n", ";0,1\n"),
        "f y dy\n" + SPACED.replace(".", ",").replace("\n", " 0,1\n"),
        SPACED.replace(" ", " Hz "),
        PLAIN.replace("4\n", "4\n,,,T,300\n"),
        PLAIN.replace("4\n", "4\n# 0,7\n"),
        "12 05 second scan\nf y\n" + SPACED,
        "5\nf,y\n" + PLAIN + "Total,19",
        "Frequency scan\n" + SPACED,
        "date,f,y\n" + "".join(f"2024-01-01 10:00:00,{row}\n" for row in PLAIN.split()),
    ],
)
def test_what_surrounds_the_rows(text):
    assert rows_in(text) == ROWS


@pytest.mark.parametrize("cell", ["1,234.5", "1.234,5", "1 234,5", "1\u202f234.5", "1'234.5"])
def test_thousands_that_have_one_reading(cell):
    assert rows_in(f"0\t7\n{cell}\t8")[0] == [0, 1234.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "Scan 2\n3,1\n4,1", "line 6.*another block of data"),
        (PLAIN + "end\n3;1\n4;1", "line [78]"),
        (PLAIN + "3", "line 6"),
        ("f,y\nabout -3,1\n" + PLAIN, "line 2"),
        (PLAIN + "3,overload", "line 6"),
        (PLAIN.replace("9", "9²"), "line 3"),
        ("-3,l,note\n" + PLAIN.replace("\n", ",note\n"), "line 1"),
        (PLAIN + "21,5,points and averages", "line 6.*row or a remark"),
        ("f\ty\tdy\n0\t1\t0.1\n1\t\t0.1\n2\t1\t0.1", "line 3"),
        ("f,y,dy\n0,1,0.1\n1,,0.1\n2,1,0.1", "line 3"),
        ("0 -1 1\n1 0 5\n2 1.5 2", "not clear which columns"),
        (PLAIN.replace("\n", ",0.1\n"), r"columns = \[1, 2\]"),
        ("offset,background,signal\n" + PLAIN.replace("\n", ",0.1\n"), "3 .signal"),
        ("detuning (Hz),PMT,dark counts\n" + PLAIN.replace("\n", ",20\n"), "not clear which columns"),
        ("1,-2\n4,-1\n9,0.5\n3,1\n2,2.5", "not clear which columns"),
        ("2024 12 scan\n" + SPACED, "line 1.*row or a remark"),
        ("0,1\n0.5,3.5\n1.5,2.5\n2.5,1.5", "line 1.*row or a remark"),
        (PLAIN + "\n-1.25,1\n0.125,2\n1.25,1", "two scans"),
        ("0,1\n-3,3\n-1,11\n1,28\n3,3", "line 1.*counts the rows or columns"),
        ("0,1\n10,3\n12,11\n14,28\n16,3", "line 1.*counts the rows or columns"),
        ("5 2\n" + SPACED, "line 1.*counts the rows or columns"),
        (",0,1\n0,-2,1.5\n1,0,4.5\n2,2,1.5", r"pandas.*columns = \[2, 3\]"),
        ("f,y\n" + PLAIN.replace("\n", " ± 0.03\n"), "line 2.*a value and its error"),
        ("f;y\n-1.200;1.353\n-800;4.111\n0;9.000", "line 2.*decimals or thousands"),
        ("-1.200\t353\n-800\t411\n0\t900", "line 1.*decimals or thousands"),
        ("1 2 3 4 5 6\n1 4 9 3 2 1", "along the rows"),
        ("f,y\n-1,2\n0,1,25\n1,2", "line 3.*semicolons"),
        ("900 0.5\n1 000 0.7\n950 0.2", "line 2.*within a number"),
        ("900 Hz 1\n1 kHz 2", "line 2.*one unit"),
    ],
)
def test_damage_and_doubt_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        rows_in(text)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"columns": [0, 1]}, "count from 1"),
        ({"columns": [2, 2]}, "same column twice"),
        ({"columns": [1, 3]}, "no column of numbers"),
        ({"columns": ["f", "count"]}, "Did you mean counts"),
        ({"centre": "5 Hz"}, "unit of the offsets"),
        ({"centre": "peak"}, "equally high at -1"),
        ({"baseline": math.nan}, "plain number"),
        ({"baseline": 2}, "all zero or negative"),
    ],
)
def test_a_wrong_key(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_config(laser("f,counts\n-1,2\n0,1\n1,2"), settings)


def test_keys_that_would_be_ignored():
    with pytest.raises(InputError, match="only a `file` has columns"):
        load_config(write(LASER), offsets=[0, 1], columns=[1, 2])
    with pytest.raises(InputError, match="would ignore"):
        load_config(write(LASER), profile="gaussian", centre=1)


@pytest.mark.parametrize("header", ["excitation,freq_Hz\n", "counts,detuning\n"])
def test_the_header_may_put_the_offsets_second(header):
    assert rows_in(header + "".join(f"{y},{f}\n" for f, y in zip(*ROWS, strict=True))) == ROWS


def test_rows_sorted_by_their_weight_keep_their_even_offsets():
    assert rows_in("0,9\n1,5\n-1,4\n2,2\n-2,1")[1] == [1, 4, 9, 5, 2]


@pytest.mark.parametrize(
    ("header", "delta_0", "fix"),
    [
        ("Detuning (kHz),Signal", "1 Hz", 'delta_0 = "1 kHz"'),
        ("f_Hz,y", 1, 'delta_0 = "1 Hz"'),
        ("offset [rad/s],y", "1 Hz", 'delta_0 = "1 rad/s"'),
        ("# offsets are in kHz\nf,y", "1 Hz", 'delta_0 = "1 kHz"'),
        ("# offsets are in kHz", "1 Hz", 'delta_0 = "1 kHz"'),
        ("# second scan, all in kHz", "1 Hz", 'delta_0 = "1 kHz"'),
        ("Detuning (kHz),Signal", "1000 Hz", None),
        ("detuning (kHz) (AOM),y", "1 Hz", 'delta_0 = "1 kHz"'),
        ("detuning (kHz) (AOM),y", "1 kHz", None),
        ("detuning (kilohertz),y", "1 Hz", 'delta_0 = "1 kHz"'),
        ("detuningkHz,y", "1 Hz", 'delta_0 = "1 kHz"'),
        ("detuning (10^3 Hz),y", "1 Hz", "multiplier"),
        ("detuning x10^3 (Hz),y", "1 Hz", "multiplier"),
        ("detuning x10^3 (Hz),y", "1 kHz", None),
        ("DETUNING (MHZ),Y", "1 Hz", "MHZ is ambiguous"),
        ("DETUNING (MHZ),Y", "1 mHz", None),
        ("# in units of 1 kHz", "1 Hz", 'delta_0 = "1 kHz"'),
        ("# Yb clock line, AOM at 80 MHz", "1 Hz", None),
        ("piezo (V),y", "3 Hz", None),
    ],
)
def test_a_headers_unit_is_held_against_the_config(header, delta_0, fix):
    said = badcav("check", laser(f"{header}\n{PLAIN}"), *sets(delta_0=delta_0), status=2 if fix else 0).stderr
    assert fix in said if fix else not said


def test_a_swept_width_may_stretch_the_table():
    path = laser(f"f (Hz),y\n{PLAIN}", "[grid]\ndelta_0 = { values = [1, 2] }")
    assert load_config(path, delta_0=2).laser().medium.ensemble.delta_0 == 2


def test_the_header_gives_a_missing_width_and_turns_decibels_into_weights():
    write(
        "f (kHz),signal (dBm)\n" + "".join(f"{f / 1e3},{10 * math.log10(y) - 20}\n" for f, y in BELL.items()),
        "line.txt",
    )
    path = write(FROM_FILE.replace('delta_0 = "1 Hz"\n', ""))
    assert photons(path) == pytest.approx(balanced_photons(list(BELL), list(BELL.values())), 1e-7)


@pytest.mark.parametrize(
    ("text", "offsets"),
    [
        ("0,1\n1,4\n2,9\n3,2", [0, 1, 2, 3]),
        ("0.0,1\n-3,3\n-1,11\n1,2", [-3, -1, 0, 1]),
        ("3.0 2\n-1 1\n0 4\n1 3", [-1, 0, 1, 3]),
        ("-1.2000;1.353\n1.200;4.111", [-1.2, 1.2]),
        ("-1.200\t1.353\n1.200\t4.111", [-1.2, 1.2]),
        ("-1.200,1.353\n800,4.111", [-1.2, 800]),
    ],
)
def test_rows_that_leave_no_doubt(text, offsets):
    assert rows_in(text)[0] == offsets


@pytest.mark.parametrize(
    ("label", "cause"),
    [("DETUNING (MHZ)", "ambiguous"), ("wavelength (nm)", "in nm"), ("detuning x10^3 (Hz)", "in x10")],
)
def test_a_unit_that_gives_no_width_is_named(label, cause):
    write(f"{label},counts\n{PLAIN}", "line.txt")
    with pytest.raises(InputError, match=f"{cause}.*delta_0 = "):
        load_config(write(FROM_FILE.replace('delta_0 = "1 Hz"\n', "")))


@pytest.mark.parametrize("label", ["delta/(2*pi) [1/s]", "Δ/2π (rad/s)", "offset 2πf (Hz)"])
def test_a_pi_in_a_heading_is_not_ignored(label):
    path = laser(f"{label},weight\n" + bell("{f},{y}"))
    write(FROM_FILE.replace('delta_0 = "1 Hz"\n', ""))
    assert "cannot be converted" in badcav("point", path, status=2).stderr


@pytest.mark.parametrize("label", ["Δ/2π (Hz)", "offset_over_2pi_Hz"])
def test_an_offset_over_two_pi_may_be_in_hertz(label):
    found = photons(laser(f"{label},weight\n" + bell("{f},{y}")))
    assert found == pytest.approx(balanced_photons(list(BELL), list(BELL.values())), 1e-7)
