"""Atoms at rest in time: bins at sites, stepped by `integrator.py`."""

import math
from dataclasses import replace

import numpy as np

from badcav_cli.analysis.classes.blocks import steady_density
from badcav_cli.analysis.classes.dense import polish_state
from badcav_cli.analysis.quantities import State
from badcav_cli.analysis.stepping.classes import ClassGrid
from badcav_cli.analysis.stepping.integrator import System, integrate_in_time, new_stages
from badcav_cli.analysis.stepping.run import Demand, Run, Stepper, Trace
from badcav_cli.analysis.stepping.start import Start, tipped
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import InputError, Option
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.placement import SiteRule
from badcav_cli.physics.profiles import Resolution
from badcav_cli.physics.relaxation import relaxation, why_no_unique_state

_MOST_ENTRIES = 50_000_000  # classes × size², 8 bytes each
_REPHASING = 1.2  # even bins rephase after 2π/spacing, which must be this many runs away
_ONWARD = 8  # times as many bins as a short run needs: ρ is then smooth over them, so a run can be continued
_FEWEST_SITES = 12  # for a pulse, which no steady state foretells
_FIRST_STEP, _SHORTEST_FIRST_STEP = 1e-3, 1e-12  # of the cavity's lifetime; and of the longest step


class StillRun(Run):
    """`bins` is the user's own count."""

    def __init__(self, ensemble: Ensemble, cavity: Cavity[float], bins: int | None = None) -> None:
        super().__init__(ensemble.atom, cavity)
        self._ensemble, self._bins = ensemble, bins
        self._own: dict[tuple[int, float], float] = {}

    @property
    def light_time(self) -> float:
        """Through the atoms' gain, or their narrowest line's decay."""
        ensemble, kappa = self._ensemble, self.cavity.kappa
        collective = ensemble.n_atoms[0] * ensemble.coupling**2 / kappa
        return float(
            1 / (min(collective, math.sqrt(collective * kappa)) + relaxation(ensemble.atom).optical or kappa)
        )

    def entries(self, demand: Demand, horizon: float) -> float:
        entries = self._classes(demand, horizon) * len(self._order)
        return entries if entries * len(self._order) <= _MOST_ENTRIES else math.inf

    def spontaneous_photons(self, trace: Trace) -> Reals:
        """(2n̄ + 1)N⟨Ω²ρ_upper Γ/(Γ² + Δ²)⟩/2κ, with Γ = κ/2 + γ⊥."""
        atom, classes, cavity = self._ensemble.atom, trace.end.grid.classes, self.cavity
        width = cavity.kappa / 2 + relaxation(atom).optical
        overlap = classes.share @ (
            classes.amplitude**2 * width / (width**2 + (classes.shift - cavity.detuning) ** 2)
        )
        excited = trace.populations[:, [upper for _, upper in atom.scheme.lines]].clip(0)
        return np.asarray(
            self._ensemble.n_atoms[0]
            * overlap
            * 2
            * cavity.input_noise
            / cavity.kappa
            * excited
            @ atom.couplings[0] ** 2
        )

    def own_photons(self, state: State) -> float:
        if (key := (self.now.grid.size, state.photons)) not in self._own:
            own = polish_state(self._ensemble, self.cavity, self.now.grid.classes, state.shift, state.photons)
            self._own[key] = own[1] if own else state.photons
        return self._own[key]

    def _grid(self, horizon: float) -> ClassGrid:
        ensemble, demand = self._ensemble, self._demand
        if _ONWARD * self._classes(demand, _ONWARD * horizon) * len(self._order) ** 2 <= _MOST_ENTRIES:
            horizon *= _ONWARD
        resolution = self._resolution(demand, horizon)
        bins = ensemble.bins(resolution, self._bins or ensemble.bins_needed(resolution))
        return ClassGrid(bins, ensemble.placement.sites(self._sites(demand)), sum(ensemble.widths))

    def _first_density(self, start: Start, grid: ClassGrid) -> Reals:
        classes, state = grid.classes, start.state
        if start.levels:
            return tipped(self._ensemble, classes, start.levels)
        if reason := why_no_unique_state(self._ensemble.atom):
            raise InputError(
                f"the atom has no unique state to start from: {reason}. Use ", Option("--from-level"), "."
            )
        shift, field = (state.shift, math.sqrt(state.photons)) if state else (0.0, 0.0)
        return steady_density(self._one, classes.shift - shift, field * classes.amplitude)[0]

    def _stepper(self, longest_step: float) -> Stepper:
        system, work, tolerance = self._system(), new_stages(self.now.trajectories[0]), self._demand.tolerance
        first = max(_FIRST_STEP / system.loss, _SHORTEST_FIRST_STEP * longest_step)

        def stepper(
            trajectories: Reals, faint: Complexes, step: float, span: float, log: Reals
        ) -> tuple[int, float]:
            return integrate_in_time(
                system, work, trajectories, faint, step or first, longest_step, tolerance, span, log
            )

        return stepper

    def _system(self) -> System:
        one, order, classes = self._one, self._order, self.now.grid.classes
        dark, turn, driving = (
            np.ascontiguousarray(m[..., order, :][..., order]) for m in (one.dark, one.turn, one.driving)
        )
        filled = (dark != 0) | (turn != 0) | driving.any(axis=0) | np.eye(len(dark), dtype=bool)
        for k in range(len(filled)):
            filled[k:, k:] |= np.outer(filled[k:, k], filled[k, k:])
        n_atoms = float(self._ensemble.n_atoms[0])
        loss = self.cavity.kappa / 2
        delta = self.cavity.detuning - self._frame
        # In a bad cavity the field follows the dipoles; in a good one, it trades quanta with them.
        sustained = (
            min(n_atoms * np.abs(one.output).max() / math.hypot(loss, delta), math.sqrt(n_atoms)) or 1.0
        )
        atoms = (self._layout.optical, classes.shift - self._frame, classes.amplitude, classes.share, n_atoms)
        return System(
            dark,
            turn,
            driving,
            np.ascontiguousarray(one.output[:, order]),
            filled,
            *atoms,
            loss,
            delta,
            sustained,
        )

    def _classes(self, demand: Demand, horizon: float) -> int:
        return (self._bins or self._ensemble.bins_needed(self._resolution(demand, horizon))) * self._sites(
            demand
        ).size

    def _resolution(self, demand: Demand, horizon: float) -> Resolution:
        """Rephasing is harmless once γ⊥ has damped it, or after the end."""
        resolution = self._ensemble.resolution(demand.digits, self.cavity.kappa)
        of_the_run = _REPHASING * demand.digits * math.log(10) / horizon
        return replace(resolution, linewidth=max(resolution.linewidth, of_the_run))

    def _sites(self, demand: Demand) -> SiteRule:
        rule = self._ensemble.even_sites(demand.photons, demand.digits)
        return rule if self._ensemble.placement.is_uniform else SiteRule(max(rule.size, _FEWEST_SITES))
