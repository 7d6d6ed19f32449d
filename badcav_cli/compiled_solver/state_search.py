"""Find every steady state of a laser without a probe, as a zero of its net gain g, in compiled code.

x is the unshifted line minus the light's frequency, I the photon number, and t = ln(1 + I/saturation). As in
`steady/search/free_laser.py`, the (x, t) plane is cut into cells, which are split until each holds no zero or
one for Newton's method. The cells' sizes follow the poles of g, which points with the same atoms share.
"""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals, Records
from badcav_cli.compiled_solver.batch import LaserPoint, gain_reach, line_reach, net_gain
from badcav_cli.compiled_solver.gain import (
    PoleCache,
    SteadyAtoms,
    cached_poles,
    gain_radius,
    gains,
    linearise,
    photons_at,
)
from badcav_cli.compiled_solver.kinds_of_atoms import Kinds
from badcav_cli.jit.complex_arithmetic import cross, norm2
from badcav_cli.jit.kernels import kernel
from badcav_cli.numerics.zeros_in_cells import LINEAR, MARGIN, aspect, is_empty, nonlinearity, resolve
from badcav_cli.solver_records import DONE, ON_THE_AXIS, UNRESOLVED

MOST_STATES = 1024  # zeros that the search of one point has room for, without their mirror images

_STRIP_HEIGHT = math.log(4.0)  # of t; a two-level atom's poles double their height
_THINNEST_STRIP = 1e-7  # poles that still jump over so little of t are lost in rounding
_POLE_DRIFT = 0.36  # squared: over half a strip a pole may move by 0.6 of its height
_GAIN_REACH = 0.6  # of `gain_reach`; the gain must equal κ/2, and is below that past 0.5
_WIDEST_CELL = 1.6  # smooth radii at its left edge: the first guess at a cell's width
_NARROWING = 0.75  # the factor that shrinks that guess until the cell fits
_CELLS_AT_ONCE = 32  # first cells that are sampled together
_SMALLEST = 2.0**-36  # of a first cell; states closer than this are one double state, to rounding
_MOST_SPLITS = 50_000  # of cells at one point, after which it has no verdict
_LOPSIDED_AREA = 0.01  # of a first cell; larger cells are always quartered
_LOPSIDED = 4.0  # a smaller cell is only halved if g changes this many times more one way than the other
_ROUNDING = 1e-14  # of g, as a fraction of the cavity's loss
_NEWTON_STEPS = 20  # at most; four is usual
_CONVERGED = 1e-8  # half-widths; after a Newton step this small, the next would be rounding
_STALLED = 1e-3  # half-widths; a step below this that no longer halves is ruled by rounding already
_LOWEST_T = -0.2  # Newton's method may look just below I = 0, where g is still smooth
# Relative: if the true Jacobian is further from the sampled one, the cell only looked linear
_SLOPES_AGREE = 0.4


class Cell(NamedTuple):
    """A `Cell` is a rectangle, x ± dx by t ± dt, in the plane that is searched for steady states.

    x is the unshifted line minus the light's frequency, in s⁻¹, and t = ln(1 + photons/saturation).
    """

    x: float
    dx: float
    t: float
    dt: float


class Search(NamedTuple):
    """`Search` holds the work arrays for finding one laser's steady states, the zeros of its net gain g."""

    cells: Reals  # a stack of Cells; three wait at each of 37 halvings
    samples: Complexes  # (cells, t, x): g at the 3 × 3 places of each cell on the stack
    finer: Complexes  # (t, x): the samples of a cell that is being split
    strip: Complexes  # (t, x): the samples of some first cells, side by side
    strip_x: Reals
    row: Complexes  # (x,): the new samples in one row of `finer`
    row_x: Reals
    poles: Complexes  # those at the previous t, for `_poles_stay`
    found: Reals  # a row (x, t, pulling) for each zero
    tally: Records  # states found, and cells split


class SearchProblem(NamedTuple):
    """A `SearchProblem` holds one laser, with the work arrays and settings for finding its steady states."""

    laser: LaserPoint
    kinds: Kinds
    pole_cache: PoleCache
    steady: SteadyAtoms
    work: Search
    symmetric: bool  # then only x ≥ 0 is searched
    step_refinement: float  # ≥ 1; it shrinks every step


def new_search(poles: int) -> Search:
    stack, tally = np.zeros((128, 4)), np.zeros(1, [("found", np.int64), ("splits", np.int64)])
    places = 2 * _CELLS_AT_ONCE + 1
    return Search(
        stack,
        samples=np.zeros((len(stack), 3, 3), complex),
        finer=np.zeros((5, 5), complex),
        strip=np.zeros((3, places), complex),
        strip_x=np.zeros(places),
        row=np.zeros(5, complex),
        row_x=np.zeros(5),
        poles=np.zeros(poles, complex),
        found=np.zeros((MOST_STATES, 3)),
        tally=tally,
    )


