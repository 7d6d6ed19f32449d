"""`badcav plot` draws a result."""

import re
from pathlib import Path

import click

from badcav_cli.cli.options import PATH, no_title_option, overwrite_option, result_argument, width_option
from badcav_cli.notices import warn
from badcav_cli.results.atomic_write import beside


@click.command()
@result_argument
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FIGURE",
    help="A .png, .pdf or .svg file.  [default: a PNG beside the result]",
)
@click.option(
    "--quantity",
    metavar="NAME",
    help="What to draw, such as domain, power, linewidth or behaviour; of a trace, photons or spectrum.",
)
@click.option(
    "--at",
    "slices",
    metavar="NAME=VALUE",
    multiple=True,
    help="Fix an axis at its nearest value, or choose a step, as step=readout. May be repeated.",
)
@click.option("--hertz", is_flag=True, help="Show every rate in Hz, not in 1/s.")
@click.option("--log", is_flag=True, help="Show the light of a trace on a logarithmic axis.")
@overwrite_option
@width_option
@no_title_option
def plot(
    path: Path,
    output: Path | None,
    quantity: str | None,
    slices: tuple[str, ...],
    hertz: bool,
    log: bool,
    width: str | None,
    no_title: bool,
    overwrite: bool,
) -> None:
    """Draw a result, even an unfinished one.

    Two axes give a phase diagram or a map, and one gives curves.

    \b
    Example:
      badcav plot fig5b.h5 --quantity power --at delta_0=10 --width column -o power.pdf
    """
    from badcav_cli.config.toml.set_option import parse_setting
    from badcav_cli.plots.in_time.evolution import save_evolution_figure
    from badcav_cli.plots.layout.page import Page
    from badcav_cli.plots.layout.style import check_figure_path
    from badcav_cli.plots.single_panel import save_panel
    from badcav_cli.plots.sweeps.choose_picture import View
    from badcav_cli.results.trace_result import Evolution
    from badcav_cli.sweep.result_path import open_any

    at = dict(parse_setting(text, "--at") for text in slices)
    page = Page.of(width, not no_title)
    content = open_any(path)
    if output is None:
        views = [re.sub(r"[^\w.=+-]", "", view) for view in (quantity, *slices, "log" if log else "") if view]
        output = beside(path, "-".join(["", *views]) + ".png")
    check_figure_path(output, overwrite)
    if isinstance(content, Evolution) and not quantity and at.keys() <= {"step"}:
        if hertz:
            warn("--hertz changes nothing here: the frequencies of a trace are in Hz.")
        save_evolution_figure(output, content, page, at.get("step"), log)
    else:
        save_panel(
            output, content, View(quantity, at, hertz, page.title, log=log, refuse_empty=True), page.width
        )
    click.echo(f"Wrote {output}.")
