"""Each stepper against SciPy's integration of the plain `Equations.derivative`."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from badcav_cli import load_config
from badcav_cli.dynamics.start.state import Start, first_snapshot
from badcav_cli.dynamics.steppers.trace import Method, Run
from badcav_cli.media.in_time.equations import Schedule
from badcav_cli.media.in_time.model import Demand
from badcav_cli.steady.laser import Laser
from tests.media.test_toy_medium import SaturableGain

CONFIG = {
    "atom": {"model": "zeeman", "gamma": 0.3, "delta_z": 1},
    "pump": {"w": 2},
    "cavity": {"n_atoms": 400, "kappa": 20, "coupling": 1, "detuning": 3},
    "broadening": {"profile": "discrete", "offsets": [-1, 0.5], "delta_0": 1},
    "spread": {"w": {"factors": [0.5, 1.5]}},
    "probe": {"empty_photons": 0.2, "probe_detuning": 0.7},
}


def changing(time):
    return {
        "w": 2 + time,
        "n_atoms": 400 - 50 * time**2,
        "coupling": 1 + 0.2 * time,
        "kappa": 20 - 5 * time,
        "delta_0": 1 + time,
        "empty_photons": 0.2 * (1 + time) ** 2,
        "probe_detuning": 0.7 - time,
    }


def packed(density, field):
    return np.append(density, [field.real, field.imag])


@pytest.mark.parametrize("varies", [False, True])
@pytest.mark.parametrize(("step", "accuracy"), [(0.0, 1e-7), (2**-11, 1e-3)])
def test_a_stepper_follows_the_equations(varies, step, accuracy):
    config, demand = load_config(CONFIG), Demand(10.0, 6.0, 1e-9, 2.0, 0.7, step=step)
    model = config.laser().in_time()
    grid = model.grid(demand)

    def at(times):
        lasers = (config.laser(changing(time * varies)) for time in times)
        return [
            one.in_time().equations(grid, demand._replace(frame=one.cavity.probe_detuning)) for one in lasers
        ]

    def derivative(time, state):
        return packed(*exact(time).derivative(state[:-2].reshape(first.density.shape), complex(*state[-2:])))

    schedule = Schedule(at, np.array([0, 0.7, 2.0])) if varies else Schedule.constant(at([0.0])[0])
    exact = (lambda time: at([time])[0]) if varies else (lambda time: schedule.first)
    first = first_snapshot(model, Start(photons=1.0), grid, demand)
    run = Run(Method.of(schedule, demand), first)
    run.advance(2.0, 1.0, lambda _: True)
    end = run.trace().end
    expected = solve_ivp(
        derivative, (0, 2), packed(first.density, first.field), "DOP853", rtol=1e-9, atol=1e-9
    )
    np.testing.assert_allclose(
        packed(end.density, end.field), expected.y[:, -1], rtol=accuracy, atol=accuracy
    )
    assert end.probe_angle == pytest.approx(1.4 - 2 * varies)


@pytest.mark.parametrize("laser", [load_config(CONFIG).laser(), Laser.of(SaturableGain(20.0), kappa=10.0)])
def test_the_jacobian_product_is_the_slope_of_the_derivative(laser):
    model, demand, rng = laser.in_time(), Demand(10.0, 6.0, 1e-9, 2.0, 0.7), np.random.default_rng(0)
    equations = model.equations(model.grid(demand), demand)
    density, change = rng.normal(size=(2, len(equations.kinds[0].trace), equations.atoms.size))
    above, below = (
        packed(*equations.derivative(density + h * change, 3 - 2j + h * (1 + 2j))) for h in (1e-5, -1e-5)
    )
    product = packed(*equations.jacobian_product(density, 3 - 2j, change, 1 + 2j))
    np.testing.assert_allclose(product, (above - below) / 2e-5, rtol=1e-7, atol=1e-7)
