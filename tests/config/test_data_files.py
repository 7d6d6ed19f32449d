"""Measured data, in the layouts that instruments use. The files are made up."""

import math
from pathlib import Path

import numpy as np
import pytest

from badcav_cli import InputError, load_config
from badcav_cli.config import limits
from badcav_cli.studies.fit.datasets import read_data_set
from tests.support.commands import SMALL

TIMES, SIGNAL = [-0.002, -0.001, 0.0, 0.001], [0.5, 0.25, 0.75, 0.125]
ROWS = list(zip(TIMES, SIGNAL, strict=True))


def read(text, x="time", y="power", **entry):
    Path("a.csv").write_text(text, "utf-8")
    config = load_config(SMALL, w=100, delta_0=1)
    return read_data_set(config, "data", {"file": "a.csv", "x": x, "y": y, **entry}, Path())


def lines(pattern, rows=ROWS):
    return "".join(
        pattern.format(*row, k=k, ms=1e3 * row[0], mV=1e3 * row[1]) + "\n" for k, row in enumerate(rows)
    )


@pytest.mark.parametrize(
    "text",
    [
        "Time,Channel A,Channel B\n(ms),(mV),(V)\n\n" + lines("{ms},{mV},7.5"),
        "Time;Channel A\n(ms);(V)\n\n" + lines("{ms};{1}").replace(".", ","),
        "Record Length,4,,-00.002,0.5,\nSample Interval,1e-3,,-00.001,0.25,\nVertical "
        "Units,V,,0,0.75,\n,,,0.001,0.125,\n",
        "Trace\nNumber of Points,4\nStart Time,-2\nRBW,100\nX Axis Units,ms\nY Axis Units,V\nDATA\n"
        + lines("{ms},{1}"),
        "X,CH1,Start,Increment,\nSequence,Volt,-2e-3,1e-3\n" + lines("{k},{1},"),
        "Model,X1\nx0,-2e-3\ndx,1e-3\nVertical Units,V\n" + lines("{1}"),
        "# Start time: -2 ms\n# Sample rate: 1 kSa/s\nCH1 (V),CH2 (V)\n" + lines("{1},0.1"),
        "% Logger\n% Rate: 1e3 Hz, level: 10.00 mV\n% Time (s), Input A (V), Input B (V)\n"
        + lines("{0}, {1}, 3.5"),
        "x-axis,1\nsecond,Volt\n" + lines("{0:+.3E},{1:+.3E}").replace("E-0", "E-00"),
    ],
)
def test_a_scope_trace_comes_in_seconds_and_its_volts_need_a_scale(text):
    data = read(text, free=["scale"])
    assert data.x == pytest.approx(TIMES) and data.y == pytest.approx(SIGNAL) and data.errors is None
    with pytest.raises(InputError, match=r"is in m?V.*y_unit"):
        read(text)


def test_units_of_the_header_are_used_unless_the_config_calibrates_them():
    data = read("pump (Hz),power (dBm),error (dB)\n1,-30,0.1\n2,-40,0.1\n", x="w")
    assert data.x == pytest.approx([2 * math.pi, 4 * math.pi]) and data.y == pytest.approx(
        [1e-6, 1e-7], rel=1e-9, abs=0
    )
    assert data.errors == pytest.approx(data.y * 0.01 * math.log(10), rel=1e-9, abs=0)
    data = read("power_pW,note,w / kHz\n3,a,1\n4,b,2\n", x="w", columns=["w / kHz", 1], x_unit="2 Hz")
    assert data.x[0] == pytest.approx(4 * math.pi) and data.y[0] == pytest.approx(3e-12, rel=1e-9, abs=0)
    with pytest.raises(InputError, match="contradicts the header's kHz"):
        read("w / kHz,power\n3,1\n4,2\n", x="w", x_unit="1 Hz")


def test_an_x_from_even_steps_is_announced_as_such():
    data = read("# Sample rate: 1 kHz\npower (pW)\n" + lines("{1}"))
    assert "x from the steps in its header and y from column 1 (power (pW))" in data.source


def test_rows_may_repeat_an_x():
    assert read("1,2\n1,3\n2,5\n1,4\n", x="w").y.tolist() == [2, 3, 5, 4]


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), (" ", ".")])
def test_a_long_file_is_read_whole_and_a_bad_row_in_it_is_named(separator, mark):
    x = np.arange(60_000) / 8
    rows = [f"{value}{separator}{value % 7}".replace(".", mark) for value in x]
    data = read("\n".join([f"t{separator}y", *rows, ""]))
    assert np.array_equal(data.x, x) and np.array_equal(data.y, x % 7)
    rows[12_000] = f"1500{separator}overflow"
    with pytest.raises(InputError, match="line 12001 "):
        read("\n".join(rows))


