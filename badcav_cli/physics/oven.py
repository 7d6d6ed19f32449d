"""A few forward speeds that stand for an oven's flux 2v³exp(−v²): transit times in τ, and their shares."""

import functools
import math

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.numerics.gauss import gauss_rule_for
from badcav_cli.numerics.panels import gauss_rule
from badcav_cli.physics.paths import Nodes

_QUICKEST = 0.22  # atoms that cross in less than this part of τ carry 2e-8 of the flux
_FOREVER = 1e5  # in τ: slower atoms give 1e-10 of any gain


@functools.lru_cache(maxsize=256)
def oven_nodes(count: int, slowest: float) -> Nodes:
    """Gauss' rule for the gain of a weak field, which goes with the time squared.

    One more node stands for all the atoms that take longer than `slowest`, and has their first two moments.
    """
    edges = np.geomspace(_QUICKEST, slowest, 20 + count)
    times, masses = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:]))
    times, gains = gauss_rule_for(times, 2 * masses * np.exp(-(times**-2)) / times**3, count)
    speed, mass = (part.ravel() for part in gauss_rule(np.zeros(1), np.array([1 / slowest])))
    mass = 2 * mass * speed * np.exp(-(speed**2))
    times, gains = np.append(times, mass.sum() / (mass @ speed)), np.append(gains, mass.sum())
    return times, gains / times**2


@functools.lru_cache(maxsize=256)
def graded_oven_nodes(turning: float, slowest: float, digits: float, dephasing: float) -> Nodes:
    """For atoms that turn by this many radians in τ, and whose oscillation fades once it is averaged.

    The trapezoidal rule, in steps that follow the turning for the bulk of the atoms and are even in the
    logarithm for the slow ones. One node stands for those beyond `slowest`. It has their share of the gain
    that goes with the time T, and of the noise, which goes with T² until the `dephasing` in one τ sets in.
    """
    per_fold, per_time = 0.8 + digits / 2, 1.2 * turning / (2 * math.pi)
    knee = digits**2 / 3  # in τ: the turning of slower atoms is followed less and less

    def count(times: Reals) -> Reals:
        return np.asarray(per_fold * np.log(times / _QUICKEST) + per_time * knee * np.arctan(times / knee))

    def density(times: Reals) -> Reals:
        return np.asarray(per_fold / times + per_time / (1 + (times / knee) ** 2))

    table = np.geomspace(_QUICKEST, _FOREVER, 200)
    wanted = np.arange(*count(table[[0, -1]]))[1:]
    times = np.interp(wanted, count(table), table)
    for _ in range(3):  # Newton's steps, from three digits to all
        times -= (count(times) - wanted) / density(times)
    shares, slow = 2 * np.exp(-(times**-2)) / times**5 / density(times), times > slowest
    gains = (shares * times)[slow]
    coherent = np.average(times[slow] / np.hypot(1, dephasing * times[slow] / 2), weights=gains)
    lumped = coherent / math.sqrt(1 - (dephasing * coherent / 2) ** 2)
    return np.append(times[~slow], lumped), np.append(shares[~slow], gains.sum() / lumped)
