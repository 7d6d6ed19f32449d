"""Read and print units. Every value becomes SI, and a hertz is 2π s⁻¹.

This is a table, with the values of scipy.constants, because every command and worker pays for the import.
Pint 0.25 took 0.7 s to import and build its registry, and scipy.constants 0.2 s, where all of
`badcav check` takes 0.7 s. Pint also takes a hertz for 1 s⁻¹.
"""

import functools
import math
import re
from typing import NamedTuple

from badcav_cli.config.numbers.dimensions import (
    FIELD,
    LENGTH,
    MASS,
    PER_TIME,
    PURE,
    TEMPERATURE,
    TIME,
    Dimension,
    typeset,
)
from badcav_cli.physics.constants import BOLTZMANN, HBAR, SPEED_OF_LIGHT

# The constants that an expression may name, each as text with its unit.
CONSTANTS = {"c": f"{SPEED_OF_LIGHT:.0f} m/s", "hbar": f"{HBAR!r} J s", "k_B": f"{BOLTZMANN!r} J/K"}


class Unit(NamedTuple):
    size: float  # in SI, but for the 2π of each hertz
    dimension: Dimension
    hertz: int = 0  # the power of hertz in it; each brings a factor of 2π

    def to_si(self, number: float) -> float:
        return (2 * math.pi) ** self.hertz * number * self.size


PREFIXES = dict(zip(range(-21, 18, 3), [*"zafpnµm", "", *"kMGTP"], strict=True))  # by their power of ten
SHARES = {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9}  # the units of a pure number that is a share of something


def _prefixes(lowest: int, highest: int) -> dict[str, float]:
    """Return the SI prefixes from 10^lowest to 10^highest with their factors, as {"u": 1e-6, "m": 1e-3}."""
    return {PREFIXES[power].replace("µ", "u"): float(f"1e{power}") for power in range(lowest, highest + 1, 3)}


