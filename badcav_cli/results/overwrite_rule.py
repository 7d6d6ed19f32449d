"""A file is replaced only if badcav wrote it, and it has not changed since.

Each file ends with a digest of its own content, in a form that its readers pass over. CSV has no such form,
so the digests of exports are kept in the cache.
"""

import contextlib
import hashlib
import struct
import zlib
from pathlib import Path

from badcav_cli.errors import OVERWRITE, InputError
from badcav_cli.jit.cache import cache_home
from badcav_cli.results.atomic_write import check_writable, is_result, whole_file

STAMP = "badcav replaces this file only while its digest is"  # the words before the digest
# Each kind of file holds the stamp as a comment of this form.
_COMMENTS = {".toml": "# {}\n", ".pdf": "% {}\n"} | dict.fromkeys((".svg", ".html", ".htm"), "<!-- {} -->\n")
_ENDINGS = {*_COMMENTS, ".h5", ".png", ".csv", ".tsv", ".xls", ".xlsx", ".json", ".gz", ".zip"}
_PNG_END = 12  # bytes of a PNG's closing chunk, which must stay last


def check_output(path: Path, overwrite: bool) -> None:
    """Raise an InputError, before any work is done, if `path` cannot be written or holds the user's own work.

    `overwrite` allows replacing a file that badcav did not write, or that has changed since.
    """
    check_writable(path)
    if is_result(path):
        raise InputError(
            f"{path} is the name of a result. Choose another, with the ending of this kind of file."
        )
    if not (overwrite or may_replace(path)):
        problem = f"{path} was kept: badcav did not write it, or it has changed since."
        raise InputError(f"{problem} Choose another name, or pass ", OVERWRITE, " to replace it.")


def check_text_output(path: Path, ending: str, overwrite: bool) -> None:
    """Do as `check_output` for a table or a config, but also refuse the ending of another kind of file."""
    if path.suffix.lower() in _ENDINGS - {ending}:
        raise InputError(f"{path}: this writes {ending[1:].upper()}. Give it a name that ends in {ending}.")
    check_output(path, overwrite)


def may_replace(path: Path) -> bool:
    """Tell whether `path` is safe to overwrite: it is absent, empty, or unchanged since badcav wrote it."""
    try:
        content = path.read_bytes()
    except OSError:
        return not path.exists()
    return (
        not content or is_stamped(content, path) or _record_of(hashlib.sha256(content).hexdigest()).exists()
    )


def save_stamped(path: Path, content: bytes | memoryview, overwrite: bool = True) -> None:
    check_output(path, overwrite)
    with whole_file(path) as file:
        file.write(stamped(bytes(content), path))


def stamped(content: bytes, path: Path) -> bytes:
    text = f"{STAMP} {hashlib.sha256(content).hexdigest()[:16]}"
    if path.suffix.lower() != ".png":
        return content + _COMMENTS.get(path.suffix.lower(), "{}").format(text).encode()
    chunk = b"tEXtComment\0" + text.encode()
    framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return content[:-_PNG_END] + framed + content[-_PNG_END:]


def is_stamped(content: bytes, path: Path) -> bool:
    end = len(content) - (_PNG_END if path.suffix.lower() == ".png" else 0)
    start = max(end - len(stamped(b"", path)), 0)
    return stamped(content[:start] + content[end:], path) == content


def remember_export(path: Path) -> None:
    """Record an exported file's hash in the cache, so that badcav may overwrite the file if it is unchanged.

    If the cache cannot be written, nothing is recorded, and the file stays protected like a user's own.
    """
    with contextlib.suppress(OSError), open(path, "rb") as file:
        record = _record_of(hashlib.file_digest(file, "sha256").hexdigest())
        record.parent.mkdir(parents=True, exist_ok=True)
        record.touch()


def _record_of(digest: str) -> Path:
    return cache_home() / "exports" / digest
