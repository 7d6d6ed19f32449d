"""What the paper's figures share. They use only badcav's commands and its public API."""

import json
import math
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import badcav_cli as badcav

CONFIGS = Path(__file__).parent.parent / "configs"
GAMMA = 2 * math.pi * 0.0435  # s⁻¹
GAMMA_C = 500.0
PER_SECOND = "s$^{-1}$"
PUMP, WIDTH = f"$w$ ({PER_SECOND})", rf"$\Delta_0$ ({PER_SECOND})"
# Okabe and Ito's colours, each with a dash of its own for grey print.
STYLES: list[dict[str, Any]] = [
    {"color": "#0072b2", "linestyle": "-"},
    {"color": "#d55e00", "linestyle": (0, (5, 1.5))},
    {"color": "#009e73", "linestyle": (0, (5, 1.5, 1, 1.5))},
    {"color": "#cc79a7", "linestyle": (0, (2, 1.2))},
    {"color": "#e69f00", "linestyle": (0, (5, 1.2, 1, 1.2, 1, 1.2))},
]

mpl.rcParams.update({"font.size": 8.5, "axes.titlesize": 9, "legend.fontsize": 7.5, "legend.frameon": False})
mpl.rcParams.update({"axes.linewidth": 0.7, "lines.linewidth": 1.2, "figure.constrained_layout.use": True})


def output() -> Path:
    path = Path(sys.argv[1])
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def save(figure: Figure) -> None:
    """By way of another name, so that make never takes half a file for a figure."""
    unfinished = output().with_suffix(".tmp")
    figure.savefig(unfinished, format="png", dpi=220)
    unfinished.replace(output())


def axis(start: float, stop: float, num: int, scale: str = "linear") -> dict[str, object]:
    return {"start": start, "stop": stop, "num": num, "scale": scale}


def sweep(config: str, name: str, settings: Mapping[str, object]) -> Any:
    """The result, kept beside the figure as <figure>-<name>.h5."""
    loaded = badcav.load_config(CONFIGS / f"{config}.toml", settings)
    path = output().with_name(f"{output().stem}-{name}.h5")
    result = badcav.run_sweep(loaded, path, overwrite=True)
    if result.failed:
        raise SystemExit(f"{path}: {result.failed} points failed")
    return result


def refined(w: dict[str, object], delta_0: dict[str, object], **parameters: object) -> dict[str, object]:
    return {"grid.w": w, "grid.delta_0": delta_0, "tolerance": 1e-3, "title": "", **parameters}


def command(name: str, config: str, settings: Mapping[str, object], *options: object) -> Any:
    """The JSON that a command prints."""
    words = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    line = [sys.executable, "-m", "badcav_cli", name, CONFIGS / f"{config}.toml", "--json", *words, *options]
    return json.loads(subprocess.run(list(map(str, line)), check=True, stdout=subprocess.PIPE).stdout)


def evolve(name: str, duration: float, **settings: object) -> tuple[Path, Any]:
    path = output().with_name(f"{output().stem}-{name}.h5")
    return path, command(
        "evolve",
        "fig5b",
        settings | {"spontaneous": "false"},
        "--duration",
        duration,
        "-o",
        path,
        "--overwrite",
        "--no-plot",
    )


def centred_power(result: Any) -> np.ndarray:
    """Of the line-centred state, in pW; 0 where there is none."""
    power: np.ndarray = 1e12 * np.where(result["delta"] == 0, result["power"], 0).sum(axis=-1)
    return power


def panel(axes: Axes, letter: str, text: str = "") -> None:
    axes.set_title(f"({letter})  {text}", loc="left")


def power_figure(
    config: str, fixed: dict[str, object], family: str, symbol: str, values: list[int], note: str
) -> None:
    """Figs. 3 and B1: power against pump, then its peak against broadening for a family of values."""
    figure = Figure((7.2, 2.75))
    curves, peaks, pumps = figure.subplots(1, 3)
    pump, widths = axis(0, GAMMA_C, 501), [0, 50, 100, 150, 200]
    plain = sweep(config, "reference", {"refine": False, "grid.w": pump, "delta_0": 0, family: 0})
    label = rf"0, with ${symbol} = 0$" if any(fixed.values()) else "0"
    curves.plot(plain["w"], centred_power(plain), color="black", label=label)
    widths = widths if any(fixed.values()) else [*widths[1:], 250]
    result = sweep(
        config, "power", {"refine": False, "grid.w": pump, "grid.delta_0": {"values": widths}, **fixed}
    )
    for width, power, style in zip(widths, centred_power(result).T, STYLES, strict=True):
        curves.plot(
            result["w"],
            np.where(np.convolve(power, [1, 1, 1], "same") > 0, power, np.nan),
            label=f"{width}",
            **style,
        )
    curves.set(xlabel=PUMP, ylabel="$P$ (pW)", xlim=(0, GAMMA_C), ylim=(0, 3.3))
    curves.legend(
        title=WIDTH, ncols=2, loc="upper center", columnspacing=0.8, title_fontsize=7.5, labelspacing=0.2
    )

    for value, style in zip(values, STYLES, strict=True):
        grid = {"grid.w": axis(2, 400, 200), "grid.delta_0": axis(0, 310, 156)}
        result = sweep(config, f"peak{value}", {"refine": False, **grid, family: value})
        power, best = _peak(result["w"], centred_power(result))
        peaks.plot(result["delta_0"], power, label=f"{value}", **style)
        pumps.plot(result["delta_0"], best, **style)
    peaks.set(xlabel=WIDTH, ylabel=r"$P_\mathrm{max}$ (pW)", xlim=(0, 310), ylim=(0, 2.3))
    peaks.legend(title=f"${symbol}$ ({PER_SECOND})", title_fontsize=7.5, labelspacing=0.2)
    pumps.axhline(GAMMA_C / 2, color="black", linestyle="--", linewidth=0.7)
    pumps.text(300, GAMMA_C / 2 + 4, r"$\Gamma_c/2$", ha="right", va="bottom")
    pumps.set(xlabel=WIDTH, ylabel=f"$w_m$ ({PER_SECOND})", xlim=(0, 310), ylim=(0, 290))
    for axes, letter, text in zip(
        (curves, peaks, pumps), "abc", (note, "peak power", "best pump"), strict=True
    ):
        panel(axes, letter, text)
    save(figure)


def add_inset(axes: Axes, result: Any, place: tuple[float, float, float, float]) -> None:
    """A diagram of a corner, on linear axes."""
    inset = axes.inset_axes(place)
    badcav.plot(result, inset, legend=False)
    inset.set(xlabel="", ylabel="")
    inset.tick_params(labelsize=6.5, length=2, pad=1)
    inset.locator_params(nbins=4)
    for text in inset.texts:
        text.set_fontsize(7.5)


def _peak(pump: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The top of a parabola through the three highest points of each column."""
    k, columns = np.clip(power.argmax(axis=0), 1, len(pump) - 2), np.arange(power.shape[1])
    left, middle, right = (
        np.where(power[k + j, columns] > 0, power[k + j, columns], np.nan) for j in (-1, 0, 1)
    )
    offset = (left - right) / (2 * (left - 2 * middle + right))
    return middle - (left - right) * offset / 4, pump[k] + offset * (pump[1] - pump[0])
