"""Prepare the data that a sweep's interactive HTML report draws."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.path import Path as Outline

from badcav_cli.config.grid import Axis
from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.errors import InputError
from badcav_cli.physics.constants import SPEED_OF_LIGHT
from badcav_cli.plots.layout.style import BAND_COLOUR, CHANCE_BANDS, COLOURS, DARK, HATCHES, SURE
from badcav_cli.plots.sweeps.behaviour_map import STYLES
from badcav_cli.plots.sweeps.domain_shapes import Plane, cell_edges
from badcav_cli.plots.sweeps.phase_diagram import NOT_YET
from badcav_cli.plots.sweeps.quantity_map import DOUBT_INK, HATCH_INK, NO_VALUE
from badcav_cli.plots.sweeps.shown_units import (
    IN_DOUBT,
    OF_ONE_RUN,
    default_quantity,
    usual_quantities,
    why_empty,
)
from badcav_cli.plots.sweeps.state_branches import join_branches
from badcav_cli.quantities import BEHAVIOURS
from badcav_cli.reports.commands import commands_for, setting_of
from badcav_cli.reports.packed_arrays import PackedArrays
from badcav_cli.reports.reasons import point_reasons, state_reasons
from badcav_cli.reports.shown_quantities import COLOUR_MAPS, describe_quantity, names_with_values
from badcav_cli.results.sweep_result import Result
from badcav_cli.solver_records import Status
from badcav_cli.steady.domains import Domain
from badcav_cli.studies.sweep_text import digits_apart
from badcav_cli.sweep.evaluation.one_quantity import of_brightest

MOST_NUMBERS = 12_000_000  # in all the arrays of a page together, which is about 15 MB
MOST_POINTS = 160_000  # of the grid, on one page; a larger grid is thinned
_PENDING = -2  # the page's code for a point that is not yet computed, which the file counts as `unknown`
# The quantities whose best stable point is marked: (the words for it, whether the lowest value is best).
_BEST = {
    "power": ("the brightest stable point", False),
    "photons": ("the stable point with the most photons", False),
    "linewidth": ("the narrowest stable point", True),
    "allan_total": ("the lowest total Allan deviation", True),
}


def _thinned(result: Result) -> tuple[Result, list[str]]:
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
    data = {name: np.asarray(array[np.ix_(*picks)]) for name, array in result.data.items()}
    return replace(result, axes=axes, data=data), [note] if kept < size else []


def sweep_content(whole: Result, file: str, arrays: PackedArrays) -> tuple[dict[str, Any], list[str]]:
    """Return (a dict that describes the sweep `whole` to the HTML report's script, notes for the reader).

    Numeric arrays are added to `arrays`, and the dict holds their indices. `file` is the path of the result's
    file, for the shell commands that the report offers.
    """
    whole = _with_wavelengths(whole)
    result, notes = _thinned(whole)
    data, names = result.data, names_with_values(result)
    is_run = bool(data.keys() & {"pulse_run", "sequence_run"})
    # Of a pulse or a sequence, the steady states are only where it starts; most often there are none.
    has_domains = not is_run or bool(np.any(data["n_states"] > 0))
    names = [name for name in names if has_domains or name in OF_ONE_RUN]
    kinds = {"domain": _domains(result, arrays)} if has_domains else {}
    if "behaviour" in data:
        kinds["behaviour"] = _behaviours(result, arrays)
    is_plane = sum(len(axis.values) > 1 for axis in result.axes) > 1
    menu = [name for name in kinds if is_plane or (name == "behaviour" and "mean_photons" in names)] + names
    usual = (*usual_quantities(result), default_quantity(result), "light_power", "light_photons")
    preferred = [*(usual if is_run else ()), "behaviour", "domain", *usual, *menu]
    slots = np.broadcast_to(np.arange(data["photons"].shape[-1]), data["photons"].shape)
    content = {
        "axes": [_axis(axis, arrays) for axis in result.axes],
        "quantities": {name: describe_quantity(result, name, arrays) for name in names},
        "kinds": kinds,
        "menu": menu,
        "first": next((name for name in preferred if name in menu), None),
        "onCuts": next((name for name in (*usual[-3:], *names) if name in names), None),
        "whyEmpty": None if menu else why_empty(result, usual[0] if is_run else "photons"),
        "isRun": is_run,
        "stateCount": arrays.add(data["n_states"]),
        "unstable": arrays.add(data["unstable"]),
        "shownState": arrays.add(of_brightest(data, slots)),
        "reasons": {
            per: [{"words": words, "where": arrays.add(where)} for words, where in found if where.any()]
            for per, found in (("point", point_reasons(result)), ("state", state_reasons(result)))
        },
        "branches": _branches(result, arrays),
        "best": {} if is_run else _best(whole),
        "steps": result.step_names,
        "commands": commands_for(result, file),
        "regions": _regions(result, arrays),
        "colourMaps": COLOUR_MAPS,
        "marks": {"doubt": DOUBT_INK, "doubtWords": IN_DOUBT, "hatch": HATCH_INK, "noValue": NO_VALUE},
        "chanceBands": {"colour": BAND_COLOUR, "opacities": list(CHANCE_BANDS.items()), "sure": SURE},
    }
    return content, notes


def with_rates_in(result: Result, hertz: bool) -> Result:
    """Return a copy of the sweep whose swept rates are displayed in Hz if `hertz`, or else in s⁻¹."""
    return replace(result, axes=tuple(_with_rate_in(axis, hertz) for axis in result.axes))


def _with_rate_in(axis: Axis, hertz: bool) -> Axis:
    if not axis.is_angular or axis.is_wavelength or (hertz and parse_unit(axis.typed).hertz == 1):
        return axis
    return replace(axis, typed="Hz" if hertz else "")


def _with_wavelengths(result: Result) -> Result:
    """Return a copy of the sweep in which each axis that the config gave as a wavelength holds metres.

    The result itself stores such an axis as an angular frequency.
    """
    axes = tuple(
        replace(axis, values=2 * np.pi * SPEED_OF_LIGHT / axis.values, units="m", long_name="wavelength")
        if axis.is_wavelength
        else axis
        for axis in result.axes
    )
    # Wavelengths run backwards, which would swap the sides of each boundary.
    is_turned = any(axis.is_wavelength for axis in result.axes)
    return replace(result, axes=axes, boundaries=None if is_turned else result.boundaries)


def _axis(axis: Axis, arrays: PackedArrays) -> dict[str, Any]:
    """Return a dict that describes a swept axis to the HTML report, and add its values to `arrays`.

    The entry "units" lists two display units: one with rates in s⁻¹, and one for the checkbox "Rates in Hz".
    """
    label = axis.label or (f"{axis.long_name}, {axis.name}" if axis.key else axis.name)
    units = [
        {
            "size": parse_unit(shown.typed).to_si(1),
            "name": typeset(shown.typed or shown.units),
            "label": label + ("/2π" if parse_unit(shown.typed).hertz == 1 and not axis.label else ""),
        }
        for shown in (_with_rate_in(axis, False), _with_rate_in(axis, True))
    ]
    return {
        "name": axis.name,
        "values": arrays.add(axis.values, exact=True),
        "edges": arrays.add(cell_edges(axis) if len(axis.values) > 1 else [], exact=True),
        "log": bool(axis.log),
        "units": units,
        "inHertz": axis.is_angular and parse_unit(axis.typed).hertz == 1,
        "digits": digits_apart(axis.values, 5),
        "setting": setting_of(axis, arrays),
    }


def _domains(result: Result, arrays: PackedArrays) -> dict[str, Any]:
    codes = np.where(result.data["status"] == Status.PENDING, _PENDING, result.data["domain"])
    present, meanings = (
        np.append(codes, result.boundaries.domains if result.boundaries else []),
        result.meanings(),
    )
    every = [
        _kind(one.value, one.name if one > Domain.none else "", meanings[one], colour, HATCHES.get(one))
        for one, colour in COLOURS.items()
    ]
    every.append(_kind(_PENDING, "", NOT_YET, *STYLES["not_computed"][:2]))
    every = [kind | {"isDark": kind["code"] in DARK} for kind in every]
    return {"codes": arrays.add(codes), "all": [kind for kind in every if kind["code"] in present]}


def _behaviours(result: Result, arrays: PackedArrays) -> dict[str, Any]:
    every = [
        _kind(BEHAVIOURS[name], "", name.replace("not_computed", NOT_YET), *STYLES[name][:2])
        for name in result.behaviours()
    ]
    return {"codes": arrays.add(result.data["behaviour"]), "all": every}


def _kind(code: int, name: str, meaning: str, colour: str, hatch: str | None) -> dict[str, Any]:
    """Return the HTML report's legend entry, as a dict, for one category of a sweep's points.

    That is a stability domain, or a behaviour in time such as "periodic". `code` is its number in the data,
    and `name`, unless empty, is written on the diagram.
    """
    return {"code": code, "name": name, "meaning": meaning, "colour": colour, "hatch": hatch and hatch[0]}


def _branches(result: Result, arrays: PackedArrays) -> dict[str, int] | None:
    """Find which steady states to connect by lines in a one-axis sweep; return None for any other sweep.

    Return the indices in `arrays` of two tables: "chains" for links along a branch, and "junctions" for links
    where branches meet. A row is (grid index, state index) of one end, and then of the other.
    """
    line = result.slice({axis.name: 0 for axis in result.axes if len(axis.values) == 1})
    if len(line.axes) != 1:
        return None
    branches = join_branches(line)
    links = {
        "chains": [link for chain in branches.chains for link in pairwise(chain)],
        "junctions": branches.junctions,
    }
    return {
        name: arrays.add([[a.point, a.slot, b.point, b.slot] for a, b in pairs])
        for name, pairs in links.items()
    }


def _best(result: Result) -> dict[str, Any]:
    """Return a sweep's best stable points: most power or photons, least linewidth or Allan deviation.

    The dict maps each quantity's name to {"words": a caption, "at": the swept parameters' values, "value"}.
    """
    return {
        name: {"words": words, "at": list(found[0].values()), "value": found[1]}
        for name, (words, lowest) in _BEST.items()
        if (found := result.best_stable(name, lowest))
    }


def _regions(result: Result, arrays: PackedArrays) -> list[dict[str, Any]] | None:
    """Return the smooth outline of each stability domain of a two-axis sweep; None without [refine].

    Each is a dict of the domain's "code", and the indices in `arrays` of its vertices' "x" and "y". Paint
    them in order: each also covers the later domains, so that no gap opens between two.
    """
    if not result.boundaries or len(result.axes) != 2:
        return None
    plane = Plane(result)
    return [
        {"code": one.value, **_loops(plane.region(plane.domains[k:]), arrays)}
        for k, one in enumerate(plane.domains)
    ]


def _loops(outline: Outline, arrays: PackedArrays) -> dict[str, int]:
    """Add the x and y of an outline's vertices to `arrays`, and return their indices there, as {"x", "y"}.

    Each polygon of the outline is followed by NaN.
    """
    vertices = np.array(outline.vertices).reshape(-1, 2)
    vertices[outline.codes == Outline.CLOSEPOLY] = np.nan
    return {which: arrays.add(vertices[:, k], exact=True) for k, which in enumerate("xy")}
