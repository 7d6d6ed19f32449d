"""Check every value at every point, before any point is computed."""

import itertools
from collections.abc import Iterator

from badcav_cli.config import limits
from badcav_cli.config.config import Config
from badcav_cli.config.grid import open_grid
from badcav_cli.config.sections.laser.probe import Probe
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sections.questions.pulse import PulseSection
from badcav_cli.config.timeline import timed_steps
from badcav_cli.config.tuning import idle_axes
from badcav_cli.config.values import check_points, describe
from badcav_cli.errors import InputError
from badcav_cli.physics.relaxation import why_no_unique_state, why_trapped


def check_grid(config: Config) -> None:
    """Each expression is evaluated only over the axes that it depends on."""
    check_points(config, open_grid(config.axes))
    if sequence := config.section(SequenceSection):
        _check_sequence(config, len(sequence.steps) * sequence.repeat)
    elif not any(section.replaces_atoms for section in config.sections):
        _check_scheme(config)


def _check_sequence(config: Config, steps: int) -> None:
    if config.size * steps > limits.GRID_POINTS:
        size = (
            f"{config.size:,} points of {steps:,} steps each, and the limit "
            f"is {limits.GRID_POINTS:,} steps in all"
        )
        raise InputError(f"[grid] has {size}. Lower `num` or `repeat`.")
    for at in _corners(config):
        try:
            timed_steps(config, at)
        except InputError as error:
            raise error.within(describe(at).strip()) if config.size > 1 else error from None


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
    if not config.section(Probe) or config.section(PulseSection) or config.section(SequenceSection):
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


def doubts(config: Config) -> Iterator[str]:
    """What is allowed, but more likely a slip."""
    yield from (f"parameters.{name} is never used." for name in config.unused)
    values = config.resolve(open_grid(config.axes))
    yield from (doubt for section in config.sections for doubt in section.doubts(values))
    yield from _unpumped_doubts(config)
    yield from idle_axes(config, values)
