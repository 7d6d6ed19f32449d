"""Define `Laser`, which joins a cavity and its gain medium into the equation of the field E.

It gives the net gain g = (dE/dt)/E, and the characteristic function D(λ), whose roots are the growth rates of
small disturbances of a steady state.
"""

import functools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from badcav_cli.arrays import Complexes, Integers, Reals, Records
from badcav_cli.media.abilities import Approximate, HasFewClasses, HasLevels, in_time, is_able, parts_of
from badcav_cli.media.in_time.model import TimeModel
from badcav_cli.media.medium import Medium
from badcav_cli.media.single_atom.steady_and_linearised import Blocks
from badcav_cli.physics.cavity import Cavity, cavities, first_cavity, take_cavities
from badcav_cli.solver_records import states_at

_MOST_PARTS = 16  # of a medium in `few_classes`; more would leave no room for the bins of each


class Linearised(NamedTuple):
    """`Linearised` holds the field's equation for small disturbances exp(λt) of some steady states.

    g is the net gain. A disturbance ε of (Re E, Im E) obeys M(λ)ε = the random forces on the field.
    """

    gains: Complexes  # (states, 3): g, ∂g/∂δ and ∂g/∂|E|², unless the matrices were asked for
    matrices: Complexes  # (states, λ, 2, 2): M(λ)
    forces: Complexes  # the same shape: Q(λ), the spectrum of the atoms' random force


