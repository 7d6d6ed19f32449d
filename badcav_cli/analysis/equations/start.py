"""Where an evolution starts: in the dark, beside a steady state, in one level, or where another one ended."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.analysis.classes.blocks import Classes, generators, steady_density
from badcav_cli.analysis.equations.classes import ClassGrid
from badcav_cli.analysis.quantities import State
from badcav_cli.arrays import Reals
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.relaxation import why_no_unique_state


class Snapshot(NamedTuple):
    """The whole laser at one time."""

    time: float  # s
    field: complex
    density: Reals  # (entries of ρ in the order of `physics.liouvillian`, classes)
    grid: ClassGrid
    depth: float = 0.0  # the field and the optical coherences are exp(depth) times those above


SEED = 1e-6  # photons, as in the paper
ASYMMETRY, PREPARED_ASYMMETRY = 1e-3, 1e-7  # by default; the second only has to outgrow rounding


@dataclass(frozen=True)
class Start:
    """At most one of `state`, `levels` and `snapshot` is given."""

    # Of a seed that joins the start's own light; by default `SEED`, if it has none.
    photons: float | None = None
    asymmetry: float = ASYMMETRY  # the share of the atoms put into a lopsided mixture
    state: State | None = None
    levels: tuple[int, ...] = ()  # which the atoms share evenly
    snapshot: Snapshot | None = None
    excited: float = 1.0  # the share of the atoms in those levels; the rest are in their dark state
    is_tipped: bool = True  # a run with noise finds its own dipole

    @property
    def is_prepared(self) -> bool:
        """Whether the atoms start far from any state of the laser's own."""
        return bool(self.levels or self.snapshot)


def with_seed(first: Snapshot, start: Start, slow: int) -> Snapshot:
    """`slow` is the count of the entries of ρ that come before the optical coherences."""
    if first.field and start.photons is None:
        return first
    seed = math.sqrt(start.photons or SEED) * (first.field / abs(first.field) if first.field else 1)
    first = with_light_times(first, math.exp(first.depth), slow)
    return first._replace(field=first.field + seed, depth=0.0)


def with_light_times(snapshot: Snapshot, factor: complex, slow: int) -> Snapshot:
    """The field and the optical coherences, multiplied by this factor."""
    density = snapshot.density.copy()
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


def twisted(variables: Reals, optical: int, angle: float) -> None:
    """Turn each class's dipole by its own part of this angle, and the field by all of it.

    The layout is `system.py`'s.
    """
    turn, half = np.exp(1j * angle * (np.arange(variables.shape[1]) * 0.618 % 1)), optical // 2
    dipoles = (variables[:half] + 1j * variables[half:optical]) * turn
    field = complex(*variables[-1, :2]) * np.exp(1j * angle)
    variables[:optical], variables[-1, :2] = np.vstack([dipoles.real, dipoles.imag]), (field.real, field.imag)


def prepared(kinds: Sequence[Ensemble], classes: Classes, start: Start, thermal_photons: float) -> Reals:
    """ρ of shape (classes of each kind, entries), for a start in some levels.

    The cavity's own coupling turns those atoms through the angle 2√((1 + n̄)/their number). That gives them
    the collective dipole of their noise, which mean-field equations lack.
    """
    ones = [generators(kind.atom) for kind in kinds]
    density = np.zeros(len(ones[0].trace))
    density[list(start.levels)] = start.excited / len(start.levels)
    occupied = density[np.array(kinds[0].atom.scheme.lines)].sum(axis=1)
    strength = sum(kind.n_atoms[0] * occupied @ kind.atom.couplings[0] ** 2 for kind in kinds)
    strength *= classes.share @ classes.amplitude**2
    area = 2 * start.is_tipped * math.sqrt((1 + thermal_photons) / (strength or math.inf))
    amplitudes, site = np.unique(classes.amplitude, return_inverse=True)
    return np.vstack(
        [
            (scipy.linalg.expm(area * amplitudes[:, None, None] * one.driving[0]) @ density)[site]
            + (1 - start.excited) * _left_behind(kind, classes)
            for kind, one in zip(kinds, ones, strict=True)
        ]
    )


def _left_behind(kind: Ensemble, classes: Classes) -> Reals:
    """The dark state or, if there are several, an even share of the lasing lines' lower levels."""
    one = generators(kind.atom)
    if not why_no_unique_state(kind.atom):
        return steady_density(one, classes.shift, 0.0, 0 * classes.shift)[0]
    lower = np.isin(np.arange(len(one.trace)), [lower for lower, _ in kind.atom.scheme.lines])
    return np.asarray(lower / lower.sum())
