"""Parse and evaluate a config's numbers: constants, quantities with units, and arithmetic on parameters.

Python's parser reads the arithmetic, but only the nodes named here are ever evaluated.
"""

import ast
import functools
import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.dimensions import (
    LENGTH,
    PER_TIME,
    Dimension,
    DimensionError,
    between_functions,
    dimension_of,
    has_pi,
)
from badcav_cli.config.numbers.units import parse_unit, plain, quote_units, why_unreadable
from badcav_cli.physics import constants
from badcav_cli.physics.sublevels import Manifold, is_allowed, polarized

Values = Mapping[str, Reals]
# An operation is a function, and another that gives its partial derivative by each argument.
Operation = tuple[Callable[..., Any], Callable[..., tuple[Any, ...]]]

# In formulas these stand as numbers, since a config may have a c of its own.
LIGHT = f"{constants.SPEED_OF_LIGHT:.0f}"  # m/s
BOLTZMANN = repr(constants.BOLTZMANN)  # J/K
HBAR = repr(constants.HBAR)  # J s
# The symbols that the user sees in their place, when a formula is shown.
_SHOWN = {LIGHT: "c", BOLTZMANN: "k_B", HBAR: "hbar", "pi_share(f_lower, f_upper)": "b"}
# The only operators and functions that an expression may use.
_OPERATIONS: dict[type | str, Operation] = {
    ast.Add: (np.add, lambda a, b: (1, 1)),
    ast.Sub: (np.subtract, lambda a, b: (1, -1)),
    ast.Mult: (np.multiply, lambda a, b: (b, a)),
    ast.Div: (np.divide, lambda a, b: (1 / b, -a / b / b)),
    ast.Pow: (np.power, lambda a, b: (b * a ** (b - 1), a**b * np.log(a))),
    ast.USub: (np.negative, lambda a: (-1,)),
    ast.UAdd: (np.positive, lambda a: (1,)),
    "sqrt": (np.sqrt, lambda a: (0.5 / np.sqrt(a),)),
    "exp": (np.exp, lambda a: (np.exp(a),)),
    "log": (np.log, lambda a: (1 / a,)),
    "abs": (np.abs, lambda a: (np.where(a < 0, -1, 1),)),
    "sin": (np.sin, lambda a: (np.cos(a),)),
    "cos": (np.cos, lambda a: (-np.sin(a),)),
    "tanh": (np.tanh, lambda a: (1 - np.tanh(a) ** 2,)),
    "cosh": (np.cosh, lambda a: (np.sinh(a),)),
}
# The message for text that is no expression, if no more specific fault is found.
_ALLOWED = (
    "not a number or an expression. Use numbers with or without units, parameter names, + - * / **, "
    "brackets, pi, sqrt, exp, log, sin, cos, tanh, cosh and abs."
)
_LAST_DIGIT = 2.3e-16  # relative; twice the rounding of a number as it is read, for its unit or its axis


class Range(Enum):
    """A range says which values a key may take. Each member's text is the message for a value outside it."""

    ANY = ""
    NOT_NEGATIVE = "must be zero or more"
    POSITIVE = "must be more than zero"
    UNIT = "must lie between -1 and 1"
    SHARE = "must be more than 0, and at most 1"
    FRACTION = "must lie between 0 and 1"
    SPIN = f"must be 0, 0.5, 1, 1.5, … up to the limit of {limits.ANGULAR_MOMENTUM}"

    def holds(self, value: Reals) -> Flags:
        if self is Range.SPIN:
            return np.isin(value, np.arange(0, limits.ANGULAR_MOMENTUM + 0.5, 0.5))
        if self is Range.UNIT:
            return np.logical_and(value >= -1, value <= 1)
        if self is Range.FRACTION:
            return np.logical_and(value >= 0, value <= 1)
        if self is Range.SHARE:
            return np.logical_and(value > 0, value <= 1)
        return value > 0 if self is Range.POSITIVE else (value >= 0) | (self is Range.ANY)


