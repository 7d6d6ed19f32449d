import math

import numpy as np
import pytest
from scipy import special

from badcav_cli import analyse_noise, analyse_point, evolve, load_config, run_sweep, verify
from tests.support.commands import example
from tests.support.lasers import GAMMA, KAPPA, OMEGA, N

WAVENUMBER, MASS = 2 * math.pi * 518.3e12 / 299792458, 171 * 1.66053906660e-27


def at_rest(name="two-level", **settings):
    return load_config(example(name), {"mode": "standing-wave", "w": 100, "delta_0": 0} | settings)


def gas(doppler, name="two-level", **settings):
    return load_config(
        at_rest(name, **settings), mass=MASS, temperature=MASS * (doppler / WAVENUMBER) ** 2 / 1.380649e-23
    )


@pytest.mark.parametrize(
    "settings",
    [{"gamma": 20}, pytest.param({"name": "fig5b", "delta_z": 30, "gamma": 20}, marks=pytest.mark.slow)],
)
def test_a_very_cold_gas_is_at_rest(settings):
    (cold,), (still,) = (
        analyse_point(config).states for config in (gas(1e-3, **settings), at_rest(**settings))
    )
    assert (cold.photons, cold.linewidth, cold.pulling, cold.ringing) == pytest.approx(
        (still.photons, still.linewidth, still.pulling, still.ringing), rel=1e-5
    )


def test_a_weak_field_sees_a_voigt_line():
    damping, inversion = (100 + GAMMA) / 2, (100 - GAMMA) / (100 + GAMMA)
    gain = N * OMEGA**2 / 8 * inversion * np.pi * special.voigt_profile(0, 600, damping)
    assert analyse_point(gas(600)).gain_over_loss == pytest.approx(gain / (KAPPA / 2), rel=1e-6)


def test_the_lamb_dip():
    """At the centre both running waves saturate the same atoms. Beside it, each has its own."""
    medium, photons = gas(3000).laser().medium, 1e-3
    dark, lit = (medium.susceptibility(np.array([0.0, 900]), np.full(2, n)).real for n in (0, photons))
    centre, side = 1 - lit / dark
    assert centre / side == pytest.approx(2, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"radius": 2e-5, "waist": 1e-4},
        {"spread.w.factors": [0.9, 1.2]},
    ],
)
def test_a_run_settles_on_the_state_that_passes_its_recheck(settings):
    config = gas(30, **settings)
    (state,), first = analyse_point(config).states, evolve(config, 0.1, "first.h5")
    trace, beside = evolve(config, 1, from_file="first.h5"), evolve(config, 0.05, from_state=0)
    assert (trace.behaviour, trace.photons[0]) == ("steady", pytest.approx(first.photons[-1]))
    assert [trace.photons[-1], *beside.photons[::50]] == pytest.approx(
        [state.photons] * (1 + len(beside.time[::50])), rel=0.01
    )
    assert verify(run_sweep(config, jobs=1), jobs=1).passed


@pytest.mark.slow
def test_a_slow_modulation_gives_the_sensitivity():
    (state,) = analyse_point(gas(30)).states
    answer = analyse_noise(gas(30), modulate="temperature", frequencies=1e-5).response.photons[0]
    assert answer * state.photons == pytest.approx(state.sensitivities["temperature"].photons, rel=1e-4)
