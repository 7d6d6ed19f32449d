"""Compute the data for a plot of one steady state's stability, like the paper's Fig. 1.

It shows the roots and poles of the characteristic function D(λ), and its phase along the imaginary axis.
"""

from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.media.abilities import Flying, parts_of
from badcav_cli.media.single_atom.dense_eigenvalues import dense_eigenvalues
from badcav_cli.media.single_atom.steady_and_linearised import cavity_block
from badcav_cli.solver_records import states_at
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.stability.ringing import clear_roots
from badcav_cli.steady.stability.unstable_roots import contour_of

_MOST_ROWS = 700  # of the dense matrix that gives the stable roots


class Portrait(NamedTuple):
    unstable: Complexes  # the exact unstable roots, in s⁻¹ like every λ here
    stable: Complexes  # roots for `classes` classes of atoms, as are the poles: a continuum cannot be listed
    poles: Complexes
    classes: int
    contour: Complexes  # upwards, and round the right of the phase mode
    phase: Reals  # arg D on it, from 0 at its start
    radius: float  # of the semicircle; 0 without a phase mode
    ages: Reals  # s, along the flight of atoms that cross the mode; otherwise empty
    populations: dict[str, Reals]  # at those ages


def portrait(laser: Laser, shift: float, photons: float, unstable: tuple[complex, ...]) -> Portrait:
    """Return the data to draw a state's roots and poles in the λ plane, and the phase of D(λ) along the axis.

    `unstable` holds the state's roots with Re λ > 0, which must be known already.
    """
    traced = contour_of(laser, shift, photons)
    nodes = np.unique(np.abs(traced.nodes[1:] if photons else traced.nodes))
    nodes = nodes[nodes > 0]
    radius = 0.3 * nodes[0] if photons and not laser.is_probed else 0.0
    nodes = np.append(radius, nodes)
    upper = 1j * np.interp(np.arange(8 * len(nodes) - 7) / 8, np.arange(len(nodes)), nodes)
    upper = np.append(radius * np.exp(0.5j * np.pi * np.arange(16) / 16), upper)
    half = np.unwrap(np.log(laser.d(shift, photons, upper.astype(complex))).imag)
    phase = np.append(2 * half[0] - half[::-1], half)
    poles = np.linalg.eigvals(cavity_block(laser.cavity, shift)).astype(complex)
    if blocks := laser.few_classes(shift, photons, _MOST_ROWS):
        poles = np.append(np.linalg.eigvals(blocks.a), poles)
        roots = dense_eigenvalues(blocks, laser.cavity, shift)
    else:
        roots = clear_roots(laser, states_at(shift, photons))[0] if photons else np.zeros(0, complex)
        roots = np.append(roots, roots.conj())
    contour, classes = np.append(upper[::-1].conj(), upper), len(blocks.a) if blocks else 0
    ages, table = _along_flight(laser, shift, photons)
    shares = dict(zip(laser.populations(0.0, 0.0) if len(ages) else (), table.T, strict=False))
    return Portrait(
        np.array(unstable, complex),
        roots[roots.real < 0],
        poles,
        classes,
        contour,
        phase - phase[0],
        radius,
        ages,
        shares,
    )


def _along_flight(laser: Laser, shift: float, photons: float) -> tuple[Reals, Reals]:
    """Return (times since an atom entered the mode in s, the populations as an array (times, levels)).

    The populations are averaged over a mixture's components. Both are empty unless the atoms fly through the
    mode.
    """
    parts = parts_of(laser.medium)
    flights = [
        (*part.along_flight(shift, photons), share) for part, share in parts if isinstance(part, Flying)
    ]
    if not flights:
        return np.zeros(0), np.zeros((0, 0))
    ages = flights[0][0]
    rows = [[share * np.interp(ages, own, column) for column in table.T] for own, table, share in flights]
    return ages, np.sum(rows, axis=0).T
