"""Compute the quantum (Langevin) noise of many identical atoms, from the generalised Einstein relation.

Operator products are symmetrically ordered, and density matrices are stored as real vectors.
"""

import functools
from dataclasses import replace

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.physics.level_scheme import Atom, Scheme
from badcav_cli.physics.liouvillian import basis_matrices

_ROUNDING = 1e-14  # of the terms that cancel; a smaller sum of them is only rounding, and is set to 0


@functools.lru_cache(maxsize=4)
def second_moments(scheme: Scheme) -> Reals:
    """Return the array C that gives one atom's symmetrised products: ⟨½{A_i, A_j}⟩ = Σ C[i, j, k] ρ_k.

    ρ_i is an entry of the density matrix, stored as a real vector, and A_i is the operator whose mean is ρ_i.
    """
    basis = basis_matrices(scheme)
    operators = basis / np.sum(np.abs(basis) ** 2, axis=(1, 2), keepdims=True)
    flat = basis.reshape(len(basis), -1).conj().T
    return np.array([((one @ operators).reshape(len(basis), -1) @ flat).real for one in operators])


def einstein(moments: Reals, generator: Reals) -> Reals:
    """Return the diffusion matrix of the atoms' quantum noise, by Einstein's relation, as D[i, j, k].

    Σ D[i, j, k] ρ_k is N times the rate at which noise adds to the covariance of the density-matrix elements
    ρ_i and ρ_j, averaged over N atoms. It equals C(Lρ) − L C(ρ) − C(ρ) Lᵀ, where C = `moments` gives one
    atom's symmetrised operator products, and L = `generator` gives dρ/dt = Lρ. L may have further variables
    after those of ρ, which are constant sources.
    """
    size = len(moments)

    def terms(moments: Reals, generator: Reals) -> tuple[Reals, Reals]:
        lost = np.pad(
            np.tensordot(generator[:size, :size], moments, 1), [(0, 0), (0, 0), (0, len(generator) - size)]
        )
        return moments @ generator[:size], lost + lost.swapaxes(0, 1)

    diffusion, sizes = (
        np.subtract(*terms(moments, generator)),
        np.add(*terms(np.abs(moments), np.abs(generator))),
    )
    return np.where(np.abs(diffusion) > _ROUNDING * sizes, diffusion, 0.0)


def dissipative(atom: Atom) -> Atom:
    """Return the atom without its level energies and drives: a Hamiltonian makes no noise."""
    terms, scheme = atom.terms.copy(), atom.scheme
    terms[:, : len(scheme.names)] = terms[:, -2 - len(scheme.drives) : -2] = 0
    return replace(atom, terms=terms)


def square_roots(covariances: Reals) -> Reals:
    """Return a matrix S with S Sᵀ = C for each covariance matrix C on the last two axes.

    A variance that rounding, or a rough starting state, has made negative is set to 0.
    """
    variances, directions = np.linalg.eigh(covariances)
    return np.asarray(directions * np.sqrt(variances.clip(0))[..., None, :])
