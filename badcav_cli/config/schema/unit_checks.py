"""Follow dimensions through a config's expressions, and catch a 2π that is lost or doubled.

A wrong dimension is refused wherever a unit was typed. An expression of bare numbers alone is not checked,
since a factor in it may carry a dimension.
"""

import ast
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from badcav_cli.arrays import Reals
from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.dimensions import (
    LENGTH,
    MASS,
    PER_TIME,
    PURE,
    Dimension,
    DimensionError,
    factors,
    has_loss_factor,
    has_pi,
    missing_turns,
)
from badcav_cli.config.numbers.expressions import Expression, Kind, is_in_hertz, parse_number, sources_of
from badcav_cli.config.numbers.units import in_unit, parse_unit, with_si_unit
from badcav_cli.config.schema.keys import USER, Names, bad_number, value_in_range
from badcav_cli.config.schema.parameters import IMPLIED, Expressions


class Measure(NamedTuple):
    """A measure holds the physical dimension of a config's number, and what is known of its typed units."""

    dimension: Dimension | None
    has_rate: bool = False  # it rests on a plain rate that was typed in Hz or /s
    has_unit: bool = False  # it rests on any other unit, or on a key in a lab's terms
    bare: frozenset[str] = frozenset()  # the user's parameters without a unit that it rests on
    turns: int = 0  # factors of c less factors of π: see `missing_turns`
    hertz: bool = False  # it was typed in hertz, and so holds a 2π
    numbers: tuple[Expression, ...] = ()  # the bare numbers that it merely repeats


