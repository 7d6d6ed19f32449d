"""Compute the spectrum of nearly thermal light self-consistently, with the saturation that it causes.

Its strongest line is taken as a Lorentzian at the frequency ν₀, with the half width h. Let χ be the atoms'
susceptibility, Q their noise spectrum, and R₊₊ε + R₊₋ε* their response to a disturbance ε·exp(λt) of the
field. The line changes the gain at ν as it changes χ + R₊₊ at λ = h − i(ν − ν₀), and the spontaneous emission
as it changes tr Q(h) + Re χ. That holds for Gaussian light, in which fast saturation counts g²(0) = 2 times.
This fast part, R₊₋, is reduced to the g²(0) of the van der Pol oscillator with the same R₊₋. The spectrum is
then found anew, until it converges.
"""

from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals, Records
from badcav_cli.physics.cavity import take_cavities
from badcav_cli.solver_records import states_at
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.light.oscillator import Line, saturating_share, statistics, with_and_against
from badcav_cli.steady.light.spectrum import Spectra, weak_spectra

_PROBED = np.sinh(0.6 * np.arange(-4, 5)) / 2  # where the gain is found, in widths from the line's middle
ONE_LINE = 0.8  # the least share of the photons in a line that counts as the only one
LITTLE_STIMULATED = 0.15  # a smaller stimulated share of the emission tells too little of what the rest does
_UNSATURATED = 0.004  # of the net loss: light that changes it by less is left as it is
_FLATTENED = 0.2  # `FaintLight.saturation`, from which the middle of a peak stands for its place
_SETTLED = 0.02  # relative change of the gain in a round, of which about a fifth is left after it
_LONGEST_STEP = 0.6  # the same, at most. Below 1, the gain cannot pass through 0, beyond which light grows
_MOST_ROUNDS = 16  # most spectra settle in three


class FaintLight(NamedTuple):
    line: Line  # the strongest one, but with the photons of all
    share: Reals  # of the photons, in that line
    saturation: Reals  # what the light adds to the loss of that line, over the net loss that is left
    escaping: Reals  # the light without saturation, over that of atoms that neither absorb nor amplify it
    spectra: Spectra  # their line is wider than the true one, unless g² = 2


@np.errstate(all="ignore")  # a spectrum that runs away becomes NaN
def faint_light(laser: Laser, points: Integers, own: Records, added_gain: Complexes) -> FaintLight:
    """Return the spectrum and the strongest line of nearly thermal light, with the saturation that it causes.

    `points` are indices in the sweep, and `own` has a record of the atoms' rates for each. `added_gain` is a
    first guess of how saturation changes each one's net gain, in s⁻¹; pass 0 below threshold. The photon
    number is NaN where the iteration does not converge.
    """
    weak = weak_spectra(laser, points, own, added_gain)
    spectra = Spectra(weak.shifts, weak.source.copy(), weak.gain + added_gain[:, None])
    peaks = spectra.highest_peaks()
    lean = peaks.shift - peaks.middle
    net, _, by_photons = laser.linearised(states_at(peaks.shift, 0.0, points)).gains.T
    strength = (by_photons / net).real * peaks.photons * saturating_share(peaks.width, own["damping"])
    strength *= _drain(laser, points, spectra)
    waiting = np.flatnonzero((np.abs(strength) > _UNSATURATED) | (added_gain != 0))
    # Just below threshold the weak light diverges. Its photons go as 1/loss, which gives a better start.
    start = np.sqrt(0.25 + strength.clip(0)) - 0.5
    atoms = _of_atoms(laser, points, weak)
    shape = np.nan_to_num(atoms.gain / atoms.gain_at(peaks.shift)[:, None])
    spectra.gain[waiting] += ((net * start * (added_gain == 0))[:, None] * shape)[waiting]
    fast = np.zeros(len(points), complex)  # the oscillator's βn, over half the line's width
    for _ in range(_MOST_ROUNDS):
        if not len(waiting):
            break
        now, alone, before = spectra.take(waiting), weak.take(waiting), fast[waiting]
        target, fast[waiting] = _saturated(laser, points[waiting], own[waiting], alone, now, before)
        step = _newton_step(alone, now, target)
        change, fed = np.abs(step / now.gain).max(axis=1), np.log(target.source / now.source)[:, 0]
        spectra.gain[waiting] += step / np.maximum(change / _LONGEST_STEP, 1)[:, None]
        spectra.source[waiting], waiting = (
            target.source,
            waiting[np.max([change, np.abs(fast[waiting] - before), np.abs(fed) / 2], axis=0) > _SETTLED],
        )
    photons, peaks = spectra.summed(), spectra.highest_peaks(across_notches=True)
    photons[waiting] = np.nan
    saturation = np.abs(weak.gain_at(peaks.middle) / spectra.gain_at(peaks.middle) - 1)
    light = statistics(_mean(fast))
    skew = fast.imag**2 * (light.g2 - 1) / (2 * light.intensity_rate**2)
    width, rate = (
        peaks.width * (light.width + skew * light.intensity_rate),
        peaks.width * light.intensity_rate,
    )
    # The hole that the light burns flattens its peak, whose middle then tells its place better.
    shift = peaks.middle + lean * (peaks.shift != peaks.middle) * (1 - saturation / _FLATTENED).clip(0)
    escaping = weak.summed() / weak._replace(gain=weak.gain - atoms.gain).summed()
    variance, held = np.full(len(points), np.inf), saturating_share(peaks.width, own["damping"])
    line = Line(photons, shift, width, light.g2, rate, variance, skew, held)
    return FaintLight(line, peaks.share, saturation, escaping, spectra)


