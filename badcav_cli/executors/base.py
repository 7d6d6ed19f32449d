"""What a sweep needs of a place to run tasks."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any


class Executor(ABC):
    @abstractmethod
    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]: ...

    @abstractmethod
    def slots(self) -> int:
        """How many tasks to keep under way."""

    def workers(self) -> int:
        """How many, if each is to follow the one before it on the same worker, as far as that can be had."""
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
