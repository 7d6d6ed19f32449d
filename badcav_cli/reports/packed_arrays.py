"""Pack a page's arrays into text, which `script/data.js` unpacks."""

import base64
import gzip
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_COMPRESSION = 4  # of gzip's levels; higher ones take far longer, and save little


def bytes_for(values: ArrayLike) -> int:
    """Return the bytes that each of these numbers needs to keep seven digits: 4, or 8 if any is extreme."""
    sizes, single = np.abs(np.asarray(values, float)), np.finfo(np.float32)
    is_lost = (sizes > 0) & (sizes < single.tiny) | (sizes > single.max) & np.isfinite(sizes)
    return 8 if is_lost.any() else 4


class PackedArrays:
    """This collects the arrays of one page. Each is flattened, and the page refers to it by its index."""

    def __init__(self) -> None:
        self._indices: dict[tuple[int, bytes], int] = {}

    def add(self, values: ArrayLike, exact: bool = False) -> int:
        """Keep an array with seven digits, or with all if `exact`, and return its index.

        Equal arrays, such as the times of several curves, are kept once.
        """
        array = np.ascontiguousarray(values, f"<f{8 if exact else bytes_for(values)}").reshape(-1)
        # All the first bytes come first, and so on: like bytes side by side compress far better.
        shuffled = array.view(np.uint8).reshape(-1, array.itemsize).T.tobytes()
        return self._indices.setdefault((array.itemsize, shuffled), len(self._indices))

    def layout(self) -> list[dict[str, Any]]:
        return [{"width": width, "length": len(data) // width} for width, data in self._indices]

    def text(self) -> str:
        packed = gzip.compress(b"".join(data for _, data in self._indices), _COMPRESSION, mtime=0)
        return base64.b64encode(packed).decode()
