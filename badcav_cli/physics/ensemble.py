"""The atoms in the cavity: their level scheme and rates, their shifts, and their places in the mode."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.physics.level_scheme import Atom
from badcav_cli.physics.line_profiles import Gaussian, Profile, Resolution
from badcav_cli.physics.lineshape import Knots
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.motion import Drift, Flight
from badcav_cli.physics.relaxation import relaxation
from badcav_cli.physics.sites_in_mode import MOST_SATURATION, Placement, SiteRule, Uniform
from badcav_cli.physics.spread import Spread

_NUMBERS = ("n_atoms", "delta_0", "lorentzian_width")  # the fields that hold one number for each point
_MOST_EVEN_SITES = 400  # enough for a saturation of 6,000; with more, `point` would be slow for a large atom


@dataclass(frozen=True)
class Ensemble:
    """The atoms in the cavity: their levels and rates, their number, their line profile and their positions.

    Arrays have one value for each point of a sweep. A method that returns one number refers to the first
    point.
    """

    atom: Atom
    profile: Profile
    placement: Placement
    n_atoms: Reals
    delta_0: Reals  # the inhomogeneous width, s⁻¹
    lorentzian_width: Reals  # the half width of a Voigt profile's Lorentzian part, s⁻¹
    # With a spread, `atom` is only the typical atom, and the `kinds` are the real ones.
    spread: Spread | None = None
    motion: Drift | Flight | None = None

    @classmethod
    def of(
        cls,
        atom: Atom,
        profile: Profile = Gaussian(),
        placement: Placement = Uniform(),
        spread: Spread | None = None,
        motion: Drift | Flight | None = None,
        **given: float | Reals,
    ) -> "Ensemble":
        """Build an ensemble. `given` holds `n_atoms` and, if not 0, `delta_0` and `lorentzian_width`.

        Each is a number or an array over the points of a sweep. They and `atom` are broadcast to one length.
        """
        given = {"delta_0": 0, "lorentzian_width": 0} | given
        columns = [given[name] for name in _NUMBERS]
        points = np.broadcast(atom.terms[:, 0], *columns).size
        n_atoms, delta_0, lorentzian = (np.full(points, column, float) for column in columns)
        return cls(
            atom.broadcast_to(points), profile, placement, n_atoms, delta_0, lorentzian, spread, motion
        )

    def __len__(self) -> int:
        return len(self.n_atoms)

    def take(self, rows: Integers) -> "Ensemble":
        columns = {name: getattr(self, name)[rows] for name in _NUMBERS}
        spread, motion = self.spread and self.spread.take(rows), self.motion and self.motion.take(rows)
        return replace(self, atom=self.atom.take(rows), spread=spread, motion=motion, **columns)

    @functools.cached_property
    def kinds(self) -> list["Ensemble"]:
        """Split the atoms into groups of identical ones (kinds), and return an ensemble for each.

        Parameters that vary from atom to atom are sampled at a few values, and each combination is one kind.
        If none varies, the list holds only this ensemble.
        """
        if not self.spread:
            return [self]
        return [
            replace(self, atom=atom, n_atoms=self.n_atoms * share, spread=None)
            for atom, share in self.spread.kinds()
        ]

    @functools.cached_property
    def _weighted_kinds(self) -> list[tuple["Ensemble", float]]:
        """Return (ensemble, weight) for each group of identical atoms, if parameters vary between atoms.

        The weight, from 0.1 to 1, lets rare groups be solved less accurately, to a relative error of
        10^(−9·weight). It is 1 for the most numerous, and 1/9 less for each factor of ten fewer atoms.
        """
        most = max(kind.n_atoms[0] for kind in self.kinds)
        return [(kind, max(1 + math.log10(kind.n_atoms[0] / most) / 9, 0.1)) for kind in self.kinds]

    @property
    def flight(self) -> Flight:
        assert isinstance(self.motion, Flight)
        return self.motion

    def without_broadening(self) -> "Ensemble":
        return replace(self, delta_0=0 * self.delta_0, lorentzian_width=0 * self.lorentzian_width)

    @property
    def widths(self) -> tuple[float, float]:
        """Return the inhomogeneous widths (delta_0, lorentzian_width) of the atomic line, in s⁻¹."""
        return float(self.delta_0[0]), float(self.lorentzian_width[0])

    @property
    def coupling(self) -> float:
        """Return the vacuum Rabi frequency Ω of the strongest line, in s⁻¹."""
        if self.spread:
            return max(kind.coupling * weight for kind, weight in self._weighted_kinds)
        return float(np.abs(self.atom.couplings[0]).max())

    @functools.cached_property
    def narrowest(self) -> float:
        """Return the homogeneous half width of the atom's narrowest resonance, in s⁻¹.

        That is the dipole's damping γ⊥ or, if less, the width of the Raman lines that a coherence between two
        upper or two lower levels makes.
        """
        if self.spread:
            return min(kind.narrowest / weight for kind, weight in self._weighted_kinds)
        rates, layout = relaxation(self.atom), pattern(self.atom.scheme)
        return min(rates.optical, rates.slow) if layout.slow > layout.levels else rates.optical

    def resolution(self, digits: float, kappa: float) -> Resolution:
        """Return how finely and how far out the line profile must be sampled, for an average over the atoms.

        The relative error aimed at is 10^(−digits). `kappa` is the cavity's decay rate in s⁻¹. A thin tail of
        the profile can lase as far out as √(Γc·width), where Γc = NΩ²/κ is the collective decay rate.
        """
        rates, collective = relaxation(self.atom), self.n_atoms[0] * self.coupling**2 / kappa
        reach = rates.spread + rates.optical + math.sqrt(collective * sum(self.widths))
        return Resolution(self.narrowest / self.atom.fastest_shift, reach, digits)

    def bins_needed(self, resolution: Resolution) -> int:
        return self.profile.bins_needed(*self.widths, resolution) if any(self.widths) else 1

    def bins(self, resolution: Resolution, count: int) -> Knots:
        if not any(self.widths):
            return Knots(np.zeros(1), np.ones(1))
        return self.profile.bins(*self.widths, resolution, count)

    def saturation(self, photons: float) -> float:
        """Return a bound on the saturation parameter Ω²·photons/(γ⊥γ∥), with so many photons in the cavity.

        It takes the strongest line's coupling Ω, and the slowest dampings γ⊥ of dipoles and γ∥ of
        populations.
        """
        if self.spread:
            return max(kind.saturation(photons) * weight**2 for kind, weight in self._weighted_kinds)
        rates = relaxation(self.atom)
        return self.coupling**2 * photons / (rates.optical * rates.slow) if photons else 0.0

    def even_sites(self, photons: float, digits: float) -> SiteRule:
        return SiteRule(self.placement.even_count(self.saturation(photons), digits))

    def sites_for_gain(self, photons: float, digits: float) -> SiteRule:
        """Return how to choose sites (sample positions in the mode) for an average of the gain.

        Its relative error is 10^(−digits) with `photons` in the cavity. The sites crowd where the light
        starts to saturate the atoms. Their count is twice the minimum, in case the gain varies faster with
        intensity than saturation alone makes it.
        """
        saturation = min(1 + self.saturation(photons), MOST_SATURATION)
        return SiteRule(2 * int(self.placement.graded_count(np.array(saturation), digits)), saturation)

    def sites_for_response(self, photons: float, digits: float, is_graded: bool = False) -> SiteRule:
        """Return how to choose sites (sample positions in the mode) for the atoms' linear response.

        The average over them has a relative error of 10^(−digits) with `photons` in the cavity, and resolves
        the Rabi sidebands, which differ from site to site. While the sites are few, they are evenly spaced;
        with `is_graded`, they always crowd where the light starts to saturate the atoms.
        """
        even, graded = self.even_sites(photons, digits), self.sites_for_gain(photons, digits)
        if even.size <= _MOST_EVEN_SITES and not is_graded:
            return even
        sidebands = self.coupling * math.sqrt(photons) / self.narrowest
        more = math.ceil(self.placement.stretch(graded.grading) * digits * math.log(10) / 4 * sidebands)
        return (
            graded._replace(size=graded.size + more) if is_graded or graded.size + more < even.size else even
        )
