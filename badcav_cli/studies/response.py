"""A stable state's answer to the modulation of one parameter of a config."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from badcav_cli.analysis.classes.quadrature import PlainLaser
from badcav_cli.analysis.noise.modulation import Change, answer, forces
from badcav_cli.analysis.quantities import State
from badcav_cli.analysis.solver.prepared import PreparedLaser
from badcav_cli.analysis.verdicts import states_at
from badcav_cli.arrays import Complexes, HandsOutCopies, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.messages import suggest
from badcav_cli.errors import InputError
from badcav_cli.physics.laser import Laser
from badcav_cli.studies.derivatives import derivatives, free_parameters

_TOLERANCE = 1e-7  # of the quadrature, relative
_VANISHES = 1e-9  # of the other quadrature's answer; so much is rounding, as where symmetry forbids it


@dataclass(frozen=True, eq=False)
class Response(HandsOutCopies):
    """For p = p₀ + Re(δp·e^{2πift}), so that a lag is a negative phase. One entry for each frequency."""

    parameter: str
    frequency: Complexes  # dω/dp, in s⁻¹ per unit of p
    photons: Complexes  # d ln(photons)/dp


def check_parameter(config: Config, name: str) -> None:
    config.require_fixed()
    if name not in (known := free_parameters(config)):
        raise InputError(
            f"--modulate {name}: not a parameter that this laser depends on. {suggest(name, known)}"
        )


def respond(config: Config, prepared: PreparedLaser, state: State, name: str, hertz: Reals) -> Response:
    frequencies, plain = np.asarray(2j * np.pi * hertz, complex), PlainLaser(prepared.laser, _TOLERANCE)
    push = forces(plain, _change(config, name, plain.rates.optical), state.shift, state.photons, frequencies)
    matrix = prepared.evaluate(states_at(state.shift, state.photons), frequencies, matrices=True).matrices[0]
    frequency, photons = answer(matrix, push, frequencies, state.photons)
    phase = frequency / np.maximum(np.abs(frequencies), plain.rates.optical)
    faint = [
        np.abs(one).max() < _VANISHES * np.abs(other).max()
        for one, other in ((phase, photons), (photons, phase))
    ]
    return Response(name, np.where(faint[0], 0, frequency), np.where(faint[1], 0, photons))


def _change(config: Config, name: str, linewidth: float) -> Change:
    laser = config.laser()
    knots = len(laser.profile.knots.offsets) * laser.profile.is_own_bins

    def numbers(moved: Laser) -> Reals:
        offsets, weights, _ = moved.profile.knots
        if knots and len(offsets) != knots:
            raise InputError(f"--modulate {name}: it parts, joins or empties classes of atoms here.")
        classes = np.tile(np.append(offsets[:knots], np.log(weights[:knots])), (len(moved), 1))
        cavity = [moved.n_atoms, moved.kappa, moved.detuning, moved.delta_0, moved.lorentzian_width]
        return np.column_stack([*cavity, classes, moved.atom.terms])

    size = np.abs(numbers(laser)[0]) + min(linewidth, 1.0)
    slopes = size * derivatives(config, [name], linewidth, lambda moved: numbers(moved) / size)[0][0]
    if np.isnan(slopes).any():
        raise InputError(f"--modulate {name}: the laser has no derivative with respect to it here.")
    (n_atoms, kappa, detuning, delta_0, lorentzian), offsets, shares, terms = np.split(
        slopes, [5, 5 + knots, 5 + 2 * knots]
    )
    opens_lopsided = laser.delta_0[0] == 0 and delta_0 and not laser.profile.symmetric
    if opens_lopsided or _opens_a_lorentzian(laser, delta_0, lorentzian):
        raise InputError(f"--modulate {name}: it opens a width that is 0 here. Give the width a small value.")
    places = laser.delta_0[0] * laser.profile.knots.offsets
    stretch = _stretch(laser, delta_0, lorentzian)
    if not knots or laser.delta_0[0] == 0:
        return Change(terms, n_atoms, kappa, detuning, stretch, np.zeros_like)
    return Change(
        terms,
        n_atoms,
        kappa,
        detuning,
        lambda shifts: stretch(shifts) + laser.delta_0[0] * np.interp(shifts, places, offsets),
        lambda shifts: np.interp(shifts, places, shares),
    )


def _opens_a_lorentzian(laser: Laser, delta_0: float, lorentzian: float) -> bool:
    width, rate = (
        laser.profile.widths(*pair)[2]
        for pair in ((laser.delta_0, laser.lorentzian_width), (np.array([delta_0]), np.array([lorentzian])))
    )
    return bool(width[0] == 0 and rate[0] != 0)


def _stretch(laser: Laser, delta_0: float, lorentzian: float) -> Callable[[Reals], Reals]:
    """Each shift grows with the width. In a Voigt profile, its Gaussian part is −σ² d ln(density)/dΔ."""
    sigma, half_width = laser.delta_0[0], laser.lorentzian_width[0]
    first, second = (
        rate / width if width else 0.0 for rate, width in ((delta_0, sigma), (lorentzian, half_width))
    )

    def stretch(shifts: Reals) -> Reals:
        if not (sigma and half_width):
            return (first + second) * shifts
        step = 1e-4 * (sigma + half_width)
        above, below = (laser.profile.density(sigma, half_width, shifts + h) for h in (step, -step))
        gaussian = -(sigma**2) * np.log(above / below) / (2 * step)
        return np.asarray(first * gaussian + second * (shifts - gaussian))

    return stretch
