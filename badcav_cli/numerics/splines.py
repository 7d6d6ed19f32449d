"""A cubic spline through a long record, built piece by piece: a whole one takes ten times its memory."""

import numpy as np
import scipy  # its subpackages load on first use

from badcav_cli.arrays import Complexes, Reals

_SHORT = 100
_PIECE, _OVERLAP = 50_000, 60  # knots; a knot's influence at least halves with each one between


class Spline:
    """The knots ascend. The latest piece is kept for the next call."""

    def __init__(self, knots: Reals, values: Complexes) -> None:
        self._knots, self._values = knots, values
        self._latest: dict[int, scipy.interpolate.CubicSpline] = {}

    def __call__(self, places: Reals) -> Complexes:
        """The result has the shape of `places`."""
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
