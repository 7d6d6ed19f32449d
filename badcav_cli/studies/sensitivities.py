"""How a stable state moves with each parameter.

A state is a zero of g(δ, |E|²; p), so (dδ, d|E|²)/dp = −(∂g/∂(δ, |E|²))⁻¹ ∂g/∂p. The Jacobian is
analytic, and ∂g/∂p is taken at the fixed state.
"""

import math
from collections.abc import Sequence

import numpy as np

from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.noise.modulation import displacement
from badcav_cli.analysis.quantities import Sensitivity, State
from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.studies.derivatives import derivatives, free_parameters, point_values


def sensitivities(
    config: Config, laser: Laser, state: State, names: Sequence[str] = ()
) -> dict[str, Sensitivity]:
    """To these parameters, or else to all."""
    slopes_of_gain = laser.slopes(state.shift, state.photons)
    linewidth = laser.medium.scales.linewidth

    def moved(others: Laser) -> Reals:
        """To first order: ω in linewidths, ln(photons) and ln(power)."""
        gain = laser.moved_gain(others, state.shift, state.photons)
        shift, photons = displacement(laser.cavity, others.cavities, state.photons, slopes_of_gain, gain)
        factor = np.nan_to_num(np.log(others.cavities.power_per_photon / laser.cavity.power_per_photon))
        return np.column_stack([shift / linewidth, photons / state.photons, photons / state.photons + factor])

    names = names or free_parameters(config)
    slopes, errors = derivatives(config, names, linewidth, moved)
    return {
        name: Sensitivity(
            frequency * linewidth,
            power * state.power,
            photons * state.photons,
            error * linewidth,
        )
        for name, (frequency, photons, power), error in zip(
            names, slopes.tolist(), errors[:, 0].tolist(), strict=True
        )
    }


def length_note(config: Config, state: State) -> str | None:
    """A real mirror tunes the cavity as it moves, and that is what moves the laser."""
    if (name := config.names.visible("length")) not in (values := point_values(config)):
        return None
    tuning = -state.pulling * values.get("frequency", math.nan) / values[name] * 1e-12
    size = "" if math.isnan(tuning) else f", and so the laser by {in_hertz(tuning, 3)} for each picometre"
    return f"`length` sets only kappa and the coupling here. A real mirror also moves `detuning`{size}."
