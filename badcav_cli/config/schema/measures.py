"""Follow dimensions through a config's expressions, and catch a 2π that is lost or doubled.

How a wrong dimension is met depends on what the expression rests on:

    lab units or keys                     refused
    those, and an own bare number         a warning, as the bare number may be meant in SI
    plain rates in Hz or /s               a warning, as a factor in "0.01*w" may carry a dimension
    anything else                         nothing
"""

import ast
import re
from collections.abc import Iterable, Mapping, Sequence
from enum import Flag, auto
from typing import NamedTuple

from badcav_cli.arrays import Reals
from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.dimensions import (
    LENGTH,
    PER_TIME,
    PURE,
    Dimension,
    DimensionError,
    has_loss_factor,
    missing_turns,
)
from badcav_cli.config.numbers.expressions import Expression, Kind, first_fault, parse_number
from badcav_cli.config.numbers.units import parse_unit, plain
from badcav_cli.config.schema.keys import BUILT_IN, USER, Parameter
from badcav_cli.config.schema.parameters import IMPLIED


class Basis(Flag):
    NONE = 0
    RATE = auto()
    LAB = auto()


class Measure(NamedTuple):
    dimension: Dimension | None
    basis: Basis = Basis.NONE
    bare: frozenset[str] = frozenset()  # the own names without a unit that it rests on
    turns: int = 0  # see `missing_turns`
    hertz: bool = False  # it is an own name, typed in hertz


