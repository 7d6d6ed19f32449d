"""A Gaussian cloud in a Gaussian mode: an atom at the distance r from the axis has the intensity
exp(−2r²/w₀²).

Its *depth* 2r²/w₀² is distributed exponentially, with the mean 4σ²/w₀². The sites are the Gauss rule of that
distribution, and of its product with a standing wave, so a cloud needs hardly more of them than the wave
alone.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.numerics.gauss import gauss_rule_for
from badcav_cli.numerics.panels import gauss_rule
from badcav_cli.physics.placement import Placement, SiteRule, Sites, Uniform

SHALLOWEST = 1e-10  # a cloud of less mean depth sits on the axis
_FOLDS = 36.0  # a share of exp(−36) of the gain is below rounding


@dataclass(frozen=True)
class Cloud(Placement):
    """The shares of its sites leave out the atoms that are too far away to matter."""

    along: Placement  # the mode along its axis
    depth: float  # the mean
    by_depth: bool = False  # each atom counts as often as its depth

    def sites(self, rule: SiteRule) -> Sites:
        return _sites(self, *rule)

    def graded_count(self, saturation: Reals, digits: float) -> Integers:
        """In ln(1 + S·intensity), an atom's answer has its poles at a distance π from the real axis."""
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
    """The rule is exact for polynomials in ln(1 + S·intensity), times the gain of an atom on resonance."""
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
    # a weak field then gets its exact gain.
    return Sites(sites, shares * (share @ intensity) / (shares @ sites))


def _across(cloud: Cloud, count: int, saturation: float) -> Sites:
    """Very many sites, which crowd where those of the rule will."""
    grading, mean = max(saturation, 1e-6), cloud.depth
    deepest = min(_FOLDS * mean, math.log1p(saturation) + _FOLDS / (1 + 1 / mean))
    low, high = np.log1p(grading * np.array([math.exp(-deepest), 1]))
    crowded = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 4 + count // 2)[1:-1]) ** 2
    edges = np.union1d(np.linspace(0, deepest, 20), -np.log(np.expm1(crowded) / grading))
    depths, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:]))
    return Sites(np.exp(-depths), weights * np.exp(-depths / mean) / mean * depths**cloud.by_depth)
