"""Locate a state's growing modes: the roots with Re λ > 0 of its characteristic function.

Their number is known from `contour.py`, and the search ends when it is reached. Roots that are found are
divided out, so a double root is found twice. Arrays of roots have a row for each state, padded with NaN.
"""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np
import scipy

from badcav_cli.arrays import Complexes, Integers, Reals, Records
from badcav_cli.numerics.complex_roots import (
    RADII,
    Functions,
    as_table,
    distinct,
    enclose,
    find_zeros,
    packed,
)
from badcav_cli.solver_records import NoVerdictError, fastest_rate
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.stability.contour import Contour, count_state, count_zero_field, first_nodes

_FAN = np.exp(1j * np.array([0.9, 0.3, 1.2, 0.6]))  # the directions of the first seeds
_DEPTHS = (1.0, 6.0, 40.0, 300.0, 3e3, 3e4, 1e6)  # of the last seeds, in the length of their interval
_MOST_SEEDS = 24  # for one state at each depth, roughly; the chords' zeros give twice as many
_MOST_STEPS = 60  # of Muller's method from one seed
_LONGEST_STEP = 4.0  # of |λ|: the longest step that it may take
_DOUBLE = 3e-7  # Im λ/Re λ of a real root, at most: rounding moves a double one by about √1e-13
_NEARLY_REAL = 0.02  # Im λ/Re λ; rounding in D has pushed real roots a thousandth of this off the axis
_DISTINCT = 1e-3  # relative; roots that are nearer to each other are found one after the other


def unstable_roots(laser: Laser, states: Records, own: Records) -> list[Complexes | None]:
    """Return each state's roots with Re λ > 0, in s⁻¹ and fastest growing first.

    A state gets None unless as many are found and confirmed as its field `unstable` says. `own` has a record
    of the atoms' rates for each state.
    """

    def contour(row: int) -> Contour:
        return contour_of(laser.take(states["point"][row]), states["shift"][row], states["photons"][row])

    functions, counts = laser.characteristics(states), states["unstable"]
    fan = np.geomspace(own["slowest"], 2 * fastest_rate(states, own), len(_FAN), axis=1) * _FAN
    seeds = np.column_stack([states["root_distance"] + 1j * states["nearest_frequency"], fan])
    return _proved(functions, _locate(functions, counts, seeds, contour, paired=True), counts, own["slowest"])


