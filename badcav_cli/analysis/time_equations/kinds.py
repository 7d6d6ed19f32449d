"""The kinds of atoms that stand for a spread in a run. Like bins, too few of them would rephase."""

import math
from dataclasses import replace

import numpy as np

from badcav_cli.analysis.time_equations.classes import ClassAxis, ClassGrid
from badcav_cli.analysis.time_equations.model import Demand
from badcav_cli.arrays import Reals
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.relaxation import relaxation
from badcav_cli.physics.spread import EXTENT, LogNormal, Spread

_FEWEST, _MOST = 6, 10_000  # of one log-normal spread
_NAME = "kind_"


def kind_axes(ensemble: Ensemble, demand: Demand) -> tuple[ClassAxis, ...]:
    if not (spread := ensemble.spread):
        return ()
    laws = {name: _resolved(spread, name, law, demand) for name, law in spread.continuous.items()}
    rules = (law.rule for law in spread.with_laws(laws).laws.values())
    return tuple(ClassAxis(f"{_NAME}{k}", rule.places, rule.shares[0]) for k, rule in enumerate(rules))


def kinds_on(ensemble: Ensemble, grid: ClassGrid) -> list[Ensemble]:
    """The grid's first axes are those of `kind_axes`."""
    if not (spread := ensemble.spread):
        return [ensemble]
    sizes = dict(zip(spread.laws, grid.shape, strict=False))
    laws = {name: replace(law, size=sizes[name]) for name, law in spread.continuous.items()}
    return replace(ensemble, spread=spread.with_laws(laws)).kinds


def of_one_kind(grid: ClassGrid) -> ClassGrid:
    return ClassGrid(tuple(axis for axis in grid.axes if not axis.name.startswith(_NAME)))


def kind_shares(grid: ClassGrid) -> Reals:
    return ClassGrid(tuple(axis for axis in grid.axes if axis.name.startswith(_NAME))).shares


def _resolved(spread: Spread, name: str, law: LogNormal, demand: Demand) -> LogNormal:
    """From one kind to the next, no line and no Rabi frequency may move by much more than its width."""
    atoms = [
        spread.atom_with(spread.rows, {name: factor}) for factor in law.factors_at(np.array([0.5, 1.5])).T
    ]
    before, after = (lines[np.argsort(lines.imag)] for lines in (relaxation(atom).lines for atom in atoms))
    widths = np.maximum(-before.real, demand.sharpest)
    rabi = np.abs(atoms[1].couplings - atoms[0].couplings).max() * math.sqrt(demand.photons)
    steepness = max(np.max(np.abs(after.imag - before.imag) / widths), rabi / widths.min() / 2)
    needed = min(max(_FEWEST, 2 * EXTENT * steepness * demand.digits * math.log(10) / (2 * math.pi)), _MOST)
    while law.size < needed:
        law = law.finer()
    return law
