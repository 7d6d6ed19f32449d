"""Turn a table's rows into a line profile: subtract the baseline and the centre, and clip the noise."""

import contextlib
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, counted
from badcav_cli.config.numbers.units import plain
from badcav_cli.errors import InputError
from badcav_cli.physics.line_profiles import Profile, Tabulated

# The most negative area that is clipped, as a share of the positive area. Clipping noise adds about as much
# false weight as it removes negative weight.
_MOST_NEGATIVE = 0.05
# A distance from 0, in widths of the table. A line that is detuned on purpose lies nearer than this.
_FAR = 10
CENTRE_ADVICE = (
    'Under [broadening], set `centre` to "mean", "peak" or the line\'s position in the table\'s unit.'
)


def make_density(
    offsets: Sequence[Decimal], weights: Sequence[float], section: Mapping[str, Any]
) -> tuple[Tabulated, list[str]]:
    """Turn a table of weights against frequency offsets into (a line profile, notes for `badcav check`).

    `section` is [broadening]: its `centre` is subtracted from the offsets, and its `baseline` from the
    weights. Slightly negative weights are clipped to 0, and a note says so.
    """
    offsets, weights = zip(*sorted(zip(offsets, weights, strict=True)), strict=True)
    from_first = _shifted(offsets, offsets[0])
    baseline = _number("baseline", section.get("baseline", 0), "a plain number, in the unit of the weights")
    density, notes = _clip(from_first, np.array(weights, dtype=float) - float(baseline))
    centre = _centre(section.get("centre", 0), offsets, density)
    centred = _shifted(offsets, centre)
    if np.any(np.diff(centred) == 0):
        raise InputError(
            f"the table lies so far from 0 that its offsets cannot be told apart. {CENTRE_ADVICE}"
        )
    return Tabulated(tuple(centred.tolist()), tuple(density.tolist())), notes


def full_width(table: Profile) -> float:
    """Return a tabulated line profile's full width at half maximum, in the unit of its frequency offsets.

    With several peaks, the width runs between the outermost crossings of the half maximum.
    """
    offsets, density, _ = table.knots
    half = density.max() / 2

    def rising_edge(x: Reals, y: Reals) -> float:
        k = int(np.argmax(y >= half))
        return float(np.interp(half, y[k - 1 : k + 1], x[k - 1 : k + 1]) if k else x[0])

    return rising_edge(offsets[::-1], density[::-1]) - rising_edge(offsets, density)


def lies_far(offsets: Reals) -> bool:
    return bool(np.abs(offsets).min() > _FAR * np.ptp(offsets))


def _shifted(offsets: Sequence[Decimal], centre: Decimal) -> Reals:
    """Return each frequency offset minus `centre`, as floats.

    The subtraction is in Decimals, since a float resolves an optical frequency only to 0.06 Hz.
    """
    return np.array([float(offset - centre if centre else offset) for offset in offsets])


def _clip(offsets: Reals, weights: Reals) -> tuple[Reals, list[str]]:
    density = np.maximum(weights, 0)
    fix = "Under [broadening], set `baseline` to the weight far from the line; it is subtracted."
    if not density.any():
        raise InputError(f"the table's weights, less any baseline, are all zero or negative. {fix}")
    if weights.min() >= 0:
        return density, []
    share = np.trapezoid(density - weights, offsets) / np.trapezoid(density, offsets)
    size = f"{100 * share:.3g}% of the positive area, down to {weights.min():g}"
    if share > _MOST_NEGATIVE:
        raise InputError(f"the table's negative weights are too much to clip as noise: {size}. {fix}")
    count = counted(int(np.sum(weights < 0)), "negative weight")
    return density, [f"Clipped the table's {count} to 0, as noise around the `baseline`: {size}."]


def _centre(value: object, offsets: Sequence[Decimal], density: Reals) -> Decimal:
    word = value.strip().lower() if isinstance(value, str) else None
    highest: list[int] = np.flatnonzero(density == density.max()).tolist()
    if word == "mean":
        peak = offsets[highest[0]]
        u = _shifted(offsets, peak)
        moments = u[:-1] * (2 * density[:-1] + density[1:]) + u[1:] * (density[:-1] + 2 * density[1:])
        return peak + Decimal(float(np.diff(u) @ moments / 6 / np.trapezoid(density, u)))
    if word == "peak":
        first, last = offsets[highest[0]], offsets[highest[-1]]
        if np.any(np.diff(highest) > 1):
            problem = f'the table is equally high at {first} and {last}. Give a number, or "mean".'
            raise bad_value("broadening.centre", value, problem)
        return (first + last) / 2
    return _number("centre", value, '"mean", "peak" or a plain number, in the unit of the offsets')


def _number(key: str, value: object, allowed: str) -> Decimal:
    with contextlib.suppress(InvalidOperation, ValueError):
        number = Decimal(plain(str(value)))
        if abs(float(number)) <= limits.LARGEST:
            return number
    raise bad_value(f"broadening.{key}", value, f"must be {allowed}.")
