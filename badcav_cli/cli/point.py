"""`badcav point` reports the laser's steady states and their stability, for one set of parameters."""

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
    warn_of,
    width_option,
)
from badcav_cli.errors import InputError
from badcav_cli.sweep.progress import Meter


@click.command()
@config_argument
@set_option
@json_option
@click.option(
    "--plot", "figure", type=PATH, metavar="FIGURE", help="Draw the roots, the poles and the phase of D."
)
@click.option(
    "--state",
    type=click.IntRange(0),
    metavar="K",
    help="The state to draw, from 0.  [default: the brightest]",
)
@overwrite_option
@width_option
@no_title_option
def point(
    config_path: Path,
    settings: tuple[str, ...],
    as_json: bool,
    figure: Path | None,
    state: int | None,
    width: str | None,
    no_title: bool,
    overwrite: bool,
) -> None:
    """Explain one point: its steady states, their stability and their sensitivities.

    Stability is shown by the roots of each state's characteristic equation. Fix every axis with --set.

    \b
    Example:
      badcav point fig5b.toml --set w=60 --set delta_0=10 --plot roots.png
    """
    from badcav_cli.studies.point.point import explain_point, portray, without_waiting
    from badcav_cli.studies.point.text import point_lines

    if state is not None and not figure:
        raise InputError("--state chooses what --plot draws. Add --plot FIGURE, or leave it out.")
    config = load(config_path, settings)
    page = page_for(figure, width, no_title, overwrite)
    with without_waiting(config):
        with Meter() as meter:
            report, laser = explain_point(config, meter)
        if figure and page and report.status == "ok":
            from badcav_cli.plots.studies.root_portrait import save_portrait

            save_portrait(figure, *portray(config, report, laser, state), page)
    warn_of(text for one in report.states for text in one.warnings)
    if as_json:
        echo_json(vars(report))
    else:
        click.echo("\n".join(point_lines(config, report)))
    if figure:
        click.echo(
            f"Wrote {figure}."
            if report.status == "ok"
            else f"There is no verdict, so {figure} was not drawn.",
            err=True,
        )
    if report.status == "failed":
        raise click.exceptions.Exit(1)
