"""Draw the levels and transitions that a config defines, so that the user can spot a mistake before a run.

Lengths are in inches.
"""

from fractions import Fraction
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.textpath import text_to_path

from badcav_cli.config.config import Config
from badcav_cli.config.sections.laser.cloud import CloudSection
from badcav_cli.config.sections.laser.custom_atom import Level, Link
from badcav_cli.physics.sublevels import POLARIZATIONS
from badcav_cli.plots.layout.style import BLUE, GREEN, INK, RED, figure_file, verbatim
from badcav_cli.plots.schemes.cloud import draw_cloud
from badcav_cli.plots.schemes.level_layout import (
    Arrow,
    Layout,
    lay_out,
    level_details,
    light,
    shortened,
    without_labels,
)

_GREY = "#666666"  # the colour of decays, pumps and dephasing
_AMBER = "#b8740a"  # the colour of upper levels
_KINDS = {  # legend, colour, line width and heads
    "line": ("lasing line", RED, 2.0, "<|-|>"),
    "drive": ("coherent drive", BLUE, 1.2, "<|-|>"),
    "jump": ("decay or pump", _GREY, 1.0, "-|>"),
    "loop": ("dephasing or mixing", _GREY, 1.0, "-|>"),
    "loading": ("loading", GREEN, 1.6, "-|>"),
}
_TYPE = 8  # points: the size of the labels' type
_LEADING = 0.14  # inches: the height of a line of that type
_PAD = 0.12  # inches of space around a text
_NARROWEST = 5.3  # inches: the least width, at which the legend fits
_LARGEST = 26.0  # inches; a larger figure loses its labels and closes up, to keep its image small
_BARE_GAP = 0.26  # inches between the levels of a figure without labels
_M_STEP = 0.3  # inches for a sublevel, with room for its m
_M_WIDTH = 3.0  # inches, at the most, for all the sublevels of a level
_PANEL = 1.9  # inches: the side of the cloud's panel
_MOST_SKETCHES = 12  # sketches of polarized couplings; each takes the room of several levels


def save_level_scheme(path: Path, config: Config) -> None:
    with figure_file(path, _NARROWEST, _NARROWEST) as figure:
        draw_level_scheme(figure, config)


