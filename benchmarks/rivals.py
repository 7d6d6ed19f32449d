"""Other ways to count a state's unstable roots. Each is given the state, as ours is."""

from typing import Any

import numpy as np

from badcav_cli.arrays import Complexes
from badcav_cli.media.at_rest.exact_average import ExactAtoms
from badcav_cli.media.single_atom.dense_eigenvalues import dense_eigenvalues
from badcav_cli.media.single_atom.partial_fractions import binned_fractions
from badcav_cli.media.single_atom.steady_and_linearised import Classes, classes_of, linear_blocks
from badcav_cli.physics.sites_in_mode import SiteRule
from badcav_cli.steady.laser import Laser

_FIRST_NODES = 40
_TURN = 0.7  # of ln D between nodes
_ROUNDS = 40


def atoms_of(laser: Laser) -> ExactAtoms:
    assert isinstance(laser.medium, ExactAtoms)
    return laser.medium


def _collective_rate(laser: Laser) -> float:
    return float(
        atoms_of(laser).ensemble.n_atoms[0] * atoms_of(laser).ensemble.coupling ** 2 / laser.cavity.kappa
    )


def bins_for(laser: Laser, digits: float) -> Classes:
    atoms = atoms_of(laser).ensemble
    resolution = atoms.resolution(digits, laser.cavity.kappa)
    return classes_of(
        atoms.bins(resolution, atoms.bins_needed(resolution)), atoms.placement.sites(SiteRule(1))
    )


def binned_contour(laser: Laser, classes: Classes, shift: float, photons: float) -> int:
    """The paper's section II C in NumPy: one batched eigendecomposition, then its partial fractions as one
    matrix
    product for all the nodes of a round, with nodes added wherever the phase turns quickly."""
    rates, residues = binned_fractions(atoms_of(laser).ensemble, classes, shift, photons)
    loss, delta = laser.cavity.kappa / 2, laser.cavity.detuning - shift

    def d(frequency: Complexes) -> Complexes:
        r11, r12, r21, r22 = (1 / (frequency[:, None] - rates) @ residues.reshape(-1, 4)).T
        cavity = frequency + loss
        value: Complexes = ((cavity - r11) * (cavity - r22) + (delta + r12) * (delta - r21)) / (
            cavity**2 + delta**2
        )
        return value

    radius = 1e-3 * np.abs(rates.real).min()
    end = 4 * max(np.abs(rates).max(), _collective_rate(laser))
    # Without nodes on the strongest resonances, about one verdict in a hundred loses a turn.
    strongest = rates[np.argsort(np.abs(residues).sum(axis=(1, 2)) / rates.real)[: 2 * _FIRST_NODES]].imag
    heights = np.union1d(np.geomspace(radius, end, _FIRST_NODES), strongest[strongest > radius])
    nodes = np.append(radius * np.exp(0.5j * np.pi * np.arange(3) / 3), 1j * heights)
    values = d(nodes)
    for _ in range(_ROUNDS):
        change = np.log(values[1:] / values[:-1])
        rough = np.flatnonzero(np.abs(change) > _TURN)
        if not len(rough):
            break
        middles = (nodes[rough] + nodes[rough + 1]) / 2
        nodes, values = np.insert(nodes, rough + 1, middles), np.insert(values, rough + 1, d(middles))
    return round(-float(change.imag.sum()) / np.pi)


def dense(laser: Laser, classes: Classes, shift: float, photons: float) -> int:
    blocks = linear_blocks(atoms_of(laser).ensemble, classes, shift, photons)
    return int(np.sum(dense_eigenvalues(blocks, laser.cavity, shift).real > 0))


def qutip_dense(laser: Laser, classes: Classes, shift: float, photons: float) -> int:
    """As a physicist would write it today: QuTiP's Liouvillian and steady state for each bin, then LAPACK."""
    import qutip

    ensemble = atoms_of(laser).ensemble
    atom, scheme = ensemble.atom, ensemble.atom.scheme
    size = len(scheme.names)
    lowering: Any = sum(
        c / 2 * qutip.projection(size, g, e)
        for (g, e), c in zip(scheme.lines, atom.couplings[0], strict=True)
    )
    jumps = [
        np.sqrt(rate) * sum(amplitude * qutip.projection(size, to, start) for start, to, amplitude in jump)
        for jump, rate in zip(scheme.jumps, atom.rates[0], strict=True)
    ]
    upper, energies = qutip.qdiags(np.array(scheme.upper, float)), qutip.qdiags(atom.terms[0, :size])
    kicks = [-1j * (qutip.spre(part) - qutip.spost(part)).full() for part in (lowering.dag(), lowering)]
    emission = [-1j * lowering.full().ravel(), 1j * lowering.dag().full().ravel()]
    matrix = np.zeros((2 + size**2 * len(classes.share),) * 2, complex)
    matrix[0, 0] = -laser.cavity.kappa / 2 - 1j * (laser.cavity.detuning - shift)
    matrix[1, 1] = np.conj(matrix[0, 0])
    for k, (own, share) in enumerate(zip(classes.shift, classes.share, strict=True)):
        hamiltonian = energies + (own - shift) * upper + np.sqrt(photons) * (lowering + lowering.dag())
        liouvillian = qutip.liouvillian(hamiltonian, jumps)
        span = slice(2 + k * size**2, 2 + (k + 1) * size**2)
        rho = qutip.operator_to_vector(qutip.steadystate(liouvillian)).full().ravel()
        matrix[span, span] = liouvillian.full()
        matrix[span, :2] = np.column_stack([kick @ rho for kick in kicks])
        matrix[:2, span] = ensemble.n_atoms[0] * share * np.array(emission)
    values = np.linalg.eigvals(matrix)
    zeros = 1 + len(classes.share)  # the phase mode, and each trace
    return int(np.sum(values[np.argsort(np.abs(values))][zeros:].real > 0))


def cxroots_count(laser: Laser, shift: float, photons: float) -> int:
    """cxroots on our own D, in a rectangle that starts just right of the phase mode."""
    from cxroots import Rectangle

    size = 4 * _collective_rate(laser)
    box = Rectangle([1e-3 * laser.medium.scales.linewidth, size], [-size, size])
    return int(
        box.count_roots(
            lambda z: laser.d(shift, photons, np.ravel(z)).reshape(np.shape(z))[()], int_method="romb"
        )
    )
