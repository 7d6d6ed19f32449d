"""Locate the unstable roots that the contour has counted.

Muller's method runs from a fan of seeds over the right half-plane. Each root found is divided out,
so a double root is found twice, and the search ends when the contour's count is reached. What it
proposes is then put to the test of `numerics.enclosure`.
"""

import math
from typing import NamedTuple

from badcav_cli.analysis.poles.gain import PoleCache, cached_poles, gain
from badcav_cli.analysis.poles.response import Response, characteristic
from badcav_cli.arrays import Complexes
from badcav_cli.compiled.complex import inverse, norm2, square_root
from badcav_cli.compiled.kernels import kernel
from badcav_cli.numerics.phase import PhaseNodes

_CONVERGED = 1e-11  # relative step
_DOUBLE = 3e-7  # rounding moves a double root by about the square root of 1e-13
_NEARLY_REAL = 0.02  # Im λ/Re λ; rounding in D has pushed real roots a thousandth of this off the axis
_DEPTHS = (1.0, 6.0, 40.0, 300.0, 3e3, 3e4, 1e6)  # of the seeds, in their interval's length: round by round
_MOST_STEPS, _MOST_REFLECTIONS = 60, 4  # a seed that needs more is a poor one, and others follow
_LONGEST_STEP = 4.0  # of |λ|; a flat parabola must not throw the search out of sight
_FAR_UP = 100.0  # a root far up the axis, as with a detuned cavity, is judged by its distance from poles
_FALLEN_SQUARED = 1e-6  # |f| at a root against its seed; short steps alone may be a pole's doing


class _Target(NamedTuple):
    response: Response
    pole_cache: PoleCache
    roots: Complexes


@kernel
def find_roots(
    response: Response, pole_cache: PoleCache, nodes: PhaseNodes, node_count: int, roots: Complexes
) -> int:
    """Fill `roots`, starting from the nodes of the contour just traced. Returns how many were found.

    With no photons, they are the roots of the zero field's factor for E, in the cavity's frame.
    """
    target, photons, found = _Target(response, pole_cache, roots), response.photons, 0
    offset = 0.0 if photons > 0.0 else response.laser.detuning
    # A root close to the axis has drawn nodes around itself, so short intervals are the first
    # seeds; later rounds start ever deeper in the half-plane.
    for depth in _DEPTHS:
        for dips_only in (True, False):
            for k in range(node_count - 1):
                if found >= len(roots):
                    return found
                height, before = nodes.logarithm[k].real, nodes.logarithm[max(k - 1, 0)].real
                if dips_only != (height <= before and height <= nodes.logarithm[k + 1].real):
                    continue
                length = nodes.position[k + 1] - nodes.position[k]
                root = _muller(target, found, complex(depth * length, nodes.position[k] + offset))
                if photons > 0.0 and _DOUBLE * root.real <= abs(root.imag) < _NEARLY_REAL * root.real:
                    root = _real_root_beside(target, found, root)
                if not root.real > 0.0:
                    continue
                if photons == 0.0:
                    roots[found], found = root, found + 1
                elif abs(root.imag) < _DOUBLE * root.real:
                    roots[found], found = root.real, found + 1
                elif found + 1 < len(roots):
                    roots[found], roots[found + 1], found = root, root.conjugate(), found + 2
    return found


@kernel
def _deflated(target: _Target, found: int, frequency: complex) -> complex:
    response, pole_cache = target.response, target.pole_cache
    if response.photons > 0.0:
        value = characteristic(response, frequency) * inverse(frequency)
    else:
        slot = cached_poles(response.laser, response.atom, pole_cache, 0.0)
        value = gain(response.laser, pole_cache, slot, -1j * frequency - response.laser.detuning)
    for k in range(found):
        value *= (frequency + target.roots[k].conjugate()) * inverse(frequency - target.roots[k])
    return value


@kernel
def _real_root_beside(target: _Target, found: int, root: complex) -> complex:
    """A state's D is real on the real axis, so a change of sign there proves a real root.

    Returns that one, by bisection, or `root` if there is none.
    """
    low, high = root.real - 10.0 * abs(root.imag), root.real + 10.0 * abs(root.imag)
    sign = _deflated(target, found, complex(low)).real
    if not sign * _deflated(target, found, complex(high)).real < 0.0:
        return root
    while high - low > _CONVERGED * high:
        middle = 0.5 * (low + high)
        if sign * _deflated(target, found, complex(middle)).real > 0.0:
            low = middle
        else:
            high = middle
    return complex(0.5 * (low + high))


@kernel
def _muller(target: _Target, found: int, seed: complex) -> complex:
    """A root in the right half-plane, or NaN."""
    a, b, c = seed + seed.real * (0.2 + 0.1j), seed - seed.real * (0.1 - 0.2j), seed
    fa, fb, fc = _deflated(target, found, a), _deflated(target, found, b), _deflated(target, found, c)
    slowest = target.response.atom.scales[0]["slowest"]
    start, previous, reflections = norm2(fc), math.inf, 0
    for _ in range(_MOST_STEPS):
        near, far = (fc - fb) * inverse(c - b), (fb - fa) * inverse(b - a)
        curvature = (near - far) * inverse(c - a)
        slope = near + curvature * (c - b)
        root = square_root(slope * slope - 4.0 * fc * curvature)
        step = (
            -2.0 * fc * inverse(slope + root if norm2(slope + root) > norm2(slope - root) else slope - root)
        )
        size = math.sqrt(norm2(step)) / min(math.sqrt(norm2(c)), _FAR_UP * (c.real + slowest))
        if not math.isfinite(size):
            break
        stalled = 0.5 * previous < size < _DOUBLE
        if (size < _CONVERGED or stalled) and norm2(fc) < _FALLEN_SQUARED * start:
            return c + step
        previous = size
        a, b, c = b, c, c + step * min(1.0, _LONGEST_STEP / size)
        if c.real <= 0.0:  # D is defined for Re λ ≥ 0 only
            reflections += 1
            c = complex(min(-c.real, b.real) * 0.5, c.imag)
            if reflections > _MOST_REFLECTIONS:
                break
        fa, fb, fc = fb, fc, _deflated(target, found, c)
    return complex(math.nan)