@kernel
def find_states(problem: SearchProblem, most_photons: float) -> tuple[int, int]:
    """Find every zero of the net gain up to `most_photons`. Return (DONE or a code of failure, their number).

    The zeros go into `problem.work.found`. Those at a slightly negative photon number are included.
    """
    top = math.log1p(most_photons / problem.kinds.scales[0]["saturation"])
    tally = problem.work.tally[0]
    tally["found"] = tally["splits"] = 0
    low, height = 0.0, _STRIP_HEIGHT
    while low < top:
        height = min(2.0 * height, _STRIP_HEIGHT)
        while not _poles_stay(problem, low, height):
            height *= 0.5
            if height < _THINNEST_STRIP:
                return UNRESOLVED, 0
        reason = _search_strip(problem, low + 0.5 * height, 0.5 * height)
        if reason != DONE:
            return reason, 0
        low += height
    return DONE, tally["found"]


@kernel
def _search_strip(problem: SearchProblem, t: float, dt: float) -> int:
    """Find the steady states in the strip t ± dt of t = ln(1 + photons/saturation), at every frequency.

    The strip is cut into cells, each no wider than the distance to the gain's poles. Return DONE or a code of
    failure.
    """
    laser, kinds = problem.laser, problem.kinds
    reach = line_reach(laser, kinds) + _GAIN_REACH * gain_reach(laser, kinds)
    left, x, strip = 0.0 if problem.symmetric else -reach, problem.work.strip_x, problem.work.strip
    while left < reach:
        slot, x[0], count = cached_poles(laser, kinds, problem.pole_cache, t), left, 1
        while left < reach and count < len(x):
            width = _cell_width(laser, problem.pole_cache, slot, left) / problem.step_refinement
            if not left + width > left:
                return UNRESOLVED
            x[count], x[count + 1] = left + 0.5 * width, left + width
            left, count = left + width, count + 2
        for i in range(3):
            slot = cached_poles(laser, kinds, problem.pole_cache, max(t + (i - 1) * dt, 0.0))
            gains(laser, problem.pole_cache, slot, x, 0, count, strip[i])
            # Rounding must not push the centred state out of the half-plane.
            if problem.symmetric and x[0] == 0.0:
                strip[i, 0] = strip[i, 0].real
        for j in range(1, count, 2):
            _push(problem.work, 0, Cell(x[j], 0.5 * (x[j + 1] - x[j - 1]), t, dt), strip, 0, j - 1)
            reason = _search_cell(problem)
            if reason != DONE:
                return reason
    return DONE


@kernel
def _search_cell(problem: SearchProblem) -> int:
    """Find the zeros of the net gain in the one cell on the search's stack. Return DONE or a code of failure.

    A cell is dropped if it can hold no zero, given to Newton's method if the gain is nearly linear in it, and
    split otherwise.
    """
    work, refinement = problem.work, problem.step_refinement
    noise = _ROUNDING * (problem.laser.kappa + abs(problem.laser.detuning))
    pending, first_dx, first_dt = 1, work.cells[0, 1], work.cells[0, 3]
    while pending > 0:
        pending -= 1
        row, g = work.cells[pending], work.samples[pending]
        cell = Cell(row[0], row[1], row[2], row[3])
        size_x, size_t = cell.dx / first_dx, cell.dt / first_dt
        centred = problem.symmetric and cell.x < 1.01 * cell.dx
        if is_empty(g, size_x, size_t, refinement, noise):
            continue
        if nonlinearity(g) * refinement < LINEAR and _settle(problem, cell, g, centred):
            continue
        work.tally[0]["splits"] += 1
        if min(size_x, size_t) < _SMALLEST:
            return ON_THE_AXIS
        if work.tally[0]["splits"] > _MOST_SPLITS:
            return ON_THE_AXIS if min(size_x, size_t) < math.sqrt(_SMALLEST) else UNRESOLVED
        pending = _split(problem, pending, cell, 1.0 if size_x * size_t > _LOPSIDED_AREA else aspect(g))
    return DONE


@kernel
def _push(work: Search, top: int, cell: Cell, g: Complexes, i: int, j: int) -> int:
    """Put a cell on the search's stack at index `top`, with its samples of the net gain, g[i:i + 3, j:j + 3].

    Return the stack's new height.
    """
    entry = work.cells[top]
    entry[0], entry[1], entry[2], entry[3] = cell
    for row in range(3):
        for column in range(3):
            work.samples[top, row, column] = g[i + row, j + column]
    return top + 1


