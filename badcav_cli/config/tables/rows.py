"""Find a table's separator and its one block of rows, among titles, settings, comments and footers."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from badcav_cli.config.tables.cells import MISSING, SEPARATORS, Line, number_and_unit, split_cells
from badcav_cli.config.tables.labels import is_unit
from badcav_cli.errors import InputError

_SAMPLE = 200  # so many lines from the end, and as many from all over, are enough to show the layout
# A spreadsheet's error, such as #N/A or #DIV/0!, is a missing number and not a comment.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?]|#*[,;\t])|//).*|^\s*[%!].*|^\"[#%].*")
_SEVERAL_NUMBERS = re.compile(r"[-+.\deE]*\d(( ?[^\W\d]\S*)?['\"]?[\s;|]+['\"]?[-+.\deE]*\d)+|[;|]")
_MISTYPED = re.compile(r"(.*\W)?\d.*")  # "~5" and "about 5", but not "chi2"
_PLUS_MINUS = re.compile(r"\d *(±|\+/-) *\.?\d")

Numbered = tuple[int, str]  # a line's place in the file, and its text without any comment


class Block(NamedTuple):
    separator: str
    columns: list[int]  # those that hold numbers, from 0
    rows: list[Numbered]
    sample: list[Line]  # the first rows

    def lines(self) -> list[Line]:
        """Return the rows of data, split into cells. Omit lines that hold only a note beside the table."""
        lines = _cut(self.rows, self.separator)
        return [line for line in lines if any(map(line.cell, self.columns))]


def find_block(texts: list[str]) -> Block:
    """Find the rows of data among a file's lines, with their separator and their columns of numbers.

    Refuse a line above or below those rows that looks like data too.
    """
    code = (
        _COMMENT.sub("", text) if "#" in text or "/" in text or "%" in text or "!" in text else text
        for text in texts
    )
    entries = [(number, text) for number, text in enumerate(code, 1) if text.strip('\t;,|" ')]
    some = sorted({*entries[:: 1 + len(entries) // _SAMPLE], *entries[-_SAMPLE:]})
    with_errors = [Line(number, text, []) for number, text in some if _PLUS_MINUS.search(text)]
    if 2 * len(with_errors) > len(some):
        raise with_errors[0].error(
            "a cell holds a value and its error. Put the errors into a column of their own, headed `error`."
        )
    separator = max(SEPARATORS, key=lambda mark: _rows_alike(_cut(some, mark), mark))
    likely = [line for line in _cut(some, separator) if len(line.numeric) > line.has_words]
    numbers = Counter(k for line in likely for k in line.numeric)
    gaps = Counter(
        k for line in likely for k, cell in enumerate(line.cells) if cell and MISSING.fullmatch(cell)
    )
    if not (columns := sorted(k for k in numbers if 2 * (numbers[k] + gaps[k]) > len(likely))):
        last = "".join(f" Its last line is: {text[:80]}" for text in [*filter(str.strip, texts)][-1:])
        raise InputError(f"the file has no rows of data.{last}")
    is_wordy = 2 * sum(line.has_words for line in likely) >= len(likely)

    def holds(line: Line) -> bool:
        return all(number_and_unit(line.cell(k)) for k in columns[:2])

    def outside(lines: Iterator[Line]) -> list[Line]:
        """Return the lines that come before the data, as `lines` run inwards from one end of the file.

        Rows that hold numbers and a note count as data if they adjoin the other rows.
        """
        passed = []
        for line in lines:
            if holds(line) and (is_wordy or not line.has_words):
                break
            passed.append(line)
        while passed and holds(passed[-1]):
            passed.pop()
        return passed

    above, below = outside(_cut(entries, separator)), outside(_cut(reversed(entries), separator))
    for lines in (above, below):
        for line in lines:
            if line.cells[:3] == ["", "0", "1"]:
                raise line.error(
                    "these are pandas' numbers for columns without names, after its index. Write names in "
                    "their place, as ,x,y; or delete the line, and write columns = [2, 3] beside `file`."
                )
            if _is_stray_row(line, len(columns)) or (line is lines[-1] and _is_damaged_row(line, columns)):
                raise line.error(
                    "this looks like a row, but not like the others. Mend it, or put # before it."
                )
    rows = entries[len(above) : len(entries) - len(below)]
    return Block(separator, columns, rows, list(_cut(rows[:_SAMPLE], separator)))


def check_widths(block: Block, rows: list[Line], is_chosen: bool) -> None:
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


def _cut(entries: Iterable[Numbered], separator: str) -> Iterator[Line]:
    return (Line(number, text, split_cells(text, separator)) for number, text in entries)


def _rows_alike(lines: Iterable[Line], separator: str) -> int:
    """Score how well `separator` splits a file's lines: the higher, the more look like rows of one table.

    The score is the most lines that have their first numbers in the same columns. A line with two or more
    numbers counts twice.
    """
    shapes: Counter[tuple[int, ...]] = Counter()
    for line in lines:
        first = tuple(line.numeric[:2])
        # Cut at its commas, "1,5 2,5" seems to hold the numbers 1 and 5, and "<tab>0,5" seems to hold two.
        is_miscut = any(
            map(
                _is_several_numbers,
                (line.cell(k) for k in range(max(first, default=0)) if k not in first),
            )
        )
        if len(first) > line.has_words and not is_miscut and not (separator == "," and line.text[0] == "\t"):
            shapes[first] += len(first)
    return max(shapes.values(), default=0)


def _is_several_numbers(cell: str) -> bool:
    return bool(_SEVERAL_NUMBERS.fullmatch(cell)) and all(
        map(is_unit, re.findall(r"(?<![\w.])[^\W\d]\w*", cell))
    )


def _is_stray_row(line: Line, width: int) -> bool:
    """Tell whether a line outside the data looks like a row: with some separator, 2 or `width` numbers.

    It may have missing values, but no words.
    """
    cuts = (Line(0, "", split_cells(line.text, separator)) for separator in SEPARATORS)
    return any(not cut.has_words and len(cut.numeric) in (2, width) for cut in cuts)


def _is_damaged_row(line: Line, columns: list[int]) -> bool:
    """Tell whether a line next to the data is a mistyped row, and not a title or footer like "Averages: 20".

    `columns` are the positions, from 0, at which the rows have numbers.
    """
    cells = [line.cell(k) for k in columns[:2]]
    if number_and_unit(cells[0]):
        return len(list(filter(None, line.cells))) <= columns[-1] + 2
    is_slip = MISSING.fullmatch(cells[0]) or _MISTYPED.fullmatch(cells[0])
    return bool(is_slip and number_and_unit(cells[-1]))
