"""This is the gain medium as the field sees it, and all that the solver knows of the atoms.

In the frame of light at the frequency `shift` from the unshifted line, the field E obeys

    dE/dt = −(κ/2 + iδ)E + χE,    δ = detuning − shift,

once the atoms have settled. χ(shift, |E|²) is the medium's susceptibility, as a rate. A new medium needs
the five abstract members below. The others have defaults, which it can improve on. What only some
questions need of a medium is in `abilities.py`.
"""

import itertools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals, Records

_DIFFERENCE = 1e-4  # the step of a derivative, over the scale of χ: a central difference keeps eight digits


class Scales(NamedTuple):
    """These scales tell the search and the contour what to resolve, and how far to go. Rates are in s⁻¹."""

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
        """Return the change of the photon number that changes χ by about its own size."""
        return np.asarray(
            1 / (1 / (photons + self.saturation) + 0.5 / (self.flopping * np.sqrt(photons + self.saturation)))
        )


class Answers(NamedTuple):
    """Holds χ and its slopes, the response R and the noise spectrum Q of some states.

    Each state has its own frequencies λ. An array that was not asked for has a λ axis of length 0.
    """

    slopes: Complexes  # (states, 3): χ, ∂χ/∂shift and ∂χ/∂|E|², zero if the responses were asked for
    responses: Complexes  # (states, λ, 2, 2): R
    forces: Complexes  # (states, λ, 2, 2): Q


class Medium(ABC):
    """A gain medium gives the solver its susceptibility χ, its response R and its noise Q.

    It may hold one row for each point of a sweep. Its members then refer to the first, unless they say so.
    """

    @property
    @abstractmethod
    def scales(self) -> Scales: ...

    @property
    @abstractmethod
    def pumping(self) -> float:
        """Return a bound on the photons that the medium can emit in a second."""

    @abstractmethod
    def susceptibility(self, shifts: Reals, photons: Reals) -> Complexes:
        """Return χ in s⁻¹ at each pair of a shift and a photon number. The two arrays have one length."""

    @abstractmethod
    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """Return the response R(λ) in s⁻¹, of shape (λ, 2, 2).

        Beside a real E, a change ε·exp(λt) of (Re E, Im E) changes χ·E by (χ + R)ε. A field whose phase only
        turns is answered by χ alone, so the second column of R vanishes at λ = 0.
        """

    @abstractmethod
    def force(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """Return Q(λ) in s⁻¹, the two-sided spectrum of the random force on (Re E, Im E): shape (λ, 2, 2)."""

    def check(self) -> None:  # noqa: B027
        """Raise NoVerdictError if the medium cannot be solved."""

    def __len__(self) -> int:
        return 1

    def take(self, rows: Integers) -> "Medium":
        """Return the medium of these rows, which are points of a sweep."""
        return self

    def slopes(self, shift: float, photons: float) -> Complexes:
        """Return the array (χ, ∂χ/∂shift, ∂χ/∂|E|²)."""
        across = _DIFFERENCE * self.scales.linewidth
        up = _DIFFERENCE * float(self.scales.photon_step(photons))
        here, left, right, above, higher = self.susceptibility(
            shift + across * np.array([0, -1, 1, 0, 0]), photons + up * np.array([0, 0, 0, 1, 2])
        )
        return np.array([here, (right - left) / (2 * across), (4 * above - higher - 3 * here) / (2 * up)])

    def answers(self, states: Records, frequencies: Complexes, responses: bool, forces: bool) -> Answers:
        """Return the responses (or else the slopes) and, if asked, the forces of states at any points.

        `frequencies` has a row of λ for each state. The responses skip those that are NaN.
        """
        shapes = ((len(states), frequencies.shape[1] * wanted, 2, 2) for wanted in (responses, forces))
        found = Answers(np.zeros((len(states), 3), complex), *(np.zeros(shape, complex) for shape in shapes))
        for k, (point, shift, photons) in enumerate(states[["point", "shift", "photons"]].tolist()):
            medium = self.take(np.array([point])) if len(self) > 1 else self
            if responses:
                known = np.isfinite(frequencies[k])
                found.responses[k, known] = medium.response(shift, photons, frequencies[k, known])
            else:
                found.slopes[k] = medium.slopes(shift, photons)
            if forces:
                found.forces[k] = medium.force(shift, photons, frequencies[k])
        return found

    def resonances(self, photons: float) -> Complexes:
        """Return the shifts near which χ changes fast, each as its place + i·its half width, in s⁻¹."""
        return np.array([1j * self.scales.linewidth])

    def modes(self, shift: float, photons: float) -> Complexes:
        """Return where R changes fast along the imaginary axis, each as Im λ + i·its half width, in s⁻¹."""
        lines = self.resonances(photons)
        return np.append(np.abs(lines.real - shift) + 1j * lines.imag, 1j * self.scales.slowest)

    def lasing_reach(self, kappa: float) -> float:
        """Return a shift, in s⁻¹, beyond which the gain Re χ is below the loss κ/2 in any field."""
        return self.scales.reach + 0.6 * self.scales.strength / kappa

    def nearby_susceptibility(self, others: "Medium", states: Records) -> Complexes:
        """Return χ of each state in a slightly changed medium: that of state k is row k of `others`.

        That row differs a little from our own row `states["point"][k]`. The result is for derivatives, so it
        must be smooth in those differences.
        """
        places, found = states[["point", "shift", "photons"]].tolist(), []
        for (point, shift, photons), group in itertools.groupby(range(len(places)), places.__getitem__):
            own = self.take(np.array([point])) if len(self) > 1 else self
            found.append(own._nearby(others.take(np.array(list(group))), shift, photons))
        return np.concatenate(found)

    def _nearby(self, others: "Medium", shift: float, photons: float) -> Complexes:
        """Return χ of one state of our first point in every row of `others`, which differ a little."""
        place = np.array([shift]), np.array([photons])
        return np.concatenate([others.take(np.array([k])).susceptibility(*place) for k in range(len(others))])
