"""Update the config stored in a result file of format version 4 or earlier, to describe the same laser.

There, a user's parameter could have the name of a built-in setting, or a swept one that of a computed
quantity. Such a parameter gets a trailing underscore, as in `length_`.
"""

import re
from collections.abc import Mapping
from typing import Any

import tomli_w

from badcav_cli.config.schema.keys import WORDS, Names, section
from badcav_cli.config.schema.parameters import result_names
from badcav_cli.config.sections.registry import SECTIONS
from badcav_cli.config.toml.parse import parse_toml

LAST_SHADOWING_FORMAT = 4  # up to this format, a user's parameter could take the name of a key
# In those formats, an axis with one of these names was always the key.
_ALWAYS_KEYS = (
    *("f_lower", "f_upper", "gamma", "gamma_r", "frequency", "delta_z", "w", "imbalance"),
    *("n_atoms", "kappa", "coupling", "detuning", "delta_0", "lorentzian_width"),
)
_NO_EXPRESSIONS = {*WORDS, "prepare", "y", "step", "library"}  # entries in which nothing is renamed
# The keys of these tables are names of parameters, so they are renamed too.
_KEYED_BY_NAME = (
    "parameters",
    "grid",
    "spread",
    "fluctuations",
    "set",
    "bounds",
    "priors",
    "vary",
    "tolerate",
)


def migrate_config(text: str, version: int) -> tuple[str, dict[str, str]]:
    """Return (a config's TOML text, updated for this release, {old name: new} of renamed parameters).

    `version` is the format version of the result file that held the config.
    """
    if version > LAST_SHADOWING_FORMAT:
        return text, {}
    names = Names(document := parse_toml(text), SECTIONS)
    grid, atom = section(document, "grid"), section(document, "atom")
    own = [*section(document, "parameters"), *(name for name in grid if not _was_key(name, names))]
    taken = {*names.keys, "mirror"} | (result_names(document) & grid.keys())
    renamed = {}
    for name in (name for name in own if name in taken):
        renamed[name] = next(new for k in range(1, 999) if (new := name + "_" * k) not in own)
    is_two_level = atom.get("model") == "two-level" and section(atom, "library").get("f_upper")
    if (
        is_two_level
        and names.is_given("waist")
        and not any(map(names.is_given, ("coupling", "cooperativity")))
    ):
        atom |= {"f_lower": 0, "f_upper": 1}  # its waist gave the coupling of a line without sublevels
    elif not renamed:
        return text, {}
    return tomli_w.dumps(_renamed(document, "", renamed)), renamed


def _renamed(value: Any, key: str, renamed: Mapping[str, str]) -> Any:
    """Return a copy of `value`, the config's entry under `key`, with parameters renamed by {old name: new}.

    Where a user's parameter had hidden a built-in setting of the same name, expressions gave that setting
    with its section, as "cavity.length". That is shortened to "length".
    """
    if key in _NO_EXPRESSIONS or (key == "start" and value == "excited"):
        return value
    if isinstance(value, dict):
        by_name = key in _KEYED_BY_NAME
        return {
            _renamed(name, "", renamed) if by_name else name: item
            if key == "jumps" and name != "rate"  # its other entries name levels
            else _renamed(item, "" if by_name else name, renamed)
            for name, item in value.items()
        }
    if isinstance(value, list):
        return [_renamed(item, key, renamed) for item in value]
    if isinstance(value, str):
        for old, new in renamed.items():
            value = re.sub(rf"\b[a-z]+\.({old})\b", r"\1", re.sub(rf"(?<![\w.]){old}\b", new, value))
    return value


def _was_key(axis: str, names: Names) -> bool:
    """Return True if an old config's swept name `axis` meant a built-in setting, and False if a user's own.

    A name that appeared in expressions was the user's parameter, unless the laser needed the setting of that
    name. `names` looks up which settings the config gives and mentions.
    """
    if axis not in names.keys or axis in _ALWAYS_KEYS:
        return axis in names.keys
    content, home, stand_in = names.content(axis), names.homes[axis], names.stand_ins.get(axis)
    needed_by = {"field": ("species", "linear_zeeman"), "loss": ("mirrors",)}.get(axis, ())
    if not names.is_mentioned(axis) or content.keys() & {axis, *needed_by}:
        return True
    if home.is_optional and not (home.name in names.document and stand_in):
        return home.name in names.document
    if not stand_in:  # a partner, as the finesse is of the length
        return any(
            axis in entry.partners and key in names.content(key) for key, entry in names.stand_ins.items()
        )
    if any(map(names.is_given, names.rivals(axis))):
        return False
    if names.keys[stand_in.target].default is not None:
        return bool(stand_in.partners) and all(key in names.content(key) for key in stand_in.partners)
    return stand_in.target != "gamma" or content.get("model") != "custom"
