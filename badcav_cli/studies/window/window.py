"""Find the ranges of one parameter in which the laser is dark, stable or unstable, and its best point."""

import contextlib
import math
from dataclasses import asdict, dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from badcav_cli.config.config import Config
from badcav_cli.config.grid import Axis
from badcav_cli.config.load import change_config
from badcav_cli.config.messages import suggest
from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.config.sections.laser.probe import Probe
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.config.sections.questions.solver import warn_of_bins
from badcav_cli.errors import InputError, Option, Setting
from badcav_cli.html_table import html_table
from badcav_cli.quantities import PER_STATE, Doubt, State
from badcav_cli.solver_records import Status
from badcav_cli.steady.domains import Domain
from badcav_cli.studies.point.point import budget_notes
from badcav_cli.studies.sensitivities import sensitivities
from badcav_cli.studies.uncertainty import Change, edge_error
from badcav_cli.studies.window.oscillating_edges import crossing_between, quick_onset
from badcav_cli.studies.window.scan import EDGE, Sample, Scan
from badcav_cli.sweep.evaluation.points import report_at
from badcav_cli.sweep.precompile import precompile
from badcav_cli.sweep.progress import Meter

GOALS = ("power", "linewidth", "allan")  # what may make a stable point the best

_BLUR = 1e-5  # of the local scale; a stretch without a verdict that is narrower is an edge, not an interval
# The best point may lie on the edge of doubt. The samples' distances from that edge double.
_STEP_BACK = 4  # samples to step back, each time that the full check doubts the linewidth
_MOST_CHECKS = 12  # such checks, each of which costs a whole report
_FLAT = 1e-7  # of the local scale; a maximum is flat, so its place is known to the root of the rounding


@dataclass(frozen=True)
class Interval:
    start: float
    stop: float
    domain: str

    def __getattr__(self, name: str) -> float:
        """Let the interval's `start` be read as `from` or `from_`, and its `stop` as `to`, as in the JSON."""
        if name not in ("from", "from_", "to"):
            raise AttributeError(f"an interval has no attribute {name!r}")
        return self.stop if name == "to" else self.start


@dataclass(frozen=True)
class Edge:
    at: float
    kind: str  # "threshold", "oscillation", "merging" or "unknown"
    frequency_hz: float | None = None  # of an oscillation
    onset: str | None = None  # of an oscillation: "soft" or "hard", unless it would be slow to find
    error: float | None = None  # with [uncertainty]: the standard deviation of `at`


@dataclass(frozen=True)
class Best:
    at: float
    power: float  # W; NaN without a transition frequency
    photons: float
    nearest_edge: float | None
    distance: float | None
    linewidth: float  # s⁻¹
    allan: float
    warnings: tuple[str, ...]  # why it lacks a number, such as its linewidth
    allan_total: float = math.nan  # with [fluctuations]


@dataclass(frozen=True, repr=False)
class Window:
    """Tells where along one parameter's axis the laser is dark, stable or unstable, and where it is best.

    `intervals` are the ranges of each domain, and `edges` the values at which one gives way to the next.
    """

    axis: Axis
    intervals: tuple[Interval, ...]
    edges: tuple[Edge, ...]  # between the intervals
    ends: tuple[Edge, ...]  # those on which the axis itself starts or stops
    best: Best | None
    failed: bool
    bins_wanted: int
    locked: tuple[tuple[float, float], ...] | None = None  # with a probe: the ranges that have a stable state
    bistable: tuple[tuple[float, float], ...] | None = None  # and those that have two or more
    warnings: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        """Return the intervals and the other fields as a dict, as `badcav window --json` prints it."""
        intervals = [{"from": part.start, "to": part.stop, "domain": part.domain} for part in self.intervals]
        return {"intervals": intervals} | {
            name: getattr(self, name) for name in ("edges", "ends", "best", "locked", "bistable")
        }

    def __repr__(self) -> str:
        spans = ", ".join(f"{part.domain} from {part.start:.6g}" for part in self.intervals)
        return f"<Window along {self.axis.name}: {spans} to {self.intervals[-1].stop:.6g}>"

    def _repr_html_(self) -> str:
        unit = typeset(self.axis.units)
        rows = (
            (part.start, part.stop, part.domain, edge and edge.kind, edge and edge.frequency_hz)
            for part, edge in zip(self.intervals, (*self.edges, None), strict=True)
        )
        header = ("from", "to", "domain", "at its upper edge", "frequency_hz")
        table = html_table(f"Along {self.axis.name}{unit and ', in '}{unit}", header, rows)
        if self.best is None:
            return table
        units = {"at": unit, "power": "W", "nearest_edge": unit, "distance": unit, "linewidth": "s⁻¹"}
        units["linewidth"] += f", or {in_hertz(self.best.linewidth)}"
        if self.axis.typed:
            units["at"] += f", or {self.axis.in_words(self.best.at)}"
        best = (
            (name, value, units.get(name)) for name, value in asdict(self.best).items() if name != "warnings"
        )
        return table + html_table("\n".join(["Best stable point", *self.best.warnings]), (), best)


