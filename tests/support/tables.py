"""A text read as a profile's file is."""

from pathlib import Path

from badcav_cli.config.sections.laser import broadening
from badcav_cli.config.tables.reader import read_curve


def rows_in(text, encoding="utf-8", **entry):
    Path("line.txt").write_bytes(text.encode(encoding))
    table = read_curve(
        "table", {"file": "line.txt", **entry}, Path(), broadening._OFFSETS, broadening._WEIGHTS
    )
    return tuple(table.values.tolist())