@dataclass(frozen=True)
class Kind:
    """A kind says what a key's number must be: its dimension, its range, and how its unit is read."""

    dimension: Dimension | None  # None for the user's own parameters, which may have any
    range: Range = field(default=Range.ANY, hash=False)  # an Enum is slow to hash
    wavelength: bool = False  # a length stands for light of that wavelength
    counts: bool = False  # events per second, which have no 2π
    hint: str = ""  # added to the message about a value of the wrong dimension
    # Tells whether a bare number's size is plausible in SI, or has lost its unit.
    is_usual: Callable[[float], bool] | None = None
    example: str = ""  # of a value with its unit

    @property
    def rate(self) -> bool:
        return self.dimension == PER_TIME


@dataclass(frozen=True)
class Expression:
    """An expression holds one number of a config, parsed from text such as "5 kHz" or "0.2*w".

    Call it with the values of the parameters in its `names` to get its value in SI.
    """

    key: str
    source: object
    kind: Kind
    tree: ast.expr
    names: frozenset[str] = frozenset()
    units: tuple[str, ...] = ()  # as typed. In the tree, a constant's `kind` is its unit
    derived: bool = False  # written by this program, from other keys

    def __call__(self, values: Values) -> Reals:
        return self.with_rounding(values)[0]

    def with_rounding(self, values: Values) -> tuple[Reals, Reals]:
        """Evaluate with the parameters' `values`, and return (the SI value, a bound on its rounding error).

        A value within that error of a limit of its allowed range, such as 1 for a fraction, is put on the
        limit.
        """
        return self._evaluated(values) if self.names else self._constant

    @functools.cached_property
    def _constant(self) -> tuple[Reals, Reals]:
        found = self._evaluated({})
        for part in found:
            part.flags.writeable = False  # every point shares it
        return found

    def _evaluated(self, values: Values) -> tuple[Reals, Reals]:
        with np.errstate(all="ignore"):
            value, error = (np.asarray(part, dtype=float) for part in evaluate(self.tree, values))
            if isinstance(self.tree, ast.Constant) or self.kind.dimension is None:
                return value, error
            value = np.where(np.abs(value) < limits.SMALLEST, 0.0, value)
            if self.kind.range in (Range.UNIT, Range.SHARE, Range.FRACTION, Range.SPIN):
                nearest = np.round(2 * value) / 2
                value = np.where(np.abs(value - nearest) <= error, nearest, value)
            return value, error

    @property
    def alias(self) -> str | None:
        """Return the parameter's name if the whole expression is one name, such as "w"; else None."""
        return self.tree.id if isinstance(self.tree, ast.Name) else None

    @property
    def has_hertz(self) -> bool:
        return any(parse_unit(unit).hertz for unit in self.units)

    def dimension(self, known: Mapping[str, Dimension | None]) -> Dimension | None:
        """Return the expression's physical dimension, or None for a bare number.

        `known` holds the dimensions of the parameters in it. Raises DimensionError if the terms of a sum
        disagree, or if the result is not what its key needs.
        """
        units = {f"[{unit}]": parse_unit(unit).dimension for unit in (*self.units, "s-1")}
        found = dimension_of(self.tree, {name: known[name] for name in self.names} | units)
        wanted = self.kind.dimension
        if found and wanted and found != wanted and not (self.kind.wavelength and found == LENGTH):
            hint = self.kind.hint
            if found == LENGTH and self.kind.rate:
                hint = "Of the rates, only `frequency` may be a wavelength."
            name = self.key.rpartition(".")[2]
            raise DimensionError(f"this is {found}, but {name} is {wanted}. {hint}".strip())
        return found

    def from_wavelength(self) -> "Expression":
        light = ast.Constant(2 * math.pi * constants.SPEED_OF_LIGHT, "m/s")
        return replace(self, tree=ast.BinOp(light, ast.Div(), self.tree), units=(*self.units, "m/s"))


