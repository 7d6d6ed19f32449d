"""Model an atomic beam as a gain medium: each atom crosses the cavity's mode once.

At the time a after entry, an atom has the density matrix ρ, meets the field u(a)E, and adds u O ρ to dE/dt.
Averaged over the atoms' paths, a flux Φ has the susceptibility

    χ = Φ⟨∫ u O ρ da⟩/E.

The linear response and the noise spectrum are Laplace transforms of the memory kernels of
`media/beam_flights/lags.py`. Their source terms are those of `media/at_rest/direct_average.py`, but atoms
arrive at random, so that of the noise lacks ⟨O⟩ρ. All is proportional to Φ and independent of the cavity's
loss κ, so points of a sweep that differ only in Φ or κ share their work.
"""

import functools
import math
from collections import OrderedDict
from dataclasses import replace
from typing import Self

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import InputError
from badcav_cli.media.abilities import Landmarks
from badcav_cli.media.beam_flights.runge_kutta import RungeKuttaTransit
from badcav_cli.media.beam_flights.transit import Transit
from badcav_cli.media.in_time.beam import BeamInTime
from badcav_cli.media.in_time.model import TimeModel
from badcav_cli.media.made_of_atoms import Atoms
from badcav_cli.media.medium import Medium, Scales
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble

_DIGITS = 6.5  # of the averages over the flights
_COARSE_DIGITS = 3.5  # of those averages where they only guide the search
_RESOLVED = 1.3  # radians over a flight: the scale on which χ and R vary
_SMOOTHING = 0.5  # of the Doppler width; a parabola then follows χ to about 1e-3
_MOST_SHARED = 96  # sets of flights that are kept for other points of a sweep, which bounds the memory
_shared: OrderedDict[object, Transit] = OrderedDict()


