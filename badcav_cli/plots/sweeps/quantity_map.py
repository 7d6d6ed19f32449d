"""Draw a quantity as a colour map over two swept parameters, under the stability domains' boundaries."""

import numpy as np
import scipy  # its subpackages load on first use
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from badcav_cli.arrays import Reals
from badcav_cli.plots.layout.style import COLOURS, HATCHES
from badcav_cli.plots.sweeps.domain_shapes import Plane, paint
from badcav_cli.plots.sweeps.phase_diagram import domain_handles, swatch
from badcav_cli.plots.sweeps.shown_units import (
    DRAWABLE,
    IN_DOUBT,
    ShownUnit,
    choose_unit,
    label_quantity,
    quantity_values,
)
from badcav_cli.quantities import DYNAMICS, LIGHT, PER_STATE, PULSE, Quantity
from badcav_cli.results.sweep_result import Result
from badcav_cli.steady.domains import Domain
from badcav_cli.sweep.evaluation.one_quantity import of_brightest

_STABLE = (Domain.I, Domain.V)  # the domains with a stable state
_UNSTABLE = (Domain.II, Domain.III, Domain.IV, Domain.other)  # those that lase without one
_HAS_VALUES = {"": _STABLE + _UNSTABLE, "stable": _STABLE, "unstable": _UNSTABLE}  # by a quantity's `only_if`
_FINE_CELLS = 300  # cells along an axis, up to which a map's cells are divided to follow a boundary
_WIDENING = 1.5  # steps of the grid by which the colours reach into blank cells, to meet a boundary
_DOUBT_HATCH = "xxxxx"  # over values that are in doubt
DOUBT_INK = "#e8590c"  # the colour of that hatch
_HATCH = "////"  # over values where no state is stable
HATCH_INK = "#777777"  # the colour of that hatch
NO_VALUE = "#dedede"  # the colour where no state is stable, for a quantity that only stable states have


def map_values(result: Result, quantity: str) -> Reals:
    """Return the quantity at each grid point, for a colour map, in the result file's units, or else NaN.

    Of several steady states, the brightest stable one is taken, or the brightest if none is stable.
    """
    values = quantity_values(result, quantity)
    return of_brightest(result.data, values) if quantity in PER_STATE else values


def draw_map(axes: Axes, plane: Plane, quantity: str, hertz: bool) -> list[Artist]:
    """Draw a quantity as a colour map over two swept parameters, with a colour bar; rates in Hz if `hertz`.

    Return the handles for a legend.
    """
    result, declared = plane.result, DRAWABLE[quantity]
    unit = choose_unit(quantity, quantity_values(result, quantity), hertz)
    image = plane.image(map_values(result, quantity) / unit.size)
    if np.isfinite(image).any():
        norm, colours = colour_scale(image[np.isfinite(image)], declared)
        to_the_curves = result.boundaries is not None and quantity in PER_STATE
        x, y, shown = _widened(plane, image) if to_the_curves else (plane.x_edges, plane.y_edges, image)
        mesh = axes.pcolormesh(x, y, np.ma.masked_invalid(shown), norm=norm, cmap=colours, rasterized=True)
        if to_the_curves:
            mesh.set_clip_path(plane.region(_HAS_VALUES[declared.only_if]), axes.transData)
        _add_colour_bar(axes, mesh, image, plane.result, quantity, unit)
    handles = _mark_doubts(axes, plane, quantity) + _explain_blanks(axes, plane, quantity, image)
    paint(axes, plane.region([Domain.unknown]), "none", HATCHES[Domain.unknown])
    plane.outline(axes)
    return handles + domain_handles({Domain.unknown} & {*plane.domains}, result)


def _mark_doubts(axes: Axes, plane: Plane, quantity: str) -> list[Artist]:
    result = plane.result
    if not (doubted := result.doubted(quantity)).any():
        return []
    known = plane.image(np.isfinite(map_values(result, quantity)))
    marks = plane.image(of_brightest(result.data, doubted))
    if result.boundaries:  # the colours reach into blank cells, up to the boundary
        marks |= scipy.ndimage.binary_dilation(marks, np.ones((3, 3))) & ~known
    if patch := paint(axes, plane.cells(marks), "none", _DOUBT_HATCH, DOUBT_INK):
        patch.set_clip_path(plane.region(_STABLE), axes.transData)
    return [swatch(IN_DOUBT, "white", _DOUBT_HATCH, DOUBT_INK)]


