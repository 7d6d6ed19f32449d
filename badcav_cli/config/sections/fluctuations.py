"""The [fluctuations] section: the technical noise of parameters."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from badcav_cli.analysis.noise.technical import KINDS, Fluctuation, Measured
from badcav_cli.arrays import Reals
from badcav_cli.config.messages import bad_value, suggest, table
from badcav_cli.config.numbers.dimensions import LENGTH, PER_TIME, PURE, TIME
from badcav_cli.config.numbers.expressions import Expression, Kind, Range, Values, parse_number
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.config.schema.keys import Parameter
from badcav_cli.config.schema.measures import Measures
from badcav_cli.config.schema.parameters import IMPLIED
from badcav_cli.config.schema.section import Reader, Section
from badcav_cli.config.tables.spectrum import KEYS, read_spectrum
from badcav_cli.errors import InputError

_MOST_GUESSED = 0.1  # of a source's Allan variance, from beyond the rows of its file
_NEEDED = (0.1, 3.0)  # fτ: white noise, flicker and a random walk have most of their variance in between


@dataclass
class Source:
    """Of noise. Most change the parameter of their name; a `mirror` and the line's `frequency` only tune."""

    name: str
    tunes: str  # "mirror", "frequency" or nothing
    sizes: dict[str, Expression] = field(default_factory=dict)  # by kind; also `unit` and `length`
    rows: Measured | None = None
    header_unit: str = ""

    def fluctuation(self, values: Values, count: int = 1) -> Fluctuation:
        white, flicker, walk, drift = (
            np.zeros(count) + (self.sizes[kind](values) if kind in self.sizes else 0) for kind in KINDS
        )
        unit = np.zeros(count) + (self.sizes["unit"](values) if "unit" in self.sizes else 1)
        return Fluctuation(white, flicker, walk, drift, self.rows, unit)

    def coverage_note(self, taus: Reals, guessed: list[float]) -> str | None:
        """`guessed` is the share of the variance at each τ that comes from beyond the rows."""
        if not self.rows or not len(taus := taus[np.array(guessed) > _MOST_GUESSED]):
            return None
        first, last = self.rows.hertz[[0, -1]]
        low, high = min(_NEEDED[0] / taus[-1], first / 3), max(_NEEDED[1] / taus[0], 3 * last)
        sides = [
            (taus[taus * np.sqrt(first * last) < 1], last, high),
            (taus[taus * np.sqrt(first * last) >= 1], low, first),
        ]
        needs = (f"{a:.2g} to {b:.2g} Hz for τ = {_span(part)} s" for part, a, b in sides if len(part))
        return (
            f"the spectrum of {self.name} covers {first:.3g} to {last:.3g} Hz, but the Allan deviation also "
            "needs "
            f"{', and '.join(needs)}. There it is a guess, from the trend of the nearest rows."
        )


