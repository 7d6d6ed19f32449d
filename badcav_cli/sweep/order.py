"""The order in which a sweep takes its points. It changes their cost, and no bit of their results."""

import numpy as np

from badcav_cli.analysis.abilities import SharesWork, parts_of
from badcav_cli.analysis.records import FAILURES
from badcav_cli.arrays import Integers
from badcav_cli.config.config import Config


def axis_order(config: Config) -> list[int]:
    """From the slowest to the fastest. Those along which the points share their work come last."""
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
    """These ascending flat indices into an array of this shape, with its axes taken in this order."""
    if order == sorted(order):
        return ids
    indices = np.unravel_index(ids, shape)
    return ids[np.lexsort([indices[axis] for axis in reversed(order)])]
