"""Draw the photon number and the populations in time, and the optical spectrum."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.errors import InputError, Option
from badcav_cli.plots.in_time.light_axis import Part, frame_light, part_of
from badcav_cli.plots.in_time.populations import add_key_above, draw_populations, envelope
from badcav_cli.plots.in_time.pulse import pulse_title, save_pulse_figure
from badcav_cli.plots.in_time.shots import save_shots_figure
from badcav_cli.plots.in_time.timing_diagram import save_sequence_figure
from badcav_cli.plots.layout.page import Page, caption_figure
from badcav_cli.plots.layout.style import BLUE, figure_file, fit_limits
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.results.trace_result import Evolution

SPECTRUM_DECADES = 8  # powers of ten below its peak, down to which the spectrum is shown
_LAST_PULSES = 12  # pulsations that the panel of the run's end shows
_LINE: dict[str, Any] = {"color": BLUE, "linewidth": 0.7}


def save_evolution_figure(
    path: Path, evolution: Evolution, page: Page = Page(), step: object = None, log: bool = False
) -> None:
    """Save a figure of a run in time, laid out for a sequence, noisy runs, a pulse, or a plain run.

    `step` is the name or index of the one step of a [sequence] to show, or None for the whole run. `log` puts
    the photon number or power on a logarithmic axis.
    """
    part = part_of(evolution, step)
    if evolution.steps:
        return save_sequence_figure(path, evolution, page, part, log)
    if evolution.shots:
        return save_shots_figure(path, evolution, page, log)
    if evolution.pulse and evolution.pulse.emitted:
        return save_pulse_figure(path, evolution, page, log)
    verdict, end = evolution.verdict, evolution.time[-1]
    rows: list[Any] = [["whole"] * 2, *([["atoms"] * 2] if evolution.populations else [])]
    rows += [["end"] * 2, ["spectrum"] * 2] if page.is_narrow else [["end", "spectrum"]]
    with figure_file(path, page.width or 7.0, (1.55 if page.is_narrow else 2.0) * len(rows)) as figure:
        panels = figure.subplot_mosaic(rows)
        draw_photons(panels["whole"], evolution, part, log)
        if evolution.populations:
            add_key_above(panels["atoms"], draw_levels(panels["atoms"], evolution, part))
        shown = _LAST_PULSES / verdict.pulsation_hz if verdict.pulsation_hz else evolution.duration / 10
        draw_photons(panels["end"], evolution, Part(end - min(shown, evolution.duration / 2), end), log)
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


def draw_photons(axes: Axes, evolution: Evolution, part: Part, log: bool, **style: Any) -> list[Line2D]:
    rows = part.rows(evolution.time)
    time, photons = envelope(evolution.time[rows], evolution.photons[rows])
    lines = axes.plot(time, photons, **(_LINE | style))
    frame_light(axes, part, photons, ("photons $|E|^2$", ""), log)
    return lines


def draw_power(axes: Axes, evolution: Evolution, part: Part, log: bool, **style: Any) -> list[Line2D]:
    rows = part.rows(evolution.time)
    time, power = envelope(evolution.time[rows], evolution.power[rows])
    lines = axes.plot(time, power, **(_LINE | style))
    frame_light(axes, part, power, ("output power", "W"), log)
    return lines


def draw_levels(axes: Axes, evolution: Evolution, part: Part) -> list[Line2D]:
    rows = part.rows(evolution.time)
    shares = {name: values[rows] for name, values in evolution.populations.items()}
    return draw_populations(axes, evolution.time[rows], shares, "time")


def around_the_line(offset: Reals, density: Reals) -> Flags:
    """Return a mask of the frequencies `offset` at which to plot the optical spectrum `density`.

    It covers the spectrum's bright part, and a margin on each side.
    """
    bright = offset[density >= density.max() * 10.0 ** (2 - SPECTRUM_DECADES)]
    margin = max(0.1 * np.ptp(bright), 20 * (offset[1] - offset[0]))
    return np.asarray((offset >= bright[0] - margin) & (offset <= bright[-1] + margin))


def draw_spectrum(axes: Axes, evolution: Evolution, **style: Any) -> list[Line2D]:
    if evolution.steps:
        raise InputError(
            Option("--quantity"), " spectrum: a sequence has none. Each of its steps has a `shift`."
        )
    offset, density = evolution.offset, np.maximum(evolution.spectrum, 1e-300)
    shown = around_the_line(offset, density)
    lines = axes.semilogy(*envelope(offset[shown], density[shown]), **(_LINE | style))
    fit_limits(axes, offset[shown][[0, -1]], (density.max() * 10.0**-SPECTRUM_DECADES, 3 * density.max()))
    label_scale(axes.xaxis, "frequency from the unshifted line", "Hz")
    axes.set_ylabel("photons per Hz")
    return lines
