"""The unit of work: some points of one config, computed wherever the task is sent."""

import math
import time
from dataclasses import asdict, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.dynamics.evolution import switch_on
from badcav_cli.analysis.quantities import BEHAVIOURS, DYNAMICS, PER_POINT, PER_STATE
from badcav_cli.analysis.solver.solve import solve
from badcav_cli.arrays import Integers, Reals
from badcav_cli.compiled.cache import source_digest
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.errors import BadcavError
from badcav_cli.physics.laser import Laser
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.results.result import POINT_ROW, STATE_ROW, Chunk

# A task hands back what it has after this long, so a kill loses little however slow the points are.
_PATIENCE = 1.0  # s
_GROUP_COST, _ROOTS_COST = 2**19, 2**14  # in cubes of the optical coherences; each is about a microsecond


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
    if task.kind != Kind.GRID:
        config = replace(config, solver_options=replace(config.solver_options, modes=False, noise=False))
    step = _stride(config, config.laser({name: values[0] for name, values in task.places.items()}))
    compute, step = (compute_dynamics, 1) if task.kind == Kind.DYNAMICS else (compute_points, step)
    parts: list[Chunk] = []
    for first in range(0, len(task.ids), step):
        span = slice(first, first + step)
        parts.append(
            compute(config, task.ids[span], {name: values[span] for name, values in task.places.items()})
        )
        if time.perf_counter() - started > _PATIENCE:
            break
    return _join(parts), time.perf_counter() - started


def compute_points(config: Config, ids: Integers, places: Values) -> Chunk:
    points = np.zeros(len(ids), POINT_ROW)
    points["id"] = ids
    states, owners, too_few_bins = [], [], 0
    for rows, laser in config.lasers(places):
        verdicts = solve(laser, config.solver_options)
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
        verdict, duration = switch_on(laser, config.solver_options, config.dynamics.duration or math.inf)
        found = asdict(verdict) | {"behaviour": BEHAVIOURS[verdict.behaviour], "run_duration": duration}
    except (BadcavError, np.linalg.LinAlgError):  # `badcav evolve` at this point tells the user why
        found = {"run_duration": 0.0}
    row["id"] = ids
    for name in DYNAMICS:
        row[name] = PER_POINT[name].fill if found.get(name) is None else found[name]
    return Chunk(row, np.zeros(0, STATE_ROW))


def _stride(config: Config, laser: Laser) -> int:
    """Points that take under a second. They share their atoms' poles; the clock is read in between."""
    options = config.solver_options
    if (
        options.binned
        or (laser.standing_wave and options.modes)
        or any(a.name.startswith("f_") for a in config.axes)
    ):
        return 1
    cost = pattern(laser.atom.scheme).optical ** 3 * len(laser.profile.knots.offsets)
    cost = (cost + _ROOTS_COST * options.modes) * (4 if laser.standing_wave else 1)
    return min(max(_GROUP_COST // cost, 1), 1024)


def _join(parts: list[Chunk]) -> Chunk:
    points, states, too_few_bins = zip(*parts, strict=True)
    return Chunk(np.concatenate(points), np.concatenate(states), max(too_few_bins))
