"""badcav fit"""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_json,
    json_option,
    no_title_option,
    overwrite_option,
    page_for,
    set_option,
    source_of,
    width_option,
)
from badcav_cli.sweep.progress import Meter

if TYPE_CHECKING:
    from badcav_cli.studies.fit.fit import Fit

_log = logging.getLogger(__name__)


@click.command()
@config_argument
@click.argument("data", required=False, type=PATH)
@click.option("--x", metavar="NAME", help="The parameter in DATA's first column, or time.")
@click.option("--y", metavar="NAME", help="The quantity in its second, such as power.")
@click.option(
    "--free",
    metavar="NAME",
    multiple=True,
    help="A parameter, or scale, background or x_offset. May be repeated.",
)
@click.option("--columns", metavar="X,Y[,ERROR]", help="Of DATA, by name or counted from 1.")
@click.option(
    "--x-unit",
    metavar="VALUE",
    help='What a 1 in that column stands for, as "1 Hz".  [default: its header\'s, or SI]',
)
@click.option("--y-unit", metavar="VALUE", help="The same for y.")
@set_option
@json_option
@click.option(
    "-o", "--output", type=PATH, metavar="FILE.toml", help="Write the config with the fitted values."
)
@overwrite_option
@click.option(
    "--plot", "figure", type=PATH, metavar="FIGURE", help="Draw the data, the model and the residuals."
)
@width_option
@no_title_option
def fit(
    config_path: Path,
    data: Path | None,
    x: str | None,
    y: str | None,
    free: tuple[str, ...],
    columns: str | None,
    x_unit: str | None,
    y_unit: str | None,
    settings: tuple[str, ...],
    as_json: bool,
    output: Path | None,
    overwrite: bool,
    figure: Path | None,
    width: str | None,
    no_title: bool,
) -> None:
    """Fit parameters to measured data: those of [fit], or the one file DATA.

    `badcav init calibration` writes the config and the data of the example.

    \b
    Example:
      badcav fit calibration.toml -o fitted.toml --plot fit.png
    """
    from badcav_cli.results.overwrite_rule import check_output
    from badcav_cli.studies.fit.fit import Fitter, one_data_set
    from badcav_cli.studies.fit.text import fit_lines

    page, source = page_for(figure, width, no_title, overwrite), source_of(config_path, settings)
    names = [name.strip() for text in free for name in text.split(",")]
    file = None if data is None else source.seen_from_here(data)
    source = source.changed(
        one_data_set(file, x, y, names, {"columns": columns, "x_unit": x_unit, "y_unit": y_unit})
    )
    if output:
        check_output(output, overwrite)

    def report(result: "Fit") -> None:
        if as_json:
            entries = {name: value for name, value in vars(result).items() if name != "config"}
            entries["parameters"] = {name: asdict(one) for name, one in result.parameters.items()}
            echo_json(
                entries | {key: [vars(one) for one in entries[key]] for key in ("undetermined", "data")}
            )
        else:
            click.echo("\n".join(fit_lines(fitter, result)))

    with Meter() as meter:
        fitter = Fitter(source, meter)
        try:
            result = fitter.run()
        except BaseException as stop:
            if not isinstance(stop, Exception) and (part := fitter.so_far()):
                report(part)
            raise
    try:
        if output:
            fitter.fitted_source(result).save(output, overwrite)
            _log.info("Wrote %s.", output)
        if figure and page:
            from badcav_cli.plots.studies.fit import save_fit_figure

            save_fit_figure(figure, fitter, result, page)
            _log.info("Wrote %s.", figure)
    finally:
        report(result)
