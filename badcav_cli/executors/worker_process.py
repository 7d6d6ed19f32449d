"""Start the process of a local worker: as a copy of this one where that is safe, or else as a new Python."""

import contextlib
import gc
import glob
import logging
import os
import signal
import subprocess
import sys
from typing import BinaryIO, NamedTuple, cast

from badcav_cli.executors.process_settings import ENVIRONMENT, is_command
from badcav_cli.executors.worker import serve


class _Fork:
    """A forked child process, with the two methods of `subprocess.Popen` that end it."""

    def __init__(self, pid: int) -> None:
        self._pid: int | None = pid  # None once it is free for another process

    def kill(self) -> None:
        if pid := self._pid:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def wait(self) -> None:
        pid, self._pid = self._pid, None
        if pid:
            with contextlib.suppress(ChildProcessError):  # a parent that ignores SIGCHLD passes that on
                os.waitpid(pid, 0)


class Worker(NamedTuple):
    process: "subprocess.Popen[bytes] | _Fork"
    requests: BinaryIO
    replies: BinaryIO

    def bury(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.requests, self.replies):
            with contextlib.suppress(OSError):  # unsent bytes have nowhere to go
                pipe.close()


def can_fork() -> bool:
    """Return whether a copy of this process is safe: it is the `badcav` command on Linux, with one thread.

    Another thread could hold a lock for ever in the copy, and a user's script could hold anything. If a
    standard stream is closed, one of our pipes would take its place.
    """
    if sys.platform != "linux" or not is_command.is_set() or not (sys.stdin and sys.stdout and sys.stderr):
        return False
    return len(glob.glob("/proc/self/task/*")) == 1


def forked_worker() -> Worker:
    """Start a worker as a copy of this process. It need import nothing, and shares most of its memory."""
    (requests, to_worker), (from_worker, replies) = os.pipe(), os.pipe()
    try:
        pid = os.fork()
    except OSError:
        for end in (requests, to_worker, from_worker, replies):
            os.close(end)
        raise
    if pid:
        os.close(requests)
        os.close(replies)
        return Worker(_Fork(pid), os.fdopen(to_worker, "wb"), os.fdopen(from_worker, "rb"))
    try:
        gc.freeze()  # collecting would copy the pages that it shares with its parent
        os.setsid()  # Ctrl-C is the parent's business
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        log = logging.getLogger("badcav_cli")
        log.handlers.clear()
        log.setLevel(logging.NOTSET)
        os.dup2(requests, 0)
        os.dup2(replies, 1)
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # or no worker would see its parent's pipe close
        serve()
    finally:
        os._exit(1)


def spawned_worker() -> Worker:
    environment = os.environ | ENVIRONMENT
    environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "badcav_cli.executors.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        start_new_session=True,  # Ctrl-C is the parent's business
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
    )
    return Worker(process, cast(BinaryIO, process.stdin), cast(BinaryIO, process.stdout))