class Measures:
    """Takes the constant parameters first, then each axis, and then whatever depends on the axes."""

    def __init__(
        self,
        keys: Mapping[str, Parameter],
        parameters: Mapping[str, Expression],
        inner: Sequence[Expression],
        timed: Sequence[Expression] = (),
    ) -> None:
        """`timed` are checked by their own section."""
        self.keys, self.parameters, self._inner = keys, dict(parameters), inner
        self.warnings: list[str] = []
        self._known: dict[str, Measure] = {}
        self._ends: list[tuple[Expression, Measure]] = []  # of the axis that is being read
        # An own bare number that stands alone for a key has that key's dimension.
        self._aliases = {
            e.alias: e.kind.dimension for e in (*parameters.values(), *inner, *timed) if e.kind.dimension
        }
        self._advance()
        self._constants = tuple(self._known)
        self._values: dict[str, Reals] = {}

    @property
    def dimensions(self) -> dict[str, Dimension]:
        sure = {name: measure.dimension for name, measure in self._known.items() if not measure.bare}
        return {name: found for name in self._known if (found := sure.get(name) or self._aliases.get(name))}

    def constant(self, kind: Kind, key: str, source: object) -> float:
        """The value of an axis' end, or of another number that no axis may change."""
        expression = parse_number(key, source, kind)
        if not expression.names <= set(self._constants):
            fix = "Sweep a ratio from [parameters] instead." if key.startswith("grid") else "Give a number."
            raise bad_value(key, source, f"this cannot depend on an axis. {fix}")
        for name in self._constants if expression.names and not self._values else ():
            self._values[name] = self.parameters[name](self._values)
        expression, measure = self._measure(expression)
        if fault := first_fault(value := expression(self._values), kind):
            raise bad_value(key, source, f"{fault[1]}.")
        self._ends.append((expression, measure))
        return float(value)

    def add_axis(self, name: str, default: object) -> tuple[Dimension, str]:
        """After `constant` has read its ends. Returns its dimension, and the last unit that was typed."""
        ends, self._ends = self._ends, []
        if isinstance(default, str) and _is_plain_rate(overridden := parse_number(name, default, USER)):
            ends.insert(0, (parse_number(name, "1 /s", USER), self._measure(overridden)[1]))
        united = [(e, m) for e, m in ends if m.dimension and not m.bare and (e.units or Basis.LAB in m.basis)]
        measure = united[-1][1] if united else Measure(None)
        for end, other in united if name not in self.keys else ():
            if other.dimension != measure.dimension:
                problem = f"this is {other.dimension}, but {united[-1][0].key} is {measure.dimension}."
                raise bad_value(end.key, end.source, problem)
        self._define(name, measure)
        dimension = self.dimensions.get(name, PURE)
        typed = [
            unit
            for end, _ in united
            for unit in end.units[:1]
            if parse_unit(unit).dimension in (dimension, LENGTH if end.kind.wavelength else dimension)
        ]
        unit = typed[-1] if typed and typed[-1] != dimension.si else ""
        for end, _ in ends if unit and dimension != PER_TIME else ():
            if not end.units and not end.names and end({}):
                self._warn(end, f"this has no unit, so it is in {dimension.si}, and not in {unit}.")
        return dimension, unit

    def sources(self, names: Iterable[str]) -> set[str]:
        """These parameters, and all that they depend on."""
        found = list(names)
        for name in found:
            found += sorted(self.parameters[name].names - {*found}) if name in self.parameters else []
        return set(found)

    def finish(self) -> None:
        self._advance()
        for expression in self._inner:
            self.check(expression)

    def check(self, expression: Expression, local: Mapping[str, Dimension] | None = None) -> None:
        """`local` names have a meaning in this expression alone."""
        known = self._known
        self._known = known | {name: Measure(dimension) for name, dimension in (local or {}).items()}
        self._measure(expression)
        self._known = known

    def _advance(self) -> None:
        for name, expression in self.parameters.items():
            if name not in self._known and expression.names <= self._known.keys():
                self.parameters[name], measure = self._measure(expression)
                self._define(name, measure._replace(turns=1) if expression.key == IMPLIED + "c" else measure)

    def _define(self, name: str, measure: Measure) -> None:
        if key := self.keys.get(name):
            measure = Measure(
                key.kind.dimension, measure.basis & Basis.RATE if name in BUILT_IN else Basis.LAB
            )
        elif not measure.dimension and not measure.bare:
            measure = measure._replace(bare=frozenset([name]))
        self._known[name] = measure

    def _measure(self, expression: Expression) -> tuple[Expression, Measure]:
        """The expression comes back as a frequency if it was a wavelength."""
        if expression.derived:
            return expression, Measure(expression.kind.dimension, Basis.LAB)
        if not expression.names and not expression.units:
            return expression, Measure(None)
        parts = {name: self._known[name] for name in expression.names}
        basis = Basis.RATE if _is_plain_rate(expression) else Basis.LAB if expression.units else Basis.NONE
        for part in parts.values():
            basis |= part.basis
        bare = frozenset[str]().union(*(part.bare for part in parts.values()))
        try:
            dimension = expression.dimension({name: part.dimension for name, part in parts.items()})
        except DimensionError as error:
            dimension = None
            if Basis.LAB in basis and not bare:
                raise bad_value(expression.key, expression.source, str(error)) from None
            if Basis.LAB in basis and not any(map(self._is_zero, bare)):
                unitless = " and ".join(sorted(bare))
                self._warn(expression, f"without a unit, {unitless} is taken in SI. As it stands, {error}")
            elif basis and not bare:
                self._warn(expression, str(error))
        if dimension == LENGTH and expression.kind.wavelength:
            return expression.from_wavelength(), Measure(PER_TIME, basis)
        turns = missing_turns(expression.tree, {name: part.turns for name, part in parts.items()})
        self._check_turns(expression, turns, [name for name, part in parts.items() if part.hertz])
        return expression, Measure(dimension, basis, bare, turns, expression.has_hertz)

    def _check_turns(self, expression: Expression, turns: int, in_hertz: list[str]) -> None:
        if turns > 0 and expression.kind.rate and not (expression.kind.counts or self._is_decay(expression)):
            problem = "c over a length counts cycles, but this is an angular rate."
            if expression.kind.wavelength:
                raise bad_value(expression.key, expression.source, f"{problem} Give the wavelength itself.")
            rule = "c/2L needs one as a mode spacing or over a finesse, but not times a loss per round trip."
            self._warn(expression, f"{problem} Is a factor of 2*pi missing? {rule}")
        if in_hertz and expression.kind.counts:
            problem = (
                f"this counts atoms per second, and {min(in_hertz)} is in hertz, which are 2π s⁻¹. Use /s."
            )
            raise bad_value(expression.key, expression.source, problem)
        if in_hertz and re.search(r"(?<!/\()(?<![\w.])2 ?\*? ?pi\b", plain(str(expression.source))):
            self._warn(
                expression, f"{min(in_hertz)} is in hertz, so it holds a 2π already. Is this one too many?"
            )

    def _is_decay(self, expression: Expression) -> bool:
        """Round trips per second, times the loss in each, are a decay rate with no 2π."""
        trees = {name: parameter.tree for name, parameter in self.parameters.items() if not parameter.derived}
        return expression.key == "cavity.kappa" and has_loss_factor(expression.tree, trees, self.dimensions)

    def _is_zero(self, name: str) -> bool:
        """Zero needs no unit."""
        return name in self.parameters and self.parameters[name].source == 0

    def _warn(self, expression: Expression, problem: str) -> None:
        self.warnings.append(str(bad_value(expression.key, expression.source, problem)))


def _is_plain_rate(expression: Expression) -> bool:
    return isinstance(expression.tree, ast.Constant) and expression.tree.kind == "s-1"
