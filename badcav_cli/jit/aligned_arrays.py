"""Arrays whose rows fill whole lines of the processor's cache, so vectorised loops leave no remainder."""

import math

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.jit.kernels import sums_in_any_order

_LINE = 8  # floats in one 64-byte line of the processor's cache


def zeros_in_lanes(shape: tuple[int, ...], lanes: int = _LINE) -> Reals:
    """Return zeros that start on a cache line, with the last axis lengthened to a multiple of `lanes`."""
    shape = (*shape[:-1], -(-shape[-1] // lanes) * lanes)
    memory = np.zeros(math.prod(shape) + _LINE)
    return memory[-memory.ctypes.data // memory.itemsize % _LINE :][: math.prod(shape)].reshape(shape)


def in_lanes(values: Reals, lanes: int = _LINE) -> Reals:
    """Return a copy that starts on a cache line, with each row padded by zeros to a multiple of `lanes`.

    Where the columns are classes of atoms, a class that this adds has no atoms and no equations.
    """
    padded = zeros_in_lanes(values.shape, lanes)
    padded[..., : values.shape[-1]] = values
    return padded


@sums_in_any_order
def inner(first: Reals, second: Reals) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total
