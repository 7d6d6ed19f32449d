"""How a stable state answers a small modulation of its laser."""

import numpy as np

from badcav_cli.analysis.laser import Laser
from badcav_cli.arrays import Complexes


def answers(
    laser: Laser, others: list[Laser], shift: float, photons: float, frequencies: Complexes
) -> tuple[Complexes, Complexes]:
    """(δω, δ ln photons), each (others, λ), if the laser swings towards each of the others as exp(λt).

    The medium and the cavity push the field, and M(λ) ε = push. A field exp(−iωt) makes δω = −λ ε₂/E.
    """
    field, cavity = np.sqrt(photons), laser.cavity
    changes = [
        [(other.cavity.kappa - cavity.kappa) / 2, other.cavity.detuning - cavity.detuning] for other in others
    ]
    pushes = laser.medium.pushes([other.medium for other in others], shift, photons, frequencies)
    pushes = pushes - field * np.array(changes)[:, None]
    if laser.is_probed:  # η = −gE, whose phase lags by the integral of its frequency
        sizes, shifts = np.transpose(
            [
                (other.cavity.drive / cavity.drive - 1, other.cavity.probe_detuning - cavity.probe_detuning)
                for other in others
            ]
        )[..., None]
        drive = -field * complex(laser.gain(shift, photons))
        pushes = (
            pushes
            + sizes[..., None] * [drive.real, drive.imag]
            + (shifts / frequencies)[..., None] * [drive.imag, -drive.real]
        )
    moves = np.linalg.solve(laser.matrix(shift, photons)(frequencies), pushes[..., None])[..., 0] / field
    return -frequencies * moves[..., 1], 2 * moves[..., 0]