def sources_of(names: Iterable[str], parameters: Mapping[str, Expression]) -> set[str]:
    """Return these names, and those of all the `parameters` that they depend on."""
    found = list(names)
    for name in found:
        found += parameters[name].names - {*found} if name in parameters else []
    return set(found)


def rounding_key(name: str) -> str:
    """Return "±name", under which a dict of values keeps the rounding error of the parameter `name`."""
    return f"±{name}"


def parse_number(key: str, source: object, kind: Kind) -> Expression:
    if isinstance(source, bool) or not isinstance(source, int | float | str):
        raise bad_value(key, source, 'must be a number, or text such as "5 Hz" or "0.2*w".')
    if not isinstance(source, str):
        return Expression(key, source, kind, ast.Constant(_float(source)))
    if len(source) > limits.EXPRESSION_CHARACTERS:
        raise bad_value(key, source, f"longer than the limit of {limits.EXPRESSION_CHARACTERS} characters.")
    try:
        expression = Expression(key, source, kind, *_parse_arithmetic(source))
        if kind.counts and expression.has_hertz:
            raise ValueError('this counts atoms per second, and a hertz is 2π s⁻¹. Write it as "1e6 /s".')
        if not expression.names and expression.dimension({}) == LENGTH and kind.wavelength:
            return expression.from_wavelength()
    except ValueError as error:
        raise bad_value(key, source, str(error)) from None
    return expression


def formula(key: str, text: str, kind: Kind) -> Expression:
    """Parse a formula that badcav itself supplies for `key`, such as "1/lifetime" for `gamma`."""
    tree = ast.parse(text, mode="eval").body
    for number, name in _SHOWN.items():
        text = text.replace(number, name)
    return Expression(key, text, kind, tree, _variables(tree), derived=True)


def stand_for(expression: Expression) -> Expression:
    """Return an expression that is just a name: the config key of `expression`, such as "spread.w.relative".

    When a section's number is made a named parameter, the section keeps this reference in its place, and so
    follows any change to that parameter.
    """
    name = ast.Name(expression.key)
    return replace(expression, tree=name, names=frozenset([name.id]), units=(), derived=True)


def first_fault(value: Reals, kind: Kind) -> tuple[int, str] | None:
    """Find the first value that is not finite, is too large or too small, or is outside the range of `kind`.

    Return (its index in the flattened array, the message), or None if all are valid. The user's own
    parameters may have any size, as constants in SI units do.
    """
    return _fault_of_one(value.item(), kind) if value.size == 1 else _fault_of_all(value, kind)


@functools.lru_cache(maxsize=256)
def _fault_of_one(value: float, kind: Kind) -> tuple[int, str] | None:
    """Return (0, the message) if this value is not valid for a key of this `kind`, and None if it is.

    It is cached, because most parameters are the same at every point.
    """
    return _fault_of_all(np.array(value), kind)


def _fault_of_all(value: Reals, kind: Kind) -> tuple[int, str] | None:
    allowed, size = kind.range, np.zeros_like(value) if kind.dimension is None else np.abs(value)
    for good, problem in (
        (np.isfinite(value), "must be a finite number"),
        (size <= limits.LARGEST, f"must not exceed the limit of {limits.LARGEST:g}"),
        ((size >= limits.SMALLEST) | (size == 0), f"must be zero or above the limit of {limits.SMALLEST:g}"),
        (allowed.holds(value), allowed.value),
    ):
        if not good.all():
            return int(np.argmin(good)), problem
    return None


def _float(number: int | float) -> float:
    return float(number) if abs(number) < 1e308 or isinstance(number, float) else math.inf


