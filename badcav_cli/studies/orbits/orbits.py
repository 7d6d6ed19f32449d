"""Follow the laser's limit cycles along one parameter, from each Hopf bifurcation of a steady state.

The search also finds the ranges in which such pulsing coexists with a stable steady state.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from badcav_cli.config.config import Config
from badcav_cli.config.messages import bad_value
from badcav_cli.dynamics.orbits.birth import first_points, onset, require_orbits
from badcav_cli.dynamics.orbits.branch import Continuation, SolvedOrbit
from badcav_cli.dynamics.orbits.flow import LostOrbitError
from badcav_cli.dynamics.orbits.lasting import carried_across
from badcav_cli.dynamics.orbits.shooting import PERIOD
from badcav_cli.errors import Option
from badcav_cli.html_table import html_table
from badcav_cli.notices import warn
from badcav_cli.studies.section_numbers import kind_of, read_number
from badcav_cli.studies.window.oscillating_edges import Ruler, crossing_between
from badcav_cli.studies.window.scan import Sample, Scan
from badcav_cli.studies.window.window import axis_of, edge_between, is_edge, with_stable_states, without_blurs
from badcav_cli.sweep.precompile import precompile
from badcav_cli.sweep.progress import Meter

Range = tuple[float, float]
_SLIVER = 1e-3  # in the coordinate of a `Ruler`; a narrower range is only the error of the edge's place


@dataclass(frozen=True)
class Orbit:
    at: float
    period: float  # s
    min_photons: float
    max_photons: float
    mean_photons: float
    unstable: int  # Floquet multipliers outside the unit circle
    multiplier: float  # the largest modulus, without those of time and phase
    faults: tuple[str, ...]  # the checks that it fails


@dataclass(frozen=True)
class Event:
    at: float
    kind: str  # "fold", "period-doubling", "torus", "branching" or "end"
    reason: str | None = None  # of an end


@dataclass(frozen=True)
class Branch:
    edge: float
    onset: str | None
    orbits: tuple[Orbit, ...]
    events: tuple[Event, ...]


@dataclass(frozen=True, repr=False)
class Orbits:
    """Holds the periodic orbits (regularly pulsing light) that were found along one parameter's axis.

    A branch of orbits starts at each edge, a value at which a steady state starts to oscillate. `coexisting`
    holds the ranges in which pulses last beside a stable state.
    """

    branches: tuple[Branch, ...]
    orbits: tuple[Orbit, ...]  # at the values that were asked for
    coexisting: tuple[Range, ...]
    tried: tuple[str, ...]  # what was tried in the search for those ranges, in words
    warnings: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        """Return the branches and the other fields as a dict, as `badcav orbits --json` prints it."""
        return vars(self)

    def __repr__(self) -> str:
        edges = ", ".join(f"{one.onset} at {one.edge:.6g}" for one in self.branches)
        return f"<Orbits: {edges or 'no oscillating edge'}>"

    def _repr_html_(self) -> str:
        rows = [
            (one.edge, one.onset, event.at, event.reason or event.kind)
            for one in self.branches
            for event in one.events
        ]
        return html_table("\n".join([*self.tried, *self.warnings]), ("edge", "onset", "at", "event"), rows)


class OrbitSearch:
    """Follows periodic orbits along the axis `name`, from each value where a state starts to oscillate.

    `at` lists values at which the orbits are wanted exactly. Call `run`, or `so_far` after an interrupt.
    """

    def __init__(self, config: Config, name: str, at: Sequence[object] = ()) -> None:
        self.config, self.axis = config, axis_of(config, name)
        self._ends = float(self.axis.values.min()), float(self.axis.values.max())
        self._wanted = [read_number(config, "--at", value, kind_of(config, name)) for value in at]
        for source, value in zip(at, self._wanted, strict=True):
            if not self._ends[0] <= value <= self._ends[1]:
                raise bad_value(
                    Option("--at"),
                    source,
                    "outside the axis, which runs from {:g} to {:g} in SI.".format(*self._ends),
                )
        require_orbits(config.laser({name: self._ends[1]}))
        self.samples: list[Sample] = []
        self._branches, self._orbits, self._ranges = list[Branch](), list[Orbit](), list[Range]()
        self._tried, self._warnings = list[str](), list[str]()

    def run(self, meter: Meter) -> Orbits:
        precompile()
        self.samples = without_blurs(Scan(self.config, self.axis, meter))
        self._stable = with_stable_states(self.samples, 1, list(self._ends))
        meter.begin("following", None, "orbits")
        for a, b in itertools.pairwise(self.samples):
            if is_edge(a, b) and edge_between(a, b).kind == "oscillation":
                self._follow(a, b, meter)
        for value in self._wanted:
            if not any(orbit.at == value for orbit in self._orbits):
                self._warnings.append(
                    f"no branch has an orbit at {self.axis.name} = {self.axis.in_words(value)}."
                )
        every = [*self._orbits, *(orbit for branch in self._branches for orbit in branch.orbits)]
        if faulty := [orbit for orbit in every if orbit.faults]:
            self._warnings.append(
                f"{len(faulty)} of {len(every)} orbits fail a check, and are marked. Of the first, at "
                f"{self.axis.in_words(faulty[0].at)}: {faulty[0].faults[0]}."
            )
        for text in self._warnings:
            warn("%s", text)
        return self.so_far()

    def so_far(self) -> Orbits:
        return Orbits(
            tuple(self._branches),
            tuple(self._orbits),
            _merged(self._ranges),
            tuple(self._tried),
            tuple(self._warnings),
        )

    def _follow(self, a: Sample, b: Sample, meter: Meter) -> None:
        crossing, ruler = crossing_between(self.config, self.axis, a, b)
        try:
            if not crossing.frequency > 0:
                raise LostOrbitError("the root that crosses is real, so no orbit is born")
            flow, first = first_points(crossing)
        except LostOrbitError as error:
            self._branches.append(Branch(ruler.edge, None, (), (Event(ruler.edge, "end", str(error)),)))
            self._warnings.append(
                f"no orbit was found at the edge at {self.axis.in_words(ruler.edge)}: {error}."
            )
            return
        branch, events = (
            Continuation(flow, first, (ruler.place(self._ends[0]), ruler.place(self._ends[1]))),
            [],
        )
        try:
            branch.follow(lambda: meter.advance(1))
            events += [Event(ruler.value(place), kind) for place, kind in branch.events()]
        finally:
            orbits = tuple(_orbit(one, ruler.value(one.place)) for one in branch.orbits)
            end = Event(orbits[-1].at if orbits else ruler.edge, "end", branch.reason)
            kind = onset(crossing, first, (one.place for one in branch.orbits))
            self._branches.append(Branch(ruler.edge, kind, orbits, (*events, end)))
        for value in self._wanted:
            try:
                for new in (_orbit(one, value) for one in branch.at(ruler.place(value))):
                    self._orbits += [] if any(_is_same(new, old) for old in self._orbits) else [new]
            except LostOrbitError as error:
                self._warnings.append(f"the orbit at {self.axis.in_words(value)} was not found: {error}.")
        self._ranges += self._beside_stable_states(ruler, orbits, events)
        for low, high in self._stable:
            if math.isclose(high if crossing.unstable_side > 0 else low, ruler.edge, rel_tol=1e-6):
                far, beyond = (low, self._ends[1]) if crossing.unstable_side > 0 else (high, self._ends[0])
                carried = carried_across(
                    flow, first[0][:PERIOD], math.exp(first[0][PERIOD]), ruler.place(beyond), ruler.place(far)
                )
                reach, words = ruler.value(carried.reach), self.axis.in_words
                self._ranges += [(min(reach, ruler.edge), max(reach, ruler.edge))] if carried.reach else []
                vague = abs(ruler.value(carried.reach + carried.error) - reach)
                outcome = (
                    f"lasted as far as {words(reach)}, an end that is uncertain by "
                    f"{words(float(f'{vague:.2g}'))}"
                    if carried.reach
                    else "died"
                )
                self._tried.append(
                    f"Pulsing light was carried across the edge at {words(ruler.edge)}, in runs of "
                    f"{carried.periods:,} periods. It {outcome}."
                )

    def _beside_stable_states(
        self, ruler: Ruler, orbits: Sequence[Orbit], events: Sequence[Event]
    ) -> Iterator[Range]:
        """Yield (low, high), in SI, for each range of the axis with both a stable orbit and a stable state.

        `orbits` are one branch, in order, and `events` its bifurcations, out to which a range reaches.
        `ruler` tells where on the axis the branch was born.
        """
        self._tried.append(
            f"The orbits from the edge at {self.axis.in_words(ruler.edge)} were searched for stable ones."
        )
        places = iter(events)
        for a, b in itertools.pairwise(orbits):
            middle = [next(places).at] if a.unstable != b.unstable else []
            stretch = [orbit.at for orbit in (a, b) if not orbit.unstable and not orbit.faults]
            for low, high in self._stable if stretch else ():
                start, stop = max(min(stretch + middle), low), min(max(stretch + middle), high)
                is_own_error = abs(ruler.place(start)) < _SLIVER > abs(ruler.place(stop))
                yield from [(start, stop)] if start < stop and not is_own_error else []


def _is_same(a: Orbit, b: Orbit) -> bool:
    """Tell whether two orbits are one, as when the branches from two edges meet."""
    numbers = [(one.period, one.mean_photons, one.max_photons) for one in (a, b)]
    return a.at == b.at and bool(np.allclose(numbers[0], numbers[1], 1e-4, 0))


def _orbit(solved: SolvedOrbit, at: float) -> Orbit:
    return Orbit(
        at,
        solved.period,
        *solved.photons,
        solved.unstable,
        float(np.abs(solved.multipliers[0])),
        solved.faults,
    )


def _merged(ranges: Sequence[Range]) -> tuple[Range, ...]:
    found: list[Range] = []
    for low, high in sorted(ranges):
        joins = found and low <= found[-1][1] + 1e-9 * abs(low)
        found[len(found) - bool(joins) :] = [
            (found[-1][0], max(found[-1][1], high)) if joins else (low, high)
        ]
    return tuple(found)
