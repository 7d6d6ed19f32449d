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
def test_a_scope_trace_comes_in_seconds_and_its_volts_are_named(text):
    data = read(text)
    assert data.x == pytest.approx(TIMES) and data.y == pytest.approx(SIGNAL) and data.errors is None
    assert any("V" in warning or "column" in warning for warning in data.warnings)


def test_units_of_the_header_are_used_and_those_of_the_config_win():
    data = read("pump (Hz),power (dBm),error (dB)\n1,-30,0.1\n2,-40,0.1\n", x="w")
    assert data.x == pytest.approx([2 * math.pi, 4 * math.pi]) and data.y == pytest.approx(
        [1e-6, 1e-7], rel=1e-9, abs=0
    )
    assert data.errors == pytest.approx(data.y * 0.01 * math.log(10), rel=1e-9, abs=0)
    data = read("power_pW,note,w / kHz\n3,a,1\n4,b,2\n", x="w", columns=["w / kHz", 1], x_unit="1 Hz")
    assert data.x[0] == pytest.approx(2 * math.pi) and data.y[0] == pytest.approx(3e-12, rel=1e-9, abs=0)
    assert "its header gives x in kHz" in data.warnings[0]


def test_rows_may_repeat_an_x():
    assert read("1,2\n1,3\n2,5\n1,4\n", x="w").y.tolist() == [2, 3, 5, 4]


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), (" ", ".")])
def test_a_long_file_is_read_whole_and_a_bad_row_in_it_is_named(separator, mark):
    x = np.arange(30_000) / 8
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
