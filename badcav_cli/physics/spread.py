"""Describe parameters that differ from atom to atom.

Each one's distribution is sampled at a few values. A combination of these values is a *kind* of atom, and has
a share of all the atoms.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.physics.level_scheme import Atom

MOST_KINDS = 2_000  # the limit on the kinds of atoms, each of which is solved on its own
EXTENT = 6.2  # standard deviations; beyond lie 6e-10 of the atoms
_FEWEST = 4  # kinds with which a log-normal spread starts
_MOST_HERMITE = 13  # kinds from Gauss–Hermite's rule; more are spaced evenly, which resolves lines better


class Rule(NamedTuple):
    """A few values (kinds) of one parameter that stand for its distribution over the atoms.

    Each has a factor, which multiplies the parameter, and a share of the atoms.
    """

    places: Reals  # (kinds,): a coordinate that tells the kinds apart, the same at every point
    factors: Reals  # (points, kinds)
    shares: Reals  # (points, kinds)


@dataclass(frozen=True)
class Listed:
    """A distribution of one parameter over the atoms, as a list of factors on it, each with a weight."""

    factors: Reals  # (points, kinds)
    weights: Reals

    def take(self, rows: Integers) -> "Listed":
        return Listed(self.factors[rows], self.weights[rows])

    @property
    def rule(self) -> Rule:
        shares = self.weights / self.weights.sum(axis=1, keepdims=True)
        # The floor on the shares leaves no kind empty.
        return Rule(np.arange(float(shares.shape[1])), self.factors, np.maximum(shares, 1e-30))


@dataclass(frozen=True)
class LogNormal:
    """A log-normal distribution, with the mean 1, of the factor that multiplies a parameter in each atom."""

    relative: Reals  # (points,): the factor's standard deviation
    size: int = _FEWEST  # the number of kinds

    def take(self, rows: Integers) -> "LogNormal":
        return replace(self, relative=self.relative[rows])

    def finer(self) -> "LogNormal":
        return replace(self, size=self.size * 3 // 2 + 2 * (self.size >= _MOST_HERMITE))

    @property
    def rule(self) -> Rule:
        places, shares = _normal_rule(self.size)
        return Rule(places, self.factors_at(places), np.tile(shares, (len(self.relative), 1)))

    def factors_at(self, deviations: Reals) -> Reals:
        variance = np.log1p(self.relative**2)[..., None]
        return np.asarray(np.exp(np.sqrt(variance) * deviations - variance / 2))


@functools.cache
def _normal_rule(size: int) -> tuple[Reals, Reals]:
    places = np.linspace(-EXTENT, EXTENT, size)
    places, weights = (
        np.polynomial.hermite_e.hermegauss(size)
        if size <= _MOST_HERMITE
        else (places, np.exp(-(places**2) / 2))
    )
    return places, weights / weights.sum()


@dataclass(frozen=True)
class Spread:
    """How some parameters vary from atom to atom: `laws` maps each one's name to its own distribution.

    The distributions are independent of each other.
    """

    laws: Mapping[str, Listed | LogNormal]
    # Builds the atom from some of the `rows`, and from each law's factor for each of those rows.
    atom_with: Callable[[Integers, Mapping[str, Reals]], Atom]
    rows: Integers

    @property
    def size(self) -> int:
        return math.prod(len(law.rule.places) for law in self.laws.values())

    @property
    def continuous(self) -> dict[str, LogNormal]:
        return {name: law for name, law in self.laws.items() if isinstance(law, LogNormal)}

    def take(self, rows: Integers) -> "Spread":
        return Spread(
            {name: law.take(rows) for name, law in self.laws.items()}, self.atom_with, self.rows[rows]
        )

    def with_laws(self, laws: Mapping[str, Listed | LogNormal]) -> "Spread":
        return replace(self, laws={**self.laws, **laws})

    def like(self, other: "Spread") -> "Spread":
        """Return a copy in which each log-normal distribution is sampled at as many values as in `other`."""
        return self.with_laws(
            {name: replace(law, size=other.continuous[name].size) for name, law in self.continuous.items()}
        )

    def kinds(self) -> list[tuple[Atom, Reals]]:
        """Return (atom, its share of all atoms) for each combination of the parameters' sampled values.

        A share has one value for each point of the sweep. The last parameter varies fastest along the list.
        """
        factors = {name: rule.factors.T[index].ravel() for name, (rule, index) in self._combinations.items()}
        atoms = self.atom_with(np.tile(self.rows, self.size), factors).broadcast_to(self.shares.size)
        rows = np.arange(self.shares.size).reshape(self.size, -1)
        return list(zip(map(atoms.take, rows), self.shares.T, strict=True))

    @functools.cached_property
    def shares(self) -> Reals:
        """Return the fraction of the atoms in each kind (combination of the parameters' sampled values).

        The shape is (points of the sweep, kinds).
        """
        return np.ascontiguousarray(
            np.prod([rule.shares[:, index] for rule, index in self._combinations.values()], axis=0)
        )

    @functools.cached_property
    def _combinations(self) -> dict[str, tuple[Rule, Integers]]:
        rules = [law.rule for law in self.laws.values()]
        indices = np.indices([len(rule.places) for rule in rules]).reshape(len(rules), -1)
        return dict(zip(self.laws, zip(rules, indices, strict=True), strict=True))
