"""Run every benchmark, and write FOLDER/bench.md and FOLDER/bench.png."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # every route gets one core

import compileall
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from badcav_cli.plots.layout.style import BLUE, GREEN, RED, figure_file
from badcav_cli.sweep.precompile import precompile
from benchmarks import cases, commands, verdicts

_TURNS = 3  # on a shared machine, a single pair of runs can be off by a third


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
        "Route | States | Per verdict | Slowdown | Differ | Fail | Remark",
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
    for header, costs in (("kσ_vτ", verdicts.by_doppler_width()), ("Φτ²γc", verdicts.by_pulse_area())):
        yield from table(
            f"{header} | Pulse area/π | States | Per point",
            (
                (f"{value:g}", f"{area / np.pi:.2g}", states, duration(seconds))
                for value, area, states, seconds in costs
            ),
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
    """A baseline takes turns with us at each row that it can run, so that both meet the same machine."""

    def rows() -> Iterator[Sequence[object]]:
        for label, measure in (cases.OF_EVERY_RELEASE | cases.OTHERS).items():
            if baseline and label in cases.OF_EVERY_RELEASE:
                ours, theirs = zip(
                    *((measure(), measure(source=baseline)) for _ in range(_TURNS)), strict=True
                )
                compared = [duration(_median(theirs)), f"{_median(theirs) / _median(ours):.2f}"]
            else:
                ours, compared = (measure(),), ["", ""] * bool(baseline)
            memory = max(max(cost.parent, cost.worker) for cost in ours)
            yield label, duration(_median(ours)), f"{memory:.0f}", *compared

    for source in filter(None, (commands.ROOT, baseline)):  # which compiles it
        compileall.compile_dir(source / "badcav_cli", quiet=1)
        commands.at_point("evolve", source=source, w=250, delta_0=10)
        commands.at_point("point", source=source, w=250, delta_0=10)
    yield from table(
        "Case | Time | Largest process, MB" + " | Baseline | Times faster" * bool(baseline), rows()
    )
    yield f"`badcav --help` takes {duration(commands.help_seconds())}."
    yield f"`analyse_point` in a loop takes {duration(commands.analyse_point_seconds())} for `two-ensembles`."
    sweep, many, one = map(duration, commands.evaluate_seconds())
    yield f"`evaluate` takes {many} for 1,000 scattered points, {one} for one, and a sweep {sweep}."
    page = commands.report_page()
    yield (
        f"`report` of 200 × 200 points takes {duration(page.seconds)}, and its page has {page.result:.1f} MB."
    )
    yield f"Checkpoints take {commands.checkpoint_share():.2%} of the time of Fig. 5(b)."


def _median(costs: Iterable[commands.Cost]) -> float:
    return float(np.median([cost.seconds for cost in costs]))


def main(folder: Path, baseline: Path | None = None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    precompile(everything=True)
    with open(folder / "bench.md", "w", encoding="utf-8") as file:
        for lines in (verdict_lines(folder), command_lines(baseline)):
            for line in lines:
                print(line, flush=True)
                print(line, file=file)


if __name__ == "__main__":
    main(*(Path(word).resolve() for word in sys.argv[1:]))
