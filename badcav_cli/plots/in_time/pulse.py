"""Draw a superradiant pulse: its power, the atoms' populations, its chirp and its spectrum."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.measures.peak_and_shift import finely
from badcav_cli.plots.in_time.light_axis import Part, frame_light
from badcav_cli.plots.in_time.populations import add_key_above, draw_populations, envelope
from badcav_cli.plots.layout.page import Page, caption_figure
from badcav_cli.plots.layout.style import BLUE, figure_file
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.results.trace_result import Evolution

_FAINTEST = 1e-3  # of the peak: the light whose ringing and frequency are still shown
_DECADES = 4  # powers of ten below its peak, down to which the spectrum is shown
_LINE: dict[str, Any] = {"color": BLUE, "linewidth": 1.0}


def save_pulse_figure(path: Path, evolution: Evolution, page: Page, log: bool) -> None:
    assert evolution.pulse
    time, field = finely(*evolution.whole_light[:2])
    photons, end, width = np.abs(field) ** 2, pulse_end(evolution), evolution.pulse.width
    rows: list[Any] = [["power", "atoms"], ["chirp", "spectrum"]]
    rows = [[name] for row in rows for name in row] if page.is_narrow else rows
    with figure_file(path, page.width or 7.0, (1.55 if page.is_narrow else 2.2) * len(rows)) as figure:
        panels, (unit, words) = figure.subplot_mosaic(rows), light_unit(evolution)
        panels["power"].plot(*envelope(time, unit * photons), **_LINE)
        frame_light(panels["power"], Part(time[0], end), unit * photons[time <= end], words, log)
        shown = slice(np.searchsorted(evolution.time, end) + 2)
        shares = {name: values[shown] for name, values in evolution.populations.items()}
        add_key_above(
            panels["atoms"], draw_populations(panels["atoms"], evolution.time[shown], shares, "time")
        )
        panels["chirp"].set_xlim(time[0], end)
        _draw_chirp(panels["chirp"], time, field, evolution, 0.05 / width)
        _draw_spectrum(panels["spectrum"], evolution.offset, evolution.spectrum)
        caption_figure(figure, pulse_title(evolution) if page.title else "")


def pulse_title(evolution: Evolution) -> str:
    assert evolution.pulse
    return ": ".join(
        filter(None, (evolution.title, f"a pulse that emits {evolution.pulse.emitted:.4g} photons"))
    )


def pulse_end(evolution: Evolution) -> float:
    """Return the time, in s, up to which a pulse is drawn: a little past the end of its ringing."""
    assert evolution.pulse
    time, photons = evolution.whole_light.time, evolution.whole_light.photons
    last = time[photons > _FAINTEST * evolution.pulse.peak_photons][-1]
    return float(min(last + 0.1 * (last - time[0]), time[-1]))


def light_unit(evolution: Evolution) -> tuple[float, tuple[str, str]]:
    """Return (the factor that turns photons into the plotted values, (the y axis' label, its unit)).

    The factor is the output power per photon, in W. If the config gives no `frequency`, it is 1, and the
    photons themselves are plotted.
    """
    unit = evolution.power_per_photon
    return (1.0, ("photons $|E|^2$", "")) if math.isnan(unit) else (unit, ("output power", "W"))


def _draw_chirp(axes: Axes, time: Reals, field: Complexes, evolution: Evolution, least: float) -> None:
    """Draw the light's instantaneous frequency against time, in Hz from the unshifted atomic line.

    The curve has gaps where the field is faint or passes through 0. The y axis gets a margin of at least
    `least` Hz on each side, so that a smaller chirp looks flat.
    """
    assert evolution.pulse
    products = field[:-1] * field[1:].conj()
    is_bright = (np.abs(products) > 10 * _FAINTEST * evolution.pulse.peak_photons) & (products.real > 0)
    hertz = np.where(is_bright, (evolution.frame + np.angle(products) / np.diff(time)) / (2 * np.pi), np.nan)
    stride = 1 + len(hertz) // 20_000
    axes.plot(time[1::stride], hertz[::stride], **_LINE)
    low, high = np.nanquantile(hertz, [0.01, 0.99])
    axes.set_ylim(low - 0.1 * (high - low) - least, high + 0.1 * (high - low) + least)
    label_scale(axes.xaxis, "time", "s")
    label_scale(axes.yaxis, "frequency shift", "Hz")


def _draw_spectrum(axes: Axes, offset: Reals, density: Reals) -> None:
    floor = density.max() * 10.0**-_DECADES
    low, high = offset[density >= floor][[0, -1]]
    shown = np.abs(offset - (low + high) / 2) <= 0.6 * (high - low)
    axes.semilogy(*envelope(offset[shown], density[shown]), **_LINE)
    axes.set(xlim=offset[shown][[0, -1]], ylim=(floor, 2 * density.max()), ylabel="emitted photons per Hz")
    label_scale(axes.xaxis, "frequency from the unshifted line", "Hz")
