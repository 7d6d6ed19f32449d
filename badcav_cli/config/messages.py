"""Check simple values, and write errors that name the key, the value and the fix."""

import difflib
import json
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from badcav_cli.config import limits
from badcav_cli.errors import InputError, Words


def bad_value(key: Words, value: object, problem: str) -> InputError:
    return InputError(key, f" = {show(value)}: {problem}")


def show(value: object) -> str:
    """Write a config's value for an error message, as it would stand in TOML, in at most 70 characters."""
    try:
        is_real = isinstance(value, float | Decimal)
        text = str(value) if is_real else json.dumps(value, ensure_ascii=False, default=str)
    except ValueError:  # an integer of thousands of digits
        text = "…"
    return text if len(text) <= 70 else text[:67] + "..."


def with_short_numbers(formula: str) -> str:
    """Round to six digits the long numbers that badcav itself wrote into a formula."""
    return re.sub(r"\b\d\.\d{15,}", lambda number: f"{float(number[0]):.6g}", formula)


def suggest(word: str, choices: Iterable[str]) -> str:
    names = list(dict.fromkeys(choices))
    lowered = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(word.lower()[:100], lowered, n=1, cutoff=0.5)
    listing = f"Valid names: {', '.join(names[:24]) or 'none'}{', …' if len(names) > 24 else ''}."
    return f"Did you mean {lowered[nearest[0]]}? {listing}" if nearest else listing


def choice(key: str, value: object, choices: Iterable[str]) -> str:
    """Return the one of `choices` that `value` names, or raise an InputError about the config's `key`.

    The value may be typed in any letter case, and with any kind of dash.
    """
    word = value.strip().lower() if isinstance(value, str) else ""
    word = word.translate(str.maketrans("_ –−‑", "-----"))
    if word not in choices:
        raise bad_value(key, value, f"not a known choice. {suggest(str(value), choices)}")
    return word


def table(key: str, value: object, allowed: Iterable[str], required: Iterable[str] = ()) -> Mapping[str, Any]:
    """Return `value`, checked to be a TOML table (a dict) with only `allowed` keys and all `required` ones.

    Otherwise raise an InputError about the config's `key`.
    """
    if not isinstance(value, dict):
        raise bad_value(key, value, f"must be a table, with keys from: {', '.join(allowed)}.")
    for name in value:
        if name not in allowed:
            raise bad_value(f"{key}.{name}", value[name], f"unknown key. {suggest(name, allowed)}")
    for name in required:
        if name not in value:
            raise bad_value(key, value, f"`{name}` is missing. Add it.")
    return value


def number_list(key: str, value: object, most: int = limits.TABLE_ROWS) -> list[Any]:
    if not isinstance(value, list) or not 0 < len(value) <= most:
        raise bad_value(key, value, f"must be a list of 1 to {most:,} numbers, in [ ].")
    return value


def weighted_list(key: str, entry: Mapping[str, Any], name: str, most: int) -> tuple[list[Any], list[Any]]:
    """Return (`entry[name]`, `entry["weights"]`), checked to be two lists of the same length.

    `entry` is the config's table under `key`. The lists have at most `most` items; weights are 1 by default.
    """
    numbers = number_list(f"{key}.{name}", entry[name], most)
    weights = number_list(f"{key}.weights", entry.get("weights", [1] * len(numbers)))
    if len(weights) != len(numbers):
        raise bad_value(f"{key}.weights", weights, f"give one weight for each of the {len(numbers)} {name}.")
    return numbers, weights


def flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise bad_value(key, value, "must be true or false, without quotes.")
    return value


def whole_number(key: str, value: object, most: int) -> int:
    if isinstance(value, str) and value.strip().isdecimal() and len(value) < 20:
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 1 <= value <= most or value % 1:
        raise bad_value(key, value, f"must be a whole number from 1 to the limit of {most:,}.")
    return int(value)


def caption(title: str, overrides: str) -> str:
    return "\n".join(line for line in (title, overrides and f"with {overrides}") if line)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{('es' if noun.endswith('s') else 's') if count != 1 else ''}"
