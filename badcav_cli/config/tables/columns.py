"""Choose the columns of x, y and y's error, where the config or the header leaves no doubt."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.config.messages import bad_value, suggest
from badcav_cli.config.numbers.expressions import Kind
from badcav_cli.config.tables.cells import number_and_unit
from badcav_cli.config.tables.header import Column, Header
from badcav_cli.config.tables.labels import fits, name_and_unit, standard_unit
from badcav_cli.config.tables.rows import Block
from badcav_cli.errors import InputError

# The names that headers give to a column of errors, to an index, and to an instrument's channel.
_ERROR = re.compile(
    r"±|\b(?:standard |std |rel |relative )?"
    r"(?:err(?:or)?s?(?: ?bars?)?|sigma|σ|std|stdd?ev|stderr|sd|sem?|dev|deviation|unc(?:ert\w*)?)\b"
)
_INDEX = re.compile(r"|index|idx|id|i|n|no|nr|#|row|point|sample|sequence|x|unnamed 0")
_CHANNEL = re.compile(r"(?:ch|channel|input|c|trace) ?\w")


class Role(NamedTuple):
    """A role describes a column sought in a data file, such as the times: its usual names and dimension."""

    noun: str
    pattern: str  # of its usual names, in lower case and with spaces between their words
    kind: Kind = Kind(None)


def given_columns(key: str, value: object, header: Header, counts: Sequence[int]) -> list[Column]:
    """Return the columns of a data file that the user chose with `columns`, in the order given.

    `value` is a list of names or of positions from 1, or text such as "1,3" from a command line. `counts` are
    the allowed numbers of columns, and `key` is for messages.
    """
    items = value.strip("[]").split(",") if isinstance(value, str) else value
    if not isinstance(items, list) or len(items) not in counts:
        raise bad_value(
            key, value, 'give the columns by name or counted from 1, as [1, 2] or ["time", "signal"].'
        )
    chosen = []
    for item in (str(item).strip() for item in items):
        name = " ".join(re.findall(r"[^\W_]+", name_and_unit(item)[0].lower()))
        found = [one for one in header.columns.values() if item in (str(one.place + 1), one.label)]
        found = found or [one for one in header.columns.values() if name in one.names]
        if len(found) != 1 or found[0] in chosen:
            known = [one.label or str(one.place + 1) for one in header.columns.values()]
            problem = (
                "the same column twice"
                if len(found) == 1
                else "several columns"
                if found
                else "no column of numbers"
            )
            raise bad_value(
                key, value, f"{item} gives {problem}. Places count from 1. {suggest(item, known)}"
            )
        chosen += found
    return chosen


def usual_columns(header: Header, block: Block, x: Role, y: Role, is_data: bool) -> list[Column | None]:
    """Infer which columns of a data file hold x and y, where the user chose none. Refuse an unclear table.

    Return [x, y], and y's standard error third if the file is a fit's data (`is_data`) and has such a column.
    x is None where the header gives its first value and constant increment in place of a column.
    """
    columns = list(header.columns.values())
    if (named := _named(header.others, y)) and not _named(columns, y):
        raise InputError(f"column {named[0].place + 1} ({named[0].label}) lacks a number in most rows.")
    owners = {
        one: owner
        for one in columns
        if not _named([one._replace(names=one.names[:1])], y) and (owner := _owner(one, columns, x, y))
    }
    data = [one for one in columns if one not in owners]
    if not data or (len(data) > max(len(block.rows), 3) and not data[-1].names):
        raise InputError("the data seem to run along the rows. Save x and y as columns, one point to a line.")
    is_index = _is_index(data[0], block, bool(data[-1].label)) and (header.steps or not _named(data[:1], x))
    if is_index and (header.steps or data[1:]):
        data = data[1:]
    has_own_x = data and not is_index and not _is_channel(data[0]) and _is_ordered(data[0], block)
    pair: list[Column | None]
    if header.steps and data and (len(data) == 1 or not has_own_x or _lacks_x(header, data[0])):
        pair = [None, (_named(data, y) or data)[0]]
    else:
        pair = [*(_first_two(data, block, x, y) if len(data) == 2 else _two_of_many(data, x, y))]
    if not pair:
        shown = ", ".join(
            f"{one.place + 1} ({one.label})" if one.label else f"{one.place + 1}" for one in columns[:12]
        )
        example = [one.place + 1 for one in (data if data[1:] else columns)[:2]]
        raise InputError(
            f"it is not clear which columns hold {x.noun} and {y.noun}. Those with numbers are {shown}. "
            "Write "
            f"columns = {example} beside `file` if it is those, in this order. "
            "If a comma here marks decimals, "
            "separate the columns by semicolons."
            if columns[1:]
            else f"it has one column of numbers, and both {x.noun} and {y.noun} are needed."
        )
    if not (is_data and pair[1]):
        return pair
    errors = [one for one, owner in owners.items() if owner in (pair[1], y)]
    if "mean" in pair[1].names:  # the scatter of what was averaged is not the mean's error
        errors = [one for one in errors if "std" not in one.names]
    unclear = errors or [one for one in data if one not in pair and _may_be_error(one, pair[1])]
    if unclear and len(errors) != 1:
        places = [one.place + 1 for one in (*pair, unclear[0]) if one]
        advice = f"columns = {places} beside `file` if it is, or else " if pair[0] else ""
        raise InputError(
            f"column {places[-1]} ({unclear[0].label}) may be the standard error of y. "
            f"Write {advice}columns = {places[:-1]} to fit without it."
        )
    return pair + errors


def _may_be_error(column: Column, of: Column) -> bool:
    """Tell whether a column's name, such as "ΔP" or "fit error", hints that it is the uncertainty of `of`."""
    initials = tuple(f"{delta}{name[:1]}" for delta in ("δ", "δ ", "delta ") for name in of.names)
    return any(
        name.startswith(initials) or (_ERROR.search(name) and "signal" not in name) for name in column.names
    )


