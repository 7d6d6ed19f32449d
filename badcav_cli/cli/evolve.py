"""`badcav evolve` integrates the laser's equations in time, for one set of parameters."""

import logging
from pathlib import Path

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_json,
    in_seconds,
    jobs_option,
    json_option,
    load,
    may_draw_beside,
    overwrite_option,
    set_option,
)
from badcav_cli.results.atomic_write import beside
from badcav_cli.sweep.progress import Meter

_log = logging.getLogger(__name__)


@click.command()
@config_argument
@set_option
@click.option(
    "--duration",
    callback=in_seconds,
    metavar="SECONDS",
    help='Of laser time, as 5 or "1 ms".  [default: until the answer is clear]',
)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE.h5",
    help="The trace.  [default: the config's name with -evolution]",
)
@json_option
@click.option("--no-plot", is_flag=True, help="Do not draw the PNG beside the trace.")
@overwrite_option
@click.option(
    "--seed-photons",
    type=click.FloatRange(1e-30, 1e30),
    metavar="N",
    help="Added to the field at the start.  [default: 1e-06; none from a state or a file]",
)
@click.option(
    "--asymmetry",
    type=click.FloatRange(0, 1),
    metavar="SHARE",
    help="Of the populations at the start.  [default: 0.001 from the dark or a state]",
)
@click.option(
    "--from-state",
    type=click.IntRange(0),
    metavar="K",
    help="Start next to this steady state, as `point` numbers them.",
)
@click.option(
    "--from-level", metavar="NAME", help="Start with all atoms in this level, and the dipole of their noise."
)
@click.option("--from-file", type=PATH, metavar="FILE.h5", help="Carry on from the end of this trace.")
@click.option(
    "--tolerance",
    type=click.FloatRange(1e-12, 1e-2),
    metavar="ERROR",
    help="Of one step.  [default: 1e-06; without a duration, 1e-05]",
)
@click.option("--shots", type=int, metavar="M", help="Also make so many runs with quantum and thermal noise.")
@click.option("--seed", type=int, metavar="S", help="Of their random numbers.  [default: 0]")
@jobs_option
def evolve(
    config_path: Path,
    settings: tuple[str, ...],
    duration: float | None,
    output: Path | None,
    as_json: bool,
    no_plot: bool,
    overwrite: bool,
    seed_photons: float | None,
    asymmetry: float | None,
    from_state: int | None,
    from_level: str | None,
    from_file: Path | None,
    tolerance: float | None,
    shots: int | None,
    seed: int | None,
    jobs: int | None,
) -> None:
    """Integrate one point in time, and name its behaviour, measure its pulse or run its sequence.

    Fix every axis with --set.

    \b
    Example:
      badcav evolve fig5b.toml --set w=10 --set delta_0=5 --duration 5
    """
    from badcav_cli.config.messages import counted
    from badcav_cli.results.trace_result import read_evolution
    from badcav_cli.studies.evolve.evolve import RunOptions
    from badcav_cli.studies.evolve.text import trace_lines
    from badcav_cli.studies.evolve.trace_path import evolve_to_file

    earlier = read_evolution(from_file) if from_file else None
    options = RunOptions(seed_photons, asymmetry, tolerance, from_state, from_level, earlier, shots, seed)
    config = load(config_path, settings)
    with Meter() as meter:
        result = evolve_to_file(config, options, duration, output, overwrite, meter, jobs)
    written = [output := Path(str(result.file))]
    if not no_plot and may_draw_beside(figure := beside(output, ".png"), overwrite):
        from badcav_cli.plots.in_time.evolution import save_evolution_figure

        save_evolution_figure(figure, result)
        written.append(figure)
    names, steps = " and ".join(map(str, written)), counted(len(result.time) - 1, "step")
    _log.info("Wrote %s: %s, %s of atoms.", names, steps, counted(result.classes, "class"))
    if as_json:
        echo_json(result.as_json() | {"file": str(output)})
    else:
        click.echo("\n".join(trace_lines(result)))
