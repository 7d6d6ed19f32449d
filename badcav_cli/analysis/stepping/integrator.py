"""Steps of the semiclassical equations, by Hairer and Wanner's RODAS.

RODAS is a Rosenbrock method: fourth order with an embedded third, stable however large κ is, and
exact in the trace. Its one linear system per step is a block arrowhead, so each class is factored
alone and only a 2 × 2 system couples them. Classes are the last axis, so every loop vectorises.

A state is an array (size + 1, classes): ρ of each class, then a row that starts with Re E, Im E.
Faint light is held apart from its scale, as `faint.py` explains.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.stepping.faint import FAINT, rescale_light
from badcav_cli.arrays import Complexes, Flags, Reals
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


class System(NamedTuple):
    """The optical coherences come first in ρ, which keeps the factors sparse."""

    dark: Reals  # (size, size), and so on, as in `classes.Generators`
    turn: Reals
    driving: Reals
    output: Reals
    filled: Flags  # the entries of the LU factors that can be non-zero
    optical: int
    detuning: Reals  # (classes,): s
    amplitude: Reals
    share: Reals
    n_atoms: float
    loss: float  # κ/2
    delta: float
    field_per_coherence: float  # the field that a coherence of 1 sustains


class Stages(NamedTuple):
    factors: Reals  # (size, size, classes); the diagonal is inverted
    coupled: Reals  # (2, size + 1, classes): the atoms' answer to each quadrature
    cavity: Reals  # (2, 2): the inverted Schur complement
    stages: Reals  # (6, size + 1, classes)
    trial: Reals


def new_stages(variables: Reals) -> Stages:
    size, classes = len(variables) - 1, variables.shape[1]
    work = np.zeros((9, size + 1, classes))
    return Stages(np.zeros((size, size, classes)), work[:2], np.zeros((2, 2)), work[2:8], work[8])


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
    variables, twin, size = trajectories[0], trajectories[1], len(system.dark)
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
        _mix(variables, 0.0, work.trial, 1.0)
        _step(system, work, twin, length, faint[1])
        _mix(work.trial, 1.0, variables, -1.0)
        distance = max(_size(system, variables, variables, work.trial), 1e-300)
        _mix(twin, 0.0, variables, 1.0)
        _mix(twin, 1.0, work.trial, TWIN_DISTANCE / distance)
        faint[0], faint[1] = faint[0] + faint[1] * length, faint[1] + growth * (1.0 / length)
        rescale_light(
            trajectories, system.optical, math.sqrt(_light(system, variables, variables).real), faint
        )
        log[rows, 0], log[rows, 1], log[rows, 2] = length, variables[size, 0], variables[size, 1]
        log[rows, 3], log[rows, 4] = faint[0].real, faint[0].imag
        log[rows, 5] = math.log(distance / TWIN_DISTANCE)
        for level in range(log.shape[1] - LOGGED):
            log[rows, LOGGED + level] = _mean(system, variables[system.optical + level])
        rows, span = rows + 1, span - length
    return rows, step


@kernel
def _mean(system: System, values: Reals) -> float:
    total = 0.0
    for c in range(len(values)):
        total += system.share[c] * values[c]
    return total


@kernel
def _light(system: System, first: Reals, second: Reals) -> complex:
    """The inner product of two states' light, in photons: of the field, and of what the dipoles sustain."""
    size, half, total = len(system.dark), system.optical // 2, 0j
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
    gain, damping = 0.0, math.inf
    for i in range(system.optical):
        line, damping = 0.0, min(damping, -system.dark[i, i])
        for j in range(system.optical, len(system.dark)):
            for c in range(variables.shape[1] if system.driving[0, i, j] != 0.0 else 0):
                line += system.driving[0, i, j] * system.share[c] * system.amplitude[c] ** 2 * variables[j, c]
        gain += max(system.n_atoms * system.output[0, i] * line, 0.0)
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
    _factorise(system, work, variables, 1.0 / (_GAMMA * length), fading)
    for stage in range(6):
        _combine(work.trial, variables, work.stages, _POINTS[stage], stage, 1.0)
        _derivative(system, work.trial, fading, work.stages[stage])
        _combine(work.stages[stage], work.stages[stage], work.stages, _CARRIED[stage], stage, 1.0 / length)
        _solve(system, work, work.stages[stage])
    _mix(work.trial, 1.0, work.stages[5], 1.0)


@kernel
def _combine(target: Reals, first: Reals, stages: Reals, weights: Reals, count: int, scale: float) -> None:
    """target = first + scale × the weighted sum of `count` stages, row by row, for the cache."""
    for i in range(target.shape[0]):
        row, start = target[i], first[i]
        for c in range(len(row)):
            row[c] = start[c]
        for j in range(count):
            weight, stage = scale * weights[j], stages[j, i]
            for c in range(len(row)):
                row[c] += weight * stage[c]


@kernel
def _mix(target: Reals, kept: float, source: Reals, added: float) -> None:
    for i in range(target.shape[0]):
        for c in range(target.shape[1]):
            target[i, c] = (kept * target[i, c] if kept != 0.0 else 0.0) + added * source[i, c]


