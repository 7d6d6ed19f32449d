"""A shift that is typed into `frequency` moves the line, while the cavity and the probe stay."""

import contextlib
import math

import numpy as np
import pytest

from badcav_cli import InputError, analyse_noise, analyse_point, load_config
from tests.support.commands import badcav, example, sets, write

TURN, LINE = 2 * math.pi, 518.295836590863e12
CLOCK = """
[parameters]
x = 300
[atom]
model = "two-level"
lifetime = "21 s"
frequency = "518.295836590863 THz + 0.5 Hz * n_atoms/1e5 * x/300"
[pump]
w = "15 Hz"
[cavity]
n_atoms = 1e5
kappa = "80 kHz"
coupling = "8 Hz"
"""
WIDTH, KAPPA = TURN * 15 + 1 / 21, TURN * 8e4
PULLING = WIDTH / (WIDTH + KAPPA)  # of a homogeneous two-level laser


def test_the_atom_number_enters_the_budget_through_the_line():
    config = load_config(CLOCK, {"fluctuations.n_atoms.flicker": "0.01*n_atoms"})
    state, expected = analyse_point(config).states[0], (1 - PULLING) * 5e-3 / LINE
    assert state.sensitivities["n_atoms"].frequency == pytest.approx((1 - PULLING) * TURN * 5e-6, 1e-9, 0)
    assert state.allan_total == pytest.approx(math.hypot(state.allan, expected), 1e-6, 0)
    assert state.sensitivities["frequency"].power == pytest.approx(state.power / (TURN * LINE), 1e-5, 0)
    assert state.warnings == ()
    source = analyse_noise(config).sources["n_atoms"]
    assert (source.allan_deviation[-1], source.second_order) == (pytest.approx(expected, 1e-3, 0), False)


@pytest.mark.parametrize(
    ("shift", "slope"),
    [
        ("-1.3 Hz*(x/300)^4", -1.3 * 4 / 300),
        ("1 uHz*sqrt(x)*log(x)", 1e-6 * (math.log(300) / 2 + 1) / math.sqrt(300)),
        ("1 Hz*exp(sin(x))/abs(-x)", math.exp(math.sin(300)) * (math.cos(300) / 300 - 1 / 300**2)),
    ],
)
def test_shifts_below_the_rounding_of_the_line_have_their_slopes(shift, slope):
    state = analyse_point(load_config(CLOCK, frequency=f"518 THz + {shift}")).states[0]
    assert state.sensitivities["x"].frequency == pytest.approx((1 - PULLING) * TURN * slope, 1e-9, 0)
    assert state.sensitivities["x"].photons == 0


def test_a_moving_line_detunes_the_cavity():
    slopes = analyse_point(load_config(CLOCK, detuning=1e5)).states[0].sensitivities
    assert slopes["frequency"].frequency == pytest.approx(1 - PULLING, 1e-9, 0)
    assert slopes["x"].photons == pytest.approx(-slopes["detuning"].photons * TURN * 0.5 / 300, 1e-6, 0)


@pytest.mark.parametrize(
    ("base", "settings"),
    [(CLOCK, {"detuning": 1e5}), (example("locking"), {"empty_photons": 1, "probe_detuning": 0.1})],
    ids=["free", "locked"],
)
def test_a_parameter_of_the_line_is_as_noisy_as_the_line_itself(base, settings):
    shifted = {"parameters.x": 0, "frequency": "518 THz + 2*x"}
    noisy = {"fluctuations.x.white": 1, "fluctuations.frequency.white": 2}
    sources = analyse_noise(load_config(base, settings | shifted | noisy)).sources
    for name in ("frequency_noise", "intensity_noise", "allan_deviation"):
        ours, theirs = (getattr(sources[source], name) for source in ("x", "frequency"))
        assert np.all(theirs > 0)
        assert ours == pytest.approx(theirs, 1e-3, 0), name


@pytest.mark.parametrize(
    ("settings", "is_idle"),
    [
        ({"grid.x.values": [0, 300]}, True),
        ({"grid.length.values": ["5 cm", "50.00001 mm"], "finesse": 4e4}, True),
        ({"grid.length.values": ["5 cm", "6 cm"], "finesse": 4e4}, False),
        ({"grid.n_atoms.values": [1e5, 2e5], "grid.w.values": [10, 20]}, False),
    ],
)
def test_an_axis_that_was_meant_to_tune_names_the_key_that_does(settings, is_idle):
    with pytest.raises(InputError, match="sweep `detuning`") if is_idle else contextlib.nullcontext():
        assert load_config(CLOCK, settings).axes


@pytest.mark.parametrize(("lowest", "is_hidden"), [(0, True), (1e3, False)])
def test_run_warns_if_symmetry_hides_a_source_at_its_best_point(lowest, is_hidden):
    noisy = sets(grid__detuning__values=[2e4, lowest], fluctuations__w__flicker=1)
    assert (
        "w moves the frequency only at second order"
        in badcav("run", write(CLOCK), *noisy, "-j1", "--no-plot").stderr
    ) == is_hidden


@pytest.mark.parametrize("kind", ["white", "flicker"])
def test_only_white_noise_gets_advice_about_white_noise(kind):
    noise = analyse_noise(load_config(CLOCK, {f"fluctuations.n_atoms.{kind}": 6e3}))
    assert "rms, most of all through n_atoms" in noise.warnings[-1]
    assert ("`white`" in noise.warnings[-1]) == (kind == "white")
