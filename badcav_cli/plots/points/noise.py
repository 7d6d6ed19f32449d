"""The spectra of a state's noise, its Allan deviation, and its answer to a modulation."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.config.sections.registry import PARAMETERS
from badcav_cli.plots.layout.page import Page, caption_figure
from badcav_cli.plots.layout.style import BLUE, GREEN, INK, RED, figure_file, fit_limits, verbatim
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.studies.noise import Noise

_FLOOR: dict[str, Any] = {"color": INK, "linestyle": (0, (4, 2)), "linewidth": 0.8}
_WHITE: dict[str, Any] = {"color": "#777777", "linestyle": ":", "linewidth": 1.1}
_TALLEST = 8.7  # inches, which leave room on a page for the title and the legend
_FEW = 25  # frequencies; so few are marked, since the lines between them are only a guide


def save_noise_figure(path: Path, noise: Noise, page: Page = Page()) -> None:
    count = 6 if noise.response else 3
    rows, columns = (count, 1) if page.is_narrow else (count // 3, 3)
    with figure_file(
        path, page.width or 7.0, min(rows * (1.7 if page.is_narrow else 2.2), _TALLEST)
    ) as figure:
        panels = list(figure.subplots(rows, columns, squeeze=False).flat)
        for axes, draw in zip(panels, PANELS.values(), strict=False):
            draw(axes, noise)
        responses = _draw_response(panels[3:], noise) if noise.response else []
        caption_figure(
            figure, noise_title(noise) * page.title, [*guide_handles(white=True, floor=True), *responses]
        )


def noise_title(noise: Noise) -> str:
    return "; ".join(
        filter(None, [*noise.title.split("\n"), f"quantum noise: linewidth {in_hertz(noise.linewidth, 3)}"])
    )


def guide_handles(white: bool, floor: bool) -> list[Line2D]:
    return [
        *[Line2D([], [], label="shot noise", **_FLOOR)] * floor,
        *[Line2D([], [], label="white noise of the linewidth", **_WHITE)] * white,
    ]


def _draw_frequency_noise(axes: Axes, noise: Noise, **style: Any) -> list[Line2D]:
    lines = _draw_spectrum(axes, noise, noise.frequency_noise, noise.frequency_shot_noise, style)
    axes.axhline(noise.linewidth / (2 * np.pi**2), **_WHITE)
    label_scale(axes.yaxis, "frequency noise", "Hz$^2$/Hz")
    return lines


def _draw_intensity_noise(axes: Axes, noise: Noise, **style: Any) -> list[Line2D]:
    lines = _draw_spectrum(axes, noise, noise.intensity_noise, noise.intensity_shot_noise, style)
    label_scale(axes.yaxis, "intensity noise, RIN", "1/Hz")
    return lines


def _draw_allan(axes: Axes, noise: Noise, **style: Any) -> list[Line2D]:
    if np.isnan(noise.allan):
        axes.text(0.5, 0.5, "The Allan deviation\nneeds `frequency`.", transform=axes.transAxes, ha="center")
        axes.set_axis_off()
        return []
    lines = axes.loglog(noise.tau, noise.allan_deviation, **({"color": BLUE} | style))
    axes.loglog(noise.tau, noise.allan / np.sqrt(noise.tau), **_WHITE)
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
    style = {"color": BLUE, "marker": "o" * (len(order) < _FEW), "ms": 3} | style
    lines = axes.semilogx(noise.frequency_hz[order], values[order], **style)
    axes.margins(x=0.03 * (len(order) < _FEW))
    label_scale(axes.xaxis, "Fourier frequency $f$", "Hz")
    return lines


def _draw_spectrum(
    axes: Axes, noise: Noise, values: Reals, floor: Reals, style: dict[str, Any]
) -> list[Line2D]:
    axes.set_yscale("log")
    lines = _curve(axes, noise, values, **style)
    _curve(axes, noise, floor, marker="", **_FLOOR)
    fit_limits(axes, None, (min(values.min(), floor.max()) / 4, max(values.max(), floor.max()) * 3))
    return lines


def _draw_response(panels: list[Axes], noise: Noise) -> list[Line2D]:
    """Returns the handles for a legend."""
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
