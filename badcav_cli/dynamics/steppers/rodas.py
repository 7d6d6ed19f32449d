"""Integrate the semiclassical laser equations in adaptive time steps, by Hairer and Wanner's RODAS.

RODAS is an implicit Rosenbrock method of fourth order, with an embedded third order for the error. It is
stable however large the cavity's loss rate κ is, and conserves Tr ρ exactly. Very faint light is stored
rescaled, so that it cannot underflow (see `faint_light.py`).
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.steppers.arrowhead import (
    DAMPING,
    DELTA,
    LOSS,
    REAL,
    Factors,
    System,
    curves_at,
    derivative,
    factorise,
    mix,
    new_factors,
    new_system,
    row_order,
    solve,
)
from badcav_cli.dynamics.steppers.faint_light import FAINT, rescale_light, shrink_gap
from badcav_cli.dynamics.steppers.spontaneous_emission import BARE, Spontaneous, is_kept_up
from badcav_cli.dynamics.steppers.stepper import LOGGED, PERTURBATION, Moment, steps_at_a_time
from badcav_cli.jit.aligned_arrays import in_lanes, inner
from badcav_cli.jit.entries import vectorised_entry
from badcav_cli.jit.kernels import kernel
from badcav_cli.media.in_time.equations import Schedule

_GAMMA = 0.25  # the method's γ: every stage solves with the matrix 1/(γ·step) − Jacobian
# The method's a_ij: the weights of earlier stages in the state at which each stage takes the derivative.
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
# The method's c_ij: the weights of earlier stages, over the step, in each stage's right-hand side.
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
_TIMES = np.array([0, 0.386, 0.21, 0.63, 1, 1])  # of the stages, in steps
_BY_TIME = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])  # the weight of ∂/∂t in each
_FIRST_STEP = 1e-3  # of the field's lifetime 2/κ, so that the cavity's first ringing is resolved
_SHORTEST_FIRST_STEP = 1e-12  # of the longest step, so that the first stays well above `_STALLED`
_NO_LIGHT = 1e-100 * FAINT**2  # photons; it keeps a ratio finite where there is no light at all
_OVERSHOOT = 5.0  # e-folds by which one step may take faint light back past `FAINT`
_SAFETY = 0.9  # of the step that the error would just allow, as Hairer and Wanner advise
_MOST_GROWTH = 5.0  # the largest factor from one step to the next, as they advise
_MOST_SHRINKING = 0.2  # the smallest such factor
_STALLED = 1e-18  # of the longest step; a shorter one no longer moves the clock
_ROUNDING = 1e-12  # relative error of the clock, which sums many steps
_FIELD_FLOOR = 1e-4  # of the light that the dipoles would sustain; E passes through 0 between pulses


class Stages(NamedTuple):
    factors: Factors
    stages: Reals  # (6, size + 1, classes)
    trial: Reals
    by_time: Reals  # ∂/∂t of the derivative
    curves: Reals  # (3, curves): at the step's start, at one of its stages, and their slopes


class Rodas:
    """This `Stepper` integrates atoms at rest by the implicit method RODAS.

    The length of each time step adapts, to keep its error within the tolerance.
    """

    price = 1.0

    def __init__(self, schedule: Schedule, tolerance: float, spontaneous: Spontaneous = BARE) -> None:
        self._system, self._tolerance = new_system(schedule, spontaneous), float(tolerance)
        self._order, self._levels = row_order(schedule.first), int(schedule.first.kinds[0].trace.sum())
        work = in_lanes(np.zeros((8, len(self._order) + 1, len(self._system.share))))
        curves = np.tile(self._system.cubics[0, 0], (3, 1))
        self._work = Stages(new_factors(self._system, work[0]), work[:6], work[6], work[7], curves)

    def advance(self, now: Moment, span: float, longest_step: float) -> tuple[Moment, Reals]:
        copies, _, classes = now.density.shape
        states, faint = in_lanes(np.zeros((copies, *self._work.trial.shape))), now.faint.copy()
        states[:, :-1, :classes] = now.density[:, self._order]
        states[:, -1, 0], states[:, -1, 1] = now.field.real, now.field.imag
        log = np.empty((steps_at_a_time(self, now), LOGGED + self._levels))
        first = max(_FIRST_STEP / self._system.cubics[0, 0, LOSS], _SHORTEST_FIRST_STEP * longest_step)
        times = float(now.elapsed), float(span), float(now.next_step or first), float(longest_step)
        rows, step = integrate_in_time(self._system, self._work, states, faint, times, self._tolerance, log)
        density = np.empty_like(now.density)
        density[:, self._order] = states[:, :-1, :classes]
        field = states[:, -1, 0] + 1j * states[:, -1, 1]
        return Moment(density, field, faint, now.elapsed, step), log[:rows].copy()


@vectorised_entry
def integrate_in_time(
    system: System,
    work: Stages,
    states: Reals,
    faint: Complexes,
    times: tuple[float, float, float, float],
    tolerance: float,
    log: Reals,
) -> tuple[int, float]:
    """Advance `states` in place by adaptive implicit time steps, and record each in a row of `log`.

    Return (the count of rows filled, the next step's length in s). `states` are the laser and any perturbed
    copy. `faint[0]` is ln(true/stored amplitude) of their light, and `faint[1]` its rate of change. `times`
    are, in s: the present time, the span to go, the next step and the longest allowed.

    No step crosses one of `system.edges`, the times at which the parameters' cubic pieces join, so none can
    miss a short piece.
    """
    variables, size, (time, span, step, longest) = states[0], states.shape[1] - 1, times
    rows, piece, last = 0, 0, len(system.cubics) - 1
    while span > 0.0 and rows < len(log) and step > _STALLED * longest:
        while piece < last and system.edges[piece + 1] <= time * (1.0 + _ROUNDING):
            piece += 1
        curves_at(system, piece, time, work.curves[0], work.curves[2])
        system.of_the_step[0] = math.exp(2.0 * faint[0].real) if faint[2].imag > 0.0 else -1.0
        system.of_the_step[1] = work.curves[0, DELTA] / work.curves[0, LOSS]
        length = min(step, longest, _safe_step(system, work.curves[0], variables, faint))
        left = min(span, system.edges[piece + 1] - time) if piece < last else span
        length = left if left < 1.01 * length else length
        _step(system, work, variables, (piece, time, length), faint[1])
        error = _size(system, variables, work.trial, work.stages[5]) / tolerance
        step = length * _step_factor(error)
        if not error <= 1.0:
            continue
        growth = _growth(system, variables, work.trial) if faint[0].real != 0.0 else 0j
        mix(variables, 0.0, work.trial, 1.0)
        log[rows, 5] = 0.0
        for k in range(1, len(states)):
            _step(system, work, states[k], (piece, time, length), faint[1])
            mix(work.trial, 1.0, variables, -1.0)
            distance = max(_size(system, variables, variables, work.trial), 1e-300)
            mix(states[k], 0.0, variables, 1.0)
            mix(states[k], 1.0, work.trial, PERTURBATION / distance)
            log[rows, 5] = math.log(distance / PERTURBATION)
        faint[0], faint[1] = faint[0] + faint[1] * length, faint[1] + growth * (1.0 / length)
        _keep_light_up(system, work.curves[0], states, faint, length)
        log[rows, 0], log[rows, 1], log[rows, 2] = length, variables[size, 0], variables[size, 1]
        log[rows, 3], log[rows, 4] = faint[0].real, faint[0].imag
        for level in range(log.shape[1] - LOGGED):
            log[rows, LOGGED + level] = inner(system.share, variables[system.optical + level])
        rows, time, span = rows + 1, time + length, span - length
    return rows, step


@kernel
def _keep_light_up(system: System, curves: Reals, states: Reals, faint: Complexes, step: float) -> None:
    """Raise the light in `states` to the level of spontaneous emission if it has sunk too far below that.

    Very faint light is also rescaled, with ln of its true scale kept in `faint[0]`. `curves` are the values
    of the coefficients that vary in time, and `step` is the time step just taken, in s.
    """
    variables, excited, lacking, is_held = states[0], 0.0, 0.0, False
    light = math.sqrt(_light(system, variables, variables).real)
    for k in range(len(system.excited)):
        excited += inner(system.share, variables[system.excited[k]])
    floor = system.spontaneous.floor * excited * system.field_per_coherence**2
    floor = min(floor, system.spontaneous.brightest / 2)
    if floor > 0.0 and light > 0.0:
        lacking = math.log(math.sqrt(floor) / light) - faint[0].real
    field = variables[len(variables) - 1]
    photons = (
        (field[0] ** 2 + field[1] ** 2) * (1.0 + system.of_the_step[1] ** 2) * math.exp(2.0 * faint[0].real)
    )
    if not is_kept_up(system.spontaneous, faint, photons, lacking, step):
        lacking = 0.0
    if lacking > 0.0:
        # Light that would keep falling counts as faint, so that the steps need not follow its fall.
        is_held = not system.is_driven and _fastest_growth(system, curves, variables) < 0.0
        faint[0] += lacking
        shrink_gap(states, system.optical, math.exp(-lacking))
    if lacking > 0.0 or not system.is_driven:  # a probe's term could not be scaled with faint light
        rescale_light(states, system.optical, light, faint, is_held)


@kernel
def _light(system: System, first: Reals, second: Reals) -> complex:
    """Return the complex inner product of the light of two states of the laser, in photons.

    That is E₁*E₂, plus the same product of the atoms' optical coherences, scaled to the field they sustain.
    """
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
    """Return ln of the complex factor by which field and dipoles changed from `before` to `after`."""
    return cmath.log(_light(system, before, after) * (1.0 / _light(system, before, before).real))


@kernel
def _safe_step(system: System, curves: Reals, variables: Reals, faint: Complexes) -> float:
    """Return the longest safe time step in s while very faint light is stored rescaled; otherwise infinity.

    A longer implicit step would damp a mode that ought to outgrow the present one, or let the light grow far
    past the amplitude at which rescaling ends. `variables` is the laser's state. `faint[0]` is ln(true/stored
    amplitude) of its light, and `faint[1]` the rate at which that changes.
    """
    if faint[0].real == 0.0:
        return math.inf
    fastest = _fastest_growth(system, curves, variables)
    rate = faint[1].real
    to_the_surface = (_OVERSHOOT + max(-faint[0].real, 0.0)) / rate if rate > 0.0 else math.inf
    return min(to_the_surface, 1.0 / (fastest - rate) if fastest > max(rate, 0.0) else math.inf)


@kernel
def _fastest_growth(system: System, curves: Reals, variables: Reals) -> float:
    """Return an upper bound, in s⁻¹, on the growth rate λ of a weak field in the laser's state `variables`.

    The bound solves (λ + κ/2)(λ + γ⊥) = the gain of the inverted lines, where γ⊥ damps the dipoles.
    """
    gain, terms, emitters = 0.0, system.terms, system.emitters
    for entry in range(system.optical):
        line = 0.0
        for e in range(len(emitters)):
            for k in range(len(terms) if emitters[e, 0] == 0 and emitters[e, 1] == entry else 0):
                factor = curves[emitters[e, 2]] * curves[terms[k, 4]]
                for c in range(variables.shape[1] if terms[k, 2] == REAL and terms[k, 0] == entry else 0):
                    line += (
                        factor * system.weights[e, c] * system.coefficients[k, c] * variables[terms[k, 1], c]
                    )
        gain += max(line, 0.0)
    mean, excess = 0.5 * (curves[LOSS] + curves[DAMPING]), gain - curves[LOSS] * curves[DAMPING]
    return float(excess / (mean + math.sqrt(mean * mean + excess)))


@kernel
def _step_factor(error: float) -> float:
    if math.isnan(error):
        return _MOST_SHRINKING
    return min(_MOST_GROWTH, max(_MOST_SHRINKING, _SAFETY / math.sqrt(math.sqrt(error))))


@kernel
def _step(
    system: System, work: Stages, variables: Reals, when: tuple[int, float, float], fading: complex
) -> None:
    """Take one RODAS time step from the state `variables`, and leave the new state in `work.trial`.

    The estimate of its error is left in `work.stages[5]`. `when` is (the index of the parameters' cubic
    piece, the step's start in s, its length in s).

    `fading` is the complex rate at which faint light grows, in s⁻¹. The factor exp(fading·length) is left out
    of the new light, so that the steps need not follow it. The caller adds it to the light's scale.
    """
    (piece, time, length), varies = when, system.edges[1] < math.inf
    first, curves, slopes = work.curves[0], work.curves[1], work.curves[2]
    factorise(system, first, work.factors, variables, 1.0 / (_GAMMA * length), fading)
    for stage in range(6):
        if stage < 5:
            mix(work.trial, 0.0, variables, 1.0)
            _add_stages(work.trial, work.stages, _POINTS[stage], stage, 1.0)
        else:
            mix(work.trial, 1.0, work.stages[4], 1.0)
        if varies:
            curves_at(system, piece, time + _TIMES[stage] * length, curves, slopes)
        derivative(system, curves, work.trial, fading, work.stages[stage])
        if varies and stage == 0:
            derivative(system, slopes, variables, fading, work.by_time)
        if varies and stage < 4:
            mix(work.stages[stage], 1.0, work.by_time, _BY_TIME[stage] * length)
        _add_stages(work.stages[stage], work.stages, _CARRIED[stage], stage, 1.0 / length)
        solve(system, first, work.factors, work.stages[stage])
    mix(work.trial, 1.0, work.stages[5], 1.0)


@kernel
def _add_stages(target: Reals, stages: Reals, weights: Reals, count: int, scale: float) -> None:
    """Add scale × Σ weights[j] × stages[j] to `target`, over the first `count` stages of a RODAS step.

    Three stages are added in each pass over the memory.
    """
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
    """Return the norm of `change`, a small difference of states, in a time step from `before` to `after`.

    Populations count absolutely, and the field and dipoles relative to their own size: between pulses the
    light can fall by many decades, and the next pulse's time depends on how far it falls.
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
