"""The cache of compiled code: where it is kept, what it holds, and which sources it depends on."""

import atexit
import contextlib
import functools
import hashlib
import importlib.metadata
import os
import re
import shutil
import sys
import tempfile
import uuid
from pathlib import Path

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
    found = (
        path.relative_to(_PACKAGE).parts for layer in layers for path in _PACKAGE.glob(f"{layer}/**/*.py")
    )
    visible = (parts for parts in found if not any(part.startswith(".") for part in parts))  # editors' copies
    return [_PACKAGE.joinpath(*parts) for parts in sorted(visible)]


def _digest(paths: list[Path]) -> str:
    # Line endings are left out, since Git may change them.
    lines = (line for path in paths for line in path.read_bytes().splitlines())
    return hashlib.sha256(b"\n".join(lines)).hexdigest()[:16]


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


def _own_folder() -> Path:
    # The source is part of the name, because numba misses edits to callees in other files. So is the
    # processor: a cluster's nodes share a home folder, and numba numbers its files without a lock.
    install = f"{_PACKAGE} {sys.version} {importlib.metadata.version('numba')} {processor()}"
    name = f"{_digest(kernel_sources())}-{hashlib.sha256(os.fsencode(install)).hexdigest()[:8]}"
    return cache_home() / name


def cache_home() -> Path:
    chosen = os.environ.get("BADCAV_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "badcav"))


def is_read_only() -> bool:
    """Return whether the cache cannot be written, so that what is compiled now is lost at exit."""
    return cache_folder() != _own_folder()


@functools.cache
def cache_folder() -> Path | None:
    """Return the folder for numba's cache, or None if there is no cache to read and no place to write one."""
    if _can_write(folder := _own_folder()):
        return folder
    # numba will not read a folder that it cannot write, as in a container's image, so it gets a copy.
    with contextlib.suppress(OSError):
        if any(folder.glob("*/*.nbc")):
            copy = Path(tempfile.mkdtemp(prefix="badcav-"))
            atexit.register(shutil.rmtree, copy, ignore_errors=True)
            for path in folder.glob("*/*.nb[ic]"):
                (copy / path.parent.name).mkdir(exist_ok=True)
                shutil.copyfile(path, copy / path.relative_to(folder))
            return copy
    return None


def _can_write(folder: Path) -> bool:
    probe = folder / f".{uuid.uuid4().hex}"  # not tempfile, which on Windows can retry for ever
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True


def forget(entry: str) -> None:
    """Delete the cached machine code of the function named `entry`, and of no other."""
    for path in _files(entry, "nb*"):
        with contextlib.suppress(OSError):  # another process may be doing the same
            path.unlink()


def _files(entry: str, ending: str) -> list[Path]:
    folder = cache_folder()
    return list(folder.glob(f"*/*.{entry}-*.{ending}")) if folder else []


def is_cached(entry: str) -> bool:
    """Return whether the cache on disk holds machine code for the function named `entry`."""
    return bool(_files(entry, "nbc"))


def is_first_use() -> bool:
    """Return whether the disk cache of compiled code is used for the first time, and mark it as used.

    If no cache can be written, this is always True: compiled code would then be lost at every exit.
    """
    if is_read_only() or not (folder := cache_folder()):
        return True
    try:
        (folder / "used").touch(exist_ok=False)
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
