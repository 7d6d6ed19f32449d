"""Choose a few weighted sample trajectories (paths) for averaging over an atomic beam that crosses the mode.

After a flight of duration T, an atom's state varies with its frequency shift Δ no faster than exp(iΔT), and
with its coupling no faster than the cosine of its pulse area. That fixes how many samples each average needs.

An oven's flux, 2v³exp(−v²) with v in units of the most probable speed, is sampled at a few forward speeds.
Each is given as its transit time, relative to that at the most probable speed, and its share of the flux.
"""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.numerics.quadrature import gauss_rule, gauss_rule_for
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.line_profiles import Gaussian, Resolution
from badcav_cli.physics.motion import Flight

Nodes = tuple[Reals, Reals]  # places and shares
_GOLDEN = (math.sqrt(5) - 1) / 2  # the golden ratio, whose multiples spread a lattice's phases evenly
_ON_AXIS = 1e-5  # waists; a beam of less height needs only its mean coupling


class PathRule(NamedTuple):
    """This says how many sample values to take of each quantity in which the atoms of a beam differ.

    These are the height above the mode's axis, the line's frequency shift at rest, the Doppler shift (drift),
    and the standing wave's phase on entry. Nearly equal beams use one rule, so that finite differences
    between them are smooth.
    """

    heights: int
    shifts: int
    drifts: int
    phases: int
    digits: float
    spacing: float = 0.0  # s⁻¹ between the shifts, if the profile has tails
    one_way: bool = False  # both directions along a standing wave are alike
    # If not 0, each drift has one phase of its own, on a lattice, which it reaches at this time, in τ.
    lattice: float = 0.0


