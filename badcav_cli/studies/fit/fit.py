"""Fit the parameters of a config to measured data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.load import change_config
from badcav_cli.config.messages import counted
from badcav_cli.errors import BadcavError, InputError, Option
from badcav_cli.html_table import html_table
from badcav_cli.notices import warn
from badcav_cli.studies.config_source import ConfigSource, as_settings
from badcav_cli.studies.fit import warnings as words
from badcav_cli.studies.fit.covariance import Curvature, intervals, takes_part
from badcav_cli.studies.fit.datasets import DataSet, read_data_set
from badcav_cli.studies.fit.free_parameters import free_parameters, starts_of
from badcav_cli.studies.fit.models import Model
from badcav_cli.studies.fit.residuals import Problem
from badcav_cli.studies.fit.search import best_fit
from badcav_cli.studies.point.point import compile_for
from badcav_cli.sweep.progress import Meter

_MOST_SETS = 50  # of data in one fit; each costs a model of its own
_REWEIGHINGS = 8  # the most rounds in which sets without errors take their scatter from the fit
_SETTLED = 0.01  # relative: those rounds end once no scatter changes by more
_SKEWED = 3.0  # an error from the curvature that is so many times its interval says nothing


@dataclass(frozen=True)
class Estimate:
    """An estimate holds a fitted value in SI, its error, and the ends at which χ² has risen by 1."""

    value: float
    error: float | None
    interval: tuple[float | None, float | None]


@dataclass(frozen=True)
class Undetermined:
    parameters: tuple[str, ...]
    explanation: str


@dataclass(frozen=True, eq=False)
class Compared:
    """Holds one set of measured data beside the fitted model's y at each x, in SI and in the file's order."""

    x: Reals
    y: Reals
    model: Reals
    errors: Reals  # those of the file, or else the scatter about the fit
    source: str  # the lines, columns and units that were read


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fit holds the estimate of each free parameter, its χ², and the config with the fitted values."""

    parameters: dict[str, Estimate]
    correlations: dict[str, dict[str, float | None]]
    chi_squared: float
    degrees_of_freedom: int
    undetermined: tuple[Undetermined, ...]
    data: tuple[Compared, ...]
    warnings: tuple[str, ...]
    config: Config  # with the fitted values
    text: str = ""  # as `badcav fit` prints it

    def as_json(self) -> dict[str, Any]:
        """Return the fit as a dict, as `badcav fit --json` prints it."""
        return {name: value for name, value in vars(self).items() if name not in ("config", "text")}

    def __repr__(self) -> str:
        return (
            f"<Fit of {', '.join(self.parameters)}: χ² = {self.chi_squared:.4g} "
            f"for {self.degrees_of_freedom}>"
        )

    def _repr_html_(self) -> str:
        rows = [(name, one.value, one.error) for name, one in self.parameters.items()]
        return html_table("\n".join([repr(self)[1:-1], *self.warnings]), ("", "value", "error"), rows)


