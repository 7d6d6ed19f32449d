"""The [uncertainty] section says how well parameters are known."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, suggest, table, whole_number
from badcav_cli.config.numbers.dimensions import PURE
from badcav_cli.config.numbers.expressions import Expression, Kind, Range, Values, parse_number
from badcav_cli.config.numbers.units import SHARES
from badcav_cli.config.schema.keys import AMOUNT, Names, bad_number
from badcav_cli.config.schema.section import Reader, Section
from badcav_cli.config.schema.unit_checks import Measures

_SAMPLES = 256  # by default; they give a chance to about 1%, and an error to 2%
_FEWEST_SAMPLES = 16  # fewer give no interval
_WIDEST = 2.0  # a larger `relative` was meant in per cent
_ROUNDING = 1e-9  # by so much an eigenvalue of the correlations may be negative


class Scatter:
    """Holds the standard deviations of some parameters, each with a normal or a log-normal distribution."""

    def __init__(self, key: str, entries: Mapping[str, Any], names: Names) -> None:
        """Parse the parameters' standard deviations from `entries`, the config's table under `key`.

        A plain value gives a normal distribution, and { relative = … } a log-normal one.
        """
        self.key, self._entries, self._names = key, entries, names
        self.sizes: dict[str, Expression] = {}
        self.relative = {name for name, entry in entries.items() if isinstance(entry, dict)}
        for name in sorted(entries):
            if name in self.relative:
                if entries[name].keys() != {"relative"}:
                    problem = f'give the standard deviation alone, as "0.1*{name}" or {{ relative = 0.1 }}.'
                    raise bad_value(f"{key}.{name}", entries[name], problem)
                self.sizes[name] = parse_number(f"{key}.{name}.relative", entries[name]["relative"], AMOUNT)
            else:
                self.sizes[name] = self._size(name, names.kind_of(name))

    def _size(self, name: str, own: Kind) -> Expression:
        kind = Kind(
            own.dimension, Range.NOT_NEGATIVE, counts=own.counts, is_usual=own.is_usual, example=own.example
        )
        return parse_number(f"{self.key}.{name}", self._entries[name], kind)

    def check(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        """Check that each standard deviation belongs to a parameter of the config, and has its dimension.

        An ambiguous one, such as "5 %" without saying of what, is recorded in `measures` as a likely mistake.
        """
        known = [*axes, *measures.parameters]
        for name, size in self.sizes.items():
            own = self._names.kind_of(name)
            if name not in known:
                fix = suggest(name, known)
                if name in self._names.keys:
                    fix = f"Give it a value under [{self._names.homes[name].name}] first."
                raise bad_value(
                    f"{self.key}.{name}", self._entries[name], f"not a parameter of this config. {fix}"
                )
            if own.range is Range.SPIN:
                raise bad_number(size, "this parameter cannot take values between its steps.")
            self._check_meaning(name, measures)
            if name in self.relative:
                continue
            if not own.dimension and (dimension := measures.dimensions.get(name)):
                measures.check(self._size(name, Kind(dimension)))
            is_share = own.dimension == PURE and own.range in (Range.UNIT, Range.SHARE, Range.FRACTION)
            if not size.names and SHARES.keys() & {*size.units} and not (is_share and "%" not in size.units):
                fix = f'Write "{size.source} * {name}".'
                measures.slip(size, f"it is not clear what this is a share of. {fix}")

    def _check_meaning(self, name: str, measures: Measures) -> None:
        """Record a likely mistake in `measures` if the standard deviation of `name` seems to be mistyped.

        Examples are a percentage given as `relative`, and an error of less than one atom in `n_atoms`.
        """
        size, names = self.sizes[name], self._names
        bare = size.source if isinstance(size.source, int | float) else math.nan
        if name in self.relative and bare > _WIDEST:
            measures.slip(size, f"this is a share, and no percentage. For {bare:g}%, write {bare / 100:g}.")
        if name == "n_atoms" and name not in self.relative and 0 < bare < 1:
            measures.slip(size, f'this is less than one atom. For a share of them, write "{bare:g}*n_atoms".')
        for rival in self.sizes.keys() & {*names.rivals(name)} if name in names.keys else ():
            if not {name, rival} & {"length", "waist"}:  # which give it only together with `finesse`
                measures.slip(size, f"{rival} gives the same number, and has a size here too. Keep one.")

    def changes(self, values: Values, normals: Reals) -> tuple[Values, Values]:
        """Turn standard normal numbers into random changes of the parameters: (offsets, factors), by name.

        Normal parameters get an offset in SI, and log-normal ones a factor. `values` are the nominal values.
        `normals` has shape (…, uncertain parameters), in the order of `sizes`, and broadcasts against them.
        """
        moves = {name: size(values) * normals[..., k] for k, (name, size) in enumerate(self.sizes.items())}
        nudges = {name: move for name, move in moves.items() if name not in self.relative}
        return nudges, {name: np.exp(moves[name].clip(-50, 50)) for name in self.relative}


class Uncertainty(Section):
    name, is_optional, is_technical = "uncertainty", True, True
    names_parameters, acts_on_laser = True, False
    settings = ("correlations", "samples")

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        entries = {name: entry for name, entry in self.content.items() if name not in self.settings}
        if not 0 < len(entries) <= limits.UNCERTAIN:
            problem = (
                f'must give the errors of 1 to {limits.UNCERTAIN} parameters, as n_atoms = "0.1*n_atoms".'
            )
            raise bad_value(self.name, self.content, problem)
        self.scatter = Scatter(self.name, entries, self.names)
        self.expressions = tuple(self.scatter.sizes.values())
        self.samples = whole_number(
            "uncertainty.samples", self.content.get("samples", _SAMPLES), limits.SAMPLES
        )
        if self.samples < _FEWEST_SAMPLES:
            raise self.error("samples", f"must be at least {_FEWEST_SAMPLES}.")
        self.correlations = self._correlations(list(self.scatter.sizes))
        self.summary = f"Uncertain: {', '.join(entries)}, in {self.samples:,} samples."

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        self.scatter.check(measures, axes)

    def _correlations(self, names: list[str]) -> Reals:
        """Return the matrix of the correlations among the uncertain parameters `names`."""
        matrix, seen = np.eye(len(names)), set[frozenset[str]]()
        if not isinstance(entries := self.content.get("correlations", []), list):
            raise self.error("correlations", 'must be a list, as [{ between = ["a", "b"], value = -0.9 }].')
        for k, entry in enumerate(entries):
            key = f"uncertainty.correlations[{k}]"
            table(key, entry, ("between", "value"), required=("between", "value"))
            pair, value = entry["between"], entry["value"]
            if not isinstance(pair, list) or len(pair) != 2 or pair[0] == pair[1]:
                raise bad_value(f"{key}.between", pair, "must name two different parameters.")
            for name in (name for name in pair if name not in names):
                raise bad_value(
                    f"{key}.between", pair, f"{name} has no error here. {suggest(str(name), names)}"
                )
            if type(value) not in (int, float) or not -1 <= value <= 1:
                raise bad_value(f"{key}.value", value, "must be a number from -1 to 1.")
            if frozenset(pair) in seen:
                raise bad_value(f"{key}.between", pair, "this pair has a correlation already. Keep one.")
            seen.add(frozenset(pair))
            i, j = map(names.index, pair)
            matrix[i, j] = matrix[j, i] = value
        if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
            problem = "these are impossible together, since some combination would have a negative variance."
            raise self.error("correlations", f"{problem} A pair that is left out counts as 0.")
        return matrix
