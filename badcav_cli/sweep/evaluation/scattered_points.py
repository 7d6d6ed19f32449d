"""Solve the laser at arbitrary points that form no grid, and return the arrays that a sweep would store."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from badcav_cli.config import limits
from badcav_cli.config.config import Config
from badcav_cli.config.grid import Axis
from badcav_cli.config.load import change_config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.sections.questions.solver import warn_of_bins
from badcav_cli.config.value_ranges import check_points
from badcav_cli.errors import InputError
from badcav_cli.results.sweep_result import Result
from badcav_cli.solver_records import SolverOptions
from badcav_cli.steady.verdicts.solve import points_at_once
from badcav_cli.sweep.evaluation.points import compute_points
from badcav_cli.sweep.evaluation.runs_at_points import compute_in_time
from badcav_cli.sweep.evaluation.samples import compute_chances

Arrays = dict[str, NDArray[Any]]
_FEW = 64  # points that are solved together without asking how costly they are


def with_parameters(config: Config, examples: Mapping[str, float]) -> Config:
    """Return a config in which each name of `examples` is a parameter that `evaluate` can vary.

    A name that the config lacks, or works out from others, is set to its example value (SI), as --set would
    set it.
    """
    known = {axis.name for axis in config.axes}
    known |= {name for name, expression in config.parameters.items() if not expression.derived}
    known -= config.followers
    return _changed(
        config,
        tuple((name, config.spelled(name, value)) for name, value in examples.items() if name not in known),
    )


def evaluate(config: Config, columns: Values, options: SolverOptions | None = None) -> Arrays:
    """Solve the laser at any points, and return a dict of arrays such as "domain", "photons" and "power".

    `columns` maps the config's parameters to SI values, which broadcast to the shape of the results. A
    quantity of a steady state has a further last axis for the states. If solver `options` are given, only the
    steady states are computed: [uncertainty] and integrations in time are skipped.
    """
    shape, places = _flattened(config, columns)
    size = math.prod(shape)
    result = Result.pending(config, (Axis("point", np.arange(float(size)), False, "1", "point"),), options)
    chosen = options or config.solver_options
    first = {name: values[0] for name, values in places.items()} if size > _FEW else None
    step = max(points_at_once(config.laser(first), chosen) if first else 0, _FEW)
    for ids in (batches := [np.arange(k, min(k + step, size)) for k in range(0, size, step)]):
        result.store(compute_points(config, ids, _rows(places, ids), chosen))
    for ids in batches if "uncertainty" in config.later_passes and not options else ():
        result.store_pass(compute_chances(config, ids, _rows(places, ids), False), "uncertainty")
    for section in () if options else config.runs_in_time:
        for ids in np.arange(size)[:, None]:
            result.store_pass(compute_in_time(config, ids, _rows(places, ids), section), section)
    warn_of_bins(result.too_few_bins)
    return {name: array.reshape(shape + array.shape[1:]) for name, array in result.data.items()}


def _flattened(config: Config, columns: Values) -> tuple[tuple[int, ...], Values]:
    config.require_fixed(except_for=columns)
    columns = {axis.name: axis.values[0] for axis in config.axes} | dict(columns)
    try:
        shape = np.broadcast_shapes(*{np.shape(values) for values in columns.values()})
    except ValueError:
        shapes = ", ".join(
            f"{name} has {np.shape(values)}" for name, values in columns.items() if np.ndim(values)
        )
        raise InputError(f"the parameters' shapes do not broadcast together: {shapes}.") from None
    if math.prod(shape) > limits.GRID_POINTS:
        raise InputError(f"these are {math.prod(shape):,} points, and the limit is {limits.GRID_POINTS:,}.")
    places = {name: np.full(shape, values, float).ravel() for name, values in columns.items()}
    if math.prod(shape):
        check_points(config, places)
    return shape, places


def _rows(places: Values, ids: NDArray[np.integer]) -> Values:
    return {name: values[ids] for name, values in places.items()}


@functools.lru_cache(maxsize=16)
def _changed(config: Config, settings: tuple[tuple[str, object], ...]) -> Config:
    return change_config(config, settings)
