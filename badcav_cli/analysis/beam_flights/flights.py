"""Flights in a steady field.

Those of `splitting.py` are repeated with shorter steps, and extrapolated to none.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.beam_flights.splitting import SplitAtom, Terms, add_terms, relax, relaxing, turn
from badcav_cli.analysis.single_atoms.blocks import Generators, generators
from badcav_cli.arrays import Reals
from badcav_cli.compiled.entries import vectorised_entry
from badcav_cli.physics.paths import Paths
from badcav_cli.physics.scheme import Atom

_WIDTH = 256  # atoms side by side
_ENTRIES_AT_ONCE = 400_000


class Trip(NamedTuple):
    """Some steps of some atoms. Each *path* is flown in each *field*."""

    paths: Paths
    crosses_wave: bool
    duration: float
    mode: Callable[[Reals], Reals]  # times from its start → u, of shape (times, paths)


class Flights:
    def __init__(self, atom: Atom) -> None:
        self.one: Generators = generators(atom)
        self._split = SplitAtom.of([self.one], 1)
        self._relaxing = functools.lru_cache(maxsize=256)(functools.partial(relaxing, [self.one]))

    def fly(self, trip: Trip, steps: int, shifts: Reals, fields: Reals, starts: Reals) -> tuple[Reals, Reals]:
        """For each field, with its shift and its first ρ: the last ρ, and ∫ u O ρ dt.

        Their shapes are (fields, entries, paths) and (fields, 2, paths).
        """
        paths, step, size = len(trip.paths.share), trip.duration / steps, len(self.one.trace)
        abreast = max(min(_WIDTH // paths, len(fields)), 1)
        index = np.arange(-(-len(fields) // abreast) * abreast).reshape(-1, abreast) % len(fields)
        own = self._split.turning(trip.paths.shift, trip.paths.drift, trip.crosses_wave)[0]
        light = self._split.rates[0, 0, :, None] * shifts[index][:, None]
        turns = np.exp(0.5j * step * own)[:, None] * np.exp(-0.5j * step * light)[..., None]
        turns = turns.reshape(len(index), len(own), -1)
        density = np.ascontiguousarray(starts[index].swapaxes(1, 2).repeat(paths, axis=2))
        emitted, width = np.zeros((len(index), 2, abreast * paths)), abreast * paths
        fly_through_the_mode(
            self._split,
            self._relaxing(step / 2),
            self._relaxing(step),
            np.tile(trip.mode(step * (np.arange(steps) + 0.5)), abreast),
            step * fields[index].repeat(paths, axis=1),
            np.ascontiguousarray(turns.real),
            np.ascontiguousarray(turns.imag),
            density,
            emitted,
            np.empty((size, width)),
            np.empty(width),
        )

        def by_field(table: Reals) -> Reals:
            apart = table.reshape(len(index), -1, abreast, paths).swapaxes(1, 2)
            return apart.reshape(index.size, -1, paths)[: len(fields)]

        return by_field(density), step * by_field(emitted)

    def averages(self, trip: Trip, steps: Sequence[int], shifts: Reals, fields: Reals, fresh: Reals) -> Reals:
        """(steps, fields, 2 + entries): ∫ u O ρ dt and the last ρ, summed over the paths."""
        size, found = len(fresh), np.empty((len(steps), len(fields), 2 + len(fresh)))
        most = max(_ENTRIES_AT_ONCE // (size * len(trip.paths.share)), 1)
        for row, count in zip(found, steps, strict=True):
            for part in (slice(first, first + most) for first in range(0, len(fields), most)):
                starts = np.broadcast_to(fresh, (len(fields[part]), size))
                last, emitted = self.fly(trip, count, shifts[part], fields[part], starts)
                # Summed without BLAS, whose bits would depend on the other fields.
                row[part] = (np.concatenate([emitted, last], axis=1) * trip.paths.share).sum(axis=2)
        return found

    def extrapolation(self, steps: Sequence[int]) -> Reals:
        """The weights of results with these counts of steps."""
        squares = np.array(steps, float) ** 2
        return np.array([np.prod(own / (own - squares[squares != own])) for own in squares])


@vectorised_entry
def fly_through_the_mode(
    atom: SplitAtom,
    half_dark: Terms,
    dark: Terms,
    mode: Reals,
    areas: Reals,
    cosines: Reals,
    sines: Reals,
    density: Reals,
    emitted: Reals,
    spare: Reals,
    kick: Reals,
) -> None:
    """`mode` is (steps, atoms), and `areas` is E times a step.

    All but `mode` have a row for each group of atoms.
    """
    for group in range(len(density)):
        now, other, area = density[group], spare, areas[group]
        for step in range(len(mode)):
            relax(dark if step else half_dark, 0, now, other, 0)
            now, other, u = other, now, mode[step]
            for c in range(len(kick)):
                kick[c] = area[c] * u[c]
            turn(atom.pairs, cosines[group], sines[group], now)
            add_terms(atom.excite, 0, (0.5, 0.0), kick, now, now)
            add_terms(atom.emit, 0, (1.0, 0.0), u, now, emitted[group])
            add_terms(atom.saturate, 0, (1.0, 0.0), kick, now, now)
            add_terms(atom.excite, 0, (0.5, 0.0), kick, now, now)
            turn(atom.pairs, cosines[group], sines[group], now)
        relax(half_dark, 0, now, other, 0)
        for i in range(len(spare) if len(mode) % 2 == 0 else 0):
            for c in range(len(kick)):
                density[group, i, c] = spare[i, c]
