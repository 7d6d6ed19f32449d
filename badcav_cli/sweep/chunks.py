"""The unit of work: some points of one config, computed wherever the task is sent."""

import time
from dataclasses import asdict, astuple
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from badcav_cli.analysis.dynamics.evolution import fire, switch_on
from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.quantities import (
    BEHAVIOURS,
    IN_TIME,
    PER_POINT,
    PER_STATE,
    PULSE,
    RUN_LENGTH,
    STEADY,
)
from badcav_cli.analysis.records import SolverOptions
from badcav_cli.analysis.verdicts.solve import points_at_once, solve
from badcav_cli.arrays import Integers, Reals
from badcav_cli.compiled.cache import source_digest
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.errors import BadcavError
from badcav_cli.evaluation.allan_total import allan_totals
from badcav_cli.results.result import POINT_ROW, STATE_ROW, Chunk

# A task hands back what it has after this long, so a kill loses little however slow the points are.
_PATIENCE = 1.0  # s


class Kind(IntEnum):
    """What is wanted of some points."""

    GRID = 0  # everything about their states
    REFINEMENT = 1  # only their domains, to trace a boundary
    DYNAMICS = 2  # what their light does
    PULSE = 3

    @property
    def section(self) -> str:
        """That asks for this run in time; empty if it is none."""
        return self.name.lower() * (self >= Kind.DYNAMICS)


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
        (partial(compute_in_time, section=task.kind.section), 1)
        if task.kind.section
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
        verdicts = solve(laser, options, allan_totals(config, places, rows))
        found, table = verdicts.states, np.zeros(len(verdicts.states), STATE_ROW)
        for name in STEADY:
            points[name][rows] = verdicts.points[name]
        for name in PER_STATE:
            table[name] = found[name]
        states.append(table)
        owners.append(rows[found["point"]])
        too_few_bins = max(too_few_bins, verdicts.too_few_bins)
    return Chunk(
        points, np.concatenate(states)[np.argsort(np.concatenate(owners), kind="stable")], too_few_bins
    )


def compute_in_time(config: Config, ids: Integers, places: Values, section: str) -> Chunk:
    """Run the laser at one point. Only its numbers are kept, and the trace is dropped."""
    row, at = np.zeros(1, POINT_ROW), {name: values[0] for name, values in places.items()}
    try:
        found, duration = {"dynamics": _switched_on, "pulse": _fired}[section](config, at)
    except (BadcavError, np.linalg.LinAlgError):  # `badcav evolve` at this point tells the user why
        found, duration = {}, 0.0
    row["id"], found[RUN_LENGTH[section]] = ids, duration
    for name in IN_TIME[section]:
        row[name] = PER_POINT[name].fill if found.get(name) is None else found[name]
    return Chunk(row, np.zeros(0, STATE_ROW))


def _switched_on(config: Config, at: dict[str, float]) -> tuple[dict[str, Any], float]:
    assert config.dynamics
    verdict, duration = switch_on(config.laser(at), config.dynamics.duration)
    return asdict(verdict) | {"behaviour": BEHAVIOURS[verdict.behaviour]}, duration


def _fired(config: Config, at: dict[str, float]) -> tuple[dict[str, Any], float]:
    start = config.pulse_start(at)
    assert start
    pulse, duration = fire(config.laser(at), start)
    return dict(zip(PULSE, astuple(pulse) if pulse else (), strict=False)), duration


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
