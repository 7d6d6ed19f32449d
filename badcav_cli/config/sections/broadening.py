"""The [broadening] section."""

import functools
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from badcav_cli.config import limits
from badcav_cli.config.document.syntax import with_all_digits
from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.dimensions import PURE
from badcav_cli.config.numbers.expressions import Expression, Kind, Range, parse_number
from badcav_cli.config.schema.keys import NUMBER
from badcav_cli.config.tables.columns import parse_columns
from badcav_cli.config.tables.density import lies_far, make_density
from badcav_cli.config.tables.table import TableFile, read_table
from badcav_cli.errors import InputError
from badcav_cli.physics.profiles import Discrete, Gaussian, Lorentzian, Profile, Voigt, uniform

_FIXED: dict[str, Profile] = {
    "gaussian": Gaussian(),
    "lorentzian": Lorentzian(),
    "voigt": Voigt(),
    "uniform": uniform(),
}
_KEYS = {
    "discrete": ("offsets", "weights"),
    "table": ("file", "offsets", "weights", "columns", "centre", "baseline"),
}


@dataclass(frozen=True)
class Broadening:
    fixed: Profile | None  # None for discrete classes, which may depend on parameters
    expressions: tuple[Expression, ...] = ()  # their offsets, then their weights
    source: str = ""  # the file, lines and columns that a table came from
    warnings: tuple[str, ...] = ()  # for whoever loads the config, and not for each worker
    unit: str = ""  # of a table's offsets, if its file names one

    def profile(self, numbers: tuple[float, ...]) -> Profile:
        """Given the values of `expressions`."""
        return self.fixed or _discrete(numbers)


def parse_broadening(name: str, section: dict[str, Any], folder: Path) -> Broadening:
    """A table file is read into the section, so that the config no longer depends on it.

    Its rows go in as measured, beside `centre` and `baseline`, so each reading subtracts these once.
    """
    for key in _KEYS["table"]:
        if key in section and key not in _KEYS.get(name, ()):
            users = " or ".join(f'"{profile}"' for profile, keys in _KEYS.items() if key in keys)
            fix = f"Remove it, or use profile = {users}."
            raise bad_value(f"broadening.{key}", section[key], f'profile "{name}" would ignore this. {fix}')
    if name in _FIXED:
        return Broadening(_FIXED[name])
    if "columns" in section and "file" not in section:
        raise bad_value("broadening.columns", section["columns"], "only a `file` has columns. Remove it.")
    source, warnings, unit = "", [], ""
    if "file" in section:
        file, table = _include_file(section, folder)
        source, warnings = f"{file}, {table.source}", [f"{file}: {warning}" for warning in table.warnings]
        unit = table.units[0]
        if table.units[1].lower().startswith("db"):
            decibels = (
                f"the weights are in {table.units[1]}, but are read as a density. Give them as 10^(x/10)."
            )
            if max(table.weights) <= 0 and "baseline" not in section:
                raise bad_value("broadening.file", file, decibels)
            warnings.append(f"{file}: {decibels}")
    if "offsets" not in section:
        needed = 'file = "…"' if name == "table" else "offsets = […]"
        raise InputError(f'broadening.profile = "{name}" needs {needed}. Add it under [broadening].')
    offsets = _list("offsets", section["offsets"])
    weights = _list("weights", section.get("weights", [1] * len(offsets)))
    if len(weights) != len(offsets):
        raise bad_value(
            "broadening.weights", weights, f"give one weight for each of the {len(offsets)} offsets."
        )
    if name == "table":
        profile, doubts = make_density(*_rows(section, weights), section)
        return Broadening(profile, source=source, warnings=(*warnings, *doubts), unit=unit)
    section["offsets"] = offsets = _rounded(offsets)
    return Broadening(
        None,
        tuple(
            parse_number(f"broadening.{key}[{k}]", value, kind)
            for key, values, kind in (
                ("offsets", offsets, NUMBER),
                ("weights", weights, Kind(PURE, Range.NOT_NEGATIVE)),
            )
            for k, value in enumerate(values)
        ),
    )


@functools.lru_cache(maxsize=8)
def _discrete(numbers: tuple[float, ...]) -> Discrete:
    return Discrete(numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :])


def _include_file(section: dict[str, Any], folder: Path) -> tuple[str, TableFile]:
    file = section.pop("file")
    if not isinstance(file, str) or not file.isprintable():
        raise bad_value(
            "broadening.file", file, "must be a path. Use forward slashes, or single quotes around it."
        )
    if section.keys() & {"offsets", "weights"}:
        raise bad_value("broadening.file", file, "give either a file, or `offsets` and `weights`.")
    columns = parse_columns(section.pop("columns")) if "columns" in section else None
    try:
        table = read_table(folder / file.replace("\\", "/"), columns)
    except InputError as error:
        raise bad_value("broadening.file", file, str(error)) from None
    section["offsets"], section["weights"] = table.offsets, table.weights
    return file, table


def _list(key: str, value: object) -> list[Any]:
    if not isinstance(value, list) or not 0 < len(value) <= limits.TABLE_ROWS:
        raise bad_value(
            f"broadening.{key}", value, f"must be a list of 1 to {limits.TABLE_ROWS:,} numbers, in [ ]."
        )
    return value


def _rows(section: dict[str, Any], weights: list[Any]) -> tuple[list[Decimal], list[float]]:
    """The section keeps more digits than a float's only where subtracting a centre brings them out."""
    offsets = section["offsets"]
    for key, values in (("offsets", offsets), ("weights", weights)):
        if not all(type(value) in (int, float, Decimal) and abs(value) <= limits.LARGEST for value in values):
            raise bad_value(f"broadening.{key}", values, "a table takes plain, finite numbers.")
    if "centre" in section or lies_far(np.array(offsets, dtype=float)):
        section["offsets"] = [with_all_digits(str(offset)) for offset in offsets]
    else:
        section["offsets"] = _rounded(offsets)
    exact = [Decimal(str(offset)) for offset in section["offsets"]]
    if len(set(exact)) < max(len(exact), 2):
        problem = "a table needs two or more rows, all at different offsets."
        raise bad_value("broadening.offsets", section["offsets"], problem)
    return exact, weights


def _rounded(values: list[Any]) -> list[Any]:
    return [float(value) if isinstance(value, Decimal) else value for value in values]
