"""One table, saved in many ways: each of the four uses reads it as the clean one, or refuses it."""

import math
import random
from pathlib import Path

import numpy as np
import pytest

from badcav_cli import InputError, load_config
from badcav_cli.config.sections.laser.broadening import Broadening
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.studies.fit.datasets import read_data_set
from tests.support.commands import SMALL

TURN = 2 * math.pi
X, Y = np.array([1.5, 2.25, 4, 5.5, 7, 9.75]), np.array([0.25, 1.5, 3.125, 2.5, 0.75, 0.5])
AT = {"w": 250, "delta_0": 1}
HERTZ = {"Hz": TURN, "kHz": 1e3 * TURN, "rad/s": 1}


def as_profile():
    config = load_config(
        SMALL.replace("delta_0 = {", "gamma_r = {"), profile="table", file="t.txt", w=1, gamma_r=0
    )
    table = config.section(Broadening).fixed
    return np.array(table.offsets) * config.resolve({})["delta_0"], np.array(table.weights)


def as_noise():
    config = load_config(SMALL, {"fluctuations.detuning.file": "t.txt"}, **AT)
    source = config.section(Fluctuations).sources[0]
    return source.rows.hertz * TURN, np.sqrt(
        source.fluctuation(config.resolve({})).spectrum(source.rows.hertz)
    )


def as_waveform():
    config = load_config(SMALL, {"sequence.steps": [{"duration": 1, "set": {"w": {"file": "t.txt"}}}]}, **AT)
    change, values = config.section(SequenceSection).steps[0].changes["w"], config.resolve({})
    return change.corners(values), change.at("w", values, change.corners(values), 1)


def as_data():
    data = read_data_set(load_config(SMALL, **AT), "data", {"file": "t.txt", "x": "w", "y": "power"}, Path())
    return data.x, data.y


# For each use: its reader, and the names and the units of x and of y, each with its size in SI.
USES = {
    "profile": (as_profile, ["offset", "Detuning"], HERTZ, ["weight", "signal"], {"a.u.": 1}),
    "noise": (
        as_noise,
        ["f", "Fourier frequency"],
        HERTZ,
        ["ASD", "noise"],
        {"Hz/rtHz": TURN, "kHz/√Hz": 1e3 * TURN},
    ),
    "waveform": (as_waveform, ["time", "t"], {"s": 1, "ms": 1e-3, "µs": 1e-6}, ["w", "pump rate"], HERTZ),
    "data": (
        as_data,
        ["w", "pump rate"],
        HERTZ,
        ["power", "Output power"],
        {"pW": 1e-12, "µW": 1e-6, "W": 1},
    ),
}


def layout(rng, names, units, is_ordinary):
    """The text. An unusual layout may also hide its units in prose, swap its columns or add a third."""
    separator = rng.choice([",", ";", "\t", " ", ", ", "   "])
    is_spaced = not separator.strip(" ")
    mark = "." if "," in separator else rng.choice(".,")
    style = rng.choice(["{:g}", "{:.6e}", "{:+.4E}"])
    rows = [[style.format(value).replace(".", mark) for value in row] for row in zip(X, Y, strict=True)]
    forms = ["{} ({})", "{} [{}]", "{} / {}", "row"] + (
        [] if is_ordinary else ["{}_{}", "{} in {}", "prose", "cells"]
    )
    form, above = rng.choice(forms), []
    names = [name.replace(" ", "_") for name in names] if is_spaced and form not in forms[:2] else names
    header = (
        [names, units] if form == "row" else [[form.format(*pair) for pair in zip(names, units, strict=True)]]
    )
    if form == "prose":
        header, above = [names], [f"# Units: {units[0]} and {units[1]}"]
    if form == "cells":
        header, rows = [names], [[f"{a} {b}" for a, b in zip(row, units, strict=True)] for row in rows]
    if rng.random() < 0.3 and not is_spaced:
        header, rows = [["", *line] for line in header], [[str(k), *row] for k, row in enumerate(rows)]
    if not is_ordinary and rng.random() < 0.3:
        header, rows = ([[*line[:-2], line[-1], line[-2]] for line in part] for part in (header, rows))
    if not is_ordinary and rng.random() < 0.3:
        header, rows = (
            [[*line[:-1], "dark", line[-1]] for line in header],
            [[*r[:-1], "7", r[-1]] for r in rows],
        )
    quote = '"{}"' if rng.random() < 0.2 and not is_spaced else "{}"
    header, lines = ([separator.join(map(quote.format, line)) for line in part] for part in (header, rows))
    header = [rng.choice(["# ", "% "]) + line for line in header] if rng.random() < 0.3 else header
    for extra in rng.sample(["", "# checked", separator.strip(" ")], rng.randrange(3)):
        lines.insert(rng.randrange(len(lines) + 1), extra)
    title = rng.sample(["Run 17", "", "# 12 May 2026, second try", "Cooled at 461 nm"], rng.randrange(4))
    return rng.choice(["\n", "\r\n", "\r"]).join(
        [*title, *above, *header, *lines, *rng.choice([[], ["End"]])]
    )


@pytest.mark.parametrize("is_ordinary", [True, False])
@pytest.mark.parametrize("use", USES)
def test_a_table_is_read_as_the_clean_one_or_refused(use, is_ordinary):
    read, x_names, x_units, y_names, y_units = USES[use]
    rng, count = random.Random(1), 0
    for _ in range(150):
        units = [rng.choice([*x_units]), rng.choice([*y_units])]
        text = layout(rng, [rng.choice(x_names), rng.choice(y_names)], units, is_ordinary)
        encodings = ["utf-8", "utf-8-sig", "utf-16"] + ([] if "√" in text else ["cp1252"])
        Path("t.txt").write_bytes(text.encode(rng.choice(encodings)))
        try:
            x, y = read()
        except InputError as error:
            assert not is_ordinary, f"{text!r}\n{error}"
            continue
        count += 1
        assert x == pytest.approx(X * x_units[units[0]], 1e-9, 0), repr(text)
        assert y == pytest.approx(Y * y_units[units[1]], 1e-9, 0), repr(text)
    assert count > 40
