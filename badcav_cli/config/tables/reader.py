"""Read columns of numbers from a user's data file. A column or unit is inferred only if it is unambiguous."""

import contextlib
import itertools
import math
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, show
from badcav_cli.config.numbers.expressions import Kind
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.config.tables.columns import Role, given_columns, usual_columns
from badcav_cli.config.tables.header import STEPS, Column, Header, read_header
from badcav_cli.config.tables.labels import fits, is_unit, respelled, standard_unit, unit_among
from badcav_cli.config.tables.rows import Block, Line, find_block, number_and_unit
from badcav_cli.config.toml.decode import read_text
from badcav_cli.errors import InputError

_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # as 1,200, which can be read both ways


class Table(NamedTuple):
    file: str  # as the config names it
    values: Reals  # (2 or 3, rows): x, y and any error of y, as the file has them
    digits: list[str]  # x as text, which may have more digits than a float holds
    lines: list[int]  # the line of the file on which each row stands
    columns: list[Column]  # an x that follows from even steps has the place −1
    header: Header

    def error(self, problem: str) -> InputError:
        shown = "".join(f"\n    {line[:200]}" for line in self.header.text.splitlines())
        return InputError(f"{self.file}: {problem}" + (f" Above its rows it says:{shown}" if shown else ""))

    def unit(self, column: int, key: str, given: object, kind: Kind) -> object:
        """Return what a 1 in column 0 (x) or 1 (y) stands for, as a config's value such as "1 kHz".

        That is `given`, the config's own value under `key`, unless it is None; else the header's unit; else
        1, for SI. Refuse a contradiction between the two, or a header's unit that does not suit `kind`.
        """
        said, name = self.columns[column].unit, key.rpartition(".")[2]
        if given is not None:
            own = standard_unit(re.sub(r"^1(\.0*)? +|(?<=^1)\.0*$", "", str(given)))
            is_comparable = fits(said, kind) and (own == "1" or fits(own, kind))
            if is_comparable and not math.isclose(parse_unit(own).to_si(1), parse_unit(said).to_si(1)):
                problem = f"{key} = {show(given)} contradicts the header's {said}."
                raise self.error(f"{problem} Remove one of the two.")
            return f"1 {own}" if fits(own, kind) and own != "1" else given
        if fits(said, kind):
            return 1 if said == "1" else f"1 {said}"
        if not (said or (named := unit_among(self.header.remarks, kind))):
            return 1
        place = f"column {self.columns[column].place + 1}" if self.columns[column].place >= 0 else "x"
        problem = f"is in {said}, which cannot be converted" if said else f"may be in {named}"
        example = f'"1 {named}"' if not said and fits(named, kind) else "…"
        raise self.error(
            f"{place} {problem}. Beside `file`, write {name} = {example} to say what a 1 in it stands for, "
            f"or {name} = 1 for SI."
        )

    def in_words(self, *nouns: str) -> str:
        """Say which lines and columns of the file were read, for `badcav check` to print.

        `nouns` are the words for x and y, such as "times" and "values".
        """
        sources = (f"column {one}" if one.place >= 0 else "the steps in its header" for one in self.columns)
        parts = [f"{noun} from {source}" for noun, source in zip(nouns, sources, strict=False)]
        return f"{self.file}, lines {self.lines[0]} to {self.lines[-1]}, with {' and '.join(parts)}"


def read_table(
    key: str, entry: Mapping[str, Any], folder: Path, x: Role, y: Role, is_data: bool = False
) -> Table:
    """Read two columns, x and y, from a data file, and return them with their units as a `Table`.

    `entry` is the config's table under `key`. Its `file` is sought in `folder`, and its `columns` choose the
    two; otherwise they are inferred from the usual column names, which `x` and `y` hold. A fit's data
    (`is_data`) may have more rows, and a third column of y's standard errors.
    """
    if not isinstance(file := entry["file"], str) or not file.isprintable():
        problem = "must be a path. Use forward slashes, or single quotes around it."
        raise bad_value(f"{key}.file", file, problem)
    most_rows = limits.DATA_ROWS if is_data else limits.TABLE_ROWS
    text = read_text(folder / file.replace("\\", "/"), limits.DATA_BYTES if is_data else limits.FILE_BYTES)
    try:
        if text.count("\n") > 2 * most_rows or len((block := find_block(text)).rows) > most_rows:
            raise InputError(f"more than the limit of {most_rows:,} rows. Average neighbours, or save fewer.")
        header = read_header(block)
        if is_chosen := "columns" in entry:
            columns = given_columns(f"{key}.columns", entry["columns"], header, is_data)
        else:
            columns = usual_columns(header, block, x, y, is_data)
        numbers, units, lines = _read_numbers(block, [c.place for c in columns if c != STEPS], is_chosen)
    except InputError as error:
        raise error.within(file) from None
    if columns[0] == STEPS and header.steps:
        numbers, units = [header.steps[0] + header.steps[1] * np.arange(len(lines)), *numbers], ["", *units]
    for k, (one, in_cells, in_settings) in enumerate(zip(columns, units, (*header.units, ""), strict=False)):
        in_header = one.unit if standard_unit(one.unit) else in_settings or one.unit
        columns[k] = one._replace(unit=respelled(in_cells) or in_header)
    digits = [] if is_data else list(map(str, numbers[0]))
    table = Table(file, np.array(numbers, float), digits, lines, columns, header)
    if len(large := np.flatnonzero(~np.all(np.abs(table.values) <= limits.LARGEST, axis=0))):
        raise InputError(f"{file}: line {lines[large[0]]}: a number exceeds the limit of {limits.LARGEST:g}.")
    return table


