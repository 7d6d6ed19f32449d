import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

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
from badcav_cli.media.at_rest.direct_average import DirectAtoms
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.search import with_probe
from badcav_cli.steady.stability.contour import count_state
from badcav_cli.steady.verdicts.solve import solve
from tests.media.test_gas import gas
from tests.support.commands import badcav, example, sets
from tests.support.master_equation import Ensemble
from tests.support.random_beams import beam
from tests.support.random_schemes import random_laser


def absorber(cooperativity, **settings):
    """γ = 1 and Ω² = 1/2, so that x² is the photons and y² the empty photons."""
    cavity = {"n_atoms": 2000 * cooperativity, "kappa": 1e3, "coupling": math.sqrt(0.5)}
    document = {"atom": {"model": "two-level", "gamma": 1}, "cavity": cavity, "probe": {"empty_photons": 100}}
    return load_config(document, settings)


def injected(**settings):
    return load_config(example("locking"), {"empty_photons": 1e-4, "probe_detuning": 0.1} | settings)


def test_absorptive_bistability():
    states = analyse_point(absorber(20)).states
    x = np.sqrt([state.photons for state in states])
    assert x * (1 + 20 / (1 + x**2)) == pytest.approx([10] * 3, rel=1e-10)
    assert [(state.unstable, state.phase) for state in states] == [(0, 0), (1, 0), (0, 0)]
    assert [state.transmission for state in states] == pytest.approx(x**2 / 100)


@pytest.mark.parametrize(("cooperativity", "loop"), [(7.9, []), (8.1, None), (20, [8.7041, 11.0561])])
def test_the_edges_of_the_hysteresis(cooperativity, loop):
    config = absorber(cooperativity, **{"grid.empty_photons": {"start": 0, "stop": 400, "num": 2}})
    edges = np.sqrt(find_window(config, "empty_photons").bistable).ravel().tolist()
    assert len(edges) == 2 if loop is None else edges == pytest.approx(loop, rel=1e-5)


def test_the_vacuum_rabi_splitting():
    config = load_config(example("sr88-splitting"), empty_photons=1e-6, kappa="5 kHz")
    result = run_sweep(config, jobs=1)
    peaks = result["probe_detuning"][np.argsort(result["transmission"][:, 0])[-4:]]
    assert (result.counts(), np.abs(peaks)) == ({"I": 601}, pytest.approx(2 * math.pi * 750e3, rel=3e-3))


@pytest.mark.parametrize("centre", [0, 7e4])
def test_a_narrow_locking_range_on_a_wide_axis(centre):
    axis = {"grid.probe_detuning": {"start": -900, "stop": 700, "num": 2}}
    ((low, high),) = find_window(injected(detuning=centre, **axis), "probe_detuning").locked
    (free,) = analyse_point(injected(detuning=centre, empty_photons=0)).states
    assert (low + high) / 2 == pytest.approx(free.shift, abs=1e-3)
    assert centre or (high - low) / 2 == pytest.approx(0.289548, rel=1e-5)


def test_outside_the_range_the_light_beats():
    """As in Adler's equation."""
    trace = evolve(injected(empty_photons=1e-2, probe_detuning=5))
    assert (trace.behaviour, trace.pulsation_hz) == (
        "periodic",
        pytest.approx(math.sqrt(25 - 2.895**2) / (2 * math.pi), rel=0.01),
    )


def test_a_run_shows_the_hysteresis():
    low, _, high = analyse_point(absorber(20)).states
    down = evolve(absorber(20), from_file=evolve(absorber(20, empty_photons=200)))
    assert (evolve(absorber(20)).mean_photons, down.mean_photons) == pytest.approx(
        (low.photons, high.photons)
    )


