"""Measure the atoms and the light of each step of a sequence."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.dynamics.measures.peak_and_shift import (
    emitted_photons,
    finely,
    highest,
    mean_shift,
)
from badcav_cli.dynamics.measures.ringing import Ringing, with_ringing
from badcav_cli.dynamics.steppers.trace import Trace
from badcav_cli.media.in_time.equations import Equations, Schedule

_SIGNIFICANT = 3.0  # standard errors: fainter light is lost in the vacuum, and has no frequency
_MOST_MISSED = 0.1  # of a variance, which lowers the standard deviation by 5%
_NO_LIGHT = 1e-4  # emitted photons; the seed of the field alone gives 1e-6


@dataclass(frozen=True)
class StepResult:
    """These numbers describe the atoms and the light in one step of a sequence. NaN marks a missing one.

    After runs with noise (shots) they are means, and each `…_std` is the standard deviation between shots.
    """

    name: str
    start: float  # s
    end: float
    excited: float  # the share of the atoms in upper levels, at the end
    photons: float  # at the end
    emitted: float  # ∫κ|E|²dt
    peak_photons: float
    delay: float  # of that peak, since the step began
    shift: float  # s⁻¹, from the unshifted line, weighted by the power
    excited_std: float = math.nan
    photons_std: float = math.nan
    emitted_std: float = math.nan
    peak_photons_std: float = math.nan
    delay_std: float = math.nan
    shift_std: float = math.nan


# The names of the numbers that differ from shot to shot.
MEASURED = tuple(item.name for item in fields(StepResult) if f"{item.name}_std" in StepResult.__annotations__)


def excited_share(equations: Equations, density: Reals) -> float:
    """Return the fraction of the atoms that are in upper levels; NaN for a medium without such levels.

    The populations are divided by their sum, since a run with noise has a random number of atoms.
    """
    if equations.upper is None:
        return math.nan
    return float(
        density[equations.excited].sum(axis=0)
        @ equations.shown.ravel()
        / equations.populations(density).sum()
    )


def measure_step(
    schedule: Schedule, trace: Trace, found: complex, first: complex
) -> tuple[float, float, float, float]:
    """Return a step's (photons emitted, peak photons, the peak's delay in s, frequency shift in s⁻¹).

    `found` is the field E that the step inherited, and `first` that with which its trace begins. They differ
    if the ringing of a far-detuned cavity was skipped; that light counts as emitted.
    """
    time, field = finely(trace.time, trace.field)
    lost, turned = losses_and_turns(schedule, time)
    if not cmath.isclose(found, first):
        ringing = Ringing(first, found - first, schedule.first.empty_cavity)
        emitted, peak, shift = with_ringing(ringing, time, field, lost, turned)
    else:
        photons = field.real**2 + field.imag**2
        emitted, peak = emitted_photons(lost, photons), highest(time, photons)
        shift = mean_shift(time, field, lost, turned)
    return emitted, *peak, shift if emitted > _NO_LIGHT else math.nan


def measure_even_steps(schedule: Schedule, trace: Trace, density: Reals) -> tuple[float, float, float, float]:
    """Return what `measure_step` does, for equal time steps that are too long to follow the cavity's ringing.

    `density` is the atoms' state at the step's start.
    """
    first = schedule.first
    steady = (first.emission(density) + first.drive) / first.empty_cavity
    ringing = Ringing(steady, trace.field[0] - steady, first.empty_cavity)
    time, smooth = finely(trace.time, trace.field - ringing.at(trace.time))
    emitted, peak, shift = with_ringing(ringing, time, smooth, *losses_and_turns(schedule, time))
    return emitted, *peak, shift if emitted > _NO_LIGHT else math.nan


def losses_and_turns(schedule: Schedule, time: Reals) -> tuple[Reals, Reals]:
    """Return two arrays: the integrals of the cavity's loss rate κ and of the rotating frame's frequency.

    Both run from the start of `schedule` to each `time`, in s. The frequency is counted from the unshifted
    atomic line, so its integral is the frame's phase in radians.
    """
    return (
        schedule.integral(lambda equations: equations.cavity.kappa, time),
        schedule.integral(lambda equations: equations.frame, time),
    )


def with_shots(steps: Sequence[StepResult], shots: Reals) -> list[StepResult]:
    """Return the results `steps` of a sequence, with the means and standard deviations of runs with noise.

    `shots` has the shape (runs, steps, 8). Six columns are the quantities in `MEASURED`. The seventh bounds
    the variance of the photon number that is missed because some noise is too fast for the time steps. Where
    that is significant, `photons_std` is NaN. The eighth is the variance of the thermal photons that leave,
    which a run counts only by their mean.
    """
    shots, (missed, thermal) = shots[..., :-2], shots[..., -2:].mean(axis=0).T
    means = shots.mean(axis=0)
    scatter = shots.std(axis=0, ddof=1) if len(shots) > 1 else np.full_like(means, np.nan)
    photons, emitted, shift = map(MEASURED.index, ("photons", "emitted", "shift"))
    scatter[missed > _MOST_MISSED * scatter[:, photons] ** 2, photons] = math.nan
    is_dark = means[:, emitted] < _SIGNIFICANT * scatter[:, emitted] / math.sqrt(len(shots))
    scatter[:, emitted] = np.hypot(scatter[:, emitted], np.sqrt(thermal))
    means[is_dark, shift] = scatter[is_dark, shift] = math.nan
    names = (*MEASURED, *(f"{name}_std" for name in MEASURED))
    rows = np.hstack([means, scatter]).tolist()
    return [
        replace(step, **dict(zip(names, row, strict=True))) for step, row in zip(steps, rows, strict=True)
    ]
