"""Split a sweep's points into tasks, keep the worker processes busy with them, and yield the results.

A worker can reuse intermediate results between neighbouring points. So each has a queue of consecutive
points, and one that runs out takes half of the longest queue.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.config.config import Config
from badcav_cli.executors.base import Executor
from badcav_cli.jit.cache import source_digest
from badcav_cli.results.sweep_result import Chunk
from badcav_cli.sweep.chunks import ChunkKind, Task, compute_task

_TASK_SECONDS = 0.4  # s; long against the cost of sending a task, short against what a kill may lose
_LARGEST_TASK = 8192  # points in one task, however quick they are
_SMALLEST_SPLIT = 16  # points; fewer are not worth a task of their own
_SHORTEST_SPLIT = 0.04  # s; less work is not worth a task of its own

_Running = dict[Future[tuple[Chunk, float]], tuple[Integers, Integers]]  # a task's points, and those after


def compute_chunks(
    config: Config,
    ids: Integers,
    places: Callable[[Integers], dict[str, Reals]],
    executor: Executor,
    kind: ChunkKind,
) -> Iterator[Chunk]:
    """Compute the points numbered `ids` on the executor's workers, and yield batches as they finish.

    Every point comes exactly once, in no fixed order. `places` maps ids to the axes' values there, and `kind`
    says what to compute, such as steady states or a pulse.
    """
    running: _Running = {}
    waiting, finished = [ids], list[Chunk]()
    size, largest = (1 if kind.section else 256), (1 if kind.is_in_time else _LARGEST_TASK)
    if kind == ChunkKind.REFINEMENT:
        # These come in many short rounds. Each worker gets a like share of every boundary, in one task.
        parts = min(executor.workers(), -(-len(ids) // _SMALLEST_SPLIT))
        waiting, size = [ids[first::parts] for first in range(parts)], largest
    smallest = max(_SMALLEST_SPLIT, -(-len(ids) // executor.workers()))  # until the points' cost is known
    while True:
        slots = executor.workers()
        left = sum(map(len, waiting)) + sum(len(rest) for _, rest in running.values())
        while left and len(running) < slots and not (finished and slots == 1):
            run = waiting.pop() if waiting else _half_of_the_longest(running, min(size, smallest))
            share = min(size, max(left // slots, smallest))  # tasks shrink, so all end together
            if len(block := run[:share]):
                task = Task(config.text, source_digest(), block, places(block), kind)
                running[executor.submit(compute_task, task)], left = (block, run[share:]), left - len(block)
        yield from finished  # only now, so that no worker waits while they are saved
        finished = []
        if not running and not left:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            (block, rest), (chunk, seconds) = running.pop(future), future.result()
            done = len(chunk.points)
            waiting.append(np.concatenate([block[done:], rest]) if done < len(block) else rest)
            rate = done / max(seconds, 1e-6)
            size = max(1, min(int(rate * _TASK_SECONDS), largest))
            smallest = max(_SMALLEST_SPLIT, int(rate * _SHORTEST_SPLIT))
            finished.append(chunk)


def _half_of_the_longest(running: _Running, short: int) -> Integers:
    """Take work for an idle worker: remove and return the ids in the second half of the longest queue.

    `running` maps each task to (its points, the points queued behind it). A queue of at most `short` is taken
    whole.
    """
    future = max(running, key=lambda future: len(running[future][1]))
    block, rest = running[future]
    kept = len(rest) // 2 if len(rest) > short else 0
    running[future] = block, rest[:kept]
    return rest[kept:]
