"""The sets of data of a fit, in SI, each with the config under which it was taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from badcav_cli.analysis.quantities import PER_STEP, PULSE, QUANTITIES
from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.load import change_config
from badcav_cli.config.messages import bad_value, suggest, table
from badcav_cli.config.numbers.dimensions import PURE, TIME
from badcav_cli.config.numbers.expressions import Kind
from badcav_cli.config.numbers.units import UNITS, parse_unit
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.tables.data import DataFile, read_data
from badcav_cli.config.tables.headings import DECIBEL_UNITS, VOLTS_OR_AMPERES, fits, unit_in_label
from badcav_cli.errors import InputError
from badcav_cli.evaluation.columns import with_parameters
from badcav_cli.evaluation.quantities import check_available, quantity_kind
from badcav_cli.evaluation.traces import TRACE_QUANTITIES
from badcav_cli.studies.numbers import kind_of, parameter_names, read_number, require_parameter

OWN = ("scale", "background", "x_offset")
_KEYS = ("file", "x", "y", "columns", "x_unit", "y_unit", "set", "free", "step")
_FITTED = [
    name for name, one in QUANTITIES.items() if one.label and one.dtype == "float64" and not one.needs_shots
]


@dataclass(frozen=True, eq=False)
class DataSet:
    name: str  # for messages
    config: Config
    x_name: str  # a parameter, or "time"
    y_name: str
    x: Reals
    y: Reals
    errors: Reals | None
    own: tuple[str, ...] = ()  # which of `OWN` are free
    fixed: frozenset[str] = frozenset()  # the parameters that its `set` gives
    step: int = -1  # of a sequence
    units: tuple[str, str] = ("", "")  # in which the file gave x and y, if they are known
    warnings: tuple[str, ...] = ()

    @property
    def is_trace(self) -> bool:
        return self.x_name == "time" and "time" not in parameter_names(self.config)

    @property
    def x_kind(self) -> Kind:
        return Kind(TIME) if self.is_trace else kind_of(self.config, self.x_name)

    @property
    def y_kind(self) -> Kind:
        return quantity_kind(self.y_name) if self.y_name in QUANTITIES else Kind(PURE)


def read_data_set(
    config: Config, key: str, entry: Any, folder: Path, given: DataFile | None = None
) -> DataSet:
    """`given` stands in for its file."""
    entry = table(key, entry, _KEYS, required=("x", "y", *["file"] * (given is None)))
    if not isinstance(settings := entry.get("set", {}), dict):
        raise bad_value(f"{key}.set", settings, 'must be a table, as in { delta_z = "10 Hz" }.')
    config = change_config(config, settings.items())
    is_trace = entry["x"] == "time" and "time" not in parameter_names(config)
    x_name = "time" if is_trace else require_parameter(config, f"{key}.x", entry["x"])
    y_name, own = _quantity(config, f"{key}.y", entry["y"], is_trace), entry.get("free", [])
    if not isinstance(own, list) or not all(name in OWN for name in own):
        raise bad_value(
            f"{key}.free", own, f"must be a list of some of {', '.join(OWN)}. Parameters go in fit.free."
        )
    if not isinstance(file := entry.get("file", "the data"), str) or not file.isprintable():
        raise bad_value(
            f"{key}.file", file, "must be a path. Use forward slashes, or single quotes around it."
        )
    data = given or read_data(folder / file.replace("\\", "/"), _columns(key, entry), (x_name, entry["y"]))
    step = _step(config, key, entry, y_name)
    draft = DataSet(file, config, x_name, y_name, data.columns[0], data.columns[1], None)
    x, x_unit, x_doubts = _in_si(draft, key, entry, "x", data.columns[:1], data.labels[:1])
    y, y_unit, y_doubts = _in_si(draft, key, entry, "y", data.columns[1:], data.labels[1:])
    if len(y) > 1 and not np.all(y[1] > 0):
        raise InputError(
            f"{file}: every error must be more than zero, and that of row {np.argmin(y[1] > 0) + 1} is not."
        )
    config = config if is_trace else with_parameters(config, {x_name: float(np.median(x[0]))})
    warnings = tuple(f"{file}: {text}" for text in (*data.warnings, *x_doubts, *y_doubts))
    fixed = frozenset(name.rpartition(".")[2] for name in settings)
    return DataSet(
        file,
        config,
        x_name,
        y_name,
        x[0],
        y[0],
        y[1] if len(y) > 1 else None,
        tuple(dict.fromkeys(own)),
        fixed,
        step,
        (x_unit, y_unit),
        warnings,
    )


def _quantity(config: Config, key: str, name: object, is_trace: bool) -> str:
    known = TRACE_QUANTITIES if is_trace else _FITTED
    if not is_trace and isinstance(
        name, str
    ):  # `evolve` prints those of a step or a pulse without their prefix
        own = (
            PER_STEP if "sequence" in config.runs_in_time else PULSE if "pulse" in config.runs_in_time else ()
        )
        name = next((full for full in (f"step_{name}", f"pulse_{name}") if full in own), name)
    if not isinstance(name, str) or name not in known:
        raise bad_value(key, name, f"not a quantity{' of a trace' * is_trace}. {suggest(str(name), known)}")
    if name in QUANTITIES:
        check_available(config, name)
    return name


def _columns(key: str, entry: Any) -> Sequence[int | str] | None:
    items = (
        entry["columns"].strip("[]").split(",")
        if isinstance(entry.get("columns"), str)
        else entry.get("columns")
    )
    if items is None:
        return None
    if (
        isinstance(items, list)
        and 0 < len(items) <= 3
        and all(
            (type(item) is int and item > 0) or (isinstance(item, str) and item.strip()) for item in items
        )
    ):
        return [item.strip() if isinstance(item, str) else item for item in items]
    raise bad_value(
        f"{key}.columns", items, "give those of x, y and perhaps y's error, by name or counted from 1."
    )


def _step(config: Config, key: str, entry: Any, y_name: str) -> int:
    """By default the last or, for its light, the last that takes time."""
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


def _in_si(
    data: DataSet, key: str, entry: Any, axis: str, columns: Reals, labels: Sequence[str]
) -> tuple[Reals, str, list[str]]:
    """(the column and any errors, the unit that they were in, warnings).

    The config's word beats the header's.
    """
    kind, name = (data.x_kind, data.x_name) if axis == "x" else (data.y_kind, data.y_name)
    key, said, given = f"{key}.{axis}_unit", unit_in_label(labels[0]), entry.get(f"{axis}_unit")
    # This one quantity counts cycles, where every other rate counts radians.
    turns = 2 * np.pi if name in QUANTITIES and QUANTITIES[name].units == "Hz" else 1.0
    decibels = str(given or said).removeprefix("1 ")
    if axis == "y" and decibels in DECIBEL_UNITS:
        size, unit = DECIBEL_UNITS[decibels]
        linear = size * 10 ** (columns[0] / 10)
        doubts = [f"y is in {decibels}, and was turned into a linear scale."]
        if not fits(unit, kind.dimension, False) and "scale" not in entry.get("free", ()):
            doubts.append(f'{decibels} is no unit of {name}. Add free = ["scale"].')
        return np.array([linear, *(linear * error * np.log(10) / 10 for error in columns[1:])]), "", doubts
    is_known = said in (*UNITS, "s-1") and fits(
        said, kind.dimension or parse_unit(said).dimension, kind.counts
    )
    size, doubts = parse_unit(said).to_si(1) / turns if is_known else 1.0, []
    if given is not None:
        number = (
            read_number(
                data.config, key, f"1 {given}" if isinstance(given, str) and given in UNITS else given, kind
            )
            / turns
        )
        if not number:
            raise bad_value(key, given, "must not be zero.")
        if is_known and not np.isclose(number, size, 1e-9, 0):
            doubts.append(f"its header gives {axis} in {said}, but {axis}_unit = {given} is used.")
        size = number
        said = next((unit for unit in UNITS if str(given).split()[-1:] == [unit]), "")
    elif not is_known and said:
        prefix = VOLTS_OR_AMPERES.fullmatch(said)
        size = UNITS[f"{prefix[1]}W"].size if prefix else 1.0
        fix = f"Set {axis}_unit to say what a 1 stands for" + ", or free its `scale`" * (axis == "y")
        is_mended = axis == "y" and "scale" in entry.get("free", ())
        doubts.append(
            f"{axis} is in {said}, which is no unit of {name}. "
            + (
                f"So `scale` is in {said[-1] if prefix else said} for each unit of {name} in SI."
                if is_mended
                else f"It is read as SI. {fix}."
            )
        )
        said = ""
    sizes = np.array([size, abs(size)])[: len(columns)]
    if len(labels) > 1 and (other := unit_in_label(labels[1])) and other != unit_in_label(labels[0]):
        if other == "%":
            return (
                np.array([columns[0], np.abs(columns[0]) * columns[1] / 100]) * sizes[:, None],
                said,
                doubts,
            )
        if not (is_known and other in UNITS and fits(other, kind.dimension, False)):
            raise InputError(f"{data.name}: its errors are in {other}, and y is not. Save both in one unit.")
        sizes[1] *= parse_unit(other).to_si(1) / parse_unit(unit_in_label(labels[0])).to_si(1)
    return columns * sizes[:, None], said, doubts
