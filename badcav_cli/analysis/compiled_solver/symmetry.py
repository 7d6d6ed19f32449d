"""Mirror symmetry halves the search, but only once the atom's gain has been tested for it."""

import math

from badcav_cli.analysis.compiled_solver.batch import LaserPoint
from badcav_cli.analysis.compiled_solver.gain import PoleCache, cached_poles
from badcav_cli.analysis.compiled_solver.kinds import Kinds
from badcav_cli.compiled.complex import inverse, norm2, times
from badcav_cli.compiled.kernels import kernel

_FIELDS, _LEVEL_STEP = 3, 1.5 * math.log(4.0)  # of t: in the dark, and saturated eight and 64 times
_ASIDE = 0.37  # linewidths from each line: a place of no special kind
_SAME_SQUARED = 1e-22  # eleven digits, which rounding leaves and no real asymmetry does


@kernel
def is_symmetric(laser: LaserPoint, kinds: Kinds, pole_cache: PoleCache) -> bool:
    """Whether one atom's gain obeys g(−x) = g(x)*, tested on each of its lines at three fields."""
    for level in range(_FIELDS):
        slot = cached_poles(laser, kinds, pole_cache, level * _LEVEL_STEP)
        poles, real, imaginary = pole_cache.poles, pole_cache.of_real, pole_cache.of_imaginary
        for line in range(min(poles.shape[1], kinds.each.pattern.optical)):
            x = poles[slot, line].real + _ASIDE * poles[slot, line].imag
            difference, size = 0j, 0.0
            for k in range(poles.shape[1]):
                a, b = inverse(x - poles[slot, k]), inverse(-x - poles[slot, k])
                here = times(a.real, real[slot, k]) + times(a.imag, imaginary[slot, k])
                there = times(b.real, real[slot, k]) + times(b.imag, imaginary[slot, k])
                difference += here - there.conjugate()
                size += norm2(here)
            if not norm2(difference) <= _SAME_SQUARED * size:
                return False
    return True
