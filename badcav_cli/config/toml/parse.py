"""Parse a config's TOML, and turn common syntax mistakes into errors that say how to mend them."""

import math
import re
import tomllib
from decimal import Decimal
from typing import Any

from badcav_cli.config.toml.decode import plain_spaces
from badcav_cli.errors import InputError

# The keys of [broadening] that may hold optical frequencies, to more digits than a float has.
EXACT_KEYS = ("offsets", "centre")

_VALUE = r"[=\[,]\s*[-+]?"  # what stands before the digits of a number
# (pattern, advice) for a line that TOML refuses. The first that matches is shown.
_HINTS = (
    (r"[“”„‘’«»]", 'Replace the curly quotes by straight ones: "…".'),
    (r"[−–—]", "Replace the typographic minus or dash by the keyboard's -."),
    (r"[\u200b\u2060\ufeff]", "The line holds an invisible character. Type it again."),
    (r"[=,]\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (_VALUE + r"\.\d", "A number needs a digit before its point: 0.5, not .5."),
    (_VALUE + r"\d+\.(?!\d)", "A number needs a digit after its point: 5.0 or 1.0e-3, not 5. or 1.e-3."),
    (r"=\s*[-+]?\d+,\d", "Use a decimal point, and no separator for thousands: 1.5, not 1,5."),
    (_VALUE + r"0\d", "A number may not start with an extra zero: 5, not 05."),
    (r"^\s*```", "This line belongs to the page that the config was copied from. Remove it."),
    (r"^\s*(//|;|%)", "A comment starts with #."),
    (r"=\s*$", "The value is missing."),
    (r"^\s*[\w.-]+\s*(:|\s[^=]*$)", "Write key = value, with an equals sign."),
)
_BARE_VALUE = re.compile(r"([\w-]+)\s*=\s*([^\s\"'\[{][^,}\"']*)")


def parse_toml(text: str) -> dict[str, Any]:
    text = plain_spaces(text)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError("brackets are nested too deeply, or a number has too many digits.") from None
    section = document.get("broadening")
    if isinstance(section, dict) and section.keys() & EXACT_KEYS:
        exact = tomllib.loads(text, parse_float=with_all_digits)["broadening"]
        section.update({key: exact[key] for key in EXACT_KEYS if key in exact})
    return document


def with_all_digits(text: str) -> float | Decimal:
    """Read a number as a float, or as a Decimal if a float would lose some of its digits."""
    number = float(text)
    if number and math.isfinite(number) and Decimal(text) != Decimal(repr(number)):
        return Decimal(text)
    return number


def _explain(text: str, error: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", error)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line, problem = lines[number - 1], error.replace(place[0], "") if place else error
    return f"line {number} is not valid TOML ({problem}):\n    {line.strip()[:200]}\n{_fix(line, problem)}"


def _fix(line: str, problem: str) -> str:
    if re.search("overwrite|twice|Duplicate|redefine|mutate", problem):
        name = re.search(r"'(.*)'", problem) or re.match(r"\s*([^=]*[^=\s])", line)
        return f"{name[1] if name else 'The key'} is given twice. Keep one of them."
    if re.search("nescaped|hex value|escape", problem):
        return "A backslash is special inside double quotes. Use single quotes: '…'."
    code = re.sub(r'"[^"]*"|\'[^\']*\'', '""', line).partition("#")[0]
    for pattern, hint in _HINTS:
        if re.search(pattern, code):
            return hint
    for key, value in _BARE_VALUE.findall(code):
        try:
            tomllib.loads(f"x = {value}")
        except tomllib.TOMLDecodeError:
            return f'Words, units and arithmetic go in quotes: {key} = "{value.strip()}".'
    return "Check the quotes, commas and brackets here and on the line above."
