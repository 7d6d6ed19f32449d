"""Compute the optical spectrum of light that is too weak to saturate the atoms. At the frequency ν, it is

    S(ν) = (κn̄ + tr Q(0) + Re χ)/|g|².

κ is the cavity's loss rate and n̄ its thermal photons. The atoms' noise spectrum Q, their susceptibility χ
and the net gain g are taken at ν, without light. The photon number is ∫S dν/2π.
"""

from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Flags, Integers, Reals, Records
from badcav_cli.solver_records import states_at
from badcav_cli.steady.laser import Laser

_FIRST_NODES = np.linspace(-1, 1, 24)  # over the whole range of asinh(ν/γ⊥)
_BEYOND = 1000.0  # times the widest rate; a Lorentzian has 0.03% of its photons further out
_WINGS = 40.0  # times the atoms' widest rate, from where their effect is a power of the shift
_SMOOTH = 0.015  # the most by which ln S may miss a straight line in the middle of an interval
_STEEP = 1.0  # the most by which it may change over one, since an inflection would pass that test
_NEGLIGIBLE = 1e-4  # of the photons: an interval with fewer is not divided
_MOST_HALVINGS = 40  # enough for a line that is 1e-10 as wide as its place is far
_ROUNDING = 1e-7  # of the atoms' noise: a weaker spontaneous emission cannot be told from none
_NO_SOURCE = 1e-100  # s⁻¹, which stands for a source of 0, since that has no logarithm
_EQUAL = 0.01  # relative: peaks whose heights differ by less are equally high, as far as sampling shows
_NOTCH = 0.05  # of the width of a line: a narrower gap in it does not make it two
CENTRED = 5e-3  # of a line's width: its place is known no better, so a smaller shift is given as 0


class Peaks(NamedTuple):
    """`Peaks` holds the frequency, width, height and photons of the highest peak of each optical spectrum."""

    shift: Reals  # s⁻¹ from the unshifted line
    middle: Reals  # the same, halfway between the two places with half the maximum
    width: Reals  # s⁻¹, between those places
    height: Reals  # photons per Hz
    share: Reals  # of the photons, between the valleys to either side of it
    photons: Reals  # in the peak itself; what a Lorentzian of its size cannot hold is background


