"""The [spread] section lets parameters differ from atom to atom."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config.messages import bad_value, number_list, suggest, table
from badcav_cli.config.numbers.dimensions import PURE
from badcav_cli.config.numbers.expressions import Expression, Kind, Range, Values, parse_number, stand_for
from badcav_cli.config.schema.keys import NUMBER
from badcav_cli.config.schema.section import Parts, Reader, Section
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.spread import EXTENT, MOST_KINDS, Listed, LogNormal, Spread

_SIZE = Kind(PURE, Range.NOT_NEGATIVE)
_WIDEST = 2.0  # the largest `relative` spread; beyond it, the atoms left out of the tail would matter
_USUAL_KINDS = 6  # kinds of atoms that a log-normal spread usually takes, to estimate the cost
_MOST_WORK = 3e6  # kinds × (optical coherences)³; about a second for each state's count


class SpreadSection(Section):
    name, is_optional, names_parameters = "spread", True, True
    needs_atoms = True
    without = "All atoms have the same rates, and see the same pump: see [spread]."

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self._sections, self._atom = reader.sections, reader.earlier(AtomSection)
        self._relative: dict[str, Expression] = {}
        self._listed: dict[str, tuple[list[Expression], list[Expression]]] = {}
        for name, entry in self.content.items():
            key = f"{self.name}.{name}"
            if (
                not isinstance(entry, dict)
                or ("relative" in entry) == ("factors" in entry)
                or {"relative", "weights"} <= {*entry}
            ):
                raise bad_value(
                    key, entry, "write { relative = 0.3 }, or { factors = [0.5, 1], weights = [1, 3] }."
                )
            table(key, entry, ("relative", "factors", "weights"))
            if "relative" in entry:
                self._relative[name] = parse_number(f"{key}.relative", entry["relative"], _SIZE)
                continue
            factors = number_list(f"{key}.factors", entry["factors"], MOST_KINDS)
            if len(weights := number_list(f"{key}.weights", entry.get("weights", [1] * len(factors)))) != len(
                factors
            ):
                raise bad_value(
                    f"{key}.weights", weights, f"give one weight for each of the {len(factors)} factors."
                )
            self._listed[name] = (
                [parse_number(f"{key}.factors[{k}]", value, NUMBER) for k, value in enumerate(factors)],
                [parse_number(f"{key}.weights[{k}]", value, _SIZE) for k, value in enumerate(weights)],
            )
        listed = (number for lists in self._listed.values() for numbers in lists for number in numbers)
        self.expressions = (*map(stand_for, self._relative.values()), *listed)
        self.summary = f"Spread: {', '.join(self.content) or 'none'}."

    def derived(self) -> dict[str, Expression]:
        """Return each `relative` width as a parameter, such as "spread.w.relative", so that it can be varied.

        Results then have a sensitivity to it, as to any other parameter.
        """
        return {expression.key: expression for expression in self._relative.values()}

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        own = {key for section in self._sections for key in section.of_each_atom}
        shared = [key for section in self._sections for key in section.needed if key not in own]
        shared += [
            name
            for section in self._sections
            if section is not self._atom and section.acts_on_laser
            for e in section.expressions
            for name in e.names
        ]
        reached = [*own, *(name for e in self._atom.expressions for name in e.names)]
        known = [name for name in (*axes, *measures.parameters) if name in measures.sources(reached)]
        whole_cavity = ("frequency", "waist", "finesse", "length")
        for name, entry in self.content.items():
            if users := [user for user in (*shared, *whole_cavity) if name in measures.sources([user])]:
                what = "this" if name in users else f"{users[0]} depends on this, and"
                raise bad_value(
                    f"{self.name}.{name}",
                    entry,
                    f"{what} is the same for all atoms. Spread a parameter of the atom or the pump.",
                )
            if name not in known:
                raise bad_value(
                    f"{self.name}.{name}", entry, f"the atom has no such parameter. {suggest(name, known)}"
                )

    def fixed_in_time(self, values: Values) -> Iterator[tuple[str, Reals]]:
        for name, (_, weights) in self._listed.items():
            what = f"{self.name}.{name}.weights, since each atom keeps its kind"
            yield from ((what, weight(values)) for weight in weights)

    def build(self, parts: Parts) -> None:
        if laws := self._laws(parts.values):
            atom, rows = parts.atom, np.arange(len(parts.values["kappa"]))
            parts.ensemble["spread"] = Spread(
                laws, lambda rows, factors: atom(parts.scaled(rows, factors)), rows
            )

    def extremes(self, values: Values) -> Iterator[tuple[Values, str]]:
        for name, expression in self._relative.items():
            for factor in np.moveaxis(
                LogNormal(values[expression.key]).factors_at(np.array([-EXTENT, EXTENT])), -1, 0
            ):
                yield {name: factor}, f"{self.name}.{name}, in the far tail of its log-normal"
        for name, (factors, _) in self._listed.items():
            each = np.broadcast_arrays(*(factor(values) for factor in factors))
            yield from (({name: end(each, axis=0)}, f"{self.name}.{name}") for end in (np.min, np.max))

    def faults(self, values: Values) -> Iterator[tuple[Flags, str]]:
        for expression in self._relative.values():
            yield (
                values[expression.key] > _WIDEST,
                f"{expression.key} must be at most {_WIDEST:g}; list `factors` for more",
            )
        for name, (_, weights) in self._listed.items():
            yield (
                np.asarray(sum(weight(values) for weight in weights) == 0),
                f"{self.name}.{name}.weights must not all be 0",
            )
        sizes = {
            name: len(self._listed[name][0]) if name in self._listed else _USUAL_KINDS
            for name in self.content
        }
        kinds = math.prod(sizes.values())
        atom = self._atom.atom({name: np.ravel(value)[-1:] for name, value in values.items()})
        if (
            kinds > (most := int(min(MOST_KINDS, _MOST_WORK / (pattern(atom.scheme).optical / 2) ** 3))) > 0
            and sizes
        ):
            worst = max(sizes, key=sizes.__getitem__)
            cost = f"{kinds:,} kinds of atoms, each as costly as one laser, and the limit here is {most:,}"
            yield (
                np.array(True),
                f"[spread] needs {cost}. {self.name}.{worst} gives the most: list fewer `factors` for it",
            )

    def _laws(self, values: Values) -> dict[str, Listed | LogNormal]:
        def columns(numbers: list[Expression]) -> Reals:
            return np.column_stack([number(values) + 0 * values["kappa"] for number in numbers])

        return {
            name: Listed(*map(columns, self._listed[name]))
            if name in self._listed
            else LogNormal(values[self._relative[name].key])
            for name in sorted(self.content)
        }
