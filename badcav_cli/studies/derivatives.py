"""Differentiate with respect to a config's parameters, through whatever expressions depend on them.

Many parameters cannot be negative, so the finite differences are one-sided, and Richardson's extrapolation
restores their accuracy. The steps of all the parameters are evaluated together, as one batch of lasers.
"""

import contextlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.value_ranges import check_points
from badcav_cli.errors import InputError
from badcav_cli.steady.laser import Laser

_FIRST_CHANGE = 0.05  # the most that the first step may change any number of the laser, relatively
_ROUNDING = 1e-14  # the least error of a relative change
_CANDIDATES = np.append(0.0, 2.0 ** np.arange(-150, 100))  # for the first step, whatever the units
_HALVINGS = 2.0 ** -np.arange(16)  # among them is a step at which neither the curvature nor rounding rules
_JITTER = 0.5 + 1e-5 * np.arange(6)  # steps too close to show the function's shape, only its rounding
_ORDERS = 4  # rounds of Richardson's extrapolation; each removes one more power of the step from the error
_LINEAR_STEP = 2.0**-16  # of the first step: curvature and rounding then each leave about seven digits
_PRECISE = 1e-7  # relative; a slope with a larger error is tried with smaller steps


def point_values(config: Config) -> dict[str, float]:
    """Return the value, in SI, of every parameter of a config that is fixed at one point."""
    values = config.resolve(_fixed(config))
    return {name: float(values[name]) for name in (*_fixed(config), *config.parameters)}


def free_parameters(config: Config) -> list[str]:
    """Return the names of the parameters on which the laser depends smoothly."""
    idle = ("f_lower", "f_upper", *config.unused, *config.constants, *_only_asked_with(config))
    return [name for name in (*_fixed(config), *config.parameters) if name not in idle]


def _only_asked_with(config: Config) -> list[str]:
    """Return the names of the config's keys that serve only an analysis, and do not affect the laser.

    They are the keys required by those TOML sections that leave the laser itself unchanged.
    """
    asking = [section for section in config.sections if not section.acts_on_laser]
    return [key for section in asking for key in section.needed]


def derivatives(
    config: Config, names: Sequence[str], linewidth: float, function: Callable[[Laser], Reals]
) -> tuple[Reals, Reals]:
    """Differentiate `function(laser)` with respect to each parameter in `names`, at the config's point.

    Return (derivatives, their errors), each of the shape (names, outputs). `function` maps a batch of lasers
    to an array (lasers, outputs) of values of order 1. The atoms' `linewidth` (s⁻¹) sets the step of a small
    rate. A derivative that vanishes within rounding, as by symmetry, is 0; one that does not converge is NaN.
    """
    first = _first_steps(config, names, linewidth, by_own_size=False)
    slopes, errors = _extrapolated(config, names, first, function)
    # A rate far below the linewidth may still act on its own scale, as the coupling of a bright laser does.
    rough = ~np.all((errors <= _PRECISE * np.abs(slopes)) | (slopes == 0), axis=1)
    own = _first_steps(config, names, linewidth, by_own_size=True) if rough.any() else first
    if len(again := np.flatnonzero(rough & (np.abs(own) < np.abs(first)))):
        finer, finer_errors = _extrapolated(config, [names[k] for k in again.tolist()], own[again], function)
        better = (finer_errors < errors[again]) | np.isnan(slopes[again])
        slopes[again], errors[again] = np.where(better, [finer, finer_errors], [slopes[again], errors[again]])
    return slopes, errors


def nearby_lasers(config: Config, names: Sequence[str], linewidth: float) -> tuple[list[Laser], Reals]:
    """Change each parameter in `names` by a step so small that the laser responds linearly.

    Return (the changed laser for each name, each step in SI). The atoms' `linewidth` (s⁻¹) sets the step of a
    rate that is about zero.
    """
    natural, own = (_first_steps(config, names, linewidth, by_own_size) for by_own_size in (False, True))
    steps = _LINEAR_STEP * np.where(np.abs(own) > _LINEAR_STEP * np.abs(natural), own, natural * _LINEAR_STEP)
    nudges = ({name: np.array([step])} for name, step in zip(names, np.nan_to_num(steps), strict=True))
    return [next(config.lasers(_fixed(config), nudge))[1] for nudge in nudges], steps


