"""Average over atoms at rest by cutting the line profile into bins, and diagonalising each bin."""

import functools
from dataclasses import replace
from typing import Self

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.media.at_rest.base import FewClasses
from badcav_cli.media.at_rest.direct_average import DIGITS, DirectAtoms
from badcav_cli.media.at_rest.shifted_levels import exact_atoms
from badcav_cli.media.in_time.at_rest import RestingAtomsInTime
from badcav_cli.media.in_time.model import TimeModel
from badcav_cli.media.medium import Medium
from badcav_cli.media.single_atom.partial_fractions import PartialFractions, binned_fractions
from badcav_cli.media.single_atom.steady_and_linearised import classes_of
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.line_profiles import Discrete
from badcav_cli.solver_records import TOO_LARGE, NoVerdictError

MOST_BINS = 200_000  # of a profile; a point that needs more is refused as too large
_FEWEST_DIGITS = 5.0  # with fewer, bins are no longer one smooth profile, and more are taken
_MOST_MODES = 5_000_000  # eigenvalues of all classes, which bounds the memory: each takes 80 bytes


class BinnedAtoms(DirectAtoms, FewClasses):
    """These atoms at rest are averaged over their shifts by cutting the line profile into bins.

    There are `count` bins or, if none or too few are given, as many as accuracy needs. `kappa` is the
    cavity's loss rate at each point: it sets how far out the bins must follow a thin tail of the profile.
    """

    def __init__(self, ensemble: Ensemble, kappa: Reals, count: int | None = None) -> None:
        super().__init__(ensemble)
        self._kappa, self._count = kappa, count
        self._known: dict[tuple[float, float], PartialFractions] = {}

    def take(self, rows: Integers) -> Self:
        return type(self)(self.ensemble.take(rows), self._kappa[rows], self._count)

    def like(self, ensemble: Ensemble) -> Self:
        return type(self)(ensemble, self._kappa, self._count)

    def by_another_method(self) -> Medium:
        return self._smooth.by_another_method()

    def modulation_forces(
        self, others: list[Medium], shift: float, photons: float, frequencies: Complexes
    ) -> Complexes:
        return self._smooth.modulation_forces(others, shift, photons, frequencies)

    def check(self) -> None:
        super().check()
        if self._bin_count > MOST_BINS:
            raise NoVerdictError(TOO_LARGE)

    @functools.cached_property
    def too_few_bins(self) -> int:
        """Return the fewest bins that resolve the line profile, if the user asked for fewer; otherwise 0."""
        fewest = self._needed(_FEWEST_DIGITS) if self._count and not self.ensemble.profile.is_own_bins else 0
        return fewest * ((self._count or 0) < fewest)

    @property
    def _bin_count(self) -> int:
        return self._count if self._count and not self.too_few_bins else self._needed(DIGITS)

    def coarser(self) -> Medium:
        return self

    def finer(self) -> Medium:
        return self._smooth.finer()

    def susceptibility(self, shifts: Reals, photons: Reals) -> Complexes:
        return self._bins.susceptibility(shifts, photons)

    def slopes(self, shift: float, photons: float) -> Complexes:
        return self._bins.slopes(shift, photons)

    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """Return the response R(λ) to a disturbance exp(λt) of the field, in s⁻¹: shape (λ, 2, 2).

        λ are the `frequencies`, and R acts on (Re E, Im E). It is a sum over poles, the eigenvalues of each
        bin of the line profile, less the susceptibility. If every Re λ < 0, the unbinned profile is used
        instead, since the bins' poles lie there and would give the laser false damped modes.
        """
        if not photons or (frequencies.real < 0).all():
            return (self._smooth if photons else self._bins).response(shift, photons, frequencies)
        rates, residues = self._fractions(shift, photons)
        static = -residues[:, :, 1].T @ (1 / rates)  # the answer to a field that only turns
        found = np.array([np.tensordot(1 / (at - rates), residues, 1) for at in frequencies])
        found[:, :, 0] -= static[::-1] * [1, -1]
        found[:, :, 1] = [at / (rates * (at - rates)) @ residues[:, :, 1] for at in frequencies]
        return found

    def force(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return self._bins.force(shift, photons, frequencies)

    def populations(self, shift: float, photons: float) -> dict[str, float]:
        return self._bins.populations(shift, photons)

    def resonances(self, photons: float) -> Complexes:
        return self._smooth.resonances(photons)

    def modes(self, shift: float, photons: float) -> Complexes:
        return self._smooth.modes(shift, photons)

    def _nearby(self, others: Medium, shift: float, photons: float) -> Complexes:
        """Return the susceptibility at one shift and photon number, for each similar medium in `others`.

        It uses the exact average over the line profile. Bins give the same value, and would only add noise
        to a derivative.
        """
        return self._smooth._nearby(others, shift, photons)

    def in_time(self, cavity: Cavity[float]) -> TimeModel:
        return RestingAtomsInTime(self.ensemble, cavity, self._count)

    def _needed(self, digits: float) -> int:
        return self.ensemble.bins_needed(self.ensemble.resolution(digits, self._kappa[0]))

    @functools.cached_property
    def _bins(self) -> DirectAtoms:
        """Return the medium whose line profile is discrete, with one shift for each bin.

        Unless the user gave their count, the bins are fine enough for a relative error of about 10⁻⁹. Coarser
        ones leave a ripple in the gain, which passes for extra states where the profile is thousands of
        linewidths wide.
        """
        resolution = self.ensemble.resolution(DIGITS, self._kappa[0])
        offsets, shares, _ = self.ensemble.bins(resolution, self._bin_count)
        classes = Discrete(tuple(offsets.tolist()), tuple(shares.tolist()))
        return exact_atoms(replace(self.ensemble, profile=classes, delta_0=np.ones(len(self))))

    @functools.cached_property
    def _smooth(self) -> DirectAtoms:
        return exact_atoms(self.ensemble)

    def _fractions(self, shift: float, photons: float) -> PartialFractions:
        if (shift, photons) not in self._known:
            ensemble = self._bins.ensemble
            classes = classes_of(
                ensemble.profile.knots, ensemble.placement.sites(ensemble.sites_for_response(photons, DIGITS))
            )
            if len(classes.share) * len(self._one.trace) > _MOST_MODES:
                raise NoVerdictError(TOO_LARGE)
            if sum(len(known.rates) for known in self._known.values()) > _MOST_MODES / 4:
                self._known.clear()
            self._known[shift, photons] = binned_fractions(ensemble, classes, shift, photons)
        return self._known[shift, photons]
