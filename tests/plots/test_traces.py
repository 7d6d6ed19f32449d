"""Figures of a run in time: one step, a logarithmic axis, units, and the thinning of long curves."""

import contextlib
import functools
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from badcav_cli import InputError, evolve, load_config, plot, run_sweep
from badcav_cli.plots.in_time import pulse, timing_diagram
from badcav_cli.plots.in_time.populations import envelope
from badcav_cli.plots.layout.style import figure_file
from tests.support.commands import SMALL, badcav, example, write

PROBED = """\
[atom]
model = "zeeman"
gamma = "1 mHz"
frequency = "429 THz"
delta_z = "1 kHz * bias/(1 G)"
[parameters]
bias = "50 mG"
power_in = "3 nW"
[cavity]
n_atoms = 1e5
kappa = "160 kHz"
coupling = 30
[probe]
probe_power = 0
[sequence]
start = "lower"
steps = [
  { name = "probe", duration = "0.1 ms", set = { probe_power = "power_in" } },
  { name = "ramp", duration = "0.1 ms", set = { probe_power = 0, bias = { to = "5 mG" } } },
  { name = "load", prepare = "upper" },
  { name = "readout", duration = "0.3 s" },
]
"""


@functools.cache
def probed():
    return evolve(PROBED)


@pytest.fixture
def figures(monkeypatch):
    """The figures that the command has saved."""
    saved = []

    @contextlib.contextmanager
    def keeping(*arguments):
        with figure_file(*arguments) as figure:
            yield figure
        saved.append(figure)

    for module in (timing_diagram, pulse):
        monkeypatch.setattr(module, "figure_file", keeping)
    return saved


def test_thinning_keeps_each_extreme_at_its_own_time():
    time = np.linspace(0, 10, 100_001)
    light = np.sin(2 * np.pi * time + 0.3) * (1 + time)
    x, y = envelope(time, light, 200)
    rows = np.searchsorted(time, x)
    assert len(x) <= 200 and np.all(np.diff(x) > 0) and np.array_equal(y, light[rows])
    assert {0, 100_000, *np.flatnonzero(np.diff(np.sign(np.diff(light)))) + 1} <= {*rows}


def test_a_timing_diagram_has_the_typed_units_and_shows_a_pulse_beside_a_probe(figures):
    badcav("evolve", write(PROBED), "-o", "a.h5")
    power, field, light, _ = figures[-1].axes
    assert power.get_ylabel().endswith("(nW)") and field.get_ylabel() == "bias (mG)"
    assert field.lines[0].get_ydata()[[0, -1]] == pytest.approx([50, 5])
    peak = probed().steps[-1].peak_photons
    assert peak < 0.01 * probed().photons.max()
    assert light.transAxes.inverted().transform(light.transData.transform((0, peak)))[1] > 0.5
    badcav("plot", "a.h5", "--at", "step=readout")
    light, _ = figures[-1].axes
    assert light.get_xlim() == pytest.approx((2e-4, 0.3002)) and light.get_yscale() == "linear"
    assert light.get_ylim() == pytest.approx((0, 1.08 * peak), rel=0.01)
    badcav("plot", "a.h5", "--at", "step=1", "--log")
    field, light, _ = figures[-1].axes
    assert (
        field.lines[0].get_ydata()[[0, -1]] == pytest.approx([50, 5], rel=1e-3)
        and light.get_yscale() == "log"
    )
    assert Path("a-step=readout.png").exists() and Path("a-step=1-log.png").exists()


def test_a_pulse_and_a_plain_sequence_are_linear_unless_asked(figures):
    badcav("evolve", example("ramsey"), "--set", "offset=0", "-o", "a.h5")
    assert figures[-1].axes[0].get_yscale() == "linear"
    evolve(example("sr87-pulse"), output="b.h5", n_atoms=1e6, fwhm=0, mode="uniform")
    for options, scale in (((), "linear"), (("--log",), "log")):
        badcav("plot", "b.h5", *options)
        assert figures[-1].axes[0].get_yscale() == scale


@pytest.mark.parametrize("quantity", ["photons", "power"])
def test_python_draws_one_step_on_a_logarithmic_axis(quantity):
    trace, step = probed(), probed().steps[-1]
    axes = plot(trace, Figure().add_subplot(), quantity=quantity, at={"step": "readout"}, log=True)
    peak = step.peak_photons * (trace.power_per_photon if quantity == "power" else 1)
    assert axes.lines[0].get_ydata().max() == pytest.approx(peak, rel=0.01, abs=0)
    assert axes.get_xlim() == (step.start, step.end) and axes.get_yscale() == "log"
    assert axes.get_ylim()[0] < 1e-4 * peak < peak < axes.get_ylim()[1] and "step readout" in axes.get_title()


def test_a_logarithmic_curve_joins_a_linear_one():
    axes = plot(probed(), Figure().add_subplot(), at={"step": "probe"})
    plot(probed(), axes, at={"step": "readout"}, log=True)
    low, high = axes.get_ylim()
    assert 0 < low < probed().steps[-1].peak_photons < probed().photons.max() < high


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"at": {"step": "redout"}},
            "not a step. Give its place from 0 to 3, or its name. Did you mean readout",
        ),
        ({"at": {"step": 4}}, "not a step"),
        ({"at": {"step": "load"}}, "step load takes no time"),
        ({"at": {"w": 1}}, "takes only its `step`"),
        ({"quantity": "populations", "log": True}, "is for the light"),
    ],
)
def test_what_cannot_be_drawn_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        plot(probed(), Figure().add_subplot(), **options)


def test_a_step_needs_a_sequence_and_log_a_trace():
    evolve(example("lorenz-haken"), 1, "a.h5", sigma=3, r=5)
    assert "this trace has no steps" in badcav("plot", "a.h5", "--at", "step=0", status=2).output
    run_sweep(load_config(SMALL), "b.h5", jobs=1)
    assert "--log is for the light of a trace" in badcav("plot", "b.h5", "--log", status=2).output
