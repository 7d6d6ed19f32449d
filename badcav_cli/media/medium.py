"""Define the interface of a gain medium, which is all that the solver knows of the atoms.

For light at the frequency `shift` from the unshifted atomic line, in a cavity of loss rate κ, the field obeys

    dE/dt = −(κ/2 + iδ)E + χE,    δ = detuning − shift,

once the atoms have settled. χ(shift, |E|²) is the medium's susceptibility, as a rate. A new medium must give
`scales`, `pumping`, `susceptibility`, `response` and `force`; the other members have defaults. Optional
interfaces, which only some commands need, are in `abilities.py`.
"""

import itertools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals, Records

_DIFFERENCE = 1e-4  # the step of a derivative, over the scale of χ: a central difference keeps eight digits


class Scales(NamedTuple):
    """Holds a medium's typical widths, rates and photon numbers. Rates are in s⁻¹.

    They tell the search for steady states, and the count of their unstable modes, how finely to sample and
    how far to go. In the fields' comments, χ is the susceptibility and λ a disturbance's complex growth rate.
    """

    linewidth: float  # the half width of the narrowest line
    slowest: float  # the slowest rate at which the medium answers a change
    reach: float  # how far from the unshifted line any atom is in resonance
    strength: float  # NΣΩ², in s⁻²: at a distance d from every resonance, |χ| ≤ strength/(4d)
    saturation: float  # the photons at which χ starts to change
    rabi: float = 0.0  # a bound on the Rabi frequency of one photon
    flopping: float = math.inf  # the change of |E| that turns χ by a radian, if χ oscillates with |E|
    ripple: float = math.inf  # the change of the shift or of λ that does so, even far from any resonance
    is_abrupt: bool = True  # the atoms meet the light suddenly, so the ripple in λ never fades
    smoothing: float = 0.0  # a few ripples from every resonance, χ is smooth over this much of the shift

    def photon_step(self, photons: Reals | float) -> Reals:
        """Return by how much each photon number must grow to change the susceptibility χ by its own size."""
        return np.asarray(
            1 / (1 / (photons + self.saturation) + 0.5 / (self.flopping * np.sqrt(photons + self.saturation)))
        )


class Answers(NamedTuple):
    """Holds what a medium does to the light in several states: one row of each array for each state.

    These are the susceptibility χ with its derivatives, the response R to a small disturbance exp(λt) of the
    field, and the spectrum Q of the noise that drives the field. Each state has its own λ. An array that was
    not asked for has a λ axis of length 0.
    """

    # (states, 3): χ, ∂χ/∂shift and ∂χ/∂|E|². With responses all may be 0; with dark forces, the slopes.
    slopes: Complexes
    responses: Complexes  # (states, λ, 2, 2): R
    forces: Complexes  # (states, λ, 2, 2): Q


