"""Trace the boundaries between domains (regions of one kind of stability) in a sweep over two axes.

Where a boundary crosses a line of the grid, bisection finds the place. From there it is followed through far
smaller cells, at two solved points a cell, and so is every other boundary that it meets. The points lie on
one fixed lattice, so the outcome does not depend on the order of the work. An edge is a short segment between
two lattice points of different domains; arrays of them have the shape (edges, 2 ends, 2 axes).
"""

import math
from collections.abc import Callable

import numpy as np

from badcav_cli.arrays import Flags, Integers, Reals
from badcav_cli.config.grid import Axis
from badcav_cli.steady.domains import Domain

# Where a third domain may lie between two others, the gap is halved up to this many more times in search
# of it. The stable strip above a threshold can be a five-hundredth of a cell at a tolerance of 1e-2.
_EXTRA_LEVELS = 12
_FINER = 16  # cells shrink by at most this factor at a time, since each cell on the way needs verdicts
_ID_BITS = 62  # bits; a point's id must fit a signed 64-bit integer
_SLIVER_PARTS = 16  # a sliver's sides are placed to this part of a cell, or it would be drawn as beads
_NEXT_CELL = 1.5  # cells: takes in the other edges of the two cells that an edge divides
# No single bifurcation joins these, so a third domain always lies between them.
_NEVER_ADJACENT = np.array(
    [(Domain.none, Domain.II), (Domain.none, Domain.III), (Domain.I, Domain.III), (Domain.I, Domain.IV)]
)

_CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])  # of a cell, in units of its sides
# Each side of a cell, as its two corners and the direction of the cell beyond it.
_SIDES = ((0, 1, (0, -1)), (2, 3, (0, 1)), (0, 2, (-1, 0)), (1, 3, (1, 0)))

DomainAt = Callable[[Integers], Integers]  # lattice points (points, 2) → their domains


