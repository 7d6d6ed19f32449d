"""`badcav orbits` follows the periodic solutions born where a steady state starts to oscillate."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_answer,
    figure_file,
    json_option,
    load,
    no_title_option,
    overwrite_option,
    printing_what_there_is,
    set_option,
    width_option,
)

if TYPE_CHECKING:
    from badcav_cli.studies.orbits.orbits import Orbits


@click.command()
@config_argument
@click.option("--over", metavar="NAME", required=True, help="The axis of [grid] to go along.")
@click.option(
    "--at",
    "values",
    metavar="VALUE",
    multiple=True,
    help="Also give the orbits at exactly this value. May be repeated.",
)
@set_option
@json_option
@click.option("--plot", "figure", type=PATH, metavar="FIGURE", help="Draw the bifurcation diagram.")
@overwrite_option
@width_option
@no_title_option
def orbits(
    config_path: Path,
    over: str,
    values: tuple[str, ...],
    settings: tuple[str, ...],
    as_json: bool,
    figure: Path | None,
    width: str | None,
    no_title: bool,
    overwrite: bool,
) -> None:
    """Follow the periodic light that is born where a steady state starts to oscillate.

    These points (Hopf bifurcations) are sought along the axis --over. Fix the other axes with --set.

    \b
    Example:
      badcav orbits fig5b.toml --over w --set delta_0=0 --set grid.w.start=60 --plot orbits.png
    """
    from badcav_cli import api
    from badcav_cli.studies.orbits.text import orbit_lines

    drawn, config = figure_file(figure, width, no_title, overwrite), load(config_path, settings)

    def lines(found: "Orbits") -> Iterator[str]:
        return orbit_lines(next(axis for axis in config.axes if axis.name == over), found)

    with printing_what_there_is(lines, as_json):
        found = api.find_orbits(config, over, at=values, figure=drawn, overwrite=overwrite, progress=True)
    echo_answer(found, lines(found), as_json)