class Spectra(NamedTuple):
    """These are the optical spectra S = source/|gain|² of several lasers. Each array has a row for each.

    Rows that would be shorter than the longest repeat their last entry.
    """

    shifts: Reals  # s⁻¹ from the unshifted line, ascending
    source: Reals  # s⁻¹: the photons that spontaneous emission and thermal light feed in
    gain: Complexes  # s⁻¹: the net gain g

    def take(self, rows: Integers | Flags) -> "Spectra":
        return Spectra(self.shifts[rows], self.source[rows], self.gain[rows])

    @property
    def density(self) -> Reals:
        """Return the optical spectra, source/|net gain|², in photons per Hz and of shape (lasers, shifts)."""
        return np.asarray(self.source / (self.gain.real**2 + self.gain.imag**2))

    @property
    def has_light(self) -> Flags:
        return np.asarray(self.source.max(axis=1) > _NO_SOURCE)

    def gain_at(self, shifts: Reals) -> Complexes:
        """Return each spectrum's net gain at its own entry of `shifts`."""
        return np.array(list(map(np.interp, shifts, self.shifts, self.gain)))

    def photons_between(self) -> Reals:
        """Return the photons in each interval between neighbouring frequencies, of shape (lasers, intervals).

        The spectral density is interpolated exponentially across each interval.
        """
        density = self.density
        rise = np.diff(np.log(density)) + 1e-12
        return np.asarray(density[:, :-1] * np.expm1(rise) / rise * np.diff(self.shifts) / (2 * np.pi))

    def summed(self, factors: Reals | float = 1.0) -> Reals:
        """Return each spectrum's photons, with those of each interval times its entry of `factors`.

        They are added in order, so that the rounding does not depend on the length of the other rows.
        """
        return np.asarray((factors * self.photons_between()).cumsum(axis=1)[:, -1])

    def highest_peaks(self, across_notches: bool = False) -> Peaks:
        """Return the place and the width of each spectrum's highest peak, and its share of the light."""
        x, y = self.shifts, np.log(self.density)
        rows, columns = np.arange(len(x))[:, None], np.arange(x.shape[1])
        # Of lines that are equally high, as Zeeman lines are, the one at the highest frequency is taken.
        is_peak = (y[:, 1:-1] >= y[:, :-2]) & (y[:, 1:-1] > y[:, 2:])
        is_peak &= y[:, 1:-1] > y.max(axis=1, keepdims=True) - _EQUAL
        top = np.where(is_peak, columns[1:-1], 1).max(axis=1, keepdims=True)
        gaps = np.diff(x[rows, top + np.arange(-1, 2)])
        slopes = np.diff(y[rows, top + np.arange(-1, 2)]) / gaps
        slope = np.sum(slopes * gaps[:, ::-1], axis=1, keepdims=True) / gaps.sum(axis=1, keepdims=True)
        bend = np.diff(slopes) / gaps.sum(axis=1, keepdims=True) - 1e-300
        half = y[rows, top] - slope**2 / (4 * bend) - np.log(2)

        def nearest(flags: Flags, starts: Integers) -> Integers:
            """Return each row's nearest True columns of `flags` on both sides of `starts`: shape (rows, 2).

            The search goes left from `starts[:, 0]` and right from `starts[:, -1]`, and stops at the edge.
            """
            left = np.where(flags & (columns < starts[:, :1]), columns, 0).max(axis=1)
            right = np.where(flags & (columns > starts[:, -1:]), columns, columns[-1]).min(axis=1)
            return np.column_stack([left, right])

        is_inside = _notched_lines(x, y >= half) if across_notches else np.zeros(x.shape, bool)
        outer = nearest((y < half) & ~is_inside, top)
        inner = outer + np.array([1, -1])
        part = (half - y[rows, outer]) / (y[rows, inner] - y[rows, outer])
        left, right = (x[rows, outer] + part * (x[rows, inner] - x[rows, outer])).T
        is_valley = np.pad((y[:, 1:-1] < y[:, :-2]) & (y[:, 1:-1] < y[:, 2:]), ((0, 0), (1, 1)))
        below = np.pad(self.photons_between().cumsum(axis=1), ((0, 0), (1, 0)))
        share = np.diff(below[rows, nearest(is_valley, inner)])[:, 0] / below[:, -1]
        places = np.array([(x[rows, top] - slope / (2 * bend))[:, 0], (left + right) / 2])
        places[0] = np.where(is_inside.any(axis=1), places[1], places[0])
        shift, middle = np.where(np.abs(places) < CENTRED * (right - left), 0.0, places)
        width, height = right - left, 2 * np.exp(half[:, 0])
        return Peaks(
            shift, middle, width, height, share, np.minimum(share * below[:, -1], height * width / 4)
        )


def _notched_lines(shifts: Reals, is_high: Flags) -> Flags:
    """Mark the inside of each spectrum's line, if only a narrow notch divides its upper half.

    Absorbing atoms cut such a notch into a warm cavity's line. All arrays have a row for each spectrum.
    """
    high = np.where(is_high, shifts, np.nan)
    first, last = np.fmin.reduce(high, axis=1)[:, None], np.fmax.reduce(high, axis=1)[:, None]
    is_inside = (shifts > first) & (shifts < last)
    notch = np.sum(np.diff(shifts) * (is_inside & ~is_high)[:, 1:], axis=1, keepdims=True)
    return np.asarray(is_inside & (notch > 0) & (notch < _NOTCH * (last - first)))