@kernel
def _split(problem: SearchProblem, top: int, cell: Cell, ratio: float) -> int:
    """Replace the cell at index `top` of the search's stack by its quarters or halves. Return the new height.

    `ratio` is the change of the net gain along x (frequency) over that along t (photons). If it is far from
    1, only the steeper direction is halved: beside a pitchfork the gain hardly depends on x, and square cells
    would drown in rounding.
    """
    laser, work, g = problem.laser, problem.work, problem.work.finer
    along_x, along_t = (1 if ratio < 1.0 / _LOPSIDED else 2), (1 if ratio > _LOPSIDED else 2)
    dx, dt = cell.dx / along_x, cell.dt / along_t
    for i in range(2 * along_t + 1):
        slot = cached_poles(laser, problem.kinds, problem.pole_cache, max(cell.t + (i - along_t) * dt, 0.0))
        is_new, count = i & (along_t - 1) > 0, 0
        for j in range(2 * along_x + 1):
            if is_new or j & (along_x - 1) > 0:
                work.row_x[count], count = cell.x + (j - along_x) * dx, count + 1
        gains(laser, problem.pole_cache, slot, work.row_x, 0, count, work.row)
        for j in range(2 * along_x + 1):
            if is_new or j & (along_x - 1) > 0:
                g[i, j] = work.row[j if is_new else j >> 1]
            else:
                g[i, j] = work.samples[top, i >> (along_t - 1), j >> (along_x - 1)]
        if problem.symmetric and cell.x < 1.01 * cell.dx:
            g[i, 0] = g[i, 0].real
    for i in range(along_t):
        for j in range(along_x):
            part = Cell(cell.x + (2 * j + 1 - along_x) * dx, dx, cell.t + (2 * i + 1 - along_t) * dt, dt)
            top = _push(work, top, part, g, 2 * i, 2 * j)
    return top


@kernel
def _poles_stay(problem: SearchProblem, low: float, height: float) -> bool:
    """Return whether the gain's poles move little from t = `low` to `low + height`: t = ln(1 + I/saturation).

    I is the photon number. Over each half of that range, every pole must move by less than its distance from
    the real axis.
    """
    poles, before, refinement = problem.pole_cache.poles, problem.work.poles, problem.step_refinement
    per_site = problem.kinds.each.pattern.optical // 2
    for step in range(3):
        slot = cached_poles(problem.laser, problem.kinds, problem.pole_cache, low + 0.5 * step * height)
        for k in range(len(before) if step > 0 else 0):
            pole, stayed = poles[slot, k], False
            first = k - k % per_site
            for j in range(first, first + per_site):
                moved = norm2(pole - before[j]) * refinement * refinement
                stayed |= moved <= _POLE_DRIFT * pole.imag * before[j].imag
            if not stayed:
                return False
        for k in range(len(before)):
            before[k] = poles[slot, k]
    return True


@kernel
def _cell_width(laser: LaserPoint, pole_cache: PoleCache, slot: int, left: float) -> float:
    """Return a width in s⁻¹ for the search's cell that starts at the detuning `left`.

    The gain is smooth over it: it is at most the gain's radius of smoothness at the cell's centre, for the
    photon number of the cache's `slot`.
    """
    width = _WIDEST_CELL * gain_radius(laser, pole_cache, slot, left)
    while width > gain_radius(laser, pole_cache, slot, left + 0.5 * width):
        width *= _NARROWING
    return width


@kernel
def _settle(problem: SearchProblem, cell: Cell, g: Complexes, centred: bool) -> bool:
    """Find the one zero of a nearly linear cell by Newton's method, and add it to `problem.work.found`.

    `g` holds the cell's 3 × 3 samples of the net gain. With `centred`, the zero is sought at the centre of
    the line, x = 0. Return False if the cell must be split instead.
    """
    kinds, work, (x, dx, t, dt) = problem.kinds, problem.work, cell
    found, count = work.found, work.tally[0]["found"]
    for k in range(count):
        if abs(found[k, 0] - x) < MARGIN * dx and abs(found[k, 1] - t) < MARGIN * dt:
            return True
    sampled_x, sampled_t = 0.5 * (g[1, 2] - g[1, 0]), 0.5 * (g[2, 1] - g[0, 1])
    a, b = resolve(sampled_x, sampled_t, -g[1, 1])
    previous = math.inf
    for _ in range(_NEWTON_STEPS):
        if not (max(abs(a), abs(b)) < MARGIN and t + b * dt > _LOWEST_T and count < len(found)):
            return False
        here = 0.0 if centred else x + a * dx
        photons = photons_at(kinds, t + b * dt)
        value, by_x, by_photons = linearise(problem.laser, kinds, problem.steady, here, photons, True)
        value, by_x = net_gain(problem.laser, value, here), by_x - 1j
        by_t = by_photons * (photons + kinds.scales[0]["saturation"])
        step_a, step_b = resolve(by_x * dx, by_t * dt, -value)
        if centred:
            step_a, step_b = 0.0, -value.real / (by_t.real * dt)
        a, b = a + step_a, b + step_b
        step = max(abs(step_a), abs(step_b))
        if step < _CONVERGED or 0.5 * previous < step < _STALLED:
            xx, xt = resolve(sampled_x, sampled_t, by_x * dx)
            tx, tt = resolve(sampled_x, sampled_t, by_t * dt)
            if max(abs(xx - 1.0), abs(xt), abs(tx), abs(tt - 1.0)) > _SLOPES_AGREE:
                return False
            found[count, 0], found[count, 1] = (0.0 if centred else x + a * dx), t + b * dt
            found[count, 2] = -by_t.real / cross(by_t, by_x)  # dω/dω_c, as ∂g/∂ω_c = −i
            work.tally[0]["found"] += 1
            return True
        previous = step
    return False
