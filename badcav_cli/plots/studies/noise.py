"""Draw a steady state's noise spectra, its Allan deviation, and its response to a modulated parameter."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.arrays import Complexes, Flags, Reals
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.config.sections.questions.fluctuations import MOST_GUESSED
from badcav_cli.config.sections.registry import PARAMETERS
from badcav_cli.errors import InputError
from badcav_cli.plots.layout.page import Page, caption_figure
from badcav_cli.plots.layout.style import BLUE, GREEN, INK, RED, figure_file, fit_limits, verbatim
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.studies.noise.dark import DarkNoise
from badcav_cli.studies.noise.spectra import QUANTUM, Noise

_FLOOR: dict[str, Any] = {"color": INK, "linestyle": (0, (4, 2)), "linewidth": 0.8}  # the shot noise
# This style marks the white noise of the linewidth.
_WHITE: dict[str, Any] = {"color": "#777777", "linestyle": ":", "linewidth": 1.1}
_TOTAL: dict[str, Any] = {"color": INK, "linewidth": 2.0}  # the sum of all the sources
_PALE = 0.25  # the opacity of a curve where it rests on a guess
# Okabe and Ito's colours stay apart for colour-blind readers.
_SOURCE_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#888888",
)
_SOURCE_DASHES = ((0, (5, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1.2)), (0, (2.5, 1.5)), (0, (8, 1.5)))
_TALLEST = 8.7  # inches, which leave room on a page for the title and the legend
_FEW = 25  # frequencies; so few are marked, since the lines between them are only a guide


def save_noise_figure(path: Path, noise: Noise | DarkNoise, page: Page = Page()) -> None:
    if isinstance(noise, DarkNoise):
        with figure_file(path, page.width or 3.4, 2.6) as figure:
            draw_dark_spectrum(figure.subplots(), noise)
            caption_figure(figure, noise_title(noise) if page.title else "", [])
        return None
    if len(noise.sources) > 1 and noise.has_spectra and not (noise.response or page.is_narrow):
        return _save_budget(path, noise, page)
    draws = [*PANELS.values()] if noise.has_spectra else [_draw_allan] if noise.has_allan_deviation else []
    if not (count := len(draws) + (3 if noise.response else 0)):
        raise InputError(f"{path}: there is nothing to draw: {noise.warnings[0]}")
    columns = 1 if page.is_narrow else {1: 1, 4: 2}.get(count, 3)
    rows, width = count // columns, page.width or (3.4 if count == 1 else 7.0)
    with figure_file(
        path, width, min(rows * (1.7 if page.is_narrow and count > 1 else 2.2), _TALLEST)
    ) as figure:
        panels = list(figure.subplots(rows, columns, squeeze=False).flat)
        for axes, draw in zip(panels, draws, strict=False):
            draw(axes, noise)
        responses = _draw_response(panels[-3:], noise) if noise.response else []
        caption_figure(
            figure,
            noise_title(noise) if page.title else "",
            [*guide_handles(noise, white=True, floor=noise.has_spectra), *responses],
        )


def draw_dark_spectrum(axes: Axes, noise: DarkNoise, **style: Any) -> list[Line2D]:
    """Draw the optical spectrum of a laser that does not lase (is dark), and return the plotted lines.

    The frequencies reach as far out as the spectrum exceeds a thousandth of its peak.
    """
    first, last = np.flatnonzero(noise.spectrum > 1e-3 * noise.spectrum.max())[[0, -1]]
    shown = slice(first, last + 1)
    lines = axes.semilogy(noise.offset_hz[shown], noise.spectrum[shown], **({"color": BLUE} | style))
    axes.margins(x=0)
    label_scale(axes.xaxis, "frequency minus the unshifted line", "Hz")
    label_scale(axes.yaxis, "spectrum", "photons/Hz")
    return lines


def _save_budget(path: Path, noise: Noise, page: Page) -> None:
    """Save a figure of the Allan deviation and the frequency and intensity noise, split by noise source."""
    with figure_file(path, page.width or 7.0, 4.2) as figure:
        frequency, intensity, allan = PANELS
        panels = figure.subplot_mosaic([[allan, frequency], [allan, intensity]], width_ratios=(3, 2))
        for name, draw in PANELS.items():
            draw(panels[name], noise)
        caption_figure(
            figure, noise_title(noise) if page.title else "", guide_handles(noise, white=True, floor=True)
        )


def noise_title(noise: Noise | DarkNoise) -> str:
    return "; ".join(filter(None, [*noise.title.split("\n"), f"quantum noise: {noise.headline}"]))


def guide_handles(noise: Noise, white: bool, floor: bool) -> list[Line2D]:
    if styles := _source_styles(noise):
        return [
            Line2D([], [], label="total", **_TOTAL),
            *(Line2D([], [], **style) for style in styles.values()),
            *(
                [Line2D([], [], label="guessed beyond the data", alpha=_PALE, **_TOTAL)]
                if any(_guessed(noise, quantity).any() for quantity in PANELS)
                else []
            ),
        ]
    white &= noise.linewidth > 0
    return [
        *([Line2D([], [], label="shot noise", **_FLOOR)] if floor else []),
        *([Line2D([], [], label="white noise of the linewidth", **_WHITE)] if white else []),
    ]


def _source_styles(noise: Noise) -> dict[str, dict[str, Any]]:
    """Return matplotlib's line style for each source of noise, by name; {} if there is only quantum noise."""
    return {
        name: {
            "label": verbatim(name) + (" (second order)" if source.second_order else ""),
            "color": _SOURCE_COLOURS[k % len(_SOURCE_COLOURS)],
            "linestyle": _SOURCE_DASHES[k % len(_SOURCE_DASHES)],
            "linewidth": 1.1,
        }
        for k, (name, source) in enumerate(noise.sources.items() if len(noise.sources) > 1 else ())
    }


