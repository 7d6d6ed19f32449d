"""A local worker reads pickled calls from its parent's pipe, and ends when that pipe closes."""

import contextlib
import os
import pickle
import queue
import sys
import threading
import traceback
from typing import BinaryIO

from badcav_cli.executors.process_settings import collect_seldom


def send(stream: BinaryIO, message: object) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    stream.writelines([len(data).to_bytes(8, "little"), data])
    stream.flush()


def receive(stream: BinaryIO) -> bytes:
    header = stream.read(8)
    data = stream.read(int.from_bytes(header, "little"))
    if len(header) < 8 or len(data) < int.from_bytes(header, "little"):
        raise EOFError
    return data


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Return the pipes (requests from the parent process, replies to it), moved away from stdin and stdout.

    Libraries touch those streams. On Windows, NumPy's import hangs while a thread is reading a piped stdin
    (numpy/numpy#24290). And whatever is printed must not land among the replies.
    """
    nothing = os.open(os.devnull, os.O_RDWR)  # opened first, so that it stands in for a closed stderr
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return requests, replies


def _answer(calls: "queue.SimpleQueue[bytes]", replies: BinaryIO) -> None:
    try:
        while True:
            function, arguments = pickle.loads(calls.get())
            reply: tuple[object, Exception | None]
            try:
                reply = (function(*arguments), None)
            except Exception as error:  # raised again in the parent
                reply = (None, error)
            with contextlib.suppress(BrokenPipeError):  # the parent has gone
                send(replies, reply)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def serve() -> None:
    """Answer the calls that arrive on stdin, until that pipe closes, as it does however the parent dies."""
    requests, replies = _take_pipes()
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    # A new thread has none of a forked parent's context. Kernels release the GIL, so this one listens on.
    threading.Thread(target=_answer, args=(calls, replies), daemon=True).start()
    try:
        while True:
            calls.put(receive(requests))
    finally:
        os._exit(0)


if __name__ == "__main__":
    collect_seldom()
    serve()
