"""Integrate a beam's atoms across the mode by independent methods in NumPy, for the command `verify`."""

from collections.abc import Sequence

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.media.beam_flights.flights import Flights, Trip
from badcav_cli.media.beam_flights.lags import BeamMemory, Sources
from badcav_cli.media.beam_flights.transit import Transit
from badcav_cli.numerics.sampled_integrals import weights
from badcav_cli.physics.ensemble import Ensemble


class RungeKutta(Flights):
    """Flies atoms through the mode by the fourth-order Runge–Kutta method, to check the split-step one.

    It works in the interaction picture: what an atom does without light is integrated exactly.
    """

    def _averages(
        self, trip: Trip, steps: Sequence[int], shifts: Reals, fields: Reals, fresh: Reals
    ) -> Reals:
        starts = np.tile(fresh, (len(fields), 1))
        each = [np.hstack(self._parts(trip, 1, count, shifts, fields, starts)) for count in steps]
        return np.asarray((np.array(each) * trip.paths.share).sum(axis=-1))

    def propagators(self, trip: Trip, steps: int, shift: float, field: float, stride: int = 1) -> Reals:
        """Return the matrices that advance an atom's ρ over each of the flight's `steps` time steps.

        `stride` is ignored. The shape is (steps, n, n, paths), where ρ has n real components.
        """
        size, substeps = len(self.one.trace), (1, 2, 3)
        columns = sum(
            weight
            * self._parts(trip, steps, count, np.full(size, shift), np.full(size, field), np.eye(size))[1]
            for count, weight in zip(substeps, self.extrapolation(substeps), strict=True)
        )
        return np.reshape(columns, (size, size, steps, -1)).transpose(2, 1, 0, 3)

    def _parts(
        self, trip: Trip, parts: int, steps: int, shifts: Reals, fields: Reals, starts: Reals
    ) -> tuple[Reals, Reals]:
        """Return (emitted field, final density matrix ρ) for each of `parts` equal intervals of a transit.

        The atoms follow the paths in `trip`, and each interval takes `steps` time steps. In case k, the light
        has the frequency shift `shifts[k]` and amplitude `fields[k]`, and every interval starts from
        `starts[k]`. The shapes are (fields, 2, parts × paths) and (fields, components of ρ, parts × paths).
        """
        one, paths, step = self.one, trip.paths, trip.duration / (parts * steps)
        own, kind = np.unique([paths.shift, paths.drift], axis=1, return_inverse=True)
        dark = (
            one.dark
            + np.multiply.outer(own.sum(axis=0), one.doppler)
            - np.multiply.outer(own[1] * trip.flight.crosses_wave, one.turn)
        )
        half, optical = scipy.linalg.expm(step / 2 * dark)[np.tile(kind.ravel(), parts)], one.optical[:, None]
        cosine, sine = np.where(optical, np.cos(step / 2 * shifts), 1), np.sin(step / 2 * shifts)
        ages = step * np.add.outer(np.arange(2 * steps + 1) / 2, steps * np.arange(parts))
        mode = trip.mode(ages.ravel()).reshape(len(ages), -1, 1, 1)

        def onward(rho: Reals) -> Reals:  # (paths, entries, fields)
            return np.asarray(half @ (cosine * rho - sine * (one.turn @ rho)))

        def slope(u: Reals, rho: Reals) -> Reals:
            return np.asarray(step * u * fields * (one.driving[0] @ rho))

        rho = np.tile(starts.T, (len(half), 1, 1))
        emitting = np.zeros_like(rho)
        for before, middle, after in zip(mode[:-1:2], mode[1::2], mode[2::2], strict=True):
            free, first = onward(rho), onward(slope(before, rho))
            second = slope(middle, early := free + first / 2)
            third = slope(middle, late := free + second / 2)
            last = onward(free + third)
            emitting += before * rho + 2 * middle * (early + late) + after * last
            rho = onward(free + (first + 2 * (second + third)) / 6) + slope(after, last) / 6
        return (step / 6 * one.output @ emitting).T, rho.T

    def extrapolation(self, steps: Sequence[int]) -> Reals:
        powers = (steps[0] / np.array(steps)) ** np.append(0, 4 + np.arange(len(steps) - 1))[:, None]
        return np.asarray(np.linalg.inv(powers)[:, 0])


def remember_backwards(
    sources: Sources, propagators: Reals, mode: Reals, shares: Reals, step: float
) -> BeamMemory:
    """Return a beam's memory kernels: how each disturbance in `sources` changes the atoms' later emission.

    As an independent check for `verify`, it carries the emission operator back in time, instead of each
    disturbance forward. Each of the `propagators` advances ρ by one time `step`, in s. `mode` is the mode's
    amplitude along each path, and `shares` are the paths' fractions of the flux.
    """
    propagators = np.ascontiguousarray(propagators.transpose(3, 0, 1, 2))
    steps, states = propagators.shape[1], [np.tile(sources.fresh, (len(shares), 1))]
    for age in range(steps):
        states.append(np.einsum("pij,pj->pi", propagators[:, age], states[-1]))
    rho = np.stack(states, axis=1)
    constant, lit = np.einsum("mcij,paj->mpaic", sources.matrices, rho)
    pushed = shares[:, None, None, None] * (constant + mode[..., None, None] * lit)
    seen, kernels = mode[..., None, None] * sources.output, np.zeros((steps + 1, 2, pushed.shape[-1]))
    for lag in range(steps):
        kernels[lag] = np.tensordot(
            seen * weights(steps - lag)[:, None, None], pushed[:, : steps + 1 - lag], ([0, 1, 3], [0, 1, 2])
        )
        seen = seen[:, 1:] @ propagators[:, : steps - lag]
    return BeamMemory(step * kernels, np.einsum("p,pa,pai->ai", shares, mode, rho))


class RungeKuttaTransit(Transit):
    method = RungeKutta
    remember = staticmethod(remember_backwards)
    _is_symmetric = False  # each state is flown, and none is taken from its mirror image

    def __init__(self, ensemble: Ensemble, digits: float) -> None:
        super().__init__(ensemble, digits + 0.4)  # so that its paths differ from those that it checks
