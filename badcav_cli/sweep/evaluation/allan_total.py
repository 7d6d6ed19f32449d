"""Compute the Allan deviation of stable states at the averaging time τ, for noise that the laser follows:

    σ² = (linewidth/τ + Σ_p (ω_p σ_p)² + ½ Σ_pq ω_pq² (σ_p²σ_q² + ∫S_p S_q df/2τ))/ω².

σ_p is a source's own Allan deviation at τ, and S_p its spectrum above 1/τ. An index on ω is a derivative by
that source's parameter. The integral is fast noise, which a product mixes down to slow.
"""

import functools

import numpy as np

from badcav_cli.arrays import Integers
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.quantities import AllanDoubt
from badcav_cli.steady.noise.second_order import mixed_down, slow_products, variance_between
from badcav_cli.steady.verdicts.routes import Solved
from badcav_cli.steady.verdicts.solve import Completion
from badcav_cli.sweep.evaluation.changed_states import ChangedStates, curvatures

STRONGEST = 0.1  # the relative change of the photons, up to which the laser answers linearly
_STRONGEST_IF_FAST = 0.5  # the same for the rms of faster noise, over which a mean still averages
FASTEST = 0.2  # the share of the variance that may come from noise faster than the laser's slowest mode

WARNINGS = {
    AllanDoubt.too_fast: (
        "the laser is too slow to follow the noise that matters at this averaging time, so there is no "
        "allan_total. `badcav noise` takes the laser's full response."
    ),
    AllanDoubt.too_strong: (
        f"the technical noise changes the power by over {STRONGEST:.0%}, or quickly by over half. That is "
        "too much for a linear budget, so there is no allan_total."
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
    bends, changes = curvatures(changed, sizes, own["damping"])
    mixed, unfollowed = (
        mixed_down(bends, noises, low, corner).sum(axis=0) / (2 * tau)
        for low in (1 / tau, np.maximum(corner, 1 / tau))
    )
    variance = states["linewidth"] / tau + slow_products(bends, sizes).sum(axis=0) + mixed
    fast = states["linewidth"] / tau / np.maximum(1, 2 * np.pi**2 / 3 * corner * tau) + unfollowed
    power, is_unmeasured = np.sum(changes**2, axis=0), np.zeros(count, bool)
    flutter = np.zeros(count)  # the variance of ln photons from noise that is faster than 1/τ
    for source, noise, moved, size, change in zip(
        section.sources, noises, changed, sizes, changes, strict=True
    ):
        slope = moved.slope(size, own["damping"])
        variance += (slope * size) ** 2
        fast += slope**2 * noise.variance_above(tau, corner)
        flutter += (change / np.where(size > 0, size, 1)) ** 2 * variance_between(noise, 1 / tau, corner)
        is_unmeasured |= source.is_unmeasured(tau)
    doubt = (
        AllanDoubt.too_fast * (fast > FASTEST * variance)
        + AllanDoubt.too_strong * ~((power < STRONGEST**2) & (flutter < _STRONGEST_IF_FAST**2))
        + AllanDoubt.unmeasured * is_unmeasured
    )
    deviation = np.sqrt(variance) / laser.cavities.frequency
    solved.states["allan_total"][chosen] = np.where(doubt, np.nan, deviation)
    solved.states["allan_doubt"][chosen] = doubt
