"""Choose the picture that suits a result, and draw it."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from badcav_cli.arrays import Reals
from badcav_cli.config.grid import Axis
from badcav_cli.config.messages import bad_value, caption, suggest
from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.config.numbers.expressions import Kind, first_fault, parse_number
from badcav_cli.config.numbers.units import in_hertz, parse_unit
from badcav_cli.config.schema.keys import USER
from badcav_cli.errors import InputError, Option
from badcav_cli.notices import warn
from badcav_cli.plots.layout.page import axes_size, flow, type_size, wrapped
from badcav_cli.plots.layout.style import shown_unit, symbol
from badcav_cli.plots.sweeps.behaviour_map import draw_behaviour_map
from badcav_cli.plots.sweeps.curves import draw_curves
from badcav_cli.plots.sweeps.domain_shapes import Plane
from badcav_cli.plots.sweeps.overlay import Drawing, DrawnSweep, OtherScaleError, drawing_on, shared_drawings
from badcav_cli.plots.sweeps.phase_diagram import draw_diagram
from badcav_cli.plots.sweeps.quantity_map import draw_map, map_values
from badcav_cli.plots.sweeps.shown_units import (
    at_step,
    check_quantity,
    default_quantity,
    quantity_values,
    usual_quantities,
    why_empty,
)
from badcav_cli.quantities import PER_STEP
from badcav_cli.results.sweep_result import Result
from badcav_cli.studies.sweep_text import digits_apart

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class View:
    """A view holds the user's options for a plot: the quantity, the axes to fix (`at`), units and labels."""

    quantity: str | None = None
    at: Mapping[str, object] = field(default_factory=dict)
    hertz: bool = False
    title: bool = True
    label: str | None = None
    colour: ColorType | None = None
    own_title: str = ""
    log: bool = False  # of the light of a trace
    refuse_empty: bool = False  # a quantity that was asked for by name must have something to show


def draw_result(axes: Axes, result: Result, view: View) -> list[Artist]:
    """Draw a sweep: a phase diagram or colour map over two parameters, or curves along one.

    Return the handles for a legend. Curves and boundaries are added to what the axes already show. If the
    request is refused with an error, the axes stay as they were.
    """
    at = dict(view.at)
    step = at.pop("step", None) if "step_excited" in result.data else None
    fixed, earlier, room = _fixed_indices(result, at), drawing_on(axes), axes_size(axes)[0]
    asked = (view.quantity or "").strip().lower()
    if asked not in ("", "domain"):
        check_quantity(result, asked)
    if earlier and view.colour is None and not view.label and len(result.axes) - len(fixed) == 2:
        earlier.erase()  # the new picture would hide it
        earlier = None
    hertz = _agree_on_hertz(axes, view.hertz)
    part, slices = _cut(_in_shown_units(result, _shown_axes(axes, result, fixed, hertz)), fixed)
    as_outline = len(part.axes) == 2 and (view.colour is not None or bool(earlier and view.label))
    if as_outline and asked not in ("", "domain"):
        raise InputError(
            f"a map of {asked} has its own colours. With a color, only the boundaries are drawn."
        )
    if len(part.axes) == 2 and view.label and not as_outline:
        warn("A label names curves, or boundaries that are given a color. This picture has neither.")
    quantity = "domain" if as_outline else _choose_quantity(part, asked, earlier)
    if quantity in PER_STEP:
        part, words = at_step(part, quantity, step)
        slices.append(words)
    elif step is not None:
        raise InputError(Option("--at step"), f" is for the quantities of a step, and {quantity} is none.")
    excuse = _why_nothing_to_draw(part, quantity)
    if excuse and asked == quantity:
        if view.refuse_empty:
            raise InputError(Option("--quantity"), f" {quantity}: nothing to draw, as {excuse}.")
        warn("There is no %s to draw: %s.", quantity, excuse)

    over = [axis.name for axis in part.axes]
    drawing = _claim(axes, quantity, over, hertz, as_outline)
    sweep = DrawnSweep(part, slices, view.label, view.colour, empty=bool(excuse))
    is_line = len(part.axes) == 1
    handles = draw_curves(axes, drawing, sweep) if is_line else _draw_plane(axes, drawing, sweep, as_outline)
    axes.set_title(_title(drawing.sweeps, room) if view.title else "")
    if excuse and len(drawing.sweeps) == 1:
        drawing.annotations.append(_write_note(axes, f"Nothing to draw: {excuse}."))
    return handles