def read_curve(
    key: str, entry: dict[str, Any], folder: Path, x: Role, y: Role, may_jump: bool = False
) -> Table:
    """Read a curve y(x) from the data file `entry["file"]`, as a `Table` sorted by x without repeated rows.

    `entry` is the config's table under `key`, and `x` and `y` describe the columns sought. `file` and
    `columns` are deleted from `entry`, so that the caller can put the rows in their place. Two values of y at
    one x are refused, unless `may_jump` is set and they stand in successive rows.
    """
    if entry.keys() & {x.noun, y.noun}:
        raise bad_value(f"{key}.file", entry["file"], f"give either a file, or `{x.noun}` and `{y.noun}`.")
    table = read_table(key, entry, folder, x, y)
    del entry["file"]
    entry.pop("columns", None)
    places, lines = [Decimal(text) for text in table.digits], table.lines
    scans = np.split(table.values[0], np.flatnonzero(np.diff(lines) > 1) + 1)
    for before, after in itertools.pairwise(scan for scan in scans if len(scan) > 2):
        is_ordered = all(abs(np.sign(np.diff(scan)).sum()) == len(scan) - 1 for scan in (before, after))
        if is_ordered and max(min(before), min(after)) < min(max(before), max(after)):
            problem = "an empty line or a comment parts two scans of one range."
            raise table.error(f"{problem} Keep one, or join them.")
    kept: list[int] = []
    for k in sorted(range(len(places)), key=places.__getitem__):
        is_repeat = bool(kept) and places[k] == places[kept[-1]]
        if is_repeat and table.values[1, k] == table.values[1, kept[-1]]:
            continue
        if is_repeat and not (may_jump and k == kept[-1] + 1):
            raise InputError(
                f"{table.file}: lines {lines[kept[-1]]} and {lines[k]} give different {y.noun} at "
                f"{places[k]}. Keep one of them. If the {x.noun} were rounded, save more digits."
            )
        kept.append(k)
    return table._replace(
        values=table.values[:, kept], digits=[table.digits[k] for k in kept], lines=[lines[k] for k in kept]
    )


def _read_numbers(block: Block, places: list[int], is_chosen: bool) -> tuple[list[Any], list[str], list[int]]:
    """Read the columns at the positions `places`, counted from 0, from a file's rows of data.

    Return (each column's numbers, as text or floats; the unit typed in each column's cells, or ""; each row's
    line number in the file). `is_chosen` says that the user picked the columns.
    """
    is_long = len(block.rows) > limits.TABLE_ROWS
    rows = block.sample if is_long else block.lines()
    _check_widths(block, rows, is_chosen)
    texts, units = zip(*(_column_texts(rows, place) for place in places), strict=True)
    numbers = _with_decimal_points(rows, list(texts), block.separator)
    _check_first(block, numbers[0])
    if is_long:  # NumPy is twenty times faster, but cannot say what is wrong with a row
        with contextlib.suppress(ValueError):
            is_plain = numbers == list(texts)
            plain = (text if is_plain else text.replace(".", "?").replace(",", ".") for _, text in block.rows)
            values = np.loadtxt(
                plain, delimiter=block.separator.strip(" ") or None, usecols=places, quotechar='"', ndmin=2
            )
            if np.isfinite(values).all():
                return list(values.T), list(units), [number for number, _ in block.rows]
        rows = block.lines()
        numbers = _with_decimal_points(rows, [_column_texts(rows, k)[0] for k in places], block.separator)
    _check_ends(rows, numbers[0])
    return numbers, list(units), [row.number for row in rows]


