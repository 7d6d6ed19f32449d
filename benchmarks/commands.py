"""The wall time and peak memory of whole commands."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import timeit
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from badcav_cli import evaluate, load_config, run_sweep
from badcav_cli.executors.base import InProcess
from badcav_cli.results.sweep_result import Chunk
from badcav_cli.sweep.checkpoints import Journal
from badcav_cli.sweep.chunks import ChunkKind
from badcav_cli.sweep.grid_and_boundaries import Sweep
from badcav_cli.sweep.result_path import open_sweep
from benchmarks.verdicts import FIG5B

ROOT = FIG5B.parent.parent

_LOOP = """
import time, badcav_cli
config = badcav_cli.load_config("configs/two-ensembles.toml")
badcav_cli.analyse_point(config, w=0.5, d=0.3)
started = time.perf_counter()
for k in range(30):
    badcav_cli.analyse_point(config, w=0.5, d=0.3 + k / 100)
print((time.perf_counter() - started) / 30)
"""


class Cost(NamedTuple):
    seconds: float
    parent: float  # peak resident memory, MB
    worker: float
    verdicts: int = 0  # points computed, on the grid and off it
    result: float = 0.0  # the arrays' size, MB


def command(*words: object, cache: Path | None = None, source: Path = ROOT) -> Cost:
    """`source` is the checkout to run."""
    environment = os.environ | ({"BADCAV_CACHE_DIR": str(cache)} if cache else {})
    line = [sys.executable, "-m", "badcav_cli", *map(str, words)]
    started, parent, worker = time.perf_counter(), 0, 0
    process = psutil.Popen(
        line, cwd=source, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while True:
        with contextlib.suppress(psutil.TimeoutExpired):
            if process.wait(0.02) != 0:
                raise RuntimeError(f"{' '.join(line)} failed")
            return Cost(time.perf_counter() - started, parent / 1e6, worker / 1e6)
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = max(parent, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])


def help_seconds() -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "badcav_cli", "--help"], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - started)
    return min(times)


def run(
    rows: int, columns: int, *options: object, example: str = "fig5b", source: Path = ROOT, **settings: object
) -> Cost:
    """An example on a grid of this size, refined only if a `tolerance` is given."""
    config = source / "configs" / f"{example}.toml"
    first, second = tomllib.loads(config.read_text("utf-8"))["grid"]
    settings = {"refine": "false", f"grid.{first}.num": rows, f"grid.{second}.num": columns, **settings}
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "result.h5")
        cost = command("run", config, "-o", output, *_set(settings), *options, source=source)
        result = open_sweep(output)
    extra = len(result.boundaries.samples) if result.boundaries else 0
    return cost._replace(
        verdicts=rows * columns + extra, result=sum(a.nbytes for a in result.data.values()) / 1e6
    )


def at_point(
    *words: object, example: str = "fig5b", source: Path = ROOT, cache: Path | None = None, **settings: object
) -> Cost:
    """A command on an example. Those that write a file get a folder of their own."""
    with tempfile.TemporaryDirectory() as folder:
        output = ["-o", Path(folder, "a.h5"), "--no-plot"] * (words[0] in ("run", "evolve"))
        line = [words[0], source / "configs" / f"{example}.toml", *words[1:], *output, *_set(settings)]
        return command(*line, cache=cache, source=source)


def first_time(*words: object, source: Path = ROOT, **settings: object) -> Cost:
    """With nothing compiled."""
    with tempfile.TemporaryDirectory() as folder:
        return at_point(*words, example="fig5b", source=source, cache=Path(folder), **settings)


def verification(source: Path = ROOT) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        result, config = Path(folder, "a.h5"), source / "configs" / "sr87-repumped.toml"
        command("run", config, "-o", result, *_set({"w": 5, "field": "1 mG"}), source=source)
        return command("verify", result, source=source)


def pulse_fit() -> Cost:
    """Of the closed form, with noise, a background and a late trigger."""
    times, rate = np.linspace(0, 0.1, 2000), 3e5 * (2 * np.pi * 7.4) ** 2 / (2 * np.pi * 160e3)
    signal = np.cosh(rate * (times - 0.03) / 2) ** -2 + np.random.default_rng(0).normal(0.1, 0.02, len(times))
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "pulse.txt"), np.column_stack([times, signal]))
        words = "--x", "time", "--y", "power", "--free", "n_atoms,scale,background,x_offset"
        return at_point("fit", path, *words, example="../benchmarks/pulse", n_atoms=1e5, excited=1)


def fringe_fit(source: Path = ROOT) -> Cost:
    """Of the closed form for a Gaussian line of 3 Hz, which is shifted by 1.7 Hz."""
    hertz, contrast = np.linspace(-25, 25, 101), np.exp(-((np.pi * 3 * 0.08) ** 2) / (4 * np.log(2)))
    excited = 0.5 + contrast / 2 * np.cos(2 * np.pi * (hertz - 1.7) * 0.08)
    with tempfile.TemporaryDirectory() as folder:
        rows = np.column_stack([hertz, np.random.default_rng(0).normal(excited, 0.015)])
        np.savetxt(path := Path(folder, "fringe.txt"), rows)
        words = "--x", "laser", "--x-unit", "Hz", "--y", "step_excited"
        return at_point("fit", path, *words, example=str(ROOT / "benchmarks/fringe"), source=source)


def report_page() -> Cost:
    """Of Fig. 5(b) on 200 × 200 points. Its `result` is the size of the page."""
    with tempfile.TemporaryDirectory() as folder:
        result, grid = (
            Path(folder, "a.h5"),
            {"grid__w__num": 200, "grid__delta_0__num": 200, "refine": "false"},
        )
        command("run", FIG5B, "-o", result, "--no-plot", *_set(dict(grid)))
        return command("report", result)._replace(result=result.with_suffix(".html").stat().st_size / 1e6)


def _set(settings: dict[str, object]) -> list[str]:
    """In a name, __ is a dot."""
    return [
        word for name, value in settings.items() for word in ("--set", f"{name.replace('__', '.')}={value}")
    ]


def analyse_point_seconds(source: Path = ROOT) -> float:
    return float(
        subprocess.run([sys.executable, "-c", _LOOP], cwd=source, capture_output=True, check=True).stdout
    )


def evaluate_seconds() -> tuple[float, float, float]:
    """Of a sweep of 1,000 points of Fig. 5(b) on one core, of as many scattered ones, and of a single one."""
    config = load_config(FIG5B, {"grid.w.num": 40, "grid.delta_0.num": 25}, refine=False)
    rng = np.random.default_rng(0)
    scattered = {axis.name: axis.value(rng.random(1000)) for axis in config.axes}
    sweep, many, one = (
        min(timeit.repeat(call, number=1, repeat=7))
        for call in (
            lambda: run_sweep(config, jobs=1),
            lambda: evaluate(config, **scattered),
            lambda: evaluate(config, w=250, delta_0=10),
        )
    )
    return sweep, many, one


def checkpoint_share() -> float:
    """The time spent writing checkpoints, over the time of the sweep."""
    spent = 0.0

    class Timed(Journal):
        def append(self, kind: ChunkKind, chunk: Chunk) -> None:
            nonlocal spent
            started = time.perf_counter()
            super().append(kind, chunk)
            spent += time.perf_counter() - started

    config = load_config(FIG5B, refine=False)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(Timed(Path(folder, "result.h5"), config)) as journal,
    ):
        started = time.perf_counter()
        Sweep(config, journal).run(InProcess())
        return spent / (time.perf_counter() - started)
