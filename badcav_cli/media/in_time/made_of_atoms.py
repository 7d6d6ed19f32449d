"""Provide what atoms at rest, gases and beams share in building their equations for simulations in time."""

import functools
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import InputError, Option
from badcav_cli.media.in_time.class_error import Memory, fringe_error
from badcav_cli.media.in_time.classes import ClassGrid
from badcav_cli.media.in_time.equations import AtomNoise, Equations, Motion
from badcav_cli.media.in_time.model import ANGLE, Demand, Rates, TimeModel
from badcav_cli.media.in_time.profile_bins import Shifts
from badcav_cli.media.in_time.spread_kinds import kind_shares, kinds_error, kinds_on, of_one_kind
from badcav_cli.media.single_atom.steady_and_linearised import Generators, generators, steady_density
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.einstein_relation import dissipative, einstein, second_moments
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.level_scheme import Atom, Mixture, populations_of
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.relaxation import relaxation, why_no_unique_state
from badcav_cli.physics.sites_in_mode import SiteRule

MOST_MOVING_ENTRIES = 4_000_000  # of ρ, over the classes of atoms that move; a run with more is refused
_LARGEST_NOISY_ATOM = 160  # entries of ρ; the arrays of its noise grow with their cube
# Sites in the mode: enough for the area of a superradiant pulse, which no steady state foretells.
_FEWEST_SITES = 12
_RENEWING = 1.25  # the half width of a Gaussian line over its rms, as the slope of χ has it: √(π/2)


class Places(NamedTuple):
    """Says where each class (group of identical atoms) is in the mode, and how many atoms it stands for.

    Each array has the shape (classes,). With a `[spread]`, every kind of atom has these same classes.
    """

    mode: Complexes  # its real part is the mode's amplitude u
    atoms: Reals  # each one's share of `n_atoms`
    shown: Reals  # and its share in the populations of a trace
    motion: Motion | None = None


