"""Define the equations of motion of the atoms and the cavity's field E, which every time integrator uses.

The atoms are divided into groups (classes), each with a real vector y of the entries of its density matrix. A
class has the frequency shift Δ and sees the mode's amplitude u. In a frame that rotates at `frame` from the
unshifted line, with the cavity's loss rate κ and a probe's `drive`,

    dy/dt = (dark − frame·turn + Δ·doppler + u·Re E·driving[0] + u·Im E·driving[1] − u²|E|²·saturation) y
    dE/dt = −(κ/2 + i(detuning − frame))E + drive + Σ atoms·u·output·y

`dark` is the Liouvillian without light, `turn` and `doppler` rotate the coherences, `driving` couples to the
light, and `output` gives the emission. The last entries of y are the real and then the imaginary parts of the
optical coherences. An array `density` holds every y, in the shape (entries, kinds of atoms × classes).
"""

import cmath
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Complexes, Flags, Integers, Reals
from badcav_cli.media.single_atom.steady_and_linearised import Generators
from badcav_cli.numerics.cubics import NODES, TO_CUBIC
from badcav_cli.physics.cavity import Cavity


class Motion(NamedTuple):
    """Says how the classes (groups of identical atoms) of a gas or a beam move through the mode.

    `drift` is each class's Doppler shift, and `passing` the rate at which its phase in the standing wave
    advances. Both are in s⁻¹, of shape (classes,), and are the same for every kind of atom in a mixture.
    """

    drift: Reals  # k times the speed along the cavity, s⁻¹
    crosses_wave: bool
    passing: Reals  # the rate at which `mode` turns, s⁻¹
    # (density, the time for which the classes have drifted) → the density at their first places
    put_back: Callable[[Reals, float], Reals] | None = None
    # In a beam, the atoms move on by `offset` classes in each step, and `fresh` ones fill those `entering`.
    offset: int = 0
    entering: Integers = np.zeros(0, np.int64)


class AtomNoise(NamedTuple):
    """Holds the second moments and the diffusion matrices from which a run draws the atoms' quantum noise.

    Both are linear in y, an atom's density matrix as a real vector. `kinds` has the equation of motion of
    each kind of atom, with y extended by an entry that stays 1, so that new atoms load at a constant rate.
    """

    kinds: list[Generators]  # loading adds atoms at a fixed rate here, and not as they leave
    moments: Reals  # (entries, entries, entries): one atom's second moments are this times y
    diffusion: Reals  # (kinds, entries, entries, entries + 1): and this times y is what they gain in a second
    has_fixed_number: bool


