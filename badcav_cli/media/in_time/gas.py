"""Build the equations of motion of a gas, for simulations in time.

Groups of atoms start at fixed phases of the standing wave, and drift along it. Between two calls of the
integrator, their density matrices are interpolated back to those phases.
"""

import functools
import math

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.media.in_time.class_error import Memory, fringe_error
from badcav_cli.media.in_time.classes import ClassAxis, ClassGrid
from badcav_cli.media.in_time.equations import Motion
from badcav_cli.media.in_time.made_of_atoms import (
    MOST_MOVING_ENTRIES,
    AtomsInTime,
    Places,
    require_dark_state,
    turning_rate,
)
from badcav_cli.media.in_time.model import Demand
from badcav_cli.media.in_time.profile_bins import Shifts
from badcav_cli.media.in_time.spread_kinds import kind_axes
from badcav_cli.media.single_atom.steady_and_linearised import generators
from badcav_cli.physics.beam_paths import drift_nodes, phase_nodes
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.line_profiles import Gaussian, Resolution

# Phases along the wave: enough for the area of a superradiant pulse, which no steady state foretells.
_FEWEST_PHASES = 11


class GasInTime(AtomsInTime):
    moves = True

    def entries(self, demand: Demand) -> float:
        kinds, shifts = ClassGrid(kind_axes(self.ensemble, demand)).size, self._shifts(demand).count
        entries = kinds * self._sites(demand).size * shifts * math.prod(self._counts(demand)) * self._size
        return entries if entries <= MOST_MOVING_ENTRIES else math.inf

    def grid(self, demand: Demand) -> ClassGrid:
        sites = ClassAxis("site", *self.ensemble.placement.all_sites(self._sites(demand)))
        kinds, shifts = kind_axes(self.ensemble, demand), self._shifts(demand).axis()
        return ClassGrid((*kinds, sites, shifts, *self._motion_axes(demand)))

    def class_error(self, grid: ClassGrid, demand: Demand, memory: Memory) -> float:
        (drifts, phases), (more_drifts, more_phases) = grid.axes[-2:], self._motion_axes(demand.finer())
        time, area = memory.after(2)
        # Turns write a grating into the gas, whose higher harmonics pass by faster than the wave itself.
        passing, turns = 2 * memory.times + time * area / 2, memory.areas + area
        amplitudes = [(np.cos(axis.places), axis.shares) for axis in (phases, more_phases)]
        return (
            super().class_error(grid, demand, memory)
            + fringe_error(drifts[1:3], more_drifts[1:3], passing, is_mirrored=True)
            + fringe_error(amplitudes[0], amplitudes[1], turns)
        )

    @property
    def renewing_rate(self) -> float:
        return math.hypot(super().renewing_rate, self._doppler)

    @property
    def _doppler(self) -> float:
        assert self.ensemble.motion
        return float(self.ensemble.motion.doppler[0])

    @property
    def _turning_rate(self) -> float:
        return turning_rate(self.ensemble, self._doppler)

    def _shifts(self, demand: Demand) -> Shifts:
        return Shifts(self.ensemble, self.cavity.kappa, demand)

    def _motion_axes(self, demand: Demand) -> tuple[ClassAxis, ClassAxis]:
        (drifts, phases), one_way = self._counts(demand), self.ensemble.atom.shift_factors is None
        return (
            ClassAxis("drift", *drift_nodes(self._doppler, drifts, demand.digits, one_way)),
            ClassAxis("phase", *phase_nodes(phases)),
        )

    def _counts(self, demand: Demand) -> tuple[int, int]:
        """Return how many (speeds along the cavity, phases in the standing wave) must sample the gas."""
        (time, area), rates = demand.recent, self.rates()
        damping = min(rates.dephasing, rates.relaxation / 2)
        passing = min(2 * demand.horizon, demand.folds / damping if damping else math.inf) + time * area / 2
        speeds = Resolution(demand._replace(horizon=passing).sharpest, 0.0, demand.digits)
        drifts = Gaussian().bins_needed(self._doppler, 0.0, speeds) if self._doppler else 1
        return drifts, max(3 + math.ceil(self._area(demand) / 2), _FEWEST_PHASES + math.ceil(area))

    def _places(self, grid: ClassGrid, demand: Demand) -> Places:
        drift, mode = grid.places("drift"), np.sqrt(grid.places("site")) * np.exp(1j * grid.places("phase"))
        put_back = functools.partial(_put_back, grid, np.arange(self._size) >= self._layout.slow)
        return Places(mode, grid.shares, grid.shares, Motion(drift, True, drift, put_back))

    def _settled(self, kind: Ensemble, grid: ClassGrid, demand: Demand, shift: float, field: float) -> Reals:
        """Return the steady density matrix of each group of atoms on `grid`: shape (groups, entries of ρ).

        `kind` is the ensemble of one kind of atom. The light has this frequency `shift` and the real
        amplitude `field`. For each speed, all phases of the standing wave are solved together, by Fourier
        collocation.
        """
        require_dark_state(kind)
        one, phases = generators(kind.atom), grid.axes[-1].places
        count, size = len(phases) if field else 1, len(one.trace)
        waves, orders = _harmonics(np.tile(np.eye(count), (size, 1, 1)), one.optical[:, None, None])
        derivative = np.einsum("ilk,ij->kilj", np.fft.irfft(1j * orders * waves)[..., :count], np.eye(size))
        light = np.einsum("kl,ij->kilj", np.diag(field * np.cos(phases[:count])), one.driving[0])
        found = []
        places = grid.places("site"), grid.own_shifts(sum(kind.widths)), grid.places("drift")
        for site, offset, drift in zip(*(one[:: len(phases)] for one in places), strict=True):
            dark = one.dark - (shift + drift) * one.turn + (offset + drift) * one.doppler
            whole = (
                np.einsum("kl,ij->kilj", np.eye(count), dark) + math.sqrt(site) * light - drift * derivative
            )
            system = (whole[:, 1:, :, 1:] - whole[:, 1:, :, :1] * one.trace[1:]).reshape(
                count * (size - 1), -1
            )
            rest = np.linalg.solve(system, -whole[:, 1:, :, 0].sum(axis=2).ravel()).reshape(count, -1)
            found.append(
                np.broadcast_to(np.column_stack([1 - rest @ one.trace[1:], rest]), (len(phases), size))
            )
        return np.vstack(found)


def _put_back(grid: ClassGrid, optical: Flags, density: Reals, time: float) -> Reals:
    """Return the gas's ρ at the grid's phases in the standing wave, by Fourier interpolation.

    `density` is ρ of atoms that have drifted away from those phases for `time` seconds. `optical` marks the
    optical coherences, which change their sign after half a wavelength.
    """
    table = density.reshape(*density.shape[:-1], -1, *grid.shape[-2:])
    waves, orders = _harmonics(table, optical[:, None, None, None])
    moved = np.fft.irfft(waves * np.exp(-1j * time * grid.axes[-2].places[:, None] * orders))
    return moved[..., : grid.shape[-1]].reshape(density.shape)


def _harmonics(values: Reals, optical: Flags) -> tuple[np.ndarray, Reals]:
    """Return (Fourier components, their orders) of entries of ρ along a whole wavelength of the wave.

    The last axis of `values` samples half a wavelength. Entries marked `optical` change their sign in the
    other half, and the rest repeat.
    """
    waves = np.fft.rfft(np.concatenate([values, np.where(optical, -values, values)], axis=-1))
    return waves, np.arange(waves.shape[-1], dtype=float)
