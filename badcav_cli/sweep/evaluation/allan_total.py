"""Compute the Allan deviation of stable states at the averaging time τ, for noise that the laser follows:

    σ² = (linewidth/τ + Σ (ω′σ_p)² + ½(ω″σ_p²)²)/ω²,

where σ_p is a source's own Allan deviation at τ, and a prime is a derivative by that source's parameter.
"""

import functools
from collections.abc import Iterator

import numpy as np

from badcav_cli.arrays import Complexes, Flags, Integers, Reals, Records
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Range, Values
from badcav_cli.config.sections.questions.fluctuations import Fluctuations, Source
from badcav_cli.config.tuning import source_tuning
from badcav_cli.config.value_ranges import in_range
from badcav_cli.quantities import AllanDoubt
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.noise.modulation import displacement
from badcav_cli.steady.verdicts.routes import Solved
from badcav_cli.steady.verdicts.solve import Completion

STRONGEST = 0.1  # the relative change of the photons, up to which the laser answers linearly
_FASTEST = 0.2  # the share of the variance that may come from noise faster than the laser's slowest mode
# A finite difference changes the laser by this share; curvature and rounding then each leave five digits.
_STEP = 2e-6
_NEWTON_STEPS = 3  # to a state in a changed laser; each gains a power of the change
_SLOW = 1e-5  # of the atoms' linewidth: a slower rate changes by as much as one of this size would

WARNINGS = {
    AllanDoubt.too_fast: (
        "the laser is too slow to follow the noise that matters at this averaging time, so there is no "
        "allan_total. `badcav noise` takes the laser's full response."
    ),
    AllanDoubt.too_strong: (
        f"the technical noise changes the power by over {STRONGEST:.0%}, which is too much for a linear "
        "budget. So there is no allan_total."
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
    variance, power, is_unmeasured = states["linewidth"] / tau, np.zeros(count), np.zeros(count, bool)
    fast = variance / np.maximum(1, 2 * np.pi**2 / 3 * corner * tau)
    for source in section.sources:
        noise = source.fluctuation(values, count)
        size = np.sqrt(noise.variance(tau))
        moved = ChangedStates(config, at, laser, states, source)
        slope, (bend, change) = moved.slope(size, own["damping"]), moved.bend(size)
        variance = variance + (slope * size) ** 2 + (bend * size**2) ** 2 / 2
        fast += slope**2 * noise.variance_above(tau, corner)
        power += change**2
        is_unmeasured |= source.is_unmeasured(tau)
    doubt = (
        AllanDoubt.too_fast * (fast > _FASTEST * variance)
        + AllanDoubt.too_strong * ~(power < STRONGEST**2)
        + AllanDoubt.unmeasured * is_unmeasured
    )
    deviation = np.sqrt(variance) / laser.cavities.frequency
    solved.states["allan_total"][chosen] = np.where(doubt, np.nan, deviation)
    solved.states["allan_doubt"][chosen] = doubt


class ChangedStates:
    """Computes how stable states' frequencies and photon numbers change with one noisy parameter.

    The lasers are free-running, without a probe. State k belongs to laser k of the batch `laser`, whose
    parameter values are entry k of the arrays in `at`.
    """

    def __init__(self, config: Config, at: Values, laser: Laser, states: Records, source: Source) -> None:
        self._config, self._at, self._laser, self._states, self._source = config, at, laser, states, source
        self._slopes = laser.linearised(states).gains.T
        self._tuning = source_tuning(config, config.resolve(at), source)
        self._residue = self._gain(states, np.zeros(len(states)))  # what rounding leaves of g = 0

    def slope(self, size: Reals, linewidth: Reals) -> Reals:
        """Return dω/dp for each state, where ω is the light's frequency (s⁻¹) and p the noisy parameter.

        The noise's `size`, in p's SI unit, and the atoms' `linewidth` (s⁻¹) set the finite-difference step.
        """
        gain = -1j * self._tuning.cavity + 0 * size
        if not self._source.tunes:
            steps = _steps(self._config, self._at, self._source.name, size, linewidth)
            gain += (self._gain(self._states, steps) - self._residue) / np.where(steps != 0, steps, np.inf)
        return np.asarray(self._displacement(gain)[0] + self._tuning.line)

    def bend(self, size: Reals) -> tuple[Reals, Reals]:
        """Return (d²ω/dp², the larger |Δ ln photons|) for each state, from solving it at p ± `size`.

        ω is the light's frequency (s⁻¹), and p the noisy parameter. If one side is outside p's allowed range,
        a double step to the other replaces it. NaN means that the state could not be followed so far.
        """
        up, down = self._is_allowed(size), self._is_allowed(-size)
        steps = np.array([np.where(up, 1, -2), np.where(down, -1, 2)]) * size
        is_known = self._is_allowed(steps[0]) & self._is_allowed(steps[1])
        steps *= is_known
        shifts, changes = np.swapaxes([self._moved(side) for side in steps], 0, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            bend = 2 * np.diff(shifts / steps, axis=0)[0] / np.diff(steps, axis=0)[0]
            change = np.abs(changes * size / steps).max(axis=0)
        return np.where(size > 0, bend, 0.0), np.where(size > 0, change, 0.0)

    def _moved(self, steps: Reals) -> tuple[Reals, Reals]:
        """Return each state's (Δ frequency in s⁻¹, Δ ln photons) if the noisy parameter moves by `steps`."""
        states, photons = self._states.copy(), self._states["photons"]
        values = self._config.resolve(self._at, {} if self._source.tunes else {self._source.name: steps})
        there = source_tuning(self._config, values, self._source)
        line, cavity, _ = (steps * (one + other) / 2 for one, other in zip(self._tuning, there, strict=True))
        for _ in range(_NEWTON_STEPS):
            gain = self._gain(states, steps * (not self._source.tunes)) - self._residue - 1j * cavity
            shift, more = self._displacement(gain)
            states["shift"] += shift
            states["photons"] = np.clip(states["photons"] + more, photons / 2, 2 * photons)
        return states["shift"] - self._states["shift"] + line, np.log(states["photons"] / photons)

    def _gain(self, states: Records, steps: Reals) -> Complexes:
        """Return the field's complex net gain (s⁻¹) once the noisy parameter has changed by `steps` (SI).

        It is the atoms' gain less the cavity's loss and detuning, at the frequency and photons of each of
        `states`. It is 0 in a steady state.
        """
        gain, nudges = np.zeros(len(states), complex), {self._source.name: steps}
        lasers = self._config.lasers(self._at, nudges) if steps.any() else [(states["point"], self._laser)]
        for rows, other in lasers:
            same, part = self._laser if len(rows) == len(states) else self._laser.take(rows), states[rows]
            part["point"], cavity = np.arange(len(rows)), other.cavities
            atoms = same.medium.nearby_susceptibility(other.medium, part)
            gain[rows] = atoms - cavity.kappa / 2 - 1j * (cavity.detuning - part["shift"])
        return gain

    def _displacement(self, gain: Complexes) -> tuple[Reals, Reals]:
        cavities = self._laser.cavities
        return displacement(cavities, cavities, self._states["photons"], self._slopes, gain)

    def _is_allowed(self, steps: Reals) -> Flags:
        """Mark the states whose laser keeps valid inputs if the noisy parameter moves by `steps`."""
        values = self._config.resolve(self._at, {} if self._source.tunes else {self._source.name: steps})
        return np.broadcast_to(in_range(self._config, values), steps.shape)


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
