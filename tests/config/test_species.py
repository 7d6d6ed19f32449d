"""The library of species, fields, mirrors and shifts."""

import math
import tomllib

import numpy as np
import pytest
from scipy import constants
from scipy.integrate import solve_ivp

from badcav_cli import InputError, analyse_noise, analyse_point, load_config, open_result, run_sweep, species
from badcav_cli.config import species_library as library
from tests.support.commands import badcav, write

TURN = 2 * math.pi
LINES = {(name, line): entry for name, atom in species().items() for line, entry in atom["lines"].items()}
CAVITY = {"n_atoms": 1e5, "kappa": 5e5, "coupling": 50}
# The wavelengths by which the field knows these lines, in nm
NAMES = {
    "Sr": (698, 689),
    "Yb": (578, 556),
    "Ca": (660, 657),
    "Mg": (458, 457),
    "Hg": (266, 254),
    "Cd": (332, 326),
}


def laser(name="Yb-171", line="1S0-3P0", **atom):
    return {"atom": {"species": name, "line": line, **atom}, "cavity": CAVITY, "pump": {"w": 200}}


def values(config):
    config = load_config(config)
    return {name: value.item() for name, value in config.resolve(config.place()).items()}


@pytest.mark.parametrize(("name", "line"), LINES)
def test_each_line_agrees_with_facts_that_it_was_not_copied_from(name, line):
    entry, found = LINES[name, line], values(laser(name, line, gamma=1))
    assert TURN * constants.c / found["frequency"] == pytest.approx(
        1e-9 * NAMES[name[:2]][line == "1S0-3P1"], abs=0.6e-9
    )
    assert all(number["error"] > 0 and len(number["source"]) > 8 for number in entry.values())
    if {"frequency", "wavenumber"} <= entry.keys():  # but for isotope shifts and hyperfine structure
        assert entry["frequency"]["value"] == pytest.approx(
            TURN * constants.c * entry["wavenumber"]["value"], rel=2e-5
        )
    if {"lifetime", "linewidth"} <= entry.keys():
        assert entry["lifetime"]["value"] * entry["linewidth"]["value"] == pytest.approx(1, rel=0.05)
    if "g_j" in entry:
        assert entry["g_j"]["value"] == pytest.approx(1.5, rel=0.015)
    if mass := species(name)[name].get("mass"):
        assert mass["value"] / constants.atomic_mass == pytest.approx(int(name[3:]), abs=0.11)


@pytest.mark.parametrize(
    ("name", "f_upper", "g_f"),
    [("Sr-88", 1, 1.5), ("Sr-87", 5.5, 3 / 11), ("Sr-87", 3.5, -1 / 3), ("Yb-171", 1.5, 0.995)],
)
def test_the_g_factor_of_a_hyperfine_level(name, f_upper, g_f):
    bohr = constants.value("Bohr magneton in Hz/T")
    assert values(laser(name, "1S0-3P1", field="1 G", f_upper=f_upper))["delta_z"] == pytest.approx(
        TURN * g_f * bohr * 1e-4, rel=3e-3
    )


@pytest.mark.parametrize("name", ["Sr87", "87Sr", "⁸⁷Sr", "strontium 87"])
def test_a_species_is_read_in_any_spelling_and_a_written_key_wins(name):
    found = values(laser(name, "698 nm", lifetime="100 s", field="1 G"))
    assert (found["f_upper"], found["gamma"]) == (4.5, 0.01)
    assert abs(found["delta_z"]) == pytest.approx(
        TURN * 108.4, abs=1e-4 * LINES["Sr-87", "1S0-3P0"]["zeeman"]["error"]
    )


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (laser("Sr-86"), "The library has Sr-87, Sr-88"),
        (laser(line="461 nm"), r'has "1S0-3P0" \(578 nm\) and "1S0-3P1"'),
        (laser("Sr-88"), "forbidden.*induced rate"),
        (laser() | {"atom": {"model": "zeeman", "gamma": 1, "field": "1 G"}}, "needs a `species`"),
        (laser() | {"cavity": CAVITY | {"mirrors": [1e-5]}}, "give two transmissions"),
        (
            laser() | {"cavity": CAVITY | {"mirrors": [5e-5, 5e-5], "finesse": 1e5}},
            "more than the whole loss",
        ),
    ],
)
def test_mistakes_get_advice(config, message):
    with pytest.raises(InputError, match=message):
        load_config(config)


def test_a_field_that_mixes_hyperfine_levels_needs_the_user_s_own_coefficient():
    load_config(laser("Sr-87", "1S0-3P1", field="2.3 G"))
    load_config(laser("Sr-87", "1S0-3P1", field="100 G", linear_zeeman="382 kHz/G"))
    with pytest.raises(InputError, match=r"2\.5 G is too strong"):
        load_config(laser("Sr-87", "1S0-3P1", field="2.5 G"))