class Medium(ABC):
    """A gain medium gives the solver its susceptibility χ, its linear response R and its noise spectrum Q.

    One object may hold the media of many points of a sweep, as its *rows*. Its members then refer to the
    first row, unless they say otherwise. A `shift` is the light's frequency minus that of the unshifted line,
    in s⁻¹, and `photons` is |E|².
    """

    @property
    @abstractmethod
    def scales(self) -> Scales: ...

    @property
    @abstractmethod
    def pumping(self) -> float:
        """Return an upper bound on the photons that the medium can emit in a second."""

    @abstractmethod
    def susceptibility(self, shifts: Reals, photons: Reals) -> Complexes:
        """Return the susceptibility χ, in s⁻¹, at each pair of a shift of the light and a photon number.

        The medium adds χE to dE/dt, so Re χ is the gain. The two arrays and the result have one length.
        """

    @abstractmethod
    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """Return the response R(λ) of the medium to a small change of the field, in s⁻¹: shape (λ, 2, 2).

        λ are the complex `frequencies`. Beside a steady, real E, a change ε·exp(λt) of (Re E, Im E) changes
        the medium's term χE in dE/dt by (χ + R)ε. For a constant change of the field's phase, χ alone gives
        that, so the second column of R vanishes at λ = 0.
        """

    @abstractmethod
    def force(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """Return the two-sided spectrum Q(λ) of the noise that the medium adds to d(Re E, Im E)/dt.

        It is in s⁻¹, of shape (λ, 2, 2), where λ are the `frequencies`: iω for the noise at the frequency ω.
        """

    def check(self) -> None:  # noqa: B027
        """Raise NoVerdictError if the medium cannot be solved."""

    def __len__(self) -> int:
        return 1

    @property
    def atom_counts(self) -> Reals:
        """Return the number of atoms at each point of the sweep; by default, infinity.

        Atoms count by their coupling Ω, as (ΣΩ²)²/ΣΩ⁴. This decides whether theories of the light that assume
        many atoms may be used.
        """
        return np.full(len(self), np.inf)

    def for_rough_saturation(self) -> "Medium":
        """Return a medium that may be cheaper: exact without light, and good to three digits in the light."""
        return self

    def take(self, rows: Integers) -> "Medium":
        """Return the medium of only some points of the sweep, whose indices are `rows`."""
        return self

    def slopes(self, shift: float, photons: float) -> Complexes:
        """Return the susceptibility χ and its derivatives, as the array (χ, ∂χ/∂shift, ∂χ/∂|E|²)."""
        across = _DIFFERENCE * self.scales.linewidth
        up = _DIFFERENCE * float(self.scales.photon_step(photons))
        here, left, right, above, higher = self.susceptibility(
            shift + across * np.array([0, -1, 1, 0, 0]), photons + up * np.array([0, 0, 0, 1, 2])
        )
        return np.array([here, (right - left) / (2 * across), (4 * above - higher - 3 * here) / (2 * up)])

    def answers(self, states: Records, frequencies: Complexes, responses: bool, forces: bool) -> Answers:
        """Return the susceptibility χ, the response R or the noise Q of many states at once.

        Each record of `states` has a `point` of the sweep, a `shift` and `photons`, and `frequencies` has the
        shape (states, λ). With `responses`, R is found at each λ that is not NaN; without, χ and its
        derivatives are found instead. With `forces`, the noise spectrum Q is found too.
        """
        shapes = ((len(states), frequencies.shape[1] * wanted, 2, 2) for wanted in (responses, forces))
        found = Answers(np.zeros((len(states), 3), complex), *(np.zeros(shape, complex) for shape in shapes))
        for k, (point, shift, photons) in enumerate(states[["point", "shift", "photons"]].tolist()):
            medium = self.take(np.array([point])) if len(self) > 1 else self
            if responses:
                known = np.isfinite(frequencies[k])
                found.responses[k, known] = medium.response(shift, photons, frequencies[k, known])
            elif forces and not photons:  # the noise in the dark needs only χ, which may be far cheaper
                found.slopes[k, :1] = medium.susceptibility(np.array([shift]), np.zeros(1))
            else:
                found.slopes[k] = medium.slopes(shift, photons)
            if forces:
                found.forces[k] = medium.force(shift, photons, frequencies[k])
        return found

    def resonances(self, photons: float) -> Complexes:
        """Return the shifts of the light near which the susceptibility changes fast, at this photon number.

        Each is a complex number, in s⁻¹: the resonance's centre + i·its half width.
        """
        return np.array([1j * self.scales.linewidth])

    def modes(self, shift: float, photons: float) -> Complexes:
        """Return the frequencies ω of a disturbance near which the response R(iω) of this state changes fast.

        Each is a complex number, in s⁻¹: ω + i·the half width of that resonance.
        """
        lines = self.resonances(photons)
        return np.append(np.abs(lines.real - shift) + 1j * lines.imag, 1j * self.scales.slowest)

    def lasing_reach(self, kappa: float) -> float:
        """Return how far from the unshifted line the medium could lase, in s⁻¹.

        Beyond that shift, the gain Re χ is below the cavity's loss κ/2 in any field.
        """
        return self.scales.reach + 0.6 * self.scales.strength / kappa

    def nearby_susceptibility(self, others: "Medium", states: Records) -> Complexes:
        """Return the susceptibility χ of each state in a slightly changed medium: shape (states,).

        State k belongs to our row (point of the sweep) `states["point"][k]`, and row k of `others` is that
        medium with slightly different parameters. The result is for finite differences, so it must be smooth
        in those parameters.
        """
        places, found = states[["point", "shift", "photons"]].tolist(), []
        for (point, shift, photons), group in itertools.groupby(range(len(places)), places.__getitem__):
            own = self.take(np.array([point])) if len(self) > 1 else self
            found.append(own._nearby(others.take(np.array(list(group))), shift, photons))
        return np.concatenate(found)

    def _nearby(self, others: "Medium", shift: float, photons: float) -> Complexes:
        """Return the susceptibility at one shift and photon number, for each medium that `others` holds.

        Each has slightly different parameters from this medium, for derivatives by finite differences.
        """
        place = np.array([shift]), np.array([photons])
        return np.concatenate([others.take(np.array([k])).susceptibility(*place) for k in range(len(others))])
