"""What the headings of a table say that it holds."""

import re
from typing import NamedTuple

from badcav_cli.config.numbers.dimensions import PER_TIME, TIME, Dimension
from badcav_cli.config.numbers.units import SHARES, UNITS, parse_unit

_ROOT = r"\(?(?:(?:√|sqrt|rt|root)[ _(]*Hz|Hz ?(?:\^|\*\*) ?\(?(?:0?\.5|1/2))"
_OVER = r"\s*(?:/|[_ ]per[_ ])\s*"
_UNIT = r"(rad/s|1/s|s\^-1|[^\W\d_]+|%|\b1)"
_SQUARED = r"\)?(?:\^ ?|\*\*)?2\)?"
_AMPLITUDE = re.compile(rf"{_UNIT}\)?{_OVER}{_ROOT}", re.IGNORECASE)
_POWER = re.compile(rf"{_UNIT}{_SQUARED}{_OVER}Hz|\b(1){_OVER}Hz(?! ?[*^])", re.IGNORECASE)
_DECIBELS = re.compile(rf"(?<![a-z])dB(?:c|m|[ (]*(?:re\.? ?1? ?)?{_UNIT}(?:{_SQUARED}|{_OVER}{_ROOT}))?")
_RELATIVE = re.compile(r"(?<![a-z])(?:RIN|AM)(?![a-z])|relative|intensity|amplitude noise", re.IGNORECASE)
_ALLAN = re.compile(r"(?<![a-z])o?adev|allan", re.IGNORECASE)
_OTHER_STATISTIC = re.compile(
    r"(?<![a-z])(?:o?[mth]dev|o?[amth]var)|variance|modified|hadamard", re.IGNORECASE
)
_TIME = re.compile(r"(?<![a-z])(?:tau|time)(?![a-z])|τ", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[] ?([^()\[\]]+?) ?[)\]]$")
DECIBEL_UNITS = {
    "dB": (1.0, "1"),
    "dBm": (1e-3, "W"),
    "dBW": (1.0, "W"),
}  # what 0 dB stands for, and its unit
VOLTS_OR_AMPERES = re.compile(r"([pnum]?)[VA]")
_SPELLED = {
    "second": "s",
    "seconds": "s",
    "sec": "s",
    "volt": "V",
    "volts": "V",
    "1/s": "s-1",
    "rad/s": "s-1",
    "s^-1": "s-1",
}


class Heading(NamedTuple):
    """Each is empty where the text does not say."""

    form: str = ""
    unit: str = ""  # of the amplitude or the deviation; "1" for a pure number
    is_relative: bool = False


def read_heading(text: str) -> Heading:
    """Of a column of densities, such as "PSD (kHz^2/Hz)"."""
    text = re.sub(r"rad\^2/s\^2|s\^-2", "rad/s^2", text.replace("μ", "u"))
    relative = bool(_RELATIVE.search(text))
    if "dBc" in text and not relative:
        return Heading("dBc", "Hz")
    for form, sign in (("dB", _DECIBELS), ("amplitude", _AMPLITUDE), ("power", _POWER)):
        if match := sign.search(text):
            unit = _known(next(filter(None, match.groups()), ""))
            return Heading(form, unit, relative and unit in ("", "1", *SHARES))
    return Heading("power" * bool(re.search(r"(?<![a-z])psd", text, re.IGNORECASE)), "", relative)


def read_headings(labels: tuple[str, str], remarks: str) -> Heading:
    """Of the two columns. A name such as "Sigma" needs the text above it to say which one."""
    is_deviation = _ALLAN.search(remarks) or re.search("sigma_?y|σ", labels[1], re.IGNORECASE)
    says_allan = _ALLAN.search(labels[1]) or (holds_times(labels[0]) and is_deviation)
    if says_allan and not other_statistic(remarks):
        return Heading("allan", bracketed_unit(labels[1]))
    return read_heading(labels[1])


def other_statistic(text: str) -> str:
    return match[0] if (match := _OTHER_STATISTIC.search(text)) else ""


def holds_times(label: str) -> bool:
    unit = bracketed_unit(label)
    return bool(_TIME.search(label) or (unit in UNITS and UNITS[unit].dimension == TIME))


def bracketed_unit(label: str) -> str:
    return _known(match[1].replace("μ", "u")) if (match := _BRACKETED.search(label)) else ""


def fits(unit: str, dimension: Dimension | None, counts: bool) -> bool:
    """Whether a parameter can be in this unit."""
    found = parse_unit(unit)
    return found.dimension == dimension and not (counts and found.hertz and dimension == PER_TIME)


def _known(unit: str) -> str:
    return "rad/s" if unit in ("rad/s", "1/s", "s^-1") else unit if unit in (*UNITS, "1") else ""


def unit_in_label(label: str) -> str:
    """Of "Power (pW)", "f / MHz", "time_ms" or "Second"."""
    label = label.strip().replace("μ", "u").replace("µ", "u")
    if match := re.search(r"[(\[] ?([^()\[\]]+?) ?[)\]]$", label):
        return _SPELLED.get(match[1].lower(), match[1])
    if (word := label.lower()) in _SPELLED:
        return _SPELLED[word]
    last = re.search(r"(?:/ ?|_| in | )(\w+)$", label)
    is_unit = last and (last[1] in (*UNITS, *DECIBEL_UNITS) or VOLTS_OR_AMPERES.fullmatch(last[1]))
    # After a mere space, one letter is more likely a name, as in "Channel A".
    return last[1] if last and is_unit and (len(last[1]) > 1 or re.search(r"(/ ?|_| in )\w$", label)) else ""
