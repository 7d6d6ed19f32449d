"""All figures share this style: their type, colours and labels, and the way that they are saved."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from badcav_cli.config.grid import Axis
from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.errors import InputError
from badcav_cli.notices import warn
from badcav_cli.plots.layout.page import axes_size, flow, type_size, wrapped
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.results.overwrite_rule import check_output, save_stamped
from badcav_cli.steady.domains import Domain

INK = "#1a1a1a"  # nearly black, for text, outlines and a curve by itself
BAND_COLOUR = "#303030"  # of where an edge of stability may lie
CHANCE_BANDS = {0.95: 0.2, 0.68: 0.35}  # the opacity of each such band, by the chance that it holds the edge
SURE = 1e-4  # stands for a chance of 0, between which and its neighbours the log of the odds is interpolated
BLUE = "#1f5fa8"  # the first colour of curves
RED = "#c0392b"  # the second
GREEN = "#1b7f5c"  # the third
# The colours of the levels' populations, in turn.
LEVEL_COLOURS = (BLUE, "#d55e00", "#009e73", "#cc79a7", "#e69f00", INK)

# Each of I to V has a lightness of its own, so they stay apart in grey and for every kind of colour
# blindness. The last two are hatched.
COLOURS = {
    Domain.none: "#ffffff",
    Domain.I: "#c6e9d8",
    Domain.II: "#eda63a",
    Domain.III: "#ad3a1c",
    Domain.IV: "#1d3462",
    Domain.V: "#8f86d0",
    Domain.other: "#8c8c8c",
    Domain.unknown: "#eeeeee",
}
DARK = (Domain.III, Domain.IV)  # these domains are so dark that they are lettered in white
HATCHES = {Domain.other: "\\\\\\\\", Domain.unknown: "xxxx"}

# These settings of matplotlib hold while we draw. Sizes are in points.
_RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.linewidth": 0.7,
    "lines.linewidth": 1.3,
    "hatch.linewidth": 0.5,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 4),
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "badcav",
    "agg.path.chunksize": 20_000,
}
PRINT_DPI = 300  # dots per inch of a saved figure, as print needs
# The sizes of type, in points, for a figure under 4 inches wide.
_SMALL_TYPE: dict[Any, Any] = {"font.size": 8, "axes.titlesize": 8.5, "legend.fontsize": 7.5}
# No dates, so that the same result gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {"Software": "badcav"},
    ".pdf": {"Creator": "badcav", "CreationDate": None},
    ".svg": {"Creator": "badcav", "Date": None},
}


def check_figure_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in _METADATA:
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg.")
    check_output(path, overwrite)


@contextlib.contextmanager
def house_style(width: float) -> Iterator[None]:
    """Apply badcav's matplotlib settings within the `with` block, for a figure of this width in inches.

    On exit, only these settings are restored. matplotlib's `rc_context` would also undo a notebook's switch
    to `interactive` mode, after which no figure would show.
    """
    ours = _RC | (_SMALL_TYPE if width < 4 else {})
    usual = {name: mpl.rcParams[name] for name in ours}
    mpl.rcParams.update(ours)
    try:
        yield
    finally:
        mpl.rcParams.update(usual)


@contextlib.contextmanager
def figure_file(path: Path, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches, and save it to `path` when the `with` block ends.

    Any file there is replaced, so call `check_figure_path` first.
    """
    image = io.BytesIO()
    with house_style(width), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure = Figure((width, height), layout="constrained")
        FigureCanvasAgg(figure)
        yield figure
        figure.savefig(
            image, format=path.suffix.lower()[1:], dpi=PRINT_DPI, metadata=_METADATA[path.suffix.lower()]
        )
    for message in {
        "the font lacks some letters of the title" if "Glyph" in str(w.message) else str(w.message)
        for w in caught
    }:
        warn("%s: %s", path, message)
    save_stamped(path, image.getbuffer())


def verbatim(text: str, width: int = 56) -> str:
    """Return a user's text wrapped to `width` letters, with each $ escaped from matplotlib's mathematics."""
    return "\n".join(textwrap.fill(line, width) for line in text.split("\n")).replace("$", r"\$")


def symbol(axis: Axis) -> str:
    if axis.is_wavelength:
        return r"$\lambda$"
    return f"${axis.key.symbol}$" if axis.key else verbatim(axis.label or axis.name)


def typeset_unit(unit: str) -> str:
    """Return a unit's name for a figure's label, such as µK for "uK"; or "" for a pure number."""
    return typeset(unit).replace("⁻¹", "$^{-1}$")


def shown_unit(axis: Axis) -> str:
    return typeset_unit(axis.typed or axis.units)


def label_axis(axes: Axes, which: str, axis: Axis, limits: ArrayLike) -> None:
    """Set the scale, limits and label of the plot's "x" or "y" axis, for the swept parameter `axis`.

    `limits` is (low, high), in the unit that the config gave the parameter in (`axis.typed`).
    """
    meaning = "wavelength" if axis.is_wavelength else axis.long_name
    room = 0.8 * axes_size(axes)["xy".index(which)]  # the rest is for the unit
    size = type_size("axes.labelsize")
    text = wrapped(axis.label or axis.name, room, size)
    if axis.key and not axis.label:
        text = flow([meaning, symbol(axis)], room, size)
    text += r"$/2\pi$" if parse_unit(axis.typed).hertz == 1 and not axis.label else ""
    axes.set(**{f"{which}scale": "log" if axis.log else "linear"})
    axes.set(**{f"{which}lim": limits})
    label_scale(axes.xaxis if which == "x" else axes.yaxis, text, shown_unit(axis))


def fit_limits(axes: Axes, x: ArrayLike | None, y: ArrayLike) -> None:
    """Set the axes' limits to the ranges `x` and `y`, each (low, high). None leaves x as it is.

    Limits that an earlier curve has fixed are only widened.
    """
    for which, wanted, is_free in (("x", x, axes.get_autoscalex_on()), ("y", y, axes.get_autoscaley_on())):
        if wanted is not None:
            ends = np.append(wanted, [] if is_free else axes.get_xlim() if which == "x" else axes.get_ylim())
            axes.set(**{f"{which}lim": (ends.min(), ends.max())})
