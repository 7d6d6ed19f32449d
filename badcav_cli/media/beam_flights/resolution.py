"""Choose how many forward speeds, paths through the mode and time steps are needed to sample an atomic beam.

In this file, τ is the transit time at the most probable speed.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.media.single_atom.steady_and_linearised import Generators
from badcav_cli.physics.beam_paths import Nodes, PathRule, graded_oven_nodes, oven_nodes, path_rule
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.solver_records import TOO_LARGE, NoVerdictError

MOST_STEPS = 3_000  # of one flight; a longer one is refused as too large
_MOST_PATHS = 50_000  # of one forward speed; a beam that needs more is refused as too large
_MOST_WORK = 1e11  # entries of ρ × steps, over a search or a kernel: it takes some minutes
_GAUSSIAN_AREA = math.sqrt(math.pi) / 2  # in τ: ∫u dt across a Gaussian mode
_DRIFTS = 2.5  # standard deviations of the shifts in the bulk. Faster atoms are rare, and need fewer digits
# In τ: an oven's last resolved flight, for weak, medium and strong dephasing, which makes slow atoms matter
# less.
_SLOWEST = [12.0, 7.0, 5.0]
# Slower atoms are lumped together, which moves the photons by about (the last flight's pulse area)⁻⁴. So weak
# light resolves longer flights, up to the first of these three limits.
_LAST_AREA = 20.0  # radians: the pulse area of the last resolved flight
_LAST_DEPHASING = 3.6  # e-folds of dephasing in that flight, after which the atoms are no longer in phase
_SLOWEST_OF_ALL = 300.0  # radians through which anything turns in that flight, which bounds the work
# These two bound the work for an oven in a Gaussian standing wave.
_LONGEST_FLIGHT = 230.0  # radians through which anything turns in the last resolved flight
_DRIFTS_OF_ALL = 1e6  # pairs of a drift and a phase that the whole flux shares, at five digits


class Leg(NamedTuple):
    """A leg stands for those of a beam's atoms that have one forward speed, and says how to average them.

    `rule` has the numbers of quadrature nodes over the atoms' distance from the cavity's axis, their own
    frequency shift, their Doppler shift and their place in the standing wave. `stretch` is their transit time
    over τ, the one at the most probable speed.
    """

    stretch: float  # their transit time, in τ
    share: float  # of the flux
    rule: PathRule
    angle: float  # radians: the most that anything turns during a flight


class Planner:
    """Chooses the forward speeds, and the paths through the mode, that sample a beam's atoms.

    It plans for the ensemble's first point of the sweep. `one` is the atom's equation. Rates are in s⁻¹.
    """

    def __init__(self, ensemble: Ensemble, one: Generators) -> None:
        self._ensemble, self.flight, optical = ensemble, ensemble.flight, one.optical
        self.transit, self._size = float(self.flight.transit_time[0]), len(optical)
        self.rabi = float(np.abs(np.linalg.eigvals(one.driving[0])).max())  # the Rabi frequency of one photon
        self.lines = np.linalg.eigvals(one.dark[np.ix_(optical, optical)])
        self.inner = np.linalg.eigvals(one.dark[np.ix_(~optical, ~optical)])
        self.optical = max(float(-self.lines.real.max()), 0.0)  # γ⊥, the slowest damping of a line
        self.slow = max(float(np.sort(-self.inner.real)[1]), 0.0)  # γ∥, that of anything else
        # The steps need not follow a short-lived level, unless the light starts or ends there.
        self.damping = float(-np.diag(one.dark)[one.output.any(axis=0)].min(initial=0.0))
        both = np.append(self.lines, self.inner)
        self.beat = float(np.abs(both.imag).max())
        self._legs_to_price = functools.lru_cache(maxsize=4)(
            lambda rabi, shift, digits: [self.legs(rabi, shift, own) for own in digits]
        )

    @functools.cached_property
    def extent(self) -> float:
        """Return how far from the unshifted line the bulk of the atoms lie, with Doppler shifts, in s⁻¹."""
        ensemble, flight = self._ensemble, self.flight
        features, blur = ensemble.profile.features(*ensemble.widths)
        shifts = np.abs(features).max() + abs(flight.doppler_offset[0]) + _DRIFTS * (blur + flight.doppler[0])
        return float(shifts * max(ensemble.atom.fastest_shift, 1))

    def legs(self, rabi: float, shift: float, digits: float, sidebands: float = 0.0) -> list[Leg]:
        """Return a sampling plan (`Leg`) for each forward speed of the beam: its paths and share of flux.

        The plans are accurate to `digits` significant digits in light up to the Rabi frequency `rabi` and the
        frequency shift `shift`. For a thermal beam, the speeds also resolve sidebands that lie `sidebands`
        away from the light. All three are in s⁻¹.
        """
        if not self.flight.is_thermal:
            return [self.leg(1.0, 1.0, rabi, shift, digits)]
        if self.flight.crosses_wave and self.flight.starts_in_the_dark:
            return self._thinned_legs(rabi, shift, self.attainable(digits))
        rate = math.hypot(rabi, shift + self.beat + self.extent) + sidebands
        times, shares = self.oven(rate, digits, rabi)
        each = self._with_digits(times, shares, self.attainable(digits))
        return [self.leg(time, share, rabi, shift, own) for time, share, own in each]

    def _with_digits(
        self, times: Reals, shares: Reals, digits: float
    ) -> Iterator[tuple[float, float, float]]:
        """Yield (transit time, share of the flux, accuracy) for each forward speed of a thermal beam.

        An accuracy is the number of decimal digits to which the atoms' gain must be right. The whole beam
        needs `digits`; the slowest atoms give only a small share of its gain, and so need fewer.
        """
        gains = shares * times**2 / (1 + self._dephasing * times)
        rarity = np.minimum(np.log10(3 * np.cumsum(gains[::-1])[::-1] / gains.sum()), 0)
        return zip(times.tolist(), shares.tolist(), np.maximum(digits + rarity, 2).tolist(), strict=True)

    def _thinned_legs(self, rabi: float, shift: float, digits: float) -> list[Leg]:
        """Return a sampling plan for each forward speed of a thermal beam in a Gaussian standing wave.

        Each speed gets paths in proportion to its share of the flux, so slow atoms get fewer than their many
        Rabi cycles would need. They are rare and emit at most a photon each, and their errors cancel. The
        plans aim at `digits` digits, up to the Rabi frequency `rabi` and the light's `shift`, in s⁻¹.
        """
        area, rate = rabi * self.transit, math.hypot(rabi, shift + self.beat + self.extent) * self.transit
        fastest = max(area / _LAST_AREA, self._dephasing / _LAST_DEPHASING, rate / _LONGEST_FLIGHT, 1e-2)
        slowest = max(min(1.5 * digits, _LONGEST_FLIGHT / max(rate, 1)), digits / 5 / fastest, 3)
        turning = _GAUSSIAN_AREA * area + self.beat * self.transit
        each = self._with_digits(
            *graded_oven_nodes(turning, slowest, digits, min(self._dephasing, 10)), digits
        )
        drifts = _DRIFTS_OF_ALL * 5 ** (digits - 5)
        return [self.leg(time, share, rabi, shift, own, share * drifts) for time, share, own in each]

    def attainable(self, digits: float) -> float:
        """Return how many significant digits the average over the beam can reach, if `digits` are asked for.

        A thermal beam reaches fewer, because one speed stands for all its slowest atoms.
        """
        return (2 * digits + 2) / 3 if self.flight.is_thermal else digits

    def oven(self, rate: float, digits: float, rabi: float = 0.0) -> Nodes:
        """Return (transit times, shares of the flux) of the speeds that sample a thermal beam.

        The times are in units of that at the most probable speed. The average is good to `digits` significant
        digits for atoms whose state oscillates at up to `rate`, in light of the Rabi frequency `rabi`, both
        in s⁻¹.
        """
        slowest = float(np.select([self._dephasing < 0.3, self._dephasing < 1.5], _SLOWEST[:2], _SLOWEST[2]))
        if rabi:
            fastest = max(rabi * self.transit / _LAST_AREA, self._dephasing / _LAST_DEPHASING)
            slowest = max(slowest, 1 / max(fastest, rate * self.transit / _SLOWEST_OF_ALL))
        coherent = min(slowest, 4 * digits / (self.optical * self.transit or 1e-9))
        if (count := 2 + digits + rate * self.transit * math.sqrt(coherent * slowest) / 4) > MOST_STEPS / 10:
            raise self._too_long(rate * self.transit * slowest)
        return oven_nodes(math.ceil(count), slowest)

    @property
    def _dephasing(self) -> float:
        """Return the atoms' rate of dephasing times the transit time at the most probable speed."""
        blur = self._ensemble.profile.features(*self._ensemble.widths)[1]
        return float((self.optical + self.flight.doppler[0] + blur) * self.transit)

    def leg(
        self, stretch: float, share: float, rabi: float, shift: float, digits: float, most: float = math.inf
    ) -> Leg:
        """Plan the paths through the mode for atoms of one forward speed, which carry `share` of the flux.

        Their transit takes `stretch` times as long as at the most probable speed. The plan is accurate to
        `digits` significant digits in light up to the Rabi frequency `rabi` and the shift `shift`, in s⁻¹. It
        has at most `most` pairs of a Doppler shift and a phase of the standing wave, unless weak light needs
        more.
        """
        flight, folds, transit = self.flight, digits * math.log(10), stretch * self.transit
        duration = flight.span * transit
        # With damping, it is the saturation that makes an atom's answer a steep function of its coupling.
        saturating = rabi / math.sqrt((self.optical + 1 / transit) * (self.slow + 1 / transit))
        area = min(rabi * transit * (_GAUSSIAN_AREA if flight.is_gaussian else 1), 0.6 * folds * saturating)
        detuning = shift + self.beat + self.extent
        reach = (
            detuning + rabi + 10 ** (digits / 5) * (self.optical + sum(self._ensemble.widths) + 2 / transit)
        )
        rule = path_rule(self._ensemble, transit, (self.optical, self.slow), area, reach, digits)
        if rule.drifts > 1 and rule.drifts * rule.phases > most:
            weak = path_rule(self._ensemble, transit, (self.optical, self.slow), 0.0, reach, digits).drifts
            if (fewer := round(max(most, 3 * weak)) | 1) < rule.drifts * rule.phases:
                rule = rule._replace(drifts=fewer, phases=1, lattice=stretch * flight.lead / 2)
        rate = math.hypot(rabi, detuning, self.damping, 0.5 * reach * bool(rule.spacing))
        angle = 2 + rate * duration + 4 * flight.span * flight.is_gaussian
        if angle > MOST_STEPS / (2 if math.isinf(most) or digits > 3 else 1):  # few digits take long steps
            raise self._too_long(angle)
        if (paths := math.prod(rule[:4])) > _MOST_PATHS:
            raise NoVerdictError(
                TOO_LARGE,
                f"the beam would need {paths:,} paths for its shifts, speeds and heights, and the limit is "
                f"{_MOST_PATHS:,}",
            )
        return Leg(stretch, share, rule, angle)

    def require_affordable(
        self, field: float, reach: float, samples: float, digits: tuple[float, float]
    ) -> None:
        """Raise NoVerdictError at once if finding the steady states, or their response, would take very long.

        The search evaluates the susceptibility `samples` times, up to the amplitude `field` and the shift
        `reach`. `digits` is the accuracy, in significant digits, of (those samples, the memory kernel that
        gives the response).
        """
        rounded = (
            2 ** (math.floor(4 * math.log2(value or 1e-300)) / 4) for value in (self.rabi * field, reach)
        )
        coarse, fine = self._legs_to_price(*rounded, digits)
        search = sum(math.prod(leg.rule[:4]) * leg.angle * self._size * samples for leg in coarse)
        kernel = sum(math.prod(leg.rule[:4]) * (leg.angle * self._size) ** 2 / 8 for leg in fine)
        if max(search, kernel) > _MOST_WORK:
            raise NoVerdictError(
                TOO_LARGE,
                "the beam would take too long to search: its light could reach a pulse area of "
                f"{self.rabi * field * self.transit:.3g} and a shift of {reach * self.transit:.3g} radians "
                "in a transit. Lower `flux`, `transit_time` or `doppler`",
            )

    def _too_long(self, angle: float) -> NoVerdictError:
        return NoVerdictError(
            TOO_LARGE,
            f"the flight is too long to resolve: the atom turns through {angle:.2g} radians in it. "
            "Shorten the transit, or try a single speed. Atoms that relax many times on their way are better "
            "described with [loading]",
        )
