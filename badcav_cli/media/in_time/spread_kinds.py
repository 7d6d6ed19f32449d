"""Choose the discrete values that sample atomic parameters with a distribution (`[spread]`) in a simulation.

Each combination of values is one *kind* of atom. With too few kinds, the dipoles would rephase falsely.
"""

import math
from dataclasses import replace

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.media.in_time.class_error import Memory, fringe_error
from badcav_cli.media.in_time.classes import ClassAxis, ClassGrid
from badcav_cli.media.in_time.model import Demand
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.relaxation import relaxation
from badcav_cli.physics.spread import EXTENT, LogNormal, Spread

_FEWEST = 6  # kinds of one log-normal spread, however short the run
_MOST = 10_000  # kinds of one log-normal spread at which its refinement stops
_DECAYS = np.geomspace(0.3, 30, 9)  # e-folds of a typical atom, after which two rules are compared
_NAME = "kind_"  # begins the name of each axis of kinds, which tells it from a grid's other axes


def kind_axes(ensemble: Ensemble, demand: Demand) -> tuple[ClassAxis, ...]:
    """Return a grid axis for each distribution in `[spread]`, with enough values of it to meet `demand`.

    Each combination of values is one *kind* of atom. Without a spread there are no axes.
    """
    if not (spread := ensemble.spread):
        return ()
    if math.isinf(demand.horizon):  # steady light, in which an atom forgets at the rate γ⊥
        horizon = demand.folds / ensemble.narrowest
        demand = demand._replace(
            horizon=horizon, area=horizon * ensemble.coupling * math.sqrt(demand.photons)
        )
    laws = {name: _resolved(spread, name, law, demand) for name, law in spread.continuous.items()}
    rules = (law.rule for law in spread.with_laws(laws).laws.values())
    return tuple(ClassAxis(f"{_NAME}{k}", rule.places, rule.shares[0]) for k, rule in enumerate(rules))


def kinds_on(ensemble: Ensemble, grid: ClassGrid) -> list[Ensemble]:
    """Return an ensemble for each kind of atom on `grid`: each set of values of the `[spread]` parameters.

    The grid's first axes must be those of `kind_axes`. Without a spread, the result is [ensemble].
    """
    if not (spread := ensemble.spread):
        return [ensemble]
    sizes = dict(zip(spread.laws, grid.shape, strict=False))
    laws = {name: replace(law, size=sizes[name]) for name, law in spread.continuous.items()}
    return replace(ensemble, spread=spread.with_laws(laws)).kinds


def of_one_kind(grid: ClassGrid) -> ClassGrid:
    return ClassGrid(tuple(axis for axis in grid.axes if not axis.name.startswith(_NAME)))


def kind_shares(grid: ClassGrid) -> Reals:
    return ClassGrid(tuple(axis for axis in grid.axes if axis.name.startswith(_NAME))).shares


def kinds_error(ensemble: Ensemble, grid: ClassGrid, memory: Memory) -> float:
    """Estimate the error of sampling log-normally distributed atomic parameters by only the values on `grid`.

    It compares two averages with those of a finer sampling: the phase factor that an atom gathers over the
    time and pulse area in `memory`, and an exponential decay whose rate has that distribution. The larger
    difference counts, summed over the parameters.
    """
    if not (spread := ensemble.spread):
        return 0.0
    error, sizes = 0.0, dict(zip(spread.laws, grid.shape, strict=False))
    for name, law in spread.continuous.items():
        law, (shift, coupling) = replace(law, size=sizes[name]), _slopes(spread, name, law)
        own, true = ((rule.factors[0], rule.shares[0]) for rule in (law.rule, law.finer().finer().rule))
        decays = [np.exp(-np.outer(_DECAYS, factors)) @ shares for factors, shares in (own, true)]
        ranges = (shift * memory.times + coupling * memory.areas) / (law.relative[0] or 1)
        error += max(fringe_error(own, true, ranges), float(np.abs(decays[0] - decays[1]).max()))
    return error


def _resolved(spread: Spread, name: str, law: LogNormal, demand: Demand) -> LogNormal:
    """Return `law`, the distribution of the spread parameter `name`, sampled finely enough for `demand`.

    The count of values grows with the phase that one standard deviation adds to an atom during the run.
    """
    (shift, coupling), (time, area) = _slopes(spread, name, law), demand.recent
    damped = shift * demand.horizon + coupling * demand.area / 2
    undamped = shift * time + coupling * area
    smooth = demand.digits * (0.8 + 2 * law.relative[0])
    needed = max(_FEWEST, smooth, EXTENT / math.pi * damped, min(4 + 4 * undamped, 12 + 2.4 * undamped))
    while law.size < min(needed, _MOST):
        law = law.finer()
    return law


def _slopes(spread: Spread, name: str, law: LogNormal) -> tuple[float, float]:
    """Return how much the atom changes over one standard deviation of the spread parameter `name`.

    The pair is (the largest move of a line or of a beat between levels, in s⁻¹; the largest change of a
    coupling Ω, relative to the strongest). `law` is the parameter's distribution.
    """
    atoms = [
        spread.atom_with(spread.rows, {name: factor}) for factor in law.factors_at(np.array([0.5, 1.5])).T
    ]
    before, after = (
        np.append(np.sort(one.lines.imag), np.sort(one.inner.imag)) for one in map(relaxation, atoms)
    )
    weaker, stronger = (atom.couplings[0] for atom in atoms)
    change = np.abs(stronger - weaker).max() / (np.abs(weaker).max() or math.inf)
    return float(np.abs(after - before).max()), float(change)
