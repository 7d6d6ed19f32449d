"""A gas in time.

Each class drifts through the standing wave, and is put back in its place between two calls.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from badcav_cli.analysis.single_atoms.blocks import generators
from badcav_cli.analysis.time_equations.atoms import (
    MOST_MOVING_DIGITS,
    MOST_MOVING_ENTRIES,
    AtomsInTime,
    Places,
    require_dark_state,
    turning_rate,
)
from badcav_cli.analysis.time_equations.classes import ClassAxis, ClassGrid
from badcav_cli.analysis.time_equations.equations import Motion
from badcav_cli.analysis.time_equations.kinds import kind_axes
from badcav_cli.analysis.time_equations.model import Demand
from badcav_cli.arrays import Flags, Reals
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.paths import drift_nodes, phase_nodes
from badcav_cli.physics.placement import SiteRule, StandingWave
from badcav_cli.physics.profiles import Gaussian
from badcav_cli.physics.relaxation import relaxation

_FEWEST_PHASES, _FEWEST_SITES = 11, 8  # for a pulse, which no steady state foretells


class GasInTime(AtomsInTime):
    moves = True

    def entries(self, demand: Demand) -> float:
        entries = (
            math.prod(self._counts(demand)) * ClassGrid(kind_axes(self.ensemble, demand)).size * self._size
        )
        return entries if entries <= MOST_MOVING_ENTRIES else math.inf

    def grid(self, demand: Demand) -> ClassGrid:
        ensemble, digits = self.ensemble, min(demand.digits, MOST_MOVING_DIGITS)
        sites, shifts, drifts, phases = self._counts(demand)
        bins = ensemble.bins(ensemble.resolution(digits, self.cavity.kappa), shifts)
        one_way = ensemble.atom.shift_factors is None
        return ClassGrid(
            (
                *kind_axes(ensemble, demand),
                ClassAxis("site", *ensemble.placement.all_sites(SiteRule(sites))),
                ClassAxis("shift", *bins[:2], sum(ensemble.widths)),
                ClassAxis("drift", *drift_nodes(self._doppler, drifts, digits, one_way)),
                ClassAxis("phase", *phase_nodes(phases)),
            )
        )

    @property
    def _doppler(self) -> float:
        assert self.ensemble.motion
        return float(self.ensemble.motion.doppler[0])

    @property
    def _turning_rate(self) -> float:
        return turning_rate(self.ensemble, self._doppler)

    def _counts(self, demand: Demand) -> tuple[int, int, int, int]:
        """Of the sites across the mode, the shifts, the speeds and the phases."""
        ensemble, digits = self.ensemble, min(demand.digits, MOST_MOVING_DIGITS)
        resolution = ensemble.resolution(digits, self.cavity.kappa)
        narrowest = min(resolution.linewidth, relaxation(ensemble.atom).slow / 2)
        shifts = replace(resolution, linewidth=max(resolution.linewidth, demand.sharpest))
        speeds = replace(resolution, linewidth=max(narrowest, demand.sharpest / 2))
        sites = (
            1
            if ensemble.placement.is_uniform
            else max(ensemble.even_sites(demand.photons, digits).size, _FEWEST_SITES + round(demand.area / 2))
        )
        drifts = Gaussian().bins_needed(self._doppler, 0.0, speeds) if self._doppler else 1
        phases = 2 * StandingWave().even_count(ensemble.saturation(demand.photons), digits) - 5
        return (
            sites,
            ensemble.bins_needed(shifts),
            drifts,
            max(phases, _FEWEST_PHASES + 2 * round(demand.area / 2)),
        )

    def _places(self, grid: ClassGrid, demand: Demand) -> Places:
        drift, mode = grid.places("drift"), np.sqrt(grid.places("site")) * np.exp(1j * grid.places("phase"))
        put_back = functools.partial(_put_back, grid, np.arange(self._size) >= self._layout.slow)
        return Places(mode, grid.shares, grid.shares, Motion(drift, True, drift, put_back))

    def _settled(self, kind: Ensemble, grid: ClassGrid, demand: Demand, shift: float, field: float) -> Reals:
        """By collocation along the wave, with the first population eliminated."""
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
    """ρ at the phases of the grid, from that of classes which have drifted away from them for this time."""
    table = density.reshape(*density.shape[:-1], -1, *grid.shape[-2:])
    waves, orders = _harmonics(table, optical[:, None, None, None])
    moved = np.fft.irfft(waves * np.exp(-1j * time * grid.axes[-2].places[:, None] * orders))
    return moved[..., : grid.shape[-1]].reshape(density.shape)


def _harmonics(values: Reals, optical: Flags) -> tuple[np.ndarray, Reals]:
    """Of values on half a wavelength, along the last axis; and their orders."""
    waves = np.fft.rfft(np.concatenate([values, np.where(optical, -values, values)], axis=-1))
    return waves, np.arange(waves.shape[-1], dtype=float)
