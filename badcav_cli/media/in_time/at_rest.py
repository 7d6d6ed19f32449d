"""Build the equations of motion of atoms at rest, grouped by frequency shift and by position in the mode."""

import math

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.media.in_time.classes import ClassAxis, ClassGrid
from badcav_cli.media.in_time.made_of_atoms import AtomsInTime, Places, require_dark_state
from badcav_cli.media.in_time.model import Demand
from badcav_cli.media.in_time.profile_bins import Shifts
from badcav_cli.media.in_time.spread_kinds import kind_axes, kinds_on, of_one_kind
from badcav_cli.media.single_atom.dense_eigenvalues import polish_state
from badcav_cli.media.single_atom.steady_and_linearised import Classes, generators, steady_density
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.quantities import State

_MOST_ENTRIES = 50_000_000  # classes × (entries of ρ)², which bounds the memory: each takes 8 bytes
_SPARE = 8  # times as many bins as a short run needs, if another may go on from it
_MOST_WITH_SPARE = 12_000  # classes × √(entries of ρ); more would slow a run for the sake of another
_PROBED_BIAS = 0.01  # relative: how far the classes may move a state with a probe, which is not solved again


class RestingAtomsInTime(AtomsInTime):
    """Describes atoms at rest for runs in time.

    `bins` is the number of bins into which the line profile is cut, if the user chose one.
    """

    def __init__(self, ensemble: Ensemble, cavity: Cavity[float], bins: int | None = None) -> None:
        super().__init__(ensemble, cavity)
        self._bins, self.bias = bins, _PROBED_BIAS * bool(cavity.drive)
        self._own: dict[tuple[int, float], float] = {}

    def entries(self, demand: Demand) -> float:
        entries = self._count(demand) * self._size
        return entries if entries * self._size <= _MOST_ENTRIES else np.inf

    def grid(self, demand: Demand) -> ClassGrid:
        ensemble, longer = self.ensemble, demand._replace(horizon=_SPARE * demand.horizon)
        has_spare = demand.may_go_on and self._count(longer) * math.sqrt(self._size) <= _MOST_WITH_SPARE
        shifts = self._shifts(longer if has_spare else demand).axis()
        sites = ClassAxis("site", *ensemble.placement.all_sites(self._sites(demand)))
        if demand.step and len(sites.places) == len(shifts.places) == demand.side_phases == 1:
            # A second class without atoms. Shots draw numbers for each class, so a seed's results rest on it.
            sites = ClassAxis("site", sites.places.repeat(2), np.array([1.0, 0.0]))
        turns = np.arange(demand.side_phases) / demand.side_phases
        side = [ClassAxis("side", 2 * np.pi * turns, 0 * turns + 1 / len(turns))] * (len(turns) > 1)
        return ClassGrid((*kind_axes(ensemble, demand), sites, shifts, *side))

    def own_photons(self, grid: ClassGrid, state: State) -> float:
        if self.bias:
            return state.photons
        if (key := (grid.size, state.photons)) not in self._own:
            own, kinds = of_one_kind(grid), kinds_on(self.ensemble, grid)
            classes = Classes(own.places("shift"), np.sqrt(own.places("site")), own.shares)
            found = polish_state(kinds, self.cavity, classes, state.shift, state.photons)
            self._own[key] = found[1] if found else state.photons
        return self._own[key]

    def _places(self, grid: ClassGrid, demand: Demand) -> Places:
        shares = grid.shares
        return Places(np.sqrt(grid.places("site")) + 0j, shares, shares)

    def _settled(self, kind: Ensemble, grid: ClassGrid, demand: Demand, shift: float, field: float) -> Reals:
        require_dark_state(kind)
        fields = field * np.sqrt(grid.places("site"))
        return steady_density(generators(kind.atom), grid.own_shifts(sum(kind.widths)), shift, fields)[0]

    def _count(self, demand: Demand) -> int:
        kinds = ClassGrid(kind_axes(self.ensemble, demand)).size
        return self._shifts(demand).count * self._sites(demand).size * kinds * demand.side_phases

    def _shifts(self, demand: Demand) -> Shifts:
        return Shifts(self.ensemble, self.cavity.kappa, demand, self._bins)
