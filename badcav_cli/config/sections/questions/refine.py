"""The [refine] section asks for the boundaries between domains to be traced between the grid's points."""

from collections.abc import Iterator, Mapping

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value
from badcav_cli.config.schema.section import Section
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.errors import InputError


class Refine(Section):
    name, is_optional, is_technical = "refine", True, True
    settings = ("tolerance",)

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        if len(axes) != 2 or min(map(len, axes.values())) < 2 or axes.keys() & {"f_lower", "f_upper"}:
            raise InputError(
                "[refine] needs exactly two continuous axes of two or more points. Remove it, or mend [grid]."
            )
        tolerance = self.content.get("tolerance", 1e-3)
        if type(tolerance) not in (int, float) or not limits.FINEST_TOLERANCE <= tolerance < 1:
            problem = f"must be a fraction of the axis, from {limits.FINEST_TOLERANCE:g} to below 1."
            raise bad_value("refine.tolerance", tolerance, problem)
        self.tolerance = float(tolerance)

    def notes(self) -> Iterator[str]:
        yield f"Boundaries are refined to {self.tolerance:g} of each axis."
