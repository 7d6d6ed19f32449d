import itertools
from pathlib import Path

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from badcav_cli import load_config
from badcav_cli.plots.schemes.level_scheme import draw_level_scheme, save_level_scheme

CAVITY = "\n[cavity]\nn_atoms = 1e5\nkappa = 5e5\ncoupling = 50\n"
PUMPED = """
[atom]
model = "custom"
gamma_r = "2 Hz"
levels = [
  { name = "e", f = 0.5, upper = true, zeeman = "3 Hz" },
  { name = "g", f = 0.5 },
  { name = "p", f = 1.5 },
  { name = '$\\bad{$' },
]
lasing = [{ lower = "g", upper = "e" }]
drives = [{ between = ["g", "p"], rabi = "2*w", polarization = "sigma+" }]
jumps = [
  { from = "p", to = "e", rate = 4.2e7 },
  { from = "g", to = '$\\bad{$', rate = "w" },
  { from = '$\\bad{$', to = "e", rate = "7.5 kHz" },
  { from = "e", to = "e", rate = 6 },
]
[pump]
w = 3
[loading]
into = "p(1/2)"
loss_rate = 4
"""


def config_of(atom):
    Path("atom.toml").write_text(atom + CAVITY, encoding="utf-8")
    return load_config("atom.toml")


def drawn(atom):
    figure = Figure()
    FigureCanvasAgg(figure)
    return draw_level_scheme(figure, config_of(atom))


def ends(axes, kind):
    return [patch._posA_posB for patch in axes.patches if patch.get_gid() == kind]


def joined(axes, kind):
    """The names that are written beside the bars on which each arrow starts and ends."""
    names = {text.get_position()[1]: text.get_text() for text in axes.texts if text.get_size() == 10}
    bars = [line.get_xydata() for line in axes.lines if (line.get_gid() or "").startswith("level")]

    def name(x, y):
        return next((names[y] for (left, at), (right, _) in bars if at == y and left < x < right), None)

    return {(name(*start), name(*end)) for start, end in ends(axes, kind)}


def texts(axes):
    return [text.get_text() for text in axes.texts]


def test_arrows_join_the_levels_that_the_config_names():
    axes = drawn(PUMPED)
    assert joined(axes, "jump") == {("p", "e"), ("g", "$\\bad{$"), ("$\\bad{$", "e")}
    assert (joined(axes, "line"), joined(axes, "drive")) == ({("g", "e")}, {("g", "p")})
    assert (joined(axes, "loop"), joined(axes, "loading")) == ({("e", "e")}, {(None, "p")})
    heads = {patch.get_gid(): patch.get_arrowstyle().arrow for patch in axes.patches}
    assert [heads[kind] for kind in ("jump", "loading", "drive")] == ["-|>", "-|>", "<|-|>"]
    [(lower, upper)] = ends(axes, "line")
    assert lower[1] < upper[1]  # although the upper level is listed first
    widths = {line.get_ydata()[0]: line.get_lw() for line in axes.lines if line.get_gid()}
    assert widths[upper[1]] > widths[lower[1]]


def test_labels_are_as_typed():
    shown = texts(drawn(PUMPED))
    assert {"σ+\n2*w", "4.2e7", "w = 3", "7.5 kHz", "into p(1/2)", "F = 1/2\nper m: 3 Hz"} <= set(shown)
    assert "gamma_r = 2 Hz" in shown[-1]
    assert "loss_rate = 4" in shown[-1]


@pytest.mark.parametrize(("polarization", "steps"), [("sigma+", [1, 1]), ("perpendicular", [-1, -1, 1, 1])])
def test_polarized_light_changes_m(polarization, steps):
    axes = drawn(PUMPED.replace("sigma+", polarization))
    m = {"−3/2": -1.5, "−1/2": -0.5, "1/2": 0.5, "3/2": 1.5}
    marks = [
        (complex(*text.get_position()), m[text.get_text()]) for text in axes.texts if text.get_text() in m
    ]

    def m_at(place):
        return min(marks, key=lambda mark: abs(mark[0] - complex(*place)))[1]

    changes = [m_at(end) - m_at(start) for start, end in ends(axes, "sublevels")]
    assert (changes[:2], sorted(changes[2:])) == ([0, 0], steps)  # the π lines, then the drive


@pytest.mark.parametrize(
    ("model", "lines"),
    [
        ('"two-level"', 0),
        ('"zeeman"\nf_lower = 1\nf_upper = 1', 2),  # 0 → 0 is forbidden
        ('"zeeman"\nf_lower = 11.5\nf_upper = 12.5', 24),
        ('"zeeman"\nf_upper = "f_lower + 1"\n[grid]\nf_lower = { values = [1, 2] }', 3),
    ],
)
def test_built_in_atoms(model, lines):
    axes = drawn(f"[pump]\nw = 5\n[atom]\ngamma = 1\nmodel = {model}")
    assert joined(axes, "jump") == {("e", "g"), ("g", "e")}
    assert len(ends(axes, "sublevels")) == lines
    for start, end in ends(axes, "jump"):
        label = next(text for text in axes.texts if 0 < text.get_position()[0] - start[0] < 0.2)
        assert label.get_text().endswith("w = 5" if end[1] > start[1] else "gamma = 1")


def test_no_text_overlaps_another_or_leaves_the_figure():
    axes = drawn('title = "$5 a day$"' + PUMPED)
    boxes = [artist.get_window_extent() for artist in (*axes.texts, axes.get_legend())]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(axes.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_scheme_too_large_to_label_keeps_every_arrow():
    pairs = set(itertools.permutations("abcdefghijklm", 2))
    levels = ", ".join(f'{{ name = "{n}", upper = {str(n == "b").lower()} }}' for n in "abcdefghijklm")
    jumps = ", ".join(f'{{ from = "{a}", to = "{b}", rate = 1234 }}' for a, b in sorted(pairs))
    lasing = '{ lower = "a", upper = "b" }'
    axes = drawn(f'[atom]\nmodel = "custom"\nlevels = [{levels}]\nlasing = [{lasing}]\njumps = [{jumps}]')
    assert joined(axes, "jump") == pairs
    assert "too large to label" in texts(axes)[-1]
    assert max(axes.figure.get_size_inches()) < 30


def test_names_that_look_like_mathematics_are_saved_as_text():
    save_level_scheme(Path("levels.svg"), config_of(PUMPED))
    assert "<!-- $\\bad{$ -->" in Path("levels.svg").read_text(encoding="utf-8")
