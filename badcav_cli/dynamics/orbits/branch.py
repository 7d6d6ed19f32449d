"""Follow periodic orbits as a parameter changes (pseudo-arclength continuation), and find bifurcations."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.measures.oscillations import Light
from badcav_cli.dynamics.measures.peak_and_shift import finely
from badcav_cli.dynamics.orbits.birth import DIGITS
from badcav_cli.dynamics.orbits.flow import Flow, LostOrbitError
from badcav_cli.dynamics.orbits.shooting import PERIOD, PLACE, TURN, corrected, multipliers
from badcav_cli.media.in_time.model import TOLERANCE

MOST_ORBITS = 150  # of a branch, after which it is given up
MOST_WORK = 6e8  # entries of ρ in all the steps of a branch, which take about a minute
_SHORTEST = 1e-3  # arclength: a branch that needs a shorter step is lost
_LONGEST = 0.2  # arclength: the longest step along a branch
_SLOWEST = 8.0  # times its first period: a branch with a longer one is given up
_STEEPEST = 1e5  # the largest multiplier with which a branch is still followed
_AGREES = 1e-3  # relative: how closely an orbit must pass each check
_FINER = 1.5  # digits that the finer classes of a check have more
_OUTSIDE = 1 + 2e-5  # a multiplier that is nearer to the unit circle is on it
_HALVINGS = 6  # of the way between two orbits, to find where a multiplier crosses the unit circle


class SolvedOrbit(NamedTuple):
    flow: Flow
    point: Reals
    multipliers: Complexes
    photons: tuple[float, float, float]  # the least, the most and the mean
    faults: tuple[str, ...]  # the checks that it fails

    @property
    def place(self) -> float:
        return float(self.point[PLACE])

    @property
    def period(self) -> float:
        return math.exp(self.point[PERIOD])

    @property
    def unstable(self) -> int:
        return int(np.sum(np.abs(self.multipliers) > _OUTSIDE))


class Continuation:
    """Follow one family of periodic orbits as a parameter changes, and collect them in `orbits`.

    Those found so far can be read even after an interrupt. `reason` says why the family was not followed
    further.
    """

    def __init__(self, flow: Flow, first: list[Reals], ends: tuple[float, float]) -> None:
        """Prepare to follow a family of periodic orbits from a Hopf bifurcation, with the integrator `flow`.

        `first` holds the steady state and two small orbits, from `first_points`. `ends` are the lowest and
        the highest value of the scanned parameter to go to, in a scaled coordinate that is 0 at the
        bifurcation.
        """
        self._flow, self._first, self._ends, self._spent = flow, first, ends, 0.0
        self._steady = SolvedOrbit(flow, first[0], np.zeros(0, complex), (math.nan,) * 3, ())
        self.orbits: list[SolvedOrbit] = []
        self.reason = "it was interrupted"

    def follow(self, progress: Callable[[], object]) -> None:
        try:
            self.reason = self._followed(progress)
        except LostOrbitError as error:
            self.reason = str(error)

    def at(self, place: float) -> Iterator[SolvedOrbit]:
        """Yield each periodic orbit of the branch at exactly the scanned parameter's coordinate `place`.

        A branch that folds back has several.
        """
        for a, b in itertools.pairwise([self._steady, *self.orbits]):
            if not (min(a.place, b.place) <= place <= max(a.place, b.place) and place != a.place):
                continue
            between, share = _chord(a, b), (place - a.place) / (b.place - a.place)
            lowest = 0.03 * (a is self._steady)  # the steady state is no orbit itself
            try:
                share = scipy.optimize.brentq(
                    lambda s, between=between: between(s)[PLACE] - place, lowest, 1, xtol=1e-3
                )
            except ValueError:  # it lies within the error of an end
                share = max(share, lowest)
            guess = between(share)
            guess[PLACE] = place
            yield checked(
                b.flow,
                corrected(b.flow, guess, np.eye(1, len(guess), len(guess) - 1)[0])[0],
                b.point - _on(b.flow, a),
            )[0]

    def events(self) -> Iterator[tuple[float, str]]:
        """Yield (the scanned parameter's coordinate, the kind) of each bifurcation along the branch.

        That is where Floquet multipliers cross the unit circle. The kind is "torus", "period-doubling",
        "fold" or "branching".
        """
        places = [self._steady.place, *(orbit.place for orbit in self.orbits)]
        for k, (a, b) in enumerate(itertools.pairwise(self.orbits)):
            if a.unstable != b.unstable:
                place, crossing = _crossing(a, b)
                turns = np.ptp(np.sign(np.diff(places[k : k + 4]))) > 0 or not min(
                    a.place, b.place
                ) <= place <= max(a.place, b.place)
                is_real = abs(crossing.imag) < 1e-3 or abs(a.unstable - b.unstable) == 1
                yield (
                    place,
                    "torus"
                    if not is_real
                    else "period-doubling"
                    if crossing.real < 0
                    else "fold"
                    if turns
                    else "branching",
                )

    def _followed(self, progress: Callable[[], object]) -> str:
        for before, point in itertools.pairwise(self._first):
            self._add(
                _on(self._flow, self._steady._replace(point=point)),
                _on(self._flow, self._steady._replace(point=before)),
            )
        step, smallest = float(np.linalg.norm(self._first[2] - self._first[1])), _size(self.orbits[0])
        while not (reason := self._why_it_ends(smallest)):
            progress()
            before, last = (_on(self._flow, orbit) for orbit in self.orbits[-2:])
            direction = (last - before) / np.linalg.norm(last - before)
            # A longer step could pass through a steady state, onto the same orbits again.
            step = min(step, max(0.5 * _size(self.orbits[-1]), _SHORTEST))
            guess, normal = last + step * direction, direction
            if not self._ends[0] <= guess[PLACE] <= self._ends[1]:
                guess = (
                    last + direction * (np.clip(guess[PLACE], *self._ends) - last[PLACE]) / direction[PLACE]
                )
                normal = np.eye(1, len(guess), len(guess) - 1)[0]
            try:
                point, count = corrected(self._flow, guess, normal)
                if np.linalg.norm(point - guess) > 0.5 * step:
                    raise LostOrbitError("it bends too sharply")
                self._add(point, last)
                step = min(step * (1.6 if count <= 3 else 1.0), _LONGEST)
            except LostOrbitError as error:
                if (step := step / 2.5) < _SHORTEST:
                    return self._why_it_is_lost(str(error))
        return reason

    def _add(self, point: Reals, before: Reals) -> None:
        """Check the orbit `point`, which follows `before` on the branch, and append it to `orbits`.

        If dividing the atoms into more classes changes the orbit, the branch goes on with those classes.
        """
        orbit, finer = checked(self._flow, point, point - before)
        if finer and self._flow.demand.digits < DIGITS + 2 * _FINER:
            direction = _on(finer[0], orbit) - _on(finer[0], orbit._replace(point=before))
            self._spent, self._flow = self._spent + self._flow.work, finer[0]
            orbit = checked(*finer, direction)[0]
        self.orbits.append(orbit)

    def _why_it_ends(self, smallest: float) -> str:
        last = self.orbits[-1]
        if not self._ends[0] + 1e-9 < last.place < self._ends[1] - 1e-9:
            return "it reaches the end of the axis"
        if _size(last) < 0.7 * smallest:
            return "it shrinks onto a steady state"
        if last.period > _SLOWEST * self.orbits[0].period or np.abs(last.multipliers[0]) > _STEEPEST:
            return self._why_it_is_lost("it has become too unstable to follow")
        if len(self.orbits) >= MOST_ORBITS or self._spent + self._flow.work > MOST_WORK:
            return "it has reached the limit on its work. Follow a shorter axis"
        return ""

    def _why_it_is_lost(self, failure: str) -> str:
        before, last = self.orbits[-2:]
        is_slowing = math.log(last.period / before.period) > 5 * abs(last.place - before.place)
        if is_slowing and last.period > 1.5 * self.orbits[0].period:
            return "its period grows without bound, as it does towards a homoclinic orbit further on"
        return failure


def checked(flow: Flow, point: Reals, direction: Reals) -> tuple[SolvedOrbit, tuple[Flow, Reals] | None]:
    """Find the Floquet multipliers and photon numbers of the periodic orbit `point`, and test its accuracy.

    One test solves it again with the atoms divided into more classes (groups of like atoms). Return (the
    orbit, with any failed tests in `faults`; the finer (flow, point) if that differs, or else None). `flow`
    integrates the laser, and `direction` is the tangent of the family of orbits at `point`.
    """
    found, trivial_error = multipliers(flow, point)
    state, period, allowed = point[:PERIOD], math.exp(point[PERIOD]), _AGREES * max(np.abs(found[0]), 1)
    end = flow.turned(flow.run(state, point[PLACE], period, TOLERANCE)[0], point[TURN])
    faults = ["it does not close when it is run"] if np.linalg.norm(end - state) > allowed else []
    faults += ["its multipliers of time and phase are not 1"] if trivial_error > 5 * allowed else []
    orbit, other = SolvedOrbit(flow, point, found, _photons(flow, point), tuple(faults)), None
    try:
        demand = flow.demand._replace(
            digits=flow.demand.digits + _FINER, photons=max(flow.demand.photons, orbit.photons[1])
        )
        if (finer := Flow(flow.laser_at, orbit.place, demand, flow.units)).size > flow.size:
            guess = _on(finer, orbit)
            normal = guess - _on(finer, orbit._replace(point=point - direction))
            better = corrected(finer, guess, normal / np.linalg.norm(normal), closed=5e-5)[0]
            flow.work += finer.work
            changes = [
                *(better - guess)[[PERIOD, PLACE]],
                *np.subtract(_photons(finer, better), orbit.photons) / orbit.photons[1],
            ]
            other = (finer, better) if np.abs(changes).max() > _AGREES / 2 else None
            faults += ["finer classes of atoms give another"] if other else []
    except LostOrbitError:
        faults.append("it could not be found again with finer classes of atoms")
    return orbit._replace(faults=tuple(faults)), other


def _photons(flow: Flow, point: Reals) -> tuple[float, float, float]:
    light = Light(*finely(*flow.run(point[:PERIOD], point[PLACE], math.exp(point[PERIOD]))[1:]), 0.0)
    return (
        float(light.photons.min()),
        float(light.photons.max()),
        float(np.trapezoid(light.photons, light.time) / light.time[-1]),
    )


def _size(orbit: SolvedOrbit) -> float:
    """Estimate the dimensionless amplitude of a periodic orbit's oscillation, ignoring the optical phase.

    It is the larger of the orbit's radius, with field and coherences in units of their typical sizes, and a
    quarter of the photon number's swing over its maximum.
    """
    motion, *phase = orbit.flow.symmetries(orbit.point[:PERIOD], orbit.place)
    motion = motion - sum(one * (one @ motion) / (one @ one) for one in phase)
    return max(
        float(np.linalg.norm(motion)) * orbit.period / (2 * math.pi),
        0.25 * (orbit.photons[1] - orbit.photons[0]) / orbit.photons[1],
    )


def _on(flow: Flow, orbit: SolvedOrbit) -> Reals:
    """Return the vector that describes a periodic `orbit`, converted for use with the integrator `flow`.

    Its state is interpolated onto that integrator's classes (groups of like atoms). Its period, optical phase
    shift and parameter value stay as they are.
    """
    if orbit.flow is flow:
        return orbit.point
    return np.append(flow.taken_from(orbit.flow, orbit.point[:PERIOD]), orbit.point[PERIOD:])


def _chord(a: SolvedOrbit, b: SolvedOrbit) -> Callable[[float], Reals]:
    """Return a function that solves for the orbit at a fraction, from 0 to 1, of the way from `a` to `b`."""
    first = _on(b.flow, a)
    normal = (b.point - first) / np.linalg.norm(b.point - first)
    return lambda share: corrected(b.flow, first + share * (b.point - first), normal)[0].copy()


def _crossing(a: SolvedOrbit, b: SolvedOrbit) -> tuple[float, complex]:
    """Bisect between two orbits for where a Floquet multiplier crosses the unit circle.

    Return (the scanned parameter's coordinate there, that multiplier).
    """
    between, low, high, ends = _chord(a, b), 0.0, 1.0, [a, b]
    for _ in range(_HALVINGS):
        try:
            point = between(middle := (low + high) / 2)
            found = b._replace(point=point, multipliers=multipliers(b.flow, point)[0])
        except LostOrbitError:  # two branches meet here
            break
        is_like_first = found.unstable == a.unstable
        low, high, ends[not is_like_first] = (middle, high, found) if is_like_first else (low, middle, found)
    outside = max(ends, key=lambda orbit: orbit.unstable)
    return (ends[0].place + ends[1].place) / 2, complex(outside.multipliers[outside.unstable - 1])
