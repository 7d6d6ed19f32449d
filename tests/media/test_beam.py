"""Beams, against closed forms. X = Φτ²γc, Θ is the pulse area, and η the photons that an atom gives."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from badcav_cli import (
    InputError,
    analyse_noise,
    analyse_point,
    evaluate,
    evolve,
    find_window,
    load_config,
    run_sweep,
    verify,
)
from tests.support.commands import badcav, example, sets
from tests.support.random_beams import beam, departures, random_beam


def efficiency(config, state):
    return config["cavity"]["kappa"] * state.photons / config["beam"]["flux"]


@pytest.mark.parametrize(
    ("mode", "doppler", "threshold"),
    [
        ("uniform", 0, 4),
        ("standing-wave", 0, 8),
        ("standing-wave", 1, 8.655),
        ("standing-wave", math.pi, 13.44),
        ("standing-wave", 10, 34.68),
    ],
)
def test_thresholds(mode, doppler, threshold):
    report = analyse_point(beam(3, mode, doppler=doppler))
    assert (report.domain, 3 / report.gain_over_loss) == ("none", pytest.approx(threshold, rel=3e-4))


@pytest.mark.parametrize(
    ("mode", "strength", "most"), [("uniform", math.pi**2, 1), ("standing-wave", 20.93, 0.7014)]
)
def test_the_most_light(mode, strength, most):
    config = beam(strength, mode)
    (state,) = analyse_point(config).states
    assert (efficiency(config, state), state.populations["g"]) == pytest.approx((most, most), rel=1e-4)


def test_every_state_of_rabi_flopping_is_found():
    """Θ² = X sin²(Θ/2). Where the gain rises with the field, the state is unstable."""
    config, areas = beam(300), np.linspace(0.01, 18, 2000)
    excess = lambda area: 300 * np.sin(area / 2) ** 2 - area**2  # noqa: E731
    roots = [optimize.brentq(excess, *areas[k : k + 2]) for k in np.flatnonzero(np.diff(excess(areas) > 0))]
    centred = [state for state in analyse_point(config).states if state.shift == 0]
    assert [math.sqrt(300 * efficiency(config, state)) for state in centred] == pytest.approx(roots, rel=1e-6)
    assert [state.unstable % 2 for state in centred] == [0, 1, 0, 1, 0]


def test_a_doppler_broadened_standing_wave():
    config = beam(20, "standing-wave", doppler=2)
    (state,) = analyse_point(config).states
    area = math.sqrt(20 * efficiency(config, state))
    given = stats.norm(0, 2).expect(lambda kv: (1 - special.j0(area * np.sinc(kv / (2 * np.pi)))) / 2)
    assert efficiency(config, state) == pytest.approx(given, rel=1e-6)
    assert (given, state.linewidth / 1e-6) == pytest.approx((0.60072, 2.2735), rel=5e-5)


@pytest.mark.parametrize("strength", [4.4, 6, pytest.param(50, marks=pytest.mark.slow)])
def test_the_linewidth_of_an_oven(strength):
    """The dipole along the axis of the Rabi rotation keeps its ±1 for the whole flight."""
    config = beam(strength, speeds="thermal")
    (state,) = analyse_point(config).states
    flux, kappa, coupling = 1e6 * strength, 1e9, config["cavity"]["coupling"]
    rabi = coupling * math.sqrt(state.photons)

    def mean(function):
        return integrate.quad(lambda v: 2 * v**3 * np.exp(-(v**2)) * function(1 / v), 1e-3, 6, limit=2000)[0]

    lag = flux * coupling**2 / (4 * rabi**2) * mean(lambda time: time - np.sin(rabi * time) / rabi)
    width = (kappa / 4 + flux * coupling**2 / 16 * mean(np.square)) / (state.photons * (1 + lag) ** 2)
    given = mean(lambda time: np.sin(rabi * time / 2) ** 2)
    assert (efficiency(config, state), state.linewidth) == pytest.approx((given, width), rel=1e-4, abs=0)


@pytest.mark.slow
def test_an_oven_has_a_verdict_at_every_flux():
    config = beam(1, speeds="thermal") | {"grid": {"flux": {"start": 0, "stop": 1e8, "num": 21}}}
    assert run_sweep(config, jobs=1).counts() == {"none": 1, "I": 20}


def test_a_window_finds_the_threshold():
    config = beam(1) | {"grid": {"flux": {"start": 0, "stop": 9e6, "num": 2}}}
    assert find_window(config, "flux").intervals[0].stop == pytest.approx(4e6, rel=1e-5)


@pytest.mark.parametrize("name", ["flux", "transit_time", "doppler", "gamma", "coupling"])
def test_a_slow_modulation_gives_the_sensitivity(name):
    config = load_config(beam(14, "standing-wave", doppler=1), gamma=0.2)
    (state,), value = analyse_point(config).states, float(config.resolve({})[name])
    above, below = (analyse_point(config, **{name: value * f}).states[0].photons for f in (1.001, 0.999))
    answer = analyse_noise(config, modulate=name, frequencies=1e-6).response.photons[0]
    assert [answer * state.photons, state.sensitivities[name].photons] == pytest.approx(
        [(above - below) / (0.002 * value)] * 2, rel=1e-3
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        pytest.param({"spread.coupling.factors": [0.8, 1.1]}, marks=pytest.mark.slow),
        pytest.param({"profile": "lorentzian", "delta_0": 0.1, "doppler": 0}, marks=pytest.mark.slow),
        pytest.param({"model": "zeeman", "delta_z": 1, "w": 0.3}, marks=pytest.mark.slow),
        pytest.param(
            {"envelope": "gaussian", "radius": 2e-5, "waist": 1e-4, "mode": "uniform"}, marks=pytest.mark.slow
        ),
    ],
)
def test_a_run_settles_on_the_state_that_passes_its_recheck(settings):
    config = load_config(beam(18, "standing-wave", doppler=1), {"gamma": 0.1} | settings)
    (state,), first = analyse_point(config).states, evolve(config, 70, "first.h5")
    trace = evolve(config, 60, from_file="first.h5")
    assert (trace.behaviour, trace.photons[0]) == ("steady", pytest.approx(first.photons[-1]))
    assert (trace.photons[-1], trace.below_spontaneous) == (pytest.approx(state.photons, rel=5e-3), False)
    assert verify(run_sweep(config, jobs=1), jobs=1).passed


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_runs_leave_only_unstable_states(seed):
    assert analyse_point(random_beam(seed)).status == "ok"
    assert [pair for pair in departures(random_beam(seed)) if pair[0] != pair[1]] == []


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"loading.loss_rate": 1}, "leave at random"),
        ({"cloud.radius": 1e-5}, "stay where they are"),
        ({"n_atoms": 100}, "flux × transit_time"),
    ],
)
def test_what_cannot_stand_beside_a_beam_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        load_config(beam(10), settings)


def test_a_flight_that_is_too_long_has_no_verdict():
    report = analyse_point(beam(10), model="zeeman", delta_z=1e5)
    assert (report.domain, "too long to resolve" in report.reason) == ("unknown", True)


def test_check_and_the_figure_of_a_flight():
    words = [example("ca-beam"), *sets(doppler="500 kHz", flux=6e14)]
    rows = {
        line.split()[0]: line.split()[1]
        for line in badcav("check", *words).stdout.splitlines()
        if "  " in line
    }
    transit = 0.62e-3 / 765
    assert [float(rows[name]) for name in ("transit_time", "n_atoms", "kσ_vτ")] == pytest.approx(
        [transit, 6e14 * transit, math.pi * 1e6 * transit], rel=1e-5
    )
    badcav("point", *words, "--plot", "flight.svg")


def oven_in_a_wave(strength, doppler):
    return beam(strength, "standing-wave", speeds="thermal", envelope="gaussian", doppler=doppler)


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "doppler"), [(25, 1.5), (130, 1.5), (60, 0), (150, 5)])
def test_an_oven_in_a_gaussian_standing_wave(strength, doppler):
    """At the line's centre an atom turns by its area × cos(phase), which leaves (1 − J₀)/2 photons."""
    config = oven_in_a_wave(strength, doppler)
    (state,) = (state for state in analyse_point(config).states if state.delta == 0)
    area = math.sqrt(strength * efficiency(config, state) * math.pi) / 2
    speed, drift = np.linspace(2e-3, 5, 5000)[:, None], np.linspace(-6, 6, 1201)
    given = (1 - special.j0(area / speed * np.exp(-((doppler * drift / speed) ** 2) / 16))) / 2
    given = np.trapezoid(2 * speed**3 * np.exp(-(speed**2)) * given * stats.norm.pdf(drift), drift)
    assert efficiency(config, state) == pytest.approx(np.trapezoid(given, speed[:, 0]), rel=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("tilt", [0.7e-3, 1.2e-3])
def test_two_mirrored_states_are_stable_right_from_their_threshold(tilt):
    """Each saturates its rival more than itself, however weak the light is."""
    config = load_config(example("tilted-beam"), tilt=tilt)
    threshold = optimize.bisect(
        lambda flux: evaluate(config, flux=flux)["zero_field_unstable"].item() - 1, 4e14, 5e14, rtol=5e-7
    )
    for excess in (4e-6, 1e-5, 1e-4):
        assert [state.unstable for state in analyse_point(config, flux=threshold * (1 + excess)).states] == [
            0,
            0,
        ]


@pytest.mark.parametrize(
    ("mode", "settings"),
    [
        ("standing-wave", {"doppler_offset": 3}),
        ("uniform", {"doppler": 1, "w": 0.4}),
        ("uniform", {"doppler_offset": 1}),
        ("uniform", {"profile": "discrete", "delta_0": 1, "broadening.offsets": [-0.5, 1]}),
        ("uniform", {"model": "zeeman", "delta_z": 2}),
    ],
)
def test_light_below_the_line_is_answered_as_if_it_were_flown_itself(mode, settings):
    """Only the first two may take the mirror image of the light above the line."""
    medium = load_config(beam(20, mode), {"gamma": 0.2} | settings).laser({}).medium
    flown, light, frequencies = medium.by_another_method(), (-1.3, 6e-3), np.array([0.4j, 2j])
    assert medium.slopes(*light) == pytest.approx(flown.slopes(*light), rel=1e-5, abs=0)
    for method in ("response", "force"):
        own, expected = (getattr(one, method)(*light, frequencies) for one in (medium, flown))
        assert own == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "kappa", "detuning"), [(600, 1e9, 0), (900, 4, 9)])
