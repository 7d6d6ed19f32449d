"""Compute the linear response of a stable steady state to a sinusoidal modulation of a parameter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, HandsOutCopies, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.messages import suggest
from badcav_cli.config.numbers.derivatives import slopes_by
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.tuning import Tuning, line_tuning, tuned
from badcav_cli.errors import InputError, Option
from badcav_cli.quantities import State
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.noise.modulation import answers
from badcav_cli.studies.derivatives import free_parameters, nearby_lasers
from badcav_cli.studies.sensitivities import sensitivities, slow_answer

_VANISHES = 1e-7  # of the other quadrature's answer; so much is rounding, as where symmetry forbids it
_LINEAR = 0.01  # relative: a response that changes less with half the step is of first order


@dataclass(frozen=True, eq=False)
class Response(HandsOutCopies):
    """Holds the linear response of a state's frequency ω and photon number to a modulated parameter p.

    The arrays have an entry for each modulation frequency f. The convention is p = p₀ + Re(δp·e^{2πift}), so
    that a lag is a negative phase.
    """

    parameter: str
    frequency: Complexes  # dω/dp, in s⁻¹ per unit of p
    photons: Complexes  # d ln(photons)/dp


class Answer(NamedTuple):
    """Holds the linear response of the light's frequency, photons and detected power to one modulation.

    The responses are complex arrays over the modulation frequencies. The `slow_` fields are their limits at 0
    Hz.
    """

    response: Response
    power: Complexes  # d ln(power)/dp
    slow_frequency: float  # dω/dp for a slow change
    slow_power: float  # d ln(power)/dp for a slow change


def check_parameter(config: Config, name: str) -> None:
    config.require_fixed()
    if name not in (known := free_parameters(config)):
        problem = f" {name}: not a parameter that this laser depends on. {suggest(name, known)}"
        raise InputError(Option("--modulate"), problem)
    moved = slopes_by(name, config.parameters, config.resolve(config.place()))
    if "length" in moved and "detuning" not in moved:
        fix = "To shake a mirror, modulate `detuning`; to change kappa alone, `finesse`."
        raise InputError(Option("--modulate"), f" {name} would leave the cavity in tune. {fix}")


def respond(
    config: Config, laser: Laser, state: State, causes: Sequence[str | Tuning], hertz: Reals
) -> list[Answer]:
    """Return the linear response of a stable state's frequency and power to each of the `causes`.

    A cause is a parameter's name, or a `Tuning`: a joint shift of the line, the cavity and the probe. It is
    modulated at each of the frequencies `hertz`.
    """
    values = config.resolve(config.place())
    atoms = [
        slopes_by(cause, config.parameters, values).get("n_atoms", 0.0) if isinstance(cause, str) else 0.0
        for cause in causes
    ]
    followers = _following_the_atoms(config, values) if any(atoms) else {}
    found = _at_once(config, laser, state, [*causes, *followers], hertz)
    if not followers:
        return found
    # Loaded atoms follow a change with the lag 1/(1 + λ/loss_rate), and so do the formulas in their number.
    missing = 1 - 1 / (1 + 2j * np.pi * hertz / values["loss_rate"])
    each = zip(followers.values(), found[len(causes) :], strict=True)
    early = missing * sum(
        slope * np.array([one.response.frequency, one.response.photons, one.power]) for slope, one in each
    )
    return [
        one._replace(
            response=Response(
                one.response.parameter,
                one.response.frequency - slope * early[0],
                one.response.photons - slope * early[1],
            ),
            power=one.power - slope * early[2],
        )
        for slope, one in zip(atoms, found, strict=False)
    ]


def _following_the_atoms(config: Config, values: Values) -> dict[str, float]:
    """Return ∂p/∂n_atoms by name, for each parameter p whose formula holds a number of atoms that lags."""
    formulas, document = config.formulas_in("n_atoms"), config.names.document
    if not formulas or not ("beam" in document or ("loading" in document and values["loss_rate"].item())):
        return {}
    names = [name for name, formula in config.parameters.items() if formula in formulas]
    if "beam" in document or len(names) < len(formulas):
        fix = "Use flux in it." if "beam" in document else "Give that formula a name under [parameters]."
        raise InputError(f"{formulas[-1].key} follows n_atoms, whose lag a modulation would leave out. {fix}")
    return {
        name: float(np.squeeze(slopes_by("n_atoms", {name: config.parameters[name]}, values).get(name, 0.0)))
        for name in names
    }


def _at_once(
    config: Config, laser: Laser, state: State, causes: Sequence[str | Tuning], hertz: Reals
) -> list[Answer]:
    """Do what `respond` does, but let every formula follow the steady number of atoms without delay."""
    frequencies, linewidth = np.asarray(2j * np.pi * hertz, complex), laser.medium.scales.linewidth
    names = [cause for cause in causes if isinstance(cause, str)]
    slopes = sensitivities(config, laser, state, names) if names else {}
    nearby = (
        dict(zip(names, zip(*nearby_lasers(config, names, linewidth), strict=True), strict=True))
        if names
        else {}
    )
    values = config.resolve(config.place())
    tunings = [line_tuning(config, values, c) if isinstance(c, str) else c for c in causes]
    starts = [nearby[c] if isinstance(c, str) else (laser, linewidth / abs(c.cavity.item())) for c in causes]
    others = [tuned(other, tuning, step) for (other, step), tuning in zip(starts, tunings, strict=True)]
    try:
        if undefined := [
            name for name, slope in slopes.items() if math.isnan(slope.frequency + slope.photons)
        ]:
            names = undefined
            raise InputError("the laser has no derivative with respect to it here.")
        found = answers(laser, others, state.shift, state.photons, frequencies)
    except InputError as error:
        raise error.within(f"a modulation of {' or '.join(names)}") from None
    results = []
    for cause, (other, step), tuning, frequency, photons in zip(causes, starts, tunings, *found, strict=True):
        phase = np.abs(frequency / np.maximum(np.abs(frequencies), linewidth)).max()
        amplitude = np.abs(photons).max()
        frequency, photons = frequency / step + tuning.line, photons / step
        detected = np.log(_detected(other) / _detected(laser)) / step
        if isinstance(cause, str):
            static, slow = slopes[cause].frequency, slopes[cause].photons / state.photons
        else:
            static, slow = slow_answer(laser, state, tuning)
        # Zero what is only rounding, or of second order in the step: that would halve with it.
        is_real = bool(static or phase >= _VANISHES * amplitude)
        if is_real and not (static or slow or laser.is_probed):
            nudge = {cause: np.array([step / 2])} if isinstance(cause, str) else {}
            half = tuned(next(config.lasers(config.place(), nudge))[1] if nudge else laser, tuning, step / 2)
            again = (
                answers(laser, [half], state.shift, state.photons, frequencies)[0][0] / (step / 2)
                + tuning.line
            )
            is_real = bool(np.abs(again - frequency).max() < _LINEAR * np.abs(frequency).max())
        frequency *= is_real
        photons *= bool(slow or amplitude >= _VANISHES * phase)
        response = Response(cause if isinstance(cause, str) else "", frequency, photons)
        results.append(Answer(response, photons + detected, static, slow + detected))
    return results


def _detected(laser: Laser) -> float:
    return laser.cavity.kappa * laser.cavity.outcoupling
