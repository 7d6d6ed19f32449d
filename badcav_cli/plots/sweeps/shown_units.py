"""Give a quantity's values in the unit that a figure shows, its label, and why it may have no values."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axis import Axis

from badcav_cli.arrays import Reals
from badcav_cli.config.messages import bad_value, suggest
from badcav_cli.config.numbers.units import power_unit
from badcav_cli.errors import InputError, Option
from badcav_cli.plots.layout.style import typeset_unit, verbatim
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.quantities import BEHAVIOURS, DYNAMICS, LIGHT, PER_POINT, PER_STATE, PER_STEP, PULSE
from badcav_cli.results.sweep_result import Result
from badcav_cli.steady.domains import Domain

DRAWABLE = (
    PER_STATE | {name: PER_POINT[name] for name in (*LIGHT, "stable_chance", *DYNAMICS, *PULSE)} | PER_STEP
)
OF_ONE_RUN = (*PULSE, *PER_STEP)  # quantities of a pulse or a sequence, of which the domains say nothing
IN_DOUBT = "no theory of the noise holds"  # the legend's words for a doubted value


class ShownUnit(NamedTuple):
    size: float  # in the units of the result file
    name: str


def default_quantity(result: Result) -> str:
    return "power" if np.isfinite(result.data["power"]).any() else "photons"


def usual_quantities(result: Result) -> tuple[str, ...]:
    """Return the names of the quantities plotted by default for a sweep with a sequence, a pulse or a probe.

    Any other sweep gives (). In a sweep along one axis, each gets a panel.
    """
    if "step_excited" in result.data:
        return "step_excited", "step_emitted"
    if "peak_power" in result.data:
        return "peak_power" if np.isfinite(result.data["peak_power"]).any() else "peak_photons", "pulse_delay"
    return ("transmission", "phase") if result.probed.any() else ()


def at_step(result: Result, quantity: str, asked: object) -> tuple[Result, str]:
    """Return (the result reduced to one step of its [sequence], a text that names this step for a title).

    `asked` is the step's name, or its index from 0. None takes the last step in which `quantity` can change.
    """
    names = result.step_names
    index = usual_step(result, quantity) if asked is None else step_index(names, asked)
    data = {name: array[..., index] if name in PER_STEP else array for name, array in result.data.items()}
    return replace(result, data=data), verbatim(step_words(names, index))


def usual_step(result: Result, quantity: str) -> int:
    """Return the index of the step of a sweep's [sequence] for which `quantity` is plotted by default.

    It is the last step for the excited share of the atoms, and otherwise the last step that takes any time.
    """
    shifts = result.data["step_shift"]
    lasting = np.isfinite(shifts).reshape(-1, shifts.shape[-1]).any(axis=0)
    return int(np.flatnonzero(lasting | ("excited" in quantity) | ~lasting.any())[-1])


def step_index(names: list[str], asked: object) -> int:
    """Return the index in `names`, a sequence's step names, of the step `asked`, which is a name or an index.

    A name that occurs several times means its last occurrence. An unknown step raises an input error.
    """
    if str(asked) in names:
        return len(names) - 1 - names[::-1].index(str(asked))
    if type(asked) is int and -len(names) <= asked < len(names):
        return asked % len(names)
    fix = f"Give its place from 0 to {len(names) - 1}, or its name. {suggest(str(asked), names)}"
    raise bad_value(Option("--at step"), asked, f"not a step. {fix}")


def step_words(names: list[str], index: int) -> str:
    """Name one of a sequence's steps for a title, as "step readout, repeat 2"."""
    name = names[index]
    repeat = f", repeat {names[:index].count(name) + 1}" if names.count(name) > 1 else ""
    return ("" if name.startswith("step") else "step ") + name + repeat