def _column_texts(rows: list[Line], column: int) -> tuple[list[str], str]:
    """Return (one column's number in each row, as text; the unit typed beside those numbers, or "").

    `column` counts from 0. Refuse a row that has no number there, or another unit.
    """
    numbers, units = [], set()
    for row in rows:
        if not (found := number_and_unit(row.cell(column))):
            raise row.error(
                f"expected a number in column {column + 1}. Mend the line, or put # before it. If another "
                "block of data starts here, keep only one."
            )
        numbers.append(found[0])
        beside = row.cell(column + 1)
        units.add(found[1] or (beside if len(beside) > 1 and is_unit(beside.partition("/")[0]) else ""))
        if len(units) > 1:
            raise row.error(f"column {column + 1} has another unit here than above. Use one unit.")
    return numbers, units.pop()


def _with_decimal_points(rows: list[Line], columns: list[list[str]], separator: str) -> list[list[str]]:
    """Respell each column's numbers for `float`, with decimal points and without marks of thousands.

    Refuse a table that mixes decimal points and commas, or leaves unclear which it uses. `rows` are the
    file's lines, for messages, and `separator` is the character between their cells.
    """
    marks: dict[str, Line] = {}  # the first row that proves each to mark decimals
    unclear: dict[str, Line] = {}
    for row, text in (pair for texts in columns for pair in zip(rows, texts, strict=True)):
        found = re.findall("[.,]", text)
        if _THOUSANDS_OR_DECIMALS.fullmatch(text):
            unclear.setdefault(found[0], row)
        elif found:  # a mark that occurs twice in a number separates thousands
            marks.setdefault(found[-1] if found.count(found[-1]) == 1 else ".,"[found[-1] == "."], row)
    is_grouped = any(re.search(r"[.,].*[.,]", text) for texts in columns for text in texts)
    if "," in unclear and not marks:
        raise unclear[","].error("the comma could mark decimals or thousands. Use decimal points.")
    # If points separate thousands, a column may hold both 800 and 1.200.
    has_hundreds = any(
        "." in "".join(texts) and any(re.fullmatch(r"[-+]?\d{3}", text) for text in texts)
        for texts in columns
    )
    if "." in unclear and not marks and has_hundreds and separator != ",":
        raise unclear["."].error(
            "the point could mark decimals or thousands. Save the numbers without marks of thousands; or, "
            "if these are decimals, add a 0 to one of them."
        )
    if len(both := marks if is_grouped else unclear | marks) > 1:
        raise both[","].error("the table mixes decimal points and commas. Use one kind.")
    spelling = str.maketrans(",dD", ".ee", ".'’ ") if "," in marks else str.maketrans("dD", "ee", ",'’ ")
    return [[text.translate(spelling) for text in texts] for texts in columns]


def _check_widths(block: Block, rows: list[Line], is_chosen: bool) -> None:
    """Refuse a row with too few or too many cells, whose numbers may be in the wrong columns.

    Extra numbers are allowed if the user picked the columns (`is_chosen`).
    """
    end = block.columns[-1]
    for row in rows:
        if block.separator == " " and len(row.cells) <= end:
            raise row.error(f"most rows have {end + 1} columns. Write nan where a cell is empty.")
        if not is_chosen and number_and_unit(row.cell(end + 1)):
            raise row.error(
                "this row has more numbers than most, so a separator may stand within a number. Separate "
                "the columns by semicolons, or give `columns` if the row is right."
            )


def _check_first(block: Block, x: list[str]) -> None:
    """Raise InputError if a file's first row of numbers may be a header, and not data.

    Such a row holds the counts of rows and columns, or pandas' column labels 0, 1, … `block` holds the file's
    rows, and `x` the numbers of the x column, as text.
    """
    first, steps = block.sample[0], np.diff(np.array(x, float))
    if len(steps) < 3:
        return
    is_in_step = np.all(steps[0] * steps > 0) and abs(steps[0]) < 1.5 * np.abs(steps[1:]).max()
    is_like_others = is_in_step and not all("." in text or "e" in text for text in x[1:])
    is_shape = sorted(first.cells) == sorted(map(str, (len(block.rows) - 1, len(block.columns))))
    if is_shape or (first.cells == [*map(str, range(max(len(first.cells), 2)))] and not is_like_others):
        raise first.error(
            "this could be a row or a remark that counts the rows or columns. Delete it; or, if it is a row, "
            f"write {first.cells[0]}.0 for its {first.cells[0]}."
        )


def _check_ends(rows: list[Line], x: list[str]) -> None:
    """Refuse a first or last row that may be a title or a footer, though it starts with numbers.

    Such a row alone has words, and its value in the column `x` lies far from those of the other rows.
    """
    values = np.array(x, float)
    for end, others in ((0, slice(1, None)), (-1, slice(-1))) if len(rows) > 3 else ():
        is_apart = abs(values[end] - values[others][end]) > np.ptp(values[others]) / 2
        if is_apart and rows[end].has_words and not any(row.has_words for row in rows[others]):
            raise rows[end].error(
                "this could be a row or a remark. Write it like the others, or put # before it."
            )
