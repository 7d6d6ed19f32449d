"""`badcav export` writes a result as CSV."""

import io
import sys
from pathlib import Path

import click

from badcav_cli.cli.options import PATH, overwrite_option, result_argument, warn_of
from badcav_cli.errors import InputError


@click.command()
@result_argument
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE.csv",
    help="The table, or - for stdout.  [default: beside the result]",
)
@overwrite_option
def export(path: Path, output: Path | None, overwrite: bool) -> None:
    """Write a result as CSV, one row per point and state, or per step of a trace.

    \b
    Example:
      badcav export fig5b.h5 -o fig5b.csv
    """
    from badcav_cli.results.atomic_write import beside, whole_file
    from badcav_cli.results.csv_export import encoding_for, write_csv
    from badcav_cli.results.overwrite_rule import check_text_output, remember_export
    from badcav_cli.results.sweep_result import Result
    from badcav_cli.studies.result_warnings import warnings_of
    from badcav_cli.studies.sweep_text import unfinished_lines
    from badcav_cli.sweep.result_path import open_any

    result = open_any(path)
    warn_of([*warnings_of(result), *(unfinished_lines(result) if isinstance(result, Result) else ())])
    output = output or beside(path, ".csv")
    if str(output) == "-":
        if sys.stdout is None:
            raise InputError("the standard output is closed. Name a file.")
        if isinstance(sys.stdout, io.TextIOWrapper):  # the same bytes as in a file, whatever the locale
            sys.stdout.reconfigure(encoding=encoding_for(result), newline="")
        write_csv(result, sys.stdout)
        return
    check_text_output(output, ".csv", overwrite)
    with whole_file(output) as file:
        text = io.TextIOWrapper(file, encoding=encoding_for(result), newline="")
        write_csv(result, text)
        text.detach()
    remember_export(output)
    click.echo(f"Wrote {output}.")
