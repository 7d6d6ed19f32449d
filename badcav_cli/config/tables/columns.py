"""Which two columns of a table hold the offsets and the weights."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from badcav_cli.config.messages import bad_value, suggest
from badcav_cli.config.tables.cells import Line, plain_text, read_numbers
from badcav_cli.errors import InputError

Pair = tuple[int, int]  # offsets and weights, counted from 0
Names = tuple[str, ...]
Choice = Sequence[int | str]  # as the user gives them: numbers from 1, or names

ORDERED_ROWS = 4  # fewer are often in order by chance
_WEIGHT = re.compile("weight|densit|count|probab", re.IGNORECASE)
_OFFSET = re.compile("offset|detun|freq|shift|delta", re.IGNORECASE)
ERROR_NAME = re.compile("err|sigma|std|uncert", re.IGNORECASE)
_INDEX = re.compile(r"|index|idx|id|i|n|no\.?|nr\.?|#|row|point|sample|unnamed: 0", re.IGNORECASE)
_BRACKETED = re.compile(r"\s*[(\[].*[)\]]$")
# What a separator would leave of one number: 1,25 or 1,234.5 or 1 234.
_HALVES = {
    ",": re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?|[-+]?[1-9]\d{0,2},\d{3}\.\d*"),
    " ": re.compile(r"[-+]?[1-9]\d{0,2} \d{3}([.,]\d*)?"),
}


def parse_columns(key: str, value: object) -> Choice:
    """A list of two, or text such as "1,3", which is easier to type after --set."""
    items = value.strip("[]").split(",") if isinstance(value, str) else value
    if isinstance(items, list) and len(items) == 2:
        items = [item.strip() if isinstance(item, str) else item for item in items]
        if all((type(item) is int and item > 0) or (isinstance(item, str) and item) for item in items):
            return items
    fix = 'as in [1, 2] or ["detuning", "counts"]. Numbers count from 1.'
    raise bad_value(key, value, f"give the offsets' column and the weights', {fix}")


def find_headers(lines: Sequence[Line], first: Line, width: int, separator: str) -> list[tuple[Line, Names]]:
    """The lines above the `first` row that have a name for each column, nearest first."""
    headers = []
    for line in reversed(lines[: lines.index(first)]):
        names = _join_units(line.cells) if separator == " " else line.cells
        if separator == " " and len(names) > width:  # wider gaps may part names such as "Min Sigma"
            names = tuple(re.split(r"\s{2,}|\t", line.text.lstrip("#%!/ \t").rstrip()))
        fits = len(names) == width if separator == " " or line.is_comment else len(names) >= width
        if fits and not any(column < width for column in line.numeric):
            headers.append((line, names))
    return headers


def chosen_columns(choice: Choice, headers: Sequence[Names]) -> Pair:
    offset, weight = (column_place(item, headers) for item in choice)
    if offset == weight:
        raise InputError("`columns` gives the same column twice. Offsets and weights need one each.")
    return offset, weight


def first_numeric_columns(rows: Sequence[Line]) -> Pair:
    return Counter((row.numeric[0], row.numeric[1]) for row in rows).most_common(1)[0][0]


def columns_by_data(rows: Sequence[Line], pair: Pair) -> Pair | None:
    """The pair with the column that runs one way first; None unless exactly one does."""
    first, second = (len(rows) >= ORDERED_ROWS and _is_scan(values) for values in read_numbers(rows, pair))
    is_constant = len({row.cells[pair[0]] for row in rows}) == 1
    return None if first == second or is_constant else pair if first else (pair[1], pair[0])


def header_unit(name: str) -> str:
    """The last word of "Detuning (kHz)", "f/MHz" or "level_dB"."""
    words = re.findall(r"rad/s|1/s|s\^?-1|[^\W\d_]+", name)
    return words[-1] if words else ""


def named_columns(names: Names, pair: Pair, row: Line) -> Pair | None:
    """The columns that the header calls offsets and weights, if it rules out the usual `pair`.

    It is asked only where the data leave the choice open, or where it calls one of the pair an error.
    """
    if len(names) <= pair[1]:
        return None
    if _WEIGHT.search(names[pair[0]]) and _OFFSET.search(names[pair[1]]):
        return pair[1], pair[0]
    data = [k for k in row.numeric if k < len(names) and not ERROR_NAME.search(names[k])]
    offsets, weights = ([k for k in data if kind.search(names[k])] for kind in (_OFFSET, _WEIGHT))
    if len(offsets) == len(weights) == 1 and offsets != weights and not set(pair) <= set(data):
        return offsets[0], weights[0]
    return None


def check_unsplit(rows: Sequence[Line], names: Names, separator: str) -> None:
    """Refuse a row whose extra cell could be the second half of a number."""
    if separator not in _HALVES:
        return
    expected = len(names) or min(row.width for row in rows)
    if separator == "," and not names and not any("." in row.cells[k] for row in rows for k in row.numeric):
        expected = rows[0].numeric[1] + 1
    for row in rows:
        halves = map(separator.join, itertools.pairwise(row.cells[: row.numeric[1] + 2]))
        if row.width > expected and any(map(_HALVES[separator].fullmatch, halves)):
            mark = "a comma" if separator == "," else "a space"
            raise row.error(
                f"{mark} could separate two columns, or stand within a number. Separate the columns by "
                "semicolons, or set columns = [1, 2] beside `file` if each one does separate two."
            )


def check_not_index(rows: Sequence[Line], pair: Pair, names: Names) -> None:
    """Refuse to take a row number or a time for the offsets, where the offsets may follow it."""
    further = Counter(k for row in rows for k in row.numeric if k > max(pair))
    third = min((k for k, count in further.items() if 2 * count > len(rows)), default=None)
    first_name, second_name = (names[k] if k < len(names) else None for k in pair)
    if third is None or _WEIGHT.search(second_name or ""):
        return
    is_axis = len(rows) > 2 and _is_scan(read_numbers(rows, pair[1:])[0])
    if is_axis or (first_name is not None and _INDEX.fullmatch(first_name)):
        a, b, c = pair[0] + 1, pair[1] + 1, third + 1
        by_name = f" Or choose two by name, from {', '.join(names[:12])}." * (len(names) > 3)
        raise rows[0].error(
            f"column {a} could be an index, with the offsets in column {b}. "
            f"Beside `file`, set columns = [{b}, {c}] if so, and columns = [{a}, {b}] if not.{by_name}"
        )


def is_monotonic(values: Sequence[Decimal]) -> bool:
    return {b.compare(a) for a, b in itertools.pairwise(values)} in ({1}, {-1})


def _is_scan(values: Sequence[Decimal]) -> bool:
    """They run one way, or would do so in even steps if they were sorted."""
    steps = {b - a for a, b in itertools.pairwise(sorted(values))}
    return is_monotonic(values) or (len(steps) == 1 and 0 not in steps)


def _join_units(words: Names) -> Names:
    """Between spaces, "detuning (Hz)" is one name."""
    names: list[str] = []
    for word in words:
        names.append(f"{names.pop()} {word}" if names and _BRACKETED.fullmatch(word) else word)
    return tuple(names)


def column_place(item: int | str, headers: Sequence[Names]) -> int:
    if isinstance(item, int) or re.fullmatch(r"[1-9]\d{0,5}", item):
        return int(item) - 1
    for spell in (str, str.casefold, lambda name: _BRACKETED.sub("", name).casefold()):
        for names in headers:
            places = [k for k, name in enumerate(names) if spell(name) == spell(plain_text(item))]
            if len(places) > 1:
                raise InputError(f"several columns are named {item}. Give `columns` as numbers.")
            if places:
                return places[0]
    if not headers:
        raise InputError(f"no header names every column, so {item} is not found. Give `columns` as numbers.")
    raise InputError(f"`columns` asks for {item}, which the header lacks. {suggest(item, headers[0])}")
