"""Read numbers with units from a command's options."""

import contextlib
import math

from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.dimensions import PER_TIME, TIME, Dimension
from badcav_cli.config.numbers.expressions import Kind, parse_number


def parse_option(name: str, text: str | float, dimension: Dimension, bare: float = 1.0) -> float:
    """Read the number, with or without a unit, that was typed for the command-line option `name`.

    Return it in the option's own unit, whose size in SI is `bare` (2π for hertz). A number without a unit is
    taken to be in that unit already. The caller checks the range.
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
    """Read the frequency that was typed for the option `name`, and return it in Hz (cycles, not radians).

    A number without a unit is taken to be in Hz.
    """
    return parse_option(name, text, PER_TIME, bare=2 * math.pi)
