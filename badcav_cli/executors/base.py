"""An executor is a place where a sweep runs its tasks. The simplest one is this process."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any


class Executor(ABC):
    @abstractmethod
    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]: ...

    @abstractmethod
    def slots(self) -> int:
        """Return how many tasks to keep under way at once."""

    def workers(self) -> int:
        """Return how many tasks to keep under way, if each is to follow another on the same worker.

        An executor that cannot arrange that returns its `slots`.
        """
        return self.slots()

    def close(self) -> None:  # noqa: B027
        """Drop all unfinished work."""


class InProcess(Executor):
    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    def slots(self) -> int:
        return 1
