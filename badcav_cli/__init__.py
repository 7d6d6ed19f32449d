"""Steady states, stability and phase diagrams of bad-cavity lasers.

The names in `__all__` are the public API. They load on first use, so that the command starts fast.
"""

from typing import TYPE_CHECKING, Any

from badcav_cli.errors import BadcavError, InputError
from badcav_cli.version import __version__

if TYPE_CHECKING:
    from badcav_cli.api import (
        analyse_noise,
        analyse_point,
        evaluate,
        evolve,
        find_orbits,
        find_window,
        fit,
        load_config,
        open_result,
        optimise,
        plot,
        report,
        run_sweep,
        species,
        verify,
    )

__all__ = [
    "BadcavError",
    "InputError",
    "__version__",
    "analyse_noise",
    "analyse_point",
    "evaluate",
    "evolve",
    "find_orbits",
    "find_window",
    "fit",
    "load_config",
    "open_result",
    "optimise",
    "plot",
    "report",
    "run_sweep",
    "species",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from badcav_cli import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
