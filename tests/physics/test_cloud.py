import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import dblquad, quad

from badcav_cli import InputError, analyse_noise, analyse_point, load_config
from badcav_cli.physics.sites_in_mode import Cloud, SiteRule, StandingWave, Uniform
from badcav_cli.plots.schemes.level_scheme import draw_level_scheme
from tests.support.commands import example
from tests.support.lasers import GAMMA, KAPPA, OMEGA

CLOUD = {"waist": 5e-5, "radius": 2.5e-5, "n_atoms": 4e5}


@pytest.mark.parametrize("radius", [1e-3, 0.5, 20])
@pytest.mark.parametrize("along", [Uniform(), StandingWave()])
def test_a_few_sites_give_the_saturated_gain_of_the_whole_cloud(radius, along):
    def gain(z, r):
        intensity = np.exp(-2 * r**2) * (1 if along.is_uniform else np.cos(z) ** 2)
        return (
            r
            / radius**2
            * np.exp(-((r / radius) ** 2) / 2)
            * intensity
            / np.sqrt(1 + 1000 * intensity)
            * 2
            / np.pi
        )

    cloud = Cloud(along, 4 * radius**2)
    intensity, share = cloud.sites(SiteRule(int(cloud.graded_count(np.array(1024.0), 9)), 1024.0))
    expected = dblquad(gain, 0, min(9 * radius, 5), 0, np.pi / 2, epsabs=0, epsrel=1e-10)[0]
    assert len(share) < 16
    assert share @ (intensity / np.sqrt(1 + 1000 * intensity)) == pytest.approx(expected, rel=1e-9, abs=0)


def test_two_levels_in_a_cloud_balance_gain_and_loss():
    (state,) = analyse_point(example("two-level"), **CLOUD | {"radius": 6e-5}, w=100, delta_0=0).states
    total, inversion = 100 + GAMMA, (100 - GAMMA) / (100 + GAMMA)

    def average(function):
        return quad(
            lambda r: r * np.exp(-(r**2) / 2) * function(np.exp(-2 * (1.2 * r) ** 2)), 0, 10, epsrel=1e-11
        )[0]

    def saturated(intensity):
        return inversion / (1 + 2 * OMEGA**2 * intensity * state.photons / total**2)

    assert 4e5 * OMEGA**2 / total * average(lambda i: i * saturated(i)) == pytest.approx(KAPPA, rel=1e-8)
    assert state.populations["e"] == pytest.approx((1 + average(saturated)) / 2, rel=1e-8)


@pytest.mark.parametrize("mode", ["uniform", "standing-wave"])
@pytest.mark.parametrize("radius", [0, 1e-9])
def test_a_tiny_cloud_is_no_cloud(mode, radius):
    bare, tiny = (
        analyse_point(example("fig5b"), w=150, delta_0=10, delta_z=40, mode=mode, **more).states[0]
        for more in ({}, {"waist": 5e-5, "radius": radius})
    )
    assert (tiny.photons, tiny.linewidth, tiny.ringing) == pytest.approx(
        (bare.photons, bare.linewidth, bare.ringing), rel=1e-7
    )


@pytest.mark.parametrize("mode", ["uniform", "standing-wave"])
def test_a_slow_breathing_of_the_cloud_gives_the_sensitivity(mode):
    config = load_config(example("fig5b"), **CLOUD, w=270, delta_0=10, detuning=1e5, mode=mode)
    (state,) = analyse_point(config).states
    response = analyse_noise(config, modulate="radius", frequencies=1e-5).response
    slope = state.sensitivities["radius"]
    assert (response.photons[0] * state.photons, response.frequency[0]) == pytest.approx(
        (slope.photons, slope.frequency), rel=1e-4
    )
    assert slope.photons == pytest.approx(-2 * state.sensitivities["waist"].photons, rel=1e-6)


def test_a_cloud_needs_the_waist():
    with pytest.raises(InputError, match=r"cavity.waist.* is missing"):
        load_config(example("fig5b"), radius=1e-5)


def test_check_draws_the_cloud_beside_the_levels():
    figure = Figure()
    levels = draw_level_scheme(figure, load_config(example("fig5b"), **CLOUD))
    atoms = figure.axes[1].lines[0].get_xydata()
    assert atoms.std(axis=0) == pytest.approx([25, 25], rel=0.01)
    assert figure.axes[1].get_position().x0 > levels.get_position().x1
