"""The [spread] section lets parameters differ from atom to atom."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config.messages import suggest, table, weighted_list
from badcav_cli.config.numbers.expressions import Expression, Values, parse_number, stand_for
from badcav_cli.config.schema.keys import AMOUNT, NUMBER, parse_list
from badcav_cli.config.schema.section import Parts, Reader, Section
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.spread import EXTENT, MOST_KINDS, Listed, LogNormal, Spread

_KEYS = ("relative", "factors", "weights")  # of one parameter's entry
_WIDEST = 2.0  # the largest `relative` spread; beyond it, the atoms left out of the tail would matter
_USUAL_KINDS = 6  # kinds of atoms that a log-normal spread usually takes, to estimate the cost
_MOST_WORK = 3e6  # kinds × (optical coherences)³; about a second for each state's count


class SpreadSection(Section):
    name, is_optional, names_parameters = "spread", True, True
    needs_atoms = True
    without = "All atoms have the same rates, and see the same pump: see [spread]."

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self._atom = reader.earlier(AtomSection)
        self._relative: dict[str, Expression] = {}
        self._listed: dict[str, tuple[Sequence[Expression], Sequence[Expression]]] = {}  # factors, weights
        for name, entry in self.content.items():
            key, given = f"{self.name}.{name}", {*entry} & {*_KEYS} if isinstance(entry, dict) else None
            if given not in ({"relative"}, {"factors"}, {"factors", "weights"}):
                fix = "write { relative = 0.3 }, or { factors = [0.5, 1], weights = [1, 3] }."
                raise self.error(name, fix)
            if "relative" in table(key, entry, _KEYS):
                self._relative[name] = parse_number(f"{key}.relative", entry["relative"], AMOUNT)
            else:
                factors, weights = weighted_list(key, entry, "factors", MOST_KINDS)
                numbers = parse_list(f"{key}.factors", factors, NUMBER)
                self._listed[name] = numbers, parse_list(f"{key}.weights", weights, AMOUNT)
        listed = (number for lists in self._listed.values() for numbers in lists for number in numbers)
        self.expressions = (*map(stand_for, self._relative.values()), *listed)
        self.summary = f"Spread: {', '.join(self.content) or 'none'}."

    def derived(self) -> dict[str, Expression]:
        """Return each `relative` width as a parameter, such as "spread.w.relative", so that it can be varied.

        Results then have a sensitivity to it, as to any other parameter.
        """
        return {expression.key: expression for expression in self._relative.values()}

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        sections = self.reader.sections
        own = {key for section in sections for key in section.of_each_atom}
        shared = [key for section in sections for key in section.needed if key not in own]
        for section in sections:
            if section is not self._atom and section.acts_on_laser:
                shared += [name for number in section.expressions for name in number.names]
        shared += ["frequency", "waist", "finesse", "length"]
        reached = measures.sources([*own, *(name for one in self._atom.expressions for name in one.names)])
        known = [name for name in (*axes, *measures.parameters) if name in reached]
        for name in self.content:
            if users := [user for user in shared if name in measures.sources([user])]:
                what = "this" if name in users else f"{users[0]} depends on this, and"
                fix = "Spread a parameter of the atom or the pump."
                raise self.error(name, f"{what} is the same for all atoms. {fix}")
            if name not in known:
                raise self.error(name, f"the atom has no such parameter. {suggest(name, known)}")

    def fixed_in_time(self, values: Values) -> Iterator[tuple[str, Reals]]:
        for name, (_, weights) in self._listed.items():
            what = f"{self.name}.{name}.weights, since each atom keeps its kind"
            yield from ((what, weight(values)) for weight in weights)

    def build(self, parts: Parts) -> None:
        if laws := self._laws(parts.values):
            atom, every = parts.atom, np.arange(len(parts.values["kappa"]))
            spread = Spread(laws, lambda rows, factors: atom(parts.scaled(rows, factors)), every)
            parts.ensemble["spread"] = spread

    def extremes(self, values: Values) -> Iterator[tuple[Values, str]]:
        """Yield ({parameter's name: factor}, words for a message) for both ends of each parameter's spread.

        The factor multiplies the parameter for the atoms with its lowest, or its highest, value. A log-normal
        spread is taken to end in its far tails. This serves to check that all atoms' values are in range.
        """
        for name, expression in self._relative.items():
            tails = LogNormal(values[expression.key]).factors_at(np.array([-EXTENT, EXTENT]))
            for factor in np.moveaxis(tails, -1, 0):
                yield {name: factor}, f"{self.name}.{name}, in the far tail of its log-normal"
        for name, (factors, _) in self._listed.items():
            each = np.broadcast_arrays(*(factor(values) for factor in factors))
            yield from (({name: end(each, axis=0)}, f"{self.name}.{name}") for end in (np.min, np.max))

    def faults(self, values: Values) -> Iterator[tuple[Flags, str]]:
        for expression in self._relative.values():
            problem = f"{expression.key} must be at most {_WIDEST:g}; list `factors` for more"
            yield values[expression.key] > _WIDEST, problem
        sizes = dict.fromkeys(self.content, _USUAL_KINDS)
        for name, (factors, weights) in self._listed.items():
            sizes[name], total = len(factors), sum(weight(values) for weight in weights)
            yield np.asarray(total == 0), f"{self.name}.{name}.weights must not all be 0"
        atom = self._atom.atom({name: np.ravel(value)[-1:] for name, value in values.items()})
        most = int(min(MOST_KINDS, _MOST_WORK / (pattern(atom.scheme).optical / 2) ** 3))
        if (kinds := math.prod(sizes.values())) > most > 0:
            cost = f"{kinds:,} kinds of atoms, each as costly as one laser, and the limit here is {most:,}"
            worst = max(sizes, key=sizes.__getitem__)
            fix = f"{self.name}.{worst} gives the most: list fewer `factors` for it"
            yield np.array(True), f"[spread] needs {cost}. {fix}"

    def _laws(self, values: Values) -> dict[str, Listed | LogNormal]:
        def columns(numbers: Sequence[Expression]) -> Reals:
            return np.column_stack([number(values) + 0 * values["kappa"] for number in numbers])

        return {
            name: Listed(*map(columns, self._listed[name]))
            if name in self._listed
            else LogNormal(values[self._relative[name].key])
            for name in sorted(self.content)
        }
