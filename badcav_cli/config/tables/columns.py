"""Choose which columns of a data file hold x, y and y's error, from the config or else the file's header."""

import re
from typing import NamedTuple

import numpy as np

from badcav_cli.config.messages import bad_value, suggest
from badcav_cli.config.numbers.expressions import Kind
from badcav_cli.config.tables.header import STEPS, Column, Header
from badcav_cli.config.tables.labels import fits, name_and_unit, standard_unit
from badcav_cli.config.tables.rows import Block, number_and_unit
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


def given_columns(key: str, value: object, header: Header, is_data: bool) -> list[Column]:
    """Return the columns [x, y] that the user chose under `key`; in a fit's data (`is_data`), also y's error.

    `value` is a list of names or of positions from 1, or text such as "1,3" from a command line. It may name
    y alone if the header gives the steps of x.
    """
    items = value.strip("[]").split(",") if isinstance(value, str) else value
    fewest, most = 1 if header.steps else 2, 3 if is_data else 2
    if not isinstance(items, list) or not fewest <= len(items) <= most:
        problem = 'give the columns by name or counted from 1, as [1, 2] or ["time", "signal"].'
        raise bad_value(key, value, problem)
    chosen = [STEPS] if len(items) == 1 else []
    for item in (str(item).strip() for item in items):
        name = " ".join(re.findall(r"[^\W_]+", name_and_unit(item)[0].lower()))
        found = [one for one in header.columns if item in (str(one.place + 1), one.label)]
        found = found or [one for one in header.columns if name in one.names]
        if len(found) != 1 or found[0] in chosen:
            gives = {0: "no column of numbers", 1: "the same column twice"}.get(len(found), "several columns")
            known = [one.label or str(one.place + 1) for one in header.columns]
            raise bad_value(key, value, f"{item} gives {gives}. Places count from 1. {suggest(item, known)}")
        chosen += found
    return chosen


def usual_columns(header: Header, block: Block, x: Role, y: Role, is_data: bool) -> list[Column]:
    """Infer which columns of a data file hold x and y, where the user chose none. Refuse an unclear table.

    Return [x, y], and y's standard error third if the file is a fit's data (`is_data`) and has such a column.
    """
    columns = header.columns
    if (named := _named(header.others, y)) and not _named(columns, y):
        raise InputError(f"column {named[0]} lacks a number in most rows.")
    owners = {one: _owner(one, columns, x, y) for one in columns}
    data = [one for one in columns if not owners[one]]
    if not data or (len(data) > max(len(block.rows), 3) and not data[-1].names):
        raise InputError("the data seem to run along the rows. Save x and y as columns, one point to a line.")
    is_index = _is_index(data[0], block, bool(data[-1].label)) and (header.steps or not _named(data[:1], x))
    if is_index and (header.steps or data[1:]):
        data = data[1:]
    if header.steps and data and (is_index or len(data) == 1 or not _may_be_x(data[0], header, block)):
        pair = [STEPS, (_named(data, y) or data)[0]]
    elif len(columns) == 1:
        raise InputError(f"it has one column of numbers, and both {x.noun} and {y.noun} are needed.")
    elif not (pair := _first_two(data, block, x, y) if len(data) == 2 else _two_of_many(data, x, y)):
        example = [one.place + 1 for one in (data if data[1:] else columns)[:2]]
        raise InputError(
            f"it is not clear which columns hold {x.noun} and {y.noun}. Those with numbers are "
            f"{', '.join(map(str, columns[:12]))}. Write columns = {example} beside `file` if it is those, "
            "in this order. If a comma here marks decimals, separate the columns by semicolons."
        )
    if not is_data:
        return pair
    errors = [one for one in columns if owners[one] in (pair[1], y)]
    if "mean" in pair[1].names:  # the scatter of what was averaged is not the mean's error
        errors = [one for one in errors if "std" not in one.names]
    unclear = errors or [one for one in data if one not in pair and _may_be_error(one, pair[1])]
    if unclear and len(errors) != 1:
        places = [one.place + 1 for one in (*pair, unclear[0]) if one != STEPS]
        advice = "" if STEPS in pair else f"columns = {places} beside `file` if it is, or else "
        raise InputError(
            f"column {unclear[0]} may be the standard error of y. "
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
    may_be_scanned = _is_ordered(data[0], block) or data[0].unit
    is_reversed_by_data = _is_ordered(data[1], block, strictly=True) and not may_be_scanned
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
    if any(re.fullmatch(y.pattern, name) for name in column.names[:1]):  # y itself may be called "sigma"
        return None
    names = [re.sub(r"^(?:d|u )([xy]|\w)$|^([xy])err$", r"err \1\2", name) for name in column.names]
    for name in filter(_ERROR.search, names):
        stem = " ".join(word for word in _ERROR.sub("", name).split() if word not in ("of", "in"))
        if not stem:
            return columns[place - 1] if (place := columns.index(column)) else y
        for one in columns:
            if one != column and any(own.startswith(stem) and not _ERROR.search(own) for own in one.names):
                return one
        if roles := [role for role in (y, x) if re.fullmatch(role.pattern, stem)]:
            return roles[0]
    return None


def _first_values(column: Column, block: Block) -> np.ndarray:
    """Return a column's numbers in the first rows. The last point or comma in each is taken for decimals."""
    numbers = (found[0] for row in block.sample if (found := number_and_unit(row.cell(column.place))))
    ungrouped = (re.sub(r"[.,](?=.*[.,])|['’ ]", "", number) for number in numbers)
    return np.array([float(number.translate(str.maketrans(",dD", ".ee"))) for number in ungrouped])


def _is_ordered(column: Column, block: Block, strictly: bool = False) -> bool:
    """Tell whether a column looks like a scanned variable: its first values are monotonic or evenly spaced.

    With `strictly`, they must be strictly monotonic. Fewer than four rows always pass, as they prove nothing.
    """
    values = _first_values(column, block)
    steps, gaps = np.diff(values), np.diff(np.sort(values))
    if strictly or len(values) < 4:
        return bool(len(values) < 4 or abs(np.sign(steps).sum()) == len(steps))
    is_monotonic = np.all(steps >= 0) or np.all(steps <= 0)
    return bool(np.ptp(values) and (is_monotonic or np.allclose(gaps, gaps[0], 1e-6, 0)))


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


def _may_be_x(first: Column, header: Header, block: Block) -> bool:
    """Tell whether the `first` column of data may hold x, though the header gives x's start and step."""
    follows_empty_x = first.place == 1 and header.text.lower().startswith("x_value")  # as LabVIEW writes it
    return not follows_empty_x and not _is_channel(first) and _is_ordered(first, block)
