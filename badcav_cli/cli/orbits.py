"""badcav orbits"""

import logging
from dataclasses import asdict
from pathlib import Path

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_json,
    json_option,
    load,
    no_title_option,
    overwrite_option,
    page_for,
    set_option,
    width_option,
)
from badcav_cli.sweep.progress import Meter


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
    """Follow the periodic light that is born at each edge of oscillation.

    Fix the other axes with --set.

    \b
    Example:
      badcav orbits fig5b.toml --over w --set delta_0=0 --set grid.w.start=60 --plot orbits.png
    """
    from badcav_cli.studies.orbits.orbits import OrbitSearch
    from badcav_cli.studies.orbits.text import orbit_lines

    page, search = (
        page_for(figure, width, no_title, overwrite),
        OrbitSearch(load(config_path, settings), over, values),
    )
    try:
        with Meter() as meter:
            search.run(meter)
        if figure and page:
            from badcav_cli.plots.studies.orbits import save_orbits_figure

            save_orbits_figure(figure, search, search.so_far(), page)
            logging.getLogger(__name__).info("Wrote %s.", figure)
    finally:
        if (found := search.so_far()).branches or search.samples:
            echo_json(asdict(found)) if as_json else click.echo("\n".join(orbit_lines(search.axis, found)))