def panels_of(result: Result, view: View) -> list[View]:
    """Return a copy of the plot options `view` for each panel of a sweep's figure, from top to bottom.

    Usually there is one panel. A one-axis sweep of a pulse, a [sequence] or a probed cavity gets one for each
    of its default quantities, unless `view` names a quantity.
    """
    free = [axis for axis in result.axes if len(axis.values) > 1 and axis.name not in view.at]
    names = (
        usual_quantities(result)
        if len(free) == 1 and not view.quantity and "behaviour" not in result.data
        else ()
    )
    views = [
        replace(view, quantity=name, title=view.title and not k, refuse_empty=False)
        for k, name in enumerate(names)
    ]
    return views or [view]


def _draw_plane(axes: Axes, drawing: Drawing, sweep: DrawnSweep, as_outline: bool) -> list[Artist]:
    plane, before = Plane(sweep.result), set(axes.get_children())
    drawing.sweeps.append(sweep)
    if len(drawing.sweeps) == 1:
        plane.frame(axes)
    if as_outline:
        sweep.lines = [plane.outline(axes, width=1.1)]
    elif drawing.quantity == "domain":
        drawing.key += draw_diagram(axes, plane)
    elif drawing.quantity == "behaviour":
        drawing.key += draw_behaviour_map(axes, plane)
    else:
        drawing.key += draw_map(axes, plane, drawing.quantity, drawing.hertz)
    drawing.artists += [artist for artist in axes.get_children() if artist not in before]
    handles = zip(drawing.colour_sweeps(), drawing.sweeps, strict=True)
    return [*drawing.key, *(handle for handle, drawn in handles if drawn.lines)]


def _agree_on_hertz(axes: Axes, hertz: bool) -> bool:
    """Return True to show rates in Hz, or False for s⁻¹.

    The user's wish `hertz` holds unless these axes already show a rate. That unit is then kept, with a
    warning.
    """
    earlier = [
        (d, unit) for which in "xy" for d in shared_drawings(axes, which) if (unit := d.rate_unit(which))
    ]
    if not earlier or earlier[0][0].hertz == hertz:
        return hertz
    warn("These axes are already in %s, so this result is drawn so too.", earlier[0][1])
    return not hertz


def _cut(result: Result, fixed: dict[str, int]) -> tuple[Result, list[str]]:
    """Return (the slice of the sweep to draw, a text "name = value" for each axis that the slice fixes).

    `fixed` maps the name of each such axis to an index along it.
    """
    part = result.slice(fixed)
    if not part.axes:
        raise InputError("a single point has nothing to draw. Use `badcav info`, or `badcav point --plot`.")
    return part, [_slice_words(axis, fixed[axis.name]) for axis in result.axes if axis.name in fixed]


def _slice_words(axis: Axis, index: int) -> str:
    value, unit, digits = axis.values[index], parse_unit(axis.typed), digits_apart(axis.values, 4)
    if axis.is_angular and unit.hertz:
        return f"{symbol(axis)} = 2π × {in_hertz(unit.to_si(value), digits)}"
    return (
        f"{symbol(axis)} = {'2π × ' if unit.hertz == 1 else ''}{value:.{digits}g} {shown_unit(axis)}".rstrip()
    )


def _choose_quantity(part: Result, asked: str, earlier: Drawing | None) -> str:
    if asked not in ("", "domain"):
        return asked
    if not asked and part.data.keys() & {"peak_power", "step_excited"}:
        return usual_quantities(part)[0]
    if not asked and (len(part.axes) > 1 or not earlier) and part.behaviours().keys() - {"not_computed"}:
        return "behaviour"
    if len(part.axes) > 1:
        return "domain"
    if not asked and usual_quantities(part):
        return usual_quantities(part)[0]
    # A sweep without light has no default of its own, and fits beside either.
    if earlier and earlier.quantity in ("power", "photons") and not np.any(part["n_states"] > 0):
        return earlier.quantity
    return default_quantity(part)


def _why_nothing_to_draw(part: Result, quantity: str) -> str | None:
    if quantity == "domain":
        return None
    values = quantity_values(part, quantity) if len(part.axes) == 1 else map_values(part, quantity)
    return None if np.isfinite(values).any() else why_empty(part, quantity)


def _claim(axes: Axes, quantity: str, over: list[str], hertz: bool, as_outline: bool) -> Drawing:
    """Return the record of what these axes show, creating it if they have none, before `quantity` is drawn.

    `over` names the swept parameters, and `as_outline` means that only the domains' boundaries are drawn.
    Raise OtherScaleError if the new plot cannot share the scales of what is there.
    """
    drawing = drawing_on(axes)
    if drawing is None:
        drawing = Drawing(quantity, over, hertz)
        axes.add_artist(drawing)
        return drawing
    if {drawing.quantity, quantity} == {"power", "photons"} and drawing.unit is None and over == drawing.over:
        drawing.quantity = quantity  # nothing has lased so far, so either label is true
    drawing.check_joins(quantity, over, as_outline)
    return drawing