class Lattice:
    """Lays a fine integer lattice over a sweep's two axes, on which the domains' boundaries are traced.

    Its points, (…, 2), divide each cell of the grid evenly, in each axis' linear or logarithmic scale.
    `tolerance` is how closely a boundary is wanted, as a share of each axis.
    """

    def __init__(self, axes: tuple[Axis, ...], tolerance: float) -> None:
        self.axes = axes
        self.order = [np.argsort(axis.values) for axis in axes]
        self._fractions = [np.sort(axis.fraction(axis.values)) for axis in axes]
        # A boundary that crosses a cell of side √2·tolerance is within the tolerance of a point
        # stored at the middle of one of its edges.
        gaps = [np.diff(fractions).max() / (math.sqrt(2) * tolerance) for fractions in self._fractions]
        parts = np.array([1 << max(math.ceil(math.log2(gap)), 0) for gap in gaps])
        cells = parts * [len(axis.values) - 1 for axis in axes]
        spare_levels = int(_ID_BITS - np.log2(cells).sum()) // 2
        self.finest = 1 << min(_EXTRA_LEVELS, max(spare_levels, 0))  # the side of the smallest cell
        self.cell, self.span = parts * self.finest, cells * self.finest

    def ids(self, points: Integers) -> Integers:
        ids: Integers = np.ravel_multi_index(tuple(points.T), tuple(self.span + 1))
        return ids

    def points(self, ids: Integers) -> Integers:
        return np.column_stack(np.unravel_index(ids, tuple(self.span + 1)))

    def grid_index(self, points: Integers) -> Integers:
        """Return the flat index in the sweep's grid of the lower corner of each lattice point's cell."""
        row, column = (order[index] for order, index in zip(self.order, (points // self.cell).T, strict=True))
        flat: Integers = row * len(self.order[1]) + column
        return flat

    def places(self, points: np.ndarray) -> Reals:
        columns = []
        for axis, fractions, order, index in zip(
            self.axes, self._fractions, self.order, (points / self.cell).T, strict=True
        ):
            between = axis.value(np.interp(index, np.arange(len(fractions)), fractions))
            columns.append(np.where(index % 1 == 0, axis.values[order[index.astype(int)]], between))
        return np.column_stack(columns)


def trace_boundaries(
    lattice: Lattice, domain_at: DomainAt, allowed: Callable[[Integers], Flags], plain: Flags | bool = False
) -> tuple[Reals, Integers]:
    """Locate the boundaries between the domains of a phase diagram with two axes.

    Return (points on them in the axes' units, the domains on each point's two sides), both (points, 2).
    `domain_at` gives the domains of lattice points, and `allowed` marks the cells that may be entered.
    `plain` marks the grid's cells, with both axes ascending, whose corners are known to lie in one domain.
    """
    size = lattice.cell
    cells = np.argwhere(~np.broadcast_to(plain, tuple(lattice.span // size))) * size
    while True:
        cells, corners = _follow(lattice, cells, size, domain_at, allowed)
        ends, smaller = _crossed_edges(cells, corners, size), np.maximum(size // _FINER, lattice.finest)
        if np.all(smaller == size):
            break
        while (long := np.any(ends[:, 1] - ends[:, 0] > smaller, axis=1)).any():
            ends = _halve(ends, long, domain_at)[0]
        aside = smaller * (ends[:, 1] == ends[:, 0])
        cells, size = np.concatenate([ends[:, 0], ends[:, 0] - aside]), smaller
    ends = _find_slivers(lattice, ends, domain_at)
    pinched = _pinched(lattice, ends, _domains(ends, domain_at))
    ends = np.concatenate([ends[~pinched], _narrow(lattice, ends[pinched], domain_at)])
    return lattice.places(ends.mean(axis=1)), _domains(ends, domain_at)


def _crossed_edges(cells: Integers, corners: Integers, size: Integers) -> Integers:
    """Return the sides of these cells whose two ends lie in different domains: (sides, 2 ends, 2 axes).

    `cells` (cells, 2) are their lower corners and `size` their extent, on the lattice. `corners` (cells, 4)
    holds the domain at each corner.
    """
    edges = [(cells[:, None] + _CORNERS[[a, b]] * size)[corners[:, a] != corners[:, b]] for a, b, _ in _SIDES]
    return np.asarray(np.unique(np.concatenate(edges), axis=0))


def _follow(
    lattice: Lattice,
    cells: Integers,
    size: Integers,
    domain_at: DomainAt,
    allowed: Callable[[Integers], Flags],
) -> tuple[Integers, Integers]:
    """Follow the domains' boundaries from cell to neighbouring cell, starting from `cells` of this `size`.

    Return (the lower corners of all cells that a boundary crosses (cells, 2), the domains at their corners
    (cells, 4)). Only `allowed` cells are entered.
    """
    crossed: list[Integers] = [np.zeros((0, 2), np.int64)]
    at_corners: list[Integers] = [np.zeros((0, 4), np.int8)]
    seen: set[int] = set()
    while True:
        cells = cells[np.all((cells >= 0) & (cells < lattice.span), axis=1)]
        ids = np.unique(lattice.ids(cells[allowed(cells)]))
        cells = lattice.points(
            ids[np.fromiter((key not in seen for key in ids.tolist()), bool)] if seen else ids
        )
        if not len(cells):
            return np.concatenate(crossed), np.concatenate(at_corners)
        corners = domain_at((cells[:, None] + _CORNERS * size).reshape(-1, 2)).reshape(-1, 4)
        mixed = np.any(corners != corners[:, :1], axis=1)
        seen.update(lattice.ids(cells[mixed]).tolist())
        crossed.append(cells[mixed])
        at_corners.append(corners[mixed])
        cells = np.concatenate([cells[corners[:, a] != corners[:, b]] + size * way for a, b, way in _SIDES])


def _find_slivers(lattice: Lattice, ends: Integers, domain_at: DomainAt) -> Integers:
    """Split the segments that cross a boundary wherever a thin strip of a third domain lies within them.

    `ends` and the result are lattice points, (segments, 2 ends, 2 axes). Such a sliver is sought where one
    must lie, and where three domains meet. One that is found is followed along its boundary in strides that
    double, so that the solver gets few and large batches.
    """
    pairs = np.sort(_domains(ends, domain_at))
    middles = ends.mean(axis=1) / lattice.finest
    suspect = _never_adjacent(pairs) | _near(middles, pairs, np.ones(len(ends), bool), _NEXT_CELL, same=False)
    suspect &= pairs[:, 0] != Domain.unknown  # a point without a verdict is no sliver
    waiting, reach, searched = np.ones(len(ends), bool), _NEXT_CELL, []
    # Most boundaries beside a junction hide nothing, and verdicts very close to one are hard to get.
    shortest = _side_step(lattice)
    while suspect.any():
        pieces, origin = _look_between(ends[suspect], shortest, domain_at)
        searched.append(pieces)
        found = np.zeros(len(ends), bool)
        found[suspect] = (
            np.bincount(origin, np.all(_domains(pieces, domain_at) != Domain.unknown, axis=1)) > 1
        )
        waiting &= ~suspect
        suspect = waiting & _near(middles, pairs, found, reach, same=True)
        reach, shortest = 2 * reach, 1
    return np.concatenate([ends[waiting], *searched])


def _near(middles: Reals, pairs: Integers, among: Flags, reach: float, same: bool) -> Flags:
    """Mark each crossing of a phase diagram's boundaries that has a neighbour within the distance `reach`.

    `middles` (crossings, 2) are their positions, and `pairs` the two regions that each separates. Only
    crossings flagged in `among` count as neighbours: with `same`, those of the same pair, and otherwise those
    of another.
    """
    from scipy.spatial import KDTree  # slow to import, and most sweeps are not refined

    near = np.zeros(len(middles), bool)
    for pair in np.unique(pairs, axis=0):
        own = np.all(pairs == pair, axis=1)
        near[own] = KDTree(middles[among & (own == same)]).query(middles[own])[0] <= reach
    return near


def _look_between(ends: Integers, shortest: int, domain_at: DomainAt) -> tuple[Integers, Integers]:
    """Bisect each segment across a boundary until a third domain appears, or it is no longer than `shortest`.

    `ends` holds lattice points, (segments, 2 ends, 2 axes). Return (the pieces that cross a boundary, in that
    layout; the index of the segment that each came from).
    """
    first, origin = np.sort(_domains(ends, domain_at)), np.arange(len(ends))
    while True:
        pairs = np.sort(_domains(ends, domain_at))
        unresolved = np.all(pairs == first[origin], axis=1) & (_length(ends) > shortest)
        unresolved |= _never_adjacent(pairs) & (_length(ends) > 1)
        if not unresolved.any():
            return ends, origin
        ends, parents = _halve(ends, unresolved, domain_at)
        origin = origin[parents]


def _pinched(lattice: Lattice, ends: Integers, domains: Integers) -> Flags:
    """Mark the segments across a phase diagram's boundaries that have one end in a thin strip of a region.

    Such an end is shared by segments that lead to two different regions. `ends` (segments, 2 ends, 2 axes)
    are lattice points on either side of a boundary, and `domains` (segments, 2) are their regions.
    """
    ids = lattice.ids(ends.reshape(-1, 2))
    neighbours = np.unique(np.column_stack([ids, domains[:, ::-1].ravel()]), axis=0)
    points, counts = np.unique(neighbours[:, 0], return_counts=True)
    pinched: Flags = np.isin(ids, points[counts > 1]).reshape(-1, 2).sum(axis=1) > 0
    pinched &= np.all(domains != Domain.unknown, axis=1)
    return pinched


def _narrow(lattice: Lattice, ends: Integers, domain_at: DomainAt) -> Integers:
    while (wide := _length(ends) > _side_step(lattice)).any():
        ends = _halve(ends, wide, domain_at)[0]
    return ends


def _side_step(lattice: Lattice) -> int:
    return max(lattice.finest // _SLIVER_PARTS, 1)


def _halve(ends: Integers, chosen: Flags, domain_at: DomainAt) -> tuple[Integers, Integers]:
    """Bisect the `chosen` segments, and keep each half whose two ends lie in different domains.

    `ends` holds lattice points, (segments, 2 ends, 2 axes). Return (the other segments and then those halves,
    the index in `ends` that each came from).
    """
    low, high = ends[chosen, 0], ends[chosen, 1]
    middle = (low + high) // 2
    halves = np.concatenate([np.stack([low, middle], axis=1), np.stack([middle, high], axis=1)])
    crossed = np.not_equal(*_domains(halves, domain_at).T)
    parents = np.concatenate([np.flatnonzero(~chosen), np.tile(np.flatnonzero(chosen), 2)[crossed]])
    return np.concatenate([ends[~chosen], halves[crossed]]), parents


def _domains(ends: Integers, domain_at: DomainAt) -> Integers:
    return domain_at(ends.reshape(-1, 2)).reshape(-1, 2)


def _length(ends: Integers) -> Integers:
    length: Integers = np.ptp(ends, axis=1).max(axis=1)
    return length


def _never_adjacent(pairs: Integers) -> Flags:
    return np.asarray(np.all(pairs[:, None] == _NEVER_ADJACENT, axis=2).any(axis=1))
