"""Integrate the density matrices of a beam's atoms as they cross the mode in a steady field.

Each crossing is repeated with shorter time steps, and the results are extrapolated to a step of zero length.
"""

import functools
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.jit.aligned_arrays import zeros_in_lanes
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
from badcav_cli.media.single_atom.steady_and_linearised import Generators, generators
from badcav_cli.physics.beam_paths import Paths
from badcav_cli.physics.level_scheme import Atom
from badcav_cli.physics.motion import Flight

WIDTH = 256  # atoms side by side, which then stay in the processor's cache
_ENTRIES_AT_ONCE = 400_000  # of ρ, over the flights of one call, which bounds the memory
_SUBSTEPS = (1, 2, 3)  # the counts of parts into which a propagator's step is cut, to be extrapolated
_LANES = 16  # atoms that one turn of a vectorised loop takes


@dataclass(frozen=True, eq=False)
class Trip:
    """A trip is a batch of a beam's paths through the mode that all take the same time.

    A *path* is one atom's height, shift, speed along the cavity and phase of the standing wave at entry.
    """

    paths: Paths
    flight: Flight
    duration: float  # s

    def mode(self, ages: Reals) -> Reals:
        """Return the mode's amplitude u that each path meets at these times after entry: shape (ages, paths).

        The `ages` are in s, and u is 1 at an antinode on the axis.
        """
        return self.paths.mode(self.flight, ages, self.duration)


class Steps(NamedTuple):
    """Holds the precomputed factors for the time steps of atoms that cross the mode, valid in any light.

    They are the step's length, the propagators without light, the mode's amplitude along each path, and the
    phase factors from the atoms' own frequency shifts.
    """

    length: float  # s
    half_dark: Terms  # the propagator in the dark, over half a step
    dark: Terms  # and over a whole one
    envelope: Reals  # (parts of the flight, steps in each)
    wave: Reals  # (4, paths): Re and Im of a phasor whose real part is u/envelope; and of its turn in a step
    turns: Complexes  # (coherences, paths): the phase factor of an atom's own shifts in half a step


class Work(NamedTuple):
    """Holds the scratch arrays for integrating many atoms across the mode at once, in vectorised loops.

    The last axis counts the atoms: all paths for one frequency and amplitude of the light, then for the next.
    """

    density: Reals  # (2, entries, atoms)
    turns: Reals  # (2, coherences, atoms): cosines and sines
    wave: Reals  # (4, atoms): as in `Steps`
    areas: Reals  # (atoms,): E times the length of a step
    light: Reals  # (2, atoms): u, and the kick u × areas
    emitted: Reals  # (2, atoms): ∫ u O ρ dt so far


