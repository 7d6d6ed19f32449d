"""Choose which time span of a run to plot, and scale the y axis of its photon number or power."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from badcav_cli.arrays import Reals
from badcav_cli.errors import InputError, Option
from badcav_cli.plots.layout.style import fit_limits
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.plots.sweeps.shown_units import step_index, step_words
from badcav_cli.results.trace_result import Evolution

LOG_DECADES = 12  # powers of ten below its peak, down to which a logarithmic axis shows the light
_INVISIBLE = 0.03  # of the brightest light: a lower pulse is lost on a linear axis


class Part(NamedTuple):
    """A part is the stretch of a trace that a figure shows, from `start` to `end` in s."""

    start: float
    end: float
    words: str = ""  # for the title

    def rows(self, time: Reals) -> slice:
        """Return the slice of the ascending array `time` (s) that covers this span, from `start` to `end`."""
        first = int(np.searchsorted(time, self.start, "right")) - 1
        return slice(max(first, 0), int(np.searchsorted(time, self.end)) + 1)


def part_of(evolution: Evolution, step: object) -> Part:
    """Return the time span of a run to plot: all of it if `step` is None, or else one step of its sequence.

    `step` is that step's name or index.
    """
    if step is None:
        return Part(evolution.time[0], evolution.time[-1])
    if not evolution.steps:
        raise InputError(Option("--at step"), ": this trace has no steps, as its config has no [sequence].")
    names = [one.name for one in evolution.steps]
    chosen = evolution.steps[index := step_index(names, step)]
    if chosen.end == chosen.start:
        raise InputError(Option("--at step"), f": {step_words(names, index)} takes no time. Choose another.")
    return Part(chosen.start, chosen.end, step_words(names, index))


def hides_a_pulse(evolution: Evolution) -> bool:
    """Tell whether a step of the sequence has a pulse that far brighter light, such as a probe's, would hide.

    A pulse emits at least one photon, and peaks within its step, well above the light at that step's end.
    """
    ceiling = _INVISIBLE * evolution.photons.max()
    return any(
        step.emitted > 1 and step.delay > 0 and 2 * step.photons < step.peak_photons < ceiling
        for step in evolution.steps
    )


def frame_light(axes: Axes, part: Part, light: Reals, words: tuple[str, str], log: bool) -> None:
    """Set the limits and labels of a plot of `light` (photons or power) against time, over the span `part`.

    `words` is the y label, as (text, unit). `log` makes the y axis logarithmic.
    """
    scale_light(axes, light, words, log)
    fit_limits(axes, part[:2], axes.get_ylim())
    label_scale(axes.xaxis, "time", "s")


def scale_light(axes: Axes, light: Reals, words: tuple[str, str], log: bool) -> None:
    """Fit the y axis to the values `light`, and label it with `words`, which are (text, unit).

    The axis is logarithmic if `log`, or if an earlier curve has made it so.
    """
    if log and axes.get_yscale() != "log" and light.max() > 0:
        if not axes.get_autoscaley_on():  # earlier curves have fixed the limits
            light = np.concatenate([np.asarray(line.get_ydata()) for line in axes.lines])
        axes.set(ylim=(light.max(), 1.08 * light.max()), yscale="log")
    top = light.max()
    if axes.get_yscale() != "log":
        fit_limits(axes, None, (0, 1.08 * top or 1))
    elif top > 0:
        low = max(light[light > 0].min(), top * 10.0**-LOG_DECADES)
        margin = max((top / low) ** 0.05, 1.08)
        fit_limits(axes, None, (low / margin, top * margin))
    label_scale(axes.yaxis, *words)
