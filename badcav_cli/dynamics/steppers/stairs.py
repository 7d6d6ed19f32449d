"""Follow parameters that vary in time with time steps of equal length, as a staircase.

The parameters are held at their middle value over each stair, which is a few time steps long. That is of
second order in time, as those steps themselves are.
"""

from collections.abc import Callable, Sequence

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.dynamics.steppers.stepper import STEPS_IN_A_GROUP, Moment, Stepper
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.equations import Equations, Schedule

_FEWEST_STAIRS = 256  # over a schedule that varies, so that even a plain ramp is followed closely
_STAIRS_IN_A_PIECE = 4  # in each cubic piece of a schedule, so that quick changes get more stairs
_MOST_MISSED = (
    3e-4  # the most that a number's integral may be off, over the range of that integral about its median
)
_STALLED = 0.7  # of the error before the time step was halved; it should fall to a quarter
_SLIGHT = 3e-5  # of a number's whole integral: an error that may remain if shorter steps do not help
_MOST_SPLITS = 3  # of every piece in two, each of which leaves a quarter of the error
_ROUNDING = 1e-9  # of a parameter: it counts as constant if it varies by less
_FEWEST_STEPS = 100  # over a schedule that varies, so that products of its numbers are followed too
MOST_EVEN_STEPS = 4_000_000  # time steps that are taken only to follow a parameter
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / 3**0.5  # places in an interval whose mean is that of a cubic over it


def in_stairs(schedule: Schedule, step: float, stepper: Callable[[Equations, float], Stepper]) -> Stepper:
    """Return an integrator that follows the equations in `schedule`, held constant over each few time steps.

    `step` is the length of every time step, in s. `stepper(equations, time in s)` must build the integrator
    for one such interval of constant equations.
    """
    if not schedule.varies:
        return stepper(schedule.first, 0.0)
    edges, times = _stairs(schedule.edges, step)
    return _Stairs(edges, list(map(stepper, schedule.at(times), times)), step)


def resolving_step(numbers: Callable[[Reals], Reals], pieces: Reals, step: float) -> float:
    """Halve the time `step` (s) until a staircase has the time integrals of the laser's numbers; return it.

    `numbers` gives them at some times, in the shape (times, numbers). They are cubics between the times
    `pieces`, which run from 0 to the end, in s.
    """
    while pieces[-1] < _FEWEST_STEPS * step:
        step /= 2
    before = np.inf
    while True:
        error, is_fair = _errors(numbers, pieces, step)
        # Shorter steps stop helping once each piece has its stairs, as with the noise on a measured curve.
        if error <= 1 or (error > _STALLED * before and is_fair):
            return step
        before, step = error, step / 2
        if pieces[-1] > MOST_EVEN_STEPS * step:
            raise InputError(
                f"a parameter changes too abruptly to be followed in {MOST_EVEN_STEPS:,} time steps of equal "
                "length. Make each of its jumps a step of the sequence."
            )


def enough_pieces(numbers: Callable[[Reals], Reals], pieces: Reals) -> Reals:
    """Halve the `pieces` (s) on which the `numbers` are cubics, if their stairs are too few at any step."""
    for _ in range(_MOST_SPLITS):
        if not pieces[-1] or _errors(numbers, pieces, pieces[-1] / (4 * MOST_EVEN_STEPS))[1]:
            break
        pieces = np.union1d(pieces, (pieces[1:] + pieces[:-1]) / 2)
    return pieces


def _errors(numbers: Callable[[Reals], Reals], pieces: Reals, step: float) -> tuple[float, bool]:
    """Compare the time integrals of the `numbers` with those of their staircase, for time steps of `step` s.

    Return (the worst miss over what is allowed, whether a laxer limit holds). The first holds a number that
    oscillates to the area of half a period, and the second to that of all its periods.
    """
    edges, times = _stairs(pieces, step)
    cuts = np.union1d(edges[:-1], pieces)
    lengths = np.diff(cuts)[:, None]
    means = sum(numbers(cuts[:-1] + place * lengths[:, 0]) for place in _GAUSS) / 2
    held = numbers(times)[np.searchsorted(edges, cuts[:-1], "right") - 1]
    # The first two stairs are right only together, as are the last two.
    is_edge = np.isin(cuts[1:], [*edges[2:-2], pieces[-1]])
    missed = np.abs(np.cumsum((held - means) * lengths, axis=0)[is_edge]).max(axis=0)
    areas, whole = (means - np.median(held, axis=0)) * lengths, np.sum(np.abs(means) * lengths, axis=0)
    strict = _MOST_MISSED * np.ptp(areas.cumsum(axis=0), axis=0) + _ROUNDING * whole + 1e-300
    lax = _MOST_MISSED * np.abs(areas).sum(axis=0) + _SLIGHT * whole
    return float(np.max(missed / strict)), bool(np.all(missed <= lax))


def _stairs(pieces: Reals, step: float) -> tuple[Reals, Reals]:
    """Return (the stairs' edges, the time whose parameters each holds), in s, for time steps of `step` s.

    `pieces` are the times between which the parameters are cubics.
    """
    duration, count = pieces[-1], len(pieces) - 1
    places = np.arange(_STAIRS_IN_A_PIECE * count + 1) / _STAIRS_IN_A_PIECE
    wanted = np.append(
        np.interp(places, np.arange(count + 1), pieces), np.linspace(0, duration, _FEWEST_STAIRS + 1)
    )
    steps = round(duration / step)
    rounded = STEPS_IN_A_GROUP * np.round(wanted / (STEPS_IN_A_GROUP * step))
    outermost = STEPS_IN_A_GROUP * np.arange(3)
    edges = step * np.unique(np.concatenate([outermost, rounded, steps - outermost]).clip(0, steps))
    times = (edges[:-1] + edges[1:]) / 2
    # A bad cavity's light follows each stair, so the outermost have the ends' values. The next make up.
    if len(times) > 3:
        times[:2], times[-2:] = (0.0, edges[2]), (edges[-3], duration)
    return edges, times


class _Stairs:
    def __init__(self, edges: Reals, steppers: Sequence[Stepper], step: float) -> None:
        self._edges, self._steppers, self._step, self.price = edges, steppers, step, steppers[0].price

    def advance(self, now: Moment, span: float, longest_step: float) -> tuple[Moment, Reals]:
        k = min(int(np.searchsorted(self._edges, now.elapsed + self._step / 2)), len(self._steppers)) - 1
        start, left = self._edges[k], self._edges[k + 1] - now.elapsed
        within = now._replace(elapsed=now.elapsed - start)
        after, log = self._steppers[k].advance(within, min(span, left), longest_step)
        return after._replace(elapsed=now.elapsed), log
