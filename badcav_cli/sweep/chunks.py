"""Define and compute a task: a batch of a sweep's points that is sent to one worker process."""

import time
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.errors import BadcavError
from badcav_cli.jit.cache import source_digest
from badcav_cli.results.sweep_result import Chunk, has_bands
from badcav_cli.solver_records import SolverOptions
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.verdicts.solve import points_at_once
from badcav_cli.sweep.evaluation.points import compute_points
from badcav_cli.sweep.evaluation.samples import compute_chances

# A task hands back what it has after this long, so a kill loses little however slow the points are.
_PATIENCE = 1.0  # s
# Quick points are taken a few at a time, so that they share the building of their lasers.
_QUICK = 0.1  # s; after a batch that took less, the next is twice as large
_SAMPLED = 32  # a point with its samples costs about as much as so many without
_FEW = 8  # points, up to which a batch grows in that way


class ChunkKind(IntEnum):
    """Says what to compute for a chunk, a batch of a sweep's points: states, domains or a run in time."""

    GRID = 0  # everything about their states
    REFINEMENT = 1  # only their domains, to trace a boundary
    UNCERTAINTY = 2  # their chances of a stable state
    DYNAMICS = 3  # what their light does
    PULSE = 4
    SEQUENCE = 5

    @property
    def section(self) -> str:
        """Return the name of the config's section that asks for this kind of computation, such as "pulse".

        It is "" for the steady states on the grid and for the tracing of boundaries.
        """
        return self.name.lower() if self >= ChunkKind.UNCERTAINTY else ""

    @property
    def is_in_time(self) -> bool:
        return self >= ChunkKind.DYNAMICS


class Task(NamedTuple):
    config: str  # its text: a worker need not share our files
    digest: str  # of badcav's source, which must be the same in the worker
    ids: Integers
    places: dict[str, Reals]  # the axes' values
    kind: ChunkKind


def compute_task(task: Task) -> tuple[Chunk, float]:
    """Compute a task's points in order for about a second, and return (those done, the time taken in s).

    At least one point is done. The caller sends the rest again.
    """
    if task.digest != source_digest():
        raise BadcavError("a worker runs another version of badcav. Install the same one everywhere.")
    config, started = restore_config(task.config), time.perf_counter()
    options = config.solver_options if task.kind == ChunkKind.GRID else SolverOptions(noise=False)
    step = _stride(config, options, config.laser({name: values[0] for name, values in task.places.items()}))
    compute = partial(compute_points, options=options)
    if task.kind == ChunkKind.UNCERTAINTY:
        compute, step = partial(compute_chances, with_bands=has_bands(config.axes)), 1 + step // _SAMPLED
    elif task.kind.is_in_time:
        from badcav_cli.sweep.evaluation.runs_at_points import (
            compute_in_time,  # most sweeps need none of its imports
        )

        compute, step = partial(compute_in_time, section=task.kind.section), 1
    parts: list[Chunk] = []
    first = 0
    while first < len(task.ids):
        span, begun = slice(first, first + step), time.perf_counter()
        parts.append(
            compute(config, task.ids[span], {name: values[span] for name, values in task.places.items()})
        )
        if time.perf_counter() - started > _PATIENCE:
            break
        first += step
        if time.perf_counter() - begun < _QUICK and not task.kind.is_in_time:
            step = max(step, min(2 * step, _FEW))
    return _join(parts), time.perf_counter() - started


def _stride(config: Config, options: SolverOptions, laser: Laser) -> int:
    """Return how many of a sweep's points to solve in one batch, judged by the cost of the sample `laser`.

    It is 1 if the grid varies the levels' angular momentum F, since the points' costs then differ widely.
    """
    return (
        1
        if any(axis.name in ("f_lower", "f_upper") for axis in config.axes)
        else points_at_once(laser, options)
    )


def _join(parts: list[Chunk]) -> Chunk:
    points, states, too_few_bins = zip(*parts, strict=True)
    return Chunk(np.concatenate(points), np.concatenate(states), max(too_few_bins))
