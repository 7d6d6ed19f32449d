"""Slow pumps, between whose pulses the field falls below the smallest float."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks

import badcav_cli
from tests.support.commands import DATA, arrays, badcav, json_of, sets, write

SLOW_PUMP = """\
[atom]
model = "two-level"
lifetime = "151 s"
gamma_r = "10 Hz"
[pump]
w = 0.5
[cavity]
n_atoms = 1e6
kappa = "100 kHz"
coupling = "8 Hz"
[solver]
spontaneous = false
"""
GATED = {
    "atom": {"model": "two-level", "gamma": "1 mHz"},
    "pump": {"w": "10 Hz"},
    "solver": {"spontaneous": False},
    "cavity": {"n_atoms": 1e5, "kappa": "100 kHz", "coupling": "8 Hz"},
}


def pulses(time, ln_photons):
    peaks = find_peaks(ln_photons, prominence=1)[0]
    return time[peaks], np.exp(ln_photons[peaks])


def in_logarithms(gamma, gamma_r, w, n_atoms, kappa, coupling, detuning, time):
    """ln|E|² of the Maxwell–Bloch equations, written for ln E, the dipole over E, and the inversion."""

    def equations(_, state):
        ln_field, ratio, inversion = state[0], complex(*state[1:3]), state[3]
        growth = -kappa / 2 - 1j * detuning + n_atoms * coupling / 2 * ratio
        change = coupling / 2 * inversion - ((w + gamma) / 2 + gamma_r + growth) * ratio
        emitted = 2 * coupling * ratio.real * np.exp(min(2 * ln_field, 50))  # a trial step may overshoot
        return [growth.real, change.real, change.imag, w - gamma - (w + gamma) * inversion - emitted]

    first = [np.log(1e-3), 0, 0, (w - gamma) / (w + gamma)]
    return 2 * solve_ivp(equations, time[[0, -1]], first, "LSODA", time, rtol=1e-11, atol=1e-20).y[0]


@pytest.mark.parametrize("seed", range(6))
def test_slow_pumps_follow_the_equations_in_ln_e(seed):
    random = np.random.default_rng(seed)
    w, collective = 10 ** random.uniform(-1.5, -0.5), 10 ** random.uniform(3.3, 4)
    numbers = {
        "gamma": 0.01 * w,
        "gamma_r": random.uniform(0.01, 0.05) * collective,
        "w": w,
        "n_atoms": 1e6,
        "kappa": 1e6,
        "coupling": np.sqrt(collective),
        "detuning": seed % 2 * random.uniform(0, 3e5),
    }
    trace = badcav_cli.evolve(SLOW_PUMP, 2.5 / w, asymmetry=0, tolerance=1e-9, **numbers)
    expected = in_logarithms(**numbers, time=trace.time)
    assert expected.min() < -1500
    assert len(pulses(trace.time, expected)[0]) > 1
    np.testing.assert_allclose(trace.ln_photons, expected, rtol=1e-4, atol=0.02)


def test_bare_pulses_come_when_the_equations_say():
    outcome = badcav("evolve", write(SLOW_PUMP), "-o", "a.h5", "--no-plot")
    assert "real pulses come sooner" in outcome.stdout and "Warning" not in outcome.stderr
    trace = badcav_cli.open_result("a.h5")
    assert (trace.behaviour, trace.mean_photons) == ("steady", pytest.approx(0.37997, rel=1e-3))
    assert pulses(trace.time, trace.ln_photons)[0][:3] == pytest.approx([0.01, 3.16, 5.17], abs=0.006)
    assert trace.below_spontaneous

    faster = badcav_cli.evolve(SLOW_PUMP, 1, w=2)
    time, photons = pulses(faster.time, faster.ln_photons)
    assert (time[1], photons[1]) == pytest.approx((0.805, 524), rel=2e-3)


def test_light_that_stays_bright_or_fades_for_good_is_not_marked():
    assert not badcav_cli.evolve(GATED, 1, w=150).below_spontaneous
    assert not badcav_cli.evolve(GATED, 1, w=0, from_level="upper", seed_photons=1).below_spontaneous


def test_faint_light_passes_through_a_file():
    words = ["evolve", write(SLOW_PUMP), *sets(detuning=1e5), "--no-plot", "--tolerance", 1e-9]
    badcav(*words, "--duration", 3.5, "-o", "whole.h5")
    badcav(*words, "--duration", 1.5, "-o", "first.h5")
    badcav(*words, "--duration", 2, "-o", "rest.h5", "--from-file", "first.h5")
    whole, first, rest = map(arrays, ("whole.h5", "first.h5", "rest.h5"))
    assert first["photons"][-1] == 0
    assert rest["ln_photons"][0] == first["ln_photons"][-1] < -1000
    for name in ("field_real", "field_imag"):  # so the phase is kept too
        assert rest[name][-1] == pytest.approx(whole[name][-1], rel=1e-3, abs=0)
    badcav("export", "first.h5")
    assert float(Path("first.csv").read_text().split(",")[-2]) == first["ln_photons"][-1]


def test_a_gated_laser_restarts_and_a_seed_hastens_it():
    off = badcav_cli.evolve(GATED, 100, from_file=badcav_cli.evolve(GATED, 1), w=0)
    assert off.behaviour == "dark"
    again, seeded = (badcav_cli.evolve(GATED, from_file=off, seed_photons=seed) for seed in (None, 1e-3))
    for trace in (again, seeded):
        assert (trace.behaviour, trace.mean_photons) == ("steady", pytest.approx(4.21809, rel=1e-3))
    assert seeded.photons[0] == pytest.approx(1e-3)
    assert seeded.duration < again.duration / 10


def test_a_seed_joins_the_field_of_a_state():
    trace = badcav_cli.evolve(GATED, 0.01, from_state=0, seed_photons=1)
    assert trace.photons[0] == pytest.approx((4.21809**0.5 + 1) ** 2, rel=1e-5)


def test_a_long_dark_run_decays_at_the_root_of_the_zero_field_in_few_steps():
    trace = badcav_cli.evolve(GATED, 1e5, w=1000, detuning=2e5, asymmetry=0)
    damping, inversion = (1000 + 0.002 * np.pi) / 2, (1000 - 0.002 * np.pi) / (1000 + 0.002 * np.pi)
    cavity = np.pi * 1e5 + 2e5j
    roots = np.roots([1, cavity + damping, cavity * damping - 1e5 * (8 * np.pi) ** 2 * inversion])
    assert trace.ln_photons[-1] / 2e5 == pytest.approx(roots.real.max(), rel=1e-5)
    assert len(trace.time) < 10_000


def test_an_older_trace_gets_its_logarithm_from_its_field():
    trace = badcav_cli.open_result(DATA / "evolution-v2.h5")
    np.testing.assert_allclose(np.exp(trace.ln_photons), trace.photons, rtol=1e-12)


def test_json_tells_of_the_faint_light():
    assert json_of("evolve", write(SLOW_PUMP), "--duration", 4, "--no-plot")["below_spontaneous"] is True
