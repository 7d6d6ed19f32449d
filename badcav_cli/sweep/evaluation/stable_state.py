"""Evaluate the one stable state of each point, for a search that asks about very many points."""

from collections.abc import Sequence

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.physics.cavity import take_cavities
from badcav_cli.quantities import LIGHT
from badcav_cli.steady.domains import Domain
from badcav_cli.steady.noise.doubts import thermal_flags
from badcav_cli.steady.verdicts.solve import points_at_once
from badcav_cli.sweep.evaluation.one_quantity import options_for
from badcav_cli.sweep.evaluation.points import verdicts_at

_FEW = 128  # points that are solved together without asking how costly they are


def stable_states(config: Config | str, places: Values, names: Sequence[str]) -> dict[str, Reals]:
    """Return the quantities `names` of the laser's stable state, at each point of the columns `places`.

    They are NaN outside domain I, where there is just one state and it is stable, and where thermal light
    would change the atoms. The dict also has `domain`, and `root_distance`: the least |Re λ| of any
    disturbance, over the dipole's damping γ⊥.
    """
    config, size = (
        restore_config(config) if isinstance(config, str) else config,
        len(next(iter(places.values()))),
    )
    found = {name: np.full(size, np.nan) for name in (*names, "domain", "root_distance")}
    options = options_for(list(names))
    step = max(
        points_at_once(config.laser({name: values[0] for name, values in places.items()}), options)
        if size > _FEW
        else 0,
        _FEW,
    )
    for first in range(0, size, step):
        for rows, laser, verdicts in verdicts_at(
            config, {name: values[first : first + step] for name, values in places.items()}, options
        ):
            points, states, rows = verdicts.points, verdicts.states, rows + first
            nearest = points["root_distance"].copy()
            np.fmin.at(nearest, states["point"], states["root_distance"])
            found["domain"][rows], found["root_distance"][rows] = (
                points["domain"],
                nearest / np.maximum(points["damping"], 1e-300),
            )
            states = states[points["domain"][states["point"]] == Domain.I]
            cavity, own = take_cavities(laser.cavities, states["point"]), points.take(states["point"])
            with np.errstate(
                all="ignore"
            ):  # a probe may have overwhelmed the atoms, which then have no rates
                states = states[thermal_flags(cavity, states["photons"], own) == 0]
            for name in names:
                found[name][rows[states["point"]]] = (
                    points[name][states["point"]] if name in LIGHT else states[name]
                )
    return found
