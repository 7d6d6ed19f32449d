"""The [cloud] section: a Gaussian cloud in a Gaussian mode."""

from collections.abc import Iterator

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.dimensions import LENGTH
from badcav_cli.config.numbers.expressions import Kind, Range, Values
from badcav_cli.config.schema.keys import Parameter
from badcav_cli.config.schema.section import Parts, Section
from badcav_cli.physics.cloud import SHALLOWEST, Cloud

_WIDEST = 1e3  # waists; a larger radius is a bare number that was meant in µm


class CloudSection(Section):
    name, is_optional = "cloud", True
    needs_atoms = True
    without = "Every atom sits on the axis of the mode: see [cloud]."
    parameters = {
        "radius": Parameter(Kind(LENGTH, Range.NOT_NEGATIVE), "rms radius of the atoms", r"\sigma_r")
    }
    needed = ("radius", "waist")
    summary = "Cloud: Gaussian."

    def shaping(self, values: Values) -> list[Reals]:
        """The mean of 2r²/w₀²."""
        return [4 * (self.value(values, "radius") / self.value(values, "waist")) ** 2]

    def fixed_in_time(self, values: Values) -> Iterator[tuple[str, Reals]]:
        yield (
            "the size of the cloud against the mode, since each atom keeps its place",
            self.shaping(values)[0],
        )

    def build(self, parts: Parts) -> None:
        if (depth := float(self.shaping(parts.values)[0][0])) > SHALLOWEST:
            parts.ensemble["placement"] = Cloud(parts.ensemble["placement"], depth)

    def doubts(self, values: Values) -> Iterator[str]:
        if np.max(self.shaping(values)[0]) > 4 * _WIDEST**2:
            yield f'radius is over {_WIDEST:g} waists. Has it lost its unit, as in "25 um"?'
