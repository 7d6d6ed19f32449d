"""The paper's system, and short ways to analyse it."""

import math

import numpy as np

from badcav_cli.media.at_rest.binned_average import BinnedAtoms
from badcav_cli.media.at_rest.exact_average import ExactAtoms
from badcav_cli.physics.built_in_atoms import two_level, zeeman
from badcav_cli.physics.cavity import NUMBERS
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.line_profiles import Discrete, Gaussian
from badcav_cli.physics.sites_in_mode import StandingWave, Uniform
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.verdicts.point_report import report_point

GAMMA, OMEGA, KAPPA, N = 2 * math.pi * 0.0435, 50.0, 5e5, 1e5
GAUSSIAN = Gaussian()


def in_cavity(atom, delta_0=0.0, profile=GAUSSIAN, standing_wave=False, **changes):
    numbers = {"n_atoms": N, "kappa": KAPPA, "frequency": 2 * math.pi * 518.3e12} | changes
    cavity = {name: numbers.pop(name) for name in NUMBERS if name in numbers}
    delta_0 = np.broadcast_arrays(delta_0, *cavity.values())[0]
    ensemble = Ensemble.of(
        atom, profile, StandingWave() if standing_wave else Uniform(), delta_0=delta_0, **numbers
    )
    return Laser.of(ExactAtoms(ensemble), **cavity)


def spin_half(w, delta_0, delta_z=100.0, imbalance=0.0, **changes):
    return in_cavity(zeeman(GAMMA, w, OMEGA, delta_z=delta_z, imbalance=imbalance), delta_0, **changes)


def two_levels(w, delta_0=0.0, gamma_r=0.0, **changes):
    return in_cavity(two_level(GAMMA, w, OMEGA, gamma_r), delta_0, **changes)


def lorenz(r):
    """σ = 10 and b = 2."""
    return in_cavity(two_level(0.0, 2.0, 1.0), n_atoms=40.0 * r, kappa=20.0)


def two_ensembles(w, d):
    """NΩ²/κ = 2, in a cavity so bad that κ → ∞."""
    return in_cavity(two_level(0.0, w, 1.0), d, Discrete((-0.5, 0.5), (1, 1)), n_atoms=2e9, kappa=1e9)


def report(laser, binned=False, bins=None, noise=True):
    medium = BinnedAtoms(laser.medium.ensemble, laser.cavities.kappa, bins) if binned else laser.medium
    return report_point(laser.with_medium(medium), noise)[0]