def test_a_wide_beam_has_the_states_that_a_dense_grid_shows(strength, kappa, detuning):
    """The search takes wide cells away from the line. Around each state, the gain's phase makes one turn."""
    config = beam(strength, "standing-wave", kappa, envelope="gaussian", doppler=7)
    config["cavity"]["detuning"] = detuning
    laser = load_config(config).laser({}).coarser()
    shifts, photons = np.arange(-25.1, 25, 0.4), laser.most_photons * np.linspace(0, 1, 60)[:, None] ** 2
    gain = laser.gain(shifts, photons)
    along, up = np.angle(gain[:, 1:] / gain[:, :-1]), np.angle(gain[1:] / gain[:-1])
    _, column = np.nonzero(np.abs(np.diff(along, axis=0) - np.diff(up, axis=1)) > np.pi)
    found = sorted(state.shift for state in analyse_point(config).states)
    assert len(found) and found == pytest.approx(np.sort(shifts[column]) + 0.2, abs=0.3)


@pytest.mark.slow
def test_a_bright_oven_has_a_verdict_right_beside_a_pitchfork():
    """Its gain has four digits, and there the state at the line's centre depends on the fourth."""
    config = load_config(example("ca-beam"), speeds="thermal")
    answer = evaluate(config, flux=1.1e16, doppler=2e6 * math.pi)
    assert answer["n_states"] in (1, 3)


@pytest.mark.parametrize("seed", range(3))
def test_the_noise_in_the_dark_is_that_in_a_vanishing_field(seed):
    medium = load_config(random_beam(seed)).laser().medium
    rate, faint = medium.scales.linewidth, 1e-8 * medium.scales.saturation
    frequencies = rate * np.array([0, 0.7j, 0.5 + 2j])
    dark, lit = (medium.force(1.3 * rate, photons, frequencies) for photons in (0.0, faint))
    assert dark == pytest.approx(lit, abs=1e-3 * np.abs(lit).max())