@pytest.mark.parametrize(
    "config",
    [
        injected(empty_photons=0.5, probe_detuning=8, delta_0=30, detuning=5e4),
        absorber(9, mode="standing-wave", probe_detuning=2, empty_photons=20),
        load_config(beam(12), empty_photons=2e-3, probe_detuning=0.4),
        pytest.param(
            load_config(beam(30, "standing-wave", into="lower"), empty_photons=2e-3, probe_detuning=1),
            marks=pytest.mark.slow,
        ),
        pytest.param(load_config(gas(30), empty_photons=0.5, probe_detuning=5), marks=pytest.mark.slow),
        pytest.param(absorber(5, probe_detuning=1, **{"spread.gamma.relative": 0.2}), marks=pytest.mark.slow),
    ],
)
def test_a_run_keeps_the_state_that_passes_its_recheck(config):
    states = analyse_point(config).states
    k, state = max(enumerate(states), key=lambda pair: pair[1].photons)
    trace = evolve(config, from_state=k)
    assert (state.unstable, trace.behaviour) == (0, "steady")
    assert trace.field[[0, -1]] == pytest.approx(
        math.sqrt(state.photons) * np.exp(1j * state.phase), rel=0.01
    )
    assert verify(run_sweep(config, jobs=1), jobs=1).passed


@pytest.mark.parametrize("name", ["w", "detuning", "empty_photons", "probe_detuning"])
def test_a_slow_modulation_gives_the_sensitivity(name):
    config = injected(empty_photons=2, probe_detuning=10, detuning=3e4)
    state, value = analyse_point(config).states[-1], float(config.resolve({})[name])
    above, below = (analyse_point(config, **{name: value * f}).states[-1].photons for f in (1.0001, 0.9999))
    response = analyse_noise(config, modulate=name, frequencies=1e-6).response
    assert [response.photons[0] * state.photons, state.sensitivities[name].photons] == pytest.approx(
        [(above - below) / (2e-4 * value)] * 2, rel=1e-4
    )
    assert [response.frequency[0], state.sensitivities[name].frequency] == pytest.approx(
        [float(name == "probe_detuning")] * 2, abs=1e-5
    )


def test_locking_removes_the_slow_noise_of_the_frequency():
    free, locked = (
        analyse_noise(injected(empty_photons=n, probe_detuning=0), frequencies=[1e-3, 0.04608, 3])
        for n in (0, 1e-4)
    )
    hertz = np.array([1e-3, 0.04608, 3])
    assert locked.frequency_noise / free.frequency_noise == pytest.approx(
        hertz**2 / (hertz**2 + 0.04608**2), rel=0.02
    )
    assert math.isnan(locked.linewidth)


@pytest.mark.parametrize("mode", ["uniform", "standing-wave"])
@pytest.mark.parametrize("photons", [1e9, 1e14, 1e24])
def test_a_strong_probe_sees_an_empty_cavity(mode, photons):
    config = absorber(20, mode=mode, empty_photons=photons, detuning=500)
    (state,), result = analyse_point(config).states, run_sweep(config, jobs=1)
    assert (state.unstable, state.transmission, state.phase) == pytest.approx(
        (0, 0.5, -math.pi / 4), rel=1e-6
    )
    assert result["transmission"] == pytest.approx([0.5], rel=1e-6)


def test_a_strong_probe_overwhelms_a_beam():
    report = analyse_point(beam(12), empty_photons=1e12)
    assert (report.domain, report.zero_field_unstable, report.states[0].transmission) == (
        "I",
        2,
        pytest.approx(1),
    )


def test_a_probe_of_no_strength_is_none():
    result = run_sweep(injected(**{"grid.empty_photons.values": [0, 1]}), jobs=1)
    assert (
        result["linewidth"][0, 0]
        == analyse_point(example("two-level"), w=200, delta_0=0, gamma_r=0).states[0].linewidth
    )
    assert np.isnan(result["transmission"][:, 0]).tolist() == [True, False]
    with pytest.raises(InputError, match="no linewidth of its own"):
        find_window(load_config(example("locking"), empty_photons=1), "probe_detuning", best="linewidth")


def test_the_power_of_a_probe():
    photons = 4 * 0.2 * 1e-12 / (6.62607015e-34 * 518.3e12 * 5e5)
    assert injected().laser().cavity.empty_photons == 1e-4
    assert load_config(
        injected(), probe_power="1 pW", incoupling=0.2
    ).laser().cavity.empty_photons == pytest.approx(photons)


