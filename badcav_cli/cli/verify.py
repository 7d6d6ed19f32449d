"""`badcav verify` rechecks a sweep's result file, by solving a sample of its points with another method."""

from pathlib import Path

import click

from badcav_cli.cli.options import echo_answer, jobs_option, json_option, result_argument


@click.command()
@result_argument
@click.option(
    "--sample", type=click.IntRange(1), default=40, show_default=True, metavar="N", help="Points to recheck."
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    metavar="N",
    help="Another seed picks other points.",
)
@jobs_option
@json_option
def verify(path: Path, sample: int, seed: int, jobs: int | None, as_json: bool) -> None:
    """Recheck a sweep's result by solving some of its points with another method.

    Their steady states are sought anew, and their unstable roots are counted anew. The sample favours points
    next to the phase diagram's boundaries. The exit status is 1 if a point disagrees, or if none could be
    checked.

    \b
    Example:
      badcav verify fig5b.h5 --sample 10
    """
    from badcav_cli import api
    from badcav_cli.studies.verify import verification_lines

    found = api.verify(path, sample=sample, seed=seed, jobs=jobs, progress=True)
    echo_answer(found, verification_lines(found), as_json)
    if not found.passed:
        raise click.exceptions.Exit(1)
