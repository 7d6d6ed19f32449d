"""What a beam of one atom in a second does to the light. `media/beam.py` has the equations."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.beam_flights.flights import WIDTH, Flights, Trip
from badcav_cli.analysis.beam_flights.lags import Memory, Sources, remember
from badcav_cli.analysis.beam_flights.plan import MOST_STEPS, Leg, Planner
from badcav_cli.analysis.records import UNRESOLVED, NoVerdictError
from badcav_cli.analysis.single_atoms.blocks import generators
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import InputError
from badcav_cli.numerics.samples import Transform
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.liouvillian import anticommutators
from badcav_cli.physics.paths import Paths
from badcav_cli.physics.scheme import Atom

_FAINT = 1e-6  # the pulse area that stands in for no light
_STEP, _LAG_STEP = 1.2, 0.5  # radians: the longest step that is extrapolated; and a kernel's step
_COARSE_FACTOR = 1.5  # for a coarse χ, fields within this factor share their paths
_DIFFERENCE = 1e-3  # radians over a flight
_CONSISTENT = 5e-4  # relative: a kernel's integral against the slope of χ, which other steps have given
_OF_SATURATION = (
    3e-3  # the same in weak light: only saturation then damps a rival of the state, such as its mirror image
)
_SOURCE_STEP, _LONGEST_STRIDE = 2.0, 4  # radians, and steps: the trapezoidal rule needs few sources
_MIRROR = np.array([[1, -1], [-1, 1]])  # what turning the sign of the second quadrature does to R and Q
_ENTRIES_AT_ONCE = 300_000
_MOST_KEPT = 30_000  # values of χ


class Kernels(NamedTuple):
    """Of one state, for each speed."""

    transforms: list[Transform]
    static: complex  # χ

    def __call__(self, frequencies: Complexes) -> Complexes:
        return functools.reduce(np.add, (transform(frequencies) for transform in self.transforms))


class Transit:
    """No result depends on what was asked before."""

    method = Flights
    remember = staticmethod(remember)

    def __init__(self, ensemble: Ensemble, digits: float) -> None:
        self._ensemble, self._digits, self._flights = ensemble, digits, self.method(ensemble.atom)
        self._one, scheme = self._flights.one, ensemble.atom.scheme
        self.planner = Planner(ensemble, self._one)
        self._fresh = np.isin(np.arange(len(self._one.trace)), scheme.fresh) / len(scheme.fresh)
        self._width = self.planner.optical + 1 / self.planner.transit
        self._unit = math.sqrt(self._width / self.planner.transit) / (self.planner.rabi or 1)  # of the field
        self._known: dict[complex, complex] = {}
        self._legs = functools.lru_cache(maxsize=64)(self._planned)
        self._is_precise = digits > 4
        self._own_trips = functools.lru_cache(maxsize=32)(functools.partial(_trips, ensemble, most=WIDTH))
        self.slopes = functools.lru_cache(maxsize=32)(self._slopes)

    def susceptibility(self, shifts: Reals, photons: Reals) -> Complexes:
        places = (shifts + 1j * photons).tolist()
        if len(self._known) > _MOST_KEPT:
            self._known.clear()
        new = np.array([place for place in places if place not in self._known], complex)
        if len(dark := new[new.imag == 0]):
            found = np.sum([one(-1j * dark.real, each_alone=True) for one in self._dark.transforms], axis=0)
            self._known.update(
                zip(dark.tolist(), (found[:, 0, 0] + 1j * found[:, 1, 0]).tolist(), strict=True)
            )
        if len(lit := new[new.imag != 0]):
            fields = self._field(lit.imag)
            plans, group = np.unique(self._rounded_up(lit.real, fields), axis=1, return_inverse=True)
            for k, plan in enumerate(plans.T.tolist()):
                chosen = group.ravel() == k
                found = self._flown(self._legs(*plan), lit.real[chosen], fields[chosen])
                self._known.update(
                    zip(lit[chosen].tolist(), (found[:, :2] @ [1, 1j] / fields[chosen]).tolist(), strict=True)
                )
        return np.array([self._known[place] for place in places], complex)

    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        if not photons:  # E and E* each meet the kernel of the dark atoms, at their own frequency
            ahead, behind = (
                self._dark(frequencies - 1j * sign * shift)[:, :, 0] @ [1, 1j * sign] for sign in (1, -1)
            )
            static = self.susceptibility(np.array([shift]), np.zeros(1))[0]
            even, odd = (ahead + behind) / 2 - static.real, (ahead - behind) / 2j - static.imag
            return np.array([[even, -odd], [odd, even]]).transpose(2, 0, 1)
        if shift < 0 and self._is_symmetric:
            return np.asarray(_MIRROR * self.response(-shift, photons, frequencies))
        kernels = _kernels(self, shift, photons)
        found = kernels(frequencies)[..., :2]
        found[..., 0] -= [kernels.static.real, kernels.static.imag]
        found[..., 1] *= frequencies[:, None]
        return found

    def force(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        if shift < 0 and self._is_symmetric:
            return np.asarray(_MIRROR * self.force(-shift, photons, frequencies))
        half = _kernels(self, shift, photons)(frequencies)[..., 2:]
        return np.asarray(half + half.conj().swapaxes(1, 2))

    def leaving(self, shift: float, photons: float) -> Reals:
        """ρ. The atoms that the paths leave out fare as in the dark."""
        fields = np.sqrt([photons, 0.0])
        lit, dark = self._flown(self._legs_for(shift, photons), np.full(2, shift), fields)[:, 2:]
        return np.asarray(lit + dark * (1 / (dark @ self._one.trace) - 1))

    def along_flight(self, shift: float, photons: float) -> tuple[Reals, Reals]:
        """(ages in s, ρ at each) of the atoms of the most probable speed, averaged over their paths."""
        leg = self.planner.leg(1.0, 1.0, self.planner.rabi * math.sqrt(photons), abs(shift), self._digits)
        steps, histories = max(self._lag_steps(leg), 200), []
        for field in (math.sqrt(photons), 0.0):
            total = np.zeros((steps + 1, len(self._fresh)))
            for trip in _trips(self._ensemble, leg, self._paths_at_once(steps)):
                states = [np.tile(self._fresh, (len(trip.paths.share), 1))]
                for propagator in self._flights.propagators(trip, steps, shift, field):
                    states.append(np.einsum("ijp,pj->pi", propagator, states[-1]))
                total += trip.paths.share @ np.array(states)
            histories.append(total)
        lit, dark = histories
        ages = np.linspace(0, _duration(self._ensemble, leg), steps + 1)
        return ages, lit + dark * (1 / (dark[0] @ self._one.trace) - 1)

    def can_follow(self, other: Ensemble) -> bool:
        """Whether our paths would show what a small step to this beam does."""
        return other.profile.has_tails(*other.widths) == self._ensemble.profile.has_tails(
            *self._ensemble.widths
        )

    def moved(self, other: Ensemble, shift: float, photons: float) -> complex:
        """χ of a similar beam, on our paths and with our steps."""
        if not self.can_follow(other):
            return complex(math.nan, math.nan)
        field, legs = self._field(np.array([photons])), self._legs_for(shift, photons)
        found = type(self)(other, self._digits)._extrapolated(legs, np.array([shift]), field, 1)[0]
        return complex(*found[0, :2] / field)

    def emission_by_age(
        self, other: Ensemble, shift: float, photons: float, frequencies: Complexes
    ) -> Complexes:
        """⟨∫ exp(−λa) u O ρ da⟩ of a beam with our atom: shape (λ, 2)."""
        none = np.zeros((2, 0, *self._one.dark.shape))
        each = self._memories(other, self._legs_for(shift, photons), shift, math.sqrt(photons), none, 1)
        return sum(
            (Transform(memory.density @ self._one.output.T, step)(frequencies) for memory, step in each),
            np.zeros(1, complex),
        )

    def push(self, other: Atom, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """The same for a swing of every atom's rates towards another's."""
        one, new, field = self._one, generators(other), math.sqrt(photons)
        matrices = np.array([[new.dark - one.dark], [field * (new.driving[0] - one.driving[0])]])
        if np.any(new.doppler != one.doppler):
            raise InputError("a beam cannot follow a changing `shift_factor`.")
        found = np.zeros((len(frequencies), 2), complex)
        for memory, step in (
            self._memories(self._ensemble, self._legs_for(shift, photons), shift, field, matrices, 1)
            if matrices.any()
            else ()
        ):
            found += Transform(memory.kernels[..., 0], step)(frequencies)
            found += Transform(memory.density @ (new.output - one.output).T, step)(np.zeros(1, complex))
        return found

    def _slopes(self, shift: float, photons: float, halving: int) -> Complexes:
        """χ is even in the field, and its differences share their paths and steps."""
        if shift < 0 and self._is_symmetric:
            return np.asarray(self.slopes(-shift, photons, halving).conj() * [1, -1, 1])
        field = self._field(np.array(photons))
        across = _DIFFERENCE * self._width
        up = _DIFFERENCE * self._unit
        fields = np.sqrt(field**2 + up * (field + self._unit) * np.array([0, 0, 0, 1, 2]))
        shifts = shift + across * np.array([0, -1, 1, 0, 0])
        found = self._flown(self._legs_for(shift, photons), shifts, fields, True, halving)
        here, left, right, above, higher = found[:, :2] @ [1, 1j] / fields
        by_photons = (4 * above - higher - 3 * here) / (2 * up * (field + self._unit))
        return np.array([here, (right - left) / (2 * across), by_photons])

    @functools.cached_property
    def _is_symmetric(self) -> bool:
        """Whether a state at one shift is the mirror image of that at the opposite one."""
        ensemble, flight = self._ensemble, self._ensemble.flight
        goes_both_ways = flight.crosses_wave and ensemble.atom.shift_factors is None
        has_even_drifts = goes_both_ways or not flight.doppler_offset[0]
        return has_even_drifts and ensemble.profile.symmetric and self._one.is_even_in_shift

    def _field(self, photons: Reals) -> Reals:
        return np.maximum(np.sqrt(photons), _FAINT * self._unit)

    def _rounded_up(self, shifts: Reals, fields: Reals) -> Reals:
        """(2, places): the fields and shifts, in their units, for which the paths and steps are planned.

        Places that share a plan see one smooth χ. Beside a pitchfork the search needs that of its samples and
        of Newton's method alike, so both round in this way. A coarse χ, of many places, rounds more.
        """
        fields, shifts = fields / self._unit, np.abs(shifts) / self._width
        if self._is_precise:
            return np.asarray(
                2 ** (np.ceil(4 * np.log2(1 + np.array([fields, np.maximum(shifts, 0.5)]))) / 4) - 0.9
            )
        fields = _COARSE_FACTOR ** np.ceil(np.log(np.maximum(fields, 1)) / math.log(_COARSE_FACTOR))
        least = max(self._width, self.planner.extent / 2) + self.planner.rabi * self._unit * fields / 2
        return np.array([fields, 2 ** np.ceil(np.log2(np.maximum(shifts, least / self._width)))])

    def _planned(self, field: float, shift: float) -> list[Leg]:
        rabi = self.planner.rabi * self._unit * field
        sidebands = self._is_precise * (rabi + self._width)  # which only the kernels have to resolve
        return self.planner.legs(rabi, self._width * shift, self._digits, sidebands)

    def _legs_for(self, shift: float, photons: float) -> list[Leg]:
        return self._legs(
            *self._rounded_up(np.array([shift]), self._field(np.array([photons])))[:, 0].tolist()
        )

    def _flown(
        self, legs: list[Leg], shifts: Reals, fields: Reals, together: bool = False, halving: int = 1
    ) -> Reals:
        """(fields, 2 + entries): the emission and the last ρ.

        Steps are halved where those have not converged.
        """
        found, error = self._extrapolated(legs, shifts, fields, halving)
        largest = (
            fields
            * self.planner.rabi**2
            / (self._width + (self.planner.rabi * fields) ** 2 * self.planner.transit)
        )
        allowed = (
            30
            * 10 ** -self.planner.attainable(self._digits)
            * (np.hypot(*found.T[:2]) + 1e-3 * largest * self.planner.transit)
        )
        if (again := ~(error <= allowed)).any():
            if halving * max(leg.angle for leg in legs) > 8 * MOST_STEPS or halving > 64:
                raise NoVerdictError(UNRESOLVED)
            again |= together
            found[again] = self._flown(legs, shifts[again], fields[again], together, 2 * halving)
        return found

    def _extrapolated(
        self, legs: list[Leg], shifts: Reals, fields: Reals, halving: int
    ) -> tuple[Reals, Reals]:
        """With a bound on the error of the emission: what the coarsest steps have contributed."""
        found = np.zeros((2, len(fields), 2 + len(self._fresh)))
        for leg in legs:
            first = halving * math.ceil(leg.angle / _STEP / 2)
            levels = max(math.ceil(leg.rule.digits / 2 + 0.7), 2)
            steps = first * np.arange(2, 2 + levels)
            weights = (
                self._flights.extrapolation(steps.tolist()),
                np.append(0, self._flights.extrapolation(steps[1:].tolist())),
            )
            for trip in self._own_trips(leg):
                each = self._flights.averages(trip, steps.tolist(), shifts, fields, self._fresh)
                found += leg.share * (np.array(weights)[..., None, None] * each).sum(axis=1)
        return found[0], np.hypot(*(found[0] - found[1]).T[:2])

    @functools.cached_property
    def _dark(self) -> Kernels:
        matrices = np.array([[0 * self._one.dark], [self._one.driving[0]]])
        legs = self.planner.legs(0.0, 0.0, self._digits, 8 / self.planner.transit)
        each = self._memories(self._ensemble, legs, 0.0, 0.0, matrices, 2 if self._is_precise else 1)
        return Kernels([Transform(memory.kernels, step) for memory, step in each], 0j)

    def find_kernels(self, shift: float, photons: float) -> Kernels:
        """Their integrals are the slopes of χ. That checks them; and what is left over is then corrected,
        since beside a threshold or a fold a small difference decides the count.

        Either side may be the coarse one, so the steps of both are halved until they agree.
        """
        one, field, legs = self._one, float(self._field(np.array(photons))), self._legs_for(shift, photons)
        matrices = np.zeros((2, 4, *one.dark.shape))
        matrices[0, 1] = one.turn / field
        matrices[1, 0] = one.driving[0]
        matrices[1, 2:] = anticommutators(self._ensemble.atom)
        allowed = min(_CONSISTENT, _OF_SATURATION * (field / self._unit) ** 2)
        for halving in (1, 2, 4):
            static, by_shift, by_photons = self.slopes(shift, photons, halving)
            wanted = np.array([static + 2 * field**2 * by_photons, -by_shift])
            each = list(self._memories(self._ensemble, legs, shift, field, matrices, halving, True))
            transforms = [Transform(memory.kernels, step) for memory, step in each]
            misfit = (
                np.array([wanted.real, wanted.imag])
                - Kernels(transforms, static)(np.zeros(1, complex))[0, :, :2].real
            )
            sizes = sum(step * np.abs(memory.kernels[..., :2]).sum(axis=(0, 1)) for memory, step in each)
            if np.all(np.abs(misfit) <= (_CONSISTENT if halving == 4 else allowed) * sizes):
                k = int(np.argmax([leg.share for leg in legs]))
                (samples, _), step = each[k]
                hump = np.sin(np.linspace(0, np.pi, len(samples))) ** 2
                samples[..., :2] += (
                    hump[:, None, None] * misfit / Transform(hump, step)(np.zeros(1, complex)).real
                )
                transforms[k] = Transform(samples, step)
                return Kernels(transforms, static)
        raise NoVerdictError(UNRESOLVED)

    def _memories(
        self,
        ensemble: Ensemble,
        legs: list[Leg],
        shift: float,
        field: float,
        matrices: Reals,
        halving: int,
        need_light: bool = False,
    ) -> Iterator[tuple[Memory, float]]:
        """For each speed, with its step. Sources that `need_light` vanish outside the mode."""
        for leg in legs:
            steps = min(halving * self._lag_steps(leg), MOST_STEPS)
            ages = np.linspace(0, _duration(ensemble, leg), steps + 1)
            stride = min(
                max(int(_SOURCE_STEP * min(6.5 / leg.rule.digits, 2) * steps / leg.angle), 1), _LONGEST_STRIDE
            )
            stride = stride if need_light and ensemble.flight.starts_in_the_dark else 1
            sources = Sources(matrices, self._one.output, self._fresh, stride)
            parts = [
                self.remember(
                    sources,
                    self._flights.propagators(trip, steps, shift, field, stride),
                    np.ascontiguousarray(trip.mode(ages).T),
                    leg.share * trip.paths.share,
                    ages[1],
                )
                for trip in _trips(ensemble, leg, self._paths_at_once(steps))
            ]
            yield Memory(*(np.sum(column, axis=0) for column in zip(*parts, strict=True))), ages[1]

    def _paths_at_once(self, steps: int) -> int:
        size = len(self._fresh)
        return max(min(_ENTRIES_AT_ONCE // (steps * size**2), WIDTH // size), 1)

    def _lag_steps(self, leg: Leg) -> int:
        return 12 + math.ceil(leg.angle / _LAG_STEP * leg.rule.digits / 6.5)


def _duration(ensemble: Ensemble, leg: Leg) -> float:
    return float(ensemble.flight.span * leg.stretch * ensemble.flight.transit_time[0])


def _trips(ensemble: Ensemble, leg: Leg, most: int) -> list[Trip]:
    """At `most` so many paths at a time."""
    every, duration = Paths.by_rule(ensemble, leg.rule), _duration(ensemble, leg)
    even = math.ceil(len(every.share) / math.ceil(len(every.share) / most))
    return [
        Trip(every.take(slice(k, k + even)), ensemble.flight, duration)
        for k in range(0, len(every.share), even)
    ]


@functools.lru_cache(maxsize=32)
def _kernels(transit: Transit, shift: float, photons: float) -> Kernels:
    """The latest of all beams together, since an oven's take megabytes."""
    return transit.find_kernels(shift, photons)