@dataclass
class Fitter:
    """Fits a config's free parameters to its data: call `run`, or `so_far` after an interrupt."""

    source: ConfigSource
    meter: Meter
    given: Reals | None = None  # arrays from Python, in place of the first set's file
    place: Reals = field(init=False)  # of the fit, in the problem's coordinates
    covariance: Reals = field(init=False)

    def __post_init__(self) -> None:
        entries = self.source.section("fit").get("data", [])
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise InputError(
                f"{self.source.path}: fit.data is a list of sets. Begin each with [[fit.data]], "
                "in double brackets."
            )
        placeholders = self.source.placeholders({str(entry.get("x")): 1 for entry in entries})
        self._lacking = [name for name, _ in placeholders]
        self.config = config = self.source.changed(placeholders).load()
        section, sets = config.names.document.get("fit", {}), list[DataSet]()
        if not 0 < len(entries) <= _MOST_SETS:
            raise InputError(
                f"{config.name}: a fit needs from 1 to {_MOST_SETS} sets of data, each under [[fit.data]]. "
                "Or name a file, as in `badcav fit CONFIG DATA --x w --y power --free n_atoms`."
            )
        try:
            starts = starts_of(config, section.get("free", []))
            for k, entry in enumerate(entries):
                sets.append(
                    read_data_set(
                        config, f"fit.data[{k}]", entry, self.source.path.parent, None if k else self.given
                    )
                )
            models = [Model(data, starts) for data in sets]
            compile_for(models[0].config)
            self.problem = Problem(
                models, free_parameters(config, section, starts, models), lambda: self.meter.advance(1)
            )
            self._check()
        except InputError as error:
            error.args += _what_was_read(sets)
            raise error if str(error).startswith(config.name) else error.within(config.name) from None
        self.covariance = np.zeros((len(self.problem.free),) * 2)

    def run(self) -> Fit:
        try:
            return self._run()
        except BadcavError as error:
            error.args += _what_was_read([model.data for model in self.problem.models])
            raise

    def _run(self) -> Fit:
        problem = self.problem
        self.meter.begin("fitting", None, "rounds")
        place = best_fit(problem)
        curvature = Curvature.at(problem, place)
        words.check_effects(problem, place, curvature.jacobian)
        is_scaled = [model.data.errors is None for model in problem.models]
        # With one set and no prior, its scatter does not move the fit.
        is_mixed = len(is_scaled) > 1 or any(math.isfinite(one.prior) for one in problem.free)
        for _ in range(_REWEIGHINGS * any(is_scaled)):
            if problem.reweigh(place, curvature.rank) < _SETTLED or not is_mixed:
                break
            place = problem.solved(place)[1]
        curvature = Curvature.at(problem, place) if any(is_scaled) else curvature
        self.meter.begin("intervals", None, "rounds")
        joint = [direction for direction in curvature.lacking if takes_part(direction).sum() > 1]
        is_lost = np.any([np.zeros(len(place), bool), *map(takes_part, joint)], axis=0)
        ends = intervals(problem, place, curvature, ~is_lost)
        is_open = np.isnan(ends).all(axis=1) & ~is_lost
        loose = [
            is_open * curvature.covariance[k] if curvature.covariance[k, k] else np.eye(len(place))[k]
            for k in np.flatnonzero(is_open)
        ]
        self.place, self.covariance = place, curvature.covariance
        return self._result(
            place, curvature.rank, ends, [*joint, *{tuple(takes_part(one)): one for one in loose}.values()]
        )

    def so_far(self) -> Fit | None:
        """Return the best fit so far, without uncertainties; None if there is none yet."""
        if math.isinf(self.problem.best[0]):
            return None
        place = self.problem.best[1]
        return self._result(place, len(place), None, [])

    def fitted_source(self, fit: Fit) -> ConfigSource:
        """Return the user's config with the fitted values set, ready to be saved.

        Each prior's centre is written out, so that fitting the saved config again gives the same result.
        """
        values = {name: one.value for name, one in fit.parameters.items() if not name.startswith("data.")}
        values |= {
            model.data.x_name: float(np.median(model.data.x))
            for model in self.problem.models
            if model.data.x_name in self._lacking
        }
        priors = [
            (f"fit.priors.{one.name}", {"value": one.centre, "error": one.prior})
            for one in self.problem.free
            if one.name in values and math.isfinite(one.prior)
        ]
        return self.source.changed([*as_settings(self.config, values), *priors])

    def _check(self) -> None:
        problem = self.problem
        needed = len(problem.free) + any(model.data.errors is None for model in problem.models)
        if problem.size < needed:
            raise InputError(
                f"{counted(len(problem.free), 'free parameter')} need at least {needed} rows of data, and "
                f"there are only {problem.size}."
            )
        for k, (model, rows) in enumerate(zip(problem.models, problem.rows, strict=True)):
            values, x = problem.inputs(k, problem.values(problem.start[None]), rows.x[[0, -1]])
            try:
                if "x_offset" not in model.data.own:
                    model.predict(values, x)
            except InputError as error:
                raise error.within(model.data.name) from None

    def _result(self, place: Reals, rank: int, ends: Reals | None, directions: Sequence[Reals]) -> Fit:
        problem, names = self.problem, [one.name for one in self.problem.free]
        undetermined = tuple(
            Undetermined(
                tuple(np.array(names)[takes_part(one)].tolist()), words.direction_words(problem, place, one)
            )
            for one in directions
        )
        lost = {name for one in undetermined for name in one.parameters} if ends is not None else set(names)
        estimates = {
            name: self._estimate(k, place, None if ends is None or name in lost else ends[k])
            for k, name in enumerate(names)
        }
        errors = np.sqrt(np.diag(self.covariance))
        correlations = {
            a: {
                b: None
                if {a, b} & lost or not errors[i] * errors[j]
                else float(self.covariance[i, j] / (errors[i] * errors[j]))
                for j, b in enumerate(names)
            }
            for i, a in enumerate(names)
        }
        chi_squared, freedom = float(np.sum(problem.residuals(place[None]) ** 2)), problem.size - rank
        warnings = []
        if ends is None:
            warnings.append(
                "the fit was interrupted. These are the best values so far, and they have no errors."
            )
        else:
            warnings += [*(one.explanation for one in undetermined), *self._open_ends(place, ends, lost)]
            warnings += words.residual_doubts(problem, place, chi_squared, freedom)
        for text in warnings:
            warn("%s", text)
        values = {name: one.value for name, one in estimates.items() if not name.startswith("data.")}
        compared = tuple(self._compared(k, place) for k in range(len(problem.models)))
        config = change_config(self.config, as_settings(self.config, values))
        return Fit(
            estimates, correlations, chi_squared, freedom, undetermined, compared, tuple(warnings), config
        )

    def _estimate(self, k: int, place: Reals, ends: Reals | None) -> Estimate:
        one = self.problem.free[k]
        value = float(one.value(place[k]))
        if ends is None:
            return Estimate(value, None, (None, None))
        low, high = (None if math.isnan(end) else float(one.value(end)) for end in ends)
        error, reach = (
            math.sqrt(self.covariance[k, k]) * one.slope(place[k]),
            max(abs(end - value) for end in (low, high) if end is not None),
        )
        return Estimate(value, error if reach / _SKEWED < error < _SKEWED * reach else reach, (low, high))

    def _open_ends(self, place: Reals, ends: Reals, lost: set[str]) -> Iterator[str]:
        for k, one in enumerate(self.problem.free):
            for side, (bound, word) in enumerate(((one.low, "lower"), (one.high, "upper"))):
                if one.name in lost or not math.isnan(ends[k, side]):
                    continue
                if abs(one.coordinate(bound) - place[k]) < 0.05 * abs(ends[k, 1 - side] - place[k]):
                    yield (
                        f"{one.name} is at its {word} bound, {bound:g} in SI. Its "
                        "error is only that towards the other side."
                    )
                else:
                    yield (
                        f"the data set no {word} end to the interval of "
                        f"{one.name}{f' before its bound, {bound:g} in SI' if math.isfinite(bound) else ''}."
                    )

    def _compared(self, number: int, place: Reals) -> Compared:
        problem, data = self.problem, self.problem.models[number].data
        x = np.sort(data.x) if data.is_trace else problem.rows[number].x
        model = np.interp(data.x, x, problem.curves(number, place[None], x)[0])
        return Compared(
            data.x,
            data.y,
            model,
            problem.scatter[number] * (1 + 0 * data.y if data.errors is None else data.errors),
            data.source,
        )


