"""Word messages for someone who calls Python rather than a command."""

import contextlib
import contextvars
import logging
from collections.abc import Iterator

from badcav_cli.errors import BadcavError, for_python
from badcav_cli.sweep.progress import in_notebook

is_in_a_shell = contextvars.ContextVar("is_in_a_shell", default=False)


@contextlib.contextmanager
def in_a_shell() -> Iterator[None]:
    """Mark the block as run from the command line, so that errors name options and not Python keywords."""
    token = is_in_a_shell.set(True)
    try:
        yield
    finally:
        is_in_a_shell.reset(token)


@contextlib.contextmanager
def in_python_terms() -> Iterator[None]:
    """Make errors in the block name Python keywords, such as `overwrite`, and not command-line options.

    In a notebook, also print badcav's log messages, such as that it is compiling.
    """
    log = logging.getLogger("badcav_cli")
    notes = _Notes() if in_notebook() and not log.hasHandlers() and not log.level else None
    if notes:
        log.addHandler(notes)
        log.setLevel(logging.INFO)
    try:
        yield
    except BadcavError as error:
        if is_in_a_shell.get():
            raise
        error.args = (error.for_python(),)
        raise error.with_traceback(None) from None
    finally:
        if notes:
            log.removeHandler(notes)
            log.setLevel(logging.NOTSET)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        message = record.msg % tuple(map(for_python, record.args)) if record.args else record.msg
        print(("Warning: " if record.levelno >= logging.WARNING else "") + str(message))
