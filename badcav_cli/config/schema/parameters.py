"""Collect a config's named parameters, find which are needed or unused, and order them for evaluation."""

import difflib
import graphlib
import keyword
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, suggest
from badcav_cli.config.numbers.expressions import Expression, formula, parse_number
from badcav_cli.config.numbers.units import COMMON_NAMES, CONSTANTS, dividing_unit, why_undefined
from badcav_cli.config.schema.keys import OTHER_NAMES, RATE, USER, Names, bad_number, section
from badcav_cli.errors import InputError
from badcav_cli.quantities import QUANTITIES

Expressions = dict[str, Expression]  # by the parameter's name

_RESERVED = ("pi", "sqrt", "nan", "inf", "title", "refine", "mirror")  # not for the user's own parameters
GAMMA_C = "n_atoms * coupling**2 / kappa"  # the collective decay rate Γc, in s⁻¹
IMPLIED = "the constant "  # starts the key of a name that no config needs to define


def gather_parameters(
    names: Names,
    derived: Mapping[str, Expression],
    needed: Collection[str],
    inner: Sequence[Expression],
    context: str,
) -> tuple[Expressions, tuple[str, ...]]:
    """Parse a config's named parameters, add the defaults, and refuse any that is missing or misplaced.

    `derived` holds the formulas of keys that follow from others, as `gamma` from `lifetime`. `needed` names
    the keys that the sections read, and `inner` holds their unnamed numbers, such as a custom atom's rates.
    `context` names the atom's model and the line profile, for messages.

    Return (the expression of each parameter but the axes, ordered so that each comes after those that it
    uses; the names of the unused parameters).
    """
    document, keys = names.document, names.keys
    grid, own = document.get("grid", {}), document.get("parameters", {})
    _check_own_names(own, names)
    _check_own_units(names)
    given = {name: parse_number(f"parameters.{name}", value, USER) for name, value in own.items()}
    for key, parameter in keys.items():
        if key in names.content(key):
            given[key] = parse_number(names.dotted(key), names.content(key)[key], parameter.kind)
    given |= derived
    used = _used(["frequency", *needed] if "frequency" in given else [*needed], inner, given, names)
    idle = [given[name] for name in own if name not in used and name not in grid]
    mentioned = _used([], [*_constant_expressions(document), *idle], given, names)

    for name, spec in grid.items():
        if name not in used and name != "frequency":
            problem = f"nothing uses a parameter of this name. {suggest(name, used)}"
            if name in given or name in keys:
                problem = _why_idle(name, names) or f"{context} would ignore this axis. Remove it."
            raise bad_value(f"grid.{name}", spec, problem)
        if name in result_names(document):
            problem = f"the result has a quantity of this name. Rename it, as {name}_1."
            raise bad_value(f"grid.{name}", spec, problem)
    unused = tuple(name for name in given if name not in (*used, *mentioned, *grid))
    for name in unused:
        if name in keys and name != "length" and not given[name].derived:  # `length` may stand beside `kappa`
            fix = f"Remove it, or use it in an expression. {suggest(name, used)}"
            raise bad_number(given[name], _why_idle(name, names) or f"{context} would ignore this. {fix}")
    return _in_order({name: expression for name, expression in given.items() if name not in grid}), unused


def result_names(document: Mapping[str, Any]) -> set[str]:
    """Return the names of the arrays that a sweep of this config stores, which no axis of [grid] may take."""
    options = {"", *document, *(key for key, value in section(document, "solver").items() if value is True)}
    names = {name for name, quantity in QUANTITIES.items() if quantity.option in options}
    names |= {"state", "config", "boundaries", "point", "side", "between", "samples", "sample"}
    return names | ({"step", "step_name"} if "sequence" in document else set())


def meant_key(name: str, names: Names) -> str:
    """Return advice on which key to write, if `name` is a misspelt key or a paper's symbol such as g0.

    Return "" for any other name.
    """
    near = difflib.get_close_matches(name.lower(), names.homes, 1, 0.85)
    return OTHER_NAMES.get(name) or (f"Give `{near[0]}` under [{names.homes[near[0]].name}]." if near else "")


def _why_idle(name: str, names: Names) -> str:
    """Say why the key `name` has no effect, if it needs another key or section that the config lacks.

    Return "" if that is not the reason.
    """
    if name in names.keys and (home := names.homes[name]).is_optional and home.name not in names.document:
        return f"this needs a [{home.name}] section."
    uses = [
        f"with {names.dotted(key)}, in place of {names.dotted(entry.target)}"
        for key, entry in names.stand_ins.items()
        if name in entry.partners
    ]
    return f"this only counts {', or '.join(uses)}. Give one of the two forms." if uses else ""


