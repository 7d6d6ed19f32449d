"""Draw the phase diagram, and name its domains."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from badcav_cli.arrays import Flags, Integers, Reals
from badcav_cli.plots.layout.page import axes_size, text_width, type_size
from badcav_cli.plots.layout.style import BAND_COLOUR, CHANCE_BANDS, COLOURS, DARK, HATCHES, INK, SURE
from badcav_cli.plots.sweeps.domain_shapes import Plane
from badcav_cli.results.sweep_result import Result
from badcav_cli.steady.domains import MEANINGS, Domain

_RASTER = 160  # pixels along each axis, among which the places of the labels are chosen
_SHRINKAGE = 0.8  # the factor by which a layout may still shrink the axes, after the labels are placed
_TYPE_SIZES = (1.2, 1.0, 0.85)  # of the figure's type; the largest that fits is used
_HAIRLINE = 1.4  # points of half-width: the legend names a thinner domain, and a line would seem to miss it
NOT_YET = "not yet computed"  # the words for a point that an unfinished sweep lacks
_LEGEND = {
    Domain.none: "no lasing",
    Domain.I: "I: one state, stable",
    Domain.II: "II: one state, unstable",
    Domain.III: "III: 3, 5, … states, unstable",
    Domain.IV: "IV: 2, 4, … states, unstable",
    Domain.V: "V: stable, with rival states",
    Domain.other: "other: none stable",
    Domain.unknown: "no verdict",
}


def draw_diagram(axes: Axes, plane: Plane) -> list[Patch]:
    """Colour and name the stability domains of a two-axis sweep. Return the handles for a legend."""
    plane.fill(axes)
    name_domains(axes, plane, filled=True)
    return domain_handles(plane.domains, plane.result) + _draw_band(axes, plane)


def _draw_band(axes: Axes, plane: Plane) -> list[Patch]:
    """Shade where a phase diagram's stability boundary may lie, given the parameter errors in [uncertainty].

    The bands hold it with 68% and 95% probability. Return the handles for a legend.
    """
    if (chances := plane.result.data.get("stable_chance")) is None:
        return []
    image, handles = plane.image(chances), list[Patch]()
    # Where the chance jumps from 0 to 1 the band is finer than the grid, which would only show its spacing.
    is_resolved = scipy.ndimage.binary_dilation((image > 0) & (image < 1), np.ones((3, 3), bool))
    odds = np.ma.masked_invalid(
        np.where(is_resolved, scipy.special.logit(image.clip(SURE, 1 - SURE)), np.nan)
    )
    x, y = np.sort(plane.x.values), np.sort(plane.y.values)
    for share, opacity in CHANCE_BANDS.items() if odds.count() else ():
        ends = scipy.special.logit([(1 - share) / 2, (1 + share) / 2])
        axes.contourf(x, y, odds, ends, colors=BAND_COLOUR, alpha=opacity, zorder=1.4, corner_mask=False)
        shade = to_rgba(BAND_COLOUR, opacity + 0.7 * CHANCE_BANDS[0.95] * len(handles))
        handles.append(Patch(facecolor=shade, linewidth=0, label=f"edge of stability, {share:.0%}"))
    return handles[::-1]


def domain_handles(domains: Iterable[Domain], result: Result | None = None) -> list[Patch]:
    """Return a coloured legend entry for each of these stability domains.

    If `result` has a probe, the entries say whether the light is locked to the probe.
    """
    own = result.meanings().items() if result is not None else ()
    names = _LEGEND | {
        domain: f"{domain.name}: {text.partition(':')[0]}" for domain, text in own if text != MEANINGS[domain]
    }
    if result is not None and (pending := result.missing.get("points")):
        is_all = pending == np.sum(result.data["domain"] == Domain.unknown)
        names[Domain.unknown] = NOT_YET if is_all else f"no verdict, or {NOT_YET}"
    return [swatch(names[domain], COLOURS[domain], HATCHES.get(domain)) for domain in domains]


def swatch(label: str, colour: str, hatch: str | None = None, ink: str = INK) -> Patch:
    return Patch(facecolor=colour, hatch=hatch, edgecolor=ink, linewidth=0.5, label=label)


def name_domains(axes: Axes, plane: Plane, filled: bool) -> None:
    """Write each domain's name (I, II, …) on the diagram, where it is farthest from the domain's boundary.

    `filled` says that the domains are coloured in. One too thin for its name then gets a tag with a pointer.
    """
    raster = plane.raster(_RASTER)
    pixel = np.array(axes_size(axes))[::-1] * _SHRINKAGE / _RASTER  # points, along rows and columns
    room = {Domain(code): _room(raster == code, pixel) for code in np.unique(raster)}
    free, tagged = sum(room.values()), []
    for domain in (domain for domain in room if domain > Domain.none):
        spot, size = _middle(room[domain]), _fitting_type(domain, room[domain].max())
        if size:
            _write(axes, plane, domain, (spot, spot), size, filled)
            free = np.minimum(free, _distance(spot, pixel) - _radius(domain, size))
        elif filled and room[domain].max() > _HAIRLINE:
            tagged.append((domain, spot))
    for domain, spot in tagged:
        size = _TYPE_SIZES[-1] * type_size("font.size")
        needed = _radius(domain, size) + 3
        cost = np.abs(_distance(spot, pixel) - 2 * needed) + 20 * np.maximum(needed - free, 0)
        place = np.array(np.unravel_index(np.argmin(cost), cost.shape))
        line = {"arrowstyle": "-", "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
        line["color"] = "white" if raster[tuple(place)] in DARK else INK
        tag = {
            "boxstyle": "round,pad=0.2",
            "facecolor": COLOURS[domain],
            "edgecolor": line["color"],
            "lw": 0.5,
        }
        _write(axes, plane, domain, (spot, place), size, filled, arrowprops=line, bbox=tag)
        free = np.minimum(free, _distance(place, pixel) - needed)


def _write(
    axes: Axes,
    plane: Plane,
    domain: Domain,
    pixels: Sequence[Integers],
    size: float,
    filled: bool,
    **tag: Any,
) -> None:
    """Write a domain's name in type of `size` points, on a diagram that is coloured in if `filled`.

    `pixels` holds two (row, column) of the diagram's raster: a spot in the domain, and where the name goes.
    Both follow the data if the limits change. `tag` styles a box and a pointer, as in `Axes.annotate`.
    """
    spot, place = plane.values((np.array(pixels)[:, ::-1] + 0.5) / _RASTER)
    halo = patheffects.withStroke(linewidth=2, foreground=COLOURS[domain] if filled else "white")
    axes.annotate(
        domain.name,
        tuple(spot),
        tuple(place),
        clip_on=True,
        in_layout=False,
        ha="center",
        va="center_baseline",
        color="white" if filled and domain in DARK else INK,
        fontsize=size,
        fontfamily="serif",
        path_effects=[halo] if domain in HATCHES or not filled else [],
        **tag,
    )


def _fitting_type(domain: Domain, room: float) -> float:
    sizes = (share * type_size("font.size") for share in _TYPE_SIZES)
    return next((size for size in sizes if _radius(domain, size) <= room), 0.0)


def _radius(domain: Domain, size: float) -> float:
    """Return the radius of a circle around the domain's name, in points, in serif type of `size` points."""
    return float(np.hypot(1.35 * text_width(domain.name, size), size) / 2)


def _room(inside: Flags, pixel: Reals) -> Reals:
    distance: Reals = scipy.ndimage.distance_transform_edt(np.pad(inside, 1), pixel)[1:-1, 1:-1]
    return distance


def _middle(room: Reals) -> Integers:
    best = np.argwhere(room >= 0.97 * room.max())
    middle: Integers = best[np.argmin(np.hypot(*(best - best.mean(axis=0)).T))]
    return middle


def _distance(spot: Integers, pixel: Reals) -> Reals:
    distance: Reals = np.hypot(*(np.indices((_RASTER, _RASTER)).T * pixel - spot * pixel).T)
    return distance
