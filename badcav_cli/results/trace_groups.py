"""Write and read the groups of a trace's file.

They hold the runs with noise, what a later run needs to carry on from the trace, and a sequence's steps.
"""

from collections.abc import Sequence
from dataclasses import fields

import h5py
import numpy as np

from badcav_cli.dynamics.measures.step_results import StepResult
from badcav_cli.dynamics.shots.statistics import Shots
from badcav_cli.dynamics.start.state import PulseStart, Snapshot
from badcav_cli.media.in_time.class_error import FOLDS, Memory
from badcav_cli.media.in_time.classes import ClassAxis, ClassGrid
from badcav_cli.quantities import PER_STEP, Quantity
from badcav_cli.results.hdf5_container import add_array, add_dimension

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


# The unit and the long name of each axis along which the atoms are divided into classes.
_CLASS_AXES = {
    "age": ("1", "number of a beam's speed, plus the part of the flight that is over"),
    "drift": ("s-1", "k times the speed along the cavity"),
    "phase": ("1", "phase of the standing wave"),
    "shift": ("s-1", "shift of a bin of atoms"),
    "site": ("1", "intensity of the mode at a site"),
}


def write_snapshot(group: h5py.Group, snapshot: Snapshot) -> None:
    time, field, density, grid, depth, probe_angle, memory, is_seeded = snapshot
    width = next((axis.unit for axis in grid.axes if axis.name == "shift"), 0.0)
    group.attrs.update(width=width, depth=depth, field_real=field.real, field_imag=field.imag)
    group.attrs.update(time=time, probe_angle=probe_angle, is_seeded=int(is_seeded))
    group.attrs.update(remembered_times=memory.times, remembered_areas=memory.areas)
    dimensions = [add_dimension(group, "entry", np.arange(len(density)), "1", "entry of the density matrix")]
    for name, places, shares, _ in grid.axes:
        dimensions.append(add_dimension(group, name, places, *_CLASS_AXES.get(name, ("1", "kind of atoms"))))
        add_array(group, _shares_name(name), shares, dimensions[-1:], "1", "share of the atoms")
    add_array(group, "density", density.reshape(-1, *grid.shape), dimensions, "1", "density matrix")


def read_snapshot(group: h5py.Group, time: float = 0.0, field: complex = 0j) -> Snapshot:
    """Read the state of the field and the atoms at one instant, from which a run in time can carry on.

    `time` (s) and `field` (the complex amplitude E) are used only if the file is too old to hold them.
    """
    density, attrs, units = group["density"][()], group.attrs, {"shift": float(group.attrs["width"])}
    names = [dimension[0].name.rpartition("/")[2] for dimension in group["density"].dims][1:]
    axes = (
        ClassAxis(name, group[name][()], group[_shares_name(name)][()], units.get(name, 1.0))
        for name in names
    )
    return Snapshot(
        time := float(attrs.get("time", time)),
        complex(attrs.get("field_real", field.real), attrs.get("field_imag", field.imag)),
        density.reshape(len(density), -1),
        ClassGrid(tuple(axes)),
        float(attrs.get("depth", 0.0)),
        float(attrs.get("probe_angle", 0.0)),
        Memory(attrs.get("remembered_times", time + 0 * FOLDS), attrs.get("remembered_areas", 0 * FOLDS)),
        bool(attrs.get("is_seeded", False)),
    )


def write_pulse_start(group: h5py.Group, start: PulseStart) -> None:
    group.attrs.update(frame=start.frame, noise_photons=start.noise_photons, has_gain=int(start.has_gain))
    if len(start.time):
        time = add_dimension(group, "earlier_time", start.time, "s", "time in the earlier runs of the pulse")
        add_array(group, "earlier_field_real", start.field.real, [time], "1", "real part of the field")
        add_array(group, "earlier_field_imag", start.field.imag, [time], "1", "imaginary part of the field")
    if start.origin:
        write_snapshot(group.create_group("origin", track_order=True), start.origin)


def read_pulse_start(group: h5py.Group) -> PulseStart:
    time, real, imaginary = (
        group[name][()] if name in group else np.zeros(0)
        for name in ("earlier_time", "earlier_field_real", "earlier_field_imag")
    )
    frame, noise, has_gain = (float(group.attrs[name]) for name in ("frame", "noise_photons", "has_gain"))
    origin = read_snapshot(group["origin"]) if "origin" in group else None
    return PulseStart(time, real + 1j * imaginary, frame, noise, bool(has_gain), origin)


def _shares_name(axis: str) -> str:
    return "bin_share" if axis == "shift" else f"{axis}_share"


# The unit and the long name of those fields of a step that are not quantities of a sweep.
_OWN = {"name": Quantity("1", "name"), "start": Quantity("s", "start"), "end": Quantity("s", "end")}


def write_steps(group: h5py.Group, steps: Sequence[StepResult]) -> None:
    step = add_dimension(group, "step", np.arange(len(steps)), "1", "step of the sequence")
    for name in (item.name for item in fields(StepResult)):
        values = np.array(
            [getattr(one, name) for one in steps], h5py.string_dtype() if name == "name" else float
        )
        quantity = _OWN.get(name) or PER_STEP[f"step_{name}"]
        if name == "name":  # text cannot be compressed as `add_array` does it
            group.create_dataset(name, data=values).dims[0].attach_scale(step)
        elif not (quantity.needs_shots and np.isnan(values).all()):
            add_array(group, name, values, [step], quantity.units, quantity.long_name)


def read_steps(group: h5py.Group) -> tuple[StepResult, ...]:
    names = [item.name for item in fields(StepResult)[1:] if item.name in group]
    rows = zip(group["name"].asstr(), *(group[name][()].tolist() for name in names), strict=True)
    return tuple(StepResult(name, **dict(zip(names, numbers, strict=True))) for name, *numbers in rows)
