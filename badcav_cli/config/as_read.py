"""List every number of a config as it was read, and the figures of merit that follow, for `check`."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.grid import Axis
from badcav_cli.config.messages import counted, with_short_numbers
from badcav_cli.config.numbers.dimensions import PER_TIME, PURE, Dimension, typeset
from badcav_cli.config.numbers.expressions import Expression, Values
from badcav_cli.config.numbers.units import in_hertz, in_unit, length_words, parse_unit
from badcav_cli.config.schema.keys import Names, Reading
from badcav_cli.config.schema.parameters import GAMMA_C
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.physics.constants import SPEED_OF_LIGHT


def parameter_readings(
    names: Names, parameters: Mapping[str, Expression], dimensions: Mapping[str, Dimension], values: Values
) -> Iterator[Reading]:
    keys = names.keys
    for name in {**keys, **values}:
        if name in parameters:
            meaning = keys[name].meaning if name in keys else ""
            reading = _reading(name, parameters[name], values[name], dimensions.get(name), meaning)
            if name == "frequency":
                wavelength = length_words(2 * np.pi * SPEED_OF_LIGHT / values[name].min())
                reading = reading._replace(origin=f"{reading.origin}, {wavelength}")
            yield reading


def _reading(
    name: str, expression: Expression, values: Reals, dimension: Dimension | None, meaning: str
) -> Reading:
    origin = f"= {with_short_numbers(str(expression.source))}" if expression.names else meaning
    typed = [unit for unit in expression.units if parse_unit(unit).dimension == dimension]
    return Reading(name, values, dimension or PURE, origin, typed[0] if typed else "", expression.kind.counts)


def figures_of_merit(atom: AtomSection, values: Values) -> Iterator[Reading]:
    """Yield the figures of merit that `badcav check` prints, from the parameters' `values` in SI.

    They are the collective decay rate Γc, the strongest line's coupling constant g0 and, if `gamma` is above
    0, the cooperativities C of one atom and NC of all. A custom atom's energies, rates and so on follow.
    """
    lines = [link for link in atom.custom.links if link.kind == "line"] if atom.custom else []
    strength = np.max(
        np.broadcast_arrays(*[abs(line.value(values)) for line in lines] or [np.ones(())]), axis=0
    )
    g0 = strength / (atom.custom.unit_strength if atom.custom else 1) * values["coupling"] / 2
    yield Reading(
        "Γc", values["n_atoms"] * values["coupling"] ** 2 / values["kappa"], PER_TIME, f"= {GAMMA_C}"
    )
    yield Reading("g0", g0, PER_TIME, "= half the coupling of the strongest line")
    if np.all(values.get("gamma", 0)):
        cooperativity = 4 * g0**2 / (values["kappa"] * values["gamma"])
        yield Reading("C", cooperativity, PURE, "= 4 * g0**2 / (kappa * gamma)")
        yield Reading("NC", values["n_atoms"] * cooperativity, PURE, "= n_atoms * C")
    for label, expression in atom.custom.labelled() if atom.custom else ():
        yield _reading(label, expression, expression(values), expression.kind.dimension, "")


def reading_row(reading: Reading) -> tuple[str, str, str, str]:
    """Return the four cells of text that `badcav check` prints for one number of a config.

    They are (its name, its value or range in SI, the same in hertz or in the unit that was typed, its formula
    or meaning).
    """
    ends = list(dict.fromkeys([float(reading.values.min()), float(reading.values.max())]))
    spans = _spans(ends, reading.dimension.si, reading.typed, reading.is_angular)
    return reading.name, *spans, reading.origin


def axis_rows(axes: Iterable[Axis]) -> Iterator[tuple[str, str, str, str]]:
    for axis in axes:
        spans = _spans([axis.values.min(), axis.values.max()], axis.units, axis.typed, axis.is_angular)
        spacing = (
            ", log" if axis.log else ", even in frequency" if axis.is_wavelength and axis.is_even else ""
        )
        yield axis.name, *spans, counted(len(axis.values), "point") + spacing


def _spans(ends: list[float], units: str, typed: str, is_angular: bool) -> tuple[str, str]:
    """Write one value, or the two `ends` of a range, as (text in SI, text in a more familiar unit).

    `units` is the SI unit. The second text is 2π × hertz for an angular rate, and otherwise in the unit
    `typed` in the config; it is "" if that is SI too.
    """
    si = f"{' to '.join(f'{end:.6g}' for end in ends)} {typeset(units)}".rstrip()
    if is_angular:
        hertz = " to ".join(map(in_hertz, ends))
        return si, f"2π × {hertz if len(ends) == 1 else f'({hertz})'}"
    return si, " to ".join(in_unit(end, typed) for end in ends) if typed not in ("", units) else ""
