"""Seeded points in and around the regions where the linear theory of the noise fails."""

import itertools
import random

import badcav_cli
from tests.support.commands import example

TWO_LEVELS = {"atom": {"model": "two-level"}, "cavity": {"kappa": 1e6}}
BEAM = {
    "atom": {"model": "two-level", "gamma": 0},
    "cavity": {"kappa": 1e4},
    "beam": {"transit_time": 1, "envelope": "flat"},
}


def _between(draw, low, high):
    return low * (high / low) ** draw.random()


def _two_levels(draw):
    """Γc is 100 s⁻¹."""
    atoms = _between(draw, 1e3, 3e4)
    rates = {"w": _between(draw, 1, 130), "gamma": draw.choice([0.3, 3]), "gamma_r": draw.choice([0, 10])}
    return TWO_LEVELS, rates | {"n_atoms": atoms, "coupling": (1e8 / atoms) ** 0.5}


def _spin_half(draw):
    return example("fig5b"), {"w": _between(draw, 10, 550), "delta_0": _between(draw, 1, 260)}


def _wide_profile(draw):
    """The line is as wide as γ⊥ here, or wider."""
    return example("fig5b"), {"w": _between(draw, 40, 200), "delta_0": _between(draw, 190, 330)}


def _strontium(draw):
    return example("sr87"), {"w": _between(draw, 46, 260), "delta_0": 0}


def _standing_wave(draw):
    config, settings = _two_levels(draw)
    return config, settings | {"mode": "standing-wave", "coupling": 2**0.5 * settings["coupling"]}


def _detuned(draw):
    config, settings = _two_levels(draw)
    return config, settings | {"detuning": draw.uniform(1e5, 6e5), "delta_0": draw.choice([0, 15])}


def _beam(draw):
    """It lases from Φτ²Ω²/κ = 4."""
    flux = _between(draw, 500, 1e4)
    return BEAM, {"flux": flux, "coupling": (draw.uniform(3, 6) * 1e4 / flux) ** 0.5}


FAMILIES = (
    *(_two_levels, _spin_half, _standing_wave, _detuned, _beam),
    *(_strontium, _wide_profile, _two_levels, _detuned, _standing_wave),
)


def is_wanted(config, wants_dark):
    report = badcav_cli.analyse_point(config)
    if wants_dark:
        return report.domain == "none" and report.gain_over_loss > 0.6
    return report.domain == "I" and report.states[0].linewidth != report.states[0].linear_linewidth


def doubtful_point(seed):
    """Return the config of a lone stable state that fluctuates by over 10%, or of a nearly lasing point."""
    draw, family = random.Random(seed), FAMILIES[seed % len(FAMILIES)]
    wants_dark = seed // len(FAMILIES) % 3 == 2
    for _ in itertools.repeat(None, 400):
        config = badcav_cli.load_config(*family(draw))
        if is_wanted(config, wants_dark):
            return config
    raise AssertionError("no such point")
