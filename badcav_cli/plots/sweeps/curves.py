"""Draw a quantity along one axis, as a curve for every state."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from badcav_cli.arrays import Flags, Integers, Reals
from badcav_cli.config.grid import Axis
from badcav_cli.plots.layout.page import axes_size, type_size
from badcav_cli.plots.layout.style import COLOURS, DARK, HATCHES, INK, label_axis, verbatim
from badcav_cli.plots.sweeps.behaviour_map import mark_behaviours
from badcav_cli.plots.sweeps.domain_shapes import cell_edges
from badcav_cli.plots.sweeps.overlay import Drawing, DrawnSweep, shared_drawings, shared_limits
from badcav_cli.plots.sweeps.phase_diagram import domain_handles
from badcav_cli.plots.sweeps.shown_units import (
    DRAWABLE,
    IN_DOUBT,
    OF_ONE_RUN,
    ShownUnit,
    choose_unit,
    label_quantity,
    quantity_values,
)
from badcav_cli.plots.sweeps.state_branches import Place, join_branches
from badcav_cli.quantities import BANDS, LIGHT, PER_STATE, PULSE
from badcav_cli.results.sweep_result import Result
from badcav_cli.steady.domains import Domain

# The style of a curve, by whether its states are stable.
_STYLES: dict[bool, dict[str, Any]] = {
    True: {"label": "stable", "gid": "stable"},
    False: {"ls": (0, (2, 1.5)), "lw": 1.0, "label": "unstable", "gid": "unstable"},
}
_DOUBT: dict[str, Any] = {"ls": "", "marker": "x", "ms": 5, "mew": 0.7, "label": IN_DOUBT, "gid": "doubt"}
_UNLIKELY = 0.16  # a lower chance of a stable state leaves too few samples for a band
_FEW_POINTS = 25  # fewer points are marked, since the lines between them are only a guide
_STRIP = 0.07  # of the axes' height: the strip along the top that shows the domains
_HEADROOM = 0.09  # of the curves' height: added above them, to keep them clear of the strip
_FLAT = 1e-8  # of its value; a curve that varies by less would show only its rounding
# A linear axis of these quantities starts at 0.
FROM_ZERO = ("power", "photons", "mean_photons", "transmission", *PULSE[:5], "step_excited", "step_emitted")


class Band(NamedTuple):
    low: Reals
    high: Reals
    words: str  # for the legend


def draw_curves(axes: Axes, drawing: Drawing, sweep: DrawnSweep) -> list[Artist]:
    """Draw a one-axis sweep as curves, and add it to `drawing`, the record of what these axes show.

    That record sets the quantity and its unit. A sweep by itself is black, under a strip that shows its
    domains. Several have a colour each. Return the handles for a legend.
    """
    result, quantity = sweep.result, drawing.along_y
    values = quantity_values(result, quantity)
    unit = _common_unit(axes, drawing, values)
    drawing.sweeps.append(sweep)
    if quantity in PER_STATE:
        sweep.lines += _draw_branches(axes, result, values / unit.size, quantity)
        point, slot = np.nonzero(result.doubted(quantity) & np.isfinite(values))
        if len(point):
            sweep.lines += axes.plot(
                result.axes[0].values[point], values[point, slot] / unit.size, color=INK, **_DOUBT
            )
        drawn = {line.get_gid() for other in drawing.sweeps for line in other.lines}
        if "unstable" not in drawn and (len(drawing.sweeps) > 1 or sweep.label):
            drawn -= {"stable"}  # its black line in the legend would match no curve, and tell none apart
        handles: list[Artist] = [
            Line2D([], [], color=INK, **s) for s in (*_STYLES.values(), _DOUBT) if s["gid"] in drawn
        ]
    else:
        order, handles = np.argsort(result.axes[0].values), []
        sweep.lines += axes.plot(
            result.axes[0].values[order],
            values[order] / unit.size,
            "-" if quantity in (*LIGHT, "stable_chance") else "o-",
            color=INK,
            ms=2.5,
            lw=0.8,
        )
    if band := band_of(result, quantity):
        order, colour = np.argsort(result.axes[0].values), INK if sweep.colour is None else sweep.colour
        ends = band.low[order] / unit.size, band.high[order] / unit.size
        style: dict[str, Any] = {"color": colour, "alpha": 0.2, "lw": 0, "label": band.words, "gid": "band"}
        handles.append(axes.fill_between(result.axes[0].values[order], *ends, **style))
    for k, line in enumerate(sweep.lines if sweep.label else ()):  # for a legend of the user's own
        line.set_label("_nolegend_" if k else verbatim(str(sweep.label)))
    if drawing.quantity == "behaviour":
        handles += mark_behaviours(axes, result)
    _frame_x(axes, [drawn.result.axes[0] for drawn in drawing.sweeps])
    _frame_y(axes, drawing)
    label_quantity(axes.yaxis, result, quantity, unit)
    if len(drawing.sweeps) > 1:
        while drawing.annotations:  # the strip and any note were true of the first sweep alone
            drawing.annotations.pop().remove()
        return [*drawing.colour_sweeps(), *handles]
    named = drawing.colour_sweeps()[: bool(sweep.label)]
    if quantity in OF_ONE_RUN:
        return [*named, *handles]
    drawing.annotations += _draw_domain_strip(axes, result)
    return [
        *named,
        *handles,
        *domain_handles((domain for domain in COLOURS if domain in result.data["domain"]), result),
    ]


def band_of(result: Result, quantity: str) -> Band | None:
    """Return the error band (low, high, legend text) around a quantity's curve in a sweep, or None.

    It is ± one standard deviation over repeated runs with noise, or else the central 68% interval due to the
    parameter errors in [uncertainty]. For a steady state's quantity, that interval is NaN where a stable
    state is unlikely.
    """
    if (scatter := result.data.get(f"{quantity}_std")) is not None:
        values = result.data[quantity]
        band = Band(values - scatter, values + scatter, "scatter from shot to shot")
    elif quantity in BANDS and BANDS[quantity][0] in result.data:
        is_shown = (result.data["stable_chance"] > _UNLIKELY) | (quantity in LIGHT)
        low, high = (np.where(is_shown, result.data[end], np.nan) for end in BANDS[quantity])
        band = Band(low, high, "central 68%")
    else:
        return None
    return band if np.isfinite(band.low).any() else None


def is_logarithmic(quantity: str, over_log_axis: bool) -> bool:
    """Tell whether the curves of a quantity get a logarithmic y axis."""
    declared = DRAWABLE[quantity]
    is_power_law = quantity in PULSE and not declared.signed and over_log_axis
    is_faint_when_dark = quantity in ("light_photons", "light_power")
    return declared.spans_decades or is_power_law or is_faint_when_dark


def _common_unit(axes: Axes, drawing: Drawing, values: Reals) -> ShownUnit:
    """Return the unit of the y axis: that of earlier curves of this quantity, or one that suits `values`.

    Once chosen it never changes, so that anything the user has plotted on the axes stays correct.
    """
    earlier = (other.unit for other in shared_drawings(axes, "y") if other.along_y == drawing.along_y)
    unit = next(filter(None, earlier), None)
    if unit or np.isfinite(values).any():
        drawing.unit = unit or choose_unit(drawing.along_y, values, drawing.hertz)
    return drawing.unit or choose_unit(drawing.along_y, values, drawing.hertz)


def _draw_branches(axes: Axes, result: Result, values: Reals, quantity: str) -> list[Line2D]:
    def along(states: list[Place]) -> tuple[Reals, Reals, Flags]:
        points, slots = [state.point for state in states], [state.slot for state in states]
        return (
            result.axes[0].values[points],
            values[points, slots],
            result.data["unstable"][points, slots] == 0,
        )

    branches = join_branches(result, break_at_poles=quantity == "pulling")
    lines = []
    for chain in branches.chains:
        x, y, stable = along(chain)
        wraps = np.flatnonzero((np.abs(np.diff(y)) > np.pi) & (quantity == "phase")) + 1
        for part in np.split(np.arange(len(x)), wraps):
            lines += _draw_chain(axes, x[part], y[part], stable[part], marked=len(values) < _FEW_POINTS)
    for junction in branches.junctions:
        x, y, stable = along(list(junction))
        if quantity != "phase" or np.ptp(y) < np.pi:
            lines += axes.plot(x, y, color=INK, **_STYLES[bool(stable.all())])
    return lines


def _draw_chain(axes: Axes, x: Reals, y: Reals, stable: Flags, marked: bool) -> list[Line2D]:
    """Draw one branch of steady states, solid where `stable` and dashed elsewhere, and return the lines.

    The dashes reach up to the neighbouring stable point. If `marked`, every point gets a dot.
    """
    lines = []
    for run in _runs(stable):
        solid = bool(stable[run[0]])
        joined = run if solid else np.arange(max(run[0] - 1, 0), min(run[-1] + 2, len(x)))
        lines += axes.plot(
            x[joined],
            y[joined],
            color=INK,
            marker="o" if marked or len(run) == 1 else "",
            ms=2.5,
            mfc="auto" if solid else "white",
            markevery=list(run - joined[0]),
            **_STYLES[solid],
        )
    return lines


def _frame_x(axes: Axes, swept: list[Axis]) -> None:
    low, high = shared_limits(axes, "x", np.concatenate([axis.values for axis in swept]))
    # The scale is logarithmic if any sweep's is, unless another reaches zero.
    label_axis(
        axes, "x", replace(swept[0], log=bool(low > 0) and any(axis.log for axis in swept)), (low, high)
    )


def _frame_y(axes: Axes, drawing: Drawing) -> None:
    """Set the y axis' scale and limits to hold all its curves, with room on top for the strip of domains."""
    has_values = any(not sweep.empty for sweep in drawing.sweeps)
    if has_values and is_logarithmic(drawing.along_y, axes.get_xscale() == "log"):
        axes.set_yscale("log")
    if sum(len(other.sweeps) for other in shared_drawings(axes, "y")) > 1:
        axes.autoscale(axis="y")  # the limits were fixed for the earlier sweeps
    low, high = axes.get_ylim()
    if axes.get_yscale() == "log":
        axes.set_ylim(low, high * (high / low) ** _HEADROOM)
        return
    if high - low < _FLAT * abs(high):
        low, high = low - 0.05 * abs(low), high + 0.05 * abs(high)
    low = 0 if drawing.along_y in FROM_ZERO else low
    axes.set_ylim(low, high + _HEADROOM * (high - low))


