"""`badcav run` solves the laser at every point of a config's grid, and draws the phase diagram."""

import importlib
import logging
import threading
import time
from pathlib import Path

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_json,
    jobs_option,
    json_option,
    load,
    may_draw_beside,
    overwrite_option,
    set_option,
    warn_of,
)
from badcav_cli.results.atomic_write import beside
from badcav_cli.sweep.progress import Meter


@click.command()
@config_argument
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE.h5",
    help="The result file.  [default: the config's name, here]",
)
@set_option
@jobs_option
@click.option("--shots", type=int, metavar="M", help="Run each pulse or sequence so many times, with noise.")
@click.option("--seed", type=int, metavar="S", help="Of their random numbers.  [default: 0]")
@click.option("--no-plot", is_flag=True, help="Do not draw the PNG beside the result.")
@click.option("--quiet", is_flag=True, help="Print only warnings and errors.")
@json_option
@overwrite_option
@click.option("--shard", metavar="I/N", help="Compute share I of N, from 0. Run again without it to gather.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
def run(
    config_path: Path,
    output: Path | None,
    settings: tuple[str, ...],
    jobs: int | None,
    shots: int | None,
    seed: int | None,
    no_plot: bool,
    quiet: bool,
    as_json: bool,
    overwrite: bool,
    shard: str | None,
    scheduler: str | None,
) -> None:
    """Sweep a config's grid, and draw the diagram.

    After an interruption, the same command carries on.

    \b
    Example:
      badcav run fig5b.toml --set delta_z=50 -o narrow.h5
    """
    started = time.monotonic()
    from badcav_cli.config.messages import caption, counted
    from badcav_cli.executors.local_workers import allowed_cores
    from badcav_cli.studies.result_warnings import review_sweep
    from badcav_cli.studies.sweep_text import sweep_lines
    from badcav_cli.sweep.job import Job
    from badcav_cli.sweep.shards_and_order import Shard

    if quiet:
        logging.getLogger("badcav_cli").setLevel(logging.WARNING)
    share = None if shard is None else Shard.parse(shard)
    noise = (f"shots.{key}={value}" for key, value in (("count", shots), ("seed", seed)) if value is not None)
    config = load(config_path, (*settings, *noise))
    output = output or Path(f"{config_path.stem}.h5")
    draws = shard is None and not no_plot and config.size > 1
    preparing = threading.Thread(target=_prepare_drawing, args=[config.shape, config.tolerance is not None])
    has_workers = scheduler is not None or (jobs or allowed_cores()) > 1
    with Meter(quiet=quiet) as meter:
        # A thread that started sooner would keep the workers from being forked.
        on_start = preparing.start if draws and has_workers else None
        job = Job(config, jobs, scheduler, share, meter, on_start, review_sweep)
        result, saved = job.to_file(output, overwrite)
    written = [output] if saved else []
    if preparing.is_alive():
        preparing.join()
    if draws and may_draw_beside(figure := beside(output, ".png"), overwrite):
        from badcav_cli.plots.single_panel import save_panel

        save_panel(figure, result)
        written.append(figure)
    warn_of(result.warnings)
    if as_json:
        echo_json({"file": None if share else str(output)} | result.as_json())
    elif not quiet:
        outcome = "Wrote " + " and ".join(map(str, written)) if written else "Done"
        heading = caption(config.title or str(config_path), config.overrides).replace("\n", ", ")
        click.echo("\n".join([f"{heading}: {counted(config.size, 'point')}", *sweep_lines(result)]))
        if shard is not None:
            click.echo(
                f"Shard {shard} is done. Once all are, run the same command without --shard to gather them."
            )
        click.echo(f"{outcome} in {time.monotonic() - started:.1f} s.")
    if result.failed:
        raise click.exceptions.Exit(1)


def _prepare_drawing(shape: tuple[int, ...], is_refined: bool) -> None:
    """Import the plotting code and load its fonts. This takes a second, so a thread does it during the sweep.

    `is_refined` says that the sweep traces the phase diagram's boundaries, which needs more of SciPy. SciPy's
    packages are imported first and whole: two threads that enter one at different modules can deadlock.
    """
    for_maps = ["special", "ndimage"] * (sum(size > 1 for size in shape) > 1)
    for package in (*for_maps, *["linalg", "sparse.linalg", "spatial"] * is_refined):
        importlib.import_module(f"scipy.{package}")
    importlib.import_module("badcav_cli.plots.single_panel")
    from badcav_cli.plots.layout.page import text_width

    text_width(r"$\mathdefault{10^{-1}}\,\Delta_0 w$", 9.0)
