"""Read what a [design] asks for: its goal, its ranges, its requirements and its tolerances."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.messages import bad_value, suggest
from badcav_cli.config.numbers.expressions import Expression, Kind, Range, Values, first_fault
from badcav_cli.errors import InputError
from badcav_cli.quantities import LIGHT, PER_STATE, QUANTITIES
from badcav_cli.studies.section_numbers import (
    kind_of,
    middle,
    parameter_names,
    read_expression,
    read_number,
    require_parameter,
)
from badcav_cli.sweep.evaluation.one_quantity import check_available, quantity_kind
from badcav_cli.sweep.evaluation.scattered_points import with_parameters

MOST_PARAMETERS = 6  # in `vary`, and again in `tolerate`; the cost of the search grows quickly with each
_MOST_REQUIREMENTS = 20  # texts in `require`; each that binds costs a further search
# The quantities of a stable state that a goal or a requirement may name.
_KINDS = {
    name: quantity_kind(name)
    for name, one in QUANTITIES.items()
    if name in (*PER_STATE, *LIGHT) and one.dtype == "float64" and one.only_if != "unstable"
}
_COMPARISON = re.compile("(<=|>=|≤|≥|<|>)")  # splits a requirement into its sides, and keeps the signs
_DECADE = 10.0  # a range whose ends differ by a larger factor is searched in its logarithm


class Span(NamedTuple):
    """A span is the range, in SI, over which the search varies one parameter.

    A fraction from 0 (`low`) to 1 (`high`) gives a value in it, on a logarithmic scale if the range is wide.
    """

    name: str
    low: float
    high: float

    @property
    def is_log(self) -> bool:
        return self.high > _DECADE * self.low > 0

    def value(self, fraction: Reals) -> Reals:
        if self.is_log:
            return np.asarray(self.low ** (1 - fraction) * self.high**fraction)
        return np.asarray(self.low * (1 - fraction) + self.high * fraction)

    def fraction(self, value: float) -> float:
        warp = np.log if self.is_log else np.asarray
        return float((warp(value) - warp(self.low)) / (warp(self.high) - warp(self.low)))


class Requirement(NamedTuple):
    text: str
    lesser: Expression
    greater: Expression
    slack: float = 0.0  # the share by which it is eased

    def margin(self, values: Values) -> Reals:
        """Return how well the inequality holds for these `values` of its names: 0 or more where it does.

        The margin is (greater − lesser)/(|greater| + |lesser|), from −1 to 1, apart from any `slack`.
        """
        lesser, greater = self.lesser(values), self.greater(values)
        is_upper_limit = bool(self.lesser.names & _KINDS.keys()) or not self.greater.names
        excess = greater - lesser + self.slack * np.abs(greater if is_upper_limit else lesser)
        with np.errstate(invalid="ignore"):
            margin = excess / np.maximum(np.abs(lesser) + np.abs(greater), 1e-300)
        return np.where(np.isnan(margin), -1.0, margin)


@dataclass(frozen=True)
class Goals:
    """Holds the optimisation problem that a config's [design] section states.

    That is the expression to optimise, the ranges of the parameters to vary, the inequalities that must hold,
    and the tolerances: how far parameters may drift from their set values.
    """

    config: Config  # it can be given a column of values for each varied or tolerated name
    best: Expression
    sign: int  # −1 if more is better
    spans: tuple[Span, ...]
    requirements: tuple[Requirement, ...]
    tolerances: Mapping[str, Expression]
    room: float = 1.0  # multiplies the tolerances
    damping: float = 0.0  # the least damping that counts as stable, over the width of the line

    @property
    def quantities(self) -> list[str]:
        """Return the names of a state's quantities, such as "power", that the goal or a requirement uses.

        A name that the config defines means the config's parameter, and not the quantity.
        """
        sides = (side for one in self.requirements for side in (one.lesser, one.greater))
        names = self.best.names.union(*(side.names for side in sides))
        return [name for name in _KINDS if name in names and name not in parameter_names(self.config)]


def read_goals(config: Config) -> Goals:
    section = config.names.document.get("design", {})
    for key in ("best", "vary"):
        if key not in section:
            raise InputError(
                f'design.{key} is missing. Under [design], write best = "power" and vary = '
                f'{{ w = ["1 Hz", "100 Hz"] }}.'
            )
    if "sequence" in config.runs_in_time:
        raise InputError(
            "a design is of steady light, and would ignore [sequence]. Remove that, or use `badcav run`."
        )
    spans = tuple(_span(config, name, ends) for name, ends in _entries(config, section, "vary").items())
    if not spans:
        raise bad_value("design.vary", {}, "name at least one parameter, with its two ends.")
    tolerated, known = _entries(config, section, "tolerate"), middle(config)
    defaults = {
        name: config.names.keys[name].default for name in tolerated if name not in (*known, *section["vary"])
    }
    for name in (name for name, value in defaults.items() if value is None):
        raise InputError(f"design.tolerate.{name}: the config gives {name} no value.")
    config = with_parameters(
        config,
        {span.name: float(span.value(np.array(0.5))) for span in spans}
        | {name: value or 0.0 for name, value in defaults.items()},
    )
    config.require_fixed(except_for=section["vary"])
    tolerances = {
        name: read_expression(config, f"design.tolerate.{name}", size, kind_of(config, name))
        for name, size in tolerated.items()
    }
    texts = [texts] if isinstance(texts := section.get("require", []), str) else texts
    if not isinstance(texts, list) or len(texts) > _MOST_REQUIREMENTS:
        raise bad_value(
            "design.require",
            texts,
            f'must be a list of at most {_MOST_REQUIREMENTS} texts, as ["power > 0.5 pW"].',
        )
    requirements = tuple(one for text in texts for one in _requirements(config, text))
    if not isinstance(name := section["best"], str) or (
        (name := name.strip()).isidentifier() and name not in _KINDS
    ):
        raise bad_value(
            "design.best", name, f"not a quantity of a stable state. {suggest(str(name), _KINDS)}"
        )
    best = read_expression(config, "design.best", name, Kind(None), _KINDS)
    goals = Goals(
        config,
        best,
        -1 if best.alias in ("power", "photons", "light_power", "light_photons") else 1,
        spans,
        requirements,
        tolerances,
    )
    for name in goals.quantities:
        check_available(config, name)
        if (
            QUANTITIES[name].rests_on_linear_noise
            and "probe" in config.names.document
            and known.get("empty_photons")
        ):
            raise InputError(f"light that is locked to a probe has no {name} of its own.")
    return goals


def _entries(config: Config, section: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    if not isinstance(entries := section.get(key, {}), dict):
        raise bad_value(f"design.{key}", entries, "must be a table, with an entry for each parameter.")
    if len(entries) > MOST_PARAMETERS:
        raise InputError(
            f"design.{key} has {len(entries)} parameters, and the limit is {MOST_PARAMETERS}. Leave out the "
            "least important."
        )
    for name in entries:
        if kind_of(config, require_parameter(config, f"design.{key}", name)).range is Range.SPIN:
            raise InputError(
                f"design.{key}.{name}: this parameter is not continuous. Try each value with --set."
            )
    return entries


def _span(config: Config, name: str, ends: object) -> Span:
    key, kind = f"design.vary.{name}", kind_of(config, name)
    if not isinstance(ends, list) or len(ends) != 2:
        raise bad_value(key, ends, 'must be a list of the two ends, as ["1 Hz", "100 Hz"].')
    low, high = (read_number(config, key, end, kind) for end in ends)
    if fault := first_fault(np.array([low, high]), kind):
        raise bad_value(key, ends, f"each end {fault[1]}.")
    if not low < high:
        raise bad_value(key, ends, "the first end must be below the second.")
    return Span(name, low, high)


def _requirements(config: Config, text: object) -> list[Requirement]:
    """Parse a comparison into its requirements. A chain such as "1 Hz < w < 5 Hz" makes two."""
    parts = [part.strip() for part in _COMPARISON.split(text)] if isinstance(text, str) else []
    if len(parts) not in (3, 5) or not all(parts):
        raise bad_value("design.require", text, 'write a comparison with < or >, as "power > 0.5 pW".')
    found, key = [], f'design.require "{text}"'
    for (left, right), sign in zip(itertools.pairwise(parts[::2]), parts[1::2], strict=True):
        sides = [
            read_expression(config, f"{key}: its side", side, Kind(None), _KINDS) for side in (left, right)
        ]
        try:
            read_expression(config, key, f"({left}) - ({right})", Kind(None), _KINDS)
        except InputError as error:
            raise InputError(
                f"{key}: its two sides differ in dimension: one {str(error).rpartition('of the sum ')[2]}"
            ) from None
        lesser, greater = sides if sign in ("<", "<=", "≤") else sides[::-1]
        found.append(Requirement(str(text), lesser, greater))
    return found
