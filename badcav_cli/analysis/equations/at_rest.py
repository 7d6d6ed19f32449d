"""Atoms at rest in time: bins at sites, stepped by `integrator.py`."""

import math
from dataclasses import replace

import numpy as np

from badcav_cli.analysis.classes.blocks import Classes, generators, steady_density
from badcav_cli.analysis.classes.dense import polish_state
from badcav_cli.analysis.equations.atoms import EvenRun, Motion, turning_rate
from badcav_cli.analysis.equations.classes import ClassAxis, ClassGrid
from badcav_cli.analysis.equations.kinds import kind_axes, kind_of, kinds_on
from badcav_cli.analysis.equations.start import Start, prepared
from badcav_cli.analysis.quantities import State
from badcav_cli.analysis.steppers.arrowhead import System, in_lanes, new_system
from badcav_cli.analysis.steppers.langevin import NoisyLaser
from badcav_cli.analysis.steppers.rodas import integrate_in_time, new_stages
from badcav_cli.analysis.steppers.run import Demand, Run, Stepper
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.placement import SiteRule
from badcav_cli.physics.profiles import Resolution
from badcav_cli.physics.relaxation import relaxation

_MOST_ENTRIES = 50_000_000  # classes × size², 8 bytes each
_ONWARD = 8  # times as many bins as a short run needs: ρ is then smooth over them, so a run can be continued
_PROBED_BIAS = 0.01  # a state with a probe is not solved again for the classes
_FEWEST_SITES = 12  # for a pulse, which no steady state foretells
_FIRST_STEP, _SHORTEST_FIRST_STEP = 1e-3, 1e-12  # of the cavity's lifetime; and of the longest step


