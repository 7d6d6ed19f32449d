"""Plot a result from Python, on matplotlib axes that the user supplies or on a new pyplot figure."""

from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

from badcav_cli.errors import InputError
from badcav_cli.plots.layers import draw_on_a_fitting_layer
from badcav_cli.plots.layout.page import (
    Page,
    add_legend,
    axes_size,
    grow_to_hold,
    panel_size,
    type_size,
    wrapped,
)
from badcav_cli.plots.layout.style import PRINT_DPI, house_style
from badcav_cli.plots.single_panel import draw_panel
from badcav_cli.plots.sweeps.choose_picture import View
from badcav_cli.plots.sweeps.overlay import drawing_on
from badcav_cli.results.sweep_result import Result
from badcav_cli.results.trace_result import Evolution
from badcav_cli.studies.noise.dark import DarkNoise
from badcav_cli.studies.noise.spectra import Noise


class _JournalFigure(Figure):
    """This class marks a figure that badcav made, rather than the user, and which may grow to hold a legend.

    Its `savefig` uses the same type sizes and resolution as the figures of the command line.
    """

    def savefig(self, *arguments: Any, **options: Any) -> None:
        if mpl.rcParams["savefig.dpi"] == "figure":
            options.setdefault("dpi", PRINT_DPI)
        with house_style(self.get_figwidth()):
            super().savefig(*arguments, **options)


def show(
    content: Result | Evolution | Noise | DarkNoise,
    axes: Axes | None,
    view: View,
    width: str | float | None,
    legend: bool,
) -> Axes:
    if not isinstance(axes, Axes | None):
        raise InputError(
            f"`ax` must be one matplotlib Axes, not a {type(axes).__name__}. Give options by name."
        )
    if view.colour is not None and not is_color_like(view.colour):
        raise InputError(f"color={view.colour!r}: matplotlib knows no such colour.")
    if axes is None:
        return _on_new_figure(content, view, Page.of(width).width, legend)
    if width is not None:
        raise InputError("a width is for a new figure. Leave out `ax`, or size your own figure with figsize.")
    figure = axes.figure.figure  # the root, also from within a subfigure
    if not isinstance(figure, _JournalFigure):
        drawn = _draw(axes, content, view, legend)
        _make_room(figure, axes)
        return drawn
    with house_style(figure.get_figwidth()):
        grow_to_hold(figure, axes, -1)
        try:
            return _draw(axes, content, view, legend)
        finally:
            grow_to_hold(figure, axes)


def _on_new_figure(
    content: Result | Evolution | Noise | DarkNoise, view: View, width: float | None, legend: bool
) -> Axes:
    from matplotlib import pyplot

    size = panel_size(width)
    with house_style(size[0]):
        figure, axes = pyplot.subplots(figsize=size, layout="constrained", FigureClass=_JournalFigure)
        try:
            _draw(axes, content, view, legend)
        except InputError:
            pyplot.close(figure)  # or a notebook would show it, empty
            raise
        grow_to_hold(figure, axes)
        for panel in figure.axes:  # ticks are made when they are drawn, by which time our style has ended
            panel.tick_params(labelsize=type_size("xtick.labelsize"))
    return axes


def _draw(axes: Axes, content: Result | Evolution | Noise | DarkNoise, view: View, legend: bool) -> Axes:
    """Draw a sweep, a run in time or a state's noise, with title and legend, and return the axes drawn on.

    Those are `axes`, or new axes over them if the content needs other scales than what is already there.
    """
    is_ours = any(drawing_on(other) for other in axes.figure.axes if other.bbox.overlaps(axes.bbox))
    host, drawn, handles = draw_on_a_fitting_layer(axes, lambda layer: draw_panel(layer, content, view))
    if view.own_title:
        host.set_title(wrapped(view.own_title, axes_size(host)[0], type_size("axes.titlesize")))
    if is_ours and (earlier_legend := host.get_legend()):
        earlier_legend.remove()
    if legend:
        add_legend(host, handles)
    return drawn


def _make_room(figure: Figure, axes: Axes) -> None:
    """Apply matplotlib's tight layout once, if the figure would cut off the axes' legend or labels.

    A figure with a layout engine is left alone. None is installed, so the user's later adjustments stay.
    """
    if figure.get_layout_engine() is None and axes.figure is figure and axes.get_subplotspec():
        extent = axes.get_tightbbox()
        if extent and not (figure.bbox.contains(*extent.min) and figure.bbox.contains(*extent.max)):
            TightLayoutEngine(pad=0.4).execute(figure)
