"""Describe one atom: its levels, the transitions between them, and their rates."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from badcav_cli.arrays import Integers, Reals

Pair = tuple[int, int]
Mixture = tuple[tuple[int, float], ...]  # (level, its share of the atoms); the shares add up to 1
Operator = tuple[tuple[int, int, float], ...]  # Σ amplitude |to⟩⟨from|, as (from, to, amplitude)


def transition(source: int, target: int) -> Operator:
    return ((source, target, 1.0),)


def populations_of(mixture: Mixture, size: int) -> Reals:
    """Return the density matrix of an incoherent `mixture` of levels, as a real vector of length `size`.

    `mixture` lists (level index, share of the atoms). The populations come first, and the coherences are 0.
    """
    shares = dict(mixture)
    return np.array([shares.get(level, 0.0) for level in range(size)])


@dataclass(frozen=True)
class Scheme:
    """An atom's levels and the transitions between them, without any rates.

    `lines` couple to the cavity, `jumps` are Lindblad operators of decay and pumping, and `drives` are
    coherent couplings by other fields. Levels are indices into `names`, and a sublevel counts as a level.
    """

    names: tuple[str, ...]
    upper: tuple[bool, ...]  # an upper level carries the inhomogeneous shift and turns with the light
    lines: tuple[Pair, ...]  # (lower, upper), coupled to the cavity
    # Each jump starts from upper levels only or from lower ones only, and the same holds for where it ends.
    jumps: tuple[Operator, ...]
    drives: tuple[Pair, ...] = ()
    fresh: Mixture = ()  # the state of arriving atoms; none without loading

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:  # a scheme is looked up at every point, and may have thousands of jumps
        return hash((self.upper, self.lines, self.jumps, self.drives, self.fresh))

    @functools.cached_property
    def pumping(self) -> Reals:
        """Return a bound on how fast each Lindblad operator (jump) excites each lower level.

        It is in units of that operator's rate, and has the shape (jumps, levels).
        """
        bound = np.zeros((len(self.jumps), len(self.names)))
        for k, jump in enumerate(self.jumps):
            for source, target, amplitude in jump:
                if self.upper[target] and not self.upper[source]:
                    bound[k, source] += abs(amplitude) * sum(
                        abs(other) for _, to, other in jump if to == target
                    )
        return bound


@dataclass(frozen=True)
class Atom:
    """A level scheme with the values of its energies, couplings and rates, in s⁻¹, at each point of a sweep.

    H = Σ energy |a⟩⟨a| + Σ (rabi/2)(|a⟩⟨b| + h.c.) + Σ (coupling/2)(E*|lower⟩⟨upper| + h.c.), with one
    Lindblad operator √rate × jump for each jump. The replacement of lost atoms by fresh ones adds
    loss_rate (ρ_fresh Tr ρ − ρ) to dρ/dt.
    """

    scheme: Scheme
    terms: Reals  # (points, terms): energies, couplings, rates, Rabi frequencies, dephasing, loss rate
    # (points, levels): each level moves by this times Δ. None means 1 for upper levels, and 0 for the others.
    shift_factors: Reals | None = None

    @classmethod
    def of(
        cls,
        scheme: Scheme,
        energies: Sequence[ArrayLike],
        couplings: Sequence[ArrayLike],
        rates: Sequence[ArrayLike],
        rabis: Sequence[ArrayLike] = (),
        dephasing: ArrayLike = 0.0,
    ) -> "Atom":
        """Build an atom from an energy for each level, a coupling for each line, and a rate for each jump.

        `rabis` are the drives' Rabi frequencies, and `dephasing` is γ_R, an extra damping of the optical
        coherences. Each value is in s⁻¹, and is a number or an array over the points of a sweep.
        """
        columns = [np.asarray(one) for one in (*energies, *couplings, *rates, *rabis, dephasing, 0.0)]
        terms = np.empty((max(one.size for one in columns), len(columns)))
        for k, column in enumerate(columns):
            terms[:, k] = column
        return cls(scheme, terms)

    def loaded(self, fresh: Mixture, loss_rate: ArrayLike) -> "Atom":
        """Return a copy in which atoms are lost at `loss_rate`, in s⁻¹, and replaced by new ones.

        `fresh` gives the populations of the new atoms, as pairs (level index, share of the atoms).
        """
        terms = np.stack(np.broadcast_arrays(*self.terms.T[:-1], loss_rate), axis=1).astype(float)
        return replace(self, scheme=_with_fresh(self.scheme, fresh), terms=terms)

    def with_line_shift(self, shift: ArrayLike) -> "Atom":
        """Return the same atom with every upper level raised by `shift`, in s⁻¹."""
        is_upper = np.pad(self.scheme.upper, (0, self.terms.shape[1] - len(self.scheme.upper)))
        return replace(self, terms=self.terms + np.multiply.outer(np.atleast_1d(shift), is_upper))

    def take(self, rows: Integers) -> "Atom":
        factors = None if self.shift_factors is None else self.shift_factors[rows]
        return replace(self, terms=self.terms[rows], shift_factors=factors)

    def with_shift_factors(self, factors: Sequence[ArrayLike]) -> "Atom":
        table = np.stack(np.broadcast_arrays(self.terms[:, 0], *factors)[1:], axis=1).astype(float)
        return replace(self.broadcast_to(len(table)), shift_factors=table)

    def broadcast_to(self, points: int) -> "Atom":
        return self if points == len(self.terms) else self.take(np.arange(points) % len(self.terms))

    @property
    def shifting(self) -> "Atom":
        """Return an atom whose level energies are d(energy)/dΔ, and whose couplings and rates are all 0.

        Δ is the inhomogeneous shift, so this atom's equations are the part of the real ones that Δ
        multiplies.
        """
        terms = np.zeros_like(self.terms)
        terms[:, : len(self.scheme.names)] = (
            self.scheme.upper if self.shift_factors is None else self.shift_factors
        )
        return Atom(self.scheme, terms)

    @property
    def fastest_shift(self) -> float:
        """Return the largest |dω/dΔ| of any frequency ω between two levels; Δ is the inhomogeneous shift.

        Each level moves by its entry of `shift_factors` times Δ. If these are not given, or all equal, the
        result is 1. It is for the first point of a sweep.
        """
        return 1.0 if self.shift_factors is None else float(np.ptp(self.shift_factors[0])) or 1.0

    @property
    def couplings(self) -> Reals:
        start = len(self.scheme.names)
        return self.terms[:, start : start + len(self.scheme.lines)]

    @property
    def rates(self) -> Reals:
        start = len(self.scheme.names) + len(self.scheme.lines)
        return self.terms[:, start : start + len(self.scheme.jumps)]

    @property
    def rabis(self) -> Reals:
        return self.terms[:, -2 - len(self.scheme.drives) : -2]

    @property
    def loss_rate(self) -> Reals:
        return self.terms[:, -1]

    @property
    def pump_limit(self) -> Reals:
        """Return a bound on the rate at which one atom is excited, in s⁻¹, at each point of a sweep.

        It counts the pump, and the arrival of atoms that are already excited.
        """
        scheme = self.scheme
        arrives_excited = any(scheme.upper[level] for level, _ in scheme.fresh)
        # A matrix product would round differently for different numbers of points.
        limit: Reals = (self.rates[:, :, None] * scheme.pumping).sum(axis=1).max(axis=1)
        return limit + self.loss_rate if arrives_excited else limit


@functools.lru_cache(maxsize=64)
def _with_fresh(scheme: Scheme, fresh: Mixture) -> Scheme:
    return replace(scheme, fresh=fresh)
