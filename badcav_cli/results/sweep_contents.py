"""These records hold the contents of a sweep's file."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from badcav_cli.arrays import HandsOutCopies, Integers, Reals
from badcav_cli.config.grid import Axis


class _Boundaries(NamedTuple):
    points: Reals  # (points, 2), in the axes' units
    between: Integers  # (points, 2): the domains on the side of the lower and the higher value
    samples: Reals  # (samples, 2): every point computed off the grid
    domains: Integers  # (samples,)
    failed: int = 0  # the number of samples at which the solver failed


class Boundaries(HandsOutCopies, _Boundaries):
    pass


@dataclass(eq=False, repr=False)
class Contents:
    title: str
    config: str
    axes: tuple[Axis, ...]
    data: dict[str, NDArray[Any]]
    boundaries: Boundaries | None = None
    too_few_bins: int = 0
    overrides: str = ""
    attributes: dict[str, str] = field(default_factory=dict)  # those of the file, if it was read from one
    warnings: tuple[str, ...] = ()

    def checksum(self) -> str:
        digest = hashlib.sha256()
        for name in sorted(self.data):
            digest.update(np.ascontiguousarray(self.data[name]).data)
        return digest.hexdigest()[:16]
