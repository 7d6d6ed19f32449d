"""Join a cavity and its medium by their equations: the net gain g and the paper's D(λ)."""

import functools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from badcav_cli.arrays import Complexes, Integers, Reals, Records
from badcav_cli.media.abilities import Approximate, HasFewClasses, HasLevels, in_time, parts_of
from badcav_cli.media.in_time.model import TimeModel
from badcav_cli.media.medium import Medium
from badcav_cli.media.single_atom.steady_and_linearised import Blocks
from badcav_cli.physics.cavity import Cavity, cavities, first_cavity, take_cavities
from badcav_cli.solver_records import states_at

_MOST_PARTS = 16  # of a medium in `few_classes`; more would leave no room for the bins of each


class Linearised(NamedTuple):
    """These arrays hold the linearised equations of some states, each at its own frequencies λ."""

    gains: Complexes  # (states, 3): g, ∂g/∂δ and ∂g/∂|E|², unless the matrices were asked for
    matrices: Complexes  # (states, λ, 2, 2): M(λ)
    forces: Complexes  # the same shape: Q(λ), the spectrum of the atoms' random force


@dataclass(frozen=True)
class Laser:
    """A `Laser` holds a cavity and a medium for each point of a sweep.

    Its members refer to the first point, unless they say otherwise. Rates and shifts are in s⁻¹.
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
        """Return the laser with a rougher quadrature.

        Like `finer` and `by_another_method`, it returns the laser itself unless its medium is `Approximate`.
        """
        return self.with_medium(self.medium.coarser()) if isinstance(self.medium, Approximate) else self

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
        """Return each level's share of the atoms; nothing, if the medium has no levels."""
        shares = defaultdict[str, float](float)
        for part, weight in parts_of(self.medium):
            for name, share in (
                part.populations(shift, photons).items() if isinstance(part, HasLevels) else ()
            ):
                shares[name] += weight * share
        return dict(shares)

    def few_classes(self, shift: float, photons: float, rows: int) -> Blocks | None:
        """Return the linearised equations of a few classes of atoms, with about `rows` variables in all.

        They stand for all parts of the medium that offer such classes. None if no part does, or too many.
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

        With a probe, dE/dt = gE + η: a state has no free phase, and g is not 0.
        """
        return self.cavity.empty_photons > 0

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
        """Return the medium's `lasing_reach`, rounded up so that similar lasers sample the same shifts."""
        linewidth = self.medium.scales.linewidth
        return float(
            linewidth * 2 ** np.ceil(np.log2(self.medium.lasing_reach(self.cavity.kappa) / linewidth))
        )

    @property
    def has_gain(self) -> bool:
        """Return whether the atoms are pumped and coupled to the light. If not, the zero field is stable."""
        return bool(self.medium.pumping and self.medium.scales.strength)

    def gain(self, shifts: ArrayLike, photons: ArrayLike) -> Complexes:
        """Return g = (dE/dt)/E = χ − κ/2 − iδ, with the atoms settled. A steady state is a zero of g."""
        shifts, photons = np.broadcast_arrays(np.asarray(shifts, float), np.asarray(photons, float))
        atoms = self.medium.susceptibility(shifts.ravel(), photons.ravel()).reshape(shifts.shape)
        return _net(atoms, self.cavity.kappa, self.cavity.detuning - shifts)

    def slopes(self, shift: float, photons: float) -> Complexes:
        """Return g, ∂g/∂δ and ∂g/∂|E|² at one shift and photon number."""
        return _net_slopes(
            self.medium.slopes(shift, photons), self.cavity.kappa, self.cavity.detuning - shift
        )

    def moved_gain(self, others: "Laser", shift: float, photons: float) -> Complexes:
        """Return g at every point of `others`, which are lasers that differ a little from this one."""
        atoms = self.medium.nearby_susceptibility(
            others.medium, states_at(shift, photons).repeat(len(others))
        )
        return _net(atoms, others.cavities.kappa, others.cavities.detuning - shift)

    def matrix(self, shift: float, photons: float) -> Callable[[Complexes], Complexes]:
        """Return the function λ → M(λ) = λ − g − R(λ), of a steady state or of the zero field.

        Its values have the shape (λ, 2, 2). A perturbation ε of the field obeys Mε = 0.
        """
        gain = complex(self.gain(shift, photons)) if self.is_probed or not photons else 0j
        return lambda frequencies: _matrix(
            frequencies, gain, self.medium.response(shift, photons, frequencies)
        )

    def characteristic(self, shift: float, photons: float) -> Callable[[Complexes], Complexes]:
        """Return the function λ → det M(λ), which has the roots of D."""
        matrix = self.matrix(shift, photons)
        return lambda frequencies: determinant(matrix(frequencies))

    def characteristics(self, states: Records) -> Callable[[Complexes], Complexes]:
        """Return the function λ → det M(λ), with any phase mode divided out, for several steady states.

        It takes and returns a table with a row for each state. A NaN in the table costs nothing.
        """

        def functions(table: Complexes) -> Complexes:
            values, rows = table.copy(), np.isfinite(table).any(axis=1)
            if rows.any():
                matrices = self.linearised(states[rows], table[rows], matrices=True).matrices
                values[rows] = determinant(matrices) / self.phase_mode(table[rows])
            return values

        return functions

    def phase_mode(self, frequencies: Complexes) -> Complexes:
        """Return the factor that the free phase of the light puts into det M: λ, or 1 with a probe."""
        return np.ones_like(frequencies) if self.is_probed else frequencies

    def imbalance(self, states: Records) -> Reals:
        """Return how far each of `states` is from being steady: ||g| − η/|E||, over κ + η/|E|."""
        kappa, drive = (values[states["point"]] for values in (self.cavities.kappa, self.cavities.drive))
        needed = drive / np.sqrt(states["photons"])
        return np.asarray(np.abs(np.abs(self.linearised(states).gains[:, 0]) - needed) / (kappa + needed))

    def d(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """Return the paper's characteristic function D(λ): det M, over that of the empty cavity."""
        empty = (frequencies + self.cavity.kappa / 2) ** 2 + (self.cavity.detuning - shift) ** 2
        return self.characteristic(shift, photons)(frequencies) / empty

    def linearised(
        self, states: Records, frequencies: ArrayLike = (), matrices: bool = False, forces: bool = False
    ) -> Linearised:
        """Return g and its slopes, or M(λ), and on request Q(λ), of steady states at any of the points.

        `frequencies` holds the λ: one row for all states, or a row for each.
        """
        rows = np.array(frequencies, dtype=complex, ndmin=2)
        rows = np.repeat(rows, len(states), axis=0) if len(rows) == 1 else rows
        slopes, responses, spectra = self.medium.answers(states, rows, matrices, forces)
        kappa, detuning = (
            values[states["point"]] for values in (self.cavities.kappa, self.cavities.detuning)
        )
        gains = _net_slopes(slopes.T, kappa, detuning - states["shift"]).T
        if matrices:
            own = self.linearised(states).gains[:, :1] if self.is_probed else np.zeros((), complex)
            responses = _matrix(rows, own, responses)
        return Linearised(gains, responses, spectra)


def determinant(matrices: Complexes) -> Complexes:
    values: Complexes = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return values


def _net(atoms: Complexes, kappa: Reals | float, delta: Reals | float) -> Complexes:
    return np.asarray(atoms - kappa / 2 - 1j * delta)


def _net_slopes(slopes: Complexes, kappa: Reals | float, delta: Reals | float) -> Complexes:
    return np.array([_net(slopes[0], kappa, delta), -slopes[1] - 1j, slopes[2]])


def _matrix(frequencies: Complexes, gain: complex | Complexes, responses: Complexes) -> Complexes:
    turning = np.multiply.outer(gain.real, np.eye(2)) + np.multiply.outer(gain.imag, [[0, -1], [1, 0]])
    matrices: Complexes = frequencies[..., None, None] * np.eye(2) - turning - responses
    return matrices
