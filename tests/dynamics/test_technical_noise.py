"""Technical noise in shots: `[shots] vary` and [fluctuations], against closed forms."""

import math

import numpy as np
import pytest

from badcav_cli import InputError, evolve, fit, load_config, run_sweep
from tests.support.sequences import ATOMS, BARE, COLLECTIVE, last, sequence, turn, wait

MANY = {"n_atoms": 1e10, "coupling": 1e-3}  # which have no projection noise, and do not emit
FREE = 0.1  # s
RAMSEY = turn(way="cavity"), wait(FREE), turn(phase=math.pi / 2, way="cavity")
ECHO = *RAMSEY[:2], turn(math.pi, way="cavity"), *RAMSEY[1:]
TABLE = {"frequencies": [1e-3, 1e4], "densities": [0.1 * 2**0.5] * 2}  # white noise of 0.1 at 1 s
ALLAN = {"white": 0.1 / FREE**0.5, "flicker": 0.1, "walk": 0.1 * FREE**0.5}  # of the size 0.1, at `FREE`


def test_white_noise_of_the_line_takes_the_fringes_contrast():
    noise = {"line_shift": {"white": (1 / FREE) ** 0.5}}
    side = last(sequence(*RAMSEY, fluctuations=noise, **MANY), shots=600)
    top = last(sequence(*RAMSEY[:2], RAMSEY[0], fluctuations=noise, **MANY), shots=600)
    assert side.excited_std == pytest.approx(math.sqrt((1 - math.exp(-2)) / 8), rel=0.06)
    assert 2 * top.excited - 1 == pytest.approx(math.exp(-0.5), abs=0.05)


@pytest.mark.parametrize("kind", [*ALLAN, "table"])
@pytest.mark.parametrize(("steps", "factor"), [(RAMSEY, 1), (ECHO, 2**0.5)])
def test_the_gathered_phase_has_the_allan_deviation(kind, steps, factor):
    """An echo takes the difference of two successive phases, whose rms is √2 times their Allan deviation."""
    noise = {"line_shift": TABLE if kind == "table" else {kind: 0.1}}
    phase = 2 * last(sequence(*steps, fluctuations=noise, **MANY), shots=600).excited_std
    assert phase == pytest.approx(factor * FREE * ALLAN.get(kind, ALLAN["white"]), rel=0.09)


def test_a_drift_runs_on_through_the_repeats():
    config = sequence(
        {"prepare": "lower"}, *RAMSEY, repeat=3, fluctuations={"line_shift": {"drift": 2}}, **MANY
    )
    phases = [math.asin(2 * step.excited - 1) for step in evolve(config, shots=2, jobs=1).steps[3::4]]
    assert phases == pytest.approx(2 * FREE**2 * np.array([0.5, 1.5, 2.5]), abs=1e-4)


@pytest.mark.parametrize(
    ("source", "slope", "more"),
    [
        ("frequency", 1, {"frequency": "500 THz"}),
        ("heat", 3, {"parameters": {"heat": 1}, "line_shift": "3*(heat - 1)"}),
    ],
)
def test_noise_reaches_the_line_through_other_parameters(source, slope, more):
    config = sequence(*RAMSEY, fluctuations={source: {"drift": 2}}, **MANY, **more)
    assert 2 * last(config, shots=2).excited - 1 == pytest.approx(math.sin(slope * FREE**2), abs=1e-4)


def test_noise_follows_what_a_step_sets_and_acts_at_a_magic_point():
    steps = RAMSEY[0], wait(FREE, line_shift="300*heat**2"), RAMSEY[2]
    config = sequence(*steps, parameters={"heat": 0}, fluctuations={"heat": {"drift": 1}}, **MANY)
    assert 2 * last(config, shots=2).excited - 1 == pytest.approx(math.sin(100 * FREE**3), rel=0.01)


def test_a_share_of_a_parameter_is_that_of_each_step():
    """The pump leaves exp(−∫w dt) in the lower level."""
    steps = wait(0.01), wait(0.1, w={"from": 0, "to": 20})
    step = last(sequence(*steps, fluctuations={"w": {"white": "0.01*w"}}, **MANY), shots=200)
    assert step.excited_std == pytest.approx(math.exp(-1) * 0.01 * 20 * math.sqrt(0.1 / 3), rel=0.15)


