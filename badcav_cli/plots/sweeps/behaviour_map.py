"""Draw how the light behaves in time (steady, periodic, chaotic, …) at each point of a sweep."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.plots.layout.page import axes_size
from badcav_cli.plots.layout.style import INK
from badcav_cli.plots.sweeps.domain_shapes import Plane, paint
from badcav_cli.plots.sweeps.phase_diagram import name_domains, swatch
from badcav_cli.quantities import BEHAVIOURS
from badcav_cli.results.sweep_result import Result

# (colour, hatch, marker). They darken as the light gets wilder, so they stay apart in grey.
STYLES = {
    "dark": ("#ffffff", None, "o"),
    "steady": ("#d5e8f7", None, "o"),
    "periodic": ("#7cc79b", None, "s"),
    "quasiperiodic": ("#d9701f", None, "D"),
    "chaotic": ("#6a3d9a", None, "^"),
    "undecided": ("#c9c9c9", "....", "X"),
    "not_computed": ("#ffffff", "xxxx", ""),
}
# These dots mark the points at which the light misses a stable state.
_MISSED: dict[str, Any] = {"linestyle": "", "marker": "o", "color": INK, "mec": "white", "mew": 0.4}
_MISSED_LABEL = "a stable state is not reached"


def draw_behaviour_map(axes: Axes, plane: Plane) -> list[Artist]:
    """Colour each point of a two-axis sweep by what its light does in time: steady, periodic, chaotic, …

    The boundaries of the stability domains are drawn on top. Return the handles for a legend.
    """
    result, names = plane.result, _present(plane.result)
    image = plane.image(result.data["behaviour"])
    for k, name in enumerate(names):  # in layers, as the domains are
        paint(
            axes, plane.cells(np.isin(image, [BEHAVIOURS[later] for later in names[k:]])), *STYLES[name][:2]
        )
    plane.outline(axes, width=0.8)
    name_domains(axes, plane, filled=False)
    handles: list[Artist] = [swatch(name.replace("_", " "), *STYLES[name][:2]) for name in names]
    column, row = np.nonzero(result.misses_stable_state())
    if len(row):
        cell = min(np.divide(axes_size(axes), image.shape[::-1]))
        size = float(np.clip(0.55 * cell, 1.2, 4))
        axes.plot(plane.x.values[column], plane.y.values[row], ms=size, clip_on=False, **_MISSED)
        handles.append(Line2D([], [], ms=4, label=_MISSED_LABEL, **_MISSED))
    return [*handles, Line2D([], [], color=INK, linewidth=0.8, label="boundary of a domain")]


def mark_behaviours(axes: Axes, result: Result) -> list[Artist]:
    """Mark each point of a one-axis sweep by what its light does in time: steady, periodic, chaotic, …

    Each marker stands at the run's mean photon number. Return the handles for a legend.
    """
    x, y, handles = result.axes[0].values, result.data["mean_photons"], list[Artist]()
    for name in _present(result):
        colour, _, marker = STYLES[name]
        if marker:
            own = result.data["behaviour"] == BEHAVIOURS[name]
            style: dict[str, Any] = {"marker": marker, "ms": 4, "mfc": colour, "mec": INK, "mew": 0.5}
            handles += axes.plot(x[own], y[own], linestyle="", label=name, clip_on=False, **style)
    if (missed := result.misses_stable_state()).any():
        ring: dict[str, Any] = {"marker": "o", "ms": 8.5, "mfc": "none", "mec": INK, "mew": 0.6}
        handles += axes.plot(x[missed], y[missed], linestyle="", label=_MISSED_LABEL, clip_on=False, **ring)
    return handles


def _present(result: Result) -> list[str]:
    return [name for name in STYLES if name in result.behaviours()]
