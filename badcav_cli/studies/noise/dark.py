"""Give the optical spectrum of the faint light at a point that does not lase."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from badcav_cli.arrays import HandsOutCopies, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.messages import caption
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.errors import InputError
from badcav_cli.notices import warn
from badcav_cli.quantities import DetectedLight
from badcav_cli.steady.light.detected import with_scales
from badcav_cli.steady.light.faint_light import faint_light
from badcav_cli.steady.verdicts.point_report import PointReport
from badcav_cli.steady.verdicts.solve import solve_point

_FAINTEST = 1e-6  # of the peak: the spectrum is given as far out as it is brighter


@dataclass(frozen=True, eq=False, repr=False)
class DarkNoise(HandsOutCopies):
    """This is the spontaneous and thermal light of a laser below threshold."""

    light: DetectedLight
    offset_hz: Reals  # from the unshifted line
    spectrum: Reals  # photons per Hz
    title: str = ""
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<DarkNoise: {self.light.photons:.3g} photons, at {len(self.offset_hz)} frequencies>"

    @property
    def headline(self) -> str:
        return f"dark, with a line of {in_hertz(self.light.linewidth or 0, 3)}"

    def as_json(self) -> dict[str, Any]:
        """Return the faint light's properties and optical spectrum as a dict, for `badcav noise --json`."""
        return {"light": self.light, "offset_hz": self.offset_hz, "spectrum": self.spectrum}


def dark_noise(config: Config, report: PointReport) -> DarkNoise:
    """Return the optical spectrum (photons per Hz) of the spontaneous and thermal light below threshold.

    `report` is the config's solved point. Raise InputError if it has no such light, or no linewidth for it.
    """
    light = report.light
    if not (light and light.photons and light.linewidth and light.shift is not None):
        is_empty = light and light.photons == 0
        why = "there is no light at all" if is_empty else "no theory here holds for its faint light"
        raise InputError(f"nothing lases at this point, and {why}. `badcav point` says why it is dark.")
    if config.section(Fluctuations):
        warn("This spectrum of faint light has quantum and thermal noise alone, and no [fluctuations].")
    verdicts, laser = solve_point(config.laser())
    found = faint_light(laser, np.zeros(1, int), with_scales(laser, verdicts.points), np.zeros(1, complex))
    narrowing = light.linewidth / found.spectra.highest_peaks(across_notches=True).width[0]
    shifts, density = found.spectra.shifts[0], found.spectra.density[0] / narrowing
    first, last = np.flatnonzero(density > _FAINTEST * density.max())[[0, -1]]
    offsets = (light.shift + (shifts[first : last + 1] - light.shift) * narrowing) / (2 * np.pi)
    density = density[first : last + 1]
    return DarkNoise(light, offsets, density, caption(config.title, config.overrides))
