"""Tell when the linear theory of the noise should not be believed. Arrays have a row for each state."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Integers, Reals, Records
from badcav_cli.physics.cavity import Cavity
from badcav_cli.quantities import Doubt
from badcav_cli.steady.noise.linewidth_and_spectra import Spectra

LINEAR = 0.1  # rms relative fluctuation of the intensity, up to which linearising holds
_FLAT = 0.2  # relative: the most by which the frequency noise may vary below the linewidth
# A sweep samples a spectrum up to three times. Each row has the logarithmic steps that span it; the
# offsets of further ones from the nearest root, in units of its damping; and the factors below and
# above `LINEAR` within which a state's fluctuation must lie for the state to get the next row.
_SAMPLINGS = (
    (np.linspace(0, 1, 6), np.array([-1.5, 0.0, 1.6]), 1.7, 20.0),
    (np.linspace(0, 1, 16), np.sinh(np.linspace(-2.1, 2.2, 7)), 1.12, 1.12),
    (np.linspace(0, 1, 60), np.sinh(np.linspace(-4, 4.1, 25)), 1.0, 1.0),
)
_BEYOND = 3.0  # the frequencies span the laser's own rates, and this factor more at either end


class Symptoms(NamedTuple):
    """`Symptoms` holds two measures of whether the linear theory of a state's noise fails."""

    fluctuation: Reals  # of the intensity: rms, relative, and above the shot noise
    slant: Reals  # the frequency noise's largest relative departure from its limit, below the linewidth

    @classmethod
    def of(cls, spectra: Spectra, floor: Reals, linewidth: Reals) -> "Symptoms":
        """Measure how much the intensity fluctuates, and how far the frequency noise is from flat.

        `floor` is the relative intensity's shot noise in 1/Hz, and `linewidth` is in s⁻¹. The spectra's
        frequencies must ascend, and include linewidth/2π.
        """
        hertz, excess = spectra.hertz, np.maximum(spectra.intensity_noise - floor, 1e-30 * floor)
        per_e_fold, lengths = excess * hertz, np.log(hertz[..., 1:] / hertz[..., :-1])
        rise = np.log(per_e_fold[..., 1:] / per_e_fold[..., :-1]) + 1e-9  # a power law between frequencies
        inside = (per_e_fold[..., :-1] * np.expm1(rise) / rise * lengths).sum(axis=-1)
        tails = per_e_fold[..., 0] + per_e_fold[..., -1]  # flat below, and as 1/f² above
        level = spectra.frequency_noise * (2 * np.pi**2 / linewidth[..., None])
        within = hertz <= linewidth[..., None] * ((1 + 1e-9) / (2 * np.pi))
        return cls(np.sqrt(inside + tails), (np.abs(level - 1) * within).max(axis=-1))

    @property
    def flags(self) -> Integers:
        fluctuates = int(Doubt.intensity_fluctuates) * (self.fluctuation > LINEAR)
        return np.asarray(fluctuates + int(Doubt.not_lorentzian) * (self.slant > _FLAT))

    def warnings(self, flags: int) -> tuple[str, ...]:
        """Return a sentence for the user on each reason to doubt the linear theory of a single state's noise.

        `flags` holds those reasons, as a sum of `Doubt` bits.
        """
        size = f"{self.fluctuation:.0%}" if self.fluctuation < 1 else "over 100%"
        words = {
            Doubt.intensity_fluctuates: (
                f"the intensity fluctuates by {size}, and no theory here gives the linewidth of such light. "
                "`badcav evolve --shots 16` gives the line."
            ),
            Doubt.not_lorentzian: (
                "the frequency noise is not flat up to the linewidth, so the line is no Lorentzian, "
                "and has no linewidth here. `badcav evolve --shots 16` gives its shape."
            ),
            Doubt.thermal_light_acts: (
                "the thermal photons would change the atoms' populations, which the model leaves out. "
                "So there is no linewidth, and the state's other numbers are those without thermal light."
            ),
        }
        return tuple(text for doubt, text in words.items() if flags & doubt)


def thermal_flags(cavity: Cavity[Reals], photons: Reals, own: Records) -> Integers:
    """Return the flag `thermal_light_acts` for each state whose atoms thermal light would change, else 0.

    The cavity's n̄ thermal photons drive each atom at a rate up to n̄Ω²/(κ/2 + γ⊥), which is compared with
    its relaxation. Ω is one photon's Rabi frequency. `own` has a record of the atoms' rates for each state.
    """
    rate = cavity.thermal_photons * own["rabi"] ** 2 / (cavity.kappa / 2 + own["damping"])
    relaxation = own["slowest"] + np.minimum(photons * own["rabi"] ** 2 / own["damping"], 2 * own["damping"])
    return np.asarray(int(Doubt.thermal_light_acts) * (rate > LINEAR * relaxation))


def quick_flags(
    symptoms_at: Callable[[Integers, Reals], Symptoms],
    slowest: Reals,
    fastest: Reals,
    root: Reals,
    linewidth: Reals,
) -> tuple[Integers, Reals]:
    """Return (bit flags for distrusting the linearised noise, relative rms intensity noise) of each state.

    The spectra are sampled at only a few frequencies. These span the rates from `slowest` to `fastest`, and
    crowd around `root`: (damping, frequency) of each state's root nearest to the imaginary axis. All rates
    are in s⁻¹. `symptoms_at(indices of states, a row of Hz for each)` judges the spectra at such samples.
    """
    flags, waiting = np.zeros(len(linewidth), int), np.arange(len(linewidth))
    fluctuation = np.zeros(len(linewidth))
    size = np.hypot(root[0], root[1])
    low, high = np.minimum(slowest, size) / _BEYOND, np.maximum(fastest, size) * _BEYOND
    columns = np.array([low, high, root[0], root[1], linewidth])[..., None]
    for steps, offsets, below, above in _SAMPLINGS:
        first, last, damping, frequency, width = columns[:, waiting]
        spanning = first * (last / first) ** steps
        around = np.maximum(np.abs(frequency + damping * offsets), first / 2)
        rates = np.concatenate([spanning, around, width], axis=1)
        found = symptoms_at(waiting, np.sort(rates) / (2 * np.pi))
        flags[waiting], fluctuation[waiting] = found.flags, found.fluctuation
        waiting = waiting[(found.fluctuation > LINEAR / below) & (found.fluctuation < LINEAR * above)]
        if not len(waiting):
            break
    return flags, fluctuation
