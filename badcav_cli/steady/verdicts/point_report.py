"""Solve a single laser, and gather its steady states, their stability and their noise into a report."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.html_table import html_table
from badcav_cli.media.empty import Empty
from badcav_cli.quantities import LIGHT, PER_STATE, DetectedLight, Doubt, Errors, State
from badcav_cli.solver_records import (
    DONE,
    FAILURES,
    REASONS,
    ROOTS_LOST,
    NoVerdictError,
    Reason,
    SolverOptions,
    Status,
    Verdicts,
    reason_for,
)
from badcav_cli.steady.domains import Domain, meanings
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.light.detected import add_lasing_light
from badcav_cli.steady.stability.unstable_roots import zero_field_roots
from badcav_cli.steady.verdicts.solve import Completion, find_roots, solve_point
from badcav_cli.steady.verdicts.state_quantities import symptoms

_MOST_SEEDS = 200  # frequencies from which the peak of the gain is sought
_ZOOMS = 4  # each by a factor of eight, which leaves the peak's height seven digits

_SLIPS = (
    "noise makes the phase slip against the probe, so there is no transmission or phase. "
    "`badcav evolve --shots 16` shows what the light does."
)
# Advice for probed atoms that have no pump, and so no unique state in the dark.
_FRESH_ATOMS = (
    "Say how the atoms relax. For fresh ones that share the lower levels evenly, "
    'add [loading] with into = "lower" '
    "and loss_rate = 1/(the time for which a sample is probed)"
)


@dataclass(frozen=True)
class PointReport:
    domain: str
    status: str
    reason: str
    zero_field_unstable: int | None
    zero_field_roots: tuple[complex, ...]
    states: tuple[State, ...]
    bins_wanted: int = 0  # 0 unless the bins given are too few
    zero_field_populations: dict[str, float] = field(default_factory=dict)
    gain_over_loss: float | None = None  # of a weak field, at its best frequency
    warnings: tuple[str, ...] = ()
    light: DetectedLight | None = None  # if it is dark, or its only state is stable
    uncertainty: Errors | None = None  # with [uncertainty]

    @property
    def meaning(self) -> str:
        """Return the point's domain described in words, such as "one state, stable"."""
        stable = np.array([sum(state.unstable == 0 for state in self.states)])
        if any(state.slips for state in self.states):
            return "noise makes the phase slip against the probe, although the mean field is stable"
        is_probed = any(state.is_probed for state in self.states)
        return meanings(stable if is_probed else None)[Domain[self.domain]]

    def _repr_html_(self) -> str:
        meaning = self.meaning if self.status == "ok" else self.reason
        rows = [
            [
                name,
                quantity.units.replace("s-1", "s⁻¹").strip("1"),
                *(getattr(state, name) for state in self.states),
            ]
            for name, quantity in PER_STATE.items()
            if any(not math.isnan(getattr(state, name)) for state in self.states)
        ]
        if any(state.linewidth > 0 for state in self.states):
            rows.append(["linewidth/2π", "Hz", *(state.linewidth / (2 * math.pi) for state in self.states)])
        header = ["", "unit", *(f"state {k}" for k in range(len(self.states)))]
        notes = [f"Domain {self.domain}: {meaning}", *(w for state in self.states for w in state.warnings)]
        return html_table("\n".join(notes), header, rows or [["gain_over_loss", "", self.gain_over_loss]])


def report_point(
    laser: Laser, noise: bool = True, more: Completion | None = None, dark_roots: bool = True
) -> tuple[PointReport, Laser]:
    """Solve a single laser. Return (its report, the laser with the average over atoms that was finally used).

    Without `noise` the report is brief: the states and their unstable roots. Without `dark_roots`, the zero
    field's unstable roots are only counted. `more` may fill in further quantities of the states.
    """
    whole, (verdicts, laser) = laser, solve_point(laser, SolverOptions(noise=noise, light=noise), more)
    if (point := verdicts.points[0])["reason"] != DONE:
        return _no_verdict(Status(point["status"]), explain_reason(laser, point["reason"])), laser
    try:
        dark = whole if isinstance(laser.medium, Empty) else laser
        return _report(laser, dark, verdicts, noise, dark_roots), laser
    except FAILURES as failure:
        return _no_verdict(Status.FAILED, REASONS[reason_for(failure)]), laser


