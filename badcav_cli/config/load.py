"""From a file or a text to a Config."""

import functools
import hashlib
import json
import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomli_w

from badcav_cli.analysis.solver.prepared import MOST_BINS, SolverOptions
from badcav_cli.config import limits
from badcav_cli.config.config import Config, Dynamics
from badcav_cli.config.document.overrides import (
    apply_settings,
    describe_settings,
    join_overrides,
    plain_values,
)
from badcav_cli.config.document.syntax import parse_toml, plain_spaces
from badcav_cli.config.document.text import read_text
from badcav_cli.config.messages import bad_value, choice, flag, suggest, whole_number
from badcav_cli.config.numbers.dimensions import TIME
from badcav_cli.config.numbers.expressions import Kind, Range
from badcav_cli.config.schema.grid import Axis, check_grid_size, parse_axis
from badcav_cli.config.schema.keys import (
    ALWAYS,
    MODELS,
    OTHER_NAMES,
    PROFILES,
    SECTION_OF,
    SETTINGS,
    TOP_LEVEL,
    USER,
)
from badcav_cli.config.schema.measures import Measures
from badcav_cli.config.schema.names import own_names, visible_keys, visible_name
from badcav_cli.config.schema.parameters import gather_parameters
from badcav_cli.config.sections.broadening import parse_broadening
from badcav_cli.config.sections.custom import parse_custom
from badcav_cli.config.sections.lab import derived_parameters
from badcav_cli.config.sections.loading import parse_into
from badcav_cli.config.validate import check_grid, doubts
from badcav_cli.errors import InputError

Document = dict[str, Any]
UNNAMED = "config"  # in messages, for one that came from no file
_log = logging.getLogger(__name__)


def load_config(source: Path | str, settings: Iterable[tuple[str, object]] = ()) -> Config:
    """From a file, or from the text of one. Tables that a text names are sought in the current folder."""
    path, text = (source, read_text(source)) if isinstance(source, Path) else (Path(UNNAMED), source)
    config, document = _checked(text, settings, path)
    has_width = "delta_0" in document.get("broadening", ()) or "delta_0" in document.get("grid", ())
    has_width = has_width or config.parameters["delta_0"].derived
    for doubt in (*config.warnings, *doubts(config, has_width)):
        _log.warning("%s: %s", path, doubt)
    return config


def config_text(document: Mapping[str, object]) -> str:
    """The TOML of a config that was written as a dict."""
    try:
        return tomli_w.dumps(plain_values(document))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{UNNAMED}: it may hold only text, numbers, lists and dicts ({error}).") from None


def change_config(config: Config, settings: Iterable[tuple[str, object]]) -> Config:
    if not (settings := list(settings)):
        return config
    changed = _checked(config.text, settings, Path(config.name))[0]
    for warning in changed.warnings:
        if warning not in config.warnings:
            _log.warning("%s: %s", config.name, warning)
    return replace(changed, overrides=join_overrides(config.overrides, changed.overrides, dict(settings)))


