"""The cost of one verdict: by route, and against Δ₀/γ⊥, F and the saturation."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from badcav_cli import load_config
from badcav_cli.arrays import Records
from badcav_cli.compiled_solver.batch import with_cavities
from badcav_cli.compiled_solver.loops import count_unstable_roots
from badcav_cli.media.single_atom.dense_eigenvalues import polish_state
from badcav_cli.media.single_atom.steady_and_linearised import Classes
from badcav_cli.solver_records import SolverOptions
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.verdicts.solve import solve, solve_point
from benchmarks import rivals

FIG5B = Path(__file__).parent.parent / "configs" / "fig5b.toml"

_SAMPLE, _SLOW_SAMPLE = 400, 30
_DIGITS = (1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6)  # tried in turn, until the bins give our verdicts
_DENSE_BINS, _QUTIP_BINS = 200, 50


class Timing(NamedTuple):
    route: str
    states: int
    seconds: float  # per verdict
    ours: float  # on the same states
    differ: int
    failed: int
    remark: str = ""


def lasers(settings: dict[str, object], **values: Any) -> Laser:
    arrays = dict(zip(values, np.broadcast_arrays(*map(np.atleast_1d, values.values())), strict=True))
    return next(load_config(FIG5B, settings).lasers(arrays))[1]


def ours(laser: Laser, states: Records) -> float:
    """Seconds per state, each traced on its own, and each with its atom loaded afresh."""
    alone, single = laser.take(states["point"]), states.copy()
    single["point"] = np.arange(len(single))
    atoms = rivals.atoms_of(alone)
    batch = with_cavities(atoms.batch, alone.cavities, np.ones(len(alone)))
    return _best_time(lambda: count_unstable_roots(batch, atoms.work, 1.0, single)) / len(single)


def by_route() -> Iterator[Timing]:
    """On states drawn at random from the lasing points of Fig. 5(b)."""
    axes = load_config(FIG5B).axes
    rng = np.random.default_rng(0)
    laser = lasers({}, **{axis.name: rng.choice(axis.values, 2 * _SAMPLE) for axis in axes})
    found = solve(laser).states
    found = found[rng.permutation(len(found))]
    states = found[np.sort(np.unique(found["point"], return_index=True)[1])][:_SAMPLE]
    cost = ours(laser, states)
    yield Timing("exact average (the default)", len(states), cost, cost, 0, 0)

    for digits in _DIGITS:
        timing = _rival("binned contour, NumPy", rivals.binned_contour, laser, states, digits)
        if timing.differ + timing.failed == 0:
            break
    yield timing
    few = [len(rivals.bins_for(laser.take(point), digits).share) <= _DENSE_BINS for point in states["point"]]
    dense = _rival("dense eigenvalues, LAPACK", rivals.dense, laser, states[few][:_SLOW_SAMPLE], digits)
    yield dense._replace(
        remark=f"{dense.remark}; only states with up to {_DENSE_BINS} bins, {np.mean(few):.0%} of all"
    )
    fewer = [
        len(rivals.bins_for(laser.take(point), digits).share) <= _QUTIP_BINS for point in states["point"]
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        qutip = _rival(
            "QuTiP, bins and dense eigenvalues",
            rivals.qutip_dense,
            laser,
            states[fewer][:_SLOW_SAMPLE],
            digits,
        )
    yield qutip._replace(remark=f"{qutip.remark}; only states with up to {_QUTIP_BINS} bins")
    yield _cxroots(laser, states[:_SLOW_SAMPLE])


def by_broadening() -> Iterator[tuple[float, float, float, float]]:
    """(Δ₀/γ⊥, ours, binned, dense) in seconds, at w = 0.5 and Γc = 5000, where all of them lase."""
    for ratio in (1, 3, 10, 30, 100, 300, 1000):
        laser = lasers({"n_atoms": 1e6}, w=0.5, delta_0=ratio * (0.5 + 2 * math.pi * 0.0435) / 2)
        state = solve(laser).states[-1:]
        binned = _rival("", rivals.binned_contour, laser, state.repeat(3), 2.5).seconds
        dense = _rival("", rivals.dense, laser, state, 2.5).seconds if ratio <= 30 else math.nan
        yield ratio, ours(laser, state.repeat(200)), binned, dense


def by_spin() -> Iterator[tuple[float, float, float]]:
    """(F, seconds per verdict, seconds per whole point), with the lines spread over 100 s⁻¹."""
    w, delta_0 = (grid.ravel() for grid in np.meshgrid(np.geomspace(1, 150, 6), np.geomspace(1, 60, 5)))
    for spin in (0.5, 1.5, 2.5, 3.5, 4.5):
        laser = lasers({"f_lower": spin, "f_upper": spin, "delta_z": 50 / spin}, w=w, delta_0=delta_0)
        yield spin, ours(laser, solve(laser).states), _best_time(lambda: solve(laser)) / len(laser)  # noqa: B023


def by_saturation() -> Iterator[tuple[float, float, float, float]]:
    """(saturation; seconds per point of a uniform mode, a standing wave, and `point` there), as N grows."""
    for n_atoms in (1e5, 3e5, 1e6, 3e6, 1e7):
        uniform, standing = (
            lasers({"n_atoms": n_atoms, "delta_z": 30, "mode": mode}, w=np.linspace(99, 101, 20), delta_0=30)
            for mode in ("uniform", "standing-wave")
        )
        works: list[Callable[[], object]] = [
            partial(solve, uniform),
            partial(solve, standing),
            partial(solve_point, standing.take(0)),
        ]
        plain, swept, alone = map(_best_time, works)
        yield (
            rivals.atoms_of(standing).ensemble.saturation(solve(standing).states["photons"].max()),
            plain / 20,
            swept / 20,
            alone,
        )


def by_doppler_width() -> Iterator[tuple[float, float, int, float]]:
    for width in (0, 1, 3, 10, 30):
        yield width, *_beam_cost(20 + 8 * width, "standing-wave", width)


def by_pulse_area() -> Iterator[tuple[float, float, int, float]]:
    for strength in (10, 100, 1000, 3000):
        yield strength, *_beam_cost(strength, "uniform", 0)


def _beam_cost(strength: float, mode: str, doppler: float) -> tuple[float, int, float]:
    """(the largest pulse area, the states, the seconds) of a two-level beam, with a flat transit of 1 s."""
    beam = {"flux": 1e6 * strength, "transit_time": 1, "envelope": "flat", "doppler": doppler}
    cavity = {"kappa": 1e6, "coupling": 1, "mode": mode}
    config = load_config({"atom": {"model": "two-level", "gamma": 0}, "cavity": cavity, "beam": beam})
    photons, started = solve(config.laser()).states["photons"], time.perf_counter()
    solve(load_config(config, transit_time=1.001).laser())  # which shares no table with the first
    return math.sqrt(photons.max()), len(photons), time.perf_counter() - started


def linewidth_share() -> float:
    """What the linewidths and their doubts add to the solver's time for Fig. 5(b)."""
    axes = load_config(FIG5B).axes
    w, delta_0 = (
        grid.ravel() for grid in np.meshgrid(axes[0].values[::5], axes[1].values[::2], indexing="ij")
    )
    laser = lasers({}, w=w, delta_0=delta_0)
    without = _best_time(lambda: solve(laser, SolverOptions(noise=False)))
    return _best_time(lambda: solve(laser)) / without - 1


