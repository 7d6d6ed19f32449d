import numpy as np
import pytest

from badcav_cli import analyse_noise, analyse_point, evolve, load_config, run_sweep, verify
from tests.support.commands import badcav, example, write
from tests.support.master_equation import Ensemble

PUMPED = """\
[atom]
model = "custom"
levels = [{ name = "g" }, { name = "e", upper = true }, { name = "p", energy = 60, shift_factor = "x" }]
lasing = [{ lower = "g", upper = "e" }]
drives = [{ between = ["g", "p"], rabi = "rabi" }]
jumps = [{ from = "p", to = "e", rate = 300 }, { from = "p", to = "g", rate = 100 }]
[cavity]
n_atoms = 3e5
kappa = 5e5
coupling = 50
[broadening]
delta_0 = 80
[parameters]
x = -2.5
rabi = 400
"""


@pytest.mark.parametrize(
    ("rabi", "more"),
    [(400, {}), (60, {}), (400, {"average": "binned"}), (60, {"profile": "discrete", "offsets": [-1, 0.3]})],
)
def test_states_and_roots_are_those_of_the_master_equation(rabi, more):
    config = load_config(write(PUMPED), rabi=rabi, **more)
    report, nodes = analyse_point(config), np.linspace(-6.5, 6.5, 801)
    offsets, weights = (
        (np.array(more["offsets"]), np.ones(2)) if "offsets" in more else (nodes, np.exp(-(nodes**2) / 2))
    )
    ensemble = Ensemble(config.laser(), 80 * offsets, weights / weights.sum())
    assert report.states
    for state in report.states:
        assert abs(ensemble.gain(state.shift, state.photons)) < 1e-7 * 5e5
        if state.unstable and "offsets" in more:
            assert state.roots[0].real == pytest.approx(
                ensemble.eigenvalues(state.shift, state.photons).real.max(), rel=1e-6
            )
        elif not state.unstable:
            assert state.linewidth == pytest.approx(ensemble.linewidth(state.shift, state.photons), rel=1e-4)


def test_a_factor_of_zero_is_no_factor():
    without = PUMPED.replace(', shift_factor = "x"', "").replace("x = -2.5", "")
    (bare,), (same,) = analyse_point(write(without)).states, analyse_point(write(PUMPED), x=0).states
    assert (same.photons, same.linewidth, same.ringing) == pytest.approx(
        (bare.photons, bare.linewidth, bare.ringing), rel=1e-7
    )


def test_a_run_settles_on_the_state():
    assert evolve(write(PUMPED), 1).photons[-1] == pytest.approx(
        analyse_point(write(PUMPED)).states[0].photons, rel=1e-5
    )


def test_a_slow_modulation_of_the_factor_gives_its_sensitivity():
    (state,) = analyse_point(write(PUMPED)).states
    response = analyse_noise(write(PUMPED), modulate="x", frequencies=1e-5).response
    assert response.frequency[0] == pytest.approx(state.sensitivities["x"].frequency, rel=1e-4)


@pytest.mark.slow
def test_it_works_with_a_spread_and_a_cloud():
    settings = {
        "spread.rabi.factors": [0.8, 1.1],
        "radius": 1e-5,
        "waist": 5e-5,
        "grid.n_atoms.values": [1e3, 4e5],
    }
    result = run_sweep(load_config(write(PUMPED), settings), jobs=1)
    assert (result["domain"].tolist(), verify(result, jobs=1).agreed) == ([0, 1], 2)


def test_the_caesium_cell_lases_only_at_the_speeds_that_its_pump_reaches():
    at = {"n_atoms": 1e9, "rabi": "2 MHz"}
    shifted, unshifted = (
        analyse_point(load_config(example("caesium-cell"), more, **at))
        for more in ({}, {"atom.levels.1.shift_factor": 0})
    )
    assert [1e9 / report.gain_over_loss for report in (shifted, unshifted)] == pytest.approx(
        [1.263e9, 1.519e8], rel=5e-4
    )


def test_a_drive_in_a_warm_gas_needs_a_factor():
    text = example("caesium-cell").read_text("utf-8")
    assert not badcav("check", write(text.replace('"1469.9/455.5"', "0"))).stderr
    without = write(text.replace(', shift_factor = "1469.9/455.5"', ""))
    assert "shift_factor" in badcav("check", without, status=2).stderr
