"""badcav verify"""

from collections import Counter
from pathlib import Path

import click

from badcav_cli.cli.options import echo_json, jobs_option, json_option, result_argument
from badcav_cli.sweep.progress import Meter

_MOST_LISTED = 10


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
    """Recheck a result by direct solves, with a search and a contour of its own.

    The sample favours points next to boundaries. The exit status is 1 if a point disagrees, or if
    none could be checked.

    \b
    Example:
      badcav verify fig5b.h5 --sample 10
    """
    from badcav_cli.config.value_ranges import describe
    from badcav_cli.steady.recheck import Outcome
    from badcav_cli.studies.verify import verify_result
    from badcav_cli.sweep.result_path import open_sweep

    with Meter() as meter:
        found = verify_result(open_sweep(path), sample, seed, jobs, meter)
    if as_json:
        counts = {
            name: getattr(found, name) for name in ("passed", "agreed", "disagreed", "skipped", "edited")
        }
        checks = [check._asdict() | {"outcome": check.outcome.name.lower()} for check in found.checks]
        echo_json(counts | {"checks": checks})
        raise click.exceptions.Exit(0 if found.passed else 1)
    click.echo(found.summary)
    for remark, count in Counter(check.remark for check in found.with_outcome(Outcome.SKIPPED)).items():
        click.echo(f"  {count} skipped: {remark}")
    for check in found.with_outcome(Outcome.DISAGREED)[:_MOST_LISTED]:
        click.echo(f"  wrong{describe(check.at)}: {check.remark}")
    if not found.agreed + found.disagreed:
        click.echo("Nothing could be checked. Try a larger --sample.")
    if not found.passed:
        raise click.exceptions.Exit(1)