class AtomsInTime(TimeModel):
    def __init__(self, ensemble: Ensemble, cavity: Cavity[float]) -> None:
        super().__init__(cavity)
        self.ensemble, self.levels = ensemble, ensemble.atom.scheme.names
        self._layout = pattern(ensemble.atom.scheme)
        self._size = self._layout.slow + self._layout.optical

    @abstractmethod
    def _places(self, grid: ClassGrid, demand: Demand) -> Places:
        """Return the mode's amplitude, the weight and the motion of each group of identical atoms on `grid`.

        The grid must be for a single kind of atom, without axes for parameters that the config's `[spread]`
        varies. `demand` holds the simulation's accuracy and time step.
        """

    @abstractmethod
    def _settled(self, kind: Ensemble, grid: ClassGrid, demand: Demand, shift: float, field: float) -> Reals:
        """Return the steady density matrix of each group of atoms on `grid`: shape (groups, entries of ρ).

        `kind` is the ensemble of one kind of atom. The light is held at the real amplitude `field`, and at
        the frequency `shift` from the unshifted line, in s⁻¹.
        """

    @property
    def _linewidth(self) -> float:
        """Return the half width of the narrowest line, in s⁻¹."""
        return relaxation(self.ensemble.atom).optical

    @property
    def _turning_rate(self) -> float:
        """Return about the fastest rate at which most atoms precess or relax without light, in s⁻¹."""
        return turning_rate(self.ensemble)

    @property
    def n_atoms(self) -> float:
        return float(self.ensemble.n_atoms[0])

    @property
    def collective_rate(self) -> float:
        """Return the collective decay rate NΩ²/κ or, if slower, the vacuum Rabi frequency √N·Ω, in s⁻¹."""
        strength = self.n_atoms * self.ensemble.coupling**2
        return min(strength / self.cavity.kappa, math.sqrt(strength))

    @property
    def light_time(self) -> float:
        """Return the typical time in which the light can change, in s: 1/(collective rate + linewidth)."""
        return 1 / (self.collective_rate + self._linewidth or self.cavity.kappa)

    @property
    def dipole_photons(self) -> float:
        """Return the photons that the dipoles' quantum noise puts into the cavity in a run with noise.

        They are there even if no atom is excited, so weaker light cannot be told from that background.
        """
        return min(self.n_atoms * self.purcell_rate(self.cavity.detuning) / self.cavity.kappa, 1.0)

    def purcell_rate(self, detuning: float) -> float:
        """Return the rate at which a single atom emits into a cavity at this `detuning`, both in s⁻¹.

        On resonance in a bad cavity it is Ω²/κ, times the mode's mean intensity at the atoms.
        """
        ensemble, width = self.ensemble, self.cavity.kappa / 2 + self._linewidth
        strength = ensemble.coupling**2 * ensemble.placement.mean_intensity
        return strength * width / (width**2 + detuning**2) / 2

    @property
    def renewing_rate(self) -> float:
        """Return the rate, in s⁻¹, at which the atoms' collective dipole dephases and gets new noise."""
        profile, widths = self.ensemble.profile, self.ensemble.widths
        features, blur = profile.features(*widths)
        return self._linewidth + _RENEWING * (blur + float(np.ptp(features)) / 4 * (not profile.is_own_bins))

    def rates(self) -> Rates:
        ensemble, probe = self.ensemble, self.cavity.probe_detuning * bool(self.cavity.drive)
        return Rates(
            float(np.abs(ensemble.atom.couplings[0]).max()),
            max(abs(probe) - 2 * self._turning_rate, 0.0) if probe else 0.0,
            max(ensemble.narrowest, 0.0),
            max(min(relaxation(kind.atom).slow for kind in ensemble.kinds), 0.0),
        )

    def class_error(self, grid: ClassGrid, demand: Demand, memory: Memory) -> float:
        axes, finer, ensemble = {axis.name: axis for axis in grid.axes}, demand.finer(), self.ensemble
        own, true = axes["site"], ensemble.placement.all_sites(self._sites(finer))
        # The light weights a site by its intensity, and the populations do not.
        sites = [(np.sqrt(i), share * (1 + i / (share @ i)) / 2) for i, share in (own[1:3], true)]
        areas = memory.areas * ensemble.coupling / (self.rates().coupling or math.inf)
        return (
            kinds_error(ensemble, grid, memory)
            + fringe_error(sites[0], sites[1], areas, is_mirrored=True)
            + Shifts(ensemble, self.cavity.kappa, finer).error_of(axes["shift"], memory)
        )

    def _area(self, demand: Demand) -> float:
        """Return the largest pulse area, in radians, that an atom gathers before damping makes it forget.

        Steady light gives the square root of the saturation parameter in each e-fold of damping.
        """
        is_steady = math.isinf(demand.horizon)
        return (
            demand.folds * math.sqrt(self.ensemble.saturation(demand.photons)) if is_steady else demand.area
        )

    def _sites(self, demand: Demand) -> SiteRule:
        if (placement := self.ensemble.placement).is_uniform:
            return SiteRule(1)
        damped = placement.even_count((self._area(demand) / demand.folds) ** 2, demand.digits)
        undamped = 6 + math.ceil(0.3 * placement.stretch(0.0) * demand.recent[1])
        return SiteRule(max(_FEWEST_SITES, damped, undamped))

    def equations(self, grid: ClassGrid, demand: Demand) -> Equations:
        own, shares, layout = of_one_kind(grid), kind_shares(grid), self._layout
        atoms, places = [kind.atom for kind in kinds_on(self.ensemble, grid)], self._places(own, demand)
        kinds = [generators(atom) for atom in atoms]
        # The grid may have been laid for another width. Each class keeps its place in the profile.
        width = next((axis.unit for axis in grid.axes if axis.name == "shift"), 0.0)
        if width and width != sum(self.ensemble.widths):
            kinds = [
                kind._replace(doppler=kind.doppler * sum(self.ensemble.widths) / width) for kind in kinds
            ]
        optical = np.zeros(layout.optical)
        return Equations(
            kinds,
            self.cavity,
            demand.frame,
            self.n_atoms * shares[:, None] * places.atoms,
            shares[:, None] * places.shown,
            own.places("shift"),
            places.mode,
            upper=np.concatenate([layout.kind, optical]) < 0,
            fresh=np.concatenate([layout.fresh, optical]),
            motion=places.motion,
            noise=functools.cache(lambda: _noise(atoms, kinds, bool(places.motion and places.motion.offset))),
        )

    def settled(self, grid: ClassGrid, demand: Demand, shift: float, field: float) -> Reals:
        kinds, own = kinds_on(self.ensemble, grid), of_one_kind(grid)
        return np.vstack([self._settled(kind, own, demand, shift, field) for kind in kinds]).T

    def prepared(self, grid: ClassGrid, levels: Mixture, share: float) -> Reals:
        """Return a starting ρ, with the fraction `share` of the atoms in the mixture `levels`.

        The rest are in their steady state without light or, if that is not unique, in the lower levels of the
        lasing lines. The shape is (entries of ρ, classes on `grid`).
        """
        shifts, parts = of_one_kind(grid).own_shifts(sum(self.ensemble.widths)), []
        chosen = populations_of(levels, self._size)
        lower = np.isin(np.arange(self._size), [lower for lower, _ in self.ensemble.atom.scheme.lines])
        for kind in kinds_on(self.ensemble, grid):
            if share < 1 and not why_no_unique_state(kind.atom):
                rest = steady_density(generators(kind.atom), shifts, 0.0, 0 * shifts)[0]
            else:
                rest = np.tile(lower / lower.sum(), (len(shifts), 1))
            parts.append(share * chosen + (1 - share) * rest)
        return np.vstack(parts).T

    def fastest_rate(self, demand: Demand) -> float:
        ensemble = self.ensemble
        rabi = float(np.linalg.norm(ensemble.atom.couplings[0])) * math.sqrt(demand.photons)
        collective = self.collective_rate * ensemble.placement.mean_intensity / (1 if demand.has_pulse else 4)
        # The vacuum and any thermal light turn an atom at random, which must be by little in a step.
        quanta, coupling = 4 * self.cavity.input_noise, ensemble.coupling
        random = min(2 * quanta * coupling**2 / self.cavity.kappa / ANGLE, coupling * math.sqrt(quanta))
        return math.hypot(self._turning_rate + abs(demand.frame), 1.3 * rabi, collective, random)

    def spontaneous_photons(self, equations: Equations, populations: Reals) -> Reals:
        """Return the photons that spontaneous emission alone would sustain, for each row of `populations`.

        A row holds each level's population. The photons are (2n̄ + 1)N⟨Ω²ρ_upper Γ/(Γ² + Δ²)⟩/2κ, for N atoms
        with the coupling Ω and the detuning Δ from the cavity, n̄ thermal photons, and Γ = κ/2 + γ⊥.
        """
        atom, cavity, width = self.ensemble.atom, self.cavity, self.cavity.kappa / 2 + self._linewidth
        overlap = equations.atoms.sum(axis=0) @ (
            equations.mode.real**2 * width / (width**2 + (equations.shift - cavity.detuning) ** 2)
        )
        excited = populations[:, [upper for _, upper in atom.scheme.lines]].clip(0)
        return np.asarray(excited @ atom.couplings[0] ** 2 * overlap * 2 * cavity.input_noise / cavity.kappa)


