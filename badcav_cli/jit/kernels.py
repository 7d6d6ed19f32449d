"""A kernel is plain Python that compiled code may call.

It may not allocate, slice or use negative indices, and nothing checks its bounds. Callers pass its work
arrays in, as named tuples. No kernel may carry anything from one point to the next that could change a bit of
a result.
"""

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
KERNELS: list[Callable[..., Any]] = []  # every kernel, for `entries.py` to register with numba
ROW_TAKERS: list[Callable[..., Any]] = []  # those marked `takes_a_row`
ELEMENTWISE: list[Callable[..., Any]] = []  # those marked `elementwise`
OWN_OPTIONS: dict[Callable[..., Any], dict[str, Any]] = {}  # numba's options, where a kernel has its own


def kernel(function: F) -> F:
    KERNELS.append(function)
    return function


def takes_a_row(function: F) -> F:
    """Mark a kernel (tuple, k) → that tuple with row k of each array, which compiled code need not build."""
    ROW_TAKERS.append(function)
    return kernel(function)


def elementwise(function: F) -> F:
    """Mark a kernel that is one loop over rows of complex numbers, whose turns do not depend on each other.

    Its body, with the kernels that it calls, may have arithmetic, `abs`, `>` and a single `if`.
    """
    ELEMENTWISE.append(function)
    return kernel(function)


def sums_in_any_order(function: F) -> F:
    """Mark a kernel whose sum the compiler may reorder, and so vectorise."""
    OWN_OPTIONS[function] = {"fastmath": {"contract", "reassoc"}}
    return kernel(function)


def inlined(function: F) -> F:
    """Mark a kernel to be inlined. In the innermost loops, a call would cost a good part of its time."""
    OWN_OPTIONS[function] = {"forceinline": True}
    return kernel(function)
