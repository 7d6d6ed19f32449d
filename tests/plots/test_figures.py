from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from badcav_cli import load_config, open_result, plot, run_sweep
from badcav_cli.plots.layout.style import COLOURS
from badcav_cli.plots.studies.design import _draw_contours
from badcav_cli.steady.domains import Domain
from tests.support.commands import badcav, run, sets, write


def drawn(settings, **options):
    axes = Figure().add_subplot()
    return plot(run_sweep(load_config(write(), settings), jobs=1), axes, **options)


@pytest.mark.parametrize("refine", [{}, {"tolerance": 0.01}])
def test_domains_are_drawn_and_labelled_where_they_are(refine):
    axes = drawn(
        {"grid.delta_0": {"start": 400, "stop": 0.1, "num": 30, "scale": "log"}, "grid.w.num": 30, **refine}
    )
    assert sorted(text.get_text() for text in axes.texts) == ["I", "II", "III", "IV"]
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "pump rate $w$ (s$^{-1}$)")
    for text in list(axes.texts):
        text.remove()
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    for label, place in {
        "none": (0.4, 300),
        "I": (200, 1),
        "II": (40, 1),
        "III": (5, 27),
        "IV": (2, 1),
    }.items():
        column, row = axes.transData.transform(place).astype(int)
        assert image[row, column] == pytest.approx(to_rgb(COLOURS[Domain[label]]), abs=0.02)


def test_a_caption_tells_what_was_set_and_axes_can_be_in_hertz():
    axes = drawn({"delta_z": "5 Hz", "grid.w.num": 3}, hertz=True)
    assert axes.get_title() == "Small, 5 µK\nwith delta_z = 5 Hz"
    assert axes.get_xlabel().endswith("(Hz)")
    assert axes.get_xlim() == pytest.approx(np.array([0.2, 600]) / (2 * np.pi))


def test_domains_stay_apart_in_grey():
    greys = [np.dot(to_rgb(COLOURS[Domain(code)]), [0.299, 0.587, 0.114]) for code in range(6)]
    assert np.diff(np.sort(greys)).min() > 0.1


def test_curves_tell_stable_from_unstable():
    axes = drawn({"grid.w.num": 200, "delta_0": 10}, quantity="shift")
    solid = np.concatenate([line.get_xdata() for line in axes.lines if line.get_linestyle() == "-"])
    assert 75.86 < solid.min() < 80 < 455 < solid.max() < 477.52
    # No branch jumps to another.
    assert max(np.abs(np.diff(line.get_ydata())).max(initial=0) for line in axes.lines) < 15
    assert max(line.get_ydata().max() for line in axes.lines) > 40


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_a_title_stays_text(suffix):
    run(write(), *sets(title=r"'$\undefined{$ 50% <a> & $x^$ \'"))
    badcav("plot", "laser.h5", "-o", f"figure.{suffix}")
    start = Path(f"figure.{suffix}").read_bytes()[:200]
    assert {"png": b"PNG", "pdf": b"%PDF", "svg": b"svg"}[suffix] in start


def test_maps_and_slices(monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    run(write(), *sets(modes="true", grid__delta_z='{values=[0, "16 Hz"]}'))
    run("laser.toml", "-o", "slice.h5", *sets(modes="true", delta_z="16 Hz"))
    alone = open_result("slice.h5")
    # No point here has a stable state beside another, so a map shows the brightest.
    brightest = np.nan_to_num(alone["photons"]).argmax(axis=-1, keepdims=True)
    for quantity, label, unit in [
        ("power", "output power $P$ (pW)", 1e-12),
        ("shift", "frequency shift (s$^{-1}$)", 1),
        ("pulling", "pulling", 1),
        ("growth_rate", "growth rate", 1),
        ("mode_frequency", "mode frequency", 1),
    ]:
        badcav("plot", "laser.h5", "--quantity", quantity, "--at", "delta_z=16 Hz")
        axes, bar = figures.pop().axes
        (mesh,) = (item for item in axes.collections if isinstance(item, QuadMesh))
        expected = np.take_along_axis(alone[quantity], brightest, -1)[..., 0].T / unit
        assert np.nanmax(np.abs(expected)) > 0
        np.testing.assert_allclose(mesh.get_array().filled(np.nan), expected, rtol=1e-9)
        assert bar.get_ylabel().startswith(label)
        assert axes.get_title().endswith("16 Hz")
    assert len(list(Path().glob("laser-*.png"))) == 5
    assert "Did you mean power" in badcav("plot", "laser.h5", "--quantity", "powr", status=2).stderr
    assert "outside the axis" in badcav("plot", "laser.h5", "--at", "w=1e4", status=2).stderr
    assert ".png, .pdf or .svg" in badcav("plot", "laser.h5", "-o", "laser.h5", status=2).stderr


def test_a_colour_bar_is_pointed_where_values_lie_below_it():
    result = run_sweep(load_config(write(), {"grid.w.num": 40}), jobs=1)
    result.data["power"][20, 0] = 1e-30
    (mesh,) = plot(result, Figure().add_subplot(), quantity="power").collections[:1]
    assert mesh.norm.vmin > mesh.get_array().min() and mesh.colorbar.extend == "min"


@pytest.mark.parametrize("quantity", ["domain", "power"])
def test_points_that_a_sweep_still_lacks_are_called_so(quantity):
    run(write(), "--shard", "0/2")
    legend = plot("laser.h5", Figure().add_subplot(), quantity=quantity).get_legend()
    names = [text.get_text() for text in legend.get_texts()]
    assert "not yet computed" in names and "no verdict" not in names


def test_a_summary_and_a_title_have_units_and_tell_close_points_apart():
    grid = {"start": "391.99 kHz", "stop": "392.01 kHz", "num": 801}
    settings = {"parameters.tuning": "392 kHz", "detuning": "tuning - 392 kHz", "grid.tuning": grid}
    settings |= {"delta_0": 1, "grid.w": {"values": [200, 250]}}
    result = run_sweep(load_config(write(), settings), "a.h5", jobs=1)
    assert "at w = 250 s⁻¹, tuning = 392" in badcav("info", "a.h5").stdout
    assert (
        "392.000025 kHz" in plot(result, Figure().add_subplot(), at={"tuning": "392.000025 kHz"}).get_title()
    )


def test_the_labels_of_crowded_contours_stay_apart_and_on_their_lines():
    axes, x = Figure((3, 3)).add_subplot(xlim=(0, 1), ylim=(0, 1)), np.linspace(0, 1, 70)
    values = np.exp(3 * np.tanh(12 * (x[:, None] - x)))
    _draw_contours(axes, [x, x], values + 1, (0.5, 0.5))
    axes.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) > 2 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    for text in axes.texts:
        across, up = text.get_position()
        assert np.exp(3 * np.tanh(12 * (up - across))) + 1 == pytest.approx(float(text.get_text()), rel=0.05)
