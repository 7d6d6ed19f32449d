"""Mixtures of sublevels, pulses from the side, and ordinary sequences, against closed forms."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from badcav_cli import InputError, analyse_point, evolve, load_config, run_sweep
from tests.support.commands import badcav
from tests.support.sequences import ATOMS, BARE, COLLECTIVE, last, sequence, turn, wait

SPIN = {"model": "zeeman", "gamma": 0, "f_lower": 1.5, "f_upper": 1.5}
SPINS = BARE | {"atom": SPIN}
STRETCHED = {"e(3/2)": 0.5, "e(-1.5)": "50 %"}


def results_of(start):
    """Return a number from each place that takes a start."""
    steady = {"atom": SPIN | {"gamma": 1, "delta_z": 3}, "cavity": BARE["cavity"], "pump": {"w": 0}}
    beam = {"flux": 2e5, "transit_time": 0.1, "envelope": "flat", "into": start}
    in_beam = steady | {"cavity": {"kappa": 1e6, "coupling": 100}, "beam": beam}
    return [
        evolve(SPINS | {"pulse": {"into": start}}).pulse.delay,
        last(sequence(wait(0.1), start=start, laser=SPINS)).emitted,
        last(sequence({"prepare": start}, wait(0.1), start="g(1/2)", laser=SPINS)).emitted,
        analyse_point(steady | {"loading": {"loss_rate": 5, "into": start}}).states[0].photons,
        analyse_point(in_beam).states[0].photons,
    ]


@pytest.mark.slow
def test_a_table_with_one_share_is_that_sublevel():
    assert results_of({"e(3/2)": 1, "g(1/2)": 0}) == results_of("e(3/2)")


def test_loading_a_mixture_of_levels_is_loading_that_inversion():
    """n = NΓd/2κ − Γ²/Ω², for atoms that arrive with the inversion d and leave at the rate Γ."""
    loading = {"loss_rate": 10, "into": {"upper": "4/5", "lower": 0.2}}
    photons = analyse_point(BARE | {"pump": {"w": 0}, "loading": loading}).states[0].photons
    assert photons == pytest.approx(ATOMS * 10 * 0.6 / 2e6 - 10**2 / 100**2, rel=1e-6)


def test_a_beam_of_a_mixture_has_the_gain_of_its_inversion():
    def gain(into):
        beam = {"flux": 1e3, "transit_time": 0.1, "envelope": "flat", "into": into}
        return analyse_point(BARE | {"cavity": {"kappa": 1e6, "coupling": 100}, "beam": beam}).gain_over_loss

    assert gain({"upper": 0.8, "lower": 0.2}) == pytest.approx(0.6 * gain("upper"), rel=1e-4)


def test_two_stretched_sublevels_give_two_pulses_that_beat():
    """Each is a pulse of N/2 atoms, with the peak (N/2)(Γc/2)/4κ; in phase, their fields add."""
    trace = evolve(SPINS | {"pulse": {"into": STRETCHED}}, delta_z=1000, coupling=100)
    lone = evolve(SPINS | {"pulse": {"into": "e(3/2)"}}, delta_z=1000, n_atoms=ATOMS / 2).pulse
    assert trace.pulse.emitted == pytest.approx(ATOMS, rel=2e-3)
    assert trace.pulse.peak_photons == pytest.approx(4 * lone.peak_photons, rel=0.03)
    above = trace.offset > 0
    lines = [trace.offset[side][trace.spectrum[side].argmax()] for side in (above, ~above)]
    assert lines[0] - lines[1] == pytest.approx(3 * 1000 / (2 * math.pi), rel=0.02)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ({"e(3/2)": 0.5, "e(1/2)": 0.4}, "add up to 0.9"),
        ({"e(3/2)": 0.5, "e(5/2)": 0.5}, r"e\(5/2\): the atom has no such level"),
        ({"e(3/2)": 1.5, "e(1/2)": -0.5}, "1.5"),
        ({"e(3/2)": "kappa/kappa"}, "cannot depend"),
        ({}, "add up to 0"),
    ],
)
def test_wrong_shares_are_refused(start, words):
    with pytest.raises(InputError, match=words):
        load_config(SPINS | {"pulse": {"into": start}})


@pytest.mark.parametrize("degrees", [60, 85, 120, 180])
def test_a_pulse_from_the_side_emits_only_its_inversion(degrees):
    area = math.radians(degrees)
    turned, after = evolve(sequence(turn(area), wait(2))).steps
    assert turned.excited == pytest.approx(math.sin(area / 2) ** 2, abs=1e-6)
    assert after.emitted == pytest.approx(max(-ATOMS * math.cos(area), 0), abs=4)


@pytest.mark.parametrize(
    "more", [{}, {"mode": "standing-wave"}, {"cloud": {"radius": "50 um"}, "waist": "60 um"}]
)
def test_two_pulses_from_the_side_make_a_fringe_however_fast_the_atoms_would_emit(more):
    config = sequence(turn(), wait(1.0), turn(phase=0.4), line_shift=1.5, **more)
    assert last(config).excited == pytest.approx(math.cos((1.5 - 0.4) / 2) ** 2, abs=1e-4)


def test_a_fringe_from_the_side_dephases_and_an_echo_mends_it():
    """Shifts with the rms σ leave the contrast exp(−σ²T²/2)."""
    wide = {"fwhm": math.sqrt(8 * math.log(2)) * 10}
    fringe = last(sequence(turn(), wait(0.1), turn(), **wide)).excited
    assert fringe == pytest.approx((1 + math.exp(-0.5)) / 2, abs=1e-4)
    echo = sequence(turn(), wait(0.1), turn(math.pi), wait(0.1), turn(), **wide)
    assert last(echo).excited == pytest.approx(0, abs=1e-4)


def test_each_line_turns_by_its_own_strength_from_the_side():
    config = sequence(turn(2.0), start={"g(3/2)": 0.25, "g(-1/2)": 0.75}, laser=SPINS, mode="standing-wave")
    assert last(config).excited == pytest.approx(
        0.25 * math.sin(1) ** 2 + 0.75 * math.sin(1 / 3) ** 2, abs=1e-6
    )


def test_turns_from_the_side_and_through_the_cavity_mix_as_for_atoms_at_random_places():
    areas, ways = [1.1, 0.9, 2.0, 1.3, 0.7], ["side", "cavity", "side", "cavity", "side"]
    phases = np.arange(64) * 2 * np.pi / 64
    spins = np.tile([0.0, 0, -1], (64, 1))
    for area, way in zip(areas, ways, strict=True):
        own = phases * (way == "side")
        spins = Rotation.from_rotvec(area * np.column_stack([np.cos(own), np.sin(own), 0 * own])).apply(spins)
    config = sequence(*(turn(area, 0, way) for area, way in zip(areas, ways, strict=True)))
    assert last(config).excited == pytest.approx((1 + spins[:, 2].mean()) / 2, abs=1e-6)


def test_shots_from_the_side_grow_from_the_noise_of_the_excited_atoms():
    """The mean delay is (ln(Nd²/p) + 0.5772)/dΓc, and it scatters by 1.2825/dΓc."""
    step, rate = last(sequence(turn(2 * math.pi / 3), wait(0.6)), shots=1500), 0.5 * COLLECTIVE
    assert step.delay * rate == pytest.approx(math.log(ATOMS / 3) + 0.5772, abs=0.1)
    assert step.delay_std * rate == pytest.approx(1.2825, rel=0.1)


def test_shots_from_the_side_have_projection_noise():
    step = last(sequence(turn(), wait(1e-4), turn(phase=math.pi / 2)), shots=400)
    assert step.excited_std == pytest.approx(0.5 / math.sqrt(ATOMS), rel=0.12)


def test_side_pulses_that_cannot_keep_their_phase_are_refused():
    gas = {"mode": "standing-wave", "temperature": "1 nK", "mass": "87 u", "frequency": "698 nm"}
    with pytest.raises(InputError, match="needs atoms at rest"):
        evolve(sequence(turn(), wait(1e-3), **gas))
    first = evolve(sequence(turn(), wait(0.01)))
    between = evolve(sequence(wait(0.01)), from_file=first)
    with pytest.raises(InputError, match="one \\[sequence\\]"):
        evolve(sequence(turn()), from_file=between)


@pytest.mark.parametrize("shots", [None, 4])
def test_a_scan_of_durations_may_start_at_zero(shots):
    steps = turn(), wait("free", detuning={"to": 5}), turn()
    config = sequence(*steps, grid={"free": {"values": [0, 0.1]}}, line_shift=10)
    excited = run_sweep(config, jobs=1, shots=shots)["step_excited"][:, -1]
    assert excited == pytest.approx([1, math.cos(0.5) ** 2], abs=0.02 if shots else 1e-5)


@pytest.mark.parametrize("shots", [None, pytest.param(3, marks=pytest.mark.slow)])
def test_a_trap_is_loaded_from_empty(shots):
    """With the decay γ and the loss Γ, the share excited is Γ(1 − e^−(Γ+γ)t)/(Γ + γ)(1 − e^−Γt)."""
    laser = {
        "atom": {"model": "two-level", "gamma": 2},
        "cavity": {"kappa": 1e6, "coupling": 0.01},
        "loading": {"flux": 0, "loss_rate": 1, "into": "upper"},
    }
    step = last(sequence(wait(1.0, flux=1e6), start="dark", laser=laser), shots)
    assert step.excited == pytest.approx(
        (1 - math.exp(-3)) / 3 / (1 - math.exp(-1)), abs=2e-3 if shots else 1e-4
    )


def test_a_trap_that_is_still_filling_is_not_continued_as_a_full_one():
    laser = BARE | {"pump": {"w": 0}, "cavity": {"kappa": 1e6, "coupling": 0.01}}
    laser |= {"loading": {"flux": 1e6, "loss_rate": 1, "into": "upper"}}
    filling, full = (
        evolve(sequence(wait(time, flux=1e6), start="dark", laser=laser, flux=0)) for time in (1, 9)
    )
    assert evolve(laser, 0.1, from_file=full).time[-1] == pytest.approx(9.1)
    with pytest.raises(InputError, match=r"ends with 6.321e\+05 atoms"):
        evolve(laser, 0.1, from_file=filling)


def test_a_loss_beside_the_mirrors_takes_its_share_of_the_power():
    """The power for each photon is ħω·T·c/2L, whatever else is lost."""
    cavity = {"n_atoms": ATOMS, "coupling": 100, "length": "5 cm", "mirrors": ["20 ppm", "280 ppm"]}
    laser = {"atom": BARE["atom"] | {"frequency": "500 THz"}, "cavity": cavity}
    trace = evolve(sequence(wait(0.05), wait(0.3, loss="300 ppm"), start="upper", laser=laser))
    each = 6.62607015e-34 * 500e12 * 280e-6 * 299792458 / 0.1
    assert trace.power[1:] / trace.photons[1:] / each == pytest.approx(1, rel=1e-6)
    assert sum(step.emitted for step in trace.steps) == pytest.approx(ATOMS, rel=2e-3)


def test_points_of_a_fringe_that_share_their_first_steps_are_what_each_is_alone():
    steps = turn(way="cavity"), wait(0.01), turn(phase="phi", way="cavity"), wait(0.2)
    config = sequence(*steps, grid={"phi": {"values": [0.3, 1.0, 2.5]}}, fwhm=10, mode="standing-wave")
    shared = run_sweep(config, jobs=1)["step_emitted"][:, -1]
    alone = [
        sequence(*steps[:2], turn(phase=phi, way="cavity"), steps[3], fwhm=10, mode="standing-wave")
        for phi in (0.3, 1.0, 2.5)
    ]
    assert shared.tolist() == [run_sweep(one, jobs=1)["step_emitted"][-1] for one in alone]


@pytest.mark.parametrize("length", [0, 0.5])
def test_a_shaped_pulse_may_last_no_time(length):
    """The pump leaves exp(−∫w dt) in the lower level, and ends at 4 s⁻¹."""
    steps = wait("span", w="4*t/span"), wait(0.25)
    step = last(sequence(*steps, parameters={"span": length}, coupling=1e-3))
    assert step.excited == pytest.approx(1 - math.exp(-2 * length - 1), abs=1e-4)


def test_shares_without_quotes_are_refused_as_no_table():
    badcav("init", "sr87-beat")
    result = badcav("check", "sr87-beat.toml", "--set", "pulse.into={e(9/2)=1}", status=2)
    assert "need quotes" in result.stderr


@pytest.mark.parametrize("loading", [0, 1e-9])
def test_no_atoms_arrive_in_a_trap_without_flux(loading):
    laser = BARE | {
        "cavity": {"kappa": 1e6, "coupling": 1e-3},
        "loading": {"flux": 0, "loss_rate": 1, "into": "lower"},
    }
    step = last(sequence(wait(loading, flux=1e5, w=2), wait(0.5, flux=0), laser=laser))
    assert step.excited == pytest.approx(1 - math.exp(-1), abs=1e-4)
