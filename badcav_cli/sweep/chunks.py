"""The unit of work: some points of one config, computed wherever the task is sent."""

import time
from dataclasses import asdict
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.dynamics.evolution import switch_on
from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.quantities import BEHAVIOURS, DYNAMICS, PER_POINT, PER_STATE
from badcav_cli.analysis.solver.solve import points_at_once, solve
from badcav_cli.analysis.verdicts import SolverOptions
from badcav_cli.arrays import Integers, Reals
from badcav_cli.compiled.cache import source_digest
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.errors import BadcavError
from badcav_cli.results.result import POINT_ROW, STATE_ROW, Chunk

# A task hands back what it has after this long, so a kill loses little however slow the points are.
_PATIENCE = 1.0  # s


class Kind(IntEnum):
    """What is wanted of some points."""

    GRID = 0  # everything about their states
    REFINEMENT = 1  # only their domains, to trace a boundary
    DYNAMICS = 2  # what their light does


class Task(NamedTuple):
    config: str  # its text: a worker need not share our files
    digest: str
    ids: Integers
    places: dict[str, Reals]  # the axes' values
    kind: Kind


def compute_task(task: Task) -> tuple[Chunk, float]:
    """The first points of the task, at least one, and the seconds that they took."""
    if task.digest != source_digest():
        raise BadcavError("a worker runs another version of badcav. Install the same one everywhere.")
    config, started = restore_config(task.config), time.perf_counter()
    options = config.solver_options if task.kind == Kind.GRID else SolverOptions(noise=False)
    step = _stride(config, options, config.laser({name: values[0] for name, values in task.places.items()}))
    compute, step = (
        (compute_dynamics, 1)
        if task.kind == Kind.DYNAMICS
        else (partial(compute_points, options=options), step)
    )
    parts: list[Chunk] = []
    for first in range(0, len(task.ids), step):
        span = slice(first, first + step)
        parts.append(
            compute(config, task.ids[span], {name: values[span] for name, values in task.places.items()})
        )
        if time.perf_counter() - started > _PATIENCE:
            break
    return _join(parts), time.perf_counter() - started


def compute_points(config: Config, ids: Integers, places: Values, options: SolverOptions) -> Chunk:
    points = np.zeros(len(ids), POINT_ROW)
    points["id"] = ids
    states, owners, too_few_bins = [], [], 0
    for rows, laser in config.lasers(places):
        verdicts = solve(laser, options)
        found, table = verdicts.states, np.zeros(len(verdicts.states), STATE_ROW)
        for name in PER_POINT.keys() - DYNAMICS:
            points[name][rows] = verdicts.points[name]
        for name in PER_STATE:
            table[name] = found[name]
        states.append(table)
        owners.append(rows[found["point"]])
        too_few_bins = max(too_few_bins, verdicts.too_few_bins)
    return Chunk(
        points, np.concatenate(states)[np.argsort(np.concatenate(owners), kind="stable")], too_few_bins
    )


def compute_dynamics(config: Config, ids: Integers, places: Values) -> Chunk:
    """Switch the laser on at one point. Only the verdict is kept, and the trace is dropped."""
    assert config.dynamics
    row, laser = np.zeros(1, POINT_ROW), config.laser({name: values[0] for name, values in places.items()})
    try:
        verdict, duration = switch_on(laser, config.dynamics.duration)
        found = asdict(verdict) | {"behaviour": BEHAVIOURS[verdict.behaviour], "run_duration": duration}
    except (BadcavError, np.linalg.LinAlgError):  # `badcav evolve` at this point tells the user why
        found = {"run_duration": 0.0}
    row["id"] = ids
    for name in DYNAMICS:
        row[name] = PER_POINT[name].fill if found.get(name) is None else found[name]
    return Chunk(row, np.zeros(0, STATE_ROW))


def _stride(config: Config, options: SolverOptions, laser: Laser) -> int:
    """The clock is read between so many points. Along an axis of F, the first tells nothing of the others."""
    return (
        1
        if any(axis.name in ("f_lower", "f_upper") for axis in config.axes)
        else points_at_once(laser, options)
    )


def _join(parts: list[Chunk]) -> Chunk:
    points, states, too_few_bins = zip(*parts, strict=True)
    return Chunk(np.concatenate(points), np.concatenate(states), max(too_few_bins))
