import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy import ndimage

from badcav_cli import load_config, plot, run_sweep
from badcav_cli.config.grid import Axis
from badcav_cli.plots.layout.style import COLOURS
from badcav_cli.plots.sweeps.domain_shapes import Plane
from badcav_cli.results.sweep_contents import Boundaries
from badcav_cli.results.sweep_result import Result
from badcav_cli.steady.domains import Domain
from badcav_cli.sweep.refine_boundaries import Lattice, trace_boundaries
from tests.support.commands import example, write

THERMAL = """\
[atom]
model = "two-level"
gamma = "7.5 kHz"
[cavity]
n_atoms = 1e7
kappa = "780 kHz"
coupling = "1.6 kHz"
[broadening]
delta_0 = "2*pi/689.4e-9*sqrt(1.380649e-23*T_uK*1e-6/(88*1.6605e-27))"
[grid]
w = {start="5 kHz", stop="50 MHz", num=30, scale="log"}
T_uK = {start=1, stop=1e4, num=25, scale="log"}
[refine]
tolerance = 1e-2
"""


def pieces(result, domain):
    """The (bottom, top) of each connected patch of a domain's colour, as fractions of the axes."""
    axes = plot(result, Figure((3.4, 3), dpi=300).add_axes((0, 0, 1, 1)), legend=False)
    for text in list(axes.texts):
        text.remove()
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    labels, _ = ndimage.label(np.abs(image - to_rgb(COLOURS[domain])).max(axis=-1) < 0.01, np.ones((3, 3)))
    spans = np.array([(rows.start, rows.stop) for rows, _ in ndimage.find_objects(labels)]) / len(image)
    return spans[np.bincount(labels.ravel())[1:] > 3]  # single pixels are blends of other colours


def refined(domain):
    axes = tuple(Axis(name, np.linspace(0, 1, 11), False, "1", "") for name in "xy")
    lattice, asked = Lattice(axes, 1e-2), []

    def domain_at(points):
        asked.append(points[np.any(points % lattice.cell, axis=1)])
        return domain(*lattice.places(points).T)

    points, between = trace_boundaries(lattice, domain_at, lambda cells: np.ones(len(cells), bool))
    samples = lattice.places(np.unique(np.concatenate(asked), axis=0))
    grid = domain(*np.meshgrid(axes[0].values, axes[1].values, indexing="ij"))
    data = {"domain": grid, "status": np.zeros_like(grid)}
    return Result("", "", axes, data, Boundaries(points, between, samples, domain(*samples.T)))


def test_the_stable_strip_above_threshold_is_drawn_whole():
    result = run_sweep(load_config(write(THERMAL)), jobs=1)
    assert [Domain.none, Domain.II] not in np.sort(result.boundaries.between).tolist()
    assert pieces(result, Domain.I) == pytest.approx(np.array([[0, 1], [0, 1]]), abs=0.01)


@pytest.mark.parametrize("name", ["fig5b", "two-ensembles"])
def test_each_domain_of_an_example_is_one_piece(name):
    second = {"fig5b": "delta_0", "two-ensembles": "d"}[name]
    result = run_sweep(
        load_config(example(name), {"grid.w.num": 30, f"grid.{second}.num": 30}, tolerance=1e-2), jobs=1
    )
    assert [len(pieces(result, domain)) for domain in (Domain.I, Domain.II, Domain.III)] == [1, 1, 1]


@pytest.mark.parametrize("gap", [0, 0.03])
def test_a_slanting_sliver_is_drawn_only_where_it_is(gap):
    def domain(x, y):
        across = x - 0.2 - 0.61 * y
        return np.select([across < 0, (across < 1e-4) & (np.abs(y - 0.5) >= gap)], [0, 1], 2).astype(np.int8)

    expected = [[0, 0.5 - gap], [0.5 + gap, 1]] if gap else [[0, 1]]
    assert pieces(refined(domain), Domain.I) == pytest.approx(np.array(expected), abs=0.01)


def outline_of(result):
    axes = plot(result, Figure().add_subplot(), color="red")
    return np.vstack(axes.collections[0].get_segments())


def test_a_coarse_boundary_is_smooth_and_truer_than_its_lattice():
    result = refined(lambda x, y: np.where(np.hypot(x - 0.48, y - 0.53) < 0.35, 2, 1).astype(np.int8))
    traced, drawn = (
        np.hypot(*(points - [0.48, 0.53]).T) - 0.35
        for points in (result.boundaries.points, outline_of(result))
    )
    assert drawn.std() < 0.5 * traced.std()
    around = np.unique((outline_of(result) - [0.48, 0.53]) @ [1, 1j])
    steps = np.diff(around[np.argsort(np.angle(around))])
    assert np.abs(np.angle(steps[1:] / steps[:-1], deg=True)).max() < 10  # the lattice turns by 45°


def test_smoothing_leaves_every_sample_on_its_own_side():
    def domain(x, y):  # with corners, which smoothing would like to cut
        return np.where(np.abs(x - 0.503) + 2 * np.abs(y - 0.491) < 0.4, 2, 1).astype(np.int8)

    result = refined(domain)
    inside = Plane(result).region([Domain.II]).contains_points(result.boundaries.samples)
    assert (inside == (result.boundaries.domains == Domain.II)).all()
