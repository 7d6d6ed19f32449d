"""Propagate the parameters' errors, given in [uncertainty], to a laser's results by sampling.

That gives error bars for quantities such as the power, and for where thresholds and stability limits lie.
"""

from dataclasses import dataclass

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.grid import Axis
from badcav_cli.config.sections.questions.uncertainty import Uncertainty
from badcav_cli.quantities import Errors, Uncertain
from badcav_cli.sweep.evaluation.samples import (
    CENTRAL,
    MOST_MISSING,
    banded_quantities,
    chance_of,
    normals_of,
    solve_samples,
    with_a_number,
)

_FIRST_STEP = 2e-3  # of the axis' local scale: how far from the edge each sample's own is first sought
_DOUBLINGS = 14  # of that step, which then reaches 30 times the scale
_LOCATED = 0.05  # of the edge's error: a sample's bracket of this width adds 0.01% to it
_MOST_HALVINGS = 30  # of a bracket; an edge that does not move has no error to reach


@dataclass(frozen=True)
class Change:
    """Tells how to recognise the two sides of a boundary, such as a threshold, along a parameter's axis.

    `count` names the integer that jumps there, a number of steady states or of unstable roots. `before` is
    its value below the boundary, and `after` its value above.
    """

    count: str  # "zero_field_unstable", "n_states" or "unstable"
    before: float  # its value towards the axis' lower values
    after: float


def point_errors(config: Config) -> Errors | None:
    """Propagate the parameters' errors in [uncertainty] to the results at a config's one point.

    Return the chance that a stable state exists, and the standard deviation and central 68% interval of
    quantities such as the power. Return None if the config has no such section.
    """
    if not (section := config.section(Uncertainty)):
        return None
    names, normals = banded_quantities(config), normals_of(section)
    found, errors = solve_samples(config, config.place(), normals, names), {}
    for name in names:
        if (values := with_a_number(found, name)) is not None:
            low, high = np.quantile(values, CENTRAL).tolist()
            errors[name] = Uncertain(float(np.std(values - values[0], ddof=1)), (low, high))
    chance = chance_of(config, config.place(), normals, found["stable"][None]).item()
    return Errors(chance, int(np.isfinite(found["stable"]).sum()), **errors)


def edge_error(config: Config, axis: Axis, place: float, scale: float, change: Change) -> float | None:
    """Return the standard deviation, in SI, of where a boundary such as a threshold lies along `axis`.

    The boundary is at `place` for the nominal parameters, and is located again for each random draw from
    [uncertainty]. `change` tells its two sides apart, and `scale` (SI) sizes the search's steps. Return None
    without that section, or if too many draws have no such boundary.
    """
    if not (section := config.section(Uncertainty)):
        return None
    normals, fixed = normals_of(section), config.place({axis.name: place})
    keeps_sign = place > 0 and (axis.log or not config.names.kind_of(axis.name).range.holds(np.array(-1.0)))

    def value(offsets: Reals) -> Reals:
        return np.asarray(
            place * np.exp(offsets * min(scale / place, 1)) if keeps_sign else place + offsets * scale
        )

    def side(rows: np.ndarray, offsets: Reals) -> Reals:
        """Tell on which side of its own boundary (a threshold, say) each random draw of the parameters lies.

        `rows` picks the draws, and `offsets` are their scaled distances along the axis from the nominal
        boundary. Return −1 for below, 1 for above, and NaN where the laser could not be solved.
        """
        counts = solve_samples(config, {**fixed, axis.name: value(offsets)}, normals[rows])[change.count]
        is_high = counts > min(change.before, change.after)
        return np.where(np.isnan(counts), np.nan, np.where(is_high == (change.after > change.before), 1, -1))

    # The search starts beside the edge, since a sample that does not move it has no verdict on it.
    near, far = np.full(len(normals), _FIRST_STEP / 7), np.full(len(normals), np.nan)
    start = side(np.arange(len(normals)), near)
    waiting = np.flatnonzero(np.isfinite(start))
    for step in _FIRST_STEP * 2.0 ** np.arange(_DOUBLINGS):
        trial = near[waiting] - start[waiting] * step
        sides = side(waiting, trial) * start[waiting]
        far[waiting[sides < 0]], near[waiting[sides > 0]] = trial[sides < 0], trial[sides > 0]
        if not len(waiting := waiting[sides > 0]):
            break
    if len(rows := np.flatnonzero(np.isfinite(far))) < max(2, (1 - MOST_MISSING) * np.isfinite(start).sum()):
        return None
    for _ in range(_MOST_HALVINGS):
        error = float(np.std(value((near[rows] + far[rows]) / 2), ddof=1))
        if not len(wide := rows[np.abs(value(near[rows]) - value(far[rows])) > _LOCATED * error]):
            break
        middles = (near[wide] + far[wide]) / 2
        sides = side(wide, middles) * start[wide]  # NaN is on the edge itself
        near[wide], far[wide] = (
            np.where(sides < 0, near[wide], middles),
            np.where(sides > 0, far[wide], middles),
        )
    return error