@dataclass(frozen=True)
class Laser:
    """A `Laser` holds a cavity and a gain medium for each point of a sweep.

    Its members refer to the first point, unless they say otherwise. A `shift` is the light's frequency minus
    the unshifted atomic line. Rates and shifts are in s⁻¹.
    """

    cavities: Cavity[Reals]
    medium: Medium

    @classmethod
    def of(cls, medium: Medium, **cavity: float | Reals) -> "Laser":
        return cls(cavities(len(medium), **cavity), medium)

    def __len__(self) -> int:
        return len(self.cavities.kappa)

    def take(self, rows: int | Integers) -> "Laser":
        rows = np.atleast_1d(rows)
        if len(rows) == len(self) == 1:
            return self  # with whatever its medium has worked out
        return Laser(take_cavities(self.cavities, rows), self.medium.take(rows))

    def with_medium(self, medium: Medium) -> "Laser":
        return self if medium is self.medium else Laser(self.cavities, medium)

    def coarser(self) -> "Laser":
        """Return the laser with a cheaper and rougher numerical average over its atoms.

        If that average has no adjustable accuracy, the laser is returned unchanged.
        """
        return self.with_medium(self.medium.coarser()) if is_able(self.medium, Approximate) else self

    def finer(self) -> "Laser":
        return self.with_medium(self.medium.finer()) if isinstance(self.medium, Approximate) else self

    def by_another_method(self) -> "Laser":
        return (
            self.with_medium(self.medium.by_another_method())
            if isinstance(self.medium, Approximate)
            else self
        )

    def in_time(self) -> TimeModel:
        return in_time(self.medium, self.cavity)

    def populations(self, shift: float, photons: float) -> dict[str, float]:
        """Return each level's population, by name, in steady light of this shift and photon number.

        The result is empty if the medium has no levels.
        """
        shares = defaultdict[str, float](float)
        for part, weight in parts_of(self.medium):
            for name, share in (
                part.populations(shift, photons).items() if isinstance(part, HasLevels) else ()
            ):
                shares[name] += weight * share
        return dict(shares)

    def few_classes(self, shift: float, photons: float, rows: int) -> Blocks | None:
        """Return the linearised equations of a few groups of like atoms (classes) that mimic the medium.

        They have about `rows` variables in all, and hold in light of this shift and photon number. Return
        None if no component of the medium offers such classes, or if too many do.
        """
        parts = [part for part, _ in parts_of(self.medium) if isinstance(part, HasFewClasses)]
        if not 0 < len(parts) <= _MOST_PARTS:
            return None
        a, d, g, emission = zip(
            *(part.few_classes(shift, photons, rows // len(parts)) for part in parts), strict=True
        )
        return Blocks(np.concatenate(a), np.concatenate(d), np.concatenate(g), sum(emission))

    @functools.cached_property
    def cavity(self) -> Cavity[float]:
        return first_cavity(self.cavities)

    @property
    def is_probed(self) -> bool:
        """Return whether a probe drives the cavity, which holds for all points or for none.

        A probe adds its drive η to dE/dt = gE. A steady state then has no free phase, and its net gain g is
        not 0.
        """
        return bool(self.cavities.empty_photons[0] > 0)

    @property
    def is_fed(self) -> bool:
        """Return whether there is a pump, loading or a probe. Without any, no field can last."""
        return self.is_probed or self.medium.pumping > 0

    @property
    def most_photons(self) -> float:
        """Return a bound on the photon number without a probe: every photon that leaves has been emitted."""
        return self.medium.pumping / self.cavity.kappa

    @property
    def rounded_reach(self) -> float:
        """Return a shift from the atomic line, in s⁻¹, beyond which the gain is too weak for lasing.

        It is rounded up to the linewidth times a power of two, so that similar lasers sample the same shifts.
        """
        linewidth = self.medium.scales.linewidth
        return float(
            linewidth * 2 ** np.ceil(np.log2(self.medium.lasing_reach(self.cavity.kappa) / linewidth))
        )

    @property
    def has_gain(self) -> bool:
        """Return whether the atoms are pumped and coupled to the light. If not, the zero field is stable."""
        return bool(self.medium.pumping and self.medium.scales.strength)

    def gain(self, shifts: ArrayLike, photons: ArrayLike) -> Complexes:
        """Return the net gain g = (dE/dt)/E = χ − κ/2 − iδ in s⁻¹, at each pair of shift and photon number.

        χ is the susceptibility of atoms that have settled in that light. Without a probe, a steady state has
        g = 0.
        """
        shifts, photons = np.broadcast_arrays(np.asarray(shifts, float), np.asarray(photons, float))
        atoms = self.medium.susceptibility(shifts.ravel(), photons.ravel()).reshape(shifts.shape)
        return _net(atoms, self.cavity.kappa, self.cavity.detuning - shifts)

    def slopes(self, shift: float, photons: float) -> Complexes:
        """Return the net gain and its derivatives, (g, ∂g/∂δ, ∂g/∂photons), at one shift and photon number.

        δ is the cavity's frequency minus the light's, and the cavity is held fixed.
        """
        return _net_slopes(
            self.medium.slopes(shift, photons), self.cavity.kappa, self.cavity.detuning - shift
        )

    def moved_gain(self, others: "Laser", shift: float, photons: float) -> Complexes:
        """Return the net gain, in s⁻¹, that each laser in `others` has at this shift and photon number.

        They must differ only a little from this laser. The result is smooth in those differences, for
        derivatives.
        """
        atoms = self.medium.nearby_susceptibility(
            others.medium, states_at(shift, photons).repeat(len(others))
        )
        return _net(atoms, others.cavities.kappa, others.cavities.detuning - shift)

    def matrix(self, shift: float, photons: float) -> Callable[[Complexes], Complexes]:
        """Return the function λ → M(λ), where a disturbance ε·exp(λt) of (Re E, Im E) obeys M(λ)ε = 0.

        M = λ − g − R(λ), with the net gain g and the atoms' response R, and has the shape (λ, 2, 2). The
        shift and the photons are those of a steady state, or of the zero field.
        """
        gain = complex(self.gain(shift, photons)) if self.is_probed or not photons else None
        return lambda frequencies: _matrix(
            frequencies, gain, self.medium.response(shift, photons, frequencies)
        )

    def characteristic(self, shift: float, photons: float) -> Callable[[Complexes], Complexes]:
        """Return the function λ → det M(λ), whose roots are the growth rates of a state's disturbances.

        M is the linearised equation of the field, from `matrix`. The paper's D(λ) has the same roots.
        """
        matrix = self.matrix(shift, photons)
        return lambda frequencies: determinant(matrix(frequencies))

    def characteristics(self, states: Records) -> Callable[[Complexes], Complexes]:
        """Return the function λ → det M(λ), whose roots are the complex growth rates, for several states.

        M is the matrix of the field's linearised equation. The root of the free phase at λ = 0 is divided
        out. The function takes and returns an array with a row of λ for each state, and skips any λ that is
        NaN.
        """

        def functions(table: Complexes) -> Complexes:
            values, rows = table.copy(), np.isfinite(table).any(axis=1)
            if rows.any():
                matrices = self.linearised(states[rows], table[rows], matrices=True).matrices
                values[rows] = determinant(matrices) / self.phase_mode(table[rows])
            return values

        return functions

    def phase_mode(self, frequencies: Complexes) -> Complexes:
        """Return the factor that the light's free phase puts into the characteristic function, at each λ.

        It is λ itself (`frequencies`), or 1 if a probe fixes the phase.
        """
        return np.ones_like(frequencies) if self.is_probed else frequencies

    def imbalance(self, states: Records) -> Reals:
        """Return how far each of `states` is from being steady, as a relative error of its net gain g.

        That error is abs(|g| − η/|E|)/(κ + η/|E|), for the field E, the cavity's loss rate κ, and the probe's
        drive η, which is 0 without a probe.
        """
        kappa, drive = (values[states["point"]] for values in (self.cavities.kappa, self.cavities.drive))
        needed = drive / np.sqrt(states["photons"])
        return np.asarray(np.abs(np.abs(self.linearised(states).gains[:, 0]) - needed) / (kappa + needed))

    def d(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """Return the paper's characteristic function D(λ) of a state, at each λ in `frequencies` (s⁻¹).

        D is the determinant of the field's linearised equation, over that of the empty cavity.
        """
        empty = (frequencies + self.cavity.kappa / 2) ** 2 + (self.cavity.detuning - shift) ** 2
        return self.characteristic(shift, photons)(frequencies) / empty

    def linearised(
        self, states: Records, frequencies: ArrayLike = (), matrices: bool = False, forces: bool = False
    ) -> Linearised:
        """Return the field's linearised equation about each of `states`, at whichever point each lies.

        By default that is the net gain and its derivatives; with `matrices`, it is the matrix M(λ) that acts
        on a disturbance exp(λt) of (Re E, Im E). `forces` adds the spectrum of the atoms' noise.
        `frequencies` holds the λ: one row for all states, or a row for each.
        """
        rows, point = np.array(frequencies, dtype=complex, ndmin=2), states["point"]
        rows = rows.repeat(len(states), axis=0) if len(rows) == 1 else rows
        slopes, responses, spectra = self.medium.answers(states, rows, matrices, forces)
        if matrices:
            own = self.linearised(states).gains[:, :1] if self.is_probed else None
            return Linearised(slopes[:, :0], _matrix(rows, own, responses), spectra)
        delta = self.cavities.detuning[point] - states["shift"]
        return Linearised(_net_slopes(slopes.T, self.cavities.kappa[point], delta).T, responses, spectra)


def determinant(matrices: Complexes) -> Complexes:
    values: Complexes = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return values


def _net(atoms: Complexes, kappa: Reals | float, delta: Reals | float) -> Complexes:
    return np.asarray(atoms - kappa / 2 - 1j * delta)


def _net_slopes(slopes: Complexes, kappa: Reals | float, delta: Reals | float) -> Complexes:
    return np.array([_net(slopes[0], kappa, delta), -slopes[1] - 1j, slopes[2]])


def _matrix(frequencies: Complexes, gain: complex | Complexes | None, responses: Complexes) -> Complexes:
    """Return M = λ − g − R(λ), of shape (…, 2, 2). None stands for a net `gain` g of 0, as in lasing."""
    matrices = -responses
    if gain is not None:
        frequencies = frequencies - gain.real
        matrices[..., 0, 1] += gain.imag
        matrices[..., 1, 0] -= gain.imag
    matrices[..., 0, 0] += frequencies
    matrices[..., 1, 1] += frequencies
    return matrices
