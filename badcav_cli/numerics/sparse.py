"""Many sparse, complex linear systems with one pattern, solved side by side.

Gaussian elimination is worked out once, as a list of operations on numbered slots. Compiled code then runs
that list over a block of systems at a time, so every operation is a vectorised loop. There is no pivoting:
the caller orders the unknowns in stages, such that each pivot is a damping.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.compiled.entries import vectorised_entry
from badcav_cli.compiled.kernels import kernel

_LANES = 32  # systems at a time
_INVERT, _SCALE = -1, -2  # in place of an operation's second factor


class _Program(NamedTuple):
    operations: Integers  # (operations, 3): slot −= slot × slot, unless the last is one of the two codes
    slot_of: Any  # sparse (size, size): each entry's slot, plus 1. The right-hand sides take the first slots
    slots: int


class SparseSystems:
    """The matrices Σ coefficients[t] · terms[t], for any coefficients. Unknowns of a lower stage go first."""

    def __init__(self, terms: Sequence[Any], stages: Integers) -> None:
        parts = [scipy.sparse.coo_array(term) for term in terms]
        self._term = np.repeat(np.arange(len(parts)), [part.nnz for part in parts])
        rows, columns, self._values = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("row", "col", "data")
        )
        self._places = np.array([rows, columns], np.int64)
        self._key = (
            np.unique(self._places[0] * len(stages) + self._places[1]).tobytes(),
            stages.astype(np.int64).tobytes(),
        )
        self._entries: dict[int, Integers] = {}

    @property
    def cost(self) -> int:
        """The complex operations of one solve."""
        return len(_program(*self._key, 1).operations)

    def solve(self, coefficients: Sequence[Reals | Complexes | complex], sides: Complexes) -> Complexes:
        """`sides`, and the result, have the shape (right-hand sides, size, systems).

        It may overwrite them.
        """
        program, count = _program(*self._key, len(sides)), sides.shape[2]
        if len(sides) not in self._entries:
            self._entries[len(sides)] = np.column_stack(
                [program.slot_of[*self._places] - 1, self._term]
            ).astype(np.int64)
        table, result = np.empty((len(coefficients), count), complex), np.ascontiguousarray(sides, complex)
        for row, coefficient in zip(table, coefficients, strict=True):
            row[:] = coefficient
        work, values = np.empty((program.slots + len(table), 2, _LANES)), self._values.astype(complex)
        solve_sparse_systems(
            program.operations, self._entries[len(sides)], values, table, result.reshape(-1, count), work
        )
        return result


@functools.lru_cache(maxsize=32)
def _program(places: bytes, stage_bytes: bytes, sides: int) -> _Program:
    """Within a stage, the unknown that causes the least fill goes first."""
    stages = np.frombuffer(stage_bytes, np.int64)
    size, (rows, columns) = len(stages), np.divmod(np.frombuffer(places, np.int64), len(stages))
    slot = np.full((size, size + sides), -1, np.int32)
    slot[:, size:] = np.arange(sides * size).reshape(sides, size).T
    slot[rows, columns] = sides * size + np.arange(len(rows))
    slots, waiting = sides * size + len(rows), np.ones(size + sides, bool)
    across, down = np.bincount(rows, minlength=size), np.bincount(columns, minlength=size)
    forward, back = [], []
    for _ in range(size):
        k = int(np.argmin(np.where(waiting[:size], stages * size**2 + across * down, np.inf)))
        waiting[k] = False
        below = np.flatnonzero((slot[:, k] >= 0) & waiting[:size])
        right = np.flatnonzero((slot[k] >= 0) & waiting)
        block = slot[np.ix_(below, right)]
        new = block < 0
        block[new], slots = slots + np.arange(new.sum()), slots + new.sum()
        slot[np.ix_(below, right)] = block
        across[below] += new.sum(axis=1) - 1
        down[right[:-sides]] += new.sum(axis=0)[:-sides] - 1
        forward += [_operations(slot[k, k], 0, _INVERT), _operations(slot[k, right], slot[k, k], _SCALE)]
        forward.append(_operations(block, slot[below, k, None], slot[k, right]))
        back.append(_operations(slot[k, size:], slot[k, right[:-sides], None], slot[right[:-sides], size:]))
    slot_of = scipy.sparse.csr_array((slot[rows, columns] + 1, (rows, columns)), (size, size))
    return _Program(np.concatenate(forward + back[::-1]), slot_of, int(slots))


def _operations(*columns: Any) -> Integers:
    return np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 3).astype(np.int32)


@vectorised_entry
def solve_sparse_systems(
    operations: Integers,
    entries: Integers,
    values: Complexes,
    coefficients: Complexes,
    sides: Complexes,
    work: Reals,
) -> None:
    """`work` holds Re and Im of every slot, and then of every coefficient, for one block of systems."""
    slots = len(work) - len(coefficients)
    for first in range(0, sides.shape[1], _LANES):
        for slot in range(len(sides), slots):
            for c in range(_LANES):
                work[slot, 0, c] = work[slot, 1, c] = 0.0
        _load(sides, first, work, 0)
        _load(coefficients, first, work, slots)
        for k in range(len(values)):
            target, source, value = work[entries[k, 0]], work[slots + entries[k, 1]], values[k]
            for c in range(_LANES):
                term = value * complex(source[0, c], source[1, c])
                target[0, c], target[1, c] = target[0, c] + term.real, target[1, c] + term.imag
        for k in range(len(operations)):
            _operate(work, operations[k, 0], operations[k, 1], operations[k, 2])
        for slot in range(len(sides)):
            for c in range(min(_LANES, sides.shape[1] - first)):
                sides[slot, first + c] = complex(work[slot, 0, c], work[slot, 1, c])


@kernel
def _load(table: Complexes, first: int, work: Reals, slot: int) -> None:
    """Spare lanes repeat the last system."""
    for row in range(len(table)):
        for c in range(_LANES):
            value = table[row, min(first + c, table.shape[1] - 1)]
            work[slot + row, 0, c], work[slot + row, 1, c] = value.real, value.imag


@kernel
def _operate(work: Reals, slot: int, first: int, second: int) -> None:
    target, a, b = work[slot], work[first], work[max(second, 0)]
    if second >= 0:
        for c in range(work.shape[2]):
            term = complex(a[0, c], a[1, c]) * complex(b[0, c], b[1, c])
            target[0, c], target[1, c] = target[0, c] - term.real, target[1, c] - term.imag
    elif second == _SCALE:
        for c in range(work.shape[2]):
            term = complex(a[0, c], a[1, c]) * complex(target[0, c], target[1, c])
            target[0, c], target[1, c] = term.real, term.imag
    else:
        for c in range(work.shape[2]):
            scale = 1.0 / (target[0, c] ** 2 + target[1, c] ** 2)
            target[0, c], target[1, c] = scale * target[0, c], -scale * target[1, c]
