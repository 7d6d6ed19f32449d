"""A table's text as lines of cells, and its cells as numbers."""

import csv
import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from badcav_cli.config import limits
from badcav_cli.errors import InputError

SEPARATORS = ("\t", ";", ",", "|", " ")
MISSING = re.compile(r"[-+]?(nan|inf)|n/?a|null|none|-+|#.*|", re.IGNORECASE)
_SAMPLE = 300  # lines from the end, and as many from all over, are enough to tell the separator
_PLAIN = r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?"
# Unlike 1,234, these can be read in one way only.
_COMMA_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}((,\d{3})+\.\d*|(,\d{3}){2,})")
_POINT_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?")
_NUMBER = re.compile(f"{_PLAIN}|{_COMMA_THOUSANDS.pattern}|{_POINT_THOUSANDS.pattern}")
_SEVERAL_NUMBERS = re.compile(r"[-+.\deE]*\d(['\"]?[\s;|]+['\"]?[-+.\deE]*\d)+|[;|]")
# A spreadsheet's error, such as #N/A or #DIV/0!, is a missing number and not a comment.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|//).*|^\s*[%!].*")
_BROKEN_CELL = re.compile(r'(?:^|(?<=[\t;,]))("[^"\n]*\n[^"]*")(?=[\t;,]|$)(.*)', re.MULTILINE)
# Normalising would turn 10² into 102.
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "\u200b": None, "\ufeff": None} | {c: f"^{k}" for k, c in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
)


@dataclass(frozen=True)
class Line:
    number: int  # in the file, from 1
    text: str
    cells: tuple[str, ...]
    numeric: tuple[int, ...]  # which cells are numbers
    is_comment: bool

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def holds(self, columns: Sequence[int]) -> bool:
        return all(column in self.numeric for column in columns)

    @property
    def has_words(self) -> bool:
        return sum(map(bool, self.cells)) > len(self.numeric)

    @functools.cached_property
    def width(self) -> int:
        """The count of columns up to the end of the first run of numbers, which notes may follow."""
        end = self.numeric[:2][-1] if self.numeric else 0
        while end in self.numeric or (self.cell(end) and MISSING.fullmatch(self.cell(end))):
            end += 1
        return end

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.number} ({self.text.strip()[:80]}): {problem}")


def plain_text(text: str) -> str:
    return unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY))


def split_lines(text: str) -> tuple[list[Line], str]:
    """(the lines that are not empty, the separator that gives the most rows of one shape)."""
    texts = [
        (number, code if (code := _COMMENT.sub("", line)).strip() else line, not code.strip())
        for number, line in enumerate(_BROKEN_CELL.sub(_join_cell, plain_text(text)).split("\n"), 1)
        if line.strip('\t;,|" ')
    ]
    if sum(not is_comment for *_, is_comment in texts) > limits.TABLE_ROWS:
        raise InputError(f"more than the limit of {limits.TABLE_ROWS:,} rows. Thin the table out.")
    sample = sorted({*texts[:: 1 + len(texts) // _SAMPLE], *texts[-_SAMPLE:]})
    separator = max(SEPARATORS, key=lambda mark: _rows_alike([_line(*entry, mark) for entry in sample]))
    return [_line(*entry, separator) for entry in texts], separator


def split_cells(text: str, separator: str) -> tuple[str, ...]:
    if separator == " ":
        cells = [cell.strip("\"'") for cell in re.findall(r'"[^"]*"(?!\S)|\S+', text)]
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return (text,)
    cells = [cell.strip(" \t'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if separator in "\t;" or '"' in text:
        cells = [re.sub("[ '’]", "", cell) if _SPACED_THOUSANDS.fullmatch(cell) else cell for cell in cells]
    return tuple(cells)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def read_numbers(rows: Sequence[Line], columns: Sequence[int]) -> list[list[Decimal]]:
    """One list for each column, with every digit that the file has."""
    thousands = _thousands_mark([(row, row.cells[column]) for row in rows for column in columns])
    return [[_number(row, row.cells[column].replace(thousands, "")) for row in rows] for column in columns]


def _join_cell(match: re.Match[str]) -> str:
    """Put a quoted note of several lines on one, unless stray quotes have caught rows between them."""
    if re.search(r"\n.*\d\s*[\t;,| ]\s*[-+]?\.?\d", match[1]):
        return match[0]
    return match[0].replace("\n", " ") + "\n" * match[0].count("\n")


def _line(number: int, text: str, is_comment: bool, separator: str) -> Line:
    cells = split_cells(text.lstrip("#%!/ \t") if is_comment else text, separator)
    return Line(number, text, cells, tuple(k for k, cell in enumerate(cells) if is_number(cell)), is_comment)


def _rows_alike(lines: list[Line]) -> int:
    # Cut at its commas, "1,5 2,5" seems to hold the numbers 1 and 5.
    shapes = Counter(
        line.numeric[:2]
        for line in lines
        if len(line.numeric) > 1
        and not line.is_comment
        and not any(map(_SEVERAL_NUMBERS.fullmatch, line.cells[: line.numeric[1]]))
    )
    return max(shapes.values(), default=0)


def _thousands_mark(cells: list[tuple[Line, str]]) -> str:
    """The mark to drop from each number, if any. The other one marks decimals."""
    mixed = "the table mixes decimal points and commas. Use one kind."
    for mark, proof in ((",", _COMMA_THOUSANDS), (".", _POINT_THOUSANDS)):
        if any(proof.fullmatch(cell) for _, cell in cells):
            for row, cell in cells:
                if mark in cell and not (proof.fullmatch(cell) or _could_be_thousands(cell, mark)):
                    raise row.error(mixed)
            return mark
    commas = [(row, cell) for row, cell in cells if "," in cell]
    if commas and any("." in cell for _, cell in cells):
        raise commas[0][0].error(mixed)
    if commas and all(_could_be_thousands(cell, ",") for _, cell in commas):
        row, cell = commas[0]
        raise row.error(f"in {cell} the comma could mark decimals or thousands. Use decimal points.")
    return ""


def _could_be_thousands(cell: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}", cell))


def _number(row: Line, cell: str) -> Decimal:
    text = cell.replace(",", ".").lower().replace("d", "e")
    if not abs(float(text)) <= limits.LARGEST:
        raise row.error(f"a number exceeds the limit of {limits.LARGEST:g}.")
    return Decimal(text) if float(text) else Decimal(float(text))
