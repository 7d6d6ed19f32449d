"""The [solver] section chooses how to average over the atoms, and sets the solver's other options."""

import functools
from collections.abc import Iterator

from badcav_cli.config.messages import bad_value, flag, whole_number
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.schema.section import Parts, Reader, Section
from badcav_cli.config.sections.laser.broadening import Broadening
from badcav_cli.media.at_rest.binned_average import MOST_BINS, BinnedAtoms
from badcav_cli.notices import warn
from badcav_cli.solver_records import SolverOptions


class Solver(Section):
    name, is_technical = "solver", True
    settings = ("average", "bins", "modes", "spontaneous")

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self.binned, bins = self.choose("average", ("exact", "binned")) == "binned", self.content.get("bins")
        if bins is not None and not self.binned:
            raise bad_value(
                "solver.bins", bins, 'the exact average has no bins. Remove it, or set average = "binned".'
            )
        if bins is not None and reader.earlier(Broadening).shape == "discrete":
            raise bad_value("solver.bins", bins, "discrete classes are their own bins. Remove it.")
        self.bins = None if bins is None else whole_number("solver.bins", bins, MOST_BINS)
        self._is_misplaced = self.binned and (reader.earlier(Broadening).is_gas or "beam" in reader.document)
        self.binned &= not self._is_misplaced
        self.options = SolverOptions(flag("solver.modes", self.content.get("modes", False)))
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


def warn_of_bins(wanted: int) -> None:
    if wanted:
        warn(too_few_bins(wanted))


def too_few_bins(wanted: int) -> str:
    return f"`bins` is too few: {wanted:,} or more are needed, and verdicts may be wrong."