def _mean(fast: Complexes) -> Reals:
    """Return √(2 Re `fast`): a van der Pol oscillator's mean photons n, in scaled units.

    `fast` is βn over the line's half width, where β is the gain lost for each photon. The unit is
    √(D/4 Re β) for noise of strength D, which is about the photon number at threshold.
    """
    return np.asarray(np.sqrt(2 * fast.real.clip(0)))


def _saturated(
    laser: Laser, points: Integers, own: Records, weak: Spectra, now: Spectra, fast: Complexes
) -> tuple[Spectra, Complexes]:
    """Do one round of the iteration for nearly thermal light: let the spectra `now` saturate the atoms.

    Return (the unsaturated spectra `weak` with their emission and gain so changed, an updated `fast`). `fast`
    is the gain lost by the saturation that follows the intensity's fluctuations, over the line's half width.
    `points` are indices in the sweep, and `own` has a record of the atoms' rates for each.
    """
    peaks = now.highest_peaks()
    # Wide light saturates as fewer photons of narrow light do, so the medium is held at those.
    share, offsets = saturating_share(peaks.width, own["damping"]), peaks.width[:, None] * _PROBED
    half_width = 2 * peaks.photons[:, None] / peaks.height[:, None]
    intensity_rate = peaks.width * statistics(_mean(fast)).intensity_rate
    rates = np.column_stack([half_width - 1j * offsets, intensity_rate / 2])

    def medium_in(photons: Reals) -> Complexes:
        """Return the atoms' gain, fast saturation and noise in light of `photons`, a row for each laser.

        The columns are the gain at each of the `offsets` from the line, the response to the conjugate of a
        disturbance of the field, and the trace of the noise spectrum. Each holds only up to a constant.
        """
        states = states_at(peaks.middle, photons, points)
        found = laser.linearised(states, half_width, forces=True)
        direct, mixed = with_and_against(laser.linearised(states, rates, matrices=True).matrices)
        force = np.trace(found.forces[:, 0].real, axis1=1, axis2=2)
        return np.column_stack([found.gains[:, :1] - direct[:, :-1], -mixed[:, -1], force])

    change = (medium_in(share * peaks.photons) - medium_in(0 * share)) / share[:, None]
    gain, mixed, centre = change[:, :-2], change[:, -2], change[:, len(_PROBED) // 2]
    source = (change[:, -1] + centre).real
    # β falls as the intensity's rate rises, so a whole step would overshoot.
    ratio = mixed / now.gain_at(peaks.middle)
    fast = np.where(fast == 0, ratio, (fast + ratio) / 2)
    # Spontaneous emission drains all atoms alike, so it scales their gain at every shift.
    drain, atoms = _drain(laser, points, now), _of_atoms(laser, points, weak)
    scale = np.nan_to_num((drain - 1) * ((centre - mixed) / atoms.gain_at(peaks.middle)).real)
    gain = gain - ((2 - statistics(_mean(fast)).g2) * mixed)[:, None]
    # Several lines are all taken to saturate as the strongest does, so that equal ones stay equal.
    gain = np.where((peaks.share < ONE_LINE)[:, None], gain[:, _PROBED == 0].real, gain)
    gain = np.array(list(map(np.interp, now.shifts - peaks.middle[:, None], offsets, gain)))
    gain += scale[:, None] * atoms.gain
    factor = np.exp(drain * source / (peaks.height * np.abs(now.gain_at(peaks.shift)) ** 2))
    return Spectra(weak.shifts, weak.source * factor[:, None], weak.gain + gain), fast


def _of_atoms(laser: Laser, points: Integers, spectra: Spectra) -> Spectra:
    """Return the spectra of these points with the atoms' susceptibility χ in place of the net gain."""
    cavity = take_cavities(laser.cavities, points[:, None])
    return spectra._replace(gain=spectra.gain + cavity.kappa / 2 + 1j * (cavity.detuning - spectra.shifts))


def _drain(laser: Laser, points: Integers, spectra: Spectra) -> Reals:
    """Return the factor by which spontaneous emission into each of the `spectra` adds to the saturation.

    It is the atoms' net emission into that light over its stimulated part, since both drain the atoms alike.
    It goes smoothly to 1 where the stimulated part vanishes. `points` are the lasers' indices in the sweep.
    """
    stimulated = stimulated_share(laser, points, spectra)
    return np.asarray(1 + stimulated * (1 - stimulated) / (stimulated**2 + LITTLE_STIMULATED**2))


def stimulated_share(laser: Laser, points: Integers, spectra: Spectra) -> Reals:
    """Return stimulated emission minus absorption, as a share of the atoms' net emission into the cavity.

    The rest is spontaneous. There is one share for each of the optical `spectra`, which belong to the sweep's
    points with the indices `points`.
    """
    kappa = laser.cavities.kappa[points]
    gains = spectra.gain.real[:, 1:] + spectra.gain.real[:, :-1] + kappa[:, None]
    # The light gains 2 Re χ·S, and from each source in proportion to it.
    sources = (spectra.source[:, 1:] + spectra.source[:, :-1]) / 2
    own = (1 - (kappa * laser.cavities.thermal_photons[points])[:, None] / sources).clip(0)
    stimulated = spectra.summed(gains)
    return np.asarray(stimulated / (stimulated + spectra.summed((kappa[:, None] - gains) * own)))


def _newton_step(weak: Spectra, now: Spectra, target: Spectra) -> Complexes:
    """Return a Newton step for the saturated net gain, towards agreement with the light that it produces.

    The step is in s⁻¹, of shape (lasers, frequencies). The spectra `weak` hold the unsaturated gain, `now`
    the present guess, and `target` the gain that the light of `now` leaves. The saturation, target − weak,
    is taken as proportional to the photon number.
    """
    photons = now.summed()

    def brightening(change: Complexes) -> Reals:
        relative = (change / now.gain).real
        return -now.summed(relative[:, 1:] + relative[:, :-1]) / photons

    miss, added = target.gain - now.gain, target.gain - weak.gain
    return np.asarray(miss + added * (brightening(miss) / (1 - brightening(added)))[:, None])
