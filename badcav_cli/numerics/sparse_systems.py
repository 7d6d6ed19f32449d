"""Solve many sparse, complex linear systems at once, all with their non-zero entries in the same places.

Gaussian elimination is worked out once, as a list of operations on numbered slots. Compiled code then runs
that list over a block of systems at a time, so every operation is a vectorised loop. There is no pivoting:
the caller must order the unknowns so that no pivot can vanish, as when each contains a damping rate.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.jit.entries import vectorised_entry
from badcav_cli.jit.kernels import kernel

_LANES = 32  # systems in one block, which are solved side by side
# Codes that stand in place of an operation's second factor.
_INVERT = -1  # slot = 1/slot
_SCALE = -2  # slot ×= the first factor


class _Program(NamedTuple):
    operations: Integers  # (operations, 3): slot −= slot × slot, unless the last is _INVERT or _SCALE
    slots: int  # how many; the right-hand sides take the first, and the matrix's entries the next


class SparseSystems:
    """A solver for many linear systems with matrices Σ coefficients[t] · terms[t], with fixed sparse terms.

    `stages` has an integer for each unknown: Gaussian elimination takes those with lower numbers first.
    """

    def __init__(self, terms: Sequence[Any], stages: Integers) -> None:
        parts = [scipy.sparse.coo_array(term) for term in terms]
        self._used = [k for k, part in enumerate(parts) if part.nnz]
        self._term = np.repeat(np.arange(len(self._used)), [parts[k].nnz for k in self._used])
        rows, columns, values = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("row", "col", "data")
        )
        places, self._place = np.unique(rows.astype(np.int64) * len(stages) + columns, return_inverse=True)
        self._values, self._size = values.astype(complex), len(stages)
        self._key = places.tobytes(), stages.astype(np.int64).tobytes()

    @property
    def cost(self) -> int:
        """Return the number of complex operations needed to solve one system for one right-hand side."""
        return len(_program(*self._key, 1, None).operations)

    def solve(
        self,
        coefficients: Sequence[Reals | Complexes | complex],
        sides: Complexes,
        given: Integers | None = None,
        wanted: Integers | None = None,
    ) -> Complexes:
        """Solve (Σ coefficients[t] · terms[t]) x = b for every system and each right-hand side b in `sides`.

        Each coefficient is a number or an array over the systems. `sides` has the shape (right-hand sides,
        entries, systems), and holds only the entries of b whose indices are `given`; the others are 0. The
        result has the same axes, with the entries of x that are `wanted`. By default, all are given and
        wanted.
        """
        program = _program(*self._key, len(sides), None if wanted is None else tuple(wanted.tolist()))
        count = sides.shape[2]
        first = self._size * np.arange(len(sides))[:, None]
        into, out = (
            (first + (np.arange(self._size) if rows is None else rows)).ravel() for rows in (given, wanted)
        )
        entries = np.column_stack([self._size * len(sides) + self._place, self._term])
        table, result = np.empty((len(self._used), count), complex), np.empty((len(out), count), complex)
        for row, k in zip(table, self._used, strict=True):
            row[:] = coefficients[k]
        work = np.empty((program.slots + len(table), 2, _LANES))
        known = np.ascontiguousarray(sides, complex).reshape(-1, count)
        solve_sparse_systems(program.operations, entries, self._values, table, into, known, out, result, work)
        return result.reshape(len(sides), -1, count)


@functools.lru_cache(maxsize=128)
def _program(places: bytes, stage_bytes: bytes, sides: int, wanted: tuple[int, ...] | None) -> _Program:
    """List the operations of Gaussian elimination for a sparse matrix with `sides` right-hand sides.

    `places` has row × size + column for each non-zero entry, and `stage_bytes` a rank for each unknown, both
    as the bytes of int64 arrays. Lower ranks go first and, within a rank, the unknown that adds the fewest
    entries. Back substitution finds only the `wanted` unknowns, or all if that is None.
    """
    stages = np.frombuffer(stage_bytes, np.int64)
    size, (rows, columns) = len(stages), np.divmod(np.frombuffer(places, np.int64), len(stages))
    slot = np.full((size, size + sides), -1, np.int32)
    slot[:, size:] = np.arange(sides * size).reshape(sides, size).T
    slot[rows, columns] = sides * size + np.arange(len(rows))
    slots, waiting = sides * size + len(rows), np.ones(size + sides, bool)
    across, down = np.bincount(rows, minlength=size), np.bincount(columns, minlength=size)
    forward, later = [], []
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
        later.append((k, right[:-sides]))
    needed, back = set(range(size) if wanted is None else wanted), []
    for k, others in (pair for pair in later if pair[0] in needed):
        needed.update(others.tolist())
        back.append(_operations(slot[k, size:], slot[k, others, None], slot[others, size:]))
    return _Program(np.concatenate(forward + back[::-1]), int(slots))


def _operations(*columns: Any) -> Integers:
    return np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 3).astype(np.int32)


@vectorised_entry
def solve_sparse_systems(
    operations: Integers,
    entries: Integers,
    values: Complexes,
    coefficients: Complexes,
    into: Integers,
    sides: Complexes,
    out: Integers,
    result: Complexes,
    work: Reals,
) -> None:
    """Solve many sparse systems by the elimination steps in `operations`, and write x into `result`.

    Each number has a slot in `work`, with its Re and Im for a block of systems; the coefficients come last.
    With (slot, t) = entries[k], values[k] × coefficients[t] is added to the matrix element in that slot. Row
    r of `sides` goes to the slot into[r], and row r of `result` comes from the slot out[r]. Their columns are
    the systems.
    """
    slots = len(work) - len(coefficients)
    for first in range(0, sides.shape[1], _LANES):
        for slot in range(slots):
            for c in range(work.shape[2]):
                work[slot, 0, c] = work[slot, 1, c] = 0.0
        for row in range(len(sides)):
            _load(sides[row], first, work[into[row]])
        for row in range(len(coefficients)):
            _load(coefficients[row], first, work[slots + row])
        for k in range(len(values)):
            target, source, value = work[entries[k, 0]], work[slots + entries[k, 1]], values[k]
            for c in range(_LANES):
                term = value * complex(source[0, c], source[1, c])
                target[0, c], target[1, c] = target[0, c] + term.real, target[1, c] + term.imag
        for k in range(len(operations)):
            _operate(work, operations[k, 0], operations[k, 1], operations[k, 2])
        for row in range(len(result)):
            for c in range(min(_LANES, sides.shape[1] - first)):
                result[row, first + c] = complex(work[out[row], 0, c], work[out[row], 1, c])


@kernel
def _load(values: Complexes, first: int, slot: Reals) -> None:
    """Copy one block of complex values from index `first` on into `slot`, Re in row 0 and Im in row 1.

    Past the end of `values`, the last one is repeated.
    """
    for c in range(_LANES):
        value = values[min(first + c, len(values) - 1)]
        slot[0, c], slot[1, c] = value.real, value.imag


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
