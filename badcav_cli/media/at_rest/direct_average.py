"""Average over atoms at rest numerically, solving one atom for each place in the mode and frequency shift.

The susceptibility χ, the response R to a disturbance exp(λt) of the field E, and the noise spectrum Q are

    χ = N⟨u O ρ⟩/E
    R = N⟨u O (λ − L)⁻¹ (u·driving ρ, λ·turn ρ/E)⟩ − (χ, 0)
    Q = H + H†,    H = N⟨u² O (λ − L)⁻¹ (½{O, ρ} − ⟨O⟩ρ)⟩.

Each of the N atoms has a relative coupling u, a Liouvillian L, a steady state ρ and an emission Oρ. `driving`
is L's term for a unit field, and `turn` rotates the optical coherences.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.media.at_rest.base import AtomsAtRest
from badcav_cli.media.medium import Medium
from badcav_cli.media.single_atom.sparse_system import Lanes, LinearAtom
from badcav_cli.media.small_changes import EnsembleChange
from badcav_cli.numerics.quadrature import Functions, Panels, fit, gauss_rule, integrate, interpolant
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.sites_in_mode import SiteRule, Sites
from badcav_cli.solver_records import TOO_LARGE, NoVerdictError

DIGITS = 9.0  # of the averages over shifts and sites
_COARSE_DIGITS = 3.5  # of those averages where they only guide the search and the contour
MOST_SITES = 2_000  # in the mode; a point that needs more is refused as too large
_MOST_ENTRIES = 100_000  # of ρ, over the systems that are solved at once, which bounds the memory
_MOST_JOBS = 256  # averages that are taken at once, which bounds the memory
_FAINT = 1e-12  # of the saturating photons: the field that stands in for none
_COSTLY_SOLVE = 300  # complex operations for one Δ at all sites, above which a table in Δ can save time
_MANY_SHIFTS = 6  # shifts of the light that must share a field before they are read from one such table

# (the atom, its lanes, their couplings u, their frequencies λ) → (lanes, components)
Integrand = Callable[[LinearAtom, Lanes, Reals, Complexes], Complexes]


class DirectAtoms(AtomsAtRest):
    """These atoms at rest are solved one by one, and averaged numerically to `digits` significant digits."""

    def __init__(self, ensemble: Ensemble, digits: float = DIGITS) -> None:
        super().__init__(ensemble)
        self.digits = digits

    def like(self, ensemble: Ensemble) -> Self:
        return type(self)(ensemble, self.digits)

    def coarser(self) -> Medium:
        return self._coarse if self.digits > _COARSE_DIGITS else self

    def by_another_method(self) -> Medium:
        return self._to_digits(DIGITS + 1)

    def finer(self) -> Medium:
        return self if self.ensemble.placement.is_uniform else self._to_digits(1.4 * self.digits)

    def susceptibility(self, shifts: Reals, photons: Reals) -> Complexes:
        sites, fields = self._sites(photons.max()), self._field(photons)
        values, waiting = np.zeros((len(shifts), 2), complex), np.ones(len(shifts), bool)
        if self._is_rigid and self._cost * len(sites.share) > _COSTLY_SOLVE:
            for field in (field for field in np.unique(fields) if np.sum(fields == field) >= _MANY_SHIFTS):
                values[fields == field] = self._from_one_table(shifts[fields == field], field, sites)
                waiting &= fields != field
        if waiting.any():
            values[waiting] = self._average(_emission, shifts[waiting], fields[waiting], 0j, sites)
        return np.asarray((values[:, 0].real + 1j * values[:, 1].real) / fields)

    def slopes(self, shift: float, photons: float) -> Complexes:
        """Return the susceptibility χ and its derivatives, as the array (χ, ∂χ/∂shift, ∂χ/∂|E|²).

        They come from the atoms' linear response to a slow change of the field's amplitude or phase.
        """
        answers = self._answers(shift, photons, np.zeros(1, complex))[0].real
        by_size, by_phase, value = answers[0] + 1j * answers[1]
        return np.array([value, -by_phase, by_size / (2 * self._field(photons) ** 2)])

    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        found = self._answers(shift, photons, frequencies)[..., :2]
        found[..., 1] *= frequencies[:, None]
        return found

    def force(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        def fluorescence(atom: LinearAtom, lanes: Lanes, u: Reals, at: Complexes) -> Complexes:
            return np.asarray(
                u[:, None] ** 2
                * atom.emitted(lanes, at, atom.fluctuations(atom.steady(lanes))).reshape(-1, 4)
            )

        sites = self._sites(photons, frequencies)
        half = self._average(fluorescence, shift, self._field(photons), frequencies, sites).reshape(-1, 2, 2)
        return np.asarray(half + half.conj().swapaxes(1, 2))

    def populations(self, shift: float, photons: float) -> dict[str, float]:
        def shares(atom: LinearAtom, lanes: Lanes, _: Reals, __: Complexes) -> Complexes:
            return np.asarray((atom.populations @ atom.steady(lanes)).T)

        sites = self._sites(photons)
        sites = Sites(np.append(sites.intensity, 0), np.append(sites.share, 1 - sites.share.sum()))
        found = self._average(shares, shift, np.sqrt(photons), 0j, sites)[0].real / self.ensemble.n_atoms[0]
        return dict(zip(self.ensemble.atom.scheme.names, np.clip(found, 0, 1).tolist(), strict=True))

    def modulation_forces(
        self, others: list[Medium], shift: float, photons: float, frequencies: Complexes
    ) -> Complexes:
        """Return the term that a small modulation exp(λt) of the medium adds to d(Re E, Im E)/dt.

        The modulation is towards each of the slightly changed media `others`, and the shape is
        (others, λ, 2). The term is N⟨u O (λ − L)⁻¹ δL ρ⟩, plus the change of the emission at a fixed ρ. N
        atoms have the relative coupling u, the emission Oρ, and the Liouvillian L, which the modulation
        changes by δL.
        """
        alike = [other for other in others if isinstance(other, DirectAtoms)]
        changes = [EnsembleChange(self.ensemble, other.ensemble) for other in alike]

        def pushed(atom: LinearAtom, lanes: Lanes, u: Reals, at: Complexes) -> Complexes:
            density = atom.steady(lanes)
            each = (
                change.on(atom, other._in_form_of(atom), lanes, density)
                for change, other in zip(changes, alike, strict=True)
            )
            sources, direct = zip(*each, strict=True)
            found = atom.emitted(lanes, at, list(sources)) + np.transpose(direct)
            return np.asarray(u[:, None] * found.reshape(len(u), -1))

        coarse = self._to_digits(6.0)
        found = coarse._average(
            pushed, shift, np.sqrt(photons), frequencies, coarse._sites(photons, frequencies)
        )
        pushes = np.moveaxis(found.reshape(len(frequencies), 2, -1), 2, 0)
        for push, change in zip(pushes, changes, strict=True):
            factor, placement = self.ensemble.placement.deepening(change.new.placement)
            if factor:  # a change of an atom's coupling acts like one of the field, and again on its emission
                atoms = self.like(replace(self.ensemble, placement=placement))
                static = atoms.slopes(shift, photons)[0]
                answer = atoms.response(shift, photons, frequencies)[..., 0] + [
                    2 * static.real,
                    2 * static.imag,
                ]
                push -= factor / 2 * np.sqrt(photons) * answer
        return pushes

    def _answers(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """Return the response R(λ) and the susceptibility χ of a state together: shape (λ, 2, 3).

        Along the last axis are R's first column (for a change of the field's amplitude), R's second column
        (for a change of its phase) divided by λ, and (Re χ, Im χ). λ are the `frequencies`.
        """
        field, width = self._field(photons), self.scales.linewidth

        def answers(atom: LinearAtom, lanes: Lanes, u: Reals, at: Complexes) -> Complexes:
            density = atom.steady(lanes)
            static = (atom.output @ density).T / field
            found = atom.emitted(
                lanes, at, [u * (atom.driving @ density), width / field * (atom.turn @ density)]
            )
            return np.asarray(
                u[:, None] * np.dstack([found[..., 0] - static, found[..., 1], static]).reshape(-1, 6)
            )

        found = self._average(answers, shift, field, frequencies, self._sites(photons, frequencies))
        return np.asarray(found.reshape(-1, 2, 3) / [1, width, 1])

    def _of_lanes(self, integrand: Integrand, lanes: Lanes, u: Reals, frequencies: Complexes) -> Complexes:
        """Return `integrand` for each atom of a batch, as the terms of an average: shape (atoms, components).

        `lanes` lists each atom's frequency shift and the light that it sees, `u` its relative coupling, and
        `frequencies` the λ of its disturbance exp(λt). A gas overrides this to average over the speeds too.
        """
        return integrand(self._atom, lanes, u, frequencies)

    def _in_form_of(self, atom: LinearAtom) -> LinearAtom:
        """Return this medium's one-atom equations, in the same basis for ρ as another medium's `atom`."""
        return self._atom

    @property
    def _cost(self) -> float:
        return self._atom.systems.cost

    @functools.cached_property
    def _coarse(self) -> "DirectAtoms":
        return self._to_digits(_COARSE_DIGITS)

    def _to_digits(self, digits: float) -> "DirectAtoms":
        other = self.like(self.ensemble)
        other.digits, other._atom = digits, self._atom
        return other

    @functools.cached_property
    def _atom(self) -> LinearAtom:
        return LinearAtom.of(self.ensemble.atom)

    @property
    def _is_rigid(self) -> bool:
        """Tell whether the line profile is continuous and atoms feel only their detuning from the light."""
        return self._atom.doppler is self._atom.turn and self._support[1] is None

    @functools.cached_property
    def _support(self) -> tuple[Reals, Reals | None]:
        return self.ensemble.profile.support(*self.ensemble.widths)

    @property
    def _tolerance(self) -> float:
        return float(10 ** (-0.75 * self.digits))

    def _field(self, photons: Reals | float) -> Reals:
        return np.sqrt(np.maximum(photons, _FAINT * self.scales.saturation))

    def _sites(self, photons: float, frequencies: Complexes | None = None) -> Sites:
        ensemble, digits = self.ensemble, self.digits
        if not photons:
            return Sites(np.array([ensemble.placement.mean_intensity]), np.ones(1))
        rule = ensemble.sites_for_gain(photons, 0.7 * digits)
        if frequencies is not None and frequencies.any():
            sidebands = ensemble.sites_for_response(photons, 0.55 * digits, is_graded=True)
            rule = min(sidebands, ensemble.even_sites(photons, 0.55 * digits), key=lambda rule: rule.size)
        return ensemble.placement.sites(within_limit(rule))

    def _average(
        self,
        integrand: Integrand,
        shifts: Reals | float,
        fields: Reals,
        frequencies: Complexes | complex,
        sites: Sites,
    ) -> Complexes:
        """Return the sum of `integrand` over all N atoms: N times its mean over shifts and positions.

        `sites` samples the positions in the mode. The light's frequency `shifts`, its amplitudes `fields`,
        and the `frequencies` λ of a disturbance exp(λt) broadcast to one length. The result has a row for
        each such triple, and a column for each component of the integrand.
        """
        jobs, found = np.broadcast_arrays(np.atleast_1d(shifts), fields, frequencies), []
        for first in range(0, len(jobs[0]), _MOST_JOBS):
            shift, field, frequency = (column[first : first + _MOST_JOBS] for column in jobs)
            found.append(
                self._over_profile(
                    self._over_sites(integrand, shift, field, frequency, sites), shift, frequency
                )
            )
        return np.concatenate(found)

    def _over_sites(
        self, integrand: Integrand, shifts: Reals, fields: Reals, frequencies: Complexes, sites: Sites
    ) -> Functions:
        atom, count = self._atom, len(sites.share)

        def summed(jobs: Integers, offsets: Reals) -> Complexes:
            parts, step = [], max(_MOST_ENTRIES // (count * len(atom.rest)), 1)
            for first in range(0, len(jobs), step):
                job = jobs[first : first + step].repeat(count)
                offset = offsets[first : first + step].repeat(count)
                u = np.tile(np.sqrt(sites.intensity), len(job) // count)
                lanes = Lanes(shifts[job], offset, u * fields[job], 0 * u)
                values = self._of_lanes(integrand, lanes, u, frequencies[job])
                parts.append(np.einsum("s,jsc->jc", sites.share, values.reshape(-1, count, values.shape[1])))
            return np.asarray(self.ensemble.n_atoms[0] * np.concatenate(parts))

        return summed

    def _over_profile(self, functions: Functions, shifts: Reals, frequencies: Complexes) -> Complexes:
        offsets, shares = self._support
        if shares is not None:
            values = functions(np.repeat(np.arange(len(shifts)), len(offsets)), np.tile(offsets, len(shifts)))
            return np.asarray(shares @ values.reshape(len(shifts), len(offsets), -1))
        masses = functools.partial(self.ensemble.profile.masses, *self.ensemble.widths)
        return integrate(
            functions,
            Panels.around(offsets, self._resonant_offsets(shifts, frequencies)),
            masses,
            self._tolerance,
        )

    def _resonant_offsets(self, shifts: Reals, frequencies: Complexes) -> Complexes:
        """Return the shifts Δ of the atoms that are resonant with the light, or with its sidebands at ±Im λ.

        Each is its centre + i·its half width, in s⁻¹. There is a row for each pair of a shift of the light
        and a λ in `frequencies`.
        """
        own, per_shift, per_frequency = self._resonance_rule
        steady = own + shifts[:, None] * per_shift
        sidebands = (
            steady
            + 1j * np.abs(frequencies.real)[:, None] * np.abs(per_frequency) * (frequencies.real > 0)[:, None]
        )
        aside = frequencies.imag[:, None] * per_frequency
        return np.hstack([steady, sidebands + aside, sidebands - aside]) if frequencies.any() else steady

    @functools.cached_property
    def _resonance_rule(self) -> tuple[Complexes, Reals, Reals]:
        """Return (Δ, ∂Δ/∂shift, ∂Δ/∂ω), where Δ is the atomic shift that makes a coherence of ρ resonant.

        Δ is given for unshifted light, as its centre + i·its half width, in s⁻¹. The derivatives are by the
        light's shift, and by the frequency ω of a sideband. Each array has an entry for each resonance.
        """
        dark, turn, doppler = (
            matrix.diagonal() for matrix in (self._atom.dark, self._atom.turn, self._atom.doppler)
        )
        moves = doppler.imag > 0
        widths = np.maximum(-dark.real, self.scales.slowest)
        rule = (
            np.array([-dark.imag + 1j * widths, turn.imag, np.ones(len(dark))])[:, moves]
            / doppler.imag[moves]
        )
        own, per_shift, per_frequency = np.unique(rule, axis=1)
        return own, per_shift.real, per_frequency.real

    def _from_one_table(self, shifts: Reals, field: float, sites: Sites) -> Complexes:
        """Return all atoms' term in d(Re E, Im E)/dt at many shifts of the light: shape (shifts, 2).

        In one `field`, an atom's emission depends only on its detuning from the light. So it is tabulated
        once, and interpolated for each shift.
        """
        none, offsets = np.zeros(1), self._support[0]
        emission = self._over_sites(_emission, none, none + field, none + 0j, sites)
        span = np.array([offsets[0] - shifts.max(), offsets[-1] - shifts.min()])
        panels = Panels.around(span, self._resonant_offsets(none, none + 0j))
        width = self.scales.linewidth + sum(self.ensemble.widths)

        def masses(low: Reals, high: Reals) -> Reals:  # the most of the atoms that a panel could hold
            return np.asarray(gauss_rule(low, high)[1] / np.maximum(high - low, width)[:, None])

        table = interpolant(*fit(emission, panels, masses, 0.1 * 10**-self.digits)[:2])
        return self._over_profile(lambda jobs, at: table(at - shifts[jobs]), shifts, 0j * shifts)


def within_limit(rule: SiteRule) -> SiteRule:
    if rule.size > MOST_SITES:
        raise NoVerdictError(TOO_LARGE)
    return rule


def _emission(atom: LinearAtom, lanes: Lanes, u: Reals, _: Complexes) -> Complexes:
    return np.asarray(u[:, None] * atom.steady_emission(lanes))