class Flights:
    def __init__(self, atom: Atom) -> None:
        self.one: Generators = generators(atom)
        self.split = SplitAtom.of([self.one], 1)
        self.relaxing = functools.partial(_relaxing, self.one.dark.tobytes(), len(self.one.dark))

    def averages(self, trip: Trip, steps: Sequence[int], shifts: Reals, fields: Reals, fresh: Reals) -> Reals:
        """Return the mean emission and final density matrix ρ of atoms that fly the paths in `trip`.

        Case k has light of the frequency shift `shifts[k]` and amplitude `fields[k]`. Atoms enter with
        ρ = `fresh`, and the crossing is repeated for each count of time steps in `steps`. The shape is
        (steps, fields, 2 + components of ρ): first what an atom adds to (Re E, Im E), and then ρ as it
        leaves.
        """
        most = max(_ENTRIES_AT_ONCE // (len(fresh) * len(trip.paths.share) * len(steps)), 1)
        parts = (slice(first, first + most) for first in range(0, len(fields), most))
        return np.hstack([self._averages(trip, steps, shifts[part], fields[part], fresh) for part in parts])

    def _averages(
        self, trip: Trip, steps: Sequence[int], shifts: Reals, fields: Reals, fresh: Reals
    ) -> Reals:
        paths, groups = len(trip.paths.share), -(-len(fields) // max(WIDTH // len(trip.paths.share), 1))
        abreast = -(-len(fields) // groups)
        index = np.arange(groups * abreast).reshape(groups, abreast) % len(fields)
        lights, start = (shifts[index], fields[index]), fresh[None].repeat(abreast, axis=0)
        found = np.zeros((len(steps), groups, 2 + len(fresh), abreast * paths))
        work = _work(len(fresh), len(self.split.pairs), abreast * paths, threading.get_ident())
        for count, out in zip(steps, found, strict=True):
            fly_through_the_mode(self.split, _steps(self, trip, 1, count), *lights, start, 1, out, work)
        # Summed without BLAS, whose bits would depend on the other fields.
        sums = (found.reshape(*found.shape[:3], abreast, paths) * trip.paths.share).sum(axis=-1)
        return np.asarray(sums.swapaxes(2, 3).reshape(len(steps), index.size, -1)[:, : len(fields)])

    def propagators(self, trip: Trip, steps: int, shift: float, field: float, stride: int = 1) -> Reals:
        """Return the matrices U that advance an atom's ρ along each path, in a flight of `steps` time steps.

        U[k] leads to the end of step k from the start of its group of `stride` steps, so by default over that
        one step. The light has this `shift` and `field`. The shape is (steps, n, n, paths), where the density
        matrix ρ has n real components.
        """
        size, paths = len(self.one.trace), len(trip.paths.share)
        found, lights = (
            np.zeros((steps, size, size * paths)),
            (np.full((1, size), shift), np.full((1, size), field)),
        )
        work = _work(size, len(self.split.pairs), size * paths, threading.get_ident())
        for count, weight in zip(_SUBSTEPS, self.extrapolation(_SUBSTEPS), strict=True):
            parts, start = _steps(self, trip, steps, count), weight * np.eye(size)
            fly_through_the_mode(self.split, parts, *lights, start, stride, found, work)
        return found.reshape(steps, size, size, paths)

    def extrapolation(self, steps: Sequence[int]) -> Reals:
        """Return the weights that extrapolate flights with these counts of time steps to infinitely many."""
        return _extrapolation(tuple(steps))


@functools.lru_cache(maxsize=512)
def _relaxing(dark: bytes, entries: int, time: float) -> Terms:
    """Return exp(time·dark), which advances an atom's ρ without light by `time` seconds.

    `dark` is the bytes of an `entries` × `entries` matrix, so that the result can be cached: beams that
    differ only in their Doppler width, say, take the same steps.
    """
    return relaxing(np.frombuffer(dark).reshape(1, entries, entries), time)


@functools.lru_cache(maxsize=256)
def _steps(flights: Flights, trip: Trip, parts: int, in_each: int) -> Steps:
    """Precompute the propagators without light, mode amplitudes and phase factors for a flight's time steps.

    The flight through the mode is cut into `parts` equal time intervals of `in_each` steps each.
    """
    paths, flight, count = trip.paths, trip.flight, parts * in_each
    step = trip.duration / count
    passing = flight.crosses_wave * step * paths.drift
    wave = paths.amplitude * np.exp(1j * (flight.crosses_wave * paths.phase + passing / 2))
    return Steps(
        step,
        flights.relaxing(step / 2),
        flights.relaxing(step),
        flight.envelope((np.arange(count) + 0.5) / count).reshape(parts, in_each),
        np.array([wave.real, wave.imag, np.cos(passing), np.sin(passing)]),
        np.exp(0.5j * step * flights.split.turning(paths.shift, paths.drift, flight.crosses_wave)[0]),
    )


@functools.lru_cache(maxsize=64)
def _work(entries: int, coherences: int, atoms: int, thread: int) -> Work:
    """Return scratch arrays for evolving the density matrices of this many `atoms` across the mode.

    Each matrix has `entries` real components, and `coherences` complex coherences among them. `thread` is
    only a key of the cache: compiled code runs in parallel, so each thread needs its own arrays.
    """
    rows = zeros_in_lanes((9 + 2 * entries + 2 * coherences, atoms), _LANES if atoms > _LANES // 2 else 1)
    density, turns = (table.reshape(2, -1, rows.shape[1]) for table in np.split(rows[9:], [2 * entries]))
    return Work(density, turns, rows[:4], rows[4], rows[5:7], rows[7:9])


@functools.lru_cache(maxsize=1024)
def _extrapolation(steps: tuple[int, ...]) -> Reals:
    squares = np.array(steps, float) ** 2
    return np.array([np.prod(own / (own - squares[squares != own])) for own in squares])


@vectorised_entry
def fly_through_the_mode(
    atom: SplitAtom,
    steps: Steps,
    shifts: Reals,
    fields: Reals,
    start: Reals,
    stride: int,
    out: Reals,
    work: Work,
) -> None:
    """Evolve density matrices ρ across the cavity's mode, on every path and in several lights; add to `out`.

    Each light has a frequency shift and a field amplitude. Lights are computed in groups, so `shifts` and
    `fields` have the shape (groups, lights). `start` is ρ at entry, of shape (lights, real components of ρ).
    The final ρ is added to `out[group]`, of shape (components, lights × paths). If that has two extra
    components, its first two receive what the atom emitted on the way into Re E and Im E.

    With a single group, the rows of `out` may instead be successive time intervals of the crossing. ρ is then
    reset to `start` after every `stride` intervals. `steps` has the time steps' factors, and `work` is
    scratch.
    """
    now, other, u, kick = work.density[0], work.density[1], work.light[0], work.light[1]
    real, areas, paths, emitted = work.wave[0], work.areas, steps.wave.shape[1], out.shape[1] - len(now)
    for row in range(len(out)):
        envelope = steps.envelope[row % len(steps.envelope)]
        if row < len(shifts):
            _enter(atom, steps, shifts[row], fields[row], work)
        for i in range(len(now) if row % stride == 0 else 0):
            for k in range(len(start)):
                for path in range(paths):
                    now[i, k * paths + path] = start[k, i]
        for step in range(len(envelope)):
            relax(steps.dark if step else steps.half_dark, 0, now, other, 0)
            now, other, height = other, now, envelope[step]
            for c in range(len(u)):
                u[c], kick[c] = height * real[c], height * real[c] * areas[c]
            turn_the_wave(work.wave)
            turn(atom.pairs, work.turns[0], work.turns[1], now)
            add_terms(atom.excite, 0, (0.5, 0.0), kick, now, now)
            if emitted:
                add_terms(atom.emit, 0, (steps.length, 0.0), u, now, work.emitted)
            add_terms(atom.saturate, 0, (1.0, 0.0), kick, now, now)
            add_terms(atom.excite, 0, (0.5, 0.0), kick, now, now)
            turn(atom.pairs, work.turns[0], work.turns[1], now)
        relax(steps.half_dark, 0, now, other, 0)
        now, other = other, now
        for i in range(out.shape[1]):
            source, target = work.emitted[i] if i < emitted else now[i - emitted], out[row, i]
            for c in range(len(target)):
                target[c] += source[c]


@kernel
def _enter(atom: SplitAtom, steps: Steps, shifts: Reals, fields: Reals, work: Work) -> None:
    """Initialise the scratch arrays `work` for atoms that are about to cross the mode.

    There is an atom for each path and each light, of frequency shift `shifts[k]` and amplitude `fields[k]`.
    This sets its pulse area and phase factors for one time step and its place in the standing wave, and
    zeroes its emission.
    """
    paths = steps.wave.shape[1]
    for k in range(len(shifts)):
        for path in range(paths):
            c = k * paths + path
            work.areas[c], work.emitted[0, c], work.emitted[1, c] = steps.length * fields[k], 0.0, 0.0
            for i in range(len(work.wave)):
                work.wave[i, c] = steps.wave[i, path]
        for i in range(len(steps.turns)):
            angle = -0.5 * steps.length * atom.rates[0, 0, i] * shifts[k]
            of_light = complex(math.cos(angle), math.sin(angle))
            for path in range(paths):
                both, c = steps.turns[i, path] * of_light, k * paths + path
                work.turns[0, i, c], work.turns[1, i, c] = both.real, both.imag
