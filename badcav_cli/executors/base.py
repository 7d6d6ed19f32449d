"""An executor is a place where a sweep runs its tasks. The simplest one is this process."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any


class Executor(ABC):
    """A place where tasks (function calls) are run: this process, local worker processes, or a cluster."""

    @abstractmethod
    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]: ...

    @abstractmethod
    def slots(self) -> int:
        """Return how many tasks the caller should keep submitted, so that no worker is idle."""

    def workers(self) -> int:
        """Return how many tasks to keep submitted, so that each new one goes to the worker just freed.

        That is the number of worker processes. An executor that cannot arrange this returns `slots()`, the
        number of tasks that keeps all its workers busy.
        """
        return self.slots()

    def close(self) -> None:  # noqa: B027
        """Shut the executor down, and abandon every task that has not finished."""


class InProcess(Executor):
    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    def slots(self) -> int:
        return 1
