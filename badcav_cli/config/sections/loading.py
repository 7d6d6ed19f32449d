"""The [loading] section: where fresh atoms arrive."""

import re
from fractions import Fraction
from typing import Any

from badcav_cli.config.messages import bad_value, choice, suggest
from badcav_cli.config.sections.custom import CustomAtom
from badcav_cli.errors import InputError
from badcav_cli.physics.scheme import Scheme
from badcav_cli.physics.sublevels import level_of

BUILT_IN_LEVELS = {"lower": "g", "upper": "e"}


def parse_into(section: dict[str, Any], custom: CustomAtom | None) -> str:
    """The name of the level, or of the one sublevel, in which atoms arrive."""
    names = (
        [*(level.name for level in custom.levels), *custom.scheme.names] if custom else list(BUILT_IN_LEVELS)
    )
    if "into" not in section:
        raise InputError(
            f"loading.into is missing. Name the level in which atoms arrive. {suggest('', names)}"
        )
    if not custom:
        return BUILT_IN_LEVELS[choice("loading.into", section["into"], BUILT_IN_LEVELS)]
    if isinstance(section["into"], str) and section["into"] not in names:
        section["into"] = with_fraction(section["into"])
    if section["into"] not in names:
        raise bad_value(
            "loading.into", section["into"], f"not a level. {suggest(str(section['into']), names)}"
        )
    return str(section["into"])


def levels_named(scheme: Scheme, name: str) -> tuple[int, ...]:
    """One level or sublevel, or else all the sublevels of a level."""
    for spelling in (name, with_fraction(name)):
        if spelling in scheme.names:
            return (scheme.names.index(spelling),)
    return tuple(k for k, sublevel in enumerate(scheme.names) if level_of(sublevel) == name)


def with_fraction(sublevel: str) -> str:
    """`e(9/2)` for `e(4.5)` or `e(+9/2)`."""
    return re.sub(
        r"\(([-+]?\d{1,3}(\.\d{1,3}|/2)?)\)$", lambda m: f"({Fraction(m[1])})", sublevel.replace("−", "-")
    )