EMPTY = {
    "atom": {"model": "two-level", "gamma": "7.5 kHz", "frequency": "689 nm"},
    "cavity": {"n_atoms": 0, "kappa": "160 kHz", "coupling": "10 kHz"},
    "probe": {"probe_power": "1 pW"},
}


@pytest.mark.parametrize(
    ("mirrors", "share"), [({}, 1), ({"incoupling": 0.1}, 0.36), ({"outcoupling": 0.2}, 0.4)]
)
def test_an_empty_cavity_transmits_four_times_the_product_of_its_shares(mirrors, share):
    assert analyse_point(EMPTY, **mirrors).states[0].power == pytest.approx(share * 1e-12, rel=1e-9, abs=0)


def test_no_unpumped_laser_gives_more_than_its_probe_brings():
    rng, refusals = np.random.default_rng(0), []
    for _ in range(60):
        shares = {name: rng.choice([1, *rng.random(3)]) for name in ("incoupling", "outcoupling")}
        settings = {name: share for name, share in shares.items() if rng.random() < 0.6} | {
            "n_atoms": 10 ** rng.uniform(-2, 3),
            "probe_power": (power := 10 ** rng.uniform(-15, -9)),
            "probe_detuning": rng.normal(0, 2e5),
            "mode": rng.choice(["uniform", "ring", "standing-wave"]).item(),
        }
        try:
            result = run_sweep(load_config(EMPTY, settings), jobs=1)
        except InputError as error:
            refusals.append(str(error))
        else:
            assert np.nanmax(result["power"]) <= power * (1 + 1e-9), settings
    assert 5 < len(refusals) < 40 and all("add up to" in text for text in refusals)


def test_unpumped_sublevels_are_told_how_to_relax(caplog):
    """Evenly filled, the ten π lines of 9/2 → 11/2 absorb as 22/3 of the strongest do."""
    atoms = {"model": "zeeman", "f_lower": 4.5, "f_upper": 5.5, "n_atoms": 10, "probe_power": 1e-24}
    assert 'into = "lower"' in analyse_point(EMPTY, **atoms).reason
    (state,) = analyse_point(EMPTY, **atoms, into="lower", loss_rate=100).states
    cooperativity = 10 * (22 / 30) * (2e4 * np.pi) ** 2 / (3.2e5 * np.pi * (1.5e4 * np.pi + 200))
    assert (state.transmission, caplog.text) == (pytest.approx((1 + cooperativity) ** -2, rel=1e-5), "")


@pytest.mark.parametrize(("range_in_linewidths", "slips"), [(1, True), (100, False)])
def test_a_lock_as_narrow_as_the_line_is_doubted(range_in_linewidths, slips):
    free = analyse_point(injected(empty_photons=0)).states[0]
    # Adler's range is half of κ·pulling·√(empty_photons/photons).
    probe = free.photons * (2 * range_in_linewidths * free.linewidth / (5e5 * free.pulling)) ** 2
    noise = analyse_noise(injected(empty_photons=probe, probe_detuning=0))
    assert any("slip" in warning for warning in noise.warnings) == slips


def test_the_figures_speak_of_locking():
    badcav("run", example("sr88-splitting"), "-j1", "--no-plot", *sets(grid__probe_detuning__num=41))
    badcav("plot", "sr88-splitting.h5", "-o", "curves.svg")
    assert all(
        word in Path("curves.svg").read_text() for word in ("transmission", "phase (rad)", "V: bistable")
    )
    text = badcav("run", example("locking"), "-j1", *sets(refine="false")).stdout
    assert all(words in text for words in ("unlocked", "locked beside unstable states"))
    badcav("point", example("locking"), *sets(empty_photons=1, probe_detuning=3), "--plot", "roots.png")


