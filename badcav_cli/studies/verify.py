"""Recheck a stored sweep: test every point for consistency, and solve a sample again by another method."""

import contextlib
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.config import limits
from badcav_cli.config.grid import grid_point
from badcav_cli.config.load import restore_config
from badcav_cli.config.messages import bad_value, whole_number
from badcav_cli.config.value_ranges import describe
from badcav_cli.executors.local_workers import local_executor
from badcav_cli.html_table import html_table
from badcav_cli.results.sweep_result import Result
from badcav_cli.solver_records import Status
from badcav_cli.steady.domains import classify, counts_add_up, winding
from badcav_cli.steady.noise.doubts import LINEAR
from badcav_cli.steady.recheck import Claim, Outcome, recheck
from badcav_cli.steady.verdicts.state_quantities import symptoms
from badcav_cli.sweep.progress import Meter

_MOST_LISTED = 10  # points that disagree, in the text

_NEAR_BOUNDARIES = 0.7  # the share of the sample that lies next to a boundary, where errors are likeliest
# The arrays of each state that are checked, as far as the result has them.
_RECHECKED = (
    "shift",
    "photons",
    "unstable",
    "delta",
    "power",
    "linewidth",
    "linear_linewidth",
    "allan",
    "transmission",
    "phase",
)


class Check(NamedTuple):
    at: dict[str, float]
    outcome: Outcome
    remark: str


@dataclass(frozen=True, repr=False)
class Verification:
    """A verification tells how a sweep fared when a sample of its points was solved again."""

    checks: tuple[Check, ...]  # the sample, and every point that contradicts itself
    edited: bool  # the arrays do not match their checksum
    warnings: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        """Return the counts and each point's check as a dict, as `badcav verify --json` prints it."""
        checks = [check._asdict() | {"outcome": check.outcome.name.lower()} for check in self.checks]
        counts = ("passed", "agreed", "disagreed", "skipped", "edited")
        return {name: getattr(self, name) for name in counts} | {"checks": checks}

    def __repr__(self) -> str:
        return f"<Verification: {self.summary}>"

    def _repr_html_(self) -> str:
        doubts = [check for check in self.checks if check.outcome is not Outcome.AGREED]
        rows = ((check.outcome.name.lower(), describe(check.at), check.remark) for check in doubts)
        return html_table(self.summary + ("; the arrays have been edited" if self.edited else ""), (), rows)

    @property
    def summary(self) -> str:
        return f"{self.agreed} agreed, {self.disagreed} disagreed, {self.skipped} skipped"

    @property
    def agreed(self) -> int:
        return len(self.with_outcome(Outcome.AGREED))

    @property
    def disagreed(self) -> int:
        return len(self.with_outcome(Outcome.DISAGREED))

    @property
    def skipped(self) -> int:
        return len(self.with_outcome(Outcome.SKIPPED))

    @property
    def passed(self) -> bool:
        return self.agreed > 0 and not self.disagreed and not self.edited

    def with_outcome(self, outcome: Outcome) -> list[Check]:
        return [check for check in self.checks if check.outcome is outcome]


def verify_result(
    result: Result, sample: int, seed: int, jobs: int | None = None, progress: Meter | None = None
) -> Verification:
    sample = whole_number("sample", np.asarray(sample).item(), limits.GRID_POINTS)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise bad_value("seed", seed, "must be a whole number from 0.")
    chosen, checks = choose_sample(result, sample, seed), {}
    if progress:
        progress.begin("verifying", len(chosen))
    for check in check_sample(result, chosen, jobs):
        checks[tuple(check.at.values())] = check
        if progress:
            progress.advance(1)
    checks |= {tuple(check.at.values()): check for check in contradictions(result)}
    return Verification(tuple(checks.values()), result.edited)


def contradictions(result: Result) -> Iterator[Check]:
    """Yield a failed check for each point of a sweep whose stored numbers contradict one another.

    A point's domain (its class of stability) must follow from its steady states and their numbers of unstable
    roots. Those numbers must also be consistent with that of the zero-field solution.
    """
    size = result.data["domain"].size
    zero_field, domain, status, n_states = (
        result.data[name].reshape(-1) for name in ("zero_field_unstable", "domain", "status", "n_states")
    )
    unstable, delta, photons = (
        result.data[name].reshape(size, -1) for name in ("unstable", "delta", "photons")
    )
    present = photons > 0
    point = np.nonzero(present)[0]
    probed = result.probed.reshape(-1)
    zero_field = winding(zero_field, probed)
    follows = classify(zero_field, point, unstable[present], (delta[present] == 0) & ~probed[point]) == domain
    follows &= counts_add_up(zero_field, point, unstable[present]) & (present.sum(axis=1) == n_states)
    for flat in np.flatnonzero(np.where(status == Status.OK, ~follows, domain >= 0)):
        yield Check(
            grid_point(result.axes, flat),
            Outcome.DISAGREED,
            "its domain, states and counts contradict one another",
        )


