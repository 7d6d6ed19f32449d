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
from badcav_cli.config.numbers.units import UNITS, parse_unit
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sequence_timeline import TimedStep, timed_steps, values_in_time
from badcav_cli.config.value_ranges import describe
from badcav_cli.plots.in_time.light_axis import Part, hides_a_pulse, scale_light
from badcav_cli.plots.in_time.populations import draw_populations, envelope
from badcav_cli.plots.layout.page import INCH, Page, caption_figure, text_width, type_size
from badcav_cli.plots.layout.style import BLUE, INK, RED, figure_file, typeset_unit, verbatim
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.results.trace_result import Evolution
from badcav_cli.studies.config_source import typed_unit

_MOST_PANELS = 6  # changed parameters that get a panel
_MOST_MARKED = 60  # steps; in a longer sequence, none gets a band or a name
_SAMPLES = 4000  # evenly spaced times at which the parameters are drawn
_AFTER = 1e-8  # relative: a time so much later than the start of a step lies within it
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


def save_sequence_figure(path: Path, evolution: Evolution, page: Page, part: Part, log: bool) -> None:
    """Save a figure of a run with a [sequence]: the changing parameters, the photons and the populations.

    `part` is the time span to show. The photon axis is logarithmic if `log`, and also if the whole run is
    shown and a weak pulse would be invisible beside brighter light.
    """
    rows, is_step = part.rows(evolution.time), bool(part.words)
    time, photons = evolution.time[rows], evolution.photons[rows]
    with figure_file(path, page.width or 7.0, 1.0) as figure:
        config, more = restore_config(evolution.config), ["light", "atoms"]
        light, atoms = _timing_panels(figure, config, {}, evolution.time[0], more, part if is_step else None)
        limits = atoms.get_xlim()
        light.plot(*envelope(time, photons), color=BLUE, linewidth=0.9)
        log = log or (not is_step and hides_a_pulse(evolution))
        scale_light(light, photons, ("photons $|E|^2$", ""), log)
        shares = {name: values[rows] for name, values in evolution.populations.items()}
        lines = draw_populations(atoms, time, shares, "time")
        atoms.set(xlim=limits, ylim=(0, 1.05))
        notes = (evolution.title, part.words, "The curves are without noise." if evolution.shots else "")
        caption_figure(figure, "\n".join(filter(None, notes)) if page.title else "", lines)


def _timing_panels(
    figure: Figure,
    config: Config,
    at: Mapping[str, float],
    start: float,
    more: list[str],
    step: Part | None = None,
) -> list[Axes]:
    """Plot each parameter that the sequence changes in a panel of its own, and mark the sequence's steps.

    Return an empty panel below them for each name in `more` ("light" or "atoms"). `at` gives the values of
    the swept parameters, and `start` the time in s at which the sequence begins. With a `step`, only that is
    shown, with the parameters that vary within it. Sets the figure's height.
    """
    section, steps = config.section(SequenceSection), timed_steps(config, at)
    assert section
    names = list(dict.fromkeys(name for step in section.steps for name in step.changes))[:_MOST_PANELS]
    ends = np.cumsum([timed.step.duration for timed in steps])
    length = ends[-1] or 1.0
    times = _times(steps, ends)
    if step:
        first, last = step.start - start, step.end - start
        times = np.union1d(times[times < last], np.linspace(first, last, _SAMPLES))
        times = times[times > first * (1 + _AFTER)]
    values = values_in_time(config, steps, names, times)
    names = [name for name in names if not step or np.ptp(values[name]) > 0]
    heights = [_HEIGHTS[kind] for kind in ["parameter"] * len(names) + more] or [_HEIGHTS["parameter"]]
    figure.set_figheight(sum(heights) + 0.9)
    panels = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    for axes, name in zip(panels, names, strict=False):
        _draw_parameter(axes, config, name, start + times, values[name])
    if not (names or more):
        panels[0].set_yticks([])
    panels[-1].set_xlim(step[:2] if step else (start - 0.01 * length, start + 1.01 * length))
    label_scale(panels[-1].xaxis, "time", "s")
    if not step and len(steps) <= _MOST_MARKED:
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
    times = np.concatenate([np.linspace(0, ends[-1], _SAMPLES), ends, starts * (1 + _AFTER), *ramps])
    return np.unique(times.clip(1e-12 * ends[-1], ends[-1]))


def _draw_parameter(axes: Axes, config: Config, name: str, times: Reals, values: Reals) -> None:
    key, dimension = config.names.keys.get(name), config.dimensions.get(name, PURE)
    is_angular = dimension == PER_TIME and not (key and key.kind.counts)
    unit = "Hz" if is_angular else _unit_of(config, name)
    axes.plot(*envelope(times, values / parse_unit(unit).to_si(1)), color=INK, linewidth=1.0)
    axes.margins(y=0.15)
    axes.locator_params(axis="y", nbins=3)
    symbol = f"${key.symbol}$" if key else verbatim(name, 12)
    label_scale(
        axes.yaxis,
        (symbol + (r"$/2\pi$" if is_angular else "")).replace("$$", ""),
        typeset_unit(unit),
    )


def _unit_of(config: Config, name: str) -> str:
    """Return the unit in which a parameter or one of its changes was typed, or else its SI unit, as "W"."""
    section, dimension = config.section(SequenceSection), config.dimensions.get(name, PURE)
    assert section
    if dimension in (PURE, PER_TIME):  # a count per second must not get the 2π of a hertz
        return dimension.si
    numbers = (
        number for step in section.steps if name in step.changes for number in step.changes[name].sizes
    )
    typed = [typed_unit(config, name), *(unit for number in numbers for unit in number.units)]
    named = [unit for unit, one in UNITS.items() if one.size == 1]
    return next((unit for unit in typed + named if parse_unit(unit).dimension == dimension), dimension.si)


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
