"""Fit a figure to the page: its width, and the text and legends within it. Lengths are in points."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation

from badcav_cli.config.messages import bad_value
from badcav_cli.errors import Option

INCH = 72.0  # points
# The size in cm of each unit that a width may be given in.
_CENTIMETRES = {"": 1.0, "cm": 1.0, "mm": 0.1, "in": 2.54, "inch": 2.54, "inches": 2.54, "pt": 2.54 / INCH}
_NAMED = {"column": "8.6", "full": "17.8"}  # cm: the widths of the Physical Review
_WIDTHS = (7.0, 60.0)  # cm, the least and the most; narrower axes would have no room beside their labels
_USUAL_WIDTH = 4.4  # inches, of a figure with one panel
_COLOUR_BAR = 60.0  # points: the width of a colour bar, with its ticks and label
_NARROW = 15.0  # cm; under that, panels go one above another
_SMALLEST_TYPE = 7.0  # points: the smallest that journals accept
# The spacings within a legend, in units of the size of its type.
_SPACING = {"handlelength": 1.5, "handletextpad": 0.6, "columnspacing": 1.1, "borderpad": 0.1}
_LINE = 1.25  # a line's height, over the size of its type


@dataclass(frozen=True)
class Page:
    width: float | None = None  # inches; None leaves it to the figure
    title: bool = True

    @classmethod
    def of(cls, width: str | float | None, title: bool = True) -> "Page":
        """Return a figure's page settings, for a width such as "8.6 cm", "column" or "full".

        A bare number is in centimetres, and None leaves the width to the figure. `title` says whether to show
        one.
        """
        if width is None:
            return cls(None, title)
        text = str(width).strip().lower()
        match = re.fullmatch(r"(\d+(?:[.,]\d*)?)\s*([a-z]*)", _NAMED.get(text, text))
        if not match or match[2] not in _CENTIMETRES:
            raise bad_value(
                Option("--width"), width, 'write a length, as "8.6 cm" or "3.4 in"; or column, or full.'
            )
        centimetres = float(match[1].replace(",", ".")) * _CENTIMETRES[match[2]]
        if not _WIDTHS[0] <= centimetres <= _WIDTHS[1]:
            raise bad_value(Option("--width"), width, "must be from {:g} to {:g} cm.".format(*_WIDTHS))
        return cls(centimetres / 2.54, title)

    @property
    def is_narrow(self) -> bool:
        return self.width is not None and self.width * 2.54 < _NARROW


def type_size(setting: Any) -> float:
    """Return in points a type size of matplotlib's: a setting, as "axes.titlesize", or a word, as "small"."""
    return FontProperties(size=mpl.rcParams.get(setting, setting)).get_size_in_points()


def text_width(text: str, size: float) -> float:
    """Return the width in points of a text's longest line, as matplotlib will set it."""
    font, widths = FontProperties(size=size), [0.0]
    with warnings.catch_warnings(action="ignore"):  # a missing letter is reported when it is drawn
        for line in text.split("\n"):
            is_math = "$" in line.replace(r"\$", "")
            plain = line if is_math else line.replace(r"\$", "$")
            widths.append(text_to_path.get_text_width_height_descent(plain, font, is_math)[0])
    return max(widths)


def flow(words: Sequence[str], room: float, size: float) -> str:
    """Join the words into as few lines as fit a width of `room` points, in type of `size` points.

    The lines are evened out, so that the last is not left short. Words may hold matplotlib's $mathematics$.
    """
    lines = _filled(words, room, size)
    narrower = (_filled(words, share * room, size) for share in (0.55, 0.7, 0.85) if len(lines) > 1)
    return "\n".join(next((even for even in narrower if len(even) == len(lines)), lines))


def _filled(words: Sequence[str], room: float, size: float) -> list[str]:
    lines = list(words[:1])
    for word in words[1:]:
        if text_width(f"{lines[-1]} {word}", size) <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def wrapped(text: str, room: float, size: float) -> str:
    """Return a user's text, wrapped to a width of `room` points in type of `size` points.

    Each $ is escaped, so that matplotlib does not read it as mathematics.
    """

    def pieces(word: str) -> list[str]:
        escaped, half = word.replace("$", r"\$"), len(word) // 2
        return (
            [escaped]
            if not half or text_width(escaped, size) <= room
            else pieces(word[:half]) + pieces(word[half:])
        )

    return "\n".join(
        flow([piece for word in re.findall(r"\S+(?: = \S+)?", line) for piece in pieces(word)], room, size)
        for line in text.split("\n")
    )