def probed(seed):
    laser, rng = random_laser(seed), np.random.default_rng([seed, 1])
    scales, free = laser.medium.scales, solve(laser).states
    shift = rng.normal() * scales.reach * 10 ** rng.uniform(-3, 0) + (free["shift"][0] if len(free) else 0)
    photons = (laser.most_photons + scales.saturation) * 10 ** rng.uniform(-4, 1.5)
    return Laser(
        replace(laser.cavities, empty_photons=np.array([photons]), probe_detuning=np.array([shift])),
        laser.medium,
    )


def check(seed, method=None):
    laser = probed(seed)
    atoms, cavity = laser.medium.ensemble, laser.cavity
    verdicts = solve(laser.with_medium(method(atoms)) if method else laser)
    weights = np.array(atoms.profile.weights)
    ensemble = Ensemble(laser, atoms.delta_0[0] * np.array(atoms.profile.offsets), weights / weights.sum())
    photons = np.geomspace(
        1e-3 * verdicts.states["photons"].min(initial=1),
        4 * (cavity.empty_photons + laser.most_photons),
        2000,
    )
    above = np.sqrt(photons) * np.abs(laser.gain(cavity.probe_detuning, photons)) > cavity.drive
    assert len(verdicts.states) >= max(np.count_nonzero(np.diff(above)), 1)
    for state in verdicts.states:
        field = -cavity.drive / ensemble.gain(state["shift"], state["photons"])
        phase = np.angle(field) if state["doubt"] and np.isnan(state["phase"]) else state["phase"]  # it slips
        assert field == pytest.approx(math.sqrt(state["photons"]) * np.exp(1j * phase), rel=1e-5, abs=0)
        assert state["unstable"] == np.sum(ensemble.eigenvalues(state["shift"], state["photons"]).real > 0)
    return len(verdicts.states)


@pytest.mark.parametrize(
    ("seeds", "method"),
    [(range(40), None), (range(8), DirectAtoms), pytest.param(range(40, 400), None, marks=pytest.mark.slow)],
)
def test_random_schemes_against_dense_eigenvalues(seeds, method):
    assert max(check(seed, method) for seed in seeds) >= 3


@pytest.mark.parametrize("detuning", [0, 3, 40])
def test_a_gas_is_stable_on_both_sides_of_the_light_that_needs_no_count(detuning):
    """The contour is the independent route. The transmission must not jump where it takes over."""
    cold = {"mass": "88 u", "frequency": "689 nm", "temperature": 1e-15, "mode": "standing-wave"}
    config = absorber(5, kappa=2, probe_detuning=detuning, **cold)
    medium, seen = config.laser().medium, []
    for photons in medium.scales.saturation * np.array([0.02, 0.2 - 1e-7, 0.2 + 1e-7]):
        needed = abs(config.laser().gain(detuning, photons)) ** 2 * photons  # κ/2 is 1
        laser = load_config(config, empty_photons=float(needed)).laser()
        state = min(solve(laser).states, key=lambda one: one["photons"])
        assert state["unstable"] == count_state(laser, detuning, photons).unstable == 0
        assert state["photons"] == pytest.approx(photons, rel=1e-6)
        seen.append(state["transmission"])
    assert seen[1] == pytest.approx(seen[2], rel=1e-5)


@pytest.mark.parametrize("mode", ["uniform", "standing-wave"])
def test_a_weak_probe_gives_the_same_without_interpolation(monkeypatch, mode):
    """The strengths span those at which a parabola stops standing for the gain."""
    laser = {
        "atom": {"model": "two-level", "gamma": 100},
        "cavity": {"n_atoms": 1e5, "kappa": 5e5, "coupling": 50, "mode": mode},
        "probe": {"empty_photons": 1, "probe_detuning": 0},
    }
    at = {"empty_photons": np.geomspace(1e-6, 10, 60)[:, None], "probe_detuning": np.array([0, 70, 900])}
    quick = evaluate(laser, **at)
    monkeypatch.setattr(with_probe, "_PARABOLIC", 0.0)
    plain = evaluate(laser, **at)
    assert (quick["transmission"] != plain["transmission"]).any()
    assert quick["transmission"] == pytest.approx(plain["transmission"], rel=1e-8)
    assert quick["phase"] == pytest.approx(plain["phase"], abs=1e-8)
