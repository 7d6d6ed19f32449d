"""Steps of the semiclassical equations, by Hairer and Wanner's RODAS.

RODAS is a Rosenbrock method: fourth order with an embedded third, stable however large κ is, and
exact in the trace. Faint light is held apart from its scale, as `faint.py` explains.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.steppers.arrowhead import (
    CONSTANT,
    REAL,
    Factors,
    System,
    derivative,
    factorise,
    in_lanes,
    inner,
    mix,
    new_factors,
    solve,
)
from badcav_cli.analysis.steppers.faint import FAINT, rescale_light
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.compiled.entries import vectorised_entry
from badcav_cli.compiled.kernels import kernel

_GAMMA = 0.25
_LAST_STAGE = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
_POINTS = np.array(
    [
        [0, 0, 0, 0, 0],
        [1.544, 0, 0, 0, 0],
        [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
        [*_LAST_STAGE, 0],
        [*_LAST_STAGE, 1],
    ]
)
_CARRIED = np.array(
    [
        [0, 0, 0, 0, 0],
        [-5.6688, 0, 0, 0, 0],
        [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ]
)
LOGGED = 6  # columns of the log before the populations
TWIN_DISTANCE = 1e-8  # small enough to stay linear, and eight digits above rounding
_NO_LIGHT = 1e-100 * FAINT**2  # keeps a ratio finite where there is no light at all
_OVERSHOOT = 5.0  # e-folds by which one step may take faint light back past `FAINT`
_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.9, 5.0, 0.2  # of the step, as Hairer and Wanner advise
_STALLED = 1e-18  # of the longest step; a shorter one no longer moves the clock
_FIELD_FLOOR = 1e-4  # of the light that the dipoles would sustain; E passes through 0 between pulses


class Stages(NamedTuple):
    factors: Factors
    stages: Reals  # (6, size + 1, classes)
    trial: Reals


def new_stages(system: System, variables: Reals) -> Stages:
    stages = in_lanes(np.zeros((7, *variables.shape)))
    return Stages(new_factors(system, variables), stages[:6], stages[6])


@vectorised_entry
def integrate_in_time(
    system: System,
    work: Stages,
    trajectories: Reals,
    faint: Complexes,
    step: float,
    longest: float,
    tolerance: float,
    span: float,
    log: Reals,
) -> tuple[int, float]:
    """Advance `trajectories` (the laser and its twin) by at most `span`. Returns (rows, next step).

    `faint` is (ln of the light's scale, its rate of change). Each step fills a row of `log`: its length,
    E and ln of its scale (each as Re and Im), ln of the twin's divergence, and each population.
    """
    variables, twin, size = trajectories[0], trajectories[1], trajectories.shape[1] - 1
    rows = 0
    while span > 0.0 and rows < len(log) and step > _STALLED * longest:
        length = min(step, longest, _safe_step(system, variables, faint))
        length = span if span < 1.01 * length else length
        _step(system, work, variables, length, faint[1])
        error = _size(system, variables, work.trial, work.stages[5]) / tolerance
        step = length * _step_factor(error)
        if not error <= 1.0:
            continue
        growth = _growth(system, variables, work.trial) if faint[0].real < 0.0 else 0j
        mix(variables, 0.0, work.trial, 1.0)
        _step(system, work, twin, length, faint[1])
        mix(work.trial, 1.0, variables, -1.0)
        distance = max(_size(system, variables, variables, work.trial), 1e-300)
        mix(twin, 0.0, variables, 1.0)
        mix(twin, 1.0, work.trial, TWIN_DISTANCE / distance)
        faint[0], faint[1] = faint[0] + faint[1] * length, faint[1] + growth * (1.0 / length)
        rescale_light(
            trajectories, system.optical, math.sqrt(_light(system, variables, variables).real), faint
        )
        log[rows, 0], log[rows, 1], log[rows, 2] = length, variables[size, 0], variables[size, 1]
        log[rows, 3], log[rows, 4] = faint[0].real, faint[0].imag
        log[rows, 5] = math.log(distance / TWIN_DISTANCE)
        for level in range(log.shape[1] - LOGGED):
            log[rows, LOGGED + level] = inner(system.share, variables[system.optical + level])
        rows, span = rows + 1, span - length
    return rows, step


@kernel
def _light(system: System, first: Reals, second: Reals) -> complex:
    """The inner product of two states' light, in photons: of the field, and of what the dipoles sustain."""
    size, half, total = len(first) - 1, system.optical // 2, 0j
    for i in range(half):
        real = imaginary = 0.0
        for c in range(first.shape[1]):
            a, b, u, v = first[i, c], first[half + i, c], second[i, c], second[half + i, c]
            real = real + system.share[c] * (a * u + b * v)
            imaginary = imaginary + system.share[c] * (a * v - b * u)
        total += complex(real, imaginary) * system.field_per_coherence**2
    return total + complex(first[size, 0], -first[size, 1]) * complex(second[size, 0], second[size, 1])


@kernel
def _growth(system: System, before: Reals, after: Reals) -> complex:
    """ln of the factor by which the light has changed as a whole."""
    return cmath.log(_light(system, before, after) * (1.0 / _light(system, before, before).real))


@kernel
def _safe_step(system: System, variables: Reals, faint: Complexes) -> float:
    """Faint light allows long steps, which would damp any other mode that ought to outgrow it.

    No mode grows faster than the root of (λ + κ/2)(λ + γ⊥) = the gain of the inverted lines.
    """
    if faint[0].real == 0.0:
        return math.inf
    gain, damping, terms = 0.0, math.inf, system.terms
    for k in range(len(terms)):
        for c in range(
            variables.shape[1]
            if terms[k, 2] == CONSTANT and terms[k, 0] == terms[k, 1] < system.optical
            else 0
        ):
            damping = min(damping, -system.coefficients[k, c] if system.share[c] > 0.0 else math.inf)
    for e in range(len(system.emitters)):
        line = 0.0
        for k in range(len(terms) if system.emitters[e, 0] == 0 else 0):
            for c in range(
                variables.shape[1] if terms[k, 2] == REAL and terms[k, 0] == system.emitters[e, 1] else 0
            ):
                line += system.weights[e, c] * system.coefficients[k, c] * variables[terms[k, 1], c]
        gain += max(line, 0.0)
    mean = 0.5 * (system.loss + damping)
    excess = gain - system.loss * damping
    fastest = excess / (mean + math.sqrt(mean * mean + excess))
    rate = faint[1].real
    to_the_surface = (_OVERSHOOT - faint[0].real) / rate if rate > 0.0 else math.inf
    return min(to_the_surface, 1.0 / (fastest - rate) if fastest > max(rate, 0.0) else math.inf)


@kernel
def _step_factor(error: float) -> float:
    if math.isnan(error):
        return _MOST_SHRINKING
    return min(_MOST_GROWTH, max(_MOST_SHRINKING, _SAFETY / math.sqrt(math.sqrt(error))))


@kernel
def _step(system: System, work: Stages, variables: Reals, length: float, fading: complex) -> None:
    """Leave the new state in `trial`, and its error in the last stage. The light lacks exp(fading·length)."""
    rate = 1.0 / (_GAMMA * length)
    factorise(system, work.factors, variables, (rate, rate), fading)
    mix(work.trial, 0.0, variables, 1.0)
    derivative(system, work.trial, fading, work.stages[0])
    solve(system, work.factors, work.stages[0])
    for stage in range(1, 6):
        if stage < 5:
            mix(work.trial, 0.0, variables, 1.0)
            _add_stages(work.trial, work.stages, _POINTS[stage], stage, 1.0)
        else:
            mix(work.trial, 1.0, work.stages[4], 1.0)
        derivative(system, work.trial, fading, work.stages[stage])
        _add_stages(work.stages[stage], work.stages, _CARRIED[stage], stage, 1.0 / length)
        solve(system, work.factors, work.stages[stage])
    mix(work.trial, 1.0, work.stages[5], 1.0)


@kernel
def _add_stages(target: Reals, stages: Reals, weights: Reals, count: int, scale: float) -> None:
    """target += scale × the weighted sum of `count` stages. Three at a time spare the memory."""
    for j in range(0, count, 3):
        second, third = min(j + 1, count - 1), min(j + 2, count - 1)
        u, v, w = (
            scale * weights[j],
            scale * weights[second] * (second > j),
            scale * weights[third] * (third > second),
        )
        for i in range(target.shape[0]):
            row, a, b, d = target[i], stages[j, i], stages[second, i], stages[third, i]
            for c in range(len(row)):
                row[c] = row[c] + u * a[c] + v * b[c] + w * d[c]


@kernel
def _size(system: System, before: Reals, after: Reals, change: Reals) -> float:
    """The size of a change: absolute for populations, and relative for the light.

    Between pulses the light can fall by many decades, and the next pulse's time depends on it.
    """
    size = len(change) - 1
    coherence = optical = slow = 0.0
    for i in range(size):
        changed = held = 0.0
        for c in range(change.shape[1]):
            changed += system.share[c] * change[i, c] * change[i, c]
            held += system.share[c] * after[i, c] * after[i, c]
        if i < system.optical:
            optical, coherence = optical + changed, coherence + held
        else:
            slow += changed
    photons = max(before[size, 0] ** 2 + before[size, 1] ** 2, after[size, 0] ** 2 + after[size, 1] ** 2)
    unit = system.field_per_coherence**2
    field = (change[size, 0] ** 2 + change[size, 1] ** 2) / (
        photons + _FIELD_FLOOR * unit * coherence + _NO_LIGHT
    )
    return math.sqrt(slow + optical / (coherence + (photons + _NO_LIGHT) / unit) + field)
