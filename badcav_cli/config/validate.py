"""Check every value at every point, before any point is computed."""

import itertools
from collections.abc import Iterator

import numpy as np

from badcav_cli.config.config import Config
from badcav_cli.config.grid import open_grid
from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.expressions import Values, first_fault
from badcav_cli.config.schema.keys import USER
from badcav_cli.config.sections.laser.probe import Probe
from badcav_cli.config.sections.questions.pulse import PulseSection
from badcav_cli.config.tuning import idle_axes
from badcav_cli.errors import InputError
from badcav_cli.physics.relaxation import why_no_unique_state, why_trapped


def check_grid(config: Config) -> None:
    """Each expression is evaluated only over the axes that it depends on."""
    check_points(config, open_grid(config.axes))
    if not any(section.replaces_atoms for section in config.sections):
        _check_scheme(config)


def _check_scheme(config: Config) -> None:
    """Refuse an atom that has rival traps all over the grid. Single points are the solver's to report."""
    reason = None
    for at in _corners(config):
        atom = config.atom_at(at)
        if atom.pump_limit[0] > 0 and not (reason := why_trapped(atom)):
            return
    if reason:
        fix = (
            "Add a jump, or raise a rate that is zero. If these are separate species, join them by slow "
            "jumps both ways: the ratio of those rates sets the species' shares."
        )
        raise InputError(f"the atom has no unique steady state: {reason}. {fix}")


def _corners(config: Config) -> Iterator[dict[str, float]]:
    """The points at which each axis is at an end or in the middle."""
    indices = itertools.product(*({0, len(axis.values) // 2, len(axis.values) - 1} for axis in config.axes))
    for index in indices:
        yield {axis.name: float(axis.values[k]) for axis, k in zip(config.axes, index, strict=True)}


def _unpumped_doubts(config: Config) -> Iterator[str]:
    """A probe asks for a steady state even of atoms that nothing pumps."""
    if not config.section(Probe) or config.section(PulseSection):
        return
    if any(section.replaces_atoms for section in config.sections):
        return
    for at in _corners(config):
        atom = config.atom_at(at)
        if not atom.pump_limit[0] and (reason := why_no_unique_state(atom)):
            yield (
                f"with a probe, only runs in time can be computed{describe(at)}: {reason}. Say how the atoms "
                "relax. For fresh atoms that share the lower levels evenly, add [loading] with into = "
                '"lower" '
                "and loss_rate = 1/(the time for which a sample is probed)."
            )
            return


def check_points(config: Config, given: Values, nudges: Values | None = None) -> None:
    """`given` holds the axes' values, in shapes that broadcast together."""
    values = config.resolve(given, nudges)
    _check_values(config, values, given, nudges)
    for factors, whose in (pair for section in config.sections for pair in section.extremes(values)):
        try:
            _check_values(config, config.resolve(given, nudges, factors), {**given, **factors}, nudges)
        except InputError as error:
            raise error.within(whose) from None


def _check_values(config: Config, values: Values, given: Values, nudges: Values | None) -> None:
    keys = config.names.keys
    given = {name: values[name] for name in (*given, *(nudges or ()))}
    for name, value in given.items():
        if fault := first_fault(value, keys[name].kind if name in keys else USER):
            raise bad_value(
                name if name in config.parameters else f"grid.{name}",
                float(value.flat[fault[0]]),
                f"{fault[1]}.",
            )
    for expression in config.expressions:
        value = expression(values)
        if fault := first_fault(value, expression.kind):
            outcome = (
                f"is {value.flat[fault[0]]:g}{_where(given, value, fault[0])}, but "
                if isinstance(expression.source, str)
                else ""
            )
            raise bad_value(expression.key, expression.source, f"{outcome}{fault[1]}.")
    for section in config.sections:
        for wrong, problem in section.faults(values):
            if wrong.any():
                raise InputError(f"{problem}{_where(given, wrong, int(wrong.argmax()))}.")


def doubts(config: Config) -> Iterator[str]:
    """What is allowed, but more likely a slip."""
    yield from (f"parameters.{name} is never used." for name in config.unused)
    values = config.resolve(open_grid(config.axes))
    yield from (doubt for section in config.sections for doubt in section.doubts(values))
    yield from _unpumped_doubts(config)
    yield from idle_axes(config, values)


def describe(at: dict[str, float]) -> str:
    return " at " + ", ".join(f"{name} = {value:g}" for name, value in at.items()) if at else ""


def _where(given: Values, value: np.ndarray, flat: int) -> str:
    if not value.ndim:
        return ""
    shape = np.broadcast_shapes(*(axis.shape for axis in given.values()))
    index = np.unravel_index(flat, value.shape)
    return describe({name: float(np.broadcast_to(axis, shape)[index]) for name, axis in given.items()})
