"""One atom as a sparse linear system, for direct solves of many classes at once:

    dρ/dt = (dark − shift·turn + Δ·doppler + E·driving) ρ + inflow,    with a real field E.

Each coherence and its conjugate are separate entries, so every diagonal entry is a damping and a detuning.
An atom that stays for ever has one population eliminated by the trace. One that leaves keeps them all.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from badcav_cli.analysis.classes.blocks import generators
from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.numerics.sparse import SparseSystems
from badcav_cli.physics.liouvillian import anticommutators, pattern, places
from badcav_cli.physics.scheme import Atom

Sparse = Any  # a scipy.sparse array


class Lanes(NamedTuple):
    """What differs among the systems that are solved together. Each has the shape (lanes,)."""

    shift: Reals  # of the light
    offset: Reals  # Δ
    field: Reals  # at the atom


@dataclass(frozen=True, eq=False)
class LinearAtom:
    dark: Sparse
    turn: Sparse
    doppler: Sparse
    driving: Sparse
    anticommutators: tuple[Sparse, Sparse]
    output: Complexes  # (2, size): one atom's part of d(Re E, Im E)/dt
    inflow: Complexes  # (size,); zero without loading
    levels: Integers  # the entries that hold the populations
    kept: Integers  # the unknowns; then ρ = rest + expand · unknowns
    expand: Sparse
    rest: Complexes
    stages: Integers  # of the unknowns, for `SparseSystems`

    @classmethod
    def of(cls, atom: Atom) -> "LinearAtom":
        one, count, loss = generators(atom), len(atom.scheme.names), atom.loss_rate[0]
        size, forth = len(one.trace), np.eye(len(one.trace), dtype=complex)
        for real, imaginary in places(atom.scheme)[0].values():
            if imaginary is not None:
                forth[[real, real, imaginary, imaginary], [real, imaginary] * 2] = 1, 1j, 1, -1j
        back, inflow = forth.conj().T / np.sum(np.abs(forth) ** 2, axis=1), np.zeros(size, complex)
        inflow[: pattern(atom.scheme).slow] = loss * pattern(atom.scheme).fresh
        dark, turn, driving, first, second = (
            scipy.sparse.csr_array(forth @ matrix @ back)
            for matrix in (
                one.dark - np.outer(inflow, one.trace),
                one.turn,
                one.driving[0],
                *anticommutators(atom),
            )
        )
        # The longest-lived, so that no fast rate swamps the others.
        gone = int(np.argmax(np.diag(one.dark)[:count]))
        rest = np.eye(size, dtype=complex)[gone] * (not loss)
        kept = np.flatnonzero(rest == 0)
        expand = scipy.sparse.csr_array((np.eye(size) - np.outer(rest, one.trace))[:, kept])
        stages = np.where(one.trace > 0, 2, dark.diagonal().real >= 0)[kept]  # the damped coherences first
        parts = (first, second), one.output @ back, inflow, np.arange(count), kept, expand, rest, stages
        doppler = turn if one.doppler is one.turn else scipy.sparse.csr_array(forth @ one.doppler @ back)
        return cls(dark, turn, doppler, driving, *parts)

    @functools.cached_property
    def systems(self) -> SparseSystems:
        terms = [
            -(matrix @ self.expand)[self.kept]
            for matrix in (self.dark, self.turn, self.doppler, self.driving)
        ]
        return SparseSystems([*terms, scipy.sparse.eye_array(len(self.kept))], self.stages)

    def steady(self, lanes: Lanes) -> Complexes:
        """ρ, of shape (size, lanes)."""
        sides = np.zeros((1, len(self.kept), len(lanes.field)), complex)
        for row, (constant, driven) in self._sources.items():
            sides[0, row] = constant + driven * lanes.field
        density = self.expand @ self._solve(lanes, 0.0, sides)[0]
        density[self.rest != 0] += 1
        return np.asarray(density)

    def emitted(self, lanes: Lanes, frequencies: Complexes, sources: list[Complexes]) -> Complexes:
        """O (λ − L)⁻¹ source, of shape (lanes, 2, sources).

        Unless the atom leaves, each source is traceless.
        """
        solved = self._solve(lanes, frequencies, np.array([source[self.kept] for source in sources]))
        return np.asarray((self._kept_output @ solved).T)

    def fluctuations(self, density: Complexes) -> list[Complexes]:
        """½{O, ρ} − ⟨O⟩ρ for both quadratures. Atoms that come and go at random lack the second term."""
        sources = [matrix @ density for matrix in self.anticommutators]
        if self.inflow.any():
            return sources
        return [source - mean for source, mean in zip(sources, self._times_mean(density), strict=True)]

    @functools.cached_property
    def _sources(self) -> dict[int, Complexes]:
        table = np.column_stack([self.dark @ self.rest + self.inflow, self.driving @ self.rest])[self.kept]
        return {row: table[row] for row in np.flatnonzero(table.any(axis=1)).tolist()}

    def _times_mean(self, density: Complexes) -> Complexes:
        return np.asarray((self.output @ density)[:, None] * density)

    @functools.cached_property
    def _kept_output(self) -> Complexes:
        return np.asarray(self.output @ self.expand)

    def _solve(self, lanes: Lanes, frequencies: Complexes | float, sides: Complexes) -> Complexes:
        return self.systems.solve([1.0, -lanes.shift, lanes.offset, lanes.field, frequencies], sides)
