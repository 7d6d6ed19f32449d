"""A user's config with some values changed, and its comments and layout kept."""

import os
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomlkit

from badcav_cli.config.document.overrides import apply_settings
from badcav_cli.config.document.syntax import parse_toml
from badcav_cli.config.schema.keys import Keys
from badcav_cli.errors import InputError


def rewritten(
    text: str,
    settings: Sequence[tuple[str, object]],
    sections: Sequence[type[Keys]],
    folders: tuple[Path, Path],
) -> str:
    """The settings act like --set.

    The files that it names are found from the second folder, as they were from the first.
    """
    before, after = parse_toml(text), parse_toml(text)
    for setting in settings:
        apply_settings(after, [setting], sections)
    for part in _with_files(after) if folders[0].resolve() != folders[1].resolve() else ():
        target = (folders[0] / part["file"].replace("\\", "/")).resolve()
        is_near = target.drive == folders[1].resolve().drive
        part["file"] = Path(os.path.relpath(target, folders[1].resolve()) if is_near else target).as_posix()
    try:
        document = tomlkit.parse(text)
    except tomlkit.exceptions.ParseError:  # our reader forgives typographic spaces, which TOML does not
        document, before = tomlkit.document(), {}
    _follow(document, before, after)
    if parse_toml(written := tomlkit.dumps(document)) != after:
        raise InputError(
            "its layout cannot be kept with the new values. Write its sections in the usual way."
        )
    return written


def _with_files(part: object) -> Iterator[dict[str, Any]]:
    if isinstance(part, dict) and isinstance(part.get("file"), str):
        yield part
    for item in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from _with_files(item)


def _follow(document: Any, before: Any, after: Any) -> None:
    """Change only what differs."""
    for key in before.keys() - after.keys() if isinstance(document, MutableMapping) else ():
        del document[key]
    for key, new in after.items() if isinstance(after, Mapping) else enumerate(after):
        old = before.get(key) if isinstance(before, Mapping) else before[key]
        is_alike = type(old) is type(new) and (
            isinstance(new, dict) or (isinstance(new, list) and len(old or ()) == len(new))
        )
        if old != new and is_alike:
            _follow(document[key], old, new)
        elif old != new:
            is_within_a_line = (
                isinstance(new, dict) and not isinstance(document, tomlkit.TOMLDocument) and old is not None
            )
            document[key] = (
                _inline(new) if is_within_a_line else float(new) if isinstance(new, Decimal) else new
            )


def _inline(values: Mapping[str, Any]) -> Any:
    table = tomlkit.inline_table()
    table.update(values)
    return table
