"""Say in words why a point or a state of a sweep lacks a number, or has one that is in doubt."""

from collections.abc import Iterator

import numpy as np

from badcav_cli.arrays import Flags
from badcav_cli.plots.sweeps.phase_diagram import NOT_YET
from badcav_cli.quantities import DONE_MARK, LIGHT, AllanDoubt, Doubt
from badcav_cli.results.sweep_result import Result
from badcav_cli.solver_records import REASONS, Status
from badcav_cli.steady.domains import Domain

_DOUBTS = {
    Doubt.intensity_fluctuates: "The intensity fluctuates strongly, and no theory here gives the linewidth "
    "of such light. `badcav evolve --shots 16` gives the line.",
    Doubt.not_lorentzian: "The frequency noise is not flat up to the linewidth, so the line is no "
    "Lorentzian. `badcav evolve --shots 16` gives its shape.",
    Doubt.thermal_light_acts: "Thermal photons would change the atoms' populations, which the model leaves "
    "out. So no linewidth holds, and the other numbers are those without thermal light.",
    Doubt.lock_slips: "Noise makes the lock to the probe slip, so there is no transmission or phase.",
}
_ALLAN_DOUBTS = {
    AllanDoubt.too_fast: "the technical noise that matters is too fast for the laser to follow",
    AllanDoubt.too_strong: "technical noise changes the power too much for a linear theory",
    AllanDoubt.unmeasured: "the noise that matters lies beyond the rows of its measured spectrum",
}
_FLAGS = {
    "needs_noise": "Some steps have no numbers, since noise would change them. `--shots` gives them.",
    "below_spontaneous": "The light falls below spontaneous emission, so real pulses come sooner.",
}


def state_reasons(result: Result) -> Iterator[tuple[str, Flags]]:
    """Yield each reason why a steady state may lack a value, such as its linewidth, as (sentence, mask).

    The mask has the shape (*grid, states), and marks the sweep's states to which the sentence applies.
    """
    none = 0 * result.data["unstable"]
    for doubt, words in _DOUBTS.items():
        yield words, result.data.get("doubt", none) & int(doubt) > 0
    for flag, words in _ALLAN_DOUBTS.items():
        yield (
            f"No total Allan deviation holds: {words}.",
            result.data.get("allan_doubt", none) & int(flag) > 0,
        )


def point_reasons(result: Result) -> Iterator[tuple[str, Flags]]:
    """Yield each reason why a point of a sweep may have missing or doubtful values, as (sentence, mask).

    An example is "No pulse forms." The mask marks the grid points to which the sentence applies.
    """
    data = result.data
    for code, words in REASONS.items():
        yield f"No verdict: {words}.", (data["reason"] == code) & (data["status"] != Status.OK)
    for name in sorted(data.keys() & DONE_MARK.values()):
        is_run = name != "sample_count"
        yield f"The {'run in time' if is_run else 'chance'} is {NOT_YET}.", np.isnan(data[name])
        failure = "The run in time failed. `badcav evolve` says why."
        yield failure if is_run else "No sample of [uncertainty] has a verdict.", data[name] == 0
    for name, words in _FLAGS.items():
        if name in data:
            yield words, data[name] == 1
    if "pulse_run" in data:
        lacks_peak, has_width = (
            (data["pulse_run"] > 0) & np.isnan(data["peak_photons"]),
            data["pulse_width"] > 0,
        )
        yield "No pulse forms.", lacks_peak & ~has_width
        yield "With noise, the pulse is too weak or too late for statistics.", lacks_peak & has_width
    if "light_photons" in data:
        has_light = np.isin(data["domain"], (Domain.none, Domain.I))
        words = "The light is given only where the laser is dark, or has one state, which is stable."
        yield words, ~has_light & (data["domain"] != Domain.unknown)
        for name in LIGHT:
            if name != "light_power":  # which lacks only a `frequency` where there are photons
                yield f"No theory holds for {name} here.", has_light & np.isnan(data[name])