@pytest.mark.parametrize(
    ("name", "size", "more"),
    [
        ("kappa", 1e6, {}),
        ("coupling", 1, {}),
        ("n_atoms", 1e8, {}),
        ("detuning", 3e6, {"detuning": 1e5}),
        ("gamma", 10, {"gamma": 5}),
        ("delta_0", 30, {"delta_0": 15}),
        ("empty_photons", 10, {"empty_photons": 10, "probe_detuning": 20}),
        ("probe_detuning", 100, {"empty_photons": 100, "probe_detuning": 20}),
        ("probe_phase", 10, {"empty_photons": 100, "probe_phase": 0}),
    ],
)
def test_a_drift_of_any_parameter_is_the_ramp_that_a_step_would_make(name, size, more):
    """n_atoms is drifted down, since a step cannot raise it."""
    more = more | {"n_atoms": 1e8, "coupling": 1}
    drift, first = -size if name == "n_atoms" else size, {**BARE["cavity"], **more}[name]
    start = turn(2.5, way="cavity")
    noisy = last(sequence(start, wait(0.1), fluctuations={name: {"drift": drift}}, **more), 2, 1e-9)
    ramped, plain = (
        last(sequence(start, wait(0.1, **{name: {"to": first + change}}), **more), 2, 1e-9)
        for change in (0.1 * drift, 0)
    )
    numbers = np.array([[step.emitted, step.peak_photons, step.excited] for step in (noisy, ramped, plain)])
    misses = np.abs(numbers[1:] - numbers[0]) / [1e8, plain.peak_photons, 1]
    assert misses[0].max() < 0.05 * misses[1].max()


def test_varying_the_atoms_scatters_what_a_pulse_emits():
    shots = {"count": 300, "vary": {"n_atoms": "0.1*n_atoms"}}
    step = evolve(sequence(wait(0.4), start="upper", shots=shots), jobs=1).steps[0]
    assert (step.emitted, step.emitted_std) == pytest.approx((ATOMS, 0.1 * ATOMS), rel=0.1)


@pytest.mark.parametrize("beside", [{}, pytest.param({"w": 0}, marks=pytest.mark.slow)])
def test_each_shot_has_the_quantum_noise_of_its_own_atoms(beside):
    """The mean of (ln N + 0.5772)/Γc over a log-normal N. A second parameter makes each shot plan anew."""
    vary = {"n_atoms": {"relative": 0.5}} | beside
    delay = last(sequence(wait(0.8), start="upper", shots={"vary": vary}), shots=1500).delay
    assert delay * COLLECTIVE == pytest.approx(math.exp(0.125) * (math.log(ATOMS) + 0.5772 - 0.25), rel=0.035)


def test_the_area_of_a_rotation_may_vary():
    config = sequence(turn("area"), parameters={"area": 1.57}, shots={"vary": {"area": 0.02}}, **MANY)
    assert last(config, shots=200).excited_std == pytest.approx(0.01, rel=0.15)
    assert math.isnan(last(config).excited_std)


def test_the_pulses_of_a_sweep_scatter_with_their_excited_share():
    """The peak goes with (2p − 1)²."""
    shots = {"count": 100, "vary": {"excited": 0.02}}
    config = load_config(BARE | {"pulse": {"excited": 0.8}, "shots": shots}, n_atoms=1e6)
    found = run_sweep(config, jobs=1)
    assert found["peak_photons_std"] / found["peak_photons"] == pytest.approx(4 * 0.02 / 0.6, rel=0.2)
    rate = 0.6 * 100 * COLLECTIVE
    assert evolve(config, jobs=1).shots.delay_std > 1.2825 / rate


@pytest.mark.slow
def test_technical_noise_does_not_depend_on_the_jobs():
    noise = {"fluctuations": {"line_shift": {"flicker": 3, "white": 1}}, "shots": {"vary": {"n_atoms": 500}}}
    config = sequence(turn(2.5), wait(0.3), **noise)
    assert evolve(config, shots=400, jobs=1).steps[1] == evolve(config, shots=400, jobs=2).steps[1]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (
            {"shots": {"count": 50, "vary": {"n_atoms": "0.9*n_atoms"}}},
            "shots.vary draws a value out of range",
        ),
        ({"shots": {"count": 5, "vary": {"n_atom": 5}}}, "n_atoms"),
        (
            {"shots": {"count": 5, "vary": {"outcoupling": 0.01}}, "outcoupling": 0.5},
            "outcoupling cannot act",
        ),
        ({"fluctuations": {"outcoupling": {"white": 0.01}}, "outcoupling": 0.5}, "outcoupling cannot act"),
        ({"fluctuations": {"area": {"white": 0.01}}}, "fluctuations.area cannot act.*the turn of step 0"),
        ({"fluctuations": {"thermal_photons": {"white": 0.01}}, "thermal_photons": 1}, "thermal_photons"),
        ({"fluctuations": {"w": {"white": 1}}}, "fluctuations.w would leave a range"),
        ({"fluctuations": {"line_shift": TABLE | {"frequencies": [1e3, 1e4]}}}, "lacks the noise"),
    ],
)
def test_noise_that_cannot_act_is_refused_by_name(more, words):
    with pytest.raises(InputError, match=words):
        sequence(turn("area"), wait(0.1), parameters={"area": 1}, **{"shots": {"count": 5}} | more)


