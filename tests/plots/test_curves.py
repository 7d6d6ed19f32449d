import numpy as np
import pytest
from matplotlib.figure import Figure

from badcav_cli import InputError, load_config, plot, run_sweep
from badcav_cli.plots.layout.style import BLUE
from tests.support.commands import badcav, write

RAMAN = """\
[atom]
model = "custom"
gamma = 60
frequency = "795 nm"
levels = [{name="g"}, {name="e", upper=true}, {name="i"}]
lasing = [{lower="g", upper="e"}]
jumps = [{from="e", to="g", rate="gamma"}, {from="g", to="i", rate="w"}, {from="i", to="e", rate="0.7*w"}]
[cavity]
n_atoms = 1e6
kappa = "11.1 MHz"
coupling = "sqrt(7.7e-3*kappa*gamma)"
[grid]
w = {start=30, stop=6e5, num=30, scale="log"}
"""
ENSEMBLES = """\
[atom]
model = "two-level"
gamma = 60
[cavity]
n_atoms = 1.2e6
kappa = "12 MHz"
coupling = "sqrt(5e-3*kappa*gamma)"
[broadening]
profile = "discrete"
offsets = [-0.5, 0.5]
delta_0 = "d"
[grid]
d = {start=0, stop="80 kHz", num=41}
w = {values=["15 kHz", "20 kHz"]}
"""
WATTS = {"output power $P$ (nW)": 1e-9, "output power $P$ (pW)": 1e-12}
MAP = {"grid.n_atoms": {"values": [1e5, 1e6]}}


def sweep(settings=None, text=RAMAN, **parameters):
    return run_sweep(load_config(write(text), settings, **parameters), jobs=1)


def new_axes():
    return Figure().add_subplot()


def legend(axes):
    entries = axes.get_legend()
    return {text.get_text(): line for text, line in zip(entries.texts, entries.legend_handles, strict=True)}


def peak(lines):
    return max(np.nanmax(line.get_ydata()) for line in lines)


@pytest.mark.parametrize("order", [(1e6, 1e5), (1e5, 1e6), (1, 1e5, 1e6), (1e6, 1, 1e5)])
def test_overlaid_sweeps_share_a_scale_and_are_told_apart(order):
    axes, results = new_axes(), {n: sweep(n_atoms=n) for n in order}
    for result in results.values():
        plot(result, axes)
    for n in (1e5, 1e6):
        colour = legend(axes)[f"n_atoms = {n:g}"].get_color()
        top = peak(line for line in axes.lines if line.get_color() == colour)
        assert top * WATTS[axes.get_ylabel()] / np.nanmax(results[n]["power"]) == pytest.approx(1)
    assert peak(axes.lines) < axes.get_ylim()[1] < 1.3 * peak(axes.lines)
    assert (axes.get_title(), len(axes.patches), len(axes.texts)) == ("", 0, 0)


def test_a_sweep_alone_keeps_its_own_unit_even_on_cleared_axes():
    axes = plot(sweep(n_atoms=1e5), new_axes())
    axes.clear()
    plot(sweep(), axes)
    assert (WATTS[axes.get_ylabel()], peak(axes.lines)) == (1e-9, pytest.approx(8.4, rel=0.03))
    assert "I: one state, stable" in legend(axes)


def test_panels_that_share_y_share_its_unit():
    left, right = Figure().subplots(1, 2, sharey=True)
    plot(sweep(n_atoms=1e5), left)
    plot(sweep(), right)
    assert left.get_ylabel() == right.get_ylabel()
    assert peak(right.lines) == pytest.approx(8400, rel=0.03)
    assert peak(right.lines) < left.get_ylim()[1]


@pytest.mark.parametrize("hertz", [False, True])
def test_the_first_sweep_decides_on_hertz_and_the_limits_take_in_both(hertz, caplog):
    axes, factor = plot(sweep(), new_axes(), hertz=hertz, label="$1"), 2 * np.pi if hertz else 1
    plot(sweep({"grid.w.start": 1e3, "grid.w.stop": 1e6}), axes, hertz=not hertz)
    assert np.multiply(axes.get_xlim(), factor) == pytest.approx([30, 1e6])
    assert axes.lines[-1].get_xdata()[0] * factor == pytest.approx(1e3)
    assert axes.get_xlabel().endswith("(Hz)") == hertz
    assert "already in" in caplog.text
    assert list(legend(axes))[:2] == [r"\$1", "sweep 2"]