def _guessed(noise: Noise, quantity: str, name: str | None = None) -> Flags:
    """Return a mask of the frequencies at which a noise spectrum rests on extrapolating the user's data.

    `quantity` names the spectrum, and `name` the noise source, or None for the total. For the Allan deviation
    the mask is all False, since values that would need extrapolation are left out of it.
    """
    total = guessed = np.zeros(len(getattr(noise, quantity)))
    for source in [noise.sources[name]] if name else noise.sources.values():
        power, flags = getattr(source, quantity), source.guessed_spectrum
        total = total + power
        guessed = guessed + (0 if flags is None or quantity == "allan_deviation" else power * flags)
    return guessed > MOST_GUESSED * total


def _fade(axes: Axes, line: Line2D, is_guessed: Flags) -> None:
    """Make a plotted line pale at the points marked `is_guessed`, which rest on extrapolated noise data."""
    if is_guessed.any():
        pale = Line2D(*line.get_data())
        pale.update_from(line)
        pale.set(alpha=_PALE, label="_guess", zorder=line.get_zorder())
        axes.add_line(pale)
        line.set_ydata(np.where(is_guessed, np.nan, line.get_ydata()))


def _draw_sources(axes: Axes, noise: Noise, x: Reals, quantity: str, depth: float) -> bool:
    """Draw each noise source's part of `quantity`, against `x`: frequencies (Hz) or averaging times (s).

    Return False, and draw nothing, if there is only quantum noise. The y axis reaches down to the quantum
    noise, and at least to `depth` times the total's minimum.
    """
    order, total = np.argsort(x), getattr(noise, quantity)
    for name, style in (styles := _source_styles(noise)).items():
        if (values := getattr(noise.sources[name], quantity)).any():
            (line,) = axes.plot(x[order], values[order], zorder=3, **style)
            _fade(axes, line, _guessed(noise, quantity, name)[order])
    if styles:
        quantum = getattr(noise.sources[QUANTUM], quantity)
        total = total[np.isfinite(total)] if np.isfinite(total).any() else quantum
        fit_limits(
            axes,
            None,
            (min(depth * np.nanmin(total), np.nanmin(quantum) / 2), np.nanmax(total) * depth**-0.2),
        )
    return bool(styles)


def _draw_frequency_noise(axes: Axes, noise: Noise, **style: Any) -> list[Line2D]:
    lines = _draw_spectrum(axes, noise, "frequency_noise", noise.frequency_shot_noise, style)
    if noise.linewidth > 0 and len(noise.sources) == 1:
        axes.axhline(noise.linewidth / (2 * np.pi**2), **_WHITE)
    label_scale(axes.yaxis, "frequency noise", "Hz$^2$/Hz")
    return lines


def _draw_intensity_noise(axes: Axes, noise: Noise, **style: Any) -> list[Line2D]:
    lines = _draw_spectrum(axes, noise, "intensity_noise", noise.intensity_shot_noise, style)
    label_scale(axes.yaxis, "intensity noise, RIN", "1/Hz")
    return lines


