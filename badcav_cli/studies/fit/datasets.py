"""Read the sets of data of a fit into SI, each with the config under which it was taken."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.config import Config
from badcav_cli.config.load import change_config
from badcav_cli.config.messages import bad_value, suggest, table, whole_number
from badcav_cli.config.numbers.dimensions import PER_TIME, PURE, TIME, typeset
from badcav_cli.config.numbers.expressions import Kind, Range
from badcav_cli.config.numbers.units import SHARES, parse_unit
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.tables.columns import Role
from badcav_cli.config.tables.labels import DECIBELS, ELECTRICAL, fits, standard_unit
from badcav_cli.config.tables.reader import Table, read_table
from badcav_cli.errors import InputError
from badcav_cli.quantities import PER_STEP, PULSE, QUANTITIES
from badcav_cli.studies.fit.command_line import OWN
from badcav_cli.studies.fit.spectra import SPECTRA, as_power_density
from badcav_cli.studies.section_numbers import (
    kind_of,
    middle,
    parameter_names,
    read_expression,
    read_number,
    require_parameter,
    with_constants,
)
from badcav_cli.sweep.evaluation.light_at_times import TRACE_QUANTITIES
from badcav_cli.sweep.evaluation.one_quantity import check_available, quantity_kind
from badcav_cli.sweep.evaluation.scattered_points import with_parameters

_KEYS = (
    "file",
    "x",
    "y",
    "columns",
    "x_unit",
    "y_unit",
    "set",
    "free",
    "step",
    "y_error",
    "x_error",
    "shots",
)  # of one [[fit.data]]
# Further labels under which a lab might save these columns.
_OTHER_NAMES = {
    "w": ("pump",),
    "time": ("t", "x axis"),
    "n_atoms": ("n", "atoms", "atom number"),
    "power": ("p",),
    "fourier_frequency": ("f", "freq", "frequency"),
    "intensity_noise": ("rin",),
}
_FINEST = 1e-16  # of the largest |y|: a smaller error is below its rounding
_LEAST_ERROR = 1e-3  # of a set's largest: a declared error is never less, as where y and so 0.03*y is 0
_MOST_DECIBELS = 300  # dB; a larger value is surely in another unit
_RELATIVE = re.compile(r"\b(rel|relative|frac|fractional)\b")  # marks a column of relative errors
# The quantities of a sweep that a fit may compare with data.
_FITTED = [
    name for name, one in QUANTITIES.items() if one.label and one.dtype == "float64" and not one.needs_shots
]


@dataclass(frozen=True, eq=False)
class DataSet:
    name: str  # for messages
    config: Config
    x_name: str  # a parameter, "time" or "fourier_frequency"
    y_name: str
    x: Reals
    y: Reals
    errors: Reals | None
    own: tuple[str, ...] = ()  # which of `OWN` are free
    fixed: frozenset[str] = frozenset()  # the parameters that its `set` gives
    step: int = -1  # the index of the step that was measured, in a sequence
    units: tuple[str, str] = ("", "")  # in which the file gave x and y, if they are known
    source: str = ""  # the lines, columns and units that were used
    # These give each row's standard error from (x, y), all in SI.
    y_error: Callable[[Reals, Reals], Reals] | None = None
    x_error: Callable[[Reals, Reals], Reals] | None = None
    has_errors: bool = False  # those of y are known, and not to be taken from the scatter
    shots: int = 0  # the data are a mean over so many pulses

    @property
    def is_spectrum(self) -> bool:
        return self.y_name in SPECTRA

    @property
    def varies_parameter(self) -> bool:
        return not (self.is_trace or self.is_spectrum)

    @property
    def is_trace(self) -> bool:
        return self.x_name == "time" and "time" not in parameter_names(self.config)

    @property
    def x_kind(self) -> Kind:
        if self.is_spectrum:
            return Kind(PER_TIME, Range.POSITIVE)
        return Kind(TIME) if self.is_trace else kind_of(self.config, self.x_name)

    @property
    def y_kind(self) -> Kind:
        return (
            quantity_kind(self.y_name)
            if self.y_name in QUANTITIES
            else Kind(None if self.is_spectrum else PURE)
        )


def read_data_set(config: Config, key: str, entry: Any, folder: Path, given: Reals | None = None) -> DataSet:
    """Read one `entry` of [[fit.data]], with the measurements of its file converted to SI.

    `key` names the entry in errors, and its file is sought from `folder`. `given`, the arrays (x, y) or (x,
    y, errors) stacked, stands in for the file.
    """
    entry = table(key, entry, _KEYS, required=("x", "y", *(["file"] if given is None else [])))
    if not isinstance(settings := entry.get("set", {}), dict):
        raise bad_value(f"{key}.set", settings, 'must be a table, as in { delta_z = "10 Hz" }.')
    config = change_config(config, settings.items())
    is_trace = entry["x"] == "time" and "time" not in parameter_names(config)
    is_spectrum, own = entry["x"] == "fourier_frequency", entry.get("free", [])
    x_name = entry["x"] if is_trace or is_spectrum else require_parameter(config, f"{key}.x", entry["x"])
    if is_spectrum != (str(entry["y"]) in SPECTRA):
        problem = f'x = "fourier_frequency" goes with {" or ".join(SPECTRA)}, and those with nothing else.'
        raise bad_value(f"{key}.y", entry["y"], problem)
    y_name = entry["y"] if is_spectrum else _quantity(config, f"{key}.y", entry["y"], is_trace)
    shots = _shots(key, entry, y_name, is_trace)
    config = config if is_trace or not shots else change_config(config, [("shots.count", shots)])
    if not isinstance(own, list) or not all(name in OWN for name in own):
        raise bad_value(
            f"{key}.free", own, f"must be a list of some of {', '.join(OWN)}. Parameters go in fit.free."
        )
    fixed, step = frozenset(name.rpartition(".")[2] for name in settings), _step(config, key, entry, y_name)
    none = np.zeros(0)
    data = DataSet(
        entry.get("file", "the data"),
        config,
        x_name,
        y_name,
        none,
        none,
        None,
        tuple(dict.fromkeys(own)),
        fixed,
        step,
    )
    if given is None:
        data = _with_file(data, key, entry, folder)
    else:
        data = replace(data, x=given[0], y=given[1], errors=given[2] if len(given) > 2 else None)
    if data.varies_parameter:
        data = replace(data, config=with_parameters(config, {x_name: float(np.median(data.x))}))
    return _with_errors(replace(data, shots=shots), key, entry)


def _shots(key: str, entry: Any, y_name: str, is_trace: bool) -> int:
    """Return the number of shots (repeats of the experiment) over which a data set was averaged, or 0.

    It is the key `shots` of `entry`, a [[fit.data]] table that errors call `key`. It is refused unless the
    measured quantity `y_name` is the light against time (`is_trace`), or belongs to a pulse or a step.
    """
    if "shots" not in entry:
        return 0
    if y_name not in (("photons", "power") if is_trace else (*PULSE, *PER_STEP)):
        problem = "only the light against time, or a number of a pulse or a step, can be a mean over shots."
        raise bad_value(f"{key}.shots", entry["shots"], problem)
    return whole_number(f"{key}.shots", entry["shots"], limits.SHOTS)


def _with_errors(data: DataSet, key: str, entry: Any) -> DataSet:
    """Return the data set with the error bars of x and y that `entry`, its [[fit.data]] table, declares.

    A noise spectrum without errors gets errors in proportion to y. `key` names the entry in messages.
    """
    y_error, x_error = (_declared(data, f"{key}.{name}", entry.get(name)) for name in ("y_error", "x_error"))
    has_errors = bool(y_error) or data.errors is not None
    if data.is_spectrum and not has_errors:
        y_error = _floored(lambda _, y: np.abs(y), 0)
    errors = y_error(data.x, data.y) if y_error else data.errors
    if errors is not None and errors.max() < _FINEST * np.abs(data.y).max():
        raise InputError(f"{data.name}: its errors are below the last digit of y. Check their unit.")
    if errors is not None and errors.min() < _FINEST**2 * errors.max():
        raise InputError(
            f"{data.name}: its errors span over 32 decades. Check the smallest, {errors.min():g}."
        )
    return replace(data, errors=errors, y_error=y_error, x_error=x_error, has_errors=has_errors)


def _declared(data: DataSet, key: str, source: object) -> Callable[[Reals, Reals], Reals] | None:
    """Parse `source`, the user's formula for a data set's `y_error` or `x_error`, such as "0.03*y".

    Return a function from the data (x, y) to each point's standard error, all in SI; or None if `source` is
    None. `key` is the formula's place in the config, and tells which of the two errors it gives.
    """
    if source is None:
        return None
    kinds = {"x": data.x_kind, "y": Kind(None) if "scale" in data.own else data.y_kind}
    name = key.rpartition(".")[2][0]
    expression = read_expression(data.config, key, source, kinds[name], kinds)
    if not expression.names and SHARES.keys() & {*expression.units}:
        raise bad_value(key, source, f'it is not clear what this is a share of. Write "{source} * {name}".')
    known = with_constants({name: np.array(value) for name, value in middle(data.config).items()})
    # The frequency of a spectrum counts cycles, so a size in hertz loses its 2π again.
    turn = 2 * np.pi if data.is_spectrum and expression.has_hertz else 1

    def size(x: Reals, y: Reals) -> Reals:
        return np.abs(expression({**known, data.x_name: x, "x": x, "y": y})) / turn + 0 * x

    if not (np.isfinite(sizes := size(data.x, data.y)).all() and sizes.any()):
        raise bad_value(key, source, "must be a finite number at every row, and not always zero.")
    if np.median(sizes) > 10 * np.abs(getattr(data, name)).max():
        raise bad_value(
            key, source, f"this is far larger than every {name}. A bare number is in SI: add its unit."
        )
    return _floored(size, _LEAST_ERROR * (not data.is_spectrum))


def _floored(size: Callable[[Reals, Reals], Reals], share: float) -> Callable[[Reals, Reals], Reals]:
    return lambda x, y: np.maximum(sizes := size(x, y), share * sizes.max())


def given_rows(arrays: Sequence[ArrayLike]) -> Reals:
    """Check the user's arrays (x, y) or (x, y, errors), and stack them as (2 or 3, data points).

    A data point that is masked in any of them is left out.
    """
    try:
        masked: list[Any] = [np.ma.asarray(array, float) for array in arrays]
        columns = np.array(np.broadcast_arrays(*(array.data for array in masked)))
        is_masked = np.any(np.broadcast_arrays(*map(np.ma.getmaskarray, masked)), axis=0)
        columns = columns[:, ~is_masked] if columns.ndim == 2 else np.zeros(0)
    except (TypeError, ValueError):
        columns = np.zeros(0)
    if (
        len(columns) not in (2, 3)
        or not columns.size
        or not np.isfinite(columns).all()
        or np.any(columns[2:] <= 0)
    ):
        raise InputError(
            "the data must be a path, or (x, y) or (x, y, errors): rows of finite numbers, of one length, "
            "with every error more than zero."
        )
    return columns


def _quantity(config: Config, key: str, name: object, is_trace: bool) -> str:
    known = TRACE_QUANTITIES if is_trace else _FITTED
    # `evolve` prints the quantities of a step or a pulse without their prefix, so accept those names too.
    if not is_trace and isinstance(name, str):
        own = (
            PER_STEP if "sequence" in config.runs_in_time else PULSE if "pulse" in config.runs_in_time else ()
        )
        name = next((full for full in (f"step_{name}", f"pulse_{name}") if full in own), name)
    if not isinstance(name, str) or name not in known:
        raise bad_value(
            key, name, f"not a quantity{' of a trace' if is_trace else ''}. {suggest(str(name), known)}"
        )
    if name in QUANTITIES:
        check_available(config, name)
    return name


def _step(config: Config, key: str, entry: Any, y_name: str) -> int:
    """Return the index of the step of [sequence] in which the data's quantity `y_name` was measured.

    `entry`, of [[fit.data]], may name it. By default it is the last or, for a quantity of the light, the last
    that takes time. A negative index counts from the end. `key` names the entry in errors.
    """
    sequence, asked = config.section(SequenceSection), entry.get("step")
    if not sequence or y_name not in PER_STEP:
        if asked is not None:
            raise bad_value(
                f"{key}.step", asked, f"only a quantity of a step needs this, and {y_name} is none."
            )
        return -1
    names = sequence.labels * sequence.repeat
    if asked is None:
        timed = [k for k, step in enumerate(sequence.steps) if step.duration or y_name == "step_excited"]
        return (timed or [0])[-1] - len(sequence.steps)
    if asked in names:
        return -1 - names[::-1].index(asked)
    if type(asked) is not int or not -len(names) <= asked < len(names):
        raise bad_value(
            f"{key}.step",
            asked,
            f"not a step. Give its place from 0, or its name. {suggest(str(asked), dict.fromkeys(names))}",
        )
    return asked


def _with_file(data: DataSet, key: str, entry: Any, folder: Path) -> DataSet:
    """Return `data` with x, y and errors read from the file that `entry` names, and converted to SI.

    The file is sought from `folder`, and `key` names the entry in errors.
    """
    x_role = Role("x", f"x|{_usual_names(data.config, data.x_name)}", data.x_kind)
    rows = read_table(
        key, entry, folder, x_role, Role("y", f"y|{_usual_names(data.config, entry['y'])}"), is_data=True
    )
    x_size, x_unit = _size_of_one(data, rows, 0, f"{key}.x_unit", entry.get("x_unit"))
    if data.is_spectrum:
        y, errors = as_power_density(rows, data.y_name, entry.get("y_unit"))
        source = f"{rows.in_words('x', 'y', 'its error')}; x is in {x_unit or 'Hz'}"
        return replace(data, x=rows.values[0] * x_size, y=y, errors=errors, source=source)
    y_label = standard_unit(str(entry.get("y_unit", rows.columns[1].unit)).removeprefix("1 "))
    y, errors = rows.values[1], rows.values[2] if len(rows.values) > 2 else None
    if y_label in DECIBELS:
        y_size, dimension = DECIBELS[y_label]
        if dimension != data.y_kind.dimension and "scale" not in data.own:
            raise rows.error(
                f'{y_label} is no unit of {data.y_name}. Free its `scale`, as in free = ["scale"].'
            )
        if np.abs(y).max() > _MOST_DECIBELS:
            raise rows.error(f"its y exceeds the limit of {_MOST_DECIBELS} dB.")
        y, y_unit = 10 ** (y / 10), ""
    else:
        y_size, y_unit = _size_of_one(data, rows, 1, f"{key}.y_unit", entry.get("y_unit"))
    if errors is not None:
        if np.any(errors <= 0):
            raise rows.error(
                "every error must be more than zero, "
                f"and that in line {rows.lines[np.argmin(errors > 0)]} is not."
            )
        errors = errors * _error_scale(rows, y, y_label in DECIBELS, data.y_kind) * abs(y_size)
    sizes = (
        f"{noun} is in {_unit_words(size, unit, name)}"
        for noun, size, unit, name in (("x", x_size, x_unit, ""), ("y", y_size, y_unit, y_label))
    )
    source = f"{rows.in_words('x', 'y', 'its error')}; {' and '.join(sizes)}"
    return replace(
        data, x=rows.values[0] * x_size, y=y * y_size, errors=errors, units=(x_unit, y_unit), source=source
    )


def _usual_names(config: Config, name: str) -> str:
    """Return a regular expression for the column headers that a lab might give to `name`, as "w|pump"."""
    names = [name, config.names.keys[name].meaning] if name in config.names.keys else [name]
    words = [" ".join(re.findall(r"[^\W_]+", one.lower())) for one in names]
    return "|".join([*words, *_OTHER_NAMES.get(name, ())])


def _size_of_one(data: DataSet, rows: Table, column: int, key: str, given: object) -> tuple[float, str]:
    """Return (the factor that converts a data column to SI, the unit in which to show it or "").

    `column` is 0 for x and 1 for y. `given` is the user's value of `key` (x_unit or y_unit); if it is None,
    the header of the table `rows` decides.
    """
    kind, name = ((data.x_kind, data.x_name), (data.y_kind, data.y_name))[column]
    said = rows.columns[column].unit
    if column and given is None and "scale" in data.own and said and not fits(said, kind):
        return ELECTRICAL.get(said, 1.0), ""  # the scale is then in volts, or the like, for each unit of SI
    try:
        text = rows.unit(column, key, given, kind)
    except InputError as error:
        advice = f"\nOn the command line, that is --{'xy'[column]}-unit." if given is None else ""
        raise InputError(*error.args, advice + (" Or free `scale`." if column and advice else "")) from None
    if not (size := read_number(data.config, key, text, kind)):
        raise bad_value(key, given, "must not be zero.")
    unit = standard_unit(str(text).split()[-1])
    # A quantity whose unit is Hz counts cycles, where every other rate counts radians.
    is_in_hertz = data.is_spectrum or (name in QUANTITIES and QUANTITIES[name].units == "Hz")
    counts_cycles = is_in_hertz and fits(unit, kind) and unit != "1"
    return size / (2 * np.pi if counts_cycles else 1), unit if fits(unit, kind) and unit != "1" else ""


def _error_scale(rows: Table, y: Reals, in_decibels: bool, kind: Kind) -> Reals | float:
    """Return the factor that converts a file's column of errors into absolute errors in the unit of `y`.

    The errors may be in percent, relative, in decibels or in another unit. If the file gave y `in_decibels`,
    `y` has already been made linear. `kind` holds its physical dimension.
    """
    own, of_y = rows.columns[2].unit, rows.columns[1].unit
    if own == "%" != of_y:
        return np.abs(y) / 100
    is_relative = [bool(_RELATIVE.search(" ".join(one.names))) for one in rows.columns]
    if own in ("", "1") and is_relative[2] and not is_relative[1]:
        return np.abs(y)
    if in_decibels and own in ("", *DECIBELS):
        return y * math.log(10) / 10
    if own in ("", of_y):
        return 1.0
    if own in ELECTRICAL and of_y in ELECTRICAL and own[-1] == of_y[-1]:
        return ELECTRICAL[own] / ELECTRICAL[of_y]
    if not (fits(own, kind) and fits(of_y, kind)):
        raise rows.error(f"its errors are in {own}, and y is not. Save both in one unit.")
    return parse_unit(own).to_si(1) / parse_unit(of_y).to_si(1)


def _unit_words(size: float, unit: str, label: str) -> str:
    if unit and math.isclose(size, parse_unit(unit).to_si(1)):
        return typeset(unit)
    return (
        label
        if label in (*DECIBELS, *ELECTRICAL) and not unit
        else "SI"
        if size == 1
        else f"units of {size:g} in SI"
    )
