"""Draw the populations of the levels against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.arrays import Reals
from badcav_cli.physics.sublevels import level_of
from badcav_cli.plots.layout.page import axes_size, legend_layout
from badcav_cli.plots.layout.style import LEVEL_COLOURS, verbatim
from badcav_cli.plots.layout.ticks import label_scale

_MOST_POINTS = 32_000  # of a curve in a figure: several for each pixel across
_MOST_CURVES = 6  # in one panel; more sublevels are summed into their levels


def draw_populations(axes: Axes, time: Reals, populations: dict[str, Reals], label: str) -> list[Line2D]:
    """Draw each sublevel's share of the atoms against `time` (s), and return the curves.

    `label` names the time axis.
    """
    lines = []
    for k, (level, shares) in enumerate(fullest_levels(populations).items()):
        style: dict[str, Any] = {
            "color": LEVEL_COLOURS[k],
            "linewidth": 0.8,
            "linestyle": "--" if k % 2 else "-",
            "label": verbatim(level, 16),
        }
        lines += axes.plot(*envelope(time, shares), **style)
    axes.set(ylabel="share of the atoms", xlim=time[[0, -1]], ylim=(0, None))
    label_scale(axes.xaxis, label, "s")
    return lines


def fullest_levels(populations: dict[str, Reals]) -> dict[str, Reals]:
    """Return the population curves to plot, by name, from `populations`, which has one for each sublevel.

    If there are too many to draw, each level's sublevels are summed, and only the fullest levels are kept.
    """
    shares: dict[str, Reals] = {}
    for name, values in populations.items():
        level = name if len(populations) <= _MOST_CURVES else level_of(name)
        shares[level] = shares.get(level, 0) + values
    fullest = sorted(shares, key=lambda level: -shares[level].max())[:_MOST_CURVES]
    return {level: values for level, values in shares.items() if level in fullest}


def add_key_above(axes: Axes, lines: list[Line2D]) -> None:
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    axes.legend(handles=lines, **place, **legend_layout(lines, axes_size(axes)[0]))


def envelope(x: Reals, y: Reals, most: int = _MOST_POINTS) -> tuple[Reals, Reals]:
    """Return (x, y) of at most `most` of a curve's points, for drawing. A short curve is returned as it is.

    The ascending x is cut into equal intervals. Each keeps its least and its largest y, at their own x, so no
    pulse is lost or moved. The curve's two ends are kept too.
    """
    if len(x) <= most:
        return x, y
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], most // 2 - 1, endpoint=False)))
    lengths, kept = np.diff(starts, append=len(x)), [np.array([0, len(x) - 1])]
    for extreme in (np.fmin, np.fmax):
        hits = np.flatnonzero(y == np.repeat(extreme.reduceat(y, starts), lengths))
        kept.append(hits[np.unique(np.searchsorted(starts, hits, "right"), return_index=True)[1]])
    rows = np.unique(np.concatenate(kept))
    return x[rows], y[rows]