@pytest.mark.parametrize(("first", "second"), [("power", "photons"), ("shift", "delta")])
def test_a_second_quantity_gets_a_true_scale_of_its_own(first, second):
    result = sweep(detuning=1e4)
    axes, alone = plot(result, new_axes(), quantity=first), plot(result, new_axes(), quantity=second)
    before = axes.get_ylabel(), axes.get_ylim(), len(axes.lines)
    layer = plot(result, axes, quantity=second)
    assert (axes.get_ylabel(), axes.get_ylim(), len(axes.lines)) == before
    assert (layer.get_ylabel(), layer.get_ylim()) == (alone.get_ylabel(), alone.get_ylim())
    np.testing.assert_equal(layer.lines[0].get_xydata(), alone.lines[0].get_xydata())
    assert layer.get_shared_x_axes().joined(axes, layer)
    assert list(legend(axes))[:2] == [first, second]
    assert layer.lines[0].get_color() != axes.lines[0].get_color()
    assert plot(result, layer, quantity=first) is axes
    assert plot(result, axes, quantity=second) is layer


def test_curves_over_another_parameter_or_over_a_map_get_scales_of_their_own():
    result, plane = sweep(), sweep(MAP)
    axes = plot(result, new_axes())
    limits = axes.get_xlim()
    layer = plot(plane, axes, at={"w": 1e4})
    assert axes.get_xlim() == limits
    assert layer.get_xlabel() == plot(plane, new_axes(), at={"w": 1e4}).get_xlabel() != axes.get_xlabel()
    assert plot(plane, axes) is axes  # a diagram hides them all
    assert not axes.lines and not axes.child_axes
    limits = axes.get_ylim()
    assert plot(result, axes) is not axes
    assert axes.get_ylim() == limits


def test_a_diagram_or_a_map_replaces_the_one_that_it_would_hide():
    plane, axes, fresh = sweep(MAP), new_axes(), new_axes()
    (own,) = axes.plot([1e3], [5e5], "o")
    for quantity in ("domain", "power", "linewidth", "domain"):
        plot(plane, axes, quantity=quantity)
    plot(plane, fresh)
    assert axes.figure.axes == [axes]
    assert own in axes.lines and len(axes.get_children()) == len(fresh.get_children()) + 1


def test_an_own_axis_of_another_dimension_does_not_join(caplog):
    def along(splitting, start, stop):
        grid = {"grid.x": {"start": start, "stop": stop, "num": 3}}
        return sweep(grid | {"detuning": splitting}, w=1e4)

    axes = plot(along("100 Hz/G * x", "1 G", "2 G"), new_axes())
    assert plot(along("x", "1 Hz", "2 Hz"), axes).get_xlim() == pytest.approx((1, 2))
    plot(along("5 * x", 1e-4, 3e-4), axes)
    assert "x has no unit, so it is taken to be in T" in caplog.text
    assert axes.get_xlim() == pytest.approx((1, 3))


def test_panels_that_share_an_axis_keep_each_others_range():
    left, right = Figure().subplots(1, 2, sharex=True)
    plot(sweep({"grid.w.start": 1e4}), left)
    plot(sweep({"grid.w.stop": 2e4}), right)
    assert left.get_xlim() == pytest.approx((30, 6e5))


def test_a_users_own_legend_has_their_labels():
    axes = plot(sweep(), new_axes(), label="model", legend=False)
    assert [text.get_text() for text in axes.legend().texts] == ["model"]


