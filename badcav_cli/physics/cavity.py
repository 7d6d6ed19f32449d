"""The cavity, without its atoms."""

import math
from dataclasses import dataclass, fields
from typing import Generic, TypeVar

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.physics.constants import HBAR

Number = TypeVar("Number", float, Reals)


@dataclass(frozen=True)
class Cavity(Generic[Number]):
    """The parameters of the empty cavity, and of any probe light sent into it. Rates are in s⁻¹.

    Each field is a number, or an array with one value for each point of a sweep.
    """

    kappa: Number  # the decay rate of the energy
    detuning: Number  # the cavity's frequency minus the unshifted line
    frequency: Number  # of that line; NaN if unknown
    outcoupling: Number  # the share of κ that reaches the detector
    thermal_photons: Number  # the mean number that thermal light puts into the cavity
    empty_photons: Number  # that a probe would put into the empty cavity, on resonance; 0 without one
    probe_detuning: Number  # the probe's frequency minus the unshifted line
    probe_phase: Number  # radians, by which the probe lags

    @property
    def drive(self) -> Number:
        """Return |η| in s⁻¹, where η is what a probe laser adds to dE/dt, and |E|² counts photons."""
        drive: Number = self.empty_photons**0.5 * self.kappa / 2
        return drive

    @property
    def input_noise(self) -> Number:
        """Return (2n̄ + 1)/4, the noise that vacuum and n̄ thermal photons bring in through any mirror.

        It is the flat, two-sided spectral density of the real or the imaginary part of the incoming field,
        whose square is in photons per second. So it has no unit.
        """
        return (2 * self.thermal_photons + 1) / 4

    @property
    def power_per_photon(self) -> Number:
        """Return the power at the detector, in W, for each photon in the cavity."""
        return HBAR * self.frequency * self.kappa * self.outcoupling


# What a cavity has where nothing is given. Only κ has no default.
DEFAULTS = {
    "detuning": 0.0,
    "frequency": math.nan,
    "outcoupling": 1.0,
    "thermal_photons": 0.0,
    "empty_photons": 0.0,
    "probe_detuning": 0.0,
    "probe_phase": 0.0,
}
NUMBERS = tuple(field.name for field in fields(Cavity))


def cavities(count: int = 1, **given: float | Reals) -> Cavity[Reals]:
    numbers, table = DEFAULTS | given, np.empty((len(NUMBERS), count))
    for k, name in enumerate(NUMBERS):
        table[k] = numbers[name]
    return Cavity(*table)


def take_cavities(many: Cavity[Reals], rows: Integers) -> Cavity[Reals]:
    return Cavity(*[column[rows] for column in vars(many).values()])


def first_cavity(many: Cavity[Reals]) -> Cavity[float]:
    return Cavity(*[column.item(0) for column in vars(many).values()])