_HERTZ = {f"{prefix}Hz": factor for prefix, factor in _prefixes(-9, 15).items()}  # nHz to PHz, in Hz
# The units that take every prefix from pico to kilo.
_PREFIXED = {
    "s": Unit(1.0, TIME),
    "m": Unit(1.0, LENGTH),
    "K": Unit(1.0, TEMPERATURE),
    "T": Unit(1.0, FIELD),
    "G": Unit(1e-4, FIELD),
    "J": Unit(1.0, Dimension(kg=1, m=2, s=-2)),
    "W": Unit(1.0, Dimension(kg=1, m=2, s=-3)),
    "rad": Unit(1.0, PURE),
}
# Every unit that a config may use, by its name.
UNITS = {
    **{
        prefix + name: Unit(factor * unit.size, unit.dimension)
        for name, unit in _PREFIXED.items()
        for prefix, factor in _prefixes(-12, 3).items()
        if prefix + name != "kT"  # which is more likely k_B*T
    },
    **{name: Unit(size, PER_TIME, 1) for name, size in _HERTZ.items()},
    **dict.fromkeys(("u", "amu", "Da"), Unit(1.66053906892e-27, MASS)),
    "kg": Unit(1.0, MASS),
    "cm": Unit(1e-2, LENGTH),
    "fm": Unit(1e-15, LENGTH),
    "fW": Unit(1e-15, _PREFIXED["W"].dimension),
    "aW": Unit(1e-18, _PREFIXED["W"].dimension),
    "deg": Unit(math.pi / 180, PURE),
    "min": Unit(60.0, TIME),
    **dict.fromkeys(("h", "hour"), Unit(3600.0, TIME)),
    "day": Unit(86400.0, TIME),
    **{name: Unit(size, PURE) for name, size in SHARES.items()},
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"  # an unsigned decimal number, with or without an exponent
# Any unit's name, with micro spelled u, µ or μ.
_NAME = "|".join(name.replace("u", "[uµμ]") for name in UNITS)
# One unit with its power, such as cm**2 or s⁻¹. Hertz may be typed in either case.
_FACTOR = rf"(?:{_NAME}|[a-zA-Z]?[hH][zZ])(?![^\W²³¹])(?:\*\*-?\d\b|⁻?[¹²³])?"
COMMON_NAMES = ("h", "hour", "day", "ppm", "ppb")  # units that a config may well define for itself
# After a slash these stay names, as in "10 Hz/h", and are units only if the config does not define them.
_ONLY_FIRST = "|".join(("fm", "fW", "aW", "deg", *COMMON_NAMES))
# A number and its unit within an expression. 2π may come before hertz, as it may in a plain number.
_LITERAL = re.compile(
    rf"(?P<turn>(?<![\w.])(?<!/)(?<!/ )(?<!\*\*)(?<!\*\* )2 ?\*? ?pi ?\* ?)?"
    rf"(?P<factor>(?<![\w.]){_NUMBER} ?\* ?(?=1e))?"
    rf"(?<![\w.])(?P<number>{_NUMBER}) ?(?P<unit>{_FACTOR}(?:[/ ](?!(?:{_ONLY_FIRST})\b){_FACTOR})*)"
)
# The units that a number is divided by, as in "5 /ms", "1 mG/h" or "3 kHz/(mW/cm**2)". Slow to compile.
_DIVISOR = (
    rf"(?:[\d.] ?(?:{_FACTOR})?|Hz|/s)"
    rf"((?: ?/ ?(?:{_FACTOR}|\( ?{_FACTOR}(?: ?[*/] ?{_FACTOR})* ?\)))+)"
)
# The spellings of a spectral density, such as /√Hz or ²/Hz, and the advice to someone who types one.
PER_HERTZ = re.compile(r"(?:√|sqrt|rt|root) ?\(?Hz|Hz ?(?:\^|\*\*) ?\(?-?(?:0?\.5|1/2)|(?:\^2|²)\)? ?/ ?Hz")
DENSITY_ADVICE = (
    "this is a spectral density, but a size under [fluctuations] is an Allan deviation at 1 s. For a flat, "
    'one-sided density of 3 Hz/√Hz, write white = "3 Hz/sqrt(2)". Give any other spectrum as a `file`.'
)
# Spellings of one plain quantity that would mean something else within an expression, with their standard.
_WHOLE_NUMBER = rf"{_NUMBER}(?![eE][-+]?\d|[\d.])"
_TWO_PI_TIMES = rf"^([-+]?) ?2 ?\*? ?pi ?[*x]? ?([-+]?)({_WHOLE_NUMBER}) ?(?=[^\W\d]|1?/)(?!.*[-+*] ?[^\W\d])"
_PER_SECOND = r"(?:(?: 1|rad ?)?/ ?s|(?:rad ?)?s(?:\*\*\(-1\)|\*\*-1|-1|⁻¹))"
_RESPELLED = {
    _TWO_PI_TIMES: r"\1\2 2*pi*\3 ",  # 2pi x 5 Hz
    r"(?<=[\d ][a-zA-Zµμ]) (?=[hH][zZ]$)": "",  # 5 k Hz
    rf"^([-+ ]*(?:2\*pi\*)?[-+]?{_NUMBER}) ?{_PER_SECOND}$": r"\1 s**-1",  # 5 /s
}
# 10⁵, with its exponent in superscripts.
_POWER_OF_TEN = re.compile(r"(?<![\w.])10(⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
# 10^5 before a unit, which belongs to one plain number.
_CARET_POWER = re.compile(
    r"(?<![\w.^])(?<!\*\*)(?<!\^ )10(?:\^|\*\*)(?:([-+]?\d+)|[({]([-+]?\d+)[)}])(?= ?(?:[^\W\d]|1/s))"
)
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")  # from superscripts to plain digits
# From typographic signs, as pasted from a paper, to the keyboard's.
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "π": "pi"})


def plain(text: str) -> str:
    """Respell typographic signs, as pasted from a paper, in ASCII: × as *, π as pi, 10⁵ as 1e5."""
    text = _POWER_OF_TEN.sub(lambda power: "1e" + power[1].translate(_SUPERSCRIPTS), text)
    return _CARET_POWER.sub(r"1e\1\2", " ".join(text.translate(_TYPOGRAPHY).split()))


@functools.lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit:
    """Parse a unit such as "Hz/G", "J s" or "cm**2" into its size in SI and its dimension.

    An unknown or ambiguous spelling of hertz raises a ValueError that says how to mend it.
    """
    size, dimension, hertz = 1.0, PURE, 0
    spelling = text.translate(str.maketrans("µμ⁻¹²³", "uu-123", "*^"))
    for slash, name, digits in re.findall(r"(/?)([a-zA-Z%]+)(-?\d)?", spelling):
        unit, power = UNITS[_standard(name)], int(digits or 1) * (-1 if slash else 1)
        size, hertz = size * unit.size**power, hertz + unit.hertz * power
        dimension = dimension.times(unit.dimension, power)
    return Unit(size, dimension, hertz)


