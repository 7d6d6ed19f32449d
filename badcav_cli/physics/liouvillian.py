"""Turn a level scheme into the real matrices of its master equation (the paper's section II A).

Only the entries of ρ that the populations couple to are kept. They form two real vectors: x, the
populations followed by Re and Im of the coherences between levels of one kind, and y, the real
parts of the optical coherences ρ[upper, lower] followed by their imaginary parts. With
E = E₁ + iE₂, s = Δ + δ − detuning, and J = [[0, 1], [−1, 0]] in blocks (J multiplies by −i):

    dx/dt = A x + B (E₁ + E₂ J) y
    dy/dt = (C + s J) y + (E₁ − E₂ J) F x
    dE/dt = −(κ/2 + iδ) E + N ⟨G y + i G J y⟩

All five are linear in the atom's terms, and are stored as one matrix [[A, B], [F, C], [0, G]].
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.physics.level_scheme import Atom, Pair, Scheme, populations_of

_VANISHES = 1e-14  # a weight below this is what rounding leaves of terms that cancel


class Pattern(NamedTuple):
    """The sparse recipe for the matrix of a level scheme's master equation, for any values of its rates.

    Entry k adds weight[k] × terms[term[k]] to matrix[row[k], column[k]], where `terms` are an Atom's
    energies, couplings and rates. The matrix acts on the density matrix, stored as a real vector.
    """

    term: Integers
    row: Integers
    column: Integers
    weight: Reals
    levels: int
    slow: int  # the length of x
    optical: int  # the length of y
    kind: Reals  # for each entry of x: 1 among lower levels, and −1 among upper ones
    fresh: Reals  # the x of an arriving atom


class Matrices(NamedTuple):
    a: Reals
    b: Reals
    f: Reals
    c: Reals
    g: Reals
    j: Reals


def matrices(atom: Atom) -> Matrices:
    """Return the blocks of the atom's equations of motion, for its density matrix as a real vector.

    A and C evolve the populations x and the optical coherences y in the dark, B and F couple them through the
    field, G gives the emission, and J multiplies y by −i. They are for the first point of a sweep.
    """
    layout = pattern(atom.scheme)
    n, size = layout.slow, layout.slow + layout.optical
    whole = np.zeros((size + 1, size))
    np.add.at(whole, (layout.row, layout.column), layout.weight * atom.terms[0, layout.term])
    j = np.eye(layout.optical, k=layout.optical // 2) - np.eye(layout.optical, k=-layout.optical // 2)
    return Matrices(whole[:n, :n], whole[:n, n:], whole[n:-1, :n], whole[n:-1, n:], whole[-1, n:], j)


def anticommutators(atom: Atom) -> Reals:
    """Return the two matrices of ρ → ½(Oρ + ρO), where ⟨O⟩ is what one atom adds to Re or Im of dE/dt.

    They act on the density matrix ρ, stored as a real vector of length n, have the shape (2, n, n), and are
    for the first point of a sweep.
    """
    basis = basis_matrices(atom.scheme)
    lowering = np.zeros(basis.shape[1:], complex)
    lowering[tuple(np.transpose(atom.scheme.lines))] = -0.25j * atom.couplings[0]
    operators = np.array([lowering + lowering.conj().T, (lowering - lowering.conj().T) / 1j])[:, None]
    flat, images = basis.reshape(len(basis), -1), (operators @ basis + basis @ operators) / 2
    matrices: Reals = (flat.conj() @ images.reshape(2, *flat.shape).swapaxes(1, 2)).real
    return np.asarray(matrices / np.sum(np.abs(flat) ** 2, axis=1)[:, None])


def basis_matrices(scheme: Scheme) -> Complexes:
    """Return the Hermitian matrices M[k] for which ρ = Σ v[k] M[k], of shape (len(v), levels, levels).

    v stores the density matrix ρ as a real vector: its populations, and Re and Im of its coherences.
    """
    place, slow, optical = places(scheme)
    basis = np.zeros((slow + optical, len(scheme.names), len(scheme.names)), complex)
    for (a, b), (real, imaginary) in place.items():
        basis[real, a, b] = basis[real, b, a] = 1
        if imaginary is not None:
            basis[imaginary, a, b], basis[imaginary, b, a] = 1j, -1j
    return basis


@functools.lru_cache(maxsize=64)
def pattern(scheme: Scheme) -> Pattern:
    levels, flows = len(scheme.names), _MasterEquation(scheme)
    place, slow, optical = places(scheme)
    entries: dict[tuple[int, int, int], float] = defaultdict(float)
    for pair, (real, imaginary) in place.items():
        for source, sign in ((pair, 1), (pair[::-1], -1))[: 1 + (imaginary is not None)]:
            for term, target, factor in flows.out_of(*source):
                if target not in place:  # its conjugate is kept instead
                    continue
                for column, value in ((real, factor), (imaginary, factor * sign * 1j)):
                    for row, weight in zip(place[target], (value.real, value.imag), strict=True):
                        if row is not None and column is not None:
                            entries[term, row, column] += weight
    for k, (lower, upper) in enumerate(scheme.lines):  # dE/dt gains −i(Ω/2)ρ[upper, lower]
        entries[levels + k, slow + optical, place[upper, lower][1] or 0] += 0.5

    kept = {key: weight for key, weight in entries.items() if abs(weight) > _VANISHES}
    terms, rows, columns = np.array(list(kept), dtype=np.int64).T.copy()
    kind, fresh = np.zeros(slow), populations_of(scheme.fresh, slow)
    for (a, _), indices in place.items():
        kind[[k for k in indices if k is not None and k < slow]] = -1 if scheme.upper[a] else 1
    return Pattern(terms, rows, columns, np.array(list(kept.values())), levels, slow, optical, kind, fresh)


@functools.lru_cache(maxsize=64)
def places(scheme: Scheme) -> tuple[dict[Pair, tuple[int, int | None]], int, int]:
    """Return (indices, length of x, length of y) for the real vector (x, y) that stores the density matrix ρ.

    `indices[a, b]` is the pair of positions of Re and Im of ρ[a, b] in it; a population has None for Im. y
    holds the optical coherences, and x the rest.
    """
    levels = len(scheme.names)
    inner, optical = coherences(scheme)
    slow = levels + 2 * len(inner)
    place: dict[Pair, tuple[int, int | None]] = {(a, a): (a, None) for a in range(levels)}
    for start, pairs in ((levels, inner), (slow, optical)):
        place |= {pair: (start + k, start + len(pairs) + k) for k, pair in enumerate(pairs)}
    return place, slow, 2 * len(optical)


def coherences(scheme: Scheme) -> tuple[list[Pair], list[Pair]]:
    """Return the index pairs (a, b) of the coherences ρ[a, b] that can become non-zero, as two lists.

    The first has those between two upper or two lower levels, and the second the optical ones, (upper,
    lower).
    """
    flows, upper = _MasterEquation(scheme), scheme.upper
    waiting = [(a, a) for a in range(len(upper))]
    reached = set(waiting)
    for source in waiting:
        new = {target for _, target, _ in flows.out_of(*source)} - reached
        reached |= new
        waiting += new
    return (
        sorted((a, b) for a, b in reached if a < b and upper[a] == upper[b]),
        sorted((a, b) for a, b in reached if upper[a] and not upper[b]),
    )


class _MasterEquation:
    """One atom's master equation in the field E = 1, kept apart by the energy or rate that scales each term.

    dρ/dt = Gρ + ρG† + Σ CρC†, with the Lindblad operators C, the Hamiltonian H, and G = −iH − ½ΣC†C.
    """

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, levels = scheme, len(scheme.names)
        first_jump = levels + len(scheme.lines)
        first_drive = first_jump + len(scheme.jumps)
        self._dephasing = first_drive + len(scheme.drives)
        self._g: list[list[tuple[int, int, complex]]] = [[(a, a, -1j)] for a in range(levels)]  # by column
        self._jumps: list[dict[int, list[tuple[int, float]]]] = [defaultdict(list) for _ in range(levels)]
        for term, (a, b) in (*enumerate(scheme.lines, levels), *enumerate(scheme.drives, first_drive)):
            self._g[a].append((term, b, -0.5j))
            self._g[b].append((term, a, -0.5j))
        for term, jump in enumerate(scheme.jumps, first_jump):
            for source, target, amplitude in jump:
                self._jumps[source][term].append((target, amplitude))
                self._g[source] += [
                    (term, s, -0.5 * amplitude * other) for s, t, other in jump if t == target
                ]

    def out_of(self, a: int, b: int) -> Iterator[tuple[int, Pair, complex]]:
        """Yield each contribution of ρ[a, b] to dρ/dt, as (term, (c, d), factor).

        It means that factor × ρ[a, b] × p is added to dρ[c, d]/dt, where p is number `term` in the list of
        the atom's energies, couplings and rates.
        """
        scheme, loss = self._scheme, self._dephasing + 1
        yield from ((term, (row, b), factor) for term, row, factor in self._g[a])
        yield from ((term, (a, row), factor.conjugate()) for term, row, factor in self._g[b])
        for term, lefts in self._jumps[a].items():
            for (left, first), (right, second) in itertools.product(lefts, self._jumps[b].get(term, ())):
                yield term, (left, right), first * second
        if scheme.upper[a] != scheme.upper[b]:
            yield self._dephasing, (a, b), -1
        if scheme.fresh:
            yield loss, (a, b), -1
            yield from ((loss, (k, k), share) for k, share in scheme.fresh if a == b)
