"""Write the numbers and axes of a config as they were read, in the rows that `badcav check` prints."""

from collections.abc import Iterable, Iterator

import numpy as np

from badcav_cli.config.grid import Axis
from badcav_cli.config.messages import counted
from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.config.numbers.units import in_hertz, in_unit
from badcav_cli.config.schema.section import Reading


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
        steps = np.diff(axis.values)
        is_even = axis.is_wavelength and len(steps) > 1 and np.allclose(steps, steps[0], 1e-6, 0)
        spacing = ", log" if axis.log else ", even in frequency" if is_even else ""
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
