"""Compute a steady state's linewidth, noise spectra and probe transmission, and flag doubtful results."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from badcav_cli.arrays import Flags, Integers, Reals, Records
from badcav_cli.physics.cavity import take_cavities
from badcav_cli.quantities import Doubt
from badcav_cli.solver_records import fastest_rate, states_at
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.light.detected import MILD
from badcav_cli.steady.noise import linewidth_and_spectra as spectra
from badcav_cli.steady.noise.doubts import Symptoms, quick_flags, thermal_flags
from badcav_cli.steady.stability.unstable_roots import contour_of

_BELOW_SLOWEST = 0.03  # of the slowest rate: the spectra are flat there to 1e-3
_WHITE = 0.1  # relative: frequency noise this close to its limit at f = 0 counts as white
_LOCKED = 0.1  # ⟨δφ²⟩/cos²φ, below which the phase slips less than once in a thousand relaxation times


def add_linewidths(laser: Laser, states: Records) -> None:
    """Write each stable state's quantum-limited linewidth, in s⁻¹, into `states["linear_linewidth"]`.

    It comes from the theory that is linearised in the noise.
    """
    if not len(stable := states.compress(is_stable := states["unstable"] == 0)):
        return
    found, cavity = laser.linearised(stable, 0, forces=True), take_cavities(laser.cavities, stable["point"])
    _, by_delta, by_photons = found.gains.T
    width = spectra.linewidth(by_delta, by_photons, found.forces[:, 0].real, cavity, stable["photons"])
    width[~(width > 0)] = np.nan  # only rounding can do that
    states["linear_linewidth"][is_stable] = width


def add_transmission(laser: Laser, points: Records, states: Records) -> None:
    """Write into each state under a probe its `transmission` and `pulling`.

    Its frequency is the probe's, so the cavity's pulling is 0. A laser whose lock slips has no transmission,
    and loses the `phase` against the probe that the search gave it.
    """
    if not len(states):
        return
    states["transmission"] = states["photons"] / laser.cavities.empty_photons[states["point"]]
    states["pulling"], own = 0.0, points[states["point"]]
    would_lase = (own["zero_field_unstable"] > 0) & (own["damping"] > 0)
    if len(locked := np.flatnonzero((states["unstable"] == 0) & would_lase)):
        lost = locked[_slips(laser, states[locked], own["damping"][locked])]
        states["transmission"][lost], states["phase"][lost] = np.nan, np.nan
        states["doubt"][lost] = Doubt.lock_slips


@np.errstate(invalid="ignore", divide="ignore")  # atoms that a probe overwhelms have no slope, and no slips
def _slips(laser: Laser, states: Records, damping: Reals) -> Flags:
    """Return whether noise makes the phase φ of each state that is locked to a probe slip by whole turns.

    By Adler's equation with the locking range K, φ relaxes at the rate K cos φ, and ⟨δφ²⟩ is the free
    linewidth over twice that. A slip takes about exp(2cos²φ/3⟨δφ²⟩) relaxation times. Under a strong probe
    the amplitude helps to hold the phase, as the state's root nearest to the imaginary axis shows. `damping`
    is the atoms' coherence decay rate γ⊥ for each state, in s⁻¹.
    """
    found = laser.linearised(states, 0, forces=True)
    gain, by_delta, by_photons = found.gains.T
    cavity = take_cavities(laser.cavities, states["point"])
    width = spectra.linewidth(by_delta, by_photons, found.forces[:, 0].real, cavity, states["photons"])
    pull = gain * by_photons.conj() / (by_photons.conj() * by_delta).imag
    rate = np.maximum(np.abs(pull.real), states["root_distance"])
    cosine = np.maximum(np.abs(pull.real / pull), states["root_distance"] / np.minimum(np.abs(pull), damping))
    return np.asarray(width / (2 * rate) > _LOCKED * cosine.clip(max=1) ** 2)


def add_doubts(laser: Laser, points: Records, states: Records) -> None:
    """Write into each stable state whether the linearised theory of its noise can be trusted.

    `fluctuation` gets the intensity's relative rms fluctuation, and `doubt` gets bit flags for the reasons to
    distrust the theory, or 0. `add_linewidths` must have been called first.
    """
    if not len(stable := states.compress(chosen := states["linear_linewidth"] > 0)):
        return
    own, coarse = points.take(stable["point"]), _for_symptoms(laser)

    def symptoms_at(rows: Integers, hertz: Reals) -> Symptoms:
        return Symptoms.of(*_spectra(coarse, stable.take(rows), hertz), stable["linear_linewidth"][rows])

    fastest = fastest_rate(stable, own)
    root = np.array([stable["root_distance"], stable["nearest_frequency"]])
    flags, states["fluctuation"][chosen] = quick_flags(
        symptoms_at, own["slowest"], fastest, root, stable["linear_linewidth"]
    )
    if laser.cavities.thermal_photons.any():
        flags += thermal_flags(take_cavities(laser.cavities, stable["point"]), stable["photons"], own)
    states["doubt"][chosen] = flags


def symptoms(laser: Laser, shift: float, photons: float, linewidth: float) -> Symptoms:
    """Return how much a stable state's intensity fluctuates, and how far its frequency noise is from flat.

    If either is large, the linear theory of the noise fails. `linewidth` is the state's, in s⁻¹.
    """
    edge = linewidth / (2 * math.pi)
    coarse = _for_symptoms(laser)
    noise = resolved_spectra(coarse, shift, photons, edge, edge, edge)
    floor = spectra.shot_noise(noise.hertz, coarse.cavity, photons).intensity_noise
    return Symptoms.of(noise, floor, np.array(linewidth))


def memory_time(laser: Laser, shift: float, photons: float, linewidth: float) -> float:
    """Return the time in s after which a stable state's correlation falls only as its `linewidth` (s⁻¹) says.

    By then the frequency noise is white, and the amplitude's fluctuations have lost their own correlation.
    """
    coarse = _for_symptoms(laser)
    noise = resolved_spectra(coarse, shift, photons)
    floors = spectra.shot_noise(noise.hertz, coarse.cavity, photons)
    own = noise.frequency_noise - floors.frequency_noise
    departs = np.abs(own / own[0] - 1) > _WHITE
    of_phase = 1 / (2 * np.pi * noise.hertz[departs.argmax() if departs.any() else -1])
    fluctuation = Symptoms.of(noise, floors.intensity_noise, np.array(linewidth)).fluctuation
    if not fluctuation < MILD:  # so strong a fluctuation is part of the line
        return float(of_phase)
    # An amplitude of the relative variance v adds about 2v·|λ|·exp(Re λ·τ) to the width at the lag τ.
    damping, frequency = contour_of(coarse, shift, photons).nearest_root
    added = fluctuation**2 / 2 * math.hypot(damping, frequency)
    return float(max(of_phase, np.log1p(added / (_WHITE * linewidth)) / damping))


def _for_symptoms(laser: Laser) -> Laser:
    """Return a cheap copy of the laser for judging its noise: its average over atoms is rougher.

    All its light is detected. The shape of the line does not depend on how much of the light is detected.
    """
    cavities = laser.cavities
    if cavities.outcoupling.min() < 1:
        cavities = replace(cavities, outcoupling=np.ones(len(laser)))
    return Laser(cavities, laser.coarser().medium.for_rough_saturation())


def spectra_at(laser: Laser, shift: float, photons: float, hertz: Reals) -> spectra.Spectra:
    return spectra.Spectra(*(row[0] for row in _spectra(laser, states_at(shift, photons), hertz[None])[0]))


def resolved_spectra(
    laser: Laser, shift: float, photons: float, low: float = math.inf, high: float = 0.0, through: float = 0.0
) -> spectra.Spectra:
    """Return a state's spectra of frequency and intensity noise, on a grid that resolves every resonance.

    They run from where they are still flat up to where shot noise dominates, cover at least `low` to `high`
    Hz, and include the frequency `through`. The grid starts from the samples of the state's stability test.
    These also show how slowly the intensity relaxes near a threshold, which sets the lowest frequency.
    """
    contour = contour_of(laser, shift, photons)
    slowest = min(laser.medium.scales.slowest, abs(contour.chord_zeros[0])) / (2 * np.pi)
    nodes, at = contour.nodes / (2 * np.pi), partial(spectra_at, laser, shift, photons)
    return spectra.resolve(
        at, np.append(nodes, through), min(_BELOW_SLOWEST * slowest, low), max(nodes[-1], high)
    )


def _spectra(laser: Laser, states: Records, hertz: Reals) -> tuple[spectra.Spectra, Reals]:
    """Return (the frequency and intensity noise of each state, the shot noise of its intensity in 1/Hz).

    All arrays have a row for each state, as has `hertz`, the Fourier frequencies.
    """
    found = laser.linearised(states, 2j * np.pi * hertz, matrices=True, forces=True)
    cavity, photons = take_cavities(laser.cavities, states["point"][:, None]), states["photons"][:, None]
    floor = spectra.shot_noise(hertz, cavity, photons).intensity_noise
    return spectra.output_spectra(hertz, found.matrices, found.forces, cavity, photons), floor
