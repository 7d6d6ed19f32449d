"""Estimate how much of a parameter's technical noise is too fast for the time steps of a noisy run.

A time step of length h sees only the noise's mean over it, and so misses the share 1 − sinc²(ωh/2) of its
power spectral density S at ω = 2πf. If the noise perturbs the complex rate z of a field that decays as
exp(−zt), the field then lacks a relative variance of ∫ S (1 − sinc²)/|z + iω|² df.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.dynamics.steppers.noisy_parameters import Answers
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.equations import Equations
from badcav_cli.media.in_time.model import ANGLE
from badcav_cli.steady.noise.technical import Fluctuation

_TAIL = 3.0  # standard deviations of slow noise, for which the time steps are short enough
_MOST_MISSED = 2e-3  # relative variance of the field or of a dipole, and so about the error of a mean
_MOST_WHITE = 0.02  # relative variance of the field in one time step, from noise that multiplies it
_REACH = 100.0  # the factor by which the integral's frequencies pass the rates of the step and the cavity
_FREQUENCIES = 400  # in that integral, beside the rows of a table


@dataclass(frozen=True)
class Effect:
    """This holds how strongly the technical noise of one parameter acts on atoms and field, at one time.

    The strengths are changes of rates or frequencies, in s⁻¹ per unit of the noisy parameter.
    """

    name: str
    noise: Fluctuation
    turning: Reals  # of atoms and probe: a bound in first order, and in second (per unit squared)
    on_rates: float  # through the cavity's κ/2 and detuning
    on_source: float  # through all that drives the field, relative to its size, times |z|
    cavity: complex  # z = κ/2 + iδ, in s⁻¹

    @classmethod
    def of(cls, name: str, noise: Fluctuation, own: Equations, answers: Answers, index: int) -> "Effect":
        """Return how strongly the technical `noise` of the parameter `name` acts on the atoms and the field.

        `own` are the laser's equations without noise. `answers` holds their derivatives by every noisy
        parameter, and `index` is this parameter's place among those.
        """
        orders = [index, index + len(answers.sizes)]
        coupling, atoms, kappa, detuning, probe, drive, lag = answers.cavity[index]
        relative = math.hypot(coupling + atoms, drive / (own.cavity.drive or math.inf), lag)
        turning = answers.rates[orders] + np.abs(answers.cavity[orders, 4])
        on_rates = math.hypot(kappa / 2, detuning - probe)
        return cls(name, noise, turning, on_rates, relative * abs(own.empty_cavity), own.empty_cavity)

    def turn(self, step: float, duration: float) -> float:
        """Estimate the largest angle, in radians, by which this noise rotates an atom's state in a time step.

        `step` is the time step's length and `duration` that of the whole run, both in s.
        """
        fast, slow = (self.noise.variance(np.array([tau])).item() for tau in (step, duration))
        return float(step * self.turning @ [math.sqrt(fast + _TAIL**2 * slow), _TAIL**2 * slow])

    def missed_in_means(self, step: float) -> float:
        """Return the relative variance of field and dipoles that is lost by averaging this noise over a step.

        `step` is the time step in s. The result is about the relative error of mean values. Where the noise
        acts on the atoms or on what drives the field, only a measured spectrum counts, since ideal white
        noise has no finite variance.
        """
        found = self.on_rates**2 * _missed(self.noise, step, self.cavity) if self.on_rates else 0.0
        if len(self.noise.measured_hertz):
            found += self.on_source**2 * _missed(self.noise, step, self.cavity, True)
            found += self.turning[0] ** 2 * _missed(self.noise, step, 1 / step / _REACH, True)
        return found

    def missed_in_photons(self, step: float) -> float:
        """Return a bound on the relative variance of the photon number from noise too fast for the steps.

        A run lacks this variance, since it averages the technical noise over each time step of `step` s.
        """
        slope = math.hypot(self.on_rates, self.on_source)
        return 4 * slope**2 * _missed(self.noise, step, self.cavity) if slope else 0.0

    def check_white(self, step: float) -> None:
        """Refuse white noise so strong that the light would depend on the length of the `step`, in s."""
        laws = replace(self.noise, measured=None) if len(self.noise.measured_hertz) else self.noise
        size = math.sqrt(laws.variance_above(np.array([step]), np.zeros(1)).item()) * self.on_source
        size /= abs(self.cavity) * max(1, 1 / abs(self.cavity * step)) ** 0.5
        if size**2 > _MOST_WHITE:
            raise InputError(
                f"fluctuations.{self.name} changes the field by {size:.0%} within {step:.2g} s, so the light "
                "depends on the frequency at which this noise ends. Give its spectrum as a table."
            )


def is_resolved(effects: list[list[Effect]], step: float, duration: float) -> bool:
    """Tell whether time steps of `step` s are short enough for the technical noise in a run of `duration` s.

    The noise must rotate an atom only a little in one step, and averaging it over a step must lose little
    variance. `effects` has a list for each of several times, with the strength of every source of noise then.
    """
    return all(
        sum(one.turn(step, duration) for one in moment) <= 2 * ANGLE
        and sum(one.missed_in_means(step) for one in moment) <= _MOST_MISSED
        for moment in effects
    )


def _missed(noise: Fluctuation, step: float, decay: complex, in_table: bool = False) -> float:
    """Return ∫ S(f) (1 − sinc²(πf·step))/|decay + 2πif|² df, the effect of noise too fast for a time step.

    S is the power spectral density of `noise`, `step` is in s, and `decay` is the complex decay rate, in s⁻¹,
    of the field that responds. The result is in the noisy parameter's unit squared times s². With `in_table`,
    white noise is left out, and the integral ends at the last frequency of the measured spectrum.
    """
    rows = noise.measured_hertz
    hertz = np.geomspace(1 / step / _REACH, _REACH * max(1 / step, abs(decay)), _FREQUENCIES)
    hertz = np.union1d(hertz[hertz < rows[-1]] if in_table else hertz, rows)
    middles = np.sqrt(hertz[1:] * hertz[:-1])
    noise = replace(noise, white=0 * noise.white) if in_table else noise
    density = noise.variances_between(hertz) / np.diff(hertz)
    # The Lorentzians are integrated exactly, since a detuned cavity may be narrower than an interval.
    angles = sum(np.arctan((2 * np.pi * hertz + sign * decay.imag) / decay.real) for sign in (1, -1))
    return float(density * (1 - np.sinc(middles * step) ** 2) @ np.diff(angles) / (4 * np.pi * decay.real))
