"""Solve the laser along one parameter's axis, finely enough that no change of stability is missed.

The first samples are so close that neighbours have similar rates and detunings. Gaps are then bisected
wherever the number of unstable roots of any state changes. A root can also cross the imaginary axis and come
back between two samples, so every dip in its distance from that axis is searched too.
"""

import contextlib
import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals, Records
from badcav_cli.config.config import Config
from badcav_cli.config.grid import Axis
from badcav_cli.config.value_ranges import check_points
from badcav_cli.media.abilities import Landmarks, landmarks_of
from badcav_cli.notices import warn
from badcav_cli.quantities import Doubt
from badcav_cli.solver_records import FAILURES, SolverOptions, Status
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.verdicts.solve import points_at_once, solve
from badcav_cli.sweep.evaluation.points import verdicts_at
from badcav_cli.sweep.progress import Meter

EDGE = 2e-8  # the relative width of the last bracket, for six safe digits

_FIRST_SAMPLES = 300  # evenly over the axis, for features of its expressions
_MOST_SAMPLES = 20_000  # of the grid's own points, and again of those that the scales ask for
_ALIKE = 0.15  # relative: the most by which a landmark may differ between neighbouring samples
_FEWEST_AT_ONCE = 4  # samples between two reports of progress, however slow each is
_USUAL_MORE = 200  # samples beyond the first, which locate the edges and the best point
_MOST_SKIPPED = 20  # samples in a row that may be left out, where each is slow to solve
_GRADING = 2.5  # the most that a gap may be, over its neighbour, or equal ends could hide a crossing
_SHORTEST = 1e-14  # of the axis' largest value: a shorter gap is rounding, on a linear axis
_FAINTEST_PROBE = 1e-6  # of the saturation; weaker probes are all alike
_NARROWEST_DIP = 1e-5  # of the local scale; a dip is not searched more finely
# A root's distance from the imaginary axis has a dip where it is below this share of its higher neighbour.
# A dip that reaches zero between samples shows 1/3, or 0.7 where two folds are born.
_DIP = 0.8


class Sample(NamedTuple):
    """Holds the laser's steady states and their stability at one `value` (SI) of the scanned parameter."""

    value: float
    domain: int
    status: int
    counts: tuple[int, ...]  # of unstable roots: the zero field's, then each state's
    root_distances: tuple[float, ...]
    states: Records
    per_photon: float  # the power of one photon in W, or a number in proportion to that if ω is not given
    # Whether the probe's frequency lies above that of each state of the free laser. Between two samples
    # that differ in this, the light locks.
    sides: tuple[bool, ...] = ()

    def best_state(self, goal: str) -> tuple[float, np.void | None]:
        """Return (merit, record) of this point's best stable state; (0, None) if it has none.

        For the `goal` "power", the merit is the power; for one such as "linewidth", it is 1 over that
        quantity, or 0 where it has no number.
        """
        is_warmed = self.states["doubt"] & Doubt.thermal_light_acts > 0  # so that its power is not known
        stable = self.states[(self.states["unstable"] == 0) & ~is_warmed]
        merits = stable["photons"] * self.per_photon if goal == "power" else np.nan_to_num(1 / stable[goal])
        return (float(merits.max()), stable[merits.argmax()]) if len(stable) else (0.0, None)


