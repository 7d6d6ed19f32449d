"""Define the inhomogeneous line profiles, which are distributions of the atoms' frequency shifts.

Each gives its widths, its probability density, and groups of atoms of one shift (bins) that approximate it.
"""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from badcav_cli.arrays import Reals
from badcav_cli.numerics.profile_averages import moment_tree, sample_density
from badcav_cli.numerics.quadrature import ORDER, TO_SERIES, gauss_rule, gauss_rules
from badcav_cli.physics.lineshape import GAUSSIAN_EXTENT, Knots

_TAIL_STEPS = 16  # each quadruples a Lorentzian's range; together they leave out 1e-10 of its atoms
Widths = tuple[float, float]  # `delta_0` and `lorentzian`
_MOST_PEAKS = 12  # of a tabulated profile; lower ones are taken for noise


@dataclass(frozen=True)
class Resolution:
    """How finely, how far out and how accurately to cut a line profile into bins (atoms of one shift)."""

    linewidth: float  # the narrowest homogeneous feature, s⁻¹
    reach: float  # how far from the centre a thin tail can still lase, s⁻¹
    digits: float  # wanted in an average over the bins

    @property
    def spacing(self) -> float:
        """Return the widest spacing, in s⁻¹, of evenly spaced sample shifts that is accurate enough.

        An average over them has a ripple of exp(−2π·linewidth/spacing), which is set to 10^(−digits).
        """
        return 2 * math.pi * self.linewidth / (self.digits * math.log(10))


class Profile(ABC):
    """The shape of the distribution of the atoms' frequency shifts Δ, without its widths.

    The methods take those as `delta_0` and `lorentzian`: the config's `delta_0` and `lorentzian_width`, in
    s⁻¹.
    """

    is_own_bins = False

    @property
    def knots(self) -> Knots:
        return Knots(np.zeros(1), np.ones(1))

    @functools.cached_property
    def symmetric(self) -> bool:
        offsets, weights, _ = self.knots
        tolerance = 1e-14 * np.abs(offsets).max()
        mirrored = np.allclose(offsets, -offsets[::-1], rtol=0, atol=tolerance)
        return mirrored and np.allclose(weights, weights[::-1], rtol=1e-13, atol=0)

    @abstractmethod
    def widths(self, delta_0: Reals, lorentzian: Reals) -> tuple[Reals, Reals, Reals]:
        """Return (scale of the listed offsets, Gaussian rms width, Lorentzian half width), in s⁻¹.

        The profile is its discrete or tabulated shifts (offsets) times that scale, convolved with that
        Gaussian and that Lorentzian. A width that is not used is 0.
        """

    @abstractmethod
    def bins_needed(self, delta_0: float, lorentzian: float, resolution: Resolution) -> int: ...

    @abstractmethod
    def bins(self, delta_0: float, lorentzian: float, resolution: Resolution, count: int) -> Knots:
        """Return about `count` groups of atoms that stand for the profile, as shifts (s⁻¹) and shares."""

    def features(self, delta_0: float, lorentzian: float) -> tuple[Reals, float]:
        """Return (frequency shifts where the profile peaks or ends, the width that smears them), in s⁻¹."""
        _, sigma, half_width = map(float, self.widths(np.array(delta_0), np.array(lorentzian)))
        return np.zeros(1), sigma + half_width

    def support(self, delta_0: float, lorentzian: float) -> tuple[Reals, Reals | None]:
        """Return (frequency shifts in s⁻¹, share of the atoms at each) if the profile is discrete.

        For a continuous profile, return (shifts that cut its range into intervals where it is smooth, None).
        """
        _, sigma, half_width = map(float, self.widths(np.array(delta_0), np.array(lorentzian)))
        if sigma + half_width == 0:
            return np.zeros(1), np.ones(1)
        side = (sigma + half_width) * (
            np.append([1, 2, 4], 8 * 4.0 ** np.arange(_TAIL_STEPS)) if half_width else np.array([3, 8])
        )
        return np.concatenate([-side[::-1], [0], side]), None

    def density(self, delta_0: float, lorentzian: float, shifts: Reals) -> Reals:
        """Return a continuous profile's probability density at these frequency shifts, per s⁻¹ of shift."""
        from scipy.special import voigt_profile

        _, sigma, half_width = self.widths(np.array(delta_0), np.array(lorentzian))
        return np.asarray(voigt_profile(shifts, sigma, half_width))

    def has_tails(self, delta_0: float, lorentzian: float) -> bool:
        return bool(self.widths(np.array(delta_0), np.array(lorentzian))[2])

    def masses(self, delta_0: float, lorentzian: float, low: Reals, high: Reals) -> Reals:
        """Return weights for averaging over a continuous profile, at each interval's Gauss nodes.

        The intervals of frequency shift run from `low` to `high`, in s⁻¹. A weight is the share of the atoms
        that its node stands for, and the shape is (intervals, nodes per interval).
        """
        nodes, weights = gauss_rule(low, high)
        return weights * self.density(delta_0, lorentzian, nodes)

    def change_to(self, other: "Profile", old: Widths, new: Widths, shifts: Reals) -> tuple[Reals, Reals]:
        """Describe a small change of the line profile by how it moves and reweights the atoms at `shifts`.

        Return (change of each shift in s⁻¹, change of ln(share of the atoms)), to first order. The change is
        from this profile with the widths `old` to `other` with `new`, each (delta_0, lorentzian). Shifts
        scale with the width. A Voigt profile's shift is split into a Gaussian and a Lorentzian part, which
        scale separately.
        """
        first, second = (
            after / before - 1 if before else 0.0 for before, after in zip(old, new, strict=True)
        )
        if not all(old):
            return (first + second) * shifts, 0 * shifts
        step = 1e-4 * sum(old)
        above, below = (self.density(*old, shifts + h) for h in (step, -step))
        gaussian = -(old[0] ** 2) * np.log(above / below) / (2 * step)
        return first * gaussian + second * (shifts - gaussian), 0 * shifts


