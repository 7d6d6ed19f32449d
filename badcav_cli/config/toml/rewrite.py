"""Change some values in a user's config, and keep its comments and layout."""

import os
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomlkit

from badcav_cli.config.schema.keys import Keys
from badcav_cli.config.toml.parse import parse_toml
from badcav_cli.config.toml.set_option import apply_settings
from badcav_cli.errors import InputError


def rewritten(
    text: str,
    settings: Sequence[tuple[str, object]],
    sections: Sequence[type[Keys]],
    folders: tuple[Path, Path],
) -> str:
    """Return a config's text with (name, value) pairs applied as by --set, keeping its comments and layout.

    `sections` are the classes that declare the keys. `folders` are the config's (old, new) folder: relative
    paths of its data files are changed so that they are found from the new one.
    """
    before, after = parse_toml(text), parse_toml(text)
    for setting in settings:
        apply_settings(after, [setting], sections)
    for part in _with_files(after) if folders[0].resolve() != folders[1].resolve() else ():
        if not (file := Path(part["file"].replace("\\", "/"))).is_absolute():
            part["file"] = Path(
                os.path.relpath((folders[0] / file).resolve(), folders[1].resolve())
            ).as_posix()
    for path, value in _differences(before, after):
        # Parsed anew each time, since tomlkit loses track of a section whose tables lie apart.
        document = tomlkit.parse(text)
        parent: Any = document
        for key in path[:-1]:
            parent = parent[key]
        if value is None:
            del parent[path[-1]]
        else:
            parent[path[-1]] = (
                _inline(value)
                if path[1:] or not isinstance(value, dict)
                else {key: _inline(item) for key, item in value.items()}
            )
        text = tomlkit.dumps(document)
    if any(value != {} for _, value in _differences(parse_toml(text), after)):
        raise InputError(
            "its layout cannot be kept with the new values. Write its sections in the usual way."
        )
    return text


def _with_files(part: object) -> Iterator[dict[str, Any]]:
    if isinstance(part, dict) and isinstance(part.get("file"), str):
        yield part
    for item in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from _with_files(item)


def _differences(
    before: Any, after: Any, path: tuple[Any, ...] = ()
) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Yield (path of keys and indices, new value) for each entry in which two parsed configs differ.

    The new value is None for an entry that `after` lacks.
    """
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before | after:
            yield from _differences(before.get(key), after.get(key), (*path, key))
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for k, pair in enumerate(zip(before, after, strict=True)):
            yield from _differences(pair[0], pair[1], (*path, k))
    elif before != after:
        yield path, tomlkit.value(str(after)) if isinstance(after, Decimal) else after


def _inline(value: Any) -> Any:
    """Return a value so that tomlkit writes a table between braces, and a list of tables one to a line."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        return table
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array.multiline(True)
    return value