class Scan:
    """Solves the laser along one axis, ever more finely wherever its stability changes or might change."""

    def __init__(self, config: Config, axis: Axis, meter: Meter | None = None) -> None:
        self.config, self.axis = config, axis
        self.bins_wanted = 0
        self._samples: dict[float, Sample] = {}
        self._nodes, self._scales = self._resolve_scales()
        grid = axis.values[:: -(-len(axis.values) // _MOST_SAMPLES)]
        first = np.union1d(self._first_values(), grid)  # with the grid's points, it cannot contradict `run`
        self._at_once = max(
            points_at_once(config.laser({axis.name: grid[-1]}), SolverOptions()), _FEWEST_AT_ONCE
        )
        self._meter = meter or Meter(quiet=True)
        self._meter.begin("scanning", len(first) + _USUAL_MORE, "points", "about")
        self.add(first)
        while len(wanted := self._unresolved()):
            self.add(wanted)

    @property
    def samples(self) -> list[Sample]:
        return [self._samples[value] for value in sorted(self._samples)]

    def scale(self, value: float) -> float:
        """Return the local scale: the change of the scanned parameter that alters the laser by about 100%.

        It holds near this `value` of the parameter. Both are in SI.
        """
        return float(self._scales[np.searchsorted(self._nodes[1:-1], value)])

    def is_narrow(self, low: float, high: float, tolerance: float) -> bool:
        """Tell whether two values of the scanned parameter are too close to tell apart.

        They are if they differ by rounding, or by at most `tolerance` times the change that alters the laser
        by 100%.
        """
        size = max(abs(low), abs(high))
        return high - low <= max(tolerance * max(self.scale(low), self.scale(high)), 1e-15 * size)

    def add(self, values: Reals) -> None:
        for first in range(0, len(values), self._at_once):
            batch = values[first : first + self._at_once]
            self._samples.update((sample.value, sample) for sample in self.solve(batch))
            self._meter.advance(len(batch))

    def solve(self, values: Reals) -> list[Sample]:
        config, places, found = self.config, self._places(values), []
        for rows, laser, verdicts in verdicts_at(config, places):
            self.bins_wanted = max(self.bins_wanted, verdicts.too_few_bins)
            per_photon = replace(
                laser.cavities, frequency=np.nan_to_num(laser.cavities.frequency, nan=1.0)
            ).power_per_photon.tolist()
            by_point = np.split(
                verdicts.states, np.searchsorted(verdicts.states["point"], range(1, len(rows)))
            )
            for value, point, states, power, sides in zip(
                values[rows].tolist(), verdicts.points, by_point, per_photon, _sides(laser), strict=True
            ):
                counts = (int(point["zero_field_unstable"] * ~point["probed"]), *states["unstable"].tolist())
                root_distances = (float(point["root_distance"]), *states["root_distance"].tolist())
                found.append(
                    Sample(
                        value,
                        int(point["domain"]),
                        int(point["status"]),
                        counts,
                        root_distances,
                        states,
                        power,
                        sides,
                    )
                )
        return found

    def _places(self, values: Reals) -> dict[str, Reals]:
        places = {axis.name: np.full(len(values), axis.values[0]) for axis in self.config.axes}
        places[self.axis.name] = values
        check_points(self.config, places)
        return places

    def _resolve_scales(self) -> tuple[Reals, Reals]:
        """Divide the axis so finely that no rate or detuning changes by over 15% between neighbours.

        Return (those values of the parameter; for each gap, the change of it that would alter the laser by
        100%).
        """
        known: dict[float, Reals] = {}
        changes: dict[tuple[float, float], float] = {}
        wanted = np.unique(self.axis.value(np.linspace(0, 1, _FIRST_SAMPLES)))
        span = float(np.ptp(wanted))
        while len(wanted):
            for rows, laser in self.config.lasers(self._places(wanted)):
                known |= {float(wanted[row]): _landmarks(laser.take(k)) for k, row in enumerate(rows)}
            nodes = np.array(sorted(known))
            changes = {
                (a, b): changes.get((a, b)) or _difference(known[a], known[b])
                for a, b in pairwise(nodes.tolist())
            }
            change, gaps = np.array(list(changes.values())), np.diff(nodes)
            beside = np.pad(gaps, 1, constant_values=np.inf)
            wide = (change > _ALIKE) | (gaps > _GRADING * np.minimum(beside[:-2], beside[2:]))
            size = nodes[1:] if self.axis.log else np.abs(nodes).max()
            wanted = ((nodes[:-1] + nodes[1:]) / 2)[wide & (gaps > _SHORTEST * size)]
            if len(wanted) and len(known) > _MOST_SAMPLES:
                note = (
                    "The laser changes too often along %s, so a narrow range may be missed. Shorten the axis."
                )
                warn(note, self.axis.name)
                break
        return nodes, gaps / np.clip(change, 1e-3 * gaps / span, 1.0)

    def _first_values(self) -> Reals:
        """Return the values of the scanned parameter to solve first, before any bisection.

        They are a mesh on which the laser's rates and detunings change little between neighbours. If each
        point is slow to solve, the mesh is thinned as far as keeps those changes within 15%.
        """
        if points_at_once(next(self.config.lasers(self._places(self._nodes[:1])))[1], SolverOptions()) > 1:
            return self._nodes
        kept = [0]
        change = np.append(0, np.cumsum(np.diff(self._nodes) / self._scales + _ALIKE / _MOST_SKIPPED))
        while kept[-1] < len(change) - 1:
            kept.append(
                max(kept[-1] + 1, int(np.searchsorted(change, change[kept[-1]] + _ALIKE, "right")) - 1)
            )
        return self._nodes[kept]

    def _unresolved(self) -> Reals:
        """Return the values to solve next: the middle of each wide gap in which stability may change."""
        samples = self.samples
        gaps = {
            k
            for k, (a, b) in enumerate(pairwise(samples))
            if ((a.counts, a.domain) != (b.counts, b.domain) or _passes_a_state(a, b))
            and not self._brackets_edge(a.value, b.value)
        }
        for k, trio in enumerate(zip(samples, samples[1:], samples[2:], strict=False)):
            if _has_dip(*trio):
                gaps |= {
                    j
                    for j in (k, k + 1)
                    if not self.is_narrow(samples[j].value, samples[j + 1].value, _NARROWEST_DIP)
                }
        return np.array([(samples[k].value + samples[k + 1].value) / 2 for k in sorted(gaps)])

    def _brackets_edge(self, low: float, high: float) -> bool:
        """Tell whether `low` and `high` bracket a change of stability closely enough, to six digits.

        These are values of the scanned parameter. Their gap must be small against both their size and the
        change of the parameter that would alter the laser by 100%.
        """
        relative = high - low <= EDGE * max(abs(low), abs(high)) or self.is_narrow(low, high, 1e-6 * EDGE)
        return relative and self.is_narrow(low, high, EDGE)


def _landmarks(laser: Laser) -> Reals:
    """Return the rates, detunings and other numbers that decide a laser's states and their stability.

    Row 0 of the (2, numbers) array holds them, and row 1 the size against which a change of each is measured.
    """
    groups = [*landmarks_of(laser.medium, laser.cavity), (laser.cavity.kappa, 0.0), *_probe_landmarks(laser)]
    return np.hstack(
        [[np.ravel(values), np.ravel(np.abs(values) + np.abs(floor))] for values, floor in groups]
    )


def _probe_landmarks(laser: Laser) -> Landmarks:
    """Return the numbers through which an injected probe affects stability, so a scan can resolve them.

    They are the real and imaginary net gain (s⁻¹) at the probe's frequency, and the probe's amplitude. Each
    comes as (value, floor); a change of it is judged relative to |value| + floor.
    """
    cavity, gains = laser.cavity, np.zeros(2, complex)
    if laser.is_probed:
        with contextlib.suppress(*FAILURES):
            laser.medium.check()
            photons = [0.0, min(cavity.empty_photons, 10 * laser.medium.scales.saturation)]
            gains = laser.coarser().gain(cavity.probe_detuning, photons)
    floor = np.abs(gains) + cavity.kappa / 2
    faintest = _FAINTEST_PROBE * laser.medium.scales.saturation if laser.is_probed else 1.0
    return [
        (gains.real, floor),
        (gains.imag, floor),
        (math.sqrt(cavity.empty_photons), math.sqrt(max(faintest, 0))),
    ]


def _sides(laser: Laser) -> list[tuple[bool, ...]]:
    """Tell, for each laser of the batch, whether its probe is above each free-running state in frequency.

    Those are the states that it would have without the probe. With no probe, the tuples are empty.
    """
    if not laser.is_probed:
        return [()] * len(laser)
    free = Laser(replace(laser.cavities, empty_photons=np.zeros(len(laser))), laser.medium)
    states = solve(free, SolverOptions(noise=False)).states
    above = laser.cavities.probe_detuning[states["point"]] > states["shift"]
    return [tuple(above[states["point"] == row].tolist()) for row in range(len(laser))]


def _passes_a_state(a: Sample, b: Sample) -> bool:
    return a.sides != b.sides and len(a.sides) == len(b.sides)


def _difference(first: Reals, second: Reals) -> float:
    """Return the largest relative difference between two lasers' rates and detunings.

    Each argument is (2, numbers): the values, and the sizes against which their changes are measured. At a
    difference of about 1, one laser's stability says nothing of the other's.
    """
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(first[0] - second[0]) / np.minimum(first[1], second[1])).max())


def _has_dip(a: Sample, b: Sample, c: Sample) -> bool:
    if not (a.counts == b.counts == c.counts and b.status == Status.OK):
        return False
    sides = zip(a.root_distances, b.root_distances, c.root_distances, strict=True)
    return any(
        middle <= min(left, right) and middle < _DIP * max(left, right) for left, middle, right in sides
    )