def find_window(config: Config, name: str, goal: str = "power", meter: Meter | None = None) -> Window:
    """Scan the grid's axis `name`: find where the laser is dark, stable or unstable, and where it is best.

    By `goal`, the best stable point has the highest "power", or the least "linewidth" or "allan" deviation.
    """
    if goal not in GOALS:
        raise InputError(Option("--best"), f" {goal}: unknown. {suggest(goal, GOALS)}")
    axis, is_probed = axis_of(config, name), bool(config.section(Probe))
    if is_probed and goal != "power":
        raise InputError(
            Option("--best"), f" {goal}: light that is locked to a probe has no linewidth of its own."
        )
    if goal == "allan":
        if "frequency" not in (*config.parameters, *(axis.name for axis in config.axes)):
            raise InputError(Option("--best"), " allan: the config gave no `frequency`. Add it under [atom].")
        goal = "allan_total" if config.section(Fluctuations) else goal
    precompile()
    scan = Scan(config, axis, meter)
    kept = without_blurs(scan)
    steps = [(a, b) for a, b in pairwise(kept) if is_edge(a, b)]
    edges = tuple(replace(_with_onset(scan, a, b), error=_error(scan, a, b)) for a, b in steps)
    ends = _ends_on_edges(scan, kept)
    bounds = [float(axis.values.min()), *(edge.at for edge in edges), float(axis.values.max())]
    labels = [Domain(sample.domain).name for sample in (kept[0], *(after for _, after in steps))]
    intervals = tuple(Interval(*span, label) for span, label in zip(pairwise(bounds), labels, strict=True))
    # Within domain V, one state can lose its stability while another keeps the label.
    limits = [
        (a.value + b.value) / 2
        for a, b in pairwise(kept)
        if a.domain != b.domain or a.counts[1:].count(0) != b.counts[1:].count(0)
    ]
    best = _best(scan, goal, limits + [end.at for end in ends])
    failed = any(sample.status == Status.FAILED for sample in kept)
    warn_of_bins(scan.bins_wanted)
    locked, bistable = (with_stable_states(kept, count, bounds) if is_probed else None for count in (1, 2))
    return Window(axis, intervals, edges, ends, best, failed, scan.bins_wanted, locked, bistable)


def with_stable_states(
    samples: list[Sample], count: int, bounds: list[float]
) -> tuple[tuple[float, float], ...]:
    """Return the ranges (low, high) of the scanned parameter in which at least `count` states are stable.

    `samples` are the solved points in order, and the first and last of `bounds` are the ends of the axis, in
    SI. A range is left out if, throughout it, noise makes the light's phase slip from that of an injected
    probe.
    """
    places = [bounds[0], *((a.value + b.value) / 2 for a, b in pairwise(samples)), bounds[-1]]
    inside = [sample.counts[1:].count(0) >= count for sample in samples]
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    holds = [
        np.any((one.states["unstable"] == 0) & (one.states["doubt"] != Doubt.lock_slips)) for one in samples
    ]
    return tuple((places[first], places[last]) for first, last in edges.tolist() if any(holds[first:last]))


