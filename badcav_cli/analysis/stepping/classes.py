"""The classes of atoms that an evolution follows, and how a state passes from one set of them to another."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.analysis.classes.blocks import Classes, classes_of
from badcav_cli.arrays import Reals
from badcav_cli.physics.laser import Laser, Sites, sites
from badcav_cli.physics.lineshape import Knots
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.profiles import Resolution

MOST_ENTRIES = 50_000_000  # classes × size², 8 bytes each

_REPHASING = 1.2  # even bins rephase after 2π/spacing, which must be this many runs away
_ONWARD = 8  # times as many bins as a short run needs: ρ is then smooth over them, so a run can be continued
_FEWEST_SITES = 12  # for a pulse, which no steady state foretells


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


class Demand(NamedTuple):
    """What the classes must resolve."""

    photons: float  # the most of any steady state
    digits: float  # of an average over them
    bins: int | None = None  # the user's own count

    def fewest(self, laser: Laser, duration: float) -> int:
        """The fewest classes for a run of this length."""
        bins = self.bins or laser.bins_needed(self._resolution(laser, duration))
        return bins * max(self._sites(laser), 1)

    def grid(self, laser: Laser, duration: float) -> ClassGrid:
        if self.fewest(laser, _ONWARD * duration) <= most_classes(laser) // _ONWARD:
            duration *= _ONWARD
        resolution = self._resolution(laser, duration)
        bins = laser.bins(resolution, self.bins or laser.bins_needed(resolution))
        return ClassGrid(bins, sites(self._sites(laser)), float(laser.delta_0[0] + laser.lorentzian_width[0]))

    def _resolution(self, laser: Laser, duration: float) -> Resolution:
        """Rephasing is harmless once γ⊥ has damped it, or after the end."""
        resolution = laser.resolution(self.digits)
        of_the_run = _REPHASING * self.digits * math.log(10) / duration
        return replace(resolution, linewidth=max(resolution.linewidth, of_the_run))

    def _sites(self, laser: Laser) -> int:
        if not laser.standing_wave:
            return 0
        return max(laser.sites_needed(self.photons, self.digits) if self.photons else 0, _FEWEST_SITES)


def most_classes(laser: Laser) -> int:
    layout = pattern(laser.atom.scheme)
    return MOST_ENTRIES // (layout.slow + layout.optical) ** 2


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