def axes_size(axes: Axes) -> tuple[float, float]:
    """Return the axes' (width, height) in points. matplotlib's layout may still change them by about 10%."""
    return axes.bbox.width * INCH / axes.figure.dpi, axes.bbox.height * INCH / axes.figure.dpi


def panel_size(width: float | None) -> tuple[float, float]:
    """Return (width, height) in inches of a figure with one panel, before its title and legend are added.

    `width` is in inches too, and None gives the usual one.
    """
    width = width or _USUAL_WIDTH
    return width, min(0.8 * width, max(3.7, 0.55 * width))


def add_legend(axes: Axes, handles: Sequence[Artist]) -> None:
    """Put a legend under the x label. One wider than the axes reaches to the left, under the y label."""
    if not handles:
        return
    has_colour_bar = any(collection.colorbar for collection in axes.collections)
    size, columns, width = _fit_legend(handles, _cell_width(axes) - (_COLOUR_BAR if has_colour_bar else 0))
    drop = 15 + _LINE * (
        type_size("xtick.labelsize") + type_size("axes.labelsize") * _lines(axes.get_xlabel())
    )
    centred = width <= axes_size(axes)[0]
    axes.legend(
        handles=handles,
        loc="upper center" if centred else "upper right",
        bbox_to_anchor=(0.5 if centred else 1, 0),
        bbox_transform=axes.transAxes + ScaledTranslation(0, -drop / INCH, axes.figure.dpi_scale_trans),
        borderaxespad=0,
        frameon=False,
        fontsize=size,
        ncols=columns,
        **_SPACING,
    )


def legend_layout(handles: Sequence[Artist], room: float) -> dict[str, Any]:
    """Return keyword arguments for matplotlib's `legend`, whose type size and columns fit `room` points."""
    size, columns, _ = _fit_legend(handles, room)
    return {"fontsize": size, "ncols": columns, "frameon": False, **_SPACING}


def caption_figure(figure: Figure, title: str, handles: Sequence[Artist] = ()) -> None:
    """Put a title above all the panels, and a legend below. The figure grows to hold them."""
    room, size = figure.get_figwidth() * INCH - 12, type_size("axes.titlesize")
    growth = 0.0
    if title:
        growth += _LINE * size * _lines(figure.suptitle(wrapped(title, room, size), fontsize=size).get_text())
    if handles:
        layout = legend_layout(handles, room)
        figure.legend(handles=handles, loc="outside lower center", **layout)
        growth += 1.5 * layout["fontsize"] * -(-len(handles) // layout["ncols"])
    figure.set_figheight(figure.get_figheight() + growth / INCH)


def grow_to_hold(figure: Figure, axes: Axes, sign: int = 1) -> None:
    """Make the figure taller by the height of the axes' title and legend, so that the plot does not shrink.

    `sign` = −1 takes that height away again.
    """
    legend = axes.get_legend()
    parts: list[Artist] = [*([axes.title] if axes.get_title() else []), *([legend] if legend else [])]
    growth = sum(part.get_window_extent().height for part in parts) / figure.dpi
    figure.set_figheight(figure.get_figheight() + sign * growth)


def _cell_width(axes: Axes) -> float:
    """Return the width in points that the figure's grid of subplots gives to these axes and their labels."""
    if (cell := axes.get_subplotspec()) is None:
        return axes_size(axes)[0]
    cell = cell.get_topmost_subplotspec()
    ratios = np.array(cell.get_gridspec().get_width_ratios() or [1.0])
    return float(
        axes.figure.bbox.width * INCH / axes.figure.dpi * ratios[cell.colspan].sum() / ratios.sum() - 8
    )


def _fit_legend(handles: Sequence[Artist], room: float) -> tuple[float, int, float]:
    """Return (type size in points, number of columns, width in points) of a legend to fit `room` points.

    Smaller type is used only to avoid a single column. A single column may be wider than `room`.
    """
    usual = type_size("small" if mpl.rcParams["legend.fontsize"] == "medium" else "legend.fontsize")
    handle = _SPACING["handlelength"] + _SPACING["handletextpad"] + _SPACING["columnspacing"]
    labels = np.array([text_width(str(entry.get_label()), usual) / usual + handle for entry in handles])
    fewest_rows = {-(-len(labels) // columns): columns for columns in range(len(labels), 0, -1)}
    for size in (usual, min(usual, _SMALLEST_TYPE)):
        for columns in sorted(set(fewest_rows.values()) - {1}, reverse=True):
            width = size * (sum(map(max, np.array_split(labels, columns))) - _SPACING["columnspacing"] / 2)
            if width <= room:
                return size, columns, width
    return usual, 1, usual * labels.max()


def _lines(text: str) -> int:
    return text.count("\n") + 1
