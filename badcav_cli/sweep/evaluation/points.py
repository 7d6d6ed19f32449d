"""Find a config's steady states and their stability, at one point or at many.

The argument `places` maps names to arrays of SI values, with an entry for each point. It has every axis of
the grid, and may have any other parameter.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from badcav_cli.arrays import Integers, joined
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.quantities import LIGHT, PER_STATE, STEADY
from badcav_cli.results.sweep_result import STATE_ROW, STEADY_ROW, Chunk
from badcav_cli.solver_records import SolverOptions, Verdicts
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.verdicts.point_report import PointReport, report_point
from badcav_cli.steady.verdicts.solve import solve
from badcav_cli.sweep.evaluation.allan_total import allan_totals


def verdicts_at(
    config: Config, places: Values, options: SolverOptions = SolverOptions()
) -> Iterator[tuple[Integers, Laser, Verdicts]]:
    """Find the steady states and their stability at many points, given as a column for each parameter.

    Yield (the points' indices in the columns `places`, their lasers, their states and domains), for each
    group of points that share a level scheme.
    """
    for rows, laser in config.lasers(places):
        yield rows, laser, solve(laser, options, allan_totals(config, places, rows))


def report_at(
    config: Config, given: Mapping[str, float] | None = None, noise: bool = True
) -> tuple[PointReport, Laser]:
    """Solve the one point at the parameter values `given`. Return (the report of its states, its laser).

    That laser averages over the atoms as finely as the report needed. Without `noise`, no linewidths are
    computed.
    """
    return report_point(
        config.laser(given), noise, allan_totals(config, config.place(given), np.zeros(1, int))
    )


def compute_points(config: Config, ids: Integers, places: Values, options: SolverOptions) -> Chunk:
    """Solve a batch of points, and return each one's domain and steady states, for storing in a result.

    `places` holds a column of SI values for each parameter, and `ids` the number under which each point is
    stored.
    """
    points = np.zeros(len(ids), STEADY_ROW)
    points["id"] = ids
    states, owners, too_few_bins = [], [], 0
    for rows, _, verdicts in verdicts_at(config, places, options):
        found, table = verdicts.states, np.zeros(len(verdicts.states), STATE_ROW)
        for name in (*STEADY, *LIGHT):
            points[name][rows] = verdicts.points[name]
        for name in PER_STATE:
            table[name] = found[name]
        states.append(table)
        owners.append(rows[found["point"]])
        too_few_bins = max(too_few_bins, verdicts.too_few_bins)
    return Chunk(points, joined(states).take(np.concatenate(owners).argsort(kind="stable")), too_few_bins)
