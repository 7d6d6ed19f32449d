"""Classify a simulated laser's late light as dark, steady, periodic, quasiperiodic or chaotic.

Each verdict needs positive evidence. Without any, the result is "undecided".
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.dynamics.measures.oscillations import Pulses, Stretch, bump, growth, second_half
from badcav_cli.dynamics.steppers.trace import Trace
from badcav_cli.numerics.cubics import Spline
from badcav_cli.quantities import State

_SETTLED = 1e-3  # of a stable state's photons: light that stays this near is steady
_FAINT = 1e-3  # dark light is below this share of the dimmest state; its square serves for the brightest peak
_REPEATS = 3e-3  # of the swing: how alike the pulses of a periodic orbit must be
_FEWEST_CYCLES = 10  # pulses, before light is named periodic or chaotic
_FEWEST_FOR_A_TORUS = 60  # pulses, before light is named quasiperiodic
_REGULAR_FOLDS = 3.0  # the most e-folds of a perturbation on a regular orbit, where it grows at most linearly
_CHAOTIC_FOLDS = 10.0  # the fewest e-folds of a perturbation in chaos
_STABLE_FOLDS = 1.5  # the most e-folds over a periodic run; on a stable orbit a perturbation does not grow
_SMALLEST_SWING = 1e-4  # of the mean; less is the integrator's own error
_DRIFT = 1e-4  # of the swing: a larger drift of the pulses' height is no numerical error
_SLOWING = 0.7  # a later drift over an earlier one: below this, the pulses are settling
_DARK_GAP = 0.01  # of the swing: light that falls below this goes dark between its pulses
_WOBBLE = 0.3  # of a state's photons: light that swings by less is still ruled by that state's roots
_STEADY_GROWTH = 0.2  # of the best quarter's e-folds: in chaos each later quarter of the run has more
_LEAST_FOLDS = 2.0  # e-folds that each of those quarters must also exceed
_SAME_MOMENTS = 3e-4  # of the swing; smooth averages over a torus converge far better, and transients do not
_SAME_MISFIT = 0.8  # between the halves; an orbit that closes in on a period halves its misfit sooner


@dataclass(frozen=True)
class Behaviour:
    behaviour: str
    mean_photons: float
    pulsation_hz: float | None = None  # the rate of the pulses
    lyapunov: float | None = None  # s⁻¹
    period: float | None = None  # s
    suggested_duration: float | None = None
    below_spontaneous: bool = False  # the light fell below spontaneous emission, so real pulses come sooner

    def undecided(self, longer: float, elapsed: float) -> "Behaviour":
        """Return a copy marked "undecided", which suggests running for `longer` seconds.

        Nothing is suggested unless that is well above `elapsed`, the seconds that have been run.
        """
        suggestion = longer if longer > 1.1 * elapsed else None
        return replace(self, behaviour="undecided", lyapunov=None, period=None, suggested_duration=suggestion)


class Attractors(NamedTuple):
    """This holds the steady states in which a run can come to rest, and whether it can end in the dark."""

    stable: dict[float, float]  # each stable state's photons on the run's classes → its true photons
    states: tuple[State, ...]
    darkness: bool  # whether faint light will go on fading
    bias: float = 0.0  # relative: the run's steps may move a state by so much more
    is_kept_up: bool = False  # by spontaneous emission, whose stand-in can make chaotic pulses repeat


def name_behaviour(trace: Trace, attractors: Attractors, longest: float = math.inf) -> Behaviour:
    """Classify the trace's second half as dark, steady, periodic, quasiperiodic, chaotic or undecided.

    `attractors` are the known steady states. An undecided result suggests a longer duration, of at most
    `longest` seconds.
    """
    end = float(trace.time[-1])
    if rest := _at_rest(trace, attractors):
        return rest
    late = Stretch.of(trace, field := second_half(trace), 0.5)
    pulses = Pulses.of(trace, field, 0.5, late.swing)
    found = Behaviour("", late.mean(late.photons), pulses.rate or None)
    has_cycles = len(pulses.time) >= _FEWEST_CYCLES
    if has_cycles and late.swing > _SMALLEST_SWING * found.mean_photons:
        if not _is_passing_wobble(late, attractors.states):
            # An orbit may still be settling at half time.
            for first, known in ((0.5, (late, pulses)), (0.75, None)):
                if orbit := _periodic(trace, field, first, attractors, known):
                    return orbit
            if (folds := growth(trace, 0.5, 1.0)) < _REGULAR_FOLDS and _is_torus(trace, field, late, pulses):
                return replace(found, behaviour="quasiperiodic", lyapunov=folds / (0.5 * end))
        folds = growth(trace, 0.25, 1.0)
        quarters = [growth(trace, first, first + 0.25) for first in (0.25, 0.5, 0.75)]
        diverges = folds > _CHAOTIC_FOLDS and min(quarters) > max(
            _STEADY_GROWTH * max(quarters), _LEAST_FOLDS
        )
        # Pulses that repeat are about to leave an unstable orbit.
        if diverges and (attractors.is_kept_up or not _lag(pulses, late.swing)):
            return replace(found, behaviour="chaotic", lyapunov=folds / (0.75 * end))
    return found.undecided(min(float(f"{end * (4 if has_cycles else 10):.2g}"), longest), end)


def _at_rest(trace: Trace, attractors: Attractors) -> Behaviour | None:
    photons, end = trace.photons, trace.time[-1]
    tail = photons[trace.time >= 0.9 * end]
    for own, true in attractors.stable.items():
        is_flat = np.ptp(photons[trace.time >= 0.6 * end]) < _SETTLED * own
        if np.abs(tail / own - 1).max() < _SETTLED + is_flat * attractors.bias:
            return Behaviour("steady", true if attractors.bias else float(tail.mean() * true / own))
    light = trace.ln_photons  # which may lie far below the smallest float
    last, earlier = light[trace.time >= 0.9 * end].max(), light[trace.time >= 0.5 * end].max()
    own = math.log(0.1) + max(light[0], light.max() + 2 * math.log(_FAINT))
    dimmest = min((state.photons for state in attractors.states), default=math.inf)
    fades = last < earlier - math.log(2) and last < min(math.log(_FAINT * dimmest), own)
    return Behaviour("dark", float(tail.mean())) if attractors.darkness and fades else None


def _is_passing_wobble(late: Stretch, states: tuple[State, ...]) -> bool:
    """Tell whether the photons in `late` only oscillate a little about a steady state, as a transient may.

    About a stable state the oscillation will die. About an unstable one, it counts as a transient until the
    instability has had time to grow by a few e-folds.
    """
    return any(
        np.abs(late.photons / state.photons - 1).max() < _WOBBLE
        and (not state.roots or state.roots[0].real * late.time[-1] < _REGULAR_FOLDS)
        for state in states
    )


def _periodic(
    trace: Trace, field: Spline, first: float, attractors: Attractors, known: tuple[Stretch, Pulses] | None
) -> Behaviour | None:
    """Return a `Behaviour` marked "periodic" if the pulses repeat late in the run `trace`, or else None.

    The part examined starts at the fraction `first` of the run. `field` interpolates the run's field, and
    `known` are that part's (photons, pulses), if already measured. Pulses do not count if perturbations grow,
    or if their heights drift and they may yet end, as on one of the stable states in `attractors`.
    """
    if (folds := growth(trace, first, 1.0)) > _STABLE_FOLDS * (1 - first):
        return None
    late, pulses = known or (
        own := Stretch.of(trace, field, first),
        Pulses.of(trace, field, first, own.swing),
    )
    lag = _lag(pulses, late.swing) if len(pulses.time) >= _FEWEST_CYCLES else 0
    if not lag:
        return None
    # Pulses that go dark in between may adjust slowly and stay pulses, unless there is a place to rest.
    may_end = attractors.stable or attractors.darkness or late.photons.min() > _DARK_GAP * late.swing
    if may_end and _keeps_drifting(pulses, lag, late.swing):
        return None
    period = float(np.mean(pulses.time[lag:] - pulses.time[:-lag]))
    rate = max(round(pulses.rate * period), 1) / period
    return Behaviour("periodic", late.mean(late.photons), rate, folds / float(np.ptp(late.time)), period)


def _lags(pulses: Pulses) -> range:
    return range(1, min(len(pulses.time) // 5, 64) + 1)


def _lag(pulses: Pulses, swing: float) -> int:
    """Return the number of pulses in one period of the pulse train; 0 if heights and spacings do not repeat.

    Heights are compared relative to `swing`, the highest minus the lowest photon number.
    """
    for lag in _lags(pulses):
        periods = pulses.time[lag:] - pulses.time[:-lag]
        alike = (np.ptp(pulses.height[k::lag]) < _REPEATS * swing for k in range(lag))
        if all(alike) and np.ptp(periods) < 5 * _REPEATS * periods.mean() / lag:
            return lag
    return 0


def _keeps_drifting(pulses: Pulses, lag: int, swing: float) -> bool:
    """Tell whether the pulses keep growing or shrinking, hardly more slowly at the end than before.

    Only every `lag`-th pulse is compared, relative to `swing`, the highest minus the lowest photon number.
    """
    early, middle, late = (part.mean() for part in np.array_split(pulses.height[::lag], 3))
    return bool(abs(late - early) > _DRIFT * swing and abs(late - middle) > _SLOWING * abs(middle - early))


def _is_torus(trace: Trace, field: Spline, late: Stretch, pulses: Pulses) -> bool:
    """Tell whether the light is quasiperiodic in the run's second half, whose photons are `late`.

    The third and the last quarter must have the same mean and variance of the photons. The `pulses` must not
    repeat, nor come nearer to repeating or move away from it.
    """
    if len(pulses.time) < _FEWEST_FOR_A_TORUS:
        return False
    halves = Stretch.of(trace, field, 0.5, 0.75), Stretch.of(trace, field, 0.75)
    centre = late.photons.mean()
    for power in (1, 2):
        first, second = (half.mean(((half.photons - centre) / late.swing) ** power) for half in halves)
        if abs(first - second) > _SAME_MOMENTS:
            return False
    misfit = min((pulses.height[lag:] - pulses.height[:-lag] for lag in _lags(pulses)), key=np.std)
    if abs(misfit.mean()) > 0.5 * misfit.std() or _lag(pulses, late.swing):  # one orbit, which drifts
        return False
    before, after = map(_mean_square, np.array_split(misfit, 2))
    return _SAME_MISFIT * before < after < before / _SAME_MISFIT


def _mean_square(values: Reals) -> float:
    return float(np.average(values**2, weights=bump((np.arange(len(values)) + 0.5) / len(values))))
