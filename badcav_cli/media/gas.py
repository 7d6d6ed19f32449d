"""Model a gas as a gain medium: each atom drifts along the cavity's standing wave at its own speed.

An atom's density matrix is expanded in as many Fourier harmonics of the wave as its speed and the field need
(see `media/single_atom/through_standing_wave.py`). So the ensemble's line profile leaves out the Doppler
shifts, and its `placement` in the mode describes only the cloud, not the positions along the wave.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.media.abilities import Landmarks
from badcav_cli.media.at_rest.direct_average import DirectAtoms, Integrand
from badcav_cli.media.in_time.gas import GasInTime
from badcav_cli.media.in_time.model import TimeModel
from badcav_cli.media.medium import Medium, Scales
from badcav_cli.media.single_atom.sparse_system import Lanes, LinearAtom
from badcav_cli.media.single_atom.through_standing_wave import WaveAtom, elements, harmonics
from badcav_cli.numerics.quadrature import Panels, integrate
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.line_profiles import Gaussian
from badcav_cli.physics.lineshape import GAUSSIAN_EXTENT
from badcav_cli.physics.relaxation import relaxation
from badcav_cli.solver_records import TOO_LARGE, NoVerdictError

_DIGITS = 7.0  # of the averages over the atoms
# The choices for an atom's highest harmonic. They are few, so that many atoms can be solved together.
_TOPS = np.array([2, 3, 5, 8, 12, 18, 27, 40, 60, 90, 135, 200, 300, 450])
_MOST_ENTRIES = 2_500  # of one atom's ρ with all its harmonics, which bounds the cost of a solve
_FEW = 3e-3  # of the Doppler width. Slower atoms are too few to need all their harmonics
_SETTLED = 1e-4  # relative: if two counts of harmonics agree so well, the larger is far better still
_LANES_AT_ONCE = 256  # classes that are averaged over their speeds at once, which bounds the memory
_ENTRIES_AT_ONCE = 100_000  # of ρ, over the systems that are solved at once, which bounds the memory
_MOST_FOR_ELEMENTS = 16  # entries of ρ of an atom at rest; with more, `GasByElements` would take hours


class Gas(DirectAtoms):
    basis = staticmethod(harmonics)

    @functools.cached_property
    def scales(self) -> Scales:
        still = self._at_rest.scales
        return still._replace(reach=still.reach + GAUSSIAN_EXTENT * self._doppler * self._fastest_shift)

    def by_another_method(self) -> Medium:
        is_small = len(self._atom.rest) <= _MOST_FOR_ELEMENTS
        return GasByElements(self.ensemble) if is_small else self._to_digits(_DIGITS + 1)

    def finer(self) -> Medium:
        return self._to_digits(1.3 * self.digits)

    def resonances(self, photons: float) -> Complexes:
        """Return the shifts of the light near which the gas's susceptibility changes fast.

        Each is its centre + i·its half width, in s⁻¹. The light burns a Lamb dip into each line, and a
        crossover dip half way between any two.
        """
        lines = self._at_rest.resonances(0.0)
        pumped = self._resonant_speeds(np.zeros(1), np.zeros(1, complex))[0, self._rule[1] == 0]
        selected = (lines[:, None] + pumped).ravel() if self.ensemble.atom.shift_factors is not None else []
        if not photons:
            return np.append(lines + 1j * self._doppler, selected)
        return np.append(np.unique(np.add.outer(lines, lines) / 2), selected)

    def modes(self, shift: float, photons: float) -> Complexes:
        """Return the frequencies ω of a disturbance near which the gas's response R(iω) changes fast.

        Each is ω + i·its half width, in s⁻¹. They are where slow atoms ring, and where a sideband of one
        running wave meets the hole that the opposite wave burns into the Doppler profile.
        """
        slow = np.concatenate([self._at_rest.modes(shift, part * photons) for part in (1, 0.25, 0)])
        return np.append(slow, 2 * np.abs((lines := self.resonances(photons)).real - shift) + 2j * lines.imag)

    def landmarks(self, cavity: Cavity[float]) -> Landmarks:
        return [*self._at_rest.landmarks(cavity), (self._doppler, 0.1 * self.scales.linewidth)]

    def in_time(self, cavity: Cavity[float]) -> TimeModel:
        return GasInTime(self.ensemble, cavity)

    def _of_lanes(self, integrand: Integrand, lanes: Lanes, u: Reals, frequencies: Complexes) -> Complexes:
        """Return `integrand` for each atom of a batch, averaged over its speed: shape (atoms, components).

        `lanes` lists each atom's frequency shift and the light that it sees, `u` its relative coupling, and
        `frequencies` the λ of its disturbance exp(λt). Only one direction along the standing wave is solved,
        unless levels have their own Doppler shifts (`shift_factor`), which makes the two directions differ.
        """
        self._require_enough_harmonics(
            integrand, lanes._replace(speed=_FEW * self._doppler + 0 * u), u, frequencies
        )
        if not self._doppler:
            return self._of_speeds(integrand, lanes, u, frequencies)
        edges = self._doppler * np.array(
            [0, 3, 7.0] if self.ensemble.atom.shift_factors is None else [-7.0, -3, 0, 3, 7]
        )

        def masses(low: Reals, high: Reals) -> Reals:
            return Gaussian().masses(self._doppler, 0.0, low, high) * (1 if edges[0] else 2)

        def of_speeds(chosen: Integers, owners: Integers, speeds: Reals) -> Complexes:
            each = chosen[owners]
            return self._of_speeds(
                integrand, lanes.take(each)._replace(speed=speeds), u[each], frequencies[each]
            )

        found = []
        for chosen in np.array_split(np.arange(len(u)), 1 + len(u) // _LANES_AT_ONCE):
            panels = Panels.around(
                edges, self._resonant_speeds((lanes.shift - lanes.offset)[chosen], frequencies[chosen])
            )
            found.append(integrate(functools.partial(of_speeds, chosen), panels, masses, self._tolerance))
        return np.concatenate(found)

    def _require_enough_harmonics(
        self, integrand: Integrand, slow: Lanes, u: Reals, frequencies: Complexes
    ) -> None:
        """Raise NoVerdictError if the `slow` atoms need more Fourier harmonics of the wave than are allowed.

        Where the estimate asks for more, `integrand` must come out the same with the most that are allowed
        and with 2/3 of them.
        """
        short = np.flatnonzero(self._harmonics(slow, frequencies, 3.0) > self._tops[-1])
        for chosen in (
            np.array_split(short, 1 + len(short) * _MOST_ENTRIES // _ENTRIES_AT_ONCE) if len(short) else ()
        ):
            fewer, most = (
                integrand(self._moving_atom(int(top)), slow.take(chosen), u[chosen], frequencies[chosen])
                for top in (self._tops[-1] * 2 // 3, self._tops[-1])
            )
            if np.any(np.abs(fewer - most).max(axis=1) > _SETTLED * np.abs(most).max(axis=1)):
                raise NoVerdictError(
                    TOO_LARGE,
                    "the light is so strong that slow atoms would need too many harmonics of the wave",
                )

    def _of_speeds(self, integrand: Integrand, lanes: Lanes, u: Reals, frequencies: Complexes) -> Complexes:
        rung = np.searchsorted(self._tops[:-1], self._harmonics(lanes, frequencies, self.digits))
        order, parts = np.argsort(rung, kind="stable"), []
        for k in np.unique(rung):
            atom, alike = self._moving_atom(int(self._tops[k])), np.flatnonzero(rung == k)
            for chosen in np.array_split(alike, 1 + len(alike) * len(atom.rest) // _ENTRIES_AT_ONCE):
                parts.append(integrand(atom, lanes.take(chosen), u[chosen], frequencies[chosen]))
        found = np.empty((len(u), parts[0].shape[1]), complex)
        found[order] = np.concatenate(parts)
        return found

    def _harmonics(self, lanes: Lanes, frequencies: Complexes, digits: float) -> Reals:
        """Estimate, for each atom in `lanes`, the highest Fourier harmonic n of ρ along the wave that counts.

        The result is to be good to `digits` significant digits. At rest the harmonics fall geometrically. In
        motion they fall as Bessel functions do, once n times the Doppler shift passes the Rabi frequency.
        """
        rates, folds = relaxation(self.ensemble.atom), digits * math.log(10) / 2
        rabi = self.ensemble.coupling * lanes.field + 1e-30 * rates.optical
        still = folds / np.arcsinh(math.sqrt(rates.optical * rates.slow) / rabi)
        turning = (rabi + np.minimum(np.abs(frequencies.imag), rabi)) / (np.abs(lanes.speed) + 1e-9 * rabi)
        return np.asarray(np.minimum(still, 2 + turning + np.cbrt(folds**2 * turning)))

    def _resonant_speeds(self, shifts: Reals, frequencies: Complexes) -> Complexes:
        own, per_shift, per_frequency = self._rule
        steady = own + shifts[:, None] * per_shift
        return (
            np.hstack([steady, steady + frequencies.imag[:, None] * per_frequency])
            if frequencies.any()
            else steady
        )

    @functools.cached_property
    def _rule(self) -> tuple[Complexes, Reals, Reals]:
        """Return (v, ∂v/∂shift, ∂v/∂ω), where v is the Doppler shift that makes a low harmonic of ρ resonant.

        v is given for unshifted light, as its centre + i·its half width, in s⁻¹. The derivatives are by the
        light's shift, and by the frequency ω of a sideband. Each array has an entry for each resonance.
        """
        atom = WaveAtom.moving(self._dragged, harmonics, 2)
        dark = atom.dark.diagonal()
        turn = atom.turn.diagonal().imag
        moves = (atom.drift + atom.drag).diagonal().imag
        dark, turn, moves = dark[moves != 0], turn[moves != 0], moves[moves != 0]
        widths = np.maximum(-dark.real, self.scales.slowest) / np.abs(moves)
        own, per_shift, per_frequency = np.unique(
            [1j * widths - dark.imag / moves, turn / moves, 1 / moves], axis=1
        )
        return own, per_shift.real, per_frequency.real

    def _moving_atom(self, top: int) -> WaveAtom:
        return WaveAtom.moving(self._dragged, self.basis, top)

    def _in_form_of(self, atom: LinearAtom) -> LinearAtom:
        assert isinstance(atom, WaveAtom)
        return self._moving_atom(len(atom.basis.odd) // 2)

    @functools.cached_property
    def _tops(self) -> Integers:
        return _TOPS[: max(np.sum(_TOPS * len(self._atom.rest) <= _MOST_ENTRIES), 1)]

    @functools.cached_property
    def _at_rest(self) -> DirectAtoms:
        return DirectAtoms(replace(self.ensemble, atom=replace(self.ensemble.atom, shift_factors=None)))

    @functools.cached_property
    def _atom(self) -> LinearAtom:
        return self._at_rest._atom

    @functools.cached_property
    def _dragged(self) -> LinearAtom:
        return self._atom if self.ensemble.atom.shift_factors is None else LinearAtom.of(self.ensemble.atom)

    @property
    def _cost(self) -> float:
        return math.inf

    @property
    def _fastest_shift(self) -> float:
        return 1.0 if self.ensemble.atom.shift_factors is None else 2 + self.ensemble.atom.fastest_shift

    @property
    def _doppler(self) -> float:
        assert self.ensemble.motion
        return float(self.ensemble.motion.doppler[0])


class GasByElements(Gas):
    """This gas is solved by finite elements along the wave instead of harmonics, for `verify`."""

    basis = staticmethod(elements)

    @functools.cached_property
    def _tops(self) -> Integers:
        """Return the allowed resolutions of the finite elements along the standing wave, in rising order.

        Each is an integer n, and means as fine as a Fourier series up to the harmonic n. The list is shorter
        than for Fourier series, since finite elements need three times as many unknowns.
        """
        return _TOPS[: max(np.sum(3 * _TOPS * len(self._atom.rest) <= _MOST_ENTRIES), 1)]
