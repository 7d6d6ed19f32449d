"""Integrate the laser's state as one real vector, and small changes of it, to find periodic orbits."""

import cmath
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.start.state import scaled
from badcav_cli.dynamics.steppers.rodas import Rodas
from badcav_cli.dynamics.steppers.stepper import PERTURBATION, Moment, stretches
from badcav_cli.errors import BadcavError, InputError
from badcav_cli.media.in_time.classes import ClassGrid, carry_over
from badcav_cli.media.in_time.equations import Equations, Schedule
from badcav_cli.media.in_time.model import Demand
from badcav_cli.steady.laser import Laser

TOLERANCE = 3e-7  # of a step along an orbit
ROUGH = 3e-5  # of a step, for the tangents that only guide Newton's method
_FEWEST_STEPS = 40  # in a period; a small orbit would otherwise be crossed in a few
_MOST_STEPS = 20_000  # in a period, beyond which the orbit is given up
_LIGHTEST = 1e-8  # the least share that a class counts with, so that its weight can be divided by


class LostOrbitError(BadcavError):
    """A periodic orbit cannot be found or followed, for instance because it takes too many steps."""


class Units(NamedTuple):
    """These typical sizes of the field E and of the optical coherences scale a state's vector to about 1."""

    field: float
    coherence: float


class Flow:
    """A flow integrates the laser in time, with its state packed into one real vector for Newton's method.

    The vector holds ρ of each class of atoms without its first population, which Tr ρ = 1 fixes; then Re E
    and Im E. Each class is weighted by the root of its share of the atoms, so that the vector's norm does not
    depend on how they are divided.
    """

    def __init__(
        self, laser_at: Callable[[float], Laser], place: float, demand: Demand, units: Units
    ) -> None:
        """Prepare to integrate the lasers `laser_at(x)`, where x is a scaled value of the scanned parameter.

        The atoms are divided into classes (groups of like atoms) once, at x = `place`, to the accuracy in
        `demand`. `units` are the typical sizes of field and coherences, by which a state's vector is scaled.
        """
        self.laser_at, self.demand, self.units, self.work = laser_at, demand, units, 0.0
        model = laser_at(place).in_time()
        if math.isinf(model.entries(demand)):
            raise LostOrbitError("it needs more classes of atoms than the limit")
        self.grid: ClassGrid = model.grid(demand)
        self.equations = functools.lru_cache(maxsize=8)(self._equations)
        self.stepper = functools.lru_cache(maxsize=8)(self._stepper)
        first = self.equations(place)
        self.is_free, self._optical, self._trace = not first.drive, first.optical, first.kinds[0].trace
        self._weights = np.sqrt(np.maximum(first.shown.ravel(), _LIGHTEST)) / units.coherence
        self.size = (len(self._trace) - 1) * len(self._weights) + 2

    def vector(self, density: Reals, field: complex) -> Reals:
        return np.append(density[1:] * self._weights, np.array([field.real, field.imag]) / self.units.field)

    def state(self, vector: Reals, trace: float = 1.0) -> tuple[Reals, complex]:
        """Unpack a state's vector into (ρ, E). `trace` is Tr ρ: give 0 for a difference of two states."""
        rest = vector[:-2].reshape(-1, len(self._weights)) / self._weights
        return np.vstack([trace - self._trace[1:] @ rest, rest]), complex(*vector[-2:]) * self.units.field

    def taken_from(self, other: "Flow", vector: Reals) -> Reals:
        density, field = other.state(vector)
        return self.vector(carry_over(density, other.grid, self.grid), field)

    def turned(self, vector: Reals, angle: float) -> Reals:
        """Return the state `vector` with its field and optical coherences multiplied by exp(i·angle)."""
        if not angle:
            return vector
        (density, field), factor = self.state(vector), cmath.exp(1j * angle)
        return self.vector(scaled(density, factor, self._optical), factor * field)

    def symmetries(self, vector: Reals, place: float) -> Reals:
        """Return the directions in which the state `vector` can move and stay on an equivalent orbit.

        Row 0 is d(vector)/dt, at the scanned parameter's coordinate `place`. Without a probe, row 1 is the
        derivative by the optical phase. The shape is (1 or 2, size).
        """
        density, field = self.state(vector)
        rows = [self.vector(*self.equations(place).derivative(density, field))]
        if self.is_free:
            density[: -self._optical] = 0
            rows.append(self.vector(scaled(density, 1j, self._optical), 1j * field))
        return np.array(rows)

    def run(
        self, vector: Reals, place: float, time: float, tolerance: float = TOLERANCE, periods: int = 1
    ) -> tuple[Reals, Reals, Complexes]:
        """Integrate the state `vector` for `time` seconds, at the scanned parameter's coordinate `place`.

        Return (the last state's vector, the time in s at each step, the field E at those times). `periods`
        says about how many periods the run covers, which sets the length and the number of steps allowed.
        """
        density, field = self.state(vector)
        end, log = self._advance(density[None], [field], self.stepper(place, tolerance), time, periods)
        fields = (log[:, 1] + 1j * log[:, 2]) * np.exp(log[:, 3] + 1j * log[:, 4])
        size = cmath.exp(end.faint[0])
        last = self.vector(scaled(end.density[0], size, self._optical), size * end.field[0])
        return last, np.append(0, np.cumsum(log[:, 0])), np.append(field, fields)

    def tangent(self, vector: Reals, place: float, time: float, change: Reals, tolerance: float) -> Reals:
        """Return the state's first-order change after `time` seconds, if its start moves by `change`.

        `place` is the scanned parameter's coordinate. The stepper carries a perturbed copy along the same
        steps.
        """
        if not (size := float(np.linalg.norm(change)) / PERTURBATION):
            return change
        (density, field), (other, moved) = self.state(vector), self.state(vector + change / size)
        end, log = self._advance(
            np.array([density, other]), [field, moved], self.stepper(place, tolerance), time, 1
        )
        return (
            size
            * math.exp(log[:, 5].sum())
            * self.vector(end.density[1] - end.density[0], end.field[1] - end.field[0])
        )

    def _advance(
        self, density: Reals, fields: list[complex], stepper: Rodas, time: float, periods: int
    ) -> tuple[Moment, Reals]:
        longest = time / (_FEWEST_STEPS if periods == 1 else 8 * periods)
        now, logs = Moment(density, np.array(fields), np.zeros(3, complex), next_step=longest / 8), []
        try:
            for after, log in stretches(stepper, now, time, longest):
                now, self.work = after, self.work + len(log) * density.size
                logs.append(log)
                if sum(map(len, logs)) > _MOST_STEPS * periods:
                    raise LostOrbitError("a period takes too many steps")
        except BadcavError as error:
            raise LostOrbitError(str(error)) from None
        return now, np.concatenate(logs)

    def _equations(self, place: float) -> Equations:
        try:
            laser = self.laser_at(place)
        except InputError:
            raise LostOrbitError("the parameter's own range ends") from None
        frame = laser.cavity.probe_detuning if laser.is_probed else self.demand.frame
        return laser.in_time().equations(self.grid, self.demand._replace(frame=frame))

    def _stepper(self, place: float, tolerance: float) -> Rodas:
        return Rodas(Schedule.constant(self.equations(place)), tolerance)