def _what_was_read(sets: Sequence[DataSet]) -> tuple[str, ...]:
    """Return a line for each data file, to add to an error: which lines, columns and units were read.

    A wrong column or unit is why most fits fail.
    """
    return tuple(f"\nRead {data.source}." for data in sets if data.source)


def one_data_set(
    file: str | None, x: str | None, y: str | None, free: Sequence[str], more: Mapping[str, Any]
) -> list[tuple[str, object]]:
    """Turn the arguments of `badcav fit CONFIG DATA` into (key, value) settings of the section [fit].

    `x` and `y` say what the columns of `file` hold, and `free` what to fit. `more` holds further keys of
    [[fit.data]], such as `x_unit`.
    """
    own = [name for name in free if name in ("scale", "background", "x_offset")]
    settings: list[tuple[str, object]] = (
        [("fit.free", [name for name in free if name not in own])] if free else []
    )
    if file is None:
        if x or y or own or any(more.values()):
            raise InputError(
                "x, y and the like describe a file of data. Name one after the config, or leave them out."
            )
        return settings
    if not (x and y):
        raise InputError(
            "say what the data's columns hold, as in ", Option("--x"), " w ", Option("--y"), " power."
        )
    return [
        *settings,
        (
            "fit.data",
            [
                {"file": file, "x": x, "y": y, "free": own}
                | {key: value for key, value in more.items() if value}
            ],
        ),
    ]
