"""A measured spectrum of noise, from a file or from the rows that a config has kept."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from badcav_cli.analysis.noise.technical import Measured
from badcav_cli.arrays import Reals
from badcav_cli.config.messages import bad_value, choice, number_list
from badcav_cli.config.numbers.units import UNITS
from badcav_cli.config.tables.table import include_table

KEYS = ("file", "columns", "frequencies", "densities", "form", "frequency_unit")
_FORMS: dict[str, Callable[[Reals], Reals]] = {  # each gives the amplitude
    "amplitude": np.positive,
    "power": np.sqrt,
    "db": lambda level: 10 ** (level / 20),
}
_MOST_DB = 1000.0
_PER_ROOT_HERTZ = re.compile(
    r"([^\W\d_]+|\b1)\s*(?:/|_?per_?)\s*\(?(?:√|sqrt|rt|root|Hz\s*(?:\^|\*\*))", re.IGNORECASE
)
_SIGNS = {  # of each form, in the text around the rows
    "dB": re.compile(r"(?<![a-z])dB"),
    "power": re.compile(r"(?:\^\s*2|²|\*\*2)\)?\s*/\s*Hz|(?<![a-z])psd", re.IGNORECASE),
}


def read_spectrum(key: str, entry: dict[str, Any], folder: Path) -> tuple[Measured, list[str], str]:
    """(the spectrum, warnings, the densities' unit in the file's text). The file's rows go into the entry."""
    warnings, unit = list[str](), ""
    form = choice(f"{key}.form", entry.get("form", "amplitude"), _FORMS)
    scale = entry.get("frequency_unit", "Hz")
    if not isinstance(scale, str) or scale not in UNITS or not UNITS[scale].hertz:
        raise bad_value(f"{key}.frequency_unit", scale, 'must be a unit such as "kHz".')
    if "file" in entry:
        file, table = include_table(key, entry, folder, ("frequencies", "densities"))
        entry["frequencies"], warnings = list(map(float, table.offsets)), [*table.warnings]
        if (named := table.units[0]) in UNITS and UNITS[named].hertz and named != scale:
            warnings.append(
                f'the frequencies are read in {scale}. For {named}, set frequency_unit = "{named}".'
            )
        per_root = _PER_ROOT_HERTZ.search(table.remarks)
        seen = next((name for name, sign in _SIGNS.items() if sign.search(table.remarks)), "")
        if seen and "form" not in entry and (seen == "dB" or not per_root):
            warnings.append(f'it is read as an amplitude per √Hz, but its text suggests form = "{seen}".')
        warnings = [f"{file}: {warning}" for warning in warnings]
        unit = per_root[1].replace("µ", "u").replace("μ", "u") if per_root else ""
    hertz = UNITS[scale].size * _column(key, entry, "frequencies", 0)
    density = _FORMS[form](_column(key, entry, "densities", -_MOST_DB if form == "db" else 0))
    if len(hertz) != len(density) or np.any(np.diff(hertz) <= 0) or np.sum(hertz > 0) < 2:
        problem = "give two or more ascending frequencies above 0, and one density for each."
        raise bad_value(f"{key}.frequencies", entry["frequencies"], problem)
    return Measured(hertz[hertz > 0], density[hertz > 0]), warnings, unit if unit in (*UNITS, "1") else ""


def _column(key: str, entry: dict[str, Any], name: str, least: float) -> Reals:
    values = number_list(f"{key}.{name}", entry.get(name))
    for value in values:
        if type(value) not in (int, float) or not least <= value < (-least or 1e100):
            hint = ' For a spectrum in dB, set form = "dB".' * (name == "densities" and not least)
            allowed = f"from {least:g} to {-least:g}" if least else "zero or more"
            raise bad_value(f"{key}.{name}", value, f"each must be a plain number, {allowed}.{hint}")
    return np.array(values, float)
