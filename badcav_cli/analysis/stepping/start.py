"""Where an evolution starts: in the dark, beside a steady state, in one level, or where another one ended."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.analysis.classes.blocks import Classes, Generators, generators, steady_density
from badcav_cli.analysis.quantities import State
from badcav_cli.analysis.stepping.classes import ClassGrid, carry_over
from badcav_cli.arrays import Reals
from badcav_cli.physics.laser import Laser
from badcav_cli.physics.liouvillian import pattern


class Snapshot(NamedTuple):
    """The whole laser at one time."""

    time: float  # s
    field: complex
    density: Reals  # (entries of ρ in the order of `physics.liouvillian`, classes)
    grid: ClassGrid
    depth: float = 0.0  # the field and the optical coherences are exp(depth) times those above


SEED = 1e-6  # photons, as in the paper


@dataclass(frozen=True)
class Start:
    """At most one of the last three is given."""

    photons: float | None = (
        None  # of a seed that joins the start's own light; by default `SEED`, if it has none
    )
    asymmetry: float = 1e-3  # the share of the atoms put into a lopsided mixture
    state: State | None = None
    levels: tuple[int, ...] = ()  # which the atoms share evenly
    snapshot: Snapshot | None = None

    @property
    def is_prepared(self) -> bool:
        """Whether the atoms start far from any state of the laser's own."""
        return bool(self.levels or self.snapshot)


def first_snapshot(laser: Laser, start: Start, grid: ClassGrid) -> Snapshot:
    one, classes = generators(laser), grid.classes
    time, field, depth = 0.0, complex(math.sqrt(start.state.photons if start.state else 0)), 0.0
    if start.snapshot:
        time, field, depth = start.snapshot.time, start.snapshot.field, start.snapshot.depth
        density = carry_over(start.snapshot.density, start.snapshot.grid, grid).T
    elif start.levels:
        density = _tipped(laser, one, classes, start.levels)
    elif start.state:
        density = steady_density(one, classes.shift - start.state.shift, field.real * classes.amplitude)[0]
    else:
        density = steady_density(one, classes.shift, 0 * classes.amplitude)[0]
    first = Snapshot(time, field, lopsided(density, one.trace, start.asymmetry, 1).T, grid, depth)
    if field and start.photons is None:
        return first
    first = with_light_times(first, math.exp(depth), laser)
    seed = math.sqrt(start.photons or SEED) * (field / abs(field) if field else 1)
    return first._replace(field=first.field + seed, depth=0.0)


def with_light_times(snapshot: Snapshot, factor: complex, laser: Laser) -> Snapshot:
    """The field and the optical coherences, multiplied by this factor."""
    slow, density = pattern(laser.atom.scheme).slow, snapshot.density.copy()
    real, imaginary = np.split(density[slow:], 2)
    coherences = factor * (real + 1j * imaginary)
    density[slow:] = np.vstack([coherences.real, coherences.imag])
    return snapshot._replace(field=complex(factor * snapshot.field), density=density)


def lopsided(density: Reals, trace: Reals, share: float, seed: int) -> Reals:
    """ρ (classes, entries), mixed with populations that have no symmetry at all.

    A mirror-symmetric start would stay symmetric, and could show an orbit that any asymmetry destroys.
    """
    rank, levels = np.linspace(0, 1, len(density))[:, None], np.arange(len(trace)) + seed
    mixture = trace * (0.1 + (levels**2 * 0.618) % 1 + rank * ((levels**2 * 0.414) % 1))
    mixed: Reals = (1 - share) * density + share * mixture / mixture.sum(axis=1, keepdims=True)
    return mixed


def _tipped(laser: Laser, one: Generators, classes: Classes, levels: tuple[int, ...]) -> Reals:
    """All atoms in these levels, turned by the cavity's own coupling through the angle 2/√N.

    That gives them the collective dipole of their quantum noise, which mean-field equations lack.
    """
    density = np.zeros(len(one.trace))
    density[list(levels)] = 1 / len(levels)
    occupied = density[np.array(laser.atom.scheme.lines)].sum(axis=1)
    coupling = math.sqrt(occupied @ laser.atom.couplings[0] ** 2 * (classes.share @ classes.amplitude**2))
    area = 2 / (math.sqrt(laser.n_atoms[0]) * coupling) if coupling else 0.0
    amplitudes, site = np.unique(classes.amplitude, return_inverse=True)
    turned: Reals = (scipy.linalg.expm(area * amplitudes[:, None, None] * one.driving[0]) @ density)[site]
    return turned
