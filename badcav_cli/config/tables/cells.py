"""Cut a table's lines into cells, and read the cells as numbers."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from badcav_cli.config.tables.labels import is_unit
from badcav_cli.errors import InputError

SEPARATORS = ("\t", ";", ",", "|", " ")  # between cells; of two that fit equally well, the first is taken
# A cell that stands for a missing number.
MISSING = re.compile(r"[-+]?(nan|inf)|n/?a|null|none|-+|#.*|", re.IGNORECASE)
# A number without marks of thousands, and one with them.
_PLAIN = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{0,2}(?P<mark>[,.'’ ])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d*)?"
_CELL = re.compile(rf"(?P<number>{_PLAIN}|{_GROUPED}) ?(?P<unit>(?:[^\W\d]|[%/]).*)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # as 1,200, which can be read both ways
_WRAPPED_CELL = re.compile(r'(?<![^\t;,\n])("[^"\n]*\n[^"]*")(?![^\t;,\n])(.*)')
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None})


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
        return not all(number_and_unit(cell) or MISSING.fullmatch(cell) for cell in self.cells)

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.number} ({self.text.strip()[:80]}): {problem}")


def plain_lines(text: str) -> list[str]:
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


def column_texts(rows: Sequence[Line], column: int) -> tuple[list[str], str]:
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


def with_decimal_points(rows: Sequence[Line], columns: list[list[str]], separator: str) -> list[list[str]]:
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
