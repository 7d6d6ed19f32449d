"""Arguments and options that several commands share."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from badcav_cli.errors import InputError

if TYPE_CHECKING:
    from badcav_cli.config.config import Config
    from badcav_cli.plots.layout.page import Page

PATH = click.Path(path_type=Path, readable=False)

config_argument = click.argument("config_path", metavar="CONFIG", type=PATH)
result_argument = click.argument("path", metavar="FILE.h5", type=PATH)
set_option = click.option(
    "--set",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    help="Change a parameter, fix an axis, or reach any key, as in grid.w.num=50. May be repeated.",
)
jobs_option = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 4096),
    metavar="N",
    help="Processes.  [default: every core allowed]",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace a file that holds something else.")
width_option = click.option(
    "--width", metavar="LENGTH", help='Of the figure, as "8.6 cm" or "3.4 in"; or column, or full.'
)
no_title_option = click.option("--no-title", is_flag=True, help="Leave the figure's title out.")


def page_for(figure: Path | None, width: str | None, no_title: bool) -> "Page | None":
    """Refuses, before the work, a figure that could not be drawn. None if there is no figure."""
    if figure is None:
        if width or no_title:
            raise InputError("--width and --no-title are for a figure. Add --plot FIGURE, or leave them out.")
        return None
    from badcav_cli.plots.layout.page import Page
    from badcav_cli.plots.layout.style import check_figure_path

    check_figure_path(figure)
    return Page.of(width, not no_title)


def load(path: Path, settings: tuple[str, ...], may_be_result: bool = False) -> "Config":
    from badcav_cli.config.document.overrides import parse_setting
    from badcav_cli.config.load import change_config, load_config, restore_config

    if may_be_result and path.suffix == ".h5":
        from badcav_cli.sweep.output import open_any

        return change_config(restore_config(open_any(path).config, str(path)), map(parse_setting, settings))
    return load_config(path, map(parse_setting, settings))


def in_seconds(_: click.Context, option: click.Parameter, text: str | None) -> float | None:
    """An option's callback."""
    from badcav_cli.config.numbers.options import seconds

    return None if text is None else seconds(option.opts[-1], text)


def echo_json(content: dict[str, Any]) -> None:
    click.echo(json.dumps(_strict(content), allow_nan=False))


def _strict(value: object) -> object:
    if hasattr(value, "tolist"):  # an array
        return _strict(value.tolist())
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return None if isinstance(value, float) and not math.isfinite(value) else value
