"""`badcav report` writes a result as one web page."""

from pathlib import Path

import click

from badcav_cli.cli.options import PATH, overwrite_option, result_argument
from badcav_cli.results.atomic_write import beside


@click.command()
@result_argument
@click.option("-o", "--output", type=PATH, metavar="PAGE.html", help="[default: beside the result]")
@overwrite_option
def report(path: Path, output: Path | None, overwrite: bool) -> None:
    """Write a sweep or a trace as one web page, to explore and to mail.

    \b
    Example:
      badcav report fig5b.h5 -o report.html
    """
    from badcav_cli import api

    output = output or beside(path, ".html")
    click.echo(f"Wrote {api.report(path, output, overwrite=overwrite)}.")
