"""Find how far pulsing light survives when a parameter is moved to where the steady state is stable."""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.dynamics.orbits.flow import Flow, LostOrbitError
from badcav_cli.dynamics.start.state import twisted, unsymmetric
from badcav_cli.media.in_time.model import OPEN_TOLERANCE

_FEWEST_PERIODS = 100  # of one run, however many classes there are
_MOST_PERIODS = 6000  # of one run, however few
_WORK = 1.5e5  # periods times entries of ρ, which sets a run's length between those two
_PARTS = 20  # of a run, whose swings are compared
_STILL = 0.01  # of the mean photons: light that swings by less has come to rest
_FADING = 0.99  # of itself: a swing that falls steadily below this, in a run's last third, is dying
_BEYOND = 0.05  # of the parameter's coordinate: how far on the unstable side the light is started
_FIRST_STEP = 0.004  # of that coordinate, into the stable side; it doubles while the light lasts
_HALVINGS = 3  # of the gap between where the light lasted and where it died
_KICK = 1e-3  # the first field over the steady one, and the asymmetry of the first atoms


class Carried(NamedTuple):
    reach: float  # the farthest place at which it lasted; 0 if it did not
    error: float  # twice the way to where it died quickly, since chaos can last long and still die
    periods: int  # of each run


def carried_across(
    flow: Flow, steady: Reals, period: float, unstable_end: float, stable_end: float
) -> Carried:
    """Find how far pulsing light survives as a parameter is stepped to where the steady state is stable.

    The parameter is scaled to be 0 at the Hopf bifurcation, and reaches to `unstable_end` and `stable_end` on
    the two sides. `steady` is the state's vector at 0, and `period` that of its oscillation, in s. The run
    starts with nearly no light on the unstable side. Return (the farthest value at which the pulsing lasted,
    or 0; its error; the periods run at each value).
    """
    periods = int(np.clip(_WORK / flow.size, _FEWEST_PERIODS, _MOST_PERIODS))
    start = math.copysign(min(_BEYOND, abs(unstable_end) / 2), unstable_end)
    density, field = flow.state(steady)
    equations = flow.equations(start)
    dark = (
        flow.laser_at(start).in_time().settled(flow.grid, flow.demand, flow.demand.frame, _KICK * abs(field))
    )
    density = twisted(unsymmetric(dark, equations.kinds[0].trace, _KICK, 1), equations.optical, _KICK)
    light, life = _lasts(flow, flow.vector(density, complex(_KICK * abs(field))), start, period, periods // 4)
    if life < 1:  # it has found another state, so try from beside the unstable one
        light = _lasts(
            flow,
            steady + 0.1 * np.sin(np.arange(len(steady))) / math.sqrt(len(steady)),
            start,
            period,
            periods // 4,
        )[0]
    reach, step, died, quickly = 0.0, math.copysign(_FIRST_STEP, stable_end), math.inf, 0.0
    halvings = _HALVINGS
    while abs(reach) < 0.999 * abs(stable_end) and halvings >= 0:
        place = (
            math.copysign(min(abs(reach + step), 0.999 * abs(stable_end)), stable_end)
            if math.isinf(died)
            else (reach + died) / 2
        )
        after, life = _lasts(flow, light, place, period, periods)
        if life == 1:
            light, reach, step = after, place, 2 * step
        else:
            died, quickly = place, place if life < 0.15 or not quickly else quickly
        halvings -= math.isfinite(died) * (1 if reach else _HALVINGS + 1)
    return Carried(reach, 2 * abs(quickly - reach) if quickly else 0.0, periods)


def _lasts(flow: Flow, light: Reals, place: float, period: float, periods: int) -> tuple[Reals, float]:
    """Run from the state `light` for so many `periods` of `period` seconds, and see if the pulsing survives.

    Return (the last state's vector, the fraction of the run for which the photons kept oscillating). The
    fraction is 1 if they still do, and 0.9 if that is fading. `place` is the scanned parameter's coordinate.
    """
    swings, each = [], max(periods // _PARTS, 2)
    for part in range(_PARTS):
        try:
            light, _, field = flow.run(light, place, each * period, OPEN_TOLERANCE, each)
        except LostOrbitError:
            return light, 0.0
        photons = np.abs(field) ** 2
        swings.append(np.ptp(photons) / flow.units.field**2)
        if swings[-1] < _STILL * min(photons.mean() / flow.units.field**2, 1) or swings[-1] < 1e-3 * max(
            swings
        ):
            return light, part / _PARTS
    last = swings[-_PARTS // 3 :]
    is_fading = (np.all(np.diff(last) < 0) and last[-1] < _FADING * last[0]) or last[-1] < 0.5 * min(
        swings[1:-2]
    )
    return light, 0.9 if is_fading else 1.0
