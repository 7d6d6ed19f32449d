"""Compute the Allan deviation of stable states at the averaging time τ, for noise that the laser follows:

    σ² = (linewidth/τ + Σ (dω/dp)² σ_p²(τ))/ω²,

where σ_p is a source's own Allan deviation. It costs one value of the gain for each source.
"""

import functools
from collections.abc import Iterator

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Range, Values
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.config.tuning import source_tuning
from badcav_cli.physics.cavity import take_cavities
from badcav_cli.quantities import AllanDoubt
from badcav_cli.steady.noise.modulation import displacement
from badcav_cli.steady.verdicts.routes import Solved
from badcav_cli.steady.verdicts.solve import Completion

STRONGEST = 0.1  # the relative change of the photons, up to which the laser answers linearly
_FASTEST = 0.2  # the share of the variance that may come from noise faster than the laser's slowest mode
# A finite difference changes the laser by this share; curvature and rounding then each leave five digits.
_STEP = 2e-6
_SLOW = 1e-5  # of the atoms' linewidth: a slower rate changes by as much as one of this size would

WARNINGS = {
    AllanDoubt.too_fast: (
        "the laser is too slow to follow the noise that matters at this averaging time, so allan_total is "
        "only "
        "a rough guide. `badcav noise` takes the laser's full response."
    ),
    AllanDoubt.too_strong: (
        f"the technical noise changes the power by over {STRONGEST:.0%}, which is too much for a linear "
        "budget."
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
    slopes, before = (
        laser.linearised(states).gains.T,
        laser.medium.nearby_susceptibility(laser.medium, states),
    )
    corner = np.minimum(states["root_distance"], own["damping"]) / (2 * np.pi)

    def gain_per_unit(name: str, size: Reals) -> Complexes:
        steps, change = _steps(config, at, name, size, own["damping"]), np.zeros(count, complex)
        for rows, other in config.lasers(at, {name: steps}):
            same, part = (laser if len(rows) == count else laser.take(rows)), states[rows]
            part["point"], new, old = (
                np.arange(len(rows)),
                other.cavities,
                take_cavities(laser.cavities, rows),
            )
            cavity = (new.kappa - old.kappa) / 2 + 1j * (new.detuning - old.detuning)
            change[rows] = same.medium.nearby_susceptibility(other.medium, part) - before[rows] - cavity
        return np.asarray(change / np.where(steps != 0, steps, np.inf), complex)

    variance, power = states["linewidth"] / tau, np.zeros(count)
    fast = variance / np.maximum(1, 2 * np.pi**2 / 3 * corner * tau)
    for source in section.sources:
        noise = source.fluctuation(values, count)
        size = np.sqrt(noise.variance(tau))
        line, cavity, _ = source_tuning(config, values, source)
        gain = -1j * cavity + (0 if source.tunes else gain_per_unit(source.name, size))
        shift, photons = displacement(laser.cavities, laser.cavities, states["photons"], slopes, gain)
        variance = variance + ((shift + line) * size) ** 2
        fast += (shift + line) ** 2 * noise.variance_above(tau, corner)
        power += (photons / states["photons"] * size) ** 2
    solved.states["allan_total"][chosen] = np.sqrt(variance) / laser.cavities.frequency
    solved.states["allan_doubt"][chosen] = AllanDoubt.too_fast * (
        fast > _FASTEST * variance
    ) + AllanDoubt.too_strong * (power > STRONGEST**2)


def _steps(config: Config, at: Values, name: str, size: Reals, linewidth: Reals) -> Reals:
    """Return a finite-difference step of the noisy parameter `name`, in SI, at each of the points `at`.

    The steps change the laser very little, keep it within its allowed ranges, and are no larger than the
    noise, `size`. A rate near zero is measured against the atoms' `linewidth` (s⁻¹).
    """
    old, steps = list(_numbers(config, config.resolve(at))), size
    for _ in range(2):  # twice, since a step as large as the noise may be far from linear
        change, is_allowed = np.zeros(len(size)), np.ones(len(size), bool)
        new = _numbers(config, config.resolve(at, {name: steps}))
        for (start, is_rate, limits), (end, _, _) in zip(old, new, strict=True):
            natural = linewidth if is_rate else 1.0
            least = np.where(
                (start == 0) | (limits in (Range.ANY, Range.UNIT)), natural, _SLOW * linewidth * is_rate
            )
            change = np.maximum(
                change, np.nan_to_num(np.abs(end - start) / np.maximum(np.abs(start), least), nan=1.0)
            )
            is_allowed &= limits.holds(end) & np.isfinite(end)
        steps = steps * _STEP / np.maximum(change, _STEP)
    return np.where(is_allowed, steps, -steps)


def _numbers(config: Config, values: Values) -> Iterator[tuple[Reals, bool, Range]]:
    """Yield (its value at each point, whether it is a rate, its allowed range) for each input of the laser.

    The inputs are the config's keys and expressions, evaluated for these `values` of the parameters.
    """
    for key, parameter in config.names.keys.items():
        if key in values:
            yield values[key], parameter.kind.rate, parameter.kind.range
    for expression in config.expressions_of_laser:
        if expression.names:
            yield expression(values), expression.kind.rate, expression.kind.range
