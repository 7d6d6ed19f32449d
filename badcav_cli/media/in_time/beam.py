"""Build the equations of motion of an atomic beam, for simulations in time.

Each path through the mode holds one group of atoms (a *class*) for each time step of the transit. In a step,
every group moves on by one place, and fresh atoms fill the first.
"""

import math

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.media.beam_flights.resolution import Planner
from badcav_cli.media.beam_flights.split_step import SplitAtom
from badcav_cli.media.in_time.class_error import Memory
from badcav_cli.media.in_time.classes import ClassAxis, ClassGrid
from badcav_cli.media.in_time.equations import Equations, Motion
from badcav_cli.media.in_time.made_of_atoms import (
    MOST_MOVING_ENTRIES,
    AtomsInTime,
    Places,
)
from badcav_cli.media.in_time.model import Demand
from badcav_cli.media.in_time.spread_kinds import kind_axes
from badcav_cli.media.single_atom.steady_and_linearised import generators
from badcav_cli.physics.beam_paths import Nodes, Paths, path_axes
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.solver_records import NoVerdictError


class BeamInTime(AtomsInTime):
    """Describes a beam for runs in time: its atoms are grouped by their path and by how far they have flown.

    A value on the grid's axis `age` is the index of a forward speed, plus the fraction of the flight done.
    """

    moves = True

    def __init__(self, ensemble: Ensemble, cavity: Cavity[float], linewidth: float) -> None:
        """Set up the model in time of a beam of atoms that crosses the cavity's mode.

        `linewidth` is the half width of the atoms' narrowest optical line with transit broadening, in s⁻¹.
        """
        super().__init__(ensemble, cavity)
        self._plan, self._broadened = Planner(ensemble, generators(ensemble.atom)), linewidth
        plans = [self._plan, *(Planner(kind, generators(kind.atom)) for kind in ensemble.kinds)]
        self._fastest = max(math.hypot(one.beat + one.extent, one.damping, 4 / one.transit) for one in plans)

    def entries(self, demand: Demand) -> float:
        try:
            (times, _), axes = self._speeds(demand), self._paths(demand)
        except NoVerdictError:
            return math.inf
        ages = np.ceil(times * self._duration / (demand.step or self.longest_even_step(demand))).sum()
        entries = float(ages * ClassGrid((*self._kinds(demand), *axes)).size * self._size)
        return entries if entries <= MOST_MOVING_ENTRIES else math.inf

    def grid(self, demand: Demand) -> ClassGrid:
        places, shares = [], []
        for k, (time, share) in enumerate(zip(*self._speeds(demand), strict=True)):
            steps = time * self._duration / demand.step
            edges = np.minimum(np.arange(math.ceil(steps - 1e-9) + 1), steps) / steps
            places.append(k + edges[:-1])
            shares.append(share * time * np.diff(edges))
        ages = ClassAxis("age", np.concatenate(places), np.concatenate(shares) / sum(map(np.sum, shares)))
        return ClassGrid((*self._kinds(demand), ages, *self._paths(demand)))

    def class_error(self, grid: ClassGrid, demand: Demand, memory: Memory) -> float:
        """Estimate the error of sampling the beam by the classes of atoms on `grid`, against a finer grid.

        It is the larger of the relative change of the emission and the change of a population, in bright,
        steady light. That test is enough, since an atom remembers only its flight.
        """
        field, answers = math.sqrt(demand.photons) + 1e-6 / (self._plan.rabi * self._plan.transit or 1), []
        for classes, asked in ((grid, demand), (self.grid(demand.finer()), demand.finer())):
            equations, density = (
                self.equations(classes, asked),
                self.settled(classes, asked, demand.frame, field),
            )
            answers.append((equations.emission(density), equations.populations(density)))
        (light, shares), (true_light, true_shares) = answers
        scale = max(abs(true_light), field * self.cavity.kappa / 2)
        return max(abs(light - true_light) / scale, float(np.abs(shares - true_shares).max()))

    def even_step(self, demand: Demand, duration: float) -> float:
        """Return the time step, in s, that divides `duration` evenly and is as accurate as `demand` asks.

        If that is over 20% shorter than accuracy needs, the longest accurate step is returned, and the run
        ends a little late. A beam is simulated as one group of atoms for each time step of their flight, so
        shorter steps would cost more groups.
        """
        longest = self.longest_even_step(demand)
        return step if (step := super().even_step(demand, duration)) > 0.8 * longest else longest

    def spontaneous_photons(self, equations: Equations, populations: Reals) -> Reals:
        """Return the photons that spontaneous emission alone would sustain, for each row of `populations`.

        A row holds the level populations of the atoms that leave. The atoms in the mode are taken to be half
        way between those and the atoms that arrive.
        """
        return super().spontaneous_photons(
            equations, (populations + self._layout.fresh[: len(self.levels)]) / 2
        )

    def _places(self, grid: ClassGrid, demand: Demand) -> Places:
        (times, fluxes), flight, ages = self._speeds(demand), self.ensemble.flight, grid.axes[0].places
        paths, speed, step = (
            Paths.of(tuple(axis[1:3] for axis in grid.axes[1:])),
            ages.astype(int),
            demand.step,
        )
        paths = paths._replace(amplitude=np.sqrt(paths.amplitude))
        modes = []
        for k, duration in enumerate(times * self._duration):
            start = (ages[speed == k] - k) * duration
            length = np.minimum(duration - start, step)  # the last step may be cut short
            modes.append(paths.mode(flight, start + length / 2, duration) * (length / step)[:, None])
        atoms = np.outer(fluxes[speed] * step / self._plan.transit, paths.share)
        leaving = np.outer(fluxes[speed] * (np.diff(speed, append=-1) != 0), paths.share)
        entering = np.flatnonzero((np.diff(speed, prepend=-1) != 0).repeat(len(paths.share)))
        drift = grid.places("drift")
        motion = Motion(drift, flight.crosses_wave, 0 * drift, None, len(paths.share), entering)
        return Places(np.concatenate(modes).ravel() + 0j, atoms.ravel(), leaving.ravel(), motion)

    def _settled(self, kind: Ensemble, grid: ClassGrid, demand: Demand, shift: float, field: float) -> Reals:
        """Return the steady density matrix of each group of atoms on `grid`: shape (groups, entries of ρ).

        `kind` is the ensemble of one kind of atom. Fresh atoms are flown through light of this frequency
        `shift` and real amplitude `field`, with the simulation's own time step, `demand.step`.
        """
        one, (mode, _, _, motion), step = generators(kind.atom), self._places(grid, demand), demand.step
        assert motion
        atom, half = SplitAtom.of([one], 1), scipy.linalg.expm(step / 2 * one.dark)
        rates = atom.turning(grid.places("shift"), motion.drift, motion.crosses_wave)[0]
        turns, (real, imaginary) = np.exp(-0.5j * step * (rates.T - shift * atom.rates[0, 0])), atom.pairs.T
        density, now = (
            np.tile(np.pad(self._layout.fresh, (0, self._layout.optical)), (grid.size, 1)),
            motion.entering,
        )

        def turned(rho: Reals) -> Reals:
            coherences = (rho[:, real] + 1j * rho[:, imaginary]) * turns[now]
            rho[:, real], rho[:, imaginary] = coherences.real, coherences.imag
            return rho

        is_last = np.isin((np.arange(grid.size) + motion.offset) % grid.size, motion.entering)
        while len(now := now[~is_last[now]]):
            rho, area = turned(density[now] @ half.T), step * field * mode.real[now, None]
            for part in (one.optical / 2, ~one.optical, one.optical / 2):
                rho += area * part * (rho @ one.driving[0].T)
            density[now + motion.offset] = turned(rho) @ half.T
            now = now + motion.offset
        return density

    @property
    def _linewidth(self) -> float:
        return self._broadened

    @property
    def _turning_rate(self) -> float:
        return self._fastest

    @property
    def _duration(self) -> float:
        return self.ensemble.flight.span * self._plan.transit

    def _rabi(self, demand: Demand) -> float:
        return 1.3 * self._plan.rabi * math.sqrt(demand.photons) + self.collective_rate / 8

    def _speeds(self, demand: Demand) -> Nodes:
        if not self.ensemble.flight.is_thermal:
            return np.ones(1), np.ones(1)
        return self._plan.oven(math.hypot(self._rabi(demand), self._fastest), max(demand.digits - 2, 2.0))

    def _kinds(self, demand: Demand) -> tuple[ClassAxis, ...]:
        longest = self._duration * self._speeds(demand)[0].max()
        area = self._rabi(demand) * self._plan.transit
        return kind_axes(self.ensemble, demand._replace(horizon=longest, area=area, recent=(0.0, 0.0)))

    def _paths(self, demand: Demand) -> tuple[ClassAxis, ...]:
        """Return four axes of sample values and weights, whose combinations are the atoms' paths in the mode.

        They are the intensity at the atom's height ("site"), its shift at rest, its Doppler shift ("drift")
        and its phase in the standing wave. `demand` sets how fine they are. Atoms that pass too far from the
        light to be sampled get an intensity of 0, so that the populations add up.
        """
        stretch = 2.0 if self.ensemble.flight.is_thermal else 1.0
        rule = self._plan.leg(stretch, 1.0, self._rabi(demand), abs(demand.frame), demand.digits).rule
        (amplitudes, shares), shifts, drifts, phases = path_axes(self.ensemble, rule)
        if abs(rest := 1 / shifts[1].sum() - shares.sum()) > 1e-6:
            amplitudes, shares = np.append(amplitudes, 0), np.append(shares, rest)
        return (
            ClassAxis("site", amplitudes**2, shares),
            ClassAxis("shift", *shifts, sum(self.ensemble.widths)),
            ClassAxis("drift", *drifts),
            ClassAxis("phase", *phases),
        )
