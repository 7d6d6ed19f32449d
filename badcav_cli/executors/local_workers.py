"""Worker processes on this machine, and how many of them it allows."""

import contextlib
import math
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO, cast

from badcav_cli.errors import BadcavError, Option
from badcav_cli.executors.base import Executor, InProcess
from badcav_cli.executors.process_settings import ENVIRONMENT
from badcav_cli.executors.worker import receive, send
from badcav_cli.notices import warn

_ATTEMPTS = 8  # at one task; a lost worker is usually bad luck, but a task might kill every one
_MOST_AHEAD = 4  # workers started early; they are started in vain if the config is refused
_ahead: list[subprocess.Popen[bytes]] = []  # workers that `workers_ahead` started, and no pool has taken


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
        self._workers: dict[int, subprocess.Popen[bytes]] = {}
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
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            _bury(worker)

    def _call(self, function: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
        for _ in range(_ATTEMPTS):
            worker = self._own_worker()
            try:
                send(cast(BinaryIO, worker.stdin), (function, arguments))
                value, error = pickle.loads(receive(cast(BinaryIO, worker.stdout)))
            except (EOFError, OSError):
                _bury(worker)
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

    def _own_worker(self) -> subprocess.Popen[bytes]:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise BadcavError("the run was stopped.")
            if thread not in self._workers or self._workers[thread].returncode is not None:
                self._workers[thread] = _ahead.pop() if _ahead else _new_worker()
            return self._workers[thread]


@contextlib.contextmanager
def workers_ahead(jobs: int | None, module: str) -> Iterator[None]:
    """Start a few worker processes early, so that they import `module` while this process does its imports.

    `jobs` is the number of workers that the run will use, or None for one on each core. A `LocalPool` made
    within the block takes them over, and any that are left are ended with the block.
    """
    jobs = jobs or allowed_cores()
    try:
        for _ in range(min(jobs * (jobs > 1), allowed_cores() - 1, _MOST_AHEAD)):
            _ahead.append(_new_worker(module))
        yield
    finally:
        while _ahead:
            _bury(_ahead.pop())


def local_executor(jobs: int | None = None) -> Executor:
    jobs = jobs or allowed_cores()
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


def _new_worker(*modules: str) -> subprocess.Popen[bytes]:
    environment = os.environ | ENVIRONMENT
    environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "badcav_cli.executors.worker", *modules],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        start_new_session=True,  # Ctrl-C is the parent's business
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
    )


def _bury(worker: subprocess.Popen[bytes]) -> None:
    worker.kill()
    worker.wait()
    for pipe in (worker.stdin, worker.stdout):
        with contextlib.suppress(OSError):  # unsent bytes have nowhere to go
            cast(BinaryIO, pipe).close()
