"""Count a state's unstable roots from the phase of its characteristic function D(λ) on the imaginary axis.

All poles of D have Re λ < 0, so its phase loses 2π along the axis for each root with Re λ > 0. The first
samples resolve the medium's resonances, and further ones the roots near the axis. See the paper's sections
II B and II C.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.numerics.quadrature import graded
from badcav_cli.solver_records import ON_THE_AXIS, UNRESOLVED, NoVerdictError
from badcav_cli.steady.laser import Laser

_STEP = 0.8  # the spacing of the first nodes, over the distance to the nearest resonance
_TURN = 1.2  # radians: the most that D may turn in one interval; the ambiguity of its phase starts at π
_RISE = 2.0  # the most that ln|D| may change in one interval; more hints at a root nearby
# The most that ln D may bend against the next interval. Two roots close together turn D by 2π, which goes
# unseen, but they do bend ln D.
_BEND = 0.9
# Of the slowest rate: the first node. A root that is nearer to 0 cannot be told from the phase mode.
_ORIGIN = 1e-8
_FINEST = 1e-9  # of the place, or of the linewidth; a root closer to the axis than this counts as on it
_COARSE_HALVINGS = 3  # after more, a root is so near the axis that a coarse medium might misplace it
_FADED = 8.0  # ripples beyond all resonances and sidebands, after which D has stopped rippling
_MOST_NODES = 50_000  # of one contour; with more there is no verdict


class Contour(NamedTuple):
    """A `Contour` holds samples of a characteristic function along the imaginary axis.

    The winding of their phase gives `unstable`, the number of growing disturbances.
    """

    unstable: int  # the count of roots with Re λ > 0
    nodes: Reals  # Im λ
    values: Complexes  # of a function with the roots of D

    @property
    def chord_zeros(self) -> Complexes:
        """Return rough guesses of the roots λ, in s⁻¹: one for each two neighbouring samples on the axis.

        Each is where the straight line through those two values of the characteristic function reaches zero.
        """
        with np.errstate(all="ignore"):
            return np.asarray(
                1j * (self.nodes[:-1] - self.values[:-1] * np.diff(self.nodes) / np.diff(self.values))
            )

    @property
    def nearest_root(self) -> tuple[float, float]:
        """Estimate the root λ nearest to the imaginary axis, as (its distance from it, Im λ), in s⁻¹."""
        zeros = self.chord_zeros
        beside = np.clip(zeros.imag, self.nodes[:-1], self.nodes[1:])
        distances = np.nan_to_num(np.abs(zeros - 1j * beside), nan=np.inf)
        return float(distances.min()), float(beside[distances.argmin()])


def count_zero_field(laser: Laser, refinement: float = 1.0) -> Contour:
    """Count the unstable roots of the cavity without light, and return the count with the samples behind it.

    The characteristic function is a factor for E times its conjugate for E*, so each root counts twice. That
    factor is minus a weak field's net gain, at λ = iδ in the cavity's frame. Far from the atoms' lines it
    stays in the right half-plane. `refinement` ≥ 1 shrinks every step.
    """
    medium, detuning = laser.medium, laser.cavity.detuning
    reach = laser.rounded_reach
    nodes = detuning + graded(
        -medium.resonances(0.0).conj(), -reach, reach, _STEP / refinement, medium.scales.ripple / 2
    )
    nodes, values = _trace(
        laser, lambda model, at: -model.gain(detuning - at, 0.0), nodes, math.inf, refinement
    )
    turn = _turn(values) - np.angle(values[-1]) + np.angle(values[0])
    return Contour(-2 * round(turn / (2 * math.pi)), nodes, values)


def count_state(laser: Laser, shift: float, photons: float, refinement: float = 1.0) -> Contour:
    """Count the roots with Re λ > 0 of a steady state, and return the count with the samples behind it.

    The count is the winding of the characteristic function's phase along the imaginary axis. Without a probe,
    the function is divided by λ to remove the root of the light's free phase. Its values at λ and λ* are
    conjugate, so half the axis is enough. `refinement` ≥ 1 shrinks every step.
    """

    def traced(model: Laser, at: Reals) -> Complexes:
        return np.asarray(model.characteristic(shift, photons)(1j * at) / laser.phase_mode(1j * at))

    nodes = first_nodes(laser, shift, photons, refinement)
    nodes, values = _trace(laser, traced, nodes, laser.medium.scales.slowest, refinement)
    start = np.angle(values[0] * np.sign(values[0].real))
    if not abs(start) < 0.5:
        raise NoVerdictError(ON_THE_AXIS)
    delta = laser.cavity.detuning - shift
    # The factors of the cavity alone.
    empty = laser.cavity.kappa / 2 + 1j * (nodes[-1] + np.array([delta, -delta]))
    mode = laser.phase_mode(np.array(1j))
    end = np.angle(empty).sum() + np.angle(mode * values[-1] / empty.prod())
    return Contour(round(float(end - np.angle(mode) - start - _turn(values)) / math.pi), nodes, values)


def first_nodes(laser: Laser, shift: float, photons: float, refinement: float = 1.0) -> Reals:
    """Return the Im λ, in s⁻¹, at which a state's characteristic function D(λ) is first sampled.

    They resolve the medium's resonances, and end where the atoms' response has fallen below κ/8 for good, so
    that D stays near 1. `refinement` ≥ 1 shrinks every step.
    """
    scales = laser.medium.scales
    band = 2 * (abs(shift) + scales.reach + scales.rabi * math.sqrt(photons))
    end, step = band + 2 * scales.strength / laser.cavity.kappa, _STEP / refinement
    rippled = end if scales.is_abrupt else min(band + _FADED * scales.ripple, end)
    modes = np.append(laser.medium.modes(shift, photons), 1j * scales.slowest)
    nodes = graded(modes, 0.0, rippled, step, scales.ripple / 2)
    if rippled < end:
        nodes = np.append(nodes, graded(np.array([band + 0j]), rippled, end, step / 2)[1:])
    return np.append(_ORIGIN * scales.slowest, nodes[1:])


def _trace(
    laser: Laser, function: Callable[[Laser, Reals], Complexes], nodes: Reals, knee: float, refinement: float
) -> tuple[Reals, Complexes]:
    """Sample `function(laser, Im λ)` at the `nodes`, and halve intervals until its logarithm is smooth.

    Return (all the Im λ, the values there). Above the rate `knee`, in s⁻¹, a power law counts as smooth.
    """
    model = laser.coarser() if refinement == 1 else laser
    first, values, halvings = nodes, function(model, nodes), 0
    while np.isfinite(values).all() and len(nodes) < _MOST_NODES:
        if not values.all():
            raise NoVerdictError(ON_THE_AXIS)
        jagged = _jagged_intervals(nodes, values, knee, refinement)
        if not len(jagged):
            return nodes, values
        if (halvings := halvings + 1) > _COARSE_HALVINGS and model is not laser:
            model, nodes, values = laser, first, function(laser, first)
            continue
        low, high = nodes[jagged], nodes[jagged + 1]
        if np.any(
            high - low < _FINEST * np.maximum(1e-3 * np.abs(high), min(knee, laser.medium.scales.linewidth))
        ):
            raise NoVerdictError(ON_THE_AXIS)
        middles = np.where(
            (jagged == 0) & (high > 64 * low) & math.isfinite(knee), high / 8, (low + high) / 2
        )
        nodes = np.insert(nodes, jagged + 1, middles)
        values = np.insert(values, jagged + 1, function(model, middles))
    raise NoVerdictError(UNRESOLVED)


def _jagged_intervals(nodes: Reals, values: Complexes, knee: float, refinement: float) -> np.ndarray:
    change, stretch = np.log(values[1:] / values[:-1]), np.sqrt(1 + np.abs(nodes) / knee)
    length = np.diff(nodes) / (stretch[1:] * stretch[:-1])
    kink = np.abs(np.diff(change / length))
    kink *= np.minimum(1, 4 * np.minimum(length[1:], length[:-1]) / np.maximum(length[1:], length[:-1]))
    mirrored = 2 * abs(change[0].real) / length[0] * math.isfinite(knee)  # its neighbour below the origin
    bend = np.maximum(np.append(mirrored, kink), np.append(kink, 0)) * length
    size = np.maximum.reduce([np.abs(change.imag) / _TURN, np.abs(change.real) / _RISE, bend / _BEND])
    return np.flatnonzero(refinement * size > 1)


def _turn(values: Complexes) -> float:
    return float(np.angle(values[1:] / values[:-1]).sum())
