"""Choose the order of a sweep's points, and deal them fairly to shards, the tasks of a job array.

The order changes the cost of the points, and no bit of their results.
"""

import re
from dataclasses import dataclass

import numpy as np

from badcav_cli.arrays import Flags, Integers
from badcav_cli.config.config import Config
from badcav_cli.errors import InputError
from badcav_cli.media.abilities import SharesWork, parts_of
from badcav_cli.solver_records import FAILURES


def axis_order(config: Config) -> list[int]:
    """Return the indices of the grid's axes in the order to loop over them, the outermost first.

    Axes along which neighbouring points can reuse the same work on the atoms go innermost.
    """
    middle = {axis.name: float(axis.values[len(axis.values) // 2]) for axis in config.axes}

    def shared(place: dict[str, float]) -> list[object]:
        try:
            parts = parts_of(config.laser(place).medium)
        except FAILURES:  # that point's own verdict will tell
            return []
        return [part.shared for part, _ in parts if isinstance(part, SharesWork)]

    if sum(len(axis.values) > 1 for axis in config.axes) < 2:
        return list(range(len(config.axes)))
    here = shared(middle)
    is_sharing = [shared(middle | {axis.name: float(axis.values[0])}) == here for axis in config.axes]
    return sorted(range(len(config.axes)), key=is_sharing.__getitem__)


def in_order(ids: Integers, shape: tuple[int, ...], order: list[int]) -> Integers:
    """Sort `ids`, ascending flat indices into a grid of this `shape`, for a loop over its axes in `order`.

    The last axis in `order` then changes fastest.
    """
    if order == sorted(order):
        return ids
    indices = np.unravel_index(ids, shape)
    return ids[np.lexsort([indices[axis] for axis in reversed(order)])]


_MOST_SHARDS = 1_000_000  # the largest N that --shard I/N accepts
_TURNS = 16  # each shard gets at least this many blocks, if the grid allows


@dataclass(frozen=True)
class Shard:
    index: int = 0
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not match or not int(match[1]) < int(match[2]) <= _MOST_SHARDS:
            raise InputError(f"--shard {text}: write I/N, with I from 0 to N-1, as in --shard 0/8.")
        return cls(int(match[1]), int(match[2]))

    def owns(self, flat: Integers, shape: tuple[int, ...], tiled: bool) -> Flags:
        """Mark which grid points, given as `flat` indices into `shape`, this job of a job array computes.

        Blocks of points are dealt to the jobs like cards, so that all get a like share of the slow regions.
        With `tiled` the blocks are squares, within which one job can trace the boundaries of stability alone.
        """
        room = int(np.prod(shape)) // (_TURNS * self.count)
        if tiled:
            side = min(max(int(room**0.5), 1), 8)
            row, column = np.divmod(flat, shape[1])
            block = row // side * -(-shape[1] // side) + column // side
        else:
            block = flat // min(max(room, 1), 32)
        start = (block // self.count * 0.6180339887498949 % 1 * self.count).astype(np.int64)
        mine: Flags = (block + start) % self.count == self.index
        return mine
