"""`badcav species` lists the library's atomic data."""

from collections.abc import Iterator
from typing import Any

import click

from badcav_cli.cli.options import echo_json, json_option


@click.command()
@click.argument("name", required=False)
@json_option
def species(name: str | None, as_json: bool) -> None:
    """List the library's atomic data, each number with its uncertainty and its source.

    \b
    Example:
      badcav species 87Sr
    """
    from badcav_cli.config.species_library import find_species, in_si, library

    names = [find_species("the species", name)] if name else list(library())
    if as_json:
        echo_json({one: in_si(library()[one]) for one in names})
    else:
        click.echo("\n".join(line for one in names for line in _lines(one, library()[one])))


def _lines(name: str, atom: dict[str, Any]) -> Iterator[str]:
    from badcav_cli.config.species_library import LIBRARY_UNITS, hertz_of
    from badcav_cli.physics.constants import SPEED_OF_LIGHT

    def numbers(entries: dict[str, Any], indent: str) -> Iterator[str]:
        for key, one in entries.items():
            if key in LIBRARY_UNITS:
                yield f"{indent}{key:16}{one['value']!r} ± {one['error']:g} {LIBRARY_UNITS[key]}".rstrip()
                yield from (f"{indent}{'':16}{one[part]}" for part in ("source", "note") if part in one)

    yield f"{name}, with the nuclear spin {atom['spin']:g}"
    yield from numbers(atom, "  ")
    for line, entry in atom["lines"].items():
        yield f"  {line}, at {1e9 * SPEED_OF_LIGHT / hertz_of(entry):.3f} nm"
        yield from numbers(entry, "    ")
