"""What a lab would write as a matter of course is read, and read rightly."""

import math
from fractions import Fraction

import numpy as np
import pytest

import badcav_cli
from badcav_cli import InputError, analyse_point, load_config
from badcav_cli.plots.schemes.level_layout import lay_out
from tests.support.commands import badcav, example, sets, write

TWO_LEVELS = """
[atom]
model = "two-level"
gamma = "1 mHz"
frequency = "698 nm"
[pump]
w = "10 Hz"
[cavity]
n_atoms = 1e5
kappa = "100 kHz"
coupling = "8 Hz"
"""
V_SYSTEM = """
[atom]
model = "custom"
lifetime = "20 s"
frequency = "578 nm"
levels = [{ name = "g", f = 0 }, { name = "e", f = 1, upper = true }]
lasing = [{ lower = "g", upper = "e", polarization = "perpendicular" }]
jumps = [{ from = "e", to = "g", rate = "gamma" },
  { from = "g", to = "e", rate = "w", polarization = "scrambled" }]
[pump]
w = "30 Hz"
[cavity]
n_atoms = 3e4
length = "5 cm"
finesse = 1e4
waist = "50 um"
"""


def value(config, name):
    return float(config.resolve({})[name])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.6 × 10^5 Hz", 3.2e5 * math.pi),
        ("2π × 1.6 × 10⁵ Hz", 3.2e5 * math.pi),
        ("2*pi*1.6*10**5 Hz", 3.2e5 * math.pi),
        ("10^3 s^-1", 1e3),
        ("2π × 4 × 10^3 s^-1", 8e3 * math.pi),
        ("5 × 10^(-3) MHz", 1e4 * math.pi),
        ("1/2*10^3 Hz", 1e3 * math.pi),
        ("10^2^2", 1e4),
        ("1e9/10^3 s", 1e6),
    ],
)
def test_powers_of_ten(text, expected):
    assert value(load_config(TWO_LEVELS, kappa=text), "kappa") == pytest.approx(expected)


def test_a_parameter_may_be_named_s():
    config = load_config(TWO_LEVELS + "[parameters]\ns = 3", w="20 Hz * s/(1 + s)", gamma="1/2 s")
    assert (value(config, "w"), value(config, "gamma")) == pytest.approx((30 * math.pi, 0.5))
    with pytest.raises(InputError, match="could mean per second"):
        load_config(config, w="100/s")


@pytest.mark.parametrize("strength", [1, "sqrt(0.5)"])
def test_two_circular_lines_share_the_mode_as_perpendicular_light_does(strength):
    lines = [
        {"lower": "g", "upper": "e", "polarization": q, "strength": strength} for q in ("sigma+", "sigma-")
    ]
    circular = load_config(V_SYSTEM, {"atom.lasing": lines})
    found = analyse_point(circular)
    assert (found.domain, found.gain_over_loss) == ("none", pytest.approx(0.685, abs=5e-4))
    assert found.gain_over_loss == pytest.approx(analyse_point(V_SYSTEM).gain_over_loss)
    assert value(load_config(circular, w="gamma_c"), "w") == pytest.approx(
        value(load_config(V_SYSTEM, w="gamma_c"), "w")
    )


def test_kappa_and_length_fix_the_finesse_for_a_waist():
    kappa = math.pi * 299792458 / (0.05 * 1e4)
    config = load_config(V_SYSTEM.replace("finesse = 1e4", f"kappa = {kappa}"))
    assert value(config, "coupling") == pytest.approx(value(load_config(V_SYSTEM), "coupling"))
    assert value(load_config(config, length="20 cm"), "finesse") == pytest.approx(2500)
    assert value(load_config(config, kappa=2 * kappa), "finesse") == pytest.approx(5000)


def test_the_sensitivity_of_a_bright_maser_to_its_coupling():
    numbers = {"gamma": 100, "gamma_r": 2e6, "w": 400, "n_atoms": 4e13, "kappa": 2e6, "coupling": 1.4}
    (state,) = analyse_point(TWO_LEVELS, frequency="9.2 GHz", thermal_photons=0, **numbers).states
    # P = ħω(N(w − γ)/2 − κγ⊥γ∥/Ω²)
    expected = 6.62607015e-34 * 9.2e9 * 2 * 2e6 * 2000250 * 500 / 1.4**3
    assert state.sensitivities["coupling"].power == pytest.approx(expected, rel=1e-5, abs=0)


def test_changing_an_array_in_place_leaves_the_result_alone():
    result = badcav_cli.run_sweep(load_config(TWO_LEVELS, {"grid.w": {"values": [10, 50]}}), jobs=1)
    trace, noise = badcav_cli.evolve(TWO_LEVELS, 0.1), badcav_cli.analyse_noise(TWO_LEVELS)
    for get in (
        lambda: result["linewidth"],
        lambda: result["w"],
        lambda: trace.time,
        lambda: trace.populations["e"],
        lambda: noise.frequency_noise,
    ):
        before, array = get().tolist(), get()
        array /= 6.28
        assert get().tolist() == before


def test_check_words_its_numbers_plainly():
    assert (
        "21.1061 cm"
        in badcav("check", write(TWO_LEVELS), *sets(frequency="1420.405751 MHz", thermal_photons=0)).stdout
    )
    axis = sets(grid__frequency='{start="500 nm", stop="900 nm", num=5}')
    assert "even in frequency" in badcav("check", "laser.toml", *axis).stdout
    assert "1 class of atoms" in badcav("evolve", "laser.toml", "--duration", 0.01, "--no-plot").stderr


def test_a_sublevel_or_a_spin_may_be_written_either_way():
    config = load_config(example("sr87"), w=0, delta_0=0, f_lower=Fraction(9, 2))
    trace = badcav_cli.evolve(config, 1e-3, from_level="e(4.5)")
    assert trace.populations["e(9/2)"][0] == pytest.approx(1, abs=1e-3)


def test_decays_point_down_in_a_level_scheme():
    atom = {
        "model": "custom",
        "levels": [{"name": "g"}, {"name": "p"}, {"name": "a", "upper": True}, {"name": "b"}],
        "lasing": [{"lower": "b", "upper": "a"}],
        "drives": [{"between": ["g", "p"], "rabi": 1}],
        "jumps": [{"from": a, "to": b, "rate": 1} for a, b in ("pa", "ab", "bg")],
    }
    layout = lay_out(load_config({"atom": atom, "cavity": {"n_atoms": 1, "kappa": 1, "coupling": 1}}))
    assert [level.name for level in layout.levels] == ["g", "b", "a", "p"]
    assert np.all([arrow.end < arrow.start for arrow in layout.arrows if arrow.kind == "jump"])
