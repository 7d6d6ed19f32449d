"""What a later run needs to carry on from a trace, as groups of its file."""

import h5py
import numpy as np

from badcav_cli.analysis.time_equations.classes import ClassAxis, ClassGrid
from badcav_cli.analysis.time_equations.memory import FOLDS, Memory
from badcav_cli.analysis.time_equations.start import PulseStart, Snapshot
from badcav_cli.results.container import add_array, add_dimension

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
    """`time` and `field` stand in for what the groups of earlier formats lack."""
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