def _draw_allan(axes: Axes, noise: Noise, **style: Any) -> list[Line2D]:
    if not noise.has_allan_deviation:
        words = "The Allan deviation needs\na linewidth and a frequency."
        axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center")
        axes.set_axis_off()
        return []
    lines = axes.loglog(noise.tau, noise.allan_deviation, **(_main_style(noise) | style))
    if not _draw_sources(axes, noise, noise.tau, "allan_deviation", 0.03):
        tau = noise.tau[np.isfinite(noise.allan_deviation)]
        axes.loglog(tau, noise.allan / np.sqrt(tau), **_WHITE)
    else:
        axes.axvline(noise.averaging_time, color="#cccccc", linewidth=0.8, zorder=0)
    axes.margins(x=0)
    axes.set(xlabel=r"averaging time $\tau$ (s)", ylabel="Allan deviation")
    notes = [text for text in axes.texts if text.get_gid() == "bandwidth"]
    place: dict[str, Any] = {
        "xycoords": "axes fraction",
        "textcoords": "offset fontsize",
        "ha": "right",
        "va": "top",
    }
    note = f"bandwidth {in_hertz(2 * np.pi * noise.bandwidth_hz)}"
    colour = lines[0].get_color()
    axes.annotate(
        note, (1, 1), (-0.5, -0.6 - 1.3 * len(notes)), color=colour, size="small", gid="bandwidth", **place
    )
    return lines


PANELS = {
    "frequency_noise": _draw_frequency_noise,
    "intensity_noise": _draw_intensity_noise,
    "allan_deviation": _draw_allan,
}


def _curve(axes: Axes, noise: Noise, values: Reals, **style: Any) -> list[Line2D]:
    order = np.argsort(noise.frequency_hz)
    style = {"color": BLUE, "marker": "o" if len(order) < _FEW else "", "ms": 3} | style
    lines = axes.semilogx(noise.frequency_hz[order], values[order], **style)
    axes.update_datalim(
        [(hertz, 1) for hertz in noise.frequency_hz], updatey=False
    )  # also where values are NaN
    axes.margins(x=0.03 * (len(order) < _FEW))
    label_scale(axes.xaxis, "Fourier frequency $f$", "Hz")
    return lines


def _main_style(noise: Noise) -> dict[str, Any]:
    return _TOTAL if len(noise.sources) > 1 else {"color": BLUE}


def _draw_spectrum(
    axes: Axes, noise: Noise, quantity: str, floor: Reals, style: dict[str, Any]
) -> list[Line2D]:
    axes.set_yscale("log")
    lines = _curve(axes, noise, values := getattr(noise, quantity), **_main_style(noise) | style)
    _fade(axes, lines[0], _guessed(noise, quantity)[np.argsort(noise.frequency_hz)])
    if not _draw_sources(axes, noise, noise.frequency_hz, quantity, 0.01):
        _curve(axes, noise, floor, marker="", **_FLOOR)
        fit_limits(axes, None, (min(values.min(), floor.max()) / 4, max(values.max(), floor.max()) * 3))
    return lines


def _draw_response(panels: list[Axes], noise: Noise) -> list[Line2D]:
    """Draw how the laser responds to a modulated parameter, against the frequency of the modulation.

    The three panels get the magnitude for the laser's frequency, that for ln(photons), and both phases.
    Return the handles for a legend.
    """
    assert noise.response
    name = noise.response.parameter
    name = f"${PARAMETERS[name].symbol}$" if name in PARAMETERS else verbatim(name)
    curves: list[tuple[Complexes, str, str, str]] = [
        (noise.response.frequency, r"\omega", "the frequency", GREEN),
        (noise.response.photons, r"\,\ln n", "the photons $n$", RED),
    ]
    for axes, (values, quantity, meaning, colour) in zip(panels[:2], curves, strict=True):
        _curve(axes, noise, np.abs(values), color=colour)
        text = rf"|$\mathrm{{d}}{quantity}/\mathrm{{d}}${name}|".replace("$$", "")
        axes.set_yscale("log" if values.any() else "linear")
        label_scale(axes.yaxis, text, "SI units")
        if not values.any():
            axes.text(0.5, 0.6, "no response", transform=axes.transAxes, ha="center")
            axes.set_yticks([0])
            continue
        order = np.argsort(noise.frequency_hz)
        phase = np.degrees(np.unwrap(np.angle(values[order])))[np.argsort(order)]
        _curve(panels[2], noise, phase, color=colour, label=f"response of {meaning}")
    panels[2].set_ylabel("phase (°)")
    return list(panels[2].lines)
