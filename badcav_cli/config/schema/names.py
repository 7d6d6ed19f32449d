"""Whose a name is. One that a config defines is its own, even if it is also a key or a constant."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from badcav_cli.config.schema.keys import (
    BUILT_IN,
    PARAMETERS,
    SECTION_OF,
    STAND_INS,
    Parameter,
    dotted,
    rivals,
)

# Keys whose text is no expression.
_WORDS = {"title", "label", "name", "from", "to", "lower", "upper", "between", "into", "file", "columns"}


def section(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Empty if it is absent or malformed."""
    return content if isinstance(content := document.get(name), dict) else {}


def own_names(document: Mapping[str, Any]) -> frozenset[str]:
    axes = [name for name in section(document, "grid") if not _is_key_axis(document, name)]
    return frozenset([*section(document, "parameters"), *axes]) - BUILT_IN


def visible_name(key: str, own: Collection[str]) -> str:
    """A key goes by its dotted name where the config has taken its short one."""
    return dotted(key) if key in own else key


def visible_keys(own: Collection[str]) -> dict[str, Parameter]:
    return {visible_name(key, own): parameter for key, parameter in PARAMETERS.items()}


def is_given(document: Mapping[str, Any], key: str, own: Collection[str]) -> bool:
    """In its section, or as an axis."""
    return key in section(document, SECTION_OF[key]) or (key in section(document, "grid") and key not in own)


def fixes_the_finesse(document: Mapping[str, Any], own: Collection[str]) -> bool:
    """Whether `kappa` and `length` stand together, for the finesse that a `waist` needs."""
    given = {key for key in ("kappa", "length", "waist", "finesse") if is_given(document, key, own)}
    return given == {"kappa", "length", "waist"}


def is_mentioned(document: Mapping[str, Any], name: str) -> bool:
    """By any expression."""
    return any(re.search(rf"(?<!\w){name}\b", text) for text in expression_texts(document))


def expression_texts(document: Mapping[str, Any]) -> Iterator[str]:
    def within(value: object) -> Iterator[str]:
        if isinstance(value, Mapping):
            value = [item for key, item in value.items() if key not in _WORDS]
        for item in value if isinstance(value, list) else ():
            yield from [item] if isinstance(item, str) else within(item)

    return within([document, *section(document, "parameters").values()])


def _is_key_axis(document: Mapping[str, Any], name: str) -> bool:
    """An axis that expressions use is the config's own, unless the config is incomplete without the key."""
    if name in BUILT_IN or name not in PARAMETERS:
        return name in BUILT_IN
    if name in section(document, SECTION_OF[name]) or not is_mentioned(document, name):
        return True
    if name == "loss_rate":
        return "loading" in document
    if name not in STAND_INS:  # a partner, as the finesse is of the length
        return any(name in STAND_INS[key] and key in section(document, SECTION_OF[key]) for key in STAND_INS)
    target = STAND_INS[name][0]
    if any(is_given(document, key, ()) for key in rivals(name)):
        return False
    if name == "temperature":
        return "mass" in section(document, "atom")
    return target != "delta_0" and (target != "gamma" or section(document, "atom").get("model") != "custom")
