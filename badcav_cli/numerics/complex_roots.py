"""Find the complex roots of many functions at once by Muller's method, and prove them by Rouché's theorem.

A table has a row for each function, and NaN where it holds nothing.

Each step of Muller's method goes to a root of the parabola through the last three values.

To prove proposed roots, divide f by Π(λ − root). If the quotient hardly varies round a small circle about a
proposed root, it has no net zero or pole there, so the circle holds as many true roots as proposed ones.
"""

from collections.abc import Callable, Sequence

import numpy as np

from badcav_cli.arrays import Complexes, Flags, Reals

Functions = Callable[[Complexes], Complexes]  # from a table of places to one of values
_CONVERGED = 1e-11  # of |λ|: a step this short is the last
_DOUBLE = 3e-7  # of |λ|: steps that stop shrinking below this are stalled by rounding at a double root
_FALLEN = 1e-3  # |f| at a root over |f| at its seed must be less; short steps alone may be a pole's doing
_MET = 1e-5  # relative: seeds that have come this near each other go on as one
_MOST_CROSSINGS = 4  # of the imaginary axis; a seed that keeps heading for the other half-plane is a poor one


def find_zeros(
    functions: Functions,
    seeds: Complexes,
    most_steps: int,
    longest: float,
    allowed: Callable[[Complexes], Flags],
) -> Complexes:
    """Return the zero λ that Muller's method reaches from each starting guess in `seeds`, or NaN if none.

    `seeds` has a row for each function, and `functions` maps such an array of λ to the values there. A search
    stays on its side of the imaginary axis, takes no step longer than `longest` × |λ|, and is dropped once
    `allowed(λ)` is False.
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
    """Return a copy of a 2-D array in which values that repeat an earlier one of their row are NaN.

    A value counts as a repeat if it lies within the relative distance `alike` of the earlier one.
    """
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
    """Return a NaN-padded 2-D array with each row sorted by falling real part, and with its NaNs last.

    Columns that then hold only NaN are dropped.
    """
    return np.asarray(-np.sort(-table)[:, : np.isfinite(table).sum(axis=1).max(initial=0)])


# The radii of the circles, in units of |root|, tried in turn. The last is the least accuracy we vouch for.
RADII = 10.0 ** np.arange(-7, -2)

# Seven points on the unit circle, turned so that none is level with the centre or straight above it.
_CIRCLE = np.exp(2j * np.pi * (np.arange(7) + 0.3) / 7)
_VARIATION = 0.5  # of the quotient's mean; a wrong count would take it round zero, by 1 or more


def enclose(functions: Functions, roots: Complexes, widest: Reals) -> Reals:
    """Return, for each proposed root, the radius of a circle about it that is proved to hold a true root.

    The radius is a bound relative to |root|: the first of a few fixed trial values that works, or else
    infinity. `roots` has a row for each function, padded with NaN, which gives 0. No circle's absolute radius
    exceeds 0.3 × `widest`.
    """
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
    """Return whether each circle in the complex plane holds a single or a double root near its centre.

    `centres` and `radii` have a row for each of the functions, which must be smooth around that root.
    """
    with np.errstate(all="ignore"):
        values = _around(functions, centres, radii)
        return _is_steady(values / _CIRCLE) | _is_steady(values / _CIRCLE**2)


def _around(functions: Functions, centres: Complexes, radii: Reals) -> Complexes:
    points = centres[..., None] + radii[..., None] * _CIRCLE
    return functions(points.reshape(len(points), -1)).reshape(points.shape)


def _is_steady(quotient: Complexes) -> Flags:
    """Return whether a function is nearly constant round each circle: close to its mean there, relatively.

    The last axis of `quotient` holds the function's values at the points of one circle.
    """
    steady: Flags = np.abs(quotient / quotient.mean(axis=-1, keepdims=True) - 1).max(axis=-1) < _VARIATION
    return steady