def test_shots_of_steady_light_say_that_they_have_no_technical_noise():
    laser = BARE | {"pump": {"w": 50}}
    plain, noisy = (
        evolve(laser | more, 0.5, shots=2, jobs=1) for more in ({}, {"fluctuations": {"w": {"white": 1}}})
    )
    assert any("quantum noise alone" in warning for warning in noisy.warnings)
    assert np.array_equal(plain.shots.photons, noisy.shots.photons)


def test_noise_follows_from_one_step_into_what_another_sets():
    steps = RAMSEY[0], wait(1e-9, heat=1), wait(FREE, line_shift="3*(heat - 1)"), RAMSEY[2]
    config = sequence(*steps, parameters={"heat": 0}, fluctuations={"heat": {"drift": 2}}, **MANY)
    assert 2 * last(config, shots=2).excited - 1 == pytest.approx(math.sin(3 * FREE**2), abs=1e-4)
    with pytest.raises(InputError, match="the turn of"):
        noise = {"fluctuations": {"area": {"white": 0.01}}, "shots": {"count": 2}}
        sequence(wait(0.1, area=2), turn("area"), parameters={"area": 1}, **noise)


def test_a_noisy_parameter_still_follows_what_it_is_made_of():
    steps = RAMSEY[0], wait(FREE, heat=2), RAMSEY[2]
    noise = {"fluctuations": {"line_shift": {"drift": 2}}, "parameters": {"heat": 0}, "line_shift": "heat"}
    phase = math.asin(2 * last(sequence(*steps, **noise, **MANY), shots=2).excited - 1)
    assert phase == pytest.approx(2 * FREE + FREE**2, abs=1e-4)


def band(low, high, variance):
    """Return a flat spectrum between two frequencies in Hz."""
    level = math.sqrt(variance / (high - low))
    hertz = [1e-3, 0.999 * low, low, high, 1.001 * high, 1e6]
    return {"frequencies": hertz, "densities": [0, 0, level, level, 0, 0]}


def test_fast_hum_shifts_a_line_by_its_mean_square():
    noise = {"fluctuations": {"heat": band(2e3, 2e4, 2)}, "parameters": {"heat": 0}, "line_shift": "heat**2"}
    phase = math.asin(2 * last(sequence(*RAMSEY, **noise, **MANY), shots=100).excited - 1)
    assert phase == pytest.approx(2 * FREE, rel=0.08)


PROBED = {"empty_photons": 1e6, "kappa": 1e5, "coupling": 1e-6}


@pytest.mark.parametrize(
    ("noise", "passed"),
    [
        ({"white": 100}, 1 / (1 + 100**2 / 1e5)),  # phase diffusion widens the cavity
        (band(100, 1e3, 1e8), 0.9640),  # the mean of 1/(1 + x²), for a normal x of the variance 0.04
    ],
)
def test_fast_noise_of_the_cavity_lowers_what_it_passes(noise, passed):
    steps = wait(1e-3), wait(0.02)
    step = last(sequence(*steps, fluctuations={"detuning": noise}, **PROBED), shots=30)
    assert step.emitted / (1e11 * 0.02) == pytest.approx(passed, abs=0.006)


def test_photons_have_no_scatter_that_depends_on_the_time_steps():
    slow, fast = (
        last(sequence(wait(0.1), fluctuations={"empty_photons": noise}, **PROBED), shots=200)
        for noise in ({"walk": 1e5}, {"white": 1e3})
    )
    assert slow.photons_std > 1e5 * 0.1**0.5
    assert math.isnan(fast.photons_std)
    assert fast.emitted_std == pytest.approx(1e5 * 1e3 * 0.1**0.5, rel=0.15)
    with pytest.raises(InputError, match="depends on the frequency at which this noise ends"):
        last(sequence(wait(0.1), fluctuations={"empty_photons": {"white": 5e4}}, **PROBED), shots=2)


