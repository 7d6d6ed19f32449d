"""Record what is plotted on matplotlib axes, to decide whether a later plot can share their scales."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from badcav_cli.config.grid import Axis
from badcav_cli.plots.layout.style import BLUE, GREEN, INK, RED, verbatim
from badcav_cli.plots.sweeps.shown_units import ShownUnit
from badcav_cli.results.sweep_result import Result

# Curves that share an axes take these colours in turn.
LINE_COLOURS = (BLUE, RED, GREEN, "#e69f00", "#7b4fa3", "#56b4e9", "#8c564b", "#cc79a7")
_MOST_SETTINGS = 3  # differing settings that a legend's entry has room for
_LEGEND_WIDTH = 32  # letters in a line of a legend's entry, so that two columns fit


class OtherScaleError(Exception):
    """This is raised when a new plot cannot share the scales of what the axes show. The axes are unchanged.

    `shares_x` tells whether it could at least share their x axis.
    """

    def __init__(self, shares_x: bool) -> None:
        self.shares_x = shares_x


@dataclass
class DrawnSweep:
    result: Result  # with only the axes that are drawn
    slices: list[str]  # "name = value" of the others, typeset
    label: str | None
    colour: ColorType | None
    empty: bool
    lines: list[Line2D | LineCollection] = field(default_factory=list)


class Drawing(Artist):
    """This invisible artist records what badcav has plotted on its axes, so that later plots can join it.

    `quantity` is what is shown, `over` names what it is plotted against, and `hertz` means rates in Hz. Being
    a child of the axes, the record goes when they are cleared.
    """

    def __init__(self, quantity: str, over: list[str], hertz: bool) -> None:
        super().__init__()
        self.set(visible=False, in_layout=False)
        self.quantity, self.over, self.hertz = quantity, over, hertz
        self.unit: ShownUnit | None = None
        self.sweeps: list[DrawnSweep] = []
        self.annotations: list[Artist] = []
        self.artists: list[Artist] = []  # of a diagram or a map, which another may replace
        self.key: list[Artist] = []  # the legend's handles that do not come from `sweeps`
        self.handles: list[Artist] = []  # all the legend's handles
        self.layers: list[Axes] = []  # the axes that lie over these, with other scales
        self.ink: ColorType = INK  # the colour of a sweep that is drawn alone

    @property
    def along_y(self) -> str:
        """Return the name of the quantity on the y axis.

        A plot of "behaviour" (steady, periodic, …) gives "photons", since its markers sit on that curve.
        """
        return "photons" if self.quantity == "behaviour" else self.quantity

    def axis(self, which: str) -> Axis | None:
        """Return the swept axis that runs along "x" or "y", or None if no parameter does."""
        return dict(zip("xy", self.sweeps[0].result.axes, strict=False)).get(which) if self.sweeps else None

    def rate_unit(self, which: str) -> str:
        """Return the unit of the rate along "x" or "y", or "" if no rate is shown there."""
        if axis := self.axis(which):
            return (axis.typed or "1/s") if axis.is_angular else ""
        return {"s-1": "1/s", "Hz": "Hz"}.get(self.unit.name if self.unit else "", "")

    def erase(self) -> None:
        for layer in self.layers:
            layer.remove()
        for sweep in self.sweeps if len(self.over) == 1 else ():
            self.artists += sweep.lines
        for artist in (*self.artists, *self.annotations):
            if bar := getattr(artist, "colorbar", None):
                bar.remove()
            if artist.axes:  # a label is replaced whenever its axis is labelled
                artist.remove()
        self.remove()

    def check_joins(self, quantity: str, over: list[str], as_outline: bool) -> None:
        curves = quantity == self.quantity and quantity not in ("behaviour", "populations") and len(over) == 1
        if over != self.over or not (curves or as_outline):
            raise OtherScaleError(shares_x=over[0] == self.over[0])

    def colour_sweeps(self) -> list[Line2D]:
        """Give each sweep's lines the user's colour, or an unused one. Return a legend handle for each."""
        taken = {to_hex(sweep.colour) for sweep in self.sweeps if sweep.colour is not None}
        free = (
            [self.ink]
            if len(self.sweeps) == 1
            else [colour for colour in LINE_COLOURS if colour not in taken]
        )
        if len(free) < len(self.sweeps) - len(taken):  # a gradient, in the order of drawing
            free = [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.9, len(self.sweeps)))]
        handles = []
        for sweep, name in zip(self.sweeps, self.names(), strict=True):
            colour = free.pop(0) if sweep.colour is None else sweep.colour
            for line in sweep.lines:
                line.set_color(colour)
            handles.append(Line2D([], [], color=colour, label=name))
        return handles

    def names(self) -> list[str]:
        """Return each sweep's name for the legend: the user's label, or the settings that set it apart."""
        settings = [_settings(sweep.result) for sweep in self.sweeps]
        keys = dict.fromkeys(key for own in settings for key in own)
        differing = [key for key in keys if any(own.get(key) != settings[0].get(key) for own in settings)]
        titled = len({sweep.result.title for sweep in self.sweeps}) > 1
        names = []
        for sweep, own in zip(self.sweeps, settings, strict=True):
            words = [sweep.result.title] if titled else []
            if len(differing) <= _MOST_SETTINGS:
                names_of = {key: key.rpartition(".")[2] for key in differing}
                given = [f"{name} = {own[key]}" for key, name in names_of.items() if key in own]
                is_nameless = not (given or titled or sweep.slices)
                words += [f"{name} not set" for name in names_of.values()] if is_nameless else given
            parts = [verbatim(", ".join(filter(None, words)), _LEGEND_WIDTH)]
            parts += [text for text in sweep.slices if not all(text in other.slices for other in self.sweeps)]
            names.append(verbatim(sweep.label or "", _LEGEND_WIDTH) or ", ".join(filter(None, parts)))
        return [
            (name if name and names.count(name) == 1 else f"sweep {k + 1}{name and ': '}{name}")
            + (" (nothing to draw)" if sweep.empty else "")
            for k, (name, sweep) in enumerate(zip(names, self.sweeps, strict=True))
        ]


def drawing_on(axes: Axes) -> Drawing | None:
    return next((artist for artist in axes.artists if isinstance(artist, Drawing)), None)


def shared_drawings(axes: Axes, which: str) -> list[Drawing]:
    """Return the records of what is plotted on these axes, and on all that share their "x" or "y" axis."""
    group = axes.get_shared_x_axes() if which == "x" else axes.get_shared_y_axes()
    return [drawing for sibling in group.get_siblings(axes) if (drawing := drawing_on(sibling))]


def shared_limits(axes: Axes, which: str, limits: ArrayLike) -> tuple[float, float]:
    """Return (low, high) of `limits`, widened to hold the sweeps in panels that share the axis "x" or "y"."""
    others = [drawing.axis(which) for drawing in shared_drawings(axes, which) if drawing.axes is not axes]
    ends = np.concatenate([limits, *(axis.values for axis in others if axis)])
    return ends.min(), ends.max()


def _settings(result: Result) -> dict[str, str]:
    """Return the settings of the result's config as text, by keys such as "cavity.kappa".

    Lists, the title and the grid are left out.
    """

    def flatten(table: Mapping[str, object], prefix: str) -> dict[str, str]:
        flat: dict[str, str] = {}
        for key, value in table.items():
            if isinstance(value, dict):
                flat |= flatten(value, f"{prefix}{key}.")
            elif not isinstance(value, list):
                flat[prefix + key] = f"{value:g}" if type(value) in (int, float) else str(value)
        return flat

    try:
        config = tomllib.loads(result.config)
    except tomllib.TOMLDecodeError:  # an edited file: the sweeps are numbered instead
        return {}
    return flatten({key: value for key, value in config.items() if key not in ("title", "grid")}, "")