def require_atoms(model: TimeModel, purpose: str) -> AtomsInTime:
    if not isinstance(model, AtomsInTime):
        raise InputError(f"{purpose} needs a medium that is made of atoms, and this one is not.")
    return model


def require_dark_state(kind: Ensemble) -> None:
    if reason := why_no_unique_state(kind.atom):
        raise InputError(
            f"the atom has no unique state to start from: {reason}. Use ", Option("--from-level"), "."
        )


def turning_rate(ensemble: Ensemble, doppler: float = 0.0) -> float:
    """Return about the fastest rate at which most atoms precess or relax without light, in s⁻¹.

    `doppler` is an rms Doppler shift, in s⁻¹, on top of the shifts of their line profile.
    """
    features, blur = ensemble.profile.features(*ensemble.widths)
    shifts = (np.abs(features).max() + 2.5 * (doppler + blur)) * max(ensemble.atom.fastest_shift, 1)
    rates = []
    for kind in ensemble.kinds:
        one, own = generators(kind.atom), relaxation(kind.atom)
        beat = max(own.spread, np.abs(own.inner.imag).max())
        rates.append(math.hypot(beat + shifts, np.diag(one.dark)[one.output.any(axis=0)].min(initial=0)))
    return max(rates)


def _noise(atoms: Sequence[Atom], kinds: Sequence[Generators], is_beam: bool) -> AtomNoise:
    if (size := len(kinds[0].trace)) > _LARGEST_NOISY_ATOM:
        raise InputError(
            f"runs with noise are limited to {_LARGEST_NOISY_ATOM} entries of ρ, and this atom has {size}."
        )
    moments = second_moments(atoms[0].scheme)
    losses = [_with_source(atom, generators(dissipative(atom))).dark for atom in atoms]
    return AtomNoise(
        [_with_source(atom, kind) for atom, kind in zip(atoms, kinds, strict=True)],
        moments,
        np.array([einstein(moments, loss) for loss in losses]),
        not (is_beam or atoms[0].loss_rate[0]),
    )


def _with_source(atom: Atom, one: Generators) -> Generators:
    """Return the atom's matrices `one`, extended by one more entry of the state vector, which stays 1.

    That entry is a constant source: loading then adds atoms at a fixed rate, instead of replacing each one as
    it leaves.
    """
    dark, turn, doppler, trace = (_widened(array, array.ndim) for array in (*one[:3], one.trace))
    fresh = pattern(atom.scheme).fresh
    dark[: len(fresh)] -= atom.loss_rate[0] * np.outer(fresh, np.append(one.trace, -1))
    return Generators(dark, turn, doppler, _widened(one.driving, 2), _widened(one.output, 1), trace)


def _widened(array: Reals, axes: int) -> Reals:
    """Return `array` with one more 0 along each of its last `axes`; NumPy's `pad` takes ten times as long."""
    found = np.zeros([*array.shape[:-axes], *(size + 1 for size in array.shape[-axes:])])
    found[tuple(map(slice, array.shape))] = array
    return found