def test_a_file_without_rows_or_past_the_limit_is_refused(monkeypatch):
    with pytest.raises(InputError, match="no rows of data"):
        read("% Logger\n% Time (s), Input A (V)\n")
    monkeypatch.setattr(limits, "DATA_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read("1,2\n" * 1000)


CURVE = [(6, 0.5), (12, 0.875), (18, 1.25), (24, 1.125)]
LABVIEW = "LabVIEW Measurement\t\nDecimal_Separator\t,\nY_Unit_Label\tWatts\nX0\t6,0E+0\nDelta_X\t60,000E-1\n"


@pytest.mark.parametrize(
    ("text", "errors", "entry"),
    [
        ("Pump rate\tPower\nHz\tpW\nset by AOM\tafter the fibre\n" + lines("{0}\t{1}", CURVE), None, {}),
        ("# pump (Hz), power (pW)\n" + lines("{0:e} {1:e}", CURVE), None, {}),
        ("# pump rate (Hz) output power (pW)\n" + lines("{0} {1}", CURVE), None, {}),
        ("# Pump / Hz    Output power / pW\n" + lines("{0}\t{1}", CURVE), None, {}),
        ("# Freq / Hz    Attenuated Power/pW\n" + lines("{0}\t{1}", CURVE), None, {}),
        ("pump (Hz),power (pW)\n# lock lost, retaken\n" + lines("{0},{1}", CURVE), None, {}),
        ("pump in hertz,power in picowatts\n" + lines("{0},{1}", CURVE), None, {}),
        ("pump (Hz),power x10^-12 (W)\n" + lines("{0},{1}", CURVE), None, {"y_unit": "1 pW"}),
        ("w_hz,power_pw\n" + lines("{0},{1}", CURVE), None, {}),
        (",pump (Hz),power (pW)\n" + lines("{k},{0},{1}", CURVE), None, {}),
        (",power (pW),power (pW)\n,mean,std\nw (Hz),,\n" + lines("{0},{1},0.02", CURVE), None, {}),
        ("w (Hz),power (pW),w_err (Hz),power_err (fW)\n" + lines("{0},{1},3,20", CURVE), 2e-14, {}),
        ("w (Hz),power (pW),error_signal\n" + lines("{0},{1},0.1", CURVE), None, {}),
        ("pump,power (pW),error (pW)\n" + lines("{0} Hz,{1},0.02", CURVE), 2e-14, {}),
        (
            LABVIEW + "X_Value\tPower\tComment\n" + lines("\t{1}E-12", CURVE).replace(".", ","),
            None,
            {"x_unit": "1 Hz"},
        ),
        (LABVIEW + "X_Value\tPower\tMonitor\n" + lines("\t{1}E-12\t{k}", CURVE), None, {"x_unit": "1 Hz"}),
    ],
)
def test_a_power_curve_as_programs_save_it(text, errors, entry):
    data = read(text, x="w", **entry)
    assert np.array([data.x / (2 * math.pi), data.y * 1e12]) == pytest.approx(np.transpose(CURVE))
    assert data.errors is None if errors is None else data.errors == pytest.approx([errors] * 4, 1e-9, 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("w,power,error\n6,1,nan\n8,2,0.1\n9,3,0.1", "line 2"),
        ("pump (Hz),dark (pW),signal (pW)\n" + lines("{0},0.2,{1}", CURVE), r"columns = \[1, 2\]"),
        ("w,dark,power\n6,1,\n8,2,\n9,3,0.1", "lacks a number"),
        ("pump (mW),power (pW)\n" + lines("{0},{1}", CURVE), "is in mW.*x_unit"),
        ("# The power is in pW\n" + lines("{0} {1}", CURVE), 'may be in pW|y_unit = "1 pW"'),
        ("pumpHz,power (pW)\n" + lines("{0},{1}", CURVE), "may be in Hz"),
        ("pump,power\n" + lines("{0},{1}", CURVE) + "# pump in Hz, power in pW", "may be in Hz"),
        ("pump (Hz),power x10^-12 (W)\n" + lines("{0},{1}", CURVE), "is in x10.*y_unit"),
        ("pump,power x1e-12\nHz,W\n" + lines("{0},{1}", CURVE), "x1e-12.*y_unit"),
        ("pump (Hz),power (pW)\n# drift in mHz, lock lost\n" + lines("{0},{1}", CURVE), "mHz or Hz"),
        ("chunk;size;name;;\n0;5;frequency;1;2;3;4;5\n0;5;r;1;4;9;4;1", "along the rows"),
    ],
)
def test_what_leaves_a_choice_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, x="w")


@pytest.mark.parametrize("header", ["Time,Ampl", "TIME,CH1"])
def test_a_name_is_no_unit(header):
    assert read(f"Segments,1,SegmentSize,4\n{header}\n" + lines("{0},{1}")).y.tolist() == SIGNAL


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("pump (Hz),pump power (mW),output (pW)", [1, 3]),
        ("pump (Hz),dark power (pW),PMT (pW)", [1, 3]),
        ("pump setting,AOM (Hz),power (pW)", [2, 3]),
    ],
)
def test_a_word_within_a_name_does_not_choose_among_three_columns(header, columns):
    text = f"{header}\n" + lines("{0},{0},{1}", CURVE)
    with pytest.raises(InputError, match="not clear which columns"):
        read(text, x="w")
    assert read(text, x="w", columns=columns).y * 1e12 == pytest.approx([y for _, y in CURVE])


@pytest.mark.parametrize("label", ["± (pW)", "SE", "error bar", "power_unc", "relative error"])
def test_errors_under_their_usual_names(label):
    data = read(f"w (Hz),power (pW),{label}\n" + lines("{0},{1},0.02", CURVE), x="w")
    expected = [0.02 * y if "relative" in label else 0.02 for _, y in CURVE]
    assert data.errors * 1e12 == pytest.approx(expected)


@pytest.mark.parametrize("labels", ["ΔP (pW),T", "fit error,T", "power_err,power_std"])
def test_what_may_be_an_error_is_not_passed_over(labels):
    text = f"w (Hz),P (pW),{labels}\n" + lines("{0},{1},0.02,3", CURVE)
    with pytest.raises(InputError, match=r"columns = \[1, 2, 3\].*columns = \[1, 2\]"):
        read(text, x="w")
    assert read(text, x="w", columns=[1, 2, 3]).errors * 1e12 == pytest.approx([0.02] * 4)


@pytest.mark.parametrize("label", ["time_msec", "time in milliseconds", "Time (msecs)"])
def test_a_unit_may_be_spelled_out(label):
    assert read(f"{label},power\n" + lines("{ms},{1}")).x == pytest.approx(TIMES)
