"""Find all eigenvalues of the linearised equations of field and atoms, by diagonalising one dense matrix.

It has a diagonal block for each group of atoms, bordered by their coupling to the field. This is independent
of the main solver, which counts unstable modes along a contour in the complex plane.
"""

from collections.abc import Sequence

import numpy as np

from badcav_cli.arrays import Complexes
from badcav_cli.media.single_atom.steady_and_linearised import Blocks, Classes, cavity_block, linear_blocks
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble


def dense_eigenvalues(blocks: Blocks, cavity: Cavity[float], shift: float) -> Complexes:
    """Return all eigenvalues of the linearised equations of field and atoms, in s⁻¹, least damped first.

    `blocks` holds the atoms' equations about a steady state, whose light is `shift` from the unshifted line.
    The eigenvalue 0 that belongs to the free phase of a laser without a probe is left out.
    """
    count, size, _ = blocks.a.shape
    matrix = np.zeros((2 + count * size, 2 + count * size))
    matrix[:2, :2] = cavity_block(cavity, shift)
    matrix[:2, 2:] = np.hstack(list(blocks.g))
    matrix[2:, :2] = np.vstack(list(blocks.d))
    for k, block in enumerate(blocks.a):
        span = slice(2 + k * size, 2 + (k + 1) * size)
        matrix[span, span] = block
    values = np.linalg.eigvals(matrix).astype(complex)
    if blocks.emission and not cavity.drive:
        values = np.delete(values, np.argmin(np.abs(values)))
    return values[np.argsort(-values.real)]


def polish_state(
    kinds: Sequence[Ensemble], cavity: Cavity[float], classes: Classes, shift: float, photons: float
) -> tuple[float, float] | None:
    """Refine a steady state (shift, photons), so that it is exact for these discrete classes of atoms.

    A class is a group with one shift and coupling, and each ensemble in `kinds` is divided into the same
    `classes`. Newton's method starts from the given state. The result is None if it does not converge.
    """

    def place(at: np.ndarray) -> tuple[float, float]:
        return shift + kinds[0].narrowest * at[0], photons * np.exp(at[1])

    def gain(at: np.ndarray) -> np.ndarray:
        atoms = sum(linear_blocks(kind, classes, *place(at)).emission for kind in kinds) / np.sqrt(
            place(at)[1]
        )
        return np.asarray([atoms.real, atoms.imag] + cavity_block(cavity, place(at)[0])[:, 0])

    at = np.zeros(2)
    for _ in range(12):
        jacobian = np.column_stack([gain(at + 1e-4 * e) - gain(at - 1e-4 * e) for e in np.eye(2)]) / 2e-4
        step = np.linalg.lstsq(jacobian, -gain(at), rcond=1e-14)[0]
        at += step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-7:
            return place(at)
    return None
