"""Find and draw the areas that the stability domains cover in a sweep over two parameters.

They are made of the grid's cells, or have smooth outlines if bisection has refined the boundaries.
"""

from collections.abc import Collection, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from badcav_cli.arrays import Flags, Integers, Reals
from badcav_cli.config.grid import Axis
from badcav_cli.plots.layout.page import axes_size
from badcav_cli.plots.layout.style import COLOURS, HATCHES, INK, label_axis
from badcav_cli.plots.sweeps.boundary_curves import Curves
from badcav_cli.plots.sweeps.overlay import shared_limits
from badcav_cli.plots.sweeps.thin_domains import sliver_segments
from badcav_cli.results.sweep_result import Result
from badcav_cli.steady.domains import Domain

_OUTLINE = 0.35  # points: the width of a boundary's line
_SLIVER = 0.8  # points: the least width at which a domain's colour shows between its outlines


class Plane:
    """This holds a sweep over two parameters, the first along x, and gives the shapes of its domains.

    Each grid point owns a rectangular cell. Internally, positions are fractions of the axes, from 0 to 1.
    """

    def __init__(self, result: Result) -> None:
        self.result = result
        self.x, self.y = result.axes
        self.x_edges, self.y_edges = cell_edges(self.x), cell_edges(self.y)
        self.domain = self.image(result.data["domain"])
        found = {*np.unique(self.domain), *np.unique(result.boundaries.domains if result.boundaries else ())}
        self.domains = [domain for domain in COLOURS if domain in found]
        self._curves = self._trace() if result.boundaries else None

    def image(self, values: np.ndarray) -> np.ndarray:
        """Turn an array (x, y) of one value per grid point into an image (y, x), with both axes ascending."""
        return values[np.argsort(self.x.values)][:, np.argsort(self.y.values)].T

    def frame(self, axes: Axes) -> None:
        label_axis(axes, "x", self.x, shared_limits(axes, "x", self.x_edges[[0, -1]]))
        label_axis(axes, "y", self.y, shared_limits(axes, "y", self.y_edges[[0, -1]]))

    def region(self, domains: Collection[Domain]) -> Path:
        """Return the outline of the area that these domains cover, in the swept parameters' units."""
        return self._path(self._loops(domains))

    def cells(self, where: Flags) -> Path:
        """Return the outline of the grid's cells marked in `where` (y, x), in the swept parameters' units."""
        return self._path(self._rectangles(where))

    def fill(self, axes: Axes) -> None:
        # Each layer also covers the later ones, so that no gap opens where two domains meet.
        for k, domain in enumerate(self.domains):
            paint(axes, self.region(self.domains[k:]), COLOURS[domain], HATCHES.get(domain))
        self.outline(axes)
        if self._curves and (traced := self.result.boundaries):
            crossings = self._fractions(traced.points)
            thinnest = (_SLIVER + _OUTLINE) / np.array(axes_size(axes))  # so the stroke ends without a step
            segments, codes = sliver_segments(crossings, traced.between, self._curves, thinnest)
            _stroke_slivers(axes, self.values(segments), codes)

    def outline(self, axes: Axes, colour: Any = INK, width: float = _OUTLINE) -> LineCollection:
        lines = self.values(self._curves.lines() if self._curves else _apart(self._cell_sides()))
        cap = "round" if self._curves else "projecting"
        return _stroke(axes, lines, colour, width, cap)

    def raster(self, size: int) -> Integers:
        """Return the phase diagram as an image (y, x) of domain codes, `size` pixels on each side."""
        codes = np.full((size, size), self.domains[0])
        for k, domain in enumerate(self.domains[1:], 1):
            codes[_inside(self._loops(self.domains[k:]), size)] = domain
        return codes

    def _trace(self) -> Curves:
        traced = self.result.boundaries
        assert traced
        x, y = np.sort(self.x.values), np.sort(self.y.values)
        # Only the frame and the points near a boundary shape it, and the rest would slow the triangulation.
        near = np.pad(np.zeros(np.subtract(self.domain.shape, 2), bool), 1, constant_values=True)
        for places in (traced.samples, traced.points):
            row, column = np.searchsorted(y, places[:, 1]), np.searchsorted(x, places[:, 0])
            for up, right in np.ndindex(4, 4):
                near[np.clip(row + up - 2, 0, len(y) - 1), np.clip(column + right - 2, 0, len(x) - 1)] = True
        samples = np.vstack([np.stack(np.meshgrid(x, y), axis=-1)[near], traced.samples])
        codes = np.append(self.domain[near], traced.domains)
        return Curves(self._fractions(samples), codes, self._fractions(traced.points), self.domains)

    def _loops(self, domains: Collection[Domain]) -> Sequence[Reals]:
        return (
            self._curves.loops(domains)
            if self._curves
            else self._rectangles(np.isin(self.domain, list(domains)))
        )

    def _rectangles(self, where: Flags) -> Sequence[Reals]:
        """Return a rectangle for each horizontal stretch of the grid's cells marked in `where` (y, x).

        Each is its corners (4, 2), as fractions of the axes. They are far lighter than a mesh, and sharp in a
        PDF.
        """
        row, first, last = _runs(where)
        x, y = self.x.fraction(self.x_edges), self.y.fraction(self.y_edges)
        return list(np.stack([x[[first, last, last, first]].T, y[[row, row, row + 1, row + 1]].T], axis=-1))

    def _cell_sides(self) -> Reals:
        x, y = self.x.fraction(self.x_edges), self.y.fraction(self.y_edges)
        column, first, last = _runs(np.diff(self.domain, axis=1).T != 0)
        upright = np.array([[x[column + 1], y[first]], [x[column + 1], y[last]]])
        row, first, last = _runs(np.diff(self.domain, axis=0) != 0)
        level = np.array([[x[first], y[row + 1]], [x[last], y[row + 1]]])
        return np.concatenate([upright, level], axis=2).transpose(2, 0, 1)

    def _path(self, loops: Sequence[Reals]) -> Path:
        closed = (Path(np.vstack([loop, loop[:1]]), closed=True) for loop in loops)
        path = Path.make_compound_path(*closed)
        return Path(self.values(np.asarray(path.vertices)), path.codes)

    def _fractions(self, values: Reals) -> Reals:
        return np.stack([self.x.fraction(values[..., 0]), self.y.fraction(values[..., 1])], axis=-1)

    def values(self, fractions: Reals) -> Reals:
        return np.stack([self.x.value(fractions[..., 0]), self.y.value(fractions[..., 1])], axis=-1)


