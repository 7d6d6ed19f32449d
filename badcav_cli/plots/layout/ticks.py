"""Keep tick labels short by moving their power of ten into the axis' unit: 20000 Hz is shown as 20 kHz.

The plotted data are not rescaled. If a user rewords the axis' label, the ticks follow the unit named in it.
If it names none, they are matplotlib's usual ticks.
"""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axis import Axis

from badcav_cli.config.numbers.units import PREFIXES
from badcav_cli.plots.layout.page import axes_size, text_width, type_size

_PREFIXED_UNIT = re.compile(r"([zafpnµmkMGTP]?)(Hz|s|m|K|G|T|W|J)")  # the units that take a prefix
_PLAIN = (1e-2, 1e4)  # the largest tick needs no prefix in this range
_OVERHANG = 1.15  # of its axis: a longer label has its unit on a line of its own
_DIGIT = 0.62  # a digit's width, over the size of the type
_FAR = 2e3  # from zero, in spans of the axis: beyond it the ticks differ only in their fifth digit
_DECADES_ALONE = 100  # the least ratio of a logarithmic axis' ends at which its powers of ten are enough
_EVEN = 6  # up to this ratio its ticks are evenly spaced in value; above it they are at 1, 2 and 5
# The report's script places ticks by the same rule, as its reader zooms.
TICK_RULE = {
    "prefixes": PREFIXES,
    "prefixedUnit": f"^{_PREFIXED_UNIT.pattern}$",
    "plain": _PLAIN,
    "far": _FAR,
    "decadesAlone": _DECADES_ALONE,
    "even": _EVEN,
}


class _Scaling(NamedTuple):
    power: int = 0
    offset: float = 0.0


def label_scale(axis: Axis, text: str, unit: str) -> None:
    """Label an axis as "text (unit)", and move the ticks' common power of ten into the unit, as in "kHz".

    Call this after setting the limits. `unit` is that of the data, as `typeset_unit` writes it.
    """
    if earlier := _label_of(axis):
        earlier.remove()
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "linear":
        axis.set_major_formatter(_Ticks())
        if axis is axis.axes.xaxis and isinstance(axis.get_major_locator(), ticker.AutoLocator):
            axis.set_major_locator(_Spaced())
    elif axis.get_scale() == "log" and high < _DECADES_ALONE * low:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5)) if high > _EVEN * low else ticker.MaxNLocator(4)
        )
        axis.set_major_formatter(_Ticks())
        axis.set_minor_formatter(ticker.NullFormatter())
    label = _Label(axis, text, unit)
    axis.axes.add_artist(label)
    label.update_text()


def with_power(unit: str, power: int) -> str:
    """Return the name of the unit times 10^power: ("Hz", 3) gives "kHz".

    A unit that takes no prefix is written after the power of ten. So is s⁻¹, as ms⁻¹ would be read as a
    speed.
    """
    if match := _PREFIXED_UNIT.fullmatch(unit):
        total = power + next(own for own, prefix in PREFIXES.items() if prefix == match[1])
        if total in PREFIXES:
            return PREFIXES[total] + match[2]
    return f"$10^{{{power}}}$ {unit}".rstrip() if power else unit


class _Label(Artist):
    """This invisible artist rewrites an axis' label at each drawing, so that its unit matches the ticks."""

    zorder = -math.inf

    def __init__(self, axis: Axis, text: str, unit: str) -> None:
        super().__init__()
        self.set_in_layout(False)
        self.axis, self._text, self._unit = axis, text, unit
        self._written, self._power = axis.get_label_text(), 0
        room, last_line = axes_size(axis.axes)[axis is axis.axes.yaxis], text.rpartition("\n")[2]
        longest = text_width(f"{last_line} ({with_power(unit, -9)})", type_size("axes.labelsize"))
        self._before_unit = " " if longest < _OVERHANG * room else "\n"

    @property
    def is_shown(self) -> bool:
        return self.axis.get_label_text() == self._written

    def named_power(self) -> int | None:
        """Return the power of ten of the unit in the label, relative to the data's unit: 3 for kHz over Hz.

        The user may have reworded the label. Return None if no such unit is found in it.
        """
        text = self.axis.get_label_text().replace("μ", "µ")
        tried = range(-36, 37, 3) if _PREFIXED_UNIT.fullmatch(self._unit) else [self._power]
        for power in tried:
            unit = re.escape(with_power(self._unit, power))
            if unit and re.search(rf"[(\[] ?{unit} ?[)\]]|(/| in) ?{unit}$", text):
                return power
        return None

    def draw(self, renderer: Any) -> None:
        if self.is_shown:
            self.update_text()

    def update_text(self) -> None:
        self._write(_Scaling())
        if isinstance(ticks := self.axis.get_major_formatter(), _Ticks):
            self._write(ticks.scaling() or _Scaling())

    def _write(self, scaling: _Scaling) -> None:
        text, unit = self._text, with_power(self._unit, scaling.power)
        if scaling.offset:
            power = _power(abs(scaling.offset))
            size = f"{abs(scaling.offset) / 10.0**power:.15g}"
            amount = re.sub(r" (?=\$10)", " × ", f"{size} {with_power(self._unit, power)}").rstrip()
            text += f" {'−' if scaling.offset > 0 else '+'} {amount}"
        self._written = f"{text}{self._before_unit}({unit})" if unit else text
        self._power = scaling.power
        self.axis.set_label_text(self._written)


