"""Decode a user's config or data file into text. No other module does so."""

import re
from pathlib import Path

from badcav_cli.config import limits
from badcav_cli.errors import InputError

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_32", "cp1252"]  # with more, µ is taken for Chinese
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19]")  # control characters, which betray a binary file
_SPACE = re.compile(r"[\u00a0\u2000-\u200a\u202f\u205f\u3000]")  # spaces other than the keyboard's


def read_text(path: Path, most: int = limits.FILE_BYTES) -> str:
    """Return a file's text, in whichever usual encoding, with its line ends and spaces made plain.

    Refuse a binary file, or one of more than `most` bytes.
    """
    from charset_normalizer import from_bytes  # imported here, since workers never need it

    try:
        with open(path, "rb") as file:
            data = file.read(most + 1)
    except FileNotFoundError:
        fix = f"Did you mean {path}.toml?" if Path(f"{path}.toml").is_file() else "Check its name and folder."
        raise InputError(f"{path}: no such file. {fix}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > most:
        raise InputError(f"{path}: the file is larger than the limit of {most:,} bytes.")
    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0)
    # The library ranks by how much a text is like prose, and so would take the √ of UTF-8 for three letters.
    decoded = max(matches, key=lambda one: one.encoding == "utf_8" and one.multi_byte_usage, default=None)
    text = "\0" if decoded is None else str(decoded).lstrip("\ufeff").rstrip("\x1a")
    if _CONTROL.search(text[:10_000]):
        raise InputError(f"{path}: this is not a text file. If it holds data, export them as CSV.")
    return plain_spaces(re.sub(r"\r+\n|\r", "\n", text))


def plain_spaces(text: str) -> str:
    """Replace non-breaking, narrow and thin spaces, which come with pasted text, by ordinary ones."""
    return text if text.isascii() else _SPACE.sub(" ", text)
