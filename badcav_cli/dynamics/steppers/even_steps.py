"""Integrate the atoms and the cavity's field E in time steps of equal length, by operator splitting.

The atoms' relaxation, detuning and coupling to the light act in turn (`media/beam_flights/split_step.py`).
The field obeys dE/dt = −(κ/2 + iδ)E + S, where κ is the cavity's loss rate, δ its detuning, and S the atoms'
emission at mid-step, which itself depends on the mean E. That is solved exactly, so a step need not resolve
κ. The method is of second order.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.dynamics.steppers.faint_light import FAINT
from badcav_cli.dynamics.steppers.spontaneous_emission import BARE, Spontaneous, extra_field, is_kept_up
from badcav_cli.dynamics.steppers.stepper import LOGGED, PERTURBATION, Moment, steps_at_a_time
from badcav_cli.jit.aligned_arrays import in_lanes, inner, zeros_in_lanes
from badcav_cli.jit.entries import vectorised_entry
from badcav_cli.jit.kernels import kernel
from badcav_cli.media.beam_flights.split_step import (
    SplitAtom,
    Terms,
    add_terms,
    relax,
    relaxing,
    turn,
    turn_the_wave,
)
from badcav_cli.media.in_time.equations import Equations, Motion
from badcav_cli.media.single_atom.steady_and_linearised import Generators

_LANES = 8  # the classes are padded to a multiple of this, so that loops over them vectorise
_BETWEEN_MEASURES = 8  # steps between two looks at the perturbed copy, and at the light's size


class SplitEquations(NamedTuple):
    """This holds what is precomputed from `Equations` for a split time step of fixed length.

    Such a step applies the atoms' relaxation, their detuning and the light one after another. Every kind of
    atom is divided into the same classes (groups with one shift and coupling).
    """

    atom: SplitAtom
    half_dark: Terms
    gain: Terms  # what a real field makes the atoms emit within the same step
    cosines: Reals  # (kinds, coherences, classes), over half a step
    sines: Reals
    atoms: Reals  # (kinds, classes): how many each stands for
    shown: Reals  # (kinds, classes): its share in the populations of the log
    wave: Reals  # (4, classes): Re and Im of a phasor whose real part is u; and of its turn in one step
    offset: int  # by which every class moves on in a step
    entering: Integers  # the classes that are then filled with fresh atoms
    fresh: Reals
    optical: Integers  # 1 for each entry that is an optical coherence
    saturation: Reals  # empty if there is none
    cavity: Complexes  # (7,): the factors of `filling`; the drive; and factors of 1 on the coupling, N and κ
    step: float
    field_per_coherence: float
    emitting: Terms  # what each quadrature of the light makes of the upper levels
    excited: Integers  # the entries that are their populations
    spontaneous: Spontaneous
    tuning: complex  # (κ/2 + iδ)/(κ/2)

    @classmethod
    def of(
        cls,
        equations: Equations,
        kinds: Sequence[Generators],
        step: float,
        spontaneous: Spontaneous = BARE,
    ) -> "SplitEquations":
        """Precompute the propagators for time steps of `step` seconds.

        `kinds` are the matrices of each kind of atom: `equations.kinds` or, with noise, the same with one
        more entry of ρ, which stays 1.
        """
        still = np.zeros_like(equations.shift)
        motion, atom = equations.motion or Motion(still, False, still), SplitAtom.of(kinds, 2)
        rates = atom.turning(equations.shift, motion.drift, motion.crosses_wave)
        angles = step / 2 * (rates - equations.frame * atom.rates[0, ..., None])
        # An atom so far from the line that the steps would alias it into resonance stays dark instead.
        is_near = np.abs(equations.shift) * min(np.abs(atom.rates[1]).max(), 1) * step < math.pi
        mode, passing = equations.mode * np.exp(0.5j * step * motion.passing) * is_near, step * motion.passing
        fresh = np.zeros(len(kinds[0].trace))
        fresh[: len(equations.kinds[0].trace)] = 0 if equations.fresh is None else equations.fresh
        return cls(
            atom,
            relaxing(np.array([one.dark for one in kinds]), step / 2),
            Terms.of(np.array([[one.output @ _damped(one, step) @ one.driving[0]] for one in kinds])),
            np.ascontiguousarray(np.cos(angles)),
            np.ascontiguousarray(np.sin(angles)),
            equations.atoms,
            equations.shown,
            np.array([mode.real, mode.imag, np.cos(passing), np.sin(passing)]),
            motion.offset,
            motion.entering,
            fresh,
            kinds[0].optical.astype(np.int64),
            np.zeros(0) if equations.saturation is None else equations.saturation.astype(float),
            np.array([*filling(np.array(step * equations.empty_cavity)), equations.drive, 1, 1, 1]),
            step,
            equations.field_per_coherence,
            Terms.of(equations.emitting),
            np.flatnonzero(equations.excited),
            spontaneous,
            equations.empty_cavity / equations.empty_cavity.real,
        )

    def in_lanes(self) -> "SplitEquations":
        """Return a copy padded with empty classes of atoms, so that loops over the classes vectorise.

        A beam is not padded, since its atoms would move on into those classes.
        """
        names = "cosines", "sines", "atoms", "shown", "wave"
        lanes = _LANES if self.atoms.shape[1] > _LANES // 2 and not self.offset else 1
        return self._replace(**{name: in_lanes(getattr(self, name), lanes) for name in names})  # type: ignore[arg-type]


class SplitState(NamedTuple):
    """This holds the arrays that a time step changes in place: the atoms' ρ, the field E, and scratch space.

    ρ and E have a first axis of copies: the laser itself, and possibly a second one that runs beside it.
    """

    density: Reals  # (copies, kinds, entries, classes)
    field: Complexes  # (copies,)
    faint: Complexes  # the scale of their light, as in `Moment`
    spare: Reals  # (kinds, entries, classes)
    weighted: Reals  # (classes,)

    @classmethod
    def of(cls, now: Moment, kinds: int, lanes: int = 1) -> "SplitState":
        density = in_lanes(now.density.reshape(*now.density.shape[:2], kinds, -1).swapaxes(1, 2), lanes)
        spare, weighted = zeros_in_lanes(density.shape[1:], 1), zeros_in_lanes(density.shape[-1:], 1)
        return cls(density, now.field.copy(), now.faint.copy(), spare, weighted)

    def moment(self, elapsed: float) -> Moment:
        density = self.density.swapaxes(1, 2)
        return Moment(density.reshape(*density.shape[:2], -1), self.field, self.faint, elapsed)


class SplitSteps:
    """This `Stepper` takes time steps of equal length without noise, for atoms at rest or in motion.

    Each step is split: the atoms' relaxation, their detuning and the light act one after another.
    """

    price = 0.1

    def __init__(self, equations: Equations, step: float, spontaneous: Spontaneous) -> None:
        self._split = SplitEquations.of(equations, equations.kinds, step, spontaneous).in_lanes()
        self._classes = len(equations.shift)
        self._put_back = equations.motion.put_back if equations.motion else None
        self._levels = int(equations.kinds[0].trace.sum())

    def advance(self, now: Moment, span: float, longest_step: float) -> tuple[Moment, Reals]:
        split, state = self._split, SplitState.of(now, *self._split.atoms.shape)
        rows = min(steps_at_a_time(self, now), math.ceil(span / split.step - 1e-6) or 1)
        log = np.empty((rows, LOGGED + self._levels))
        take_split_steps(split._replace(wave=in_lanes(split.wave, 1)), state, log)
        state = state._replace(density=state.density[..., : self._classes])
        if self._put_back:
            state = state._replace(density=self._put_back(state.density, rows * split.step))
        return state.moment(now.elapsed), log[: rows * bool(np.isfinite(state.field).all())]


def _damped(one: Generators, step: float) -> Reals:
    """Return the diagonal matrix 1 − γ·step/6, where γ is each entry of ρ's damping rate, at most 1/step.

    This is Euler and Maclaurin's correction for letting the light act once in each time step, and not
    continuously. Without it the lasing threshold would move.
    """
    return np.diag(1 + np.maximum(step * np.diag(one.dark), -1) / 6)


@vectorised_entry
def take_split_steps(split: SplitEquations, state: SplitState, log: Reals) -> None:
    """Advance `state` in place by one time step without noise for each row of `log`, and fill that row.

    A row holds the step's length in s, the field E, and the complex logarithm of the factor that was taken
    out of E to keep very faint light from underflowing; the last two are each (Re, Im). Then come ln of the
    growth of a small disturbance, which gives the Lyapunov exponent, and each level's population.
    """
    for row in range(len(log)):
        for k in range(len(state.field)):
            density = state.density[k]
            state.field[k], mean = split_step(split, split.cavity, density, state, state.field[k], 0j)
            scale = math.exp(2.0 * state.faint[0].real) if state.faint[2].imag > 0.0 else -1.0
            area = split.step * extra_field(split.spontaneous, mean * split.tuning, scale)[0]
            for kind in range(len(density) if area != 0.0 else 0):
                add_terms(
                    split.emitting, kind, (area.real, area.imag), split.wave[0], density[kind], density[kind]
                )
        turn_the_wave(split.wave)
        is_due = row % _BETWEEN_MEASURES == _BETWEEN_MEASURES - 1 or row == len(log) - 1
        log[row, 5] = _measure(split, state) if is_due else 0.0
        log[row, 0], log[row, 1], log[row, 2] = split.step, state.field[0].real, state.field[0].imag
        log[row, 3], log[row, 4] = state.faint[0].real, state.faint[0].imag
        for level in range(log.shape[1] - LOGGED):
            log[row, LOGGED + level] = 0.0
            for kind in range(len(split.atoms)):
                log[row, LOGGED + level] += inner(split.shown[kind], state.density[0, kind, level])


@kernel
def split_step(
    split: SplitEquations,
    cavity: Complexes,
    density: Reals,
    state: SplitState,
    field: complex,
    outside: complex,
) -> tuple[complex, complex]:
    """Advance the atoms' `density` in place by one time step, starting with the cavity's field at `field`.

    Return (the field at the step's end, its mean over the step). `split` holds the precomputed propagators.
    `cavity` holds the cavity's coefficients for this step, laid out like `split.cavity`. `outside` is a
    further term in dE/dt, such as noise. `state` only lends its scratch space.
    """
    u, step, emission, gain, middle, weighted = split.wave[0], split.step, 0j, 0j, state.spare, state.weighted
    _saturate(split, density, field)
    for kind in range(len(density)):
        to_the_middle(split, kind, density[kind], middle[kind])
        atoms = split.atoms[kind]
        for c in range(len(u)):
            weighted[c] = atoms[c] * u[c]
        emission += _emitted(split.atom.emit, kind, weighted, middle[kind])
        for c in range(len(u)):
            weighted[c] *= u[c]
        gain += _emitted(split.gain, kind, weighted, middle[kind]) * (step / 2)
    last, kept, filled, coupling, number = cavity[0], cavity[1], cavity[2], cavity[4].real, cavity[5].real
    emission, gain = outside + cavity[3] + number * coupling * emission, number * coupling * coupling * gain
    mean = _ratio(field * kept + emission * filled * step, 1 - gain * filled * step)
    for kind in range(len(density)):
        to_the_end(split, kind, middle[kind], density[kind], coupling * mean)
    field = field * last + (emission + gain * mean) * kept * step
    _saturate(split, density, field)
    return field, mean


@kernel
def to_the_middle(split: SplitEquations, kind: int, density: Reals, middle: Reals) -> None:
    """Write into `middle` the ρ of one kind of atom after half a time step without light."""
    relax(split.half_dark, kind, density, middle, 0)
    turn(split.atom.pairs, split.cosines[kind], split.sines[kind], middle)


@kernel
def to_the_end(split: SplitEquations, kind: int, middle: Reals, density: Reals, field: complex) -> None:
    """Finish a time step for one kind of atom, from its ρ at mid-step in `middle`, and write ρ to `density`.

    The step's mean `field` acts all at once, and then the atoms evolve for half a step in the dark. In a beam
    they also move on, and fresh ones enter. `middle` is overwritten.
    """
    atom, u, step = split.atom, split.wave[0], split.step
    half, whole = (step / 2 * field.real, step / 2 * field.imag), (step * field.real, step * field.imag)
    add_terms(atom.excite, kind, half, u, middle, middle)
    add_terms(atom.saturate, kind, whole, u, middle, middle)
    add_terms(atom.excite, kind, half, u, middle, middle)
    turn(atom.pairs, split.cosines[kind], split.sines[kind], middle)
    relax(split.half_dark, kind, middle, density, split.offset)
    for i in range(len(split.fresh)):
        for k in range(len(split.entering)):
            density[i, split.entering[k]] = split.fresh[i]


def filling(z: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """Return the factors (a, b, c) = (exp(−z), (1 − a)/z, (1 − b)/z) of the field's exact time step.

    z is (κ/2 + iδ) times the step's length h. With a constant source S in dE/dt, the field E becomes
    aE + bSh, and its mean over the step is bE + cSh.
    """
    first = -np.expm1(-z) / z
    return np.exp(-z), first, np.where(np.abs(z) < 1e-3, 0.5 - z / 6 + z * z / 24, (1 - first) / z)


@kernel
def _ratio(top: complex, bottom: complex) -> complex:
    return top * bottom.conjugate() * (1 / (bottom.real**2 + bottom.imag**2))


@kernel
def _emitted(terms: Terms, kind: int, weights: Reals, density: Reals) -> complex:
    total = 0j
    for k in range(len(terms.places)):
        part = terms.values[kind, k] * inner(weights, density[terms.places[k, 2]])
        total += complex(0.0, part) if terms.places[k, 1] else complex(part, 0.0)
    return total


@kernel
def _saturate(split: SplitEquations, density: Reals, field: complex) -> None:
    """Damp `density` in place for half a time step, at the rates `split.saturation` × the local intensity."""
    u, half = split.wave[0], 0.5 * split.step * (field.real**2 + field.imag**2)
    for i in range(len(split.saturation)):
        for kind in range(len(density)):
            for c in range(len(u)):
                density[kind, i, c] *= math.exp(-half * split.saturation[i] * u[c] * u[c])


@kernel
def _measure(split: SplitEquations, state: SplitState) -> float:
    """Return ln of the factor by which a slightly perturbed copy of the laser has moved away; 0 without one.

    This gives the Lyapunov exponent. In `state`, the copy is then put back at its first distance. Faint light
    is raised to the level of spontaneous emission, or else rescaled so that it cannot underflow.
    """
    density, field, unit = state.density, state.field, split.field_per_coherence**2
    light = light_apart = apart = atoms = excited = 0.0
    last, weighted = len(field) - 1, state.weighted
    for kind in range(density.shape[1]):
        weights = split.atoms[kind]
        for c in range(len(weights)):
            atoms += weights[c]
        for k in range(len(split.excited)):
            excited += inner(weights, density[0, kind, split.excited[k]])
        for i in range(density.shape[2]):
            own, copy, gap = density[0, kind, i], density[last, kind, i], state.spare[kind, i]
            for c in range(len(own)):
                gap[c] = copy[c] - own[c]
                weighted[c] = weights[c] * gap[c]
            if not split.optical[i]:
                apart += inner(weighted, gap)
                continue
            light_apart += inner(weighted, gap)
            for c in range(len(own)):
                weighted[c] = weights[c] * own[c]
            light += inner(weighted, own)
    field_gap = field[last] - field[0]
    photons = unit * light / atoms + field[0].real ** 2 + field[0].imag ** 2
    moved = unit * light_apart / atoms + field_gap.real**2 + field_gap.imag**2
    distance = max(math.sqrt(apart / atoms + moved / (photons + 1e-100 * FAINT**2)), 1e-300)
    back, scale = PERTURBATION / distance, 1.0
    floor = min(split.spontaneous.floor * unit * excited / atoms, split.spontaneous.brightest / 2)
    lacking = 0.5 * math.log(floor / photons) - state.faint[0].real if photons > 0.0 and floor > 0.0 else 0.0
    tuned, light_back = field[0] * split.tuning * math.exp(state.faint[0].real), back
    time = _BETWEEN_MEASURES * split.step
    if (
        is_kept_up(split.spontaneous, state.faint, tuned.real**2 + tuned.imag**2, lacking, time)
        and lacking > 0.0
    ):
        scale, state.faint[0] = math.sqrt(floor / photons), complex(0.0, state.faint[0].imag)
        light_back = back * math.exp(-lacking)  # noise adds the same to the copy
    elif photons > 0.0 and split.cavity[3] == 0.0 and (state.faint[0].real != 0.0 or photons < FAINT**2):
        depth = min(state.faint[0].real + 0.5 * math.log(photons / FAINT**2), 0.0)
        scale, state.faint[0] = math.exp(state.faint[0].real - depth), complex(depth, state.faint[0].imag)
    for kind in range(density.shape[1]):
        for i in range(density.shape[2]):
            own, copy, gap = density[0, kind, i], density[last, kind, i], state.spare[kind, i]
            factor, near = (scale, light_back) if split.optical[i] else (1.0, back)
            for c in range(len(own)):
                own[c], copy[c] = factor * own[c], factor * (own[c] + near * gap[c])
    field[0], field[last] = scale * field[0], scale * (field[0] + light_back * field_gap)
    return math.log(distance / PERTURBATION) * last
