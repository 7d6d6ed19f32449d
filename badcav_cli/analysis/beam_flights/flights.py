"""Flights in a steady field.

Those of `splitting.py` are repeated with shorter steps, and extrapolated to none.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.beam_flights.splitting import (
    SplitAtom,
    Terms,
    add_terms,
    relax,
    relaxing,
    turn,
    turn_the_wave,
)
from badcav_cli.analysis.single_atoms.blocks import Generators, generators
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.compiled.entries import vectorised_entry
from badcav_cli.compiled.kernels import kernel
from badcav_cli.compiled.lanes import zeros_in_lanes
from badcav_cli.physics.motion import Flight
from badcav_cli.physics.paths import Paths
from badcav_cli.physics.scheme import Atom

WIDTH = 256  # atoms side by side, which then stay in the processor's cache
_ENTRIES_AT_ONCE = 400_000
_SUBSTEPS = (1, 2, 3)
_LANES = 16  # that one turn of a vectorised loop takes


@dataclass(frozen=True, eq=False)
class Trip:
    """Some atoms' way through the mode. Each *path* is flown in each *field*."""

    paths: Paths
    flight: Flight
    duration: float

    def mode(self, ages: Reals) -> Reals:
        """u, of shape (ages, paths)."""
        return self.paths.mode(self.flight, ages, self.duration)


class Abreast(NamedTuple):
    """Groups of atoms, which are the last axis. A table with a single row serves all groups."""

    envelope: Reals  # (groups, steps)
    wave: Reals  # (4, atoms): Re and Im of a phasor whose real part is u/envelope; and of its turn in a step
    areas: Reals  # (groups, 1, atoms): E times a step
    cosines: Reals  # (groups, coherences, atoms), over half a step
    sines: Reals
    start: Reals  # (entries, atoms): the first ρ


