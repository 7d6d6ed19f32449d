"""Choose a few weighted sample positions (sites) in the cavity mode, for averaging over the atoms.

An atom's response goes with 1/(1 + S·intensity), where S is the saturation at an antinode. That changes
fastest where the intensity is near 1/S, so *graded* sites crowd there, and their count grows only with ln S.

In a Gaussian mode of waist w₀, an atom at the distance r from the axis has the intensity exp(−2r²/w₀²). In a
Gaussian cloud of rms radius σ, its *depth* 2r²/w₀² is distributed exponentially, with the mean 4σ²/w₀². The
sites are a Gaussian quadrature for that distribution, combined with any standing wave.
"""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Integers, Reals
from badcav_cli.numerics.quadrature import gauss_rule, gauss_rule_for

MOST_SATURATION = 4.0**20  # sites are graded for no higher S: beyond, rounding blurs S/(1 + S) with 1


class Sites(NamedTuple):
    """Sample positions (sites) in the cavity mode: the intensity and the share of the atoms at each."""

    intensity: Reals  # over that of an antinode on the axis
    share: Reals


class SiteRule(NamedTuple):
    """How to choose sites (sample positions in the cavity mode): how many, and where they crowd."""

    size: int
    grading: float = 0.0  # the saturation for which the sites are graded; 0 spreads them evenly

    def finer(self) -> "SiteRule":
        return self._replace(size=self.size + 1 + self.size // 2)


class Placement(ABC):
    """How the atoms are distributed over the intensity of the cavity mode."""

    is_uniform = False

    @abstractmethod
    def sites(self, rule: SiteRule) -> Sites: ...

    @abstractmethod
    def graded_count(self, saturation: Reals, digits: float) -> Integers:
        """Return how many sites (sample positions in the mode) an average of the gain needs, for each S.

        S is the saturation parameter at an antinode. The sites are graded: they crowd near the intensity 1/S.
        The relative error aimed at is 10^(−digits).
        """

    @abstractmethod
    def stretch(self, saturation: float) -> float:
        """Return the factor by which sample positions thin out at an antinode when they are crowded at nodes.

        The crowding is that which suits the saturation parameter `saturation`. The factor is their spacing at
        the antinode, divided by that of as many evenly spaced positions along a standing wave.
        """

    def even_count(self, saturation: float, digits: float) -> int:
        """Return how many evenly spaced sites (sample positions in the mode) an average needs.

        They leave an error of exp(−4·count/√saturation), with the saturation parameter of an antinode. The
        relative error aimed at is 10^(−digits).
        """
        return 4 + math.ceil(self.stretch(0.0) * digits * math.log(10) / 4 * math.sqrt(saturation))

    def all_sites(self, rule: SiteRule) -> Sites:
        """Return the intensity and the share of the atoms at each sample position. The shares sum to 1.

        Atoms that `sites` leaves out, being too far from the light, are added as one site of intensity 0.
        """
        intensity, share = self.sites(rule)
        rest = 1 - share.sum()
        return (
            Sites(np.append(intensity, 0), np.append(share, rest))
            if abs(rest) > 1e-14
            else Sites(intensity, share)
        )

    def deepening(self, other: "Placement") -> tuple[float, "Placement"]:
        """Describe a small change of the cloud's size, to that of `other`, as (factor, weighted placement).

        An atom's depth is 2r²/w₀², at the distance r from the axis of a mode of waist w₀. Every depth grows
        by the fraction `factor`, so ln(intensity) falls by factor × depth. The placement returned is this one
        with each atom weighted by its depth. Without a cloud, the result is (0, self).
        """
        return 0.0, self

    @functools.cached_property
    def mean_intensity(self) -> float:
        sites = self.sites(SiteRule(4))
        return float(sites.share @ sites.intensity)


@dataclass(frozen=True)
class Uniform(Placement):
    """A placement in which every atom sees the mode's peak intensity, and so has the full coupling."""

    is_uniform = True

    def sites(self, rule: SiteRule) -> Sites:
        return Sites(np.ones(1), np.ones(1))

    def graded_count(self, saturation: Reals, digits: float) -> Integers:
        return np.ones(np.shape(saturation), int)

    def stretch(self, saturation: float) -> float:
        return 0.0

    def even_count(self, saturation: float, digits: float) -> int:
        return 1


@dataclass(frozen=True)
class StandingWave(Placement):
    """The atoms are spread evenly along a standing wave, whose intensity is cos²kz.

    For a saturation parameter S, the sites (sample positions) crowd near the nodes: they are equally spaced
    in u, where kz = am(u | m) is Jacobi's amplitude and m = S/(1 + S). N of them leave an error of
    exp(−2πN K′/K), with the complete elliptic integrals K and K′ of m.
    """

    def sites(self, rule: SiteRule) -> Sites:
        return _wave_sites(*rule)

    def graded_count(self, saturation: Reals, digits: float) -> Integers:
        ratio = scipy.special.ellipkm1(1 / (1 + saturation)) / scipy.special.ellipk(1 / (1 + saturation))
        counts: Integers = np.ceil(digits * math.log(10) / (2 * math.pi) * ratio + 0.5).astype(int)
        return counts

    def stretch(self, saturation: float) -> float:
        return float(2 / math.pi * scipy.special.ellipkm1(1 / (1 + saturation))) if saturation else 1.0


@functools.lru_cache(maxsize=256)
def _wave_sites(count: int, saturation: float) -> Sites:
    steps = (np.arange(count) + 0.5) / count
    if not saturation:
        return Sites(np.cos(steps * np.pi / 2) ** 2, np.full(count, 1 / count))
    u = steps * scipy.special.ellipkm1(1 / (1 + saturation))
    _, cosine, share, _ = scipy.special.ellipj(u, saturation / (1 + saturation))
    return Sites(cosine**2, share / (2 * share @ cosine**2))  # a weak field then gets its exact gain


SHALLOWEST = 1e-10  # a cloud of less mean depth 4σ²/w₀² counts as sitting on the axis
_FOLDS = 36.0  # e-folds: a share of exp(−36) of the gain is below rounding


@dataclass(frozen=True)
class Cloud(Placement):
    """The atoms form a Gaussian cloud across a Gaussian mode.

    Atoms too far from the axis to matter are left out, so the shares of its `sites` need not sum to 1.
    """

    along: Placement  # how the atoms sit along the mode's axis
    depth: float  # the mean of 2r²/w₀²
    by_depth: bool = False  # each atom is weighted by its depth

    def sites(self, rule: SiteRule) -> Sites:
        return _sites(self, *rule)

    def graded_count(self, saturation: Reals, digits: float) -> Integers:
        """Return how many sites (sample positions in the mode) an average of the gain needs, for each S.

        S is the saturation parameter on the axis. The count follows from the poles of an atom's gain as a
        function of ln(1 + S·intensity), which lie at a distance π from the real axis. The relative error
        aimed at is 10^(−digits).
        """
        span = np.minimum(np.log1p(saturation), _FOLDS * self.depth if self.along.is_uniform else np.inf)
        counts: Integers = 1 + np.ceil(digits * math.log(10) / (2 * np.arcsinh(2 * np.pi / span))).astype(int)
        return counts

    def stretch(self, saturation: float) -> float:
        return max(1.0, 0.7 * math.sqrt(math.log1p(saturation)))

    def deepening(self, other: Placement) -> tuple[float, Placement]:
        return (other.depth if isinstance(other, Cloud) else 0.0) / self.depth - 1, replace(
            self, by_depth=True
        )


@functools.lru_cache(maxsize=1024)
def _sites(cloud: Cloud, count: int, saturation: float) -> Sites:
    """Return `count` intensities of the mode, and the share of the atoms at each, that stand for the cloud.

    They are a Gaussian quadrature in x = ln(1 + S·intensity), where S is the peak `saturation` parameter. It
    averages exactly the gain of an atom on resonance, times any polynomial in x of low degree.
    """
    if cloud.along.is_uniform:
        intensity, share = _across(cloud, count, saturation)
    else:
        finer = SiteRule(count + 4, saturation)
        across = _sites(replace(cloud, along=Uniform()), *finer)
        intensity, share = (
            np.outer(*pair).ravel() for pair in zip(across, cloud.along.sites(finer), strict=True)
        )
    grading = max(saturation, 1e-6)
    places, gains = gauss_rule_for(
        np.log1p(grading * intensity), share * intensity / (1 + grading * intensity), count
    )
    sites = np.expm1(places[::-1]) / grading
    shares = gains[::-1] * (1 + grading * sites) / sites
    # The shares are scaled so that a weak field gets its exact gain.
    return Sites(sites, shares * (share @ intensity) / (shares @ sites))


def _across(cloud: Cloud, count: int, saturation: float) -> Sites:
    """Return a fine grid of intensities across the mode, with the share of the cloud's atoms at each.

    It is later reduced to `count` points for this saturation parameter, so it crowds where those will lie.
    """
    grading, mean = max(saturation, 1e-6), cloud.depth
    deepest = min(_FOLDS * mean, math.log1p(saturation) + _FOLDS / (1 + 1 / mean))
    low, high = np.log1p(grading * np.array([math.exp(-deepest), 1]))
    crowded = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 4 + count // 2)[1:-1]) ** 2
    edges = np.union1d(np.linspace(0, deepest, 20), -np.log(np.expm1(crowded) / grading))
    depths, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:]))
    return Sites(np.exp(-depths), weights * np.exp(-depths / mean) / mean * depths**cloud.by_depth)
