"""Write the atoms' linear response as a sum over poles, by diagonalising each bin of the line profile."""

from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes
from badcav_cli.media.single_atom.steady_and_linearised import Classes, generators, linear_blocks
from badcav_cli.physics.ensemble import Ensemble


class PartialFractions(NamedTuple):
    """Holds the atoms' linear response to a disturbance exp(λt) of the field, as Σ residues/(λ − rates).

    The sum is the 2 × 2 matrix χ + R(λ) on (Re E, Im E), in s⁻¹. The `rates` are the eigenvalues of the
    atoms' equations in a fixed field, for all bins of the line profile.
    """

    rates: Complexes  # (modes,)
    residues: Complexes  # (modes, 2, 2)


def binned_fractions(ensemble: Ensemble, classes: Classes, shift: float, photons: float) -> PartialFractions:
    """Return the atoms' linear response in the steady state (shift, photons), as poles and residues.

    Each of the `classes` (groups of atoms with one shift and coupling) is diagonalised once, and gives a pole
    for each eigenvalue. They are taken in slices, which bounds the memory.
    """
    size = len(generators(ensemble.atom).trace)
    step = max(1, 1_000_000 // size**2)
    rates, residues = [], []
    for first in range(0, len(classes.share), step):
        part = Classes(*(column[first : first + step] for column in classes))
        blocks = linear_blocks(ensemble, part, shift, photons)
        values, vectors = np.linalg.eig(blocks.a)
        product = np.einsum("cim,cmj->cmij", blocks.g @ vectors, np.linalg.solve(vectors, blocks.d))
        rates.append(values.ravel())
        residues.append(product.reshape(-1, 2, 2))
    return PartialFractions(
        *(np.ascontiguousarray(np.concatenate(part), complex) for part in (rates, residues))
    )
