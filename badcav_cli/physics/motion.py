"""Atoms move either as a gas in a standing wave, or as a beam across the mode.

Arrays have the shape (points,), and a speed along the cavity is given as k times it, in s⁻¹.
"""

from dataclasses import dataclass, replace

import numpy as np

from badcav_cli.arrays import Integers, Reals


@dataclass(frozen=True)
class Drift:
    """The thermal motion of a gas along a standing wave. `doppler` is k × the rms speed along it, in s⁻¹."""

    doppler: Reals  # the rms speed along the cavity

    def take(self, rows: Integers) -> "Drift":
        return Drift(self.doppler[rows])


@dataclass(frozen=True)
class Flight:
    """The motion of an atomic beam across the cavity mode. Atoms arrive at the rate n_atoms/transit_time."""

    transit_time: Reals  # τ in s, at the most probable speed
    doppler: Reals  # the rms speed along the cavity
    doppler_offset: Reals  # the mean speed along the cavity
    height: Reals  # the beam's rms height, in waists
    is_gaussian: bool  # the envelope is exp(−(2t/τ)²) until t = 3τ/2, and not flat for one τ
    is_thermal: bool  # the forward speeds are an oven's, and not all alike
    crosses_wave: bool  # the atoms see a standing wave
    lead: float = 3.0  # waists before the axis of a Gaussian mode, at which the atoms are prepared

    @property
    def span(self) -> float:
        """Return for how long an atom of the most probable speed is followed, in units of `transit_time`."""
        return (self.lead + 3) / 2 if self.is_gaussian else 1.0

    @property
    def starts_in_the_dark(self) -> bool:
        """Return whether atoms start so far out in a Gaussian mode that the light sets in smoothly."""
        return self.is_gaussian and self.lead >= 3

    def envelope(self, parts: Reals) -> Reals:
        """Return the mode's amplitude along an atom's way across it, relative to that on the mode's axis.

        `parts` are fractions of the whole flight: 0 where the atom starts, and 1 where it leaves.
        """
        return (
            np.exp(-(((self.lead + 3) * parts - self.lead) ** 2)) if self.is_gaussian else np.ones_like(parts)
        )

    @property
    def first(self) -> tuple[float, ...]:
        """Return all attributes of this atomic beam as a tuple of floats, at a sweep's first point."""
        return tuple(float(np.ravel(value)[0]) for value in vars(self).values())

    def take(self, rows: Integers) -> "Flight":
        return replace(
            self,
            **{
                name: getattr(self, name)[rows]
                for name in ("transit_time", "doppler", "doppler_offset", "height")
            },
        )
