"""Find how a parameter or a source of noise shifts the atomic line against the cavity and the probe.

A `Laser` is built in the frame that rotates with the line, so a change of the line's `frequency` does not
show in its detunings, and must be added separately.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.derivatives import slopes_by
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.sections.questions.fluctuations import Source
from badcav_cli.steady.laser import Laser

_UNCHANGED = 1e-4  # relative; an axis that changes the laser less than this was meant to tune it


class Tuning(NamedTuple):
    """A tuning holds how far three frequencies move, in s⁻¹, per SI unit of a parameter or source of noise.

    `line` is the shift of the atomic line. `cavity` and `probe` are the changes in the detunings of the
    cavity and the probe from that line.
    """

    line: Reals
    cavity: Reals
    probe: Reals


def line_tuning(config: Config, values: Values, name: str) -> Tuning:
    """Return how the atomic line and the detunings from it move per unit of the parameter `name`.

    The parameter acts through `frequency`, and the cavity and the probe stay put. Where the config writes a
    detuning as a difference from `frequency`, it changes by itself, and that change is not counted again.
    """
    line = slopes_by(name, config.parameters, values).get("frequency", np.zeros(()))
    follows = slopes_by("frequency", config.parameters, values) if "frequency" in values else {}
    cavity, probe = (follows.get(key, 0) for key in ("detuning", "probe_detuning"))
    return Tuning(line, -line * (1 + cavity), -line * (1 + probe))


def source_tuning(config: Config, values: Values, source: Source) -> Tuning:
    """Return how the atomic line and the detunings from it move per unit of a source of technical noise.

    The source is a mirror's displacement in m, the line's `frequency`, or any other parameter.
    """
    zero, one = np.zeros(()), np.ones(())
    if source.tunes == "mirror":
        return Tuning(zero, -values["frequency"] / source.sizes["length"](values), zero)
    return Tuning(one, -one, -one) if source.tunes else line_tuning(config, values, source.name)


def tuned(laser: Laser, tuning: Tuning, step: float) -> Laser:
    """Return the laser with the detunings of its cavity and probe from the atomic line moved.

    `tuning` says how far each moves, in s⁻¹ per unit of some cause such as a mirror's position, and `step` is
    the change of that cause. The laser's equations are exactly linear in it.
    """
    old = laser.cavities
    detuning, probe = old.detuning + tuning.cavity * step, old.probe_detuning + tuning.probe * step
    return Laser(replace(old, detuning=detuning, probe_detuning=probe), laser.medium)


def idle_axes(config: Config, values: Values) -> Iterator[str]:
    """Yield an error message for each axis that varies `frequency` or `length` to almost no effect.

    The cavity stays in tune as these change, so the user probably meant to sweep a detuning.
    """
    numbers = [values[key] for key in config.keys_of_laser]
    numbers += [expression(values) for expression in config.expressions_of_laser]
    for k, axis in enumerate(config.axes):
        moved = slopes_by(axis.name, config.parameters, values)
        for key in (key for key in ("frequency", "length") if key in moved):
            along = (x for x in (*numbers, values[key]) if np.ndim(x))
            is_flat = all(np.all(np.ptp(x, axis=k) <= _UNCHANGED * np.abs(x).max(axis=k)) for x in along)
            if is_flat and len(axis.values) > 1:
                yield (
                    f"the axis {axis.name} hardly changes the laser, since the cavity stays in tune as "
                    f"`{key}` changes. To move the cavity against the line, sweep `detuning`; "
                    "to move the line, `line_shift`."
                )
