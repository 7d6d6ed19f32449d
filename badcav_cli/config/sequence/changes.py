"""How one parameter changes within a step: by a jump, a ramp, an expression in t or a measured curve."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, choice, number_list, table
from badcav_cli.config.numbers.dimensions import PURE, TIME
from badcav_cli.config.numbers.expressions import Expression, Kind, Range, Values, parse_number
from badcav_cli.config.numbers.units import UNITS, parse_unit
from badcav_cli.config.tables.headings import fits, unit_in_label
from badcav_cli.config.tables.table import include_table
from badcav_cli.errors import InputError

TIME_NAME = "t"
_WAVEFORM = ("file", "columns", "times", "values", "time_unit", "unit")


class Change(ABC):
    """`values` hold the parameter itself as the step found it, and `times` count from then."""

    key: str
    expressions: tuple[Expression, ...]

    @abstractmethod
    def at(self, name: str, values: Values, times: Reals, duration: float) -> Reals: ...

    def knots(self, values: Values, duration: float) -> Reals:
        """Times at which it must be looked at, so that nothing between them is missed."""
        return np.zeros(0)

    def corners(self, values: Values) -> Reals:
        """Times at which its slope jumps."""
        return np.zeros(0)


@dataclass(frozen=True)
class Jump(Change):
    key: str
    expressions: tuple[Expression]

    def at(self, name: str, values: Values, times: Reals, duration: float) -> Reals:
        return self.expressions[0](values) + 0 * times


@dataclass(frozen=True)
class Formula(Change):
    key: str
    expressions: tuple[Expression]

    def at(self, name: str, values: Values, times: Reals, duration: float) -> Reals:
        return self.expressions[0]({**values, TIME_NAME: times})

    def knots(self, values: Values, duration: float) -> Reals:
        return np.linspace(0, duration, limits.FORMULA_SAMPLES + 1)


@dataclass(frozen=True)
class Ramp(Change):
    key: str
    expressions: tuple[Expression, ...]  # `to`, and any `from`
    is_log: bool

    def at(self, name: str, values: Values, times: Reals, duration: float) -> Reals:
        last, first = (*(end(values) for end in self.expressions), values[name])[:2]
        if not self.is_log:
            return np.asarray(first * (1 - times / duration) + last * (times / duration))
        if np.any(first * last <= 0):
            ends = f"from {np.ravel(first)[0]:g} to {np.ravel(last)[-1]:g}"
            raise InputError(f"{self.key}: a log ramp cannot reach or cross zero, and this runs {ends}.")
        return np.asarray(first * (last / first) ** (times / duration))


@dataclass(frozen=True)
class Waveform(Change):
    """Straight lines join its rows, and its ends hold."""

    key: str
    expressions: tuple[Expression, Expression]  # what a 1 stands for, among the times and the values
    times: Reals
    values: Reals

    def at(self, name: str, values: Values, times: Reals, duration: float) -> Reals:
        return np.asarray(self.expressions[1](values) * np.interp(times, self.corners(values), self.values))

    def corners(self, values: Values) -> Reals:
        return np.asarray(np.ravel(self.expressions[0](values))[0] * self.times)


def read_change(key: str, entry: Any, kind: Kind, folder: Path, has_time: bool) -> tuple[Change, list[str]]:
    """(the change, warnings). A file's rows replace its name in `entry`."""
    if not isinstance(entry, dict):
        expression = parse_number(key, entry, kind)
        return (Formula if has_time and TIME_NAME in expression.names else Jump)(key, (expression,)), []
    if not entry.keys() & {"file", "times", "values"}:
        table(key, entry, ("from", "to", "scale", "file"), required=("to",))
        ends = tuple(parse_number(f"{key}.{end}", entry[end], kind) for end in ("to", "from") if end in entry)
        return Ramp(
            key, ends, choice(f"{key}.scale", entry.get("scale", "linear"), ("linear", "log")) == "log"
        ), []
    warnings = _include(key, entry, kind, folder) if "file" in table(key, entry, _WAVEFORM) else []
    table(key, entry, _WAVEFORM[2:], required=("times", "values"))
    times, values = (_column(f"{key}.{name}", entry[name]) for name in ("times", "values"))
    if len(times) != len(values) or np.any(np.diff(times) <= 0):
        raise bad_value(f"{key}.times", entry["times"], "must ascend, with one for each of the `values`.")
    units = (
        parse_number(f"{key}.time_unit", _with_number(entry.get("time_unit", 1)), Kind(TIME, Range.POSITIVE)),
        parse_number(f"{key}.unit", entry.get("unit", 1), Kind(kind.dimension, counts=kind.counts)),
    )
    return Waveform(key, units, times, values), warnings


def _with_number(unit: object) -> object:
    """ "ms" is "1 ms"."""
    return f"1 {unit}" if unit in ("s", "ms", "us", "µs", "ns", "min") else unit


def _column(key: str, numbers: object) -> Reals:
    listed = number_list(key, numbers, limits.WAVEFORM_ROWS)
    if not all(type(number) in (int, float) and abs(number) <= limits.LARGEST for number in listed):
        raise bad_value(
            key, listed, "must be plain, finite numbers. Their unit goes in `unit` or `time_unit`."
        )
    return np.array(listed, float)


def _include(key: str, entry: dict[str, Any], kind: Kind, folder: Path) -> list[str]:
    """The header's units fill in those that the config leaves out."""
    file, rows = include_table(key, entry, folder, ("times", "values"))
    entry["times"], warnings = list(map(float, rows.offsets)), list(rows.warnings)
    for name, label, wanted in zip(("time_unit", "unit"), rows.labels, (Kind(TIME), kind), strict=True):
        unit = unit_in_label(label)
        is_usable = unit in (*UNITS, "s-1") and fits(
            unit, wanted.dimension or parse_unit(unit).dimension, wanted.counts
        )
        if name not in entry and is_usable:
            entry[name] = "1 /s" if unit == "s-1" else f"1 {unit}"
        elif name not in entry and wanted.dimension != PURE:
            warnings.append(
                f'its column "{label or ("times" if name == "time_unit" else "values")}" is read in SI '
                f"units. Set `{name}` to say what a 1 in it stands for."
            )
    return [f"{file}: {text}" for text in warnings]
