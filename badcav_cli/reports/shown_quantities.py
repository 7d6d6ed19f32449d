"""Describe a sweep's quantities for its HTML report, with the units, scales and colours of the figures."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import LogNorm

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.plots.sweeps.curves import FROM_ZERO, band_of, is_logarithmic
from badcav_cli.plots.sweeps.quantity_map import blank_words, colour_scale, map_values
from badcav_cli.plots.sweeps.shown_units import DRAWABLE, choose_unit, quantity_values, usual_step
from badcav_cli.quantities import DONE_MARK, PER_STATE, PER_STEP
from badcav_cli.reports.packed_arrays import PackedArrays
from badcav_cli.results.sweep_result import Result

COLOUR_MAPS = {
    name: mpl.colormaps[name](range(256), bytes=True)[:, :3].tolist()
    for name in ("viridis", "viridis_r", "coolwarm")
}


def names_with_values(result: Result) -> list[str]:
    """Return the names of the sweep's plottable quantities that have a finite value at some grid point.

    Flags, category codes and bookkeeping entries, such as the duration of a run, are left out.
    """
    return [
        name
        for name, one in DRAWABLE.items()
        if name in result.data
        and name not in DONE_MARK.values()
        and one.dtype != "int8"
        and np.isfinite(quantity_values(result, name)).any()
    ]


def describe_quantity(result: Result, name: str, arrays: PackedArrays) -> dict[str, Any]:
    """Return a dict that tells the HTML report how to plot the quantity `name`; add its values to `arrays`.

    The entry "units" lists two display units: the default, and the one for the checkbox "Rates in Hz".
    """
    declared, values = DRAWABLE[name], quantity_values(result, name)
    band, doubted = band_of(result, name), result.doubted(name)
    units = [choose_unit(name, values, hertz) for hertz in (False, True)]
    on_map = map_values(result, name)
    is_plane = sum(len(axis.values) > 1 for axis in result.axes) > 1
    steps = np.moveaxis(on_map, -1, 0) if name in PER_STEP else [on_map]
    return {
        "name": name,
        "meaning": declared.long_name + (result.averaging_words if name == "allan_total" else ""),
        "per": "state" if name in PER_STATE else "step" if name in PER_STEP else "point",
        "values": arrays.add(values),
        "units": [{"size": unit.size, "name": typeset(unit.name)} for unit in units],
        "logOver": {"linear": is_logarithmic(name, False), "log": is_logarithmic(name, True)},
        "fromZero": name in FROM_ZERO,
        "isWhole": declared.dtype.startswith("int"),
        "scales": [_scale(name, step) for step in steps] if is_plane else [],
        "usualStep": usual_step(result, name) if name in PER_STEP else None,
        "blank": None if name in PER_STATE else blank_words(name),
        "doubted": arrays.add(doubted) if doubted.any() else None,
        "band": band and {"low": arrays.add(band.low), "high": arrays.add(band.high), "words": band.words},
    }


def _scale(name: str, values: Reals) -> dict[str, Any] | None:
    """Return the colour scale for a map of the quantity `name`, as a dict; None if no value is finite.

    It gives the "range" in the units of `values`, whether it is "log", the colormap's name ("colours"), and
    whether values are "clipped" at the low and the high end.
    """
    if not len(known := values[np.isfinite(values)]):
        return None
    norm, colours = colour_scale(known, DRAWABLE[name])
    assert norm.vmin is not None and norm.vmax is not None
    return {
        "range": [float(norm.vmin), float(norm.vmax)],
        "log": isinstance(norm, LogNorm),
        "colours": colours,
        "clipped": [bool(known.min() < norm.vmin), bool(known.max() > norm.vmax)],
    }