class Measures:
    """Track the physical dimensions of a config's numbers, and collect likely mistakes of units in `slips`.

    The constant parameters are checked first, then each axis, and then whatever depends on the axes.
    """

    def __init__(
        self, names: Names, parameters: Expressions, inner: Sequence[Expression], timed: Sequence[Expression]
    ) -> None:
        """Find and check the dimensions of the `parameters` that depend on no axis.

        `inner` are the sections' unnamed numbers, such as a custom atom's rates, and `timed` are those of a
        sequence, which checks them itself.
        """
        self.keys, self.parameters, self._inner = names.keys, dict(parameters), inner
        self.slips: list[str] = []
        self._known: dict[str, Measure] = {}
        self._ends: list[tuple[Expression, Measure]] = []  # of the axis that is being read
        # A user's parameter without a unit takes the dimension of a key that is set equal to it.
        numbers = (*parameters.values(), *inner, *timed)
        self._aliases = {number.alias: number.kind.dimension for number in numbers if number.kind.dimension}
        self._advance()
        self._constants = tuple(self._known)
        self._values: dict[str, Reals] = {}

    @property
    def dimensions(self) -> dict[str, Dimension]:
        sure = {name: measure.dimension for name, measure in self._known.items() if not measure.bare}
        return {name: found for name in self._known if (found := sure.get(name) or self._aliases.get(name))}

    def constant(self, kind: Kind, key: str, source: object) -> float:
        """Evaluate in SI a number that may not depend on any axis, such as an axis' own `start` or `stop`.

        `source` is what the config has under `key`, and `kind` gives the dimension and range that it must
        have.
        """
        expression = parse_number(key, source, kind)
        if not expression.names <= set(self._constants):
            fix = "Sweep a ratio from [parameters] instead." if key.startswith("grid") else "Give a number."
            raise bad_value(key, source, f"this cannot depend on an axis. {fix}")
        for name in self._constants if expression.names and not self._values else ():
            self._values[name] = self.parameters[name](self._values)
        expression, measure = self._measure(expression)
        self._ends.append((expression, measure))
        return value_in_range(expression, self._values)

    def add_axis(self, name: str, default: object) -> tuple[Dimension, str]:
        """Register an axis, and return (its dimension, the last unit typed for it, or "" for SI or none).

        Call this after `constant` has read the axis' typed values. `default` is the value under [parameters]
        that the axis replaces, if any.
        """
        ends, self._ends = self._ends, []
        if isinstance(default, str) and _is_plain_rate(overridden := parse_number(name, default, USER)):
            ends.insert(0, (parse_number(name, "1 /s", USER), self._measure(overridden)[1]))
        united = [(e, m) for e, m in ends if m.dimension and not m.bare and (e.units or m.has_unit)]
        measure = united[-1][1] if united else Measure(None)
        for end, other in united if name not in self.keys else ():
            if other.dimension != measure.dimension:
                problem = f"this is {other.dimension}, but {united[-1][0].key} is {measure.dimension}."
                raise bad_number(end, problem)
        self._define(name, measure._replace(numbers=tuple(number for _, m in ends for number in m.numbers)))
        dimension = self.dimensions.get(name, PURE)
        typed = [
            unit
            for end, _ in united
            for unit in end.units[:1]
            if parse_unit(unit).dimension in (dimension, LENGTH if end.kind.wavelength else dimension)
        ]
        unit = typed[-1] if typed and typed[-1] != dimension.si else ""
        if unit and (dimension != PER_TIME or parse_unit(unit).hertz):
            self._check_bare_ends([end for end, _ in ends if not end.names], unit, dimension)
        return dimension, unit

    def _check_bare_ends(self, ends: Sequence[Expression], unit: str, dimension: Dimension) -> None:
        largest = max((abs(float(end({}))) for end in ends), default=0)
        for end in (end for end in ends if not end.units and end({})):
            # A small rate far below the others only starts the axis near 0, as 0.2 does before "100 Hz".
            if not (dimension == PER_TIME and 0 < end({}) < largest / 10):
                meant = with_si_unit(float(end({})), dimension)
                fix = f'Write "{end.source} {unit}", or "{meant}" if that is meant.'
                self.slip(end, f"this has no unit, though its axis is in {unit}. {fix}")

    def sources(self, names: Iterable[str]) -> set[str]:
        return sources_of(names, self.parameters)

    def finish(self) -> None:
        self._advance()
        for expression in self._inner:
            self.check(expression)

    def check(self, expression: Expression, local: Mapping[str, Dimension] | None = None) -> None:
        """Check the units of one expression, and add any likely mistake to `slips`.

        `local` gives the dimensions of names that exist only in this expression, such as the time t.
        """
        known = self._known
        self._known = known | {name: Measure(dimension) for name, dimension in (local or {}).items()}
        self._measure(expression)
        self._known = known

    def _advance(self) -> None:
        for name, expression in self.parameters.items():
            if name not in self._known and expression.names <= self._known.keys():
                self.parameters[name], measure = self._measure(expression)
                self._define(name, measure._replace(turns=1) if expression.key == IMPLIED + "c" else measure)

    def slip(self, expression: Expression, problem: str) -> None:
        self.slips.append(str(bad_number(expression, problem)))

    def _define(self, name: str, measure: Measure) -> None:
        if key := self.keys.get(name):  # a bare rate or number may belong to a model without dimensions
            has_unit = key.kind.dimension not in (PER_TIME, PURE)
            measure = Measure(key.kind.dimension, measure.has_rate, has_unit, hertz=measure.hertz)
        elif not measure.dimension and not measure.bare:
            measure = measure._replace(bare=frozenset([name]))
        self._known[name] = measure

    def _measure(self, expression: Expression) -> tuple[Expression, Measure]:
        """Check an expression's units, and return (the expression, a `Measure` of its dimension).

        A wavelength that was given for a frequency comes back converted to an angular frequency.
        """
        if expression.derived:
            return expression, Measure(expression.kind.dimension)
        parts = {name: self._known[name] for name in expression.names}
        with_pi = has_pi(ast.walk(expression.tree))
        numbers = parts[expression.alias].numbers if expression.alias in parts else ()
        # "87 kg" is as likely a slip for "87 u" as a bare 87 is, so its size is checked too.
        if not (parts or {*expression.units} - {"kg"} or with_pi):
            numbers = (expression,)
        self._check_size(expression.kind, numbers)
        if not parts and not expression.units:
            return expression, Measure(None, numbers=numbers)
        is_rate = _is_plain_rate(expression)
        has_rate = is_rate or any(part.has_rate for part in parts.values())
        has_unit = bool(expression.units and not is_rate) or any(part.has_unit for part in parts.values())
        bare = frozenset[str]().union(*(part.bare for part in parts.values()))
        try:
            dimension = expression.dimension({name: part.dimension for name, part in parts.items()})
        except DimensionError as error:
            dimension = None
            if has_unit and bare and not any(map(self._is_zero, bare)):
                fix = f'Give {" and ".join(sorted(bare))} a unit, even if it is that of SI, as in "2.7 G".'
                self.slip(expression, f"{error} {fix}")
            elif (has_unit or has_rate) and not bare:
                self.slip(expression, f'{error} If a factor carries a unit, write it, as in "0.01 s * w".')
        if dimension == LENGTH and expression.kind.wavelength:
            return expression.from_wavelength(), Measure(PER_TIME, has_rate, has_unit)
        turns = missing_turns(expression.tree, {name: part.turns for name, part in parts.items()})
        in_hertz = [name for name, part in parts.items() if part.hertz]
        self._check_turns(expression, turns, in_hertz)
        hertz = expression.has_hertz or (bool(in_hertz) and dimension == PER_TIME and not with_pi)
        return expression, Measure(dimension, has_rate, has_unit, bare, turns, hertz, numbers)

    def _check_size(self, kind: Kind, numbers: Sequence[Expression]) -> None:
        for number in numbers:
            if kind.is_usual and (value := float(number({}))) and not kind.is_usual(abs(value)):
                meant = in_unit(value, "u") if kind.dimension == MASS else with_si_unit(value, kind.dimension)
                cause = "this has lost its unit. Write it with one,"
                if number.units:
                    cause = "no atom is so heavy. Write it"
                self.slip(number, f'{cause} as "{kind.example}"; or as "{meant}" if that is meant.')

    def _check_turns(self, expression: Expression, turns: int, in_hertz: list[str]) -> None:
        if turns > 0 and expression.kind.rate and not (expression.kind.counts or self._is_decay(expression)):
            typed = expression.source
            fix = f'Write "2*pi*({typed})"; or "1 rad * {typed}" if it is meant as it is.'
            fix = "Give the wavelength itself." if expression.kind.wavelength else fix
            self.slip(expression, f"c over a length counts cycles, but this is an angular rate. {fix}")
        if (own := [name for name in in_hertz if name not in self.keys]) and expression.kind.counts:
            problem = f"this counts atoms per second, and {min(own)} is in hertz, which are 2π s⁻¹. Use /s."
            self.slip(expression, problem)
        if in_hertz or expression.has_hertz:
            self._check_doubled_turn(expression, in_hertz)

    def _check_doubled_turn(self, expression: Expression, in_hertz: list[str]) -> None:
        """Record a likely mistake if the expression multiplies hertz, which already hold a 2π, by π.

        `in_hertz` names its parameters that were typed in hertz. The π may also be typed in digits, or be
        hidden in a user's parameter.
        """
        bare = {name for name, measure in self._known.items() if not measure.dimension}
        trees = {name: self.parameters[name].tree for name in bare & self.parameters.keys()}
        for node in ast.walk(expression.tree):
            product = list(factors(node, trees)) if isinstance(node, ast.BinOp) else []
            sides = {power for factor, power in product if _is_pi(factor)}
            terms = (term for term, power in product if power in sides and not isinstance(term, ast.Call))
            leaves = [leaf for term in terms for leaf in ast.walk(term)]
            held = [leaf.id for leaf in leaves if isinstance(leaf, ast.Name) and leaf.id in in_hertz]
            held += ["the rate"] if any(map(is_in_hertz, leaves)) else []
            is_geometry = any(isinstance(getattr(factor, "op", None), ast.Pow) for factor, _ in product)
            if held and not is_geometry:
                fix = f"Leave the 2*pi out, or give {held[0]} in /s."
                self.slip(expression, f"{held[0]} is in hertz, so it holds a 2π already. {fix}")

    def _is_decay(self, expression: Expression) -> bool:
        """Tell whether an expression defines `kappa` as a product with a factor like a loss per round trip.

        Such a κ, as in loss × c/2L, is already in s⁻¹, so it must not be suspected of lacking a 2π.
        """
        trees = {name: parameter.tree for name, parameter in self.parameters.items() if not parameter.derived}
        return expression.key == "cavity.kappa" and has_loss_factor(expression.tree, trees, self.dimensions)

    def _is_zero(self, name: str) -> bool:
        """Tell whether a parameter is a plain 0, which needs no unit."""
        return name in self.parameters and self.parameters[name].source == 0


def _is_plain_rate(expression: Expression) -> bool:
    return isinstance(expression.tree, ast.Constant) and expression.tree.kind == "s-1"


def _is_pi(node: ast.expr) -> bool:
    """Tell whether a node of a parsed expression is the name pi, or π or 2π in digits such as 6.28."""
    if isinstance(node, ast.Constant) and not node.kind and isinstance(number := node.value, float):
        return number in (3.14, 6.28) or any(math.isclose(number, k * math.pi, rel_tol=5e-5) for k in (1, 2))
    return has_pi([node])
