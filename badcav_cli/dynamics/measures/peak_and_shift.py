"""Measure the peak photon number, the emitted photons and the mean frequency of a cavity field in time."""

import math

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.numerics.cubics import Spline

TRANSIENT = 0.05  # of the photons: if the cavity's ringing has fewer, it does not count in the shift
RUNG_DOWN = 20.0  # lifetimes of the cavity, after which its ringing has died
_LASTING = 0.1  # of the early light: if less comes just after it, that says nothing of its frequency
_FINEST = 16  # the most samples in a step, which resolve a peak between two steps
_MOST_SAMPLES = 1_000_000  # in all, which bounds the memory
_NO_SHIFT = 1e-6  # radians over the whole light: a smaller turn is the error of the stepper
_FLAT = 1e-9  # relative: the first sample that is this near the maximum counts as the peak


def finely(time: Reals, field: Complexes) -> tuple[Reals, Complexes]:
    """Return (times, field) on a finer grid, with up to 16 samples of a spline in each time step."""
    parts = int(np.clip(_MOST_SAMPLES // len(time), 1, _FINEST))
    fine = np.interp(np.arange(parts * (len(time) - 1) + 1) / parts, np.arange(len(time)), time)
    return fine, Spline(time, field)(fine)


def emitted_photons(lost: Reals, photons: Reals) -> float:
    """Return the photons that left the cavity, ∫κ|E|²dt, from samples of `lost` = ∫κ dt and of |E|²."""
    return float(np.trapezoid(photons, lost))


def highest(time: Reals, photons: Reals) -> tuple[float, float]:
    """Return (the peak photon number, its time), from a parabola through the three samples at the peak."""
    top = int(np.argmax(photons >= photons.max() - _FLAT * abs(photons.max())))
    if not 0 < top < len(time) - 1 or photons[top + 1] > photons[top]:
        return float(photons[top]), float(time[top])
    before, after = np.diff(time[top - 1 : top + 2])
    rise, fall = np.diff(photons[top - 1 : top + 2]) / [before, after]
    curvature, slope = (fall - rise) / (before + after), (rise * after + fall * before) / (before + after)
    return float(photons[top] - slope**2 / (4 * curvature)), float(time[top] - slope / (2 * curvature))


def mean_shift(time: Reals, field: Complexes, lost: Reals, turned: Reals) -> float:
    """Return the light's power-weighted frequency minus the unshifted atomic one, in s⁻¹; NaN without light.

    At each `time`, `field` is the cavity's field E, `lost` is the integral so far of the cavity's loss rate,
    and `turned` is the phase in radians that the field's rotating frame has gained on the atomic line.

    The phase φ of E enters as ∫|E|² dφ, twice the area that E sweeps, which is safe where E passes through 0.
    After a sudden start the cavity rings at its own frequency. If that early light is under 5% of the total,
    it gets the frequency of the light just after it, since even a little ringing would cancel the atoms'
    shift.
    """
    lengths, products, losses = np.diff(time), field[:-1] * field[1:].conj(), np.diff(lost)
    light, since = losses * np.abs(products), lost[:-1] - lost[0]
    if not light.sum() > 0:
        return math.nan
    # Between close samples the angle itself is more exact than its sine.
    swept = np.where(products.real > 0, np.abs(products) * np.angle(products), products.imag)
    rates = losses / np.where(lengths > 0, lengths, np.inf)
    moments, of_frame = rates * swept, rates @ (np.diff(turned) * np.abs(products))
    if (early := light @ (is_early := since <= RUNG_DOWN)) < TRANSIENT * light.sum():
        is_next = ~is_early & (since <= max(2 * RUNG_DOWN, since[~is_early][0]))
        # Light that is gone by then was only ringing, and gets the frequency of all the rest.
        like = is_next if light @ is_next > _LASTING * early else ~is_early
        moments = np.append(moments[~is_early], early * (moments @ like) / (light @ like))
    shift = float((moments.sum() + of_frame) / light.sum())
    return shift if abs(shift * np.ptp(time)) > _NO_SHIFT else 0.0
