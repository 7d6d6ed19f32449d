"""Read a measured noise spectrum or Allan deviations, from a data file or from lists in the config.

A file's rows are copied into the config with the units and form that its header states, so that the config
can be read again without the file.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, choice, number_list
from badcav_cli.config.numbers.dimensions import PER_TIME, PURE, TIME
from badcav_cli.config.numbers.expressions import Kind
from badcav_cli.config.numbers.units import UNITS
from badcav_cli.config.schema.section import Reader
from badcav_cli.config.tables.columns import Role
from badcav_cli.config.tables.labels import FACTOR, fits, respelled
from badcav_cli.config.tables.reader import Table, read_curve
from badcav_cli.steady.noise.spectrum_from_allan import fit_spectrum
from badcav_cli.steady.noise.technical import Measured

_SPECTRUM_KEYS = ("frequencies", "densities", "frequency_unit")  # for x, for y, and for the unit of x
_ALLAN_KEYS = ("taus", "deviations", "time_unit")
ROW_KEYS = ("file", "frequencies", "taus")  # any of these brings rows
KEYS = ("file", "columns", *_SPECTRUM_KEYS, *_ALLAN_KEYS, "form")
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
_X = Role("frequencies", "f|freq|(fourier |offset )?frequency|fourier|offset|omega|tau|τ|averaging time|x")
_Y = Role("densities", "s|[ap]sd|rin|density|noise|phase noise|o?adev|allan deviation|(time |mod )?sigma|y")
_UNIT = r"(rad/s|1/s|s\^-1|[^\W\d_]+|%|\b1)"
_OVER = r"\)?\s*(?:/|[_ ]per[_ ])\s*"
_ROOT_HERTZ = r"\(?(?:(?:√|sqrt|rt|root)[ _(]*Hz|Hz ?(?:\^|\*\*) ?\(?(?:0?\.5|1/2))"
_SQUARED = r"\)?(?:\^ ?|\*\*)?2"
_SPELLINGS = {  # how a header spells each form of density; a group captures the unit of its amplitude
    "dB": r"(?<![a-z])(dB[mVW])(?![a-z])"
    rf"|(?<![a-z])dB(?:c|[ (]*(?:re\.? ?1? ?)?{_UNIT}(?:{_SQUARED}|{_OVER}{_ROOT_HERTZ})|(?![a-z]))",
    "amplitude": rf"{_UNIT}{_OVER}{_ROOT_HERTZ}",
    "power": rf"{_UNIT}{_SQUARED}{_OVER}Hz|\b(1){_OVER}Hz",
}
_PSD = r"(?<![a-z])psd|power[ _](spectr|density)"
_SQUARE = r"(\^|\*\*) ?2|Hz2|squared"
_DOUBTS = {  # for each form that a header suggests, what else it may say that casts doubt on it
    "power": r"sqrt|√|root|(?<![a-z])(rt|asd)|amplitude[ _](spectr|density)|(\^|\*\*) ?\(?(0?\.5|1/2)",
    "amplitude": _SQUARE,
    "": rf"{_SQUARE}|\A(S[xyfν]?|power)(?![a-z])",
}
_RELATIVE = r"(?<![a-z])(RIN|AM)(?![a-z])|relative|fractional|intensity|amplitude noise"
_ALLAN = r"(?<![a-z])o?adev|allan"
_OTHER_STATISTIC = (
    r"(?<![a-z])(o?[mth]dev|o?[amth]var)|variance|hadamard"
    r"|type\W+(time|mod|total)|(mod\w*|time|total)\W+(allan|sigma|dev)"
)


def read_spectrum(key: str, entry: dict[str, Any], reader: Reader, kind: Kind) -> tuple[Measured, list[str]]:
    """Read one parameter's measured noise, and return (its amplitude spectral density, warnings).

    `entry` is the config's table under `key`, with a spectrum, Allan deviations, or a `file` of either, whose
    rows are copied into `entry`. `kind` gives the dimension of the noisy parameter.
    """
    form = choice(f"{key}.form", entry["form"], (*_FORMS, "allan")) if "form" in entry else ""
    lines = _include_file(key, entry, reader, kind, form) if "file" in entry else []
    form = entry.get("form", "allan" if "taus" in entry else "amplitude").strip().lower()
    foreign = _SPECTRUM_KEYS if form == "allan" else _ALLAN_KEYS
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
    hertz = _scale(key, entry, "frequency_unit", _HERTZ, "Hz") * _column(key, entry, "frequencies", 0)
    levels = _column(key, entry, "densities", -_MOST_DB if form.startswith("db") else 0)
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
        problem = "give two or more that ascend, each with a deviation above 0."
        raise bad_value(f"{key}.taus", entry["taus"], problem)
    for name, values in (("taus", taus), ("deviations", sigmas)):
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


def _include_file(key: str, entry: dict[str, Any], reader: Reader, kind: Kind, given: str) -> list[str]:
    """Read the noise spectrum or Allan deviations that `entry["file"]` names, and put them into `entry`.

    `entry` is the config's table under `key`, and `kind` describes the noisy parameter. The header fills in
    the keys that `entry` lacks, but may not contradict `given`, the config's `form` (such as "power" or
    "allan"; "" if none). Return "file, line n" for each row.
    """
    table = read_curve(key, entry, reader.folder, _X, _Y)
    (x, y), remarks = table.columns, table.header.remarks
    text = f"{y.label} {y.unit}\n{remarks}"
    has_times = fits(x.unit, Kind(TIME)) or bool({"tau", "τ", "time"} & {*x.names})
    if (has_times or given == "allan") and (other := re.search(_OTHER_STATISTIC, text, re.IGNORECASE)):
        raise table.error(
            f'it says "{other[0]}". Only the plain or overlapping Allan deviation can be read: export that.'
        )
    if re.search(_ALLAN, text if has_times else y.label, re.IGNORECASE) or (has_times and "sigma" in y.names):
        said, unit = "allan", y.unit
    else:
        said, unit = _form_and_unit(table, given)
    is_relative = bool(re.search(_RELATIVE, text, re.IGNORECASE)) and unit in ("", "1", "%", "ppm", "ppb")
    if said == "dB" and "dbc" in text.lower():
        # Analysers also give relative noise in dBc/Hz. A `unit` such as "w" says that this is meant.
        is_own_scale = "Hz" not in str(entry.get("unit", "Hz")) and "phase" not in y.label.lower()
        is_phase = given == "dbc" or (fits("Hz", kind) and not (is_relative or is_own_scale))
        said, unit, is_relative = ("dBc", "Hz", False) if is_phase else ("dB", "", True)
    if said and given not in ("", said.lower(), said.lower().removesuffix("c")):
        raise table.error(
            f'its header says form = "{said}", and {key}.form says "{entry["form"]}". Remove one of the two.'
        )
    entry["form"] = said or entry.get("form", "amplitude")
    is_allan = (said or given) == "allan"
    if has_times and not is_allan:
        problem = "it holds times, and no spectrum."
        raise table.error(f'{problem} If these are Allan deviations, write form = "allan".')
    x_key, y_key, unit_key = _ALLAN_KEYS if is_allan else _SPECTRUM_KEYS
    header = table.header._replace(remarks=_without_densities(remarks))
    table = table._replace(header=header, columns=[x, y._replace(unit=respelled(unit))])
    scale = table.unit(0, f"{key}.{unit_key}", entry.get(unit_key), Kind(TIME if is_allan else PER_TIME))
    if scale != 1:
        entry[unit_key] = str(scale).removeprefix("1 ").replace("s^-1", "rad/s")
    _fill_unit(key, entry, table, kind, is_relative or (is_allan and not unit), text)
    entry[x_key], entry[y_key] = table.values.tolist()
    reader.files.append(table.in_words(x_key, y_key))
    return [f"{table.file}, line {line}" for line in table.lines]


def _form_and_unit(table: Table, given: str) -> tuple[str, str]:
    """Return (the form of a noise spectrum, the unit of its amplitude), as the file's header states them.

    The form is "amplitude", "power", "dB", or "" if unknown. A header that leaves amplitude or power in doubt
    is refused, unless the config has `given` a form.
    """
    y = table.columns[1]
    label = f"{y.label} {y.unit}"
    text = label if _density(label) else f"{label}\n{table.header.remarks}"
    said, unit = _density(label) or _density(text) or ("", y.unit)
    if FACTOR.search(_without_densities(y.label)) or (not said and re.search(_SQUARE, y.label)):
        unit = y.label  # which cannot be converted, so that `unit` is asked for
    if not (said or given) and re.search(_PSD, text, re.IGNORECASE):
        said = "power"
    if said == "dB" or not re.search(_DOUBTS[said], _without_densities(text), re.IGNORECASE):
        return said, unit
    if not given:
        raise table.error(
            "it is not clear whether it holds amplitudes or their squares. Beside `file`, write "
            'form = "amplitude" or form = "power", and the `unit` of the amplitude: "1 Hz" for Hz²/Hz too.'
        )
    return "", unit


def _density(text: str) -> tuple[str, str] | None:
    """Find the unit of a spectral density in text, and return (its form, its amplitude's unit), or None.

    For example, "kHz^2/Hz" gives ("power", "kHz"). The other forms are "amplitude" and "dB".
    """
    text = re.sub(r"rad\^2/s\^2|s\^-2", "rad/s^2", text)
    for form, pattern in _SPELLINGS.items():
        if match := re.search(pattern, text, re.IGNORECASE):
            return form, next(filter(None, match.groups()), "")
    return None


def _without_densities(text: str) -> str:
    return re.sub("|".join(_SPELLINGS.values()), "", text, flags=re.IGNORECASE)


def _fill_unit(
    key: str, entry: dict[str, Any], table: Table, kind: Kind, may_be_relative: bool, text: str
) -> None:
    """Set `entry["unit"]`, which is what a 1 in the file's second column stands for, or ask the user for it.

    `text` is all that the header says of that column, and `kind` describes the noisy parameter.
    """
    name, said, given = key.partition(".")[2], table.columns[1].unit, entry.get("unit")
    if given is None and (may_be_relative or (said == "1" and kind.dimension not in (None, PURE))):
        whole = "length" if name == "mirror" else "frequency" if re.search("detuning|shift", name) else name
        share = f"1 {said} * " if said not in ("", "1") else ""
        raise table.error(
            f'say what its values are relative to, as unit = "{share}{whole}". For SI, write unit = 1.'
        )
    if given is None and re.search(r"/ ?(√|sqrt)?\(rad/s\)", text):
        raise table.error(
            "its densities are per rad/s. Give `unit`, with the factor sqrt(2*pi) that makes them per Hz."
        )
    unit = table.unit(1, f"{key}.unit", given, kind)
    is_two_sided = re.search(r"(two|double|2)[- ]?sided", text, re.IGNORECASE)
    if is_two_sided and not re.search(r"sqrt\(2\)|1\.41", str(unit)):
        problem = "it is two-sided, and a one-sided density is needed."
        raise table.error(f'{problem} Write unit = "sqrt(2) * {unit}".')
    if unit != 1 or given is not None:
        entry["unit"] = unit
