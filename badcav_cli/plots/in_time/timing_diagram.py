"""Draw the timing diagram of a sequence: what was changed, above the light and the populations."""

import cmath
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.messages import caption
from badcav_cli.config.numbers.dimensions import PER_TIME, PURE
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sequence_timeline import TimedStep, timed_steps, values_in_time
from badcav_cli.config.value_ranges import describe
from badcav_cli.plots.in_time.populations import draw_populations, envelope
from badcav_cli.plots.layout.page import INCH, Page, caption_figure, text_width, type_size
from badcav_cli.plots.layout.style import BLUE, INK, RED, figure_file, typeset_unit, verbatim
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.results.trace_result import Evolution

_MOST_PANELS = 6  # changed parameters that get a panel
_MOST_MARKED = 60  # steps; in a longer sequence, none gets a band or a name
_SAMPLES = 4000  # evenly spaced times at which the parameters are drawn
_NAME_ROWS = 3  # rows of steps' names, one above another, so that they do not overlap
_MARGIN = 60.0  # points of the figure's width that lie beside the panels
_HEIGHTS = {"parameter": 0.75, "light": 1.5, "atoms": 1.3}  # inches, for each kind of panel


def save_timing_figure(path: Path, config: Config) -> None:
    """Save a figure of how the config's [sequence] changes the parameters in time, without running it.

    A swept parameter takes the middle value of its axis.
    """
    at = {axis.name: float(axis.values[len(axis.values) // 2]) for axis in config.axes}
    title = caption(config.title, config.overrides) + (describe(at) if config.size > 1 else "")
    with figure_file(path, 7.0, 1.0) as figure:
        _timing_panels(figure, config, at, 0.0, [])
        caption_figure(figure, title.strip())


def save_sequence_figure(path: Path, evolution: Evolution, page: Page = Page()) -> None:
    with figure_file(path, page.width or 7.0, 1.0) as figure:
        light, atoms = _timing_panels(
            figure, restore_config(evolution.config), {}, evolution.time[0], ["light", "atoms"]
        )
        light.plot(*envelope(evolution.time, evolution.photons), color=BLUE, linewidth=0.9)
        light.set_ylim(0, 1.08 * evolution.photons.max() or 1)
        label_scale(light.yaxis, "photons $|E|^2$", "")
        limits = atoms.get_xlim()
        lines = draw_populations(atoms, evolution.time, evolution.populations, "time")
        atoms.set(xlim=limits, ylim=(0, 1.05))
        note = "\nThe curves are without noise." if evolution.shots else ""
        caption_figure(figure, (evolution.title + note).strip() if page.title else "", lines)


def _timing_panels(
    figure: Figure, config: Config, at: Mapping[str, float], start: float, more: list[str]
) -> list[Axes]:
    """Plot each parameter that the sequence changes in a panel of its own, and mark the sequence's steps.

    Return an empty panel below them for each name in `more` ("light" or "atoms"). `at` gives the values of
    the swept parameters, and `start` the time in s at which the sequence begins. Sets the figure's height.
    """
    section, steps = config.section(SequenceSection), timed_steps(config, at)
    assert section
    names = list(dict.fromkeys(name for step in section.steps for name in step.changes))[:_MOST_PANELS]
    ends = np.cumsum([timed.step.duration for timed in steps])
    length = ends[-1] or 1.0
    heights = [_HEIGHTS[kind] for kind in ["parameter"] * len(names) + more] or [_HEIGHTS["parameter"]]
    figure.set_figheight(sum(heights) + 0.9)
    panels = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    times = _times(steps, ends)
    for axes, (name, values) in zip(
        panels, values_in_time(config, steps, names, times).items(), strict=False
    ):
        _draw_parameter(axes, config, name, start + times, values)
    if not (names or more):
        panels[0].set_yticks([])
    panels[-1].set_xlim(start - 0.01 * length, start + 1.01 * length)
    label_scale(panels[-1].xaxis, "time", "s")
    if len(steps) <= _MOST_MARKED:
        _mark_steps(panels, steps, start + ends, section)
    figure.align_ylabels(panels)
    return panels[len(names) :]


def _times(steps: Sequence[TimedStep], ends: Reals) -> Reals:
    """Return the times at which to plot the parameters, with one on each side of every change of step.

    `ends` holds the time at which each step of the sequence ends. All are in s from the sequence's start.
    """
    starts = np.append(0, ends[:-1])
    ramps = [
        first + timed.step.course.edges
        for first, timed in zip(starts, steps, strict=True)
        if timed.step.course.varies
    ]
    times = np.concatenate([np.linspace(0, ends[-1], _SAMPLES), ends, starts * (1 + 1e-8), *ramps])
    return np.unique(times.clip(1e-12 * ends[-1], ends[-1]))


def _draw_parameter(axes: Axes, config: Config, name: str, times: Reals, values: Reals) -> None:
    key, dimension = config.names.keys.get(name), config.dimensions.get(name, PURE)
    is_angular = dimension == PER_TIME and not (key and key.kind.counts)
    axes.plot(*envelope(times, values / (2 * np.pi) if is_angular else values), color=INK, linewidth=1.0)
    axes.margins(y=0.15)
    axes.locator_params(axis="y", nbins=3)
    symbol = f"${key.symbol}$" if key else verbatim(name, 12)
    label_scale(
        axes.yaxis,
        (symbol + (r"$/2\pi$" if is_angular else "")).replace("$$", ""),
        "Hz" if is_angular else typeset_unit(dimension.si),
    )


def _mark_steps(
    panels: list[Axes], steps: Sequence[TimedStep], ends: Reals, section: SequenceSection
) -> None:
    """Name the sequence's steps on the panels, shade every other one, and draw instant ones as lines.

    `ends` holds the time at which each step ends, in s. A name that has no room is left out.
    """
    top, size, shaded = panels[0], type_size("small"), False
    (left, right), room = top.get_xlim(), top.figure.bbox.width * INCH / top.figure.dpi - _MARGIN
    taken = [-math.inf] * _NAME_ROWS
    for k, ((step, _, _), end) in enumerate(zip(steps, ends, strict=True)):
        for axes in panels:
            if not step.duration:
                axes.axvline(end, color=RED, linewidth=0.8, linestyle=":" if step.levels else "-")
            elif shaded:
                axes.axvspan(end - step.duration, end, color="#ececec", linewidth=0, zorder=0)
        shaded ^= bool(step.duration)
        is_named = "name" in section.content["steps"][k % len(section.steps)]
        if step.turn is not None and not is_named:
            phase = round(-math.degrees(cmath.phase(step.turn))) % 360
            words = f"{math.degrees(abs(step.turn)):.3g}°" + (f" at {phase}°" if phase else "")
        else:
            words = "prepare" if step.levels and not is_named else verbatim(step.name, 100)
        middle, half = end - step.duration / 2, text_width(words, size) / 2 + 3
        place = (middle - left) / (right - left) * room
        row = next((row for row, used in enumerate(taken) if used <= place - half), None)
        if row is not None:
            taken[row] = place + half
            top.annotate(
                words,
                (middle, 1),
                (0, 3 + 1.3 * size * row),
                top.get_xaxis_transform(),
                "offset points",
                ha="center",
                va="bottom",
                size=size,
                color=INK if step.duration else RED,
            )
