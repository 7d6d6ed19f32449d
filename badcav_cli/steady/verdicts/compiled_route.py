"""Find the steady states and the stability of lasers with atoms at rest, many at once, in compiled code.

Where atoms differ in their coupling, the mode is sampled at a few positions (sites). Finding a state needs
the gain to 1 part in 10⁹, but counting its unstable roots needs the characteristic function D only to a few
per cent. So in a sweep each task gets its own sites, and 1.5 times as many must confirm the result. A point
that fails that test, or whose roots are to be located, gets sites that give D at full accuracy.
"""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from badcav_cli.arrays import Complexes, Flags, Integers, Reals, Records, joined
from badcav_cli.compiled_solver.batch import Batch, with_cavities
from badcav_cli.compiled_solver.loops import count_unstable_roots, find_steady_states
from badcav_cli.compiled_solver.state_search import MOST_STATES
from badcav_cli.media.at_rest.direct_average import DIGITS, within_limit
from badcav_cli.media.at_rest.exact_average import ExactAtoms
from badcav_cli.media.mixture import Mixture
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.sites_in_mode import MOST_SATURATION, SiteRule
from badcav_cli.solver_records import (
    DONE,
    POINT,
    STATE,
    TOO_LARGE,
    UNRESOLVED,
    NoVerdictError,
    new_states,
    states_at,
)
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.search.with_probe import Bounds, search_lines
from badcav_cli.steady.verdicts.routes import Route, Solved, check_counts, checked, same_d, without_verdict

_PILOT = SiteRule(2, 64.0)  # the sites of a sweep's first search, which only tells how bright states are
_FIRST = SiteRule(12)  # the same for a point that is solved to all its digits
# Costs are counted in cubes of the number of optical coherences. One unit takes up to half a microsecond.
_GROUP_COST = 2**20  # of the points that are solved at once: about half a second
_MOST_AT_ONCE = 4096  # points; they share the rounds of Python in which their light settles
_ROOTS_COST = 2**11  # what locating the roots adds to one point
_STEP = 4.0  # saturations are rounded up to its powers, so that points share their sites
_SPARE_DIGITS = 2.5  # detuned lines put their poles a little nearer than the estimate does
_ROUGH_DIGITS = 3.0  # of the gain, which are enough to call a point dark if it stays so with less loss
_LESS_LOSS = 0.97  # the factor on κ in that test; 3% is far more than the error of three digits
_DARK_DIGITS = 8.0  # where the pilot found no state, up to the most photons that the pump allows
_SAME_GAIN = 1e-9  # of κ: the most that finer sites may change the gain at a state, for its nine digits
_COUNT_SATURATION = 16.0  # more grading would leave too few sites for the Rabi sidebands
_FEWEST = 2  # sites for a count of roots, however weak the field
_PER_SIDEBAND = 0.7  # further sites for each linewidth in the Rabi frequency, to resolve the sidebands
_MOST_COUNT_SITES = 400  # a state that needs more from the start is left to `_with_all_digits`
_DOUBLINGS = 3  # tries of a count, each with twice the sites of the last
_FINER = 4.0  # times finer steps in the search under a probe, if the atom can have narrow lines
_WEAK_SIDEBANDS = 0.05  # of κ or the Rabi frequency: weaker sidebands in R need not be resolved one by one
_SITES_FOR_THEM = 24  # the most sites with which a count then starts


def _solve(laser: Laser, precise: bool) -> Iterator[Solved]:
    """Yield the steady states and their counts of unstable roots for all the laser's points, in groups.

    A point that failed may be yielded again, from a more accurate attempt. `precise` asks for enough sample
    positions in the cavity mode to locate the roots, and not only count them.
    """
    rows = np.arange(len(laser))
    if _atoms(laser).ensemble.placement.is_uniform:
        yield Solved(rows, laser, *checked(_attempt, laser))
        return
    for solved in () if precise else _with_few_sites(laser):
        yield solved
        rows = np.setdiff1d(rows, solved.rows[solved.points["reason"] == DONE])
    for row in rows.tolist():
        solved = _with_all_digits(np.array([row]), laser.take(row))
        if precise and laser.is_probed and solved.points["reason"][0] == TOO_LARGE:  # a strong probe
            solved = next(_with_few_sites(laser.take(row)))._replace(rows=solved.rows)
        yield solved


