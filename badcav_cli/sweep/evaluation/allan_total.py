"""Compute the Allan deviation of stable states at the averaging time τ, for noise that the laser follows:

    σ² = (linewidth/τ + Σ (ω′σ_p)² + the higher orders of `steady/noise/second_order.py`)/ω²,

where σ_p is a source's own Allan deviation at τ, and a prime is a derivative by that source's parameter.
"""

import functools

import numpy as np

from badcav_cli.arrays import Integers
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.quantities import AllanDoubt
from badcav_cli.steady.noise.second_order import second_order, third_order, variance_between
from badcav_cli.steady.verdicts.routes import Solved
from badcav_cli.steady.verdicts.solve import Completion
from badcav_cli.sweep.evaluation.changed_states import NEAR_AN_EDGE, ChangedStates, curvatures, stay_stable

STRONGEST = 0.1  # the relative change of the photons, up to which the laser answers linearly
_STRONGEST_IF_FAST = 0.5  # the same for the rms of faster noise, over which a mean still averages
FASTEST = 0.2  # the share of the variance that may come from noise faster than the laser's slowest mode

WARNINGS = {
    AllanDoubt.too_fast: (
        "the laser is too slow to follow the noise that matters at this averaging time, so there is no "
        "allan_total. `badcav noise` takes the laser's full response."
    ),
    AllanDoubt.too_strong: (
        f"the technical noise changes the power by over {STRONGEST:.0%} (quickly, by over half), or can "
        "unsettle the laser. That is too much for a linear budget, so there is no allan_total."
    ),
    AllanDoubt.unmeasured: (
        "the noise that matters at this averaging time lies beyond the rows of its table, so there is no "
        "allan_total. Measure that range, or give it by `white`, `flicker` and `walk`."
    ),
}


def allan_totals(config: Config, places: Values, rows: Integers) -> Completion | None:
    """Return a callback for the solver, which gives stable states their Allan deviation with technical noise.

    It fills in `allan_total`; without [fluctuations] there is no callback, but None. `places` holds a column
    of SI values for each parameter, and `rows` picks the points that are being solved.
    """
    if not (section := config.section(Fluctuations)):
        return None
    return functools.partial(_fill, config, section, {name: values[rows] for name, values in places.items()})


def _fill(config: Config, section: Fluctuations, places: Values, solved: Solved) -> None:
    if not len(chosen := np.flatnonzero(solved.states["linewidth"] > 0)):
        return
    states, count = solved.states[chosen], len(chosen)
    point = states["point"].copy()
    # From here on, each state has a row of its own.
    laser, own, states["point"] = solved.laser.take(point), solved.points[point], np.arange(count)
    at = {name: values[solved.rows[point]] for name, values in places.items()}
    values = config.resolve(at)
    tau = np.zeros(count) + values["averaging_time"]
    corner = np.minimum(states["root_distance"], own["damping"]) / (2 * np.pi)
    noises = [source.fluctuation(values, count) for source in section.sources]
    changed = [ChangedStates(config, at, laser, states, source) for source in section.sources]
    sizes = np.sqrt([noise.variance(tau) for noise in noises]).reshape(-1, count)
    bends, slopes, cubics, changes = curvatures(changed, sizes, own["damping"])
    products, unfollowed = (part.sum(axis=0) for part in second_order(bends, noises, tau, corner))
    quantum, orders = states["linewidth"] / tau, (slopes * sizes) ** 2 + third_order(slopes, cubics, sizes)
    variance = quantum + orders.sum(axis=0) + products
    fast = quantum / np.maximum(1, 2 * np.pi**2 / 3 * corner * tau) + unfollowed
    flutter, is_unmeasured = np.zeros(count), np.zeros(count, bool)  # the first is a variance of ln photons
    is_linear = np.sum(changes**2, axis=0) < STRONGEST**2
    for source, noise, slope, size, change in zip(
        section.sources, noises, slopes, sizes, changes, strict=True
    ):
        fast += slope**2 * noise.variance_above(tau, corner)
        flutter += (change / np.where(size > 0, size, 1)) ** 2 * variance_between(noise, 1 / tau, corner)
        is_unmeasured |= source.is_unmeasured(tau)
        if len(near := np.flatnonzero(is_linear & (states["root_distance"] < NEAR_AN_EDGE * own["damping"]))):
            there = {name: column[near] for name, column in at.items()}
            is_linear[near] = stay_stable(config, there, source, size[near], states["photons"][near])
    doubt = (
        AllanDoubt.too_fast * (fast > FASTEST * variance)
        + AllanDoubt.too_strong * ~(is_linear & (flutter < _STRONGEST_IF_FAST**2))
        + AllanDoubt.unmeasured * is_unmeasured
    )
    deviation = np.sqrt(variance) / laser.cavities.frequency
    solved.states["allan_total"][chosen] = np.where(doubt, np.nan, deviation)
    solved.states["allan_doubt"][chosen] = doubt
