"""A measured curve, as spreadsheets and instruments save it: one block of rows, and text around it."""

import itertools
import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from badcav_cli.config.document.text import read_text
from badcav_cli.config.messages import bad_value
from badcav_cli.config.tables.cells import (
    Line,
    read_numbers,
    split_lines,
)
from badcav_cli.config.tables.columns import (
    ORDERED_ROWS,
    Choice,
    Names,
    Pair,
    check_not_index,
    check_unsplit,
    chosen_columns,
    columns_by_data,
    find_headers,
    first_numeric_columns,
    header_unit,
    is_monotonic,
    named_columns,
    parse_columns,
)
from badcav_cli.config.tables.rows import (
    MISTYPED,
    block_of_rows,
    check_gaps,
    line_numbers,
    rows_of_numbers,
    usual_rows,
)
from badcav_cli.errors import InputError

Words = tuple[str, str]  # what the two columns hold. A spectrum has frequencies for offsets

_IN_BRACKETS = re.compile(r"(?<=\w) ?[(\[].*")  # a unit, as in "RIN (1/√Hz)"
_UNIT = re.compile(r"[a-zμ]?hz|[a-zμ]?m", re.IGNORECASE)


@dataclass(frozen=True)
class TableFile:
    offsets: list[Decimal]  # ascending
    weights: list[float]
    source: str  # the lines and columns that were used
    warnings: tuple[str, ...]
    units: tuple[str, str]  # the words of the header, or of the rows, that may be the two columns' units
    remarks: str  # the text above the rows, nearest first
    labels: tuple[str, str]  # all that the header says of each of the two columns
    lines: dict[Decimal, int]  # of the file, by offset


def include_table(
    key: str, content: dict[str, Any], folder: Path, words: Words = ("offsets", "weights")
) -> tuple[str, TableFile]:
    """Replace the `file` of a part of a config by its rows, under these two keys."""
    file = content.pop("file")
    if not isinstance(file, str) or not file.isprintable():
        raise bad_value(
            f"{key}.file", file, "must be a path. Use forward slashes, or single quotes around it."
        )
    if content.keys() & {*words}:
        raise bad_value(f"{key}.file", file, f"give either a file, or `{words[0]}` and `{words[1]}`.")
    columns = parse_columns(f"{key}.columns", content.pop("columns")) if "columns" in content else None
    try:
        table = read_table(folder / file.replace("\\", "/"), columns, words)
    except InputError as error:
        raise bad_value(f"{key}.file", file, str(error)) from None
    content[words[0]], content[words[1]] = table.offsets, table.weights
    return file, table


def read_table(path: Path, columns: Choice | None = None, words: Words = ("offsets", "weights")) -> TableFile:
    """Without `columns`, of the first two columns of numbers the offsets are the one that runs one way."""
    text = read_text(path)
    try:
        return _parse(*split_lines(text), columns, words)
    except InputError as error:
        raise error.within(path) from None


def _parse(lines: list[Line], separator: str, choice: Choice | None, words: Words) -> TableFile:
    pair, alike = first_numeric_columns(rows_of_numbers(lines)), usual_rows(lines)
    width = statistics.mode(line.width for line in alike)
    headers = find_headers(lines, alike[0], width, separator)
    header, names = headers[0] if headers else (None, ())
    if choice:
        pair = chosen_columns(choice, [names for _, names in headers])
    rows = block_of_rows(lines, pair, width)
    if separator == " " and _starts_with_title(rows, pair):
        rows = rows[1:]
    warnings = list(check_gaps(rows, separator, bool(choice)))
    if not choice:
        check_unsplit(rows, names, separator)
        usual, by_data, named = pair, columns_by_data(rows, pair), named_columns(names, pair, rows[0])
        if named and header and not header.is_comment and not (by_data and set(named) == set(pair)):
            pair = named  # a comment is not trusted so far: it may be a sentence
            rows = block_of_rows(lines, pair, width)
        elif by_data:
            pair = by_data
        if pair == usual:
            check_not_index(rows, pair, names)
        if named or pair != usual or any(_has_other_columns(row, pair) for row in rows):
            warnings.append(f"read {_describe(pair, names, words)}. Set `columns` beside `file` to choose.")
    _check_one_unit(rows, pair)
    offsets, weights = read_numbers(rows, pair)
    warnings += [
        *_overlapping_scans(rows, offsets),
        *_check_ends(rows, offsets, separator),
        *_skipped(lines, rows, pair, header),
    ]
    source = f"{line_numbers(rows)}, with {_describe(pair, names, words)}"
    units = [header_unit(names[k] if names[k:] else rows[0].cell(k + 1)) for k in pair]
    above = [line.text for line in reversed(lines) if line.number < rows[0].number and line is not header]
    remarks = "\n".join([*names[pair[1] :][:1], *above])
    # A row of units may stand between the names and the data.
    stacked = [words for line, words in headers[:2][::-1] if line is header or not line.is_comment]
    first, second = (" ".join(words[k] for words in stacked if words[k:]) for k in pair)
    return TableFile(
        *_ascending(rows, offsets, weights),
        source,
        tuple(warnings),
        (units[0], units[1]),
        remarks,
        (first, second),
        {offset: row.number for row, offset in zip(rows, offsets, strict=True)},
    )


