"""`badcav fit` fits parameters to measured data."""

from pathlib import Path

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_answer,
    figure_file,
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
@click.argument("data", required=False, type=PATH)
@click.option("--x", metavar="NAME", help="The parameter in DATA's first column, time or fourier_frequency.")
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
@click.option("--y-error", metavar="VALUE", help='The standard error of each y, as "0.03*y" or "2 fW".')
@click.option("--x-error", metavar="VALUE", help="The same for x.")
@click.option("--shots", type=click.IntRange(1), metavar="M", help="DATA is a mean over so many pulses.")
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
    y_error: str | None,
    x_error: str | None,
    shots: int | None,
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
    from badcav_cli import api
    from badcav_cli.studies.fit.command_line import with_one_data_set

    drawn, source = figure_file(figure, width, no_title, overwrite), source_of(config_path, settings)
    names = [name.strip() for text in free for name in text.split(",")]
    file = None if data is None else source.seen_from_here(data)
    keys = {
        "columns": columns,
        "x_unit": x_unit,
        "y_unit": y_unit,
        "y_error": y_error,
        "x_error": x_error,
        "shots": shots,
    }
    source = with_one_data_set(source, file, x, y, names, keys)
    with printing_what_there_is(lambda found: [found.text], as_json):
        found = api.fit(source, output=output, figure=drawn, overwrite=overwrite, progress=True)
    echo_answer(found, [found.text], as_json)
