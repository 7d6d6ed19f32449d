"""The runs with noise, as a group of a trace's file."""

from dataclasses import fields

import h5py
import numpy as np

from badcav_cli.analysis.shots.statistics import Shots
from badcav_cli.results.container import add_array, add_dimension

# Not the trace's own `time` and `offset`: in xarray, a group inherits the dimensions of the root.
_DIMENSIONS = {"time": "shot_time", "offset": "shot_offset"}


def write_shots(group: h5py.Group, shots: Shots) -> None:
    numbers = shots.numbers | {"warnings": "\n".join(shots.warnings)}
    group.attrs.update({name: value for name, value in numbers.items() if value is not None})
    if len(shots.delays):
        shot = add_dimension(group, "shot", np.arange(len(shots.delays)), "1", "shot")
        add_array(group, "delays", shots.delays, [shot], "s", "time of the pulse's peak")
    if len(shots.time):
        shown = add_dimension(group, "shown", np.arange(len(shots.photons)), "1", "one of the first shots")
        time = add_dimension(group, _DIMENSIONS["time"], shots.time, "s", "time from the start of the shot")
        add_array(
            group, "photons", shots.photons, [shown, time], "1", "photons, without the empty cavity's noise"
        )
    if len(shots.offset):
        offset = add_dimension(
            group, _DIMENSIONS["offset"], shots.offset, "Hz", "optical frequency minus the strongest line"
        )
        add_array(group, "spectrum", shots.spectrum, [offset], "Hz-1", "photons per hertz")


def read_shots(group: h5py.Group) -> Shots:
    names = [item.name for item in fields(Shots) if item.name != "warnings"]
    numbers = {name: group.attrs[name].item() for name in names if name in group.attrs}
    arrays = {name: group[name][()] for name in names if name in group}
    arrays |= {name: group[stored][()] for name, stored in _DIMENSIONS.items() if stored in group}
    return Shots(**numbers, **arrays, warnings=tuple(group.attrs["warnings"].splitlines()))
