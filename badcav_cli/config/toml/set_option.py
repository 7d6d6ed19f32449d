"""Apply --set NAME=VALUE to a parsed config, and describe the changes for a caption."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from badcav_cli.config.messages import show, suggest
from badcav_cli.config.schema.keys import OTHER_NAMES, Keys, Names, section
from badcav_cli.config.schema.parameters import meant_key
from badcav_cli.config.toml.decode import plain_spaces
from badcav_cli.config.toml.parse import EXACT_KEYS, with_all_digits
from badcav_cli.errors import InputError, Option

_SET = Option("--set", "the setting")
_LONGEST_CAPTION = 150  # characters; a longer list of settings is cut off


def parse_setting(text: str, option: str = "--set") -> tuple[str, object]:
    """Split a command line's NAME=VALUE into (name, value). The value is read as TOML, or else as text."""
    name, equals, value = (part.strip() for part in plain_spaces(text).partition("="))
    if not (name and equals and value):
        raise InputError(f"{option} {show(text)}: write NAME=VALUE, as in {option} w=100.")
    exact = option == "--set" and name.removeprefix("broadening.") in EXACT_KEYS
    try:
        parsed = tomllib.loads(f"value = {value}", parse_float=with_all_digits if exact else float)
    except (ValueError, RecursionError):
        if value.startswith("{") and "=" in value and not name.endswith(("title", "label", "file")):
            fix = 'Text and names with brackets need quotes, as in \'{ "e(9/2)" = 0.5, start = "2 Hz" }\'.'
            raise InputError(f"{option} {show(text)}: this is no table of TOML. {fix}") from None
        return name, value
    as_text = len(parsed) > 1 or (name in ("title", "file") and not isinstance(parsed["value"], str))
    return name, value if as_text else parsed["value"]


def apply_settings(
    document: dict[str, Any], settings: list[tuple[str, object]], sections: Sequence[type[Keys]]
) -> None:
    """Apply the (name, value) pairs of --set to the parsed config `document`, in place.

    Setting a key removes the file's other way to give the same number, as `gamma` removes `lifetime`.
    `sections` are the classes that declare the keys.
    """
    could_refine, before = _has_plane(document), Names(document, sections)
    key_like = [name for name in section(document, "parameters") if meant_key(name, before)]
    used = list(filter(before.is_mentioned, key_like))
    keys = [_apply(document, name, value, sections) for name, value in settings]
    asks_to_refine = any(name.partition(".")[0] in ("refine", "tolerance") for name, _ in settings)
    if could_refine and not _has_plane(document) and not asks_to_refine:
        document.pop("refine", None)
    for key in filter(None, keys):
        for rival in (names := Names(document, sections)).clashing(key):
            if rival not in keys:
                _displace(document, names, rival, keys)
    for name in used:  # a `g0` that the settings leave idle would look like a slip
        if not Names(document, sections).is_mentioned(name):
            section(document, "parameters").pop(name, None)


def _has_plane(document: dict[str, Any]) -> bool:
    """Tell whether [grid] has exactly two axes, each with more than one value, as [refine] needs."""
    specs = [spec for spec in section(document, "grid").values() if isinstance(spec, dict)]
    lists = [spec["values"] for spec in specs if isinstance(spec.get("values"), list)]
    return len(specs) == 2 and all(spec.get("num") != 1 for spec in specs) and 1 not in map(len, lists)


def _displace(document: dict[str, Any], names: Names, key: str, kept: list[str]) -> None:
    """Remove `key` from the parsed config, because --set has given the same quantity under another key.

    Keys that only `key` needed go too, as `mass` does with `temperature`, unless --set gave them (they are in
    `kept`). A `key` that other values still depend on stays, and the config is later refused with advice.
    """
    if key in names.stand_ins and names.is_mentioned(key):
        return
    if key == "length" and "waist" in names.needing(["finesse"]):  # a new κ at the old finesse would change g
        return
    _remove(document, names, key)
    for partner in names.stand_ins[key].partners if key in names.stand_ins else ():
        if not (names.needing([partner]) or partner in kept or names.is_mentioned(partner)):
            _remove(document, names, partner)


def _remove(document: dict[str, Any], names: Names, key: str) -> None:
    names.content(key).pop(key, None)
    _drop_axis(document, key)


def _drop_axis(document: dict[str, Any], name: str) -> None:
    grid = section(document, "grid")
    if grid.pop(name, None) is not None and len(grid) != 2:
        document.pop("refine", None)


