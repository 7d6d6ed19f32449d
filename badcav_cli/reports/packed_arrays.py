"""Compress an HTML report's numeric arrays into base64 text, which `script/data.js` unpacks."""

import base64
import gzip
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_COMPRESSION = 4  # of gzip's levels; higher ones take far longer, and save little


def bytes_for(values: ArrayLike) -> int:
    """Return the bytes per number needed to store `values`: 4, or 8 if any is beyond the range of float32."""
    sizes, single = np.abs(np.asarray(values, float)), np.finfo(np.float32)
    is_lost = (sizes > 0) & (sizes < single.tiny) | (sizes > single.max) & np.isfinite(sizes)
    return 8 if is_lost.any() else 4


class PackedArrays:
    """This collects the numeric arrays to embed in an HTML report, which refers to each by its index.

    The arrays are flattened.
    """

    def __init__(self) -> None:
        self._indices: dict[tuple[int, bytes], int] = {}

    def add(self, values: ArrayLike, exact: bool = False) -> int:
        """Store an array for embedding in the HTML report, and return the index by which the report finds it.

        It is kept in single precision where that fits, or in double if `exact`. Equal arrays are stored once.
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
