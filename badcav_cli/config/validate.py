"""Check every value at every point, before any point is computed."""

import itertools
from collections.abc import Iterator

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.expressions import Values, first_fault
from badcav_cli.config.numbers.units import in_hertz, parse_quantity
from badcav_cli.config.schema.grid import open_grid
from badcav_cli.config.schema.keys import USER
from badcav_cli.config.schema.names import visible_name
from badcav_cli.errors import InputError
from badcav_cli.physics.relaxation import why_trapped

# Values past these are bare numbers that were meant in a smaller unit than SI's.
_IMPLAUSIBLE = {"mass": (1e-20, "kg", "87 u"), "waist": (0.1, "m", "74 um")}


def check_grid(config: Config) -> None:
    """Each expression is evaluated only over the axes that it depends on."""
    check_points(config, open_grid(config.axes))
    _check_scheme(config)


def _check_scheme(config: Config) -> None:
    """Refuse an atom that has rival traps all over the grid. Single points are the solver's to report."""
    corners = itertools.product(*({0, len(axis.values) // 2, len(axis.values) - 1} for axis in config.axes))
    reason = None
    for index in corners:
        atom = config.laser(
            {a.name: float(a.values[k]) for a, k in zip(config.axes, index, strict=True)}
        ).atom
        if atom.pump_limit[0] > 0 and not (reason := why_trapped(atom)):
            return
    if reason:
        fix = (
            "Add a jump, or raise a rate that is zero. If these are separate species, join them by slow "
            "jumps both ways: the ratio of those rates sets the species' shares."
        )
        raise InputError(f"the atom has no unique steady state: {reason}. {fix}")


def check_points(config: Config, given: Values, nudges: Values | None = None) -> None:
    """`given` holds the axes' values, in shapes that broadcast together."""
    values, keys = config.resolve(given, nudges), config.keys
    given = {name: values[name] for name in (*given, *(nudges or ()))}
    for name, value in given.items():
        if fault := first_fault(value, keys[name].kind if name in keys else USER):
            raise bad_value(f"grid.{name}", float(value.flat[fault[0]]), f"{fault[1]}.")
    for expression in config.expressions:
        value = expression(values)
        if fault := first_fault(value, expression.kind):
            outcome = (
                f"is {value.flat[fault[0]]:g}{_where(given, value, fault[0])}, but "
                if isinstance(expression.source, str)
                else ""
            )
            raise bad_value(expression.key, expression.source, f"{outcome}{fault[1]}.")
    if config.model == "zeeman":
        lower, upper = values["f_lower"], values["f_upper"]
        forbidden = ~np.isin(upper - lower, (-1, 0, 1)) | (upper + lower == 0)
        _refuse(given, forbidden, "atom.f_lower and atom.f_upper must differ by 0 or 1, and not both be 0")
        _refuse(
            given, (upper == 0) & (values["imbalance"] != 0), "pump.imbalance must be 0 when f_upper is 0"
        )
    if weights := config.broadening.expressions[len(config.broadening.expressions) // 2 :]:
        _refuse(
            given,
            np.asarray(sum(weight(values) for weight in weights) == 0),
            "broadening.weights must not all be 0",
        )


def doubts(config: Config, has_width: bool) -> Iterator[str]:
    """What is allowed, but more likely a slip."""
    for name in config.unused:
        yield f"parameters.{name} is never used."
    if config.profile != "gaussian" and not has_width:
        yield f"delta_0 is not given, so it is 0. It sets the width of the {config.profile} profile."
    values = config.resolve(open_grid(config.axes))
    yield from _unit_of_table(config, values["delta_0"])
    if "frequency" in values and values["frequency"].min() < values["kappa"].min():
        yield 'frequency is below kappa. Has it lost its unit, as in "578 nm" or "518 THz"?'
    for key, (most, unit, example) in _IMPLAUSIBLE.items():
        if np.max(values.get(visible_name(key, config.own), 0)) > most:
            yield f'{key} is over {most:g} {unit}. Has it lost its unit, as in "{example}"?'
    if config.standing_wave and visible_name("temperature", config.own) in values:
        yield "temperature only sets the width: atoms that move through the standing wave are not modelled."


def _unit_of_table(config: Config, delta_0: Reals) -> Iterator[str]:
    """A width that is swept, or given as `fwhm`, is meant to stretch the table."""
    try:
        unit = parse_quantity(f"1 {config.broadening.unit}", wavelength=False)
    except ValueError:  # a word that only looks like a unit
        return
    is_plain = (
        "delta_0" in config.parameters and not config.parameters["delta_0"].derived and not delta_0.ndim
    )
    if unit and is_plain and delta_0 and not np.isclose(delta_0, unit[0], rtol=1e-3, atol=0):
        name = config.broadening.unit
        yield (
            f"the table gives its offsets in {name}, but they count in units of delta_0, which is "
            f'{in_hertz(float(delta_0))}. To take them as they stand, set delta_0 = "1 {name}".'
        )


def describe(at: dict[str, float]) -> str:
    return " at " + ", ".join(f"{name} = {value:g}" for name, value in at.items()) if at else ""


def _refuse(given: Values, wrong: np.ndarray, problem: str) -> None:
    if wrong.any():
        raise InputError(f"{problem}{_where(given, wrong, int(wrong.argmax()))}.")


def _where(given: Values, value: Reals, flat: int) -> str:
    if not value.ndim:
        return ""
    shape = np.broadcast_shapes(*(axis.shape for axis in given.values()))
    index = np.unravel_index(flat, value.shape)
    return describe({name: float(np.broadcast_to(axis, shape)[index]) for name, axis in given.items()})