@pytest.mark.parametrize("quantity", ["shift", "delta", "growth_rate", "mode_frequency", "photons"])
def test_every_rate_is_in_hertz_on_curves_and_colour_bars(quantity):
    result = sweep({"grid.d.num": 6}, ENSEMBLES, modes=True)
    factor = 1 if quantity == "photons" else 2 * np.pi
    curves = plot(result, new_axes(), quantity=quantity, at={"w": "15 kHz"}, hertz=True)
    drawn = np.concatenate([line.get_ydata() for line in curves.lines])
    assert np.nanmax(drawn) * factor == pytest.approx(np.nanmax(result[quantity][:, 0]))
    plain, hertz = (
        plot(result, new_axes(), quantity=quantity, hertz=h).collections[0] for h in (False, True)
    )
    assert hertz.get_array().compressed() * factor == pytest.approx(plain.get_array().compressed())
    for label in (curves.get_ylabel(), hertz.colorbar.ax.get_ylabel()):
        assert label.endswith("Hz)") == (quantity != "photons")


def test_a_pitchfork_is_drawn_to_both_arms():
    axes = plot(sweep(text=ENSEMBLES), new_axes(), quantity="shift", at={"w": "15 kHz"}, hertz=True)
    steps = [
        step for line in axes.lines for step in zip(line.get_xydata(), line.get_xydata()[1:], strict=False)
    ]
    (stem, down), (same, up) = sorted(
        ((a, b) for a, b in steps if (a[1] == 0) != (b[1] == 0)), key=lambda step: step[1][1]
    )
    assert stem == pytest.approx(same)
    assert down == pytest.approx(up * [1, -1])
    assert all(a[1] * b[1] >= 0 for a, b in steps)
    assert 35e3 < peak(axes.lines) < 40e3  # just short of each ensemble's own line


@pytest.mark.parametrize("grid", [{}, MAP])
@pytest.mark.parametrize(
    ("settings", "quantity", "reason"),
    [
        ({"modes": True}, "mode_frequency", "every state is stable"),
        ({"coupling": 1}, "shift", "nothing lases"),
    ],
)
def test_a_quantity_with_nothing_to_show_says_why(grid, settings, quantity, reason, tmp_path):
    result = run_sweep(load_config(write(RAMAN), grid | settings), "laser.h5", jobs=1)
    assert reason in badcav("plot", "laser.h5", "--quantity", quantity, status=2).stderr
    assert not list(tmp_path.glob("*.png"))
    axes = plot(result, new_axes(), quantity=quantity)
    assert reason in " ".join(axes.texts[-1].get_text().split())
    assert axes.figure.axes == [axes]  # no colour bar


def test_a_run_without_light_still_draws_its_figure(tmp_path):
    badcav("run", write(RAMAN), "--set", "n_atoms=1", "-j1")
    assert (tmp_path / "laser.png").read_bytes().startswith(b"\x89PNG")
    assert "nothing lases" in plot("laser.h5", new_axes()).texts[-1].get_text()


def test_a_colour_and_a_label_are_kept_and_no_other_sweep_takes_that_colour():
    axes = plot(sweep(), new_axes(), color=BLUE, label="ours")
    assert {line.get_color() for line in axes.lines} == {legend(axes)["ours"].get_color()} == {BLUE}
    own = len(axes.lines)
    plot(sweep(n_atoms=1e5), axes)
    assert [line.get_color() == BLUE for line in axes.lines] == [k < own for k in range(len(axes.lines))]


def test_the_boundaries_of_another_result_lie_over_a_diagram():
    axes = plot(sweep(MAP), new_axes())
    plot(sweep(MAP, kappa="5 MHz"), axes, color="red", label="narrower")
    assert tuple(axes.collections[-1].get_color()[0]) == (1, 0, 0, 1)
    assert list(legend(axes)) == ["no lasing", "I: one state, stable", "narrower"]
    with pytest.raises(InputError, match="only the boundaries"):
        plot(sweep(MAP), new_axes(), quantity="power", color="red")


def test_a_slice_is_not_called_unset():
    axes = plot(sweep({"grid.gamma_r": {"values": [5, 50]}}), new_axes(), at={"gamma_r": 50})
    plot(sweep(gamma_r=500), axes)
    assert [text.get_text() for text in axes.get_legend().texts][:2] == [
        r"$\gamma_R$ = 50 s$^{-1}$",
        "gamma_r = 500",
    ]
