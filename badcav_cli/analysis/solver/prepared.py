"""Lasers made ready for the compiled loops: with their bins, if any, and their sites in a standing wave."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from badcav_cli.analysis.classes.blocks import classes_of
from badcav_cli.analysis.classes.fractions import NO_FRACTIONS, PartialFractions, binned_fractions
from badcav_cli.analysis.poles.batch import NO_BINS, Batch, new_batch
from badcav_cli.analysis.poles.loops import (
    Evaluation,
    Workspace,
    evaluate_states,
    locate_roots,
    new_workspace,
)
from badcav_cli.analysis.verdicts import states_at
from badcav_cli.arrays import Complexes, Integers, Reals, Records
from badcav_cli.numerics.enclosure import RADII, enclose
from badcav_cli.physics.laser import Laser, Sites
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.standing_wave import graded_sites

# Ripples from the bins would otherwise pass for extra states when Δ₀ is thousands of linewidths.
DIGITS = 9.0
# With fewer digits than this, bins are no longer one smooth profile, and are reported as too few.
FEWEST_DIGITS = 5.0
MOST_BINS = 200_000
_MOST_MODES = 5_000_000  # 80 bytes each


@dataclass(frozen=True)
class SolverOptions:
    """The config's [solver]."""

    binned: bool = False
    bins: int | None = None
    modes: bool = False
    noise: bool = True  # no key; the points that only trace a boundary do without


class TooLargeError(Exception):
    """The point needs more bins or sites than the limits allow."""


@dataclass(frozen=True)
class PreparedLaser:
    """Bins and sites are those of the first point."""

    laser: Laser
    batch: Batch
    work: Workspace
    bins_wanted: int  # 0 unless the bins given are too few
    grading: float = 0.0  # the saturation for which the sites crowd towards the nodes; 0 for even ones

    @classmethod
    def of(
        cls, laser: Laser, options: SolverOptions, site_count: int = 0, grading: float = 0.0
    ) -> "PreparedLaser":
        bins, wanted = NO_BINS, 0
        if options.binned:
            resolution = laser.resolution(DIGITS)
            count = options.bins or laser.bins_needed(resolution)
            layout = pattern(laser.atom.scheme)
            if count > MOST_BINS or count * max(site_count, 1) * (layout.slow + layout.optical) > _MOST_MODES:
                raise TooLargeError
            bins = laser.bins(resolution, count)
            fewest = laser.bins_needed(laser.resolution(FEWEST_DIGITS))
            wanted = fewest if count < fewest and not laser.profile.is_own_bins else 0
        batch = new_batch(laser, site_count, bins, coarse=wanted > 0)
        if grading:
            batch = batch._replace(sites=graded_sites(site_count, grading))
        return cls(laser, batch, new_workspace(laser.atom.scheme, len(batch.sites.share)), wanted, grading)

    def at_sites(self, places: Sites) -> "PreparedLaser":
        work = new_workspace(self.laser.atom.scheme, len(places.share))
        return replace(self, batch=self.batch._replace(sites=places), work=work)

    def take(self, rows: int | Integers) -> "PreparedLaser":
        """Some of the points. They share the work arrays."""
        rows = np.atleast_1d(rows)
        batch = self.batch._replace(terms=self.batch.terms[rows], numbers=self.batch.numbers[rows])
        return replace(self, laser=self.laser.take(rows), batch=batch)

    @property
    def site_count(self) -> int:
        """0 for a uniform mode."""
        return len(self.batch.sites.share) if self.laser.standing_wave else 0

    @property
    def binned(self) -> bool:
        return len(self.batch.bins.offsets) > 0

    def fractions(self, shift: float, photons: float) -> PartialFractions:
        if not self.binned or not photons:
            return NO_FRACTIONS
        return binned_fractions(self.laser, classes_of(self.batch.bins, self.batch.sites), shift, photons)

    def evaluate(
        self,
        states: Records,
        frequencies: ArrayLike = (),
        matrices: bool = False,
        forces: bool = False,
        fractions: PartialFractions = NO_FRACTIONS,
    ) -> Evaluation:
        """The gain of each state and, if asked for, M and Q at each λ. `forces` is Q = N⟨H + H†⟩."""
        points = np.array(frequencies, dtype=complex, ndmin=2)  # one row for all the states, or one for each
        points = np.repeat(points, len(states), axis=0) if len(points) == 1 else points
        out = Evaluation(
            np.zeros((len(states), 3), complex),
            *(
                np.zeros((len(states), points.shape[1] * wanted, 2, 2), complex)
                for wanted in (matrices, forces)
            ),
        )
        evaluate_states(self.batch, self.work, fractions, np.ascontiguousarray(states), points, out)
        return out._replace(forces=out.forces + out.forces.conj().swapaxes(2, 3)) if forces else out

    def d(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        """D(λ) of a state of the first point: the paper's `eq:26`."""
        loss, delta = np.asarray(frequencies) + self.laser.kappa[0] / 2, self.laser.detuning[0] - shift
        values: Complexes = self.characteristic(shift, photons)(frequencies) / (loss**2 + delta**2)
        return values

    def characteristic(
        self, shift: float, photons: float, fractions: PartialFractions | None = None
    ) -> Callable[[Complexes], Complexes]:
        """λ → det M(λ), for a state of the first point."""
        state, binned = states_at(shift, photons), fractions or self.fractions(shift, photons)

        def determinant(frequencies: Complexes) -> Complexes:
            found = self.evaluate(state, frequencies, matrices=True, fractions=binned)
            values: Complexes = found.determinants[0]
            return values

        return determinant

    def gain(self, shift: float, photons: float) -> tuple[complex, complex, complex]:
        """g, ∂g/∂δ and ∂g/∂|E|² at the first point."""
        gain, by_delta, by_photons = self.evaluate(states_at(shift, photons)).gains[0].tolist()
        return gain, by_delta, by_photons

    def contour_nodes(self, shift: float, photons: float) -> Reals:
        """The Im λ > 0 at which the phase of D was taken."""
        arguments = (self.fractions(shift, photons), float(shift), float(photons), np.zeros(0, complex))
        nodes = self.work.nodes.position[: locate_roots(self.batch, self.work, *arguments)[1]]
        nodes = np.unique(np.abs(nodes + (0 if photons else self.laser.detuning[0])))
        return nodes[nodes > 0]

    def roots(self, shift: float, photons: float, unstable: int) -> Complexes | None:
        """The unstable roots of a state of the first point, rightmost first; None unless all are proved.

        With no photons, they are those of the zero field, in the cavity's frame.
        """
        roots = np.zeros(unstable if photons else unstable // 2, complex)
        if not len(roots):
            return roots
        state = (self.fractions(shift, photons), float(shift), float(photons))
        if locate_roots(self.batch, self.work, *state, roots)[0] < len(roots):
            return None
        if not photons:
            roots = np.where(np.abs(roots.imag) < 1e-10 * roots.real, roots.real, roots)
            roots = np.concatenate([roots, roots.conj()])
        clear_of_poles = roots.real + 0.3 * self.work.atom.scales[0]["slowest"]
        radius = enclose(self.characteristic(shift, photons, state[0]), roots, clear_of_poles)
        if np.isinf(radius).any():
            return None
        # A pair whose circles cannot part it may as well be two real roots: claim no oscillation.
        roots = np.where((radius > RADII[0]) & (np.abs(roots.imag) < radius * roots.real), roots.real, roots)
        return roots[np.lexsort((-roots.imag, -roots.real))]