def paint(axes: Axes, shape: Path, colour: str, hatch: str | None = None, ink: str = INK) -> Artist | None:
    """Fill a shape, with any hatch in the colour `ink`. Return the patch, or None for an empty shape."""
    if not len(shape):
        return None
    style: dict[str, Any] = {"facecolor": colour, "edgecolor": ink, "hatch": hatch, "linewidth": 0}
    with mpl.rc_context({"hatch.linewidth": 0.5}):
        return axes.add_artist(PathPatch(shape, snap=False, in_layout=False, **style))


def cell_edges(axis: Axis) -> Reals:
    """Return the n + 1 borders of the plotted cells around a swept axis' n values, in ascending order.

    They lie halfway between the values, on the axis' linear or log scale, and at its two ends.
    """
    fractions = np.sort(axis.fraction(axis.values))
    return axis.value(np.concatenate([[0.0], (fractions[1:] + fractions[:-1]) / 2, [1.0]]))


def _runs(where: Flags) -> tuple[Integers, Integers, Integers]:
    """Return arrays (row, first column, last column + 1) of the horizontal stretches of True in a mask."""
    row, column = np.nonzero(np.diff(where, axis=1, prepend=False, append=False))
    return row[::2], column[::2], column[1::2]


def _apart(segments: Reals) -> Reals:
    """Turn line segments (segments, 2 ends, x and y) into one list of (x, y), with NaN after each segment."""
    return np.pad(segments, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)


def _stroke(axes: Axes, points: Reals, colour: Any, width: float, cap: str) -> LineCollection:
    """Draw the points as one line, broken at each NaN, which is far quicker than thousands of short ones."""
    lines = [points] if len(points) else []
    # Snapped to pixels, the upright segments would step out of line with the others.
    strokes = LineCollection(lines, colors=colour, linewidths=width, capstyle=cap, snap=False, zorder=1.5)
    axes.add_collection(strokes, autolim=False)
    return strokes


def _stroke_slivers(axes: Axes, segments: Reals, codes: Integers) -> None:
    """Draw domains that are too thin to fill as outlined strips, in the colours of the domains `codes`.

    `segments` (segments, 2 ends, x and y) are the strips' centre lines, in the swept parameters' units.
    """
    if len(segments):
        _stroke(axes, _apart(segments), INK, _SLIVER + 2 * _OUTLINE, "butt")
    for code in np.unique(codes):
        _stroke(axes, _apart(segments[codes == code]), COLOURS[code], _SLIVER, "round")


def _inside(loops: Sequence[Reals], size: int) -> Flags:
    """Mark the pixels inside the polygons `loops`, in a `size` × `size` image (y, x) of the unit square.

    A pixel is inside if an odd number of the polygons' sides pass to the left of its centre.
    """
    sides = np.zeros((size, size + 1), int)
    if len(loops):
        x, y = np.vstack(loops).T * size - 0.5
        next_x, next_y = np.vstack([np.roll(loop, -1, axis=0) for loop in loops]).T * size - 0.5
        side, row = np.nonzero((y[:, None] > np.arange(size)) != (next_y[:, None] > np.arange(size)))
        across = x[side] + (row - y[side]) * (next_x - x)[side] / (next_y - y)[side]
        np.add.at(sides, (row, np.clip(np.ceil(across), 0, size).astype(int)), 1)
    odd: Flags = np.cumsum(sides, axis=1)[:, :-1] % 2 == 1
    return odd
