"""The [solver] and [refine] sections set how the atoms are averaged, and how finely a sweep is computed."""

import functools
from collections.abc import Iterator, Mapping

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import flag, whole_number
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.schema.section import Parts, Reader, Section
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.config.sections.laser.broadening import Broadening
from badcav_cli.errors import InputError
from badcav_cli.media.at_rest.binned_average import MOST_BINS, BinnedAtoms
from badcav_cli.notices import warn
from badcav_cli.solver_records import SolverOptions


class Solver(Section):
    name, is_technical = "solver", True
    settings = ("average", "bins", "modes", "light", "spontaneous")

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self.binned, bins = self.choose("average", ("exact", "binned")) == "binned", self.content.get("bins")
        if bins is not None and not self.binned:
            raise self.error("bins", 'the exact average has no bins. Remove it, or set average = "binned".')
        if bins is not None and reader.earlier(Broadening).shape == "discrete":
            raise self.error("bins", "discrete classes are their own bins. Remove it.")
        self.bins = None if bins is None else whole_number("solver.bins", bins, MOST_BINS)
        self._is_misplaced = self.binned and (reader.earlier(Broadening).is_gas or "beam" in reader.document)
        self.binned &= not self._is_misplaced
        self.options = SolverOptions(
            flag("solver.modes", self.content.get("modes", False)),
            light=flag("solver.light", self.content.get("light", False)),
        )
        self.is_spontaneous = flag("solver.spontaneous", self.content.get("spontaneous", True))
        self.summary = (
            f"Average: binned ({self.bins or 'automatic'} bins)." if self.binned else "Average: exact."
        )

    def slips(self, values: Values) -> Iterator[str]:
        if self._is_misplaced:
            yield "solver.average: moving atoms have no binned average. Remove it, and any `bins`."

    def build(self, parts: Parts) -> None:
        if self.binned:
            parts.medium = functools.partial(BinnedAtoms, kappa=parts.values["kappa"], count=self.bins)


class Refine(Section):
    """The [refine] section asks for the phase diagram's boundaries to be traced between the grid's points."""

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
            raise self.error("tolerance", problem)
        self.tolerance = float(tolerance)

    def notes(self) -> Iterator[str]:
        yield f"Boundaries are refined to {self.tolerance:g} of each axis."


def warn_of_bins(wanted: int) -> None:
    if wanted:
        warn(too_few_bins(wanted))


def too_few_bins(wanted: int) -> str:
    return f"`bins` is too few to resolve the profile, so more were taken. It needs {wanted:,} or more."
