"""Average atoms at rest exactly over their shifts, by the compiled code of `compiled_solver/`."""

import functools
from typing import Self

import numpy as np

from badcav_cli.arrays import Complexes, Reals, Records
from badcav_cli.compiled_solver.batch import Batch, new_batch
from badcav_cli.compiled_solver.loops import examine_states
from badcav_cli.compiled_solver.workspace import Workspace, workspace_for
from badcav_cli.media.at_rest.base import FewClasses
from badcav_cli.media.at_rest.direct_average import DIGITS, DirectAtoms, within_limit
from badcav_cli.media.medium import Answers, Medium
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.liouvillian import Pattern, matrices, pattern
from badcav_cli.physics.sites_in_mode import SiteRule
from badcav_cli.solver_records import states_at

_ROUGH_DIGITS = 3.0  # of the saturation, which is all that the doubts and the nonlinear line need
_MODEST_SATURATION = 16.0  # beyond, the Rabi sidebands need as many sites as the gain


class ExactAtoms(DirectAtoms, FewClasses):
    """These atoms at rest are averaged over their frequency shifts in closed form, by a sum over poles.

    Their couplings are averaged by quadrature over a few positions in the mode. `rule` fixes those positions.
    Without it, each call chooses as many as its photon number needs.
    """

    def __init__(self, ensemble: Ensemble, rule: SiteRule | None = None) -> None:
        super().__init__(ensemble)
        self.rule = SiteRule(1) if ensemble.placement.is_uniform else rule

    def like(self, ensemble: Ensemble) -> Self:
        return type(self)(ensemble, self.rule)

    def at_sites(self, rule: SiteRule) -> "ExactAtoms":
        is_same = self.ensemble.placement.is_uniform or rule == self.rule
        return self if is_same else ExactAtoms(self.ensemble, rule)

    @functools.cached_property
    def batch(self) -> Batch:
        assert self.rule
        return new_batch(self.ensemble, self.ensemble.placement.sites(self.rule))

    @property
    def work(self) -> Workspace:
        return workspace_for(self._layout, self.batch)

    @property
    def shared(self) -> object:
        """Return a key that is equal for media with the same atom and the same placement in the mode.

        Such media have the same poles in their average over the shifts, and so can share work.
        """
        return self.ensemble.atom.terms[0].tobytes(), self.ensemble.placement

    @functools.cached_property
    def _layout(self) -> Pattern:
        return pattern(self.ensemble.atom.scheme)

    def coarser(self) -> Medium:
        return self

    def for_rough_saturation(self) -> Medium:
        if not (self.rule and 0 < self.rule.grading <= _MODEST_SATURATION):
            return self
        for_gain = int(self.ensemble.placement.graded_count(np.array(self.rule.grading), _ROUGH_DIGITS))
        for_sidebands = int(self.rule.grading**0.5 / 2)
        return self.at_sites(self.rule._replace(size=min(self.rule.size, for_gain + for_sidebands)))

    def finer(self) -> Medium:
        return self.at_sites(self.rule.finer()) if self.rule else self

    def answers(self, states: Records, frequencies: Complexes, responses: bool, forces: bool) -> Answers:
        medium = self
        if not self.ensemble.placement.is_uniform:
            medium = self._suited(float(states["photons"].max(initial=0)), bool(frequencies.any()))
        shapes = ((len(states), frequencies.shape[1] * wanted, 2, 2) for wanted in (responses, forces))
        found = Answers(np.zeros((len(states), 3), complex), *(np.zeros(shape, complex) for shape in shapes))
        states, frequencies = np.ascontiguousarray(states), np.ascontiguousarray(frequencies)
        examine_states(medium.batch, medium.work, 1.0, states, frequencies, *found)
        return found

    def susceptibility(self, shifts: Reals, photons: Reals) -> Complexes:
        return self._slopes(states_at(shifts, photons))[:, 0]

    def slopes(self, shift: float, photons: float) -> Complexes:
        return np.asarray(self._slopes(states_at(shift, photons))[0])

    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return np.asarray(
            self.answers(states_at(shift, photons), frequencies[None], True, False).responses[0]
        )

    def force(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return np.asarray(self.answers(states_at(shift, photons), frequencies[None], False, True).forces[0])

    def nearby_susceptibility(self, others: Medium, states: Records) -> Complexes:
        if len(self) == 1 or not (self.rule and isinstance(others, DirectAtoms)):
            return super().nearby_susceptibility(others, states)
        return ExactAtoms(others.ensemble, self.rule)._in_each_row(states["shift"], states["photons"])

    def _nearby(self, others: Medium, shift: float, photons: float) -> Complexes:
        assert isinstance(others, DirectAtoms)
        return ExactAtoms(others.ensemble, self.ensemble.sites_for_gain(photons, DIGITS))._in_each_row(
            shift, photons
        )

    def _in_each_row(self, shift: Reals | float, photons: Reals | float) -> Complexes:
        return self._slopes(states_at(shift, photons, np.arange(len(self))))[:, 0]

    def populations(self, shift: float, photons: float) -> dict[str, float]:
        """Return each level's share of the atoms in this steady light, by the level's name.

        With y the optical coherences, the other elements x of the density matrix obey A x = −B E y, where E
        is the field and A and B are constant matrices. That is linear, so only E y needs averaging over the
        atoms.
        """
        medium = self._suited(photons, False)
        medium.slopes(shift, photons)
        atom, sites, steady = self.ensemble.atom, medium.batch.sites, medium.work.steady
        driven = (
            photons
            * np.einsum("s,sp,spi->i", sites.share * sites.intensity, steady.value, steady.vectors).real
        )
        blocks, levels = matrices(atom), len(atom.scheme.names)
        system, source = blocks.a.copy(), -blocks.b @ driven
        # The trace replaces the equation of the longest-lived level.
        gone = np.argmax(np.diag(system)[:levels])
        system[gone], source[gone] = np.arange(len(system)) < levels, 1.0
        shares = np.clip(np.linalg.solve(system, source)[:levels], 0, 1) + 0.0  # never −0
        return dict(zip(atom.scheme.names, shares.tolist(), strict=True))

    def _to_digits(self, digits: float) -> DirectAtoms:
        return DirectAtoms(self.ensemble, digits)

    def _slopes(self, states: Records) -> Complexes:
        return self.answers(states, np.zeros((len(states), 0), complex), False, False).slopes

    def _suited(self, photons: float, for_response: bool) -> "ExactAtoms":
        if self.ensemble.placement.is_uniform or (self.rule and photons):
            return self
        if not photons:  # a weak field sees only the sites' mean intensity, which any rule gives exactly
            return self._for_weak_light
        choose = self.ensemble.sites_for_response if for_response else self.ensemble.sites_for_gain
        return self.at_sites(within_limit(choose(photons, DIGITS)))

    @functools.cached_property
    def _for_weak_light(self) -> "ExactAtoms":
        atoms = self.like(self.ensemble)
        atoms.rule = SiteRule(1)
        return atoms
