"""Format the result of `badcav fit` as text: the fitted values, their errors, χ² and strong correlations."""

import itertools
import math
from collections.abc import Iterator

from badcav_cli.config.messages import counted
from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.studies.config_source import shown_unit
from badcav_cli.studies.fit.fit import Fitter
from badcav_cli.studies.fit.outcome import Estimate, Fit
from badcav_cli.studies.sweep_text import columns

_STRONG = 0.5  # a weaker correlation is left to the JSON


def fit_lines(fitter: Fitter, fit: Fit) -> Iterator[str]:
    sets = [model.data for model in fitter.problem.models]
    for data in sets:
        yield f"{data.name}: {data.y_name} against {data.x_name}, {counted(len(data.x), 'row')}."
        yield from [f"  Read {data.source}."] if data.source else []
    units = {name: shown_unit(fit.config, name) for name in fit.parameters}
    for k, data in enumerate(sets):
        units |= {
            f"data.{k}.x_offset": data.units[0]
            or (data.x_kind.dimension.si if data.x_kind.dimension else ""),
            f"data.{k}.background": data.units[1],
        }
    lost = {name for one in fit.undetermined for name in one.parameters}
    rows = (_row(name, one, units[name], name in lost) for name, one in fit.parameters.items())
    yield from columns([("", "value ± error", "where χ² has risen by 1"), *rows])
    note = (
        " Where the data have no errors, their scatter sets them."
        if any(not data.has_errors for data in sets)
        else ""
    )
    yield f"χ² = {fit.chi_squared:.5g}, for {fit.degrees_of_freedom:,} degrees of freedom.{note}"
    for data, compared in zip(sets, fit.data, strict=True):
        if compared.widened > 1:
            yield f"The errors of {data.name} are widened {compared.widened:.3g} times."
    pairs = ((a, b, fit.correlations[a][b]) for a, b in itertools.combinations(fit.parameters, 2))
    if strong := [
        (f"{a} and {b}", f"{value:+.3f}") for a, b, value in pairs if value and abs(value) > _STRONG
    ]:
        yield "Strong correlations:"
        yield from columns(strong)


def _row(name: str, one: Estimate, unit: str, is_lost: bool) -> tuple[str, str, str]:
    size, words = parse_unit(unit).to_si(1), f" {typeset(unit)}".rstrip()
    if one.error is None:
        return name, f"{one.value / size:.6g}{words}", "undetermined" if is_lost else ""
    digits = min(
        max(2 + math.floor(math.log10(abs(one.value) or one.error)) - math.floor(math.log10(one.error)), 2),
        12,
    )
    low, high = ("no end" if end is None else f"{end / size:.{digits}g}" for end in one.interval)
    return (
        name,
        f"{one.value / size:.{digits}g} ± {float(f'{one.error / size:.2g}'):g}{words}",
        f"{low} to {high}",
    )
