import math

import pytest
from matplotlib.figure import Figure
from scipy import constants

from badcav_cli import InputError, analyse_point, load_config, open_result, plot, run_sweep
from tests.support.commands import badcav, write

LAB = """\
[atom]
model = "zeeman"
lifetime = "4 s"
frequency = "698.4 nm"
mass = "87 u"
[pump]
w = 1000
[cavity]
length = "4 cm"
finesse = 2.4e4
waist = "74 um"
mode = "uniform"
[broadening]
temperature = "1 pK"
[loading]
flux = "6e6 /s"
loss_rate = 3
into = "lower"
"""
K = 2 * math.pi / 698.4e-9
KAPPA = math.pi * constants.c / (0.04 * 2.4e4)
FULL_COOPERATIVITY = 24 * 2.4e4 / (math.pi * K**2 * 74e-6**2)
RATES = f"""\
[atom]
model = "zeeman"
gamma = 0.25
frequency = {K * constants.c}
[pump]
w = 1000
[cavity]
n_atoms = 2e6
kappa = {KAPPA}
coupling = {math.sqrt(FULL_COOPERATIVITY / 3 * KAPPA * 0.25)}
[broadening]
delta_0 = {K * math.sqrt(constants.k * 1e-12 / (87 * constants.u))}
[loading]
loss_rate = 3
into = "lower"
"""


def test_the_same_laser_in_lab_units_and_in_rates():
    (lab,), (rates,) = (analyse_point(write(text)).states for text in (LAB, RATES))
    assert lab.power == pytest.approx(rates.power, rel=1e-7, abs=0)
    slopes = {name: slope.photons for name, slope in lab.sensitivities.items()}
    assert slopes["flux"] == pytest.approx(rates.sensitivities["n_atoms"].photons / 3, rel=1e-5)
    assert slopes["lifetime"] == pytest.approx(-slopes["gamma"] / 16, rel=1e-5)
    assert slopes["mass"] * 87 * constants.u == pytest.approx(-slopes["temperature"] * 1e-12, rel=1e-4)
    assert all(abs(slopes[name]) > 0 for name in ("length", "finesse", "waist", "mass"))


def test_check_gives_the_numbers_of_a_strontium_cavity():
    text = " ".join(
        badcav("check", write(LAB), "--set", "f_lower=4.5", "--set", "f_upper=4.5").stdout.split()
    )
    assert "2π × 156.142 kHz = pi*c/(length*finesse)" in text
    assert "waist 7.4e-05 m 74 µm" in text
    assert "flux 6e+06 s⁻¹ atomic flux" in text
    assert "C 0.33846 =" in text
    assert "NC 67692" in text


def test_the_waist_gives_the_strongest_line_of_a_custom_atom():
    scheme = """"custom"
levels = [{ name = "g", f = 0 }, { name = "e", f = 1, upper = true }]
lasing = [{ lower = "g", upper = "e", polarization = "perpendicular", strength = 3 }]
jumps = [{ from = "e", to = "g", rate = "gamma" }, { from = "g", to = "e", rate = "w" }]"""
    laser = load_config(write(LAB.replace('"zeeman"', scheme)), into="g").laser()
    assert abs(laser.medium.ensemble.atom.couplings).max() ** 2 == pytest.approx(
        FULL_COOPERATIVITY / 2 * KAPPA * 0.25
    )


@pytest.mark.parametrize(
    ("settings", "delta_0"),
    [
        ({}, 4.246609),
        ({"profile": "lorentzian"}, 5),
        ({"profile": "uniform"}, 5),
        ({"profile": "table", "offsets": [-2, 0, 6], "weights": [0, 1, 0]}, 2.5),
    ],
)
def test_full_widths(settings, delta_0):
    assert load_config(write(LAB), settings, fwhm=10).laser().medium.ensemble.delta_0 == pytest.approx(
        delta_0
    )


def test_a_setting_displaces_the_other_form():
    laser = load_config(write(LAB), cooperativity=0.5, kappa=8, gamma=4, n_atoms=7, delta_0=2).laser()
    assert (
        laser.cavity.kappa,
        laser.medium.ensemble.n_atoms,
        laser.medium.ensemble.delta_0,
        laser.medium.ensemble.atom.couplings.max(),
    ) == (8, 7, 2, 4)
    assert load_config(write(RATES), length="4 cm", finesse=1.2e4).laser().cavity.kappa == pytest.approx(
        2 * KAPPA
    )


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (LAB.replace("[pump]", "gamma = 1\n[pump]"), {}, "atom.gamma is given, and so is atom.lifetime"),
        (LAB, {"cooperativity": 1, "waist": "1 um"}, "cavity.waist.*cavity.cooperativity"),
        (LAB, {"kappa": 1e6}, "change it through cavity.length and cavity.finesse"),
        (RATES, {"finesse": 1e4}, "cavity.finesse.*cavity.kappa"),
        (RATES, {"temperature": "1 K"}, "atom.mass.* is missing"),
        (LAB, {"flux": "1 MHz"}, "atoms per second"),
        (LAB, {"length": "4 s"}, "a time, but length is a length"),
        (LAB, {"profile": "uniform"}, "Gaussian"),
        (LAB, {"w": "x", "grid.x": {"values": ["1 G", "1 s"]}}, "a magnetic field, but .* is a time"),
    ],
    ids=range(9),
)
def test_errors(text, settings, message):
    with pytest.raises(InputError, match=message):
        load_config(write(text), settings)


def test_axes_are_stored_in_si_and_drawn_as_typed():
    grid = {
        "grid.field": {"start": 0, "stop": "20 mG", "num": 3, "label": "Bias $B$"},
        "grid.length": {"values": ["2 cm", "4 cm"]},
    }
    run_sweep(load_config(write(LAB), grid, delta_z="108.4 Hz/G * field"), "lab.h5", jobs=1)
    result = open_result("lab.h5")
    assert [axis.units for axis in result.axes] == ["T", "m"]
    assert result["field"] == pytest.approx([0, 1e-6, 2e-6])
    axes = plot(result, Figure().add_subplot(), at={"length": "4 cm"})
    assert (axes.get_xlabel(), axes.get_xlim()) == (r"Bias \$B\$ (mG)", pytest.approx((0, 20)))
    assert "$L$ = 4 cm" in axes.get_title()
    other = {"grid.field": {"values": [0, "0.03 G"]}, "delta_z": "108.4 Hz/G * field"}
    plot(run_sweep(load_config(write(LAB), other), jobs=1), axes)
    assert axes.get_xlim() == pytest.approx((0, 30))
