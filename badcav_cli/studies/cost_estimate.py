"""What a config will cost, before it is run."""

import numpy as np

from badcav_cli.config.config import Config
from badcav_cli.config.grid import grid_point
from badcav_cli.dynamics.runner.single_step import OPEN_WORK
from badcav_cli.dynamics.steppers.even_steps import SplitSteps
from badcav_cli.media.in_time.model import OPEN_DIGITS, OPEN_TOLERANCE, Demand
from badcav_cli.steady.verdicts.point_report import why_unsolvable

# For the cost of [dynamics], as measured on the map of the paper's Fig. 5(b).
_SAMPLED_POINTS, _PULSING_STEPS = 100, 32_000
_QUIET_SECONDS, _ENTRY_SECONDS = 0.02, 6e-8  # of a steady or dark point; and of one entry of ρ in one step
_STEP_OVERHEAD = 200  # entries that cost as much as a step's own upkeep


def dynamics_seconds(config: Config) -> tuple[float, float]:
    """The time of [dynamics] on one core, roughly: if every point is quiet, and if every point pulses."""
    sample = np.unique(np.random.default_rng(0).integers(config.size, size=_SAMPLED_POINTS))
    costs = []
    for flat in sample:
        laser = config.laser(grid_point(config.axes, flat))
        if config.dynamics and laser.is_fed and not why_unsolvable(laser):
            demand = Demand(0.0, OPEN_DIGITS, OPEN_TOLERANCE, config.dynamics.duration)
            model = laser.in_time()
            entries = (SplitSteps.price if model.moves else 1) * model.entries(demand)
            costs.append(min(_PULSING_STEPS * (entries + _STEP_OVERHEAD), OPEN_WORK) * _ENTRY_SECONDS)
    quiet = config.size * _QUIET_SECONDS
    return quiet, quiet + config.size * sum(costs) / len(sample)
