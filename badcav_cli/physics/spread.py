"""Parameters that differ from atom to atom.

A few *kinds* of atoms, each with its share, stand for them all.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.physics.level_scheme import Atom

MOST_KINDS = 2_000
EXTENT = 6.2  # standard deviations; beyond lie 6e-10 of the atoms
# Kinds of a log-normal spread. More are spaced evenly, which resolves lines better.
_FEWEST, _MOST_HERMITE = 4, 13


class Rule(NamedTuple):
    places: Reals  # (kinds,): what tells one from another, at any point
    factors: Reals  # (points, kinds)
    shares: Reals


@dataclass(frozen=True)
class Listed:
    factors: Reals  # (points, kinds)
    weights: Reals

    def take(self, rows: Integers) -> "Listed":
        return Listed(self.factors[rows], self.weights[rows])

    @property
    def rule(self) -> Rule:
        shares = self.weights / self.weights.sum(axis=1, keepdims=True)
        # No kind is empty.
        return Rule(np.arange(float(shares.shape[1])), self.factors, np.maximum(shares, 1e-30))


@dataclass(frozen=True)
class LogNormal:
    """With the mean 1."""

    relative: Reals  # (points,): the rms
    size: int = _FEWEST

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
    """Independent laws, by the names of their parameters."""

    laws: Mapping[str, Listed | LogNormal]
    # From the `rows`, and a factor of each law for each.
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
        """With as many kinds as the other has."""
        return self.with_laws(
            {name: replace(law, size=other.continuous[name].size) for name, law in self.continuous.items()}
        )

    def kinds(self) -> list[tuple[Atom, Reals]]:
        """Each combination's atom and its share. The last law varies fastest."""
        factors = {name: rule.factors.T[index].ravel() for name, (rule, index) in self._combinations.items()}
        atoms = self.atom_with(np.tile(self.rows, self.size), factors).broadcast_to(self.shares.size)
        rows = np.arange(self.shares.size).reshape(self.size, -1)
        return list(zip(map(atoms.take, rows), self.shares.T, strict=True))

    @functools.cached_property
    def shares(self) -> Reals:
        """(points, kinds)"""
        return np.ascontiguousarray(
            np.prod([rule.shares[:, index] for rule, index in self._combinations.values()], axis=0)
        )

    @functools.cached_property
    def _combinations(self) -> dict[str, tuple[Rule, Integers]]:
        rules = [law.rule for law in self.laws.values()]
        indices = np.indices([len(rule.places) for rule in rules]).reshape(len(rules), -1)
        return dict(zip(self.laws, zip(rules, indices, strict=True), strict=True))
