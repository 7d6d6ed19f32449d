"""The records that the solver returns for points and their states, and the reasons why it may fail."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from badcav_cli.arrays import Reals, Records
from badcav_cli.errors import BadcavError
from badcav_cli.numerics.quadrature import UnresolvedError
from badcav_cli.quantities import PER_POINT, PER_STATE


class Reason(IntEnum):
    OK = 0
    ON_THE_AXIS = 1
    NO_DARK_STATE = 2
    UNRESOLVED = 3
    MISCOUNTED = 4
    TOO_LARGE = 5
    ROOTS_LOST = 6


# The reasons as plain integers, for compiled code.
DONE, ON_THE_AXIS, NO_DARK_STATE, UNRESOLVED, MISCOUNTED, TOO_LARGE, ROOTS_LOST = map(int, Reason)

# What the user is told of each reason.
REASONS = {
    DONE: "ok",
    ON_THE_AXIS: "rounding would decide: the point is on a boundary, or its rates span too many decades",
    NO_DARK_STATE: "the atom has no unique steady state without light, as far as rounding shows",
    UNRESOLVED: "the search or the contour ran out of precision or of nodes",
    MISCOUNTED: "the counts of unstable roots do not add up, even after a finer search",
    TOO_LARGE: "it needs more bins, sites, paths or steps than the limit",
    ROOTS_LOST: "the unstable roots could not all be located to three digits",
}


class NoVerdictError(BadcavError):
    """The steady states or their stability cannot be found at one point (one set of parameter values).

    `reason` is a value of `Reason`. `words`, if given, replaces the usual message for that reason.
    """

    def __init__(self, reason: int, words: str = "") -> None:
        self.reason, self.words = reason, words or REASONS[reason]
        super().__init__(f"this point has no verdict: {self.words}.")

    def __reduce__(self) -> tuple[type, tuple[int, str]]:
        return type(self), (self.reason, self.words)


FAILURES = (NoVerdictError, UnresolvedError, np.linalg.LinAlgError)  # what any step of the solver may raise


def reason_for(failure: Exception) -> int:
    return failure.reason if isinstance(failure, NoVerdictError) else UNRESOLVED


class Status(IntEnum):
    OK = 0
    MARGINAL = 1
    FAILED = 2
    PENDING = 3


# The solver's records: the declared quantities, and what only the solver and `window` need.
POINT = np.dtype(
    [
        *((name, quantity.dtype) for name, quantity in PER_POINT.items() if quantity.option in ("", "light")),
        ("probed", bool),
        ("root_distance", float),  # of the zero field's nearest root from the imaginary axis, s⁻¹
        ("saturation", float),  # the number of photons that starts to change the atom
        ("damping", float),  # γ⊥ of the atom's narrowest line, s⁻¹
        ("slowest", float),  # the slowest damping of anything in the atom, s⁻¹
        ("rabi", float),  # a bound on the Rabi frequency of one photon, s⁻¹
        # How far the atom's lines and the bulk of the profile lie from the unshifted line, in s⁻¹.
        ("line_reach", float),
    ],
    align=True,
)
STATE = np.dtype(
    [
        *((name, quantity.dtype) for name, quantity in PER_STATE.items()),
        ("point", np.int64),  # the index of the point that the state belongs to
        ("reason", np.int8),
        ("root_distance", float),  # of the state's nearest root from the imaginary axis, s⁻¹
        ("nearest_frequency", float),  # Im λ of that nearest root, s⁻¹
        ("fluctuation", float),  # of the intensity, rms and relative, by the linear theory
    ],
    align=True,
)
_BLANK = np.zeros(1, STATE)  # one state, with no value in any declared quantity
_BLANK[list(PER_STATE)] = tuple(quantity.fill for quantity in PER_STATE.values())


def new_states(count: int) -> Records:
    return _BLANK.repeat(count)


def states_at(shift: ArrayLike, photons: ArrayLike, point: ArrayLike = 0) -> Records:
    """Return a record array (dtype STATE) of steady states, with all fields blank but these three.

    `shift` is the laser's frequency minus the unshifted line, in s⁻¹; `photons` is |E|²; and `point` is the
    index of the sweep's point that the state belongs to. They are broadcast against each other.
    """
    states = new_states(np.broadcast(shift, photons, point).size)
    states["shift"], states["photons"], states["point"] = shift, photons, point
    return states


def fastest_rate(states: Records, own: Records) -> Reals:
    """Estimate the fastest rate of the atoms' motion in each steady state, in s⁻¹.

    It is the Rabi frequency plus the largest detuning of the atoms from the light. `states` holds STATE
    records, and `own[k]` is the POINT record of the sweep's point that `states[k]` belongs to.
    """
    return np.asarray(own["rabi"] * np.sqrt(states["photons"]) + np.abs(states["shift"]) + own["line_reach"])


@dataclass(frozen=True)
class SolverOptions:
    modes: bool = False  # also find each state's rightmost root
    noise: bool = True  # also find the linewidth; points that only trace a boundary do without
    light: bool = False  # also find the light of dark points


@dataclass(frozen=True)
class Verdicts:
    points: Records  # POINT
    states: Records  # STATE, sorted by point, then δ, then photons
    too_few_bins: int = 0  # the most bins that a point wanted, where it was given fewer