class Beam(Atoms):
    method = Transit

    def __init__(self, ensemble: Ensemble, digits: float = _DIGITS) -> None:
        super().__init__(ensemble)
        self.digits, self._reaches = digits, dict[float, float]()

    def like(self, ensemble: Ensemble) -> Self:
        return type(self)(ensemble, self.digits)

    @functools.cached_property
    def transit(self) -> Transit:
        """Return the solver that flies this beam's atoms through the mode, for a flux of one atom a second.

        Beams that differ only in their flux get the same solver, from a cache.
        """
        ensemble, whole = self.ensemble, self.shared
        _shared[whole] = found = _shared.pop(whole, None) or self.method(ensemble, self.digits)
        if len(_shared) > _MOST_SHARED:
            _shared.popitem(last=False)
        return found

    @functools.cached_property
    def shared(self) -> tuple[object, ...]:
        """Return a key that is equal for beams that differ only in their flux."""
        ensemble, atom = self.ensemble, self.ensemble.atom
        factors = None if atom.shift_factors is None else atom.shift_factors[0].tobytes()
        own = atom.scheme, atom.terms[0].tobytes(), factors
        return self.method, self.digits, own, ensemble.profile, ensemble.widths, ensemble.flight.first

    @property
    def flux(self) -> float:
        return float(self.ensemble.n_atoms[0] / self.ensemble.flight.transit_time[0])

    @functools.cached_property
    def scales(self) -> Scales:
        plan, flight = self.transit.planner, self.ensemble.flight
        leaving = _RESOLVED / (plan.transit * (1.5 if flight.is_thermal else 1))
        linewidth, slowest = plan.optical + leaving, min(plan.slow, plan.optical) + leaving
        rabi, faded = plan.rabi or 1.0, (plan.optical * plan.transit) ** 2
        return Scales(
            linewidth,
            slowest,
            plan.beat + 1.8 * plan.extent + linewidth,
            self.ensemble.n_atoms[0] * float(np.sum(self.ensemble.atom.couplings[0] ** 2)),
            linewidth * (plan.slow + leaving) / rabi**2,
            plan.rabi,
            leaving / rabi * (1 + faded / 64),
            leaving * (1 + faded / 16),
            not flight.starts_in_the_dark,
            # Atoms that meet the light smoothly answer only where their own drift puts them in resonance.
            _SMOOTHING
            * flight.doppler[0]
            * flight.starts_in_the_dark
            * (self.ensemble.atom.shift_factors is None),
        )

    @functools.cached_property
    def pumping(self) -> float:
        """Return an upper bound on the photons that the beam can emit in a second.

        It counts one for each atom that arrives excited, and one for each time that an atom is pumped.
        """
        atom = self.ensemble.atom
        excited = sum(share for level, share in atom.scheme.fresh if atom.scheme.upper[level])
        return float(
            self.flux * excited + self.ensemble.n_atoms[0] * self.ensemble.flight.span * atom.pump_limit[0]
        )

    def check(self) -> None:
        self.transit.planner.legs(0.0, 0.0, self.digits)

    def lasing_reach(self, kappa: float) -> float:
        """Return how far from the unshifted line the beam could lase, in s⁻¹: beyond, its gain is below κ/2.

        At a detuning d from its line, an atom gives a photon with a chance of at most Ω²|E|²/d² for each time
        that it is dephased. Ω|E| is the Rabi frequency.
        """
        if kappa not in self._reaches:
            self._reaches[kappa] = self._affordable_reach(kappa)
        return self._reaches[kappa]

    def _affordable_reach(self, kappa: float) -> float:
        scales, plan = self.scales, self.transit.planner
        wings = 1.2 * math.sqrt(scales.strength * (plan.damping + 1 / plan.transit) / kappa)
        reach = scales.reach + min(wings, 0.6 * scales.strength / kappa)
        field = math.sqrt(self.pumping / kappa)
        samples = (8 + 2 * field / scales.flopping) * (8 + 2 * reach / max(scales.ripple, scales.smoothing))
        plan.require_affordable(field, reach, samples, (_COARSE_DIGITS, self.digits))
        return float(reach)

    def susceptibility(self, shifts: Reals, photons: Reals) -> Complexes:
        return self.flux * self.transit.susceptibility(shifts, photons)

    def slopes(self, shift: float, photons: float) -> Complexes:
        return self.flux * self.transit.slopes(shift, photons, 1)

    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return self.flux * self._precise.transit.response(shift, photons, frequencies)

    def force(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return self.flux * self._precise.transit.force(shift, photons, frequencies)

    def populations(self, shift: float, photons: float) -> dict[str, float]:
        """Return each level's share of the atoms that leave the mode."""
        shares = np.clip(self.transit.leaving(shift, photons), 0, 1)
        return dict(zip(self.ensemble.atom.scheme.names, shares.tolist(), strict=False))

    def along_flight(self, shift: float, photons: float) -> tuple[Reals, Reals]:
        return self.transit.along_flight(shift, photons)

    def _nearby(self, others: Medium, shift: float, photons: float) -> Complexes:
        assert isinstance(others, Beam)
        each = [others.take(np.array([k])) for k in range(len(others))]
        distinct = {one.shared: one.ensemble for one in each}
        found = {key: self.transit.moved(ensemble, shift, photons) for key, ensemble in distinct.items()}
        return np.array([one.flux * found[one.shared] for one in each])

    def modulation_forces(
        self, others: list[Medium], shift: float, photons: float, frequencies: Complexes
    ) -> Complexes:
        """Return the term that a small modulation exp(λt) of the beam adds to d(Re E, Im E)/dt.

        The modulation is towards each of the slightly changed beams `others`, and the shape is
        (others, λ, 2). A change of the atom's rates acts on all atoms at once. A change of the flux or of the
        atoms' paths acts only on those that enter from then on.
        """
        found = []
        for other in (other for other in others if isinstance(other, Beam)):
            if not self.transit.can_follow(other.ensemble):
                raise InputError(
                    "it gives the profile Lorentzian tails. Give their width a small value in place of 0."
                )
            entering = replace(other.ensemble, atom=self.ensemble.atom)
            before, after = (
                self.transit.emission_by_age(ensemble, shift, photons, frequencies)
                for ensemble in (self.ensemble, entering)
            )
            at_once = self.transit.push(other.ensemble.atom, shift, photons, frequencies)
            found.append(other.flux * after + self.flux * (at_once - before))
        return np.array(found)

    def resonances(self, photons: float) -> Complexes:
        return self._lines

    @functools.cached_property
    def _lines(self) -> Complexes:
        plan, flight = self.transit.planner, self.ensemble.flight
        features, _ = self.ensemble.profile.features(*self.ensemble.widths)
        drifts = flight.doppler_offset[0] * np.array([1, -1, 0] if flight.crosses_wave else [1])
        places = np.add.outer(np.add.outer(plan.lines.imag, features), drifts)
        return np.asarray(np.unique(places) + 1j * self.scales.linewidth)

    def modes(self, shift: float, photons: float) -> Complexes:
        """Return the resonances in the beam's response to a small disturbance of the light.

        Each is its frequency plus i times its half width, in s⁻¹. They are the detunings of the lines from
        the light, their Rabi sidebands, and the beats among the levels.
        """
        plan, lines = self.transit.planner, super().modes(shift, photons)
        sidebands = np.hypot(lines.real, plan.rabi * math.sqrt(photons)) + 1j * self.scales.linewidth
        beats = np.abs(plan.inner.imag) + 1j * (self.scales.slowest + np.abs(plan.inner.real))
        return np.concatenate([lines, sidebands, beats])

    def landmarks(self, cavity: Cavity[float]) -> Landmarks:
        flight, least = self.ensemble.flight, 0.1 * self.scales.slowest
        atom = self.ensemble.atom
        motion = (flight.doppler[0], flight.doppler_offset[0], *self.ensemble.widths)
        return [
            ((self.flux, flight.transit_time[0]), 0.0),
            (
                np.concatenate(
                    [atom.rates[0], atom.rabis[0], atom.terms[0, : len(atom.scheme.names)], motion]
                ),
                10 * least,
            ),
            ((self.scales.slowest, self.scales.linewidth), 0.0),
            (
                atom.couplings[0],
                0.1 * math.sqrt(cavity.kappa * self.scales.linewidth / self.ensemble.n_atoms[0]),
            ),
            (flight.height[0], 0.1),
            (cavity.detuning, cavity.kappa / 2 + self.scales.linewidth),
        ]

    def coarser(self) -> Medium:
        return self._coarse if self.digits > _COARSE_DIGITS else self

    def finer(self) -> Medium:
        return type(self)(self.ensemble, self.digits + 1)

    def by_another_method(self) -> Medium:
        return RungeKuttaBeam(self.ensemble)

    def in_time(self, cavity: Cavity[float]) -> TimeModel:
        return BeamInTime(self.ensemble, cavity, self.scales.linewidth)

    @functools.cached_property
    def _coarse(self) -> "Beam":
        return type(self)(self.ensemble, _COARSE_DIGITS)

    @functools.cached_property
    def _precise(self) -> "Beam":
        """Return this beam at full accuracy, even if it is a coarse copy, for the response and the noise.

        A stable state needs their precise values anyway, so coarse ones would only add to the work.
        """
        return self if self.digits > _COARSE_DIGITS else type(self)(self.ensemble)


class RungeKuttaBeam(Beam):
    method = RungeKuttaTransit
