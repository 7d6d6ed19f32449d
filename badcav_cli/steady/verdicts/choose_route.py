"""Choose the solver, and sample parameters that vary between atoms more finely until the results converge."""

from collections.abc import Iterator

import numpy as np

from badcav_cli.arrays import Flags, Integers
from badcav_cli.media.empty import Empty
from badcav_cli.media.mixture import Mixture
from badcav_cli.solver_records import (
    DONE,
    FAILURES,
    TOO_LARGE,
    UNRESOLVED,
    fastest_rate,
    reason_for,
    states_at,
)
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.search.with_probe import overwhelms
from badcav_cli.steady.stability.contour import count_zero_field
from badcav_cli.steady.verdicts.compiled_route import COMPILED, can_solve
from badcav_cli.steady.verdicts.routes import GENERAL, Route, Solved, same_d, without_verdict

# Of κ, or of the gain if that is larger: the most that more kinds of atoms may change a weak field's gain.
_SAME_IN_THE_DARK = 1e-6
_SAME_GAIN = 1e-7  # of κ: the most that more kinds may change the gain at a state
_SAME_D = 0.02  # relative: the most that they may change D, which is enough for a count
_SAME_D_FOR_ROOTS = 1e-4  # the same, where the roots are to be located


def route_for(laser: Laser) -> Route:
    return COMPILED if can_solve(laser) else GENERAL


def with_more_kinds(laser: Laser) -> list[Laser]:
    """Return one laser for each parameter with a log-normal spread over the atoms, sampled more finely in it.

    Each sampled value makes one kind of atom. The list is empty if the atoms have no such spread.
    """
    mixtures = laser.medium.with_more_kinds() if isinstance(laser.medium, Mixture) else []
    return [laser.with_medium(mixture) for mixture in mixtures]


def settled(laser: Laser, precise: bool) -> Iterator[Solved]:
    """Yield the steady states and their counts of unstable roots for all the laser's points, in groups.

    A spread of the atoms' parameters is sampled more finely until the results stop changing. A point that
    failed may come again, solved. `precise` asks for the characteristic function at full accuracy, for
    locating roots.
    """
    for part in _settled(laser, precise):
        too_large = part.rows[part.points["reason"] == TOO_LARGE].tolist() if laser.is_probed else []
        yield part
        yield from (_without_atoms(row, laser.take(row)) for row in too_large if overwhelms(laser.take(row)))


def _without_atoms(row: int, laser: Laser) -> Solved:
    """Solve point `row` of a sweep as an empty cavity, for a probe so strong that the atoms do not matter.

    The zero field's unstable roots are still counted with the atoms.
    """
    solved = next(GENERAL.solve(laser.with_medium(Empty(laser.cavity.kappa)), False))
    try:
        solved.points["zero_field_unstable"] = count_zero_field(laser).unstable if laser.medium.pumping else 0
    except FAILURES as failure:
        return Solved(np.array([row]), laser, *without_verdict(reason_for(failure)))
    return solved._replace(rows=np.array([row]))


def _settled(laser: Laser, precise: bool) -> Iterator[Solved]:
    if not (finer := with_more_kinds(laser)):
        yield from route_for(laser).solve(laser, precise)
        return
    try:
        wanted = _first_false([_agree_in_the_dark(laser, other) for other in finer])
        rows = np.flatnonzero(wanted < 0)
        for part in route_for(laser).solve(laser.take(rows), precise) if len(rows) else ():
            others = with_more_kinds(part.laser)
            wanted[rows[part.rows]] = again = _first_false([_agree(part, other, precise) for other in others])
            part.points["reason"][again >= 0] = UNRESOLVED
            yield part._replace(rows=rows[part.rows])
    except FAILURES as failure:
        for row in range(len(laser)):
            yield Solved(np.array([row]), laser.take(row), *without_verdict(reason_for(failure)))
        return
    for k, other in enumerate(finer):
        rows = np.flatnonzero(wanted == k)
        for part in _settled(other.take(rows), precise) if len(rows) else ():
            yield part._replace(rows=rows[part.rows])


def _first_false(tests: list[Flags]) -> Integers:
    """Return for each point the index of the first test that it fails, or −1 if it passes all.

    Each of the `tests` has one flag for each point of a sweep.
    """
    return np.asarray(np.where(np.all(tests, axis=0), -1, np.argmin(tests, axis=0)))


def _agree_in_the_dark(coarse: Laser, fine: Laser) -> Flags:
    """Return whether a `coarse` and a `fine` sampling of the atoms' spread give the same weak-field gain.

    There is one flag for each point. Too few samples leave a ripple in the gain, which would pass for further
    states.
    """
    assert isinstance(coarse.medium, Mixture)
    shifts = coarse.medium.telling_shifts()
    places = states_at(shifts.ravel(), 0.0, np.arange(len(coarse)).repeat(shifts.shape[1]))
    first, second = (
        laser.medium.answers(places, np.zeros((len(places), 0), complex), False, False)
        .slopes[:, 0]
        .reshape(shifts.shape)
        for laser in (coarse, fine)
    )
    scale = np.maximum(coarse.cavities.kappa, np.abs(second).max(axis=1))
    return np.asarray(~(np.abs(first - second).max(axis=1) > _SAME_IN_THE_DARK * scale))


def _agree(solved: Solved, fine: Laser, precise: bool) -> Flags:
    """Return whether each solved point keeps its states when the atoms' spread is sampled as in `fine`.

    `fine` is the same laser with more samples of the parameters that vary between atoms. Each state's
    characteristic function D(λ) must also stay nearly the same, to a tighter tolerance if `precise`.
    """
    _, coarse, points, states = solved
    states = states[points["reason"][states["point"]] == DONE]
    own = points[states["point"]]
    good = fine.imbalance(states) < _SAME_GAIN
    good &= same_d(
        coarse, fine, states, own, fastest_rate(states, own), _SAME_D_FOR_ROOTS if precise else _SAME_D
    )
    return ~np.isin(np.arange(len(points)), states["point"][~good])
