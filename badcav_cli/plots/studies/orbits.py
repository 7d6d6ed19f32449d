"""Draw the bifurcation diagram: the photons of steady states, and the extremes of periodic pulsing.

Unstable solutions are dashed.
"""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.config.grid import Axis
from badcav_cli.config.messages import caption
from badcav_cli.plots.layout.page import Page, caption_figure, panel_size
from badcav_cli.plots.layout.style import BLUE, INK, RED, figure_file, label_axis
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.studies.orbits.orbits import Branch, Orbits, OrbitSearch
from badcav_cli.studies.window.scan import Sample

_DASHED = (0, (3, 1.8))  # matplotlib's dashes, for what is unstable
# The marker of each kind of event on a branch.
_MARKS = {
    "soft onset": "o",
    "hard onset": "o",
    "edge": "o",
    "fold": "s",
    "period-doubling": "D",
    "torus": "^",
    "branching": "v",
    "end": "X",
}


def save_orbits_figure(path: Path, search: OrbitSearch, found: Orbits, page: Page = Page()) -> None:
    axis = search.axis
    with figure_file(path, *panel_size(page.width)) as figure:
        axes = figure.add_subplot()
        _draw_states(axes, axis, search.samples)
        handles: list[Artist] = [
            Line2D([], [], color=INK, label="steady"),
            Line2D([], [], color=BLUE, label="orbit: least and most"),
            Line2D([], [], color=INK, ls=_DASHED, lw=1.0, label="unstable"),
        ]
        marks = {
            str(mark.get_label()): mark
            for branch in found.branches
            for mark in _draw_branch(axes, axis, branch)
        }
        shades = [
            axes.axvspan(
                *axis.as_typed(np.array(span)),
                color="#f3c969",
                alpha=0.5,
                lw=0,
                zorder=0,
                label="pulses beside a stable state",
            )
            for span in found.coexisting
        ]
        label_axis(axes, "x", axis, axis.as_typed(np.array([axis.values.min(), axis.values.max()])))
        axes.set_ylim(0, None)
        label_scale(axes.yaxis, "photons $|E|^2$", "")
        caption_figure(
            figure,
            caption(search.config.title, search.config.overrides) if page.title else "",
            [*handles, *marks.values(), *shades[:1]],
        )


def _draw_states(axes: Axes, axis: Axis, samples: list[Sample]) -> None:
    """Draw the photon number of each steady state along the scanned axis, dashed where it is unstable.

    The curves break wherever the number of states, or any state's number of unstable roots, changes.
    """
    for _, run in itertools.groupby(samples, lambda sample: sample.counts[1:]):
        part = list(run)
        states, x = (
            np.array([sample.states for sample in part]),
            axis.as_typed(np.array([sample.value for sample in part])),
        )
        for state in states.T:
            if (
                not np.any(state["shift"] < 0)
                or not np.allclose(np.sort(states["shift"]), -np.sort(states["shift"])[:, ::-1])
                or np.allclose(state["shift"], 0)
            ):
                _draw_curve(axes, x, state["photons"], INK, bool(state["unstable"][0]))


def _draw_branch(axes: Axes, axis: Axis, branch: Branch) -> list[Line2D]:
    if not branch.orbits:
        return []
    first = branch.orbits[0]
    x = axis.as_typed(np.array([branch.edge, *(orbit.at for orbit in branch.orbits)]))
    y = np.array(
        [(first.mean_photons,) * 2, *((orbit.min_photons, orbit.max_photons) for orbit in branch.orbits)]
    )
    counts = np.array([orbit.unstable for orbit in (first, *branch.orbits)])
    changes, marks = np.flatnonzero(np.diff(counts)), []
    for run in np.split(np.arange(len(x)), changes + 1):
        rows = np.arange(max(run[0] - 1, 0), run[-1] + 1)
        for extreme in y[rows].T:
            _draw_curve(axes, x[rows], extreme, BLUE, bool(counts[run[0]]))
    named = [(f"{branch.onset} onset" if branch.onset else "edge", x[0], y[0, 1])]
    for event, k in zip(branch.events, [*changes[: len(branch.events) - 1], len(x) - 1], strict=True):
        if axis.values.min() * (1 + 1e-6) < event.at < axis.values.max() * (1 - 1e-6):
            place, pair = float(axis.as_typed(np.array(event.at))), np.argsort(x[k : k + 2]) + k
            named.append((event.kind, place, np.interp(place, x[pair], y[pair, 1])))
    for kind, place, height in named:
        style: dict[str, Any] = {
            "ls": "",
            "ms": 4.5,
            "mec": RED,
            "mfc": "white" if kind == "hard onset" else RED,
            "zorder": 5,
        }
        marks += axes.plot(place, height, marker=_MARKS[kind], label=kind, **style)
    if faulty := [k + 1 for k, orbit in enumerate(branch.orbits) if orbit.faults]:
        marks += axes.plot(
            x[faulty], y[faulty, 1], "x", color="#777777", ms=4, mew=0.7, label="fails a check"
        )
    return marks


def _draw_curve(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, is_unstable: bool) -> None:
    axes.plot(
        x, y, color=colour, linestyle=_DASHED if is_unstable else "-", linewidth=1.0 if is_unstable else 1.4
    )
