import math

import pytest
from scipy import constants

from badcav_cli import InputError, load_config
from badcav_cli.config.numbers.option_values import hertz, seconds
from tests.support.commands import SMALL, badcav, sets, write

TURN = 2 * math.pi


def value(key, text, **own):
    settings = {f"parameters.{name}": item for name, item in own.items()}
    return float(load_config(write(), settings, w=1, delta_0=1, **{key: text}).resolve({})[key])


@pytest.mark.parametrize(
    ("text", "own", "expected"),
    [
        ("2*3.7 Hz", {}, TURN * 7.4),
        ("2*2*pi*3.7 Hz + w", {}, TURN * 7.4 + 1),
        ("2π × 108.4 Hz/G * B", {"B": "2.7 G"}, TURN * 108.4 * 2.7),
        ("1 kHz/G^2 * B^2", {"B": "0.2 mT"}, TURN * 4e3),
        ("108.4 Hz/G * B", {"B": 0}, 0),
        ("1/118 s", {}, 1 / 118),
        ("5 × 10⁻³ Hz + 3/2*10²", {}, TURN * 5e-3 + 150),
        ("1/2 /s + 5 /ms + 2 1/s", {}, 5002.5),
        ("2*pi*5 /s + w", {}, TURN * 5 + 1),
        ("k_B * 20 µK / hbar", {}, constants.k * 20e-6 / constants.hbar),
        ("hbar / (87 u * (1 um)^2)", {}, constants.hbar / (87 * constants.u * 1e-12)),
        ("pi*c/(1.9 cm * 1e4)", {}, math.pi * constants.c / 190),
        ("abs(-3 /s) * exp(2) * log(10)", {}, 3 * math.e**2 * math.log(10)),
        ("0.1*gamma_c", {}, 50),
        ("1 rad * c/3 km", {}, constants.c / 3e3),
        ("g/(2*pi) + g*cos(2*pi/3) + pi*1 ms*w/(1 ms)", {"g": "1 Hz"}, 1),
        ("3 Hz*sin(pi/6) + tanh(1) + cosh(1)", {}, 3 * math.pi + math.tanh(1) + math.cosh(1)),
    ],
)
def test_units_and_constants_in_expressions(text, own, expected, caplog):
    assert value("delta_z", text, **own) == pytest.approx(expected, rel=1e-8)
    assert not caplog.text


def test_plain_spellings_keep_every_bit():
    assert value("gamma", "2pi*43.5 mHz") == value("gamma", "1*43.5 mHz") == TURN * 43.5 * 1e-3
    assert value("frequency", "578.4 nm") == TURN * constants.c / (578.4 * 1e-9)


@pytest.mark.parametrize(
    "text", ["wavelength", "2*pi*c/wavelength", "wavelength/2 + 349.2 nm", "c/wavelength*2pi"]
)
def test_a_wavelength_by_name(text):
    assert value("frequency", text, wavelength="698.4 nm") == pytest.approx(TURN * constants.c / 698.4e-9)


@pytest.mark.parametrize(
    ("key", "text", "own", "message"),
    [
        ("gamma", "2*t", {"t": "59 s"}, "a time, but gamma is a rate.*lifetime"),
        ("delta_z", "5 Hz + 2 G", {}, "a rate, and another is a magnetic field"),
        ("delta_z", "108.4 Hz/G", {}, "in s⁻¹ T⁻¹, but delta_z is a rate"),
        ("delta_z", "exp(2 s)", {}, "argument of exp"),
        ("delta_z", "2^3 Hz", {}, "exponent"),
        ("delta_z", "2*pi*(3 Hz + 4 Hz)", {}, "already 2π"),
        ("delta_z", "3.7 Hz*2*pi", {}, "already 2π"),
        ("frequency", "c/wavelength", {"wavelength": "698 nm"}, "counts cycles"),
        ("frequency", "nu + 5 MHz", {"nu": "c/698 nm"}, "counts cycles"),
        ("coupling", "sqrt(gamma_c)", {}, "cycle"),
        ("delta_z", "1 Hz/G * B", {"B": 2}, "Give B a unit"),
        ("delta_z", "2*pi*g", {"g": "1 Hz"}, "2π already"),
        ("delta_z", "g*pi*2", {"g": "2*a", "a": "1 Hz"}, "2π already"),
        ("delta_z", "2*pi*(g + 3)", {"g": "1 Hz"}, "2π already"),
        ("delta_z", "2*pi*gamma", {}, "2π already"),
        ("delta_z", "sin(2*pi*g*1 s)", {"g": "1 Hz"}, "2π already"),
        ("delta_z", "g*g", {"g": "1 Hz"}, "delta_z is a rate"),
        ("kappa", "c/3 km", {}, "1 rad"),
    ],
)
def test_wrong_dimensions_and_turns_are_refused(key, text, own, message):
    with pytest.raises(InputError, match=message):
        value(key, text, **own)


NAMES = "c hbar gamma_c exp log G u T h t light line start seed"