class Paths(NamedTuple):
    """Sample trajectories (paths) that stand for a beam's atoms. Each array has one value per path."""

    amplitude: Reals  # of the mode at the atom's height, over that on the axis
    shift: Reals  # its Δ at rest, s⁻¹
    drift: Reals  # k times its speed along the cavity, s⁻¹
    phase: Reals  # of the standing wave where the atom enters, rad
    share: Reals  # of the flux; the shares leave out the atoms that are too far from the light to matter

    @classmethod
    def of(cls, axes: tuple[Nodes, ...]) -> "Paths":
        places = np.meshgrid(*(places for places, _ in axes), indexing="ij")
        shares = functools.reduce(np.multiply.outer, (shares for _, shares in axes))
        return cls(*(column.ravel() for column in (*places, shares)))

    @classmethod
    def by_rule(cls, ensemble: Ensemble, rule: PathRule) -> "Paths":
        paths = cls.of(path_axes(ensemble, rule))
        if not rule.lattice:
            return paths
        index = np.arange(len(paths.share)) % (rule.drifts // 2 + 1 if rule.one_way else rule.drifts)
        entering = rule.lattice * ensemble.flight.transit_time[0] * paths.drift
        return paths._replace(phase=np.pi * (index * _GOLDEN % 1) - entering)

    def take(self, chosen: slice) -> "Paths":
        return Paths(*(column[chosen] for column in self))

    def mode(self, flight: Flight, ages: Reals, duration: float) -> Reals:
        """Return the mode's amplitude that each atom sees, relative to its peak, of shape (ages, paths).

        `ages` are times since the atom's start, and `duration` is that of the whole flight, in s.
        """
        wave = np.cos(self.phase + self.drift * ages[:, None]) if flight.crosses_wave else 1.0
        return np.asarray(flight.envelope(ages / duration)[:, None] * self.amplitude * wave)


def path_rule(
    ensemble: Ensemble, transit: float, damping: tuple[float, float], area: float, reach: float, digits: float
) -> PathRule:
    """Return how many sample heights, shifts, speeds and phases an average over a beam's atoms needs.

    The atoms cross the mode in `transit` s. `damping` is (γ⊥, γ∥), of their dipoles and populations, and
    `area` is the pulse area that they see, in rad. A line profile's tails are followed out to the shift
    `reach`, in s⁻¹. The relative error aimed at is 10^(−digits).
    """
    ensemble = _merged(ensemble)
    flight, folds, fastest = ensemble.flight, digits * math.log(10), ensemble.atom.fastest_shift
    doppler, offset, height = flight.doppler[0], flight.doppler_offset[0], flight.height[0]
    memory = transit * (min(math.sqrt(folds / 2), 3) if flight.is_gaussian else 1)
    memory = wave_memory = fastest * min(memory, folds / (damping[0] or 1e-300))
    if flight.crosses_wave:
        lasting = min(transit * _echoes(flight, area, 0.6 * folds), folds / (min(damping) / 2 or 1e-300))
        wave_memory = max(memory, fastest * lasting)

    def harmonics(angle: float) -> float:  # past this order, J_n(angle) is negligible
        return float(angle + 0.75 * (folds**2 * angle) ** (1 / 3) + 0.1 * folds)

    def resolution(time: float) -> Resolution:
        return Resolution(folds / time, reach, digits)

    heights = 1 + math.ceil(harmonics(area * min(1, 2.5 * height)) / 4) if height > _ON_AXIS else 1
    drifts = Gaussian().bins_needed(doppler, 0.0, resolution(wave_memory)) if doppler else 1
    phases = max(math.ceil(harmonics(area) / 2), 2) if flight.crosses_wave else 1
    one_way = bool(flight.crosses_wave and not offset and ensemble.atom.shift_factors is None)
    if not ensemble.profile.has_tails(*ensemble.widths):
        return PathRule(
            heights, ensemble.bins_needed(resolution(memory)), drifts, phases, digits, 0.0, one_way
        )
    spacing = math.pi / min(
        memory, folds / float(ensemble.profile.widths(*map(np.array, ensemble.widths))[2])
    )
    return PathRule(heights, 1 + 2 * math.ceil(reach / spacing), drifts, phases, digits, spacing, one_way)


def _merged(ensemble: Ensemble) -> Ensemble:
    """Return the ensemble with a Gaussian line profile merged into the beam's Doppler width, if it can be.

    Without a standing wave, a Doppler shift simply adds to a Gaussian one. Otherwise nothing is changed.
    """
    flight = ensemble.flight
    if flight.crosses_wave or not isinstance(ensemble.profile, Gaussian):
        return ensemble
    motion = replace(flight, doppler=np.hypot(flight.doppler, ensemble.delta_0))
    return replace(ensemble.without_broadening(), motion=motion)


def _echoes(flight: Flight, area: float, folds: float) -> float:
    """Return for how long a beam's atoms in a standing wave stay sensitive to their Doppler shift.

    The time is in transit times, and the longer it is, the more finely the shifts must be sampled for an
    error of exp(−folds). It grows with the pulse `area` (rad), as atoms then also respond at multiples of
    their shift. The bound comes from an atom's emission, (1 − J₀(its pulse area))/2 photons, at imaginary
    speeds.
    """
    speed, area = np.geomspace(0.3, 25, 40), max(area, 1e-3)
    grown = area * (np.exp(speed**2 / 16) if flight.is_gaussian else np.sinh(speed / 2) / (speed / 2))
    growth = np.maximum(grown - area - 1, 0) + 2 * np.log(np.minimum(grown, 2) / min(area, 2))
    return float(np.min((growth + folds) / speed))


def path_axes(ensemble: Ensemble, rule: PathRule) -> tuple[Nodes, Nodes, Nodes, Nodes]:
    """Return four pairs (sample values, their shares of the atoms), whose combinations are a beam's paths.

    In order: the mode's relative amplitude at the atom's height, the line's shift at rest (s⁻¹), the Doppler
    shift (s⁻¹), and the standing wave's phase on entry (rad).
    """
    ensemble = _merged(ensemble)
    flight, resolution = ensemble.flight, Resolution(math.inf, 0.0, rule.digits)
    shifts = _with_tails(ensemble, rule) if rule.spacing else ensemble.bins(resolution, rule.shifts)[:2]
    drifts, shares = drift_nodes(flight.doppler[0], rule.drifts, rule.digits, rule.one_way)
    phases = phase_nodes(rule.phases) if flight.crosses_wave else (np.zeros(1), np.ones(1))
    offset = 0.0 if rule.one_way else flight.doppler_offset[0]  # one way, it acts only in second order
    return _heights(float(flight.height[0]), rule.heights), shifts, (offset + drifts, shares), phases


def drift_nodes(doppler: float, count: int, digits: float, one_way: bool) -> Nodes:
    drifts, shares, _ = Gaussian().bins(1.0, 0.0, Resolution(math.inf, 0.0, digits), count)
    if one_way:
        drifts, shares = drifts[drifts >= 0], (shares * (1 + (drifts > 0)))[drifts >= 0]
    return doppler * drifts, shares


def phase_nodes(count: int) -> Nodes:
    """Return (phases, shares of the atoms): `count` evenly spaced phases kz of a standing wave, in (0, π).

    Half a wavelength on, only the sign of an atom's dipole differs.
    """
    return np.pi * (np.arange(count) + 0.5) / count, np.full(count, 1 / count)


@functools.lru_cache(maxsize=256)
def _heights(height: float, count: int) -> Nodes:
    """Return (the mode's relative amplitudes, shares of the atoms) at `count` sample heights y within a beam.

    `height` is the beam's rms height, in units of the mode's waist w₀. The samples are a Gaussian quadrature
    in the intensity exp(−2y²/w₀²), weighted by the gain that the atoms give to a weak field.
    """
    mean = 1 / math.sqrt(1 + 4 * height**2)
    if count == 1:
        return np.array([math.sqrt(mean)]), np.ones(1)
    z = (np.arange(40 * count) + 0.5) * 7 / (40 * count)
    gains = np.exp(-(z**2) / 2)
    intensity, gains = gauss_rule_for(
        np.exp(-2 * (height * mean * z) ** 2), mean * gains / gains.sum(), count
    )
    return np.sqrt(intensity), gains / intensity


def _with_tails(ensemble: Ensemble, rule: PathRule) -> Nodes:
    """Return (evenly spaced frequency shifts in s⁻¹, shares of the atoms) for a line with Lorentzian tails.

    The shares reproduce the profile's Fourier transform up to the time π/spacing, by when a dipole has
    decayed or left the mode.
    """
    _, sigma, half_width = ensemble.profile.widths(*map(np.array, ensemble.widths))
    shifts = rule.spacing * (np.arange(rule.shifts) - rule.shifts // 2)
    edges = np.linspace(0, np.pi / rule.spacing, 8 + rule.shifts // 2)
    times, masses = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:]))
    fading = masses * np.exp(-((sigma * times) ** 2) / 2 - half_width * times)
    return shifts, np.array([np.cos(shift * times) @ fading for shift in shifts]) * rule.spacing / np.pi


_QUICKEST = 0.22  # atoms that cross in less than this part of τ carry 2e-8 of the flux
_FOREVER = 1e5  # in τ: slower atoms give 1e-10 of any gain


@functools.lru_cache(maxsize=256)
def oven_nodes(count: int, slowest: float) -> Nodes:
    """Return (transit times, shares of the flux) for count + 1 speeds that stand for an oven's thermal beam.

    Times are in units of the transit time at the most probable speed. `count` of them are Gauss' rule for the
    gain of a weak field, which goes with the time squared. The last stands for all atoms that take longer
    than `slowest`, and has their mean time and mean squared time.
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
    """Return (transit times, shares of the flux) that sample an oven's speeds finely, for oscillating atoms.

    Times are in units of τ, the transit time at the most probable speed. `turning` is the angle in rad by
    which an atom's state rotates in one τ, and the relative error aimed at is 10^(−digits).

    This is the trapezoidal rule. Its steps resolve the rotation for most atoms, and are equal in ln(time) for
    slow ones. The last sample stands for all times beyond `slowest`. It is chosen to give those atoms' gain
    and noise, for dipoles that decay at the rate `dephasing`/τ.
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
