"""Define physical dimensions, and find the dimension of an expression."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple


class Dimension(NamedTuple):
    """A physical dimension holds the exponents of kg, m, s, K and T: a speed has m = 1 and s = −1.

    The tesla stands in for the ampere, as magnetic fields are the only electrical quantities here.
    """

    kg: float = 0
    m: float = 0
    s: float = 0
    K: float = 0
    T: float = 0

    def times(self, other: "Dimension", power: float = 1) -> "Dimension":
        return Dimension(*(round(a + power * b, 9) for a, b in zip(self, other, strict=True)))

    @property
    def si(self) -> str:
        """Return the SI unit as result files spell it, such as "s-1 T-1", or "1" for a pure number."""
        powers = [(unit, power) for unit, power in zip(self._fields, self, strict=True) if power]
        return " ".join(unit if power == 1 else f"{unit}{power:g}" for unit, power in powers) or "1"

    def __str__(self) -> str:
        return _NAMES.get(self, f"in {typeset(self.si)}")


PURE = Dimension()  # a pure number
TIME = Dimension(s=1)  # s
PER_TIME = Dimension(s=-1)  # s⁻¹: a rate or an angular frequency
LENGTH = Dimension(m=1)  # m
MASS = Dimension(kg=1)  # kg
TEMPERATURE = Dimension(K=1)  # K
FIELD = Dimension(T=1)  # T: a magnetic field
SPEED = Dimension(m=1, s=-1)  # m/s
POWER = Dimension(kg=1, m=2, s=-3)  # W
# What messages call these dimensions.
_NAMES = {
    SPEED: "a speed",
    POWER: "a power",
    PURE: "a pure number",
    TIME: "a time",
    PER_TIME: "a rate",
    LENGTH: "a length",
    MASS: "a mass",
    TEMPERATURE: "a temperature",
    FIELD: "a magnetic field",
}
_MOST_LOSS = 0.25  # per round trip; a larger factor is more likely the half in c/2L
_TYPESET = str.maketrans("-0123456789.", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹˙", "^*")  # raises an exponent, and drops its ^ or **


class DimensionError(ValueError):
    pass


def typeset(unit: str) -> str:
    """Return a unit as it is printed: "s-1" as s⁻¹, "uK" as µK, and nothing for a pure number."""
    micro = "µ" + unit[1:] if unit[:1] == "u" and unit[1:2].isalpha() else unit
    return "" if unit == "1" else micro.translate(_TYPESET)


def dimension_of(node: ast.expr, known: Mapping[str, Dimension | None]) -> Dimension | None:
    """Return the physical dimension of a parsed expression, or None for a bare number, which fits any.

    `known` holds the dimension of each parameter by its name, and of each unit in brackets, as "[Hz]".
    """
    match node:
        case ast.Constant(kind=str(unit)):
            return known[f"[{unit}]"]
        case ast.Name(id=name):
            return known.get(name)
        case ast.UnaryOp(operand=inner) | ast.Call(func=ast.Name(id="abs"), args=[inner]):
            return dimension_of(inner, known)
        case ast.Call(func=ast.Name(id="sqrt"), args=[inner]):
            base = dimension_of(inner, known)
            return base and PURE.times(base, 0.5)
        case ast.Call(func=ast.Name(id=name), args=[inner]):
            _require_pure(dimension_of(inner, known), f"the argument of {name}")
        case ast.BinOp(left=left, op=op, right=right):
            a, b = dimension_of(left, known), dimension_of(right, known)
            if isinstance(op, ast.Pow):
                _require_pure(b, "an exponent")
                power = _plain_number(right)
                return a and PURE.times(a, power) if power is not None else None
            if isinstance(op, ast.Mult | ast.Div):
                return (a or b) and (a or PURE).times(b or PURE, 1 if isinstance(op, ast.Mult) else -1)
            if a and b and a != b:
                raise DimensionError(f"one term of the sum is {a}, and another is {b}.")
            return a or b
    return None


def missing_turns(node: ast.expr, known: Mapping[str, int]) -> int:
    """Count a parsed expression's factors of c (the speed of light) minus its factors of π.

    A count above 0 suggests a missing 2π: c/λ gives 1, and is in cycles per second where a rate is in radians
    per second. `known` holds the same count for each parameter.
    """
    match node:
        case ast.Name(id=name):
            return -1 if name == "pi" else known.get(name, 0)
        case ast.Constant(kind="rad"):  # the unit says that radians are meant
            return -1
        case ast.UnaryOp(operand=inner) | ast.Call(func=ast.Name(id="abs"), args=[inner]):
            return missing_turns(inner, known)
        case ast.BinOp(left=left, op=op, right=right) if not isinstance(op, ast.Pow):
            a, b = missing_turns(left, known), missing_turns(right, known)
            return (
                a + b if isinstance(op, ast.Mult) else a - max(b, 0) if isinstance(op, ast.Div) else max(a, b)
            )
    return 0


def between_functions(tree: ast.expr) -> list[list[ast.expr]]:
    """Split a parsed expression's nodes into lists, within each of which units can combine.

    The first list has the nodes outside all functions such as sin or exp. The argument of each such call
    gives one more list. sqrt and abs pass a unit on, so they start no new list.
    """
    parts = [[tree]]
    for part in parts:
        for node in part:
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") not in ("sqrt", "abs"):
                parts.append([*node.args])
            else:
                part += [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
    return parts


def has_pi(nodes: Iterable[ast.AST]) -> bool:
    return any(isinstance(node, ast.Name) and node.id == "pi" for node in nodes)


def factors(
    node: ast.expr, definitions: Mapping[str, ast.expr], power: int = 1
) -> Iterator[tuple[ast.expr, int]]:
    """Yield (factor, 1 if it multiplies or −1 if it divides) for each factor of a parsed product.

    A name in `definitions` is replaced by the factors of its definition. `power` is that of the whole
    product.
    """
    match node:
        case ast.Name(id=name) if name in definitions:
            yield from factors(definitions[name], definitions, power)
        case ast.UnaryOp(operand=inner):
            yield from factors(inner, definitions, power)
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as op, right=right):
            yield from factors(left, definitions, power)
            yield from factors(right, definitions, -power if isinstance(op, ast.Div) else power)
        case _:
            yield node, power


def has_loss_factor(
    node: ast.expr, definitions: Mapping[str, ast.expr], known: Mapping[str, Dimension | None]
) -> bool:
    """Tell whether a parsed product has a factor that could be a cavity's loss per round trip.

    Such a factor is a small pure number, or is made of dimensionless parameters, as in κ = loss × c/2L.
    `definitions` and `known` hold the parameters' parsed expressions and their dimensions.
    """
    for factor in (factor for factor, power in factors(node, definitions) if power > 0):
        if isinstance(factor, ast.Constant):
            if factor.kind in (None, "%", "ppm", "ppb") and 0 < (_plain_number(factor) or 0) < _MOST_LOSS:
                return True
        elif all(
            name.id not in ("c", "pi") and known.get(name.id) in (None, PURE)
            for name in ast.walk(factor)
            if isinstance(name, ast.Name)
        ):
            return True
    return False


def _require_pure(dimension: Dimension | None, what: str) -> None:
    if dimension not in (None, PURE):
        raise DimensionError(f"{what} must be a pure number, and here is {dimension}.")


def _plain_number(node: ast.expr) -> float | None:
    match node:
        case ast.Constant(value=int() | float() as number):
            return number if abs(number) < 1e3 else None
        case ast.UnaryOp(op=ast.USub(), operand=inner) if size := _plain_number(inner):
            return -size
        case ast.BinOp(left=left, op=ast.Div(), right=right) if divisor := _plain_number(right):
            return (dividend := _plain_number(left)) and dividend / divisor
    return None
