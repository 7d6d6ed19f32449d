"""Define a medium without atoms, for when an injected probe is so strong that the atoms no longer matter."""

import numpy as np

from badcav_cli.arrays import Complexes, Reals, Records
from badcav_cli.media.medium import Medium, Scales


class Empty(Medium):
    pumping = 0.0

    def __init__(self, kappa: float) -> None:
        self._kappa = kappa

    @property
    def scales(self) -> Scales:
        return Scales(self._kappa, self._kappa, self._kappa, 0.0, 1.0)

    def susceptibility(self, shifts: Reals, photons: Reals) -> Complexes:
        return np.zeros(len(shifts), complex)

    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return np.zeros((len(frequencies), 2, 2), complex)

    def force(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return np.zeros((len(frequencies), 2, 2), complex)

    def nearby_susceptibility(self, others: Medium, states: Records) -> Complexes:
        return np.zeros(len(states), complex)