@pytest.mark.parametrize("way", ["ramp", "drift"])
def test_the_photons_of_shots_are_those_at_the_very_end(way):
    ramp = {"detuning": {"to": 5e4}} if way == "ramp" else {}
    noise = {"fluctuations": {"detuning": {"drift": 5e4}}} if way == "drift" else {}
    assert last(sequence(wait(1, **ramp), **noise, **PROBED), shots=2).photons == pytest.approx(5e5, rel=2e-3)


def test_so_are_those_of_a_gas_without_shots():
    gas = {
        "temperature": "1e-12 K",
        "mass": "87 u",
        "frequency": "700 nm",
        "mode": "standing-wave",
    }
    assert last(sequence(wait(1, detuning={"to": 5e4}), **gas, **PROBED)).photons == pytest.approx(
        5e5, rel=2e-3
    )


def test_a_fit_counts_the_scatter_of_its_own_shots():
    """With exact data, all of the error is that of the model's mean area: 0.05/√25."""
    noise = {"parameters": {"area": 1, "x": 0}, "shots": {"count": 25, "vary": {"area": 0.05}}}
    config, x = sequence(turn("area + x", way="cavity"), **noise, **MANY), np.linspace(0, 1, 5)
    data = x, (1 - math.exp(-(0.05**2) / 2) * np.cos(1.1 + x)) / 2, 1e-3 + 0 * x
    area = fit(config, data, x="x", y="step_excited", free=["area"]).parameters["area"]
    assert area.error == pytest.approx(0.01, rel=0.4)
    assert area.value == pytest.approx(1.1, abs=0.03)


def test_the_noise_of_lost_atoms_is_that_of_each_shots_own_number():
    """The projection noise of the atoms that are left, with ⟨1/N⟩ of a log-normal N."""
    shots = {"count": 1500, "vary": {"n_atoms": {"relative": 0.3}}}
    config = sequence(turn(way="cavity"), wait(1e-3, n_atoms="n_atoms/4"), shots=shots, coupling=1e-3)
    assert last(config, shots=1500).excited_std == pytest.approx((math.exp(0.045) / ATOMS) ** 0.5, rel=0.06)


@pytest.mark.parametrize(
    ("course", "phase"),
    [
        ("cos(2*pi*t)", 0),
        ("10*cos(10*pi*t) + 0.3", 0.3),
        ("3*exp(-5*t)", 0.6 * (1 - math.exp(-5))),
        ("40*exp(-((t - 0.3)/0.01)**2)", 0.4 * math.pi**0.5),
        ({"times": [0, 0.37, 0.37, 1], "values": [2, 2, 0, 0]}, 0.74),
    ],
)
def test_shots_follow_a_curve_in_time(course, phase):
    step = last(sequence(RAMSEY[0], wait(1, line_shift=course), RAMSEY[2], **MANY), shots=2)
    assert step.excited == pytest.approx((1 + math.sin(phase)) / 2, abs=1e-3)


def test_a_line_of_one_row_in_a_spectrum_counts_in_full():
    """Each flank is a power law, over which the density falls by 1e8. The phase is 2∫S sin²(πfT)/(πf)² df."""
    table = {"frequencies": [0.01, 49.75, 50, 50.25, 1000], "densities": [3e-3, 3e-3, 30, 3e-3, 3e-3]}
    steps = RAMSEY[0], wait(0.11), RAMSEY[2]
    variance = 900 * 0.5 / math.log(1e8) / (50 * math.pi) ** 2
    step = last(sequence(*steps, fluctuations={"line_shift": table}, **MANY), shots=600)
    assert step.excited_std == pytest.approx(variance**0.5 / 2, rel=0.1)


@pytest.mark.parametrize(
    ("line", "course", "noise", "words"),
    [
        (None, {"from": "2*a", "to": "4*a"}, {"a": {"white": 0.05}}, "a small value in place of 0"),
        ("(1 + a)*(1 + b)", None, {"a": {"drift": 0.5}, "b": {"drift": 0.5}}, "their product matters"),
        ("sin(a)", None, {"a": {"drift": 3}}, "to second order"),
    ],
)
def test_noise_that_shots_would_not_follow_is_refused(line, course, noise, words):
    steps = RAMSEY[0], wait(1, **{"line_shift": course} if course else {}), RAMSEY[2]
    settings = {"line_shift": line} if line else {}
    with pytest.raises(InputError, match=words):
        last(sequence(*steps, parameters=dict.fromkeys(noise, 0), fluctuations=noise, **settings), shots=2)


def test_a_drift_needs_room_only_in_its_own_direction():
    step = last(sequence(wait(1), w=1, fluctuations={"w": {"drift": 0.5}}, **MANY), shots=2)
    assert step.excited == pytest.approx(1 - math.exp(-1.25), abs=1e-3)
