"""Prepare the data that the page of a sweep draws."""

import math
import shlex
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.path import Path as Outline

from badcav_cli.config.grid import Axis
from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.errors import InputError
from badcav_cli.plots.layout.style import COLOURS
from badcav_cli.plots.sweeps.behaviour_map import STYLES
from badcav_cli.plots.sweeps.domain_shapes import Plane, cell_edges
from badcav_cli.plots.sweeps.shown_units import default_quantity, usual_quantities
from badcav_cli.quantities import BEHAVIOURS, PER_STATE, PER_STEP, QUANTITIES
from badcav_cli.results.sweep_result import Result
from badcav_cli.solver_records import REASONS
from badcav_cli.steady.domains import Domain

MOST_NUMBERS = 12_000_000  # in all the arrays of a page together, which is about 15 MB
MOST_POINTS = 160_000  # of the grid, on one page; a larger grid is thinned
# These domains and behaviours are hatched, with Plotly's patterns.
_PATTERNS = {"other": "\\", "unknown": "x", "undecided": ".", "not_computed": "x"}


def thinned(result: Result) -> tuple[Result, list[str]]:
    """Return (the sweep with ascending axes and few enough points for an HTML page, notes for the reader).

    The longest axis loses every second value until the grid fits. The notes are empty if nothing was dropped.
    """
    picks, size = [np.argsort(axis.values) for axis in result.axes], result.data["domain"].size
    most = min(MOST_POINTS, MOST_NUMBERS * size // sum(array.size for array in result.data.values()))
    if not most:
        raise InputError("one point of this result has too many steps for a page. Use `badcav export`.")
    while math.prod(map(len, picks)) > most:
        k = max(range(len(picks)), key=lambda k: len(picks[k]))
        picks[k] = picks[k][::2]
    axes = tuple(
        replace(axis, values=axis.values[pick]) for axis, pick in zip(result.axes, picks, strict=True)
    )
    kept = math.prod(map(len, picks))
    note = (
        f"This page shows only {kept:,} of the {size:,} points, evenly "
        "chosen. The file and the summary have all."
    )
    data = {name: array[np.ix_(*picks)] for name, array in result.data.items()}
    return replace(result, axes=axes, data=data), [note] if kept < size else []


def sweep_content(result: Result, file: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return (a description of the sweep's axes, quantities and domains for `page.js`, its arrays by name).

    `file` is the name of the result's file, for the `badcav point` command that the page offers.
    """
    arrays = {
        name: array for name, array in result.data.items() if np.isfinite(array).any() or name == "photons"
    }
    meanings, free = result.meanings(), sum(len(axis.values) > 1 for axis in result.axes)
    domains = [
        {
            "code": one.value,
            "name": one.name,
            "colour": colour,
            "pattern": _PATTERNS.get(one.name),
            "meaning": meanings[one],
        }
        for one, colour in COLOURS.items()
        if one in result.data["domain"] or (result.boundaries and one in result.boundaries.domains)
    ]
    behaviours = [
        {
            "code": BEHAVIOURS[name],
            "name": name.replace("_", " "),
            "colour": STYLES[name][0],
            "pattern": _PATTERNS.get(name),
            "meaning": "",
        }
        for name in result.behaviours()
    ]
    usual = [
        name
        for name in (
            *usual_quantities(result)[: free < 2 or "transmission" not in arrays],
            default_quantity(result),
        )
        if name in arrays
    ]
    is_diagram = free > 1 and not arrays.keys() & {"peak_photons", "step_excited"}
    content = {
        "axes": [_axis(axis) for axis in result.axes],
        "quantities": {name: _quantity(name) for name in arrays},
        "first": ("behaviour" if behaviours else "domain") if is_diagram else usual[0],
        "kinds": {"domain": domains, "behaviour": behaviours},
        "reasons": REASONS,
        "steps": result.step_names,
        "command": f"badcav point {shlex.quote(('./' if file.startswith('-') else '') + file)}",
        "regions": _regions(result),
    }
    return content, arrays


def _axis(axis: Axis) -> dict[str, Any]:
    """Describe a swept axis for `page.js`: its label, values and unit, and a `--set` option for each value.

    A rate is shown in Hz or in s⁻¹, as the reader chooses, and anything else in the config's unit.
    """
    unit, is_rate = parse_unit(axis.typed), axis.is_angular
    has_unit = axis.typed and not (axis.key and axis.units == "s-1")
    settings = (
        f"{value / unit.to_si(1):.14g} {axis.typed}" if has_unit else repr(value)
        for value in axis.values.tolist()
    )
    return {
        "name": axis.name,
        "label": axis.label or (f"{axis.long_name}, {axis.name}" if axis.key else axis.name),
        "values": axis.values.tolist(),
        "edges": cell_edges(axis).tolist() if len(axis.values) > 1 else [],
        "log": bool(axis.log),
        "isRate": is_rate,
        "inHertz": is_rate and unit.hertz == 1,
        "size": 1.0 if is_rate else unit.to_si(1),
        "unit": typeset(axis.units if is_rate else axis.typed or axis.units),
        "settings": [f"--set {shlex.quote(f'{axis.name}={value}')}" for value in settings],
    }


def _quantity(name: str) -> dict[str, Any]:
    one = QUANTITIES[name]
    return {
        "per": "state" if name in PER_STATE else "step" if name in PER_STEP else "point",
        "meaning": one.long_name,
        "unit": typeset(one.units),
        "isRate": one.units == "s-1" and name != "lyapunov",
        "isDrawn": name == "domain"
        or bool(one.label and not one.flag_of and one.dtype != "int8")
        or name == "behaviour",
        "signed": one.signed,
        "log": one.spans_decades,
        "doubts": (["doubt"] if one.rests_on_linear_noise else [])
        + (["allan_doubt"] if name == "allan_total" else []),
    }


def _regions(result: Result) -> list[dict[str, Any]] | None:
    """Return the smooth outline of each domain, as {"code", "x", "y"}; None unless two axes were refined.

    They are to be painted in order. Each also covers the later domains, so that no gap opens between two.
    """
    if not result.boundaries or len(result.axes) != 2:
        return None
    plane = Plane(result)
    return [
        {"code": Domain(one).value, **_loops(plane.region(plane.domains[k:]))}
        for k, one in enumerate(plane.domains)
    ]


def _loops(outline: Outline) -> dict[str, list[float | None]]:
    """Return {"x": […], "y": […]}, the vertices of the outline's polygons, with None after each polygon."""
    loops = outline.to_polygons() if len(np.asarray(outline.vertices)) else []
    return {
        which: [
            value for loop in loops for value in (*(float(f"{x:.7g}") for x in np.asarray(loop)[:, k]), None)
        ]
        for k, which in enumerate("xy")
    }
