"""A validated config, and the lasers that it describes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from badcav_cli.analysis.solver.prepared import SolverOptions
from badcav_cli.arrays import Integers, Reals
from badcav_cli.config.messages import caption
from badcav_cli.config.numbers.dimensions import PER_TIME, Dimension
from badcav_cli.config.numbers.expressions import Expression, Values, rounding_key
from badcav_cli.config.schema.grid import Axis, grid_words
from badcav_cli.config.schema.keys import ALWAYS, MODELS, Parameter
from badcav_cli.config.schema.names import visible_keys, visible_name
from badcav_cli.config.schema.parameters import IMPLIED
from badcav_cli.config.sections.broadening import Broadening
from badcav_cli.config.sections.custom import CustomAtom
from badcav_cli.config.sections.loading import levels_named
from badcav_cli.errors import InputError
from badcav_cli.physics.atoms import two_level, zeeman
from badcav_cli.physics.laser import NUMBERS, Laser
from badcav_cli.physics.scheme import Atom
from badcav_cli.tables import html_table


@dataclass(frozen=True)
class Dynamics:
    duration: float | None = None  # of the longest run, in s


@dataclass(frozen=True, eq=False, repr=False)
class Config:
    name: str  # of its file, for messages
    text: str  # TOML with overrides applied and any table included
    identity: str  # equal for configs that differ only in layout, comments or case
    title: str
    model: str
    custom: CustomAtom | None
    into: str | None  # the level in which fresh atoms arrive, with [loading]
    profile: str
    broadening: Broadening
    standing_wave: bool
    parameters: Mapping[str, Expression]  # all but the axes, each after those that it uses
    unused: tuple[str, ...]  # of the user's own
    own: frozenset[str]  # the names that it defines itself
    dimensions: Mapping[str, Dimension]  # of the parameters and axes, where they are known
    warnings: tuple[str, ...]  # of its numbers, for whoever loads it
    axes: tuple[Axis, ...]
    solver_options: SolverOptions
    tolerance: float | None  # of [refine]
    dynamics: Dynamics | None
    overrides: str = ""  # the physics changed by --set, which the title cannot know of

    def __repr__(self) -> str:
        return f"<Config {self.name}: {self.model} atom, {self.profile} profile, {grid_words(self.axes)}>"

    def _repr_html_(self) -> str:
        from badcav_cli.config.readings import axis_rows, reading_row, readings  # which imports this module

        rows = [*map(reading_row, readings(self)), *axis_rows(self.axes)]
        return html_table(caption(self.title or self.name, self.overrides), (), rows)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def keys(self) -> dict[str, Parameter]:
        """By their names among the parameters."""
        return visible_keys(self.own)

    @property
    def rates(self) -> frozenset[str]:
        """The parameters and axes that are in s⁻¹."""
        return frozenset(name for name, dimension in self.dimensions.items() if dimension == PER_TIME)

    @property
    def constants(self) -> tuple[str, ...]:
        """The parameters, such as c, that it uses without defining them."""
        return tuple(name for name, value in self.parameters.items() if value.key.startswith(IMPLIED))

    @property
    def expressions(self) -> tuple[Expression, ...]:
        inner = self.custom.expressions if self.custom else ()
        return (*self.parameters.values(), *inner, *self.broadening.expressions)

    def resolve(self, given: Values, nudges: Values | None = None) -> dict[str, Reals]:
        """Every parameter's value. `given` holds the axes, and may replace any other parameter.

        `nudges` are added to parameters, before those that depend on them are worked out.
        """
        nudges = nudges or {}
        values = {name: value + nudges[name] if name in nudges else value for name, value in given.items()}
        for name, expression in self.parameters.items():
            if name not in values:
                value, values[rounding_key(name)] = expression.with_rounding(values)
                values[name] = value + nudges[name] if name in nudges else value
        return values

    def lasers(self, given: Values, nudges: Values | None = None) -> Iterator[tuple[Integers, Laser]]:
        """(rows, their lasers), in groups that share a level scheme and a profile."""
        count = max((np.size(value) for value in (*given.values(), *(nudges or {}).values())), default=1)
        values = {name: np.broadcast_to(value, count) for name, value in self.resolve(given, nudges).items()}
        spins = [values[name] for name in ("f_lower", "f_upper") if self.model == "zeeman"]
        shaping = [*spins, *(expression(values) for expression in self.broadening.expressions)]
        shaping = [np.broadcast_to(column, count) for column in shaping]
        varying = [column for column in shaping if column.strides != (0,)]
        group = (
            np.unique(varying, axis=1, return_inverse=True)[1].ravel() if varying else np.zeros(count, int)
        )
        for label in range(group.max() + 1):
            rows = np.flatnonzero(group == label)
            part = {name: value[rows] for name, value in values.items()}
            profile = self.broadening.profile(
                tuple(float(column[rows[0]]) for column in shaping[len(spins) :])
            )
            cavity = {name: part[name] for name in NUMBERS if name in part}
            yield rows, Laser.of(self._atom(part), profile, self.standing_wave, **cavity)

    def laser(self, given: Mapping[str, float] | None = None) -> Laser:
        """The laser at one point. Every axis with more than one value must be given."""
        at = {axis.name: axis.values[0] for axis in self.axes if len(axis.values) == 1} | dict(given or {})
        self.require_fixed(except_for=at)
        return next(self.lasers({name: np.array([value], dtype=float) for name, value in at.items()}))[1]

    def require_fixed(self, except_for: Mapping[str, object] | tuple[str, ...] = ()) -> None:
        free = [axis for axis in self.axes if axis.name not in except_for and len(axis.values) > 1]
        if free:
            names = " and ".join(axis.name for axis in free)
            fix = " ".join(f"--set {axis.name}={axis.values[len(axis.values) // 2]:.3g}" for axis in free)
            raise InputError(f"{self.name}: [grid] still varies {names}. Fix each at one value, as in {fix}")

    def _atom(self, values: Values) -> Atom:
        atom = self._closed_atom(values)
        if not self.into:
            return atom
        return atom.loaded(levels_named(atom.scheme, self.into), values[visible_name("loss_rate", self.own)])

    def _closed_atom(self, values: Values) -> Atom:
        if self.custom:
            return self.custom.atom(values)
        names = (*MODELS[self.model], *(name for name in ALWAYS if name not in NUMBERS))
        rates = {name: values[name] for name in names if not name.startswith("f_")}
        if self.model == "two-level":
            return two_level(**rates)
        return zeeman(**rates, f_lower=float(values["f_lower"][0]), f_upper=float(values["f_upper"][0]))
