import numpy as np
import pytest
from scipy.integrate import solve_ivp

from badcav_cli.dynamics.measures.oscillations import optical_spectrum, resample
from badcav_cli.dynamics.runner import single_step as switch_on
from badcav_cli.dynamics.runner.single_step import SwitchOn
from badcav_cli.dynamics.start.state import Start
from badcav_cli.physics.built_in_atoms import two_level
from tests.support.lasers import in_cavity, lorenz, report, spin_half, two_ensembles
from tests.support.random_schemes import random_laser


def starting(laser, state=None, **start):
    return Start(state=None if state is None else report(laser).states[state], **start)


def evolve(laser, found, duration, start=None, **options):
    switch = SwitchOn(laser, found, starting(laser, **start or {}), is_spontaneous=False, **options)
    switch.for_duration(duration)
    return switch.run.trace()


def behaviour(laser, duration, start=None):
    return SwitchOn(
        laser, report(laser, noise=False), starting(laser, **start or {}), is_spontaneous=False
    ).for_duration(duration)


def test_fourth_order_against_the_papers_a4_to_a6(monkeypatch):
    laser = lorenz(28)

    def equations(_, state):
        field, dipole, inversion = state
        return [
            -10 * field + dipole / 2,
            -dipole + inversion * field / 2,
            2 * (1120 - inversion) - 2 * field * dipole,
        ]

    exact = solve_ivp(equations, (0, 1), [1, 0, 1120], "DOP853", rtol=1e-13, atol=1e-13).y[0, -1]
    errors = []
    for steps in (400, 800, 1600):
        monkeypatch.setattr(switch_on, "_FEWEST_STEPS", steps)
        errors.append(
            abs(
                evolve(laser, report(laser), 1.0, {"photons": 1.0, "asymmetry": 0.0}, tolerance=1e3).field[-1]
                - exact
            )
        )
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([4, 4], abs=0.35)


@pytest.mark.slow
def test_error_follows_the_tolerance_in_a_stiff_cavity():
    laser = spin_half(30, 20)
    ends = [
        evolve(laser, report(laser), 1.5, tolerance=tolerance).field[-1] for tolerance in (1e-7, 1e-9, 1e-11)
    ]
    assert abs(ends[1] - ends[2]) < 0.1 * abs(ends[0] - ends[2]) < 1e-3


def test_trace_and_positivity_are_kept():
    laser = spin_half(10, 26)
    final = evolve(laser, report(laser), 2.0).end.density
    lower, upper, coherence = final[:2], final[2:4], final[4:6] ** 2 + final[6:] ** 2
    np.testing.assert_allclose(final[:4].sum(axis=0), 1, atol=1e-12)
    assert final[:4].min() > 0
    assert np.all(coherence < lower * upper)
    assert coherence.max() > 1e-3


def test_a_kick_grows_as_the_rightmost_root():
    laser = spin_half(110, 100)
    found = report(laser)
    trace = evolve(laser, found, 0.9, {"asymmetry": 1e-7, "state": 0}, tolerance=1e-10)
    time, field = resample(trace, 0.4)
    kick = np.diff(np.column_stack([field.real, field.imag])[::10], axis=0)  # the phase mode drops out
    kick = kick[:, kick[-20:].std(axis=0).argmax()]
    prediction = np.linalg.lstsq(np.column_stack([kick[1:-1], kick[:-2]]), kick[2:], rcond=None)[0]
    rate = np.log(np.roots([1, *-prediction]).astype(complex)[0]) / (10 * (time[1] - time[0]))
    root = found.states[0].roots[0]
    assert (rate.real, abs(rate.imag)) == pytest.approx((root.real, root.imag), rel=2e-3)


def test_a_stable_point_settles_to_the_known_photon_number():
    verdict = behaviour(spin_half(200, 100), 1.0)
    assert (verdict.behaviour, verdict.mean_photons) == ("steady", pytest.approx(4.94252, rel=1e-5))


