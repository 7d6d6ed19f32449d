"""A `Config` holds a validated config, and builds the lasers that it describes."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.config.as_read import axis_rows, reading_row
from badcav_cli.config.grid import Axis, grid_words, open_grid
from badcav_cli.config.messages import caption
from badcav_cli.config.numbers.dimensions import PURE, Dimension
from badcav_cli.config.numbers.expressions import Expression, Values, rounding_key, sources_of
from badcav_cli.config.numbers.units import with_si_unit
from badcav_cli.config.schema.keys import Names
from badcav_cli.config.schema.parameters import IMPLIED
from badcav_cli.config.schema.section import Parts, Reading, S, Section, reading_of
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sections.questions.runs_in_time import Dynamics, PulseSection
from badcav_cli.config.sections.questions.solver import Refine, Solver
from badcav_cli.dynamics.start.state import Start
from badcav_cli.errors import InputError, Setting, Words
from badcav_cli.html_table import html_table
from badcav_cli.physics.level_scheme import Atom
from badcav_cli.solver_records import SolverOptions
from badcav_cli.steady.laser import Laser


@dataclass(frozen=True, eq=False, repr=False)
class Config:
    name: str  # of its file, for messages
    text: str  # TOML with overrides applied and any table included
    identity: str  # equal for configs that differ only in layout, comments or case
    title: str
    sections: tuple[Section, ...]  # without the optional ones that it lacks
    names: Names
    parameters: Mapping[str, Expression]  # all but the axes, each after those that it uses
    unused: tuple[str, ...]  # the parameters that are given, but that nothing uses
    dimensions: Mapping[str, Dimension]  # of the parameters and axes, where they are known
    slips: tuple[str, ...]  # likely mistakes in its expressions; `check_config` refuses them
    files: tuple[str, ...]  # for each table file, the lines and columns that were read
    axes: tuple[Axis, ...]
    overrides: str = ""  # the physics changed by --set, which the title cannot know of
    settings: tuple[str, ...] = ()  # the parameters that --set gave
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Config {self.name}: {self.atom.model} atom, {grid_words(self.axes)}>"

    def _repr_html_(self) -> str:
        rows = [*map(reading_row, self.readings()), *axis_rows(self.axes)]
        return html_table(caption(self.title or self.name, self.overrides), (), rows)

    def section(self, kind: type[S]) -> S | None:
        return cast("S | None", self._by_kind.get(kind))

    @functools.cached_property
    def _by_kind(self) -> dict[type, Section]:
        return {kind: section for section in reversed(self.sections) for kind in type(section).__mro__}

    @property
    def atom(self) -> AtomSection:
        return next(section for section in self.sections if isinstance(section, AtomSection))

    @functools.cached_property
    def solver_options(self) -> SolverOptions:
        return next(section.options for section in self.sections if isinstance(section, Solver))

    @property
    def tolerance(self) -> float | None:
        """Return how finely [refine] locates the phase diagram's boundaries, as a fraction of each axis.

        It is None if the config has no [refine].
        """
        return refine.tolerance if (refine := self.section(Refine)) else None

    @property
    def dynamics(self) -> Dynamics | None:
        return self.section(Dynamics)

    @property
    def is_spontaneous(self) -> bool:
        """Tell whether time integration without noise allows for spontaneous emission, as set in [solver].

        That emission keeps the light in the cavity from dying out completely.
        """
        return next(section.is_spontaneous for section in self.sections if isinstance(section, Solver))

    @functools.cached_property
    def runs_in_time(self) -> list[str]:
        """List which of "pulse", "sequence" and "dynamics" the config has: each asks for a run in time."""
        return [kind.name for kind in (PulseSection, SequenceSection, Dynamics) if self.section(kind)]

    @functools.cached_property
    def later_passes(self) -> list[str]:
        """List the config's sections that make a sweep revisit its points after finding their steady states.

        The names are among "uncertainty", "pulse", "sequence" and "dynamics".
        """
        return [*(["uncertainty"] if "uncertainty" in self.names.document else []), *self.runs_in_time]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def constants(self) -> tuple[str, ...]:
        """Return the names that expressions use but the config never defines, such as c or hbar."""
        return tuple(name for name, value in self.parameters.items() if value.key.startswith(IMPLIED))

    @property
    def keys_of_laser(self) -> list[str]:
        """List the keys from which the laser is built, such as `kappa`."""
        return [key for section in self.sections if section.acts_on_laser for key in section.needed]

    @property
    def expressions_of_laser(self) -> list[Expression]:
        """List the laser's numbers that are not named parameters, such as a custom atom's rates."""
        return [item for section in self.sections if section.acts_on_laser for item in section.expressions]

    @property
    def read_by_laser(self) -> list[str]:
        """List the names of the parameters that are read directly when the laser is built.

        A parameter that only occurs in another's formula, as `lifetime` in that of `gamma`, is left out.
        """
        return [name for section in self.sections if section.acts_on_laser for name in section.reads]

    def dimension_of(self, name: str) -> Dimension | None:
        return self.names.keys[name].kind.dimension if name in self.names.keys else self.dimensions.get(name)

    def spelled(self, name: str, value: float) -> float | str:
        """Write the SI `value` of the parameter `name` in a form that --set accepts.

        That is the bare number, or text with the SI unit where a bare number could seem to have lost its
        unit.
        """
        kind, dimension = self.names.kind_of(name), self.dimension_of(name)
        is_usual = not kind.is_usual or kind.is_usual(abs(value))
        is_clear = is_usual if name in self.names.keys else dimension in (None, PURE)
        return value if is_clear else with_si_unit(value, dimension)

    def readings(self) -> list[Reading]:
        """List what `badcav check` prints: each parameter over the grid, then the figures of merit."""
        values, keys, found = self.resolve(open_grid(self.axes)), self.names.keys, []
        for name in {**keys, **values}:
            if name in self.parameters and name not in self.constants:
                number, meaning = self.parameters[name], keys[name].meaning if name in keys else ""
                found.append(reading_of(name, number, values[name], self.dimensions.get(name), meaning))
        return found + [reading for section in self.sections for reading in section.merits(values)]

    def assumptions(self) -> Iterator[str]:
        excluded = {name for section in self.sections for name in section.excludes}
        for kind in (kind for kind in self.names.sections if kind.name not in excluded):
            section = next((section for section in self.sections if type(section) is kind), None)
            yield from section.assumptions() if section else filter(None, [kind.without])

    def resolve(
        self, given: Values, nudges: Values | None = None, factors: Values | None = None
    ) -> dict[str, Reals]:
        """Evaluate every parameter in SI, and return the values by name.

        `given` holds the values of the grid's axes, and may replace any other parameter. `nudges` are added
        to the parameters that they name and `factors` multiply them, before those that depend on them are
        evaluated. Entries "*name" and "+name" of `given` do the same to what a formula gives: see `moved_to`.
        """

        def changed(name: str, value: Reals) -> Reals:
            value = value + nudges[name] if nudges and name in nudges else value
            return value * factors[name] if factors and name in factors else value

        values = {name: changed(name, value) for name, value in given.items()}
        for name, expression in self.parameters.items():
            if name not in values:
                value, values[rounding_key(name)] = expression.with_rounding(values)
                if f"*{name}" in given:
                    value = value * given[f"*{name}"] + given[f"+{name}"]
                values[name] = changed(name, value)
        return values

    @functools.cached_property
    def followers(self) -> set[str]:
        """Name the parameters whose formulas bring a spread, a noise or a step's change to the laser."""
        moving, found = set(self.names.words_in("spread", "fluctuations", "sequence")), set[str]()
        for name, expression in self.parameters.items():
            if expression.names & (moving | found):
                found.add(name)
        return found

    def sources(self, names: Iterable[str]) -> set[str]:
        return sources_of(names, self.parameters)

    def formulas_in(self, name: str) -> list[Expression]:
        """List the formulas in the parameter `name` on which the laser depends, except those of lab keys."""
        used = self.sources(self.read_by_laser)
        own = [
            one
            for key, one in self.parameters.items()
            if key in used and not (one.derived and key in self.names.keys)
        ]
        return [one for one in (*own, *self.expressions_of_laser) if name in one.names]

    def moved_to(self, given: Values, values: Values, names: Iterable[str], factors: Values) -> Values:
        """Return `given` with further entries, by which the parameters `names` take the SI `values`.

        `values` has every parameter. A plain value would cut one of the `followers` off from its formula, so
        that gets its factor among `factors`, or else an offset.
        """
        found = dict(given)
        for name in names:
            if name in given or name not in self.followers:
                found[name] = values[name]
            else:
                offset = values[name] - self.parameters[name](values)
                found[f"*{name}"] = factors.get(name, 1 + 0 * offset)
                found[f"+{name}"] = 0 * offset if name in factors else offset
        return found

    def of_one_kind(self, given: Values, nudges: Values | None, factors: Values) -> dict[str, Reals]:
        """Evaluate every parameter for the atoms to which a [spread] gives these `factors`.

        An offset to a rate that follows a spread parameter scales all the atoms' rates, as it would if the
        rate itself were spread. An offset to a frequency shift is the same for all atoms.
        """
        given, nudges = dict(given), dict(nudges or {})
        moved = [name for name in self._rates_that_follow if name in nudges or f"+{name}" in given]
        mean = self.resolve(given, nudges) if moved else {}
        for name in (name for name in moved if name not in given):
            own = self.parameters[name](mean)
            given[f"*{name}"] = np.where(own != 0, mean[name] / np.where(own != 0, own, 1), 1.0)
            given[f"+{name}"] = np.where(own != 0, 0.0, mean[name])
            nudges.pop(name, None)
        return self.resolve(given, nudges, factors)

    @functools.cached_property
    def _rates_that_follow(self) -> set[str]:
        rates = (key for key in self.keys_of_laser if not self.names.kind_of(key).range.holds(np.array(-1.0)))
        return self.followers & self.sources(rates)

    def lasers(self, given: Values, nudges: Values | None = None) -> Iterator[tuple[Integers, Laser]]:
        """Build the lasers at many points, and yield (indices of some points, one `Laser` for all of those).

        `given` holds each axis' SI value at each point, and `nudges` are added to the parameters that they
        name. Points are grouped where they share a level scheme, a line profile and so on.
        """
        for rows, parts in self._built(given, nudges):
            yield rows, Laser.of(parts.build_medium(), **parts.cavity)

    def laser(self, given: Mapping[str, float] | None = None) -> Laser:
        """Build the laser at one point. `given` must hold an SI value for each axis that has several."""
        return next(self.lasers(self.place(given)))[1]

    def atom_at(self, given: Mapping[str, float] | None = None) -> Atom:
        """Build one atom, without any [spread], at the point whose axes have the `given` SI values."""
        parts = next(self._built(self.place(given)))[1]
        return parts.atom(parts.values)

    def pulse_start(self, given: Mapping[str, float] | None = None) -> Start | None:
        """Return the state in which [pulse] prepares the atoms, or None if the config has no [pulse].

        `given` holds the SI values of the grid's axes at the point.
        """
        pulse = self.section(PulseSection)
        return pulse.start(self.atom_at(given).scheme, self.resolve(self.place(given))) if pulse else None

    def require_fixed(self, except_for: Mapping[str, object] | tuple[str, ...] = ()) -> None:
        """Raise InputError if an axis of the grid has several values, unless `except_for` names that axis."""
        if free := [axis for axis in self.axes if axis.name not in except_for and len(axis.values) > 1]:
            advice: list[Words] = []
            for axis in free:
                advice += [" ", Setting(axis.name, axis.as_setting(axis.values[len(axis.values) // 2]))]
            problem = f"{self.name}: [grid] still varies {' and '.join(axis.name for axis in free)}."
            raise InputError(f"{problem} Fix each at one value, as in", *advice)

    def place(self, given: Mapping[str, float] | None = None) -> Values:
        """Return the coordinates of one point of the grid: each axis' SI value by name, of shape (1,).

        An axis with a single value needs no entry in `given`. Any other axis without one is refused.
        """
        at = {axis.name: axis.values[0] for axis in self.axes if len(axis.values) == 1} | dict(given or {})
        self.require_fixed(except_for=at)
        return {name: np.array([value], dtype=float) for name, value in at.items()}

    def _built(self, given: Values, nudges: Values | None = None) -> Iterator[tuple[Integers, Parts]]:
        count = max((np.size(value) for value in (*given.values(), *(nudges or {}).values())), default=1)
        values = _broadcast(self.resolve(given, nudges), count)
        shaping = (
            np.ravel(column) for section in self.sections if count > 1 for column in section.shaping(values)
        )
        group = np.zeros(count, int)
        if varying := [column for column in shaping if np.any(column != column[0])]:
            group = np.unique(varying, axis=1, return_inverse=True)[1].ravel()

        def scaled(rows: Integers, chosen: Integers, factors: Values) -> Values:
            axes, steps = (_take(_broadcast(part, count), rows[chosen]) for part in (given, nudges or {}))
            return _broadcast(self.of_one_kind(axes, steps, factors), len(chosen))

        for label in range(group.max() + 1 if varying else 1):
            (rows,) = (group == label).nonzero()
            parts = Parts(_take(values, rows) if varying else values, functools.partial(scaled, rows))
            for section in self.sections:
                section.build(parts)
            if parts.medium_at:
                self._refuse_sections_of_atoms()
            yield rows, parts

    def _refuse_sections_of_atoms(self) -> None:
        for section in (section for section in self.sections if section.needs_atoms):
            if section.name in self.names.document or self.names.is_given(*section.parameters):
                problem = "describes atoms, and this config's medium would ignore it. Remove it."
                raise InputError(f"[{section.name}] {problem}")


def _broadcast(values: Values, count: int) -> Values:
    table = np.empty((len(values), count))
    for k, value in enumerate(values.values()):
        table[k] = value
    return dict(zip(values, table, strict=True))


def _take(values: Values, rows: Integers) -> Values:
    return {name: value[rows] for name, value in values.items()}
