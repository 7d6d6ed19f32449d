"""Compute an atomic beam's susceptibility, linear response and noise, for a flux of one atom per second.

`media/beam.py` has the equations.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import InputError
from badcav_cli.media.beam_flights.flights import WIDTH
from badcav_cli.media.beam_flights.lags import BeamMemory, Sources, remember
from badcav_cli.media.beam_flights.resolution import MOST_STEPS, Leg
from badcav_cli.media.beam_flights.steady_emission import SteadyTransit, duration_of, trips
from badcav_cli.media.single_atom.steady_and_linearised import generators
from badcav_cli.numerics.sampled_integrals import Transform
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.level_scheme import Atom
from badcav_cli.physics.liouvillian import anticommutators
from badcav_cli.solver_records import UNRESOLVED, NoVerdictError

_LAG_STEP = 0.5  # radians through which anything turns between two samples of a kernel, at 6.5 digits
_CONSISTENT = 5e-4  # relative: how far a kernel's integral may miss the slope of χ, which other steps gave
# That limit in weak light, as a share of the saturation: only saturation then damps a rival of the state,
# such as its mirror image.
_OF_SATURATION = 3e-3
_SOURCE_STEP = 2.0  # radians between two sources, at 6.5 digits: the trapezoidal rule needs few
_LONGEST_STRIDE = 4  # the most steps between two sources
_MIRROR = np.array([[1, -1], [-1, 1]])  # what reversing the sign of the second quadrature does to R and Q
_ENTRIES_AT_ONCE = 300_000  # of the propagators of the paths that fly at once, which bounds the memory
_MOST_KEPT = 30_000  # values of χ that are cached, which bounds the memory


class Kernels(NamedTuple):
    """Holds the Laplace transforms of a beam's memory kernels in one steady state, one for each speed.

    A kernel says how a disturbance of the atoms changes their later emission. Calling this with frequencies λ
    returns the sum over the forward speeds, of shape (λ, 2, disturbances), for Re E and Im E.
    """

    transforms: list[Transform]
    static: complex  # χ

    def __call__(self, frequencies: Complexes) -> Complexes:
        return functools.reduce(np.add, (transform(frequencies) for transform in self.transforms))


class Transit(SteadyTransit):
    """Gives the susceptibility χ, the response R and the noise spectrum Q of a beam of one atom per second.

    R, Q, and χ in the dark are Laplace transforms of memory kernels, which say how a disturbance of the atoms
    changes their later emission.
    """

    remember = staticmethod(remember)

    def __init__(self, ensemble: Ensemble, digits: float) -> None:
        super().__init__(ensemble, digits)
        self._known: dict[complex, complex] = {}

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
            self._known.update(zip(lit.tolist(), self._in_light(lit.real, lit.imag).tolist(), strict=True))
        return np.array([self._known[place] for place in places], complex)

    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        if not photons:
            static = self.susceptibility(np.array([shift]), np.zeros(1))[0]
            at_rest = np.array([[static.real, -static.imag], [static.imag, static.real]])
            return np.asarray(_without_light(self._dark, shift, frequencies) - at_rest)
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
        if photons:
            half = _kernels(self, shift, photons)(frequencies)[..., 2:]
        else:
            half = _without_light(self._dark_noise, shift, frequencies)
        return np.asarray(half + half.conj().swapaxes(1, 2))

    def along_flight(self, shift: float, photons: float) -> tuple[Reals, Reals]:
        """Return (ages, ρ): the density matrix of atoms as they cross the mode in this steady light.

        The ages are times since entry, in s, and ρ has the shape (ages, components of ρ). It is for atoms of
        the most probable forward speed, averaged over their paths.
        """
        leg = self.planner.leg(1.0, 1.0, self.planner.rabi * math.sqrt(photons), abs(shift), self._digits)
        steps, histories = max(self._lag_steps(leg), 200), []
        for field in (math.sqrt(photons), 0.0):
            total = np.zeros((steps + 1, len(self._fresh)))
            for trip in trips(self._ensemble, leg, self._paths_at_once(steps)):
                states = [np.tile(self._fresh, (len(trip.paths.share), 1))]
                for propagator in self._flights.propagators(trip, steps, shift, field):
                    states.append(np.einsum("ijp,pj->pi", propagator, states[-1]))
                total += trip.paths.share @ np.array(states)
            histories.append(total)
        lit, dark = histories
        ages = np.linspace(0, duration_of(self._ensemble, leg), steps + 1)
        return ages, lit + dark * (1 / (dark[0] @ self._one.trace) - 1)

    def emission_by_age(
        self, other: Ensemble, shift: float, photons: float, frequencies: Complexes
    ) -> Complexes:
        """Return the Laplace transform of an atom's mean emission over its time a since entry: shape (λ, 2).

        That is ⟨∫ exp(−λa) u O ρ da⟩, where u O ρ is the atom's term in d(Re E, Im E)/dt, and λ are the
        `frequencies`. The paths are those of the beam `other`, but the atom's equation is this beam's.
        """
        none = np.zeros((2, 0, *self._one.dark.shape))
        each = self._memories(other, self._legs_for(shift, photons), shift, math.sqrt(photons), none, 1)
        return sum(
            (Transform(memory.density @ self._one.output.T, step)(frequencies) for memory, step in each),
            np.zeros(1, complex),
        )

    def push(self, other: Atom, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """Return the term that modulating a parameter of the atoms as exp(λt) adds to d(Re E, Im E)/dt.

        `other` is the atom with that parameter raised by the modulation's small amplitude, and λ are the
        `frequencies`. The steady light has these `photons` and this frequency `shift`, in s⁻¹. The result is
        for a flux of one atom per second, and has the shape (λ, 2).
        """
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

    @functools.cached_property
    def _dark(self) -> Kernels:
        return self._dark_kernels(self._one.driving[0])

    @functools.cached_property
    def _dark_noise(self) -> Kernels:
        return self._dark_kernels(anticommutators(self._ensemble.atom)[0])

    def _dark_kernels(self, source: Reals) -> Kernels:
        """Return how a disturbance u·`source`·ρ changes the later emission of atoms without light."""
        matrices = np.array([[0 * source], [source]])
        legs = self.planner.legs(0.0, 0.0, self._digits, 8 / self.planner.transit)
        each = self._memories(self._ensemble, legs, 0.0, 0.0, matrices, 2 if self._is_precise else 1)
        return Kernels([Transform(memory.kernels, step) for memory, step in each], 0j)

    def find_kernels(self, shift: float, photons: float) -> Kernels:
        """Return the Laplace transforms of the beam's memory kernels, which give its response and its noise.

        A kernel says how a disturbance of the atoms in this steady state changes their later emission. At
        zero frequency, the response must match the derivatives of the susceptibility, so the time steps of
        both are halved until they nearly agree. The kernels are then corrected by the remaining mismatch,
        which near a threshold or a turning point could change whether the state is stable.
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
    ) -> Iterator[tuple[BeamMemory, float]]:
        """Yield (the memory kernels and mean ρ, their time step in s) for each forward speed in `legs`.

        `matrices` holds A and B of the disturbances (A + uB)ρ of dρ/dt, where u is the mode's amplitude. A
        kernel says how each changes the later emission. Time steps are `halving` times shorter than planned.
        `need_light` says that the disturbances vanish outside the mode, so that they may be applied only
        every few steps.
        """
        trips_of = self._own_trips if ensemble is self._ensemble else functools.partial(trips, ensemble)
        for leg in legs:
            steps = min(halving * self._lag_steps(leg), MOST_STEPS)
            ages = np.linspace(0, duration_of(ensemble, leg), steps + 1)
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
                for trip in trips_of(leg, self._paths_at_once(steps))
            ]
            yield BeamMemory(*(np.sum(column, axis=0) for column in zip(*parts, strict=True))), ages[1]

    def _paths_at_once(self, steps: int) -> int:
        size = len(self._fresh)
        return max(min(_ENTRIES_AT_ONCE // (steps * size**2), WIDTH // size), 1)

    def _lag_steps(self, leg: Leg) -> int:
        return 12 + math.ceil(leg.angle / _LAG_STEP * leg.rule.digits / 6.5)


def _without_light(kernels: Kernels, shift: float, frequencies: Complexes) -> Complexes:
    """Return the 2 × 2 matrices on (Re E, Im E) of a dark beam, at these λ and in the frame of this `shift`.

    Without light no phase is special, so the `kernels` of a disturbance of Re E in the unshifted frame give
    all four entries: E and E* each meet them at their own frequency.
    """
    ahead, behind = (kernels(frequencies - 1j * sign * shift)[:, :, 0] @ [1, 1j * sign] for sign in (1, -1))
    even, odd = (ahead + behind) / 2, (ahead - behind) / 2j
    return np.array([[even, -odd], [odd, even]]).transpose(2, 0, 1)


@functools.lru_cache(maxsize=32)
def _kernels(transit: Transit, shift: float, photons: float) -> Kernels:
    """Return the beam's memory kernels in this steady state, which give its response and noise, cached.

    All beams share one small cache, since the kernels of a thermal beam take megabytes.
    """
    return transit.find_kernels(shift, photons)