def _named(columns: list[Column], role: Role, loosely: bool = False) -> list[Column]:
    """Return the columns whose name is a usual one for `role`; or, if `loosely`, has one among its words."""
    pattern = re.compile(rf".*\b({role.pattern})\b.*" if loosely else role.pattern)
    return [one for one in columns if any(map(pattern.fullmatch, one.names))]


def _first_two(data: list[Column], block: Block, x: Role, y: Role) -> list[Column]:
    first, second = data[:1], data[1:]
    if _named(first, x) or _named(second, y):
        return data
    if _named(second, x) and (_named(first, y, True) or second[0].unit):
        return data[::-1]
    is_in_order = _named(first, x, True) or _named(second, y, True)
    is_reversed = _named(second, x, True) or _named(first, y, True)
    is_reversed_by_data = _is_ordered(data[1], block, strictly=True) and not (
        _is_ordered(data[0], block) or data[0].unit
    )
    return data if is_in_order or not (is_reversed or is_reversed_by_data) else []


def _two_of_many(data: list[Column], x: Role, y: Role) -> list[Column]:
    """Pick [x, y] from the columns `data` by their names and units, or return [] if that is unclear.

    Only whole names count, since "dark counts" are not the counts.
    """
    channels = [one for one in data if _is_channel(one)]
    ys = _named(data, y) or (channels[:1] if channels == data[1:] else [])
    rest = [one for one in data if one not in ys]
    fitting = [one for one in rest if x.kind.dimension and fits(one.unit, x.kind)]
    has_rival = any(one not in fitting for one in _named(rest, x, True))
    xs = _named(rest, x) or ([] if has_rival else fitting)
    return xs + ys if len(xs) == len(ys) == 1 else []


def _owner(column: Column, columns: list[Column], x: Role, y: Role) -> Column | Role | None:
    """Return the column, or else the role x or y, whose uncertainty `column` holds; None if it holds none.

    "power_err" and "dy" name their quantity. A bare "error" belongs to the column before it.
    """
    for name in column.names:
        is_error = _ERROR.search(name := re.sub(r"^(?:d|u )([xy]|\w)$|^([xy])err$", r"err \1\2", name))
        stem = " ".join(word for word in _ERROR.sub("", name).split() if word not in ("of", "in"))
        if is_error and not stem:
            return columns[place - 1] if (place := columns.index(column)) else y
        others = (
            one
            for one in columns
            if one != column
            and any(other.startswith(stem) and not _ERROR.search(other) for other in one.names)
        )
        roles = (role for role in (y, x) if re.fullmatch(role.pattern, stem))
        if is_error and (owner := next(others, None) or next(roles, None)):
            return owner
    return None


def _first_values(column: Column, block: Block) -> np.ndarray:
    cells = (number_and_unit(row.cell(column.place)) for row in block.sample)
    return np.array(
        [
            float(re.sub(r"[.,](?=.*[.,])|['’ ]", "", cell[0]).replace(",", ".").lower().replace("d", "e"))
            for cell in cells
            if cell
        ]
    )


def _is_ordered(column: Column, block: Block, strictly: bool = False) -> bool:
    """Tell whether a column looks like a scanned variable: its first values are monotonic or evenly spaced.

    With `strictly`, they must be strictly monotonic. Fewer than four rows always pass, as they prove nothing.
    """
    values = _first_values(column, block)
    steps, gaps = np.diff(values), np.diff(np.sort(values))
    if strictly or len(values) < 4:
        return bool(len(values) < 4 or abs(np.sign(steps).sum()) == len(steps))
    return bool(
        np.ptp(values) and (np.all(steps >= 0) or np.all(steps <= 0) or np.allclose(gaps, gaps[0], 1e-6, 0))
    )


def _is_index(column: Column, block: Block, is_labelled: bool) -> bool:
    """Tell whether a column only numbers the rows: it has whole numbers, and a name such as "index" or none.

    pandas leaves that name empty, so this counts only if the file has column labels (`is_labelled`).
    """
    values = _first_values(column, block)
    is_named = all(map(_INDEX.fullmatch, column.names[-1:])) and not standard_unit(column.unit)
    is_count = np.all(np.diff(values) == 1) or (len(block.columns) > 2 and np.all(values % 1 == 0))
    return bool(is_labelled and is_named and is_count)


def _is_channel(column: Column) -> bool:
    return any(map(_CHANNEL.fullmatch, column.names))


def _lacks_x(header: Header, first: Column) -> bool:
    """Tell whether an empty X_Value column, as LabVIEW writes it, precedes the `first` column of data."""
    return first.place == 1 and header.text.lower().startswith("x_value")
