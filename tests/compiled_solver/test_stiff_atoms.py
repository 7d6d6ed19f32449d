"""Millihertz lines beside gigahertz detunings."""

import numpy as np
import pytest

from badcav_cli import analyse_point, load_config, open_result
from badcav_cli.dynamics.runner.single_step import SwitchOn
from tests.support.commands import badcav, json_of, run, sets, write

REPUMPED = """
[atom]
model = "custom"
gamma = "1/150"
levels = [
  { name = "1S0" }, { name = "3P0", upper = true }, { name = "3P1", energy = "d689" },
  { name = "3S1", energy = "d689 + d688" }, { name = "3P2", energy = "d689 + d688 - d707" },
]
lasing = [{ lower = "1S0", upper = "3P0" }]
drives = [
  { between = ["1S0", "3P1"], rabi = "r689" }, { between = ["3P1", "3S1"], rabi = "20 MHz" },
  { between = ["3P2", "3S1"], rabi = "20 MHz" },
]
jumps = [
  { from = "3P0", to = "1S0", rate = "gamma" }, { from = "3P1", to = "1S0", rate = "7.5 kHz" },
  { from = "3S1", to = "3P0", rate = 8.9e6 }, { from = "3S1", to = "3P1", rate = 2.7e7 },
  { from = "3S1", to = "3P2", rate = 4.2e7 },
]
[parameters]
d689 = "-10 MHz"
d688 = "2 GHz"
d707 = "5 MHz"
[cavity]
n_atoms = 2e5
kappa = "160 kHz"
coupling = "7.4 Hz"
[grid]
r689 = { start = "10 kHz", stop = "3 MHz", num = 15, scale = "log" }
"""

FAST_PUMP_LEVEL = """
[atom]
model = "custom"
gamma = "1/150"
levels = [{ name = "g" }, { name = "e", upper = true }, { name = "p", energy = "d" }]
lasing = [{ lower = "g", upper = "e" }]
drives = [{ between = ["g", "p"], rabi = "0.0005*d" }]
jumps = [{ from = "e", to = "g", rate = "gamma" }, { from = "p", to = "e", rate = 4e7 }]
[parameters]
d = "5 MHz"
[broadening]
delta_0 = "1 Hz"
[cavity]
n_atoms = 2e5
kappa = "160 kHz"
coupling = "7.4 Hz"
"""


@pytest.mark.parametrize(
    ("r689", "shift", "photons"),
    [("250 kHz", -9766.80294309, 0.00692134359656), ("1 MHz", -155890.550829, 0.0843227970085)],
)
def test_states_match_the_master_equation_in_fifty_digits(r689, shift, photons):
    (state,) = analyse_point(write(REPUMPED), r689=r689).states
    assert (state.shift, state.photons) == pytest.approx((shift, photons), rel=2e-8)


def test_the_whole_sweep_is_solved():
    run(write(REPUMPED))
    assert open_result("laser.h5").counts() == {"none": 7, "I": 8}


def test_only_the_points_past_all_precision_are_unknown_and_both_rates_are_named():
    text = run(write(REPUMPED), *sets(gamma=1e-14, grid__r689='{values=[1e-2, "1 MHz"]}'), status=1).stdout
    assert open_result("laser.h5")["domain"].tolist() == [-1, 1]
    assert "its damping (" in text
    assert "fastest rate or detuning (1.3e+10 s⁻¹)" in text


def test_rival_traps_at_one_point_do_not_stop_a_sweep():
    text = run(write(), *sets(w=200, delta_0=10, grid__gamma="{values=[0, 0.3]}"), status=1).stdout
    assert open_result("laser.h5")["domain"].tolist() == [-1, 1]
    assert "no jump leads out" in text


def test_a_fast_pump_level_does_not_limit_the_duration():
    found = json_of("evolve", write(FAST_PUMP_LEVEL), "--duration", 10, "--no-plot")
    assert 0.1 < found["mean_photons"] < 0.25  # N·w/2κ is 0.38, and the steady state has 0.148


@pytest.mark.parametrize(
    "values", [{"w": 10, "delta_0": 5}, {"w": 0.7, "delta_0": 120, "f_lower": 4.5, "f_upper": 4.5}]
)
def test_the_durations_that_a_message_names_are_accepted(values):
    message = badcav("evolve", write(), *sets(**values), "--duration", 1e20, status=2).stderr.split()
    config = load_config("laser.toml", values)
    report = analyse_point(config)
    for duration in np.array([message[-4], message[-2]], float):
        SwitchOn(config.laser(), report).check_duration(duration)
    with pytest.raises(ValueError, match="limits"):
        SwitchOn(config.laser(), report).check_duration(1.1 * float(message[-2]))


def test_rounding_in_a_stiff_atom_is_no_sensitivity():
    """Pumping through a short-lived level treats both lines alike, so no rate can move the frequency."""
    levels = "".join(
        f'{{name="g{m}"}}, {{name="e{m}", upper=true, energy={m}1}}, {{name="p{m}"}},' for m in "-+"
    )
    jumps = "".join(
        f'{{from="g{a}", to="p{b}", rate="w/2"}}, {{from="p{a}", to="e{b}", rate="fast/{3 + (a == b)}"}},'
        f'{{from="e{a}", to="g{b}", rate="gamma/2"}},'
        for a in "-+"
        for b in "-+"
    )
    text = f"""[atom]
        model = "custom"
        gamma = 0.007
        levels = [{levels}]
        lasing = [{{lower="g-", upper="e-"}}, {{lower="g+", upper="e+"}}]
        jumps = [{jumps}]
        [parameters]
        fast = 7.8e7
        [pump]
        w = 100
        [cavity]
        n_atoms = 1e5
        kappa = 5e5
        coupling = 50"""
    slopes = analyse_point(write(text)).states[0].sensitivities
    assert [slopes[name].frequency for name in ("w", "fast", "gamma", "n_atoms")] == [0] * 4
    assert 0 < slopes["w"].frequency_error < 1e-7
    assert "Each 0 Hz is zero within" in badcav("point", "laser.toml").stdout
