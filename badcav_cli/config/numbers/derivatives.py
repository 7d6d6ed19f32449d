"""Differentiate expressions exactly.

Finite differences cannot do it: a float resolves an optical frequency only to 0.06 Hz, and shifts are
smaller.
"""

import ast
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.expressions import Expression, Values, evaluate

# The partial derivatives of each operator and function, one for each of its arguments.
_PARTIALS: dict[type | str, Callable[..., tuple[Any, ...]]] = {
    ast.Add: lambda a, b: (1, 1),
    ast.Sub: lambda a, b: (1, -1),
    ast.Mult: lambda a, b: (b, a),
    ast.Div: lambda a, b: (1 / b, -a / b / b),
    ast.Pow: lambda a, b: (b * a ** (b - 1), a**b * np.log(a)),
    ast.USub: lambda a: (-1,),
    ast.UAdd: lambda a: (1,),
    "sqrt": lambda a: (0.5 / np.sqrt(a),),
    "exp": lambda a: (np.exp(a),),
    "log": lambda a: (1 / a,),
    "abs": lambda a: (np.where(a < 0, -1, 1),),
    "sin": lambda a: (np.cos(a),),
    "cos": lambda a: (-np.sin(a),),
    "tanh": lambda a: (1 - np.tanh(a) ** 2,),
    "cosh": lambda a: (np.sinh(a),),
}


def slopes_by(name: str, parameters: Mapping[str, Expression], values: Values) -> dict[str, Reals]:
    """Return the derivative with respect to the parameter `name` of each parameter that depends on it.

    The derivatives are taken at `values`, in SI, and that of `name` itself is 1. In `parameters`, each must
    come after those that it uses.
    """
    slopes: dict[str, Reals] = {name: np.ones(())}
    for other, expression in parameters.items():
        if other != name and expression.names & slopes.keys():
            with np.errstate(all="ignore"):
                slope = _slope(expression.tree, values, slopes)
            slopes[other] = np.where(np.isfinite(slope), slope, math.nan)
    return slopes


def _slope(node: ast.expr, values: Values, slopes: Values) -> Any:
    match node:
        case ast.Name(id=name):
            return slopes.get(name, 0.0)
        case ast.UnaryOp(op=op, operand=operand):
            partials, arguments = _PARTIALS[type(op)], [operand]
        case ast.BinOp(left=left, op=op, right=right):
            partials, arguments = _PARTIALS[type(op)], [left, right]
        case ast.Call(func=ast.Name(id=name), args=arguments) if name in _PARTIALS:
            partials = _PARTIALS[name]
        case _:
            return 0.0
    outer = partials(*(np.asarray(evaluate(argument, values)[0], float) for argument in arguments))
    inner = (_slope(argument, values, slopes) for argument in arguments)
    return sum(
        np.where(change == 0, 0.0, factor * change) for factor, change in zip(outer, inner, strict=True)
    )
