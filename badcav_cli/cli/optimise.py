"""badcav optimise"""

import logging
from pathlib import Path

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_json,
    jobs_option,
    json_option,
    no_title_option,
    overwrite_option,
    page_for,
    set_option,
    source_of,
    width_option,
)
from badcav_cli.sweep.progress import Meter

_log = logging.getLogger(__name__)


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

    If none is feasible, the exit status is 1. `badcav init design` writes the config of the example.

    \b
    Example:
      badcav optimise design.toml -o best.toml --plot design.png
    """
    from badcav_cli.results.overwrite_rule import check_output
    from badcav_cli.studies.design.optimise import Designer
    from badcav_cli.studies.design.text import design_lines

    page, source = page_for(figure, width, no_title, overwrite), source_of(config_path, settings)
    if output:
        check_output(output, overwrite)
    designer = Designer(source)
    with Meter() as meter:
        design = designer.run(meter, jobs)
    try:
        if output and design.feasible:
            designer.source_of(design).save(output, overwrite)
            _log.info("Wrote %s.", output)
        if figure and page:
            from badcav_cli.plots.studies.design import save_design_figure

            save_design_figure(figure, designer, design, page, jobs)
            _log.info("Wrote %s.", figure)
    finally:
        if as_json:
            echo_json({name: value for name, value in vars(design).items() if name != "config"})
        else:
            click.echo("\n".join(design_lines(designer, design)))
    if not design.feasible:
        raise click.exceptions.Exit(1)
