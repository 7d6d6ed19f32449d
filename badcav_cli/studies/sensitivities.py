"""Find the derivatives of a stable steady state's frequency and power by each parameter p.

A state is a zero of the complex net gain g(δ, |E|²; p), where δ is the light's detuning and |E|² its photon
number. So (dδ, d|E|²)/dp = −(∂g/∂(δ, |E|²))⁻¹ ∂g/∂p. The Jacobian is analytic, and ∂g/∂p is a finite
difference at fixed δ and |E|².
"""

import math
from collections.abc import Sequence

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.config.tuning import Tuning, line_tuning, tuned
from badcav_cli.quantities import Sensitivity, State
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.noise.modulation import displacement
from badcav_cli.studies.derivatives import derivatives, free_parameters, point_values

_SYMMETRIC = 1e-9  # a smaller change of ln(photons), for a tuning by κ, is the rounding of an exact 0


def sensitivities(
    config: Config, laser: Laser, state: State, names: Sequence[str] = ()
) -> dict[str, Sensitivity]:
    """Return the derivatives of a state's frequency, power and photons by each parameter in `names`.

    Without names, all parameters are taken. The derivatives are in s⁻¹, W and photons, per SI unit of the
    parameter.
    """
    slopes_of_gain = laser.slopes(state.shift, state.photons)
    linewidth = laser.medium.scales.linewidth

    def moved(others: Laser) -> Reals:
        """Return how the state moves, to first order, in each of the slightly changed lasers `others`.

        The columns of the (lasers, 3) array are Δω over the atoms' linewidth, Δln(photons) and Δln(power).
        """
        gain = laser.moved_gain(others, state.shift, state.photons)
        shift, photons = displacement(laser.cavity, others.cavities, state.photons, slopes_of_gain, gain)
        factor = np.nan_to_num(np.log(others.cavities.power_per_photon / laser.cavity.power_per_photon))
        return np.column_stack([shift / linewidth, photons / state.photons, photons / state.photons + factor])

    names = names or free_parameters(config)
    slopes, errors = derivatives(config, names, linewidth, moved)
    values = config.resolve(config.place())
    for row, name in zip(slopes, names, strict=True):
        if (tuning := line_tuning(config, values, name)).line:
            shift, photons = slow_answer(laser, state, tuning)
            row += [shift / linewidth, photons, photons]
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


def slow_answer(laser: Laser, state: State, tuning: Tuning) -> tuple[float, float]:
    """Return (dω/dp, d ln(photons)/dp) of a stable state, for a slow change of p, which shifts frequencies.

    p is a quantity such as a mirror's position. `tuning` gives the shifts of the atomic line, the cavity and
    the probe, in s⁻¹ per unit of p. ω is the light's frequency in s⁻¹; if locked to a probe, it follows that
    alone.
    """
    step = laser.cavity.kappa / max(abs(part.item()) for part in tuning)
    other, slopes = tuned(laser, tuning, step), laser.slopes(state.shift, state.photons)
    gain = slopes[0] + 1j * (laser.cavities.detuning - other.cavities.detuning)
    photons = (
        displacement(laser.cavity, other.cavities, state.photons, slopes, gain)[1].item() / state.photons
    )
    against_line = tuning.probe if laser.is_probed else state.pulling * tuning.cavity
    return (tuning.line + against_line).item(), photons / step * (abs(photons) > _SYMMETRIC)


def length_note(config: Config, state: State) -> str | None:
    """Return a note that changing a real cavity's length also detunes it, which `length` leaves out.

    The note says how far the laser's frequency would move per picometre. It is None if the config has no
    `length`.
    """
    if (name := "length") not in (values := point_values(config)):
        return None
    tuning = -state.pulling * values.get("frequency", math.nan) / values[name] * 1e-12
    size = "" if math.isnan(tuning) else f", and so the laser by {in_hertz(tuning, 3)} for each picometre"
    return f"`length` sets only kappa and the coupling here. A real mirror also moves `detuning`{size}."
