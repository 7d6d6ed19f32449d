import subprocess
import sys
from pathlib import Path

import pytest

from badcav_cli import load_config, open_result
from badcav_cli.cli.init import examples
from badcav_cli.cli.main import cli
from tests.support.commands import SMALL, badcav, run, sets, write


def test_run_sums_up_and_draws():
    outcome = badcav("run", write(), "-j1", *sets(grid__w="{values=[0.25, 10, 100, 200]}"))
    assert [line.split()[:2] for line in outcome.stdout.splitlines()[1:6]] == [
        ["none", "3"],
        ["I", "5"],
        ["II", "2"],
        ["III", "1"],
        ["IV", "1"],
    ]
    assert "Wrote laser.h5 and laser.png" in outcome.stdout
    assert badcav("run", "laser.toml", "-j1", "--quiet", "-o", "other.h5").output == ""


def test_a_failed_point_does_not_end_the_sweep():
    outcome = run(
        write(), *sets(average="binned", grid__w="{values=[1e-3, 200]}", gamma=1e-4, delta_0=100), status=1
    )
    assert "Failed: 1, the first at w = 0.001" in outcome.stdout
    result = open_result("laser.h5")
    assert (result["domain"].tolist(), result["status"].tolist()) == ([-1, 1], [2, 0])


def test_check_shows_a_lost_two_pi():
    text = " ".join(badcav("check", write()).stdout.split())
    assert all(
        part in text
        for part in ("gamma 0.273319 s⁻¹ 2π × 43.5 mHz", "Γc 500 s⁻¹ 2π × 79.5775 Hz", "Grid: 36 points")
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", examples())
def test_every_example_runs_without_an_unknown_point(name):
    assert name in badcav("init").stdout
    badcav("init", name)
    badcav("check", f"{name}.toml")
    axes = load_config(f"{name}.toml").axes
    sizes = {f"grid__{axis.name}__num": 6 if len(axes) > 1 else 12 for axis in axes}
    run(f"{name}.toml", "--set", "refine=false", *sets(**sizes))
    result = open_result(f"{name}.h5")
    assert "unknown" not in result.counts()
    if name in ("sr87-pulse", "sr87-beat"):
        assert (result["peak_photons"] > 0).all()
    elif name in ("chopped-pump", "hysteresis", "ramsey", "ramsey-side"):  # their axes change the steps
        excited = result["step_excited"]
        assert 0 <= excited.min() < excited.max() <= 1 and (excited[0] != excited[1]).any()
    else:
        assert len(result.counts()) >= 3 - (name in ("hydrogen-maser", "sr88-splitting", "threshold"))


def test_init_keeps_an_edited_copy():
    assert "exists" in badcav("init", write(SMALL, "fig5b.toml"), status=2).stderr
    assert Path("fig5b.toml").read_text("utf-8") == SMALL


@pytest.mark.parametrize("command", cli.commands)
def test_help_has_an_example(command):
    assert f"Example:\n    badcav {command} " in badcav(command, "--help").stdout


@pytest.mark.parametrize(("words", "heavy"), [(["--help"], "numpy"), (["plot", "laser.h5"], "numba")])
def test_light_commands_import_nothing_heavy(words, heavy):
    run(write())
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "badcav_cli", *words],
        capture_output=True,
        text=True,
        check=True,
    )
    assert heavy not in trace.stderr.split()


def test_a_unit_that_the_shell_split_off_is_explained():
    assert "needs quotes" in badcav("point", write(), "--set", "w=5", "Hz", status=2).stderr
