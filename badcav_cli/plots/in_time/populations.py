"""Draw the populations of the levels against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.arrays import Reals
from badcav_cli.physics.sublevels import level_of
from badcav_cli.plots.layout.page import axes_size, legend_layout
from badcav_cli.plots.layout.style import verbatim
from badcav_cli.plots.layout.ticks import label_scale

_COLUMNS = 4000  # stretches into which a long curve is thinned: more than a figure has pixels across
_MOST_CURVES = 6  # in one panel; more sublevels are summed into their levels


def draw_populations(axes: Axes, time: Reals, populations: dict[str, Reals], label: str) -> list[Line2D]:
    """Draw each sublevel's share of the atoms against `time` (s), and return the curves.

    `label` names the time axis. If the sublevels are many, only the fullest levels are drawn, each summed
    over its sublevels.
    """
    shares: dict[str, Reals] = {}
    for name, values in populations.items():
        level = name if len(populations) <= _MOST_CURVES else level_of(name)
        shares[level] = shares.get(level, 0) + values
    fullest = sorted(shares, key=lambda level: -shares[level].max())[:_MOST_CURVES]
    lines = []
    for k, level in enumerate(level for level in shares if level in fullest):
        style: dict[str, Any] = {
            "linewidth": 0.8,
            "linestyle": "--" if k % 2 else "-",
            "label": verbatim(level, 16),
        }
        lines += axes.plot(*envelope(time, shares[level]), **style)
    axes.set(ylabel="share of the atoms", xlim=time[[0, -1]], ylim=(0, None))
    label_scale(axes.xaxis, label, "s")
    return lines


def add_key_above(axes: Axes, lines: list[Line2D]) -> None:
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    axes.legend(handles=lines, **place, **legend_layout(lines, axes_size(axes)[0]))


def envelope(x: Reals, y: Reals) -> tuple[Reals, Reals]:
    """Return (x, y) of a curve with fewer points, for drawing. A short curve is returned as it is.

    The ascending x is cut into equal intervals. Each keeps its least and its largest y, so no pulse is lost.
    """
    if len(x) <= 8 * _COLUMNS:
        return x, y
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _COLUMNS, endpoint=False)))
    return np.repeat(x[starts], 2), np.column_stack(
        [np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)]
    ).ravel()
