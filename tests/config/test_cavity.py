import math

import numpy as np
import pytest
from scipy import constants

from badcav_cli import InputError, analyse_noise, analyse_point, load_config
from tests.config.test_lab_keys import FULL_COOPERATIVITY, KAPPA, LAB
from tests.support.commands import badcav, example, write

MASER = """\
[atom]
model = "two-level"
gamma = 2.87e-15
frequency = "1420.405751 MHz"
[pump]
w = 0
[cavity]
quality = 40000
coupling = 0.0025
[loading]
flux = 1e12
loss_rate = 3
into = "upper"
"""
AT = {"w": 250, "delta_0": 10}


def test_a_hydrogen_maser_has_kleppners_limit(caplog):
    config = load_config(write(MASER), wall_temperature="300 K")
    (state,) = analyse_point(config).states
    line_quality = 2 * math.pi * 1420.405751e6 / (2 * 3)
    assert config.resolve({})["thermal_photons"] == pytest.approx(4400.35, abs=0.005)
    assert state.allan == pytest.approx(
        math.sqrt(constants.k * 300 / (2 * state.power)) / line_quality, rel=1e-3, abs=0
    )
    assert state.allan == pytest.approx(7.46e-14, rel=1e-3, abs=0)
    assert (state.warnings, caplog.text) == ((), "")


def test_a_microwave_line_needs_a_wall_temperature():
    assert "wall_temperature" in badcav("point", write(MASER), status=2).stderr
    assert not badcav("check", write(MASER), "--set", "thermal_photons=0").stderr


def test_thermal_light_that_moves_the_populations_is_doubted():
    mild, strong = (analyse_point(example("fig5b"), thermal_photons=n, **AT).states[0] for n in (3, 30000))
    assert (mild.doubt & 4, strong.doubt & 4) == (0, 4)
    assert "thermal photons" in strong.warnings[-1]


@pytest.mark.parametrize("thermal", [0, 2])
def test_lost_light_is_a_beam_splitter(thermal):
    hertz = np.array([1e-4, 20, 300, 1e9])
    configs = [
        load_config(example("fig5b"), outcoupling=share, thermal_photons=thermal, **AT) for share in (1, 0.3)
    ]
    whole, part = (analyse_noise(config, frequencies=hertz) for config in configs)
    before, after = (analyse_point(config).states[0] for config in configs)
    floor = 2 * (2 * thermal + 1) / (5e5 * before.photons)
    assert (after.power / before.power, after.linewidth / before.linewidth) == pytest.approx((0.3, 1))
    assert after.sensitivities["outcoupling"].power == pytest.approx(before.power, rel=1e-9, abs=0)
    np.testing.assert_allclose(part.intensity_shot_noise, floor / 0.3)
    np.testing.assert_allclose(part.intensity_noise, whole.intensity_noise + floor * 0.7 / 0.3)
    np.testing.assert_allclose(part.frequency_noise, whole.frequency_noise + hertz**2 * floor / 4 * 0.7 / 0.3)
    assert (
        whole.intensity_noise[-1] / floor,
        whole.frequency_noise[0] * 2 * math.pi**2 / before.linewidth,
    ) == pytest.approx((1, 1), rel=1e-5)


def test_a_ring_has_its_own_kappa_and_cooperativity():
    laser = load_config(write(LAB), mode="ring").laser()
    assert laser.cavity.kappa == pytest.approx(2 * KAPPA)
    assert laser.medium.ensemble.coupling**2 / (2 * KAPPA * 0.25) == pytest.approx(FULL_COOPERATIVITY / 3 / 4)


def test_a_quality_and_a_length_fix_the_finesse():
    text = LAB.replace("finesse = 2.4e4", f"quality = {2 * math.pi * constants.c / 698.4e-9 / KAPPA}")
    assert load_config(write(text)).resolve({})["finesse"] == pytest.approx(2.4e4)


@pytest.mark.parametrize(
    "setting", [{"outcoupling": 0}, {"outcoupling": 1.1}, {"thermal_photons": 1, "wall_temperature": 4}]
)
def test_impossible_cavities_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        load_config(write(MASER), setting)


def test_check_lists_only_the_assumptions_that_hold():
    bare = badcav("check", write(LAB))
    real = badcav(
        "check", write(LAB), "--set", "mode=ring", "--set", "radius=20 um", "--set", "outcoupling=0.5"
    )
    for words in ("at an antinode", "on the axis", "is detected"):
        assert words in bare.stdout and words not in real.stdout
    assert not bare.stderr + real.stderr
    assert "antinode" in badcav("check", write(LAB.replace('mode = "uniform"', "")), status=2).stderr
