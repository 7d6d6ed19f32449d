"""The [dynamics] section: also switch the laser on at every point."""

import math
from collections.abc import Mapping

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.dimensions import TIME
from badcav_cli.config.numbers.expressions import Kind, Range
from badcav_cli.config.schema.measures import Measures
from badcav_cli.config.schema.section import Section


class Dynamics(Section):
    name, is_optional, is_technical = "dynamics", True, True
    settings = ("duration",)
    duration = math.inf  # of the longest run, in s

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        if "duration" in self.content:
            self.duration = measures.constant(
                Kind(TIME, Range.POSITIVE), f"{self.name}.duration", self.content["duration"]
            )