def choose_sample(result: Result, count: int, seed: int) -> Integers:
    """Return the flat grid indices of up to `count` points to recheck, drawn at random from `seed`.

    Points whose domain differs from all their neighbours' come first, and then mostly points next to a
    boundary.
    """
    domain = result.data["domain"]
    unlike, neighbours = np.zeros(domain.shape, int), np.zeros(domain.shape, int)
    for axis in range(domain.ndim):
        differs = np.moveaxis(np.diff(domain, axis=axis) != 0, axis, 0)
        for side in (slice(1, None), slice(None, -1)):
            np.moveaxis(unlike, axis, 0)[side] += differs
            np.moveaxis(neighbours, axis, 0)[side] += 1
    order = np.random.default_rng(seed).permutation(
        np.flatnonzero(result.data["status"].reshape(-1) == Status.OK)
    )
    unlike, neighbours = unlike.reshape(-1)[order], neighbours.reshape(-1)[order]
    lone = order[(unlike == neighbours) & (unlike > 0)][: (count + 3) // 4]
    near = order[unlike > 0][: round(_NEAR_BOUNDARIES * count)]
    return np.array(list(dict.fromkeys([*lone, *near, *order[:count]]))[:count], np.int64)


def check_sample(result: Result, sample: Integers, jobs: int | None = None) -> Iterator[Check]:
    config = restore_config(result.config)
    with contextlib.closing(local_executor(jobs)) as executor:
        running: deque[tuple[dict[str, float], Future[tuple[Outcome, str]]]] = deque()
        for flat in sample:
            index, at = np.unravel_index(flat, config.shape), grid_point(result.axes, flat)
            present = result.data["photons"][index] > 0
            states = {name: result.data[name][index][present] for name in _RECHECKED if name in result.data}
            zero_field = int(result.data["zero_field_unstable"][index])
            running.append((at, executor.submit(_check_point, result.config, at, zero_field, states)))
            while running and running[0][1].done():
                at, future = running.popleft()
                yield Check(at, *future.result())
        for at, future in running:
            yield Check(at, *future.result())


def _check_point(
    config: str, at: dict[str, float], zero_field_unstable: int, states: dict[str, Reals]
) -> tuple[Outcome, str]:
    laser = restore_config(config).laser(at)
    derived = {
        "delta": laser.cavity.detuning - states["shift"],
        "power": laser.cavity.power_per_photon * states["photons"],
    }
    if "linewidth" in states:
        derived["allan"] = np.sqrt(states["linewidth"]) / laser.cavity.frequency
    if laser.is_probed:
        derived["transmission"] = states["photons"] / laser.cavity.empty_photons
        derived["transmission"][np.isnan(states["phase"])] = np.nan  # where the lock slips
    if not all(np.allclose(states[name], derived[name], 1e-12, 0, equal_nan=True) for name in derived):
        return (
            Outcome.DISAGREED,
            "its delta, power, allan or transmission does not follow from its other numbers",
        )
    # Other solves check the linear theory. Before format 6, that gave every `linewidth`.
    if (linear := states.get("linear_linewidth")) is not None:
        for k in np.flatnonzero(np.abs(states["linewidth"] - linear) > 0):
            if symptoms(laser, states["shift"][k], states["photons"][k], linear[k]).fluctuation < LINEAR / 2:
                return Outcome.DISAGREED, f"it has a linewidth of {linear[k]:.6g} s⁻¹, and the file another"
        states = states | {"linewidth": linear}
    claims = list(map(Claim, *(states[name] for name in Claim._fields if name in states)))
    return recheck(laser, zero_field_unstable, claims)


def verification_lines(found: Verification) -> Iterator[str]:
    """Yield the text of `badcav verify`: how many points agree, why any were skipped, which are wrong."""
    yield found.summary
    for remark, count in Counter(check.remark for check in found.with_outcome(Outcome.SKIPPED)).items():
        yield f"  {count} skipped: {remark}"
    for check in found.with_outcome(Outcome.DISAGREED)[:_MOST_LISTED]:
        yield f"  wrong{describe(check.at)}: {check.remark}"
    if not found.agreed + found.disagreed:
        yield "Nothing could be checked. Try a larger --sample."
