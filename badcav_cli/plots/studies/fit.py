"""Draw each set of data with the model and its band of error, above the residuals."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from badcav_cli.config.messages import caption
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.plots.layout.page import Page, caption_figure
from badcav_cli.plots.layout.style import BLUE, INK, RED, figure_file, verbatim
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.plots.studies.labels import label_parameter, quantity_label, quantity_unit
from badcav_cli.studies.config_source import shown_unit
from badcav_cli.studies.fit.fit import Fitter
from badcav_cli.studies.fit.outcome import Fit
from badcav_cli.studies.fit.spectra import SPECTRA

_CURVE = 400  # points at which the model's curve is computed
_MOST_BARS = 150  # points of data; a larger set gets smaller dots and no error bars


def save_fit_figure(path: Path, fitter: Fitter, fit: Fit, page: Page = Page()) -> None:
    count = len(fit.data)
    across = 1 if page.is_narrow or count == 1 else 2
    down = -(-count // across)
    with figure_file(path, page.width or (4.4 if across == 1 else 7.0), 3.2 * down) as figure:
        cells = figure.add_gridspec(down, across)
        for number in range(count):
            pair = cells[number].subgridspec(2, 1, height_ratios=[3, 1])
            (top := figure.add_subplot(pair[0])).tick_params(which="both", labelbottom=False)
            bottom = figure.add_subplot(pair[1], sharex=top)
            handles = _draw_set(top, bottom, fitter, fit, number)
            figure.align_ylabels([top, bottom])
        title = caption(fitter.config.title, fitter.config.overrides)
        quality = f"χ² = {fit.chi_squared:.4g} for {fit.degrees_of_freedom:,} degrees of freedom"
        # Without errors in the data, χ² equals its degrees of freedom by construction.
        quality = quality if all(model.data.has_errors for model in fitter.problem.models) else ""
        caption_figure(figure, f"{title}\n{quality}".strip() if page.title else "", handles)


def _draw_set(top: Axes, bottom: Axes, fitter: Fitter, fit: Fit, number: int) -> list[Artist]:
    problem, place = fitter.problem, fitter.place
    model, rows = problem.models[number], problem.rows[number]
    data, errors = model.data, rows.errors * problem.scatter[number] / fit.data[number].widened
    is_log = bool(rows.x[0] > 0 and rows.x[-1] > 30 * rows.x[0] and np.median(rows.x) < 0.2 * rows.x[-1])
    # A pulse or a step gets no points beyond the data's, since each is a run of its own.
    count = _CURVE if model.is_steady or not data.varies_parameter else 0
    x = np.union1d(
        (np.geomspace if is_log else np.linspace)(rows.x[0], rows.x[-1], count),
        rows.x[:: 1 + len(rows.x) // _CURVE],
    )
    curve = problem.curves(number, place[None], x)[0]
    slopes = problem.jacobian(
        lambda places: problem.curves(number, places, x), place, np.ones(len(place), bool), False
    )
    band = np.sqrt(np.einsum("pi,ij,pj->p", slopes, fitter.covariance, slopes).clip(0))
    x_unit = "s" if data.is_trace else data.units[0] or shown_unit(model.config, data.x_name)
    x_size, (y_size, y_unit) = parse_unit(x_unit).to_si(1), quantity_unit(data.y_name, rows.y)
    y_label = data.y_name.replace("_", " ") if data.is_spectrum else quantity_label(data.y_name)
    if data.is_spectrum:
        x_size, y_unit = 1.0, SPECTRA[data.y_name]
        top.set_yscale("log")
    if "scale" in data.own:
        y_size, y_unit = 1.0, "as measured"
    dots: dict[str, Any] = {
        "color": INK,
        "marker": "o",
        "linestyle": "",
        "ms": 2.2 if len(rows.x) <= _MOST_BARS else 0.8,
        "rasterized": len(rows.x) > 5000,
    }
    if len(rows.x) <= _MOST_BARS:
        top.vlines(
            rows.x / x_size, (rows.y - errors) / y_size, (rows.y + errors) / y_size, INK, linewidth=0.5
        )
    handles: list[Artist] = [
        *top.plot(rows.x / x_size, rows.y / y_size, label="data", **dots),
        *top.plot(x / x_size, curve / y_size, color=RED, linewidth=1.0, label="model"),
        top.fill_between(
            x / x_size,
            (curve - band) / y_size,
            (curve + band) / y_size,
            color=RED,
            alpha=0.3,
            lw=0,
            label="its standard error",
        ),
    ]
    bottom.axhspan(-1, 1, color=BLUE, alpha=0.12, lw=0)
    bottom.axhline(0, color=RED, linewidth=0.7)
    misses = (rows.y - problem.curves(number, place[None], rows.x)[0]) / errors
    bottom.plot(rows.x / x_size, misses, **dots)
    bottom.set(
        ylabel="residual/σ",
        ylim=np.array([-1.15, 1.15]) * max(np.abs(misses).max(), 2),
        xscale="log" if is_log else "linear",
    )
    top.set_title(verbatim(Path(data.name).name, 40), fontsize="medium")
    label_scale(top.yaxis, y_label, y_unit)
    if data.is_trace:
        label_scale(bottom.xaxis, "time", "s")
    elif data.is_spectrum:
        label_scale(bottom.xaxis, "Fourier frequency $f$", "Hz")
    else:
        label_parameter(bottom.xaxis, model.config, data.x_name, x_unit)
    return handles
