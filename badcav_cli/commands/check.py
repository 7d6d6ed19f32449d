"""badcav check"""

from pathlib import Path

import click

from badcav_cli.commands.options import PATH, config_argument, load, set_option


@click.command()
@config_argument
@set_option
@click.option(
    "--plot",
    "figure",
    type=PATH,
    metavar="FIGURE",
    help="Draw the level scheme and any cloud; or the timing of a sequence.",
)
def check(config_path: Path, settings: tuple[str, ...], figure: Path | None) -> None:
    """Validate a config, and echo each value in SI units, and each rate in Hz.

    A lost factor of 2 pi shows here, before a long run.

    \b
    Example:
      badcav check fig5b.toml --set "kappa=80 kHz"
    """
    from badcav_cli.config.messages import counted
    from badcav_cli.config.readings import axis_rows, reading_row
    from badcav_cli.studies.check import dynamics_seconds
    from badcav_cli.text.summaries import columns, time_words

    config = load(config_path, settings)
    lines = [config.title] if config.title else []
    lines += [
        " ".join(filter(None, (section.summary for section in config.sections))),
        *columns(map(reading_row, config.readings())),
        f"Grid: {counted(config.size, 'point')}",
        *columns(axis_rows(config.axes)),
        *(note for section in config.sections for note in section.notes()),
    ]
    lines += ["The model assumes:", *(f"  {assumption}" for assumption in config.assumptions())]
    if config.dynamics:
        least, most = map(time_words, dynamics_seconds(config))
        lines.append(
            f"Dynamics: on one core, from about {least} if no point pulses to about {most} if all do."
        )
    click.echo("\n".join(lines))
    if figure:
        from badcav_cli.plots.points.sequence import save_timing_figure
        from badcav_cli.plots.schemes.levels import save_level_scheme

        (save_timing_figure if "sequence" in config.runs_in_time else save_level_scheme)(figure, config)
        click.echo(f"Wrote {figure}.", err=True)
