"""What would give a number that the user did not mean is refused, and there is a way to mean it."""

import math

import pytest

from badcav_cli import InputError, evaluate, evolve, load_config, run_sweep
from badcav_cli.config.sections.registry import PARAMETERS
from tests.support.commands import badcav, json_of, write

LASER = """\
[atom]
model = "two-level"
gamma = "43.5 mHz"
frequency = "578.4 nm"
[pump]
w = 200
[cavity]
n_atoms = 1e5
kappa = 5e5
coupling = 50
"""
IDLE = {"n_atoms": 1, "kappa": 1e4, "coupling": 1e-3, "gamma": 1, "sequence.start": "lower"}
MODE = {"length": "5 cm", "finesse": 37700, "waist": "74 um"}
BEAM = {"n_atoms": None, "mode": "standing-wave", "beam": {"flux": 1e9, "transit_time": 1e-3}, "mass": "40 u"}
ZEEMAN = {"model": "zeeman", "linear_zeeman": "400 Hz/G"}
ANGLES = {"sequence.steps": [{"rotate": {"area": 1, "phase": "phi"}}]}


def config(settings):
    text = LASER.replace("n_atoms = 1e5", "") if settings.get("n_atoms", 1) is None else LASER
    text += "[beam]\nflux = 1e9\ntransit_time = 1e-3" if "beam" in settings else ""
    return load_config(
        text, {key: value for key, value in settings.items() if key != "beam" and value is not None}
    )


def step(**changes):
    return {"sequence.steps": [{"duration": 1, "set": changes}]}


@pytest.mark.parametrize(
    ("common", "slip", "meant", "cause"),
    [
        ({}, {"frequency": 578.4}, {"frequency": "578.4 s^-1", "thermal_photons": 0}, "lost its unit"),
        ({"temperature": "2 uK"}, {"mass": 171}, {"mass": "1e29 u"}, "lost its unit"),
        ({"temperature": "2 uK"}, {"mass": "171 kg"}, {"mass": "2.84e-25 kg"}, "no atom is so heavy"),
        ({"parameters.twopi": "2*pi"}, {"kappa": "twopi*80 kHz"}, {"kappa": "twopi*8e4 /s"}, "2π already"),
        ({}, {"kappa": "6.283*80 kHz"}, {"kappa": "6.283 rad * 80 kHz"}, "2π already"),
        ({"parameters.g": "4 Hz"}, {"coupling": "2*3.1416*g"}, {"coupling": "6.3*g"}, "2π already"),
        ({}, {"grid.w.values": [10, 20, "30 Hz"]}, {"grid.w.values": ["20 s^-1", "30 Hz"]}, '"20 Hz"'),
        (
            {"grid.detuning": {"start": 0, "stop": "50 kHz", "num": 3}},
            {"grid.detuning.start": -50},
            {"grid.detuning.start": "-50.0 s^-1"},
            '"-50 kHz"',
        ),
        (MODE, {"waist": 74}, {"waist": "0.5 m"}, "lost its unit"),
        (MODE, {"length": 5}, {"length": "5 m"}, "lost its unit"),
        (MODE, {"cloud.radius": 25}, {"cloud.radius": "0.1 m"}, "lost its unit"),
        (
            MODE,
            {"parameters.r": 25, "cloud.radius": "r"},
            {"parameters.r": 2e-5, "cloud.radius": "r"},
            "lost its",
        ),
        (ZEEMAN, {"field": 2.7}, {"field": "2.7 T"}, "lost its unit"),
        (ZEEMAN, {"grid.field.values": [0, 1]}, {"grid.field.values": [0, 1e-4]}, "lost its unit"),
        (ZEEMAN | {"field": 0}, step(field=2), step(field="2 G"), "lost its unit"),
        ({"parameters.B": "1 G", "gamma_r": "B * 1 Hz/G"}, step(B=2), step(B="2 G"), "lost its unit"),
        ({"parameters.B": "1 G", "gamma_r": "B * 1 Hz/G"}, step(B="2 Hz"), step(B=0), "magnetic field"),
        (
            {"mass": "171 u"},
            {"grid.temperature.values": [1, "9 uK"]},
            {"grid.temperature.values": [0, "9 uK"]},
            '"1 uK"',
        ),
        (ANGLES, {"grid.phi.values": [0, 180]}, {"grid.phi.values": [0, "180 rad"]}, "90 deg"),
        ({"length": "5 cm"}, {"mirrors": [0.99999, 0.9999]}, {"mirrors": [1e-5, 1e-4]}, "reflectivities"),
        ({"frequency": "1.4 GHz"}, {}, {"thermal_photons": 0}, "wall_temperature"),
        (BEAM, {"temperature": "1 mK"}, {"transverse_speed": "0.4 m/s", "mass": None}, "transverse_speed"),
        (BEAM | {"mass": None}, {"average": "binned"}, {}, "no binned average"),
        ({"probe_power": "1 nW"}, {"outcoupling": 1}, {"outcoupling": 0.5}, "add up to 1.5"),
        ({"profile": "lorentzian"}, {}, {"delta_0": 0}, "delta_0 is missing"),
        (MODE, step(length="5.0001 cm"), step(detuning=5), "detuning"),
        ({}, {"parameters.FWHM": "9 Hz"}, {"parameters.FWHM": "9 Hz", "fwhm": "FWHM"}, "Give `fwhm`"),
        ({}, {"parameters.gama": 1}, {"parameters.gama": 1, "gamma": "gama"}, "Give `gamma`"),
    ],
)
def test_a_slip_is_refused_and_can_be_meant(common, slip, meant, cause, caplog):
    with pytest.raises(InputError, match=cause):
        config(common | slip)
    assert not config(common | meant).warnings and not caplog.text


