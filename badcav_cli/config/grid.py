"""Read the axes of a sweep from [grid], and find the points that they span."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, choice, table, whole_number
from badcav_cli.config.numbers.dimensions import LENGTH, typeset
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.config.schema.keys import Parameter
from badcav_cli.config.sections.registry import PARAMETERS
from badcav_cli.errors import InputError
from badcav_cli.physics.constants import SPEED_OF_LIGHT


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    values: Reals
    log: bool
    units: str  # of the values: SI, as in "s-1", "T" or "1"
    long_name: str
    typed: str = ""  # the unit that the config gave it in, if that is another
    label: str = ""

    @property
    def key(self) -> Parameter | None:
        return PARAMETERS.get(self.name)

    @property
    def is_angular(self) -> bool:
        """Tell whether the axis is an angular rate, to be shown as 2π × hertz. Atoms per second are not."""
        return self.units == "s-1" and not (self.key and self.key.kind.counts)

    @property
    def is_wavelength(self) -> bool:
        return self.units == "s-1" and parse_unit(self.typed).dimension == LENGTH

    def as_typed(self, values: Reals) -> Reals:
        """Convert SI values to the unit in which the config gave the axis."""
        si = 2 * np.pi * SPEED_OF_LIGHT / values if self.is_wavelength else values
        return si / parse_unit(self.typed).to_si(1)

    def in_words(self, value: float) -> str:
        """Write an SI value as text in the unit that the config uses for this axis, such as "5 kHz"."""
        return f"{self.as_typed(np.array(value)):.6g} {typeset(self.typed)}".rstrip()

    def as_setting(self, value: float) -> str:
        """Write an SI value of this axis briefly and without spaces, for a message that suggests --set.

        A rate is a bare number in s⁻¹. Any other value is in the unit that the config uses, as in "25µm".
        """
        is_bare = self.units == "s-1" or not self.typed
        return f"{value:.3g}" if is_bare else self.in_words(value).replace(" ", "")

    def fraction(self, values: Reals) -> Reals:
        """Return where SI values lie on the axis' linear or log scale: 0 at its low end, 1 at its top."""
        warp = np.log if self.log else np.asarray
        low, high = warp(self.values.min()), warp(self.values.max())
        position: Reals = (warp(values) - low) / (high - low)
        return position

    def value(self, fraction: Reals) -> Reals:
        """Return the SI values at these fractions of the way from the axis' low end to its high end.

        This is the inverse of the method `fraction`.
        """
        low, high = self.values.min(), self.values.max()
        inside = low * (high / low) ** fraction if self.log else low + (high - low) * fraction
        return np.asarray(np.where(fraction == 1, high, inside))


def grid_points(axes: Sequence[Axis], flat: Integers) -> dict[str, Reals]:
    """Return each axis' SI values, by name, at the points with the indices `flat` in the flattened grid."""
    indices = np.unravel_index(flat, [len(axis.values) for axis in axes]) if axes else ()
    return {axis.name: axis.values[index] for axis, index in zip(axes, indices, strict=True)}


def grid_point(axes: Sequence[Axis], flat: int | np.integer) -> dict[str, float]:
    return {name: float(values[0]) for name, values in grid_points(axes, np.array([flat])).items()}


def grid_words(axes: Sequence[Axis]) -> str:
    """Describe the size of a grid, as in "30 w × 20 delta_0"."""
    return " × ".join(f"{len(axis.values)} {axis.name}" for axis in axes) or "one point"


def place_words(axes: Sequence[Axis], at: Mapping[str, float]) -> str:
    """Write the point whose axes have the SI values `at` for a message, as " at w = 5 kHz, field = 1 mG"."""
    values = (f"{axis.name} = {axis.in_words(at[axis.name])}" for axis in axes)
    return f" at {', '.join(values)}" if at else ""


def open_grid(axes: Sequence[Axis]) -> dict[str, Reals]:
    """Return each axis' SI values by name, shaped as by `np.ix_` to broadcast to the whole grid."""
    return dict(zip((axis.name for axis in axes), np.ix_(*(axis.values for axis in axes)), strict=True))


def check_grid_size(grid: dict[str, object]) -> None:
    """Refuse a [grid] section with too many axes or points, before any array is made for it."""
    if len(grid) > limits.AXES:
        raise InputError(f"[grid] has {len(grid)} axes, and the limit is {limits.AXES}. Fix the others.")
    size = math.prod(_length(f"grid.{name}", spec) for name, spec in grid.items())
    if size > limits.GRID_POINTS:
        fix = "Lower `num`; [refine] gives sharp boundaries from a coarse grid."
        raise InputError(f"[grid] has {size:,} points, and the limit is {limits.GRID_POINTS:,}. {fix}")


def parse_axis(
    key: str, spec: dict[str, object], number: Callable[[str, object], float]
) -> tuple[Reals, bool]:
    """Read one entry of [grid], and return (the axis' values in SI, whether its scale is logarithmic).

    `spec` is the entry and `key` its name for messages. `number(key, value)` converts one typed value to SI.
    """
    log = choice(f"{key}.scale", spec.get("scale", "linear"), ("linear", "log")) == "log"
    listed = spec.get("values")
    if isinstance(listed, list):
        given = [(f"{key}.values[{k}]", value) for k, value in enumerate(listed)]
    else:
        given = [(f"{key}.{end}", spec[end]) for end in ("start", "stop")]
    values = np.array([number(*entry) for entry in given])
    if log and values.min() <= 0:
        fix = 'a log axis cannot reach zero or below. Use a positive value, or scale = "linear".'
        raise bad_value(*given[int(values.argmin())], fix)
    if listed is None:
        values = (np.geomspace if log else np.linspace)(values[0], values[1], _length(key, spec))
        if not log:  # a point meant to be 0 must not come out as 1e-17
            values[np.abs(values) < 1e-15 * np.abs(values).max()] = 0
    if len(firsts := np.unique(values, return_index=True)[1]) < len(values):
        if listed is None:
            raise bad_value(key, spec, f"the value {values[0]:g} occurs twice. Move the two ends apart.")
        again = int(np.setdiff1d(np.arange(len(values)), firsts)[0])
        first = int(np.argmax(values == values[again]))
        raise bad_value(*given[again], f"this value occurs twice: it is also values[{first}]. Remove one.")
    return values, log


def _length(key: str, spec: object) -> int:
    if not isinstance(spec, dict):
        raise bad_value(key, spec, "write { start = 1, stop = 100, num = 50 } or { values = [1, 10] }.")
    table(key, spec, ("start", "stop", "num", "scale", "values", "label"))
    if "values" not in spec:
        table(key, spec, spec, required=("start", "stop", "num"))
        return whole_number(f"{key}.num", spec["num"], limits.GRID_POINTS)
    if spec.keys() & {"start", "stop", "num"}:
        raise bad_value(key, spec, "give either `values`, or `start`, `stop` and `num`.")
    if not isinstance(spec["values"], list) or not spec["values"]:
        raise bad_value(f"{key}.values", spec["values"], "must be a list of at least one value, in [ ].")
    return len(spec["values"])
