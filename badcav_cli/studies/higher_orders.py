"""Find where technical noise is too strong for a linear budget, and what it adds in higher orders."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.sections.questions.fluctuations import Source
from badcav_cli.quantities import State
from badcav_cli.solver_records import states_at
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.noise.second_order import second_order, third_order
from badcav_cli.steady.stability.unstable_roots import contour_of
from badcav_cli.sweep.evaluation.allan_total import STRONGEST
from badcav_cli.sweep.evaluation.changed_states import (
    NEAR_AN_EDGE,
    ChangedStates,
    Curvatures,
    curvatures,
    stay_stable,
)

_MOST_HALVINGS = 16  # of a noise that is too strong at the averaging time, in search of a size that is not
_TRIED = 16  # sizes of a noise at which the laser's stability is checked, if the largest fails
_DECADES = 5  # that they span, at most


class HigherOrders:
    """Holds how one stable state answers its noise `sources` beyond first order. Times are in s.

    Arrays have the shape (sources, times). Under a probe the frequency is fixed, so only stability counts.
    """

    def __init__(self, config: Config, laser: Laser, state: State, sources: Sequence[Source]) -> None:
        self._config, self._laser, self._state, self._sources = config, laser, state, sources
        self._values = config.resolve(config.place())
        self._time = np.ravel(self._values["averaging_time"])
        self._linewidth = laser.medium.scales.linewidth
        self._root = contour_of(laser, state.shift, state.photons).nearest_root[0]
        self._corner = np.array(
            [min(self._root, self._linewidth) / (2 * math.pi)]
        )  # Hz, up to which it follows

    def variances(self, taus: Reals) -> tuple[Reals, Reals]:
        """Return (the Allan variance that ω gains, in s⁻²; its part from noise too fast for the laser)."""
        (bends, slopes, cubics, _), _, _ = self._curvatures
        noises = [one.fluctuation(self._values, len(taus)) for one in self._sources]
        products, too_fast = second_order(bends, noises, taus, self._corner)
        return products + third_order(slopes, cubics, self._sizes(taus)), too_fast

    def power_changes(self, taus: Reals, slow_slopes: Reals) -> tuple[Reals, Reals]:
        """Return the |Δ ln photons| that the sources cause within `taus`, as (first order, the rest).

        `slow_slopes` are their d ln(power)/dp. The rest is infinite where a source is known to be too strong.
        """
        found, tried, failed = self._curvatures
        sizes, linear = self._sizes(taus), np.abs(slow_slopes)[:, None] * tried
        ratios = sizes / np.maximum(tried, 1e-300)
        rest = np.where(sizes < failed, (found.changes - linear).clip(0) * ratios**2, np.inf)
        return np.minimum(found.changes, linear) * ratios, rest

    def neglected_spectra(self, hertz: Reals, variances: Reals, changes: Reals) -> Reals:
        """Estimate the spectra of ω and of ln photons that the higher orders give: (sources, 2, frequencies).

        `variances` are their Allan variances of ω, and `changes` their |Δ ln photons|, both at τ = 1/2f.
        Noise with the variance σ² there has a spectrum of about σ²/f.
        """
        taus = 0.5 / hertz
        noises = [one.fluctuation(self._values, len(taus)) for one in self._sources]
        # A drift has no spectrum, and the power does not follow noise above the laser's corner.
        random = np.array([1 - one.drift_variance(taus) / (one.variance(taus) + 1e-300) for one in noises])
        followed = 1 / (1 + (hertz / self._corner) ** 2)
        return np.asarray(
            np.stack([variances, 2 * changes**2 * followed], axis=1) * random[:, None] ** 2 / hertz
        )

    def stays_stable(self, taus: Reals) -> Flags:
        """Tell where each source leaves the state stable and, under a probe, locked and much as it is."""
        sizes = self._sizes(taus)
        if not self._laser.is_probed and self._root > NEAR_AN_EDGE * self._linewidth:
            return np.ones(sizes.shape, bool)
        return np.array(
            [row <= self._largest_harmless(one, row) for one, row in zip(self._sources, sizes, strict=True)]
        )

    def _sizes(self, taus: Reals) -> Reals:
        """Return the sources' own Allan deviations in SI. Below `averaging_time`, they are capped at that."""
        times = np.append(self._time, taus)
        sizes = np.sqrt([one.fluctuation(self._values, len(times)).variance(times) for one in self._sources])
        return np.asarray(np.where(taus < self._time, np.minimum(sizes[:, 1:], sizes[:, :1]), sizes[:, 1:]))

    @functools.cached_property
    def _curvatures(self) -> tuple[Curvatures, Reals, Reals]:
        """Return (the state's curvatures, the sources' sizes that gave them, any size that failed)."""
        config, sizes = self._config, self._sizes(self._time)
        failed = np.full(sizes.shape, np.inf)
        if self._laser.is_probed:
            return (
                Curvatures(np.zeros((len(sizes), *sizes.shape)), *np.zeros((3, *sizes.shape))),
                sizes,
                failed,
            )
        states = states_at(self._state.shift, self._state.photons)
        changed = [ChangedStates(config, config.place(), self._laser, states, one) for one in self._sources]
        for _ in range(_MOST_HALVINGS):
            found = curvatures(changed, sizes, np.array([self._linewidth]))
            if (is_weak := found.changes < STRONGEST).all():
                break
            failed, sizes = np.where(is_weak, failed, sizes), np.where(is_weak, sizes, sizes / 2)
        return found, sizes, failed

    def _largest_harmless(self, source: Source, sizes: Reals) -> float:
        if not (largest := float(sizes.max())):
            return 0.0
        place = self._config.place()
        for tried in (
            np.array([largest]),
            np.geomspace(max(sizes.min(), largest / 10**_DECADES), largest, _TRIED),
        ):
            at = {name: column.repeat(len(tried)) for name, column in place.items()}
            holds = stay_stable(self._config, at, source, tried, np.full(len(tried), self._state.photons))
            if holds.all():
                return largest
        return float(np.append(0, tried)[holds.argmin()])
