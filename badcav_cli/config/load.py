"""Turn a config's text into a checked `Config`."""

import copy
import functools
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomli_w

from badcav_cli.config import limits
from badcav_cli.config.config import Config
from badcav_cli.config.grid import Axis, check_grid_size, parse_axis
from badcav_cli.config.messages import bad_value, suggest
from badcav_cli.config.schema.keys import OTHER_NAMES, Keys, Names
from badcav_cli.config.schema.keys import section as part_of
from badcav_cli.config.schema.parameters import gather_parameters
from badcav_cli.config.schema.section import Reader
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.config.sections.laser.broadening import Broadening
from badcav_cli.config.sections.laser.species_keys import take_from_library
from badcav_cli.config.sections.registry import SECTIONS
from badcav_cli.config.toml.parse import parse_toml
from badcav_cli.config.toml.set_option import (
    apply_settings,
    describe_settings,
    join_overrides,
    plain_values,
)
from badcav_cli.config.validate import check_config
from badcav_cli.errors import InputError
from badcav_cli.notices import warn

Document = dict[str, Any]
UNNAMED = "config"  # what messages call a config that came from no file


def load_config(text: str, settings: Iterable[tuple[str, object]] = (), path: Path = Path(UNNAMED)) -> Config:
    """Parse and check a config's TOML text, show its warnings, and return the `Config`.

    `settings` are (name, value) pairs that change it, as --set does. `path` names the config in messages, and
    the data files that it mentions are sought in the same folder.
    """
    config = _checked(text, settings, path)
    for text in config.warnings:
        warn("%s", text)
    return config


def config_text(document: Mapping[str, object]) -> str:
    """Return the TOML text of a config that was written as a dict."""
    try:
        return tomli_w.dumps(plain_values(document))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{UNNAMED}: it may hold only text, numbers, lists and dicts ({error}).") from None


def change_config(config: Config, settings: Iterable[tuple[str, object]]) -> Config:
    """Return a copy of the config with (name, value) pairs applied, as by --set. Show only new warnings."""
    if not (settings := list(settings)):
        return config
    changed = _checked(config.text, settings, Path(config.name))
    for warning in changed.warnings:
        if warning not in config.warnings:
            warn("%s", warning)
    overrides = join_overrides(config.overrides, changed.overrides, dict(settings), config.names)
    return replace(changed, overrides=overrides, settings=(*config.settings, *changed.settings))


@functools.lru_cache(maxsize=4)
def restore_config(text: str, name: str = "the stored config") -> Config:
    """Rebuild a `Config` from its stored TOML text, as kept in a result file. `name` is for messages.

    The text was validated when it was first loaded, so the checks of its values are skipped.
    """
    try:
        return _build(parse_toml(text), name, Path())
    except InputError as error:
        raise error.within(name) from None


def _checked(text: str, settings: Iterable[tuple[str, object]], path: Path) -> Config:
    try:
        document, settings = parse_toml(text), list(settings)
        written = Names(copy.deepcopy(document), SECTIONS)
        apply_settings(document, settings, SECTIONS)
        config = _build(document, str(path), path.parent, tuple(part_of(written.document, "grid")))
        paths = (
            name
            for name, _ in settings
            if name.count(".") < 2 and not name.startswith(("parameters.", "uncertainty."))
        )
        numbers = (name.rpartition(".")[2] for name in paths)
        config = replace(config, settings=tuple(name for name in numbers if name in config.parameters))
        warnings = tuple(f"{path}: {text}" for text in check_config(config, written))
    except InputError as error:
        raise error.within(path) from None
    return replace(config, overrides=describe_settings(settings, config.names), warnings=warnings)


