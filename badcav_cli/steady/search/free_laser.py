"""Find the steady states of a laser without a probe: all zeros of its net gain g(frequency shift, |E|²).

The plane of the shift and t = ln(1 + |E|²/saturation) is cut into cells smaller than the distance to g's
resonances, and each cell is sampled at 3 × 3 points. A cell is dropped if some projection of g keeps one
sign by more than the sampling error, given to Newton's method if g is so nearly linear that it can hold one
zero at most, and split otherwise. Unlike winding numbers, this tells apart two states that nearly merge.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Flags, Reals
from badcav_cli.numerics.quadrature import graded
from badcav_cli.numerics.zeros_in_cells import CUBIC, LINEAR, MARGIN, SAG
from badcav_cli.solver_records import ON_THE_AXIS, UNRESOLVED, NoVerdictError
from badcav_cli.steady.laser import Laser

_STRIP = math.log(4.0)  # of t; a two-level atom's line doubles its width
_THINNEST = 1 / 64  # of a strip's full height; it is halved no further, even if the resonances still move
_MOST_CELLS = 200_000  # first cells, and a fiftieth as many in a later round; with more there is no verdict
_COARSE_ROUNDS = 4  # the first rounds of splitting use the coarse medium, which is cheaper
_COARSE_ERROR = 4e-3  # of κ/2: the error of g in a coarse medium, which reaches 2e-3 in a bright oven
_ROUNDING = 1e-11  # of κ/2: the error of g in the true medium
_MOST_ROUNDS = 34  # states that are closer than this many halvings are one double state, to rounding
_LOPSIDED = 4.0  # a small cell is only halved if g changes so much more one way, as beside a pitchfork
_NEWTON_STEPS = 20  # at most, after which `polish` gives up
_CONVERGED = 1e-7  # of the scales of the shift and of t; a Newton step this small is the last
_STALLED = 1e-4  # of the same scales; a step below this that no longer halves is ruled by rounding
_NEAR = np.arange(-3, 4)  # ripples from a resonance, within which no motion smooths them
_NO_STEP = 1e-10  # of the scales of Newton's steps; a smaller one is not taken at all
_SAME = 1e-9  # relative: how well g must agree at mirrored places for the laser to count as symmetric


class Zero(NamedTuple):
    """A `Zero` is a zero of the net gain: a steady state without a probe. Its shift is in s⁻¹."""

    shift: float
    photons: float  # negative if it lies just below the zero field
    pulling: float  # dω/dω_c


class _Cells(NamedTuple):
    """`_Cells` holds rectangles of the plane that is searched for steady states.

    Each array has the shape (cells, 2), for the light's shift and for t = ln(1 + photons/saturation).
    """

    centre: Reals
    half: Reals  # the half-widths
    size: Reals  # the widths, over those of the first cell that it was split from

    def take(self, chosen: Flags) -> "_Cells":
        return _Cells(*(column[chosen] for column in self))


def find_states(laser: Laser, refinement: float = 1.0) -> list[Zero]:
    """Return every steady state of a single laser without a probe. `refinement` ≥ 1 shrinks every step."""
    mirrored, found = is_symmetric(laser), list[Zero]()
    cells, coarse = _first_cells(laser, mirrored, refinement), laser.coarser()
    for depth in range(_MOST_ROUNDS):
        model = coarse if depth < _COARSE_ROUNDS and refinement < 3 else laser
        g = _samples(model, cells)
        error = (laser.cavity.kappa / 2 + abs(laser.cavity.detuning)) * (
            _ROUNDING if model is laser else _COARSE_ERROR
        )
        waiting = ~_are_empty(g, cells.size, refinement, error)
        for k in np.flatnonzero(waiting & (_nonlinearity(g) * refinement < LINEAR)):
            waiting[k] = not _settle(laser, cells.centre[k], cells.half[k], g[k], mirrored, found)
        if not waiting.any():
            states = [zero for zero in found if zero.photons > 0]
            return states + [zero._replace(shift=-zero.shift) for zero in states if mirrored and zero.shift]
        cells = _split(cells.take(waiting), g[waiting])
        if len(cells.centre) > _MOST_CELLS // 50:
            raise NoVerdictError(ON_THE_AXIS if depth > _MOST_ROUNDS // 3 else UNRESOLVED)
    raise NoVerdictError(ON_THE_AXIS)


def polish(
    laser: Laser,
    shift: float,
    photons: float,
    reach: tuple[float, float] = (math.inf, 1.0),
    centred: bool = False,
) -> Zero | None:
    """Refine a guess of a steady state by Newton's method on the net gain. Return None if none is nearby.

    The state may move by less than `reach`: (in the shift, in ln(1 + photons/saturation)). With `centred`,
    the shift stays fixed and only the photons change.
    """
    scales, previous = laser.medium.scales, math.inf
    start = here = np.array([shift, math.log1p(max(photons, 0) / scales.saturation)])
    for _ in range(_NEWTON_STEPS):
        photons = scales.saturation * math.expm1(here[1])
        gain, by_delta, by_photons = laser.slopes(here[0], photons)
        by_t = by_photons * (photons + scales.saturation)
        with np.errstate(all="ignore"):
            step = np.array([0, -gain.real / by_t.real] if centred else _resolve(-by_delta, by_t, -gain))
            pulling = -by_t.real / _cross(by_t, by_delta)
        target = here + step
        if not np.all(np.abs(target - start) < reach):
            return None
        below = here[1] == 0 and target[1] < 0  # g is not defined below t = 0, so this step is the last
        size = max(
            abs(step[0]) / min(scales.linewidth, reach[0]), abs(step[1]) / min(max(here[1], 1e-3), reach[1])
        )
        if size < _NO_STEP and not below:  # stay, since the medium may have cached this place
            return Zero(float(here[0]), photons, float(pulling))
        if below or size < _CONVERGED or 0.5 * previous < size < _STALLED:
            return Zero(float(target[0]), scales.saturation * math.expm1(target[1]), float(pulling))
        here, previous = np.array([target[0], max(target[1], 0)]), size
    return None


def is_symmetric(laser: Laser) -> bool:
    """Return whether the net gain obeys g(−shift) = g(shift)*, so that only half the shifts need searching.

    This is tested beside a few of the atoms' resonances, in the dark and at two photon numbers.
    """
    if laser.cavity.detuning:
        return False
    lines, scales = laser.medium.resonances(0.0), laser.medium.scales
    shifts = (lines.real + 0.37 * lines.imag)[:: 1 + len(lines) // 3, None]
    # Within the pump's reach, and rounded down, so that similar lasers ask for the same fields.
    most = 4.0 ** math.floor(math.log(max(laser.most_photons / scales.saturation, 1e-300), 4))
    photons = scales.saturation * np.minimum([0, 7.0, 63], most)
    here, there = laser.coarser().gain([shifts, -shifts], photons) + laser.cavity.kappa / 2
    return bool(np.all(np.abs(here - there.conj()) <= _SAME * np.abs(here).max()))


def _first_cells(laser: Laser, mirrored: bool, refinement: float) -> _Cells:
    medium, rows = laser.medium, []
    saturation, reach = medium.scales.saturation, medium.lasing_reach(laser.cavity.kappa)
    rounded, ripples = laser.rounded_reach, (medium.scales.ripple, medium.scales.smoothing)
    low, below, top = 0.0, medium.resonances(0.0), math.log1p(laser.most_photons / saturation)
    while low < top:
        photons = saturation * math.expm1(low)
        height = tallest = (
            _STRIP * float(medium.scales.photon_step(photons)) / (photons + saturation) / refinement
        )
        above = medium.resonances(saturation * math.expm1(low + height))
        while _have_moved(below, above) and height > _THINNEST * tallest:
            height /= 2
            above = medium.resonances(saturation * math.expm1(low + height))
        lines = np.append(below, above).astype(complex).tobytes()
        edges = _edges(lines, 0.0 if mirrored else -rounded, rounded, 1.5 / refinement, *ripples)
        rows += [np.column_stack(np.broadcast_arrays(edges[:-1], low, edges[1:], low + height))]
        low, below = low + height, above
        if sum(map(len, rows)) > _MOST_CELLS:
            raise NoVerdictError(UNRESOLVED)
    corners = np.concatenate(rows)
    first, last = np.split(corners[(corners[:, 0] < reach) & (corners[:, 2] > -reach)], 2, axis=1)
    return _Cells((first + last) / 2, (last - first) / 2, np.ones_like(first))


@functools.lru_cache(maxsize=16)
def _edges(resonances: bytes, low: float, high: float, step: float, ripple: float, smoothing: float) -> Reals:
    """Return the shifts from `low` to `high`, in s⁻¹, that bound the search's cells at one range of photons.

    They lie at most `step` times the distance to the nearest resonance apart. `resonances` holds the (place +
    i·half width) of each, as bytes for the cache, since a beam has the same ones at every photon number and
    flux. A beam's gain also has fringes, whose scale is `ripple`. If they fade beyond the first few, the
    scale there is the larger `smoothing`.
    """
    lines = np.frombuffer(resonances, complex)
    if smoothing > ripple:
        lines = np.append(lines, np.add.outer(lines.real, ripple * (_NEAR + 1j)))
    return graded(lines, low, high, step, max(ripple, smoothing))


def _have_moved(before: Complexes, after: Complexes) -> bool:
    """Return whether any resonance of the gain in `after` lies more than its width from all in `before`.

    Each is given as its place + i·its half width. Among very many resonances some neighbour is always near,
    so they count as unmoved.
    """
    if len(before) * len(after) > 100_000:
        return False
    return not np.all(
        np.any(np.abs(after.real[:, None] - before.real) <= after.imag[:, None] + before.imag, axis=1)
    )


def _samples(laser: Laser, cells: _Cells) -> Complexes:
    """Return the net gain at 3 × 3 places in each cell, indexed [cell, photons, shift], in s⁻¹.

    Places that neighbouring cells share, to within rounding, are computed once.
    """
    places = cells.centre[:, None] + cells.half[:, None] * np.array([-1, 0, 1])[:, None]
    places = (places[:, None, :, 0] + 1j * places[:, :, None, 1]).ravel()
    _, first, index = np.unique(
        _rounded(places.real) + 1j * _rounded(places.imag), return_index=True, return_inverse=True
    )
    photons = laser.medium.scales.saturation * np.expm1(np.maximum(_rounded(places.imag[first]), 0))
    g = laser.gain(places.real[first], photons)[index].reshape(-1, 3, 3)
    if not np.isfinite(g).all():
        raise NoVerdictError(UNRESOLVED)
    return g


def _rounded(values: Reals) -> Reals:
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**46), exponent - 46))


def _are_empty(g: Complexes, size: Reals, refinement: float, error: float) -> Flags:
    """Return whether each cell surely holds no zero of the net gain, from its 3 × 3 samples `g`.

    That is so if Re g, Im g, or the part of g across one of its two gradients, cannot vanish in it. `size` is
    the cell's two widths, over those of the first cell that it was split from, `error` is that of g in s⁻¹,
    and `refinement` ≥ 1 widens the margin of safety.
    """
    by_shift, by_t = g[:, 1, 2] - g[:, 1, 0], g[:, 2, 1] - g[:, 0, 1]
    across = np.array(np.broadcast_arrays(1j, 1, by_shift, by_t))
    parts = _cross(across[..., None, None], g)
    bends = sum(np.abs(np.diff(parts, 2, axis=axis)).max(axis=(2, 3)) for axis in (2, 3))
    real, imaginary = (
        np.sum(size.T**2 * np.abs(part([by_shift, by_t])), axis=0) for part in (np.real, np.imag)
    )
    cubic = CUBIC * (np.abs(across.imag) * real + np.abs(across.real) * imaginary)
    margin = refinement * (SAG * bends + cubic) + error * np.abs(across)
    return np.asarray(np.any((parts.min(axis=(2, 3)) > margin) | (parts.max(axis=(2, 3)) < -margin), axis=0))


def _nonlinearity(g: Complexes) -> Reals:
    """Return how far the net gain is from linear in each cell, from its samples `g` of shape (cells, 3, 3).

    That is the largest distance, in half-widths of the cell, between where a sample was taken and where the
    linear approximation has the same value.
    """
    by_shift, by_t = (g[:, 1:2, 2:] - g[:, 1:2, :1]) / 2, (g[:, 2:, 1:2] - g[:, :1, 1:2]) / 2
    with np.errstate(all="ignore"):
        along, up = _resolve(by_shift, by_t, g - g[:, 1:2, 1:2])
    steps = np.arange(-1, 2)
    return np.asarray(np.maximum(np.abs(along - steps), np.abs(up - steps[:, None])).max(axis=(1, 2)))


def _settle(
    laser: Laser, centre: Reals, half: Reals, g: Complexes, mirrored: bool, found: list[Zero]
) -> bool:
    """Find the one zero of the net gain in the cell `centre` ± `half`, and add it to `found` if it is new.

    `g` holds the cell's 3 × 3 samples, which must be nearly linear. `mirrored` says that the gain is
    symmetric in the shift. Return False if the cell must be split instead.
    """
    saturation = laser.medium.scales.saturation

    def is_inside(zero: Zero) -> bool:
        place = zero.shift, math.log1p(zero.photons / saturation)
        return bool(np.all(np.abs(place - centre) < MARGIN * half))

    if any(map(is_inside, found)):
        return True
    guess = np.array(_resolve((g[1, 2] - g[1, 0]) / 2, (g[2, 1] - g[0, 1]) / 2, -g[1, 1]))
    if not np.abs(guess).max() < MARGIN:
        return False
    (shift, t), centred = (
        centre + _on_parabolas(g, guess) * half,
        bool(mirrored and centre[0] < 1.01 * half[0]),
    )
    zero = polish(laser, 0.0 if centred else shift, saturation * math.expm1(t), tuple(2 * half), centred)
    if zero and is_inside(zero):
        found.append(zero)
    return bool(zero and is_inside(zero))


def _on_parabolas(g: Complexes, guess: Reals) -> Reals:
    """Improve a `guess` of the net gain's zero in a cell, by parabolas through the cell's 3 × 3 samples `g`.

    That spares a Newton step with the medium itself. Guesses are in half-widths from the cell's centre.
    """
    by_shift, by_t = (g[1, 2] - g[1, 0]) / 2, (g[2, 1] - g[0, 1]) / 2
    for _ in range(2):
        along, up = (np.array([u * (u - 1) / 2, 1 - u * u, u * (u + 1) / 2]) for u in guess.tolist())
        guess = np.clip(guess + _resolve(by_shift, by_t, -(up @ g @ along)), -MARGIN, MARGIN)
    return guess


def _split(cells: _Cells, g: Complexes) -> _Cells:
    along, up = (np.abs(np.diff(g, axis=axis)).max(axis=(1, 2)) for axis in (2, 1))
    is_large = cells.size.prod(axis=1) > 0.01
    halved = np.column_stack([is_large | (_LOPSIDED * along > up), is_large | (_LOPSIDED * up > along)])
    for axis in range(2):
        factor = np.where(halved & (np.arange(2) == axis), 0.5, 1.0)
        offset, chosen = cells.half * (1 - factor), halved[:, axis]
        lower = _Cells(cells.centre - offset, cells.half * factor, cells.size * factor)
        upper = lower._replace(centre=cells.centre + offset).take(chosen)
        cells = _Cells(*map(np.concatenate, zip(lower, upper, strict=True)))
        halved = np.concatenate([halved, halved[chosen]])
    return cells


def _cross(a: Complexes, b: Complexes) -> Reals:
    return np.asarray(a.real * b.imag - a.imag * b.real)


def _resolve(first: Complexes, second: Complexes, value: Complexes) -> tuple[Reals, Reals]:
    """Return the real (a, b) with a·first + b·second = value."""
    return _cross(value, second) / _cross(first, second), _cross(first, value) / _cross(first, second)
