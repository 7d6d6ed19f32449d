"""Draw cuts through parameter space around the best setting that `badcav optimise` found.

Each shows the stability domains, the optimised quantity, where a requirement fails, and the box within which
the parameters may drift.
"""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator

from badcav_cli.arrays import Reals
from badcav_cli.config.messages import caption
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.plots.layout.page import Page, axes_size, caption_figure, text_width, type_size
from badcav_cli.plots.layout.style import BLUE, COLOURS, INK, RED, figure_file, verbatim
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.plots.studies.labels import label_parameter, quantity_label, quantity_unit
from badcav_cli.plots.sweeps.phase_diagram import domain_handles
from badcav_cli.quantities import QUANTITIES
from badcav_cli.steady.domains import Domain
from badcav_cli.studies.config_source import shown_unit
from badcav_cli.studies.design.optimise import Design, Designer
from badcav_cli.studies.design.trials import TrialOutcome, Trials, places_of
from badcav_cli.sweep.progress import Meter

_ALONG_ONE = 400  # points of a slice along one parameter
_ALONG_TWO = 70  # points along each side of a slice through two parameters
_HATCHES = ("////", "\\\\\\\\", "----", "||||")  # mark where each requirement fails, in turn
_GREY = "#666666"  # the colour of those hatches
# The star marks the best setting.
_STAR: dict[str, Any] = {
    "marker": "*",
    "ms": 9,
    "mfc": RED,
    "mec": "white",
    "mew": 0.5,
    "ls": "",
    "clip_on": False,
    "zorder": 6,
}
# A contour's label has a ground of its own, since hatches may cross it.
_CONTOUR_LABEL: dict[str, Any] = {
    "color": BLUE,
    "size": "small",
    "ha": "center",
    "va": "center",
    "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 0.6},
}
# The box outlines the tolerances.
_BOX: dict[str, Any] = {"fill": False, "edgecolor": RED, "linewidth": 1.1, "zorder": 5}


def save_design_figure(
    path: Path, designer: Designer, design: Design, page: Page = Page(), jobs: int | None = None
) -> None:
    goals, size = designer.goals, len(design.at)
    pairs = [(k, k + 1) if k + 1 < size else (0, k) for k in range(0, size, 2)] if size > 1 else [(0,)]
    across = 1 if page.is_narrow else min(len(pairs), 2)
    down, domains = -(-len(pairs) // across), set[float]()
    with (
        Meter() as meter,
        contextlib.closing(Trials(meter, jobs)) as trials,
        figure_file(path, page.width or (4.6 if across == 1 else 7.0), 3.3 * down) as figure,
    ):
        meter.begin("drawing", None, "points")
        for number, pair in enumerate(pairs):
            domains |= {
                *_draw_slice(
                    figure.add_subplot(down, across, number + 1), designer, design, pair, trials
                ).domain.ravel()
            }
        handles: list[Artist] = [
            Line2D([], [], label="best setting" if design.feasible else "nearest miss", **_STAR)
        ]
        handles += [Patch(label="tolerances", **_BOX)] if goals.tolerances.keys() & design.at.keys() else []
        words, unit = (
            _goal_words(designer),
            quantity_unit(str(goals.best.source).strip(), np.array(design.value)),
        )
        handles += (
            [
                Line2D(
                    [],
                    [],
                    color=BLUE,
                    lw=0.8,
                    label=words + (f" ({_prefixed(unit, design.value)[1]})" if unit[1] else ""),
                )
            ]
            if size > 1
            else []
        )
        for k, one in enumerate(goals.requirements):
            handles.append(
                Patch(
                    fc="none",
                    ec=_GREY,
                    lw=0.5,
                    hatch=_HATCHES[k % 4],
                    label=verbatim(f"fails {one.text}", 40),
                )
            )
        handles += domain_handles(Domain(int(code)) for code in sorted(domains))
        caption_figure(
            figure, caption(designer.config.title, designer.config.overrides) if page.title else "", handles
        )


def _draw_slice(
    axes: Axes, designer: Designer, design: Design, pair: tuple[int, ...], trials: Trials
) -> TrialOutcome:
    goals, steps = designer.goals, np.linspace(0, 1, _ALONG_TWO if len(pair) > 1 else _ALONG_ONE)
    best, count = (
        np.array([span.fraction(design.at[span.name]) for span in goals.spans]),
        len(goals.tolerances),
    )
    mesh = np.meshgrid(*[steps] * len(pair))
    settings = np.tile(best, (mesh[0].size, 1))
    settings[:, pair] = np.column_stack([part.ravel() for part in mesh])
    found = trials(goals, settings, np.zeros((1, count)))
    box, along, edges, limits = places_of(goals, best[None], np.outer([-1, 1], np.ones(count))), [], [], []
    for span, axis, which in zip(
        (goals.spans[k] for k in pair), (axes.xaxis, axes.yaxis), "xy", strict=False
    ):
        unit = designer.units.get(span.name) or shown_unit(goals.config, span.name)
        size = parse_unit(unit).to_si(1)
        along.append(span.value(steps) / size)
        edges.append(span.value(np.concatenate([[0], (steps[1:] + steps[:-1]) / 2, [1]])) / size)
        limits.append(np.append(box[span.name], design.at[span.name]) / size)
        axes.set(**{f"{which}scale": "log" if span.is_log else "linear", f"{which}lim": along[-1][[0, -1]]})
        label_parameter(axis, goals.config, span.name, unit)
    colours = np.array([to_rgb(COLOURS[Domain(int(code))]) for code in found.domain[:, 0]])
    size, unit = quantity_unit(str(goals.best.source).strip(), np.array(design.value))
    failing = np.where(found.domain == Domain.I, found.margins, np.nan).reshape(-1, *mesh[0].shape)
    if len(pair) == 1:
        axes.pcolormesh(
            edges[0], [0, 1], colours[None], transform=axes.get_xaxis_transform(), alpha=0.6, rasterized=True
        )
        for k, margins in enumerate(failing):
            axes.fill_between(
                along[0],
                0,
                1,
                margins < 0,
                fc="none",
                ec=_GREY,
                lw=0,
                hatch=_HATCHES[k % 4],
                transform=axes.get_xaxis_transform(),
            )
        axes.plot(along[0], values := found.value[:, 0] / size, color=INK)
        axes.plot(limits[0][2], design.value / size, **_STAR)
        axes.axvspan(limits[0][0], limits[0][1], **_BOX)
        if np.isfinite(values).any():
            low, high = np.nanmin(values), np.nanmax(values)
            axes.set(
                yscale="log", ylim=(low / 1.2, min(high, 100 * low) * 1.2)
            ) if goals.sign > 0 < low < high / 30 else axes.set_ylim(
                low - 0.05 * (high - low), high + 0.08 * (high - low)
            )
        label_scale(axes.yaxis, _goal_words(designer), unit)
        return found
    axes.pcolormesh(edges[0], edges[1], colours.reshape(*mesh[0].shape, 3), rasterized=True)
    for k, margins in enumerate(failing):
        if np.any(margins < 0):
            hatched = axes.contourf(
                *along, np.ma.masked_invalid(margins), [-2, 0], colors="none", hatches=[_HATCHES[k % 4]]
            )
            hatched.set(edgecolor=_GREY, linewidth=0.5)
    shown = found.value.reshape(mesh[0].shape) / _prefixed((size, unit), design.value)[0]
    _draw_contours(axes, along, shown, (limits[0][2], limits[1][2]))
    axes.add_patch(
        Rectangle((limits[0][0], limits[1][0]), np.ptp(limits[0][:2]), np.ptp(limits[1][:2]), **_BOX)
    )
    axes.plot(limits[0][2], limits[1][2], **_STAR)
    return found


def _draw_contours(axes: Axes, along: list[Reals], values: Reals, star: tuple[float, float]) -> None:
    if np.sum(known := np.isfinite(values)) < 9 or not np.ptp(values[known]):
        return
    low, high = np.quantile(values[known], [0.01, 0.95])
    high = min(high, 12 * low) if low > 0 else high  # more would crowd along a threshold
    is_log = high > 8 * low > 0
    levels = (
        LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)) if is_log else MaxNLocator(6)
    ).tick_values(low, high)
    if len(inside := [level for level in levels if low < level < high]):
        lines = axes.contour(*along, np.ma.masked_invalid(values), inside, colors=BLUE, linewidths=0.8)
        _label_contours(axes, lines, star)


