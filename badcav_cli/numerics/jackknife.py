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
    """Cut each run into so many equal parts, and return the mean over each part.

    `samples` has the shape (runs, times, ...), and the result (runs × parts, ...).
    """
    length = samples.shape[1] // parts
    return np.asarray(samples[:, -length * parts :].reshape(-1, length, *samples.shape[2:]).mean(axis=1))


def jackknife(function: Callable[..., np.ndarray], groups: np.ndarray) -> WithError:
    """Return a function of the means of the columns of `groups`, with its jackknife standard error.

    `groups` has a row for each group, and needs two or more.
    """
    count, total = len(groups), groups.sum(axis=0)
    with np.errstate(all="ignore"):
        others = function(*((total - groups) / (count - 1)).T)
        return WithError(float(function(*(total / count))), float(np.std(others)) * math.sqrt(count - 1))