def _points_at_once(laser: Laser, precise: bool) -> int:
    ensemble = _atoms(laser).ensemble
    cost = (
        pattern(ensemble.atom.scheme).optical ** 3 * len(ensemble.profile.knots.offsets)
        + _ROOTS_COST * precise
    )
    cost *= len(ensemble.kinds) * (4 if ensemble.spread and ensemble.spread.continuous else 1)
    cost *= 1 if ensemble.placement.is_uniform else 64 if precise else 2
    return min(max(_GROUP_COST // cost, 1), _MOST_AT_ONCE)


COMPILED = Route(_solve, _points_at_once)


def _atoms(laser: Laser) -> ExactAtoms:
    """Return the laser's medium as atoms at rest, in the form that the compiled solver takes.

    For a mixture, that one object holds all its kinds of atoms.
    """
    atoms = laser.medium.whole if isinstance(laser.medium, Mixture) else laser.medium
    assert isinstance(atoms, ExactAtoms)
    return atoms


def can_solve(laser: Laser) -> bool:
    return isinstance(laser.medium.whole if isinstance(laser.medium, Mixture) else laser.medium, ExactAtoms)


def _at_sites(laser: Laser, rule: SiteRule) -> Laser:
    atoms = _atoms(laser).at_sites(rule)
    return laser.with_medium(Mixture(atoms) if atoms.ensemble.spread else atoms)


def _pumping(laser: Laser) -> Reals:
    return functools.reduce(
        np.add, [kind.n_atoms * kind.atom.pump_limit for kind in _atoms(laser).ensemble.kinds]
    )


def _batch(laser: Laser) -> Batch:
    return with_cavities(_atoms(laser).batch, laser.cavities, _pumping(laser))


def _attempt(laser: Laser, refinement: float) -> tuple[Records, Records]:
    points, states = _search(laser, refinement, batch := _batch(laser))
    count_unstable_roots(batch, _atoms(laser).work, refinement, states)
    return points, states


def _search(laser: Laser, refinement: float = 1.0, batch: Batch | None = None) -> tuple[Records, Records]:
    points, batch = np.zeros(len(laser), POINT), batch or _batch(laser)
    parts, first = list[Records](), 0
    while first < len(points) or not parts:
        room = np.empty(2 * (len(points) + MOST_STATES), STATE)
        first, filled = find_steady_states(batch, _atoms(laser).work, refinement, first, points, room)
        parts.append(room[:filled])
    if laser.is_probed:
        return points, _search_with_probe(laser, points, refinement)
    found = joined(parts)
    states = new_states(len(found))
    for name in ("point", "shift", "photons", "pulling"):
        states[name] = found[name]
    return points, states


def _search_with_probe(laser: Laser, points: Records, refinement: float) -> Records:
    """Return the steady states under a probe, and write any failure into the `reason` of `points`.

    A coherence between two lower or two upper levels makes narrow lines, which the light moves past the
    probe. Atoms that have one get finer steps.
    """
    ensemble, shifts = _atoms(laser).ensemble, laser.cavities.probe_detuning
    layout, saturation = (
        pattern(ensemble.atom.scheme),
        np.where(points["rabi"] > 0, points["saturation"], 1.0),
    )
    bounds = Bounds(
        saturation * (points["reason"] == DONE), _pumping(laser), ensemble.n_atoms * points["rabi"]
    )

    def gain(point: Integers, photons: Reals) -> Complexes:
        return laser.linearised(states_at(shifts[point], photons, point)).gains[:, 0]

    states, reasons = search_lines(
        gain, laser.cavities, bounds, refinement * (_FINER if layout.slow > layout.levels else 1)
    )
    points["reason"] = np.maximum(points["reason"], reasons)
    return states


def _with_all_digits(rows: Integers, laser: Laser) -> Solved:
    ensemble, rule = _atoms(laser).ensemble, _FIRST
    try:
        if laser.is_fed:
            laser.medium.check()
        while True:
            laser = _at_sites(laser, within_limit(rule))
            points, states = checked(_attempt, laser)
            needed = ensemble.sites_for_response(states["photons"].max(initial=0), DIGITS, rule.grading > 0)
            if needed.size <= rule.size and (rule.grading or not needed.grading):
                return Solved(rows, laser, points, states)
            rule = needed._replace(size=needed.size + needed.size // 8)
    except NoVerdictError as error:
        return Solved(rows, laser, *without_verdict(error.reason))


def _with_few_sites(laser: Laser) -> Iterator[Solved]:
    pilot, found = _search(_at_sites(laser, _PILOT))
    photons, placement = np.zeros(len(pilot)), _atoms(laser).ensemble.placement
    np.maximum.at(photons, found["point"], found["photons"])
    brightest = np.where(photons > 0, 2 * photons, _pumping(laser) / laser.cavities.kappa)
    saturation = _rounded(brightest / np.where(pilot["saturation"] > 0, pilot["saturation"], np.inf))
    bright, dark = (
        placement.graded_count(saturation, digits) for digits in (DIGITS + _SPARE_DIGITS, _DARK_DIGITS)
    )
    waiting = np.ones(len(pilot), bool)
    unlit = np.flatnonzero(
        (photons == 0) & (pilot["reason"] == DONE) & (pilot["zero_field_unstable"] == 0) & ~pilot["probed"]
    )
    for rows, rule in _groups(placement.graded_count(saturation[unlit], _ROUGH_DIGITS), saturation[unlit]):
        if len(rows := unlit[rows][_stay_dark(_at_sites(laser.take(unlit[rows]), rule))]):
            waiting[rows] = False
            yield Solved(rows, _at_sites(laser.take(rows), rule), pilot[rows], new_states(0))
    for rows, rule in _groups(np.where(photons > 0, bright, dark)[waiting], saturation[waiting]):
        rows = np.flatnonzero(waiting)[rows]
        part = _at_sites(laser.take(rows), rule)
        points, states = _search(part)
        _count_with_few_sites(part, points[states["point"]], states)
        first, copies = _without_images(states, "photons")
        states["reason"][~(_at_sites(part, rule.finer()).imbalance(states[first]) < _SAME_GAIN)[copies]] = (
            UNRESOLVED
        )
        check_counts(points, states)
        yield Solved(rows, part, points, states)


def _stay_dark(laser: Laser) -> Flags:
    """Return whether each point still fails to lase when the cavity's loss is cut by 3%.

    That is far more than the error in the gain from sampling the mode at only a few sites.
    """
    points, states = _search(
        Laser(replace(laser.cavities, kappa=_LESS_LOSS * laser.cavities.kappa), laser.medium)
    )
    is_stable = (points["reason"] == DONE) & (points["zero_field_unstable"] == 0)
    return np.asarray(is_stable & ~np.isin(np.arange(len(points)), states["point"]))


def _count_with_few_sites(laser: Laser, own: Records, states: Records) -> None:
    """Write each state's number of unstable roots into `states`, sampling the mode at only a few positions.

    Their number is doubled until more of them give nearly the same characteristic function. `own` has a
    record of the atoms' rates for each state.
    """
    couplings = np.abs([kind.atom.couplings for kind in _atoms(laser).ensemble.kinds]).max(axis=(0, 2))
    rabi = couplings[states["point"]] * np.sqrt(states["photons"])
    counts = _FEWEST + np.ceil(_PER_SIDEBAND * rabi / own["damping"]).astype(int)
    if laser.is_probed:  # the Rabi sidebands' part of R is about NΩ²/Rabi
        sidebands = _atoms(laser).ensemble.n_atoms[states["point"]] * own["rabi"] ** 2
        are_weak = sidebands < _WEAK_SIDEBANDS * rabi * np.maximum(
            rabi, laser.cavities.kappa[states["point"]]
        )
        counts[are_weak] = np.minimum(counts[are_weak], _SITES_FOR_THEM)
    saturation = np.minimum(_rounded(states["photons"] / own["saturation"]), _COUNT_SATURATION)
    states["reason"], waiting = UNRESOLVED, np.flatnonzero(counts <= _MOST_COUNT_SITES)
    for _ in range(_DOUBLINGS):
        for rows, rule in _groups(counts[waiting], saturation[waiting]):
            chosen, coarse = waiting[rows], _at_sites(laser, rule)
            part = states[chosen]
            count_unstable_roots(_batch(coarse), _atoms(coarse).work, 1.0, part)
            first, copies = _without_images(part, "root_distance")
            agree = same_d(
                coarse, _at_sites(laser, rule.finer()), part[first], own[chosen[first]], rabi[chosen[first]]
            )
            part["reason"][~agree[copies]] = UNRESOLVED
            states[chosen] = part
        waiting, counts = waiting[states["reason"][waiting] != DONE], 2 * counts


def _without_images(states: Records, same: str) -> tuple[Flags, Integers]:
    """Pick one of each pair of mirror states: neighbours in `states` with opposite frequency shifts.

    Return (a mask of the states kept, each state's index into the kept ones, which a pair shares). Two states
    are a pair only if the record field named `same` is exactly equal in both, as in a symmetric laser.
    """
    first = np.ones(len(states), bool)
    first[1:] = (np.diff(states["point"]) != 0) | (states["shift"][1:] != -states["shift"][:-1])
    first[1:] |= (states[same][1:] != states[same][:-1]) | (states["shift"][1:] == 0)
    return first, np.cumsum(first) - 1


def _rounded(saturation: Reals) -> Reals:
    rounded: Reals = _STEP ** np.ceil(np.log(np.clip(saturation, 1, MOST_SATURATION)) / np.log(_STEP))
    return rounded


def _groups(counts: Integers, saturation: Reals) -> Iterator[tuple[Integers, SiteRule]]:
    """Group the points or states that need the same sites (sample positions in the mode).

    Yield (a group's indices, the rule for choosing its sites). `counts` is each one's number of sites, and
    `saturation` the photons, over the saturation photon number, that they are spaced for.
    """
    for rule in sorted(set(map(SiteRule, counts.tolist(), saturation.tolist()))):
        yield np.flatnonzero((counts == rule.size) & (saturation == rule.grading)), rule
