"""Prepare the data that the page of a run in time draws."""

from typing import Any

import numpy as np

from badcav_cli.plots.in_time.populations import envelope
from badcav_cli.results.trace_result import Evolution

_MOST_STEPS = 200  # a sequence with more steps has none of them shaded


def trace_content(trace: Evolution) -> tuple[dict[str, Any], dict[str, np.ndarray], list[str]]:
    """Return (a description of the panels for `page.js`, their arrays, notes to show) of a run in time.

    A panel such as "power" has its x values in the array "power.x", and its curves in "power.0", "power.1", …
    """
    time, frequency = ("time (s)", trace.time), ("frequency from the unshifted line (Hz)", trace.offset)
    wanted = {
        "photons": (time, "photons in the cavity", {"photons": trace.photons}),
        "power": (time, "output power (W)", {"power": trace.power}),
        "populations": (time, "share of the atoms", trace.populations),
        "spectrum": (frequency, "photons per Hz", {"spectrum": trace.spectrum}),
    }
    if trace.shots and len(trace.shots.time):
        shots = {f"shot {k}": photons for k, photons in enumerate(trace.shots.photons)}
        wanted["shots"] = (("time (s)", trace.shots.time), "photons, with noise", shots)
    panels, arrays, is_thinned = {}, {}, False
    for name, ((x_label, x), y_label, curves) in wanted.items():
        if not any(np.isfinite(y).any() for y in curves.values()):
            continue
        panels[name] = {"x": x_label, "y": y_label, "curves": list(curves), "log": name == "spectrum"}
        for k, y in enumerate(curves.values()):
            arrays[f"{name}.x"], arrays[f"{name}.{k}"] = envelope(x, y)
            is_thinned |= len(arrays[f"{name}.x"]) < len(x)
    steps = (
        [{"name": step.name, "start": step.start, "end": step.end} for step in trace.steps]
        if len(trace.steps) <= _MOST_STEPS
        else []
    )
    note = (
        "Long curves are thinned to their least and largest values in each stretch. The file has every point."
    )
    return {"panels": panels, "steps": steps}, arrays, [note] if is_thinned else []