def zero_field_roots(laser: Laser, count: int) -> Complexes | None:
    """Return the `count` roots with Re λ > 0 of the cavity without light, in s⁻¹ and in the cavity's frame.

    Return None unless all are found and confirmed. Half of them belong to E, and their conjugates to E*.
    """
    if not count:
        return np.zeros(0, complex)
    matrix, counts = laser.matrix(laser.cavity.detuning, 0.0), np.array([count // 2])

    def factor(table: Complexes) -> Complexes:
        values, known = table.copy(), np.isfinite(table)
        values[known] = matrix(table[known])[:, :, 0] @ [1, 1j] if known.any() else 0
        return values

    roots = _locate(
        factor, counts, np.zeros((1, 0), complex), lambda _: count_zero_field(laser), paired=False
    )
    roots.imag[np.abs(roots.imag) < 1e-10 * roots.real] = 0
    (found,) = _proved(factor, roots, counts, np.array([laser.medium.scales.slowest]))
    return None if found is None else -np.sort(-np.append(found, found.conj()))


def contour_of(laser: Laser, shift: float, photons: float) -> Contour:
    """Return a state's characteristic function sampled along the imaginary axis, and its count of roots.

    With no photons, that is the zero field's. If the count fails, it is −1, and the first samples are
    returned, which still show where the function changes.
    """
    try:
        return count_state(laser, shift, photons) if photons else count_zero_field(laser)
    except NoVerdictError:
        nodes = first_nodes(laser, shift, photons)
        return Contour(
            -1, nodes, laser.characteristic(shift, photons)(1j * nodes) / laser.phase_mode(1j * nodes)
        )


def _proved(
    functions: Functions, roots: Complexes, counts: Integers, slowest: Reals
) -> list[Complexes | None]:
    """Return the `roots` of each of the `functions`, if they are as many as its `counts` says, and else None.

    A small circle around each root must also confirm it. `slowest` is each state's slowest atomic damping
    in s⁻¹, which keeps those circles clear of the poles.
    """
    radius = enclose(functions, roots, roots.real + 0.3 * slowest[:, None])  # which stays clear of the poles
    # A pair whose circles cannot part it may as well be two real roots: claim no oscillation.
    roots = packed(
        np.where((radius > RADII[0]) & (np.abs(roots.imag) < radius * roots.real), roots.real, roots)
    )
    sound = np.isfinite(radius).all(axis=1) & (np.isfinite(roots).sum(axis=1) == counts)
    return [
        row[:count] if is_sound else None for row, count, is_sound in zip(roots, counts, sound, strict=True)
    ]


def _locate(
    functions: Functions, counts: Integers, first: Complexes, contour: Callable[[int], Contour], paired: bool
) -> Complexes:
    """Return the roots with Re λ > 0 of several `functions`, a row for each, sought until there are `counts`.

    `first` holds the first guesses, and `contour(row)` gives samples for further ones. With `paired`, the
    functions are real on the real axis, so complex roots come with their conjugates.
    """
    roots = np.zeros((len(counts), 0), complex)

    def deflated(at: Complexes) -> Complexes:
        factors = (at[..., None] + roots[:, None].conj()) / (at[..., None] - roots[:, None])
        return np.asarray(functions(at) * np.where(np.isnan(roots[:, None]), 1, factors).prod(axis=-1))

    def waiting() -> Integers:
        return np.flatnonzero(np.isfinite(roots).sum(axis=1) < counts)

    for seeds in _seeds(first, functools.cache(contour), waiting):
        rows = waiting() if seeds.size else np.zeros(0, int)
        while len(rows):
            seeds[~np.isin(np.arange(len(seeds)), rows)] = np.nan
            new = packed(find_zeros(deflated, seeds, _MOST_STEPS, _LONGEST_STEP, lambda at: at.real > 0))
            new = distinct(_made_real(deflated, new) if paired else new, _DISTINCT)
            roots = packed(np.hstack([roots, new, np.where(paired & (new.imag > 0), new.conj(), np.nan)]))
            rows = np.intersect1d(waiting(), np.flatnonzero(np.isfinite(new).any(axis=1)))
    return roots


def _seeds(
    first: Complexes, contour: Callable[[int], Contour], waiting: Callable[[], Integers]
) -> Iterator[Complexes]:
    """Yield arrays of first guesses of the roots, a row for each state, while any state still lacks a root.

    `waiting()` lists those states. After `first` come zeros extrapolated linearly from `contour(row)`, the
    samples of the characteristic function. These show roots near the imaginary axis. Last come guesses of
    ever larger Re λ.
    """
    yield first
    for depth in itertools.takewhile(lambda _: len(waiting()), (0, *_DEPTHS)):
        rows = [np.zeros(0, complex)] * len(first)
        for row in waiting().tolist():
            nodes, zeros = contour(row).nodes, contour(row).chord_zeros
            distance = np.abs(zeros - 0.5j * (nodes[:-1] + nodes[1:])) / np.diff(nodes) + 3 * (zeros.real < 0)
            near = (np.abs(zeros.real) + 1j * zeros.imag)[np.argsort(distance)[: 2 * _MOST_SEEDS]]
            rows[row] = (
                (depth * np.diff(nodes) + 1j * nodes[:-1])[:: 1 + len(nodes) // _MOST_SEEDS]
                if depth
                else near
            )
        yield as_table(rows)


def _made_real(functions: Functions, roots: Complexes) -> Complexes:
    """Return the `roots` of the `functions` with Im λ ≥ 0, and with Im λ = 0 where it was only rounding.

    A change of sign along the real axis proves a real root, which rounding may have pushed off that axis.
    """
    roots = roots.real + 1j * np.abs(roots.imag) * (np.abs(roots.imag) >= _DOUBLE * roots.real)

    def on_the_axis(place: float, row: int) -> float:
        with np.errstate(all="ignore"):
            return float(
                functions(np.where(np.arange(len(roots))[:, None] == row, place + 0j, np.nan))[row, 0].real
            )

    for row, column in np.argwhere((roots.imag > 0) & (roots.imag < _NEARLY_REAL * roots.real)):
        low, high = roots[row, column].real + 10 * roots[row, column].imag * np.array([-1, 1])
        if on_the_axis(low, row) * on_the_axis(high, row) < 0:
            roots[row, column] = scipy.optimize.brentq(
                on_the_axis, low, high, (row,), xtol=1e-300, rtol=1e-12
            )
    return roots
