"""Find the parameter values that optimise a goal, such as the power, under the worst allowed drift.

Also find which constraints keep the goal from being better, and what easing each would gain.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.load import change_config
from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.expressions import first_fault
from badcav_cli.dynamics.runner.single_step import switch_on
from badcav_cli.errors import BadcavError, InputError
from badcav_cli.html_table import html_table
from badcav_cli.notices import warn
from badcav_cli.steady.domains import Domain
from badcav_cli.studies.config_source import ConfigSource, as_settings
from badcav_cli.studies.design.goals import Goals, read_goals
from badcav_cli.studies.design.search import Found, around, best_setting, climb
from badcav_cli.studies.design.trials import MISSED, Trials, places_of
from badcav_cli.studies.point.point import compile_for, explain_point
from badcav_cli.studies.section_numbers import kind_of, unit_of
from badcav_cli.sweep.progress import Meter

STABILITY = "stability"  # the name of the edge of stability among the limits that bind
PULSES = "pulses"  # the same for the limit beyond which pulses last beside the stable state
NO_NUMBER = "a number for the goal"  # what a nearest miss lacks, where no theory holds
EASING = 0.1  # the share by which a limit is eased, to tell what it costs
_CLOSE = 0.004  # of each range, or of a requirement's sides: a limit that is nearer may bind
_WORTHWHILE = 3e-4  # relative: a smaller gain is the error of the search
_SWITCH_ON = 5e4  # in the light's own time: how long the answer is run from the dark
_LEAST_DAMPING = 2e-3  # over γ⊥: the first that is asked of a setting, once pulses were found to last
_DAMPINGS = 5  # tries, each with three times the damping of the last
_BISECTIONS = 4  # between the last two, which leave the limit known to about a tenth
_FAILING = 0.02  # of all trials; fewer without a verdict are those that fell on an edge


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Holds the result of `optimise`: the best values of the varied parameters, and how good they are.

    It also names the limits that keep it from being better: stability, a requirement, or the end of a range.
    """

    feasible: bool
    at: dict[str, float]  # the varied parameters, in SI; if no setting is feasible, of the nearest miss
    value: float  # of the goal at that setting; NaN where there is no stable state
    worst: float  # of the goal within the tolerances
    binding: tuple[str, ...]  # the limits that it touches; or what the nearest miss fails
    # For each of those limits, the share by which `worst` improves if it is eased by 10%.
    gains: dict[str, float | None]
    checked: int  # how many points within the tolerances were checked
    warnings: tuple[str, ...]
    config: Config  # of that setting
    text: str = ""  # as `badcav optimise` prints it

    def as_json(self) -> dict[str, Any]:
        """Return the design as a dict, as `badcav optimise --json` prints it."""
        return {name: value for name, value in vars(self).items() if name not in ("config", "text")}

    def __repr__(self) -> str:
        at = ", ".join(f"{name} = {value:.6g}" for name, value in self.at.items())
        return f"<Design: {'best' if self.feasible else 'not feasible; nearest miss'} at {at}>"

    def _repr_html_(self) -> str:
        rows = [
            *self.at.items(),
            ("value", self.value),
            ("worst", self.worst),
            ("binding", ", ".join(self.binding)),
        ]
        return html_table("\n".join([repr(self)[1:-1], *self.warnings]), (), rows)


class Designer:
    def __init__(self, source: ConfigSource) -> None:
        self._source, ranges = source, source.section("design").get("vary")
        if not isinstance(ranges, dict | None):
            fix = 'must give each parameter its two ends, as { w = ["1 Hz", "100 Hz"] }.'
            raise bad_value("design.vary", ranges, fix).within(source.path)
        self.config = source.load_with(source.placeholders(dict.fromkeys(ranges or (), 1)))
        try:
            self.goals = read_goals(self.config)
        except InputError as error:
            raise (
                error if str(error).startswith(self.config.name) else error.within(self.config.name)
            ) from None
        self.units = {
            name: unit
            for name, ends in (ranges or {}).items()
            if (unit := unit_of(self.goals.config, name, ends))
        }

    def run(self, meter: Meter, jobs: int | None) -> Design:
        goals = self.goals
        compile_for(goals.config)
        meter.begin("searching", None, "points")
        with contextlib.closing(Trials(meter, jobs)) as trials:
            goals, found, has_pulses = _without_pulses(goals, trials)
            check, is_feasible = found.check, _is_feasible(goals, found) and not has_pulses
            failures = [PULSES] if has_pulses else _failures(goals, found)
            gains = dict(_gains(goals, trials, found)) if is_feasible else dict.fromkeys(failures)
        at = {
            span.name: float(span.value(place))
            for span, place in zip(goals.spans, found.setting, strict=True)
        }
        at = {
            span.name: at[span.name] * (abs(at[span.name]) > 1e-14 * (span.high - span.low) or span.is_log)
            for span in goals.spans
        }
        config, values = change_config(self.config, as_settings(goals.config, at, self.units)), check.value[0]
        warnings = [*_noise_notes(goals, config)] if is_feasible else []
        if trials.failed > _FAILING * trials.count:
            warnings.append(
                f"{trials.failed:,} of {trials.count:,} trials had no verdict, so a better setting may hide "
                "among them."
            )
        for text in warnings:
            warn("%s", text)
        worst = goals.sign * np.max(goals.sign * values)
        return Design(
            is_feasible,
            at,
            float(values[0]),
            float(worst),
            tuple(gains),
            gains,
            len(values),
            tuple(warnings),
            config,
        )

    def source_of(self, design: Design) -> ConfigSource:
        return self._source.changed(as_settings(self.goals.config, design.at, self.units))