@pytest.mark.parametrize("name", [*PARAMETERS, "mirror"])
def test_a_key_is_never_a_name_of_the_user_s(name):
    with pytest.raises(InputError, match=rf"parameters\.{name} = 1: this (is a key|name is reserved)"):
        load_config(f"{LASER}[parameters]\n{name} = 1")


def test_a_setting_may_leave_a_name_idle_but_not_set_an_idle_one(caplog):
    text = LASER.replace("coupling = 50", 'coupling = "2*g0*x"') + "[parameters]\ng0 = 25\nx = 1"
    changed = load_config(text, coupling=40)
    assert not caplog.text and load_config(changed.text).identity == changed.identity
    with pytest.raises(InputError, match="nothing uses x"):
        load_config(changed, x=2)


def test_what_the_first_step_replaces_is_neither_set_nor_swept():
    steps = [{"prepare": "lower"}, {"name": "pump", "duration": 0.3, "set": {"w": 2}}]
    gated = load_config(
        LASER.replace("w = 200", 'w = "2*x"') + "[parameters]\nx = 1", IDLE | {"sequence.steps": steps}
    )
    gated = gated.text
    for attempt in (
        lambda: evolve(gated, w=50),
        lambda: evolve(gated, x=50),
        lambda: evaluate(gated, x=[1, 2]),
        lambda: run_sweep(load_config(gated, {"grid.w.values": [1, 2]}), jobs=1),
    ):
        with pytest.raises(InputError, match='step "pump" sets w'):
            attempt()
    halved = load_config(gated, {"sequence.steps.pump.set.w": "w/2"}, w=4)
    assert evolve(halved).steps[-1].excited == pytest.approx(2 / 3 * (1 - math.exp(-0.9)), 1e-5)
    with pytest.raises(InputError, match="1 and 2 are all named pump"):
        load_config(gated, {"sequence.steps": [*steps, steps[1]], "sequence.steps.pump.duration": 1})


@pytest.mark.parametrize(
    ("duration", "w", "area"),
    [
        ("20 ms", "125*(1 - cos(2*pi*t/(20 ms)))", 2.5),
        ("57 ms", "25*sin(pi*t/(57 ms))", 2.85 / math.pi),
        ("20 ms", "40 Hz*sin(pi*t/(20 ms))", 3.2),
        ("20 ms", "50*tanh(t/(20 ms))", math.log(math.cosh(1))),
    ],
)
def test_a_shaped_pump_excites_by_its_area(duration, w, area):
    shaped = load_config(
        LASER, IDLE | {"gamma": 0, "sequence.steps": [{"duration": duration, "set": {"w": w}}]}
    )
    assert evolve(shaped).steps[0].excited == pytest.approx(1 - math.exp(-area), 1e-5)


def test_a_repeated_time_in_a_waveform_is_a_jump():
    write("time (s),w (1/s)\n0,0\n0.2,0\n0.2,5\n0.6,5\n0.6,0\n1,0", "gate.csv")
    trace = evolve(load_config(LASER, IDLE | step(w={"file": "gate.csv"})))
    assert trace.steps[0].excited == pytest.approx(5 / 6 * (1 - math.exp(-2.4)) * math.exp(-0.4), 1e-5)


def test_ordinary_configs_that_lack_nothing():
    gamma = 2 * math.pi * 0.0435
    assert evaluate(LASER.replace("w = 200", ""), w=[100, 200])["photons"][1, 0] == pytest.approx(
        1e5 * (200 - gamma) / 1e6 - (200 + gamma) ** 2 / 5000
    )
    turn = {"rotate": {"area": "90 deg"}}
    shifted = {"gamma": 0, "w": 0, "sequence.steps": [turn, *step(line_shift=1)["sequence.steps"], turn]}
    shifted = load_config(LASER, IDLE | shifted)
    assert evolve(shifted).steps[-1].excited == pytest.approx(math.cos(0.5) ** 2, 1e-5)
    stated = write(LASER.replace("coupling = 50", 'length = "5 cm"\ncooperativity = 0.02'))
    assert json_of("check", stated)["values"]["kappa"] == 5e5
    assert json_of("point", stated)["warnings"] == []


@pytest.mark.parametrize(
    ("command", "section", "cause"),
    [
        ("fit", '[fit.data]\nfile = "a.csv"\nx = "w"\ny = "power"', "double brackets"),
        ("optimise", '[design]\nbest = "power"\nvary = ["w"]', "its two ends"),
    ],
)
def test_a_study_of_the_wrong_shape_is_told_so(command, section, cause):
    assert cause in badcav(command, write(LASER.replace("w = 200", "") + section), status=2).stderr


def test_a_small_bare_rate_may_start_an_axis_in_hertz():
    (axis,) = config({"grid.w": {"start": 0.2, "stop": "100 Hz", "num": 2, "scale": "log"}}).axes
    assert axis.values == pytest.approx([0.2, 200 * math.pi])