def _best_time(work: Callable[[], object]) -> float:
    times = []
    for _ in range(4):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def _rival(
    name: str,
    count: Callable[[Laser, Classes, float, float], int],
    laser: Laser,
    states: Records,
    digits: float,
) -> Timing:
    """The bins have a state of their own. Finding it is not timed, as our search is not."""
    seconds, differ, failed, bins = 0.0, 0, 0, []
    for state in states:
        point = laser.take(state["point"])
        classes = rivals.bins_for(point, digits)
        bins.append(len(classes.share))
        if (
            own := polish_state(
                [rivals.atoms_of(point).ensemble], point.cavity, classes, state["shift"], state["photons"]
            )
        ) is None:
            failed += 1
            continue
        started = time.perf_counter()
        differ += count(point, classes, *own) != state["unstable"]
        seconds += time.perf_counter() - started
    remark = f"{np.mean(bins):.0f} bins on average, {max(bins)} at most"
    return Timing(
        name, len(states), seconds / max(len(states) - failed, 1), ours(laser, states), differ, failed, remark
    )


def _cxroots(laser: Laser, states: Records) -> Timing:
    differ = failed = 0
    started = time.perf_counter()
    for state in states:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                count = rivals.cxroots_count(laser.take(state["point"]), state["shift"], state["photons"])
            differ += count != state["unstable"]
        except RuntimeError:  # its integral did not converge
            failed += 1
    seconds = (time.perf_counter() - started) / len(states)
    return Timing(
        "cxroots on our D", len(states), seconds, ours(laser, states), differ, failed, "Romberg integration"
    )
