"""Write files so that they appear whole or not at all."""

import contextlib
import errno
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from badcav_cli.errors import OUTPUT, BadcavError, InputError

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"  # the first bytes of an HDF5 file


def check_writable(path: Path) -> None:
    """Refuse, before any work is done, a place where the file could not be saved."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file.")
        if not path.parent.is_dir():
            raise InputError(
                f"{path}: the folder {path.parent} does not exist. Create it, or choose another with ",
                OUTPUT,
                ".",
            )
        probe = _temporary(path.resolve().parent)  # on Windows, tempfile can try for ever
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"{path}: cannot write there: {error.strerror}. Choose another place with ", OUTPUT, "."
        ) from None


def check_result_path(path: Path, config_path: Path) -> None:
    check_writable(path)
    is_config = path.exists() and config_path.exists() and path.samefile(config_path) and not is_result(path)
    if path.suffix.lower() in (".png", ".pdf", ".svg", ".toml", ".csv") or is_config:
        raise InputError(f"{path}: ", OUTPUT, " names the HDF5 result. Give it a name that ends in .h5.")


def is_result(path: Path) -> bool:
    """Tell whether a path names a result (even an unfinished one) and not a config, without loading h5py."""
    if path.suffix in (".h5", ".partial") or not path.is_file():
        return path.suffix in (".h5", ".partial")
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    return False


@contextlib.contextmanager
def whole_file(path: Path, replace: bool = True, scratch: Path | None = None) -> Iterator[BinaryIO]:
    """Yield a temporary file to write to, which becomes `path` only once it is complete and on disk.

    Unless `replace`, raise FileExistsError if `path` exists by then. `scratch` is a folder on the same file
    system to hold the temporary file, which a killed process would leave behind.
    """
    target = path.resolve()
    temporary = _temporary(scratch or target.parent)
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not replace:
            _link(temporary, target)
        else:
            os.replace(temporary, target)
    except FileExistsError:
        raise
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_failure(path: Path, error: OSError) -> BadcavError:
    fix = "Repeat the command."
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        fix = "The disk or the quota is full: free some space, and repeat the command."
    elif error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY):  # Windows will not replace an open file
        fix = "If another program has it open, close it there; or choose another name."
    return BadcavError(f"could not write {path}: {error.strerror}. {fix}")


def _temporary(folder: Path) -> Path:
    return folder / f".badcav-{uuid.uuid4().hex[:12]}.tmp"


def _link(temporary: Path, target: Path) -> None:
    try:
        os.link(temporary, target)  # fails, in one step, if another run got there first
    except OSError:
        if target.exists():
            raise FileExistsError(errno.EEXIST, "File exists", str(target)) from None
        os.replace(temporary, target)  # a file system without hard links


def beside(result: Path, ending: str) -> Path:
    """Return a result's name with another `ending`. The 5 of a name such as dz0.5 is no ending, and stays."""
    result = result.with_name(result.name.removesuffix(".partial"))
    is_ending = result.suffix[1:2].isalpha()
    return result.with_name((result.stem if is_ending else result.name) + ending)
