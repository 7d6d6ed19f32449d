"""What a config will cost, before it is run."""

import numpy as np

from badcav_cli.analysis.dynamics.evolution import OPEN_DIGITS, OPEN_WORK
from badcav_cli.analysis.stepping.classes import Demand
from badcav_cli.config.config import Config
from badcav_cli.config.schema.grid import grid_point
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.relaxation import relaxation

# For the cost of [dynamics], as measured on the map of the paper's Fig. 5(b).
_SAMPLED_POINTS, _PULSING_STEPS = 100, 32_000
_QUIET_SECONDS, _ENTRY_SECONDS = 0.02, 6e-8  # of a steady or dark point; and of one entry of ρ in one step
_STEP_OVERHEAD = 25  # classes that cost as much as a step's own upkeep


def dynamics_seconds(config: Config) -> tuple[float, float]:
    """The time of [dynamics] on one core, roughly: if every point is quiet, and if every point pulses."""
    sample = np.unique(np.random.default_rng(0).integers(config.size, size=_SAMPLED_POINTS))
    costs = []
    for flat in sample:
        laser = config.laser(grid_point(config.axes, flat))
        if laser.atom.pump_limit[0] > 0 and relaxation(laser.atom).resolved:
            layout = pattern(laser.atom.scheme)
            demand = Demand(0.0, OPEN_DIGITS, config.solver_options.bins)
            classes = demand.fewest(laser, (config.dynamics and config.dynamics.duration) or np.inf)
            entries = (classes + _STEP_OVERHEAD) * (layout.slow + layout.optical + 1)
            costs.append(min(_PULSING_STEPS * entries, OPEN_WORK) * _ENTRY_SECONDS)
    quiet = config.size * _QUIET_SECONDS
    return quiet, quiet + config.size * sum(costs) / len(sample)
