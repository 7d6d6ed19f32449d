"""Locate the unstable roots that the contour has counted, and prove them.

Muller's method starts from the contour's chords, and then ever deeper in the right half-plane. Roots that
are found are divided out, so a double root is found twice, and the search ends when the count is reached.
"""

import numpy as np
import scipy

from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.plain.contour import Contour, count_state, count_zero_field, first_nodes
from badcav_cli.analysis.verdicts import NoVerdictError
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.numerics.enclosure import RADII, enclose
from badcav_cli.numerics.muller import Function, find_zeros, is_first

_DEPTHS = (1.0, 6.0, 40.0, 300.0, 3e3, 3e4, 1e6)  # of later seeds, in the length of their interval
_MOST_SEEDS, _MOST_STEPS, _LONGEST_STEP = 24, 60, 4.0
_DOUBLE = 3e-7  # rounding moves a double root by about the square root of 1e-13
_NEARLY_REAL = 0.02  # Im λ/Re λ; rounding in D has pushed real roots a thousandth of this off the axis
_DISTINCT = 1e-3  # relative; roots that are nearer to each other are found one after the other


def unstable_roots(laser: Laser, shift: float, photons: float, unstable: int) -> Complexes | None:
    """Rightmost first; None unless all are proved. Those of the zero field are in the cavity's frame."""
    if not unstable:
        return np.zeros(0, complex)
    characteristic, slowest = laser.characteristic(shift, photons), laser.medium.scales.slowest
    roots = _of_state(laser, shift, photons, unstable) if photons else _of_zero_field(laser, unstable // 2)
    if len(roots) != unstable:
        return None
    radius = enclose(characteristic, roots, roots.real + 0.3 * slowest)  # the circles stay clear of the poles
    if np.isinf(radius).any():
        return None
    # A pair whose circles cannot part it may as well be two real roots: claim no oscillation.
    roots = np.where((radius > RADII[0]) & (np.abs(roots.imag) < radius * roots.real), roots.real, roots)
    return np.asarray(roots[np.lexsort((-roots.imag, -roots.real))])


def contour_of(laser: Laser, shift: float, photons: float) -> Contour:
    """If it cannot be traced to the end, its first nodes still show where D changes."""
    try:
        return count_state(laser, shift, photons) if photons else count_zero_field(laser)
    except NoVerdictError:
        nodes = first_nodes(laser, shift, photons)
        return Contour(-1, nodes, laser.characteristic(shift, photons)(1j * nodes) / (1j * nodes))


def _of_zero_field(laser: Laser, count: int) -> Complexes:
    """M acts on E as one complex number, whose roots are found. Those of E* are their conjugates."""
    matrix = laser.matrix(laser.cavity.detuning, 0.0)
    roots = _locate(
        lambda at: matrix(at)[:, :, 0] @ [1, 1j],
        contour_of(laser, laser.cavity.detuning, 0.0),
        count,
        paired=False,
    )
    roots = np.where(np.abs(roots.imag) < 1e-10 * roots.real, roots.real, roots)
    return np.concatenate([roots, roots.conj()])


def _of_state(laser: Laser, shift: float, photons: float, count: int) -> Complexes:
    characteristic = laser.characteristic(shift, photons)
    return _locate(lambda at: characteristic(at) / at, contour_of(laser, shift, photons), count, paired=True)


def _locate(function: Function, contour: Contour, count: int, paired: bool) -> Complexes:
    """With `paired`, the function is real on the real axis, so other roots come with their conjugates."""
    roots = np.zeros(0, complex)

    def deflated(at: Complexes) -> Complexes:
        return np.asarray(
            function(at) * np.prod((at[:, None] + roots.conj()) / (at[:, None] - roots), axis=1)
        )

    for seeds in _seeds(contour, count):
        while len(roots) < count:
            new = find_zeros(deflated, seeds, _MOST_STEPS, _LONGEST_STEP, lambda at: at.real > 0)
            new = (
                np.array([_made_real(deflated, complex(root.real, abs(root.imag))) for root in new], complex)
                if paired
                else new
            )
            if not len(new := new[is_first(new, _DISTINCT)]):
                break
            roots = np.concatenate([roots, new, new[(new.imag != 0) & paired].conj()])
    return roots


def _seeds(contour: Contour, count: int) -> list[Complexes]:
    """A root near the axis shows as a chord whose zero lies close by.

    Then come seeds that lie ever deeper.
    """
    zeros, lengths = contour.chord_zeros, np.diff(contour.nodes)
    distance = np.nan_to_num(np.abs(zeros - 1j * (contour.nodes[:-1] + lengths / 2)) / lengths, nan=np.inf)
    likely = zeros[np.argsort(np.where(zeros.real > 0, distance, np.inf))[: count + 1]]
    some = slice(None, None, 1 + len(lengths) // _MOST_SEEDS)
    return [
        likely,
        np.abs(zeros.real) + 1j * zeros.imag,
        *((depth * lengths + 1j * contour.nodes[:-1])[some] for depth in _DEPTHS),
    ]


def _made_real(function: Function, root: complex) -> complex:
    """A change of sign on the real axis proves a real root, which rounding may have pushed off it."""
    if root.imag < _DOUBLE * root.real:
        return root.real

    def on_the_axis(place: float | Reals) -> float:
        return float(function(np.array([place], complex))[0].real)

    low, high = root.real - 10 * root.imag, root.real + 10 * root.imag
    if root.imag < _NEARLY_REAL * root.real and on_the_axis(low) * on_the_axis(high) < 0:
        return complex(scipy.optimize.brentq(on_the_axis, low, high, xtol=1e-300, rtol=1e-12))
    return root
