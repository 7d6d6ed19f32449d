import math
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from badcav_cli import InputError, load_config
from badcav_cli.config.load import restore_config
from badcav_cli.config.sections.laser.broadening import Broadening
from tests.support.commands import SMALL, write
from tests.support.tables import rows_in

TABLE = ([-1.5, 0, 0.25, 2], [0, 1.25, 3, 0.5])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[
            (text, 0.27331856)
            for text in (
                "43.5 mHz",
                "2pi*43.5 mHz",
                "2π × 43.5 mHz",
                "2*pi*43.5mHz",
                "43.5\u00a0mHz",
                "2pi*0.0435",
            )
        ],
        *[
            (text, 100)
            for text in (
                "100 /s",
                "100 s^-1",
                "100 rad/s",
                "100 s⁻¹",
                "100 1/s",
                "1e2",
                "sqrt(4)*coupling",
                "10^2",
            )
        ],
        ("1 MHz", 2e6 * math.pi),
        ("2 khz", 4e3 * math.pi),
        ("2pi*1 /s", 2 * math.pi),
        ("−5 Hz", -10 * math.pi),
        ("-2**2 + 1/4", -3.75),
    ],
)
def test_numbers(text, value):
    config = load_config(write(), delta_z=text, w=1, delta_0=1)
    assert config.resolve({})["delta_z"] == pytest.approx(value)


def test_a_wavelength_is_a_frequency():
    assert load_config(
        write(), frequency="578.4 nm", w=1, delta_0=1
    ).laser().cavity.frequency == pytest.approx(2 * math.pi * 518.3134e12)


def test_axes_keep_their_order_and_take_units():
    config = load_config(write(SMALL + 'kappa = { start = "1 kHz", stop = "10*n_atoms", num = 2e0 }'))
    assert [axis.name for axis in config.axes] == ["w", "delta_0", "kappa"]
    assert config.axes[2].values == pytest.approx([2e3 * math.pi, 1e6])


def test_set_fixes_an_axis_or_reaches_any_key():
    assert load_config(write(), w=5).shape == load_config(write(), {"pump.w": 5}).shape == (3,)
    assert load_config(write(), {"grid.w.num": 5, "grid.delta_0.values": [1, 2]}).shape == (5, 2)
    assert load_config(write(SMALL + "[refine]"), w=5).tolerance is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_config_reads_alike_however_it_was_saved(encoding, newline):
    typed = "# é\n" + SMALL.replace("zeeman", "Zeeman").replace('"log"', '"LOG"').replace("1e5", "100_000")
    Path("saved.toml").write_bytes(typed.replace("\n", newline).encode(encoding))
    assert load_config("saved.toml").identity == load_config(write()).identity


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u2009"])
def test_a_non_breaking_space_is_a_space(space):
    assert load_config(write(SMALL.replace(" ", space))).identity == load_config(write()).identity
    config = load_config(write(), mode=f"standing{space}wave", title=f"5{space}K")
    assert "Mode: standing-wave." in [section.summary for section in config.sections]
    assert restore_config(config.text).identity == config.identity


@pytest.mark.parametrize(
    "text",
    [
        "-1.5,0\n0,1.25\n0.25,3\n2,0.5",
        "offset;weight\r\n−1,5;0\r\n0;1,25\r\n;\r\n0,25;3\r\n2;0,5\r\n",
        "Scan 3, 12 May\n\nx\ty\n2\t.5\n-1.5\t0\n# a remark\n0\t1.25\n2.5e-1\t3 # peak\n",
        "  -1,5   0\n 0  1,25\n0,25 3\n2 0,5\n",
        '"x","y"\n"-1,5","0"\n"0","1,25"\n"0,25","3"\n"2","0,5"\n',
        "sep=,\n-1.5, 0,\n0, 1.25,\n0.25, 3,\n2, 0.5,\n",
        "weight,offset\n0,-1.5\n1.25,0\n3,0.25\n0.5,2",
    ],
)
def test_a_table_reads_alike_however_it_was_saved(text):
    assert rows_in(text, "utf-16") == TABLE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-1,5,0\n0,1,25", "semicolons"),
        ("0;1,234\n1;2,500", "decimals or thousands"),
        ("0.5;1\n1,5;2", "mixes"),
        ("0,1\n1,n/a\n2,1", "line 2"),
        ("0,nan\n1,1\n2,1", "line 1"),
        ("0,\n1,1\n2,1", "line 1"),
        ("x,y\n(2.5),1\n1,1\n2,1", "line 2"),
        ("0,1\n#N/A,1\n2,1", "line 2"),
        ("-1,1\n0,,2\n1,4", "line 2"),
        ("0,1\n0,2", "lines 1 and 2 give different weights"),
        ("0,1\n1,1e999", "limit"),
        ("", "no row"),
        ("1,1\n" * 50_001, "limit of 50,000 rows"),
    ],
    ids=lambda text: text[:12],
)
def test_an_unclear_table_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        rows_in(text)


def test_the_stored_config_includes_its_table():
    Path("sub").mkdir()
    path = write(SMALL + '[broadening]\nprofile = "table"\nfile = "line.csv"', "sub/laser.toml")
    write("-1,1\n1,3", "sub/line.csv")
    first = load_config(path)
    write("-1,1\n1,4", "sub/line.csv")
    assert restore_config(first.text).identity == first.identity != load_config(path).identity
    assert restore_config(first.text).section(Broadening).fixed.knots.weights == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize("save", [np.save, lambda file, rows: scipy.io.savemat(file, {"rows": rows})])
def test_a_binary_file_is_named_as_such(save):
    with open("line.bin", "wb") as file:
        save(file, np.random.default_rng(0).random((40, 2)))
    with pytest.raises(InputError, match=r"not a text file.*CSV"):
        load_config(write(), profile="table", file="line.bin")
