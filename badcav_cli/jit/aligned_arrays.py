"""Arrays whose rows fill whole lines of the processor's cache. Vectorised loops over them leave no rest."""

import math

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.jit.kernels import sums_in_any_order

_LINE = 8  # floats


def zeros_in_lanes(shape: tuple[int, ...], lanes: int = _LINE) -> Reals:
    """The last axis is lengthened to a multiple of `lanes`."""
    shape = (*shape[:-1], -(-shape[-1] // lanes) * lanes)
    memory = np.zeros(math.prod(shape) + _LINE)
    return memory[-memory.ctypes.data // memory.itemsize % _LINE :][: math.prod(shape)].reshape(shape)


def in_lanes(values: Reals, lanes: int = _LINE) -> Reals:
    """A copy, with zeros after each row. A class that this adds has no atoms and no equations."""
    padded = zeros_in_lanes(values.shape, lanes)
    padded[..., : values.shape[-1]] = values
    return padded


@sums_in_any_order
def inner(first: Reals, second: Reals) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total