def _title(sweeps: list[DrawnSweep], room: float) -> str:
    """Return a title, wrapped to `room` points, with only what is true of all the sweeps in one plot."""
    first = sweeps[0]
    title = first.result.title if all(s.result.title == first.result.title for s in sweeps) else ""
    same_overrides = all(s.result.overrides == first.result.overrides for s in sweeps)
    slices = [text for text in first.slices if all(text in sweep.slices for sweep in sweeps)]
    size = type_size("axes.titlesize")
    lines = (
        wrapped(caption(title, first.result.overrides if same_overrides else ""), room, size),
        flow([f"{text}," for text in slices], room, size).removesuffix(","),
    )
    return "\n".join(filter(None, lines))


def _write_note(axes: Axes, text: str) -> Artist:
    box = {"facecolor": "white", "edgecolor": "none"}
    note = wrapped(text, 0.8 * axes_size(axes)[0], type_size("font.size"))
    return axes.text(0.5, 0.5, note, transform=axes.transAxes, ha="center", va="center", bbox=box)


def _shown_axes(axes: Axes, result: Result, fixed: dict[str, int], hertz: bool) -> list[Axis]:
    """Return copies of the sweep's axes, each with its display unit (the field `typed`) set for this plot.

    An axis takes the unit of an earlier plot on the matplotlib `axes`, or else Hz if it is a rate and `hertz`
    is true, or else the config's unit. `fixed` names the swept axes that are held at one value.
    """
    shown = {a.name: replace(a, typed="Hz") if hertz and a.is_angular else a for a in result.axes}
    for which, name in zip("xy", [name for name in shown if name not in fixed], strict=False):
        for drawing in shared_drawings(axes, which)[:1]:
            earlier, axis = drawing.axis(which), shown[name]
            if earlier and (earlier.units == axis.units or earlier.name == name):
                _check_units(axis, earlier)
                shown[name] = replace(axis, units=earlier.units, typed=earlier.typed)
    return list(shown.values())


def _check_units(axis: Axis, earlier: Axis) -> None:
    if axis.units == earlier.units:
        return
    theirs = f"in {typeset(earlier.units)}" if earlier.units != "1" else "as a bare number"
    if axis.units != "1":
        raise OtherScaleError(shares_x=False)
    warn("This result's %s has no unit, so it is taken to be %s.", axis.name, theirs)


def _in_shown_units(result: Result, shown: list[Axis]) -> Result:
    def convert(points: Reals) -> Reals:
        return np.column_stack([axis.as_typed(column) for axis, column in zip(shown, points.T, strict=True)])

    # Wavelengths run backwards, which would swap the sides of each boundary.
    edges = None if any(axis.is_wavelength for axis in shown) else result.boundaries
    edges = edges and edges._replace(points=convert(edges.points), samples=convert(edges.samples))
    axes = tuple(replace(axis, values=axis.as_typed(axis.values)) for axis in shown)
    return replace(result, axes=axes, boundaries=edges)


def _fixed_indices(result: Result, at: Mapping[str, object]) -> dict[str, int]:
    axes = {axis.name: axis for axis in result.axes}
    fixed = {name: 0 for name, axis in axes.items() if len(axis.values) == 1}
    for name, source in at.items():
        if name not in axes:
            raise bad_value(
                Option(f"--at {name}"), source, f"not an axis of this result. {suggest(name, axes)}"
            )
        fixed[name] = _nearest(axes[name], source)
    for name in [name for name in axes if name not in fixed][2:]:
        fixed[name] = 0
        _log.info(
            "The figure shows %s = %s. Choose another slice with %s.",
            name,
            axes[name].in_words(axes[name].values[0]),
            Option("`badcav plot --at`", "`at`"),
        )
    return fixed


def _nearest(axis: Axis, source: object) -> int:
    kind = axis.key.kind if axis.key else USER
    if not axis.key and axis.typed:
        kind = Kind(parse_unit(axis.typed).dimension)
    expression = parse_number(f"the slice at {axis.name}", source, kind)
    if expression.names or first_fault(expression({}), USER):
        raise bad_value(expression.key, source, "must be a number, with or without a unit.")
    value, low, high = float(expression({})), axis.values.min(), axis.values.max()
    if not low - 1e-3 * abs(low) <= value <= high + 1e-3 * abs(high):
        span = f"{low:g} to {high:g} {typeset(axis.units)}".rstrip()
        raise bad_value(expression.key, source, f"outside the axis. Choose a value from {span}.")
    index = int(np.argmin(np.abs(np.log(axis.values / value) if axis.log else axis.values - value)))
    if abs(axis.values[index] - value) > 1e-6 * abs(value):
        words = axis.in_words(axis.values[index]) + ("" if axis.typed else f" {typeset(axis.units)}").rstrip()
        _log.info("The grid's nearest %s is %s.", axis.name, words)
    return index
