"""Find every steady state of a cavity driven by a probe: the photon numbers |E|² at which |E||g| = η.

g is the net gain at the probe's frequency, and η the probe's drive. The range of t = ln(1 + |E|²/saturation)
is cut into intervals, and g is taken as linear in each, with an error estimated at its middle. An interval is
dropped if |E||g| cannot reach η in it, searched if |E||g| is monotonic, and halved otherwise. That also finds
the close pair of states where a laser's g nearly vanishes. Many points of a sweep are searched at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Flags, Integers, Reals, Records
from badcav_cli.physics.cavity import Cavity
from badcav_cli.solver_records import DONE, ON_THE_AXIS, TOO_LARGE, UNRESOLVED, NoVerdictError, states_at
from badcav_cli.steady.laser import Laser

Gain = Callable[[Integers, Reals], Complexes]  # (points, photons) → g

_STEP = 1.0  # the length of a first interval: in t, or in radians of a Rabi oscillation
_CUBIC = 0.01  # of the change of g, in an interval of that length: what a straight middle could hide
_MOST_ROUNDS = 42  # halvings, after which two states cannot be told apart
_MOST_INTERVALS = 20_000  # for one point; with more it has no verdict
_SECANT_STEPS = 60  # at most, for one root
_CONVERGED = 1e-13  # relative, in |E| or in |E||g|/η: a root is then as good as rounding allows
# Of g. If the middle of an interval of the length h lies b off a straight line, a parabola misses g by less
# than hb/5. Where hb is below this, as under a weak probe, the parabola stands for g.
_PARABOLIC = 5e-9
_OVERWHELMING = 1e4  # η over the most that the atoms could emit; beyond, they leave four digits unchanged


class Bounds(NamedTuple):
    """`Bounds` holds the medium's limits on the photon numbers to search, with one entry for each point."""

    saturation: Reals  # the photons at which χ starts to change
    pumping: Reals  # the most photons that the atoms can emit in a second
    emission: Reals  # a bound on |χE|, in s⁻¹
    flopping: float = np.inf  # as in `Scales`

    @classmethod
    def of(cls, laser: Laser) -> "Bounds":
        scales = laser.medium.scales
        emission = scales.strength / scales.rabi if scales.rabi else np.inf if scales.strength else 0.0
        saturation, pumping, emitted = np.array([[scales.saturation], [laser.medium.pumping], [emission]])
        return cls(saturation, pumping, emitted, scales.flopping)


class _Intervals(NamedTuple):
    point: Integers
    t: Reals  # (intervals, 3): the lower end, the middle and the upper end
    g: Complexes

    def take(self, chosen: Flags) -> "_Intervals":
        return _Intervals(self.point[chosen], self.t[chosen], self.g[chosen])


def find_probed_states(laser: Laser, refinement: float = 1.0) -> Records:
    """Return every steady state of a single laser under its probe, as STATE records, or raise NoVerdictError.

    `refinement` ≥ 1 shrinks every step of the search.
    """
    shift = laser.cavity.probe_detuning
    states, (reason,) = search_lines(
        lambda _, photons: laser.gain(shift, photons), laser.cavities, Bounds.of(laser), refinement
    )
    if reason != DONE:
        raise NoVerdictError(reason)
    return states


def overwhelms(laser: Laser) -> bool:
    """Return whether the probe is so strong that it passes as through an empty cavity, to 1 part in 10⁴."""
    return bool(laser.cavity.drive > _OVERWHELMING * Bounds.of(laser).emission[0])


