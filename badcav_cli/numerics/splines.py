"""A cubic spline through a long record, built piece by piece: a whole one takes ten times its memory."""

import numpy as np
import scipy  # its subpackages load on first use

from badcav_cli.arrays import Complexes, Reals

_SHORT = 100
_PIECE, _OVERLAP = 50_000, 60  # knots; a knot's influence at least halves with each one between


def spline_at(knots: Reals, values: Complexes, places: Reals) -> Complexes:
    """The knots ascend. The result has the shape of `places`."""
    if 3 < len(knots) < _SHORT:  # FITPACK gives the same spline, and is twenty times quicker to set up
        real, imaginary = (
            scipy.interpolate.splev(places, scipy.interpolate.splrep(knots, part))
            for part in (values.real, values.imag)
        )
        return np.asarray(real + 1j * imaginary)
    piece = np.searchsorted(knots[_PIECE::_PIECE], places)
    result = np.empty(places.shape, complex)
    for k in np.flatnonzero(np.bincount(piece.ravel())):
        span = slice(max(k * _PIECE - _OVERLAP, 0), (k + 1) * _PIECE + _OVERLAP)
        result[piece == k] = scipy.interpolate.CubicSpline(knots[span], values[span])(places[piece == k])
    return result
