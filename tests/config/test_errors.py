"""Bad input: status 2, and a message with the file, the key, the value and the fix."""

from pathlib import Path

import pytest

from tests.support.commands import SMALL, badcav, example, write


def refusal(path, *words):
    message = badcav("run", path, *words, status=2).stderr
    assert str(path) in message
    assert not list(Path().glob("*.h5*"))
    return message


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("kappa", "kapa", ["cavity.kapa = 500000.0", "Did you mean kappa"]),
        ("coupling", "g", ["cavity.g", "`coupling`, which is 2 * g0"]),
        ("coupling", "g0", ["cavity.g0", "`coupling`, which is 2 * g0"]),
        ("[cavity]", "[cavty]", ["[cavty]", "Did you mean cavity"]),
        ("delta_z = 100", "delta_0 = 1", ["atom.delta_0", "Move it to [broadening]"]),
        ('"43.5 mHz"', "-1", ["atom.gamma = -1", "zero or more"]),
        ('"43.5 mHz"', "0", ["no unique steady state", "e(-1/2)"]),
        ("43.5 mHz", "43.5 mhz", ["ambiguous", "mHz"]),
        ("43.5 mHz", "43,5 mHz", ["decimal point"]),
        ("43.5 mHz", "43.5*2*pi mHz", ["one plain number"]),
        ("43.5 mHz", "578 nm", ["only `frequency`"]),
        ("43.5 mHz", "118 s", ["is a time", "gamma is a rate", "`lifetime`"]),
        ("43.5 mHz", "5 eV", ["not a known unit"]),
        ("n_atoms = 1e5", 'n_atoms = "5 Hz"', ["pure number"]),
        ("coupling = 50", "", ["cavity.coupling", "missing"]),
        ("coupling = 50", "coupling = true", ["must be a number"]),
        ("start = 0.2", "start = 0", ["grid.w.start = 0", "log axis"]),
        ("start = 0.2", 'start = "delta_0"', ["cannot depend on an axis"]),
        ("num = 12", "num = 2.5", ["grid.w.num = 2.5", "whole number"]),
        ("num = 12", "num = 9e6", ["27,000,000 points", "limit"]),
        ("[1, 26, 100]", "[1, 1]", ["twice"]),
        ("[1, 26, 100]", "[1, -2]", ["values[1] = -2"]),
        ("w = {", "ww = {", ["pump.w", "missing"]),
        ('"zeeman"', '"zeman"', ["Did you mean zeeman"]),
        ('"zeeman"', '"two-level"', ["atom.delta_z = 100", "would ignore"]),
        ('"zeeman"', '"zeeman"\nf_upper = 2.5', ["differ by 0 or 1"]),
        ('"zeeman"', '"zeeman"\nf_upper = 1e9', ["atom.f_upper", "limit"]),
        ("[grid]", "[solver]\nbins = 5\n[grid]", ["solver.bins = 5", "binned"]),
        ("[grid]", '[solver]\naverage = "binned"\nbins = 1e9\n[grid]', ["limit of 200,000"]),
        ("[grid]", "[refine]\ntolerance = 0\n[grid]", ["refine.tolerance = 0"]),
        ("[grid]", '[broadening]\nprofile = "table"\nfile = "C:\\temp\\new"\n[grid]', ["forward slashes"]),
        (
            "[grid]",
            '[broadening]\nprofile = "discrete"\noffsets = [1]\nweights = [0]\n[grid]',
            ["not all be 0"],
        ),
        *[
            ("= 100\n", f"= {value}\n", ["atom.delta_z", "finite"])
            for value in ("nan", "inf", "1e999", '"9**9**9"', '"1/0"', '"nan"')
        ],
        ("= 100\n", '= "1/(delta_0 - 26)"\n', ["atom.delta_z", "delta_0 = 26"]),
        ("= 100\n", '= "2*delta_z"\n', ["cycle"]),
        ("= 100\n", '= "2*gama"\n', ["Did you mean gamma"]),
        ("= 100\n", "= \"__import__('os').getpid()\"\n", ["not a number or an expression"]),
        ("= 100\n", f'= "{"1+" * 300}1"\n', ["limit of 500"]),
        ("= 100\n", "= .5\n", ["line 6", "delta_z = .5", "0.5"]),
        ("= 100\n", "= 1.e-3\n", ["line 6", "digit after"]),
        ("= 100\n", "= 1,5\n", ["line 6", "decimal point"]),
        ("= 100\n", "= 5 MHz\n", ["line 6", 'delta_z = "5 MHz"']),
        ("= 100\n", "= 2*pi\n", ["line 6", 'delta_z = "2*pi"']),
        ("= 100\n", "= −5\n", ["line 6", "minus"]),
        ("[grid]", "```\n[grid]", ["line 11", "copied from"]),
        ('"zeeman"', "“zeeman”", ["line 3", "curly"]),
        ("= 100\n", "= 100\ndelta_z = 5\n", ["line 7", "delta_z is given twice"]),
        ("Small", r"\gamma", ["line 1", "single quotes"]),
        ("= 100\n", f"= {'[' * 5000}\n", ["nested"]),
        ("[grid]", "#" * 5_000_000 + "\n[grid]", ["larger than the limit"]),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_wrong_config(old, new, expected):
    assert old in SMALL
    message = refusal(write(SMALL.replace(old, new, 1)))
    assert all(part in message for part in expected), message


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("atom.jumps.0.to=e3", "never defined"),
        ('atom.drives=[{between=["g1", "e1"], rabi=1}]', "rotating frame"),
        ("mixing=0", "no unique steady state"),
        ("atom.lasing.0.upper=g2", "upper = true"),
        ("atom.levels.1.name=g1", "two levels have this name"),
        ("atom.jumps.2.rate=100 - w", "is -"),
        ("imbalance=0.1", "would ignore"),
        ("atom.jumps.99.rate=1", "from 0 to 6"),
        ("mixin=1", "Did you mean mixing"),
    ],
)
def test_a_wrong_scheme(setting, expected):
    assert expected in refusal(example("absorber"), "--set", setting)


def test_missing_files_and_folders():
    assert "no such file" in refusal("absent.toml")
    assert "does not exist" in badcav("run", write(), "-o", "absent/out.h5", status=2).stderr
    assert "ends in .h5" in badcav("run", write(), "-o", "laser.toml", "--overwrite", status=2).stderr
    assert Path("laser.toml").read_text("utf-8") == SMALL
