"""Write the response of binned atoms as partial fractions, for the paper's own route."""

from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes
from badcav_cli.media.single_atom.steady_and_linearised import Classes, generators, linear_blocks
from badcav_cli.physics.ensemble import Ensemble


class PartialFractions(NamedTuple):
    """The atoms' whole answer to the field is Σ residues/(λ − rates), over all eigenvalues of all bins."""

    rates: Complexes  # (modes,)
    residues: Complexes  # (modes, 2, 2)


def binned_fractions(ensemble: Ensemble, classes: Classes, shift: float, photons: float) -> PartialFractions:
    """Return the response of these classes as partial fractions.

    Each class is diagonalised once, in slices that bound the memory.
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
