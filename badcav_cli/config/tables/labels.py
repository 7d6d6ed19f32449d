"""Read the name and the unit in a column's label, such as "Power (pW)", "f / MHz" or "time_ms"."""

import functools
import re

from badcav_cli.config.numbers.dimensions import POWER, PURE
from badcav_cli.config.numbers.expressions import Kind
from badcav_cli.config.numbers.units import UNITS, parse_unit

DECIBELS = {"dB": (1.0, PURE), "dBm": (1e-3, POWER), "dBW": (1.0, POWER)}  # what 0 dB stands for, in SI
# Volts and amperes with their prefixes, and the size of each in SI.
ELECTRICAL = {prefix + unit: UNITS[f"{prefix}W"].size for prefix in ("", *"pnum") for unit in "VA"}
_NAMES = [*UNITS, *DECIBELS, *ELECTRICAL, "dBc", "dBV", "a.u."]
_WORDS = {"sec": "s", "second": "s", "volt": "V", "watt": "W", "hertz": "Hz", "gauss": "G", "tesla": "T"}
_PREFIXES = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "kilo": "k", "mega": "M", "giga": "G"}
# The symbol of each unit that a header may spell out.
_SPELLED = _WORDS | {a + b: _PREFIXES[a] + _WORDS[b] for a in _PREFIXES for b in _WORDS}
_SPELLED |= {"msec": "ms", "usec": "us", "nsec": "ns", "minute": "min", "hour": "hour", "°": "deg"}
_SPELLED |= {"degree": "deg", "percent": "%", "-": "1", "1": "1", "1/s": "s^-1", "/s": "s^-1", "s-1": "s^-1"}
# Units that are also ordinary words, and so count only after a number, a bracket or the like.
_ALSO_WORDS = ("second", "min", "day", "hour", "pm", "us", "pa", "ma", "na", "da")
# A unit at the end of a name, as in "pumpHz" or "timeMs".
_GLUED = re.compile(r"(?<=[a-z])([mkMG]?Hz|k?hz|[fpnum]W|[mu][GTK]|[MUN]s|(?<=time)[mun]s|[MUmu]?[Ss]ecs?)$")
# A multiplier, as "x10^3" or "1e-12". It may have been applied to the numbers, or be yet to apply.
FACTOR = re.compile(
    r"(?:[ _(\[]x|×|(?<!\*)\*) ?\d|10(?:\^|\*\*)|/ ?10|(?<![^\W_])(?:1e[-+]?\d|1000\b(?! ?\w))"
)
_TURN = re.compile(r"(?:/|over_?) ?\(? ?2? ?\*? ?(?:pi\b|π)|2 ?\*? ?(?:pi(?![a-z])|π)", re.IGNORECASE)
_BRACKETS = re.compile(r"(.*?) ?[(\[]((?:[^()\[\]]|\([^()]*\))+)[)\]]")


@functools.lru_cache(maxsize=1024)
def standard_unit(text: str) -> str:
    """Return a config's spelling of a unit from a data file, as "kHz" for "khz" or "s" for "seconds".

    Return "" for text that is no unit, or is ambiguous like "mhz".
    """
    text = re.sub("[µμΜ]", "u", text.strip())
    if spelled := _SPELLED.get(text.lower()) or _SPELLED.get(text.lower().removesuffix("s")):
        return spelled
    parts = re.split(r"(\^-?\d|/)", text)
    for k in (k for k in range(0, len(parts), 2) if parts[k] and parts[k] not in _NAMES):
        if len(alike := [name for name in _NAMES if name.lower() == parts[k].lower()]) != 1:
            return ""
        parts[k] = alike[0]
    return "".join(parts) if parts[0] else ""


def respelled(unit: str) -> str:
    """Return a config's spelling of a unit from a data file, or the file's own if the unit is unknown."""
    return standard_unit(unit) or unit


def is_unit(word: str) -> bool:
    """Tell whether a word in a data file is a unit, and not a name.

    A single letter must have the right case. "mhz" counts as a unit, though it is ambiguous.
    """
    if len(word) == 1:
        return word in _NAMES or word == "°"
    return bool(standard_unit(word)) or word.lower() == "mhz"


def fits(unit: str, kind: Kind) -> bool:
    """Tell whether `unit`, spelled as in a config, is known and has the dimension that `kind` asks for.

    Hertz do not fit a count of events per second, since they bring a 2π.
    """
    if not unit or not (unit == "1" or all(name in UNITS for name in re.findall(r"[^\d/^-]+", unit))):
        return False
    found = parse_unit(unit)
    return kind.dimension in (None, found.dimension) and not (kind.counts and found.hertz)


def name_and_unit(label: str) -> tuple[str, str]:
    """Split a column's label such as "Power (pW)" into (name, unit). The unit is "" if there is none.

    What stands in brackets or after a slash is taken for the unit, even if it is not a known one.
    """
    name, unit = _split(label)
    if factor := FACTOR.search(name):  # which makes the unit an unknown one
        return name[: factor.start()].strip(), label[factor.start() :].strip()
    # Δ/2π is in hertz. With any other unit, a π would have to be applied to the numbers.
    if (turn := _TURN.search(name)) and not (turn[0][0] in "/oO" and "2" in turn[0] and unit.endswith("Hz")):
        return name[: turn.start()].strip(), label[turn.start() :].strip()
    return name, unit


def _split(label: str) -> tuple[str, str]:
    if match := _BRACKETS.fullmatch(label):
        return match[1], respelled(match[2])
    if len(label) > 1 and is_unit(label):
        return "", respelled(label)
    for link in re.finditer(r" ?/ ?|_| in |, | ", label):
        name, word = label[: link.start()], label[link.end() :]
        # "Channel A" is a name, and "at 5 mW" is a remark.
        is_remark = link[0] == " " and (len(word) == 1 or re.search(r"(?<![\w.])[\d.]+$", name))
        if "/" in link[0] or (not is_remark and (is_unit(word) or word == "w")):
            return name, respelled(word)
    return label, ""


def unit_among(remarks: str, kind: Kind) -> str:
    """Return a unit that a file's free text mentions and a column of this `kind` might be in, or else "".

    A unit after a number counts only if it has the column's dimension: "at 578 nm" gives none for a rate.
    """
    for before, word in re.findall(r"(\d ?|[(\[/_] ?|\bin |\b)([^\W\d_]+|%)", remarks):
        if not is_unit(word) and (glued := _GLUED.search(word)):
            before, word = "_", glued[0]
        unit = standard_unit(word) if is_unit(word) else ""
        is_prose = len(word) == 1 or word.lower() in _ALSO_WORDS
        if not unit or (is_prose and not before) or (unit == "s" and kind.rate):
            continue
        is_free = not before[:1].isdigit()  # after a number, it would be the unit of that number
        may_scale = kind.dimension != PURE or unit in DECIBELS
        if (kind.dimension and fits(unit, kind)) or (is_free and may_scale):
            return unit
    return ""
