"""Integrate the laser with quantum noise, by Langevin equations in symmetric order and equal time steps.

The field is driven by vacuum and thermal noise. After a step, each class (group of identical atoms) gets a
random kick whose covariance follows from Einstein's relation. A class may stand for a fraction of an atom, so
its own ρ can be far from any physical state. The covariance is therefore taken from a copy of the atoms that
sees the same field but gets no kicks. An empty cavity is run with the same input noise, so that the vacuum
can be subtracted from the light.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.dynamics.start.state import Snapshot
from badcav_cli.dynamics.steppers.even_steps import (
    SplitEquations,
    SplitState,
    split_step,
    to_the_end,
    to_the_middle,
)
from badcav_cli.dynamics.steppers.noisy_parameters import Answers, Disturbed, disturb
from badcav_cli.dynamics.steppers.stepper import STEPS_IN_A_GROUP, Moment
from badcav_cli.errors import BadcavError, InputError, Option
from badcav_cli.jit.entries import vectorised_entry
from badcav_cli.jit.kernels import kernel
from badcav_cli.media.beam_flights.split_step import Terms, turn_the_wave
from badcav_cli.media.in_time.equations import AtomNoise, Equations
from badcav_cli.physics.einstein_relation import square_roots

_SMALL_ATOM = 12  # entries of ρ; a larger atom is kicked only once in a group of steps
_EMPTY = 1e-3  # atoms: a trap with fewer has none, and so no noise
_MOST_COVARIANCES = 10_000_000  # pairs of entries of ρ, over all the classes
_NUMBERS_AT_ONCE = 500_000  # random numbers and entries of ρ in one call, which bounds its memory and time
_STEPS_AT_ONCE = 20_000  # the most in one call, however small the laser is
# The rough times of one core, from which the cost of a shot is estimated.
_STEP_SECONDS = 8e-7  # s for each step
_ENTRY_SECONDS = 1.2e-8  # s for each entry of ρ in it
_DRAW_SECONDS = 2e-8  # s for each random number
_PAIR_SECONDS = 1e-9  # s for each pair of entries in a Cholesky factorisation


class Kicks(NamedTuple):
    diffusion: Terms  # covariance[i, j] gains value × ρ[k], for i ≤ j
    filled: Integers  # which entries its Cholesky factor has
    scale: Reals  # (kinds, classes): √(the time between kicks/the atoms)
    every: int  # steps; 0 if the atoms neither decay nor are pumped
    arrival: Reals  # the square root of a fresh atom's second moments
    arrival_scale: Reals  # (kinds, entering classes)


class Inputs(NamedTuple):
    """This holds the random inputs for a batch of time steps, with a row for each step.

    They are the noise that drives the field, and the changes that noisy parameters (technical noise) make to
    the cavity and the atoms. Without technical noise, `cavities` and `factors` have one row for all steps.
    """

    field: Complexes  # the random term in dE/dt
    cavities: Complexes  # as from `Answers.drawn`
    factors: Reals  # likewise
    shift: Reals  # (classes,): their Δ, in s⁻¹


class NoisyStart(NamedTuple):
    """This holds the mean first state of runs with noise, and the size of its quantum fluctuations."""

    density: Reals  # (entries + 1, kinds × classes)
    scatter: Reals  # (kinds × classes, entries, entries): the square root of its covariance
    field: complex
    vacuum: float  # the photons of the empty cavity's noise
    rarity: Reals  # (other classes, phases of a pulse from the side): 1/√N, where only their sum is fixed

    @classmethod
    def of(cls, equations: Equations, first: Snapshot, step: float) -> "NoisyStart":
        noise, first, cavity = _noise_of(equations), first.at_true_size(equations.optical), equations.cavity
        rows = first.density.T
        covariances = np.einsum("ijk,ck->cij", noise.moments, rows, optimize=True)
        if noise.has_fixed_number:
            covariances -= rows[..., None] * rows[..., None, :]
        return cls(
            np.vstack([first.density, np.ones(len(rows))]),
            square_roots(covariances) * _rarity(equations).reshape(-1, 1, 1),
            first.field,
            # Steps that are longer than the cavity's lifetime resolve only a part of its vacuum.
            (cavity.thermal_photons + 0.5) * min(1, 4 / (cavity.kappa * step)),
            _rarity(equations).reshape(-1, first.grid.count("side")) * noise.has_fixed_number,
        )

    def drawn(self, stream: np.random.Generator, atoms: float = 1.0) -> Moment:
        """Return a random first state for one run with noise, drawn with the generator `stream`.

        `atoms` is this run's number of atoms over the nominal one. The state holds two copies: the laser with
        its quantum fluctuations, and then the same atoms without them, with the field of an empty cavity.
        """
        density = np.array([self.density] * 2)
        density[0, :-1] += np.einsum(
            "cij,cj->ic", self.scatter, stream.normal(0, atoms**-0.5, self.scatter.shape[:2])
        )
        if self.rarity.shape[1] > 1:  # the atoms lie at random, so some phases get more of them
            more = stream.normal(0, atoms**-0.5, self.rarity.shape)
            density[0, :-1] += self.density[:-1] * (self.rarity * (more - more.mean(axis=1)[:, None])).ravel()
        empty = _gaussian(stream, 1, self.vacuum)[0]
        return Moment(
            density, np.array([self.field + empty, empty]), np.zeros(2, complex), stream=stream, atoms=atoms
        )


class NoisySteps:
    """This `Stepper` takes time steps of equal length with quantum and thermal noise, for any atoms.

    A row of its log has the step's length in s, and then six complex numbers as (Re, Im): the laser's field
    at the step's end, its mean over the step, the same two for an empty cavity with the same noise, the
    incoming vacuum field over √κ, and the factor by which technical noise changes κ.
    """

    price = 0.2

    def __init__(self, equations: Equations, step: float, sources: Sequence[Disturbed] = ()) -> None:
        self._equations, self._answers = equations, Answers.of(equations, sources)
        noise, self.cavity, self.step = _noise_of(equations), equations.cavity, step
        self._split = SplitEquations.of(equations, noise.kinds, step)
        self._kicks = kicks = _kicks(self._split, noise, _rarity(equations))
        self._motion, self._entries = equations.motion, (len(noise.moments) + 1) * equations.atoms.size
        in_a_group = kicks.scale.size * (kicks.every and STEPS_IN_A_GROUP // kicks.every)
        self._draws = len(kicks.filled) * (in_a_group + STEPS_IN_A_GROUP * kicks.arrival_scale.size)

    @property
    def seconds(self) -> float:
        """Estimate the computing time of one time step on one core, in s."""
        kicks = self._kicks
        pairs = np.sum(kicks.filled.sum(axis=0) ** 2) * kicks.scale.size / (kicks.every or math.inf)
        draws = self._draws / STEPS_IN_A_GROUP
        return float(
            _STEP_SECONDS + _ENTRY_SECONDS * self._entries + _DRAW_SECONDS * draws + _PAIR_SECONDS * pairs
        )

    def advance(self, now: Moment, span: float, longest_step: float) -> tuple[Moment, Reals]:
        assert now.stream
        stream, kappa, thermal, step = now.stream, self.cavity.kappa, self.cavity.thermal_photons, self.step
        groups = _NUMBERS_AT_ONCE // (self._draws + 2 * self._entries)
        left = max(round(span / step), 1)
        count = min(STEPS_IN_A_GROUP * min(max(groups, 1), _STEPS_AT_ONCE // STEPS_IN_A_GROUP), left)
        factors: Reals = np.zeros((1, 0))
        cavities = self._split.cavity[None]
        if now.technical:
            factors, cavities = self._answers.drawn(self._equations, now.technical, count, step)
        cavities = cavities * [1, 1, 1, 1, 1, now.atoms, 1]
        record, root = np.empty((count, 6), complex), np.sqrt(cavities[:, 6].real)
        vacuum = _gaussian(stream, count, 0.5 / (kappa * step))
        record[:, 4], record[:, 5] = vacuum / root, cavities[:, 6]
        warmth = _gaussian(stream, count, thermal / (kappa * step)) if thermal else 0
        given = Inputs(kappa * root * (vacuum + warmth), cavities, factors, self._equations.shift)
        normals = stream.normal(0, now.atoms**-0.5, self._draws * math.ceil(count / STEPS_IN_A_GROUP))
        state, wave, motion = (
            SplitState.of(now, len(self._split.atoms)),
            self._split.wave.copy(),
            self._motion,
        )
        if motion and motion.put_back:  # its classes drift on, and are put back only at the end
            mode = (wave[0] + 1j * wave[1]) * np.exp(1j * motion.passing * now.elapsed)
            wave[:2] = mode.real, mode.imag
        factor = np.empty((*self._kicks.filled.shape, len(state.weighted)))
        move_with_noise(
            self._split._replace(wave=wave), self._kicks, self._answers, state, factor, normals, given, record
        )
        if not np.isfinite(state.field).all():
            raise BadcavError("a run with noise has diverged. Try a smaller ", Option("--tolerance"), ".")
        if motion and motion.put_back and count == left:
            state.density[:, :, :-1] = motion.put_back(state.density[:, :, :-1], now.elapsed + count * step)
        log = np.column_stack([np.full(count, step), record.view(float)])
        return state.moment(now.elapsed)._replace(
            stream=stream, technical=now.technical, atoms=now.atoms
        ), log


def _noise_of(equations: Equations) -> AtomNoise:
    if not equations.noise:
        raise InputError("this medium does not give its noise in time, so it has no runs with noise.")
    if (pairs := len(equations.kinds[0].trace) ** 2 * equations.atoms.size) > _MOST_COVARIANCES:
        raise InputError(
            f"runs with noise are limited to {_MOST_COVARIANCES:,} pairs of entries of ρ over all the "
            f"classes, and this laser has {pairs:,}."
        )
    return equations.noise()


def _rarity(equations: Equations) -> Reals:
    """Return 1/√N for each class (group) of N atoms, in the shape (kinds, classes); 0 for no atoms.

    The noise of a class's mean ρ is that of one atom times this factor.
    """
    return np.asarray(
        np.where((equations.atoms > 0) & (equations.atoms.sum() > _EMPTY), equations.atoms, np.inf) ** -0.5
    )


def _gaussian(stream: np.random.Generator, count: int, variance: float) -> Complexes:
    return np.asarray(stream.standard_normal(2 * count).view(complex) * math.sqrt(variance / 2))


def _kicks(split: SplitEquations, noise: AtomNoise, rarity: Reals) -> Kicks:
    moments = noise.moments
    diffusion = Terms.of(np.triu(np.ones(moments.shape[:2]))[..., None] * noise.diffusion)
    filled = np.eye(len(moments), dtype=bool)
    filled[*diffusion.places.T[:2]] = True
    for pivot in reversed(range(len(filled))):  # the coherences first, which fills in the least
        filled[:pivot, :pivot] |= np.triu(np.outer(filled[:pivot, pivot], filled[:pivot, pivot]))
    every = (1 if len(moments) <= _SMALL_ATOM or split.offset else STEPS_IN_A_GROUP) * bool(
        len(diffusion.places)
    )
    scale = math.sqrt(every * split.step) * rarity
    scale[:, split.entering] /= math.sqrt(2)  # the end of a trapezoidal sum
    arrival = square_roots(moments @ split.fresh[:-1])
    return Kicks(
        diffusion,
        filled.astype(np.int64),
        scale,
        every,
        arrival,
        np.ascontiguousarray(rarity[:, split.entering]),
    )


@vectorised_entry
def move_with_noise(
    split: SplitEquations,
    kicks: Kicks,
    answers: Answers,
    state: SplitState,
    factor: Reals,
    normals: Reals,
    inputs: Inputs,
    record: Complexes,
) -> None:
    """Advance `state` in place by one noisy time step for each row of `record`.

    The atoms' noise is made from `normals`, which are standard Gaussian numbers; `factor` is scratch space.
    The state's second copy holds the atoms without their noise, and the field of an empty cavity.

    Columns 0 and 1 of `record` get the laser's field at the end of each step and its mean over the step.
    Columns 2 and 3 get the same for the empty cavity.
    """
    used = 0
    for row in range(len(record)):
        own = min(row, len(inputs.cavities) - 1)
        cavity, outside = inputs.cavities[own], inputs.field[row]
        for copy in range(2 if kicks.every else 1):
            for kind in range(len(state.spare) if len(answers.atoms.places) else 0):
                disturb(answers, kind, inputs.factors[own], inputs.shift, state.density[copy, kind], factor)
        field, mean = split_step(split, cavity, state.density[0], state, state.field[0], outside)
        for kind in range(len(state.spare)):
            density, companion = state.density[0, kind], state.density[1, kind]
            used = _arrive(split.entering, kicks.arrival, kicks.arrival_scale[kind], density, normals, used)
            if kicks.every:
                to_the_middle(split, kind, companion, state.spare[kind])
                to_the_end(split, kind, state.spare[kind], companion, cavity[4].real * mean)
            if kicks.every and row % kicks.every == 0:
                _covariance(kicks, kind, companion, factor)
                used = _kick(kicks.filled, kicks.scale[kind], factor, state.weighted, density, normals, used)
        turn_the_wave(split.wave)
        empty, push = state.field[1], outside * split.step
        last, kept, filled = cavity[0], cavity[1], cavity[2]
        state.field[0], state.field[1] = field, empty * last + push * kept
        record[row, 0], record[row, 1] = field, mean
        record[row, 2], record[row, 3] = state.field[1], empty * kept + push * filled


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
    """Add Gaussian noise to `density`, with the covariance in `work` times scale² for each class of atoms.

    The random numbers are `normals` from the index `used` on; return the first index that is still unused.
    `filled` marks the non-zero entries of the Cholesky factor, and `inverse` is scratch space.

    Cholesky's method runs from the last column, and each column is used as soon as it is known. The
    covariance may be singular, so no entry is allowed more than the variance that its row has left.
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
