"""The classes of atoms that an evolution follows, and how a state passes from one set of them to another."""

from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.analysis.classes.blocks import Classes, classes_of
from badcav_cli.arrays import Reals
from badcav_cli.physics.lineshape import Knots
from badcav_cli.physics.placement import Sites


class ClassGrid(NamedTuple):
    bins: Knots
    places: Sites
    width: float  # of the profile, s⁻¹. An atom keeps its Δ/width when that changes

    @property
    def size(self) -> int:
        return len(self.bins.offsets) * len(self.places.share)

    @property
    def classes(self) -> Classes:
        """Site by site. A lone class gets an empty, uncoupled twin: the field's row needs two columns."""
        classes = classes_of(self.bins, self.places)
        if self.size > 1:
            return classes
        return Classes(np.repeat(classes.shift, 2), np.append(classes.amplitude, 0), np.array([1.0, 0.0]))


def carry_over(density: Reals, old: ClassGrid, new: ClassGrid) -> Reals:
    """ρ, of shape (entries, classes), on the new classes: by splines over the bins and over the sites."""
    table = density[:, : old.size].reshape(len(density), len(old.places.share), -1)
    table = _resample(table, 2, old.bins.offsets / (old.width or 1), new.bins.offsets / (new.width or 1))
    table = _resample(table, 1, -np.sqrt(old.places.intensity), -np.sqrt(new.places.intensity))
    return np.pad(table.reshape(len(density), -1), [(0, 0), (0, int(new.size == 1))])


def _resample(table: Reals, axis: int, old: Reals, new: Reals) -> Reals:
    if len(old) == len(new) and np.allclose(old, new, rtol=1e-12, atol=0):
        return table
    if len(old) == 1:
        return np.repeat(table, len(new), axis)
    return np.asarray(scipy.interpolate.CubicSpline(old, table, axis)(np.clip(new, old[0], old[-1])))
