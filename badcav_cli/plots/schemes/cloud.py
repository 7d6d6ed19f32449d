"""Draw the cloud in the mode, seen along the cavity."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.plots.layout.style import BLUE, RED, typeset_unit

_ATOMS = 600  # dots that stand for the cloud
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)  # rad from one dot to the next, which spreads them evenly


def draw_cloud(axes: Axes, radius: float, waist: float) -> None:
    """Draw the cloud of atoms over the cavity mode's intensity, as seen along the cavity's axis.

    `radius` is the cloud's rms radius and `waist` the mode's, both in metres.
    """
    reach = max(3 * radius, 1.6 * waist)
    unit = "um" if reach < 2e-3 else "mm" if reach < 2 else "m"
    radius, waist, reach = (length / parse_unit(unit).size for length in (radius, waist, reach))
    x = np.linspace(-reach, reach, 201)
    intensity = np.exp(-2 * np.add.outer(x**2, x**2) / waist**2)
    axes.imshow(np.dstack(np.broadcast_arrays(*to_rgb(RED), 0.7 * intensity)), extent=(-reach, reach) * 2)
    axes.add_patch(Circle((0, 0), waist, fill=False, color=RED, linestyle="--", linewidth=0.9))
    k = np.arange(_ATOMS)
    places = radius * np.sqrt(-2 * np.log(1 - (k + 0.5) / _ATOMS)) * np.exp(1j * _GOLDEN_ANGLE * k)
    axes.plot(places.real, places.imag, ".", color=BLUE, markersize=1.6)
    shown = typeset_unit(unit)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel=f"$x$ ({shown})", ylabel=f"$y$ ({shown})")
    axes.set_title(
        f"Atoms see {1 / (1 + 4 * (radius / waist) ** 2):.3g} of the\nintensity on the axis, on average",
        size=8,
    )
    handles = [
        Patch(
            facecolor=(*to_rgb(RED), 0.4),
            edgecolor=RED,
            linestyle="--",
            label=f"mode, waist {waist:.3g} {shown}",
        ),
        Line2D([], [], color=BLUE, marker=".", linestyle="", label=f"atoms, rms radius {radius:.3g} {shown}"),
    ]
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.25))