def test_two_levels_of_a_species_couple_as_its_strongest_line():
    """C = 24𝓕b/(πk²w₀²), with b = 9/11 for 9/2 → 9/2 and 1/3 for 1/2 → 1/2."""
    cavity = {"n_atoms": 1, "length": "4 cm", "waist": "74 um", "finesse": 2.4e4}
    for name, wavelength, b in (("Sr-87", 698.446e-9, 9 / 11), ("Yb-171", 578.42e-9, 1 / 3)):
        config = load_config(laser(name, "1S0-3P0", model="two-level") | {"cavity": cavity})
        found = next(one.values for one in config.readings() if one.name == "C")
        assert found == pytest.approx(
            24 * 2.4e4 * b / math.pi / (2 * math.pi * 74e-6 / wavelength) ** 2, 1e-5
        )


def test_a_result_keeps_the_numbers_that_it_used(monkeypatch):
    config = laser() | {"grid": {"field": {"values": ["10 mG", "20 mG"]}}}
    before = run_sweep(config, "a.h5", jobs=1)
    numbers = library.numbers_of("Yb-171", "1S0-3P0") | {"gamma": 5.0}
    monkeypatch.setattr("badcav_cli.config.sections.laser.species_keys.numbers_of", lambda *_: numbers)
    assert np.array_equal(run_sweep(open_result("a.h5"), jobs=1)["photons"], before["photons"])
    with pytest.raises(InputError, match="overwrite"):
        run_sweep(config, "a.h5", jobs=1)
    assert "From the library" in badcav("check", write(before.config)).output
    assert tomllib.loads(before.config)["atom"]["library"]["gamma"] == pytest.approx(1 / 21, rel=0.1)


def test_an_empty_cavity_between_two_mirrors():
    cavity = {
        "n_atoms": 0,
        "length": "4 cm",
        "coupling": 1,
        "mirrors": ["10 ppm", "90 ppm"],
        "loss": "30 ppm",
    }
    config = laser() | {"cavity": cavity, "probe": {"probe_power": "1 pW"}}
    assert values(config)["kappa"] == pytest.approx(constants.c * 130e-6 / 0.08)
    assert analyse_point(config).states[0].power == pytest.approx(
        4 * 10 * 90 / 130**2 * 1e-12, rel=1e-6, abs=0
    )


def test_a_shift_of_the_line_moves_the_laser_and_has_its_noise():
    config = laser(
        line_shift="-1.277 Hz*(room/(300 K))**4 + 2 Hz", field="20 mG", quadratic_zeeman="-100 Hz/G^2"
    )
    config |= {"parameters": {"room": "300 K"}}
    (state,) = analyse_point(config).states
    expected = np.array([-1.277, 2, -0.04]) * TURN * (1 - state.pulling)
    assert list(state.shifts.values())[:3] == pytest.approx(expected) and state.shift == pytest.approx(
        expected.sum()
    )
    assert 0.1 * state.sensitivities["room"].frequency / TURN == pytest.approx(-1.70e-3, rel=3e-3)
    noise = analyse_noise(config | {"fluctuations": {"room": {"flicker": "0.1 K"}}})
    assert noise.sources["room"].allan_deviation[-1] == pytest.approx(3.3e-18, rel=0.02, abs=0)


def test_a_tensor_shift_of_spin_one_half_is_a_quarter_of_a_line_shift():
    (tensor,), (plain,) = (
        analyse_point(laser(**shift)).states for shift in ({"tensor_shift": 40}, {"line_shift": 10})
    )
    assert tensor.shift == pytest.approx(plain.shift) == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("lead", [0.0, 1.0, 8.0])
@pytest.mark.slow
def test_a_beam_is_excited_where_it_is_said_to_be(lead):
    beam = {"flux": 4e7, "transit_time": 1e-3, "excited_at": lead * 1e-4}
    cavity = {"kappa": 1e7, "coupling": 4e3, "waist": 1e-4}
    state = analyse_point(
        {"atom": {"model": "two-level", "gamma": 100, "gamma_r": 50}, "cavity": cavity, "beam": beam}
    ).states[-1]

    def rates(t, y):
        """The inversion, the dipole, and the photons that the atom has given to the mode."""
        rabi = 4e3 * math.sqrt(state.photons) * math.exp(-((2e3 * t) ** 2))
        return [-100 * (y[0] + 1) - rabi * y[1], -100 * y[1] + rabi * y[0], rabi * y[1] / 2]

    given = solve_ivp(rates, (-lead * 5e-4, 1.5e-3), [1, 0, 0], rtol=1e-9, atol=1e-12, max_step=1e-4).y[2, -1]
    assert 4e7 * given == pytest.approx(1e7 * state.photons, rel=1e-4)
