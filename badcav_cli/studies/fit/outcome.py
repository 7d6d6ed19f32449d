"""These records hold what a fit has found."""

from dataclasses import dataclass
from typing import Any

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.html_table import html_table


@dataclass(frozen=True)
class Estimate:
    """An estimate holds a fitted value in SI, its error, and the ends at which χ² has risen by 1."""

    value: float
    error: float | None
    interval: tuple[float | None, float | None]


@dataclass(frozen=True)
class Undetermined:
    parameters: tuple[str, ...]
    explanation: str


@dataclass(frozen=True, eq=False)
class Compared:
    """Holds one set of measured data beside the fitted model's y at each x, in SI and in the file's order."""

    x: Reals
    y: Reals
    model: Reals
    errors: Reals  # those given, or else the scatter about the fit
    source: str  # the lines, columns and units that were read
    widened: float = 1.0  # the factor by which the fit widened those errors


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fit holds the estimate of each free parameter, its χ², and the config with the fitted values."""

    parameters: dict[str, Estimate]
    correlations: dict[str, dict[str, float | None]]
    chi_squared: float
    degrees_of_freedom: int
    undetermined: tuple[Undetermined, ...]
    data: tuple[Compared, ...]
    warnings: tuple[str, ...]
    config: Config  # with the fitted values
    text: str = ""  # as `badcav fit` prints it

    def as_json(self) -> dict[str, Any]:
        """Return the fit as a dict, as `badcav fit --json` prints it."""
        return {name: value for name, value in vars(self).items() if name not in ("config", "text")}

    def __repr__(self) -> str:
        return (
            f"<Fit of {', '.join(self.parameters)}: χ² = {self.chi_squared:.4g} "
            f"for {self.degrees_of_freedom}>"
        )

    def _repr_html_(self) -> str:
        rows = [(name, one.value, one.error) for name, one in self.parameters.items()]
        return html_table("\n".join([repr(self)[1:-1], *self.warnings]), ("", "value", "error"), rows)