def search_lines(
    gain: Gain, cavities: Cavity[Reals], bounds: Bounds, refinement: float
) -> tuple[Records, Integers]:
    """Find every steady state under a probe, at each point of a sweep, by a search along the photon number.

    Return (STATE records, DONE or a code of failure for each point). A state's `phase` is that of E = −η/g,
    with the probe's drive η and the net gain g. `gain` takes indices of points and photon numbers, and gives
    g. A point whose `bounds.saturation` is 0 is left out.
    """
    reasons, brackets = np.full(len(cavities.kappa), DONE), []

    def at(point: Integers, t: Reals) -> Complexes:
        g = gain(point, bounds.saturation[point] * np.expm1(t)) if len(t) else t + 0j
        reasons[point[~np.isfinite(g)]] = UNRESOLVED
        return g

    target = cavities.drive**2 / np.where(bounds.saturation > 0, bounds.saturation, 1)  # of (eᵗ − 1)|g|²
    waiting = _first_intervals(at, cavities, bounds, refinement)
    for _ in range(_MOST_ROUNDS):
        point, t, g = waiting = waiting.take(reasons[waiting.point] == DONE)
        is_empty, is_monotonic = _judge(waiting, target[point], refinement)
        above = np.expm1(t) * np.abs(g) ** 2 > target[point, None]
        crosses = above[:, 0] != above[:, 2]
        brackets.append(waiting.take(is_monotonic & crosses))
        split = ~is_monotonic & (crosses | ~is_empty)
        t, g = (np.vstack([table[split][:, [0, 0, 1]], table[split][:, [1, 1, 2]]]) for table in (t, g))
        waiting = _Intervals(np.tile(point[split], 2), t, g)
        t[:, 1] = (t[:, 0] + t[:, 2]) / 2
        g[:, 1] = at(waiting.point, t[:, 1])
        reasons[np.bincount(waiting.point, minlength=len(reasons)) > _MOST_INTERVALS] = UNRESOLVED
        if not split.any():
            break
    reasons[waiting.point[reasons[waiting.point] == DONE]] = ON_THE_AXIS
    found = _Intervals(*map(np.concatenate, zip(*brackets, strict=True)))
    found = found.take(reasons[found.point] == DONE)
    fields, gains = _secant(at, found, target[found.point])
    photons = bounds.saturation[found.point] * fields**2
    states = states_at(cavities.probe_detuning[found.point], photons, found.point)
    states["phase"] = np.angle(-1 / gains) + 0.0
    return states[np.argsort(found.point, kind="stable")], reasons


def _first_intervals(at: Gain, cavities: Cavity[Reals], bounds: Bounds, refinement: float) -> _Intervals:
    """Cut the range of photons in which each point can have a state into intervals, and sample each thrice.

    The places are values of t = ln(1 + photons/saturation), and `at(points, t)` gives the net gain. The range
    is finite because the probe and the pump supply every photon that leaves, and the atoms' emission has a
    bound.
    """
    point = np.flatnonzero(bounds.saturation > 0)
    empty = np.hypot(cavities.kappa / 2, cavities.detuning - cavities.probe_detuning)
    supplied = np.sqrt(cavities.empty_photons) + np.sqrt(bounds.pumping / cavities.kappa)
    least = 0.99 * np.maximum(cavities.drive - bounds.emission, 0) / empty
    most = 1.01 * np.minimum(supplied, (cavities.drive + bounds.emission) / empty)
    t, top = (np.log1p(field[point] ** 2 / bounds.saturation[point]) for field in (least, most))
    points, places = [point], [t]
    while len(point):
        step = (
            _STEP / refinement / (1 + np.sqrt(bounds.saturation[point] * np.exp(t)) / (4 * bounds.flopping))
        )
        t = np.minimum(t + step, top)
        points.append(point)
        places.append(t)
        point, t, top = (column[t < top] for column in (point, t, top))
        if len(points) > _MOST_INTERVALS:
            raise NoVerdictError(TOO_LARGE)
    order = np.argsort(np.concatenate(points), kind="stable")
    point, t = np.concatenate(points)[order], np.concatenate(places)[order]
    pairs = np.flatnonzero(np.diff(point) == 0)[:, None] + np.arange(2)
    index = np.column_stack([pairs[:, 0], len(t) + np.arange(len(pairs)), pairs[:, 1]])
    point, t = np.append(point, point[pairs[:, 0]]), np.append(t, t[pairs].mean(axis=1))
    return _Intervals(point[index[:, 0]], t[index], at(point, t)[index])


