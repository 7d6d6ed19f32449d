"""Define the arguments and options that several commands share, and print their answers."""

import contextlib
import dataclasses
import json
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from badcav_cli.errors import OVERWRITE, InputError
from badcav_cli.notices import warn

if TYPE_CHECKING:
    from badcav_cli.api import FigureFile
    from badcav_cli.config.config import Config
    from badcav_cli.plots.layout.page import Page
    from badcav_cli.studies.config_source import ConfigSource

PATH = click.Path(path_type=Path, readable=False)  # badcav reports an unreadable file in its own words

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
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace a file even if it is not badcav's, or was edited."
)
width_option = click.option(
    "--width", metavar="LENGTH", help='Of the figure, as "8.6 cm" or "3.4 in"; or column, or full.'
)
no_title_option = click.option("--no-title", is_flag=True, help="Leave the figure's title out.")


def page_for(figure: Path | None, width: str | None, no_title: bool, overwrite: bool) -> "Page | None":
    """Return the layout (width, and whether it has a title) of the file `figure`; None without one.

    Call this before the work: it refuses a path that cannot be written, or may not be replaced.
    """
    if figure is None:
        if width or no_title:
            raise InputError("--width and --no-title are for a figure. Add --plot FIGURE, or leave them out.")
        return None
    from badcav_cli.plots.layout.page import Page
    from badcav_cli.plots.layout.style import check_figure_path

    check_figure_path(figure, overwrite)
    return Page.of(width, not no_title)


def figure_file(
    figure: Path | None, width: str | None, no_title: bool, overwrite: bool
) -> "FigureFile | None":
    """Return (path, layout) of the figure that --plot, --width and --no-title ask for; None without one.

    The functions of `api.py` take this pair as their `figure`.
    """
    page = page_for(figure, width, no_title, overwrite)
    return (figure, page) if figure and page else None


def may_draw_beside(path: Path, overwrite: bool) -> bool:
    """Tell whether the automatic figure beside a result may be written to `path`, and warn if not.

    Without `overwrite`, a file there is kept if badcav did not write it, or if it has been edited.
    """
    from badcav_cli.results.overwrite_rule import may_replace

    if not (is_free := overwrite or may_replace(path)):
        warn(
            "%s was kept, and shows no new result: it is not badcav's, or was edited. See %s.",
            path,
            OVERWRITE,
        )
    return is_free


def source_of(path: Path, settings: tuple[str, ...]) -> "ConfigSource":
    from badcav_cli.config.toml.set_option import parse_setting
    from badcav_cli.studies.config_source import ConfigSource

    return ConfigSource.read(path, list(map(parse_setting, settings)))


def load(path: Path, settings: tuple[str, ...]) -> "Config":
    return source_of(path, settings).load()


def warn_of(texts: Iterable[str]) -> None:
    for text in texts:
        warn("%s", text)


def in_seconds(_: click.Context, option: click.Parameter, text: str | None) -> float | None:
    """Convert an option's text, such as "1 ms", to seconds. This is a callback for click."""
    from badcav_cli.config.numbers.option_values import seconds

    return None if text is None else seconds(option.opts[-1], text)


def echo_json(content: dict[str, Any]) -> None:
    """Print `content` as JSON, adding every warning that the command has given. So call this last."""
    warnings = click.get_current_context().meta["warnings"]
    click.echo(json.dumps(_strict(content | {"warnings": warnings}), allow_nan=False))


def echo_answer(answer: Any, lines: Iterable[str], as_json: bool) -> None:
    """Print what a command has found: `answer.as_json()` with --json, and otherwise the text `lines`."""
    if as_json:
        echo_json(answer.as_json())
    else:
        click.echo("\n".join(lines))


@contextlib.contextmanager
def printing_what_there_is(lines: Callable[[Any], Iterable[str]], as_json: bool) -> Iterator[None]:
    """If the `with` block is interrupted or fails, print any partial result, and raise again.

    The functions of `api.py` attach that result to the exception, as its `answer`. It is printed as JSON if
    `as_json`, and otherwise as the text that the function `lines` makes of it.
    """
    try:
        yield
    except BaseException as stop:
        if answer := getattr(stop, "answer", None):
            echo_answer(answer, lines(answer), as_json)
        raise


def _strict(value: object) -> object:
    """Turn dataclasses, arrays and complex numbers into JSON's own types, and NaN into null."""
    if hasattr(value, "tolist"):  # an array
        return _strict(value.tolist())
    if dataclasses.is_dataclass(value):
        return {item.name: _strict(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return None if isinstance(value, float) and not math.isfinite(value) else value
