"""How a stable state moves with each parameter.

A state is a zero of g(δ, |E|²; p), so (dδ, d|E|²)/dp = −(∂g/∂(δ, |E|²))⁻¹ ∂g/∂p. The Jacobian is
analytic, and ∂g/∂p is taken at the fixed state.
"""

import math

import numpy as np

from badcav_cli.analysis.quantities import Sensitivity, State
from badcav_cli.analysis.solver.prepared import DIGITS, PreparedLaser, SolverOptions
from badcav_cli.analysis.verdicts import states_at
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.config.schema.names import visible_name
from badcav_cli.physics.laser import Laser
from badcav_cli.physics.standing_wave import sites_for_gain
from badcav_cli.studies.derivatives import derivatives, free_parameters, point_values


def sensitivities(config: Config, prepared: PreparedLaser, state: State) -> dict[str, Sensitivity]:
    _, by_delta, by_photons = prepared.gain(state.shift, state.photons)
    inverse = np.linalg.inv([[by_delta.real, by_photons.real], [by_delta.imag, by_photons.imag]])
    linewidth, per_photon = prepared.laser.resolution(1).linewidth, prepared.laser.power_per_photon[0]
    places = sites_for_gain(prepared.laser, state.photons, DIGITS)

    def gains(laser: Laser, options: SolverOptions) -> Complexes:
        states = states_at(state.shift, state.photons, np.arange(len(laser)))
        return PreparedLaser.of(laser, options).at_sites(places).evaluate(states).gains[:, 0]

    def moved(laser: Laser) -> Reals:
        """To first order: ω in linewidths, ln(photons) and ln(power)."""
        if prepared.bins_wanted:  # enough bins stand for the exact average, and would only add noise
            gain = np.concatenate([gains(laser.take(k), config.solver_options) for k in range(len(laser))])
        else:
            gain = gains(laser, SolverOptions())
        delta, photons = -inverse @ [gain.real, gain.imag]
        factor = np.nan_to_num(np.log(laser.power_per_photon / per_photon))
        return np.column_stack(
            [-delta / linewidth, photons / state.photons, photons / state.photons + factor]
        )

    names = free_parameters(config)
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
    if (name := visible_name("length", config.own)) not in (values := point_values(config)):
        return None
    tuning = -state.pulling * values.get("frequency", math.nan) / values[name] * 1e-12
    size = "" if math.isnan(tuning) else f", and so the laser by {in_hertz(tuning, 3)} for each picometre"
    return f"`length` sets only kappa and the coupling here. A real mirror also moves `detuning`{size}."
