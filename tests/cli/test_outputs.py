"""No file of the user's is lost, work is saved before it is printed, and warnings reach every answer."""

import codecs
import csv
import json
import math
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.image import imread

import badcav_cli
from badcav_cli.studies.fit.fit import Fitter
from tests.support.commands import BADCAV, SMALL, badcav, json_of, run, sets, write

LASER = """\
[atom]
model = "two-level"
gamma = 1
frequency = "698 nm"
[cavity]
n_atoms = 9e3   # a first guess
kappa = 1e5
coupling = 50
[fit]
free = ["n_atoms"]
data = [{ file = "curve.csv", x = "w", y = "photons" }]
[design]
best = "power"
vary = { w = [10, 200] }
[grid.w]
values = [20, 50]
"""
PUMPS = np.arange(20.0, 200, 20)
PHOTONS = 1e4 * (PUMPS - 1) / 2e5 - (PUMPS + 1) ** 2 / 5000 + 1e-3 * np.cos(PUMPS)
AT = sets(w=50)


@pytest.fixture(autouse=True)
def laser():
    write("".join(f"{w},{n}\n" for w, n in zip(PUMPS, PHOTONS, strict=True)), "curve.csv")
    write(LASER)


@pytest.mark.parametrize(
    "line",
    [
        "run laser.toml --no-plot -j1 -o out.h5",
        "evolve laser.toml --set w=50 --duration 0.01 --no-plot -o out.h5",
        *(f"plot laser.h5 -o out.{ending}" for ending in ("png", "pdf", "svg")),
        "export laser.h5 -o out.csv",
        "report laser.h5 -o out.html",
        "check laser.toml --plot out.svg",
        "point laser.toml --set w=50 --plot out.svg",
        "noise laser.toml --set w=50 --plot out.svg",
        "orbits laser.toml --over w --plot out.svg",
        "fit laser.toml -o out.toml",
        "fit laser.toml --plot out.svg",
        "optimise laser.toml -j1 -o out.toml",
        "optimise laser.toml -j1 --plot out.svg",
    ],
)
def test_only_an_untouched_file_of_ours_is_replaced(line):
    words = line.split()
    run("laser.toml")
    path = write("my paper", words[-1])
    assert "--overwrite" in badcav(*words, status=2).stderr
    assert path.read_text() == "my paper"
    badcav(*words, "--overwrite")
    badcav(*words)
    if path.suffix == ".h5":
        with h5py.File(path, "r+") as file:
            file.attrs["note"] = "mine"
    else:
        path.write_bytes(path.read_bytes().replace(b"1", b"2", 1))
    edited = path.read_bytes()
    assert "--overwrite" in badcav(*words, status=2).stderr
    assert path.read_bytes() == edited


def test_files_under_names_that_the_user_did_not_choose_are_kept():
    for name in ("laser.png", "laser-evolution.png", "laser.csv", "laser.html", "fig5b.toml"):
        write("mine", name)
    assert "laser.png was kept" in json_of("run", "laser.toml", "-j1")["warnings"][0]
    assert "was kept" in json_of("evolve", "laser.toml", *AT, "--duration", 0.01)["warnings"][0]
    for command in ("plot", "export", "report"):
        badcav(command, "laser.h5", status=2)
    badcav("init", "fig5b", status=2)
    assert sum(path.read_bytes() == b"mine" for path in Path().iterdir()) == 5
    badcav("plot", "laser.h5", "--overwrite")
    assert imread("laser.png").std() > 0.02


def test_a_result_of_another_version_is_refused_and_stays(monkeypatch):
    run("laser.toml")
    before = Path("laser.h5").read_bytes()
    monkeypatch.setattr("badcav_cli.sweep.result_path.source_digest", lambda: "newer")
    assert "another version" in run("laser.toml", status=2).stderr
    assert Path("laser.h5").read_bytes() == before
    assert "Wrote laser.h5" in run("laser.toml", "--overwrite").stdout


def test_an_interrupted_fit_replaces_no_finished_one(monkeypatch):
    badcav("fit", "laser.toml", "-o", "fitted.toml")
    before, finish = Path("fitted.toml").read_text(), Fitter.run

    def interrupted(self):
        finish(self)
        raise KeyboardInterrupt

    monkeypatch.setattr(Fitter, "run", interrupted)
    assert "interrupted" in badcav("fit", "laser.toml", "-o", "fitted.toml", status=1).stderr
    assert Path("fitted.toml").read_text() == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("command", [["fit"], ["optimise", "-j1"]])
def test_the_answer_is_saved_before_it_is_printed(command):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*BADCAV, *command, "laser.toml", "-o", "x.toml"], stdout=full, stderr=subprocess.PIPE
        )
    assert done.returncode == 1 and b"Traceback" not in done.stderr and b"Exception" not in done.stderr
    assert "# a first guess" in Path("x.toml").read_text()