def axis_of(config: Config, name: str) -> Axis:
    axes = {axis.name: axis for axis in config.axes if len(axis.values) > 1}
    if name not in axes:
        if name not in config.parameters:
            raise InputError(
                Option("--over"),
                f" {name}: not an axis of {config.name}. {suggest(name, axes or config.parameters)}",
            )
        value = float(config.resolve({axis.name: axis.values[0] for axis in config.axes})[name])
        low, high = sorted((value / 2, 2 * value)) if value else (0, 1)
        example = Setting(f"grid.{name}", {"start": float(f"{low:g}"), "stop": float(f"{high:g}"), "num": 2})
        fix = "Give it a range under [grid], or with ", example, ", and do not fix it."
        raise InputError(
            f"{config.name}: ", Option("--over"), f" {name} is not an axis: it is fixed at {value:g}. ", *fix
        )
    if name in ("f_lower", "f_upper"):
        raise InputError(Option("--over"), f" {name}: this parameter is not continuous. Use `badcav run`.")
    config.require_fixed(except_for=(name,))
    return axes[name]


def without_blurs(scan: Scan) -> list[Sample]:
    """Return a scan's solved points, without the artefacts that rounding causes at a boundary of stability.

    These are very narrow runs of points whose stability is undecided or spurious. Each would otherwise be
    reported as an interval of its own.
    """
    runs = [list(run) for _, run in groupby(scan.samples, key=lambda sample: sample.domain)]

    def is_blur(run: list[Sample]) -> bool:
        if run[0].domain == Domain.unknown:
            return scan.is_narrow(run[0].value, run[-1].value, _BLUR)
        at_an_end = run is runs[0] or run is runs[-1]
        return not at_an_end and len(run) > 1 and scan.is_narrow(run[0].value, run[-1].value, 1e-3 * EDGE)

    return [sample for run in runs if not is_blur(run) for sample in run] or scan.samples


def _ends_on_edges(scan: Scan, kept: list[Sample]) -> tuple[Edge, ...]:
    """Return an `Edge` for each end of the scanned axis that lies exactly on a boundary of stability.

    Stability cannot be decided at such an end, so it is missing from `kept`, the scan's usable points. A
    point just past it tells the kind of boundary, such as a threshold.
    """
    ends = []
    for inside, end, way in ((kept[0], scan.samples[0], -1), (kept[-1], scan.samples[-1], 1)):
        if inside is not end:
            edge = Edge(end.value, "unknown")
            with contextlib.suppress(InputError):  # the parameter's own range ends there
                (outside,) = scan.solve(np.array([end.value + way * _BLUR * scan.scale(end.value)]))
                edge = replace(edge_between(inside, outside), at=end.value)
            ends.append(edge)
    return tuple(ends)


def is_edge(a: Sample, b: Sample) -> bool:
    """Tell whether the domain changes between two samples, or one of several states starts to oscillate."""
    loses_one = len(a.counts) == len(b.counts) and a.counts[1:].count(0) != b.counts[1:].count(0)
    return a.domain != b.domain or loses_one


def edge_between(a: Sample, b: Sample) -> Edge:
    at = (a.value + b.value) / 2
    if Domain.unknown in (a.domain, b.domain):
        return Edge(at, "unknown")
    if a.counts[0] != b.counts[0]:
        return Edge(at, "threshold")
    if len(a.counts) != len(b.counts) or a.counts == b.counts:
        return Edge(at, "merging")
    crossing = a.states[np.argmin(a.states["root_distance"])]
    return Edge(at, "oscillation", float(crossing["nearest_frequency"]) / (2 * math.pi))


