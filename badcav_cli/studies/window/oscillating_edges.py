"""Examine the Hopf bifurcations in a scan of one parameter, where a steady state starts to oscillate."""

import functools
import math
from typing import NamedTuple

import numpy as np

from badcav_cli.config.config import Config
from badcav_cli.config.grid import Axis
from badcav_cli.config.value_ranges import check_points
from badcav_cli.dynamics.orbits.birth import Crossing, first_points, onset
from badcav_cli.dynamics.orbits.flow import LostOrbitError
from badcav_cli.errors import InputError
from badcav_cli.steady.laser import Laser
from badcav_cli.studies.window.scan import Sample

_QUICK = 2500  # entries of ρ, over the classes; with more, an onset takes longer than the window itself
# What each kind of onset means, in the words of `window` and `orbits`.
ONSETS = {
    "soft": "small pulses grow gently beyond it, and vanish again on the way back",
    "hard": "the light jumps to large pulses, and a kick can start them on the stable side too",
}


class Ruler(NamedTuple):
    """Converts between a parameter's SI `value` and a scaled coordinate, its `place`.

    The coordinate is 0 at `edge`, where a state starts to oscillate, and 1 for a change of about the
    parameter's own size.
    """

    axis: Axis
    edge: float

    @property
    def _size(self) -> float:
        return min(float(np.ptp(self.axis.values)), abs(self.edge) or math.inf)

    def value(self, place: float) -> float:
        return self.edge * math.exp(place) if self.axis.log else self.edge + self._size * place

    def place(self, value: float) -> float:
        return math.log(value / self.edge) if self.axis.log else (value - self.edge) / self._size


def crossing_between(config: Config, axis: Axis, a: Sample, b: Sample) -> tuple[Crossing, Ruler]:
    """Find the state that starts to oscillate between `a` and `b`, two close solved points of the axis.

    Return (that state with its frequency of oscillation, a scaled coordinate of the axis that is 0 there).
    """
    ruler, k = Ruler(axis, (a.value + b.value) / 2), int(np.argmin(a.states["root_distance"]))

    @functools.lru_cache(maxsize=16)
    def laser_at(place: float) -> Laser:
        check_points(config, config.place(at := {axis.name: ruler.value(place)}))
        return config.laser(at)

    shift, photons, frequency = a.states[["shift", "photons", "nearest_frequency"]][k].tolist()
    is_rising = b.states["unstable"].sum() > a.states["unstable"].sum()
    return Crossing(
        laser_at, shift, photons, abs(frequency), 1 if is_rising == (b.value > a.value) else -1
    ), ruler


def quick_onset(crossing: Crossing) -> str | None:
    """Tell how a state starts to oscillate: "soft" (supercritical Hopf) or "hard" (subcritical).

    Return None where that would be slow to find, or cannot be found.
    """
    try:
        model = crossing.laser_at(0.0).in_time()
        is_quick = crossing.frequency > 0 and not model.moves and model.entries(crossing.demand) <= _QUICK
        return onset(crossing, first_points(crossing)[1]) if is_quick else None
    except (LostOrbitError, InputError):
        return None