def check_quantity(result: Result, quantity: str) -> None:
    if quantity not in DRAWABLE:
        raise InputError(
            Option("--quantity"), f" {quantity}: unknown. {suggest(quantity, ['domain', *DRAWABLE])}"
        )
    if quantity not in result.data:
        raise InputError(
            Option("--quantity"), f" {quantity}: not in this result. ", *result.how_to_get(quantity)
        )
    if (
        quantity == "peak_power"
        and usual_quantities(result)[0] != quantity
        and np.any(result.data["peak_photons"] > 0)
    ):
        raise InputError(
            Option("--quantity"), " peak_power: the config gave no `frequency`. Draw peak_photons."
        )
    instead = {
        "power": "photons",
        "light_power": "light_photons",
        "allan": "linewidth",
        "allan_total": "linewidth",
    }.get(quantity)
    if instead and default_quantity(result) != "power" and np.any(result.data["n_states"] > 0):
        raise InputError(
            Option("--quantity"), f" {quantity}: the config gave no `frequency`. Draw {instead}."
        )


def quantity_values(result: Result, quantity: str) -> Reals:
    """Return a quantity over the sweep's grid, in the result file's units, with NaN where it has no value.

    The shape is (*grid, states) for a quantity of steady states, and (*grid) for one of a run in time.
    """
    if quantity in (*OF_ONE_RUN, *LIGHT, "stable_chance"):
        return result.data[quantity]
    if quantity in DYNAMICS:
        return np.where(result.data["behaviour"] >= BEHAVIOURS["undecided"], result.data[quantity], np.nan)
    has_one = (
        result.data["unstable"] == 0
        if PER_STATE[quantity].only_if == "stable"
        else result.data["unstable"] >= 0
    )
    return np.where(has_one, result.data[quantity], np.nan)


def choose_unit(quantity: str, values: Reals, hertz: bool) -> ShownUnit:
    if DRAWABLE[quantity].units == "W":
        return ShownUnit(*power_unit(np.nan_to_num(values).max()))
    units = DRAWABLE[quantity].units
    hertz = hertz or DRAWABLE[quantity].spans_decades  # a linewidth is always read in Hz
    hertz &= quantity != "lyapunov"  # which counts e-folds, not cycles
    return ShownUnit(2 * math.pi, "Hz") if hertz and units == "s-1" else ShownUnit(1.0, units)


def label_quantity(axis: Axis, result: Result, quantity: str, unit: ShownUnit) -> None:
    cycles = r"$/2\pi$" if unit.name == "Hz" else ""
    text = DRAWABLE[quantity].label.replace("{cycles}", cycles).replace("$$", "")
    label_scale(
        axis, text + (result.averaging_words if quantity == "allan_total" else ""), typeset_unit(unit.name)
    )


def why_empty(result: Result, quantity: str) -> str:
    """Return the reason that a result has no value of this quantity to show."""
    if quantity in PER_STEP:
        return (
            "this step has none"
            if np.any(result.data["sequence_run"] > 0)
            else "no sequence has been run to its end"
        )
    if quantity == "stable_chance":
        return "no chance has been found yet"
    if quantity in LIGHT:
        return "no point is dark or has a lone stable state, with a number for this"
    if quantity in PULSE:
        if np.any(result.data["peak_photons"] > 0):
            return "the light does not end after its peak"
        return (
            "no pulse forms in this range"
            if np.any(result.data["pulse_run"] > 0)
            else "no run in time has ended yet"
        )
    if quantity in DYNAMICS:
        unfinished = set(result.behaviours()) == {"not_computed"}
        return "no run in time has ended yet" if unfinished else "the light pulses nowhere in this range"
    if quantity in ("linewidth", "allan", "doubt", "allan_total", "allan_doubt") and result.probed.any():
        return "light that is locked to a probe has no linewidth of its own"
    undecided = result.data["domain"] == Domain.unknown
    if undecided.all():
        return "no point has a verdict"
    where = "at the points that have a verdict" if undecided.any() else "in this range"
    if not np.any(result.data["n_states"] > 0):
        steady = np.all(undecided | (result.data["domain"] == Domain.none))
        return f"nothing lases {where}" if steady else f"there is no steady state with light {where}"
    if PER_STATE[quantity].only_if == "stable" and not np.any(result.data["unstable"] == 0):
        return f"no state is stable {where}, and only a stable state has a {quantity}"
    if PER_STATE[quantity].only_if != "unstable":
        return f"no state has a finite {quantity} {where}"
    if np.any(result.data["unstable"] > 0):
        return f"a map shows a stable state where there is one, and only an unstable state has a {quantity}"
    return f"every state is stable {where}, and only an unstable state has a {quantity}"
