"""`badcav optimise` finds the parameters that best meet the goal in a config's [design] section."""

from pathlib import Path

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_answer,
    figure_file,
    jobs_option,
    json_option,
    no_title_option,
    overwrite_option,
    printing_what_there_is,
    set_option,
    source_of,
    width_option,
)


@click.command()
@config_argument
@set_option
@json_option
@jobs_option
@click.option("-o", "--output", type=PATH, metavar="FILE.toml", help="Write the config of the best setting.")
@overwrite_option
@click.option("--plot", "figure", type=PATH, metavar="FIGURE", help="Draw slices through it.")
@width_option
@no_title_option
def optimise(
    config_path: Path,
    settings: tuple[str, ...],
    as_json: bool,
    jobs: int | None,
    output: Path | None,
    overwrite: bool,
    figure: Path | None,
    width: str | None,
    no_title: bool,
) -> None:
    """Find the setting of [design] whose worst case is best. Also spelled optimize.

    The worst case is taken over the parameters' drifts, as `tolerate` gives them. If no setting meets the
    requirements, the exit status is 1. `badcav init design` writes the config of the example.

    \b
    Example:
      badcav optimise design.toml -o best.toml --plot design.png
    """
    from badcav_cli import api

    drawn, source = figure_file(figure, width, no_title, overwrite), source_of(config_path, settings)
    with printing_what_there_is(lambda design: [design.text], as_json):
        design = api.optimise(
            source, output=output, figure=drawn, jobs=jobs, overwrite=overwrite, progress=True
        )
    echo_answer(design, [design.text], as_json)
    if not design.feasible:
        raise click.exceptions.Exit(1)