def _report(laser: Laser, dark: Laser, verdicts: Verdicts, noise: bool, dark_roots: bool) -> PointReport:
    """Return the report on a solved point, after locating its unstable roots.

    `dark` is the laser to ask about the zero field: it keeps its atoms even if a strong probe let `laser`
    drop them. Without `noise` the report is brief. Without `dark_roots`, the zero field's unstable roots are
    only counted.
    """
    point = verdicts.points[0]
    growing = int(point["zero_field_unstable"])
    zero_field = zero_field_roots(dark, growing if dark_roots else 0)
    roots = [found for found in find_roots(laser, verdicts.points, verdicts.states) if found is not None]
    if zero_field is None or len(roots) < len(verdicts.states):
        raise NoVerdictError(ROOTS_LOST)
    is_defined = not why_unsolvable(dark)  # atoms without a pump have a verdict even so
    warnings = _check_linewidths(laser, verdicts) if noise else {}
    states = [
        _describe(laser, record, roots[k], warnings.get(k, ())) for k, record in enumerate(verdicts.states)
    ]
    light = [None if math.isnan(value) else value for value in (float(point[name]) for name in LIGHT)]
    return PointReport(
        Domain(point["domain"]).name,
        "ok",
        REASONS[DONE],
        growing,
        tuple(zero_field.tolist()),
        tuple(states),
        verdicts.too_few_bins,
        dark.populations(0.0, 0.0) if is_defined else {},
        _gain_over_loss(dark) if noise and is_defined else None,
        light=None if set(light) == {None} else DetectedLight(*light),
    )


def _check_linewidths(laser: Laser, verdicts: Verdicts) -> dict[int, tuple[str, ...]]:
    """Check each stable state's linewidth against its fully resolved noise spectra, and update `verdicts`.

    Return a dict from each checked state's index to its warnings: sentences on why no linewidth can be given.
    They are empty if the linewidth holds.
    """
    states, found = verdicts.states, {}
    for k in np.flatnonzero(states["linear_linewidth"] > 0).tolist():
        found[k] = symptoms(laser, *states[["shift", "photons", "linear_linewidth"]][k].item())
        states["doubt"][k] = int(found[k].flags) | states["doubt"][k] & Doubt.thermal_light_acts
        states["fluctuation"][k] = found[k].fluctuation
    if found:
        verdicts.points[list(LIGHT)] = (np.nan,) * len(LIGHT)
        add_lasing_light(laser, verdicts.points, states)
        states["allan_total"][np.isnan(states["linewidth"])] = np.nan
    return {k: one.warnings(states["doubt"][k]) for k, one in found.items()}


def _describe(laser: Laser, record: np.void, roots: Complexes, warnings: tuple[str, ...]) -> State:
    state = State(**{name: record[name].item() for name in PER_STATE}, roots=tuple(roots.tolist()))
    pair = complex(-state.ringing_damping, state.ringing_frequency) if state.ringing_damping > 0 else None
    warnings += (_SLIPS,) if state.slips else ()
    return replace(
        state, populations=laser.populations(state.shift, state.photons), ringing=pair, warnings=warnings
    )


def _gain_over_loss(laser: Laser) -> float:
    """Return the atoms' highest gain for a weak field at any frequency, over the cavity's loss κ/2.

    If they only absorb, return their strongest absorption instead, which is negative.
    """

    def gains(shifts: Reals) -> Reals:
        return 1 + 2 * laser.gain(shifts, 0.0).real / laser.cavity.kappa

    lines = laser.medium.resonances(0.0)
    lines = lines[np.argsort(lines.imag, kind="stable")[:_MOST_SEEDS]]
    seeds = np.append(lines.real, lines.real.mean())
    heights = gains(seeds)
    if heights.max() <= 0:
        return float(heights.min())
    width = np.append(lines.imag, lines.imag[0])[heights.argmax()]
    for zoom in range(_ZOOMS):
        seeds = seeds[heights.argmax()] + width * 8.0**-zoom * np.linspace(-1, 1, 17)
        heights = gains(seeds)
    return float(heights.max())


def why_unsolvable(laser: Laser) -> NoVerdictError | None:
    try:
        laser.medium.check()
        laser.medium.lasing_reach(laser.cavity.kappa)
    except NoVerdictError as error:
        return error
    return None


def explain_reason(laser: Laser, reason: int) -> str:
    """Return a message for the user on why this single laser could not be solved, from its `Reason` code."""
    error = why_unsolvable(laser)
    if not (error and error.reason == reason):
        return REASONS[reason]
    is_unpumped = laser.is_probed and not laser.medium.pumping and reason == Reason.NO_DARK_STATE
    return f"{error.words}. {_FRESH_ATOMS}" if is_unpumped else error.words


def brightest(report: PointReport) -> int | None:
    """Return the index of the brightest stable state or, if none is stable, of the brightest of all.

    It is None if there are no states.
    """
    ranks = [(state.unstable == 0, state.photons) for state in report.states]
    return ranks.index(max(ranks)) if ranks else None


def _no_verdict(status: Status, reason: str) -> PointReport:
    return PointReport(Domain.unknown.name, status.name.lower(), reason, None, (), ())
