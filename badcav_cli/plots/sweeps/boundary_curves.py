"""Smooth the boundaries between the domains of a phase diagram, after bisection has located points on them.

Each boundary point is only known to lie on a short segment between two computed points of different domains.
It is moved along that segment to where the curve bends least, so no computed point ends up on the wrong side.
Positions are fractions of the axes.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import scipy  # its subpackages load on first use
from matplotlib.tri import Triangulation

from badcav_cli.arrays import Flags, Integers, Reals

_OUTSIDE = 99  # the code of four far corners, which close every loop along the frame
_WIGGLE = 0.04  # of the axes; shorter wiggles are ironed out
# That length is kept between these numbers of steps, since fewer would leave the lattice showing, and more
# would bend a straight boundary towards a corner.
_WIGGLE_STEPS = (2.0, 7.0)
_HELD = 1e6  # the cost that holds a crossing at its edge's end
_ROUNDS = 10  # tries at finding which crossings must be held
_SHEAR = 1e-3  # takes a cell's four corners off one circle; such ties double the triangulation's time
_REACH = 0.98  # of the way from an edge's middle to a sample: the farthest that a crossing is moved
_LONGEST_CHORD = 0.01  # of the axes; a longer step is drawn as a cubic
_PARTS = 6  # straight pieces in which that cubic is drawn
_CORNER = 0.6  # the cosine of the sharpest turn that is rounded


class Curves:
    """This holds the boundaries between the domains of a phase diagram, as smooth curves.

    The computed points (samples) are triangulated. An edge is a side of a triangle, a crossing is a point
    where a boundary cuts an edge, and a step joins two successive crossings. Positions run from 0 to 1.
    """

    def __init__(self, samples: Reals, codes: Integers, crossings: Reals, layers: Sequence[int]) -> None:
        """Build the boundaries from the computed points `samples` (samples, 2), and their domains `codes`.

        `crossings` (points, 2) are the points that bisection found on the boundaries. Positions are (x, y),
        as fractions of the axes. `layers` lists the domains in the order in which they are painted.
        """
        self._points = np.vstack([samples, [[-1, -1], [2, -1], [2, 2], [-1, 2]]])
        self._codes = np.append(codes, [_OUTSIDE] * 4)
        x, y = np.round(self._points.T, 11)
        corners = Triangulation(x + _SHEAR * y, y).triangles  # anticlockwise
        self._corners = corners[np.ptp(self._codes[corners], axis=1) > 0]
        ends = np.sort(np.stack([self._corners, np.roll(self._corners, -1, axis=1)], axis=-1))
        self._edges, sides = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
        self._sides = sides.reshape(-1, 3)  # each triangle's edges, from each corner to the next

        low, high = self._points[self._edges.T]
        self._on_frame = self._codes[self._edges[:, 1]] == _OUTSIDE
        self._places = np.where(self._on_frame[:, None], low, (low + high) / 2)
        self._crossing = np.full(len(self._edges), -1)  # the index of the crossing on each edge, or −1
        mixed = np.flatnonzero(np.not_equal(*self._codes[self._edges.T]) & ~self._on_frame)
        if len(mixed) and len(crossings):
            self._crossing[mixed[scipy.spatial.KDTree(self._places[mixed]).query(crossings)[1]]] = range(
                len(crossings)
            )

        self._outlines: dict[frozenset[int], list[Integers]] = {}
        self._steps = self._boundary_steps(layers)
        self._tangents = np.zeros_like(self._places)
        self._smooth((high - low) / 2)

    @property
    def neighbours(self) -> Integers:
        """Return the pairs of adjacent points along the domain boundaries, as indices (pairs, 2).

        They index `crossings`, the array of boundary points that this object was built from.
        """
        pairs = self._crossing[self._steps]
        traced: Integers = pairs[pairs.min(axis=1) >= 0]
        return traced

    def smoothed(self, crossings: Reals) -> tuple[Reals, Reals]:
        """Return (positions, unit tangents) of the boundary points after smoothing, each (points, 2).

        `crossings` must be the points that the curves were built from. The tangent is 0 at a corner.
        """
        places, tangents, edges = crossings.copy(), np.zeros_like(crossings), self._crossing >= 0
        places[self._crossing[edges]] = self._places[edges]
        tangents[self._crossing[edges]] = self._tangents[edges]
        return places, tangents

    def lines(self) -> Reals:
        """Return all boundaries as rows of (x, y), in fractions of the axes, with NaN after each curve."""
        starts, ends = _chained(self._steps).T
        points, is_drawn = self._drawn(starts, ends)
        lifts = np.stack([self._places[ends], np.full((len(ends), 2), np.nan)], axis=1)
        is_last = np.append(ends[:-1] != starts[1:], True)[: len(ends)]
        return np.asarray(np.hstack([points, lifts])[np.column_stack([is_drawn, is_last, is_last])])

    def loops(self, domains: Collection[int]) -> list[Reals]:
        """Return the closed outlines of the area that these domains cover, with the inside on the left.

        Each is an array (points, 2) of x and y, as fractions of the axes.
        """
        drawn = (self._drawn(loop, np.roll(loop, -1)) for loop in self._edge_loops(domains))
        return [points[is_drawn] for points, is_drawn in drawn]

    def _edge_loops(self, domains: Collection[int]) -> list[Integers]:
        """Return, for each closed outline of these domains, the indices of the mesh edges it cuts, in order.

        The mesh is the triangulation of the phase diagram's computed points. Only edges on the diagram's
        frame, or on which bisection found a boundary point, are kept: the others would make the outline
        zigzag.
        """
        if (key := frozenset(domains)) in self._outlines:  # each is filled, and searched for a label's place
            return self._outlines[key]
        inside = np.isin(self._codes, list(domains))[self._corners]
        after = np.roll(inside, -1, axis=1)
        following = dict(
            zip(self._sides[inside & ~after].tolist(), self._sides[after & ~inside].tolist(), strict=True)
        )
        loops = self._outlines[key] = []
        while following:
            loop = [next(iter(following))]
            while (edge := following.pop(loop[-1])) != loop[0]:
                loop.append(edge)
            kept = (self._crossing[loop] >= 0) | self._on_frame[loop]
            loops.append(np.array(loop)[kept] if kept.sum() >= 3 else np.array(loop))
        return loops

    def _boundary_steps(self, layers: Sequence[int]) -> Integers:
        loops = [loop for k in range(1, len(layers)) for loop in self._edge_loops(layers[k:])]
        steps = np.vstack(
            [np.zeros((0, 2), int), *(np.column_stack([loop, np.roll(loop, -1)]) for loop in loops)]
        )
        return np.unique(np.sort(steps[~self._on_frame[steps].any(axis=1)]), axis=0)

    def _triples(self) -> Integers:
        """Return each run of three successive boundary points that all separate the same two domains.

        The shape is (3, runs): the point before, the middle one and the one after. Each is given by the index
        of the edge that it lies on, in the triangulation of the computed points.
        """
        between = np.sort(self._codes[self._edges])[self._steps]
        steps = self._steps[np.all(between[:, 0] == between[:, 1], axis=1)]
        steps = np.unique(np.vstack([steps, steps[:, ::-1]]), axis=0)
        pairs = steps[np.bincount(steps[:, 0], minlength=1)[steps[:, 0]] == 2].reshape(-1, 2, 2)
        return np.stack([pairs[:, 0, 1], pairs[:, 0, 0], pairs[:, 1, 1]])

    def _smooth(self, half_edges: Reals) -> None:
        triples, middles = self._triples(), self._places
        if not triples.size:
            return
        shortest = np.linalg.norm(half_edges[triples[1]], axis=1) / 2
        steps = float(np.clip(_WIGGLE / (4 * np.median(shortest)), *_WIGGLE_STEPS))
        moving = np.unique(triples)
        for _ in range(2):  # the second time, with the lengths and directions of a smooth curve
            # So weighted, a bend costs as much as the move that removes a wiggle of that many steps.
            bends = 2 * steps**2 * _bends(self._places, triples, shortest)
            slopes, shares = (bends * half_edges.T.ravel()).tocsc(), np.zeros(len(middles))
            shares[moving] = _least_bent(
                slopes[:, moving] + slopes[:, len(middles) + moving], bends @ middles.T.ravel()
            )
            self._places = middles + shares[:, None] * half_edges
        back, ahead = (_unit(step) for step in np.diff(self._places[triples], axis=0))
        gentle = np.sum(back * ahead, axis=1) > _CORNER
        self._tangents[triples[1, gentle]] = _unit(back + ahead)[gentle]

    def _drawn(self, starts: Integers, ends: Integers) -> tuple[Reals, Flags]:
        """Sample a cubic from each boundary point in `starts` to its partner in `ends` (both are indices).

        Return (positions of shape (segments, samples, 2), a mask (segments, samples) of those to draw). A
        segment's end point is left out, and a short segment keeps only its start.
        """
        first, chord = self._places[starts, None], (self._places[ends] - self._places[starts])[:, None]
        long = (np.linalg.norm(chord[:, 0], axis=1) > _LONGEST_CHORD) & ~(
            self._on_frame[starts] | self._on_frame[ends]
        )
        u = np.arange(_PARTS)[:, None] / _PARTS
        leaving, arriving = (
            tangent * np.sum(tangent * chord, axis=2, keepdims=True)
            - chord * tangent.any(axis=2, keepdims=True)
            for tangent in self._tangents[[starts, ends], None]
        )
        points = np.clip(first + u * chord + u * (1 - u) * ((1 - u) * leaving - u * arriving), 0, 1)
        return points, long[:, None] | (u.T == 0)


def _chained(steps: Integers) -> Integers:
    """Reorder and flip line segments, so that each starts where the one before ended, wherever possible.

    `steps` and the result have the shape (segments, 2), and hold the indices of each segment's two ends.
    """
    onward, chained = defaultdict[int, list[int]](list), []
    for first, second in steps.tolist():
        onward[first].append(second)
        onward[second].append(first)
    for start in sorted(onward, key=lambda edge: len(onward[edge]) == 2):  # from ends and junctions first
        here = start
        while onward[here := here if onward[here] else start]:
            onward[there := onward[here].pop()].remove(here)
            chained.append((here, there))
            here = there
    return np.array(chained, int).reshape(-1, 2)


def _bends(places: Reals, triples: Integers, shortest: Reals) -> "scipy.sparse.csr_array":
    """Return the matrix that turns a curve's coordinates (all x, then all y) into its bending angles in rad.

    It is linearised about the positions `places` (points, 2). `triples` (3, angles) indexes the three
    successive points of each angle, and `shortest` is a lower limit for the distances between them.
    """
    back, ahead = np.diff(places[triples], axis=0)
    normal = _unit(back + ahead)[:, ::-1] * [1, -1]
    before, after = (1 / np.maximum(np.linalg.norm(step, axis=1), shortest) for step in (back, ahead))
    values = np.array([before, -before - after, after]) * normal.T[:, None]
    rows, columns = np.broadcast_arrays(np.arange(triples.shape[1]), [triples, triples + len(places)])
    return scipy.sparse.csr_array(
        (values.ravel(), (rows.ravel(), columns.ravel())), (triples.shape[1], places.size)
    )


def _least_bent(slopes: "scipy.sparse.csc_array", angles: Reals) -> Reals:
    """Return the moves s of a boundary's points that smooth it, by minimising |s|² + |angles + slopes·s|².

    `angles` are the curve's weighted bends before the move, and `slopes` their derivatives by s. Each s lies
    between −1 and 1, which stand for the two computed points on either side of the boundary.
    """
    stiffness, push = slopes.T @ slopes, -slopes.T @ angles
    held = np.zeros(slopes.shape[1])  # −1 or 1 where a share is at its limit
    for _ in range(_ROUNDS):
        system = stiffness + scipy.sparse.diags_array(1 + _HELD * np.abs(held))
        shares = scipy.sparse.linalg.spsolve(system.tocsc(), push + _HELD * _REACH * held)
        before, held = held, np.sign(shares) * (np.abs(shares) > _REACH)
        if np.all(held == before):
            break
    clipped: Reals = np.clip(shares, -_REACH, _REACH)
    return clipped


def _unit(vectors: Reals) -> Reals:
    unit: Reals = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    return unit
