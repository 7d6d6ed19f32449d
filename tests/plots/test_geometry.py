"""Where the artists end up on the page, at the width of one column and of two."""

import itertools
import re
import shutil
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread

from badcav_cli import InputError, analyse_point, load_config, plot, run_sweep
from badcav_cli.plots.layout.style import COLOURS
from badcav_cli.steady.domains import Domain
from tests.support.commands import DATA, badcav, example, run, sets, write

mpl.use("agg")
LONG = "A title that goes on for far longer than one column of any journal could hold, at $5 a word"
WIDTHS = [8.6, 17.8]


@pytest.fixture(scope="module")
def fig5b():
    settings = {"grid.w.num": 20, "grid.delta_0.num": 20, "tolerance": 0.01, "title": LONG}
    return run_sweep(load_config(example("fig5b"), settings), jobs=1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def saved(monkeypatch):
    """The figures that commands save."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: (figures.append(self), save(self, *a, **k)))
    return figures


def assert_holds(figure):
    """Titles, labels, legends and panels lie on the page and clear of one another, with no multiplier."""
    FigureCanvasAgg(figure).draw()
    parts = [*figure.legends, *figure.texts]
    for axes in figure.axes:
        parts += [text for text in (axes.title, axes.xaxis.label, axes.yaxis.label) if text.get_text()]
        parts += [axes.patch, *filter(None, [axes.get_legend()])]
        for axis in (axes.xaxis, axes.yaxis):
            assert axis.get_offset_text().get_text() == ""
            low, high = sorted(axis.get_view_interval())
            ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
            shown = {
                t.get_loc(): t.label1
                for t in reversed(ticks)
                if t.label1.get_visible() and t.label1.get_text()
            }
            parts += [label for place, label in shown.items() if low < place < high]
    boxes = [(part, part.get_window_extent().padded(-0.5)) for part in parts]
    for part, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), part
    for (part, box), (other, other_box) in itertools.combinations(boxes, 2):
        assert not box.overlaps(other_box), (part, other)


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize(
    "view", [{}, {"quantity": "linewidth"}, {"quantity": "power"}, {"at": {"delta_0": 10}}]
)
def test_a_figure_holds_at_either_width(fig5b, width, view):
    axes = plot(fig5b, width=width, **view)
    assert_holds(axes.figure)
    assert axes.figure.get_figwidth() * 2.54 == pytest.approx(width)
    assert axes.bbox.height > 0.45 * min(axes.figure.bbox.width, 5 * axes.figure.dpi)
    assert axes.get_title().replace("\n", " ").startswith(LONG.replace("$", r"\$"))


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_users_own_column_keeps_its_legend(fig5b, layout):
    figure = Figure((8.6 / 2.54, 3.4), layout=layout)
    axes = plot(fig5b, figure.add_subplot(), title=False)
    assert_holds(figure)
    assert (axes.get_title(), len(axes.get_legend().texts)) == ("", 5)


@pytest.mark.parametrize("width", [7, *WIDTHS])
def test_a_label_lies_wholly_in_its_domain_or_on_a_tag_that_points_into_it(fig5b, width):
    axes = plot(fig5b, width=width)
    axes.figure.set_dpi(200)
    (canvas := FigureCanvasAgg(axes.figure)).draw()
    labels = [(text, text.get_window_extent()) for text in axes.texts]
    for text, _ in labels:
        text.set_visible(False)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    assert sorted(text.get_text() for text, _ in labels) == ["I", "II", "III", "IV"]
    for text, box in labels:
        colour, tag = to_rgb(COLOURS[Domain[text.get_text()]]), text.get_bbox_patch()
        assert not tag or tag.get_facecolor()[:3] == colour
        for column, row in [axes.transData.transform(text.xy)] if tag else box.corners():
            assert image[int(row), int(column)] == pytest.approx(colour, abs=0.02)


@pytest.mark.parametrize("change", [{"xlim": (20, 200)}, {"xscale": "linear"}, {"ylim": (30, 1)}])
def test_labels_keep_to_their_domains_when_the_view_changes(fig5b, change):
    axes = plot(fig5b, width="full")
    axes.set(**change)
    FigureCanvasAgg(axes.figure).draw()
    shown = [text for text in axes.texts if text._check_xy() and not text.get_bbox_patch()]
    assert shown
    for text in shown:
        w, delta_0 = axes.transData.inverted().transform(np.mean(text.get_window_extent().corners(), axis=0))
        assert analyse_point(example("fig5b"), w=w, delta_0=delta_0).domain == text.get_text()


def test_a_map_takes_no_value_from_across_an_unstable_domain():
    laser = {
        "atom": {"model": "zeeman", "gamma": "43.5 mHz", "delta_z": "16 Hz"},
        "cavity": {"n_atoms": 1e5, "kappa": "80 kHz", "coupling": "8 Hz"},
        "grid": {
            name: {"start": "1 Hz", "stop": "100 Hz", "num": count, "scale": "log"}
            for name, count in (("w", 8), ("fwhm", 6))
        },
        "refine": {"tolerance": 0.03},
    }
    mesh = plot(run_sweep(laser, jobs=1), quantity="linewidth").collections[0]
    x, y = mesh.get_coordinates()[0, :, 0], mesh.get_coordinates()[:, 0, 1]
    shown = mesh.get_array()[np.searchsorted(y, 26) - 1, np.searchsorted(x, 18.8) - 1]
    (state,) = analyse_point(laser, w="18.8 Hz", fwhm="26 Hz").states
    assert 1 / 3 < shown / (state.linewidth / (2 * np.pi)) < 3


@pytest.mark.parametrize(("name", "start", "stop"), [("imbalance", 0, 0.02), ("detuning", -9000, 9000)])
def test_long_tick_labels_stay_apart(name, start, stop):
    grid = {f"grid.{name}": {"start": start, "stop": stop, "num": 3}}
    result = run_sweep(load_config(example("fig5b"), grid, w=250, delta_0=10), jobs=1)
    assert_holds(plot(result, width="column").figure)


def test_a_figure_from_python_is_saved_as_the_commands_save(fig5b):
    figure = plot(fig5b, width="column").figure
    figure.savefig("figure.png")
    figure.savefig("figure.pdf")
    assert imread("figure.png").shape[1] == int(8.6 / 2.54 * 300)
    assert b"/Type3" not in Path("figure.pdf").read_bytes()


def test_what_a_backend_sets_as_it_starts_is_kept(fig5b, monkeypatch):
    """A notebook shows figures only while `interactive` is on."""
    subplots, size = pyplot.subplots, mpl.rcParams["font.size"]
    monkeypatch.setattr(pyplot, "subplots", lambda **k: (mpl.interactive(True), subplots(**k))[1])
    with mpl.rc_context():
        plot(fig5b)
        assert (mpl.is_interactive(), mpl.rcParams["font.size"]) == (True, size)


@pytest.mark.slow
@pytest.mark.parametrize("width", [8.6, 15, 17.8])
def test_the_figures_of_commands_hold(saved, width):
    config, point = example("fig5b"), [*sets(w=250, delta_0=10), "--width", width]
    fourier = [word for hertz in (0.1, 30, 3000) for word in ("--frequency", hertz)]
    badcav("noise", config, *point, *fourier, "--modulate", "w", "--plot", "noise.pdf", "--no-title")
    badcav("point", config, *point, "--plot", "roots.svg")
    shutil.copy(DATA / "evolution-v2.h5", "trace.h5")
    badcav("plot", "trace.h5", "--width", width)
    badcav("plot", "trace.h5", "--width", width, "--quantity", "spectrum", "--no-title")
    assert len(saved) == 4
    assert saved[-1].axes[0].get_title() == ""
    for figure in saved:
        assert_holds(figure)
    assert imread("trace.png").shape[1] / 300 * 2.54 == pytest.approx(width, abs=0.01)


@pytest.mark.parametrize(
    ("width", "inches"), [("86mm", 3.386), ("3.4 in", 3.4), ("8,6", 3.386), ("FULL", 7.008)]
)
def test_widths_as_people_write_them(saved, width, inches):
    badcav("plot", DATA / "sweep-v2.h5", "--width", width, "-o", "figure.svg")
    assert saved[0].get_figwidth() == pytest.approx(inches, abs=1e-3)


def test_a_width_that_cannot_be_meant_is_refused():
    run(write())
    assert "from 7 to 60 cm" in badcav("plot", "laser.h5", "--width", "3.4", status=2).stderr
    assert "write a length" in badcav("plot", "laser.h5", "--width", "wide", status=2).stderr
    assert "Add --plot" in badcav("point", "laser.toml", "--width", "full", status=2).stderr
    with pytest.raises(InputError, match="no such colour"):
        plot("laser.h5", color="bleu")


def reading(axis):
    """The values that a reader takes from the tick labels and the axis' label, and the true ones."""
    FigureCanvasAgg(axis.axes.figure).draw()
    size = {"kHz": 1e3, "Hz": 1, "mHz": 1e-3, "$10^{3}$ s$^{-1}$": 1e3, "s$^{-1}$": 1}
    offset, unit = re.fullmatch(r"[^−]*(?:− (.*) )?\((.*)\)", axis.get_label_text(), re.DOTALL).groups()
    number, _, offset_unit = (offset or "0 Hz").partition(" ")
    numbers = np.array([float(label.get_text().replace("−", "-")) for label in axis.get_ticklabels()])
    return numbers * size[unit] + float(number) * size[offset_unit], axis.get_ticklocs()


@pytest.mark.parametrize(
    ("start", "stop", "scale", "hertz", "ending"),
    [
        (0, 4e5, "linear", True, "(kHz)"),
        (0, 4e5, "linear", False, "($10^{3}$ s$^{-1}$)"),
        ("50000 Hz", "50000.004 Hz", "linear", True, "− 50 kHz (mHz)"),
        (2e4, 9e4, "log", False, "($10^{3}$ s$^{-1}$)"),
        (200, 9000, "log", False, "(s$^{-1}$)"),
    ],
)
def test_prefixes_replace_multipliers_and_read_true(start, stop, scale, hertz, ending):
    grid = {"grid.w": {"start": start, "stop": stop, "num": 5, "scale": scale}}
    axes = plot(run_sweep(load_config(example("rb-raman"), grid, fwhm=0), jobs=1), hertz=hertz, width=8.6)
    assert axes.get_xlabel().endswith(ending)
    read, true = reading(axes.xaxis)
    assert read - true == pytest.approx(0, abs=1e-6 * np.ptp(true))
    assert_holds(axes.figure)


def test_ticks_stay_true_when_the_user_changes_the_axis():
    grid = {"grid.w": {"start": 1e3, "stop": 4e5, "num": 5}}
    result = run_sweep(load_config(example("rb-raman"), grid, fwhm=0), jobs=1)
    rescaled, renamed, zoomed = (plot(result, hertz=True) for _ in range(3))
    rescaled.set_xscale("log")
    renamed.set_xlabel("pump (Hz)")
    zoomed.set_xlim(0, 500)
    for axes in (rescaled, renamed, zoomed):
        axes.figure.canvas.draw()
        assert axes.get_xlabel().endswith("(Hz)")
    assert np.allclose(*reading(zoomed.xaxis))
    for label in ("pump (Hz)", "$w$ (kHz)"):
        renamed.set_xlabel(label)
        assert np.allclose(*reading(renamed.xaxis))
        assert renamed.xaxis.get_offset_text().get_text() == ""
    renamed.set_xlabel("pump")
    renamed.figure.canvas.draw()
    assert "10^{4}" in renamed.xaxis.get_offset_text().get_text()