def quote_units(text: str) -> str:
    """Put quotes around each number with a unit, as in w + '3.7 Hz', so that Python can parse the text."""

    def quote(match: re.Match[str]) -> str:
        turn = match["turn"] if match["turn"] and parse_unit(match["unit"]).hertz != 1 else ""
        return f"{turn}{match['factor'] or ''}'{match['number']} {match['unit']}'"

    for spelling, standard in _RESPELLED.items():
        text = re.sub(spelling, standard, text).strip()
    text = re.sub(r"(?<=\d) 1/(?=[a-zµμ]?s\b)", " /", text)
    return _with_stars(_LITERAL.sub(quote, text))


def dividing_unit(name: str, text: str) -> str | None:
    """Return `name` as a unit if `text` divides a number by that unit, as "5 /ms" does by ms; else None."""
    if "/" not in plain(text):
        return None
    divisors = " ".join(re.findall(_DIVISOR, _with_stars(plain(text).replace("^", "**"))))
    unit, named = (re.sub("[µμ]", "u", words) for words in (name, divisors))
    return unit if unit in UNITS and unit in re.findall(r"\w+", named) else None


def why_undefined(name: str, text: str) -> str | None:
    """Return advice if `name`, undefined in the expression `text`, was meant as a unit; else None."""
    if name.endswith("Hz") and PER_HERTZ.search(text):
        return DENSITY_ADVICE
    if name in UNITS and len(name) > 1:  # a single letter is more likely a parameter that was forgotten
        return f'{name} is a unit, which must follow a plain number, as in "x * 1 {name}".'
    return None


def _with_stars(text: str) -> str:
    """Return an expression's text with a unit's ² or ³ written as **2 or **3, but only inside parentheses."""
    return re.sub(r"(?<=[a-zA-Z])[²³](?=[^(']*\))", lambda m: "**" + m[0].translate(_SUPERSCRIPTS), text)


def why_unreadable(text: str) -> str | None:
    """Return advice for an expression that failed to parse, if a number or a unit is to blame; else None."""
    if PER_HERTZ.search(text):
        return DENSITY_ADVICE
    if re.search(r"\d,\d", text):
        return "use a decimal point, and no separator for thousands."
    if re.search(rf"(\)|\b[^\W\d]\w* ) ?{_FACTOR}", text):
        return 'a unit may only follow one plain number, as in "2*3.7 Hz" or "x * 1 Hz".'
    word = re.search(rf"(?<![\w.]){_NUMBER} ?(?![eE][-+]?\d|pi)([^\W\d]+)", text)
    if word and word[1] not in UNITS:
        return f"{word[1]} is not a known unit. Use Hz, s, m, K, G, T, J, W, u or kg; write * to multiply."
    return None


def _standard(name: str) -> str:
    spellings = [name] if name in UNITS else [other for other in _HERTZ if other.lower() == name.lower()]
    if len(spellings) > 1:
        raise ValueError(f"{name} is ambiguous. Write mHz for millihertz or MHz for megahertz.")
    if not spellings:
        raise ValueError(f"{name} is not a known unit. Hertz run from nHz to PHz.")
    return spellings[0]


def with_si_unit(value: float, dimension: Dimension | None) -> str:
    """Write a value with all its digits and its SI unit, as "2.5 m", for use in a config.

    A config refuses a bare number of unusual size as having lost its unit, which this form avoids. For that
    reason a dimensionless value is written with "rad".
    """
    unit = re.sub(r"(?<=[a-zA-Z])(?=-?\d)", "^", dimension.si) if dimension and dimension != PURE else "rad"
    return f"{float(value)!r} {unit}"


def in_unit(value: float, unit: str, digits: int = 6) -> str:
    """Convert an SI value to `unit`, and write it as text: 2.5e-5 in "um" gives "25 µm"."""
    return f"{value / parse_unit(unit).to_si(1):.{digits}g} {typeset(unit)}".rstrip()


def in_hertz(rate: float, digits: int = 6) -> str:
    """Spell an angular rate (s⁻¹) as a frequency in cycles, with a fitting prefix, as "80 kHz"."""
    hertz = rate / (2 * math.pi)
    fitting = [name for name, size in _HERTZ.items() if size <= abs(hertz) * (1 + 1e-9)]
    unit = fitting[-1] if fitting else "Hz"
    return f"{hertz / _HERTZ[unit]:.{digits}g} {unit.replace('u', 'µ')}"


def power_unit(watts: float) -> tuple[float, str]:
    """Return (size in W, name) of the prefixed watt in which to print this power, such as (1e-12, "pW")."""
    step = min(max(math.floor(math.log10(watts) / 3), -7), 0) if watts > 0 else 0
    return 1e3**step, PREFIXES[3 * step] + "W"


def length_words(metres: float) -> str:
    return in_unit(metres, next((unit for unit in ("m", "cm", "mm") if metres >= UNITS[unit].size), "nm"))
