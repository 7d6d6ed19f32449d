"""Numbers with units in a command's options."""

import contextlib
import math

from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.dimensions import PER_TIME, TIME, Dimension
from badcav_cli.config.numbers.expressions import Kind, parse_number


def parse_option(name: str, text: str | float, dimension: Dimension, bare: float = 1.0) -> float:
    """In the unit that a bare number has, which is `bare` in SI. The caller checks the range."""
    with contextlib.suppress(ValueError):
        return float(text)
    expression = parse_number(name, text, Kind(dimension))
    if expression.names:
        raise bad_value(name, text, "must be a number, with or without a unit.")
    value = float(expression({}))
    return float(f"{value / bare:.15g}") if expression.units else value


def seconds(name: str, text: str | float) -> float:
    return parse_option(name, text, TIME)


def hertz(name: str, text: str | float) -> float:
    """In cycles per second, as a bare number is."""
    return parse_option(name, text, PER_TIME, bare=2 * math.pi)
