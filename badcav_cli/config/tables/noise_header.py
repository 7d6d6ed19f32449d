"""Read a file of noise. Its header fills in the keys that the config lacks, and may contradict none."""

import re
from typing import Any

from badcav_cli.config.numbers.dimensions import PER_TIME, PURE, TIME
from badcav_cli.config.numbers.expressions import Kind
from badcav_cli.config.schema.section import Reader
from badcav_cli.config.tables.columns import Role
from badcav_cli.config.tables.labels import FACTOR, fits, standard_unit
from badcav_cli.config.tables.reader import Table, read_curve

SPECTRUM_ROWS = ("frequencies", "densities")  # the keys under which a config keeps a spectrum's rows
ALLAN_ROWS = ("taus", "deviations")  # the keys under which it keeps Allan deviations
_X = Role("frequencies", "f|freq|(fourier |offset )?frequency|fourier|offset|omega|tau|τ|averaging time|x")
_Y = Role("densities", "s|[ap]sd|rin|density|noise|phase noise|o?adev|allan deviation|(time |mod )?sigma|y")
_UNIT = r"(rad/s|1/s|s\^-1|[^\W\d_]+|%|\b1)"
_OVER = r"\)?\s*(?:/|[_ ]per[_ ])\s*"
_ROOT_HERTZ = r"\(?(?:(?:√|sqrt|rt|root)[ _(]*Hz|Hz ?(?:\^|\*\*) ?\(?(?:0?\.5|1/2))"
_SQUARED = r"\)?(?:\^ ?|\*\*)?2"
_FORMS = {  # how a header spells each form of density; a group captures the unit of its amplitude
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


def include_noise(key: str, entry: dict[str, Any], reader: Reader, kind: Kind) -> list[str]:
    """Read the noise spectrum or Allan deviations that `entry["file"]` names, and put them into `entry`.

    `entry` is the config's table under `key`, and `kind` describes the noisy parameter. The file's rows, form
    and units replace `file`. Return "file, line n" for each row, for messages.
    """
    table = read_curve(key, entry, reader.folder, _X, _Y)
    (x, y), remarks = table.columns, table.header.remarks
    text, given = f"{y.label} {y.unit}\n{remarks}", str(entry.get("form", "")).strip().lower()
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
    # Analysers also give relative noise in dBc/Hz. A `unit` such as "w" says that this is meant.
    is_own_scale = (
        "unit" in entry and not re.search("Hz", str(entry["unit"])) and "phase" not in y.label.lower()
    )
    if said == "dB" and "dbc" in text.lower():
        is_phase = given == "dbc" or (fits("Hz", kind) and not (is_relative or is_own_scale))
        said, unit, is_relative = ("dBc", "Hz", False) if is_phase else ("dB", "", True)
    if said and given not in ("", said.lower(), said.lower().removesuffix("c")):
        raise table.error(
            f'its header says form = "{said}", and {key}.form says "{entry["form"]}". Remove one of the two.'
        )
    form = entry["form"] = said or entry.get("form", "amplitude")
    if has_times and form.strip().lower() != "allan":
        raise table.error(
            'it holds times, and no spectrum. If these are Allan deviations, write form = "allan".'
        )
    is_allan = form.strip().lower() == "allan"
    name, first = ("time_unit", Kind(TIME)) if is_allan else ("frequency_unit", Kind(PER_TIME))
    bare = table._replace(header=table.header._replace(remarks=_without_densities(remarks)))
    if (scale := bare.unit(0, f"{key}.{name}", entry.get(name), first)) != 1:
        entry[name] = str(scale).removeprefix("1 ").replace("s^-1", "rad/s")
    table = bare._replace(columns=[x, y._replace(unit=standard_unit(unit) or unit)])
    _fill_unit(key, entry, table, kind, is_relative or (is_allan and not unit), text)
    rows = ALLAN_ROWS if is_allan else SPECTRUM_ROWS
    entry[rows[0]], entry[rows[1]] = table.values.tolist()
    reader.files.append(table.in_words(*rows))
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
    for form, pattern in _FORMS.items():
        if match := re.search(pattern, text, re.IGNORECASE):
            return form, next(filter(None, match.groups()), "")
    return None


def _without_densities(text: str) -> str:
    return re.sub("|".join(_FORMS.values()), "", text, flags=re.IGNORECASE)


def _fill_unit(
    key: str, entry: dict[str, Any], table: Table, kind: Kind, may_be_relative: bool, text: str
) -> None:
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
    if re.search(r"(two|double|2)[- ]?sided", text, re.IGNORECASE) and not re.search(
        r"sqrt\(2\)|1\.41", str(unit)
    ):
        raise table.error(
            f'it is two-sided, and a one-sided density is needed. Write unit = "sqrt(2) * {unit}".'
        )
    if unit != 1 or given is not None:
        entry["unit"] = unit
