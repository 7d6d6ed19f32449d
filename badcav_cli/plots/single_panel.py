"""Plot a sweep, a run in time or a steady state's noise on one set of axes, which later plots can share."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.config.messages import suggest
from badcav_cli.errors import InputError, Option
from badcav_cli.notices import warn
from badcav_cli.plots.in_time import evolution
from badcav_cli.plots.in_time.light_axis import part_of
from badcav_cli.plots.layout.page import add_legend, axes_size, grow_to_hold, panel_size, type_size, wrapped
from badcav_cli.plots.layout.style import figure_file, verbatim
from badcav_cli.plots.studies import noise
from badcav_cli.plots.sweeps.choose_picture import View, draw_result, panels_of
from badcav_cli.plots.sweeps.overlay import LINE_COLOURS, Drawing, drawing_on
from badcav_cli.results.sweep_result import Result
from badcav_cli.results.trace_result import Evolution
from badcav_cli.studies.noise.dark import DarkNoise
from badcav_cli.studies.noise.spectra import Noise


def save_panel(
    path: Path, content: Result | Evolution, view: View = View(), width: float | None = None
) -> None:
    """Save a figure of a sweep or a run in time, with a panel for each quantity that `view` selects.

    `width` is in inches.
    """
    views, (across, up) = (
        panels_of(content, view) if isinstance(content, Result) else [view],
        panel_size(width),
    )
    with figure_file(path, across, up * (0.65 + 0.35 * len(views))) as figure:
        panels = figure.subplots(len(views), squeeze=False)[:, 0]
        handles = [draw_panel(axes, content, one) for axes, one in zip(panels, views, strict=True)]
        add_legend(panels[-1], handles[-1])
        for axes in panels:
            grow_to_hold(figure, axes)
        for axes in panels[:-1]:
            axes.xaxis.label.set_visible(False)
            axes.tick_params(which="both", labelbottom=False)


def draw_panel(axes: Axes, content: Result | Evolution | Noise | DarkNoise, view: View) -> list[Artist]:
    """Draw a sweep, a run in time or a state's noise, as `view` selects. Return the handles for a legend."""
    if view.log and not isinstance(content, Evolution):
        raise InputError(Option("--log"), " is for the light of a trace, which `badcav evolve` gives.")
    if isinstance(content, Result):
        return draw_result(axes, content, view)
    is_trace = isinstance(content, Evolution)
    panels: dict[str, Callable[..., list[Line2D]]]
    if isinstance(content, Evolution):
        part = part_of(content, view.at.get("step"))
        panels = {
            "photons": partial(evolution.draw_photons, part=part, log=view.log),
            "power": partial(evolution.draw_power, part=part, log=view.log),
            "spectrum": evolution.draw_spectrum,
            "populations": partial(evolution.draw_levels, part=part),
        }
        title = ", ".join(filter(None, (evolution.evolution_title(content), part.words)))
    else:
        panels = (
            {"spectrum": noise.draw_dark_spectrum} if isinstance(content, DarkNoise) else {**noise.PANELS}
        )
        title = noise.noise_title(content)
    quantity = (view.quantity or next(iter(panels))).strip().lower()
    _check(content, quantity, list(panels), view)
    drawing = _claim(axes, quantity, "time" if is_trace else "Fourier frequency")
    shows_title = view.title and not drawing.key  # it would be true of one curve alone
    axes.set_title(wrapped(title, axes_size(axes)[0], type_size("axes.titlesize")) if shows_title else "")
    if quantity == "populations":
        drawing.key += panels[quantity](axes, content)
        return drawing.key
    colour = LINE_COLOURS[len(drawing.key) % len(LINE_COLOURS)] if view.colour is None else view.colour
    name = verbatim(view.label or title, 32)
    if any(line.get_label() == name for line in drawing.key):
        name += f" ({len(drawing.key) + 1})"
    style: dict[str, Any] = {"color": colour, "label": name}
    drawing.key += panels[quantity](axes, content, **style)
    guides = (
        noise.guide_handles(content, quantity != "intensity_noise", quantity != "allan_deviation")
        if isinstance(content, Noise)
        else []
    )
    return [*(drawing.key if view.label or len(drawing.key) > 1 else ()), *guides]


def _check(content: Evolution | Noise | DarkNoise, quantity: str, known: list[str], view: View) -> None:
    what = "a trace" if isinstance(content, Evolution) else "noise"
    if isinstance(content, Evolution) and content.steps and view.at.keys() - {"step"}:
        raise InputError("a trace has no axis to fix. ", Option("--at"), " takes only its `step`.")
    if view.at and not (isinstance(content, Evolution) and content.steps):
        raise InputError(f"{what} has no axis to fix. Leave out ", Option("--at"), ".")
    if view.log and quantity == "populations":
        raise InputError(Option("--log"), " is for the light. Draw photons or power.")
    if view.hertz:
        warn("%s changes nothing here: the frequencies of %s are in Hz.", Option("--hertz"), what)
    if quantity not in known:
        raise InputError(
            Option("--quantity"), f" {quantity}: not a quantity of {what}. {suggest(quantity, known)}"
        )
    if isinstance(content, Noise) and all(map(math.isnan, getattr(content, quantity))):
        cause = (
            "no linewidth, or no `frequency`" if quantity == "allan_deviation" else "no such spectrum here"
        )
        raise InputError(Option("--quantity"), f" {quantity}: there is {cause}.")
    if isinstance(content, Evolution) and quantity == "power" and math.isnan(content.power[0]):
        raise InputError(Option("--quantity"), " power: the config gave no `frequency`. Draw photons.")
    if quantity == "populations" and (view.label or view.colour is not None):
        raise InputError("populations have a colour and a name for each level. Leave out color and label.")
    if isinstance(content, Evolution) and quantity == "populations" and not content.populations:
        raise InputError(
            Option("--quantity"),
            " populations: an earlier badcav wrote this trace without them. Run it again.",
        )


def _claim(axes: Axes, quantity: str, over: str) -> Drawing:
    if drawing := drawing_on(axes):
        drawing.check_joins(quantity, [over], as_outline=False)
        return drawing
    axes.add_artist(drawing := Drawing(quantity, [over], hertz=False))
    return drawing
