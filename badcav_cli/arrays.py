"""Names for the array types in signatures, and arrays that are safe to hand out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Records = NDArray[np.void]


class HandsOutCopies:
    """A base class whose array attributes, and the arrays in its dicts, are copied whenever they are read.

    A caller who converts an array's unit in place must not change the result that it came from.
    """

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if isinstance(value, dict) and not name.startswith("__"):
            return {key: item.copy() if isinstance(item, np.ndarray) else item for key, item in value.items()}
        return value.copy() if isinstance(value, np.ndarray) else value


def joined(parts: list[Records]) -> Records:
    """Return these arrays of like records as one. A single array is returned itself, which is far quicker."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=parts[0].dtype)