def weak_spectra(laser: Laser, points: Integers, own: Records, saturation: Complexes) -> Spectra:
    """Return the optical spectra that lasers would have if their light did not saturate the atoms.

    `points` are indices in the sweep, and `own` has a record of the atoms' rates for each. `saturation` is a
    guess of how the light changes each one's net gain, in s⁻¹. It only guides the choice of frequencies, so
    that they also resolve the saturated spectrum.
    """
    kappa, thermal = laser.cavities.kappa[points], laser.cavities.thermal_photons[points]
    detuning = laser.cavities.detuning[points]
    unit, wings, places = _first_places(laser, points, own)

    def sampled(rows: Integers, u: Reals) -> tuple[Reals, Complexes, Reals]:
        shifts = unit[rows] * np.sinh(u)
        fall = wings[rows] / np.maximum(np.abs(shifts), wings[rows])
        states = states_at(shifts * fall, 0.0, points[rows])
        found = laser.medium.answers(states, np.zeros((len(rows), 1), complex), False, True)
        atoms, force = found.slopes[:, 0], np.trace(found.forces[:, 0].real, axis1=1, axis2=2)
        emitted = force + atoms.real  # its terms cancel for atoms that only absorb, down to their rounding
        emitted[emitted < _ROUNDING * force] = 0
        source = np.maximum(emitted * fall**2 + kappa[rows] * thermal[rows], _NO_SOURCE)
        gain = atoms.real * fall**2 - kappa[rows] / 2 + 1j * (atoms.imag * fall + shifts - detuning[rows])
        return source, gain, np.log(source / np.abs(gain + saturation[rows]) ** 2)

    rows, u = np.arange(len(points)).repeat(places.shape[1]), places.ravel()
    (source, gain, ln_density), is_rough = sampled(rows, u), np.ones(len(u), bool)
    for _ in range(_MOST_HALVINGS):
        x, ends = np.sinh(u), np.exp([ln_density[:-1], ln_density[1:]])
        lengths = np.diff(x) * (np.diff(rows) == 0)
        least = np.bincount(rows[1:], ends.min(axis=0) * lengths)[rows[1:]]
        if not len(
            left := np.flatnonzero(is_rough[:-1] & (ends.max(axis=0) * lengths > _NEGLIGIBLE * least))
        ):
            break
        middles = (u[left] + u[left + 1]) / 2
        found = sampled(rows[left], middles)
        rise = np.diff(ln_density)[left]
        straight = ln_density[left] + (np.sinh(middles) - x[left]) / lengths[left] * rise
        is_rough[left] = (np.abs(found[2] - straight) > _SMOOTH) | (np.abs(rise) > _STEEP)
        olds, news = (
            (rows, u, source, gain, ln_density, is_rough),
            (rows[left], middles, *found, is_rough[left]),
        )
        rows, u, source, gain, ln_density, is_rough = (
            np.insert(old, left + 1, new) for old, new in zip(olds, news, strict=True)
        )
    counts = np.bincount(rows)[:, None]
    index = counts.cumsum(axis=0) - counts + np.minimum(np.arange(counts.max()), counts - 1)
    return Spectra(unit[:, None] * np.sinh(u[index]), source[index], gain[index])


def _first_places(laser: Laser, points: Integers, own: Records) -> tuple[Reals, Reals, Reals]:
    """Choose the frequency shifts at which to sample each point's optical spectrum first.

    Return (a unit of the shift, the shift where the atoms' far wings begin, the samples). The first two are
    in s⁻¹, and the samples are a row of asinh(shift/unit) for each point. `own` holds the atoms' rates.
    """
    kappa, detuning = laser.cavities.kappa[points], laser.cavities.detuning[points]
    unit = np.minimum(np.where(own["damping"] > 0, own["damping"], kappa), kappa)
    # Atoms that absorb widen their line by their optical depth. A far wider cavity holds only thermal light.
    depth = np.abs(1 + 2 * laser.linearised(states_at(0.0, 0.0, points)).gains[:, 0].real / kappa)
    atomic = (own["line_reach"] + own["damping"]) * (1 + depth) + unit
    has_own_light = (kappa < _BEYOND * atomic) | (laser.cavities.thermal_photons[points] > 0)
    reach = np.arcsinh(_BEYOND * (atomic + has_own_light * (np.abs(detuning) + kappa)) / unit)
    beside = own["line_reach"] / 2 + unit / 50  # no two places may coincide
    near = np.column_stack([detuning * has_own_light, beside, -beside])
    places = np.hstack([reach[:, None] * _FIRST_NODES, np.arcsinh(near / unit[:, None])])
    return unit, _WINGS * atomic, np.sort(places)