def _label_contours(axes: Axes, lines: ContourSet, star: tuple[float, float]) -> None:
    """Write each contour's value on it once, as far as possible from other contours and its own ends.

    A label keeps clear of the other labels, the frame, and the marker of the optimum at `star` = (x, y). A
    contour without such a place gets no label.
    """
    size, to_fractions = np.array(axes_size(axes)), axes.transScale + axes.transLimits
    curves = [to_fractions.transform(path.vertices) * size for path in lines.get_paths()]  # in points
    taken = [(to_fractions.transform(star) * size, _STAR["ms"] / 2)]
    for k, (level, curve) in enumerate(zip(lines.levels, curves, strict=True)):
        radius = np.hypot(text_width(f"{level:g}", type_size("small")), type_size("small")) / 2
        gaps = [np.hypot(*(curve - middle).T) - other for middle, other in taken]
        room = np.min([*curve.T, *(size - curve).T, *gaps], axis=0) - radius
        if not np.any(room > 0):
            continue
        others = np.vstack([[size * np.inf], *curves[:k], *curves[k + 1 :]])
        apart = np.linalg.norm(curve[:, None] - others, axis=-1).min(axis=1)
        from_ends = np.linalg.norm(curve[:, None] - curve[[0, -1]], axis=-1).min(axis=1)
        best = np.argmax(np.where(room > 0, np.minimum(apart, from_ends / 2), -1))
        taken.append((curve[best], 1.5 * radius))  # with a gap, or two labels would read as one number
        x, y = to_fractions.inverted().transform(curve[best] / size)
        axes.text(x, y, f"{level:g}", **_CONTOUR_LABEL)


def _prefixed(unit: tuple[float, str], value: float) -> tuple[float, str]:
    """Return `unit`, a pair (size in SI, name), with Hz changed to mHz, kHz, … to suit `value` (in SI).

    Any other unit is returned unchanged.
    """
    if unit[1] != "Hz" or not abs(value) > 0:
        return unit
    power = int(np.clip(np.floor(np.log10(abs(value) / unit[0]) / 3), -3, 3))
    return unit[0] * 1e3**power, ["n", "µ", "m", "", "k", "M", "G"][power + 3] + "Hz"


def _goal_words(designer: Designer) -> str:
    goal = str(designer.goals.best.source).strip()
    return quantity_label(goal) if goal in QUANTITIES else verbatim(goal)
