"""Standard errors from groups of samples that are independent of each other."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

GROUPS = 32  # so many give an error to 13%


class WithError(NamedTuple):
    value: float
    error: float


def grouped(samples: np.ndarray, parts: int) -> np.ndarray:
    """(runs, times, ...) → the means over each of so many equal parts of each run."""
    length = samples.shape[1] // parts
    return np.asarray(samples[:, -length * parts :].reshape(-1, length, *samples.shape[2:]).mean(axis=1))


def jackknife(function: Callable[..., np.ndarray], groups: np.ndarray) -> WithError:
    """A function of the means of the columns of `groups`, which has two rows or more."""
    count, total = len(groups), groups.sum(axis=0)
    with np.errstate(all="ignore"):
        others = function(*((total - groups) / (count - 1)).T)
        return WithError(float(function(*(total / count))), float(np.std(others)) * math.sqrt(count - 1))
