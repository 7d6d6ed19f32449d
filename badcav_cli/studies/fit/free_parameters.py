"""Find which parameters a fit may move, from where, and how far."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from badcav_cli.config.config import Config
from badcav_cli.config.messages import bad_value, suggest, table
from badcav_cli.config.numbers.dimensions import PER_TIME, PURE
from badcav_cli.config.numbers.expressions import Kind, Range, parse_number
from badcav_cli.config.numbers.units import SHARES
from badcav_cli.config.value_ranges import check_points
from badcav_cli.errors import InputError
from badcav_cli.studies.fit.datasets import DataSet
from badcav_cli.studies.fit.models import Model
from badcav_cli.studies.fit.residuals import Free
from badcav_cli.studies.section_numbers import kind_of, middle, read_number, require_parameter

MOST_FREE = 12  # parameters of the laser in one fit; the search for a start thins out with each
# The bounds that a key's range sets. Any other range is from 0 to infinity.
_LIMITS = {
    Range.UNIT: (-1.0, 1.0),
    Range.FRACTION: (0.0, 1.0),
    Range.SHARE: (0.0, 1.0),
    Range.ANY: (-math.inf, math.inf),
}
_LINEAR_BELOW = 0.03  # of its start: below this a parameter moves linearly, so that it can reach 0
_NOTICEABLE = 0.05  # of the data's range: a change of the model by so much shows
_DECADES = 16  # over which a value that shows is sought, for a parameter that starts at 0
_PROBES = 12  # values of x at which the model is compared in that search, unless it is a trace


def starts_of(config: Config, names: object) -> dict[str, float]:
    """Return the starting value, in SI, of each parameter in `names`, the list `fit.free`.

    That is its value in the config or, for an axis of the grid, its middle value.
    """
    if not isinstance(names, list) or len(names) > MOST_FREE:
        raise bad_value(
            "fit.free", names, f'must be a list of at most {MOST_FREE} parameters, as ["n_atoms"].'
        )
    values, starts = middle(config), {}
    for name in (require_parameter(config, "fit.free", name) for name in names):
        start = values[name] if name in values else config.names.keys[name].default
        if start is None or kind_of(config, name).range is Range.SPIN:
            problem = (
                "has no value to start from. Give it one"
                if start is None
                else "cannot take values between its steps"
            )
            raise InputError(f"fit.free: {name} {problem}.")
        starts[name] = float(start)
    return starts


def free_parameters(
    config: Config, section: Mapping[str, Any], starts: dict[str, float], models: Sequence[Model]
) -> list[Free]:
    """Return everything that the fit may vary, with the bounds and priors that the [fit] `section` gives.

    The laser's parameters come first, with their SI values from `starts`. Then come the free scale,
    background and x_offset of each set of data, for which there is one of the `models`.
    """
    free, kinds = [], {}
    for name, start in starts.items():
        if not (users := [model for model in models if name in model.names]):
            raise InputError(
                f"fit.free: {name} changes nothing, since every set of data has it as x or in its `set`."
            )
        kinds[name] = kind = kind_of(users[0].config, name)
        low, high = _LIMITS.get(kind.range, (0.0, math.inf))
        size = _LINEAR_BELOW * abs(start) or _natural_size(users[0], name, starts, kind)
        if (
            name not in config.names.keys
            and start >= 0
            and not _is_possible(users[0], starts | {name: -size})
        ):
            low = 0.0
        low = 1e-6 * size if kind.range in (Range.POSITIVE, Range.SHARE) else low
        free.append(Free(name, start, size, low, high))
    for number, model in enumerate(models):
        data = model.data
        own = {
            "scale": (1.0, _LINEAR_BELOW, Kind(None)),
            "background": (0.0, _span(data.y), data.y_kind),
            "x_offset": (0.0, _span(data.x) / 10, data.x_kind),
        }
        for name in data.own:
            start, size, kinds[f"data.{number}.{name}"] = own[name]
            free.append(Free(f"data.{number}.{name}", start, size, is_linear=name != "scale"))
    if not free:
        raise InputError('nothing is free. Name the parameters to fit, as in free = ["n_atoms"].')
    bounds, priors = (_entries(section, key, list(kinds)) for key in ("bounds", "priors"))
    return [
        _with_prior(
            config,
            _bounded(config, one, bounds.get(one.name), kinds[one.name]),
            priors.get(one.name),
            kinds[one.name],
        )
        for one in free
    ]


def _entries(section: Mapping[str, Any], key: str, names: list[str]) -> Mapping[str, Any]:
    if not isinstance(entries := section.get(key, {}), dict):
        raise bad_value(
            f"fit.{key}", entries, "must be a table, with an entry for some of the free parameters."
        )
    for name in entries.keys() - set(names):
        raise bad_value(f"fit.{key}.{name}", entries[name], f"this is not free. {suggest(name, names)}")
    return entries


def _bounded(config: Config, one: Free, ends: object, kind: Kind) -> Free:
    key = f"fit.bounds.{one.name}"
    if ends is None:
        return one
    if not isinstance(ends, list) or len(ends) != 2:
        raise bad_value(key, ends, 'must be a list of the lowest and the highest value, as [0, "50 Hz"].')
    for end in ends if abs(one.start) > 1 else ():  # a smaller value may itself be a share
        _refuse_share(key, end, one.name)
    low, high = (end if end in (math.inf, -math.inf) else read_number(config, key, end, kind) for end in ends)
    if not (low := max(low, one.low)) < (high := min(high, one.high)):
        raise bad_value(
            key, ends, f"the first must be below the second, and within the values that {one.name} can take."
        )
    return replace(one, low=low, high=high, start=min(max(one.start, low), high), centre=one.start)


def _with_prior(config: Config, one: Free, prior: object, kind: Kind) -> Free:
    key, centre = f"fit.priors.{one.name}", one.centre or one.start
    if isinstance(prior, dict):
        table(key, prior, ("value", "error"), required=("value", "error"))
        centre, prior = read_number(config, f"{key}.value", prior["value"], kind), prior["error"]
    if prior is None:
        return one
    if kind.range is not Range.UNIT and centre != 1:  # of 1, a share and an amount are the same
        _refuse_share(key, prior, one.name)
    if not (error := read_number(config, key, prior, kind)) > 0:
        raise bad_value(key, prior, "must be more than zero. To fix a parameter, take it out of `free`.")
    return replace(one, prior=error, centre=centre)


def _refuse_share(key: str, source: object, name: str) -> None:
    """Refuse a bare percentage, such as "5 %", as the bound or prior `source` of parameter `name`.

    It would mean 0.05 in the parameter's unit, and not 5% of its value. `key` names the entry in the error.
    """
    number = parse_number(key, source, Kind(None))
    if not number.names and SHARES.keys() & {*number.units}:
        share = "" if "." in name else f', or "{source} * {name}" for a share of the config\'s value'
        raise bad_value(key, source, f"it is not clear what this is a share of. Write a plain number{share}.")


def _span(values: np.ndarray) -> float:
    return float(np.ptp(values) or np.abs(values).max() or 1)


def _is_possible(model: Model, values: dict[str, float]) -> bool:
    config, data = model.config, model.data
    at = {name: values[name] for name in model.names} | (
        {} if not data.varies_parameter else {data.x_name: float(np.median(data.x))}
    )
    try:
        check_points(config, config.place(at))
    except InputError:
        return False
    return True


def _natural_size(model: Model, name: str, starts: dict[str, float], kind: Kind) -> float:
    """Return a typical size, in SI, for the free parameter `name`, whose starting value of 0 gives none.

    That is about the least value that visibly changes the model's curve, with the others at their `starts`.
    If none does, a rate takes the line's width. `kind` holds the parameter's dimension.
    """
    data: DataSet = model.data
    x = np.quantile(data.x, np.linspace(0, 1, _PROBES if data.varies_parameter else 200))[None]
    at = {other: starts[other] for other in model.names} | (
        {} if not data.varies_parameter else {data.x_name: float(np.median(x))}
    )
    usual = {PURE: 0.1}.get(kind.dimension or PURE, 1.0)
    if kind.dimension == PER_TIME and _is_possible(model, starts):
        laser = model.config.laser(at)
        usual = laser.medium.scales.linewidth or 1e-3 * laser.cavity.kappa

    def curve(value: float) -> np.ndarray:
        return np.nan_to_num(
            model(np.array([[value if other == name else starts[other] for other in model.names]]), x)
        )

    if not (plain := curve(0.0)).any():
        return usual
    span = np.abs(plain).max() if "scale" in data.own else _span(data.y)
    # Search from below, since a run in time with too large a rate can take hours.
    first = 1e-9 if kind.dimension != PER_TIME else usual / 10 if model.is_steady else 1e-3
    for size in first * 10.0 ** np.arange(_DECADES):
        if np.abs(curve(size) - plain).max() > _NOTICEABLE * span:
            return float(size) / 3
    return usual
