"""Write one atom's master equation as a sparse linear system, to be solved for many atoms at once:

    dρ/dt = (dark − shift·turn + Δ·doppler + E·driving + |v|·drift + v·drag) ρ + inflow.

The light has the frequency `shift` and the real field E. The atom has the frequency shift Δ and, if it moves
along a standing wave, the speed v. `dark` is the Liouvillian without light, `inflow` loads new atoms, and the
other names are constant matrices.

Each coherence and its conjugate are separate entries, so every diagonal entry is a damping and a detuning. An
atom that stays for ever has one population eliminated by the trace. One that leaves keeps them all.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.media.single_atom.steady_and_linearised import generators
from badcav_cli.numerics.sparse_systems import SparseSystems
from badcav_cli.physics.level_scheme import Atom, Scheme
from badcav_cli.physics.liouvillian import anticommutators, pattern, places

Sparse = Any  # a scipy.sparse array


class Lanes(NamedTuple):
    """Lists the conditions of a batch of atoms whose equations are solved together; each atom is one *lane*.

    The arrays, of shape (lanes,), are the light's frequency shift, the atom's own, its field and its speed.
    """

    shift: Reals  # of the light from the unshifted line, s⁻¹
    offset: Reals  # the atom's own shift Δ, s⁻¹
    field: Reals  # E at the atom
    speed: Reals  # k times the atom's velocity, s⁻¹

    def take(self, chosen: Integers | slice) -> "Lanes":
        return Lanes(*(column[chosen] for column in self))


@dataclass(frozen=True, eq=False)
class LinearAtom:
    """Holds the sparse matrices of the equation for one atom's density matrix ρ, written as a vector:

        dρ/dt = (dark − shift·turn + Δ·doppler + E·driving + |v|·drift + v·drag) ρ + inflow.

    The light has the frequency `shift` and the real field E. The atom has the frequency shift Δ and the speed
    v. `dark` is the Liouvillian without light, and `inflow` loads new atoms.
    """

    dark: Sparse
    turn: Sparse
    doppler: Sparse
    driving: Sparse
    drift: Sparse
    drag: Sparse
    anticommutators: tuple[Sparse, Sparse]
    output: Complexes  # (2, size): one atom's part of d(Re E, Im E)/dt
    inflow: Complexes  # (size,); zero without loading
    populations: Complexes  # (levels, size)
    kept: Integers  # the entries of ρ that are solved for; then ρ = rest + expand · unknowns
    expand: Sparse
    rest: Complexes
    stages: Integers  # the order in which `SparseSystems` eliminates the unknowns

    @classmethod
    def of(cls, atom: Atom) -> "LinearAtom":
        """Return the sparse equations of motion of `atom`, with its parameters at the sweep's first point.

        The result is cached, since many points may have the same atom.
        """
        factors = None if atom.shift_factors is None else atom.shift_factors[0].tobytes()
        return cls._of(atom.scheme, atom.terms[0].tobytes(), factors)

    @classmethod
    @functools.lru_cache(maxsize=8)
    def _of(cls, scheme: Scheme, terms: bytes, factors: bytes | None) -> "LinearAtom":
        atom = Atom(scheme, np.frombuffer(terms)[None], np.frombuffer(factors)[None] if factors else None)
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
        # Eliminate the longest-lived population, so that no fast rate swamps the others.
        gone = int(np.argmax(np.diag(one.dark)[:count]))
        rest = np.eye(size, dtype=complex)[gone] * (not loss)
        kept = np.flatnonzero(rest == 0)
        expand = scipy.sparse.csr_array((np.eye(size) - np.outer(rest, one.trace))[:, kept])
        stages = np.where(one.trace > 0, 2, dark.diagonal().real >= 0)[kept]  # the damped coherences first
        parts = (
            (first, second),
            one.output @ back,
            inflow,
            np.eye(count, size, dtype=complex),
            kept,
            expand,
            rest,
            stages,
        )
        doppler = turn if one.doppler is one.turn else scipy.sparse.csr_array(forth @ one.doppler @ back)
        still = scipy.sparse.csr_array((size, size))
        return cls(dark, turn, doppler, driving, still, still, *parts)

    @functools.cached_property
    def systems(self) -> SparseSystems:
        matrices = (self.dark, self.turn, self.doppler, self.driving, self.drift, self.drag)
        terms = (scipy.sparse.vstack(matrices, "csr") @ -self.expand).tocoo()
        term, row = np.divmod(terms.row, len(self.rest))
        is_kept, shape = np.isin(np.arange(len(self.rest)), self.kept), (len(self.kept),) * 2
        row = np.where(is_kept, np.cumsum(is_kept) - 1, -1)[row]
        chosen = ((term == k) & (row >= 0) for k in range(len(matrices)))
        parts = (
            scipy.sparse.coo_array((terms.data[one], (row[one], terms.col[one])), shape) for one in chosen
        )
        return SparseSystems([*parts, scipy.sparse.eye_array(shape[0], format="coo")], self.stages)

    def steady(self, lanes: Lanes) -> Complexes:
        """Return the steady density matrix of each atom that `lanes` lists: shape (entries of ρ, lanes)."""
        density = self.expand @ self._steady(lanes, None)
        density[self.rest != 0] += 1
        return np.asarray(density)

    def steady_emission(self, lanes: Lanes) -> Complexes:
        """Return the steady term in d(Re E, Im E)/dt of each atom that `lanes` lists: shape (lanes, 2).

        That emission is `output` times the atom's steady density matrix.
        """
        rows, output = self._emitting
        return np.asarray((output @ self._steady(lanes, rows)).T)

    def emitted(self, lanes: Lanes, frequencies: Complexes, sources: list[Complexes]) -> Complexes:
        """Return how each atom's emission changes if a term source·exp(λt) is added to its dρ/dt.

        That is O (λ − L)⁻¹ source, where L is the Liouvillian and O is `output`. `frequencies` has one λ for
        each atom in `lanes`, and each source has the shape (entries of ρ, lanes). Unless the atom leaves, a
        source must be traceless. The result has the shape (lanes, 2, sources), for Re E and Im E.
        """
        (rows, output), sides = self._emitting, np.array([source[self.kept] for source in sources])
        return np.asarray(
            (output @ self.systems.solve(_coefficients(lanes, frequencies), sides, None, rows)).T
        )

    def fluctuations(self, density: Complexes) -> list[Complexes]:
        """Return the two source terms ½{O, ρ} − ⟨O⟩ρ of dρ/dt that give the emission its quantum noise.

        O is the operator of the emission into Re E, or into Im E. ρ is `density`, and each source has its
        shape, (entries of ρ, atoms). For atoms that are loaded and lost at random, −⟨O⟩ρ is left out.
        """
        sources = [matrix @ density for matrix in self.anticommutators]
        if self.inflow.any():
            return sources
        return [source - mean for source, mean in zip(sources, self._times_mean(density), strict=True)]

    def _steady(self, lanes: Lanes, wanted: Integers | None) -> Complexes:
        rows, (constant, driven) = self._sources
        sides = constant[:, None] + driven[:, None] * lanes.field
        return np.asarray(self.systems.solve(_coefficients(lanes, 0.0), sides[None], rows, wanted)[0])

    def _times_mean(self, density: Complexes) -> Complexes:
        return np.asarray((self.output @ density)[:, None] * density)

    @functools.cached_property
    def _sources(self) -> tuple[Integers, Complexes]:
        table = np.array([self.dark @ self.rest + self.inflow, self.driving @ self.rest])[:, self.kept]
        rows = np.union1d(np.flatnonzero(table.any(axis=0)), [0])
        return rows, table[:, rows]

    @functools.cached_property
    def _emitting(self) -> tuple[Integers, Complexes]:
        output = self.output @ self.expand
        rows = np.union1d(np.flatnonzero(output.any(axis=0)), [0])
        return rows, output[:, rows]


def _coefficients(lanes: Lanes, frequencies: Complexes | float) -> list[Reals | Complexes | complex]:
    return [1.0, -lanes.shift, lanes.offset, lanes.field, np.abs(lanes.speed), lanes.speed, frequencies]
