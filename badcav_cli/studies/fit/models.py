"""Compute what the laser gives for one set of data, at many values of the free parameters at once."""

import copy
import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config.load import change_config
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.config.value_ranges import check_points
from badcav_cli.errors import BadcavError, InputError
from badcav_cli.quantities import LIGHT, PER_STATE, PER_STEP, QUANTITIES
from badcav_cli.solver_records import Status
from badcav_cli.steady.domains import Domain
from badcav_cli.studies.fit.datasets import DataSet
from badcav_cli.studies.fit.spectra import check_spectrum, spectrum_at
from badcav_cli.sweep.evaluation.light_at_times import quantity_in_time
from badcav_cli.sweep.evaluation.mean_of_shots import light_of_shots
from badcav_cli.sweep.evaluation.one_quantity import of_brightest, options_for
from badcav_cli.sweep.evaluation.scattered_points import Arrays, evaluate, with_parameters

_FIRST_OTHER_SEED = 2**40  # far from any seed that a user types


class Model:
    """A model predicts the y of one set of data from the free parameters of the laser.

    In its methods, `values` (trials, parameters) holds trial values in SI of the parameters in `names`, and x
    (trials, data points) holds the data's x for each trial.
    """

    def __init__(self, data: DataSet, starts: dict[str, float], progress: Callable[[int], object]) -> None:
        """Prepare the model of `data`. `progress` is called with the number of curves just computed."""
        self._progress = progress
        self.data, self.names = data, [name for name in starts if name not in (*data.fixed, data.x_name)]
        self.config = with_parameters(data.config, {name: starts[name] for name in self.names})
        # A `field` keeps its small quadratic shift, even if its splitting is replaced.
        acting = self.config.sources(
            [*self.config.read_by_laser, *self.config.names.words_in("sequence")]
        ) - {"field"}
        for name in self.names:
            rivals = data.config.names.clashing(name) if name in data.config.names.keys else []
            for lost in ({*rivals} | data.config.sources([name]) - acting) & data.fixed:
                problem = f"a data set sets {lost}, which the free {name} would replace."
                raise InputError(f"{problem} Free the parameter that it sets, or set the one that is free.")
        self.config.require_fixed(except_for=(*self.names, data.x_name))
        self.is_steady = data.y_name in (*PER_STATE, *LIGHT) and not data.is_trace
        self.trace = functools.lru_cache(maxsize=64)(self._trace)
        # A search asks for the same trial several times, and each costs a run for every row.
        self._in_time = functools.lru_cache(maxsize=64)(
            lambda trial: self._at_points(*np.split(np.array([trial]), [len(self.names)], axis=1))[0]
        )
        self.shots = functools.lru_cache(maxsize=2)(self._shots)

    def __call__(self, values: Reals, x: Reals) -> Reals:
        """Predict y at `x` (trials, data points) for the parameters' SI `values` (trials, parameters).

        y has the shape of x. It is NaN where the quantity has no value, and for a trial that cannot be
        computed.
        """
        if len(values) > 1 and not self.is_steady:  # each is slow, and they share no work
            return self._one_by_one(values, x)
        try:
            found = self.predict(values, x)
        except (BadcavError, np.linalg.LinAlgError):
            if len(values) > 1:
                return self._one_by_one(values, x)
            found = np.full(x.shape, np.nan)
        self._progress(len(values))
        return found

    def _one_by_one(self, values: Reals, x: Reals) -> Reals:
        return np.vstack([self(one[None], row[None]) for one, row in zip(values, x, strict=True)])

    def predict(self, values: Reals, x: Reals) -> Reals:
        """Predict y at `x` (trials, data points) for the parameters' SI `values` (trials, parameters).

        y has the shape of x. Unlike a call of the model, this raises an error if a trial cannot be computed.
        """
        name = self.data.y_name
        if self.data.is_spectrum:
            each = (dict(zip(self.names, one, strict=True)) for one in values)
            return np.array(
                [spectrum_at(self.config, at, name, row) for at, row in zip(each, x, strict=True)]
            )
        if self.data.is_trace:
            return np.array(
                [
                    self.trace(tuple(one), _rounded_up(row[-1]))[0](row)
                    for one, row in zip(values, x, strict=True)
                ]
            )
        if not self.is_steady:
            return np.array([self._in_time((*one, *row)) for one, row in zip(values, x, strict=True)])
        return self._at_points(values, x)

    def _at_points(self, values: Reals, x: Reals) -> Reals:
        name = self.data.y_name
        trials, places = np.unique(np.hstack([values, x]), axis=0, return_inverse=True)
        arrays = self.arrays(*np.split(trials, [values.shape[1]], axis=1))
        found = arrays[name][..., self.data.step] if name in PER_STEP else arrays[name]
        found = of_brightest(arrays, found) if name in PER_STATE else found
        if name in ("power", "photons", "peak_power", "peak_photons", "pulse_emitted"):
            # No state, or no pulse, means no light. A failure means that the light is not known.
            is_known = arrays["status"] != Status.FAILED if self.is_steady else arrays["pulse_run"] > 0
            found = np.where(is_known, np.nan_to_num(found), np.nan)
        return np.asarray(found)[places.ravel()]

    def arrays(self, values: Reals, x: Reals, names: Sequence[str] = ()) -> Arrays:
        columns = {name: column[:, None] for name, column in zip(self.names, values.T, strict=True)}
        options = options_for([self.data.y_name, *names]) if self.is_steady else None
        return evaluate(self.config, columns | {self.data.x_name: x}, options)

    def doubts(self, values: Reals, x: Reals) -> Iterator[str]:
        """Yield warnings of data points where the model is unreliable, as where two states are stable.

        `values` are the free parameters and `x` the data's x, both one-dimensional and in SI. A spectrum of
        noise that the model cannot give there is refused.
        """

        def where(marked: np.ndarray, what: str) -> Iterator[str]:
            if marked.any():
                span = f"{self.data.x_name} from {x[marked].min():.4g} to {x[marked].max():.4g} in SI"
                yield f"{self.data.name}: at {marked.sum():,} of its points, with {span}, {what}."

        if self.data.is_spectrum:
            check_spectrum(self.config, dict(zip(self.names, values, strict=True)), self.data.name)
            return
        if self.data.is_trace:
            end = self.trace(tuple(values), _rounded_up(x[-1]))[1]
            yield from where(x > end * (1 + 1e-6), "the sequence is over, and the model holds its last value")
            return
        if not self.is_steady:
            return
        yield from where(
            self.arrays(values[None], x[None])["domain"][0] == Domain.V,
            "the model has more than one stable state, and the brightest is used",
        )

    def pulses(self, values: Reals, x: Reals) -> Flags:
        """Mark the data points `x` at which the light never settles, at the free parameters' SI `values`.

        An unstable state guides the search there, but says little of the light: the mean power can be ten
        times its own. Only the state's roots, which describe that instability, can be fitted.
        """
        if not self.is_steady or QUANTITIES[self.data.y_name].option == "modes":
            return np.zeros(len(x), bool)
        arrays = self.arrays(values[None], x[None])
        return np.asarray((arrays["domain"][0] > Domain.none) & (arrays["unstable"][0] != 0).all(axis=-1))

    def _trace(self, values: tuple[float, ...], duration: float) -> tuple[Callable[[Reals], Reals], float]:
        at = dict(zip(self.names, values, strict=True))
        check_points(self.config, self.config.place(at))
        if not duration and "sequence" not in self.config.runs_in_time:
            raise InputError(
                f"{self.data.name}: all its times lie before the run starts. Free its `x_offset`."
            )
        if self.data.shots:
            times, *shots = self.shots(values, duration)
            mean = np.mean(shots, axis=0)
            return lambda x: np.asarray(np.interp(x, times, mean, left=0)), times[-1]
        return quantity_in_time(self.config, at, self.data.y_name, duration)

    def each_shot(self, values: Reals, x: Reals) -> Reals:
        """Return the photons or power of each run with noise (shot) that the model averages: (shots, len(x)).

        `values` is one set of the free parameters in SI, and `x` holds the times in s.
        """
        times, *shots = self.shots(tuple(values), _rounded_up(x[-1]))
        return np.array([np.interp(x, times, shot, left=0) for shot in shots])

    @property
    def has_shots_at_rows(self) -> bool:
        """Tell whether each data point is predicted from runs with noise, as the config's [shots] sets them.

        That needs data whose x is a parameter, and whose y comes from an integration in time.
        """
        section = self.config.section(ShotsSection)
        return bool(section and section.count) and self.data.varies_parameter and not self.is_steady

    def with_other_seeds(self, values: Reals, x: Reals, count: int) -> Reals:
        """Predict y at `x` with `count` other random seeds for the runs with noise: (count, len(x)).

        `values` is one set of the free parameters in SI. The rows' scatter is the model's sampling error.
        """
        others = [copy.copy(self) for _ in range(count)]
        for seed, other in enumerate(others, start=_FIRST_OTHER_SEED):
            other.config = change_config(self.config, [("shots.seed", seed)])
        return np.vstack([other._at_points(values[None], x[None]) for other in others])

    def _shots(self, values: tuple[float, ...], duration: float) -> Reals:
        at = dict(zip(self.names, values, strict=True))
        return light_of_shots(self.config, at, self.data.y_name, duration, self.data.shots)


def _rounded_up(duration: float) -> float:
    """Round the duration (s) of a simulated time trace up to a power of √2.

    Small changes of the data's fitted time offset then leave the simulation and its discretisation unchanged,
    so that χ² stays smooth.
    """
    return float(2 ** (math.ceil(2 * math.log2(duration)) / 2)) if duration > 0 else 0.0
