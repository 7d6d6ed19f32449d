"""Treat an atom that drifts through a standing wave as an ordinary atom with a larger state vector.

Its density matrix ρ depends on the phase z of the wave, which it crosses at the rate v. So −v ∂ρ/∂z is added
to dρ/dt, and the field is E cos z. Half a wavelength further on, the optical coherences have changed their
sign and the other elements of ρ have not.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre

from badcav_cli.arrays import Complexes, Flags, Integers, Reals
from badcav_cli.media.single_atom.sparse_system import LinearAtom, Sparse

_NODES = 5  # Gauss nodes in each finite element, whose polynomials then have the degree 4


class Basis(NamedTuple):
    """Describes a set of functions of z, the position along a standing wave cos z.

    Each entry of a moving atom's density matrix ρ(z) is expanded in them.
    """

    odd: Flags  # which change sign after half a wavelength, as the optical coherences do
    derivative: Complexes  # (functions, functions): ∂/∂z
    cosine: Complexes  # (functions, functions): the product with cos z
    one: Reals  # the constant 1
    mean: Reals  # the row that averages over z
    values: Complexes  # (points, functions)
    projection: Complexes  # (functions, points): the inverse of `values`, for values of one parity
    stages: Integers  # the order of elimination


@functools.lru_cache(maxsize=32)
def harmonics(top: int) -> Basis:
    """Return the Fourier basis exp(inz) with |n| ≤ `top`, where z is the phase of the standing wave."""
    n, points = np.arange(-top, top + 1), 2 * top + 2
    values, one = np.exp(1j * np.pi / points * np.outer(np.arange(points), n)), 1.0 * (n == 0)
    cosine = (np.eye(len(n), k=1) + np.eye(len(n), k=-1)) / 2 + 0j
    return Basis(
        n % 2 == 1, np.diag(1j * n), cosine, one, one, values, values.conj().T / points, top - np.abs(n)
    )


@functools.lru_cache(maxsize=32)
def elements(top: int) -> Basis:
    """Return a basis of finite elements along the standing wave, as fine as `top` Fourier harmonics.

    Half a wavelength is cut into pieces, with polynomials on each. The derivative joins each piece only to
    the one that the atom comes from (an upwind scheme).
    """
    count, (nodes, weights) = 2 + top // 3, legendre.leggauss(_NODES)
    series = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    left, right = legendre.legvander([-1, 1], _NODES - 1) @ series
    inside = legendre.legval(nodes, legendre.legder(series)).T + np.outer(left / weights, left)
    derivatives = (
        np.kron(np.eye(count), inside)
        - np.kron(np.eye(count, k=-1) + sign * np.eye(count, k=count - 1), np.outer(left / weights, right))
        for sign in (1, -1)
    )
    z = np.pi / count * (np.arange(count)[:, None] + (nodes + 1) / 2).ravel()
    odd, values = np.repeat([False, True], len(z)), np.tile(np.eye(len(z), dtype=complex), 2)
    derivative = 2 * count / np.pi * scipy.linalg.block_diag(*derivatives) + 0j
    cosine = np.kron(np.eye(2, dtype=complex)[::-1], np.diag(np.cos(z)))
    mean = np.tile(weights, 2 * count) / (2 * count) * ~odd
    return Basis(
        odd, derivative, cosine, 1.0 * ~odd, mean, values, values.T, np.tile(np.arange(len(z)) // _NODES, 2)
    )


@dataclass(frozen=True, eq=False)
class WaveAtom(LinearAtom):
    basis: Basis
    present: Flags  # (entries of the atom at rest, functions): the pairs of the same parity
    local_output: Complexes  # `output` of the atom at rest

    @classmethod
    @functools.lru_cache(maxsize=32)  # many points of a sweep may have the same atom
    def moving(cls, atom: LinearAtom, basis_of: Callable[[int], Basis], top: int) -> "WaveAtom":
        """Return the equations of `atom` as it moves along a standing wave, with ρ expanded in the position.

        `basis_of(top)` gives the functions of position, as fine as `top` Fourier harmonics. The motion itself
        gives the lasing lines their Doppler shift. If levels have their own `shift_factor`, their further
        Doppler shifts are in the result's matrix `drag`.
        """
        basis = basis_of(top)
        present = (atom.turn.diagonal() != 0)[:, None] == basis.odd
        index = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
        same = np.eye(len(basis.odd))

        def lifted(matrix: Complexes, along: Complexes | Reals) -> Sparse:
            (i, j), (k, m) = np.nonzero(matrix), np.nonzero(along)
            rows, columns = index[i[:, None], k], index[j[:, None], m]
            kept = (rows >= 0) & (columns >= 0)
            return scipy.sparse.csr_array(
                (np.outer(matrix[i, j], along[k, m])[kept], (rows[kept], columns[kept])),
                (index.max() + 1,) * 2,
            )

        dark, turn, doppler, driving, first, second = (
            matrix.toarray()
            for matrix in (atom.dark, atom.turn, atom.doppler, atom.driving, *atom.anticommutators)
        )
        expand, stages = np.zeros_like(dark), np.zeros(len(dark), int)
        expand[:, atom.kept], stages[atom.kept] = atom.expand.toarray(), atom.stages
        rest, turning = np.outer(atom.rest, basis.one)[present], lifted(turn, same)
        is_kept = np.outer(atom.rest == 0, np.ones_like(basis.odd))[present]
        return cls(
            lifted(dark, same),
            turning,
            turning,
            lifted(driving, basis.cosine),
            lifted(np.eye(len(dark), dtype=complex), -basis.derivative),
            lifted(doppler - turn, same),
            (lifted(first, basis.cosine), lifted(second, basis.cosine)),
            np.multiply.outer(atom.output, basis.mean @ basis.cosine)[:, present],
            np.outer(atom.inflow, basis.one)[present],
            np.multiply.outer(atom.populations, basis.mean)[:, present],
            np.flatnonzero(is_kept),
            lifted(expand, same)[:, is_kept],
            rest,
            np.add.outer(stages, 3 * basis.stages)[present][is_kept],
            basis,
            present,
            atom.output,
        )

    def _times_mean(self, density: Complexes) -> Complexes:
        """Return ⟨O⟩ρ, the density matrix times its own mean emission, multiplied at each point of the wave.

        The shape is (2, entries of ρ, atoms), for the emission into Re E and into Im E.
        """
        table = np.zeros((*self.present.shape, density.shape[1]), complex)
        table[self.present] = density
        means = self.basis.values @ self.basis.cosine @ np.tensordot(self.local_output, table, 1)
        return np.asarray(
            (self.basis.projection @ (means[:, None] * (self.basis.values @ table)))[:, self.present]
        )
