"""Run a sweep's tasks on a Dask cluster."""

import contextlib
import importlib.util
import logging
import math
import os
import pickle
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from badcav_cli.errors import BadcavError, InputError
from badcav_cli.executors.base import Executor
from badcav_cli.notices import warn

_CONNECT_SECONDS = 5  # for the scheduler or a worker to answer
_RECOUNT_SECONDS = 2  # between counts of the workers; those from a batch queue come and go
_FIRST_WAIT_SECONDS = 86_400.0  # for the first worker; a queue may take hours to start its first job
_LATER_WAIT_SECONDS = 300.0  # once all workers are gone: enough for a restart; expired jobs do not come back
_DASK_PACKAGES = ("python", "dask", "distributed")  # their versions are compared on the scheduler and workers
_SOLVER_PACKAGES = ("numpy", "scipy", "numba")  # their versions are compared on the workers
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Call:
    """A function with its arguments. Unpickling this object calls the function, and gives its result.

    So only a running task imports badcav. Where that fails, the task fails and says why; Dask's own
    unpickling would bring the worker down.
    """

    function: Callable[..., Any]
    arguments: tuple[object, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


class _WorkerWait:
    """A timer that warns when the Dask cluster has no workers, and raises if none comes in time.

    Dask itself would wait for ever, and silently.
    """

    def __init__(self) -> None:
        self._chosen = _chosen_wait()
        self._had_workers = False
        self._since: float | None = None

    def observe(self, workers: int, now: float) -> None:
        if workers:
            self._had_workers, self._since = True, None
            return
        limit = self._chosen or (_LATER_WAIT_SECONDS if self._had_workers else _FIRST_WAIT_SECONDS)
        state = "all Dask workers are gone" if self._had_workers else "the scheduler has no workers yet"
        span = f"{limit / 3600:g} h" if limit >= 3600 else f"{limit:g} s"
        if self._since is None:
            self._since = now
            warn("%s; waiting up to %s for one.", state[0].upper() + state[1:], span)
        elif now - self._since >= limit:
            raise BadcavError(
                f"{state}, and none came within {span}. Start some, then repeat the command: it carries on "
                "from the saved work. To wait longer, set BADCAV_WORKER_WAIT in seconds."
            )


class Cluster(Executor):
    def __init__(self, address: str) -> None:
        self._address, self._wait = address, _WorkerWait()
        self._client = _connect(address)
        self._threads: dict[str, int] = {}  # by worker
        self._counted = -math.inf
        self._mismatches: set[str] = set()
        self._inspect_scheduler()

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        outer: Future[Any] = Future()

        # `gather` waits while Dask repeats a task that was lost with its worker. Dask's own executor
        # (`get_executor`) mistakes a result for an error if the worker leaves just after handing it over.
        async def fetch(task: object) -> None:
            try:
                outer.set_result(await self._client.gather(task, asynchronous=True))
            except BadcavError as error:
                outer.set_exception(error)
            except BaseException as error:  # Dask has many kinds, and cancels when the link drops
                outer.set_exception(self._failure(error))

        call = pickle.dumps(_Call(function, arguments))
        try:
            self._client.loop.add_callback(fetch, self._client.submit(pickle.loads, call, pure=False))
        except Exception as error:
            raise self._failure(error) from error
        return outer

    def slots(self) -> int:
        """Return how many tasks to keep submitted at once: two for each thread of the cluster's workers.

        Raise once the cluster has been without workers for too long.
        """
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            try:
                known, self._threads = self._threads, self._client.nthreads()
            except Exception as error:
                raise self._failure(error) from error
            if new := [worker for worker in self._threads if worker not in known]:
                self._inspect_workers(new)
            self._counted = time.monotonic()
            self._wait.observe(len(self._threads), self._counted)
        return 2 * max(sum(self._threads.values()), 1)

    def close(self) -> None:
        self._client.close()

    def _inspect_scheduler(self) -> None:
        from distributed.versions import get_versions

        with contextlib.suppress(Exception):  # only advice, and a scheduler may forbid such calls
            self._compare("The scheduler", self._client.run_on_scheduler(get_versions), _DASK_PACKAGES)
            if self._client.run_on_scheduler(importlib.util.find_spec, "badcav_cli") is None:
                _log.info("The scheduler lacks badcav. That does no harm if its workers have it.")

    def _inspect_workers(self, workers: list[str]) -> None:
        from distributed.versions import get_versions

        with contextlib.suppress(Exception):  # only advice, and a worker may leave at any moment
            replies = self._client.run(
                get_versions,
                _SOLVER_PACKAGES,
                workers=workers,
                on_error="ignore",
                callback_timeout=_CONNECT_SECONDS,
            )
            for versions in replies.values():
                self._compare("A worker", versions, _DASK_PACKAGES + _SOLVER_PACKAGES)

    def _compare(self, who: str, versions: dict[str, Any], names: tuple[str, ...]) -> None:
        from distributed.versions import get_package_info

        theirs, ours = versions["packages"], get_package_info(set(names) - {"python"})
        differences = ", ".join(
            f"{name} {theirs.get(name) or 'missing'} (here {ours[name]})"
            for name in names
            if theirs.get(name) != ours[name]
        )
        if differences and (message := f"{who} has other versions: {differences}.") not in self._mismatches:
            self._mismatches.add(message)
            warn("%s The run may fail, or differ in its last digits.", message)

    def _failure(self, error: BaseException) -> BadcavError:
        if isinstance(error, ImportError):
            return BadcavError(
                f"a worker of {self._address} lacks badcav, or has another version ({error}). "
                "Install the same one on every worker, then repeat the command."
            )
        cause = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
        fix = "Check that it is still up and has the same versions as here, then repeat the command."
        return BadcavError(f"the cluster at {self._address} failed ({cause}). {fix}")


def _connect(address: str) -> Any:
    if not address.strip():
        raise InputError("--scheduler is empty. Give an address, such as tcp://HOST:8786.")
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        fix = "Install the extra badcav-cli[cluster]: in the source folder, pip install '.[cluster]'."
        raise InputError(f"--scheduler needs Dask, which is not installed. {fix}") from None
    for name in ("distributed", "distributed.client"):  # silence their tracebacks; we report the cause
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # we compare them
            return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        fix = "Start `dask scheduler`, and give the address that it prints, such as tcp://HOST:8786."
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error}). {fix}") from None
    except Exception as error:  # releases of Dask that are far apart fail in their greeting
        raise BadcavError(
            f"the scheduler at {address} could not be joined ({type(error).__name__}: {error}). "
            "Check that it has the same versions of Python and Dask as here."
        ) from None


def _chosen_wait() -> float | None:
    if not (text := os.environ.get("BADCAV_WORKER_WAIT", "").strip()):
        return None
    with contextlib.suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"BADCAV_WORKER_WAIT is {text!r}. Give a positive number of seconds, such as 3600.")