@dataclass(frozen=True)
class Gaussian(Profile):
    def widths(self, delta_0: Reals, lorentzian: Reals) -> tuple[Reals, Reals, Reals]:
        return 0 * delta_0, delta_0, 0 * delta_0

    def bins_needed(self, delta_0: float, lorentzian: float, resolution: Resolution) -> int:
        edge = self._edge(resolution.digits)
        # The Gaussian itself needs a spacing of 2πσ/edge; the lines add their own demand.
        return 1 + math.ceil(edge**2 / math.pi + 2 * edge * delta_0 / resolution.spacing)

    def bins(self, delta_0: float, lorentzian: float, resolution: Resolution, count: int) -> Knots:
        edge = min(self._edge(resolution.digits), math.sqrt(math.pi * (count - 1)))
        u = _centred(count) * 2 * edge / max(count - 1, 1)
        return _classes(delta_0 * u, np.exp(-(u**2) / 2))

    @staticmethod
    def _edge(digits: float) -> float:
        return min(math.sqrt(2 * math.log(10) * digits), GAUSSIAN_EXTENT)


@dataclass(frozen=True)
class Voigt(Profile):
    """A Gaussian of rms width `delta_0`, convolved with a Lorentzian of half width `lorentzian`.

    Its `bins` sample the shifts at R·tan θ, with a fixed R and evenly spaced θ, to cover the tails to
    infinity.
    """

    def widths(self, delta_0: Reals, lorentzian: Reals) -> tuple[Reals, Reals, Reals]:
        return 0 * delta_0, delta_0, lorentzian

    def bins_needed(self, delta_0: float, lorentzian: float, resolution: Resolution) -> int:
        sigma, half_width, radius = self._sizes(delta_0, lorentzian, resolution)
        if half_width == 0:
            return Gaussian().bins_needed(sigma, 0, resolution)
        sharpest = min(resolution.linewidth, half_width + sigma / 2)
        return math.ceil(1.25 * math.pi * radius / resolution.spacing * resolution.linewidth / sharpest)

    def bins(self, delta_0: float, lorentzian: float, resolution: Resolution, count: int) -> Knots:
        sigma, half_width, radius = self._sizes(delta_0, lorentzian, resolution)
        if half_width == 0:
            return Gaussian().bins(sigma, 0, resolution, count)
        tangent = np.tan(_centred(count) * np.pi / count)
        density = self.density(delta_0, lorentzian, radius * tangent)
        return _classes(radius * tangent, density * (1 + tangent**2))

    def _sizes(self, delta_0: float, lorentzian: float, resolution: Resolution) -> tuple[float, float, float]:
        _, sigma, half_width = map(float, self.widths(np.array(delta_0), np.array(lorentzian)))
        return sigma, half_width, 2 * (2 * sigma + half_width + resolution.reach)


@dataclass(frozen=True)
class Lorentzian(Voigt):
    def widths(self, delta_0: Reals, lorentzian: Reals) -> tuple[Reals, Reals, Reals]:
        return 0 * delta_0, 0 * delta_0, delta_0