def _apply(document: dict[str, Any], name: str, value: object, sections: Sequence[type[Keys]]) -> str:
    """Apply one --set NAME=VALUE to the parsed config, in place.

    Return the parameter's key if one was given a value or made an axis, and otherwise "".
    """
    path, own = name.split("."), (names := Names(document, sections)).own
    is_optional_section = any(kind.name == name and kind.is_optional for kind in sections)
    if is_optional_section and name not in own and isinstance(value, bool):
        content = document.pop(name, {})
        document.update({name: content} if value else {})
        return ""
    if len(path) == 1 and name != "title":
        if name not in names.homes and name not in own:
            known = [*section(document, "grid"), *sorted(own), *names.keys, *names.homes, "title"]
            fix = OTHER_NAMES.get(name) or suggest(name, dict.fromkeys(known))
            raise InputError(_SET, f" {name}={show(value)}: unknown parameter. {fix}")
        path = ["parameters" if name in own else names.homes[name].name, name]
    if isinstance(value, Decimal) and path[0] != "broadening":
        value = float(value)
    is_home = len(path) == 2 and any(path[0] == kind.name and path[1] in kind.parameters for kind in sections)
    if is_home or (len(path) == 2 and path[0] == "parameters"):
        _drop_axis(document, path[1])
    if is_home and (place := names.place_in_list(path[1])):
        path = [path[0], *place]
    parent: Any = document
    for part in path[:-1]:
        index = _index(parent, part, name)
        parent = parent.setdefault(index, {}) if isinstance(parent, dict) else parent[index]
    parent[_index(parent, path[-1], name)] = value
    if path[0] == "grid" and path[2:] == ["values"]:
        for key in ("start", "stop", "num"):
            parent.pop(key, None)
    is_key = len(path) > 1 and path[1] in names.keys and path[0] in ("grid", names.homes[path[1]].name)
    return path[1] if is_key and Names(document, sections).is_given(path[1]) else ""


def describe_settings(settings: list[tuple[str, object]], names: Names) -> str:
    """Write the --set pairs that change the physics as text for a caption, such as "w = 5, kappa = 2".

    Return "" if one of the pairs sets the title.
    """
    if any(name == "title" for name, _ in settings):
        return ""
    technical = ["grid", *(kind.name for kind in names.sections if kind.is_technical)]
    listed = [
        f"{name} = {_briefly(value)}"
        for name, value in settings
        if name in names.own
        or (names.homes[name].name if name in names.homes else name.partition(".")[0]) not in technical
    ]
    return "".join(letter if letter.isprintable() else " " for letter in ", ".join(listed))[:_LONGEST_CAPTION]


def _briefly(value: object) -> str:
    if isinstance(value, int | float) and 1e7 <= abs(value) < 1e300:
        return np.format_float_scientific(value, trim="-").replace("+0", "").replace("+", "")
    return value if isinstance(value, str) else show(value).removesuffix(".0")


def join_overrides(earlier: str, later: str, settings: Mapping[str, object], names: Names) -> str:
    """Join two captions such as "w = 5, kappa = 2", for a config that --set changes a second time.

    Entries of `earlier` that the new `settings` replace are dropped. `later` describes those settings.
    """
    replaced = {name.rpartition(".")[2] for name in settings if not name.startswith("uncertainty.")}
    replaced |= {name.split(".")[1] for name in settings if name.startswith("grid.")}
    replaced |= {rival for name in replaced & names.keys.keys() for rival in names.rivals(name)}
    entries = re.split(r", (?=[\w.]+ = )", earlier) if "title" not in settings else []
    kept = [entry for entry in entries if entry.partition(" = ")[0].rpartition(".")[2] not in replaced]
    return ", ".join(filter(None, [*kept, later]))[:_LONGEST_CAPTION]


def _index(node: object, part: str, name: str) -> str | int:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(_SET, f" {name}: {show(node)} has no key {part}. Leave that part out.")
    if named := [k for k, item in enumerate(node) if isinstance(item, dict) and item.get("name") == part]:
        if named[1:]:
            places = " and ".join(map(str, named))
            raise InputError(
                _SET, f" {name}: the entries {places} are all named {part}. Give one's place instead."
            )
        return named[0]
    if not (part.isdecimal() and len(part) < 9 and int(part) < len(node)):
        raise InputError(_SET, f" {name}: {part} must be a place in the list, from 0 to {len(node) - 1}.")
    return int(part)


def plain_values(settings: Mapping[str, object]) -> dict[str, object]:
    """Return the settings, with paths and NumPy's numbers and arrays turned into what TOML would give."""

    def convert(value: object) -> object:
        if isinstance(value, Mapping):
            return plain_values(value)
        if isinstance(value, list | tuple | range):
            return [convert(item) for item in value]
        if isinstance(value, Fraction):
            return float(value)
        if isinstance(value, os.PathLike | str):
            return plain_spaces(value) if isinstance(value, str) else os.fspath(value)
        return np.asarray(value).tolist() if hasattr(value, "__array__") else value

    return {name: convert(value) for name, value in settings.items()}
