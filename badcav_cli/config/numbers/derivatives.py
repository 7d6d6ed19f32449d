"""Differentiate expressions exactly.

Finite differences cannot do it: a float resolves an optical frequency only to 0.06 Hz, and shifts are
smaller.
"""

import ast
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.expressions import Expression, Values, evaluate, operation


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
        case ast.Constant() | ast.Call(func=ast.Name(id="pi_share")):
            return 0.0
    (_, partials), arguments = operation(node)
    outer = partials(*(np.asarray(evaluate(argument, values)[0], float) for argument in arguments))
    inner = (_slope(argument, values, slopes) for argument in arguments)
    terms = (np.where(change == 0, 0.0, factor * change) for factor, change in zip(outer, inner, strict=True))
    return sum(terms)