@pytest.mark.slow
def test_a_standing_wave_and_random_schemes_settle_on_their_state():
    candidates = [spin_half(150, 20, 40, standing_wave=True), *map(random_laser, range(40))]
    stable = [laser for laser in candidates if report(laser).domain == "I"][:6]
    assert len(stable) == 6
    for laser in stable:
        (state,) = report(laser).states
        trace = evolve(laser, report(laser), 50 / laser.medium.scales.linewidth, {"asymmetry": 0, "state": 0})
        np.testing.assert_allclose(trace.field, np.sqrt(state.photons), rtol=1e-4)


def test_the_spectrum_peaks_at_the_pulled_line_of_a_good_cavity():
    laser = in_cavity(two_level(0.25, 4.0, 2.0), n_atoms=50.0, kappa=1.0, detuning=3.0)
    found = report(laser)
    offset, density = optical_spectrum(evolve(laser, type(found)("I", "ok", "", 2, (), ()), 400.0))
    # Δc·2γ⊥/(κ + 2γ⊥).
    assert offset[density.argmax()] == pytest.approx(3 * 4.25 / 5.25 / (2 * np.pi), abs=3e-3)
    assert np.trapezoid(density, offset) == pytest.approx(found.states[0].photons, rel=1e-3)


@pytest.mark.parametrize(
    ("w", "delta_0", "duration", "hertz"),
    [(10, 5, 5, 17.55), (12, 5, 10, 18.5), (15, 5, 20, 20.2)],
)
def test_regular_pulses(w, delta_0, duration, hertz):
    verdict = behaviour(spin_half(w, delta_0), duration)
    assert (verdict.behaviour, verdict.pulsation_hz) == ("periodic", pytest.approx(hertz, abs=0.12))


@pytest.mark.slow
@pytest.mark.parametrize(("w", "delta_0"), [(30, 50), (10, 26), (5, 5)])
def test_irregular_pulses(w, delta_0):
    assert behaviour(spin_half(w, delta_0), 20).behaviour == "chaotic"


def test_an_unstable_symmetric_orbit_is_not_called_periodic():
    """Its pulses, near 19 Hz, repeat exactly for five seconds before they give way."""
    verdict = behaviour(spin_half(100, 100), 5)
    assert (verdict.behaviour, verdict.pulsation_hz) == ("undecided", pytest.approx(19, abs=0.3))


@pytest.mark.slow
@pytest.mark.parametrize(("r", "exponent"), [(28, 0.819), (40, 1.028)])
def test_lorenz_exponent(r, exponent):
    verdict = behaviour(lorenz(r), 2000)
    assert (verdict.behaviour, verdict.lyapunov) == ("chaotic", pytest.approx(exponent, rel=0.03))


@pytest.mark.slow
def test_two_ensembles_are_periodic_quasiperiodic_and_chaotic():
    verdicts = [behaviour(two_ensembles(0.055, d), 1e5 if d == 0.1 else 2e4) for d in (0.44, 0.115, 0.1)]
    assert [verdict.behaviour for verdict in verdicts] == ["periodic", "quasiperiodic", "chaotic"]
    assert verdicts[2].lyapunov == pytest.approx(0.0045, abs=0.001)


def test_below_threshold_is_dark():
    assert behaviour(spin_half(600, 5), 1).behaviour == "dark"


@pytest.mark.parametrize(
    ("laser", "duration", "start"),
    [
        (spin_half(10, 5), 0.1, {}),  # a few pulses
        (spin_half(110, 100), 0.1, {"asymmetry": 0, "state": 0}),  # still resting on an unstable state
        (lorenz(21), 60, {"asymmetry": 0.05, "state": 0}),  # ringing down, slowly
        (spin_half(477, 10), 0.01, {}),  # the seed has not grown yet
    ],
)
def test_a_short_run_is_undecided(laser, duration, start):
    verdict = behaviour(laser, duration, start=start)
    assert verdict.behaviour == "undecided"
    assert verdict.suggested_duration > duration