def test_a_written_config_holds_no_absolute_path():
    for folder in ("cfg", "data"):
        Path(folder).mkdir()
    write(LASER.replace(" = ", "\u00a0= "), "cfg/a.toml")
    Path("curve.csv").rename("data/b.csv")
    badcav("fit", "cfg/a.toml", "data/b.csv", "--x", "w", "--y", "photons", "-o", "cfg/c.toml")
    text = Path("cfg/c.toml").read_text()
    assert '"../data/b.csv"' in text and "# a first guess" in text
    assert json_of("fit", "cfg/c.toml")["parameters"]["n_atoms"]["value"] == pytest.approx(1e4, 1e-3)


@pytest.mark.parametrize("order", ["grid design", "design grid"])
def test_tables_in_any_order_are_rewritten(order):
    first, second = "[grid.gamma_r]\nvalues = [0, 1]   # kept\n", "[grid.detuning]\nvalues = [0]\n"
    text = LASER.replace("[fit]", first + "[fit]") + second if order[0] == "g" else LASER + first + second
    badcav("optimise", write(text.replace("200] }", "200], gamma_r = [0, 5] }")), "-j1", "-o", "best.toml")
    best = badcav_cli.load_config("best.toml")
    assert [axis.name for axis in best.axes] == ["detuning"] and "# a first guess" in Path(
        "best.toml"
    ).read_text()
    assert best.resolve({"detuning": np.zeros(1)})["w"] == pytest.approx(9e3 * 2500 / 2e5 - 1, 1e-2)


def test_every_json_has_the_warnings_of_stderr_and_a_result_keeps_them():
    write(LASER + "[parameters]\nspare = 1")
    for line in (
        "check laser.toml",
        "run laser.toml -j1 --no-plot",
        "info laser.h5",
        "point laser.h5 --set w=50",
        "window laser.h5 --over w",
        "orbits laser.h5 --over w",
        "noise laser.h5 --set w=50",
        "evolve laser.h5 --set w=50 --duration 0.01 --no-plot",
        "info laser-evolution.h5",
        "fit laser.h5",
        "optimise laser.h5 -j1",
        "run laser.h5 -j1 --no-plot -o again.h5",
    ):
        outcome = badcav(*line.split(), "--json")
        printed = [text[9:] for text in outcome.stderr.splitlines() if text.startswith("Warning: ")]
        assert json.loads(outcome.stdout)["warnings"] == printed and "spare is never used" in printed[0], line
    assert json_of("verify", "laser.h5", "-j1")["warnings"] == json_of("species")["warnings"] == []
    badcav("report", "laser.h5")
    assert "spare is never used" in Path("laser.html").read_text("utf-8")


def test_unfinished_runs_in_time_are_counted():
    words = sets(sequence__steps='[{duration="1 ms"}]')
    run("laser.toml", *words, "--shard", "0/2")
    assert "runs in time are not yet computed" in badcav("info", "laser.h5").stdout
    assert "Unfinished" in badcav("export", "laser.h5").stderr


def test_an_export_with_greek_letters_tells_excel_its_encoding():
    run(write(SMALL), *sets(w=100, delta_0="Δ", grid__Δ="{values=[1, 2]}"))
    badcav("export", "laser.h5")
    assert Path("laser.csv").read_bytes().startswith(codecs.BOM_UTF8)
    with open("laser.csv", encoding="utf-8-sig") as file:
        assert next(csv.reader(file))[0].startswith("Δ")


def test_masked_rows_are_left_out_and_a_failed_fit_says_what_it_read():
    spoiled = np.ma.masked_invalid(np.where(PUMPS == 60, math.nan, PHOTONS))
    fit = badcav_cli.fit("laser.toml", (PUMPS, spoiled), x="w", y="photons")
    assert (len(fit.data[0].x), fit.parameters["n_atoms"].value) == (8, pytest.approx(1e4, 1e-3))
    write("w (Hz),photons\n-1,1\n2,1\n3,1", "curve.csv")
    assert "lines 2 to 4, with x from column 1 (w (Hz))" in badcav("fit", "laser.toml", status=2).stderr


@pytest.mark.parametrize("name", ["other.h5", "other", "laser.h5", "laser.toml", "table.xlsx"])
def test_a_table_or_a_config_never_takes_the_place_of_a_result(name):
    run(write(), "-o", "other.h5")
    run("laser.toml", "-o", "other")
    run("laser.toml")
    badcav("init", "design")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    badcav("export", "laser.h5", "-o", name, "--overwrite", status=2)
    if name != "laser.toml":
        badcav("optimise", "design.toml", "-o", name, status=2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_decimal_point_in_a_results_name_is_no_ending():
    badcav("run", write(), "-j1", "-o", "dz0.5")
    badcav("export", "dz0.5")
    badcav("report", "dz0.5")
    assert {path.name for path in Path().glob("dz*")} == {"dz0.5", "dz0.5.png", "dz0.5.csv", "dz0.5.html"}
