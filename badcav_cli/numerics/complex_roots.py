"""Muller's method: each step goes to a root of the parabola through the last three values.

Many functions are searched at once. A table has a row for each, and NaN where it holds nothing.

Prove proposed roots by Rouché's theorem.

Divide f by Π(λ − root). If the quotient hardly varies round a small circle about a proposed root, it
has no net zero or pole there, so the circle holds as many true roots as proposed ones.
"""

from collections.abc import Callable, Sequence

import numpy as np

from badcav_cli.arrays import Complexes, Flags, Reals

Functions = Callable[[Complexes], Complexes]  # from a table of places to one of values
# Relative steps: the last one; and where rounding stalls it at a double root.
_CONVERGED, _DOUBLE = 1e-11, 3e-7
_FALLEN = 1e-3  # |f| at a root against its seed; short steps alone may be a pole's doing
_MET = 1e-5  # relative: seeds that have come this near each other go on as one
_MOST_CROSSINGS = 4  # a seed that keeps heading for the other half-plane is a poor one


def find_zeros(
    functions: Functions,
    seeds: Complexes,
    most_steps: int,
    longest: float,
    allowed: Callable[[Complexes], Flags],
) -> Complexes:
    """Each seed's zero, on its own side of the imaginary axis.

    No step is longer than `longest` × |λ|. A seed is dropped once it is no longer `allowed`.
    """
    found, previous, crossings = np.full_like(seeds, np.nan), np.full(seeds.shape, np.inf), 0
    with np.errstate(all="ignore"):
        c = np.where(allowed(seeds), seeds, np.nan)
        a, b = c + c.real * (0.2 + 0.1j), c - c.real * (0.1 - 0.2j)
        fa, fb, fc = np.split(functions(np.hstack([a, b, c])), 3, axis=1)
        start = np.abs([fa, fb, fc]).max(axis=0)
        for count in range(most_steps):
            near = (fc - fb) / (c - b)
            curvature = (near - (fb - fa) / (b - a)) / (c - a)
            slope = near + curvature * (c - b)
            root = np.sqrt(slope**2 - 4 * fc * curvature)
            step = np.where(fc == 0, 0, -2 * fc / (slope + np.copysign(1, (slope * root.conj()).real) * root))
            size = np.abs(step / c)
            new = c + step * np.minimum(1, longest / size)
            crossed = new.real * c.real <= 0
            new.real[crossed] = np.copysign(np.minimum(np.abs(new.real), np.abs(c.real)) / 2, c.real)[crossed]
            done = (size < _CONVERGED) | ((0.5 * previous < size) & (size < _DOUBLE))
            done &= ~crossed & (np.abs(fc) < _FALLEN * start) & allowed(new)
            found[done], previous, crossings = new[done], size, crossings + crossed
            new[done | ~allowed(new) | (crossings > _MOST_CROSSINGS)] = np.nan
            if np.isnan(new := distinct(new, _MET) if count % 4 == 3 else new).all():
                break
            a, b, c, fa, fb, fc = b, c, new, fb, fc, functions(new)
    return found


def distinct(table: Complexes, alike: float) -> Complexes:
    """Without the values that lie within this relative distance of an earlier one in their row."""
    rows, columns = np.nonzero(np.isfinite(table))
    values, kept = table[rows, columns, None], table.copy()
    near = (np.abs(table[rows] - values) < alike * np.abs(values)) & (
        np.arange(table.shape[1]) < columns[:, None]
    )
    kept[rows, columns] = np.where(near.any(axis=1), np.nan, values[:, 0])
    return kept


def as_table(rows: Sequence[Complexes]) -> Complexes:
    table = np.full((len(rows), max(1, *map(len, rows))), np.nan, complex)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def packed(table: Complexes) -> Complexes:
    """With the values of each row at its start, the rightmost first, and without empty columns."""
    return np.asarray(-np.sort(-table)[:, : np.isfinite(table).sum(axis=1).max(initial=0)])


RADII = 10.0 ** np.arange(-7, -2)  # of |root|, tried in turn; the last is the least that we vouch for

_CIRCLE = np.exp(2j * np.pi * (np.arange(7) + 0.3) / 7)  # no point is level with the centre, or above it
_VARIATION = 0.5  # of the quotient's mean; a wrong count would take it round zero, by 1 or more


def enclose(functions: Functions, roots: Complexes, widest: Reals) -> Reals:
    """The relative radius within which each root is proved, or infinity. All stay well within `widest`."""
    proved = np.where(np.isnan(roots), 0, np.inf)
    for radius in RADII:
        if np.isfinite(proved).all():
            break
        size = radius * np.where(
            np.isinf(proved), np.minimum(np.abs(roots), 0.3 * widest / RADII[-1]), np.nan
        )
        apart = (roots[:, :, None] - roots[:, None])[:, :, None]
        with np.errstate(all="ignore"):
            others = (apart + size[..., None, None] * _CIRCLE[:, None]) / (
                np.abs(apart) + size[..., None, None]
            )
            proved[_is_steady(_around(functions, roots, size) / np.nanprod(others, axis=-1))] = radius
    return proved


def encloses(functions: Functions, centres: Complexes, radii: Reals) -> Flags:
    """Whether each circle holds a single or a double root near its centre, with the function smooth around
    it.
    """
    with np.errstate(all="ignore"):
        values = _around(functions, centres, radii)
        return _is_steady(values / _CIRCLE) | _is_steady(values / _CIRCLE**2)


def _around(functions: Functions, centres: Complexes, radii: Reals) -> Complexes:
    points = centres[..., None] + radii[..., None] * _CIRCLE
    return functions(points.reshape(len(points), -1)).reshape(points.shape)


def _is_steady(quotient: Complexes) -> Flags:
    steady: Flags = np.abs(quotient / quotient.mean(axis=-1, keepdims=True) - 1).max(axis=-1) < _VARIATION
    return steady
