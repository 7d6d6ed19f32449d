"""The settings that an instrument saves with its data: names with a value beside them or below them."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from badcav_cli.config.numbers.units import UNITS
from badcav_cli.config.tables.cells import Line, is_number

_X, _Y = r"(?:x|horizontal|time)(?:axis)?", r"(?:y|vertical)(?:axis)?"
_INCREMENT = re.compile(
    rf"(?:{_X}|t)?(?:increment|incr?|interval|delta|step)|d[xt]|delta[xt]|sampl(?:e|ing)(?:interval|period)"
)
_RATE = re.compile(r"(?:sampl(?:e|ing)|acquisition)(?:rate|frequency)")
_START = re.compile(rf"(?:{_X}|t)?(?:start|origin)(?:time)?|[xt](?:0|zero)")
_VALUE = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(\S*)")
_PER_SECOND = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}


class Settings(NamedTuple):
    units: tuple[str, str]  # of x and y; empty if it does not say
    start: float  # of x, for rows that lack it
    increment: float  # 0 if it does not say


def apart_from_settings(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """(the table, the settings on its left). An empty column parts the two, and the left one has gaps."""
    rows = [line for line in lines if len(line.numeric) > 1 and not line.is_comment]
    for gap in range(1, min((row.numeric[-2] for row in rows), default=0)):
        if not any(row.cell(gap) for row in rows) and not any(0 in row.numeric for row in rows):
            table = [
                replace(
                    line,
                    cells=("",) * gap + line.cells[gap:],
                    numeric=tuple(k for k in line.numeric if k > gap),
                )
                for line in lines
            ]
            return table, [replace(line, cells=line.cells[:gap]) for line in lines if line.cell(0)]
    return lines, []


def read_settings(lines: Sequence[Line]) -> Settings:
    pairs = [(re.sub(r"[(\[].*|[\W_]", "", name.lower()), name, value) for name, value in _pairs(lines)]

    def number(pattern: re.Pattern[str]) -> float:
        found = (_in_si(name, value) for word, name, value in pairs if pattern.fullmatch(word))
        return next((value for value in found if value is not None), 0.0)

    x, y = (
        next((value for word, _, value in pairs if re.fullmatch(f"{axis}units?", word)), "")
        for axis in (_X, _Y)
    )
    rate = number(_RATE)
    return Settings((x, y), number(_START), number(_INCREMENT) or (1 / rate if rate else 0.0))


def _pairs(lines: Sequence[Line]) -> Iterator[tuple[str, str]]:
    for line, below in zip(lines, [*lines[1:], None], strict=False):
        text = (
            line.text.lstrip("#%!/ \t") if len(line.cells) > 2 or "=" in line.text or ":" in line.text else ""
        )
        yield from (
            (name, value.strip())
            for name, value in re.findall(r"([^,;\t:=]+)[:=]([^;\t:=,]+(?:,\d+)?)", text)
        )
        yield from itertools.pairwise(
            line.cells if len(line.cells) > 1 else re.split("[,;\t]", line.text, maxsplit=1)
        )
        if match := re.fullmatch(r"[#%\s]*([^\d,;\t]*\w?)[,;\s]+([-+]?[\d.].*?)[,;\s]*", line.text):
            yield match[1], match[2]
        if below and below.number == line.number + 1:
            yield from (
                (name, value)
                for name, value in zip(line.cells, below.cells, strict=False)
                if is_number(value)
            )


def _in_si(name: str, text: str) -> float | None:
    """A time or a rate of samples, with its unit after it or in the brackets of its name."""
    if not (match := _VALUE.fullmatch(text.strip())) or not is_number(match[1]):
        return None
    unit = (match[2] or "".join(re.findall(r"[(\[](.*?)[)\]]", name)[:1])).replace("μ", "u")
    rate = re.fullmatch("([kMG]?)(?:Sa?/s|Hz|Sps)", unit)
    size = _PER_SECOND[rate[1]] if rate else UNITS[unit].size if unit in UNITS else None if unit else 1.0
    return size and size * float(match[1].replace(",", "."))
