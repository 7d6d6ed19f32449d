"""Provide the decorators that mark *kernels*: plain Python functions that numba-compiled code may call.

A kernel may not allocate, slice or use negative indices, and nothing checks its bounds. Callers pass its
scratch arrays in, as named tuples. What one point of a sweep leaves in those arrays must not change the
result of the next, even in the last bit.
"""

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
KERNELS: list[Callable[..., Any]] = []  # every kernel, for `entries.py` to register with numba
ROW_TAKERS: list[Callable[..., Any]] = []  # those marked `takes_a_row`
ELEMENTWISE: list[Callable[..., Any]] = []  # those marked `elementwise`
OWN_OPTIONS: dict[Callable[..., Any], dict[str, Any]] = {}  # numba's options, where a kernel has its own


def kernel(function: F) -> F:
    """Mark a function as a kernel: plain Python that numba compiles when compiled code calls it."""
    KERNELS.append(function)
    return function


def takes_a_row(function: F) -> F:
    """Mark for the compiler a function f(arrays, k) that picks row k of every array in a named tuple.

    f must return the same type of tuple, with array[k] in place of each array. Compiled code then only notes
    k, and does not build the new tuple. The decorator returns `function` unchanged.
    """
    ROW_TAKERS.append(function)
    return kernel(function)


def elementwise(function: F) -> F:
    """Mark a function that is one loop over 1-D complex arrays, to be compiled for eight iterations at once.

    The iterations must not depend on each other. The loop's body, with the functions that it calls, may have
    arithmetic, `abs`, `>` and a single `if`.
    """
    ELEMENTWISE.append(function)
    return kernel(function)


def sums_in_any_order(function: F) -> F:
    """Mark a function in which the compiler may add terms in any order, and so vectorise the sum."""
    OWN_OPTIONS[function] = {"fastmath": {"contract", "reassoc"}}
    return kernel(function)


def inlined(function: F) -> F:
    """Mark a function to be compiled into each of its callers, which saves a call in the innermost loops."""
    OWN_OPTIONS[function] = {"forceinline": True}
    return kernel(function)
