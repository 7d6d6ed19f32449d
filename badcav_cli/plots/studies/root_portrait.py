"""Draw the stability test of one steady state, as in Fig. 1 of Kazakov and Schumm.

A disturbance grows as exp(λt), where λ is a root of the characteristic function D(λ). One panel shows D's
roots and poles and a contour in the complex λ plane, and the other shows arg D along that contour.
"""

from itertools import compress
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator

from badcav_cli.plots.in_time.populations import add_key_above, draw_populations
from badcav_cli.plots.layout.page import Page, caption_figure
from badcav_cli.plots.layout.style import BLUE, GREEN, INK, RED, figure_file
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.steady.verdicts.root_portrait import Portrait


def save_portrait(path: Path, portrait: Portrait, title: str, page: Page = Page()) -> None:
    reach = 1.25 * _reach(portrait)
    heights = [2.4, 2.4] if page.is_narrow else [3.3]
    heights += [1.8] if portrait.populations else []
    with figure_file(path, page.width or 7.0, sum(heights)) as figure:
        widths = (1,) if page.is_narrow else (3, 2)
        grid = figure.add_gridspec(len(heights), len(widths), height_ratios=heights, width_ratios=widths)
        plane = figure.add_subplot(grid[0])
        phase = figure.add_subplot(grid[1], sharey=plane)
        phase.tick_params(labelleft=page.is_narrow)
        plane.tick_params(labelbottom=True)
        if portrait.populations:
            flight = figure.add_subplot(grid[-1, :])
            add_key_above(
                flight, draw_populations(flight, portrait.ages, portrait.populations, "time of flight")
            )
        _draw_plane(plane, portrait, size=1.0)
        near = np.concatenate([portrait.unstable, portrait.stable, portrait.poles])
        near = near[np.abs(near) < 1.5 * reach].real
        left = min(near.min(initial=0.0), -0.05 * reach)
        plane.set(xlim=(1.15 * left, max(1.3 * near.max(initial=0.0), -0.8 * left)), ylim=(-reach, reach))
        if near.max(initial=0.0) > -8 * (depth := near.min(initial=-1e-3 * reach)):
            # On a linear scale, the poles would merge.
            plane.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(-depth)), linscale=1)
            plane.set_xlim(1.3 * depth, 2 * near.max())
        label_scale(plane.xaxis, r"Re $\lambda$", "s$^{-1}$")
        for axes in (plane, phase) if page.is_narrow else (plane,):
            label_scale(axes.yaxis, r"Im $\lambda$", "s$^{-1}$")
        is_shown = [True, (np.abs(portrait.poles) < 1.5 * reach).any(), True, len(portrait.unstable)]
        caption_figure(
            figure,
            title if page.title else "",
            list(compress(plane.get_legend_handles_labels()[0], is_shown)),
        )
        if portrait.radius:
            inset, span = plane.inset_axes((0.76, 0.73, 0.22, 0.25)), 2.5 * portrait.radius
            _draw_plane(inset, portrait, size=0.8)
            inset.set(xlim=(-span, span), ylim=(-span, span))
            inset.tick_params(labelsize=6, length=2, pad=1)
            inset.locator_params(nbins=3)
            if not 0.1 < span < 1e2:  # long labels have room on one side only, and both have the same range
                inset.yaxis.set_major_formatter(EngFormatter(sep=""))
                inset.set_xticks([0])

        turns = portrait.phase / np.pi
        phase.plot(turns, portrait.contour.imag, color=GREEN)
        phase.set(xlabel=r"arg $\mathfrak{D}(\lambda)$")
        count = len(portrait.unstable)
        phase.set_title(f"{count} unstable roots: total change {_in_pi(-2 * count, None)}", fontsize="medium")
        phase.set_xlim(min(turns.min(), -2 * count) - 0.3, turns.max() + 0.3)
        phase.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        phase.xaxis.set_major_formatter(FuncFormatter(_in_pi))
        phase.grid(axis="x", linewidth=0.4)


def _draw_plane(axes: Axes, portrait: Portrait, size: float) -> None:
    stable = np.append(portrait.stable, [0] if portrait.radius else [])
    classes = f" ({portrait.classes} classes)" if portrait.classes > 1 else ""
    axes.plot(portrait.contour.real, portrait.contour.imag, color=GREEN, linewidth=2 * size, label="contour")
    axes.plot(
        portrait.poles.real,
        portrait.poles.imag,
        "D",
        ms=4 * size,
        mfc="none",
        mec=BLUE,
        mew=0.6,
        label=f"poles{classes}",
    )
    axes.plot(stable.real, stable.imag, "o", ms=2.5 * size, color=RED, mew=0, label=f"other roots{classes}")
    axes.plot(
        portrait.unstable.real,
        portrait.unstable.imag,
        "o",
        ms=6 * size,
        color=RED,
        mec=INK,
        mew=0.7,
        label="unstable roots",
    )


def _reach(portrait: Portrait) -> float:
    """Return the largest |Im λ| to plot, in s⁻¹, where λ is a disturbance's complex growth rate.

    It covers the unstable roots of the characteristic function D(λ), and the range in which arg D winds, or
    else the first few stable roots.
    """
    remaining = np.abs(portrait.phase - portrait.phase[-1])
    busy = portrait.contour.imag[remaining > 0.25 * np.pi].max(initial=0.0)
    if not portrait.classes and len(portrait.stable):  # the poles are then only the cavity's
        return float(max(np.abs(portrait.unstable).max(initial=0.0), 1.5 * np.abs(portrait.stable[:4]).max()))
    return float(
        max(
            busy,
            np.abs(portrait.unstable).max(initial=0.0),
            2 * np.abs(portrait.poles).min() * bool(portrait.classes),
        )
    )


def _in_pi(value: float, _: object) -> str:
    factor = "" if value == 1 else "-" if value == -1 else f"{value:g}"
    return rf"${factor}\pi$" if value else "0"
