"""Check every value at every point, before any point is computed.

A slip is input that could be computed, but that the user hardly meant, such as a number that lost its unit.
"""

import itertools
from collections.abc import Iterator

from badcav_cli.config import limits
from badcav_cli.config.config import Config
from badcav_cli.config.grid import open_grid
from badcav_cli.config.noise_in_shots import check_noise_in_shots
from badcav_cli.config.schema.keys import Names
from badcav_cli.config.schema.parameters import meant_key
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.config.sections.questions.uncertainty import Uncertainty
from badcav_cli.config.sequence_timeline import timed_steps
from badcav_cli.config.tuning import idle_axes
from badcav_cli.config.value_ranges import check_points, check_scatter, describe
from badcav_cli.errors import InputError
from badcav_cli.physics.relaxation import why_trapped


def check_config(config: Config, written: Names) -> list[str]:
    """Refuse a config that cannot be computed, or that holds a likely mistake. Return its warnings.

    `written` holds the config as its file has it, before any --set.
    """
    for slip in config.slips:
        raise InputError(slip)
    check_points(config, open_grid(config.axes))
    if sequence := config.section(SequenceSection):
        _check_sequence(config, len(sequence.steps) * sequence.repeat)
    elif not any(section.replaces_atoms for section in config.sections):
        _check_scheme(config)
    for slip in slips(config):
        raise InputError(slip)
    for at in _corners(config) if config.section(ShotsSection) else ():
        check_noise_in_shots(config, at)
    if uncertainty := config.section(Uncertainty):
        middle = {axis.name: axis.values[len(axis.values) // 2] for axis in config.axes}
        check_scatter(config, uncertainty.scatter, config.place(middle))
    for name in (name for name in config.unused if name in config.settings):
        raise InputError(f"nothing uses {name}, so setting it would change nothing.")
    warnings = []
    studies = config.names.words_in("fit", "design")
    for name in (name for name in config.unused if name in config.names.own and name not in studies):
        if advice := meant_key(name, config.names):
            raise InputError(f"parameters.{name} is never used, so it would change nothing. {advice}")
        if not written.is_mentioned(name):
            warnings.append(f"parameters.{name} is never used.")
    values = config.resolve(open_grid(config.axes))
    return warnings + [text for section in config.sections for text in section.warnings(values)]


def slips(config: Config) -> Iterator[str]:
    """Yield a message, with the fix, for each likely mistake in a config, such as a forgotten unit."""
    values = config.resolve(open_grid(config.axes))
    yield from config.slips
    yield from (slip for section in config.sections for slip in section.slips(values))
    yield from idle_axes(config, values)
    starts = [start for section in config.sections for start in section.starts]
    for scheme in {config.atom_at(at).scheme for at in (_corners(config) if starts else ())}:
        for key, shares in starts:
            config.atom.mixture(scheme, shares, f"{key} =")
            if reason := config.atom.why_out_of_reach(scheme, shares):
                yield f"{key}: {reason}"


def _check_sequence(config: Config, steps: int) -> None:
    if config.size * steps > limits.GRID_POINTS:
        size = f"{config.size:,} points of {steps:,} steps each"
        limit = f"the limit is {limits.GRID_POINTS:,} steps in all"
        raise InputError(f"[grid] has {size}, and {limit}. Lower `num` or `repeat`.")
    for at in _corners(config):
        try:
            timed_steps(config, at)
        except InputError as error:
            raise error.within(describe(at).strip()) if config.size > 1 else error from None


def _check_scheme(config: Config) -> None:
    """Refuse a level scheme that has a unique steady state at none of the grid's corners and midpoints.

    If only some points lack one, the solver reports those.
    """
    reason = None
    for at in _corners(config):
        atom = config.atom_at(at)
        if atom.pump_limit[0] > 0 and not (reason := why_trapped(atom)):
            return
    if reason:
        fix = (
            "Add a jump, or raise a rate that is zero. If these are separate species, write one of "
            "them, and let a [spread] with `factors` and `weights` give the others."
        )
        raise InputError(f"the atom has no unique steady state: {reason}. {fix}")


def _corners(config: Config) -> Iterator[dict[str, float]]:
    """Yield each grid point where every axis is at its first, middle or last value, as SI values by axis."""
    indices = itertools.product(*({0, len(axis.values) // 2, len(axis.values) - 1} for axis in config.axes))
    for index in indices:
        yield {axis.name: float(axis.values[k]) for axis, k in zip(config.axes, index, strict=True)}
