"""Find the steady states of groups of atoms in a given field, and linearise their equations about them."""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.level_scheme import Atom
from badcav_cli.physics.lineshape import Knots
from badcav_cli.physics.liouvillian import matrices, pattern
from badcav_cli.physics.sites_in_mode import SiteRule, Sites


class Classes(NamedTuple):
    """Lists the classes of atoms: groups that have one shift Δ and one coupling to the mode.

    There is one for each bin of the line profile at each site in the mode. Each array is (classes,).
    """

    shift: Reals  # Δ, s⁻¹
    amplitude: Reals  # of the mode at the site: cos kz in a standing wave
    share: Reals  # of the atoms


class Generators(NamedTuple):
    """Holds the real matrices of the equation for one atom's density matrix ρ, in the field E₁ + iE₂:

        d(x, y)/dt = (dark − shift·turn + Δ·doppler + E₁·driving[0] + E₂·driving[1]) (x, y),

    where y are the optical coherences, and x the other entries of ρ. `shift` is the light's frequency and Δ
    the atom's, both counted from the unshifted line.
    """

    dark: Reals
    turn: Reals
    doppler: Reals  # `turn` itself, unless levels have their own shift factors
    driving: Reals  # (2, size, size)
    output: Reals  # (2, size): one atom's part of d(E₁, E₂)/dt
    trace: Reals  # (size,)

    @property
    def optical(self) -> Flags:
        """Return a mask over the entries of the density matrix, which is True for the optical coherences."""
        return np.asarray(self.turn.any(axis=1))

    @property
    def is_even_in_shift(self) -> bool:
        """Tell whether reversing the shifts of both light and atom only conjugates the complex emission.

        That holds if, in a real field, nothing but those shifts couples the populations to the coherences
        that emit into Im E.
        """
        linked = (self.dark != 0) | (self.driving[0] != 0) | np.eye(len(self.trace), dtype=bool)
        even = np.linalg.matrix_power(linked | linked.T, len(linked)) @ (self.trace != 0)
        shifted = ((self.turn != 0) | (self.doppler != 0))[even[:, None] == even]
        return not (shifted.any() or self.output[0, ~even].any() or self.output[1, even].any())


class Blocks(NamedTuple):
    """Holds the equations of classes of atoms (groups with one shift and coupling) near a steady state.

    A small change δρ of a class's density matrix obeys dδρ/dt = a δρ + d ε, where ε is a small change of
    (Re E, Im E). The classes add Σ g δρ to dε/dt. δρ lacks the first population, which the trace fixes.
    """

    a: Reals  # (classes, size, size)
    d: Reals  # (classes, size, 2)
    g: Reals  # (classes, 2, size)
    emission: complex  # the classes' part of dE/dt, in their steady state


def classes_of(bins: Knots, sites: Sites) -> Classes:
    return Classes(
        np.tile(bins.offsets, len(sites.share)),
        np.repeat(np.sqrt(sites.intensity), len(bins.offsets)),
        np.outer(sites.share, bins.weights).ravel(),
    )


def few_classes(ensemble: Ensemble, photons: float, rows: int) -> Classes:
    """Return a few groups of atoms, each with one shift and coupling, that roughly stand for the ensemble.

    Their density matrices have about `rows` elements in all. More `photons` call for more couplings.
    """
    layout, resolution = pattern(ensemble.atom.scheme), ensemble.resolution(3, math.inf)
    room = max(rows // (layout.slow + layout.optical), 1)
    places = ensemble.placement.sites(SiteRule(min(ensemble.even_sites(photons, 2).size, math.isqrt(room))))
    bins = ensemble.bins(resolution, min(ensemble.bins_needed(resolution), room // len(places.share)))
    kept = np.sort(np.argsort(-bins.weights)[:room])  # discrete classes are their own bins, however many
    return classes_of(Knots(bins.offsets[kept], bins.weights[kept] / bins.weights[kept].sum()), places)


def generators(atom: Atom) -> Generators:
    a, b, f, c, g, j = matrices(atom)
    n, size = len(a), len(a) + len(c)
    dark, turn, real, imaginary = np.zeros((4, size, size))
    dark[:n, :n], dark[n:, n:], turn[n:, n:] = a, c, j
    real[:n, n:], real[n:, :n] = b, f
    imaginary[:n, n:], imaginary[n:, :n] = b @ j, -j @ f
    output = np.hstack([np.zeros((2, n)), [g, g @ j]])
    trace = (np.arange(size) < len(atom.scheme.names)).astype(float)
    doppler = turn if atom.shift_factors is None else generators(atom.shifting).dark
    return Generators(dark, turn, doppler, np.stack([real, imaginary]), output, trace)


def steady_density(one: Generators, offsets: Reals, shift: float, field: Reals) -> tuple[Reals, Reals]:
    """Return (ρ, A): the steady density matrix of each atom, and the matrix of dδρ/dt = A δρ around it.

    `one` holds the atom's equation. Atom k has the shift `offsets[k]` and sees the real field `field[k]`, of
    light at `shift` from the unshifted line. The disturbance δρ lacks the first population, which the trace
    fixes. The shapes are (atoms, n) and (atoms, n − 1, n − 1), where ρ has n real components.
    """
    whole = (
        one.dark
        - shift * one.turn
        + offsets[:, None, None] * one.doppler
        + field[:, None, None] * one.driving[0]
    )
    a = whole[:, 1:, 1:] - whole[:, 1:, :1] * one.trace[1:]
    rest = np.linalg.solve(a, -whole[:, 1:, :1])[..., 0]
    return np.column_stack([1 - rest @ one.trace[1:], rest]), a


def linear_blocks(ensemble: Ensemble, classes: Classes, shift: float, photons: float) -> Blocks:
    one, field = generators(ensemble.atom), np.sqrt(photons)
    density, a = steady_density(one, classes.shift, shift, field * classes.amplitude)
    d = np.einsum("qij,cj,c->ciq", one.driving[:, 1:], density, classes.amplitude)
    weight = ensemble.n_atoms[0] * classes.share * classes.amplitude
    return Blocks(
        a, d, weight[:, None, None] * one.output[:, 1:], complex(*(one.output @ (weight @ density)))
    )


def cavity_block(cavity: Cavity[float], shift: float) -> Reals:
    """Return the 2 × 2 matrix by which the empty cavity damps and turns (Re E, Im E), in s⁻¹."""
    loss, delta = cavity.kappa / 2, cavity.detuning - shift
    return np.array([[-loss, delta], [-delta, -loss]])