def _draw_domain_strip(axes: Axes, result: Result) -> list[Artist]:
    (axis,) = result.axes
    edges, codes = cell_edges(axis), result.data["domain"][np.argsort(axis.values)]
    artists: list[Artist] = []
    for run in _runs(codes):
        domain, ends = Domain(codes[run[0]]), edges[[run[0], run[-1] + 1]]
        fill = {"fc": COLOURS[domain], "ec": INK, "lw": 0.4, "hatch": HATCHES.get(domain)}
        artists.append(axes.axvspan(ends[0], ends[1], 1 - _STRIP, 1, **fill))
        start, stop = axis.fraction(ends)
        if domain > Domain.none and (stop - start) * axes_size(axes)[0] > 5 * (1 + len(domain.name)):
            artists.append(_name_domain(axes, domain, float(axis.value((start + stop) / 2))))
    return artists


def _name_domain(axes: Axes, domain: Domain, place: float) -> Artist:
    return axes.text(
        place,
        1 - _STRIP / 2,
        domain.name,
        transform=axes.get_xaxis_transform(),
        clip_on=True,
        ha="center",
        va="center_baseline",
        color="white" if domain in DARK else INK,
        fontfamily="serif",
        fontsize=type_size("small"),
    )


def _runs(values: np.ndarray) -> list[Integers]:
    """Return an array of indices for each stretch of equal values: [5, 5, 7] gives [0, 1] and [2]."""
    return np.split(np.arange(len(values)), np.flatnonzero(np.diff(values)) + 1)
