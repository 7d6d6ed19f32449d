"""`badcav info` prints a summary of a result file."""

import codecs
import sys
from pathlib import Path

import click

from badcav_cli.cli.options import echo_json, json_option, result_argument, warn_of


@click.command()
@result_argument
@click.option(
    "--config", "show_config", is_flag=True, help="Print only the stored config, which repeats the run."
)
@json_option
def info(path: Path, show_config: bool, as_json: bool) -> None:
    """Sum up a result, even an unfinished one.

    \b
    Example:
      badcav info fig5b.h5
    """
    from badcav_cli.config.as_read import axis_rows
    from badcav_cli.config.messages import counted
    from badcav_cli.results.trace_result import Evolution
    from badcav_cli.studies.evolve.text import trace_lines
    from badcav_cli.studies.result_warnings import warnings_of
    from badcav_cli.studies.sweep_text import columns, sweep_lines
    from badcav_cli.sweep.result_path import open_any

    content = open_any(path)
    if show_config and not as_json:
        _echo_config(content.config)
        return
    warn_of(warnings_of(content))
    if as_json:
        echo_json({"file": str(path), "config": content.config} | content.as_json())
        return
    lines = [f"{path}: {content.title}" if content.title else str(path)]
    if isinstance(content, Evolution):
        classes = counted(content.classes, "class")
        lines.append(f"Time evolution over {content.duration:.6g} s, with {classes} of atoms.")
        lines += trace_lines(content)
    else:
        if content.overrides:
            lines.append(f"Run with {content.overrides}.")
        if attributes := content.attributes:
            lines.append(
                f"Written by badcav {attributes.get('badcav_version')}, "
                f"in format version {attributes['format_version']}."
            )
        lines += [
            f"Grid: {counted(content['domain'].size, 'point')}",
            *columns(axis_rows(content.axes)),
            "Domains:",
            *sweep_lines(content),
        ]
    click.echo("\n".join(lines))


def _echo_config(text: str) -> None:
    """Print the TOML text of a result's config, with non-ASCII letters escaped unless stdout is UTF-8.

    The escapes survive a shell that recodes what it redirects. A stored config has such letters only between
    double quotes, where escapes are read.
    """
    if codecs.lookup(sys.stdout.encoding or "utf-8").name != "utf-8":
        text = "".join(letter if letter.isascii() else _escaped(ord(letter)) for letter in text)
    click.echo(text, nl=False)


def _escaped(code: int) -> str:
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
