"""Prepare the data that the interactive HTML report of a run in time draws."""

from typing import Any, NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.plots.in_time.evolution import SPECTRUM_DECADES, around_the_line
from badcav_cli.plots.in_time.light_axis import LOG_DECADES, hides_a_pulse
from badcav_cli.plots.in_time.populations import envelope, fullest_levels
from badcav_cli.plots.in_time.shots import SHOT_COLOURS, start_of_shots
from badcav_cli.plots.layout.style import BLUE, LEVEL_COLOURS
from badcav_cli.reports.packed_arrays import PackedArrays, bytes_for
from badcav_cli.results.trace_result import Evolution

MOST_BYTES = 5_500_000  # of a trace's curves before they are compressed; as text that is under 7.4 MB
_X_BYTES = 8  # of a time or a frequency, which keeps every digit
_MOST_STEPS = 2000  # a sequence with more steps has none of them shaded
_TIME = "time", "s"


class _Panel(NamedTuple):
    x_words: tuple[str, str]  # the label and the unit
    x: Reals
    y_words: tuple[str, str]
    curves: dict[str, Reals]
    colours: tuple[str, ...] = (BLUE,)
    is_light: bool = True


def trace_content(trace: Evolution, arrays: PackedArrays) -> tuple[dict[str, Any], list[str]]:
    """Return (a dict that describes a run in time to the HTML report's script, notes for the reader).

    The curves are added to `arrays`, and the dict holds their indices. Very long curves are thinned.
    """
    panels = _panels(trace)
    xs = {id(panel.x): len(panel.x) for panel in panels.values()}  # curves that are whole share their x
    size = _X_BYTES * sum(xs.values())
    size += sum(len(y) * bytes_for(y) for panel in panels.values() for y in panel.curves.values())
    described, is_thinned = {}, False
    for name, panel in panels.items():
        share = MOST_BYTES // (len(panels) * len(panel.curves))
        curves = []
        for k, (label, values) in enumerate(panel.curves.items()):
            most = share // (_X_BYTES + bytes_for(values))
            x, y = envelope(panel.x, values, most) if size > MOST_BYTES else (panel.x, values)
            is_thinned |= len(x) < len(panel.x)
            colour = panel.colours[k % len(panel.colours)]
            curves.append(
                {"name": label, "x": arrays.add(x, exact=True), "y": arrays.add(y), "colour": colour}
            )
        is_spectrum = name == "spectrum"
        first = panel.x[around_the_line(panel.x, trace.spectrum)] if is_spectrum else panel.x
        described[name] = {
            "x": panel.x_words,
            "y": panel.y_words,
            "curves": curves,
            "whole": first[[0, -1]].tolist(),
            "reach": panel.x[[0, -1]].tolist(),
            "isLight": panel.is_light,
            "isLog": is_spectrum,
            "decades": SPECTRUM_DECADES if is_spectrum else LOG_DECADES,
        }
    notes = []
    if is_thinned:
        notes.append(
            "Long curves are thinned to the least and the largest value in each short stretch, at their own "
            "times. The file has every point."
        )
    if trace.verdict.below_spontaneous:
        notes.append("The light falls below spontaneous emission, so real pulses come sooner.")
    steps = [{"name": step.name, "start": step.start, "end": step.end} for step in trace.steps]
    content = {
        "panels": described,
        "menu": list(described),
        "first": "photons",
        "startsLog": hides_a_pulse(trace),
        "steps": steps if len(steps) <= _MOST_STEPS else [],
    }
    return content, notes


def _panels(trace: Evolution) -> dict[str, _Panel]:
    """Return the curves and axis labels of each plot in the HTML report of a run in time, by the plot's name.

    Names are "photons", "power", "spectrum" and so on. A plot without any finite value is left out.
    """
    time, populations, share = trace.time, trace.populations, ("share of the atoms", "")
    levels, offset = fullest_levels(populations), ("frequency from the unshifted line", "Hz")
    panels = {
        "photons": _Panel(_TIME, time, ("photons in the cavity", ""), {"photons": trace.photons}),
        "power": _Panel(_TIME, time, ("output power", "W"), {"power": trace.power}),
        "populations": _Panel(_TIME, time, share, levels, LEVEL_COLOURS, is_light=False),
        "spectrum": _Panel(
            offset, trace.offset, ("photons per Hz", ""), {"spectrum": trace.spectrum}, is_light=False
        ),
    }
    if len(levels) < len(populations):
        panels["sublevels"] = _Panel(_TIME, time, share, populations, LEVEL_COLOURS, is_light=False)
    if shots := trace.shots:
        curves = {f"shot {k}": photons for k, photons in enumerate(shots.photons)}
        words = "photons, with noise", ""
        panels["shots"] = _Panel(_TIME, start_of_shots(trace) + shots.time, words, curves, SHOT_COLOURS)
    return {
        name: panel
        for name, panel in panels.items()
        if any(np.isfinite(y).any() for y in panel.curves.values())
    }
