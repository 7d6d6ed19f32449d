"""Compute what the laser gives for one set of data, at many values of the free parameters at once."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.value_ranges import check_points
from badcav_cli.errors import BadcavError, InputError
from badcav_cli.quantities import LIGHT, PER_STATE, PER_STEP, QUANTITIES
from badcav_cli.solver_records import Status
from badcav_cli.steady.domains import Domain
from badcav_cli.studies.fit.datasets import DataSet
from badcav_cli.sweep.evaluation.light_at_times import quantity_in_time
from badcav_cli.sweep.evaluation.one_quantity import of_brightest, options_for
from badcav_cli.sweep.evaluation.scattered_points import Arrays, evaluate, with_parameters


class Model:
    """A model predicts the y of one set of data from the free parameters of the laser.

    In its methods, `values` (trials, parameters) holds trial values in SI of the parameters in `names`, and x
    (trials, data points) holds the data's x for each trial.
    """

    def __init__(self, data: DataSet, starts: dict[str, float]) -> None:
        self.data, self.names = data, [name for name in starts if name not in (*data.fixed, data.x_name)]
        self.config = with_parameters(data.config, {name: starts[name] for name in self.names})
        self.config.require_fixed(except_for=(*self.names, data.x_name))
        self.is_steady = data.y_name in (*PER_STATE, *LIGHT) and not data.is_trace
        self.trace = functools.lru_cache(maxsize=64)(self._trace)

    def __call__(self, values: Reals, x: Reals) -> Reals:
        """Predict y at `x` (trials, data points) for the parameters' SI `values` (trials, parameters).

        y has the shape of x. It is NaN where the quantity has no value, and for a trial that cannot be
        computed.
        """
        try:
            return self.predict(values, x)
        except (BadcavError, np.linalg.LinAlgError):
            if len(values) == 1:
                return np.full(x.shape, np.nan)
            return np.vstack([self(one[None], row[None]) for one, row in zip(values, x, strict=True)])

    def predict(self, values: Reals, x: Reals) -> Reals:
        """Predict y at `x` (trials, data points) for the parameters' SI `values` (trials, parameters).

        y has the shape of x. Unlike a call of the model, this raises an error if a trial cannot be computed.
        """
        name = self.data.y_name
        if self.data.is_trace:
            return np.array(
                [
                    self.trace(tuple(one), _rounded_up(row[-1]))[0](row)
                    for one, row in zip(values, x, strict=True)
                ]
            )
        trials, places = np.unique(np.hstack([values, x]), axis=0, return_inverse=True)
        arrays = self.arrays(*np.split(trials, [values.shape[1]], axis=1))
        found = arrays[name][..., self.data.step] if name in PER_STEP else arrays[name]
        found = of_brightest(arrays, found) if name in PER_STATE else found
        is_light = name in ("power", "photons", "peak_power", "peak_photons", "pulse_emitted")
        return np.asarray(np.nan_to_num(found) if is_light else found)[places.ravel()]

    def arrays(self, values: Reals, x: Reals, names: Sequence[str] = ()) -> Arrays:
        columns = {name: column[:, None] for name, column in zip(self.names, values.T, strict=True)}
        options = options_for([self.data.y_name, *names]) if self.is_steady else None
        return evaluate(self.config, columns | {self.data.x_name: x}, options)

    def doubts(self, values: Reals, x: Reals) -> Iterator[str]:
        """Yield warnings of data points where the model is unreliable, as where no state is stable.

        `values` are the free parameters and `x` the data's x, both one-dimensional and in SI.
        """

        def where(marked: np.ndarray, what: str) -> Iterator[str]:
            if marked.any():
                span = f"{self.data.x_name} from {x[marked].min():.4g} to {x[marked].max():.4g} in SI"
                yield f"{self.data.name}: at {marked.sum():,} of its points, with {span}, {what}."

        if self.data.is_trace:
            end = self.trace(tuple(values), _rounded_up(x[-1]))[1]
            yield from where(x > end * (1 + 1e-6), "the sequence is over, and the model holds its last value")
            return
        arrays = {name: array[0] for name, array in self.arrays(values[None], x[None]).items()}
        is_missing = np.isnan(self.predict(values[None], x[None])[0])
        yield from where(is_missing, f"the model has no {self.data.y_name}, and is taken to be 0")
        if not self.is_steady:
            yield from where(
                arrays.get("needs_noise", 0 * x) == 1, "noise would change the sequence's result"
            )
            yield from where(arrays.get("pulse_run", 1 + 0 * x) == 0, "the run in time has failed")
            return
        stable, domain = np.sum(arrays["unstable"] == 0, axis=-1), arrays["domain"]
        yield from where(
            (stable == 0) & (domain > Domain.none),
            "the model has no stable state. The brightest unstable one is used, but real light pulses there",
        )
        yield from where(
            domain == Domain.V, "the model has more than one stable state, and the brightest is used"
        )
        yield from where(arrays["status"] == Status.FAILED, "the model has no verdict")
        for flag in ("doubt", "allan_doubt")[: 1 + (self.data.y_name == "allan_total")]:
            if QUANTITIES[self.data.y_name].rests_on_linear_noise:
                yield from where(
                    of_brightest(arrays, arrays[flag]) > 0, "the linear theory of the noise is in doubt"
                )

    def _trace(self, values: tuple[float, ...], duration: float) -> tuple[Callable[[Reals], Reals], float]:
        at = dict(zip(self.names, values, strict=True))
        check_points(self.config, self.config.place(at))
        if not duration and "sequence" not in self.config.runs_in_time:
            raise InputError(
                f"{self.data.name}: all its times lie before the run starts. Free its `x_offset`."
            )
        return quantity_in_time(self.config, at, self.data.y_name, duration)


def _rounded_up(duration: float) -> float:
    """Round a duration (s) up to a power of √2.

    Small changes of the fitted `x_offset` then leave the run in time as it is, with the same time steps and
    the same classes of atoms (groups with one shift), so that χ² stays smooth.
    """
    return float(2 ** (math.ceil(2 * math.log2(duration)) / 2)) if duration > 0 else 0.0
