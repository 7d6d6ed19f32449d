"""A beam in time.

Each path has a class for each step of its flight, and the atoms move on by one class in a step.
"""

import math

import numpy as np

from badcav_cli.analysis.classes.blocks import generators
from badcav_cli.analysis.equations.atoms import MOST_ENTRIES, EvenRun, Motion
from badcav_cli.analysis.equations.classes import ClassAxis, ClassGrid
from badcav_cli.analysis.equations.kinds import kind_axes
from badcav_cli.analysis.flight.plan import Planner
from badcav_cli.analysis.steppers.run import Demand, Trace
from badcav_cli.analysis.verdicts import NoVerdictError
from badcav_cli.arrays import Reals
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.paths import Nodes, Paths, path_axes

_MOST_DIGITS = 4.0  # of the paths; the steps give no more


class BeamRun(EvenRun):
    """The axis of `age` holds the number of an oven's speed, plus the part of the flight that lies behind."""

    def __init__(self, ensemble: Ensemble, cavity: Cavity[float], linewidth: float) -> None:
        self._plan = plan = Planner(ensemble, generators(ensemble.atom))
        others = (Planner(kind, generators(kind.atom)) for kind in ensemble.kinds)
        fastest = max(
            math.hypot(one.beat + one.extent, one.damping, 4 / one.transit) for one in (plan, *others)
        )
        super().__init__(ensemble, cavity, linewidth, fastest)

    def entries(self, demand: Demand, horizon: float) -> float:
        try:
            (times, _), axes = self._speeds(demand), self._paths(demand)
        except NoVerdictError:
            return math.inf
        ages = np.ceil(times * self._duration / (self._step or self._step_for(demand))).sum()
        classes = ages * ClassGrid((*self._kinds(demand), *axes)).size
        return float(classes * len(self._order)) if classes * len(self._order) <= MOST_ENTRIES else math.inf

    def _grid(self, horizon: float) -> ClassGrid:
        places, shares = [], []
        for k, (time, share) in enumerate(zip(*self._speeds(self._demand), strict=True)):
            steps = time * self._duration / self._step
            edges = np.minimum(np.arange(math.ceil(steps - 1e-9) + 1), steps) / steps
            places.append(k + edges[:-1])
            shares.append(share * time * np.diff(edges))
        ages = ClassAxis("age", np.concatenate(places), np.concatenate(shares) / sum(map(np.sum, shares)))
        return ClassGrid((*self._kinds(self._demand), ages, *self._paths(self._demand)))

    def _motion(self, grid: ClassGrid) -> Motion:
        (times, fluxes), flight, ages = self._speeds(self._demand), self._ensemble.flight, grid.axes[0].places
        paths, speed = Paths.of(tuple(axis[1:3] for axis in grid.axes[1:])), ages.astype(int)
        paths = paths._replace(amplitude=np.sqrt(paths.amplitude))
        modes = []
        for k, duration in enumerate(times * self._duration):
            start = (ages[speed == k] - k) * duration
            length = np.minimum(duration - start, self._step)  # the last step may be cut short
            modes.append(paths.mode(flight, start + length / 2, duration) * (length / self._step)[:, None])
        atoms = np.outer(fluxes[speed] * self._step / self._plan.transit, paths.share)
        leaving = np.outer(fluxes[speed] * (np.diff(speed, append=-1) != 0), paths.share)
        entering = np.flatnonzero((np.diff(speed, prepend=-1) != 0).repeat(len(paths.share)))
        mode = np.concatenate(modes).ravel() + 0j
        return Motion(
            mode,
            0 * mode.real,
            atoms.ravel(),
            leaving.ravel(),
            flight.crosses_wave,
            len(paths.share),
            entering,
        )

    def _settled(self, kind: Ensemble, grid: ClassGrid, shift: float, field: float) -> Reals:
        one, motion = generators(kind.atom), self._motion(grid)
        swarm = self.swarm([one], grid, np.ones(1), shift)
        half = np.zeros_like(one.dark)
        half[*swarm.half_dark.places.T[1:]] = swarm.half_dark.values[0]
        density, (real, imaginary) = np.tile(swarm.fresh, (grid.size, 1)), swarm.atom.pairs.T
        turns, now = (swarm.cosines - 1j * swarm.sines)[0].T, motion.entering

        def turned(rho: Reals) -> Reals:
            coherences = (rho[:, real] + 1j * rho[:, imaginary]) * turns[now]
            rho[:, real], rho[:, imaginary] = coherences.real, coherences.imag
            return rho

        is_last = np.isin((np.arange(grid.size) + motion.offset) % grid.size, motion.entering)
        while len(now := now[~is_last[now]]):
            rho, area = turned(density[now] @ half.T), self._step * field * swarm.wave[0, now, None]
            for part in (swarm.optical / 2, 1 - swarm.optical, swarm.optical / 2):
                rho += area * part * (rho @ one.driving[0].T)
            density[now + motion.offset] = turned(rho) @ half.T
            now = now + motion.offset
        return density

    def _in_the_mode(self, trace: Trace) -> Reals:
        """Half way between those that arrive and those that leave."""
        return np.asarray(trace.populations + self._layout.fresh[: len(self.levels)]) / 2

    @property
    def _duration(self) -> float:
        return self._ensemble.flight.span * self._plan.transit

    def _rabi(self, demand: Demand) -> float:
        return 1.3 * self._plan.rabi * math.sqrt(demand.photons) + self._collective / 8

    def _speeds(self, demand: Demand) -> Nodes:
        if not self._ensemble.flight.is_thermal:
            return np.ones(1), np.ones(1)
        return self._plan.oven(math.hypot(self._rabi(demand), self._fastest), 2.0)

    def _kinds(self, demand: Demand) -> tuple[ClassAxis, ...]:
        return kind_axes(self._ensemble, demand, self._duration * self._speeds(demand)[0].max())

    def _paths(self, demand: Demand) -> tuple[ClassAxis, ...]:
        """Atoms that those of the solver leave out get a dark class, so that the populations add up."""
        stretch, digits = 2.0 if self._ensemble.flight.is_thermal else 1.0, min(demand.digits, _MOST_DIGITS)
        rule = self._plan.leg(stretch, 1.0, self._rabi(demand), abs(self._frame), digits).rule
        (amplitudes, shares), shifts, drifts, phases = path_axes(self._ensemble, rule)
        if abs(rest := 1 / shifts[1].sum() - shares.sum()) > 1e-6:
            amplitudes, shares = np.append(amplitudes, 0), np.append(shares, rest)
        return (
            ClassAxis("site", amplitudes**2, shares),
            ClassAxis("shift", *shifts, sum(self._ensemble.widths)),
            ClassAxis("drift", *drifts),
            ClassAxis("phase", *phases),
        )
