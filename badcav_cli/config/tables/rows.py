"""Cut a table's lines into cells, and find its one block of rows among titles, settings and footers."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

from badcav_cli.config.tables.labels import is_unit
from badcav_cli.errors import InputError

SEPARATORS = ("\t", ";", ",", "|", " ")  # between cells; of two that fit equally well, the first is taken
# A cell that stands for a missing number.
_MISSING = re.compile(r"[-+]?(nan|inf)|n/?a|null|none|-+|#.*|", re.IGNORECASE)
# A number without marks of thousands, and one with them.
_PLAIN = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{0,2}(?P<mark>[,.'’ ])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d*)?"
_CELL = re.compile(rf"(?P<number>{_PLAIN}|{_GROUPED}) ?(?P<unit>(?:[^\W\d]|[%/]).*)?")
_WRAPPED_CELL = re.compile(r'(?<![^\t;,\n])("[^"\n]*\n[^"]*")(?![^\t;,\n])(.*)')
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None})
_SAMPLE = 200  # so many lines from the end, and as many from all over, are enough to show the layout
# A spreadsheet's error, such as #N/A or #DIV/0!, is a missing number and not a comment.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?]|#*[,;\t])|//).*|^\s*[%!].*|^\"[#%].*")
_SEVERAL_NUMBERS = re.compile(r"[-+.\deE]*\d(( ?[^\W\d]\S*)?['\"]?[\s;|]+['\"]?[-+.\deE]*\d)+|[;|]")
_MISTYPED = re.compile(r"(.*\W)?\d.*")  # "~5" and "about 5", but not "chi2"
_PLUS_MINUS = re.compile(r"\d *(±|\+/-) *\.?\d")

Numbered = tuple[int, str]  # a line's place in the file, and its text without any comment


class Line(NamedTuple):
    number: int  # in the file, from 1
    text: str
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def numeric(self) -> list[int]:
        return [k for k, cell in enumerate(self.cells) if number_and_unit(cell)]

    @property
    def has_words(self) -> bool:
        return not all(number_and_unit(cell) or _MISSING.fullmatch(cell) for cell in self.cells)

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.number} ({self.text.strip()[:80]}): {problem}")


class Block(NamedTuple):
    separator: str
    columns: list[int]  # those that hold numbers, from 0
    rows: list[Numbered]
    sample: list[Line]  # the first rows
    above: list[str]  # the file's lines before the rows, with their comments
    below: list[str]

    def lines(self) -> list[Line]:
        """Return the rows of data, split into cells. Omit lines that hold only a note beside the table."""
        return [line for line in _cut(self.rows, self.separator) if any(map(line.cell, self.columns))]


def split_cells(text: str, separator: str) -> list[str]:
    """Split one line of a data file into cells. If the separator is a space, "6 Hz" stays one cell."""
    line = " ".join(text.split()) if separator == " " else text
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except (csv.Error, StopIteration):
        return [text]
    joined: list[str] = []
    for cell in (cell.strip(" \t'") for cell in cells):
        follows_number = separator == " " and joined and re.fullmatch(_PLAIN, joined[-1])
        joined.append(f"{joined.pop()} {cell}" if follows_number and is_unit(cell) else cell)
    return joined


def number_and_unit(cell: str) -> tuple[str, str] | None:
    """Split a cell such as "6" or "6 Hz" into (number, unit). Return None for one that is no number."""
    match = _CELL.fullmatch(cell)
    if not match or (match["unit"] and not is_unit(match["unit"].partition("/")[0] or match["unit"])):
        return None
    return match["number"], match["unit"] or ""


def find_block(content: str) -> Block:
    """Find the rows of data in a file's text, with their separator and their columns of numbers.

    Refuse a line above or below those rows that looks like data too.
    """
    texts = _plain_lines(content)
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
    cells = (pair for line in likely for pair in enumerate(line.cells))
    gaps = Counter(k for k, cell in cells if cell and _MISSING.fullmatch(cell))
    if not (columns := sorted(k for k in numbers if 2 * (numbers[k] + gaps[k]) > len(likely))):
        last = "".join(f" Its last line is: {text[:80]}" for text in [*filter(str.strip, texts)][-1:])
        raise InputError(f"the file has no rows of data.{last}")
    is_wordy = 2 * sum(line.has_words for line in likely) >= len(likely)

    def holds(line: Line) -> bool:
        return all(number_and_unit(line.cell(k)) for k in columns[:2])

    def count_outside(lines: Iterator[Line]) -> int:
        """Return how many lines at one end of a file are header or footer. `lines` run inwards from that end.

        Rows that hold numbers and a note count as data if they adjoin the other rows. A header or footer line
        that looks like a mistyped row raises InputError.
        """
        outside = [*takewhile(lambda line: not holds(line) or (line.has_words and not is_wordy), lines)]
        while outside and holds(outside[-1]):
            outside.pop()
        for line in outside:
            if line.cells[:3] == ["", "0", "1"]:
                raise line.error(
                    "these are pandas' numbers for columns without names, after its index. Write names in "
                    "their place, as ,x,y; or delete the line, and write columns = [2, 3] beside `file`."
                )
            if _is_stray_row(line, len(columns)) or (line is outside[-1] and _is_damaged_row(line, columns)):
                raise line.error(
                    "this looks like a row, but not like the others. Mend it, or put # before it."
                )
        return len(outside)

    above, below = (count_outside(_cut(lines, separator)) for lines in (entries, reversed(entries)))
    rows = entries[above : len(entries) - below]
    sample = list(_cut(rows[:_SAMPLE], separator))
    return Block(separator, columns, rows, sample, texts[: rows[0][0] - 1], texts[rows[-1][0] :])


def _plain_lines(text: str) -> list[str]:
    """Split a data file's text into lines, with Unicode signs such as − and ² respelled as - and ^2.

    A quoted cell that runs over several lines is joined onto its first, and empty lines keep the numbering.
    """

    def unwrap(match: re.Match[str]) -> str:
        has_rows = re.search(r"\n.*\d\s*[\t;,| ]\s*[-+]?\.?\d", match[1])  # caught between stray quotes
        return match[0] if has_rows else match[0].replace("\n", " ") + "\n" * match[0].count("\n")

    if not text.isascii():  # without the caret, normalising would turn 10² into 102
        text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text)
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    return (_WRAPPED_CELL.sub(unwrap, text) if '"' in text else text).split("\n")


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
        passed = (line.cell(k) for k in range(max(first, default=0)) if k not in first)
        is_miscut = any(map(_is_several_numbers, passed))
        if len(first) > line.has_words and not is_miscut and not (separator == "," and line.text[0] == "\t"):
            shapes[first] += len(first)
    return max(shapes.values(), default=0)


def _is_several_numbers(cell: str) -> bool:
    words = re.findall(r"(?<![\w.])[^\W\d]\w*", cell)
    return bool(_SEVERAL_NUMBERS.fullmatch(cell)) and all(map(is_unit, words))


def _is_stray_row(line: Line, width: int) -> bool:
    """Tell whether a line above or below a file's data looks like a row of data itself.

    It does if some separator splits it into cells with no words, and with exactly 2 or `width` numbers.
    `width` is the data's number of numeric columns.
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
    is_slip = _MISSING.fullmatch(cells[0]) or _MISTYPED.fullmatch(cells[0])
    return bool(is_slip and number_and_unit(cells[-1]))
