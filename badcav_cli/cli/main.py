"""Assemble the `badcav` command from its subcommands, and handle its messages and its exit status."""

import contextlib
import errno
import io
import logging
import os
import signal
import sys
from types import FrameType
from typing import Any

import click

from badcav_cli.cli import (
    check,
    compile,
    evolve,
    export,
    fit,
    info,
    init,
    noise,
    optimise,
    orbits,
    plot,
    point,
    report,
    run,
    species,
    verify,
    window,
)
from badcav_cli.cli.ascii_fallback import spell_out_on
from badcav_cli.errors import BadcavError, InputError
from badcav_cli.executors.process_settings import ENVIRONMENT, collect_seldom, is_command, quick_exit
from badcav_cli.notices import collected_warnings
from badcav_cli.python_messages import in_a_shell
from badcav_cli.version import __version__


class Interrupted(BaseException):
    def __init__(self, number: int) -> None:
        self.number = number


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        with contextlib.suppress(OSError):  # a closed pipe must not cost the work that is still to be saved
            click.echo(prefix + record.getMessage(), err=True)


class _Badcav(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return super().get_command(ctx, "optimise" if cmd_name == "optimize" else cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        log, handler = logging.getLogger("badcav_cli"), _Messages()
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            with collected_warnings() as ctx.meta["warnings"], in_a_shell():
                return super().invoke(ctx)
        except BadcavError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except click.UsageError as error:
            if "extra argument" not in error.message:
                raise
            advice = 'A value with a space needs quotes, as in --set "w=5 Hz".'
            raise click.UsageError(f"{error.message}. {advice}", error.ctx) from None
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT) or error.filename:
                raise
            click.echo(
                f"Error: the output could not be printed: {error.strerror}. Any files are saved.", err=True
            )
            sys.stdout = io.StringIO()  # or Python would try again as it ends
            ctx.exit(1)
        except MemoryError:
            click.echo("Error: out of memory. Use a smaller grid, or fewer processes with -j.", err=True)
            ctx.exit(1)
        except Interrupted as stop:
            advice = (
                " The same command carries on from the saved work." if ctx.invoked_subcommand == "run" else ""
            )
            click.echo(f"\nInterrupted.{advice}", err=True)
            ctx.exit(128 + stop.number)
        finally:
            log.removeHandler(handler)


@click.group(cls=_Badcav, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="badcav")
def cli() -> None:
    """Steady states, stability and phase diagrams of bad-cavity lasers.

    \b
    Example:
      badcav init fig5b
      badcav run fig5b.toml
      badcav point fig5b.toml --set w=200 --set delta_0=100
    """


for _command in (
    init.init,
    species.species,
    check.check,
    run.run,
    plot.plot,
    report.report,
    info.info,
    export.export,
    point.point,
    window.window,
    orbits.orbits,
    noise.noise,
    evolve.evolve,
    fit.fit,
    optimise.optimise,
    verify.verify,
    compile.compile_code,
):
    cli.add_command(_command)


def main() -> None:
    def interrupt(number: int, _: FrameType | None) -> None:
        raise Interrupted(number)

    def rescue(lost: Any) -> None:
        # Python drops an exception that is raised inside a finaliser or a callback from C.
        if isinstance(lost.exc_value, Interrupted):
            os._exit(128 + lost.exc_value.number)
        sys.__unraisablehook__(lost)

    sys.unraisablehook = rescue
    os.environ.update(ENVIRONMENT)
    os.environ["MPLBACKEND"] = "agg"  # figures go to files; a notebook exports a backend that we may lack
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    spell_out_on(sys.stdout, sys.stderr)
    collect_seldom()
    is_command.set()
    with quick_exit():
        cli(prog_name="badcav")
