"""How atoms move.

Arrays have the shape (points,), and a speed along the cavity is given as k times it, in s⁻¹.
"""

from dataclasses import dataclass, replace

import numpy as np

from badcav_cli.arrays import Integers, Reals


@dataclass(frozen=True)
class Drift:
    """A gas in a standing wave."""

    doppler: Reals  # the rms speed along the cavity

    def take(self, rows: Integers) -> "Drift":
        return Drift(self.doppler[rows])


@dataclass(frozen=True)
class Flight:
    """A beam across the mode. Its atoms arrive at the rate n_atoms/transit_time."""

    transit_time: Reals  # τ, at the most probable speed
    doppler: Reals  # the rms speed along the cavity
    doppler_offset: Reals  # and the mean one
    height: Reals  # rms, in waists
    is_gaussian: bool  # the envelope is exp(−(2t/τ)²) until t = 3τ/2, and not flat for one τ
    is_thermal: bool
    crosses_wave: bool
    lead: float = 3.0  # waists before the axis of a Gaussian mode, at which the atoms are prepared

    @property
    def span(self) -> float:
        """A flight's length, in τ."""
        return (self.lead + 3) / 2 if self.is_gaussian else 1.0

    @property
    def starts_in_the_dark(self) -> bool:
        """Whether the light sets in and ends smoothly."""
        return self.is_gaussian and self.lead >= 3

    def envelope(self, parts: Reals) -> Reals:
        """Of the mode, after these parts of a flight."""
        return (
            np.exp(-(((self.lead + 3) * parts - self.lead) ** 2)) if self.is_gaussian else np.ones_like(parts)
        )

    @property
    def first(self) -> tuple[float, ...]:
        """All that it says of the first point."""
        return tuple(float(np.ravel(value)[0]) for value in vars(self).values())

    def take(self, rows: Integers) -> "Flight":
        return replace(
            self,
            **{
                name: getattr(self, name)[rows]
                for name in ("transit_time", "doppler", "doppler_offset", "height")
            },
        )
