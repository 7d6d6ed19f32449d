"""A stable state's answer to the modulation of parameters of a config."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.noise.modulation import answers
from badcav_cli.analysis.quantities import State
from badcav_cli.arrays import Complexes, HandsOutCopies, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.messages import suggest
from badcav_cli.errors import InputError, Option
from badcav_cli.studies.derivatives import free_parameters, nearby_lasers
from badcav_cli.studies.sensitivities import sensitivities

_VANISHES = 1e-7  # of the other quadrature's answer; so much is rounding, as where symmetry forbids it


@dataclass(frozen=True, eq=False)
class Response(HandsOutCopies):
    """For p = p₀ + Re(δp·e^{2πift}), so that a lag is a negative phase. One entry for each frequency."""

    parameter: str
    frequency: Complexes  # dω/dp, in s⁻¹ per unit of p
    photons: Complexes  # d ln(photons)/dp


def check_parameter(config: Config, name: str) -> None:
    config.require_fixed()
    if name not in (known := free_parameters(config)):
        problem = f" {name}: not a parameter that this laser depends on. {suggest(name, known)}"
        raise InputError(Option("--modulate"), problem)


def respond(config: Config, laser: Laser, state: State, names: Sequence[str], hertz: Reals) -> list[Response]:
    frequencies, linewidth = np.asarray(2j * np.pi * hertz, complex), laser.medium.scales.linewidth
    others, steps = nearby_lasers(config, names, linewidth)
    try:
        if any(
            math.isnan(slope.frequency + slope.photons)
            for slope in sensitivities(config, laser, state, names).values()
        ):
            raise InputError("the laser has no derivative with respect to it here.")
        found = answers(laser, others, state.shift, state.photons, frequencies)
    except InputError as error:
        raise error.within(f"a modulation of {' or '.join(names)}") from None
    responses = []
    for name, frequency, photons in zip(names, *(part / steps[:, None] for part in found), strict=True):
        phase = np.abs(frequency / np.maximum(np.abs(frequencies), linewidth)).max()
        amplitude = np.abs(photons).max()
        responses.append(
            Response(
                name, frequency * (phase >= _VANISHES * amplitude), photons * (amplitude >= _VANISHES * phase)
            )
        )
    return responses
