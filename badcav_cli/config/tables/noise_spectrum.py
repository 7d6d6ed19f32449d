"""Read measured noise, from a file or from the rows that a config has kept.

What a file's header says is written into the config beside its rows, so those always mean what the keys say.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, choice, number_list
from badcav_cli.config.numbers.dimensions import TIME
from badcav_cli.config.numbers.expressions import Kind
from badcav_cli.config.numbers.units import UNITS
from badcav_cli.config.schema.section import Reader
from badcav_cli.config.tables.labels import fits
from badcav_cli.config.tables.noise_header import ALLAN_ROWS, SPECTRUM_ROWS, include_noise
from badcav_cli.steady.noise.spectrum_from_allan import fit_spectrum
from badcav_cli.steady.noise.technical import Measured

ROW_KEYS = ("file", SPECTRUM_ROWS[0], ALLAN_ROWS[0])  # any of these brings rows
KEYS = ("file", "columns", *SPECTRUM_ROWS, *ALLAN_ROWS, "form", "frequency_unit", "time_unit")
_FORMS: dict[str, Callable[[Reals, Reals], Reals]] = {  # each gives the amplitude spectral density
    "amplitude": lambda hertz, amplitude: amplitude,
    "power": lambda hertz, power: np.sqrt(power),
    "db": lambda hertz, level: 10 ** (level / 20),
    "dbc": lambda hertz, level: math.sqrt(2) * hertz * 10 ** (level / 20),  # S_ν = 2f²·10^(L/10)
}
_HERTZ = {name: unit.size for name, unit in UNITS.items() if unit.hertz} | {"rad/s": 1 / (2 * math.pi)}
_SECONDS = {name: unit.size for name, unit in UNITS.items() if unit.dimension == TIME}
_MOST_DB = 1000.0  # dB, of either sign; far beyond any real level, and safe from overflow
_MOST_MISFIT = 0.1  # relative; a fitted spectrum that misses an Allan deviation by more earns a warning
_TWO_SIDED = (
    " Give a one-sided spectrum: of a two-sided one, keep the rows above 0 Hz and double their power."
)


def read_spectrum(key: str, entry: dict[str, Any], reader: Reader, kind: Kind) -> tuple[Measured, list[str]]:
    """Read one parameter's measured noise, and return (its amplitude spectral density, warnings).

    `entry` is the config's table under `key`, with a spectrum, Allan deviations, or a `file` of either, whose
    rows are copied into `entry`. `kind` gives the dimension of the noisy parameter.
    """
    if "form" in entry:
        choice(f"{key}.form", entry["form"], (*_FORMS, "allan"))
    lines = include_noise(key, entry, reader, kind) if "file" in entry else []
    form = entry.get("form", "allan" if ALLAN_ROWS[0] in entry else "amplitude").strip().lower()
    foreign = (*SPECTRUM_ROWS, "frequency_unit") if form == "allan" else (*ALLAN_ROWS, "time_unit")
    if idle := sorted(entry.keys() & {*foreign}):
        fix = 'Only form = "allan" has `taus`, `deviations` and `time_unit`, and it has no frequencies.'
        raise bad_value(f"{key}.{idle[0]}", entry[idle[0]], f'form "{form}" would ignore this. {fix}')
    if form == "allan":
        return _from_allan(key, entry)
    if form == "dbc" and "unit" not in entry:
        if not fits("Hz", kind):
            problem = 'phase noise is that of a frequency. For relative noise, use form = "dB" and a `unit`.'
            raise bad_value(f"{key}.form", entry["form"], problem)
        entry["unit"] = "1 Hz"
    in_db = form.startswith("db")
    hertz = _scale(key, entry, "frequency_unit", _HERTZ, "Hz") * _column(key, entry, "frequencies", 0)
    levels = _column(key, entry, "densities", -_MOST_DB * in_db)
    if len(hertz) != len(levels) or np.any(np.diff(hertz) <= 0) or np.sum(hertz > 0) < 2:
        problem = "give two or more ascending frequencies above 0, and one density for each."
        raise bad_value(f"{key}.frequencies", entry["frequencies"], problem)
    measured = Measured(hertz[hertz > 0], _FORMS[form](hertz, levels)[hertz > 0])
    return measured, [*_stray_rows(key, measured, lines[-len(measured.hertz) :])]


def _from_allan(key: str, entry: dict[str, Any]) -> tuple[Measured, list[str]]:
    taus = _scale(key, entry, "time_unit", _SECONDS, "s") * _column(key, entry, "taus", 0)
    sigmas = _column(key, entry, "deviations", 0)
    if len(taus) == len(sigmas):  # programs write 0 where they had too few samples
        taus, sigmas = (column[taus * sigmas > 0] for column in (taus, sigmas))
    if len(taus) != len(sigmas) or len(taus) < 2 or np.any(np.diff(taus) <= 0):
        raise bad_value(
            f"{key}.taus", entry["taus"], "give two or more that ascend, each with a deviation above 0."
        )
    for name, values in zip(ALLAN_ROWS, (taus, sigmas), strict=True):
        if not limits.SMALLEST <= values.min() <= values.max() <= limits.LARGEST:
            problem = f"each must lie between {limits.SMALLEST:g} and {limits.LARGEST:g}."
            raise bad_value(f"{key}.{name}", entry[name], problem)
    measured, taus, ratios = fit_spectrum(tuple(taus.tolist()), tuple(sigmas.tolist()))
    if abs(ratios[worst := np.abs(ratios - 1).argmax()] - 1) <= _MOST_MISFIT:
        return measured, []
    return measured, [
        f"{key}: no smooth spectrum has these Allan deviations. The nearest one is used, which gives "
        f"{ratios[worst]:.2g} times the row at τ = {taus[worst]:g} s. Remove any row that is a glitch."
    ]


def _stray_rows(key: str, measured: Measured, lines: list[str]) -> Iterator[str]:
    """Yield a warning about single rows of a noise spectrum that look like glitches.

    They lie far below their neighbours, or far above them within a decade of an end. A peak in the middle is
    a spur, as from the mains, and no cause for doubt. `lines` says where each row stands in the file.
    """
    hertz, jumps = measured.hertz, measured.jumps
    is_near_end = (hertz <= 10 * hertz[0]) | (hertz >= hertz[-1] / 10)
    if len(rows := np.flatnonzero((jumps < 0) | (jumps > 0) & is_near_end)):
        named = [f"{hertz[k]:g} Hz" + (f" ({lines[k]})" if lines else "") for k in rows[:3]]
        more = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
        yield (
            f"{key}: the spectrum jumps by over 20 dB for a single row, at {', '.join(named)}{more}. Such a "
            "row counts as measured, but not for the trend beyond the ends. If it is a glitch, remove it."
        )


def _scale(key: str, entry: dict[str, Any], name: str, sizes: dict[str, float], default: str) -> float:
    if not isinstance(unit := entry.get(name, default), str) or unit not in sizes:
        raise bad_value(f"{key}.{name}", unit, f'must be a unit such as "{default}" or "m{default}".')
    return sizes[unit]


def _column(key: str, entry: dict[str, Any], name: str, least: float) -> Reals:
    values = number_list(f"{key}.{name}", entry.get(name))
    for value in values:
        is_number = type(value) in (int, float)
        if not is_number or not least <= value < (-least or 1e100):
            hints = {"densities": ' For a spectrum in dB, set form = "dB".', "frequencies": _TWO_SIDED}
            hint = hints.get(name, "") if is_number and value < 0 and not least else ""
            allowed = f"from {least:g} to {-least:g}" if least else "zero or more"
            raise bad_value(f"{key}.{name}", value, f"each must be a plain number, {allowed}.{hint}")
    return np.array(values, float)