@dataclass(frozen=True)
class Discrete(Profile):
    """A profile of separate groups of atoms, at the shifts delta_0 × `offsets`, in proportion to `weights`.

    `bins` returns these very groups.
    """

    offsets: tuple[float, ...]
    weights: tuple[float, ...]

    is_own_bins = True

    @functools.cached_property
    def knots(self) -> Knots:
        offsets, merged = np.unique(np.array(self.offsets, dtype=float), return_inverse=True)
        return _classes(offsets, np.bincount(merged, self.weights).astype(float))

    def widths(self, delta_0: Reals, lorentzian: Reals) -> tuple[Reals, Reals, Reals]:
        return delta_0, 0 * delta_0, 0 * delta_0

    def bins_needed(self, delta_0: float, lorentzian: float, resolution: Resolution) -> int:
        return len(self.knots.offsets)

    def bins(self, delta_0: float, lorentzian: float, resolution: Resolution, count: int) -> Knots:
        return Knots(delta_0 * self.knots.offsets, self.knots.weights)

    def features(self, delta_0: float, lorentzian: float) -> tuple[Reals, float]:
        return delta_0 * self.knots.offsets, 0.0

    def support(self, delta_0: float, lorentzian: float) -> tuple[Reals, Reals | None]:
        if delta_0 == 0:
            return np.zeros(1), np.ones(1)
        return delta_0 * self.knots.offsets, self.knots.weights

    def change_to(self, other: Profile, old: Widths, new: Widths, shifts: Reals) -> tuple[Reals, Reals]:
        if not (self.is_own_bins and old[0]):
            return super().change_to(other, old, new, shifts)
        places, (offsets, weights, _) = old[0] * self.knots.offsets, other.knots
        moves, gains = new[0] * offsets - places, weights / self.knots.weights - 1
        return np.interp(shifts, places, moves), np.interp(shifts, places, gains)


@dataclass(frozen=True)
class Tabulated(Discrete):
    """A profile whose density is linear between the points (delta_0 × `offsets`, `weights`), and 0 outside.

    The offsets ascend. Its `bins` are Gauss rules for that density on intervals of equal width, so corners
    cost no accuracy.
    """

    is_own_bins = False
    _PANEL = 24  # bins; the rule's recurrence is still accurate at this order

    @functools.cached_property
    def knots(self) -> Knots:
        offsets, density = np.array(self.offsets, dtype=float), np.array(self.weights, dtype=float)
        density /= np.sum(np.diff(offsets) * (density[1:] + density[:-1]) / 2)
        return Knots(offsets, density, moment_tree(offsets, density))

    def features(self, delta_0: float, lorentzian: float) -> tuple[Reals, float]:
        offsets, density, _ = self.knots
        peaks = 1 + np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:]))
        highest = peaks[np.argsort(-density[peaks])[:_MOST_PEAKS]]
        return delta_0 * offsets[np.sort([0, *highest, len(offsets) - 1])], 0.0

    def support(self, delta_0: float, lorentzian: float) -> tuple[Reals, Reals | None]:
        return (delta_0 * self.knots.offsets[[0, -1]], None) if delta_0 else (np.zeros(1), np.ones(1))

    def masses(self, delta_0: float, lorentzian: float, low: Reals, high: Reals) -> Reals:
        """Return the share of the atoms for each Gauss–Legendre node of the intervals of shift [low, high].

        The ends are in s⁻¹, and the shape is (intervals, nodes per interval). The shares come from the
        density's integrals against Legendre polynomials, so its corners cost no accuracy.
        """
        ends, panel = np.unique(np.column_stack([low, high]) / delta_0, axis=0, return_inverse=True)
        offsets, density, _ = self.knots
        moments = []
        for start, stop in ends:
            edges = np.concatenate([[start], offsets[(offsets > start) & (offsets < stop)], [stop]])
            u, mass = sample_density(edges, offsets, density, ORDER // 2 + 1)
            moments.append(
                mass.ravel() @ legendre.legvander((2 * u.ravel() - start - stop) / (stop - start), ORDER - 1)
            )
        return np.asarray((np.array(moments) @ TO_SERIES)[panel.ravel()])

    def bins_needed(self, delta_0: float, lorentzian: float, resolution: Resolution) -> int:
        # Gauss rules are π/2 times sparser at a panel's middle than even bins.
        return 8 + math.ceil(1.7 * delta_0 * (self.offsets[-1] - self.offsets[0]) / resolution.spacing)

    def bins(self, delta_0: float, lorentzian: float, resolution: Resolution, count: int) -> Knots:
        offsets, density, _ = self.knots
        panels = math.ceil(count / self._PANEL)
        order = math.ceil(count / panels)
        edges = np.linspace(offsets[0], offsets[-1], panels + 1)
        pieces = np.union1d(edges, offsets)
        u, mass = sample_density(pieces, offsets, density, order + 1)
        panel = np.repeat(np.searchsorted(edges, pieces[:-1], side="right") - 1, order + 1)
        kept = mass.ravel() > 0
        nodes, shares = gauss_rules(u.ravel()[kept], mass.ravel()[kept], panel[kept], order)
        return _classes(delta_0 * nodes, shares)


def uniform() -> Tabulated:
    return Tabulated((-1.0, 1.0), (1.0, 1.0))


def _centred(count: int) -> Reals:
    return np.arange(count, dtype=np.float64) - (count - 1) / 2


def _classes(offsets: Reals, weights: Reals) -> Knots:
    kept = weights > 0
    return Knots(offsets[kept], weights[kept] / weights.sum())