def _is_feasible(goals: Goals, found: Found) -> bool:
    return bool(found.check.scores(goals.sign).max() < MISSED)


def _without_pulses(goals: Goals, trials: Trials) -> tuple[Goals, Found, bool]:
    """Optimise the laser's parameters, avoiding values at which it keeps pulsing after being switched on.

    Such pulses can coexist with a weakly damped stable state, so the search is repeated to find the least
    damping that avoids them. Return (`goals` with that damping required, the optimum, whether pulses could
    not be avoided). `trials` solves the laser at trial values.
    """
    first = best_setting(goals, trials)
    if not (_is_feasible(goals, first) and _pulses_last(goals, first)):
        return goals, first, False
    low, high, best = max(float(np.nanmin(first.check.root_distance)), _LEAST_DAMPING / 3), None, None
    for attempt in range(_DAMPINGS + _BISECTIONS):
        damped = replace(goals, damping=3 * low if high is None else (low + high) / 2)
        found = best_setting(damped, trials)
        if _is_feasible(damped, found) and _pulses_last(damped, found):
            low = damped.damping
        else:
            high, best = damped.damping, (damped, found) if _is_feasible(damped, found) else best
        if (high is None and attempt >= _DAMPINGS) or (high and high - low < 0.1 * high):
            break
    return (*best, False) if best else (goals, first, True)


def _failures(goals: Goals, found: Found) -> list[str]:
    is_stable = found.check.domain[0] == Domain.I
    missed = (
        one.text
        for one, margins in zip(goals.requirements, found.check.margins[:, 0], strict=True)
        if np.any(margins[is_stable] < 0)
    )
    return [*([] if is_stable.all() else [STABILITY]), *missed] or [NO_NUMBER]


def _gains(goals: Goals, trials: Trials, found: Found) -> Iterator[tuple[str, float | None]]:
    """Yield (name, relative gain in the goal) for each constraint that binds the optimum `found`.

    A constraint is stability, a required inequality, or the end of a parameter's range. The gain comes from
    easing it by 10% and optimising again, and is None if it cannot be eased. Stability is eased by shrinking
    the parameters' allowed drifts.
    """
    setting, offsets, size = found.setting, found.offsets, len(found.setting)
    before = trials(goals, setting[None], offsets).worst(goals.sign)[0]

    def gain(eased: Goals, start: Reals = setting) -> float:
        after = climb(eased, trials, around(start, 0.03), offsets, 6 + 5 * size, _WORTHWHILE)[0]
        return (
            float(abs(np.expm1(goals.sign * min(after - before, 0)))) if before - after < MISSED / 2 else 0.0
        )

    moves = np.multiply.outer(_CLOSE * 0.5 ** np.arange(8)[::-1], np.vstack([np.eye(size), -np.eye(size)]))
    near = trials(goals, (setting + moves.reshape(-1, size)).clip(0, 1), offsets)
    # An edge does not bind if the goal gets worse on the way to it.
    is_beyond = np.any(near.domain != Domain.I, axis=1).reshape(moves.shape[:2]).cumsum(axis=0) > 0
    is_worse = near.worst(goals.sign).reshape(is_beyond.shape) > before + _WORTHWHILE
    if np.any(is_beyond[-1] & ~np.any(is_worse & ~is_beyond, axis=0)):
        yield (
            PULSES if goals.damping else STABILITY,
            gain(replace(goals, room=1 - EASING)) if goals.tolerances else None,
        )
    for k, one in enumerate(goals.requirements):
        if found.check.margins[k].min() < _CLOSE:
            eased = (*goals.requirements[:k], one._replace(slack=EASING), *goals.requirements[k + 1 :])
            if (better := gain(replace(goals, requirements=eased))) > _WORTHWHILE or near.margins[
                k
            ].min() < 0:
                yield one.text, better
    for k, span in enumerate(goals.spans):
        if setting[k] not in (0, 1):
            continue
        end, way = (span.high, 1) if setting[k] else (span.low, -1)
        further = end + way * EASING * (abs(end) or span.high - span.low)
        if first_fault(np.array(further), kind_of(goals.config, span.name)):
            yield span.name, None
            continue
        wider = span._replace(high=further) if way > 0 else span._replace(low=further)
        start = np.where(np.arange(size) == k, wider.fraction(end), setting)
        try:
            if (
                better := gain(replace(goals, spans=(*goals.spans[:k], wider, *goals.spans[k + 1 :])), start)
            ) > _WORTHWHILE:
                yield span.name, better
        except InputError:  # the laser cannot be built beyond that end
            yield span.name, None


def _noise_notes(goals: Goals, config: Config) -> Iterator[str]:
    if {"linewidth", "allan", "allan_total"} & {*goals.quantities}:
        report = explain_point(change_config(config, [("uncertainty", False)]))[0]
        yield from (text for state in report.states for text in state.warnings)


def _pulses_last(goals: Goals, found: Found) -> bool:
    """Tell whether the laser at the optimum `found`, switched on from the dark, keeps pulsing for good.

    It is integrated in time at the optimum itself, and at the allowed drift of its parameters that leaves the
    steady state least damped.
    """
    places = places_of(goals, found.setting[None], np.array([found.least_damped, 0 * found.least_damped]))
    for row in range(1 + bool(goals.tolerances)):
        laser = goals.config.laser({name: column[row] for name, column in places.items()})
        with contextlib.suppress(BadcavError):  # a medium that cannot be run in time
            if not (model := laser.in_time()).moves:
                verdict, _ = switch_on(laser, _SWITCH_ON * model.light_time, goals.config.is_spontaneous)
                if verdict.behaviour in ("periodic", "quasiperiodic", "chaotic"):
                    return True
    return False
