"""Compute the light or the atoms of one point at given times, as `evolve` gives them."""

from collections.abc import Callable, Mapping

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.sequence_timeline import detected_power
from badcav_cli.dynamics.steppers.trace import Trace
from badcav_cli.errors import InputError
from badcav_cli.numerics.cubics import Spline
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.sweep.evaluation.run_of_config import all_steps, own_start, single_step

TRACE_QUANTITIES = ("photons", "power", "excited")


def quantity_in_time(
    config: Config, at: Mapping[str, float], name: str, duration: float
) -> tuple[Callable[[Reals], Reals], float]:
    """Integrate the laser at the parameter values `at`. Return (a function of time, the run's end in s).

    The function maps ascending times (s) to the quantity `name`: "photons", "power" (W) or the "excited"
    share of the atoms. A config's [sequence] sets the run's length; otherwise it is `duration` (s), and there
    is no light up to time 0. Apart from that, the values at the run's ends hold outside it.
    """
    is_sequence = "sequence" in config.runs_in_time
    if is_sequence:
        run = all_steps(config, at, own_start(config, at)).run()
        if run.doubt:
            raise InputError(f"{run.doubt}. Without noise, its trace says nothing of a real laser.")
        trace, edges = run.trace(), [step.end for step in run.steps]
    else:
        trace, edges = single_step(config, at, own_start(config, at)).only_trace(duration), []
    cavity, end = config.laser(at).cavity, float(trace.time[-1])

    def values(times: Reals) -> Reals:
        within = times.clip(0, end)
        if name == "excited":
            layout = pattern(config.atom_at(at).scheme)
            upper = layout.kind[: trace.populations.shape[1]] < 0
            return np.asarray(
                scipy.interpolate.PchipInterpolator(trace.time, trace.populations @ upper)(within)
            )
        photons = _photons(trace, np.unique([0, *edges, end]), within) * (is_sequence | (times > 0))
        if name == "power" and is_sequence:
            return photons * detected_power(config, at, within)
        return photons * cavity.power_per_photon if name == "power" else photons

    return values, end


def _photons(trace: Trace, edges: Reals, times: Reals) -> Reals:
    """Interpolate a trace's photon number at ascending `times` (s).

    `edges` are the times at which a sequence's steps start and end. The light has kinks there, so each step
    gets a spline of its own.
    """
    found, owners = np.empty(len(times)), np.searchsorted(edges, times).clip(1, len(edges) - 1)
    knots, photons = np.searchsorted(trace.time, edges * (1 - 1e-12)), trace.photons
    for k, first, count in zip(*np.unique(owners, return_index=True, return_counts=True), strict=True):
        own, span = slice(knots[k - 1], knots[k] + 1), slice(first, first + count)
        is_curve = len(photons[own]) > 1
        found[span] = (
            Spline(trace.time[own], photons[own] + 0j)(times[span]).real if is_curve else photons[own][0]
        )
    return found
