"""A config as the user wrote it, for the studies that write it back with new values."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from badcav_cli.config.config import Config
from badcav_cli.config.document.overrides import apply_settings
from badcav_cli.config.document.rewrite import rewritten
from badcav_cli.config.document.syntax import parse_toml
from badcav_cli.config.document.text import read_text
from badcav_cli.config.load import load_config
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.config.schema.names import Names, section
from badcav_cli.config.sections.registry import SECTIONS
from badcav_cli.errors import OUTPUT, OVERWRITE, InputError
from badcav_cli.results.files import check_writable, first_bytes, whole_file

Settings = Sequence[tuple[str, object]]
_STAMP = "# With the values that badcav found.\n"


class Source(NamedTuple):
    origin: Path | str  # its file, or its text
    settings: Settings = ()
    home: Path = Path()  # in which the files that a text names are sought

    @property
    def text(self) -> str:
        return read_text(self.origin) if isinstance(self.origin, Path) else self.origin

    @property
    def folder(self) -> Path:
        return self.origin.parent if isinstance(self.origin, Path) else self.home

    def changed(self, settings: Settings) -> "Source":
        return self._replace(settings=[*self.settings, *settings])

    def seen_from_here(self, path: Path) -> str:
        """A path from the current folder, as the config would name it."""
        return path.as_posix() if self.folder == Path() else path.resolve().as_posix()

    def load(self) -> Config:
        return load_config(self.origin, self.settings)

    def section(self, name: str) -> Mapping[str, Any]:
        """With its settings, but unchecked. Empty if it cannot be read; `load` then says why."""
        try:
            document = parse_toml(self.text)
            apply_settings(
                document, [one for one in self.settings if one[0].startswith(f"{name}.")], SECTIONS
            )
        except InputError:
            return {}
        return section(document, name)

    def lacking(self, names: Sequence[object]) -> list[str]:
        """Those of these keys that need a value and have none."""
        try:
            known = Names(parse_toml(self.text), SECTIONS)
        except InputError:  # `load` says why
            return []
        given = {name.rpartition(".")[2] for name, _ in self.settings} | known.own
        return [
            name
            for name in names
            if isinstance(name, str) and name in known.parameters and known.parameters[name].default is None
            if not any(known.is_given(key) or key in given for key in (name, *known.rivals(name)))
        ]

    def check_output(self, path: Path, overwrite: bool) -> None:
        """Before the work. Only a config that we wrote is replaced without asking."""
        check_writable(path)
        is_ours = first_bytes(path).startswith(_STAMP.encode()) and not (
            isinstance(self.origin, Path) and path.samefile(self.origin)
        )
        if path.exists() and not (overwrite or is_ours):
            raise InputError(
                f"{path} holds something else. Pass ",
                OVERWRITE,
                ", or choose another name with ",
                OUTPUT,
                ".",
            )

    def save(self, path: Path) -> None:
        text = rewritten(self.text.removeprefix(_STAMP), self.settings, SECTIONS, (self.folder, path.parent))
        with whole_file(path) as file:
            file.write((_STAMP + text).encode())


def typed_unit(config: Config, name: str) -> str:
    """In which the config gives this parameter; empty if it has none that fits."""
    units = config.parameters[name].units if name in config.parameters else ()
    units += tuple(axis.typed for axis in config.axes if axis.name == name and axis.typed)
    return next((unit for unit in units if parse_unit(unit).dimension == config.dimensions.get(name)), "")


def shown_unit(config: Config, name: str) -> str:
    """Its typed unit, or else the one of SI."""
    dimension = config.dimensions.get(name) or (
        config.names.keys[name].kind.dimension if name in config.names.keys else None
    )
    return typed_unit(config, name) or (dimension.si if dimension and dimension.si != "1" else "")


def as_settings(
    config: Config, values: Mapping[str, float], units: Mapping[str, str] | None = None
) -> Settings:
    """Each in the unit that it was typed in."""
    found: list[tuple[str, object]] = []
    for name, value in values.items():
        unit = (units or {}).get(name) or typed_unit(config, name)
        number = float(f"{value / parse_unit(unit).to_si(1):.12g}")
        found.append((name, f"{number!r} {'/s' if unit == 's-1' else unit}" if unit else number))
    return found
