"""Choose the discrete frequency shifts (bins) that sample the atoms' line profile in a simulation in time."""

import math
from dataclasses import replace

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.media.in_time.class_error import Memory, fringe_error
from badcav_cli.media.in_time.classes import ClassAxis
from badcav_cli.media.in_time.model import Demand
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.relaxation import relaxation

_FEWER = 4  # times fewer even bins than the profile's own are taken even for atoms that lose their phase


class Shifts:
    """Chooses the discrete shifts (bins) that sample the atoms' line profile in a run in time.

    Usually the profile chooses them. The exception is a profile with Lorentzian wings whose atoms stay
    coherent: its own bins reach so far that they would rephase falsely, and force short time steps. It gets
    evenly spaced bins instead, out to a largest shift, the *edge*. The atoms beyond only follow the light
    adiabatically, and are counted just inside. So does a narrow Lorentzian, which needs far fewer such bins.
    """

    def __init__(self, ensemble: Ensemble, kappa: float, demand: Demand, count: int | None = None) -> None:
        """Choose enough bins of the line profile for the accuracy and the time scales in `demand`.

        `kappa` is the cavity's loss rate, in s⁻¹. `count` is the number of bins, if the user chose one.
        """
        self._ensemble, self._demand, self._edge = ensemble, demand, 0.0
        own, of_the_run = (
            ensemble.resolution(demand.digits, kappa),
            demand.sharpest / ensemble.atom.fastest_shift,
        )
        # Rephasing is harmless once γ⊥ has damped it, or after the end.
        self._resolution = replace(
            own, linewidth=max(own.linewidth, of_the_run), reach=own.reach + demand.bandwidth
        )
        self.count = count or ensemble.bins_needed(self._resolution)
        _, self._sigma, self._half_width = map(
            float, ensemble.profile.widths(*map(np.array, ensemble.widths))
        )
        strength, rates = ensemble.n_atoms[0] * ensemble.coupling**2, relaxation(ensemble.atom)
        # Atoms that are farther from the line than this only follow the light.
        self._rate = math.hypot(
            demand.bandwidth + rates.spread + rates.optical,
            min(strength / kappa, math.sqrt(strength)) / 4,
            3 * self._sigma + self._half_width,
        )
        if self._half_width and not count:
            of_profile = self.count
            self._lay_even_bins()
            is_coherent = demand.has_rotation or of_the_run > own.linewidth
            if not is_coherent and of_profile < _FEWER * self.count:
                self.count, self._edge = of_profile, 0.0

    def _lay_even_bins(self) -> None:
        """Set the largest shift (`_edge`), the rephasing time (`_period`) and `count` of evenly spaced bins.

        Atoms beyond the edge are moved inside it. In a Lorentzian of half width Δ₀ their share is Δ₀/edge,
        and their response changes by (r/edge)², where r is the laser's fastest rate. The edge keeps the
        product of the two within the allowed error. The bins are too close to rephase in the run.
        """
        demand, width, error = self._demand, self._half_width, 10 ** (-1 - self._demand.digits / 2)
        edge = (4 * width * self._rate**2 / error) ** (1 / 3)
        self._edge = max(min(max(edge, 3 * self._rate), width / (10 * error)), 12 * self._sigma)
        longest, folds = demand.folds / self._resolution.linewidth, -math.log(error)
        dephased = folds / (width + self._sigma * math.sqrt(folds / 2))
        self._period = longest + (dephased if self._sigma else min(dephased, longest))
        self._period = max(self._period, 16 * math.pi / self._edge)
        self.count = 2 * math.ceil(self._edge * self._period / (2 * math.pi)) + 1

    def axis(self) -> ClassAxis:
        bins = self._even_bins() if self._edge else self._ensemble.bins(self._resolution, self.count)[:2]
        return ClassAxis("shift", *bins, sum(self._ensemble.widths))

    def error_of(self, axis: ClassAxis, memory: Memory) -> float:
        """Estimate the error of sampling the line profile by the bins on `axis`, against our finer ones.

        It is the largest difference in the free decay of the mean dipole, over the times in `memory`, for
        which the atoms keep their phase. Bins that were made for a profile of another width are rescaled
        first.
        """
        true, times = self.axis(), memory.times * self._ensemble.atom.fastest_shift
        rules = [(one.coordinates * true.unit, one.shares) for one in (axis, true)]
        if self._half_width and not self._demand.has_rotation:
            rules = [(shifts, shares / (1 + (shifts / self._rate) ** 2)) for shifts, shares in rules]
        onset = bool(self._half_width and self._demand.has_rotation) / self._rate if self._rate else 0.0
        return fringe_error(rules[0], rules[1], times, onset=onset)

    def _even_bins(self) -> tuple[Reals, Reals]:
        """Return (shifts in s⁻¹, shares of the atoms) of the evenly spaced bins of the line profile.

        For a Lorentzian of half width Δ₀, the shares are the Fourier series of its free decay exp(−Δ₀|t|).
        That is exact for half the time after which the bins rephase.
        """
        orders, spacing = np.arange(self.count) - self.count // 2, 2 * math.pi / self._period
        shifts, overlap = (
            spacing * orders,
            0.0 if self._sigma else math.exp(-self._half_width * self._period / 2),
        )
        density = self._ensemble.profile.density(*self._ensemble.widths, shifts)
        # A sharp edge would ring, so the shares fade over the outer half.
        fading = np.pi * (2 * np.abs(orders) / (orders[-1] + 1) - 1).clip(0)
        shares = spacing * density * (1 - (-1.0) ** orders * overlap) * np.cos(fading / 2) ** 2
        return shifts, shares + (1 - shares.sum()) * np.sin(fading) ** 2 / np.sum(np.sin(fading) ** 2)
