"""Treat the cavity's ringing after a sudden start in closed form, where time steps are too long for it."""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.measures.peak_and_shift import (
    RUNG_DOWN,
    TRANSIENT,
    emitted_photons,
    highest,
    mean_shift,
)

PARKED = 30.0  # times κ and the atoms' fastest rate: the detuning from which ringing is not followed
FOLLOWED = 0.5  # of 1/|κ/2 + iδ|: time steps that are shorter follow the ringing themselves
_SLIP = 0.1  # radians by which the real ringing may leave that of the empty, fixed cavity while it lasts
_ALIKE = 0.01  # relative: a ringing whose frequency differs by less has the same size and light
_LIFETIMES = 5.0  # of the field, for which a swept cavity's ringing must be followed
_WITHIN_A_TURN = np.linspace(0, 1, 129)  # the times at which ringing is searched for its peak


class Ringing(NamedTuple):
    """This is a cavity's field steady + excess·exp(−rate·t) after a sudden start, where no step follows it.

    `rate` is κ/2 + iδ in s⁻¹, with the cavity's detuning δ from the field's rotating frame.
    """

    steady: complex
    excess: complex
    rate: complex

    def at(self, time: Reals) -> Complexes:
        """Return the part of the field that rings, at each `time` in s."""
        return np.asarray(self.excess * np.exp(-self.rate * time))

    def peak(self, duration: float) -> tuple[float, float]:
        """Return (the most photons, their time in s), which lie within the first turn of the ringing."""
        time = _WITHIN_A_TURN * min(2 * math.pi / abs(self.rate), duration)
        return highest(time, np.abs(self.steady + self.at(time)) ** 2)

    def added(self, duration: float) -> tuple[float, float]:
        """Return what the ringing adds in `duration` s to (∫κ|E|² dt, ∫κ|E|² ω dt), for E ∝ exp(−iωt)."""
        kappa, own = 2 * self.rate.real, abs(self.excess) ** 2 * -math.expm1(-2 * self.rate.real * duration)
        beat = kappa * self.steady.conjugate() * self.excess * -np.expm1(-self.rate * duration)
        return own + 2 * (beat / self.rate).real, self.rate.imag * own + beat.imag


def with_ringing(
    ringing: Ringing, time: Reals, smooth: Complexes, lost: Reals, turned: Reals
) -> tuple[float, tuple[float, float], float]:
    """Return (photons emitted, (peak photons, their time in s), frequency shift in s⁻¹) of light that rings.

    `smooth` is the field without the `ringing` at each `time`. `lost` and `turned` are as for `mean_shift`.
    """
    photons, duration, kappa = np.abs(smooth) ** 2, time[-1], 2 * ringing.rate.real
    light, swept = ringing.added(duration)
    emitted, early = (emitted_photons(one, photons) for one in (lost, lost.clip(max=RUNG_DOWN)))
    shift = mean_shift(time, smooth, lost, turned)
    if early + light > TRANSIENT * (emitted + light):  # as `mean_shift` does where the ringing is followed
        shift = (np.nan_to_num(shift) * emitted + swept + turned[1] / time[1] * light) / (emitted + light)
    count = np.searchsorted(time, 2 * RUNG_DOWN / kappa)
    photons[:count] = np.abs(smooth[:count] + ringing.at(time[:count])) ** 2
    # A parabola through samples that miss the ringing would invent a peak.
    later = (photons.max(), time[photons.argmax()]) if photons.argmax() <= count else highest(time, photons)
    return emitted + light, max(ringing.peak(duration), later), shift


def frequency_to_follow(
    half_width: float, detunings: Reals, times: Reals, duration: float, strength: float
) -> float:
    """Return the frequency of ringing, in s⁻¹, that time steps must follow as the closed form fails; or 0.

    It fails if the atoms dress the cavity, or if that is swept while it rings. `half_width` is κ/2, and
    the `detunings` from the frame hold at `times` (s) within `duration`. `strength` is NΩ²/4 of the atoms,
    in s⁻².
    """
    sizes = np.abs(detunings)
    lifetime, rate = min(duration, 1 / half_width), math.hypot(half_width, sizes[0])
    found = sizes[0] if strength / rate > max(_SLIP / lifetime, _ALIKE * rate) else 0.0
    chirp = lifetime * np.max(np.abs(np.diff(detunings)) / np.diff(times), initial=0)
    # The cavity rings from its start and from any resonance, but not from one on which it only ends.
    nearest = sizes[0] if sizes[-1] < sizes[:-1].min(initial=math.inf) else sizes.min()
    nearest = 0.0 if detunings.min() < 0 < detunings.max() else nearest
    if chirp > max(_SLIP / lifetime, _ALIKE * nearest):
        found = max(found, min(sizes.max(), nearest + _LIFETIMES * chirp))
    return float(found)
