"""The one place where a user's file becomes text."""

import codecs
import logging
from pathlib import Path

from badcav_cli.config import limits
from badcav_cli.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {b"\x89HDF": "an HDF5 file", b"PK\x03\x04": "a zip or spreadsheet file", b"\x89PNG": "an image"}


def read_text(path: Path, most: int = limits.FILE_BYTES) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with any kind of line ending."""
    try:
        with open(path, "rb") as file:
            data = file.read(most + 1)
    except FileNotFoundError:
        fix = (
            f"Did you mean {path}.toml?"
            if Path(f"{path}.toml").is_file()
            else "Check the name and the folder."
        )
        raise InputError(f"{path}: no such file. {fix}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if data[:4] in _FOREIGN:
        raise InputError(f"{path}: this is {_FOREIGN[data[:4]]}, where a text file is needed.")
    if len(data) > most:
        raise InputError(f"{path}: the file is larger than the limit of {most:,} bytes.")
    try:
        text = _decode(data, path)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not readable as {error.encoding} text. Save it as UTF-8.") from None
    text = (
        text.lstrip("\ufeff")
        .rstrip("\x1a\0")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    return text


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if any(not line.partition("#")[0].isascii() for line in text.splitlines()):
        note = "%s is not UTF-8 and was read as Windows-1252. If letters come out wrong, save it as UTF-8."
        logging.getLogger(__name__).warning(note, path)
    return text
