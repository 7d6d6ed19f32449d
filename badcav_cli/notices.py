"""Log warnings, and collect them so that they can be stored with the result that they concern."""

import contextlib
import contextvars
import logging
from collections.abc import Iterator

_log = logging.getLogger("badcav_cli")
# The list of each `collected_warnings` block that is open, the outermost first.
_open_lists = contextvars.ContextVar[tuple[list[str], ...]]("warnings", default=())


def warn(message: str, *parts: object) -> None:
    """Log the warning `message % parts`, and add it to the list of every open `collected_warnings` block.

    Within such a block, a warning that is repeated is logged and listed only once.
    """
    text, lists = message % parts if parts else message, _open_lists.get()
    if not (lists and text in lists[0]):
        _log.warning(message, *parts)
    for found in lists:
        if text not in found:
            found.append(text)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that gathers the text of every warning given by `warn` within the block."""
    found: list[str] = []
    token = _open_lists.set((*_open_lists.get(), found))
    try:
        yield found
    finally:
        _open_lists.reset(token)
