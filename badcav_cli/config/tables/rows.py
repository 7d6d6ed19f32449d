"""Which lines of a table are its rows."""

import itertools
import re
import statistics
from collections.abc import Iterator, Sequence

from badcav_cli.config.tables.cells import MISSING, SEPARATORS, Line, is_number, split_cells
from badcav_cli.config.tables.columns import Pair, first_numeric_columns
from badcav_cli.errors import InputError

MISTYPED = re.compile(r"(.*\W)?\d.*")  # "~5" and "about 5", but not "chi2"
_MEND = "Mend it, or put # before it."


def usual_rows(lines: list[Line]) -> list[Line]:
    """Those that have numbers in the columns in which most lines have their first two."""
    pair = first_numeric_columns(candidates := rows_of_numbers(lines))
    return _without_titles([line for line in candidates if line.holds(pair)], lines)


def rows_of_numbers(lines: list[Line]) -> list[Line]:
    if candidates := [line for line in lines if len(line.numeric) > 1 and not line.is_comment]:
        return candidates
    fix = "Give each row two columns of plain numbers, without units or other text."
    shown = f" The last line is: {lines[-1].text[:80]}" if lines else ""
    raise InputError(f"found no row with two numbers. {fix}{shown}")


def _without_titles(rows: list[Line], lines: list[Line]) -> list[Line]:
    """A line such as "12 05 second scan" is no row if other text parts it from the rest."""
    place = {line.number: k for k, line in enumerate(line for line in lines if not line.is_comment)}
    if len(rows) < 3 or any(row.has_words for row in rows[1:-1]):
        return rows
    titled = rows[0].has_words and place[rows[1].number] > place[rows[0].number] + 1
    footed = rows[-1].has_words and place[rows[-1].number] > place[rows[-2].number] + 1
    return rows[titled : len(rows) - footed]


def block_of_rows(lines: list[Line], pair: Pair, width: int) -> list[Line]:
    """The rows of data. Whatever else looks like data is refused."""
    lines = [line for line in lines if not line.is_comment]
    rows = _without_titles([line for line in lines if line.holds(pair)], lines)
    expected = f"expected numbers in columns {pair[0] + 1} and {pair[1] + 1}."
    if not rows:
        raise rows_of_numbers(lines)[0].error(f"{expected} No row has them: check `columns`.")
    first, last, taken = lines.index(rows[0]), lines.index(rows[-1]), {row.number for row in rows}
    longest = max(len(row.cells) for row in rows)
    for k, line in enumerate(lines):
        if line.number in taken:
            continue
        adjacent = first - 1 <= k <= last + 1
        if _looks_like_row(line, pair, width) or (adjacent and _is_damaged_row(line, pair, longest)):
            raise line.error(f"{expected} {_MEND}")
        if first < k < last and any(line.cell(column) for column in pair):
            following = next(row for row in rows if row.number > line.number)
            second = f"If a second block of data starts at line {following.number}, keep only one."
            raise line.error(f"{expected} {_MEND} {second}")
    return rows


def _looks_like_row(line: Line, pair: Pair, width: int) -> bool:
    """Wherever it stands: it has a row's numbers and gaps, even if between other separators."""
    for separator in SEPARATORS:
        cells = [cell for cell in split_cells(line.text, separator) if cell]
        if len(cells) in (2, width) and all(map(is_number, cells)):
            return True
    gaps = [MISSING.fullmatch(cell) for k, cell in enumerate(line.cells) if k not in line.numeric]
    return len(line.cells) == width and any(k in line.numeric for k in pair) and all(gaps)


def _is_damaged_row(line: Line, pair: Pair, longest: int) -> bool:
    """For a line that touches the rows, as against a title or a footer such as "Averages: 20"."""
    left, right = sorted(pair)
    if left in line.numeric and len(line.cells) <= longest:
        return True
    like_numbers = all(MISSING.fullmatch(line.cell(k)) or MISTYPED.fullmatch(line.cell(k)) for k in pair)
    return like_numbers and (left in line.numeric or right in line.numeric)


def check_gaps(rows: list[Line], separator: str, chosen: bool) -> Iterator[str]:
    """Between spaces an empty cell leaves no trace, and the next one takes its place."""
    width = statistics.mode(row.width for row in rows)
    short = [row for row in rows if row.width < width] if separator == " " else []
    if short and (not chosen or "\t" in short[0].text):
        raise short[0].error(f"most rows have {width} columns. Write nan where a cell is empty.")
    if short:
        yield f"fewer than {width} columns in {line_numbers(short)}: the last are taken to be missing."


def line_numbers(lines: Sequence[Line]) -> str:
    """As in "lines 1, 3 to 20"."""
    groups = itertools.groupby(enumerate(lines), lambda entry: entry[1].number - entry[0])
    runs = [[line.number for _, line in group] for _, group in groups]
    spans = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return (
        f"line{'s' * (len(lines) > 1)} {', '.join(spans if len(spans) < 9 else [*spans[:6], '…', spans[-1]])}"
    )
