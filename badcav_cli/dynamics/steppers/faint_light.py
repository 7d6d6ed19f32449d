"""Carry light that is too faint for a float. Between the pulses of a slow pump it can fall below 1e-500.

So faint a field no longer acts on the populations, and it obeys linear equations with the optical
coherences. Both are therefore kept at the size `FAINT`, and their true scale is carried as a logarithm.
"""

import math

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.jit.kernels import kernel

FAINT = 1e-50  # of E. Its square is still far from underflow, and far below any saturation


@kernel
def rescale_light(states: Reals, optical: int, size: float, faint: Complexes, is_held: bool) -> None:
    """Rescale very faint light in `states` in place, so that it does not underflow.

    The light is the first `optical` rows of each state (the coherences) and the last (the field). `size` is
    its stored amplitude now. That becomes `FAINT` (1e-50), or the true amplitude if that is larger and
    `is_held` is False. `faint[0]`, which is ln(true/stored amplitude), is updated. `faint[1]`, its rate of
    change, is cleared when the light is back at its true size.
    """
    if size == 0.0:
        return
    depth = min(faint[0].real + math.log(size / FAINT), math.inf if is_held else 0.0)
    if depth == faint[0].real == 0.0:
        return
    factor, faint[0] = math.exp(faint[0].real - depth), complex(depth, faint[0].imag)
    if depth == 0.0:
        faint[1] = 0.0
    for k in range(len(states)):
        for i in range(optical + 1):
            row = states[k, i if i < optical else states.shape[1] - 1]
            for c in range(len(row)):
                row[c] *= factor


@kernel
def shrink_gap(states: Reals, optical: int, factor: float) -> None:
    """Multiply by `factor` the difference between a perturbed copy's light and the laser's, `states[0]`.

    The light is the first `optical` rows and the last. When faint light is scaled up to stand for noise, this
    keeps the true difference as it was, since real noise would add the same to both.
    """
    for k in range(1, len(states)):
        for i in range(optical + 1):
            row = i if i < optical else states.shape[1] - 1
            for c in range(states.shape[2]):
                states[k, row, c] = states[0, row, c] + factor * (states[k, row, c] - states[0, row, c])
