"""Read numbers with units from a command's options."""

import contextlib
import math

from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.dimensions import PER_TIME, TIME, Dimension
from badcav_cli.config.numbers.expressions import Kind, parse_number


def parse_option(name: str, text: str | float, dimension: Dimension, bare: float = 1.0) -> float:
    """Return an option's value in the unit of a bare number, which is `bare` in SI.

    The caller checks the range.
    """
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
    """Return an option's frequency in cycles per second. A bare number is already in those."""
    return parse_option(name, text, PER_TIME, bare=2 * math.pi)
