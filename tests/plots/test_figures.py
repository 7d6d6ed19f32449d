from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from badcav_cli import load_config, open_result, plot, run_sweep
from badcav_cli.plots.layout.style import COLOURS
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
