"""Export a result as a tidy table: a row for each point, state and step, or for each time of a trace."""

import csv
import math
from collections.abc import Iterator, Sequence
from typing import TextIO

import numpy as np

from badcav_cli.config.grid import grid_points
from badcav_cli.quantities import (
    BEHAVIOURS,
    DYNAMICS,
    LIGHT,
    PER_BAND,
    PER_STATE,
    PER_STEP,
    PULSE,
    QUANTITIES,
)
from badcav_cli.results.sweep_result import Result
from badcav_cli.results.trace_result import Evolution
from badcav_cli.solver_records import Status
from badcav_cli.steady.domains import Domain

_VERDICT = ("domain", "status", "zero_field_unstable", "n_states")  # a sweep's columns after its axes
_TRACE = ("time [s]", "photons", "field_real", "field_imag")  # a trace's columns before its populations
_SHARE = "share in "  # starts the heading of a level's population
_STEP = ("step", "step_name")  # the columns that say which step of a sequence a row is for
_TRACE_END = ("ln_photons", "power [W]")  # a trace's columns after its populations
_BEHAVIOUR_NAMES = {code: name for name, code in BEHAVIOURS.items()}
_BLOCK = 10_000  # points converted at a time, to bound the memory


def write_csv(content: Result | Evolution, stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows(_trace_table(content) if isinstance(content, Evolution) else _sweep_table(content))


def encoding_for(content: Result | Evolution) -> str:
    """Return the encoding for the CSV file: "utf-8", or "utf-8-sig" if a name in it is not ASCII.

    The latter adds a byte order mark, which Excel needs to read UTF-8, but which can trouble other readers.
    """
    names = content.populations if isinstance(content, Evolution) else [*content.keys(), *content.step_names]
    return "utf-8" if "".join(names).isascii() else "utf-8-sig"


def _trace_table(evolution: Evolution) -> Iterator[Sequence[object]]:
    yield [*_TRACE, *(_SHARE + name for name in evolution.populations), *_TRACE_END]
    field = evolution.field
    columns = [evolution.time, evolution.photons, field.real, field.imag, *evolution.populations.values()]
    columns += [evolution.ln_photons, evolution.power]
    for first in range(0, len(field), _BLOCK):
        rows = np.column_stack([column[first : first + _BLOCK] for column in columns]).tolist()
        yield from ([*row[:-1], _cell("power", row[-1])] for row in rows)


def _sweep_table(result: Result) -> Iterator[Sequence[object]]:
    """Yield a sweep's CSV headings, then a row for each grid point, steady state and step of a sequence.

    A point without steady states is listed too, with the states' cells empty.
    """
    names = [
        name
        for name in (*PER_STATE, *LIGHT, *DYNAMICS, *PULSE, "stable_chance", *PER_BAND)
        if name in result.data
    ]
    size = result.data["domain"].size
    headings = [_heading(name, QUANTITIES[name].units) for name in names]
    of_steps, steps = (
        [name for name in PER_STEP if name in result.data],
        list(map(_as_text, result.step_names)),
    )
    headings += [*_STEP] if steps else []
    headings += [_heading(name, PER_STEP[name].units) for name in of_steps]
    yield [*(_heading(axis.name, axis.units) for axis in result.axes), *_VERDICT, "state", *headings]
    for first in range(0, size, _BLOCK):
        for flat, row in _rows(result, names, np.arange(first, min(first + _BLOCK, size))):
            columns = [result.data[name].reshape(size, -1)[flat].tolist() for name in of_steps]
            for k, (step, *values) in enumerate(zip(steps, *columns, strict=True)):
                yield [*row, k, step, *map(_cell, of_steps, values)]
            if not steps:
                yield row


def _rows(result: Result, names: list[str], flat: np.ndarray) -> Iterator[tuple[int, list[object]]]:
    """Yield (a grid point's flat index, a CSV row) for each steady state at the grid points `flat`.

    A row holds the point's parameters, its stability domain, solver status and counts of unstable roots (at
    zero field) and of states, then the state's index and the quantities `names`.
    """
    places = [values.tolist() for values in grid_points(result.axes, flat).values()]
    verdicts = [result.data[name].reshape(-1)[flat].tolist() for name in _VERDICT]
    columns = {
        name: result.data[name].reshape(result.data["domain"].size, -1)[flat].tolist() for name in names
    }
    for k, (domain, status, zero_field, count) in enumerate(zip(*verdicts, strict=True)):
        counts = [zero_field, count] if status == Status.OK else ["", ""]
        start = [*(place[k] for place in places), Domain(domain).name, Status(status).name.lower(), *counts]
        for state in range(count) if count > 0 else [None]:
            slots = {name: state if name in PER_STATE else 0 for name in names}
            cells = (
                "" if slot is None else _cell(name, columns[name][k][slot]) for name, slot in slots.items()
            )
            yield flat[k], [*start, "" if state is None else state, *cells]


def _cell(name: str, value: float) -> object:
    return _BEHAVIOUR_NAMES[int(value)] if name == "behaviour" else "" if math.isnan(value) else value


def _as_text(name: str) -> str:
    """Put a quote before a name that starts like a formula, which a spreadsheet would run."""
    return name if name[:1].isalnum() or name[:1] == "_" else f"'{name}"


def _heading(name: str, units: str) -> str:
    text = _as_text(name)
    return text if units == "1" else f"{text} [{'1/s' if units == 's-1' else units}]"
