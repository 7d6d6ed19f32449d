"""Arrays whose rows fill whole lines of the processor's cache, so vectorised loops leave no remainder."""

import math

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.jit.kernels import sums_in_any_order

_LINE = 8  # floats in one 64-byte line of the processor's cache


def zeros_in_lanes(shape: tuple[int, ...], lanes: int = _LINE) -> Reals:
    """Return an array of zeros for vectorised loops, which starts on a 64-byte line of the processor's cache.

    It has the given shape, but with the last axis lengthened to a multiple of `lanes` floats.
    """
    shape = (*shape[:-1], -(-shape[-1] // lanes) * lanes)
    memory = np.zeros(math.prod(shape) + _LINE)
    return memory[-memory.ctypes.data // memory.itemsize % _LINE :][: math.prod(shape)].reshape(shape)


def in_lanes(values: Reals, lanes: int = _LINE) -> Reals:
    """Return a copy of `values` for vectorised loops, with the last axis padded by zeros.

    That axis becomes a multiple of `lanes` floats, and the copy starts on a line of the processor's cache.
    Where each column is a group of alike atoms, an added column has no atoms and no equations.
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
