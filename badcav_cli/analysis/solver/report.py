"""Everything about one point."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from badcav_cli.analysis.domains import MEANINGS, Domain
from badcav_cli.analysis.quantities import PER_STATE, State
from badcav_cli.analysis.solver.populations import gain_over_loss, populations
from badcav_cli.analysis.solver.prepared import PreparedLaser, SolverOptions
from badcav_cli.analysis.solver.solve import find_roots, solve_point
from badcav_cli.analysis.solver.stable import symptoms
from badcav_cli.analysis.verdicts import DONE, NO_DARK_STATE, REASONS, ROOTS_LOST, Status
from badcav_cli.arrays import Complexes
from badcav_cli.physics.laser import Laser
from badcav_cli.physics.relaxation import why_no_unique_state
from badcav_cli.tables import html_table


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

    def _repr_html_(self) -> str:
        meaning = MEANINGS[Domain[self.domain]] if self.status == "ok" else self.reason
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
    laser: Laser, options: SolverOptions = SolverOptions()
) -> tuple[PointReport, PreparedLaser | None]:
    """The report on a single laser, and the prepared laser that gave it.

    Without `options.noise` it is brief: the states and their unstable roots.
    """
    verdicts, prepared = solve_point(laser, replace(options, modes=False))
    point = verdicts.points[0]
    if point["reason"] != DONE or prepared is None:
        return _no_verdict(Status(point["status"]), explain_reason(laser, point["reason"])), None
    zero_field = prepared.roots(laser.detuning[0], 0.0, point["zero_field_unstable"])
    states = []
    for state in verdicts.states:
        roots = find_roots(prepared, state)
        if roots is None:
            return _no_verdict(Status.FAILED, REASONS[ROOTS_LOST]), None
        states.append(_describe(prepared, state, roots))
    if zero_field is None:
        return _no_verdict(Status.FAILED, REASONS[ROOTS_LOST]), None
    label = Domain(point["domain"]).name
    report = PointReport(
        label,
        "ok",
        REASONS[DONE],
        len(zero_field),
        tuple(zero_field.tolist()),
        tuple(states),
        verdicts.too_few_bins,
        populations(prepared, 0.0, 0.0),
        gain_over_loss(prepared) if options.noise else None,
    )
    return report, prepared


def _describe(prepared: PreparedLaser, record: np.void, roots: Complexes) -> State:
    state = State(**{name: record[name].item() for name in PER_STATE}, roots=tuple(roots.tolist()))
    state = replace(state, populations=populations(prepared, state.shift, state.photons))
    if not state.linewidth > 0:
        return state
    found = symptoms(prepared, state.shift, state.photons, state.linewidth)
    return replace(
        state,
        ringing=complex(-state.ringing_damping, state.ringing_frequency)
        if state.ringing_damping > 0
        else None,
        doubt=int(found.flags),
        warnings=found.warnings(),
    )


def explain_reason(laser: Laser, reason: int) -> str:
    """Why this single laser has no verdict."""
    return (reason == NO_DARK_STATE and why_no_unique_state(laser.atom)) or REASONS[reason]


def brightest(report: PointReport) -> int | None:
    """The index of the stable state with the most photons or, failing that, of any state."""
    ranks = [(state.unstable == 0, state.photons) for state in report.states]
    return ranks.index(max(ranks)) if ranks else None


def _no_verdict(status: Status, reason: str) -> PointReport:
    return PointReport(Domain.unknown.name, status.name.lower(), reason, None, (), ())
