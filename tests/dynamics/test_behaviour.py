"""A name must agree with the state's roots and with the trend of the pulses."""

import numpy as np
import pytest

import badcav_cli
from badcav_cli.dynamics.measures.oscillations import Pulses

LORENZ = {
    "atom": {"model": "two-level", "gamma": 0},
    "pump": {"w": 2},
    "cavity": {"kappa": 20, "coupling": 1, "n_atoms": "40 * r"},
    "parameters": {"r": 21.45},  # σ = 10 and b = 2, so the state loses its stability at r = 150/7
}
Q_SWITCHED = """
[atom]
model = "custom"
levels = [{ name = "g1" }, { name = "e1", upper = true }, { name = "g2" }, { name = "e2", upper = true }]
lasing = [{ lower = "g1", upper = "e1" }, { lower = "g2", upper = "e2" }]
jumps = [
  { from = "g1", to = "e1", rate = 0.3 },
  { from = "e1", to = "e1", rate = 200 },
  { from = "e2", to = "g2", rate = 100 },
  { from = "g1", to = "g2", rate = 1e-3 },
  { from = "e1", to = "g2", rate = 1e-3 },
  { from = "g2", to = "g1", rate = 9e-3 },
  { from = "e2", to = "g1", rate = 9e-3 },
]
[cavity]
n_atoms = 1e5
kappa = 5e5
coupling = 50
"""


@pytest.mark.parametrize("r", [21.45, 21.429, 21.428, 21.4])
@pytest.mark.parametrize(("duration", "asymmetry"), [(20, 1e-3), (150, 1e-3), (30, 0.05)])
def test_a_slowly_growing_or_dying_wobble_has_no_name(r, duration, asymmetry):
    trace = badcav_cli.evolve(LORENZ, duration, from_state=0, asymmetry=asymmetry, r=r)
    assert trace.behaviour in ("undecided", "steady" if r < 150 / 7 else "undecided")


@pytest.mark.slow
def test_a_slowly_growing_wobble_is_followed_to_its_end():
    assert badcav_cli.evolve(LORENZ, from_state=0).behaviour in ("chaotic", "undecided")


@pytest.mark.parametrize("duration", [None, 100, 333])
def test_narrow_pulses_give_their_own_rate_and_mean(duration):
    trace = badcav_cli.evolve(Q_SWITCHED, duration, spontaneous=False)
    assert trace.behaviour == "periodic"
    assert (trace.pulsation_hz, trace.period) == pytest.approx((0.2843, 3.518), rel=1e-3)
    last = trace.time > trace.time[-1] - 10 * trace.period
    mean = np.trapezoid(trace.photons[last], trace.time[last]) / (10 * trace.period)
    assert trace.mean_photons == pytest.approx(mean, rel=0.01)
    assert np.trapezoid(trace.spectrum, trace.offset) == pytest.approx(mean, rel=0.02)


def test_the_ringing_after_a_pulse_does_not_count_towards_the_rate():
    time = np.add.outer(np.arange(20.0), [0, 0.02, 0.04]).ravel()
    assert Pulses(time, np.ones(60)).rate == pytest.approx(1)
