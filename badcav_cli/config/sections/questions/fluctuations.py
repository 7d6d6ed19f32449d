"""The [fluctuations] section gives the technical noise of parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config.messages import bad_value, suggest, table
from badcav_cli.config.numbers.dimensions import LENGTH, PER_TIME
from badcav_cli.config.numbers.expressions import Expression, Kind, Range, Values, parse_number
from badcav_cli.config.numbers.units import DENSITY_ADVICE, PER_HERTZ, SHARES
from badcav_cli.config.schema.keys import DURATION, Parameter, bad_number
from badcav_cli.config.schema.parameters import IMPLIED
from badcav_cli.config.schema.section import Reader, Section
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.config.tables.noise_spectrum import KEYS, ROW_KEYS, read_spectrum
from badcav_cli.errors import InputError
from badcav_cli.steady.noise.technical import KINDS, Fluctuation, Measured

# A source's Allan variance counts as a guess if more than this share comes from beyond the rows of its file.
MOST_GUESSED = 0.1
_NEEDED = (0.1, 3.0)  # fτ: white noise, flicker and a random walk have most of their variance in between


@dataclass
class Source:
    """A source holds the technical noise of one parameter, as an entry of [fluctuations] gives it.

    It makes the parameter `name` fluctuate. The sources `mirror` and `frequency` are special: they only move
    the cavity or the atomic line, and so change the detunings.
    """

    name: str
    tunes: str  # "mirror", "frequency" or nothing
    sizes: dict[str, Expression] = field(default_factory=dict)  # white, flicker, walk, drift, unit, length
    rows: Measured | None = None

    def fluctuation(self, values: Values, count: int = 1) -> Fluctuation:
        white, flicker, walk, drift = (
            np.zeros(count) + (self.sizes[kind](values) if kind in self.sizes else 0) for kind in KINDS
        )
        unit = np.zeros(count) + (self.sizes["unit"](values) if "unit" in self.sizes else 1)
        return Fluctuation(white, flicker, walk, drift, self.rows, unit)

    def is_guessed(self, taus: Reals, guessed: list[float]) -> Flags:
        """Tell for each averaging time τ in `taus` (s) whether this source's Allan deviation is extrapolated.

        `guessed` is the share of the Allan variance at each τ that comes from outside the measured spectrum.
        """
        if self.rows and self.rows.taus:
            return ~np.isclose(taus, np.clip(taus, *self.rows.taus), 1e-9, 0)
        return np.array(guessed) > MOST_GUESSED

    def is_unmeasured(self, taus: Reals) -> Flags:
        """Tell for each averaging time in `taus` (s) whether this source's Allan deviation is extrapolated.

        It is if the measured spectrum or Allan deviations do not cover that time scale. A source without
        measured data gives False everywhere.
        """
        if not (rows := self.rows):
            return np.zeros(len(taus), bool)
        each, places = np.unique(taus, return_inverse=True)
        parts = ((edges, -np.diff(above)) for edges, above in map(rows.variance_above, each.tolist()))
        return self.is_guessed(each, [rows.guessed_share(*part) for part in parts])[places]

    def coverage_note(self, taus: Reals, guessed: list[float]) -> str | None:
        if not self.rows or not len(taus := taus[self.is_guessed(taus, guessed)]):
            return None
        if self.rows.taus:
            return (
                f"the Allan deviations of {self.name} cover τ = {_span(np.array(self.rows.taus))} s. "
                "Beyond that, no total is given."
            )
        first, last = self.rows.hertz[[0, -1]]
        low, high = min(_NEEDED[0] / taus[-1], first / 3), max(_NEEDED[1] / taus[0], 3 * last)
        sides = [
            (taus[taus * np.sqrt(first * last) < 1], last, high),
            (taus[taus * np.sqrt(first * last) >= 1], low, first),
        ]
        needs = (f"{a:.2g} to {b:.2g} Hz for τ = {_span(part)} s" for part, a, b in sides if len(part))
        return (
            f"the spectrum of {self.name} covers {first:.3g} to {last:.3g} Hz, but the Allan deviation also "
            f"needs {', and '.join(needs)}. There, no total is given."
        )


class Fluctuations(Section):
    name, is_optional, names_parameters, acts_on_laser = "fluctuations", True, True, False
    without = "No parameter has technical noise: see [fluctuations]."
    parameters = {"averaging_time": Parameter(DURATION, "averaging time", r"\tau", 1)}
    needed = ("averaging_time",)

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self._doubts_of_rows: list[str] = []
        noisy = (name for name in self.content if name not in self.parameters)
        self.sources = [self._read(name, self.content[name]) for name in noisy]
        self.expressions = tuple(size for source in self.sources for size in source.sizes.values())
        self.summary = f"Fluctuations: {', '.join(source.name for source in self.sources) or 'none'}."

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        roots = self.reader.read_in_time + ["frequency"] * ("frequency" in measures.parameters)
        known = sorted(measures.sources(roots) - {"f_lower", "f_upper"})
        only_lengthen = measures.sources(["length"]) - measures.sources(["detuning"])
        for source in self.sources:
            key = f"{self.name}.{source.name}"
            if source.tunes == "mirror" and "frequency" not in (*axes, *measures.parameters):
                raise InputError(f"{key} needs the line's `frequency`. Add it under [atom].")
            if not source.tunes and (source.name not in known or _is_constant(source.name, measures)):
                fix = suggest(source.name, [*known, "mirror", "averaging_time"])
                if source.name in self.names.keys:
                    fix = f"Set it under [{self.names.homes[source.name].name}] first, if only to 0."
                raise InputError(f"{key}: not a parameter that this laser depends on. {fix}")
            own, dimension = self._own_kind(source), measures.dimensions.get(source.name)
            if dimension and source.name not in self.names.keys:
                for kind, size in source.sizes.items():
                    measures.check(parse_number(size.key, size.source, _kind(kind, Kind(dimension))))
            measures.slips += _size_slips(source, own)
            if source.name in only_lengthen:
                measures.slips.append(
                    f"{key} would change kappa and the coupling, but leave the cavity in tune. For a "
                    "mirror's motion, write `mirror` in its place; for a change of kappa alone, `finesse`."
                )
            if self.content[source.name].keys() & {*ROW_KEYS}:
                self._read_rows(source, own if own.dimension else Kind(dimension))

    def warnings(self, values: Values) -> Iterator[str]:
        yield from self._doubts_of_rows
        taus = np.unique(values["averaging_time"])
        for source in self.sources:
            if rows := source.rows:
                parts = ((edges, -np.diff(above)) for edges, above in map(rows.variance_above, taus.tolist()))
                yield from filter(None, [source.coverage_note(taus, [rows.guessed_share(*p) for p in parts])])

    def assumptions(self) -> Iterator[str]:
        yield "The sources of technical noise are independent. The budget takes the laser to be linear."
        if not self.names.is_given("frequency", "species"):
            yield "Without the line's `frequency`, there is no Allan deviation."

    def notes(self) -> Iterator[str]:
        for source in self.sources:
            if (rows := source.rows) and rows.taus:
                yield f"Allan deviations of {source.name}: for τ = {_span(np.array(rows.taus))} s."
            elif rows:
                span = f"from {rows.hertz[0]:g} to {rows.hertz[-1]:g} Hz"
                yield f"Spectrum of {source.name}: {len(rows.hertz):,} rows {span}."

    def _read(self, name: str, entry: Any) -> Source:
        key, is_mirror = f"{self.name}.{name}", name == "mirror"
        if not isinstance(entry, dict) or not entry.keys() & {*KINDS, *ROW_KEYS}:
            raise self.error(name, f"write {{ white = … }}, with any of {', '.join(KINDS)} and file.")
        table(key, entry, (*KINDS, *KEYS, "unit", *(["length"] if is_mirror else [])))
        source = Source(name, name if is_mirror or name == "frequency" else "")
        own = self._own_kind(source)
        for kind in (kind for kind in (*KINDS, "unit") if kind in entry):
            source.sizes[kind] = parse_number(f"{key}.{kind}", entry[kind], _kind(kind, own))
        if is_mirror:
            if "length" not in entry and not self.names.is_given("length"):
                fix = 'Add it there, as in length = "5 cm".'
                raise InputError(f"{key} needs the length of the cavity. {fix}")
            length = entry.get("length", "length")
            source.sizes["length"] = parse_number(f"{key}.length", length, self.names.keys["length"].kind)
        if not entry.keys() & {*ROW_KEYS} and (idle := entry.keys() & {*KEYS, "unit"}):
            raise bad_value(f"{key}.{min(idle)}", entry[min(idle)], "this belongs to a `file`. Remove it.")
        return source

    def _read_rows(self, source: Source, kind: Kind) -> None:
        """Read a source's measured spectrum or Allan deviations into `source.rows`.

        This waits until the noisy parameter's dimension, in `kind`, is known: the file's unit must match it.
        """
        key, entry = f"{self.name}.{source.name}", self.content[source.name]
        source.rows, warnings = read_spectrum(key, entry, self.reader, kind)
        self._doubts_of_rows += warnings
        if "unit" in entry and "unit" not in source.sizes:
            source.sizes["unit"] = parse_number(f"{key}.unit", entry["unit"], _kind("unit", kind))
        if "columns" in entry:
            raise bad_value(f"{key}.columns", entry["columns"], "this belongs to a `file`. Remove it.")

    def _own_kind(self, source: Source) -> Kind:
        return Kind(LENGTH) if source.tunes == "mirror" else self.names.kind_of(source.name)


def _size_slips(source: Source, own: Kind) -> Iterator[str]:
    """Yield a message for each noise level (white, flicker, walk, drift) that was probably typed wrongly.

    It is a density per √Hz where an Allan deviation belongs, or a percentage that does not say of what. `own`
    describes the noisy parameter.
    """
    for size in (size for kind, size in source.sizes.items() if kind in KINDS):
        if PER_HERTZ.search(str(size.source)):
            yield str(bad_number(size, DENSITY_ADVICE))
        if not size.names and SHARES.keys() & {*size.units} and own.range is not Range.UNIT:
            fix = f'For a share of {source.name}, write "{size.source} * {source.name}".'
            problem = f"it is not clear what this is a share of. {fix} Or write a plain number."
            yield str(bad_number(size, problem))


def _kind(kind: str, own: Kind) -> Kind:
    """Return the dimension and range that a noise level must have. `kind` names it, such as "white".

    `own` describes the noisy parameter. A drift is per second, and may be negative. The other levels have the
    parameter's dimension, and are zero or more.
    """
    dimension = own.dimension
    if kind == "drift":
        return Kind(dimension and dimension.times(PER_TIME), counts=own.counts)
    return Kind(dimension, Range.NOT_NEGATIVE, counts=own.counts)


def _is_constant(name: str, measures: Measures) -> bool:
    return name in measures.parameters and measures.parameters[name].key.startswith(IMPLIED)


def _span(taus: Reals) -> str:
    return " to ".join(dict.fromkeys(f"{tau:.3g}" for tau in taus[[0, -1]]))
