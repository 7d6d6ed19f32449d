"""`badcav check` validates a config, and echoes its values."""

import logging
from pathlib import Path

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_json,
    json_option,
    load,
    overwrite_option,
    page_for,
    set_option,
)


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
@overwrite_option
@json_option
def check(
    config_path: Path, settings: tuple[str, ...], figure: Path | None, overwrite: bool, as_json: bool
) -> None:
    """Validate a config, and echo each value in SI units, and each rate in Hz.

    A lost factor of 2 pi shows here, before a long run.

    \b
    Example:
      badcav check fig5b.toml --set "kappa=80 kHz"
    """
    from badcav_cli.config.as_read import axis_rows, reading_row
    from badcav_cli.config.messages import counted
    from badcav_cli.studies.cost_estimate import dynamics_seconds
    from badcav_cli.studies.sweep_text import columns, time_words

    config = load(config_path, settings)
    if figure and page_for(figure, None, False, overwrite):
        from badcav_cli.plots.in_time.timing_diagram import save_timing_figure
        from badcav_cli.plots.schemes.level_scheme import save_level_scheme

        (save_timing_figure if "sequence" in config.runs_in_time else save_level_scheme)(figure, config)
        logging.getLogger(__name__).info("Wrote %s.", figure)
    notes = [
        *(note for section in config.sections for note in section.notes()),
        *(f"Read {file}." for file in config.files),
    ]
    if as_json:
        ranges = {
            one.name: sorted({one.values.min().item(), one.values.max().item()}) for one in config.readings()
        }
        echo_json(
            {
                "title": config.title,
                "values": {name: ends if ends[1:] else ends[0] for name, ends in ranges.items()},
                "axes": {axis.name: axis.values for axis in config.axes},
                "notes": notes,
                "assumptions": list(config.assumptions()),
            }
        )
        return
    lines = [config.title] if config.title else []
    lines += [
        " ".join(filter(None, (section.summary for section in config.sections))),
        *columns(map(reading_row, config.readings())),
        f"Grid: {counted(config.size, 'point')}",
        *columns(axis_rows(config.axes)),
        *notes,
    ]
    lines += ["The model assumes:", *(f"  {assumption}" for assumption in config.assumptions())]
    if config.dynamics:
        least, most = map(time_words, dynamics_seconds(config))
        lines.append(
            f"Dynamics: on one core, from about {least} if no point pulses to about {most} if all do."
        )
    click.echo("\n".join(lines))