def _check_own_names(own: Mapping[str, Any], names: Names) -> None:
    if len(own) > limits.PARAMETERS:
        raise InputError(f"[parameters] has {len(own)} names, and the limit is {limits.PARAMETERS}.")
    for name, value in own.items():
        key = f"parameters.{name}"
        if name in names.keys:
            fix = f"Move it to [{names.homes[name].name}], or give your own parameter another name."
            raise bad_value(key, value, f"this is a key, the {names.keys[name].meaning}. {fix}")
        if name in _RESERVED or keyword.iskeyword(name):
            raise bad_value(key, value, "this name is reserved. Choose another.")
        if not name.isidentifier() or "π" in name or not unicodedata.is_normalized("NFKC", name):
            raise bad_value(key, value, "a name is made of plain letters, digits and _. Choose another.")


def _check_own_units(names: Names) -> None:
    """Refuse an expression in which a user's parameter could also be read as a unit, as h in "2 h"."""
    for text in names.expression_texts():
        for name in sorted(names.own & {*COMMON_NAMES}):
            if re.search(rf"(?<![\w.])[\d.]+([eE][-+]?\d+)? ?{name}\b", text):
                fix = f"Write *{name} for the parameter, or use another unit."
                raise InputError(f'in "{text}", {name} could be the unit, or your parameter {name}. {fix}')
        if "s" in names.own and re.search(r"([\d.]|Hz) ?/ ?s\b", text):
            fix = "Write s^-1 for the unit, or /(s) for the parameter."
            raise InputError(f'in "{text}", /s could mean per second, or over your parameter s. {fix}')


def _constant_expressions(document: Mapping[str, Any]) -> list[Expression]:
    """Parse the numbers typed as text in [grid] and in each section's `duration`, to find the names in them.

    Their dimensions and ranges are checked later.
    """
    ends = []
    for name, spec in document.get("grid", {}).items():
        typed = (spec.get("start"), spec.get("stop"), *spec.get("values", ()))
        ends += [(f"grid.{name}", value) for value in typed]
    for name in document:
        if name not in ("title", "grid", "parameters"):
            ends.append((f"{name}.duration", document[name].get("duration")))
    return [parse_number(key, value, USER) for key, value in ends if isinstance(value, str)]


def _implied(name: str, user: Expression) -> Expression | None:
    """Return the expression for a name that the config uses without defining it, or None if there is none.

    It may be a constant such as c, the collective decay rate `gamma_c`, or the unit in "5 /ms". `user` is the
    expression in which the name occurs.
    """
    if name == "gamma_c":
        return formula(IMPLIED + name, GAMMA_C, RATE)
    unit = dividing_unit(name, str(user.source))
    text = CONSTANTS.get(name, unit and f"1 {unit}")
    return parse_number(IMPLIED + name, text, USER) if text else None


def _used(roots: list[str], users: Sequence[Expression], given: Expressions, names: Names) -> list[str]:
    """List the parameters `roots`, those in the expressions `users`, and all that these depend on.

    Any that `given` lacks is added to it with its default value, or refused if it has none.
    """
    waiting: list[tuple[str, Expression | None]] = [(name, None) for name in roots]
    waiting += [(name, user) for user in users for name in sorted(user.names)]
    used, grid = list[str](), names.document.get("grid", {})
    for name, user in waiting:
        if name in used:
            continue
        used.append(name)
        if name not in grid:
            if name not in given:
                given[name] = (user and _implied(name, user)) or _default(name, user, given, names)
            waiting += [(other, given[name]) for other in sorted(given[name].names)]
    return used


def _default(name: str, user: Expression | None, given: Expressions, names: Names) -> Expression:
    """Return the default of a parameter that the config lacks, or refuse the config if there is none.

    `user` is the expression that names the parameter, or None if a section needs it.
    """
    if user and name not in names.keys:
        if name.lower() in ("nan", "inf", "infinity"):
            raise bad_number(user, "must be a finite number.")
        known = [*given, *names.document.get("grid", {}), *names.keys, *CONSTANTS]
        problem = f"{name} is not a parameter. Define it under [parameters]. {suggest(name, known)}"
        raise bad_number(user, why_undefined(name, str(user.source)) or problem)
    if (key := names.keys[name]).default is not None:
        return parse_number(names.dotted(name), key.default, key.kind)
    stand_ins = names.stand_ins.items()
    others = [" and ".join((other, *one.partners)) for other, one in stand_ins if one.target == name]
    fix = f"Add it under [{names.homes[name].name}], or make it an axis of [grid]."
    fix += f" Or give {', or '.join(others)}." if others else ""
    need = f" {user.key} = {user.source} needs it." if user else ""
    raise InputError(f"{names.dotted(name)}, the {key.meaning}, is missing.{need} {fix}")


def _in_order(given: Expressions) -> Expressions:
    graph = {name: sorted(expression.names) for name, expression in given.items()}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        first = next((given[name] for name in cycle if not given[name].derived), given[cycle[0]])
        problem = f"the expressions form a cycle ({' → '.join(cycle)}). Give one of them a number."
        raise bad_number(first, problem) from None
    return {name: given[name] for name in order if name in given}