class Fluctuations(Section):
    name, is_optional, names_parameters, acts_on_laser = "fluctuations", True, True, False
    without = "No parameter has technical noise: see [fluctuations]."
    parameters = {"averaging_time": Parameter(Kind(TIME, Range.POSITIVE), "averaging time", r"\tau", 1)}
    needed = ("averaging_time",)

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self._sections, self.sources = reader.sections, list[Source]()
        for name, entry in self.content.items():
            if name not in self.parameters:
                self.sources.append(self._read(name, entry, reader))
        self.expressions = tuple(size for source in self.sources for size in source.sizes.values())
        self.summary = f"Fluctuations: {', '.join(source.name for source in self.sources) or 'none'}."

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        acting = [section for section in self._sections if section.acts_on_laser]
        roots = [self.names.visible(key) for section in acting for key in section.needed]
        roots += [
            name for section in acting for expression in section.expressions for name in expression.names
        ]
        roots += ["frequency"] * ("frequency" in measures.parameters)
        known = sorted(measures.sources(roots) - {"f_lower", "f_upper"})
        for source in self.sources:
            key = f"{self.name}.{source.name}"
            if source.tunes == "mirror" and "frequency" not in (*axes, *measures.parameters):
                raise InputError(f"{key} needs the line's `frequency`. Add it under [atom].")
            if not source.tunes and (source.name not in known or _is_constant(source.name, measures)):
                fix = suggest(source.name, [*known, "mirror", "averaging_time"])
                if source.name in self.names.keys:
                    fix = f"Set it under [{self.names.homes[source.name].name}] first, if only to 0."
                raise InputError(f"{key}: not a parameter that this laser depends on. {fix}")
            if (dimension := measures.dimensions.get(source.name)) and source.name not in self.names.keys:
                for kind, size in source.sizes.items():
                    measures.check(parse_number(size.key, size.source, _kind(kind, Kind(dimension))))
            self._check_unit(source, measures)

    def doubts(self, values: Values) -> Iterator[str]:
        taus = np.unique(self.value(values, "averaging_time"))
        for source in self.sources:
            if source.name == self.names.visible("length"):
                yield (
                    f"{self.name}.length changes only kappa and the coupling, and leaves the cavity in tune. "
                    "For a mirror's motion, write `mirror` in its place."
                )
            if rows := source.rows:
                parts = ((edges, -np.diff(above)) for edges, above in map(rows.variance_above, taus.tolist()))
                yield from filter(None, [source.coverage_note(taus, [rows.guessed_share(*p) for p in parts])])
        if self.sources and "frequency" not in values:
            yield "an Allan deviation needs the line's `frequency`. Add it under [atom]."

    def assumptions(self) -> Iterator[str]:
        yield "The sources of technical noise are independent, and so weak that the laser answers linearly."

    def notes(self) -> Iterator[str]:
        for source in self.sources:
            if rows := source.rows:
                span = f"from {rows.hertz[0]:g} to {rows.hertz[-1]:g} Hz"
                yield f"Spectrum of {source.name}: {len(rows.hertz):,} rows {span}."

    def _read(self, name: str, entry: Any, reader: Reader) -> Source:
        key, is_mirror = f"{self.name}.{name}", name == "mirror" and name not in self.names.own
        if not isinstance(entry, dict) or not entry.keys() & {*KINDS, "file", "frequencies"}:
            raise bad_value(key, entry, f"write {{ white = … }}, with any of {', '.join(KINDS)} and file.")
        table(key, entry, (*KINDS, *KEYS, "unit", *["length"] * is_mirror))
        source = Source(name, name if is_mirror or name == "frequency" else "")
        own = (
            Kind(LENGTH)
            if is_mirror
            else self.names.keys[name].kind
            if name in self.names.keys
            else Kind(None)
        )
        for kind in (kind for kind in (*KINDS, "unit") if kind in entry):
            source.sizes[kind] = parse_number(f"{key}.{kind}", entry[kind], _kind(kind, own))
        if is_mirror:
            if "length" not in entry and not self.names.is_given("length"):
                raise InputError(
                    f'{key} needs the length of the cavity. Add it there, as in length = "5 cm".'
                )
            if "length" not in entry and "length" in self.names.own:
                raise InputError(f"{key}: `length` is a name of your own, so add the cavity's length there.")
            length = entry.get("length", "length")
            source.sizes["length"] = parse_number(f"{key}.length", length, Kind(LENGTH, Range.POSITIVE))
        if entry.keys() & {"file", "frequencies"}:
            source.rows, warnings, source.header_unit = read_spectrum(key, entry, reader.folder)
            self.warnings += tuple(warnings)
        if idle := entry.keys() & ({"columns"} if source.rows else {*KEYS, "unit"}):
            raise bad_value(f"{key}.{min(idle)}", entry[min(idle)], "this belongs to a `file`. Remove it.")
        return source

    def _check_unit(self, source: Source, measures: Measures) -> None:
        if not source.rows:
            return
        unit = source.sizes.get("unit")
        size = math.nan if unit and unit.names else float(unit({})) if unit else 1.0
        if (named := source.header_unit) == "1":
            if not unit and measures.dimensions.get(source.name, PURE) != PURE:
                self.warnings += (
                    f"{self.name}.{source.name}: the file gives 1/√Hz, but the densities count in SI units. "
                    "If "
                    f'they are relative, set unit = "{source.name}".',
                )
        elif named and not np.isclose(parse_unit(named).to_si(1), size, 1e-6, 0):
            self.warnings += (
                f"{self.name}.{source.name}: the header gives {named}/√Hz, but the densities count in "
                f'{"`unit`" if unit else "SI units"}. If they are as it says, set unit = "1 {named}".',
            )


def _kind(kind: str, own: Kind) -> Kind:
    """Of a size, given that of its parameter. A drift has either sign."""
    dimension = own.dimension
    if kind == "drift":
        return Kind(dimension and dimension.times(PER_TIME), counts=own.counts)
    return Kind(dimension, Range.NOT_NEGATIVE, counts=own.counts)


def _is_constant(name: str, measures: Measures) -> bool:
    return name in measures.parameters and measures.parameters[name].key.startswith(IMPLIED)


def _span(taus: Reals) -> str:
    return " to ".join(dict.fromkeys(f"{tau:.3g}" for tau in taus[[0, -1]]))