def _build(document: Document, name: str, folder: Path, file_axes: Sequence[str] = ()) -> Config:
    take_from_library(part_of(document, "atom"))
    names, grid = Names(document, SECTIONS), document.get("grid", {})
    _check_keys(names)
    check_grid_size(grid)
    reader = Reader(document, folder, names, [*file_axes, *names.words_in("fit", "design")])
    sections = reader.sections
    for kind in SECTIONS:
        if kind.name in document or not kind.is_optional:
            sections.append(kind(reader))
    inner = [expression for section in sections for expression in section.expressions]
    timed = [expression for section in sections for expression in section.in_time]
    derived = {key: formula for section in sections for key, formula in section.derived().items()}
    needed = [key for section in sections for key in section.needed]
    context = f'model "{reader.earlier(AtomSection).model}" with profile "{reader.earlier(Broadening).shape}"'
    parameters, unused = gather_parameters(names, derived, needed, [*inner, *timed], context)
    measures = Measures(names, parameters, inner, timed)
    axes = tuple(_axis(key, spec, measures, names) for key, spec in grid.items())
    measures.finish()
    for section in sections:
        section.finish(measures, {axis.name: axis.values for axis in axes})
    content = json.dumps([list(grid), _canonical(document)], sort_keys=True)
    return Config(
        name=name,
        text=tomli_w.dumps(document),
        identity=hashlib.sha256(content.encode()).hexdigest()[:16],
        title=_text("title", document.get("title", "")),
        sections=tuple(sections),
        names=names,
        parameters=measures.parameters,
        unused=unused,
        dimensions=measures.dimensions,
        slips=tuple(measures.slips),
        files=tuple(reader.files),
        axes=axes,
    )


def _check_keys(names: Names) -> None:
    kinds = {kind.name: kind for kind in SECTIONS}
    for name, content in names.document.items():
        if name not in (known := ("title", *kinds, "parameters", "grid")):
            home = names.homes.get(name)
            fix = f"Move it under [{home.name}]." if home else suggest(name, known)
            if isinstance(content, dict):
                raise InputError(f"[{name}]: unknown section. {fix}")
            raise bad_value(name, content, f"not a key of the top level. {fix}")
        if name != "title" and not isinstance(content, dict):
            raise bad_value(name, content, f"must be a section: write [{name}] on a line of its own.")
        if name in kinds:
            _check_section(kinds[name], content, names)


def _check_section(kind: type[Keys], content: Document, names: Names) -> None:
    for rival, why in kind.excludes.items():
        if rival in names.document:
            raise InputError(f"[{kind.name}] cannot stand beside [{rival}]: {why}.")
    allowed = (*kind.settings, *kind.parameters)
    for key in (key for key in content if key not in allowed and not kind.names_parameters):
        homes = {other: f"[{home.name}]" for other, home in names.homes.items()}
        home = (homes | {"title": "the top of the file"}).get(key)
        fix = OTHER_NAMES.get(key) or (f"Move it to {home}." if home else suggest(key, allowed))
        raise bad_value(f"{kind.name}.{key}", content[key], f"unknown key in [{kind.name}]. {fix}")


def _axis(name: str, spec: Document, measures: Measures, names: Names) -> Axis:
    key = names.keys.get(name)
    values, log = parse_axis(f"grid.{name}", spec, functools.partial(measures.constant, names.kind_of(name)))
    if "scale" in spec:
        spec["scale"] = "log" if log else "linear"
    dimension, typed = measures.add_axis(name, part_of(names.document, "parameters").get(name))
    label = _text(f"grid.{name}.label", spec.get("label", ""))
    return Axis(name, values, log, dimension.si, key.meaning if key else name, typed, label)


def _text(key: str, text: object) -> str:
    if not isinstance(text, str) or len(text) > limits.TITLE_CHARACTERS:
        problem = f"must be text in quotes, of at most {limits.TITLE_CHARACTERS} characters."
        raise bad_value(key, text, problem)
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def _canonical(value: object) -> object:
    """Return part of a parsed config with its numbers written one way, so that 1 and 1.0 hash alike."""
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if isinstance(value, Decimal):
        return str(value.normalize())
    if type(value) is int and abs(value) < 1e300:
        return float(value)
    return value if isinstance(value, float | str) else str(value)
