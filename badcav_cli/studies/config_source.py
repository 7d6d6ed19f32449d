"""Keep a config as the user gave it, in a file, a text or a result, and write it back with new values."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from badcav_cli.config.config import Config
from badcav_cli.config.load import UNNAMED, load_config
from badcav_cli.config.numbers.units import parse_unit, with_si_unit
from badcav_cli.config.schema.keys import Names, section
from badcav_cli.config.sections.registry import SECTIONS
from badcav_cli.config.toml.decode import read_text
from badcav_cli.config.toml.parse import parse_toml
from badcav_cli.config.toml.rewrite import rewritten
from badcav_cli.config.toml.set_option import apply_settings, join_overrides
from badcav_cli.errors import InputError
from badcav_cli.results.atomic_write import is_result
from badcav_cli.results.overwrite_rule import STAMP, save_stamped

Settings = Sequence[tuple[str, object]]
_HEADING = "# With the values that badcav found.\n"  # the first line of a config that `save` writes


class ConfigSource(NamedTuple):
    """Holds an unchecked config: its TOML text, and (name, value) settings that act like `--set`."""

    text: str
    settings: Settings = ()
    path: Path = Path(UNNAMED)  # for messages. The files that the text names are sought beside it
    overrides: str = ""  # the settings, as text, with which a result was run

    @classmethod
    def read(cls, path: Path, settings: Settings = ()) -> "ConfigSource":
        """Read a config from a TOML file, or from the result file that stores it."""
        if not is_result(path):
            return cls(read_text(path), settings, path)
        from badcav_cli.sweep.result_path import open_any

        content = open_any(path)
        return cls(content.config, settings, path, getattr(content, "overrides", ""))

    def changed(self, settings: Settings) -> "ConfigSource":
        return self._replace(settings=[*self.settings, *settings])

    def seen_from_here(self, path: Path) -> str:
        """Turn a path relative to the working folder into one relative to the config's folder.

        An absolute path stays as it is.
        """
        if path.is_absolute() or self.path.parent == Path():
            return path.as_posix()
        return Path(os.path.relpath(path.resolve(), self.path.parent.resolve())).as_posix()

    def load(self) -> Config:
        config = load_config(self.text, self.settings, self.path)
        return replace(
            config,
            overrides=join_overrides(self.overrides, config.overrides, dict(self.settings), config.names),
        )

    def load_with(self, placeholders: Settings) -> Config:
        """Load and check the config, with stand-in values for required parameters that it leaves out.

        `placeholders` holds those as (name, value) pairs. They are not listed among the user's overrides in
        titles.
        """
        config = self.changed(placeholders).load()
        return replace(
            config, overrides=join_overrides(config.overrides, "", dict(placeholders), config.names)
        )

    def section(self, name: str) -> Mapping[str, Any]:
        """Return the TOML table [name] as a dict, with the settings applied but nothing checked.

        It is empty if the text cannot be parsed; `load` then says why.
        """
        try:
            document = parse_toml(self.text)
            apply_settings(
                document, [one for one in self.settings if one[0].startswith(f"{name}.")], SECTIONS
            )
        except InputError:
            return {}
        return section(document, name)

    def placeholders(self, values: Mapping[Any, float]) -> Settings:
        """Return stand-in (name, value) settings for required parameters that the config leaves out.

        `values` maps the candidates' names to stand-in values in SI. With these settings a config loads
        although it gives no value for a parameter that a fit or a search is going to vary.
        """
        try:
            known = Names(parse_toml(self.text), SECTIONS)
        except InputError:  # `load` says why
            return []
        given = {name.rpartition(".")[2] for name, _ in self.settings}
        return [
            (name, with_si_unit(value, key.kind.dimension) if key.kind.is_usual else value)
            for name, value in values.items()
            if (key := known.keys.get(name)) and key.default is None and not known.place_in_list(name)
            if not any(known.is_given(other) or other in given for other in (name, *known.rivals(name)))
        ]

    def save(self, path: Path, overwrite: bool) -> None:
        text = re.sub(rf"(?m)^# {STAMP} \w+\n", "", self.text).removeprefix(_HEADING)
        text = rewritten(text, self.settings, SECTIONS, (self.path.parent, path.parent))
        save_stamped(path, f"{_HEADING}{text.rstrip()}\n\n".encode(), overwrite)


def typed_unit(config: Config, name: str) -> str:
    """Return the unit in which the user wrote parameter `name`, such as "kHz".

    It is "" if no unit of the parameter's dimension was written.
    """
    units = config.parameters[name].units if name in config.parameters else ()
    units += tuple(axis.typed for axis in config.axes if axis.name == name and axis.typed)
    return next((unit for unit in units if parse_unit(unit).dimension == config.dimensions.get(name)), "")


def shown_unit(config: Config, name: str) -> str:
    """Return the unit in which a parameter was typed, or else its SI unit; empty for a pure number."""
    dimension = config.dimension_of(name)
    return typed_unit(config, name) or (dimension.si if dimension and dimension.si != "1" else "")


def as_settings(
    config: Config, values: Mapping[str, float], units: Mapping[str, str] | None = None
) -> Settings:
    """Turn SI `values` of parameters into (name, value) pairs for `--set`, such as ("w", "5.0 Hz").

    Each is written in the unit that `units` gives for its name, or else in the one that the config uses.
    """
    found: list[tuple[str, object]] = []
    for name, value in values.items():
        unit = (units or {}).get(name) or typed_unit(config, name)
        number = float(f"{value / parse_unit(unit).to_si(1):.12g}")
        found.append(
            (name, f"{number!r} {'/s' if unit == 's-1' else unit}" if unit else config.spelled(name, number))
        )
    return found
