"""Find the domains of a phase diagram that are too thin to fill with colour, to draw them as lines."""

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.plots.sweeps.boundary_curves import Curves

# A line of samples measures a sliver's width only if it crosses at an angle with at least this sine.
# Otherwise the line along the other axis does.
_STEEPEST = 0.6


def sliver_segments(
    crossings: Reals, between: Integers, curves: Curves, thinnest: Reals
) -> tuple[Reals, Integers]:
    """Find where domains are too thin to fill. Return (their centre lines, the domain code of each line).

    The lines have the shape (segments, 2 ends, x and y). `crossings` (points, 2) are the points found on the
    boundaries, and `between` (points, 2) the domains on their two sides. Too thin is under `thinnest` across,
    in x and in y. All lengths are fractions of the axes. A segment joins two neighbours along a boundary only
    if the thin domain was found at both, so it stops wherever the domains on its two sides touch.
    """
    (places, tangents), neighbours = curves.smoothed(crossings), curves.neighbours
    to_centre, inside = _across(crossings, between, places, tangents, thinnest)
    thin = np.isfinite(to_centre[:, 0])
    sides = np.sort(between)[neighbours]
    pairs = neighbours[thin[neighbours].any(axis=1) & np.all(sides[:, 0] == sides[:, 1], axis=1)]
    # An end on a line of samples that runs along the sliver has no width of its own, and takes the other's.
    measured = np.where(thin[pairs], pairs, pairs[:, ::-1])
    one_domain = inside[measured[:, 0]] == inside[measured[:, 1]]
    return (places[pairs] + to_centre[measured])[one_domain], inside[measured[one_domain, 0]]


def _across(
    crossings: Reals, between: Integers, places: Reals, tangents: Reals, thinnest: Reals
) -> tuple[Reals, Integers]:
    """Find which boundary points of a phase diagram lie beside a domain that is thinner than `thinnest`.

    Return (each point's vector to that domain's middle, or NaN if there is none; the domain's code).
    `crossings` are the points as found, `places` and `tangents` their positions and directions after
    smoothing, and `between` the domains on their two sides, all of shape (points, 2). A thin domain shows as
    two close points along x or y: one into it, and one out into a third domain.
    """
    to_centre, inside = np.full(crossings.shape, np.nan), np.zeros(len(crossings), int)
    for along in (0, 1):
        line = np.round(crossings[:, 1 - along], 11)
        order = np.lexsort((crossings[:, along], line))
        entry, leave = order[:-1], order[1:]
        step, sine = places[leave] - places[entry], np.sqrt(np.abs(1 - tangents[entry, along] ** 2))
        found = (line[entry] == line[leave]) & (
            step[:, along] * np.maximum(sine, _STEEPEST) < thinnest[along]
        )
        found &= (between[entry, 1] == between[leave, 0]) & (between[entry, 0] != between[leave, 1])
        entry, leave = entry[found], leave[found]
        to_centre[entry], to_centre[leave] = step[found] / 2, -step[found] / 2
        inside[entry] = inside[leave] = between[entry, 1]
    return to_centre, inside
