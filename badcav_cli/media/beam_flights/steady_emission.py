"""Compute the susceptibility of an atomic beam in steady light, for a flux of one atom per second."""

import functools
import math

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.media.beam_flights.flights import WIDTH, Flights, Trip
from badcav_cli.media.beam_flights.resolution import MOST_STEPS, Leg, Planner
from badcav_cli.physics.beam_paths import Paths
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.level_scheme import populations_of
from badcav_cli.solver_records import UNRESOLVED, NoVerdictError

_FAINT = 1e-6  # radians: the pulse area that stands in for no light
_STEP = 1.2  # radians: the longest step that is extrapolated
_COARSE_FACTOR = 1.5  # for a coarse χ, fields within this factor share their paths
_DIFFERENCE = 1e-3  # radians over a flight: the step of the finite differences that give the slopes of χ


class SteadyTransit:
    """Gives the susceptibility χ of a beam of one atom per second in steady light.

    χ is accurate to `digits` significant digits. The object caches its work, but no result depends on what
    was asked before.
    """

    method = Flights

    def __init__(self, ensemble: Ensemble, digits: float) -> None:
        self._ensemble, self._digits, self._flights = ensemble, digits, self.method(ensemble.atom)
        self._one, scheme = self._flights.one, ensemble.atom.scheme
        self.planner = Planner(ensemble, self._one)
        self._fresh = populations_of(scheme.fresh, len(self._one.trace))
        self._width = self.planner.optical + 1 / self.planner.transit
        self._unit = math.sqrt(self._width / self.planner.transit) / (self.planner.rabi or 1)  # the unit of E
        self._legs = functools.lru_cache(maxsize=64)(self._planned)
        self._is_precise = digits > 4
        self._own_trips = functools.lru_cache(maxsize=32)(functools.partial(trips, ensemble))
        self.slopes = functools.lru_cache(maxsize=32)(self._slopes)

    def leaving(self, shift: float, photons: float) -> Reals:
        """Return the mean density matrix of the atoms as they leave the mode: shape (entries of ρ,).

        Atoms that the sampled paths omit, being too far from the light to matter, count as if it were dark.
        """
        fields = np.sqrt([photons, 0.0])
        lit, dark = self._flown(self._legs_for(shift, photons), np.full(2, shift), fields)[:, 2:]
        return np.asarray(lit + dark * (1 / (dark @ self._one.trace) - 1))

    def can_follow(self, other: Ensemble) -> bool:
        """Tell whether the paths that sample this beam can also sample the slightly changed beam `other`.

        They cannot if only one of the two line profiles has Lorentzian tails.
        """
        return other.profile.has_tails(*other.widths) == self._ensemble.profile.has_tails(
            *self._ensemble.widths
        )

    def moved(self, other: Ensemble, shift: float, photons: float) -> complex:
        """Return the susceptibility of the slightly changed beam `other`, for a flux of one atom per second.

        It is sampled with this beam's counts of paths and time steps, so that the difference between the two
        is smooth. The result is NaN if those cannot sample it: see `can_follow`.
        """
        if not self.can_follow(other):
            return complex(math.nan, math.nan)
        field, legs = self._field(np.array([photons])), self._legs_for(shift, photons)
        found = type(self)(other, self._digits)._extrapolated(legs, np.array([shift]), field, 1)[0]
        return complex(*found[0, :2] / field)

    def _in_light(self, shifts: Reals, photons: Reals) -> Complexes:
        """Return the susceptibility at each pair of a shift and a photon number, by flying the atoms.

        Pairs that need the same paths and time steps are flown together.
        """
        fields, found = self._field(photons), np.empty(len(shifts), complex)
        plans, group = np.unique(self._rounded_up(shifts, fields), axis=1, return_inverse=True)
        for k, plan in enumerate(plans.T.tolist()):
            chosen = group.ravel() == k
            flown = self._flown(self._legs(*plan), shifts[chosen], fields[chosen])
            found[chosen] = flown[:, :2] @ [1, 1j] / fields[chosen]
        return found

    def _slopes(self, shift: float, photons: float, halving: int) -> Complexes:
        """Return the susceptibility χ and its derivatives, as the array (χ, ∂χ/∂shift, ∂χ/∂|E|²).

        They are finite differences, whose samples all use the same atomic paths and time steps, so that they
        are smooth. The usual time step is divided by `halving`.
        """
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
        """Tell whether the susceptibility obeys χ(−shift) = χ(shift)*, so that one sign gives both."""
        ensemble, flight = self._ensemble, self._ensemble.flight
        goes_both_ways = flight.crosses_wave and ensemble.atom.shift_factors is None
        has_even_drifts = goes_both_ways or not flight.doppler_offset[0]
        return has_even_drifts and ensemble.profile.symmetric and self._one.is_even_in_shift

    def _field(self, photons: Reals) -> Reals:
        return np.maximum(np.sqrt(photons), _FAINT * self._unit)

    def _rounded_up(self, shifts: Reals, fields: Reals) -> Reals:
        """Round the light's amplitudes and |shifts| up to a coarse grid, and return them in two rows.

        The rows are the `fields` in units of the beam's typical field, and the `shifts` in units of its
        linewidth. The atoms' paths and time steps are chosen for the rounded values. So nearby inputs share
        them and see one smooth susceptibility, which the search for steady states needs near a bifurcation.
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
        """Return the converged mean emission and final density matrix ρ of an atom that crosses the mode.

        Row k is for light of the frequency shift `shifts[k]` and amplitude `fields[k]`. It holds what the
        atom adds to (Re E, Im E), and then ρ. `legs` has the paths for each forward speed. The usual time
        step is divided by `halving`, and halved again in the rows that have not converged or, if `together`,
        in all.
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
        """Return (results, errors) for an atom that crosses the mode, extrapolated to time steps of length 0.

        Row k is for light of the frequency shift `shifts[k]` and amplitude `fields[k]`. A result is the mean
        of what an atom adds to (Re E, Im E), followed by its final density matrix. An error is how much that
        emission changes if the longest time step is left out. `legs` has the paths for each forward speed,
        and the usual time steps are divided by `halving`.
        """
        found = np.zeros((2, len(fields), 2 + len(self._fresh)))
        for leg in legs:
            first = halving * math.ceil(leg.angle / _STEP / 2)
            levels = max(math.ceil(leg.rule.digits / 2 + 0.7), 2)
            steps = first * np.arange(2, 2 + levels)
            weights = (
                self._flights.extrapolation(steps.tolist()),
                np.append(0, self._flights.extrapolation(steps[1:].tolist())),
            )
            for trip in self._own_trips(leg, WIDTH):
                each = self._flights.averages(trip, steps.tolist(), shifts, fields, self._fresh)
                found += leg.share * (np.array(weights)[..., None, None] * each).sum(axis=1)
        return found[0], np.hypot(*(found[0] - found[1]).T[:2])


def duration_of(ensemble: Ensemble, leg: Leg) -> float:
    return float(ensemble.flight.span * leg.stretch * ensemble.flight.transit_time[0])


def trips(ensemble: Ensemble, leg: Leg, most: int) -> list[Trip]:
    """Split the paths of the atoms of one forward speed (`leg`) into batches of at most `most` paths."""
    every, duration = Paths.by_rule(ensemble, leg.rule), duration_of(ensemble, leg)
    even = math.ceil(len(every.share) / math.ceil(len(every.share) / most))
    return [
        Trip(every.take(slice(k, k + even)), ensemble.flight, duration)
        for k in range(0, len(every.share), even)
    ]
