"""Find a parameter whose value a sequence replaces before anything has depended on it."""

from collections.abc import Iterable

from badcav_cli.config.config import Config
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sections.laser.step_changes import Ramp
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.errors import InputError


def refuse_overridden(config: Config, names: Iterable[str]) -> None:
    """Raise InputError if a step of [sequence] overwrites one of the parameters `names` before it is used.

    The user sets or sweeps these, which would then change nothing. Parameters that [shots] varies at random
    from run to run are checked too.
    """
    sequence, shots = config.section(SequenceSection), config.section(ShotsSection)
    names = [*names, *(shots.vary.sizes if shots and shots.vary else ())]
    for name in dict.fromkeys(names) if sequence and sequence.start != "steady" else ():
        if sequence and (step := _overriding_step(config, sequence, name)) is not None:
            key = next(
                key for key in sequence.steps[step].changes if key in _followers(config, {name}, set())
            )
            raise InputError(
                f"{config.name}: {name} would change nothing, "
                f"since {sequence.where(step)} sets {key} before it "
                f'is used. In that step, write {key} = "{key}_on", and set or sweep that name of your own.'
            )


def _overriding_step(config: Config, sequence: SequenceSection, name: str) -> int | None:
    """Return the index of the sequence's step that overwrites parameter `name` before it has any effect.

    It is None if the parameter is used, or is never overwritten. What depends on the parameter is followed
    through the steps, until it is used or nothing is left of it.
    """
    carriers, replaced, first = {name}, set[str](), None
    read = {*config.read_by_laser}
    at_start = {"flux", "loss_rate"} if config.names.is_given("flux") else set()
    if sequence.start == "dark":  # the atoms' state without light, which their rates decide
        at_start |= {*config.atom.of_each_atom, "loss_rate"} - {"coupling", "line_shift"}
        at_start |= {other for number in config.atom.expressions for other in number.names}
    if _followers(config, carriers, replaced) & at_start:
        return None
    for index, step in [*enumerate(sequence.steps)] * min(sequence.repeat, 2):
        for key, change in step.changes.items():
            sources = {other for number in change.expressions for other in number.names}
            sources |= {key} if isinstance(change, Ramp) and len(change.expressions) == 1 else set()
            followers = _followers(config, carriers, replaced)
            if key in followers and not sources & followers and first is None:
                first = index
            carriers = carriers | {key} if sources & followers else carriers - {key}
            replaced.add(key)
        own = {other for number in filter(None, (step.duration, *step.rotation)) for other in number.names}
        used = read if step.duration else read & {"coupling", "radius"} - replaced if step.rotation else set()
        if _followers(config, carriers, replaced) & (own | used):
            return None
    return first


def _followers(config: Config, names: set[str], replaced: set[str]) -> set[str]:
    """Return these `names` and every parameter whose expression depends on them, directly or not.

    Parameters in `replaced` have been overwritten by a step of the sequence, so they no longer follow.
    """
    found = set(names)
    for name, expression in config.parameters.items():
        if name not in replaced and expression.names & found:
            found.add(name)
    return found