def draw_level_scheme(figure: Figure, config: Config) -> Axes:
    """Draw the atom's levels and transitions, resize the figure to fit, and return the scheme's axes.

    Their coordinates are inches, with the lowest level at y = 0.
    """
    layout = lay_out(config)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    details = [level_details(config, level) for level in layout.levels]
    gap = _gap(layout, details)
    if sum(_column_widths(layout)) > _LARGEST or gap * len(details) > _LARGEST:
        layout, details, gap = without_labels(layout), [""] * len(details), _BARE_GAP

    left = _draw_names(axes, layout.levels, details, gap)
    width = max(_draw_ladder(axes, layout, left, gap), _NARROWEST)
    bottom = _draw_key(axes, layout, _draw_sketches(axes, layout.links, width, -gap / 2))
    top = gap * max(len(details) - 0.5, *(arrow.rows[-1] for arrow in layout.arrows))
    if config.title:
        title = verbatim(config.title, int(11 * width))
        axes.text(width / 2, top, title, ha="center", va="bottom", size=9.5)
        top += 0.18 * (title.count("\n") + 1)
    axes.set(xlim=(-_PAD, width + _PAD), ylim=(bottom - _PAD, top + _PAD))
    figure.set_size_inches(width + 2 * _PAD, top - bottom + 2 * _PAD)
    if config.section(CloudSection):
        values = config.resolve({axis.name: axis.values[len(axis.values) // 2] for axis in config.axes})
        draw_cloud(_beside(figure, axes), float(values["radius"]), float(values["waist"]))
    return axes


def _beside(figure: Figure, axes: Axes) -> Axes:
    """Widen the figure, and return a new square panel to the right of `axes`, with room for its labels."""
    width, height = figure.get_size_inches()
    wide, tall = width + _PANEL + 1.0, max(height, _PANEL + 1.6)
    figure.set_size_inches(wide, tall)
    axes.set_position((0, (1 - height / tall) / 2, width / wide, height / tall))
    return figure.add_axes(
        ((width + 0.75) / wide, 0.5 - (_PANEL / 2 - 0.27) / tall, _PANEL / wide, _PANEL / tall)
    )


def _gap(layout: Layout, details: list[str]) -> float:
    """Return the vertical distance between levels, in inches: the tallest label's height, plus some space.

    `details` holds the text beside each level. A scheme of many levels gets less space.
    """
    lines = max(text.count("\n") + 1 for text in (*details, *(arrow.label for arrow in layout.arrows)))
    return _LEADING * lines + (0.5 if len(layout.levels) <= 8 else 0.2)


def _column_widths(layout: Layout) -> list[float]:
    return [_width([arrow.label for arrow in column]) + 3 * _PAD for column in layout.columns]


def _draw_names(axes: Axes, levels: list[Level], details: list[str], gap: float) -> float:
    """Draw each level's name, its text from `details`, and its sublevels, with the levels `gap` inches apart.

    Return the x, in inches, at which these end on the right.
    """
    names = [shortened(level.name) for level in levels]
    after_names = _width(names, 10) + _PAD
    after_details = after_names + _width(details) + _PAD
    step, span = _m_scale(levels)
    for row, (level, name, detail) in enumerate(zip(levels, names, details, strict=True)):
        _write(axes, 0, row * gap, name, size=10, color=_colour(level))
        _write(axes, after_names, row * gap, detail)
        if level.manifold.f is not None:
            _draw_sublevels(axes, level, after_details + span / 2, row * gap, step, -1)
    return after_details + span + _PAD * bool(span)


def _draw_ladder(axes: Axes, layout: Layout, left: float, gap: float) -> float:
    """Draw the arrows, and the levels as bars `gap` apart, each from x = `left` to its last arrow.

    Return the x at which the drawing ends on the right. All lengths are in inches.
    """
    widths = _column_widths(layout)
    squeeze = min(1.0, _LARGEST / sum(widths))
    x = left + 2 * _PAD
    ends = [x] * len(layout.levels)
    for column, width in zip(layout.columns, widths, strict=True):
        for arrow in column:
            _draw_arrow(axes, arrow, x, gap)
            ends[arrow.start] = ends[arrow.end] = x + 2 * _PAD
        x += width * squeeze
    for row, (level, end) in enumerate(zip(layout.levels, ends, strict=True)):
        axes.plot([left, end], [row * gap] * 2, gid=f"level {row}", zorder=1, **_bar(level.upper))
    return x - _PAD


def _draw_arrow(axes: Axes, arrow: Arrow, x: float, gap: float) -> None:
    start, end = (x, arrow.start * gap), (x, arrow.end * gap)
    colour, bend = _KINDS[arrow.kind][1], "arc3"
    if arrow.kind == "loading":
        start = (x, end[1] + 0.75 * gap)
    elif arrow.kind == "loop":
        start, end, bend = (x - 0.08, start[1]), (x + 0.06, end[1]), "arc3,rad=-4"
    if passed := [row * gap for row in arrow.rows[1:-1]]:  # a break in each bar that it only passes
        axes.plot([x] * len(passed), passed, "s", color="white", markersize=7, zorder=2)
    if arrow.kind in ("jump", "loop"):
        axes.plot(*start, "o", color=colour, markersize=3.5, zorder=3)
    _point(axes, arrow.kind, start, end, connectionstyle=bend, gid=arrow.kind)
    beside = arrow.start + (0.5 if arrow.end >= arrow.start else -0.5)
    _write(axes, x + 0.09, beside * gap, arrow.label, color=INK if colour == _GREY else colour)


def _draw_sketches(axes: Axes, links: tuple[Link, ...], width: float, top: float) -> float:
    """Sketch which magnetic sublevels are joined by each transition in `links` that has a polarization.

    The sketches fill rows `width` wide, downwards from y = `top`. Return the y of their bottom. All in
    inches.
    """
    polarized = [link for link in links if link.polarization in POLARIZATIONS]
    x, height = 0.0, 1.45
    for link in polarized[:_MOST_SKETCHES]:
        step, span = _m_scale([link.start, link.end])
        heading = shortened(link.label.removesuffix(link.polarization) + light(link))
        room = max(span, _width([heading]))
        if x and x + room > width:
            x, top = 0.0, top - height
        _write(axes, x + room / 2, top - 0.2, heading, ha="center")
        places = {}
        for level, y, side in ((link.start, top - 1.15, -1), (link.end, top - 0.6, 1)):
            _draw_sublevels(axes, level, x + room / 2, y, step, side)
            pairs = zip(level.manifold.levels, level.manifold.m, strict=True)
            places[side] = {index: (x + room / 2 + m * step, y) for index, m in pairs}
        for a, b in link.pairs:
            _point(axes, link.kind, places[-1][a], places[1][b], 0.6, gid="sublevels")
        x += room + 3 * _PAD
    if len(polarized) > _MOST_SKETCHES:
        _write(axes, 0, top - height, f"The first {_MOST_SKETCHES} of {len(polarized)} polarized couplings.")
    return top - height * bool(polarized)


def _draw_key(axes: Axes, layout: Layout, top: float) -> float:
    """Draw the legend and the notes downwards from y = `top`, and return the y of their bottom, in inches."""
    kinds = {arrow.kind for arrow in layout.arrows}
    handles = [
        Line2D([], [], label="upper level", **_bar(True)),
        Line2D([], [], label="other level", **_bar(False)),
    ]
    for kind, (name, colour, width, heads) in _KINDS.items():
        if kind in kinds:
            marker = r"$\curvearrowright$" if kind == "loop" else ">" if heads == "-|>" else ""
            style: dict[str, Any] = {"lw": 0, "ms": 9} if kind == "loop" else {"lw": width, "ms": 4}
            handles.append(Line2D([], [], label=name, color=colour, marker=marker, **style))
    legend = axes.legend(
        handles=handles, ncols=3, loc="upper left", bbox_to_anchor=(-0.1, top), bbox_transform=axes.transData
    )
    top -= legend.get_window_extent().height / axes.figure.dpi + _PAD
    text = verbatim("\n".join(layout.notes), 70)
    axes.text(0, top, text, size=_TYPE, va="top")
    return top - _LEADING * (text.count("\n") + 1)


def _draw_sublevels(axes: Axes, level: Level, centre: float, y: float, step: float, side: int) -> None:
    """Draw a level's magnetic sublevels as short bars, `step` inches apart, around the point (`centre`, `y`).

    Their quantum numbers m go above if `side` is 1, and below if −1. If crowded, only the outermost get one.
    """
    for m in level.manifold.m:
        x = centre + m * step
        axes.plot([x - 0.36 * step, x + 0.36 * step], [y, y], gid="sublevel", **_bar(level.upper))
        if step >= _M_STEP or abs(m) == level.manifold.f:
            _write(axes, x, y + side * 0.11, str(Fraction(m)).replace("-", "−"), size=6.5, ha="center")


def _m_scale(levels: list[Level]) -> tuple[float, float]:
    """Return (the spacing of the magnetic sublevels, the width of the level with the most), in inches."""
    count = max((len(level.manifold.m) for level in levels if level.manifold.f is not None), default=0)
    step = min(_M_STEP, _M_WIDTH / max(count, 1))
    return step, step * count


def _point(
    axes: Axes, kind: str, start: tuple[float, float], end: tuple[float, float], scale: float = 1, **more: Any
) -> None:
    _, colour, width, heads = _KINDS[kind]
    more.update(color=colour, linewidth=width * scale, mutation_scale=10 * scale, shrinkA=0, shrinkB=0)
    axes.add_artist(FancyArrowPatch(start, end, arrowstyle=heads, zorder=3, **more))


def _write(axes: Axes, x: float, y: float, text: str, size: float = _TYPE, **style: Any) -> None:
    if text:
        axes.text(x, y, text, size=size, va="center", parse_math=False, **style)


def _width(texts: list[str], size: float = _TYPE) -> float:
    font, measure = FontProperties(size=size), text_to_path.get_text_width_height_descent
    lines = {line for text in texts for line in text.splitlines()}
    return max((measure(line, font, ismath=False)[0] for line in lines), default=0.0) / 72


def _colour(level: Level) -> str:
    return _AMBER if level.upper else INK


def _bar(upper: bool) -> dict[str, Any]:
    return {"color": _AMBER if upper else INK, "linewidth": 3.0 if upper else 1.3, "solid_capstyle": "butt"}
