"""Give the typical scales and the resonances of atoms at rest, by whatever method they are then averaged."""

import functools
import math

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.media.abilities import Landmarks
from badcav_cli.media.in_time.at_rest import RestingAtomsInTime
from badcav_cli.media.in_time.model import TimeModel
from badcav_cli.media.made_of_atoms import Atoms
from badcav_cli.media.medium import Scales
from badcav_cli.media.single_atom.steady_and_linearised import (
    Blocks,
    Generators,
    few_classes,
    generators,
    linear_blocks,
    steady_density,
)
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.lineshape import Lineshape, extent
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.relaxation import relaxation, why_no_unique_state
from badcav_cli.solver_records import NO_DARK_STATE, NoVerdictError

_MOST_FEATURES = 16  # of a profile, among the landmarks; more classes than this act together
_NEGLIGIBLE = 0.1  # of the slowest rate, of the linewidth, or of the coupling that reaches threshold
_FAINTEST = 1e-7  # of the linewidth; the solver cannot follow a slower rate


class AtomsAtRest(Atoms):
    @functools.cached_property
    def scales(self) -> Scales:
        ensemble, rates = self.ensemble, relaxation(self.ensemble.atom)
        rabi = float(np.linalg.norm(ensemble.atom.couplings[0]))
        widths = map(float, ensemble.profile.widths(*map(np.array, ensemble.widths)))
        farthest = extent(Lineshape(ensemble.profile.knots, *widths)) * max(ensemble.atom.fastest_shift, 1)
        reach = rates.spread + rates.optical + farthest
        leaving = ensemble.atom.loss_rate[0] or math.inf  # the number of atoms changes at this rate
        slowest = min(rates.slow, rates.optical, leaving)
        saturation = rates.optical * rates.slow / (rabi**2 or 1)
        return Scales(rates.optical, slowest, reach, ensemble.n_atoms[0] * rabi**2, saturation, rabi)

    @property
    def pumping(self) -> float:
        """Return an upper bound on the photons that the atoms can emit in a second.

        Each photon needs an atom to be pumped, or to arrive excited.
        """
        return float(self.ensemble.n_atoms[0] * self.ensemble.atom.pump_limit[0])

    def check(self) -> None:
        if why := why_no_unique_state(self.ensemble.atom):
            raise NoVerdictError(NO_DARK_STATE, why)

    def resonances(self, photons: float) -> Complexes:
        """Return the light's frequencies that are resonant with atoms at a peak or end of the line profile.

        Each is a complex number in s⁻¹: its offset from the unshifted line + i·its half width. They include
        the effect of a field of `photons` photons. If the atoms' couplings differ, those without light are
        added.
        """
        features, blur = self._features
        fields = [
            math.sqrt(photons),
            *([0.0] if photons > 0 and not self.ensemble.placement.is_uniform else []),
        ]
        poles = np.concatenate([self._poles(np.zeros(1), field)[0] for field in fields])
        return np.asarray(features[:, None] - poles.real + 1j * (poles.imag + blur)).ravel()

    def modes(self, shift: float, photons: float) -> Complexes:
        """Return the frequencies at which single atoms ring in this light, each + i·its half width, in s⁻¹.

        The atoms are those at each peak or end of the line profile, and those resonant with the light.
        """
        features, blur = self._features
        edges, shares = self.ensemble.profile.support(*self.ensemble.widths)
        holes = np.clip([shift][: shares is None], edges[0], edges[-1])
        offsets, blurs = np.append(features, holes), np.append(0 * features + blur, 0 * holes)
        fields = math.sqrt(photons) * np.array([1.0] if self.ensemble.placement.is_uniform else [1, 0.5, 0])
        offsets, blurs, fields = (
            part.ravel() for part in np.broadcast_arrays(offsets, blurs, fields[:, None])
        )
        rates = np.linalg.eigvals(steady_density(self._one, offsets, shift, fields)[1])
        widths = np.maximum(-rates.real, self.scales.slowest) + np.minimum(blurs[:, None], np.abs(rates.imag))
        return np.asarray(np.abs(rates.imag) + 1j * widths).ravel()

    def landmarks(self, cavity: Cavity[float]) -> Landmarks:
        """Return the numbers that decide the steady states and their stability, to set the steps of a scan.

        They are the atom's rates, couplings and widths, the number of atoms, and the gaps between resonances.
        The list has pairs of (values, the least change that matters): for a gap, the resonances' widths.
        """
        ensemble, atom, (features, blur) = self.ensemble, self.ensemble.atom, self._features
        rates = relaxation(atom)
        linewidth = max(rates.optical, 1e-300)
        features = features[np.linspace(0, len(features) - 1, _MOST_FEATURES).round().astype(int)]
        lines, inner = (part[np.argsort(part.imag)] for part in (rates.lines, rates.inner))
        places = np.append(np.add.outer(-lines.imag, features[[0, -1]]), cavity.detuning)
        widths = np.append(np.repeat(blur - lines.real, 2), cavity.kappa / 2)
        line_gaps = np.abs(np.subtract.outer(lines.imag, lines.imag))
        slowest = max(_NEGLIGIBLE * min(rates.slow, linewidth), _FAINTEST * linewidth)
        return [
            (np.subtract.outer(places, places), np.add.outer(widths, widths)),
            (
                np.subtract.outer(line_gaps, np.diff(features)),
                np.add.outer(lines.real, lines.real)[..., None],
            ),
            (line_gaps, np.add.outer(lines.real, lines.real)),
            (inner.imag, inner.real),
            (np.append(atom.rates[0], [atom.loss_rate[0], rates.slow, rates.optical]), slowest),
            (atom.rabis[0], math.sqrt(slowest * linewidth)),
            (atom.couplings[0], _NEGLIGIBLE * math.sqrt(cavity.kappa * linewidth / ensemble.n_atoms[0])),
            (ensemble.widths, _NEGLIGIBLE * linewidth),
            (ensemble.n_atoms[0], 0.0),
        ]

    def in_time(self, cavity: Cavity[float]) -> TimeModel:
        return RestingAtomsInTime(self.ensemble, cavity)

    @functools.cached_property
    def _one(self) -> Generators:
        return generators(self.ensemble.atom)

    @functools.cached_property
    def _features(self) -> tuple[Reals, float]:
        return self.ensemble.profile.features(*self.ensemble.widths)

    def _poles(self, offsets: Reals, field: float) -> Complexes:
        """Return the poles of an atom's steady state as a function of the light's frequency, in s⁻¹.

        The light has the real amplitude `field`. Each pole is given as −ω + iγ, for a resonance of half width
        γ at ω from the unshifted line. There is a row for each atomic frequency shift in `offsets`.
        """
        a = steady_density(self._one, offsets, 0.0, 0 * offsets + field)[1]
        slow = pattern(self.ensemble.atom.scheme).slow - 1
        optical = a[:, slow:, slow:] - a[:, slow:, :slow] @ np.linalg.solve(
            a[:, :slow, :slow], a[:, :slow, slow:]
        )
        poles = np.linalg.eigvals(self._one.turn[slow + 1 :, slow + 1 :] @ optical)
        above = np.take_along_axis(poles, np.argsort(poles.imag)[:, poles.shape[1] // 2 :], 1)
        return np.asarray(above.real + 1j * np.maximum(above.imag, self.ensemble.narrowest))


class FewClasses(Atoms):
    """Adds the method `few_classes`, which approximates atoms at rest by a few groups of identical atoms.

    Atoms that drift along a standing wave cannot be grouped in this way, so a gas lacks it.
    """

    def few_classes(self, shift: float, photons: float, rows: int) -> Blocks:
        return linear_blocks(self.ensemble, few_classes(self.ensemble, photons, rows), shift, photons)
