"""Write and read a sweep's result as an HDF5 file that xarray opens."""

import io
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from badcav_cli.config.grid import Axis
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.quantities import BEHAVIOURS, PER_STATE, PER_STEP, QUANTITIES, AllanDoubt, Doubt
from badcav_cli.results.hdf5_container import (
    SWEEP,
    add_array,
    add_dimension,
    new_image,
    open_ours,
    read_config,
    read_warnings,
)
from badcav_cli.results.sweep_contents import Boundaries, Contents
from badcav_cli.solver_records import Reason, Status
from badcav_cli.steady.domains import Domain

_MISSING = -1  # in the file, for a count or a warning flag that has no value
_DOMAINS = {domain.name: domain.value for domain in Domain}
# These arrays hold codes, and the file gives the name of each code.
_FLAGS = {
    "domain": _DOMAINS,
    "status": {status.name.lower(): status.value for status in Status},
    "behaviour": BEHAVIOURS,
    "doubt": {str(doubt.name): doubt.value for doubt in Doubt},
    "allan_doubt": {str(doubt.name): doubt.value for doubt in AllanDoubt},
    "reason": {"pending": -1} | {reason.name.lower(): reason.value for reason in Reason},
}


def result_image(result: Contents) -> memoryview:
    """Return the bytes of the result's HDF5 file."""
    image = io.BytesIO()
    with new_image(image, SWEEP, result.title, result.config, result.warnings) as file:
        file.attrs.update(
            checksum=result.checksum(), bins_wanted=result.too_few_bins, overrides=result.overrides
        )
        grid = [
            add_dimension(file, axis.name, axis.values, axis.units, axis.long_name) for axis in result.axes
        ]
        for dimension, axis in zip(grid, result.axes, strict=True):
            dimension.attrs["scale"] = "log" if axis.log else "linear"
            extras = {"typed_units": axis.typed, "label": axis.label}
            dimension.attrs.update({name: text for name, text in extras.items() if text})
        state = add_dimension(
            file, "state", np.arange(result.data["photons"].shape[-1]), "1", "state, by delta and photons"
        )
        last = dict.fromkeys(PER_STATE, state)
        if "step_excited" in result.data:
            steps = np.arange(result.data["step_excited"].shape[-1])
            last |= dict.fromkeys(
                PER_STEP,
                add_dimension(file, "step", steps, "1", "step of the sequence"),
            )
        for name in result.data:
            quantity, values = QUANTITIES[name], _stored_values(result, name)
            dataset = add_array(
                file,
                name,
                values,
                [*grid, last.get(name)],
                quantity.units,
                quantity.long_name,
            )
            if name in _FLAGS:
                _add_flags(dataset, _FLAGS[name])
            is_count = quantity.fill == _MISSING and name not in _FLAGS
            if is_count or quantity.flag_of:  # xarray would take their padding for data
                dataset.attrs["_FillValue"] = values.dtype.type(_MISSING)
            if name.endswith("doubt"):  # its flags are bits, of which several can be set
                dataset.attrs["flag_masks"] = dataset.attrs["flag_values"]
        if result.boundaries:
            _write_boundaries(
                file.create_group("boundaries", track_order=True), result.axes, result.boundaries
            )
    return image.getbuffer()


def read_contents(path: Path) -> Contents:
    with open_ours(path, SWEEP) as file:
        (config, renamed), version = read_config(file), int(file.attrs["format_version"])
        axes = tuple(_read_axis(dimension[0]) for dimension in file["domain"].dims)

        def stored(name: str) -> str:
            """Return the name under which the file stores the quantity `name`.

            Old files (format 4 or earlier) appended "_" to it if a swept axis had the same name.
            """
            return stored(f"{name}_") if name in (axis.name for axis in axes) else name

        data = {
            name: np.asarray(file[stored(name)][()])
            for name, quantity in QUANTITIES.items()
            if quantity.since <= version and (stored(name) in file or not quantity.option)
        }
        shape = tuple(len(axis.values) for axis in axes)
        for name, values in data.items():
            last = (["state"] if name in PER_STATE else []) + ([stored("step")] if name in PER_STEP else [])
            if values.shape != (*shape, *(len(file[dimension]) for dimension in last)):
                raise ValueError(f"{name} does not fit the axes")
            if QUANTITIES[name].flag_of:
                values[values == _MISSING] = 0
        if not np.isin(data["domain"], list(Domain)).all():
            raise ValueError("a domain code is unknown")
        boundaries = _read_boundaries(file["boundaries"], axes) if "boundaries" in file else None
        attributes = {name: str(value) for name, value in file.attrs.items()}
        axes = tuple(replace(axis, name=renamed.get(axis.name, axis.name)) for axis in axes)
        title, overrides, bins = attributes["title"], attributes["overrides"], int(attributes["bins_wanted"])
        return Contents(
            title, config, axes, data, boundaries, bins, overrides, attributes, read_warnings(file)
        )


def _stored_values(result: Contents, name: str) -> np.ndarray:
    """Return a copy of the result's array `name`, as the file stores it.

    Only warning flags, such as `doubt`, differ. In memory, 0 means both "no warning" and "no value to warn
    about". The file has −1 for the latter.
    """
    values = result.data[name].copy()
    if subject := QUANTITIES[name].flag_of:
        values[(values == 0) & np.isnan(result.data[subject])] = _MISSING
    return values


def _add_flags(dataset: h5py.Dataset, flags: Mapping[str, int]) -> None:
    dataset.attrs.update(
        flag_values=np.array(list(flags.values()), dataset.dtype), flag_meanings=" ".join(flags)
    )


def _read_axis(dataset: h5py.Dataset) -> Axis:
    attrs = dataset.attrs
    texts = attrs["units"], attrs["long_name"], attrs.get("typed_units", ""), attrs.get("label", "")
    parse_unit(texts[2])  # an edited file is refused here
    return Axis(dataset.name.lstrip("/"), dataset[()], attrs["scale"] == "log", *texts)


def _write_boundaries(group: h5py.Group, axes: tuple[Axis, ...], boundaries: Boundaries) -> None:
    point = add_dimension(group, "point", np.arange(len(boundaries.points)), "1", "point on a boundary")
    side = add_dimension(group, "side", np.arange(2), "1", "side of the boundary")
    _add_flags(
        add_array(group, "between", boundaries.between, [point, side], "1", "the domains to either side"),
        _DOMAINS,
    )
    samples = group.create_group("samples", track_order=True)
    samples.attrs["failed"] = boundaries.failed
    sample = add_dimension(
        samples, "sample", np.arange(len(boundaries.samples)), "1", "point computed off the grid"
    )
    _add_flags(add_array(samples, "domain", boundaries.domains, [sample], "1", "domain"), _DOMAINS)
    for k, axis in enumerate(axes):
        for part, places, row in ((group, boundaries.points, point), (samples, boundaries.samples, sample)):
            array = add_array(part, axis.name, places[:, k], [row], axis.units, axis.long_name)
            if f"{axis.name}_at" not in (other.name for other in axes):
                part[f"{axis.name}_at"] = array  # in xarray, the root's coordinate hides the first name


def _read_boundaries(group: h5py.Group, axes: tuple[Axis, ...]) -> Boundaries:
    samples = group["samples"]
    names = [axis.name for axis in axes]
    points, places = (np.column_stack([part[name][()] for name in names]) for part in (group, samples))
    return Boundaries(
        points, group["between"][()], places, samples["domain"][()], int(samples.attrs["failed"])
    )