class StillRun(Run):
    """`bins` is the user's own count."""

    def __init__(self, ensemble: Ensemble, cavity: Cavity[float], bins: int | None = None) -> None:
        super().__init__(ensemble, cavity, relaxation(ensemble.atom).optical)
        self._bins, self.bias = bins, _PROBED_BIAS * bool(cavity.drive)
        self._own: dict[tuple[int, float], float] = {}
        self._built: tuple[ClassGrid, System] | None = None

    def entries(self, demand: Demand, horizon: float) -> float:
        entries = self._count(demand, horizon) * len(self._order)
        return entries if entries * len(self._order) <= _MOST_ENTRIES else math.inf

    def _classes(self, grid: ClassGrid) -> Classes:
        return _classes(grid)

    def own_photons(self, state: State) -> float:
        if self.bias:
            return state.photons
        if (key := (self.now.grid.size, state.photons)) not in self._own:
            classes = _classes_of_one_kind(self.now.grid)
            own = polish_state(self._kinds(self.now.grid), self.cavity, classes, state.shift, state.photons)
            self._own[key] = own[1] if own else state.photons
        return self._own[key]

    def with_noise(self, start: Start, demand: Demand, frame: float, horizon: float) -> NoisyLaser:
        return _InEvenSteps(self).with_noise(start, demand, frame, horizon)

    def _grid(self, horizon: float) -> ClassGrid:
        has_room = (
            _ONWARD * self._count(self._demand, _ONWARD * horizon) * len(self._order) ** 2 <= _MOST_ENTRIES
        )
        return self._grid_for(self._demand, horizon, _ONWARD if has_room else 1)

    def _grid_for(self, demand: Demand, horizon: float, onward: int) -> ClassGrid:
        ensemble, resolution = self._ensemble, self._resolution(demand, onward * horizon)
        offsets, shares, _ = ensemble.bins(resolution, self._bins or ensemble.bins_needed(resolution))
        sites = ClassAxis("site", *ensemble.placement.all_sites(self._sites(demand)))
        kinds = kind_axes(ensemble, demand, horizon)
        return ClassGrid((*kinds, sites, ClassAxis("shift", offsets, shares, sum(ensemble.widths))))

    def _first_density(self, start: Start, grid: ClassGrid) -> Reals:
        classes, kinds, state = _classes_of_one_kind(grid), self._kinds(grid), start.state
        if start.levels:
            return prepared(kinds, classes, start, self.cavity.thermal_photons)
        for kind in kinds:
            self._require_dark_state(kind)
        shift, field = (state.shift, math.sqrt(state.photons)) if state else (0.0, 0.0)
        parts = [
            steady_density(generators(kind.atom), classes.shift, shift, field * classes.amplitude)[0]
            for kind in kinds
        ]
        return np.vstack(parts)

    def _stepper(self, longest_step: float) -> Stepper:
        if self._built is None or self._built[0] is not self.now.grid:
            self._built = self.now.grid, self._system(self.now.grid)
        system, tolerance = self._built[1], self._demand.tolerance
        work = new_stages(system, self.now.trajectories[0])
        first = max(_FIRST_STEP / system.loss, _SHORTEST_FIRST_STEP * longest_step)

        def stepper(
            trajectories: Reals, faint: Complexes, step: float, span: float, log: Reals
        ) -> tuple[int, float]:
            lanes = in_lanes(trajectories)
            done = integrate_in_time(
                system, work, lanes, faint, step or first, longest_step, tolerance, span, log
            )
            trajectories[:] = lanes[..., : trajectories.shape[-1]]
            return done

        return stepper

    def _system(self, grid: ClassGrid) -> System:
        kinds = [generators(kind.atom) for kind in self._kinds(grid)]
        cavity = self._frame, self.cavity.kappa / 2, self.cavity.detuning - self._frame, self.cavity.drive
        return new_system(kinds, kind_of(grid), _classes(grid), self._ensemble.n_atoms[0], *cavity)

    def _kinds(self, grid: ClassGrid) -> list[Ensemble]:
        return kinds_on(self._ensemble, grid)

    def _count(self, demand: Demand, horizon: float) -> int:
        bins = self._bins or self._ensemble.bins_needed(self._resolution(demand, horizon))
        return bins * self._sites(demand).size * ClassGrid(kind_axes(self._ensemble, demand, horizon)).size

    def _resolution(self, demand: Demand, horizon: float) -> Resolution:
        """Rephasing is harmless once γ⊥ has damped it, or after the end."""
        resolution = self._ensemble.resolution(demand.digits, self.cavity.kappa)
        of_the_run = demand.sharpest(horizon) / self._ensemble.atom.fastest_shift
        return replace(resolution, linewidth=max(resolution.linewidth, of_the_run))

    def _sites(self, demand: Demand) -> SiteRule:
        rule = self._ensemble.even_sites(demand.photons, demand.digits)
        return rule if self._ensemble.placement.is_uniform else SiteRule(max(rule.size, _FEWEST_SITES))


class _InEvenSteps(EvenRun):
    """The same classes. White noise rules out steps that are chosen by their error."""

    def __init__(self, still: StillRun) -> None:
        super().__init__(still._ensemble, still.cavity, still._linewidth, turning_rate(still._ensemble))
        self._still = still

    def entries(self, demand: Demand, horizon: float) -> float:
        return self._still.entries(demand, horizon)

    def _grid(self, horizon: float) -> ClassGrid:
        *kinds, sites, shifts = self._still._grid_for(self._demand, horizon, 1).axes
        if len(sites.places) == len(shifts.places) == 1:  # every kind needs the empty twin of a lone class
            sites = ClassAxis("site", sites.places.repeat(2), np.array([1.0, 0.0]))
        return ClassGrid((*kinds, sites, shifts))

    def _motion(self, grid: ClassGrid) -> Motion:
        return Motion(np.sqrt(grid.places("site")) + 0j, 0 * grid.shares, grid.shares, grid.shares, False)

    def _settled(self, kind: Ensemble, grid: ClassGrid, shift: float, field: float) -> Reals:
        self._require_dark_state(kind)
        return steady_density(
            generators(kind.atom), grid.places("shift"), shift, field * np.sqrt(grid.places("site"))
        )[0]


def _classes(grid: ClassGrid) -> Classes:
    return Classes(grid.places("shift"), np.sqrt(grid.places("site")), grid.shares)


def _classes_of_one_kind(grid: ClassGrid) -> Classes:
    own = ClassGrid(grid.axes[-2:])
    return Classes(*(column[: own.size] for column in _classes(own)))
