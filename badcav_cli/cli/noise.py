"""`badcav noise` gives the noise of a stable steady state of the laser, with a budget of its sources."""

from pathlib import Path

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_answer,
    json_option,
    load,
    no_title_option,
    overwrite_option,
    page_for,
    set_option,
    warn_of,
    width_option,
)
from badcav_cli.sweep.progress import Meter


@click.command()
@config_argument
@set_option
@click.option(
    "--state", type=click.IntRange(0), metavar="K", help="From 0.  [default: the brightest stable one]"
)
@click.option("--modulate", metavar="NAME", help="Also give the answer to a modulation of this parameter.")
@click.option(
    "--frequency",
    "frequencies",
    metavar="HZ",
    multiple=True,
    help="A Fourier frequency, in place of the default ones. May be repeated.",
)
@click.option(
    "--bandwidth",
    metavar="HZ",
    help="Of the detector, for the Allan deviation.  [default: above the ringing]",
)
@json_option
@click.option(
    "--plot", "figure", type=PATH, metavar="FIGURE", help="Draw the spectra and the Allan deviation."
)
@overwrite_option
@width_option
@no_title_option
def noise(
    config_path: Path,
    settings: tuple[str, ...],
    state: int | None,
    modulate: str | None,
    frequencies: tuple[str, ...],
    bandwidth: str | None,
    as_json: bool,
    figure: Path | None,
    width: str | None,
    no_title: bool,
    overwrite: bool,
) -> None:
    """Give the noise of a stable state, with a budget of its sources.

    Fix every axis with --set.

    \b
    Example:
      badcav noise fig5b.toml --set w=250 --set delta_0=10 --plot noise.png
    """
    from badcav_cli import api
    from badcav_cli.config.numbers.option_values import hertz
    from badcav_cli.studies.noise.text import noise_lines

    config, page = load(config_path, settings), page_for(figure, width, no_title, overwrite)
    fourier = [hertz("--frequency", text) for text in frequencies]
    cut_off = None if bandwidth is None else hertz("--bandwidth", bandwidth)
    with Meter() as meter, meter.working_on("the noise"):
        found = api.analyse_noise(
            config, state=state, modulate=modulate, frequencies=fourier, bandwidth=cut_off
        )
    if figure and page:
        from badcav_cli.plots.studies.noise import save_noise_figure

        save_noise_figure(figure, found, page)
    warn_of(found.warnings)
    echo_answer(found, noise_lines(found, every_row=bool(frequencies)), as_json)
    if figure:
        click.echo(f"Wrote {figure}.", err=True)
