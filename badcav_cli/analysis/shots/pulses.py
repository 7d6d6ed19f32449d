"""The peaks of many pulses with noise, for a sweep."""

import numpy as np

from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.shots.shot import NoisyLaser, Plan, fire_shots
from badcav_cli.analysis.shots.statistics import why_no_delays
from badcav_cli.analysis.time_equations.atoms import require_atoms
from badcav_cli.analysis.time_equations.model import OPEN_DIGITS, OPEN_TOLERANCE, Demand
from badcav_cli.analysis.time_equations.start import Start
from badcav_cli.arrays import Reals

PULSE_RUN = 4.0  # times the delay without noise: long enough for nearly every shot to peak


def scattered_pulses(laser: Laser, start: Start, delay: float, count: int, seed: int) -> tuple[Reals, Reals]:
    """(photons at the peak, delays) of each shot. They are NaN if too many pulses are weak or late."""
    model, duration = require_atoms(laser.in_time(), "a run with noise"), PULSE_RUN * delay
    frame = laser.cavity.probe_detuning * laser.is_probed
    photons = laser.most_photons / 2 + laser.cavity.empty_photons
    noisy = NoisyLaser.of(
        model, start, Demand(photons, OPEN_DIGITS, OPEN_TOLERANCE, duration, frame, True), duration
    )
    shots = fire_shots(noisy, plan := Plan.of(noisy, duration, count, False, 0.0), seed, range(count))
    peaks, delays = np.array([(shot.peak, shot.delay) for shot in shots]).T
    return (
        (np.nan * peaks, np.nan * delays)
        if any(why_no_delays(shots, plan, model.dipole_photons))
        else (peaks, delays)
    )
