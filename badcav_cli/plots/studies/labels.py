"""Label the axis of a parameter or a quantity, in a lab's units."""

import numpy as np
from matplotlib.axis import Axis

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.units import parse_unit, power_unit
from badcav_cli.plots.layout.style import typeset_unit, verbatim
from badcav_cli.plots.layout.ticks import label_scale
from badcav_cli.quantities import QUANTITIES


def label_parameter(axis: Axis, config: Config, name: str, unit: str) -> None:
    """Label a plot's axis with the config's parameter `name`. The plotted values must be in `unit`."""
    key, own = config.names.keys.get(name), next((one.label for one in config.axes if one.name == name), "")
    text = verbatim(own or name) if own or not key else f"{key.meaning} ${key.symbol}$"
    label_scale(
        axis,
        (text + (r"$/2\pi$" if parse_unit(unit).hertz == 1 and not own else "")).replace("$$", ""),
        typeset_unit(unit),
    )


def quantity_unit(name: str, values: Reals) -> tuple[float, str]:
    """Return the unit in which to plot the quantity `name`, as (its size in SI, its name).

    Angular rates get (2π, "Hz"). A power gets the prefix that suits the largest of `values`, which are in W.
    """
    units = QUANTITIES[name].units if name in QUANTITIES else "1"
    if units == "W":
        return power_unit(float(np.abs(np.nan_to_num(values)).max()))
    return (2 * np.pi, "Hz") if units == "s-1" and name != "lyapunov" else (1.0, typeset_unit(units))


def quantity_label(name: str) -> str:
    label = QUANTITIES[name if name in QUANTITIES else f"step_{name}"].label
    return label.replace("{cycles}", r"$/2\pi$").replace("$$", "")