def _widened(plane: Plane, image: Reals) -> tuple[Reals, Reals, Reals]:
    """Extend a map's values into the neighbouring NaN cells, so that its colours can reach a smooth boundary.

    Return (x borders of the cells, y borders, values (y, x)) on a finer grid, for `pcolormesh`. The cells are
    divided because the two sides of a blank one may belong to regions whose values are far apart.
    """
    parts = int(np.clip(_FINE_CELLS // max(image.shape), 1, 8))
    edges, places = [], []  # `places` are the parts' middles, in steps of the grid
    for axis, coarse in ((plane.x, plane.x_edges), (plane.y, plane.y_edges)):
        count = len(axis.values)
        fine = np.interp(np.arange(parts * count + 1) / parts, np.arange(count + 1), axis.fraction(coarse))
        edges.append(axis.value(fine))
        places.append(
            np.interp((fine[1:] + fine[:-1]) / 2, np.sort(axis.fraction(axis.values)), range(count))
        )
    values, known = image.repeat(parts, axis=0).repeat(parts, axis=1), np.isfinite(image)
    row, column = np.nonzero(~np.isfinite(values))
    distance, nearest = scipy.spatial.KDTree(np.argwhere(known)).query(
        np.column_stack([places[1][row], places[0][column]]), distance_upper_bound=_WIDENING
    )
    reached = np.isfinite(distance)
    values[row[reached], column[reached]] = image[known][nearest[reached]]
    return edges[0], edges[1], values


def _add_colour_bar(
    axes: Axes, mesh: ScalarMappable, image: Reals, result: Result, quantity: str, unit: ShownUnit
) -> None:
    ticks = MaxNLocator(integer=True) if DRAWABLE[quantity].dtype.startswith("int") else None
    is_below, is_above = np.nanmin(image) < mesh.get_clim()[0], np.nanmax(image) > mesh.get_clim()[1]
    extend = ("both" if is_above else "min") if is_below else "max" if is_above else "neither"
    bar = axes.figure.colorbar(mesh, ax=axes, ticks=ticks, extend=extend, pad=0.03)
    label_quantity(bar.ax.yaxis, result, quantity, unit)


def blank_words(quantity: str) -> str:
    """Return the legend text that says why a map of `quantity` has blank points, such as "no whole pulse".

    It is for a quantity with one value per grid point, and not one per steady state.
    """
    if quantity in LIGHT:
        return "no stable light, or no theory for it"
    if quantity in ("mean_photons", "run_duration"):
        return "not computed"
    if quantity in DYNAMICS:
        return "steady, dark or undecided"
    return "no whole pulse" if quantity in PULSE else "no value"


def _explain_blanks(axes: Axes, plane: Plane, quantity: str, image: Reals) -> list[Artist]:
    if quantity not in PER_STATE:
        return [swatch(blank_words(quantity), "white")] if np.isnan(image).any() else []
    only_if, handles = PER_STATE[quantity].only_if, list[Artist]()
    if only_if == "unstable":
        return [swatch("stable, or no lasing", COLOURS[Domain.none])]
    if quantity != "unstable" and {*_UNSTABLE} & {*plane.domains}:
        colour, hatch = (NO_VALUE, None) if only_if else ("none", _HATCH)
        paint(axes, plane.region(_UNSTABLE), colour, hatch, HATCH_INK)
        handles.append(swatch("no stable state", colour, hatch))
    return handles + domain_handles({Domain.none} & {*plane.domains})


def colour_scale(values: Reals, quantity: Quantity) -> tuple[Normalize, str]:
    """Return (a matplotlib norm, the name of a colormap) for a colour map of a quantity's finite `values`."""
    if quantity.option == "uncertainty":
        return Normalize(0, 1), "viridis"
    if not values.any():
        return CenteredNorm(halfrange=1), "coolwarm"
    if quantity.signed or values.min() < 0:
        return CenteredNorm(halfrange=float(np.abs(values).max())), "coolwarm"
    if quantity.spans_decades and not quantity.only_if:
        return LogNorm(values.min(), max(values.max(), 1.5 * values.min())), "viridis_r"
    if quantity.spans_decades:  # it diverges at every threshold, which must not take all the colours
        return LogNorm(values.min(), max(float(np.quantile(values, 0.97)), 1.5 * values.min())), "viridis_r"
    low, high = np.quantile(values, [0.02, 1])
    if low > 0 and high > 100 * low:
        return LogNorm(max(values.min(), low / 10), high), "viridis"
    return Normalize(values.min(), high), "viridis"
