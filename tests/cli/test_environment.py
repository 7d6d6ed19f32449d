"""What a notebook or a Windows shell puts around the command."""

import errno
import json
import os
import re
import subprocess
import tomllib
from pathlib import Path

import pytest

from tests.support.commands import BADCAV, ROOT, SMALL, badcav, run, sets, write

TITLE = "δ sweep, 5 µK, 𝓕 = 1e5 \\ é"
GREEK = SMALL.replace('"Small, 5 µK"', f"'{TITLE}'").replace("delta_z = 100", 'delta_z = "δ"')
GREEK = GREEK.replace("delta_0 = {", '"δ" = {')


def output_of(*words, **environment):
    return subprocess.check_output([*BADCAV, *words], env=os.environ | environment)


def test_a_notebooks_backend_does_not_stop_the_figure():
    output_of("run", write(), "-j1", MPLBACKEND="module://matplotlib_inline.backend_inline")
    assert Path("laser.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_redirected_config_is_the_same_config(encoding):
    run(write(GREEK))
    printed = output_of("info", "laser.h5", "--config", PYTHONIOENCODING=encoding)
    assert tomllib.loads(printed.decode(encoding))["title"] == TITLE
    assert printed.isascii() == (encoding != "utf-8")
    Path("again.toml").write_bytes(printed)
    assert "already holds" in run("again.toml", "-o", "laser.h5").stderr


def test_redirected_csv_and_json_keep_their_letters():
    run(write(GREEK))
    badcav("export", "laser.h5")
    table = output_of("export", "laser.h5", "-o", "-", PYTHONIOENCODING="cp1252")
    assert table == Path("laser.csv").read_bytes()
    assert "δ" in table.decode()
    words = ["point", "laser.toml", "--set", "w=200", "--set", "δ=100", "--json"]
    report = json.loads(output_of(*words, PYTHONIOENCODING="cp1252").decode("cp1252"))
    assert "δ" in json.dumps(report, ensure_ascii=False)


def test_a_pipe_without_greek_gets_the_letters_spelt_out():
    printed = output_of("check", write(), PYTHONIOENCODING="cp1252").decode("cp1252")
    assert "?" not in printed
    assert "Gammac" in printed and "100 s^-1" in printed and "2pi × " in printed


@pytest.mark.slow
def test_the_solver_runs_without_compiling():
    words = ["point", write(), *sets(w=200, delta_0=100), "--json"]
    (state,) = json.loads(output_of(*words, NUMBA_DISABLE_JIT="1"))["states"]
    assert state["photons"] == pytest.approx(4.94252, rel=1e-5)
    words = ["evolve", write(), *sets(w=200, delta_0=0), "--no-plot"]
    assert b"steady" in output_of(*words, NUMBA_DISABLE_JIT="1")


@pytest.mark.slow
def test_one_command_on_one_core_fills_the_whole_cache(tmp_path):
    output_of("compile", BADCAV_CACHE_DIR=str(tmp_path), SLURM_CPUS_PER_TASK="1")
    sources = (path.read_text("utf-8") for path in (ROOT / "badcav_cli").rglob("*.py"))
    entries = {
        name for source in sources for name in re.findall(r"^@\w*entry\ndef (\w+)", source, re.MULTILINE)
    }
    assert {path.name.split("-")[0] for path in tmp_path.rglob("*.code")} == entries


def test_a_file_that_another_program_holds_gets_that_advice(monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    run(write())
    monkeypatch.setattr(os, "replace", refuse)
    assert "another program has it open" in badcav("export", "laser.h5", status=1).stderr


def test_a_finished_shard_counts_only_what_is_there():
    words = [write(), *sets(tolerance=0.05)]
    first = run(*words, "--shard", "0/2").stdout
    assert "no verdict" not in first and "not yet computed" in first
    run(*words, "--shard", "1/2")
    assert "Reused 36 saved points of the grid's 36, and" in run(*words).stderr


def test_an_option_without_effect_is_named():
    badcav("evolve", write(), *sets(w=200, delta_0=1), "--no-plot", "-o", "a.h5")
    assert "--hertz changes nothing" in badcav("plot", "a.h5", "--hertz", "--quantity", "photons").stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a shell's ulimit")
def test_there_are_no_more_workers_than_open_files_allow():
    words = [*BADCAV, "run", write(SMALL.replace("num = 12", "num = 400")), "-j64", "--quiet", "--no-plot"]
    done = subprocess.run(["sh", "-c", 'ulimit -n 32; "$@"', "sh", *words], capture_output=True, text=True)
    assert (done.returncode, done.stderr, Path("laser.h5").exists()) == (0, "", True)
