"""Cut points into tasks, keep an executor busy with them, and yield what comes back."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from badcav_cli.arrays import Integers, Reals
from badcav_cli.compiled.cache import source_digest
from badcav_cli.config.config import Config
from badcav_cli.executors.base import Executor
from badcav_cli.results.result import Chunk
from badcav_cli.sweep.chunks import Kind, Task, compute_task

_TASK_SECONDS = 0.4  # long against the cost of sending a task, short against what a kill may lose
_LARGEST_TASK = 8192
_SMALLEST_SPLIT = 16


def compute_chunks(
    config: Config,
    ids: Integers,
    places: Callable[[Integers], dict[str, Reals]],
    executor: Executor,
    kind: Kind,
) -> Iterator[Chunk]:
    """Every id comes back exactly once, in no fixed order. `places` gives the axes' values of ids."""
    waiting, left = deque([ids] if len(ids) else []), len(ids)
    running: dict[Future[tuple[Chunk, float]], Integers] = {}
    size, largest = (1, 1) if kind.section else (256, _LARGEST_TASK)
    while waiting or running:
        slots = executor.slots()
        while waiting and len(running) < slots:
            block = waiting.popleft()
            share = min(size, max(left // slots, _SMALLEST_SPLIT))  # tasks shrink, so all end together
            if len(block) > share:
                waiting.appendleft(block[share:])
            block = block[:share]
            task = Task(config.text, source_digest(), block, places(block), kind)
            running[executor.submit(compute_task, task)] = block
            left -= len(block)
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            block = running.pop(future)
            chunk, seconds = future.result()
            done = len(chunk.points)
            if done < len(block):
                waiting.appendleft(block[done:])
                left += len(block) - done
            size = max(1, min(int(done * _TASK_SECONDS / max(seconds, 1e-6)), largest))
            yield chunk
