"""Standard errors from groups of samples that are independent of each other."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

GROUPS = 32  # with so many groups, a standard error is itself known to 13%


class WithError(NamedTuple):
    value: float
    error: float


def grouped(samples: np.ndarray, parts: int) -> np.ndarray:
    """Cut each run's time series into `parts` intervals of equal length, and return the mean over each.

    `samples` has the shape (runs, times, ...), and the result (runs × parts, ...). Times that are left over
    are dropped from the start.
    """
    length = samples.shape[1] // parts
    return np.asarray(samples[:, -length * parts :].reshape(-1, length, *samples.shape[2:]).mean(axis=1))


def jackknife(function: Callable[..., np.ndarray], groups: np.ndarray) -> WithError:
    """Return function(mean of column 0, mean of column 1, …) of `groups`, with its jackknife standard error.

    `groups` has a column for each measured quantity, and a row for each of two or more independent estimates.
    """
    count, total = len(groups), groups.sum(axis=0)
    with np.errstate(all="ignore"):
        others = function(*((total - groups) / (count - 1)).T)
        return WithError(float(function(*(total / count))), float(np.std(others)) * math.sqrt(count - 1))
