"""Overlay plots that need different scales, on transparent axes with their ticks on the right and on top."""

from collections.abc import Callable

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.plots.layout.style import INK, verbatim
from badcav_cli.plots.sweeps.overlay import LINE_COLOURS, Drawing, OtherScaleError, drawing_on

_APART = 62.0  # points between the scales of two layers


def draw_on_a_fitting_layer(
    axes: Axes, draw: Callable[[Axes], list[Artist]]
) -> tuple[Axes, Axes, list[Artist]]:
    """Call `draw` on these axes or, if their scales do not fit, on a layer: transparent axes laid over them.

    `draw` returns a legend's handles, or raises OtherScaleError. If no layer fits, a new one is added. Return
    (the bottom axes, the axes that were drawn on, the handles for one legend of all the layers).
    """
    host = next((other for other in axes.figure.axes if axes in _layers(other)), axes)
    beside = None
    for layer in [host, *_layers(host)]:
        try:
            handles = draw(layer)
            break
        except OtherScaleError as misfit:
            beside = beside or (layer if misfit.shares_x else None)
    else:
        layer = _new_layer(host, beside)
        handles = draw(layer)
    drawings = [drawing for other in [host, *_layers(host)] if (drawing := drawing_on(other))]
    next(drawing for drawing in drawings if drawing.axes is layer).handles = handles
    return host, layer, _set_apart(drawings) if len(drawings) > 1 else handles


def _layers(axes: Axes) -> list[Axes]:
    return drawing.layers if (drawing := drawing_on(axes)) else []


def _new_layer(host: Axes, beside: Axes | None) -> Axes:
    """Lay transparent axes over `host`, with their scales on the right and at the top, and return them.

    They share the x axis of `beside`, unless that is None.
    """
    layers = _layers(host)
    layer = host.twinx() if beside is host else host.inset_axes((0, 0, 1, 1), sharex=beside)
    layer.patch.set_visible(False)
    layer.yaxis.set(ticks_position="right", label_position="right")
    layer.spines.right.set_position(("outward", _APART * len(layers)))
    layer.spines.top.set_position(
        ("outward", 0.7 * _APART * sum(other.xaxis.get_visible() for other in layers))
    )
    layer.xaxis.set(ticks_position="top", label_position="top", visible=beside is None)
    layers.append(layer)
    return layer


def _set_apart(drawings: list[Drawing]) -> list[Artist]:
    """Colour the curves of axes that lie over one another, and return the handles for one legend of them all.

    `drawings` records what each of the axes shows. The y label of axes with a single curve takes that curve's
    colour. Titles and annotations that would be true of only one of the axes are removed.
    """
    handles: list[Artist] = []
    titles = {drawing.axes.get_title() for drawing in drawings if isinstance(drawing.axes, Axes)} - {""}
    for k, drawing in enumerate(drawings):
        axes = drawing.axes
        assert isinstance(axes, Axes)
        axes.set_title(axes.get_title() if k == 0 and len(titles) == 1 else "")
        if len(drawing.over) == 2:
            handles += drawing.handles
            continue
        while drawing.annotations:
            drawing.annotations.pop().remove()
        drawing.ink = LINE_COLOURS[(k - 1) % len(LINE_COLOURS)] if k else INK
        own = drawing.colour_sweeps() if drawing.sweeps else [h for h in drawing.key if isinstance(h, Line2D)]
        if len(own) == 1:
            if k and not drawing.sweeps and own[0].get_color() == LINE_COLOURS[0]:
                own[0].set_color(LINE_COLOURS[k % len(LINE_COLOURS)])
            axes.yaxis.label.set_color(own[0].get_color())
        for line in own:
            is_named = len(own) > 1 or any(sweep.label for sweep in drawing.sweeps)
            over = f" over {drawing.over[0]}" if any(other.over != drawing.over for other in drawings) else ""
            name = verbatim(drawing.quantity + over) + (f": {line.get_label()}" if is_named else "")
            handles.append(Line2D([], [], color=line.get_color(), linestyle=line.get_linestyle(), label=name))
    styles = {h.get_gid(): h for drawing in drawings for h in drawing.handles if h.get_gid()}
    return [*handles, *(styles.values() if styles.keys() != {"stable"} else ())]
