"""Fit the parameters of a config to measured data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.load import change_config
from badcav_cli.config.messages import counted
from badcav_cli.errors import BadcavError, InputError
from badcav_cli.notices import warn
from badcav_cli.studies.config_source import ConfigSource, as_settings
from badcav_cli.studies.fit import warnings as words
from badcav_cli.studies.fit.covariance import Curvature, intervals, takes_part
from badcav_cli.studies.fit.datasets import DataSet, read_data_set
from badcav_cli.studies.fit.fitted_errors import (
    log_normal_names,
    loosely_known,
    shot_covariance,
    uncertainty_settings,
)
from badcav_cli.studies.fit.free_parameters import free_parameters, starts_of
from badcav_cli.studies.fit.models import Model
from badcav_cli.studies.fit.outcome import Compared, Estimate, Fit, Undetermined
from badcav_cli.studies.fit.residuals import Problem
from badcav_cli.studies.fit.search import best_fit, converged
from badcav_cli.studies.fit.weights import reweigh, widen
from badcav_cli.studies.fit.widening import Widening
from badcav_cli.studies.point.point import compile_for
from badcav_cli.sweep.progress import Meter

_MOST_SETS = 50  # of data in one fit; each costs a model of its own
_REWEIGHINGS = 8  # the most rounds in which sets without errors take their scatter from the fit
_USUAL_CURVES = 25  # of each set, that a fit computes for each free parameter
_SETTLED = 0.01  # relative: those rounds end once no scatter changes by more
_SKEWED = 3.0  # an error from the curvature that is so many times its interval says nothing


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
        self.config = self.source.load_with(placeholders)
        config = change_config(
            self.config, [("uncertainty", False)] * ("uncertainty" in self.config.later_passes)
        )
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
            models = [Model(data, starts, self.meter.advance) for data in sets]
            compile_for(models[0].config)
            self.problem = Problem(models, free_parameters(config, section, starts, models))
            self._check()
        except InputError as error:
            error.args += _what_was_read(sets)
            raise error if str(error).startswith(config.name) else error.within(config.name) from None
        self.covariance = np.zeros((len(self.problem.free),) * 2)
        self._logarithmic: set[str] | None = None  # the parameters whose errors are written as log-normal
        self._widenings, self._notes = [Widening()] * len(sets), list[str]()

    def run(self) -> Fit:
        try:
            return self._run()
        except BadcavError as error:
            error.args += _what_was_read([model.data for model in self.problem.models])
            raise

    def _run(self) -> Fit:
        problem = self.problem
        self.meter.begin(
            "fitting", _USUAL_CURVES * len(problem.models) * (1 + len(problem.free)), "curves", "about"
        )
        place = best_fit(problem)
        curvature = Curvature.at(problem, place)
        words.check_effects(problem, place, curvature.jacobian)
        place = self._without_missing_rows()
        # With one set and no prior, a factor on all its errors does not move the fit.
        is_mixed = len(problem.models) > 1 or any(math.isfinite(one.prior) for one in problem.free)
        is_shaped = any(model.data.y_error or model.data.x_error for model in problem.models)
        for _ in range(_REWEIGHINGS):
            if reweigh(problem, place, curvature.rank) < _SETTLED or not (is_mixed or is_shaped):
                break
            place = converged(problem)
        curvature = Curvature.at(problem, place)
        self._widenings = widen(problem, place, curvature.jacobian, curvature.rank)
        if any(one.factor > 1 for one in self._widenings):
            place = converged(problem) if is_mixed else place
            curvature = Curvature.at(problem, place)
        joint = [direction for direction in curvature.lacking if takes_part(direction).sum() > 1]
        is_lost = np.any([np.zeros(len(place), bool), *map(takes_part, joint)], axis=0)
        ends = intervals(problem, place, curvature, ~is_lost)
        is_open = np.isnan(ends).all(axis=1) & ~is_lost
        loose = [
            is_open * curvature.covariance[k] if curvature.covariance[k, k] else np.eye(len(place))[k]
            for k in np.flatnonzero(is_open)
        ]
        self.place, self.covariance = place, curvature.covariance + shot_covariance(problem, place, curvature)
        self._jacobian = curvature.jacobian
        with np.errstate(invalid="ignore"):
            more = np.nan_to_num(np.sqrt(np.diag(self.covariance) / np.diag(curvature.covariance)), nan=1)
        ends = place[:, None] + (ends - place[:, None]) * more[:, None]
        if more.max() > 1.1:
            self._notes.append(
                f"the scatter from shot to shot widens the errors, up to {more.max():.3g} times."
            )
        return self._result(
            place, curvature.rank, ends, [*joint, *{tuple(takes_part(one)): one for one in loose}.values()]
        )

    def _without_missing_rows(self) -> Reals:
        """Converge the fit, and return the best parameters in the fit's scaled coordinates.

        Data points are dropped if the model has no value for them at the best fit, or a small step away from
        it, or if its light pulses there.
        """
        problem, sizes = self.problem, [len(rows.x) for rows in self.problem.rows]
        causes = [""] * len(sizes)
        while True:
            place, left = converged(problem), sum(len(rows.x) for rows in problem.rows)
            steps = 2 * problem.step * np.eye(len(place))
            trials = (place + np.vstack([0 * place, steps, -steps])).clip(*problem.bounds)
            for k, (model, rows) in enumerate(zip(problem.models, problem.rows, strict=True)):
                curves = problem.curves(k, trials if model.is_steady else trials[:1], rows.x)
                values, x = problem.inputs(k, problem.values(place[None]), rows.x)
                pulses = model.pulses(values[0], x[0])
                causes[k] = ", where no state is stable" if pulses.any() else causes[k]
                problem.rows[k] = rows.take(np.isfinite(curves).all(axis=0) & ~pulses)
                kept = len(problem.rows[k].x)
                if kept < sizes[k] and kept <= max(sizes[k] / 2, len(place)) < sizes[k]:
                    raise BadcavError(
                        f"{model.data.name}: the best model has no {model.data.y_name} at most of its rows"
                        f"{causes[k]}. Keep only the others, or start elsewhere."
                    )
            if left == sum(len(rows.x) for rows in problem.rows):
                break
            problem.restart(place)
        for model, rows, size, cause in zip(problem.models, problem.rows, sizes, causes, strict=True):
            if lost := size - len(rows.x):
                self._notes.append(
                    f"{model.data.name}: the model has no {model.data.y_name} at {counted(lost, 'row')}"
                    f"{cause}, which the fit leaves out."
                )
        return place

    def so_far(self) -> Fit | None:
        """Return the best fit so far, without uncertainties; None if there is none yet."""
        if math.isinf(self.problem.best[0]):
            return None
        place = self.problem.best[1]
        return self._result(place, len(place), None, [])

    def fitted_source(self, fit: Fit) -> ConfigSource:
        """Return the user's config with the fitted values and their [uncertainty], ready to be saved.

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
        errors = uncertainty_settings(self.config, fit.parameters, fit.correlations, self._logarithmic)
        return self.source.changed([*as_settings(self.config, values), *priors, *errors])

    def _check(self) -> None:
        problem = self.problem
        needed = len(problem.free) + any(not model.data.has_errors for model in problem.models)
        if problem.size < needed:
            raise InputError(
                f"{counted(len(problem.free), 'free parameter')} need at least {needed} rows of data, and "
                f"there are only {problem.size}."
            )
        for k, (model, rows) in enumerate(zip(problem.models, problem.rows, strict=True)):
            values, x = problem.inputs(k, problem.values(problem.start[None]), rows.x[[0, -1]])
            try:
                if "x_offset" not in model.data.own and not model.data.is_spectrum:
                    model.predict(values, x)
            except InputError as error:
                raise error.within(model.data.name) from None
        words.check_units(problem)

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
        factors = [*(one.factor for one in self._widenings), 1]  # χ² is that of the errors as they were given
        chi_squared = sum(
            float(np.sum(part**2)) * k**2 for part, k in zip(problem.parts(place[None]), factors, strict=True)
        )
        freedom = problem.size - rank
        warnings, self._logarithmic = [], None
        if ends is None:
            warnings.append(
                "the fit was interrupted. These are the best values so far, and they have no errors."
            )
        else:
            self._logarithmic = log_normal_names(problem, place, self.covariance, self._jacobian, estimates)
            warnings += [*(one.explanation for one in undetermined), *self._open_ends(place, ends, lost)]
            warnings += [*self._notes, *words.notes_on_sets(problem, place, self._widenings)]
            if loose := loosely_known(estimates):
                names_of_loose = ", ".join(loose)
                warnings.append(f"the data hardly fix {names_of_loose}, so the config gets no [uncertainty].")
            elif self._logarithmic is None:
                warnings.append(
                    "the parameters trade against each other along a curve that no normal or log-normal "
                    "errors follow, so the config gets no [uncertainty]. Fix one of them, or give it a prior."
                )
        for text in warnings:
            warn("%s", text)
        values = {name: one.value for name, one in estimates.items() if not name.startswith("data.")}
        compared = tuple(self._compared(k, place) for k in range(len(problem.models)))
        settings = [
            *as_settings(self.config, values),
            *uncertainty_settings(self.config, estimates, correlations, self._logarithmic),
        ]
        config = change_config(self.config, settings)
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
        rows, factor = problem.rows[number], self._widenings[number].factor
        x = np.unique(data.x) if data.is_trace or rows.averaging.min() == 1 else rows.x
        curve = problem.curves(number, place[None], x)[0]
        values, shifted = problem.inputs(number, problem.values(place[None]), x)
        model = np.interp(
            data.x, x, np.where(problem.models[number].pulses(values[0], shifted[0]), np.nan, curve)
        )
        errors: Reals = np.interp(data.x, rows.x, rows.errors / rows.averaging)
        if data.errors is not None and not (data.y_error or data.x_error):
            errors = data.errors
        return Compared(data.x, data.y, model, errors * problem.scatter[number] / factor, data.source, factor)


def _what_was_read(sets: Sequence[DataSet]) -> tuple[str, ...]:
    """Return a line for each data file, to add to an error: which lines, columns and units were read.

    A wrong column or unit is why most fits fail.
    """
    return tuple(f"\nRead {data.source}." for data in sets if data.source)
