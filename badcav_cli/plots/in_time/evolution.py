"""Draw the photon number and the populations in time, and the optical spectrum."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.errors import InputError, Option
from badcav_cli.plots.in_time.populations import add_key_above, draw_populations, envelope
from badcav_cli.plots.in_time.pulse import pulse_title, save_pulse_figure
from badcav_cli.plots.in_time.shots import save_shots_figure
from badcav_cli.plots.in_time.timing_diagram import save_sequence_figure
from badcav_cli.plots.layout.page import Page, caption_figure
from badcav_cli.plots.layout.style import BLUE, figure_file, fit_limits
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.results.trace_result import Evolution

_DECADES = 8  # powers of ten below its peak, down to which the spectrum is shown
_LAST_PULSES = 12  # pulsations that the panel of the run's end shows
_LINE: dict[str, Any] = {"color": BLUE, "linewidth": 0.7}


def save_evolution_figure(path: Path, evolution: Evolution, page: Page = Page()) -> None:
    if evolution.steps:
        return save_sequence_figure(path, evolution, page)
    if evolution.shots:
        return save_shots_figure(path, evolution, page)
    if evolution.pulse and evolution.pulse.emitted:
        return save_pulse_figure(path, evolution, page)
    verdict, end = evolution.verdict, evolution.time[-1]
    rows: list[Any] = [["whole"] * 2, *([["atoms"] * 2] if evolution.populations else [])]
    rows += [["end"] * 2, ["spectrum"] * 2] if page.is_narrow else [["end", "spectrum"]]
    with figure_file(path, page.width or 7.0, (1.55 if page.is_narrow else 2.0) * len(rows)) as figure:
        panels = figure.subplot_mosaic(rows)
        draw_photons(panels["whole"], evolution)
        if evolution.populations:
            add_key_above(panels["atoms"], draw_levels(panels["atoms"], evolution))
        shown = _LAST_PULSES / verdict.pulsation_hz if verdict.pulsation_hz else evolution.duration / 10
        draw_photons(panels["end"], evolution, end - min(shown, evolution.duration / 2))
        panels["end"].set_title("the end of the run", fontsize="medium")
        draw_spectrum(panels["spectrum"], evolution)
        panels["spectrum"].set_title("spectrum of the second half", fontsize="medium")
        caption_figure(figure, evolution_title(evolution) if page.title else "")


def evolution_title(evolution: Evolution) -> str:
    if evolution.pulse and evolution.pulse.emitted:
        return pulse_title(evolution)
    verdict = evolution.verdict
    pulses = (
        f", {in_hertz(2 * np.pi * (verdict.pulsation_hz or 0), 4)}" if verdict.behaviour == "periodic" else ""
    )
    return ": ".join(filter(None, (evolution.title, verdict.behaviour + pulses)))


def draw_photons(axes: Axes, evolution: Evolution, start: float | None = None, **style: Any) -> list[Line2D]:
    start = evolution.time[0] if start is None else start
    span = slice(max(np.searchsorted(evolution.time, start) - 1, 0), None)
    time, photons = envelope(evolution.time[span], evolution.photons[span])
    lines = axes.plot(time, photons, **(_LINE | style))
    fit_limits(axes, (start, time[-1]), (0, 1.08 * photons.max() or 1))
    label_scale(axes.xaxis, "time", "s")
    label_scale(axes.yaxis, "photons $|E|^2$", "")
    return lines


def draw_power(axes: Axes, evolution: Evolution, **style: Any) -> list[Line2D]:
    lines = axes.plot(*envelope(evolution.time, evolution.power), **(_LINE | style))
    fit_limits(axes, evolution.time[[0, -1]], (0, 1.08 * evolution.power.max() or 1))
    label_scale(axes.xaxis, "time", "s")
    label_scale(axes.yaxis, "output power", "W")
    return lines


def draw_levels(axes: Axes, evolution: Evolution) -> list[Line2D]:
    return draw_populations(axes, evolution.time, evolution.populations, "time")


def draw_spectrum(axes: Axes, evolution: Evolution, **style: Any) -> list[Line2D]:
    if evolution.steps:
        raise InputError(
            Option("--quantity"), " spectrum: a sequence has none. Each of its steps has a `shift`."
        )
    offset, density = evolution.offset, np.maximum(evolution.spectrum, 1e-300)
    bright = offset[density >= density.max() * 10.0 ** (2 - _DECADES)]
    margin = max(0.1 * np.ptp(bright), 20 * (offset[1] - offset[0]))
    shown = (offset >= bright[0] - margin) & (offset <= bright[-1] + margin)
    lines = axes.semilogy(*envelope(offset[shown], density[shown]), **(_LINE | style))
    fit_limits(axes, offset[shown][[0, -1]], (density.max() * 10.0**-_DECADES, 3 * density.max()))
    label_scale(axes.xaxis, "frequency from the unshifted line", "Hz")
    axes.set_ylabel("photons per Hz")
    return lines
