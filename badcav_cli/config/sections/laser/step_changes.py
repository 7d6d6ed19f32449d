"""Define how a step of [sequence] changes a parameter: by a jump, ramp, formula in t or measured curve."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, choice, number_list, table
from badcav_cli.config.numbers.dimensions import TIME
from badcav_cli.config.numbers.expressions import Expression, Kind, Values, parse_number
from badcav_cli.config.schema.keys import DURATION
from badcav_cli.config.schema.section import Reader
from badcav_cli.config.tables.columns import Role
from badcav_cli.config.tables.labels import fits, standard_unit
from badcav_cli.config.tables.reader import read_curve
from badcav_cli.errors import InputError

TIME_NAME = "t"  # in expressions, the time in s since the step began
_JUMP = 1e-7  # the time that a jump in a waveform takes, as a share of its shortest gap between rows
_WAVEFORM = ("file", "columns", "times", "values", "time_unit", "unit")


@dataclass(frozen=True)
class Change(ABC):
    """A change gives one parameter's value as a function of time, during one step of a sequence.

    In its methods, `values` holds all parameters by name, with this one as it was before the step. Times are
    in s since the step began.
    """

    key: str
    expressions: tuple[Expression, ...]

    @property
    def sizes(self) -> tuple[Expression, ...]:
        """Return this change's expressions that have the changed parameter's dimension, like a ramp's ends.

        That is all of them, except for the unit of a tabulated waveform's times.
        """
        return self.expressions[1:] if isinstance(self, Waveform) else self.expressions

    @abstractmethod
    def at(self, name: str, values: Values, times: Reals, duration: float) -> Reals: ...

    def knots(self, duration: float) -> Reals:
        """Return extra times in the step, in s, at which to sample the parameter so as to miss no feature."""
        return np.zeros(0)

    def corners(self, values: Values) -> Reals:
        """Return the times, in s since the step began, at which the parameter's rate of change jumps."""
        return np.zeros(0)


class Jump(Change):
    def at(self, name: str, values: Values, times: Reals, duration: float) -> Reals:
        return self.expressions[0](values) + 0 * times


class Formula(Change):
    def at(self, name: str, values: Values, times: Reals, duration: float) -> Reals:
        return self.expressions[0]({**values, TIME_NAME: times})

    def knots(self, duration: float) -> Reals:
        return np.linspace(0, duration, limits.FORMULA_SAMPLES + 1)


@dataclass(frozen=True)
class Ramp(Change):
    """A ramp changes a parameter linearly, or exponentially if `is_log`, over one step of a sequence.

    `expressions` holds the final value, and then the initial one if the config gives it. Otherwise the ramp
    starts from the parameter's value before the step.
    """

    is_log: bool

    def at(self, name: str, values: Values, times: Reals, duration: float) -> Reals:
        last, first = (*(end(values) for end in self.expressions), values[name])[:2]
        done = times / duration if duration else 1 + 0 * times
        if not self.is_log:
            return np.asarray(first * (1 - done) + last * done)
        if np.any(first * last <= 0):
            ends = f"from {np.ravel(first)[0]:g} to {np.ravel(last)[-1]:g}"
            raise InputError(f"{self.key}: a log ramp cannot reach or cross zero, and this runs {ends}.")
        return np.asarray(first * (last / first) ** done)


@dataclass(frozen=True)
class Waveform(Change):
    """A waveform makes a parameter follow a table of `values` against `times`, interpolated linearly.

    Before the first time and after the last, the parameter keeps the first and the last value. Its
    `expressions` are the units of `times` and of `values`.
    """

    times: Reals
    values: Reals

    def at(self, name: str, values: Values, times: Reals, duration: float) -> Reals:
        return np.asarray(self.expressions[1](values) * np.interp(times, self.corners(values), self.values))

    def corners(self, values: Values) -> Reals:
        return np.asarray(np.ravel(self.expressions[0](values))[0] * self.times)


def read_change(key: str, entry: Any, kind: Kind, reader: Reader, has_time: bool) -> Change:
    """Read how a step changes one parameter: by a jump, a formula in t, a ramp or a tabulated waveform.

    `entry` is the config's value under `key`, and `kind` describes the parameter. `has_time` says that t
    means time, not a user's parameter. A file's rows and units replace its name in `entry`.
    """
    if not isinstance(entry, dict):
        expression = parse_number(key, entry, kind)
        return (Formula if has_time and TIME_NAME in expression.names else Jump)(key, (expression,))
    if not entry.keys() & {"file", "times", "values"}:
        table(key, entry, ("from", "to", "scale", "file"), required=("to",))
        ends = tuple(parse_number(f"{key}.{end}", entry[end], kind) for end in ("to", "from") if end in entry)
        scale = choice(f"{key}.scale", entry.get("scale", "linear"), ("linear", "log"))
        return Ramp(key, ends, scale == "log")
    if "file" in table(key, entry, _WAVEFORM):
        roles = Role("times", "time|t|x", Kind(TIME)), Role("values", f"{key.rpartition('.')[2]}|values?|y")
        rows = read_curve(key, entry, reader.folder, *roles, may_jump=True)
        entry["times"], entry["values"] = rows.values.tolist()
        for k, (name, wanted) in enumerate((("time_unit", Kind(TIME)), ("unit", kind))):
            entry[name] = rows.unit(k, f"{key}.{name}", entry.get(name), wanted)
        reader.files.append(rows.in_words("times", "values"))
    table(key, entry, _WAVEFORM[2:], required=("times", "values"))
    times, values = (_column(f"{key}.{name}", entry[name]) for name in ("times", "values"))
    if len(times) != len(values) or np.any(np.diff(times) < 0) or np.any(times[2:] == times[:-2]):
        problem = "must ascend, with one for each of the `values`. A time that occurs twice is a jump."
        raise bad_value(f"{key}.times", entry["times"], problem)
    gaps = np.diff(times)
    rise = _JUMP * gaps[gaps > 0].min(initial=1.0) + 4 * np.spacing(np.abs(times[1:]))
    times[1:] += np.where(gaps == 0, rise, 0)
    time_unit = entry.get("time_unit", 1)
    time_unit = f"1 {time_unit}" if fits(standard_unit(str(time_unit)), Kind(TIME)) else time_unit
    units = (
        parse_number(f"{key}.time_unit", time_unit, DURATION),
        parse_number(f"{key}.unit", entry.get("unit", 1), Kind(kind.dimension, counts=kind.counts)),
    )
    return Waveform(key, units, times, values)


def _column(key: str, numbers: object) -> Reals:
    listed = number_list(key, numbers, limits.WAVEFORM_ROWS)
    if not all(type(number) in (int, float) and abs(number) <= limits.LARGEST for number in listed):
        problem = "must be plain, finite numbers. Their unit goes in `unit` or `time_unit`."
        raise bad_value(key, listed, problem)
    return np.array(listed, float)
