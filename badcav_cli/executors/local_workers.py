"""Worker processes on this machine, and how many of them it allows."""

import contextlib
import math
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from badcav_cli.errors import BadcavError, Option
from badcav_cli.executors.base import Executor, InProcess
from badcav_cli.executors.worker import receive, send
from badcav_cli.executors.worker_process import Worker, can_fork, forked_worker, spawned_worker
from badcav_cli.notices import warn

_ATTEMPTS = 8  # at one task; a lost worker is usually bad luck, but a task might kill every one
_OTHER_FILES = 24  # that may be open at once, besides the workers' pipes


class LocalPool(Executor):
    """A pool of workers that are replaced when they die, and never outlive the parent.

    The standard pools do neither, and they import the caller's script again in every worker. loky (3.7)
    waits for ever if a worker is killed part-way through a reply, because the parent holds the writing
    end of that pipe too; and when a job is killed, its named semaphores stay behind. Here each worker
    has two pipes of its own and nothing else, so either side sees the other's death as their end.
    """

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._threads = ThreadPoolExecutor(jobs)
        self._workers: dict[int, Worker] = {}  # by the thread that talks to each
        self._spare = list[Worker]()
        with _starting():
            for _ in range(min(jobs, allowed_cores()) if can_fork() else 0):  # any more start when needed
                self._spare.append(forked_worker())
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        return self._threads.submit(self._call, function, arguments)

    def slots(self) -> int:
        return 2 * self._jobs

    def workers(self) -> int:
        return self._jobs

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._workers.values():
                worker.process.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in [*self._workers.values(), *self._spare]:
            worker.bury()

    def _call(self, function: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
        for _ in range(_ATTEMPTS):
            worker = self._own_worker()
            try:
                send(worker.requests, (function, arguments))
                value, error = pickle.loads(receive(worker.replies))
            except (EOFError, OSError):
                with self._lock:
                    self._workers.pop(threading.get_ident()).bury()
                if not self._closed:
                    warn("A worker was lost; its points go to a new one.")
                continue
            if error:
                raise error
            return value
        raise BadcavError(
            f"workers died {_ATTEMPTS} times over the same points. If memory is short, lower ",
            Option("-j", "`jobs`"),
            ".",
        )

    def _own_worker(self) -> Worker:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise BadcavError("the run was stopped.")
            if thread not in self._workers:
                with _starting():
                    self._workers[thread] = self._spare.pop() if self._spare else spawned_worker()
            return self._workers[thread]


@contextlib.contextmanager
def _starting() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = f"no further worker can be started: {error.strerror}. Lower "
        raise BadcavError(problem, Option("-j", "`jobs`"), ".") from None


def local_executor(jobs: int | None = None) -> Executor:
    jobs = jobs or allowed_cores()
    if sys.platform != "win32" and (files := os.sysconf("SC_OPEN_MAX")) > 0:
        jobs = min(jobs, (files - _OTHER_FILES) // 2)  # each worker takes two
    return LocalPool(jobs) if jobs > 1 else InProcess()


def allowed_cores(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """Return how many cores are usable: the least of the CPU affinity, SLURM's grant and a cgroup quota."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):  # the first is set only by --cpus-per-task
        if (slurm := os.environ.get(name, "").strip()).isdecimal():
            limits.append(int(slurm))
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):  # no such cgroup, or no quota
            quota, period = map(int, " ".join((cgroup / name).read_text() for name in names).split())
            limits.append(math.ceil(quota / period))
    return min(limit for limit in limits if limit > 0)
