"""Describe the groups of identical atoms (classes) in a simulation, and move a state to other groups."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.media.in_time.class_error import Memory


class ClassAxis(NamedTuple):
    """An axis lists the sampled values (`places`) of one quantity in which atoms differ, such as the shift.

    `shares` is the fraction of the atoms that each value stands for.
    """

    name: str  # "site" for the intensity, "shift", and so on
    places: Reals
    shares: Reals
    unit: float = 1.0  # the scale of `places`, such as a width. If it changes, an atom keeps places/unit

    @property
    def coordinates(self) -> Reals:
        """Return the axis's sample values, in the variable in which density matrices are interpolated.

        An axis of the mode's intensity gives the amplitude, √intensity. Any other gives its values over
        `unit`.
        """
        return np.sqrt(self.places) if self.name == "site" else self.places / (self.unit or 1)


class ClassGrid(NamedTuple):
    """A grid divides the atoms into classes: groups of identical atoms, which a run follows as one.

    Each axis samples one quantity, such as the shift, and each combination of their values is a class.
    """

    axes: tuple[ClassAxis, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.places) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def shares(self) -> Reals:
        return self.flat(math.prod(np.ix_(*(axis.shares for axis in self.axes)), start=np.ones(())))

    def count(self, name: str) -> int:
        """Count the values of the quantity `name`; 1 if the grid has no such axis."""
        return next((len(axis.places) for axis in self.axes if axis.name == name), 1)

    def places(self, name: str, default: float = 0.0) -> Reals:
        """Return the value of the quantity `name`, such as "shift", for each class of atoms in turn.

        If the grid has no axis of that name, every value is `default`.
        """
        every = zip(self.axes, np.ix_(*(axis.places for axis in self.axes)), strict=True)
        return self.flat(next((places for axis, places in every if axis.name == name), np.array(default)))

    def own_shifts(self, width: float) -> Reals:
        """Return the shift Δ of each class of atoms, in s⁻¹, in a line profile of this `width`.

        If the grid was made for another width, its shifts are scaled in proportion.
        """
        unit = next(axis.unit for axis in self.axes if axis.name == "shift")
        return self.places("shift") * (width / unit if unit else 1)

    def flat(self, values: Reals) -> Reals:
        return np.broadcast_to(values, self.shape).flatten()


def carry_over(density: Reals, old: ClassGrid, new: ClassGrid) -> Reals:
    """Interpolate the atoms' density matrices from grid `old` to grid `new`.

    `density` has the shape (components of ρ, classes of atoms). Splines run along each axis that both grids
    have. ρ is averaged over an axis that only `old` has, and repeated along one that only `new` has.
    """
    table, wanted = density.reshape(-1, *old.shape), {axis.name: axis for axis in new.axes}
    for k, axis in reversed(list(enumerate(old.axes, 1))):
        if axis.name in wanted:
            resample = _resample_ages if axis.name == "age" else _resample
            table = resample(table, k, axis.coordinates, wanted[axis.name].coordinates)
        else:
            table = np.average(table, k, axis.shares)
    kept = [axis.name for axis in old.axes if axis.name in wanted]
    table = table.transpose(0, *(1 + kept.index(name) for name in wanted if name in kept))
    table = table.reshape(-1, *(len(axis.places) if name in kept else 1 for name, axis in wanted.items()))
    return np.array([new.flat(entry) for entry in table])


def spline_error(old: ClassGrid, new: ClassGrid, memory: Memory) -> float:
    """Estimate the error of interpolating the atoms' ρ from grid `old` to grid `new` by cubic splines.

    After the time and pulse area in `memory`, the dipoles' phase differs by some φ between neighbouring
    classes of atoms. A cubic spline then misses by φ⁴/384, along each axis.
    """
    (time, area), counts, error = memory.after(1), {axis.name: len(axis.places) for axis in new.axes}, 0.0
    ranges = {} if "age" in counts else {"shift": time, "drift": time, "site": area, "phase": area / 2}
    for axis in old.axes:
        if axis.name in ranges and 2 < len(axis.places) != counts.get(axis.name):
            gaps = np.abs(np.diff(np.sqrt(axis.places) if axis.name == "site" else axis.places))
            error += (np.average(gaps, weights=axis.shares[1:]) * ranges[axis.name]) ** 4 / 384
    return float(error)


def _resample_ages(table: Reals, axis: int, old: Reals, new: Reals) -> Reals:
    """Interpolate `table` along `axis`, which samples how far a beam's atoms have flown, from `old` to `new`.

    Each value in `old` and `new` is the index of a forward speed, plus the fraction of the transit that is
    done. Each new speed is interpolated from the old one at the same relative position in the list of speeds.
    """
    parts, speeds = [], int(new[-1]) + 1
    for k in range(speeds):
        source = int((k + 0.5) / speeds * (int(old[-1]) + 1))
        chosen = np.flatnonzero(old.astype(int) == source)
        parts.append(
            _resample(table.take(chosen, axis), axis, old[chosen] - source, new[new.astype(int) == k] - k)
        )
    return np.concatenate(parts, axis)


def _resample(table: Reals, axis: int, old: Reals, new: Reals) -> Reals:
    if len(old) == len(new) and np.allclose(old, new, rtol=1e-12, atol=0):
        return table
    if not np.ptp(old):
        return np.repeat(table.take([0], axis), len(new), axis)
    order = np.argsort(old)
    spline = scipy.interpolate.CubicSpline(old[order], table.take(order, axis), axis)
    return np.asarray(spline(np.clip(new, old.min(), old.max())))
