"""Draw repeated runs with noise (shots): a few of them, their scatter in pulse delay, and the spectrum."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from badcav_cli.config.messages import counted
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.dynamics.shots.statistics import Shots
from badcav_cli.plots.in_time.light_axis import Part, frame_light
from badcav_cli.plots.in_time.pulse import light_unit, pulse_end
from badcav_cli.plots.layout.page import Page, caption_figure
from badcav_cli.plots.layout.style import BLUE, GREEN, INK, RED, figure_file
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.results.trace_result import Evolution

SHOT_COLOURS = (BLUE, "#d9701f", GREEN, "#6a3d9a", "#8c8c8c")  # one for each shot that is drawn
_DECADES = 10  # powers of ten below its peak, down to which the spectrum is shown


def save_shots_figure(path: Path, evolution: Evolution, page: Page, log: bool) -> None:
    shots = evolution.shots
    assert shots
    count = 1 + bool(len(shots.delays)) + bool(len(shots.offset))
    with figure_file(path, page.width or 7.0, 1.9 * count if page.is_narrow else 2.6) as figure:
        panels = list(figure.subplots(*((count, 1) if page.is_narrow else (1, count)), squeeze=False).flat)
        handles = _draw_light(panels[0], evolution, shots, log)
        if len(shots.delays):
            _draw_delays(panels[1], evolution, shots)
        if len(shots.offset):
            handles += _draw_line(panels[-1], shots)
        width = f", linewidth {in_hertz(shots.linewidth, 2)}" if shots.linewidth else ""
        title = ": ".join(
            filter(None, (evolution.title, f"{counted(shots.count, 'shot')} with noise{width}"))
        )
        caption_figure(figure, title if page.title else "", handles)


def start_of_shots(evolution: Evolution) -> float:
    """Return the time, in s on the axis `evolution.time`, at which its repeats with noise (shots) begin.

    That is the run's own start or, if it continues a pulse from earlier runs, the start of the first of them.
    """
    origin = evolution.pulse_start and evolution.pulse_start.origin
    return float(origin.time if origin else evolution.time[0])


def _draw_light(axes: Axes, evolution: Evolution, shots: Shots, log: bool) -> list[Artist]:
    (unit, words), pulse = light_unit(evolution), evolution.pulse
    is_pulse, started = bool(pulse and pulse.emitted), start_of_shots(evolution)
    time, end, light = started + shots.time, started + shots.duration, evolution.whole_light
    if pulse and is_pulse:
        end = min(end, pulse_end(evolution) + max(shots.delays[: len(SHOT_COLOURS)].max() - pulse.delay, 0))
    curves = shots.photons[: len(SHOT_COLOURS) if is_pulse else 2]
    for photons, colour in zip(curves, SHOT_COLOURS, strict=False):
        axes.plot(time, unit * photons, color=colour, linewidth=0.8 if is_pulse else 0.5)
    quiet = (
        axes.plot(light.time, unit * light.photons, "--", color=INK, linewidth=0.8, label="without noise")
        if is_pulse
        else []
    )
    shown = np.append(curves[:, time <= end], pulse.peak_photons if pulse else [])
    frame_light(axes, Part(1.5 * time[0] - 0.5 * time[1], end), unit * shown, words, log)
    return list(quiet)


def _draw_delays(axes: Axes, evolution: Evolution, shots: Shots) -> None:
    assert evolution.pulse
    axes.hist(shots.delays, int(np.clip(np.sqrt(shots.count), 3, 40)), color=BLUE, alpha=0.75)
    axes.axvline(evolution.pulse.delay, linestyle="--", color=INK, linewidth=0.8)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_ylabel("shots")
    label_scale(axes.xaxis, "delay of the peak", "s")


def _draw_line(axes: Axes, shots: Shots) -> list[Artist]:
    """Draw the optical spectrum of the runs with noise, and return the handles for a legend.

    The frequency axis is linear within the linewidth (or the resolution, if that is wider), and logarithmic
    beyond. The Lorentzian of the linear theory of noise is dashed.
    """
    offset, density = shots.offset, np.where(shots.spectrum > 0, shots.spectrum, np.nan)
    resolution, width = 2 * np.diff(offset).min(), (shots.linewidth or 0) / (2 * np.pi)
    label = "with noise" + (
        f", blurred over {in_hertz(2 * np.pi * resolution, 1)}" if resolution > width else ""
    )
    handles: list[Artist] = [*axes.semilogy(offset, density, color=BLUE, linewidth=0.8, label=label)]
    knee, top = 10 ** np.ceil(np.log10(max(resolution, width))), np.nanmax(density, initial=1e-300)
    if shots.linear_linewidth and shots.mean_photons:
        half, fine = shots.linear_linewidth / (4 * np.pi), np.union1d(offset, knee * np.linspace(-1, 1, 401))
        lorentzian = shots.mean_photons / np.pi * half / (half**2 + fine**2)
        handles += axes.plot(
            fine, lorentzian, "--", color=RED, linewidth=0.9, label="line of the linear theory"
        )
    axes.set_xscale("symlog", linthresh=knee)
    axes.set(
        xlim=offset[[0, -1]], ylim=(max(np.nanmin(density, initial=top), top * 10.0**-_DECADES), 10 * top)
    )
    decades = knee * 10.0 ** np.arange(np.log10(offset[-1] / knee))
    ticks = decades[1::2] if len(decades) > 2 else decades
    axes.set_xticks([*-ticks, 0, *ticks])
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlabel="frequency from the strongest line (Hz)", ylabel="photons per Hz")
    return handles