@functools.lru_cache(maxsize=1024)
def _parse_arithmetic(source: str) -> tuple[ast.expr, frozenset[str], tuple[str, ...]]:
    """Parse text such as "w + 5 kHz" into (its syntax tree, the parameters' names in it, its units).

    Text that cannot be read raises a ValueError that says how to mend it.
    """
    text = quote_units(plain(source).replace("^", "**"))
    text = re.sub(r"(?<![\w.])([\d.]+) ?pi\b(?! ?\*\*)", r"(\1*pi)", text)
    try:
        if re.search("[#'\"]|pi_share *\\(", source):
            raise SyntaxError(source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text, mode="eval").body
        units = []
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                number, _, node.kind = node.value.replace(" s**-1", " s-1").partition(" ")
                node.value = parse_unit(node.kind).to_si(float(number))
                units.append(node.kind)
        with np.errstate(all="ignore"):  # a trial refuses whatever is not plain arithmetic
            evaluate(tree, dict.fromkeys(names := _variables(tree), np.ones(())))
    except (SyntaxError, UnicodeError, RecursionError, MemoryError):
        raise ValueError(why_unreadable(plain(source)) or _ALLOWED) from None
    if any(has_pi(part) and any(map(is_in_hertz, part)) for part in between_functions(tree)):
        raise ValueError(
            "a hertz is already 2π s⁻¹, so this pi may be one too many. Leave it out, or use /s for Hz."
        )
    return tree, names, tuple(units)


def is_in_hertz(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and bool(node.kind and parse_unit(node.kind).hertz)


def _variables(tree: ast.expr) -> frozenset[str]:
    """Return the names of the parameters in a parsed expression: all names but pi and called functions."""
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    names = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called)
    return frozenset(names) - {"pi"}


@functools.cache
def _pi_share(f_lower: float, f_upper: float) -> float:
    """Return the squared Clebsch–Gordan coefficient of the strongest π transition between two levels.

    `f_lower` and `f_upper` are their angular momenta. A forbidden pair gives 1, and is refused elsewhere.
    """
    if not (Range.SPIN.holds(np.array([f_lower, f_upper])).all() and is_allowed(f_lower, f_upper)):
        return 1.0
    return polarized(Manifold(0, f_lower), Manifold(0, f_upper), "pi")[1]


def operation(node: ast.expr) -> tuple[Operation, list[ast.expr]]:
    """Return ((function, its derivatives), argument nodes) for an operator or call in a parsed expression.

    Raise SyntaxError for any node that is not one of the operators and functions allowed in a config.
    """
    match node:
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATIONS:
            return _OPERATIONS[type(op)], [operand]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATIONS:
            return _OPERATIONS[type(op)], [left, right]
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _OPERATIONS:
            return _OPERATIONS[name], [argument]
    raise SyntaxError(ast.dump(node))


def evaluate(node: ast.expr, values: Values) -> tuple[Any, Any]:
    """Evaluate a parsed expression with the parameters' `values`. Return (value, bound on rounding error).

    All arithmetic is in floats, so that 9**9**9 overflows at once. A sum that cancels to within the rounding
    of its terms is zero, as 1 − 0.8 − 0.2 is. So is sin(pi).
    """
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return _float(number), _LAST_DIGIT * abs(_float(number))
        case ast.Name(id="pi"):
            return math.pi, _LAST_DIGIT * math.pi
        case ast.Name(id=name) if name != "sqrt":
            return values[name], values.get(rounding_key(name), _LAST_DIGIT * np.abs(values[name]))
        case ast.Call(func=ast.Name(id="pi_share"), args=spins):
            share = np.vectorize(_pi_share)(*(np.round(evaluate(f, values)[0], 9) for f in spins))
            return share, _LAST_DIGIT * share
    (function, _), arguments = operation(node)
    numbers, roundings = zip(*map(functools.partial(evaluate, values=values), arguments), strict=True)
    value = function(*numbers)
    error = 0.5 * _LAST_DIGIT * np.abs(value)
    for k, rounding in enumerate(roundings):
        nudged = function(*numbers[:k], numbers[k] + rounding, *numbers[k + 1 :])
        error = error + np.nan_to_num(np.abs(nudged - value))
    if function in (np.add, np.subtract, np.sin, np.cos):
        value = np.where(np.isfinite(value) & (np.abs(value) <= error), 0.0, value)
    return value, error
