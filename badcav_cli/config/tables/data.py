"""Measured data: columns of x, y and perhaps y's error, in the order of the file.

The head and the tail of a long file show its layout, and NumPy reads the rows between them.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.document.text import read_text
from badcav_cli.config.tables.cells import Line, read_numbers, split_lines
from badcav_cli.config.tables.columns import (
    ERROR_NAME,
    Choice,
    Names,
    check_unsplit,
    column_place,
    find_headers,
    first_numeric_columns,
)
from badcav_cli.config.tables.rows import block_of_rows, check_gaps, line_numbers, usual_rows
from badcav_cli.config.tables.settings import Settings, apart_from_settings, read_settings
from badcav_cli.errors import InputError

_HEAD, _TAIL, _SHORT = 600, 100, 5000  # lines; a file with no more than the last is read line by line
_BLOCK = 20_000  # rows that are read at once, so that a bad one is soon found


class DataFile(NamedTuple):
    columns: Reals  # (2 or 3, rows)
    labels: tuple[str, ...]  # all that the file says of each, with any unit in brackets at the end
    warnings: tuple[str, ...] = ()


def read_data(path: Path, choice: Choice | None = None, names: Sequence[str] = ()) -> DataFile:
    """Without a `choice`, it takes the columns that have these `names`, or else the first two of numbers."""
    text = read_text(path, limits.DATA_BYTES)
    try:
        if text.count("\n") > limits.DATA_ROWS + _HEAD:
            raise InputError(
                f"more than the limit of {limits.DATA_ROWS:,} rows. Average neighbours, or save fewer."
            )
        return _parse(text.split("\n"), choice, names)
    except InputError as error:
        raise error.within(path) from None


def given_columns(arrays: Sequence[ArrayLike]) -> DataFile:
    try:
        columns = np.array(np.broadcast_arrays(*arrays), dtype=float)
    except (TypeError, ValueError):
        columns = np.zeros(0)
    if columns.ndim != 2 or len(columns) not in (2, 3) or not columns.size or not np.isfinite(columns).all():
        raise InputError(
            "the data must be a path, or (x, y) or (x, y, errors): rows of finite numbers, of one length."
        )
    return DataFile(columns, ("",) * len(columns))


def _parse(texts: list[str], choice: Choice | None, wanted: Sequence[str]) -> DataFile:
    middle = texts[_HEAD:-_TAIL] if len(texts) > _SHORT else []
    lines, separator = split_lines("\n".join(texts[:_HEAD] + texts[-_TAIL:] if middle else texts))
    lines = [
        replace(line, number=line.number + len(middle)) if line.number > _HEAD else line for line in lines
    ]
    lines, beside = apart_from_settings(lines)
    settings = read_settings(
        [*beside, *(line for line in lines[:_HEAD] if line.has_words or line.is_comment)]
    )
    if not any(line.numeric and not line.is_comment for line in lines):
        raise InputError(
            "the file has no rows of data."
            + "".join(f" Its last line is: {line.text[:80]}" for line in lines[-1:])
        )
    rows, columns, labels, warnings = _layout(lines, separator, settings, choice, wanted)
    table = np.array(read_numbers(rows, columns), dtype=float)
    if middle:
        before = sum(row.number <= _HEAD for row in rows)
        between = _between(middle, separator, columns, rows[:before])
        table = np.hstack([table[:, :before], between, table[:, before:]])
    is_index = len(columns) == 1 or (not choice and np.all(np.diff(table[0]) == 1))
    if settings.increment and is_index:
        times = settings.start + settings.increment * (
            table[0] if len(columns) > 1 and not table[0, 0] else np.arange(table.shape[1])
        )
        table, labels = np.vstack([times, table[len(columns) > 1 :]]), ["", *labels[len(columns) > 1 :]]
        warnings.append(
            f"x follows from its header: from {settings.start:g}, in steps of {settings.increment:g}."
        )
    for k, unit in enumerate(settings.units):
        labels[k] += f" ({unit})" * bool(unit and not labels[k].endswith((")", "]")))
    return DataFile(table, tuple(labels), tuple(warnings))


def _layout(
    lines: list[Line], separator: str, settings: Settings, choice: Choice | None, wanted: Sequence[str]
) -> tuple[list[Line], list[int], list[str], list[str]]:
    """(rows, columns, their labels, warnings). A single column is y, and x then follows from the settings."""
    if settings.increment and not (choice and len(choice) > 1) and (rows := _without_x(lines)):
        headers = find_headers(lines, rows[0], len(rows[0].cells), separator)
        column = column_place(choice[0], [names for _, names in headers]) if choice else 0
        if bad := next(
            (
                line
                for line in lines
                if rows[0].number <= line.number <= rows[-1].number
                and not (line.is_comment or line.holds([column]))
            ),
            None,
        ):
            raise bad.error(f"expected a number in column {column + 1}.")
        return rows, [column], [_label(headers, column)], []
    alike = usual_rows(lines)
    pair, width = first_numeric_columns(alike), int(np.median([line.width for line in alike]))
    headers = find_headers(lines, alike[0], width, separator)
    titles = [names for _, names in headers]
    if choice and len(choice) < 2:
        raise InputError("the header gives no start and increment for x, so `columns` needs x's column too.")
    columns = (
        [column_place(item, titles) for item in choice]
        if choice
        else _usual_columns(titles, pair, wanted, alike[0])
    )
    if len(set(columns)) < len(columns):
        raise InputError("`columns` gives the same column twice.")
    rows = block_of_rows(lines, (columns[0], columns[1]), width)
    if bad := next((row for row in rows if not row.holds(columns)), None):
        raise bad.error(f"expected a number for the error in column {columns[-1] + 1}.")
    if not choice:
        check_unsplit(rows, titles[0] if titles else (), separator)
    labels = [_label(headers, k) or _unit_beside(rows, k) for k in columns]
    warnings = [*check_gaps(rows, separator, bool(choice)), *_commented_rows(lines, rows, columns)]
    if not choice and min(len(row.numeric) for row in rows) > len(columns):
        read = (
            f"{name} from column {k + 1}{f' ({label})' * bool(label)}"
            for name, k, label in zip(("x", "y", "its error"), columns, labels, strict=False)
        )
        warnings.append(
            f"read {' and '.join(read)}. Set `columns` to choose others, or a third for y's error."
        )
    return rows, columns, labels, warnings


def _without_x(lines: list[Line]) -> list[Line]:
    """The rows, if none of their columns can be x."""
    rows = [line for line in lines if line.holds([0]) and not (line.is_comment or line.has_words)]
    if len(rows) < 3 or min(len(row.numeric) for row in rows) == 1:
        return rows if len(rows) >= 3 else []
    steps = np.diff(np.array(read_numbers(rows, [0])[0], dtype=float))
    return [] if np.all(steps > 0) or np.all(steps < 0) else rows


def _usual_columns(
    titles: Sequence[Names], pair: tuple[int, int], wanted: Sequence[str], row: Line
) -> list[int]:
    """A column is taken for the error only if it follows y, and its name says so."""
    try:
        columns = [column_place(name, titles) for name in wanted] or list(pair)
    except InputError:
        columns = list(pair)
    following = columns[1] + 1
    is_error = any(ERROR_NAME.search(names[following]) for names in titles[:2] if names[following:])
    return (
        [*columns, following]
        if is_error and following in row.numeric and following != columns[0]
        else columns
    )


def _label(headers: Sequence[tuple[Line, Names]], column: int) -> str:
    """A row of units may stand between the names and the data."""
    stacked = [
        names
        for k, (line, names) in enumerate(headers[:2])
        if not k
        or (
            line.number >= headers[0][0].number - 2 and not line.is_comment and _has_only_units(headers[0][1])
        )
    ]
    words = [names[column] for names in stacked[::-1] if names[column:] and names[column]]
    return " ".join([*words[:-1], f"({words[-1].strip('()[]')})"] if len(words) > 1 else words)


def _has_only_units(names: Names) -> bool:
    return all(re.fullmatch(r"[(\[].*[)\]]|\S{0,5}|seconds?|volts?", name, re.IGNORECASE) for name in names)


def _unit_beside(rows: list[Line], column: int) -> str:
    """As in "5 kHz 3 pW"."""
    words = {row.cell(column + 1) for row in rows}
    if len(words) > 1 and all(word.isalpha() for word in words) and len({word[-1] for word in words}) == 1:
        raise rows[0].error(f"column {column + 1} has several units: {', '.join(sorted(words))}. Use one.")
    return f"({word})" if len(words) == 1 and (word := words.pop()).isalpha() else ""


def _commented_rows(lines: list[Line], rows: list[Line], columns: Sequence[int]) -> Iterator[str]:
    if skipped := [
        line for line in lines if line.is_comment and line.number > rows[0].number and line.holds(columns)
    ]:
        yield f"skipped {line_numbers(skipped)}, as comments."


def _between(texts: list[str], separator: str, columns: Sequence[int], first_rows: list[Line]) -> Reals:
    """The rows after the head of a long file, which must look like those in it."""
    parts = []
    for start in range(0, len(texts), _BLOCK):
        block = texts[start : start + _BLOCK]
        plain = block if separator == "," else [text.replace(",", ".") for text in block]
        try:
            if any("," in row.text and "." in row.text for row in first_rows[-5:]) and separator != ",":
                raise ValueError("its commas may mark thousands")
            part = np.loadtxt(
                plain, delimiter=separator.strip(" ") or None, usecols=columns, ndmin=2, quotechar='"'
            ).T
            if not np.isfinite(part).all():
                raise ValueError("a number is missing")
        except ValueError:
            lines = [line for line in split_lines("\n".join(block))[0] if not line.is_comment]
            lines = apart_from_settings(
                [replace(line, number=line.number + _HEAD + start) for line in lines]
            )[0]
            if bad := next((line for line in lines if not line.holds(columns)), None):
                raise bad.error("expected numbers here too. Mend it, or put # before it.") from None
            part = np.array(read_numbers(lines, columns), dtype=float)
        parts.append(part)
    return np.hstack(parts)
