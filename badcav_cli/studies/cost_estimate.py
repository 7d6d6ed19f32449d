"""Estimate what a config will cost, before it is run."""

import numpy as np

from badcav_cli.config.config import Config
from badcav_cli.config.grid import grid_point
from badcav_cli.dynamics.runner.single_step import OPEN_WORK
from badcav_cli.dynamics.steppers.even_steps import SplitSteps
from badcav_cli.media.in_time.model import OPEN_DIGITS, OPEN_TOLERANCE, Demand
from badcav_cli.steady.verdicts.point_report import why_unsolvable

# The cost of [dynamics], as measured on the map of the paper's Fig. 5(b).
_SAMPLED_POINTS = 100  # random points of the grid, whose mean cost stands for all
_PULSING_STEPS = 32_000  # steps of a run in which the light pulses
_QUIET_SECONDS = 0.02  # s, for a steady or dark point
_ENTRY_SECONDS = 6e-8  # s, for one entry of ρ in one step
_STEP_OVERHEAD = 200  # entries that cost as much as a step's own upkeep


def dynamics_seconds(config: Config) -> tuple[float, float]:
    """Estimate how long the runs in time of [dynamics] take for the whole grid, in s on one core.

    Return (the time if the light pulses at no point, the time if it pulses at every point).
    """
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
