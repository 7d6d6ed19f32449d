"""Find the small orbits that are born where a steady state starts to oscillate."""

import cmath
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.orbits.flow import TOLERANCE, Flow, LostOrbitError, Units
from badcav_cli.dynamics.orbits.shooting import PLACE, corrected
from badcav_cli.dynamics.start.state import scaled
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.equations import Equations
from badcav_cli.media.in_time.model import Demand
from badcav_cli.steady.laser import Laser

DIGITS = 4.5  # of the average over the classes on which a branch starts
FIRST_SIZE = 0.04  # of the first orbit, against the steady light
_CLEAR = 1e-5  # of the parameter's coordinate: a smaller move does not tell the side


class Crossing(NamedTuple):
    """A crossing is a Hopf bifurcation: a steady state with an undamped oscillation, at the frequency ω.

    `laser_at` gives the laser at a scaled coordinate of the scanned parameter, which is 0 at the bifurcation.
    """

    laser_at: Callable[[float], Laser]
    shift: float
    photons: float
    frequency: float  # ω, in s⁻¹
    unstable_side: int  # ±1: the sign of the coordinate where the state is unstable

    @property
    def demand(self) -> Demand:
        return Demand(2 * self.photons, DIGITS, TOLERANCE, frame=self.shift, may_go_on=False)


def require_orbits(laser: Laser) -> None:
    if laser.in_time().moves:
        raise InputError(
            "orbits are followed only for atoms at rest. For a beam or a gas, try `badcav evolve` on both "
            "sides of the edge."
        )


def first_points(crossing: Crossing) -> tuple[Flow, list[Reals]]:
    """Find the first periodic orbits beside a Hopf bifurcation, from which their branch can be followed.

    Return (the `Flow` that integrates the laser, [the steady state, a small orbit, one twice as large]). Each
    of the three is a vector (state, ln of the period, turn of the optical phase, parameter's coordinate).
    """
    require_orbits(laser := crossing.laser_at(0.0))
    model, demand, field = laser.in_time(), crossing.demand, complex(math.sqrt(crossing.photons))
    grid = Flow(crossing.laser_at, 0.0, demand, Units(1, 1)).grid
    equations, density = (
        model.equations(grid, demand),
        model.settled(grid, demand, crossing.shift, field.real),
    )
    if equations.drive:  # the net gain times E balances the probe
        turn = cmath.exp(
            1j * cmath.phase(-equations.drive / complex(laser.gain(crossing.shift, crossing.photons)))
        )
        density, field = scaled(density, turn, equations.optical), field * turn
    coherence = math.sqrt(np.sum(density[-equations.optical :] ** 2 @ equations.shown.ravel()))
    flow = Flow(crossing.laser_at, 0.0, demand, Units(abs(field), coherence))
    steady = flow.vector(density, field)
    mode = np.array([flow.vector(*part) for part in _mode(equations, density, field, crossing.frequency)])
    for phase in flow.symmetries(steady, 0.0)[1:]:
        mode -= np.outer(mode @ phase, phase) / (phase @ phase)
    longest_axis = np.append(np.linalg.svd(mode, full_matrices=False)[2][0], [0, 0, 0])
    period = 2 * math.pi / crossing.frequency
    centre, size = np.append(steady, [math.log(period), 0, 0]), FIRST_SIZE
    while True:
        try:
            first = corrected(flow, centre + size * longest_axis, longest_axis)[0]
            second = corrected(
                flow,
                centre + 2 * size * longest_axis + 4 * (first - centre - size * longest_axis),
                longest_axis,
            )[0]
            return flow, [centre, first, second]
        except LostOrbitError:
            if (size := size / 3) < FIRST_SIZE / 20:
                raise


def onset(crossing: Crossing, points: list[Reals], later: Iterable[float] = ()) -> str | None:
    """Return "soft" for a supercritical Hopf bifurcation `crossing`, "hard" for a subcritical one, or None.

    `points` are the steady state and two small periodic orbits, from `first_points`. The onset is soft if the
    larger orbit lies further than the smaller towards the parameter values at which the state is unstable,
    and None if both lie at the same value. The bifurcation's own place is not used, since sampling the atoms
    moves it a little. If those two cannot tell, the places of the branch's `later` orbits do.
    """
    moves = ((place - points[1][PLACE]) * crossing.unstable_side for place in (points[2][PLACE], *later))
    return next(("soft" if move > 0 else "hard" for move in moves if abs(move) >= _CLEAR), None)


def _mode(
    equations: Equations, density: Reals, field: complex, frequency: float
) -> list[tuple[Reals, complex]]:
    """Return the eigenmode of the steady state (`density`, `field`) that oscillates at `frequency`, in s⁻¹.

    The list holds the mode's real and imaginary part, each as (change of ρ, change of E). Each class of atoms
    responds to Re E and Im E by itself, which leaves a 2 × 2 problem.
    """

    def product(change: Reals, field_change: complex) -> tuple[Reals, complex]:
        return equations.jacobian_product(density, field, change, field_change)

    def quadratures(change: Complexes, own: complex) -> Complexes:
        real, imaginary = product(change.real, own)[1], product(change.imag, 0j)[1]
        return np.array([real.real + 1j * imaginary.real, real.imag + 1j * imaginary.imag])

    unit = np.eye(len(density))
    blocks = np.array([product(column[:, None] + 0 * density, 0j)[0] for column in unit]).T
    drives = np.array([product(0 * density, quadrature)[0] for quadrature in (1 + 0j, 1j)]).T
    answers = np.linalg.solve(1j * frequency * unit - blocks, drives).T
    matrix = (
        1j * frequency * np.eye(2)
        - np.array([quadratures(*pair) for pair in zip(answers, (1 + 0j, 1j), strict=True)]).T
    )
    mix = np.linalg.svd(matrix)[2][-1].conj()
    atoms = np.tensordot(mix, answers, 1)
    return [(atoms.real, complex(*mix.real)), (atoms.imag, complex(*mix.imag))]
