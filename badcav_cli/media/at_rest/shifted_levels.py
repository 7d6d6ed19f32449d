"""Treat atoms whose levels move by different multiples of the atom's frequency shift Δ.

That happens when a Doppler shift detunes a pump too. A narrow pump then reaches only some of the atoms, so
the gain has narrow peaks or dips where the line profile has none.
"""

import functools

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.media.abilities import Landmarks
from badcav_cli.media.at_rest.base import FewClasses
from badcav_cli.media.at_rest.direct_average import DirectAtoms
from badcav_cli.media.at_rest.exact_average import ExactAtoms
from badcav_cli.media.single_atom.steady_and_linearised import steady_density
from badcav_cli.numerics.quadrature import graded
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble


def exact_atoms(ensemble: Ensemble) -> DirectAtoms:
    """Return the medium of these atoms at rest, averaged over their shifts without bins.

    The average is a sum over poles or, if levels have their own `shift_factor`, a numerical integral.
    """
    return ExactAtoms(ensemble) if ensemble.atom.shift_factors is None else ShiftedAtoms(ensemble)


class ShiftedAtoms(DirectAtoms, FewClasses):
    def resonances(self, photons: float) -> Complexes:
        """Return the shifts of the light that are resonant with atoms sampled across the line profile.

        Each is its centre + i·its half width, in s⁻¹. For a continuous profile, each is widened by as much as
        it moves from one sampled atom to the next.
        """
        fields = {photons**0.5, photons**0.5 * self.ensemble.placement.is_uniform}
        lines = np.hstack([-self._poles(self._telling_offsets, field).conj() for field in fields])
        if self._support[1] is None:
            gaps = np.abs(lines.real[1:, :, None] - lines.real[:-1, None])
            before, after = (np.pad(gaps.min(axis=2 - k), [(1 - k, k), (0, 0)], "edge") for k in (0, 1))
            lines = lines + 1j * np.maximum(before, after)
        return lines.ravel()

    def modes(self, shift: float, photons: float) -> Complexes:
        """Return the frequencies at which single atoms ring in this light, each + i·its half width, in s⁻¹.

        They include those of the atoms whose shift brings them into resonance with a drive or the light.
        """
        edges, shares = self._support
        resonant = self._resonant_offsets(np.array([shift]), np.zeros(1, complex))[0].real
        offsets = np.clip(resonant, edges[0], edges[-1]) if shares is None else edges
        rates = np.linalg.eigvals(
            steady_density(self._one, offsets, shift, 0 * offsets + photons**0.5)[1]
        ).ravel()
        return np.append(
            super().modes(shift, photons),
            np.abs(rates.imag) + 1j * np.maximum(-rates.real, self.scales.slowest),
        )

    def landmarks(self, cavity: Cavity[float]) -> Landmarks:
        assert self.ensemble.atom.shift_factors is not None
        width = self.scales.linewidth / (self.scales.linewidth + sum(self.ensemble.widths))
        return [*super().landmarks(cavity), (self.ensemble.atom.shift_factors[0], width)]

    @functools.cached_property
    def _telling_offsets(self) -> Reals:
        """Return the atomic frequency shifts, in s⁻¹, at which the line profile is sampled for resonances.

        They are dense where an atom is resonant with a drive, and where two of its lines are resonant with
        the same light. A discrete profile gives its own shifts.
        """
        (edges, shares), (own, per_shift, _) = self._support, self._resonance_rule
        if shares is not None:
            return edges
        features, blur = self._features
        with np.errstate(all="ignore"):
            shifts = -np.subtract.outer(own.real, own.real) / np.subtract.outer(per_shift, per_shift)
            crossings = own[:, None] + per_shift[:, None] * shifts
        narrow = [
            own[per_shift == 0],
            crossings[np.isfinite(crossings)],
            features + 1j * (blur + self.scales.linewidth),
        ]
        return graded(np.unique(np.concatenate(narrow)), edges[0], edges[-1], 1.0)
