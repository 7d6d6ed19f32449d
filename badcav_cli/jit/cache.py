"""The cache of compiled code: where it is kept, what it holds, and which sources it depends on."""

import contextlib
import functools
import glob
import hashlib
import itertools
import os
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path

from badcav_cli.notices import warn

# The folders that may hold compiled code.
_COMPILED = ("jit", "numerics", "physics", "compiled_solver", "media", "steady", "dynamics")
_PACKAGE = Path(__file__).parent.parent
_RECORDS = [_PACKAGE / "solver_records.py", _PACKAGE / "quantities.py"]  # the layout of every result


@functools.cache
def source_digest() -> str:
    """Return a hash of the source files that can affect a result.

    A sweep continues from saved work only if that has the same hash.
    """
    return _digest(_sources((*_COMPILED, "config", "results", "sweep")) + _RECORDS)


def kernel_sources() -> list[Path]:
    """Return the source files whose functions or constants numba compiles. Any edit outdates the cache."""
    return _RECORDS[:1] + [
        path
        for path in _sources(_COMPILED)
        if path.parent.name == "jit"
        or path.name == "stepper.py"
        or re.search(rb"jit\.(kernels|entries)", path.read_bytes())
    ]


def _sources(layers: tuple[str, ...]) -> list[Path]:
    # Unlike Path.glob, this skips hidden folders, in which editors keep copies.
    found = (glob.glob(f"{layer}/**/*.py", root_dir=_PACKAGE, recursive=True) for layer in layers)
    return [_PACKAGE / name for name in sorted(name.replace(os.sep, "/") for name in itertools.chain(*found))]


def _digest(paths: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        digest.update(path.read_bytes().replace(b"\r", b""))  # Git may change the line endings
    return digest.hexdigest()[:16]


def processor() -> str:
    """Return a text that names this machine's processor and its instruction sets, which numba compiles for.

    It comes from LLVM, which loads faster than numba.
    """
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    chosen = [os.environ.get(name) for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")]
    return f"{binding.get_host_cpu_name()} {features} {chosen}"


@functools.cache
def cache_folder() -> Path:
    """Return the folder for the machine code of this source, this compiler and this processor.

    The nodes of a cluster share a home folder, but not always a processor.
    """
    import llvmlite

    machine = hashlib.sha256(f"{llvmlite.__version__} {sys.platform} {processor()}".encode()).hexdigest()
    return cache_home() / f"{_digest(kernel_sources())}-{machine[:8]}"


def cache_home() -> Path:
    chosen = os.environ.get("BADCAV_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "badcav"))


def is_read_only() -> bool:
    """Return whether the cache cannot be written, so that what is compiled now is lost at exit."""
    probe = cache_folder() / f".{uuid.uuid4().hex}"  # not tempfile, which on Windows can retry for ever
    try:
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return True
    return False


def code_path(entry: Callable[..., object], types: str) -> Path:
    """Return the file for the machine code of the function `entry`, whose arguments have these `types`."""
    source = Path(entry.__code__.co_filename).read_bytes()  # it may lie outside the package
    return (
        cache_folder() / f"{entry.__name__}-{hashlib.sha256(source + types.encode()).hexdigest()[:16]}.code"
    )


def read_code(path: Path) -> bytes | None:
    """Return the machine code that `write_code` kept at `path`, or None if it is missing or damaged."""
    try:
        checksum, _, code = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return code if checksum == _checksum(code) else None


def write_code(path: Path, code: bytes) -> None:
    """Keep machine code at `path`, if the cache can be written. No other process sees half of it."""
    if is_read_only():
        return
    partial = path.with_name(f".{uuid.uuid4().hex}")
    try:
        partial.write_bytes(_checksum(code) + b"\n" + code)
        partial.replace(path)
    except OSError as error:
        warn("The compiled code is not kept this time in %s: %s.", path.parent, error.strerror)
        with contextlib.suppress(OSError):
            partial.unlink()


def _checksum(code: bytes) -> bytes:
    return hashlib.sha256(code).hexdigest().encode()


def is_cached(entry: str) -> bool:
    """Return whether the cache on disk holds undamaged machine code for the function named `entry`."""
    return any(map(read_code, cache_folder().glob(f"{entry}-*.code")))


def is_first_use() -> bool:
    """Return whether the disk cache of compiled code is used for the first time, and mark it as used.

    If no cache can be written, this is always True: compiled code would then be lost at every exit.
    """
    if is_read_only():
        return True
    try:
        (cache_folder() / "used").touch(exist_ok=False)
    except OSError:
        return False
    return True


def compiling_note(what: str) -> str:
    if is_read_only():
        return f"Compiling {what}. No cache can be written: set BADCAV_CACHE_DIR to keep it for later runs."
    return f"Compiling {what}. This takes up to a minute; later runs reuse it."


def is_disabled() -> bool:
    """Return whether NUMBA_DISABLE_JIT asks for plain Python, as a debugger needs."""
    return os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")
