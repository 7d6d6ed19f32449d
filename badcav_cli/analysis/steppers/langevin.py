"""Even steps with noise: Langevin equations for numbers that stand for symmetrically ordered operators.

The field gets the vacuum and any thermal light. After a step, each class of atoms gets a random kick whose
covariance follows from Einstein's relation. A class may stand for a fraction of an atom, so its own ρ can be
far from any true state. The covariance is therefore taken from a companion, which sees the same field but
gets no kicks. An empty cavity gets the same input, so that the vacuum can be told from the light.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.classes.blocks import Generators, generators
from badcav_cli.analysis.flight.splitting import Terms
from badcav_cli.analysis.steppers.split import (
    Flock,
    Swarm,
    swarm_step,
    to_the_end,
    to_the_middle,
    turn_the_wave,
)
from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.compiled.entries import vectorised_entry
from badcav_cli.compiled.kernels import kernel
from badcav_cli.errors import InputError
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.diffusion import dissipative, einstein, second_moments, square_roots
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.scheme import Atom

RAREST_KICKS = 4  # steps from one to the next, for a large atom; calls take a multiple of this
_SMALL_ATOM = 12  # entries of ρ
_LARGEST_ATOM, _MOST_COVARIANCES = 160, 10_000_000  # entries of ρ; and their pairs, over all the classes


class Kicks(NamedTuple):
    diffusion: Terms  # covariance[i, j] gains value × ρ[k], for i ≤ j
    filled: Integers  # which entries its Cholesky factor has
    scale: Reals  # (kinds, classes): √(the time between kicks/the atoms)
    every: int  # steps; 0 if the atoms neither decay nor are pumped
    arrival: Reals  # the square root of a fresh atom's second moments
    arrival_scale: Reals  # (kinds, entering classes)


class NoisyLaser(NamedTuple):
    """At its start."""

    swarm: Swarm
    kicks: Kicks
    cavity: Cavity[float]
    density: Reals  # (kinds, entries + 1, classes); see `with_source`
    scatter: Reals  # (kinds, classes, entries, entries): the square root of its covariance
    field: complex

    @classmethod
    def of(
        cls, swarm: Swarm, atoms: Sequence[Atom], cavity: Cavity[float], density: Reals, field: complex
    ) -> "NoisyLaser":
        size = density.shape[1]
        if size > _LARGEST_ATOM or size * density.size > _MOST_COVARIANCES:
            raise InputError(
                f"runs with noise are limited to {_LARGEST_ATOM} entries of ρ, and to {_MOST_COVARIANCES:,} "
                "pairs "
                f"of them over all the classes. This laser has {size} and {size * density.size:,}."
            )
        moments, rows = second_moments(atoms[0].scheme), density.swapaxes(1, 2)
        rarity = np.where(swarm.atoms > 0, swarm.atoms, np.inf) ** -0.5
        covariances = np.einsum("ijk,sck->scij", moments, rows, optimize=True)
        if not (swarm.offset or atoms[0].loss_rate[0]):  # their number is then fixed
            covariances -= rows[..., None] * rows[..., None, :]
        scatter = square_roots(covariances) * rarity[..., None, None]
        with_ones = np.pad(density, [(0, 0), (0, 1), (0, 0)], constant_values=1)
        return cls(
            swarm,
            _kicks(swarm, atoms, moments, rarity),
            cavity,
            np.ascontiguousarray(with_ones),
            scatter,
            field,
        )

    @property
    def draws(self) -> int:
        """The atoms' random numbers, in `RAREST_KICKS` steps."""
        kicks, size = self.kicks, len(self.kicks.filled)
        return size * (
            kicks.scale.size * (kicks.every and RAREST_KICKS // kicks.every)
            + RAREST_KICKS * kicks.arrival_scale.size
        )


def with_source(atom: Atom) -> Generators:
    """With one more entry, which stays 1. Loading then adds atoms at a fixed rate, not as they leave."""
    one, fresh = generators(atom), pattern(atom.scheme).fresh
    inflow = atom.loss_rate[0] * np.pad(fresh, (0, len(one.trace) + 1 - len(fresh)))
    dark, turn, doppler = (np.pad(matrix, (0, 1)) for matrix in one[:3])
    dark -= np.outer(inflow, np.append(one.trace, -1))
    driving, output = np.pad(one.driving, [(0, 0), (0, 1), (0, 1)]), np.pad(one.output, [(0, 0), (0, 1)])
    return Generators(dark, turn, doppler, driving, output, np.append(one.trace, 0))


def _kicks(swarm: Swarm, atoms: Sequence[Atom], moments: Reals, rarity: Reals) -> Kicks:
    upper = np.triu(np.ones(moments.shape[:2]))[..., None]
    diffusion = Terms.of(
        np.array([upper * einstein(moments, with_source(dissipative(atom)).dark) for atom in atoms])
    )
    filled = np.eye(len(moments), dtype=bool)
    filled[*diffusion.places.T[:2]] = True
    for pivot in reversed(range(len(filled))):  # the coherences first, which fills in the least
        filled[:pivot, :pivot] |= np.triu(np.outer(filled[:pivot, pivot], filled[:pivot, pivot]))
    every = (1 if len(moments) <= _SMALL_ATOM or swarm.offset else RAREST_KICKS) * bool(len(diffusion.places))
    scale = math.sqrt(every * swarm.step) * rarity
    scale[:, swarm.entering] /= math.sqrt(2)  # the end of a trapezoidal sum
    arrival = square_roots(moments @ swarm.fresh[:-1])
    return Kicks(
        diffusion,
        filled.astype(np.int64),
        scale,
        every,
        arrival,
        np.ascontiguousarray(rarity[:, swarm.entering]),
    )


@vectorised_entry
def move_with_noise(
    swarm: Swarm,
    kicks: Kicks,
    flock: Flock,
    factor: Reals,
    normals: Reals,
    inputs: Complexes,
    record: Complexes,
) -> None:
    """One step for each of the `inputs` to dE/dt. The flock's twin is the companion, and the empty cavity.

    A row of `record` gets the laser's field at the end of the step and on average; then the empty cavity's.
    """
    used, (last, kept, filled) = 0, swarm.filling
    for row in range(len(inputs)):
        field, mean = swarm_step(
            swarm, flock.density[0], flock.spare, flock.weighted, flock.field[0], inputs[row]
        )
        for kind in range(len(flock.spare)):
            density, companion = flock.density[0, kind], flock.density[1, kind]
            used = _arrive(swarm.entering, kicks.arrival, kicks.arrival_scale[kind], density, normals, used)
            if kicks.every:
                to_the_middle(swarm, kind, companion, flock.spare[kind])
                to_the_end(swarm, kind, flock.spare[kind], companion, mean)
            if kicks.every and row % kicks.every == 0:
                _covariance(kicks, kind, companion, factor)
                used = _kick(kicks.filled, kicks.scale[kind], factor, flock.weighted, density, normals, used)
        turn_the_wave(swarm.wave)
        empty, push = flock.field[1], inputs[row] * swarm.step
        flock.field[0], flock.field[1] = field, empty * last + push * kept
        record[row, 0], record[row, 1] = field, mean
        record[row, 2], record[row, 3] = flock.field[1], empty * kept + push * filled


@kernel
def _arrive(entering: Integers, root: Reals, scale: Reals, density: Reals, normals: Reals, used: int) -> int:
    for j in range(len(root)):
        for i in range(len(root)):
            for k in range(len(entering) if root[i, j] != 0.0 else 0):
                density[i, entering[k]] += root[i, j] * scale[k] * normals[used + k]
        used += len(entering)
    return used


@kernel
def _covariance(kicks: Kicks, kind: int, companion: Reals, out: Reals) -> None:
    for j in range(len(out)):
        for i in range(j + 1):
            entry = out[i, j]
            for c in range(len(entry) if kicks.filled[i, j] else 0):
                entry[c] = 0.0
    places = kicks.diffusion.places
    for k in range(len(places)):
        entry, source, value = (
            out[places[k, 0], places[k, 1]],
            companion[places[k, 2]],
            kicks.diffusion.values[kind, k],
        )
        for c in range(len(entry)):
            entry[c] += value * source[c]


@kernel
def _kick(
    filled: Integers, scale: Reals, work: Reals, inverse: Reals, density: Reals, normals: Reals, used: int
) -> int:
    """Cholesky's method, from the last column, each of which is used as soon as it is known.

    The covariance may be singular, so no entry is allowed more than the variance that its row has left.
    """
    used = max(used, 0)
    for pivot in range(len(filled) - 1, -1, -1):
        diagonal = work[pivot, pivot]
        for c in range(len(scale)):
            inverse[c] = 1.0 / math.sqrt(max(diagonal[c], 1e-300))
        for j in range(pivot + 1):
            if not filled[j, pivot]:
                continue
            column, left, target = work[j, pivot], work[j, j], density[j]
            for c in range(len(scale)):
                most = math.sqrt(max(left[c], 0.0))
                column[c] = min(max(column[c] * inverse[c], -most), most)
            for c in range(len(scale)):
                target[c] += column[c] * scale[c] * normals[used + c]
            for i in range(j + 1 if j < pivot else 0):
                entry, other = work[i, j], work[i, pivot]
                for c in range(len(scale) if filled[i, pivot] else 0):
                    entry[c] -= other[c] * column[c]
        used += len(scale)
    return used
