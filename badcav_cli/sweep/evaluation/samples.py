"""Solve the laser at random draws ("samples") of the parameters that have errors in [uncertainty].

Every point of a sweep uses the same draws, so that probabilities and error bars vary smoothly over the grid.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy

from badcav_cli.arrays import Flags, Integers, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.sections.questions.uncertainty import Uncertainty
from badcav_cli.config.value_ranges import in_range, scattered
from badcav_cli.quantities import BANDED, BANDS, LIGHT, QUANTITIES
from badcav_cli.results.sweep_result import BAND_ROW, POINT_ROW, Chunk
from badcav_cli.solver_records import SolverOptions, Status
from badcav_cli.steady.verdicts.solve import points_at_once
from badcav_cli.sweep.evaluation.one_quantity import options_for
from badcav_cli.sweep.evaluation.points import verdicts_at

Found = dict[str, Reals]
CENTRAL = (0.158655, 0.841345)  # the quantiles of a normal distribution at ±1σ
MOST_MISSING = 0.1  # of the samples; if more lack a number, the rest no longer tell its interval
_SCOUTS = 14  # samples of the bulk, and as many of the outermost, which tell whether a verdict is in question
_VERDICT = ("domain", "zero_field_unstable", "n_states")


@functools.lru_cache(maxsize=4)
def normals_of(section: Uncertainty) -> Reals:
    """Return correlated, standard normal samples (samples, parameters), from scrambled Sobol points."""
    size = len(section.correlations)
    shares = scipy.stats.qmc.Sobol(size, seed=0).random_base2(math.ceil(math.log2(section.samples)))
    factor = np.linalg.cholesky(section.correlations + 2e-9 * np.eye(size))  # so that ±1 is allowed
    return np.asarray(scipy.special.ndtri(shares[: section.samples]) @ factor.T)


def solve_samples(config: Config, places: Values, normals: Reals, names: Sequence[str] = ()) -> Found:
    """Solve the laser with its uncertain parameters displaced at random, and return a dict of arrays.

    `places` holds the nominal values, and broadcasts against the standard normal draws `normals` (…,
    parameters). Each array has the shape (…). They are the class of stability ("domain"), counts of states
    and of unstable roots, "stable" (1 if any state is, else 0), and the quantities `names` of a stable
    state: of several, the one most like the brightest at the nominal values. A draw that is out of range or
    cannot be solved gives NaN.
    """
    section = config.section(Uncertainty)
    assert section
    moved = scattered(config, section.scatter, places, normals)
    shape = np.broadcast_shapes(*(column.shape for column in moved.values()))
    columns = {name: np.broadcast_to(column, shape).ravel() for name, column in moved.items()}
    found = {name: np.full(math.prod(shape), np.nan) for name in (*_VERDICT, "unstable", "stable", *names)}
    allowed, options = np.flatnonzero(in_range(config, config.resolve(columns))), options_for(list(names))
    first = {name: column[allowed[0]] for name, column in columns.items()} if len(allowed) else None
    step = max(points_at_once(config.laser(first), options), 16) if first else 1
    nominal = functools.cache(lambda: _brightest(config, places, shape))
    for batch in (allowed[k : k + step] for k in range(0, len(allowed), step)):
        for rows, _, verdicts in verdicts_at(
            config, {name: columns[name][batch] for name in columns}, options
        ):
            points, states, rows = verdicts.points, verdicts.states, batch[rows]
            stable = states[states["unstable"] == 0]
            if names and len(np.unique(stable["point"])) < len(stable):
                shift, photons = (column[rows[stable["point"]]] for column in nominal())
                apart = np.abs(stable["shift"] - shift) / points["damping"][stable["point"]]
                apart += np.abs(np.log(stable["photons"] / photons))
                stable = stable[np.lexsort((stable["shift"], stable["photons"], -np.nan_to_num(apart)))]
            own = {name: points[name] for name in (*_VERDICT, *LIGHT)}
            own["unstable"] = np.bincount(states["point"], states["unstable"], len(points))
            own["stable"] = np.bincount(stable["point"], minlength=len(points)) > 0
            for name, array in found.items():
                if name in own:
                    array[rows] = np.where(points["status"] == Status.OK, own[name], np.nan)
                else:
                    array[rows[stable["point"]]] = stable[name]  # the last of a point counts
    return {name: array.reshape(shape) for name, array in found.items()}


def _brightest(config: Config, places: Values, shape: tuple[int, ...]) -> list[Reals]:
    """Return (shift, photons) of the brightest stable state at `places`, or NaN, spread flat over `shape`."""
    own = np.broadcast_shapes(*(column.shape for column in places.values()))
    found, columns = (
        np.full((2, math.prod(own)), np.nan),
        {name: np.broadcast_to(column, own).ravel() for name, column in places.items()},
    )
    for rows, _, verdicts in verdicts_at(config, columns, SolverOptions(noise=False)):
        stable = np.sort(verdicts.states[verdicts.states["unstable"] == 0], order=["photons", "shift"])
        found[:, rows[stable["point"]]] = stable["shift"], stable["photons"]
    return [np.broadcast_to(row.reshape(own), shape).ravel() for row in found]


def banded_quantities(config: Config) -> list[str]:
    """Return the names of the quantities, such as "power", that get error bars from [uncertainty]."""
    options = {"", *config.names.document, *(["light"] if config.solver_options.light else [])}
    return [name for name in BANDED if QUANTITIES[name].option in options]


def with_a_number(found: Found, name: str) -> Reals | None:
    """Return the finite values of quantity `name` over random draws of the parameters; None if 10% lack one.

    `found` maps names to arrays over the draws. Only draws with a stable state count or, for a quantity of
    the detected light, all that could be solved.
    """
    values = found[name][np.isfinite(found["stable"]) if name in LIGHT else found["stable"] == 1]
    known = values[np.isfinite(values)]
    return known if len(known) > max(1, (1 - MOST_MISSING) * len(values)) else None


def compute_chances(config: Config, ids: Integers, places: Values, with_bands: bool) -> Chunk:
    """Return each point's probability of having a stable state, given the errors in [uncertainty].

    `ids` number the points, and `places` holds their values on each axis. `with_bands` adds the central 68%
    intervals of quantities such as the power. Without it, a point's other random draws are skipped if a few
    typical and extreme ones all have the same class of stability.
    """
    section = config.section(Uncertainty)
    assert section
    normals, names = normals_of(section), banded_quantities(config) if with_bands else []
    at = {name: column[:, None] for name, column in places.items()}
    is_scout = np.ones(len(normals), bool) if with_bands else _scouts(normals)
    found = solve_samples(config, at, np.tile(normals[is_scout], (len(ids), 1, 1)), names)
    stable = np.repeat(np.fmax.reduce(found["stable"], axis=1)[:, None], len(normals), axis=1)
    stable[:, is_scout] = found["stable"]
    is_open = np.fmax.reduce(found["domain"], axis=1) != np.fmin.reduce(found["domain"], axis=1)
    if is_open.any() and not with_bands:
        at, rest = {name: column[is_open] for name, column in at.items()}, normals[~is_scout]
        more = solve_samples(config, at, np.tile(rest, (is_open.sum(), 1, 1)))
        stable[np.ix_(is_open, ~is_scout)] = more["stable"]
    points, bands = np.zeros(len(ids), POINT_ROW), np.full(len(ids) * with_bands, np.nan, BAND_ROW)
    points["id"], points["sample_count"] = ids, np.isfinite(stable).sum(axis=1)
    points["stable_chance"] = chance_of(config, places, normals, stable)
    for k, name in ((k, name) for k in range(len(bands)) for name in names):
        if (values := with_a_number({key: array[k] for key, array in found.items()}, name)) is not None:
            bands[list(BANDS[name])][k] = tuple(np.quantile(values, CENTRAL))
    return Chunk(points, bands)


def chance_of(config: Config, places: Values, normals: Reals, stable: Reals) -> Reals:
    """Return each point's probability of a stable state: the share of its random draws that have one.

    `stable` (points, draws) is 1, 0, or NaN for an unsolved draw. `places` are the nominal parameters, and
    `normals` the standard normal draws. A point gets NaN if 10% or more of its in-range draws are unsolved.
    """
    section = config.section(Uncertainty)
    assert section
    moved = scattered(
        config, section.scatter, {name: column[:, None] for name, column in places.items()}, normals
    )
    allowed = np.broadcast_to(in_range(config, config.resolve(moved)), stable.shape).sum(axis=1)
    known = np.isfinite(stable).sum(axis=1)
    return np.where(known > (1 - MOST_MISSING) * allowed, np.nansum(stable, axis=1) / known.clip(1), np.nan)


def _scouts(normals: Reals) -> Flags:
    """Return a mask of the few random draws to solve first, to see whether a point's stability is in doubt.

    `normals` (draws, parameters) are standard normal. The mask has the first few draws, which are typical;
    those furthest from the centre; and each parameter's lowest and highest.
    """
    outermost = np.argsort(np.sum(normals**2, axis=1))[-_SCOUTS:]
    extremes = [*normals.argmin(axis=0), *normals.argmax(axis=0)]
    return np.isin(np.arange(len(normals)), [*range(_SCOUTS), *outermost, *extremes])
