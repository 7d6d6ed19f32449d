"""Run every benchmark, and write FOLDER/bench.md and FOLDER/bench.png."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # every route gets one core

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from badcav_cli.plots.layout.style import BLUE, GREEN, RED, figure_file
from badcav_cli.sweep.precompile import precompile
from benchmarks import commands, verdicts


def duration(seconds: float) -> str:
    if np.isnan(seconds):
        return ""
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def table(header: str, rows: Iterable[Sequence[object]]) -> Iterator[str]:
    yield f"| {header} |"
    yield "|---" * (header.count("|") + 1) + "|"
    for row in rows:
        yield "| " + " | ".join(map(str, row)) + " |"
    yield ""


def verdict_lines(folder: Path) -> Iterator[str]:
    yield from table(
        "Route | States | Per verdict | Times ours | Differ | Fail | Remark",
        (
            (
                t.route,
                t.states,
                duration(t.seconds),
                f"{t.seconds / t.ours:,.0f}",
                t.differ,
                t.failed,
                t.remark,
            )
            for t in verdicts.by_route()
        ),
    )
    widths, spins = np.array(list(verdicts.by_broadening())), np.array(list(verdicts.by_spin()))
    yield from table(
        "Δ₀/γ⊥ | Exact | Binned | Dense", ((f"{row[0]:g}", *map(duration, row[1:])) for row in widths)
    )
    yield from table(
        "F | Per verdict | Per point, with the search",
        ((f"{2 * row[0]:g}/2", *map(duration, row[1:])) for row in spins),
    )
    yield from table(
        "Saturation | Uniform mode | Standing wave | The same, with nine digits of D",
        ((f"{row[0]:.2g}", *map(duration, row[1:])) for row in verdicts.by_saturation()),
    )
    yield f"Linewidths add {verdicts.linewidth_share():.0%} to the solver's time for Fig. 5(b).\n"
    with figure_file(folder / "bench.png", 4.4, 3.0) as figure:
        axes = figure.add_subplot(xlabel=r"$\Delta_0/\gamma_\perp$", ylabel="time per verdict (s)")
        for column, label, style, colour in (
            (3, "dense eigenvalues", "s:", RED),
            (2, "binned contour", "^--", GREEN),
            (1, "exact average", "o-", BLUE),
        ):
            axes.loglog(widths[:, 0], widths[:, column], style, color=colour, markersize=4, label=label)
        axes.legend()


def command_lines(baseline: Path | None) -> Iterator[str]:
    """A baseline is timed right after each row, so that both meet the same machine."""
    run = commands.run
    shared: dict[str, Callable[..., commands.Cost]] = {
        "`fig5b`, 50 × 50": partial(run, 50, 50),
        "the same, refined to 1e-3": partial(run, 50, 50, tolerance=1e-3),
        "`fig5b`, 50 × 50, in a standing wave": partial(run, 50, 50, mode="standing-wave"),
        "`fig5b`, 200 × 200": partial(run, 200, 200),
        "`sr87`, 50 × 50": partial(run, 50, 50, example="sr87"),
        "`sr87`, 16 × 16, in a standing wave": partial(run, 16, 16, example="sr87", mode="standing-wave"),
    }
    ours: dict[str, Callable[..., commands.Cost]] = {
        "`sr87`, 50 × 50, in a standing wave": partial(run, 50, 50, example="sr87", mode="standing-wave"),
        "`fig5b`, 50 × 50, a cloud in a standing wave": partial(
            run, 50, 50, mode="standing-wave", radius=2.5e-5, waist=5e-5, n_atoms=2e5
        ),
        "`fig5b`, 200 × 200, three pump rates": partial(run, 200, 200, spread__w__factors=[0.7, 1, 1.3]),
        "`fig5b`, 50 × 50, a log-normal pump": partial(run, 50, 50, spread__w__relative=0.3),
        "`caesium-cell`, 12 × 13": partial(run, 12, 13, example="caesium-cell"),
        "`sr87-repumped`, 30 × 30": partial(run, 30, 30, example="sr87-repumped"),
        "`fig5b`, 400 × 400": partial(run, 400, 400),
        "the same, `-j 1`": partial(run, 400, 400, "-j", 1),
    }

    def rows() -> Iterator[tuple[object, ...]]:
        for label, measure in (shared | ours).items():
            cost = measure()
            before = measure(source=baseline).seconds if baseline and label in shared else np.nan
            memory = (f"{size:.0f}" if size else "" for size in (cost.parent, cost.worker))
            yield label, f"{cost.verdicts:,}", duration(cost.seconds), duration(before), *memory
        for label, seconds in (
            ("compiling, in all", commands.compiling_seconds),
            ("`analyse_point` in a loop, `two-ensembles`", commands.analyse_point_seconds),
        ):
            yield label, "", duration(seconds()), duration(seconds(baseline) if baseline else np.nan), "", ""

    if baseline:
        commands.analyse_point_seconds(baseline)  # which compiles it
    yield from table("Case | Points | Time | Baseline | Parent, MB | Worker, MB", rows())
    yield f"`badcav --help` takes {duration(commands.help_seconds())}."
    yield f"Checkpoints take {commands.checkpoint_share():.2%} of the time of Fig. 5(b)."


def main(folder: Path, baseline: Path | None = None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    precompile()
    with open(folder / "bench.md", "w", encoding="utf-8") as file:
        for lines in (verdict_lines(folder), command_lines(baseline)):
            for line in lines:
                print(line, flush=True)
                print(line, file=file)


if __name__ == "__main__":
    main(*(Path(word).resolve() for word in sys.argv[1:]))
