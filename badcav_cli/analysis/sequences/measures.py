"""What is measured of each step of a sequence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from badcav_cli.analysis.dynamics.pulse import finely
from badcav_cli.analysis.time_equations.equations import Equations, Schedule
from badcav_cli.arrays import Complexes, Reals

_NO_SHIFT = 1e-6  # radians over a step: the error of the stepper
_NO_LIGHT = 1e-4  # emitted photons; the seed of the field alone gives 1e-6
_FLAT = 1e-9  # relative: of light that is as bright as this, the first counts as the peak


@dataclass(frozen=True)
class StepResult:
    """With shots these are means, and each has its standard deviation from shot to shot.

    NaN stands for none.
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


MEASURED = tuple(item.name for item in fields(StepResult) if f"{item.name}_std" in StepResult.__annotations__)


def excited_share(equations: Equations, density: Reals) -> float:
    if equations.upper is None:
        return math.nan
    return float(
        density[equations.upper & (equations.kinds[0].trace > 0)].sum(axis=0) @ equations.shown.ravel()
    )


def measure_light(schedule: Schedule, time: Reals, field: Complexes) -> tuple[float, float, float, float]:
    """(emitted, peak_photons, delay, shift) of a field in the frame of the schedule."""
    time, field = finely(time, field)
    photons = field.real**2 + field.imag**2
    losses = np.diff(schedule.integral(lambda equations: equations.cavity.kappa, time))
    emitted = float(losses @ (photons[1:] + photons[:-1]) / 2)
    return (
        emitted,
        *highest(time, photons),
        mean_shift(schedule, time, field) if emitted > _NO_LIGHT else math.nan,
    )


def highest(time: Reals, photons: Reals) -> tuple[float, float]:
    """(height, time) of the maximum, by a parabola through three samples."""
    top = int(np.argmax(photons >= photons.max() - _FLAT * abs(photons.max())))
    if not 0 < top < len(time) - 1 or photons[top + 1] > photons[top]:
        return float(photons[top]), float(time[top])
    before, after = np.diff(time[top - 1 : top + 2])
    rise, fall = np.diff(photons[top - 1 : top + 2]) / [before, after]
    curvature, slope = (fall - rise) / (before + after), (rise * after + fall * before) / (before + after)
    return float(photons[top] - slope**2 / (4 * curvature)), float(time[top] - slope / (2 * curvature))


def mean_shift(schedule: Schedule, time: Reals, field: Complexes) -> float:
    """∫|E|² dφ is twice the area that E sweeps, which is safe where E passes through 0."""
    lengths, products = np.diff(time), field[:-1] * field[1:].conj()
    losses, turns = (
        np.diff(schedule.integral(number, time))
        for number in (lambda equations: equations.cavity.kappa, lambda equations: equations.frame)
    )
    if not (total := losses @ np.abs(products)) > 0:
        return math.nan
    # Between close samples the angle itself is more exact than its sine.
    swept = np.where(products.real > 0, np.abs(products) * np.angle(products), products.imag)
    shift = float(
        (losses / np.where(lengths > 0, lengths, np.inf)) @ (swept + turns * np.abs(products)) / total
    )
    return shift if abs(shift * time[-1]) > _NO_SHIFT else 0.0


def with_shots(steps: Sequence[StepResult], shots: Reals) -> list[StepResult]:
    """`shots` has the shape (shots, steps, `MEASURED`)."""
    means = shots.mean(axis=0)
    scatter = shots.std(axis=0, ddof=1) if len(shots) > 1 else np.full_like(means, np.nan)
    names = (*MEASURED, *(f"{name}_std" for name in MEASURED))
    rows = np.hstack([means, scatter]).tolist()
    return [
        replace(step, **dict(zip(names, row, strict=True))) for step, row in zip(steps, rows, strict=True)
    ]
