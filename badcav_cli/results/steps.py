"""The steps of a sequence, as a group of a trace's file."""

from collections.abc import Sequence
from dataclasses import fields

import h5py
import numpy as np

from badcav_cli.analysis.quantities import PER_STEP, Quantity
from badcav_cli.analysis.sequences.measures import StepResult
from badcav_cli.results.container import add_array, add_dimension

_OWN = {"name": Quantity("1", "name"), "start": Quantity("s", "start"), "end": Quantity("s", "end")}


def write_steps(group: h5py.Group, steps: Sequence[StepResult]) -> None:
    step = add_dimension(group, "step", np.arange(len(steps)), "1", "step of the sequence")
    for name in (item.name for item in fields(StepResult)):
        values = np.array(
            [getattr(one, name) for one in steps], h5py.string_dtype() if name == "name" else float
        )
        quantity = _OWN.get(name) or PER_STEP[f"step_{name}"]
        if name == "name":  # text cannot be packed
            group.create_dataset(name, data=values).dims[0].attach_scale(step)
        elif not (quantity.needs_shots and np.isnan(values).all()):
            add_array(group, name, values, [step], quantity.units, quantity.long_name)


def read_steps(group: h5py.Group) -> tuple[StepResult, ...]:
    names = [item.name for item in fields(StepResult)[1:] if item.name in group]
    rows = zip(group["name"].asstr(), *(group[name][()].tolist() for name in names), strict=True)
    return tuple(StepResult(name, **dict(zip(names, numbers, strict=True))) for name, *numbers in rows)
