"""The runs in time that some sections ask for at every point. Only their numbers are kept."""

from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from badcav_cli.analysis.dynamics.evolution import fire, switch_on
from badcav_cli.analysis.quantities import BEHAVIOURS, IN_TIME, PER_POINT, PULSE, RUN_LENGTH
from badcav_cli.arrays import Integers
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.errors import BadcavError
from badcav_cli.results.result import POINT_ROW, STATE_ROW, Chunk


def compute_in_time(config: Config, ids: Integers, places: Values, section: str) -> Chunk:
    """Of the first point. A run that fails has the length 0."""
    row, at = np.zeros(1, POINT_ROW), {name: values[0] for name, values in places.items()}
    try:
        found, duration = {"dynamics": _switched_on, "pulse": _fired}[section](config, at)
    except (BadcavError, np.linalg.LinAlgError):  # `badcav evolve` at this point tells the user why
        found, duration = {}, 0.0
    row["id"], found[RUN_LENGTH[section]] = ids, duration
    for name in IN_TIME[section]:
        row[name] = PER_POINT[name].fill if found.get(name) is None else found[name]
    return Chunk(row, np.zeros(0, STATE_ROW))


def _switched_on(config: Config, at: dict[str, float]) -> tuple[dict[str, Any], float]:
    assert config.dynamics
    verdict, duration = switch_on(config.laser(at), config.dynamics.duration)
    return asdict(verdict) | {"behaviour": BEHAVIOURS[verdict.behaviour]}, duration


def _fired(config: Config, at: dict[str, float]) -> tuple[dict[str, Any], float]:
    start = config.pulse_start(at)
    assert start
    pulse, duration = fire(config.laser(at), start)
    return dict(zip(PULSE, astuple(pulse) if pulse else (), strict=False)), duration
