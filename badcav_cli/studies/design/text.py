"""Format the result of `badcav optimise` as text: the best parameter values, and what limits them."""

import math
from collections.abc import Iterator

from badcav_cli.config.numbers.units import in_hertz, in_unit
from badcav_cli.quantities import QUANTITIES
from badcav_cli.studies.config_source import shown_unit
from badcav_cli.studies.design.optimise import EASING, NO_NUMBER, PULSES, STABILITY, Design, Designer
from badcav_cli.studies.sweep_text import columns, watts

_LIMITS = {STABILITY: "the edge of stability", PULSES: "pulses that last beside the stable state"}
_FAILURES = {
    STABILITY: "to be in domain I everywhere within the tolerances",
    PULSES: (
        "to settle when it is switched on, since pulses last beside its stable state. See `badcav orbits`"
    ),
    NO_NUMBER: "to have a number for the goal everywhere within the tolerances",
}


def design_lines(designer: Designer, design: Design) -> Iterator[str]:
    goals, goal = designer.goals, str(designer.goals.best.source).strip()
    units = QUANTITIES[goal].units if goal in QUANTITIES else "1"

    def shown(value: float) -> str:
        return watts(value) if units == "W" else in_hertz(value) if units == "s-1" else f"{value:.6g}"

    yield "The best setting:" if design.feasible else "No setting is feasible. The nearest miss:"
    yield from columns(
        (name, in_unit(value, designer.units.get(name) or shown_unit(goals.config, name)))
        for name, value in design.at.items()
    )
    if not math.isnan(design.value):
        has_worst = goals.tolerances and not math.isnan(design.worst)
        yield f"Its {goal} is {shown(design.value)}" + (
            f", and at worst {shown(design.worst)}." if has_worst else "."
        )
    if not design.feasible:
        yield from (f"It fails: {_FAILURES.get(name, name)}." for name in design.binding)
        return
    yield (
        "It is no better because of:" if design.binding else "Nothing binds: this is the goal's own optimum."
    )
    for name, gain in design.gains.items():
        what = _LIMITS.get(name, f"the end of the range of {name}" if name in design.at else name)
        how = f"Tolerances that are {EASING:.0%} smaller" if name in _LIMITS else f"Easing it by {EASING:.0%}"
        yield f"  {what}." + (f" {how} would gain {100 * gain:.2g}%." if gain is not None else "")
    if STABILITY in design.binding and not goals.tolerances:
        yield "Nobody can run a laser on that edge. Say how much your parameters drift, in `tolerate`."
    if goals.tolerances:
        yield (
            f"Checked at {design.checked:,} points of the tolerances: their corners, "
            "along their edges, within, and around the worst."
        )
