"""Estimate the error of simulating a continuous distribution of atoms by a finite set of groups (classes).

An atom with the frequency shift Δ gathers the phase Δ × time, and one with the relative coupling u gathers u
× the pulse area ∫Ω|E|dt. The classes are accurate if their mean of exp(i × phase) is that of the true
distribution, for every time and pulse area over which the atoms stay coherent.
"""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals

FOLDS = np.array([0.1, 1.0, 2.0, 3.5, 5.0, 7.0, 10.0, 14.0])  # e-folds of damping at which `Memory` is kept
_MOST_SAMPLES = 200  # its square is the most phases at which two averages are compared
_AT_ONCE = 2000  # classes that are summed at once, which bounds the memory


class Memory(NamedTuple):
    """Holds the time and the pulse area ∫Ω|E|dt over which an atom keeps its phase, before damping erases it.

    `times[k]` and `areas[k]` are the most that build up while the atom is damped by exp(−f), where f is the
    kth of eight fixed values from 0.1 to 14. The larger they are, the more finely a simulation must sample
    the atoms' frequency shifts and couplings.
    """

    times: Reals = 0 * FOLDS  # s
    areas: Reals = 0 * FOLDS  # radians

    def after(self, folds: float) -> tuple[float, float]:
        """Return the (time in s, pulse area in rad) that an atom gathers in `folds` e-folds of damping."""
        return float(np.interp(folds, FOLDS, self.times)), float(np.interp(folds, FOLDS, self.areas))

    def through(self, history: Reals) -> tuple["Memory", "Memory"]:
        """Update the time and pulse area over which an atom keeps its phase, through a run's `history`.

        Return two `Memory` objects: the largest values at any time, and those at the end. Each row of
        `history` is a time interval, with four columns: its duration in s, its pulse area, and the e-folds by
        which damping in it erases the phase from the atom's frequency shift and that from the pulse area.
        """
        times, areas = (_windows(past, history[:, k], history[:, k + 2]) for k, past in enumerate(self))
        return Memory(times[0], areas[0]), Memory(times[1], areas[1])


def _windows(past: Reals, gains: Reals, losses: Reals) -> tuple[Reals, Reals]:
    """Sum a quantity over sliding windows of a run, each lasting a fixed number of e-folds of damping.

    The windows span from 0.1 to 14 e-folds. Time interval k of the run adds `gains[k]` (a time or a pulse
    area), and damps by `losses[k]` e-folds. `past` holds the sums at the start. Return (the largest sums,
    those at the end).
    """
    gained = np.cumsum(np.concatenate([[0], np.diff(past, prepend=0)[::-1], gains]))
    losses = np.concatenate([[0], np.diff(FOLDS, prepend=0)[::-1], np.minimum(losses, 1e6)])
    lost = np.cumsum(losses + 1e-7)  # interpolation needs it to rise
    ending = gained - np.interp(lost - FOLDS[:, None], lost, gained)
    starting = np.interp(lost + FOLDS[:, None], lost, gained) - gained
    return np.maximum(ending, starting).max(axis=1), ending[:, -1]


def fringe_error(
    own: tuple[Reals, Reals],
    true: tuple[Reals, Reals],
    ranges: Reals,
    is_mirrored: bool = False,
    onset: float = 0.0,
) -> float:
    """Return the most by which two samplings of a distribution of x differ in their mean of exp(ixk).

    `own` and `true` are each (values of x, weights). x is a shift and k a time, say. `ranges` holds the k at
    which damping has reached each of a fixed list of e-folds f, and the difference there is weighted by
    exp(−f). Below k = `onset` it is also weighted by (k/`onset`)². If `is_mirrored`, each x also stands for
    −x.
    """
    places, shares = np.append(own[0], true[0]), np.append(own[1], -true[1])
    extent = np.ptp(places[np.abs(shares) > 1e-4 * np.abs(shares).max()]) * ranges[-2]
    if not extent:
        return 0.0
    # exp(ix(j·side + l)·step) is a product of two small tables.
    side = min(4 + math.ceil(math.sqrt(2 * extent)), _MOST_SAMPLES)
    fine, means = np.arange(1, side + 1) * ranges[-2] / side**2, np.zeros((side, side), complex)
    for first in range(0, len(places), _AT_ONCE):
        x, share = places[first : first + _AT_ONCE], shares[first : first + _AT_ONCE]
        means += share * np.exp(1j * side * np.outer(fine - fine[0], x)) @ np.exp(1j * np.outer(x, fine))
    k = fine[0] * np.arange(1, side**2 + 1)
    weights = np.exp(-np.interp(k * (1 - 1e-6), ranges, FOLDS, left=0)) * (k / np.maximum(k, onset)) ** 2
    return float(np.max(weights * np.abs(means.real if is_mirrored else means).ravel()))
