"""A measured spectrum of noise, from a file or from the rows that a config has kept."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from badcav_cli.analysis.noise.technical import Measured
from badcav_cli.config.messages import bad_value, number_list
from badcav_cli.config.numbers.units import UNITS
from badcav_cli.config.tables.table import include_table

KEYS = ("file", "columns", "frequencies", "densities")
_PER_ROOT_HERTZ = re.compile(
    r"([^\W\d_]+)\s*(?:/|_?per_?)\s*\(?(?:√|sqrt|rt|root|Hz\s*(?:\^|\*\*))", re.IGNORECASE
)
_POWER = re.compile(r"\bdB|_dB|psd|(?:\^\s*2|²|\*\*2)\)?\s*/\s*Hz", re.IGNORECASE)


def read_spectrum(key: str, entry: dict[str, Any], folder: Path) -> tuple[Measured, list[str], str]:
    """(the spectrum, warnings, the densities' unit in the header). The file's rows go into the entry."""
    warnings, unit = list[str](), ""
    if "file" in entry:
        file, table = include_table(key, entry, folder, ("frequencies", "densities"))
        entry["frequencies"], warnings = list(map(float, table.offsets)), [*table.warnings]
        if table.units[0] in UNITS and table.units[0] != "Hz":
            warnings.append(f"the header gives {table.units[0]}, but the frequencies are read in Hz.")
        if _POWER.search(table.heading):
            warnings.append(f"{table.heading} is read as an amplitude per √Hz: not as its square, nor in dB.")
        warnings = [f"{file}: {warning}" for warning in warnings]
        named = _PER_ROOT_HERTZ.search(table.heading)
        unit = named[1].replace("µ", "u").replace("μ", "u") if named else ""
    hertz, density = (_column(key, entry, name) for name in KEYS[2:])
    if len(hertz) != len(density) or np.any(np.diff(hertz) <= 0) or np.sum(hertz > 0) < 2:
        problem = "give two or more ascending frequencies above 0, and one density for each."
        raise bad_value(f"{key}.frequencies", entry["frequencies"], problem)
    return Measured(hertz[hertz > 0], density[hertz > 0]), warnings, unit if unit in UNITS else ""


def _column(key: str, entry: dict[str, Any], name: str) -> np.ndarray:
    values = number_list(f"{key}.{name}", entry.get(name))
    for value in values:
        if type(value) not in (int, float) or not 0 <= value < 1e100:
            hint = " A spectrum in dB needs 10^(x/20)." * (name == "densities")
            raise bad_value(f"{key}.{name}", value, f"each must be a plain number, zero or more.{hint}")
    return np.array(values, float)