def _error(scan: Scan, a: Sample, b: Sample) -> float | None:
    """Return the error bar on where the boundary of stability between the scan's points `a` and `b` lies.

    It is the standard deviation, in SI, that the config's [uncertainty] causes; None if it cannot be found.
    """
    edge = edge_between(a, b)
    change = {
        "threshold": Change("zero_field_unstable", a.counts[0], b.counts[0]),
        "merging": Change("n_states", len(a.states), len(b.states)),
        "oscillation": Change("unstable", sum(a.counts[1:]), sum(b.counts[1:])),
    }.get(edge.kind)
    if not change or change.before == change.after:
        return None
    return edge_error(scan.config, scan.axis, edge.at, scan.scale(edge.at), change)


def _with_onset(scan: Scan, a: Sample, b: Sample) -> Edge:
    if (edge := edge_between(a, b)).kind != "oscillation":
        return edge
    return replace(edge, onset=quick_onset(crossing_between(scan.config, scan.axis, a, b)[0]))


def _best(scan: Scan, goal: str, limits: list[float]) -> Best | None:
    """Return the scan's best stable point for `goal`, such as "power" or "linewidth"; None if there is none.

    `limits` are the values of the axis at which stability changes; the nearest is reported.
    """
    ranked = _ranked(scan, goal)
    # At the edge of doubt, the quick test of a sweep can pass what the full one of `point` does not.
    checked = ((*top, _doubts(scan, *top)) for top in ranked[::_STEP_BACK][:_MOST_CHECKS])
    if not (found := next((one for one in checked if goal == "power" or not one[2]), None)):
        return None
    value, state, warnings = found
    if warnings:
        state = state.copy()
        state["linewidth"] = state["allan"] = state["allan_total"] = np.nan
    if state["allan_total"] > 0 or state["allan_doubt"]:
        warnings += _budget_notes(scan, value, state)
    edge, axis = min(limits, key=lambda limit: abs(limit - value), default=None), scan.axis
    at_zero = axis.values.min() <= 0 <= axis.values.max() and scan.is_narrow(0, abs(value), 10 * _FLAT)
    return Best(
        0.0 if at_zero else value,
        float(state["power"]),
        float(state["photons"]),
        edge,
        None if edge is None else abs(edge - value),
        float(state["linewidth"]),
        float(state["allan"]),
        warnings,
        float(state["allan_total"]),
    )


def _budget_notes(scan: Scan, value: float, record: np.void) -> tuple[str, ...]:
    config = change_config(scan.config, [(scan.axis.name, scan.config.spelled(scan.axis.name, value))])
    state = State(**{name: record[name].item() for name in PER_STATE})
    return budget_notes(config, state, sensitivities(config, config.laser(), state))


def _ranked(scan: Scan, goal: str) -> list[tuple[float, np.void]]:
    """Return (value on the axis, its best stable state) for the scan's points, the best for `goal` first.

    Points are first added to the scan until each of the best peaks is located finely.
    """
    while True:
        samples = scan.samples
        merits, states = zip(*(sample.best_state(goal) for sample in samples), strict=True)
        if not (merit := np.array(merits)).any():
            return []
        padded = np.pad(merit, 1)
        peak = (merit > padded[:-2]) & (merit >= padded[2:]) & (merit > 0.9 * merit.max())
        peak &= merit >= np.sort(merit[peak])[-4:][0]  # keep the four highest: a flat top has no end of peaks
        beside = [(samples[k].value, samples[k + 1].value) for k in np.flatnonzero(peak[:-1] | peak[1:])]
        wide = [(low + high) / 2 for low, high in beside if not scan.is_narrow(low, high, 0.3 * _FLAT)]
        if not wide:
            return [(samples[k].value, states[k]) for k in np.argsort(-merit, kind="stable") if merit[k]]
        scan.add(np.array(wide))


def _doubts(scan: Scan, value: float, state: np.void) -> tuple[str, ...]:
    """Return the warnings that `badcav point` gives of a stable `state`, at this `value` of the axis."""
    report = report_at(scan.config, {scan.axis.name: value})[0]
    if not (stable := [state for state in report.states if state.unstable == 0]):
        why = "it is on an edge of stability" if report.status == "ok" else report.reason
        return (f"the noise at this point could not be checked, so its linewidth may not hold: {why}.",)
    return min(stable, key=lambda other: abs(other.photons - state["photons"])).warnings
