"""What the local workers promise, beyond surviving the kills of test_resume.py."""

import contextlib
import os
import subprocess
import sys

import pytest

from badcav_cli.executors.local_workers import LocalPool
from tests.support.commands import write

DIES_IN_MID_REPLY = """\
import os, pathlib, sys
if not os.path.exists("died"):
    def half(stream, message):
        pathlib.Path("died").touch()
        stream.write((1000).to_bytes(8, "little") + bytes(500))
        stream.flush()
        os._exit(1)
    sys.modules["__main__"].send = half
"""


@pytest.fixture
def call():
    with contextlib.closing(LocalPool(1)) as pool:
        yield lambda *words: pool.submit(*words).result(timeout=60)


def test_no_thread_waits_on_stdin(call):
    """On Windows, that would hang NumPy's import."""
    assert os.path.samestat(call(os.fstat, 0), os.stat(os.devnull))


def test_a_library_that_prints_does_not_garble_the_replies(call):
    assert call(os.write, 1, b"a note\n") == 7


def test_a_worker_that_dies_in_mid_reply_is_replaced(call, caplog):
    first = call(os.getpid)
    call(exec, DIES_IN_MID_REPLY, {})
    assert call(os.getpid) != first
    assert "worker was lost" in caplog.text


def test_blas_threads_are_set_before_numpy_loads(monkeypatch, call):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert call(os.getenv, "OPENBLAS_NUM_THREADS") == "1"
    assert not call(eval, "'numpy' in __import__('sys').modules")


def test_a_script_needs_neither_a_main_guard_nor_stderr():
    script = f"""\
from {LocalPool.__module__} import LocalPool
print("started")
pool = LocalPool(1)
print(pool.submit(abs, -3).result())
pool.close()
"""
    words = [sys.executable, write(script, "script.py")]
    assert subprocess.check_output(words, text=True, preexec_fn=lambda: os.close(2)) == "started\n3\n"


ASKS_ITS_WORKERS = f"""\
import os, sys
from badcav_cli.executors.process_settings import is_command
from {LocalPool.__module__} import LocalPool
from badcav_cli.python_messages import in_a_shell, is_in_a_shell
def state():
    return "colorsys" in sys.modules, is_in_a_shell.get(), os.getsid(0) == os.getpid()
import colorsys
is_command.set()
asked = "('colorsys' in (m := __import__('sys').modules), len(m['os'].listdir('/proc/self/fd')))"
with in_a_shell(), open(__file__):
    pool = LocalPool(2)
    print(*pool.submit(state).result(), pool.submit(eval, asked).result()[1])
    print(*LocalPool(1).submit(eval, asked).result())
os._exit(0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only there are workers forked")
def test_a_command_forks_clean_workers_unless_it_has_threads():
    """The output ends only when the workers, which share stderr, have noticed their parent's death."""
    words = [sys.executable, write(ASKS_ITS_WORKERS, "script.py")]
    printed = subprocess.check_output(words, text=True, stderr=subprocess.STDOUT, timeout=60)
    (*forked, files), spawned = map(str.split, printed.splitlines())
    assert (forked, spawned) == (["True", "False", "True"], ["False", files])
