"""Piecewise cubics: a spline through a long record, and the pieces on which functions are close to cubics."""

from collections.abc import Callable

import numpy as np
import scipy  # its subpackages load on first use

from badcav_cli.arrays import Complexes, Reals

_SHORT = 100  # knots; with fewer, setting a spline up costs more than using it
_PIECE = 50_000  # knots in one piece of a long spline, which bounds its memory
_OVERLAP = 60  # knots beyond each end of a piece; a knot's influence at least halves with each one between


class Spline:
    """A cubic spline through complex `values` at the ascending positions `knots`, built in sections.

    A whole spline would take ten times the memory of the data. The latest section is kept for the next call.
    """

    def __init__(self, knots: Reals, values: Complexes) -> None:
        self._knots, self._values = knots, values
        self._latest: dict[int, scipy.interpolate.CubicSpline] = {}

    def __call__(self, places: Reals) -> Complexes:
        """Return the interpolated values at the positions `places`, as an array of the same shape."""
        knots, values = self._knots, self._values
        if 3 < len(knots) < _SHORT:  # FITPACK gives the same spline, and is twenty times quicker to set up
            real, imaginary = (
                scipy.interpolate.splev(places, scipy.interpolate.splrep(knots, part))
                for part in (values.real, values.imag)
            )
            return np.asarray(real + 1j * imaginary)
        if len(knots) <= _PIECE:
            return np.asarray(self._piece(0)(places), complex)
        piece = np.searchsorted(knots[_PIECE::_PIECE], places)
        result = np.empty(places.shape, complex)
        for k in np.flatnonzero(np.bincount(piece.ravel())).tolist():
            result[piece == k] = self._piece(k)(places[piece == k])
        return result

    def _piece(self, k: int) -> "scipy.interpolate.CubicSpline":
        if k not in self._latest:
            span = slice(max(k * _PIECE - _OVERLAP, 0), (k + 1) * _PIECE + _OVERLAP)
            self._latest = {k: scipy.interpolate.CubicSpline(self._knots[span], self._values[span])}
        return self._latest[k]


NODES = np.array([0, 0.25, 0.75, 1])  # Chebyshev's nodes for a cubic, in fractions of a piece
TO_CUBIC = np.linalg.inv(np.vander(NODES, increasing=True))  # from values at the nodes to coefficients
# Where a cubic is tested, in fractions of its piece. They are uneven, so that no period hides between them.
_TESTS = np.array([0.09, 0.42, 0.59, 0.93])
_FAINTEST = 1e-3  # of a function's largest value; below, its error need not shrink with it
_SHORTEST = 1e-9  # of the interval: a root or a kink is followed no further


def cubic_pieces(
    functions: Callable[[Reals], Reals], edges: Reals, samples: Reals, tolerance: float, most: int
) -> Reals:
    """Return the ends of intervals on each of which the functions are close to cubics, in ascending order.

    The intervals between `edges` are halved until the relative errors are below `tolerance`, both inside each
    and at the positions `samples`, or until there are more than `most` intervals. `functions(x)` returns the
    shape (len(x), functions).
    """
    at_samples = functions(samples)
    floor = _FAINTEST * np.abs(at_samples).max(axis=0)
    while len(edges) <= most + 1:
        lengths = np.diff(edges)
        nodes = functions((edges[:-1, None] + lengths[:, None] * NODES).ravel()).reshape(len(lengths), 4, -1)
        tests = (edges[:-1, None] + lengths[:, None] * _TESTS).ravel()
        places, values = np.append(tests, samples), np.vstack([functions(tests), at_samples])
        piece = np.clip(np.searchsorted(edges, places) - 1, 0, len(lengths) - 1)
        powers = np.vander((places - edges[piece]) / lengths[piece], 4, increasing=True)
        errors = np.abs(np.einsum("pk,pkf->pf", powers, (TO_CUBIC @ nodes)[piece]) - values)
        rough = np.unique(
            piece[np.any(errors > tolerance * (np.abs(nodes).max(axis=1)[piece] + floor), axis=1)]
        )
        if not len(rough := rough[lengths[rough] > _SHORTEST * np.ptp(edges)]):
            break
        edges = np.insert(edges, rough + 1, edges[rough] + lengths[rough] / 2)
    return edges