def _starts_with_title(rows: list[Line], pair: Pair) -> bool:
    """The first row alone has words, and does not lead into the scan that the others make."""
    if len(rows) <= ORDERED_ROWS or not rows[0].has_words or any(row.has_words for row in rows[1:]):
        return False
    offsets = read_numbers(rows, pair[:1])[0]
    far = abs(offsets[0] - offsets[1]) > abs(offsets[-1] - offsets[1])
    return is_monotonic(offsets[1:]) and (far or not is_monotonic(offsets))


def _has_other_columns(row: Line, pair: Pair) -> bool:
    return len(row.numeric) > 2 or sum(map(bool, row.cells[: max(pair)])) > 1


def _check_one_unit(rows: list[Line], pair: Pair) -> None:
    units = [(row, unit) for row in rows if _UNIT.fullmatch(unit := row.cell(pair[0] + 1))]
    for row, unit in units:
        if unit != units[0][1]:
            raise row.error(f"this offset is in {unit}, and an earlier one in {units[0][1]}. Use one unit.")


def _overlapping_scans(rows: list[Line], offsets: list[Decimal]) -> Iterator[str]:
    """Two scans over one range, parted by an empty line or a comment, may not be meant as one."""
    starts = [k for k in range(len(rows)) if k == 0 or rows[k].number > rows[k - 1].number + 1]
    scans = [(rows[a], offsets[a:b]) for a, b in itertools.pairwise([*starts, len(rows)])]
    scans = [(row, scan) for row, scan in scans if len(scan) > 2 and is_monotonic(scan)]
    for (_, before), (row, after) in itertools.pairwise(scans):
        if before != after and max(min(before), min(after)) < min(max(before), max(after)):
            yield f"a second block of data starts at line {row.number}, over the same offsets: merged."


def _check_ends(rows: list[Line], offsets: list[Decimal], separator: str) -> Iterator[str]:
    """A title or a footer that starts with two numbers gives itself away by its offset."""
    for end, rest, others in ((0, offsets[1:], rows[1:]), (-1, offsets[:-1], rows[:-1])):
        stands_out = rows[end].has_words and not any(row.has_words for row in others)
        if stands_out and separator == " ":
            yield f"line {rows[end].number} was read as a row. If it is a remark, put # before it."
        if len(rest) < ORDERED_ROWS or not is_monotonic(rest):
            continue
        out_of_order = not is_monotonic(offsets)
        far = abs(offsets[end] - rest[end]) > abs(rest[-1] - rest[0])
        if (out_of_order or far) and stands_out:
            raise rows[end].error("this could be a row or a remark. Remove its words, or put # before it.")
        if out_of_order:
            yield f"line {rows[end].number} is out of order. If it is not data, put # before it."


def _skipped(lines: list[Line], rows: list[Line], pair: Pair, header: Line | None) -> Iterator[str]:
    taken = {row.number for row in rows}
    skipped = [
        line
        for line in lines
        if line.number not in taken
        and (line.holds(pair) if line.is_comment else re.search(r"\d", line.text))
        and (line is not header or line.numeric or not _has_only_names(line))
    ]
    if skipped:
        shown = "; ".join(" ".join(line.text.split())[:40] for line in skipped[:3])
        shown += "; …" * (len(skipped) > 3)
        yield f"skipped {line_numbers(skipped)}, as not data: {shown}"


def _has_only_names(line: Line) -> bool:
    return not any(MISTYPED.fullmatch(_IN_BRACKETS.sub("", cell)) for cell in line.cells)


def _ascending(
    rows: list[Line], offsets: list[Decimal], weights: list[Decimal]
) -> tuple[list[Decimal], list[float]]:
    table: dict[Decimal, float] = {}
    for row, offset, weight in zip(rows, offsets, map(float, weights), strict=True):
        if table.setdefault(offset, weight) != weight:
            fix = "Keep one of the rows, or one block of data. If the offsets were rounded, save more digits."
            raise row.error(f"this offset already has another weight. {fix}")
    return sorted(table), [table[offset] for offset in sorted(table)]


def _describe(pair: Pair, names: Names, words: Words) -> str:
    offset, weight = (f"{k + 1} ({names[k][:40]})" if names[k:] and names[k] else k + 1 for k in pair)
    return f"{words[0]} from column {offset} and {words[1]} from column {weight}"