@pytest.mark.parametrize("name", [*NAMES.split(), "into", "duration", "dynamics"])
@pytest.mark.parametrize("definition", ["[parameters]\n{} = -4", "{} = {{ values = [-4] }}"])
def test_a_configs_own_name_stays_its_own(name, definition, caplog):
    path = write(SMALL.replace("delta_z = 100", f'delta_z = "100/{name}"') + definition.format(name))
    config = load_config(path, w=1, delta_0=1)
    assert config.resolve({axis.name: axis.values for axis in config.axes})["delta_z"] == -25
    assert all(axis.key is None for axis in config.axes)
    changed = load_config(path, {name: 5}, w=1, delta_0=1)
    assert (changed.resolve({})["delta_z"], changed.laser().cavity.kappa, changed.dynamics) == (20, 5e5, None)
    assert f"{name} = 5" in changed.overrides
    assert not caplog.text


def test_dynamics():
    assert load_config(write()).dynamics is None
    assert load_config(write(), dynamics=True).dynamics.duration == float("inf")
    timed = load_config(write(), {"dynamics.duration": "2 ms"})
    assert (timed.dynamics.duration, timed.overrides) == (0.002, "")
    assert load_config(write(timed.text), dynamics=False).identity == load_config(write()).identity


def test_options():
    assert [seconds("--duration", text) for text in ("2", "1 ms", "2*3 us")] == [2, 1e-3, 6e-6]
    assert [hertz("--frequency", text) for text in ("30", "2*15", "5 kHz")] == [30, 30, 5000]
    refused = badcav("evolve", write(), *sets(w=1, delta_0=1), "--duration", "1 Hz", status=2)
    assert "a rate, but --duration is a time" in refused.stderr


@pytest.mark.parametrize(
    ("key", "text", "own", "expected"),
    [
        ("delta_z", "3 kHz/(mW/cm^2) * light", {"light": "20 W/m^2"}, TURN * 6e3),
        ("delta_z", "a * 2 mW/cm^2", {"a": "3 Hz / (µW/cm²)"}, TURN * 6e3),
        ("imbalance", "10 ppm", {}, 1e-5),
        ("imbalance", "0.01 %", {}, 1e-4),
        ("delta_z", "5%*kappa", {}, 2.5e4),
        ("lifetime", "2 h", {}, 2 * constants.hour),
        ("delta_z", "36 Hz/h * 1 day", {}, TURN * 36 * 24),
        ("delta_z", "1 Hz/G * 6 G/h * 10 min", {}, TURN),
        ("delta_z", "8 Hz/h + 2*h", {"h": 4}, TURN * 2 + 8),
        ("delta_z", "8 Hz/ppm", {"ppm": 4}, TURN * 2),
        ("delta_z", "8 Hz/(mW/cm^2)", {"mW": 16, "cm": 2}, TURN * 2),
    ],
)
def test_a_labs_units_are_read_and_yield_to_own_names(key, text, own, expected, caplog):
    assert value(key, text, **own) == pytest.approx(expected, 1e-12, 0)
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "own", "message"),
    [
        *((f"3 Hz/{root}", {}, r"3 Hz/sqrt\(2\)") for root in ("sqrt(Hz)", "√Hz", "rtHz", "Hz^0.5")),
        ("w*kHz", {}, "kHz is a unit"),
        ("2 h", {"h": 4}, "could be the unit, or your parameter h"),
    ],
)
def test_a_misplaced_unit_gets_advice(text, own, message):
    with pytest.raises(InputError, match=message):
        value("delta_z", text, **own)


@pytest.mark.parametrize(
    ("text", "is_right"),
    [
        ("c*(T1 + T2)/(2*L)", True),
        ("c/(2*L) * 100 ppm", True),
        ("-c*log(1 - T1 - T2)/(2*L)", True),
        ("spacing*T1*10", True),
        ("c/(2*L*F)", False),
        ("0.5*c/L/F", False),
        ("spacing/F", False),
    ],
)
def test_only_a_decay_rate_that_lacks_a_turn_is_refused(text, is_right):
    own = {"T1": 1e-5, "T2": 9e-5, "L": "4 cm", "F": TURN / 1e-4, "spacing": "c/(2*L)"}
    if not is_right:
        with pytest.raises(InputError, match="counts cycles"):
            value("kappa", text, **own)
    right = text if is_right else f"2*pi*({text})"
    assert value("kappa", right, **own) == pytest.approx(constants.c * 1e-4 / 0.08, rel=1e-4)


def test_a_repeated_value_of_an_axis_is_named():
    with pytest.raises(InputError, match=r'values\[3\] = "2 kHz".*also values\[1\]'):
        load_config(write(), {"grid.w.values": [1, "2000 Hz", 3, "2 kHz"]})


def test_check_says_that_a_temperature_is_that_of_a_free_gas():
    assert "lattice" in badcav("check", write(), *sets(temperature="1 uK", mass="171 u")).stdout
    assert "lattice" not in badcav("check", write()).stdout


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*pi*2e5", TURN * 2e5),
        ("2pi x 5 k Hz", TURN * 5e3),
        ("2π × -5 Hz", -TURN * 5),
        ("2pi*51/s", TURN * 51),
        ("5 s^(-1)", 5),
        ("-5 rad / s", -5),
    ],
)
def test_a_plain_quantity_has_its_usual_spellings(text, expected):
    assert value("delta_z", text) == pytest.approx(expected, rel=1e-14)