@dataclass(frozen=True)
class Equations:
    """Holds the coefficients, at one time, of the equations of motion for the atoms and the cavity's field.

    The atoms come in *kinds*, each with its own matrices, and each kind in *classes*, each with one shift and
    one amplitude of the mode. By default there is one class, at rest in the full field.
    """

    kinds: Sequence[Generators]
    cavity: Cavity[float]
    frame: float  # s⁻¹. With a probe it must be the probe's detuning
    # (kinds, classes): how many atoms each class stands for, and its share in a trace's populations
    atoms: Reals = field(default_factory=lambda: np.ones((1, 1)))
    shown: Reals = field(default_factory=lambda: np.ones((1, 1)))
    shift: Reals = field(default_factory=lambda: np.zeros(1))  # (classes,): Δ, s⁻¹
    mode: Complexes = field(default_factory=lambda: np.ones(1, complex))  # (classes,): its real part is u
    saturation: Reals | None = None  # (entries,): atoms have none, since their populations saturate them
    upper: Flags | None = None  # (entries,): which lie within the upper levels of an atom
    fresh: Reals | None = None  # (entries,): y of an atom that arrives
    motion: Motion | None = None
    noise: Callable[[], AtomNoise] | None = None

    @property
    def optical(self) -> int:
        """Count the optical coherences in one atom's state vector, with real and imaginary parts apart."""
        return int(self.kinds[0].optical.sum())

    @property
    def drive(self) -> complex:
        return cmath.rect(self.cavity.drive, -self.cavity.probe_phase)

    @property
    def empty_cavity(self) -> complex:
        """Return the empty cavity's complex decay rate κ/2 + iδ, in s⁻¹; δ is its detuning from the frame."""
        return complex(self.cavity.kappa / 2, self.cavity.detuning - self.frame)

    @property
    def field_per_coherence(self) -> float:
        """Return the field |E|, in √photons, that the atoms would sustain if each had an optical coherence 1.

        In a bad cavity the field follows the dipoles; in a good one, it trades quanta with them.
        """
        atoms, output = float(self.atoms.sum()), max(np.abs(kind.output).max() for kind in self.kinds)
        return float(min(atoms * output / abs(self.empty_cavity), math.sqrt(atoms))) or 1.0

    @property
    def emitting(self) -> Reals:
        """Return the part of the atom–light coupling matrices that describes stimulated emission alone.

        It keeps the terms by which light turns upper-level entries of ρ into optical coherences, and drops
        absorption. The shape is (kinds of atoms, 2, entries of ρ, entries of ρ); the 2 are for Re E and Im E.
        """
        upper = self.upper is not None and self.upper
        return np.array([kind.driving * kind.optical[:, None] * upper for kind in self.kinds])

    @property
    def excited(self) -> Flags:
        """Return a mask over an atom's state vector, which is True for the populations of upper levels."""
        return (self.kinds[0].trace > 0) & (self.upper is not None and self.upper)

    def by_kind(self, density: Reals) -> Reals:
        """Reshape `density` from (…, entries, kinds × classes) to (…, kinds, entries, classes)."""
        return density.reshape(*density.shape[:-1], *self.atoms.shape).swapaxes(-2, -3)

    def populations(self, density: Reals) -> Reals:
        return np.asarray(density[self.kinds[0].trace > 0] @ self.shown.ravel())

    def derivative(self, density: Reals, field: complex) -> tuple[Reals, complex]:
        """Return the time derivatives of (the atoms' `density`, the cavity's `field`), for atoms at rest.

        `density` and its derivative have the shape (entries of ρ, kinds × classes).
        """
        change = self._in_field(density, 1, field, abs(field) ** 2)
        return change, self.emission(density) - self.empty_cavity * field + self.drive

    def jacobian_product(
        self, density: Reals, field: complex, density_change: Reals, field_change: complex
    ) -> tuple[Reals, complex]:
        """Return the first-order change of the time derivatives of (`density`, `field`), for atoms at rest.

        That is the Jacobian of `derivative` at this state, applied to (`density_change`, `field_change`).
        """
        change = self._in_field(density_change, 1, field, abs(field) ** 2)
        change += self._in_field(density, 0, field_change, 2 * (field.conjugate() * field_change).real)
        return change, self.emission(density_change) - self.empty_cavity * field_change

    def _in_field(self, density: Reals, dark: float, field: complex, photons: float) -> Reals:
        """Return the time derivative of the atoms' state `density`, with a separate factor for each term.

        `dark` multiplies the terms without light, `field` those linear in E, and `photons` those in |E|². The
        true derivative has (1, E, |E|²), and other factors give its linearisation.
        """
        assert not self.motion
        u, parts = self.mode.real, []
        for kind, y in zip(self.kinds, self.by_kind(density), strict=True):
            free = (kind.dark - self.frame * kind.turn) @ y + self.shift * (kind.doppler @ y)
            parts.append(
                dark * free + u * ((field.real * kind.driving[0] + field.imag * kind.driving[1]) @ y)
            )
            if self.saturation is not None:
                parts[-1] -= photons * u**2 * self.saturation[:, None] * y
        return np.hstack(parts)

    def emission(self, density: Reals) -> complex:
        """Return the atoms' term in the field's dE/dt, given their density matrices `density`."""
        each = zip(self.kinds, self.by_kind(density), self.atoms * self.mode.real, strict=True)
        return sum((complex(*kind.output @ (y @ weights)) for kind, y, weights in each), 0j)


@dataclass(frozen=True)
class Schedule:
    """Holds equations of motion whose coefficients may vary in time.

    The times `edges`, in s, cut the run into pieces, on each of which every coefficient is close to a cubic.
    """

    at: Callable[[Reals], Sequence[Equations]]  # gives the equations at times in s from the schedule's start
    edges: Reals

    @classmethod
    def constant(cls, equations: Equations) -> "Schedule":
        return cls(lambda times: [equations] * len(times), np.array([0, math.inf]))

    @property
    def varies(self) -> bool:
        return math.isfinite(self.edges[-1])

    @functools.cached_property
    def first(self) -> Equations:
        return self.at(np.zeros(1))[0]

    @functools.cached_property
    def nodes(self) -> Sequence[Equations]:
        """Return the equations of motion at the times from which their varying coefficients are interpolated.

        Each time interval of the schedule has four such times, for a cubic, and shares its ends with its
        neighbours. The list is in order of time. Equations that do not vary give a single entry.
        """
        if not self.varies:
            return [self.first]
        times = self.edges[:-1, None] + np.diff(self.edges)[:, None] * NODES[:-1]
        return self.at(np.append(times, self.edges[-1]))

    def cubics(self, values: Reals) -> Reals:
        """Fit a cubic in time on each piece of the schedule, to quantities given at the times of `nodes`.

        `values` has the shape (nodes, quantities), and the result (pieces, 4, quantities). The four are the
        coefficients of s⁰ to s³, where s runs from 0 to 1 over a piece.
        """
        if not self.varies:
            return np.concatenate([values, np.zeros((3, values.shape[1]))])[None]
        return np.asarray(TO_CUBIC @ values[3 * np.arange(len(self.edges) - 1)[:, None] + np.arange(4)])

    def integral(self, number: Callable[[Equations], float], times: Reals) -> Reals:
        """Return ∫ number(the equations at t) dt, from the schedule's start to each of the `times` in s."""
        if not self.varies:
            return number(self.first) * times
        values = np.array([[number(equations)] for equations in self.nodes])
        if not np.ptp(values):
            return np.asarray(values[0, 0] * times)
        cubics = self.cubics(values)[..., 0] / np.diff(self.edges)[:, None] ** np.arange(4)
        return np.asarray(scipy.interpolate.PPoly(cubics.T[::-1], self.edges).antiderivative()(times))
