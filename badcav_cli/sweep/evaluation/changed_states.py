"""Find how stable states move with noisy parameters: the first and second derivatives of their frequency."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Flags, Reals, Records
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Range, Values
from badcav_cli.config.sections.questions.fluctuations import Source
from badcav_cli.config.tuning import Tuning, source_tuning, tuned
from badcav_cli.config.value_ranges import in_range
from badcav_cli.solver_records import SolverOptions
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.noise.modulation import displacement
from badcav_cli.steady.verdicts.solve import solve

# A finite difference changes the laser by this share; curvature and rounding then each leave five digits.
_STEP = 2e-6
_NEWTON_STEPS = 3  # to a state in a changed laser; each gains a power of the change
_SLOW = 1e-5  # of the atoms' linewidth: a slower rate changes by as much as one of this size would
_ROUNDING = 1e-12  # of the atoms' linewidth: a smaller change of the frequency is rounding
_SLOPE_ERROR = 1e-4  # relative: a third order that changes the slope by less is the finite difference's error
_RARE = 3.0  # standard deviations of a noise, at which a state must still be stable
_ALIKE = 0.5  # relative: a stable state whose photons then differ by more is another one
NEAR_AN_EDGE = 0.3  # of the atoms' linewidth: a state that is damped more cannot be unsettled by weak noise


class Move(NamedTuple):
    """A move is a step of one noisy parameter at each state, in SI, and what that does to the state."""

    steps: Reals
    shift: Reals  # s⁻¹: the change of the light's frequency against the atomic line
    line: Reals  # s⁻¹: that of the line itself
    cavity: Reals  # s⁻¹: that of the cavity's detuning from the line, beyond what the parameter gives
    photons: Reals  # the change of their logarithm


class Curvatures(NamedTuple):
    """This holds how the light's frequency ω (s⁻¹) and the photons answer noisy parameters of a finite size.

    Each array has the parameters first and the states last. NaN means that a state could not be followed.
    """

    bends: Reals  # ∂²ω/∂p∂q, with two axes of parameters
    slopes: Reals  # ∂ω/∂p
    cubics: Reals  # ∂³ω/∂p³ over 6
    changes: Reals  # the larger |Δ ln photons| to either side


def curvatures(changed: Sequence["ChangedStates"], sizes: Reals, linewidth: Reals) -> Curvatures:
    """Solve the states with each parameter of `changed` moved by its `sizes` (parameters, states), in SI.

    `linewidth` is the atoms', in s⁻¹.
    """
    moves = [one.to_both_sides(size) for one, size in zip(changed, sizes, strict=True)]
    bends, (slopes, cubics, changes) = np.zeros((len(sizes), *sizes.shape)), np.zeros((3, *sizes.shape))
    with np.errstate(divide="ignore", invalid="ignore"):
        for k, (up, down) in enumerate(moves):
            a, b = ((move.shift + move.line) / move.steps for move in (up, down))
            bends[k, k], slopes[k] = (
                2 * (a - b) / (up.steps - down.steps),
                changed[k].slope(sizes[k], linewidth),
            )
            cubics[k] = (slopes[k] - a + bends[k, k] * up.steps / 2) / (up.steps * down.steps)
            changes[k] = sizes[k] * np.maximum(*(np.abs(move.photons / move.steps) for move in (up, down)))
        for j, k in itertools.combinations(range(len(moves)), 2):
            mixed = changed[j].together(moves[j][0], changed[k], moves[k][0])
            bends[j, k] = bends[k, j] = mixed / (moves[j][0].steps * moves[k][0].steps)
        bends[~(np.abs(bends) * sizes * sizes[:, None] > _ROUNDING * linewidth) | np.isinf(bends)] = 0
        cubics[
            ~(np.abs(cubics) * sizes**3 > _SLOPE_ERROR * np.abs(slopes) * sizes + _ROUNDING * linewidth)
        ] = 0
    return Curvatures(bends, slopes, cubics, np.where(sizes > 0, changes, 0.0))


def stay_stable(config: Config, at: Values, source: Source, sizes: Reals, photons: Reals) -> Flags:
    """Tell whether each point of `at` keeps a stable state with about these `photons`, under a slow noise.

    The laser is solved with the source at three times its `sizes` (SI) to either side, within its range.
    """
    tuning, found = source_tuning(config, config.resolve(at), source), np.ones(len(sizes), bool)
    for steps in (_RARE * sizes, -_RARE * sizes):
        steps = steps * in_range(config, config.resolve(at, {} if source.tunes else {source.name: steps}))
        moves = [rate * steps for rate in tuning]
        for rows, laser in config.lasers(at, {} if source.tunes else {source.name: steps}):
            moved = tuned(laser, Tuning(*(move[rows] for move in moves)), 1.0)
            states = solve(moved, SolverOptions(noise=False)).states
            is_like = np.abs(states["photons"] / photons[rows][states["point"]] - 1) < _ALIKE
            found[rows] &= np.isin(np.arange(len(rows)), states["point"][is_like & (states["unstable"] == 0)])
    return found


class ChangedStates:
    """Computes how stable states' frequencies and photon numbers change with one noisy parameter.

    The lasers are free-running, without a probe. State k belongs to laser k of the batch `laser`, whose
    parameter values are entry k of the arrays in `at`.
    """

    def __init__(self, config: Config, at: Values, laser: Laser, states: Records, source: Source) -> None:
        self._config, self._at, self._laser, self._states, self._source = config, at, laser, states, source
        self._slopes = laser.linearised(states).gains.T
        self._tuning = source_tuning(config, config.resolve(at), source)
        self._residue = self._gain(states, {})  # what rounding leaves of g = 0

    def slope(self, size: Reals, linewidth: Reals) -> Reals:
        """Return dω/dp for each state, where ω is the light's frequency (s⁻¹) and p the noisy parameter.

        The noise's `size`, in p's SI unit, and the atoms' `linewidth` (s⁻¹) set the finite-difference step.
        """
        gain = -1j * self._tuning.cavity + 0 * size
        if not self._source.tunes:
            steps = _steps(self._config, self._at, self._source.name, size, linewidth)
            gain += (self._gain(self._states, self._nudges(steps)) - self._residue) / np.where(
                steps != 0, steps, np.inf
            )
        return np.asarray(self._displacement(gain)[0] + self._tuning.line)

    def to_both_sides(self, size: Reals) -> tuple[Move, Move]:
        """Solve the states with the noisy parameter raised and lowered by `size`, in SI.

        If one side is outside its allowed range, a double step to the other replaces it. If that is too, both
        steps are 0.
        """
        up, down = self._is_allowed(size), self._is_allowed(-size)
        steps = np.array([np.where(up, 1, -2), np.where(down, -1, 2)]) * size
        steps *= self._is_allowed(steps[0]) & self._is_allowed(steps[1])
        return self._moved(steps[0]), self._moved(steps[1])

    def together(self, move: Move, other: "ChangedStates", its_move: Move) -> Reals:
        """Return how far the light's frequency moves, in s⁻¹, beyond the sum of two parameters' own moves."""
        nudges, states = self._nudges(move.steps) | other._nudges(its_move.steps), self._states.copy()
        is_allowed = in_range(self._config, self._config.resolve(self._at, nudges))
        there = source_tuning(
            self._config, self._config.resolve(self._at, other._nudges(its_move.steps)), self._source
        )
        line, cavity, _ = (move.steps * (new - old) for new, old in zip(there, self._tuning, strict=True))
        states["shift"] += move.shift + its_move.shift
        states["photons"] *= np.exp(move.photons + its_move.photons)
        gain = (
            self._gain(states, {name: steps * is_allowed for name, steps in nudges.items()}) - self._residue
        )
        return np.where(
            is_allowed,
            self._displacement(gain - 1j * (move.cavity + its_move.cavity + cavity))[0] + line,
            0.0,
        )

    def _nudges(self, steps: Reals) -> dict[str, Reals]:
        """Return what to add to the config's parameters. A source that only tunes the laser adds nothing."""
        return {} if self._source.tunes else {self._source.name: steps}

    def _moved(self, steps: Reals) -> Move:
        states, photons = self._states.copy(), self._states["photons"]
        there = source_tuning(self._config, self._config.resolve(self._at, self._nudges(steps)), self._source)
        line, cavity, _ = (steps * (one + other) / 2 for one, other in zip(self._tuning, there, strict=True))
        for _ in range(_NEWTON_STEPS):
            gain = self._gain(states, self._nudges(steps)) - self._residue - 1j * cavity
            shift, more = self._displacement(gain)
            states["shift"] += shift
            states["photons"] = np.clip(states["photons"] + more, photons / 2, 2 * photons)
        return Move(
            steps, states["shift"] - self._states["shift"], line, cavity, np.log(states["photons"] / photons)
        )

    def _gain(self, states: Records, nudges: Values) -> Complexes:
        """Return the field's complex net gain (s⁻¹) once `nudges` (SI) are added to the parameters they name.

        It is the atoms' gain less the cavity's loss and detuning, at the frequency and photons of each of
        `states`. It is 0 in a steady state.
        """
        gain, is_changed = np.zeros(len(states), complex), any(steps.any() for steps in nudges.values())
        lasers = self._config.lasers(self._at, nudges) if is_changed else [(states["point"], self._laser)]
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
        values = self._config.resolve(self._at, self._nudges(steps))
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