@functools.lru_cache(maxsize=4)
def restore_config(text: str, name: str = "the stored config") -> Config:
    """From the `text` of a config that has been checked before."""
    try:
        return _build(parse_toml(text), name, Path())
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _checked(text: str, settings: Iterable[tuple[str, object]], path: Path) -> tuple[Config, Document]:
    try:
        document, settings = parse_toml(text), list(settings)
        apply_settings(document, settings)
        document = plain_spaces(document)
        config = _build(document, str(path), path.parent)
        check_grid(config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(config, overrides=describe_settings(settings, config.own)), document


def _build(document: Document, name: str, folder: Path) -> Config:
    _check_keys(document)
    if "model" not in document.get("atom", {}):
        raise InputError(f"atom.model is missing. Under [atom], set it to one of: {', '.join(MODELS)}.")
    model = _choose(document, "model", MODELS)
    profile = _choose(document, "profile", PROFILES)
    mode = _choose(document, "mode", ("uniform", "standing-wave"))
    for key in SETTINGS["atom"][1:]:
        if key in document["atom"] and model != "custom":
            fix = 'Remove it, or use model = "custom".'
            raise bad_value(f"atom.{key}", document["atom"][key], f'model "{model}" would ignore this. {fix}')
    custom = parse_custom(document["atom"]) if model == "custom" else None
    into = parse_into(document["loading"], custom) if "loading" in document else None
    broadening = parse_broadening(profile, document.get("broadening", {}), folder)
    grid = document.get("grid", {})
    check_grid_size(grid)
    inner = (*(custom.expressions if custom else ()), *broadening.expressions)
    context = f'model "{model}" with profile "{profile}"'
    own = own_names(document)
    keys, derived = visible_keys(own), derived_parameters(document, own, custom, broadening)
    custom = custom.with_coupling_of_strongest_line() if custom and "coupling" in derived else custom
    needed = (*MODELS[model], *ALWAYS, *PROFILES[profile], *[visible_name("loss_rate", own)] * bool(into))
    parameters, unused = gather_parameters(document, keys, derived, needed, inner, context)
    measures = Measures(keys, parameters, inner)
    axes = tuple(_axis(key, spec, measures, document.get("parameters", {})) for key, spec in grid.items())
    measures.finish()
    solver_options, tolerance = _solver_options(document), _tolerance(document, axes)
    dynamics = _dynamics(document, measures)
    title = _text("title", document.get("title", ""))
    content = json.dumps([list(grid), _canonical(document)], sort_keys=True)
    return Config(
        name=name,
        text=tomli_w.dumps(document),
        identity=hashlib.sha256(content.encode()).hexdigest()[:16],
        title=title,
        model=model,
        custom=custom,
        into=into,
        profile=profile,
        broadening=broadening,
        standing_wave=mode == "standing-wave",
        parameters=measures.parameters,
        unused=unused,
        own=own,
        dimensions=measures.dimensions,
        warnings=(*broadening.warnings, *dict.fromkeys(measures.warnings)),
        axes=axes,
        solver_options=solver_options,
        tolerance=tolerance,
        dynamics=dynamics,
    )


def _check_keys(document: Document) -> None:
    for section, content in document.items():
        if section not in TOP_LEVEL:
            fix = (
                f"Move it under [{SECTION_OF[section]}]."
                if section in SECTION_OF
                else suggest(section, TOP_LEVEL)
            )
            if isinstance(content, dict):
                raise InputError(f"[{section}]: unknown section. {fix}")
            raise bad_value(section, content, f"not a key of the top level. {fix}")
        if section != "title" and not isinstance(content, dict):
            raise bad_value(section, content, f"must be a section: write [{section}] on a line of its own.")
        allowed = [key for key, home in SECTION_OF.items() if home == section]
        for key in content if section in SETTINGS else ():
            if key not in allowed:
                home = "the top of the file" if key == "title" else f"[{SECTION_OF.get(key)}]"
                fix = f"Move it to {home}." if key in (*SECTION_OF, "title") else suggest(key, allowed)
                fix = OTHER_NAMES.get(key, fix)
                raise bad_value(f"{section}.{key}", content[key], f"unknown key in [{section}]. {fix}")


def _choose(document: Document, key: str, choices: Iterable[str]) -> str:
    """The first choice is the default. The document gets the standard spelling."""
    section = document.get(SECTION_OF[key], {})
    if key in section:
        section[key] = choice(f"{SECTION_OF[key]}.{key}", section[key], choices)
    chosen: str = section.get(key, next(iter(choices)))
    return chosen


def _axis(name: str, spec: Document, measures: Measures, own: Document) -> Axis:
    key = measures.keys.get(name)
    values, log = parse_axis(
        f"grid.{name}", spec, functools.partial(measures.constant, key.kind if key else USER)
    )
    if "scale" in spec:
        spec["scale"] = "log" if log else "linear"
    dimension, typed = measures.add_axis(name, own.get(name))
    label = _text(f"grid.{name}.label", spec.get("label", ""))
    return Axis(name, values, log, dimension.si, key.meaning if key else name, typed, label)


def _dynamics(document: Document, measures: Measures) -> Dynamics | None:
    if "duration" not in document.get("dynamics", ()):
        return Dynamics() if "dynamics" in document else None
    return Dynamics(
        measures.constant(Kind(TIME, Range.POSITIVE), "dynamics.duration", document["dynamics"]["duration"])
    )


def _solver_options(document: Document) -> SolverOptions:
    solver = document.get("solver", {})
    binned = _choose(document, "average", ("exact", "binned")) == "binned"
    if "bins" in solver and not binned:
        raise bad_value(
            "solver.bins",
            solver["bins"],
            'the exact average has no bins. Remove it, or set average = "binned".',
        )
    if "bins" in solver and document.get("broadening", {}).get("profile") == "discrete":
        raise bad_value("solver.bins", solver["bins"], "discrete classes are their own bins. Remove it.")
    bins = whole_number("solver.bins", solver["bins"], MOST_BINS) if "bins" in solver else None
    return SolverOptions(binned, bins, flag("solver.modes", solver.get("modes", False)))


def _tolerance(document: Document, axes: tuple[Axis, ...]) -> float | None:
    if "refine" not in document:
        return None
    if len(axes) != 2 or any(len(axis.values) < 2 or axis.name in ("f_lower", "f_upper") for axis in axes):
        raise InputError(
            "[refine] needs exactly two continuous axes of two or more points. Remove it, or mend [grid]."
        )
    tolerance = document["refine"].get("tolerance", 1e-3)
    if type(tolerance) not in (int, float) or not limits.FINEST_TOLERANCE <= tolerance < 1:
        raise bad_value(
            "refine.tolerance",
            tolerance,
            f"must be a fraction of the axis, from {limits.FINEST_TOLERANCE:g} to below 1.",
        )
    return float(tolerance)


def _text(key: str, text: object) -> str:
    if not isinstance(text, str) or len(text) > limits.TITLE_CHARACTERS:
        raise bad_value(
            key, text, f"must be text in quotes, of at most {limits.TITLE_CHARACTERS} characters."
        )
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def _canonical(value: object) -> object:
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if isinstance(value, Decimal):
        return str(value.normalize())
    if type(value) is int and abs(value) < 1e300:
        return float(value)
    return value if isinstance(value, float | str) else str(value)
