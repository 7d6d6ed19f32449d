"""Configs on disk, and the command run in this process or as its own."""

import json
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
from click.testing import CliRunner

from badcav_cli.cli.main import cli

ROOT = Path(__file__).parent.parent.parent
DATA = ROOT / "tests" / "data"
BADCAV = [sys.executable, "-m", "badcav_cli"]

SMALL = """\
title = "Small, 5 µK"
[atom]
model = "zeeman"
gamma = "43.5 mHz"
frequency = "518.3 THz"
delta_z = 100
[cavity]
n_atoms = 1e5
kappa = 5e5
coupling = 50
[grid]
w = { start = 0.2, stop = 600, num = 12, scale = "log" }
delta_0 = { values = [1, 26, 100] }
"""


def write(text=SMALL, name="laser.toml"):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def example(name):
    return ROOT / "configs" / f"{name}.toml"


def sets(**values):
    """--set options; __ stands for a dot."""
    return [
        word for name, value in values.items() for word in ("--set", f"{name.replace('__', '.')}={value}")
    ]


def badcav(*words, status=0):
    outcome = CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


def run(*words, status=0):
    return badcav("run", *words, "-j1", "--no-plot", status=status)


def json_of(*words):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(badcav(*words, "--json").stdout, parse_constant=refuse)


def start(*words, **options):
    return subprocess.Popen(
        [*BADCAV, *map(str, words)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


def saved_bytes(output):
    return sum(path.stat().st_size for path in Path(f"{output}.partial").glob("*/*.log"))


def arrays(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None
        )
    return found


def assert_same_arrays(path, other):
    np.testing.assert_equal(arrays(path), arrays(other))