@kernel
def _emission(system: System, variables: Reals) -> tuple[float, float]:
    real = imaginary = 0.0
    for i in range(system.optical):
        total = 0.0
        for c in range(variables.shape[1]):
            total += system.share[c] * system.amplitude[c] * variables[i, c]
        real, imaginary = real + system.output[0, i] * total, imaginary + system.output[1, i] * total
    return system.n_atoms * real, system.n_atoms * imaginary


@kernel
def _derivative(system: System, variables: Reals, fading: complex, out: Reals) -> None:
    size, detuning, amplitude = len(system.dark), system.detuning, system.amplitude
    real, imaginary = variables[size, 0], variables[size, 1]
    for i in range(size):
        row = out[i]
        for c in range(len(row)):
            row[c] = 0.0
        for j in range(size):
            dark, turn, source = _dark(system, i, j, fading), system.turn[i, j], variables[j]
            driven = real * system.driving[0, i, j] + imaginary * system.driving[1, i, j]
            for c in range(len(row) if dark != 0.0 else 0):
                row[c] += dark * source[c]
            for c in range(len(row) if turn != 0.0 else 0):
                row[c] += turn * detuning[c] * source[c]
            for c in range(len(row) if driven != 0.0 else 0):
                row[c] += driven * amplitude[c] * source[c]
    first, second = _emission(system, variables)
    loss, delta = system.loss + fading.real, system.delta + fading.imag
    out[size, 0] = first - loss * real + delta * imaginary
    out[size, 1] = second - loss * imaginary - delta * real


@kernel
def _dark(system: System, i: int, j: int, fading: complex) -> float:
    entry: float = system.dark[i, j] + fading.imag * system.turn[i, j]
    return entry - fading.real if i == j and i < system.optical else entry


@kernel
def _factorise(system: System, work: Stages, variables: Reals, rate: float, fading: complex) -> None:
    """Factor rate − Jacobian. The atoms' blocks are dissipative, so they need no pivoting."""
    size, lu, filled, classes = len(system.dark), work.factors, system.filled, variables.shape[1]
    for i in range(size):
        for c in range(classes):
            work.coupled[0, i, c] = work.coupled[1, i, c] = 0.0
        for j in range(size):
            if filled[i, j]:
                first, second = system.driving[0, i, j], system.driving[1, i, j]
                dark, turn = (rate if i == j else 0.0) - _dark(system, i, j, fading), system.turn[i, j]
                driven = variables[size, 0] * first + variables[size, 1] * second
                for c in range(classes):
                    lu[i, j, c] = dark - turn * system.detuning[c] - driven * system.amplitude[c]
                for c in range(classes if first != 0.0 or second != 0.0 else 0):
                    work.coupled[0, i, c] += first * system.amplitude[c] * variables[j, c]
                    work.coupled[1, i, c] += second * system.amplitude[c] * variables[j, c]
    for k in range(size):
        for c in range(classes):
            lu[k, k, c] = 1.0 / lu[k, k, c]
        for i in range(k + 1, size):
            if filled[i, k]:
                for c in range(classes):
                    lu[i, k, c] *= lu[k, k, c]
                for j in range(k + 1, size):
                    if filled[k, j]:
                        _subtract_product(lu[i, j], lu[i, k], lu[k, j])
    _solve_atoms(system, lu, work.coupled[0])
    _solve_atoms(system, lu, work.coupled[1])
    (r11, r21), (r12, r22) = _emission(system, work.coupled[0]), _emission(system, work.coupled[1])
    loss, delta = rate + system.loss + fading.real, system.delta + fading.imag
    a, b, c21, d = loss - r11, -delta - r12, delta - r21, loss - r22
    determinant = a * d - b * c21
    work.cavity[0, 0], work.cavity[0, 1] = d / determinant, -b / determinant
    work.cavity[1, 0], work.cavity[1, 1] = -c21 / determinant, a / determinant


@kernel
def _subtract_product(target: Reals, a: Reals, b: Reals) -> None:
    for c in range(len(target)):
        target[c] -= a[c] * b[c]


@kernel
def _solve_atoms(system: System, lu: Reals, vector: Reals) -> None:
    size = len(lu)
    for i in range(size):
        for j in range(i):
            if system.filled[i, j]:
                _subtract_product(vector[i], lu[i, j], vector[j])
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            if system.filled[i, j]:
                _subtract_product(vector[i], lu[i, j], vector[j])
        for c in range(vector.shape[1]):
            vector[i, c] *= lu[i, i, c]


@kernel
def _solve(system: System, work: Stages, vector: Reals) -> None:
    size = len(system.dark)
    _solve_atoms(system, work.factors, vector)
    first, second = _emission(system, vector)
    first, second = first + vector[size, 0], second + vector[size, 1]
    real = work.cavity[0, 0] * first + work.cavity[0, 1] * second
    imaginary = work.cavity[1, 0] * first + work.cavity[1, 1] * second
    for i in range(size):
        for c in range(vector.shape[1]):
            vector[i, c] += real * work.coupled[0, i, c] + imaginary * work.coupled[1, i, c]
    vector[size, 0], vector[size, 1] = real, imaginary


@kernel
def _size(system: System, before: Reals, after: Reals, change: Reals) -> float:
    """The size of a change: absolute for populations, and relative for the light.

    Between pulses the light can fall by many decades, and the next pulse's time depends on it.
    """
    size = len(system.dark)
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
