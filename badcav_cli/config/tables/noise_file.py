"""A file of noise. Its headings fill in the keys that the config leaves out, and question the others."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from badcav_cli.config.numbers.dimensions import PER_TIME, PURE, TIME
from badcav_cli.config.numbers.expressions import Kind, parse_number
from badcav_cli.config.numbers.units import UNITS, parse_unit
from badcav_cli.config.tables.headings import (
    Heading,
    fits,
    holds_times,
    other_statistic,
    read_heading,
    read_headings,
)
from badcav_cli.config.tables.table import TableFile, include_table

SPECTRUM_ROWS, ALLAN_ROWS = ("frequencies", "densities"), ("taus", "deviations")
_TWO_SIDED = re.compile(r"(two|double)[- ]?sided", re.IGNORECASE)


def include_noise(key: str, entry: dict[str, Any], folder: Path, kind: Kind) -> tuple[list[str], list[str]]:
    """Replace `file` by its rows and their meaning. Returns (warnings, where each row stood)."""
    file, table = include_table(key, entry, folder, ALLAN_ROWS if _form(entry) == "allan" else SPECTRUM_ROWS)
    heading = read_headings(table.labels, table.remarks)
    if heading.form == "dBc" and not _could_be_phase_noise(key, entry, kind, table.labels[1]):
        heading = Heading("dB", is_relative=True)
    entry |= (taken := _missing_keys(entry, heading, table, kind))
    rows = ALLAN_ROWS if _form(entry) == "allan" else SPECTRUM_ROWS
    for name in SPECTRUM_ROWS:
        entry.pop(name, None)
    entry[rows[0]], entry[rows[1]] = list(map(float, table.offsets)), table.weights
    warnings = [*table.warnings]
    if taken:
        keys = ", ".join(f'{name} = "{value}"' for name, value in taken.items())
        warnings.append(
            f"it is read as its header says, with {keys}. Write that beside `file` to confirm it."
        )
    if not (heading.form or heading.is_relative):  # other text may be about anything, so it only warns
        heading = read_heading(table.remarks)._replace(is_relative=False)
    warnings += [*_form_doubts(entry, heading, table), *_unit_doubts(key, entry, heading, kind)]
    return [f"{file}: {text}" for text in warnings], [f"{file}, line {table.lines[x]}" for x in table.offsets]


def _form(entry: dict[str, Any]) -> str:
    return str(entry.get("form", "amplitude")).strip().lower()


def _could_be_phase_noise(key: str, entry: dict[str, Any], kind: Kind, label: str) -> bool:
    """Analysers also give relative noise in dBc/Hz, and a `unit` such as "w" says that this is meant."""
    if "unit" in entry:
        return "phase" in label.lower() or not parse_number(f"{key}.unit", entry["unit"], Kind(None)).names
    return fits("Hz", kind.dimension or PER_TIME, kind.counts)


def _first_unit(entry: dict[str, Any], form: str, table: TableFile) -> tuple[str, str, str]:
    """(the key for the first column's unit, the unit that is used, the header's unit if it has one)."""
    named = table.units[0].replace("μ", "u")
    if form == "allan":
        is_time = named in UNITS and UNITS[named].dimension == TIME
        return "time_unit", entry.get("time_unit", "s"), named * is_time
    is_frequency = named == "rad/s" or (named in UNITS and UNITS[named].hertz != 0)
    return "frequency_unit", entry.get("frequency_unit", "Hz"), named * is_frequency


def _missing_keys(entry: dict[str, Any], heading: Heading, table: TableFile, kind: Kind) -> dict[str, str]:
    taken, said = {}, heading.form.lower()
    is_open = "form" not in entry and not (said == "allan" and "frequency_unit" in entry)
    if said not in ("", _form(entry)) and (is_open or (_form(entry), said) == ("db", "dbc")):
        taken["form"] = heading.form
    form = _form(entry | taken)
    name, used, named = _first_unit(entry, form, table)
    if name not in entry and named not in ("", used):
        taken[name] = named
    is_new = "unit" not in entry and heading.unit not in ("", "1", "rad/s") and form == said != "dbc"
    if is_new and not heading.is_relative and fits(heading.unit, kind.dimension, kind.counts):
        taken["unit"] = f"1 {heading.unit}"
    return taken


def _form_doubts(entry: dict[str, Any], heading: Heading, table: TableFile) -> Iterator[str]:
    name, used, named = _first_unit(entry, form := _form(entry), table)
    if named not in ("", used):
        yield f'its first column is read in {used}. For {named}, set {name} = "{named}".'
    is_in_heading = heading.form and heading == read_headings(table.labels, table.remarks)
    if heading.form.lower() not in ("", form) and ("form" not in entry or is_in_heading):
        yield f'it is read with form = "{form}", but its text suggests form = "{heading.form}".'
    elif form != "allan" and holds_times(table.labels[0]):
        yield 'it holds times, but they are read as frequencies. For Allan deviations, set form = "allan".'
    if holds_times(table.labels[0]) and (other := other_statistic(table.remarks)):
        yield f'its text says "{other}", but only the plain or overlapping Allan deviation can be read.'
    if form != "allan" and _TWO_SIDED.search(table.remarks):
        yield "its text speaks of two sides, but it is read as one-sided. If it is not, double its power."
    if "unit" not in entry and re.search(r"dB[mV](?!\w| ?/)", table.remarks):
        yield "an analyser's dBm or dBV are no density. Set `unit` to allow for the bandwidth and the sensor."
    if form != "allan" and re.search(r"/ ?(√|sqrt)?\(rad/s\)", table.labels[1]):
        yield "its densities are per rad/s, but are read as per Hz. Multiply their power by 2π."


def _unit_doubts(key: str, entry: dict[str, Any], heading: Heading, kind: Kind) -> Iterator[str]:
    name, is_allan = key.partition(".")[2], _form(entry) == "allan"
    unit = parse_number(f"{key}.unit", entry.get("unit", 1), Kind(None))
    used = "`unit`" if "unit" in entry else "SI units"
    is_pure = heading.unit == "1" or (is_allan and not heading.unit)
    if "unit" not in entry and (heading.is_relative or (is_pure and kind.dimension not in (None, PURE))):
        whole = "length" if name == "mirror" else "frequency" if is_allan and "detuning" in name else name
        share = f"1 {heading.unit} * " * (heading.unit not in ("", "1"))
        yield f'its values count in SI units. If they are relative, set unit = "{share}{whole}".'
    elif heading.unit not in ("", "1") and _form(entry) != "dbc" and not heading.is_relative:
        size = math.nan if unit.names else float(unit({}))
        if kind.dimension and not fits(heading.unit, kind.dimension, kind.counts):
            if "unit" not in entry:
                yield f"it is in {heading.unit}, but {name} is {kind.dimension}. Set `unit` to convert it."
        elif not math.isclose(parse_unit(heading.unit).to_si(1), size, rel_tol=1e-6):
            yield (
                f"it is in {heading.unit}, but its values count in {used}. "
                f'If they are as it says, set unit = "1 {heading.unit}".'
            )
