"""Compute how a stable state's frequency and photon number respond to small changes of the parameters."""

from typing import Any

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.media.abilities import modulated
from badcav_cli.physics.cavity import Cavity
from badcav_cli.steady.laser import Laser


def answers(
    laser: Laser, others: list[Laser], shift: float, photons: float, frequencies: Complexes
) -> tuple[Complexes, Complexes]:
    """Return how a stable state follows a small modulation: (change of ω in s⁻¹, change of ln photons).

    Each of `others` is a slightly changed laser, and the difference is modulated as exp(λt), with λ from
    `frequencies`. Both results are complex amplitudes, of shape (others, λ). The light goes as exp(−iωt), so
    a change ε₂ of Im E changes ω by −λε₂/E.
    """
    field, cavity = np.sqrt(photons), laser.cavity
    changes = [
        [(other.cavity.kappa - cavity.kappa) / 2, other.cavity.detuning - cavity.detuning] for other in others
    ]
    pushes = modulated(laser.medium).modulation_forces(
        [other.medium for other in others], shift, photons, frequencies
    )
    pushes = pushes - field * np.array(changes)[:, None]
    if laser.is_probed:  # η = −gE, whose phase lags by the integral of its frequency
        sizes, shifts, lags = np.transpose(
            [
                (
                    one.drive / cavity.drive - 1,
                    one.probe_detuning - cavity.probe_detuning,
                    one.probe_phase - cavity.probe_phase,
                )
                for one in (other.cavity for other in others)
            ]
        )[..., None]
        drive = -field * complex(laser.gain(shift, photons))
        pushes = (
            pushes
            + sizes[..., None] * [drive.real, drive.imag]
            + (shifts / frequencies + lags)[..., None] * [drive.imag, -drive.real]
        )
    moves = np.linalg.solve(laser.matrix(shift, photons)(frequencies), pushes[..., None])[..., 0] / field
    return -frequencies * moves[..., 1], 2 * moves[..., 0]


def displacement(
    cavity: Cavity[Any], others: Cavity[Reals], photons: Reals | float, slopes: Complexes, gain: Complexes
) -> tuple[Reals, Reals]:
    """Return how a state moves after a small lasting change of parameters: (in frequency in s⁻¹, in photons).

    `others` holds the changed copies of `cavity`, and `gain` each changed laser's net gain at the old state.
    `slopes` is the old (g, ∂g/∂δ, ∂g/∂photons), for the net gain g and the cavity's detuning δ from the
    light. A probe fixes the frequency, and the photons then keep |E||g| equal to its drive. Both results are
    NaN where `others` switch a probe on.
    """
    old, by_delta, by_photons = slopes
    if np.any(cavity.empty_photons):
        shift = others.probe_detuning - cavity.probe_detuning
        excess = ((gain - old - by_delta * shift) / old).real - np.log(others.drive / cavity.drive)
        return shift, -excess / (0.5 / photons + (by_photons / old).real)
    gain, jacobian = np.where(others.empty_photons > 0, np.nan, gain), (by_delta.conj() * by_photons).imag
    return (gain.conj() * by_photons).imag / jacobian, (gain.conj() * by_delta).imag / jacobian