def _judge(intervals: _Intervals, target: Reals, refinement: float) -> tuple[Flags, Flags]:
    """Return (whether each interval of photons holds no steady state, whether |E||g| is monotonic in it).

    With the net gain g, a steady state has |g|²·photons/saturation = `target`.
    """
    t, g, middle = intervals.t[:, ::2], intervals.g[:, ::2], intervals.g[:, 1]
    length, change = t[:, 1] - t[:, 0], g[:, 1] - g[:, 0]
    error = 2 * (np.abs(middle - g.mean(axis=1)) + _CUBIC * np.abs(change) * (length * refinement) ** 2)
    with np.errstate(all="ignore"):
        nearest = np.nan_to_num(-(g[:, 0] / change).real).clip(0, 1)
        least, most = np.maximum(np.abs(g[:, 0] + nearest * change) - error, 0), np.abs(g).max(axis=1) + error
        doubt = (np.abs(change / middle) * (np.abs(change) + 2 * error) + 8 * error) / least
        slopes = (
            length[:, None] / -np.expm1(-t) + 2 * (change / middle).real[:, None] + np.outer(doubt, [1, -1])
        )
        is_far = (
            np.abs(np.log(np.expm1(t.mean(axis=1)) * np.abs(middle) ** 2 / target))
            > np.abs(slopes).max(axis=1) / 2
        )
    is_outside = (np.expm1(t[:, 1]) * most**2 < target) | (np.expm1(t[:, 0]) * least**2 > target)
    return is_far | is_outside, (slopes[:, 1] > 0) | (slopes[:, 0] < 0)


def _secant(at: Gain, brackets: _Intervals, target: Reals) -> tuple[Reals, Complexes]:
    """Return (√(photons/saturation), g) of the steady state in each bracket, by Anderson and Björck's method.

    A state has |g|²·photons/saturation = `target`. With t = ln(1 + photons/saturation), `at(points, t)` gives
    the net gain g.
    """
    fields, (low, centre, high), (first, middle, last) = (
        np.sqrt(np.expm1(brackets.t)),
        brackets.t.T,
        brackets.g.T,
    )
    (a, _, b), (fa, _, fb) = fields.T, (fields * np.abs(brackets.g) / np.sqrt(target)[:, None] - 1).T
    slope, bend, length = (last - first) / 2, (first + last) / 2 - middle, high - low
    # The middle of a cubic is straight, so some of the slope counts as a bend.
    is_bent = length * (np.abs(bend) + _CUBIC * np.abs(slope) * length**2) > _PARABOLIC * np.abs(middle)
    k, gains = np.arange(len(a)), middle.copy()
    for _ in range(_SECANT_STEPS):
        new = (a[k] * fb[k] - b[k] * fa[k]) / (fb[k] - fa[k])
        t, bent = np.log1p(new**2), is_bent[k]
        u = 2 * (t - centre[k]) / length[k]
        gains[k] = middle[k] + u * (slope[k] + u * bend[k])
        gains[k[bent]] = at(brackets.point[k[bent]], t[bent])
        value = new * np.abs(gains[k]) / np.sqrt(target[k]) - 1
        with np.errstate(all="ignore"):
            flips, shrink = value * fb[k] < 0, 1 - value / fb[k]
        moves = (np.abs(new - b[k]) > _CONVERGED * new) & (np.abs(value) > _CONVERGED)
        a[k], fa[k] = (
            np.where(flips, b[k], a[k]),
            np.where(flips, fb[k], fa[k] * np.where(shrink > 0, shrink, 0.5)),
        )
        b[k], fb[k] = new, value
        if not len(k := k[moves]):
            break
    return b, gains
