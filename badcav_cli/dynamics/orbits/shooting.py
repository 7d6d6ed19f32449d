"""Find a periodic orbit by shooting (Newton's method with GMRES), and its Floquet multipliers (Arnoldi's).

A candidate, or "point", is one vector: (the laser's state, ln of the period, an optical phase shift, the
scanned parameter). It is an orbit if running for the period and then shifting the phase restores the state.
"""

import math

import numpy as np
import scipy

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.orbits.flow import ROUGH, TOLERANCE, Flow, LostOrbitError

PERIOD = -3  # the index in a point of ln of the period; the state comes before it
TURN = -2  # the index of the turn of the optical phase
PLACE = -1  # the index of the parameter's coordinate
_CLOSED = 3e-6  # in the flow's units: an orbit with a smaller mismatch is closed
_MOST_NEWTON = 7  # steps of Newton's method, before the orbit counts as lost
_FARTHEST = 0.5  # in the flow's units: a longer step of Newton's method has left the orbit
_KRYLOV = 80  # the most products of GMRES in one step of Newton's method; each runs a period
_ROUGHLY = 1e-3  # the relative residual of GMRES; the next step of Newton's method mends the rest
_NOISY = 30.0  # times the mismatch of a closed orbit, accepted once it shrinks no further
_NUDGE = 1e-4  # of the parameter's coordinate: the step of a finite difference
_DENSE = 40  # the size of a vector up to which all multipliers are found
_FEWEST = 3  # multipliers that Arnoldi's method seeks at first, for a larger vector
_MOST = 32  # multipliers that it seeks at most


def corrected(flow: Flow, guess: Reals, normal: Reals, closed: float = _CLOSED) -> tuple[Reals, int]:
    """Refine `guess` into a periodic orbit by Newton's method. Return (the orbit, the count of iterations).

    `guess` and the orbit are vectors (state, ln of the period, optical phase shift per period, scaled value
    of the scanned parameter). The correction stays perpendicular to the vector `normal`, and ends once a
    period brings the state back to within the distance `closed`. Raise `LostOrbitError` if it does not
    converge.
    """
    anchors = scipy.linalg.orth(flow.symmetries(guess[:PERIOD], guess[PLACE]).T).T
    # With a probe there is no turn, and the last condition keeps it 0.
    conditions = np.vstack(
        [
            np.pad(anchors, [(0, 0), (0, 3)]),
            normal,
            *([] if flow.is_free else [np.eye(1, len(guess), len(guess) + TURN)]),
        ]
    )
    point, before = guess, math.inf
    for count in range(_MOST_NEWTON + 1):
        end = _returned(flow, point)
        miss = np.append(end - point[:PERIOD], conditions @ (point - guess))
        if (size := float(np.linalg.norm(miss))) < closed:
            return point, count
        if 0.5 * before < size < _NOISY * closed:  # an unstable orbit magnifies the stepper's own error
            return point, count - 1
        if not size < (2 * before if count < 3 else 0.7 * before):
            break
        change = scipy.sparse.linalg.gmres(
            _jacobian(flow, point, end, conditions),
            -miss,
            rtol=_ROUGHLY,
            atol=0.1 * closed,
            restart=_KRYLOV,
            maxiter=1,
        )[0]
        if not np.linalg.norm(change) < _FARTHEST:
            break
        point, before = point + change, size
    raise LostOrbitError("Newton's method does not converge")


def multipliers(flow: Flow, point: Reals) -> tuple[Complexes, float]:
    """Return (the largest Floquet multipliers of the orbit `point` in falling modulus, their error).

    The trivial multipliers, of a shift in time and in optical phase, are left out. They should be exactly 1,
    and the error is how far they miss that.
    """
    trivial = scipy.linalg.orth(flow.symmetries(point[:PERIOD], point[PLACE]).T)
    error = max(float(np.linalg.norm(_monodromy(flow, point, column) - column)) for column in trivial.T)

    def product(change: Reals) -> Reals:
        moved = _monodromy(flow, point, change - trivial @ (trivial.T @ change))
        return np.asarray(moved - trivial @ (trivial.T @ moved))

    if flow.size <= _DENSE:
        found = np.linalg.eigvals(np.array([product(row) for row in np.eye(flow.size)]))
    else:
        found = _largest(scipy.sparse.linalg.LinearOperator((flow.size,) * 2, product, dtype=float))
    return found[np.argsort(-np.abs(found), kind="stable")].astype(complex), error


def _largest(operator: "scipy.sparse.linalg.LinearOperator") -> Complexes:
    """Return the operator's largest eigenvalues, seeking more until one lies within the unit circle."""
    count, start = _FEWEST, np.random.default_rng(0).standard_normal(operator.shape[0])
    while True:
        try:
            found = scipy.sparse.linalg.eigs(
                operator,
                count,
                v0=start,
                ncv=min(2 * count + 12, len(start)),
                maxiter=4,
                tol=2e-3,
                return_eigenvectors=False,
            )
        except scipy.sparse.linalg.ArpackNoConvergence as failure:
            # Those that did not converge lie among the many multipliers of the single classes.
            found = failure.eigenvalues
            if not len(found):
                raise LostOrbitError("its multipliers lie too close together to be found") from None
            return np.asarray(found)
        if np.abs(found).min() < 1 or 2 * count > min(_MOST, len(start) - 3):
            return np.asarray(found)
        count *= 2


def _returned(flow: Flow, point: Reals) -> Reals:
    return flow.turned(flow.run(point[:PERIOD], point[PLACE], math.exp(point[PERIOD]))[0], point[TURN])


def _monodromy(flow: Flow, point: Reals, change: Reals, tolerance: float = TOLERANCE) -> Reals:
    return flow.turned(
        flow.tangent(point[:PERIOD], point[PLACE], math.exp(point[PERIOD]), change, tolerance), point[TURN]
    )


def _jacobian(
    flow: Flow, point: Reals, end: Reals, conditions: Reals
) -> "scipy.sparse.linalg.LinearOperator":
    directions, nudge = flow.symmetries(end, point[PLACE]), _NUDGE * np.eye(1, len(point), len(point) - 1)[0]
    by_place = (_returned(flow, point + nudge) - end) / _NUDGE
    columns = np.column_stack(
        [math.exp(point[PERIOD]) * directions[0], directions[-1] * flow.is_free, by_place]
    )

    def product(change: Reals) -> Reals:
        state = change[:PERIOD]
        return np.append(
            _monodromy(flow, point, state, ROUGH) - state + columns @ change[PERIOD:], conditions @ change
        )

    return scipy.sparse.linalg.LinearOperator((len(point),) * 2, product, dtype=float)