class _Ticks(ticker.ScalarFormatter):
    def __init__(self) -> None:
        super().__init__(useMathText=True)
        self._scaling: _Scaling | None = None
        self._decimals = 0

    def scaling(self) -> _Scaling | None:
        """Return the (power, offset) with which this axis' tick labels show (value − offset)/10^power.

        Return None, for matplotlib's usual ticks, if the user has reworded the label of this axis or of one
        shared with it, and the labels no longer all name the same unit.
        """
        assert isinstance(self.axis, Axis)
        axes, is_x = self.axis.axes, self.axis is self.axis.axes.xaxis
        group = axes.get_shared_x_axes() if is_x else axes.get_shared_y_axes()
        shared = [sibling.xaxis if is_x else sibling.yaxis for sibling in group.get_siblings(axes)]
        labels = [_label_of(axis) for axis in shared if axis.get_label_text()]
        low, high = sorted(self.axis.get_view_interval())
        if not labels or not low < high:
            return None
        if not all(label and label.is_shown for label in labels):
            power, *others = {label.named_power() if label else None for label in labels}
            return None if others or power is None else _Scaling(power)
        offset = 0.0
        if max(-low, high) > _FAR * (high - low):
            offset = round(low, -math.ceil(math.log10(high - low)))
        return _Scaling(_power(max(offset - low, high - offset)), offset)

    def set_locs(self, locs: list[float]) -> None:
        super().set_locs(locs)
        self._scaling = self.scaling()
        if self._scaling and len(locs) > 1:
            shown = (np.array(locs) - self._scaling.offset) / 10.0**self._scaling.power
            exact = (
                np.abs(shown.round(k) - shown).max() < 1e-3 * np.abs(np.diff(shown)).min() for k in range(9)
            )
            self._decimals = next((k for k, enough in enumerate(exact) if enough), 3)

    def __call__(self, x: float, pos: int | None = None) -> str:
        if self._scaling is None:
            return super().__call__(x, pos)
        assert isinstance(self.axis, Axis)
        shown = (x - self._scaling.offset) / 10.0**self._scaling.power
        is_log = self.axis.get_scale() == "log"
        return self.fix_minus(
            f"{shown:g}" if is_log else f"{round(shown, self._decimals) + 0:.{self._decimals}f}"
        )

    def get_offset(self) -> str:
        return "" if self._scaling else super().get_offset()


class _Spaced(ticker.AutoLocator):
    """This locator places fewer ticks where their labels are long. matplotlib allows for about 4 digits."""

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        places, (low, high) = super().__call__(), sorted(self.axis.get_view_interval())
        letter = _DIGIT * self.axis.get_major_ticks(1)[0].label1.get_fontproperties().get_size_in_points()
        for most in range(8, 1, -1):
            letters = max(map(len, self.axis.get_major_formatter().format_ticks(list(places))))
            room = axes_size(self.axis.axes)[0] * (places[1] - places[0]) / (high - low)
            if (
                not isinstance(self.axis.get_major_formatter(), _Ticks)
                or (min(letters, 8) + 1) * letter < room
            ):
                break
            places = ticker.MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
        return places


def _label_of(axis: Axis) -> _Label | None:
    return next(
        (label for label in axis.axes.artists if isinstance(label, _Label) and label.axis is axis), None
    )


def _power(largest: float) -> int:
    return 0 if _PLAIN[0] <= largest < _PLAIN[1] else 3 * math.floor(math.log10(largest / 2) / 3)