def _extrapolated(
    config: Config, names: Sequence[str], first: Reals, function: Callable[[Laser], Reals]
) -> tuple[Reals, Reals]:
    steps = np.outer(np.nan_to_num(first), [0, *_HALVINGS, *_JITTER])
    parts = [(rows, function(laser)) for rows, laser in config.lasers(_fixed(config), _nudges(names, steps))]
    values = np.concatenate([part for _, part in parts])[
        np.argsort(np.concatenate([rows for rows, _ in parts]))
    ]
    here, halved, jittered = np.split(values.reshape(*steps.shape, -1), [1, 1 + len(_HALVINGS)], axis=1)
    noise = _ROUNDING + np.abs(np.diff(jittered, 3, axis=1)).max(axis=1)

    lengths = np.outer(first, _HALVINGS)[..., None]
    table = (halved - here) / lengths
    for order in range(1, _ORDERS + 1):
        table = table[:, 1:] + np.diff(table, axis=1) / (2**order - 1)
    errors = np.nan_to_num(
        np.abs(np.diff(table, axis=1)) + noise[:, None] / np.abs(lengths[:, _ORDERS + 1 :]), nan=np.inf
    )
    best = errors.argmin(axis=1, keepdims=True)
    slope, error = np.take_along_axis(table, best + 1, 1)[:, 0], np.take_along_axis(errors, best, 1)[:, 0]
    vanishes = (np.abs(slope) < 10 * error) & (error * np.abs(first[:, None]) < np.maximum(1e-9, 1e3 * noise))
    known = np.select([vanishes, error <= 0.1 * np.abs(slope)], [0.0, slope], math.nan)
    return known, error + np.abs(slope - known)


def _fixed(config: Config) -> dict[str, Reals]:
    return {axis.name: axis.values[0] for axis in config.axes}


def _nudges(names: Sequence[str], steps: Reals) -> dict[str, Reals]:
    """Lay out trial `steps` (names, trials) as a table in which each row changes just one parameter.

    Return each name's column, of length names × trials: its own steps in its own block of rows, and else 0.
    """
    return {
        name: np.where(np.arange(len(names))[:, None] == k, steps, 0.0).ravel()
        for k, name in enumerate(names)
    }


def _first_steps(config: Config, names: Sequence[str], linewidth: float, by_own_size: bool) -> Reals:
    """Return the largest finite-difference step, in SI, for each parameter in `names`.

    The step changes none of the laser's inputs by over 5%. For a rate far below the atoms' `linewidth` (s⁻¹),
    that is 5% of the linewidth, unless `by_own_size`. A step is negative at the top of the parameter's
    allowed range, and NaN if there is no room on either side.
    """
    candidates = np.tile(_CANDIDATES, (len(names), 1))
    values = config.resolve(_fixed(config), _nudges(names, candidates))
    numbers = [
        (values[key], parameter.kind.rate) for key, parameter in config.names.keys.items() if key in values
    ]
    numbers += [(e(values), bool(e.kind.rate)) for e in config.expressions_of_laser if e.names]
    change = np.zeros(candidates.size)
    for number, rate in numbers:
        start, natural = np.ravel(number)[0], linewidth if rate else 1.0
        change = np.fmax(
            change,
            np.abs(number - start)
            / (abs(start) if abs(start) > 1e-3 * natural * (not by_own_size) else natural),
        )
    too_far = np.pad(change.reshape(candidates.shape) > _FIRST_CHANGE, [(0, 0), (0, 1)], constant_values=True)
    steps: Reals = _CANDIDATES[np.maximum(too_far.argmax(axis=1) - 1, 1)]
    with contextlib.suppress(InputError):
        check_points(config, _fixed(config), _nudges(names, steps[:, None]))
        return steps
    return np.array([_allowed_step(config, name, step) for name, step in zip(names, steps, strict=True)])


def _allowed_step(config: Config, name: str, step: float) -> float:
    for attempt in step * np.outer(0.25 ** np.arange(4), [1, -1]).ravel():
        with contextlib.suppress(InputError):
            check_points(config, _fixed(config), {name: np.array([attempt])})
            return float(attempt)
    return math.nan
