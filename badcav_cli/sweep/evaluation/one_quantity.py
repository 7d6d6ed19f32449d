"""Help a fit or an optimisation get one quantity, such as the power, at each point.

These functions check that the config can give it, choose the solver's options, and pick among the states.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from badcav_cli.config.config import Config
from badcav_cli.config.numbers.dimensions import PER_TIME, POWER, PURE, TIME
from badcav_cli.config.numbers.expressions import Kind
from badcav_cli.errors import InputError
from badcav_cli.quantities import QUANTITIES
from badcav_cli.solver_records import SolverOptions

# The kind of number that a quantity is, by its unit.
_KINDS = {
    "1": Kind(PURE),
    "rad": Kind(PURE),
    "s": Kind(TIME),
    "s-1": Kind(PER_TIME),
    "W": Kind(POWER),
    "Hz": Kind(PER_TIME),
}
_NEED_FREQUENCY = (
    "power",
    "peak_power",
    "light_power",
    "allan",
    "allan_total",
)  # have no value without `frequency`


def quantity_kind(name: str) -> Kind:
    return _KINDS[QUANTITIES[name].units]


def check_available(config: Config, name: str) -> None:
    option = QUANTITIES[name].option
    if option not in ("", "modes", "light") and option not in config.names.document:
        raise InputError(f"{name} needs a [{option}] section, and this config has none.")
    if name in _NEED_FREQUENCY and "frequency" not in (
        *config.parameters,
        *(axis.name for axis in config.axes),
    ):
        raise InputError(f"{name} needs the `frequency` of the line. Add it under [atom].")


def options_for(names: list[str]) -> SolverOptions:
    """Return solver options that skip the roots and the noise, unless the quantities in `names` need them."""
    modes = any(QUANTITIES[name].option == "modes" for name in names)
    light = any(QUANTITIES[name].option == "light" for name in names)
    return SolverOptions(
        modes, modes or light or any(QUANTITIES[name].only_if == "stable" for name in names), light
    )


def of_brightest(arrays: Mapping[str, NDArray[Any]], values: NDArray[Any]) -> NDArray[Any]:
    """Reduce `values` (…, states) to one state at each point: the brightest stable one, or the brightest.

    `arrays` gives the states' "photons" and their counts of "unstable" roots, in the same shape.
    """
    photons, stable = np.nan_to_num(arrays["photons"]), arrays["unstable"] == 0
    chosen = np.argmax(np.where(stable.any(axis=-1, keepdims=True), photons * stable, photons), axis=-1)
    return np.take_along_axis(values, chosen[..., None], -1)[..., 0]
