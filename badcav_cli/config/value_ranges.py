"""Check that the numbers of a config lie in their ranges, at given points."""

from statistics import NormalDist

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.expressions import Values, first_fault
from badcav_cli.config.schema.keys import bad_number
from badcav_cli.config.sections.laser.spread import SpreadSection
from badcav_cli.config.sections.questions.uncertainty import Scatter
from badcav_cli.errors import InputError

_EVEN_NORMALS = np.array([NormalDist().inv_cdf((k + 0.5) / 50) for k in range(50)])  # each stands for 2%


def check_points(config: Config, given: Values, nudges: Values | None = None) -> None:
    """Raise InputError if any number of the config is outside its allowed range at the given points.

    `given` holds the axes' values, in shapes that broadcast together, and `nudges` are added to the
    parameters that they name. The atoms at the far ends of a [spread] are checked too.
    """
    values = config.resolve(given, nudges)
    _check_values(config, values, given, nudges)
    spread = config.section(SpreadSection)
    for factors, whose in spread.extremes(values) if spread else ():
        try:
            _check_values(config, config.of_one_kind(given, nudges, factors), {**given, **factors}, nudges)
        except InputError as error:
            raise error.within(whose) from None


def in_range(config: Config, values: Values) -> Flags:
    """Tell at which points every number of the config is within its range. `values` has all parameters."""
    checks = [
        np.isfinite(value) & config.names.kind_of(name).range.holds(value) for name, value in values.items()
    ]
    inner = (expression for section in config.sections for expression in section.expressions)
    checks += [np.isfinite(value := one(values)) & one.kind.range.holds(value) for one in inner]
    with np.errstate(all="ignore"):
        checks += [~wrong for section in config.sections for wrong, _ in section.faults(values)]
    return np.asarray(np.all(np.broadcast_arrays(*checks), axis=0))


def scattered(config: Config, scatter: Scatter, given: Values, normals: Reals) -> Values:
    """Return the values of the grid's axes and the uncertain parameters after a random draw, for `resolve`.

    `given` holds the axes' values, and `scatter` the parameters' standard deviations. `normals` are standard
    normal numbers of shape (…, uncertain parameters), which broadcast against the values.
    """
    nudges, factors = scatter.changes(config.resolve(given), normals)
    return config.moved_to(given, config.resolve(given, nudges, factors), scatter.sizes, factors)


def check_scatter(config: Config, scatter: Scatter, at: Values) -> None:
    """Raise InputError if a parameter's standard deviation puts most of its random draws out of range.

    `scatter` holds the standard deviations, and `at` the SI values of the grid's axes at one point.
    """
    for k, size in enumerate(scatter.sizes.values()):
        normals = np.outer(_EVEN_NORMALS, np.arange(len(scatter.sizes)) == k)
        if (
            share := np.mean(~in_range(config, config.resolve(scattered(config, scatter, at, normals))))
        ) > 0.52:
            raise bad_number(
                size, f"this puts {share:.0%} of the values outside their range. Make it smaller."
            )


def _check_values(config: Config, values: Values, given: Values, nudges: Values | None) -> None:
    given = {name: values[name] for name in (*given, *(nudges or ()))}
    for name, value in given.items():
        if fault := first_fault(value, config.names.kind_of(name)):
            number = float(value.flat[fault[0]])
            is_on_grid = any(axis.name == name and number in axis.values for axis in config.axes)
            raise bad_value(f"grid.{name}" if is_on_grid else name, number, f"{fault[1]}.")
    inner = (expression for section in config.sections for expression in section.expressions)
    for expression in (*config.parameters.values(), *inner):
        if fault := first_fault(value := expression(values), expression.kind):
            outcome = f"is {value.flat[fault[0]]:g}{_where(given, value, fault[0])}, but "
            is_text = isinstance(expression.source, str)
            raise bad_number(expression, f"{outcome if is_text else ''}{fault[1]}.")
    for section in config.sections:
        for wrong, problem in section.faults(values):
            if wrong.any():
                raise InputError(f"{problem}{_where(given, wrong, int(wrong.argmax()))}.")


def describe(at: dict[str, float]) -> str:
    return " at " + ", ".join(f"{name} = {value:g}" for name, value in at.items()) if at else ""


def _where(given: Values, value: np.ndarray, flat: int) -> str:
    if not value.ndim:
        return ""
    shape = np.broadcast_shapes(*(axis.shape for axis in given.values()))
    index = np.unravel_index(flat, value.shape)
    return describe({name: float(np.broadcast_to(axis, shape)[index]) for name, axis in given.items()})
