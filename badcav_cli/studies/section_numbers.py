"""Read the numbers of a section that only one command uses, such as [fit] or [design]."""

from collections.abc import Sequence

import numpy as np

from badcav_cli.config.config import Config
from badcav_cli.config.messages import bad_value, suggest
from badcav_cli.config.numbers.dimensions import DimensionError
from badcav_cli.config.numbers.expressions import Expression, Kind, Values, first_fault, parse_number
from badcav_cli.config.numbers.units import CONSTANTS, parse_unit
from badcav_cli.config.schema.keys import USER
from badcav_cli.config.schema.parameters import GAMMA_C


def middle(config: Config) -> dict[str, float]:
    """Return the value of every parameter, in SI, with each axis of the grid at its middle value."""
    values = config.resolve({axis.name: axis.values[len(axis.values) // 2] for axis in config.axes})
    return {name: float(values[name]) for name in parameter_names(config)}


def parameter_names(config: Config) -> list[str]:
    return [*(axis.name for axis in config.axes), *config.parameters]


def require_parameter(config: Config, key: str, name: object) -> str:
    """Return `name` if the config has such a parameter, even by default; else raise InputError.

    `key` says, for the error, where in the config the name was written.
    """
    known = [*parameter_names(config), *config.names.keys]
    if not isinstance(name, str) or name not in known:
        raise bad_value(key, name, f"not a parameter. {suggest(str(name), dict.fromkeys(known))}")
    return name


def kind_of(config: Config, name: str) -> Kind:
    key = config.names.keys.get(name)
    return key.kind if key else Kind(config.dimensions.get(name))


def read_expression(
    config: Config, key: str, source: object, kind: Kind, more: dict[str, Kind] | None = None
) -> Expression:
    """Parse `source`, the number or formula written under `key`, and check it has the dimension of `kind`.

    It may use the config's parameters, the physical constants and the names in `more`. Its range is not
    checked.
    """
    expression = parse_number(
        key, source, Kind(kind.dimension, wavelength=kind.wavelength, counts=kind.counts)
    )
    known = {name: parse_number(name, text, USER).dimension({}) for name, text in CONSTANTS.items()}
    known |= {"gamma_c": kind_of(config, "kappa").dimension}
    known |= {name: other.dimension for name, other in (more or {}).items()}
    known |= {name: kind_of(config, name).dimension for name in parameter_names(config)}
    for name in sorted(expression.names - known.keys()):
        raise bad_value(key, source, f"{name} is not known. {suggest(name, known)}")
    try:
        expression.dimension(known)
    except DimensionError as error:
        raise bad_value(key, source, str(error)) from None
    return expression


def with_constants(values: Values) -> Values:
    constants = {
        name: parse_number(name, text, USER)(values)
        for name, text in (CONSTANTS | {"gamma_c": GAMMA_C}).items()
    }
    return constants | dict(values)


def read_number(config: Config, key: str, source: object, kind: Kind) -> float:
    values = with_constants({name: np.array(value) for name, value in middle(config).items()})
    if fault := first_fault(value := read_expression(config, key, source, kind)(values), USER):
        raise bad_value(key, source, f"{fault[1]}.")
    return float(value)


def unit_of(config: Config, name: str, sources: Sequence[object]) -> str:
    """Return the unit in which the user wrote some values of parameter `name`, or "" if there is none.

    `sources` are those values as typed, such as "5 Hz". The first unit of the parameter's dimension is taken.
    """
    kind = kind_of(config, name)
    units = (unit for source in sources for unit in parse_number(name, source, kind).units)
    return next((unit for unit in units if kind.dimension in (None, parse_unit(unit).dimension)), "")