class Work(NamedTuple):
    """One group's rows, in lanes."""

    density: Reals  # (2, entries, atoms)
    turns: Reals  # (2, coherences, atoms)
    wave: Reals
    areas: Reals
    light: Reals  # u, and the kick
    emitted: Reals

    @classmethod
    def of(cls, entries: int, coherences: int, atoms: int) -> "Work":
        rows = zeros_in_lanes((9 + 2 * entries + 2 * coherences, atoms), _LANES if atoms > _LANES // 2 else 1)
        density, turns = rows[9 : 9 + 2 * entries], rows[9 + 2 * entries :]
        pairs = (table.reshape(2, -1, rows.shape[1]) for table in (density, turns))
        return cls(next(pairs), next(pairs), rows[:4], rows[4:5], rows[5:7], rows[7:9])


class Flights:
    def __init__(self, atom: Atom) -> None:
        self.one: Generators = generators(atom)
        self.split = SplitAtom.of([self.one], 1)
        self._relaxing = functools.lru_cache(maxsize=512)(functools.partial(relaxing, [self.one]))

    def averages(self, trip: Trip, steps: Sequence[int], shifts: Reals, fields: Reals, fresh: Reals) -> Reals:
        """(steps, fields, 2 + entries): ∫ u O ρ dt and the last ρ, summed over the paths."""
        size, found = len(fresh), np.empty((len(steps), len(fields), 2 + len(fresh)))
        most = max(_ENTRIES_AT_ONCE // (size * len(trip.paths.share)), 1)
        for row, count in zip(found, steps, strict=True):
            for part in (slice(first, first + most) for first in range(0, len(fields), most)):
                # Summed without BLAS, whose bits would depend on the other fields.
                row[part] = (self.fly(trip, count, shifts[part], fields[part], fresh) * trip.paths.share).sum(
                    axis=2
                )
        return found

    def fly(self, trip: Trip, steps: int, shifts: Reals, fields: Reals, fresh: Reals) -> Reals:
        """(fields, 2 + entries, paths): ∫ u O ρ dt and the last ρ, for each field with its shift."""
        paths, groups = len(trip.paths.share), -(-len(fields) // max(WIDTH // len(trip.paths.share), 1))
        abreast = -(-len(fields) // groups)
        index = np.arange(groups * abreast).reshape(groups, abreast) % len(fields)
        emitted, last = (np.zeros((groups, rows, abreast * paths)) for rows in (2, len(fresh)))
        start = fresh[:, None].repeat(abreast * paths, axis=1)
        self._step(trip, (1, steps), shifts[index], fields[index], start, 1, last, emitted)
        found = np.concatenate([trip.duration / steps * emitted, last], axis=1)
        apart = found.reshape(groups, -1, abreast, paths).swapaxes(1, 2)
        return np.ascontiguousarray(apart.reshape(index.size, -1, paths)[: len(fields)])

    def propagators(self, trip: Trip, steps: int, shift: float, field: float, stride: int = 1) -> Reals:
        """(steps, entries, entries, paths): U to each step's end, from the last whole `stride` of steps."""
        size, paths = len(self.one.trace), len(trip.paths.share)
        found, unit = np.zeros((steps, size, size * paths)), np.eye(size).repeat(paths, axis=1)
        shifts, fields, emitted = np.full((1, size), shift), np.full((1, size), field), np.zeros((0, 0, 0))
        for count, weight in zip(_SUBSTEPS, self.extrapolation(_SUBSTEPS), strict=True):
            self._step(trip, (steps, count), shifts, fields, weight * unit, stride, found, emitted)
        return found.reshape(steps, size, size, paths)

    def extrapolation(self, steps: Sequence[int]) -> Reals:
        """The weights of results with these counts of steps."""
        return _extrapolation(tuple(steps))

    def _step(
        self,
        trip: Trip,
        steps: tuple[int, int],
        shifts: Reals,
        fields: Reals,
        start: Reals,
        stride: int,
        last: Reals,
        emitted: Reals,
    ) -> None:
        """`steps` are (parts of the flight, steps in each). `shifts` and `fields` are (groups, abreast)."""
        count, abreast = steps[0] * steps[1], shifts.shape[1]
        step, (envelope, wave, own) = trip.duration / count, _tables(self, trip, count)
        light = np.exp(-0.5j * step * self.split.rates[0, 0, :, None] * shifts[:, None])
        turns = (own[:, None] * light[..., None]).reshape(len(shifts), len(own), -1)
        groups = Abreast(
            envelope.reshape(steps),
            np.concatenate([wave] * abreast, axis=1),
            step * fields[:, None].repeat(wave.shape[1], axis=2),
            np.ascontiguousarray(turns.real),
            np.ascontiguousarray(turns.imag),
            start,
        )
        work = Work.of(len(start), len(own), start.shape[1])
        darks = self._relaxing(step / 2), self._relaxing(step)
        fly_through_the_mode(self.split, *darks, groups, stride, last, emitted, work)


@functools.lru_cache(maxsize=256)
def _tables(flights: Flights, trip: Trip, steps: int) -> tuple[Reals, Reals, Complexes]:
    """What is the same in any light: `envelope` and `wave` of `Abreast`, and each coherence's own turn."""
    paths, flight, step = trip.paths, trip.flight, trip.duration / steps
    passing = flight.crosses_wave * step * paths.drift
    wave = paths.amplitude * np.exp(1j * (flight.crosses_wave * paths.phase + passing / 2))
    return (
        flight.envelope((np.arange(steps) + 0.5) / steps),
        np.array([wave.real, wave.imag, np.cos(passing), np.sin(passing)]),
        np.exp(0.5j * step * flights.split.turning(paths.shift, paths.drift, flight.crosses_wave)[0]),
    )


@functools.lru_cache(maxsize=1024)
def _extrapolation(steps: tuple[int, ...]) -> Reals:
    squares = np.array(steps, float) ** 2
    return np.array([np.prod(own / (own - squares[squares != own])) for own in squares])


@vectorised_entry
def fly_through_the_mode(
    atom: SplitAtom,
    half_dark: Terms,
    dark: Terms,
    atoms: Abreast,
    stride: int,
    last: Reals,
    emitted: Reals,
    work: Work,
) -> None:
    """Add each group's last ρ to its row of `last`, and its sum of u O ρ to any that `emitted` has.

    Groups with envelopes of their own are the parts of one flight. ρ starts anew once in every `stride`.
    """
    now, other, u, kick = work.density[0], work.density[1], work.light[0], work.light[1]
    for group in range(len(last)):
        envelope = atoms.envelope[group % len(atoms.envelope)]
        if group < len(atoms.areas):
            _copy(atoms.wave, work.wave)
            _copy(atoms.areas[group], work.areas)
            _copy(atoms.cosines[group], work.turns[0])
            _copy(atoms.sines[group], work.turns[1])
        if group % stride == 0:
            _copy(atoms.start, now)
        for step in range(len(envelope)):
            relax(dark if step else half_dark, 0, now, other, 0)
            now, other, real, areas = other, now, work.wave[0], work.areas[0]
            height = envelope[step]
            for c in range(len(u)):
                u[c], kick[c] = height * real[c], height * real[c] * areas[c]
            turn_the_wave(work.wave)
            turn(atom.pairs, work.turns[0], work.turns[1], now)
            add_terms(atom.excite, 0, (0.5, 0.0), kick, now, now)
            if len(emitted):
                add_terms(atom.emit, 0, (1.0, 0.0), u, now, work.emitted)
            add_terms(atom.saturate, 0, (1.0, 0.0), kick, now, now)
            add_terms(atom.excite, 0, (0.5, 0.0), kick, now, now)
            turn(atom.pairs, work.turns[0], work.turns[1], now)
        relax(half_dark, 0, now, other, 0)
        now, other = other, now
        _add(now, last[group], 1.0)
        if len(emitted):
            _add(work.emitted, emitted[group], 0.0)


@kernel
def _copy(source: Reals, target: Reals) -> None:
    for i in range(len(source)):
        for c in range(source.shape[1]):
            target[i, c] = source[i, c]


@kernel
def _add(source: Reals, target: Reals, kept: float) -> None:
    for i in range(len(target)):
        for c in range(target.shape[1]):
            target[i, c] += source[i, c]
            source[i, c] *= kept
