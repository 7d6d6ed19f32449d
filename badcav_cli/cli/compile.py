"""`badcav compile` compiles the Numba code in advance, so that later commands need not wait for it."""

import click

from badcav_cli.cli.options import jobs_option
from badcav_cli.errors import BadcavError


@click.command("compile")
@jobs_option
def compile_code(jobs: int | None) -> None:
    """Compile all the code now, so that no later command has to wait.

    Run it once on each kind of compute node before a job array, or while building a container.

    \b
    Example:
      badcav compile -j 2
    """
    from badcav_cli.jit.cache import cache_folder, is_disabled, is_read_only
    from badcav_cli.sweep.precompile import is_complete, precompile

    if is_disabled():
        raise BadcavError("NUMBA_DISABLE_JIT is set, so nothing is compiled. Unset it.")
    if not is_complete() and is_read_only():
        raise BadcavError("the cache cannot be written. Set BADCAV_CACHE_DIR to a folder that can.")
    precompile(jobs, everything=True)
    if not is_complete():
        raise BadcavError(f"the compiled code could not all be kept in {cache_folder()}. Is the disk full?")
    click.echo("All the code is compiled.")
