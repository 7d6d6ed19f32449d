"""Define what a section of a config declares, and how it adds its part to the laser."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from badcav_cli.arrays import Flags, Integers, Reals
from badcav_cli.config.messages import bad_value, choice, with_short_numbers
from badcav_cli.config.numbers.dimensions import PER_TIME, PURE, Dimension
from badcav_cli.config.numbers.expressions import LIGHT, Expression, Values, formula
from badcav_cli.config.numbers.units import length_words, parse_unit
from badcav_cli.config.schema.keys import Keys, Names
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.errors import InputError
from badcav_cli.media.at_rest.shifted_levels import exact_atoms
from badcav_cli.media.made_of_atoms import Atoms
from badcav_cli.media.medium import Medium
from badcav_cli.media.mixture import Mixture
from badcav_cli.media.point_by_point import in_rows
from badcav_cli.physics.constants import SPEED_OF_LIGHT
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.level_scheme import Atom

WAVENUMBER = f"(frequency/{LIGHT})"  # k = ω/c in m⁻¹, as text for formulas

S = TypeVar("S", bound="Section")
Shares = tuple[tuple[str, float], ...]  # (the name of a level or a sublevel, its share of the atoms)


class Reading(NamedTuple):
    """A reading holds one number of a config, with its unit and its origin, for `badcav check` to print."""

    name: str
    values: Reals  # in SI, over the axes that it depends on
    dimension: Dimension
    origin: str  # its formula, or else its meaning
    typed: str = ""  # its unit in the config
    counts: bool = False  # it is in events per second, which have no 2π

    @property
    def is_angular(self) -> bool:
        return self.dimension == PER_TIME and not self.counts


def reading_of(
    name: str, number: Expression, values: Reals, dimension: Dimension | None, meaning: str = ""
) -> Reading:
    origin = f"= {with_short_numbers(str(number.source))}" if number.names else meaning
    if name == "frequency":
        origin += f", {length_words(2 * np.pi * SPEED_OF_LIGHT / values.min())}"
    typed = next((unit for unit in number.units if parse_unit(unit).dimension == dimension), "")
    return Reading(name, values, dimension or PURE, origin, typed, number.kind.counts)


@dataclass
class Reader:
    """A reader holds what each section needs as it is read: the parsed config, and the sections before it."""

    document: dict[str, Any]
    folder: Path  # in which its files are sought
    names: Names
    varied: Collection[str] = ()  # the axes of the file, before any was fixed, and what a study varies
    sections: list["Section"] = field(default_factory=list)  # those that are read so far
    files: list[str] = field(default_factory=list)  # what was read from each table file, in words

    @property
    def read_in_time(self) -> list[str]:
        """List the names of the parameters read directly to build the laser or a sequence's steps."""
        acting = [section for section in self.sections if section.acts_on_laser]
        in_steps = (name for section in acting for number in section.in_time for name in number.names)
        return [*(name for section in acting for name in section.reads), *in_steps]

    def earlier(self, kind: type[S]) -> S:
        return next(section for section in self.sections if isinstance(section, kind))


@dataclass
class Parts:
    """`Parts` collects what a laser is built from (atom, ensemble and cavity), as each section adds to it.

    It covers several points of a sweep, and each array has one entry for each point.
    """

    values: Values
    # Gives all values at some of the points, after multiplying some parameters by these factors.
    scaled: Callable[[Integers, Values], Values]
    atom: Callable[[Values], Atom] = field(init=False)
    ensemble: dict[str, Any] = field(default_factory=dict)  # the other arguments of `Ensemble.of`
    cavity: dict[str, Reals] = field(default_factory=dict)
    medium: Callable[[Ensemble], Atoms] = exact_atoms
    # Replaces `medium` where that is no ensemble of atoms, and builds it from the values at one point.
    medium_at: Callable[[dict[str, float]], Medium] | None = None

    def build_medium(self) -> Medium:
        if self.medium_at:
            points = zip(*(column.tolist() for column in self.values.values()), strict=True)
            return in_rows([self.medium_at(dict(zip(self.values, point, strict=True))) for point in points])
        whole = self.medium(Ensemble.of(self.atom(self.values), **self.ensemble))
        return Mixture(whole) if whole.ensemble.spread else whole


class Section(Keys):
    """A section reads one table of a config, such as [cavity], checks it, and adds its share to the laser.

    Subclasses declare their keys, and override the methods that they need. `sections/registry.py` lists them.
    """

    needed: tuple[str, ...] = ()  # the keys, of any section, that it reads
    of_each_atom: tuple[str, ...] = ()  # those of them that may differ from atom to atom
    expressions: tuple[Expression, ...] = ()  # its numbers that are not named parameters
    in_time: tuple[Expression, ...] = ()  # its numbers that have a value only within a sequence
    replaces_atoms = False  # its atoms leave before they settle, so they need no steady state
    into: Shares = ()  # the levels in which it prepares atoms, or brings them
    summary = ""  # a few words for `check`

    def __init__(self, reader: Reader) -> None:
        self.content: dict[str, Any] = reader.document.get(self.name, {})
        self.names, self.reader = reader.names, reader

    def error(self, key: str, problem: str) -> InputError:
        """Return the error that quotes this section's `key` with its value, and then states the `problem`."""
        return bad_value(f"{self.name}.{key}", self.content[key], problem)

    def require(self, key: str, advice: str) -> Any:
        """Return this section's value for `key`, or refuse the config with `advice` if it gives none."""
        if key not in self.content:
            raise InputError(f"{self.name}.{key} is missing. {advice}")
        return self.content[key]

    @property
    def reads(self) -> list[str]:
        """List the names of the parameters that this section uses directly.

        They are the keys in its `needed`, and the names in its `expressions`, such as a custom atom's rates.
        """
        return [*self.needed, *(name for number in self.expressions for name in number.names)]

    def choose(self, key: str, choices: Iterable[str]) -> str:
        """Return the one of `choices` that the config gives for `key`, or the first if it gives none.

        The config's value is replaced by its standard spelling.
        """
        if key in self.content:
            self.content[key] = choice(f"{self.name}.{key}", self.content[key], choices)
        return str(self.content.get(key, next(iter(choices))))

    def formulas(self) -> dict[str, str]:
        """Return, by key, the formula of each key that follows from others, as {"gamma": "1/lifetime"}.

        By default these come from the section's `stand_ins` that the config gives.
        """
        given = [key for key in self.stand_ins if self.names.is_given(key)]
        for key in given:
            self._check_alone(key)
        # Of two that stand together, the first counts.
        entries = (self.stand_ins[key] for key in reversed(given))
        return {entry.target: entry.formula for entry in entries if not self.names.is_given(entry.target)}

    def derived(self) -> dict[str, Expression]:
        """Return, by name, the parsed expression of each parameter that this section computes from others.

        By default these are the keys that follow from others, as `gamma` does from a given `lifetime`.
        """
        names, formulas = self.names, self.formulas()
        return {key: formula(names.dotted(key), text, names.kind_of(key)) for key, text in formulas.items()}

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        """Finish reading and checking the section, once all parameters and axes are known.

        `measures` knows the parameters' dimensions, and `axes` holds each axis' values in SI.
        """

    def shaping(self, values: Values) -> list[Reals]:
        """List the numbers that fix the laser's structure, such as angular momenta, each at every point.

        Only points at which all of these agree can be built together, as one `Laser`.
        """
        return []

    def fixed_in_time(self, values: Values) -> Iterator[tuple[str, Reals]]:
        """Yield (words for a message, value) for each number of this section that must not change in a run.

        A run in time sorts the atoms once into groups of equal frequency shift and coupling, so a [sequence]
        may not change the numbers that define those groups. A value of NaN counts as equal to any other.
        """
        return iter(())

    def build(self, parts: Parts) -> None:
        """Add this section's share of the atom, ensemble or cavity to `parts`, the laser being built."""

    def faults(self, values: Values) -> Iterator[tuple[Flags, str]]:
        """Yield (True at the points that break it, error message) for each of this section's own rules.

        These are rules beyond the range of a single number, such as that weights must not all be 0.
        """
        return iter(())

    @property
    def starts(self) -> list[tuple[str, Shares]]:
        """List (config key, populations) for each state in which this section prepares or loads atoms.

        The populations are pairs of (a level's name, its fraction of the atoms).
        """
        return [(f"{self.name}.into", self.into)] if self.into else []

    def slips(self, values: Values) -> Iterator[str]:
        """Yield a message, with the fix, for each likely mistake: input that is computable but hardly meant.

        A config with one is refused when it is loaded, but not when it is restored from a result file.
        """
        return iter(())

    def warnings(self, values: Values) -> Iterator[str]:
        """Yield messages about this section that the user should see, but that stop no computation."""
        return iter(())

    def assumptions(self) -> Iterator[str]:
        """Yield a sentence for each physical assumption of this section, for `badcav check` to print."""
        return iter(())

    def merits(self, values: Values) -> Iterator[Reading]:
        """Yield this section's figures of merit, from the parameters' `values`, for `badcav check`."""
        return iter(())

    def notes(self) -> Iterator[str]:
        """Yield further lines about this section, such as a table's extent, for `badcav check` to print."""
        return iter(())

    def _check_alone(self, key: str) -> None:
        names, stand_in = self.names, self.stand_ins[key]
        for rival in names.clashing(key):
            keys = " and ".join(map(names.dotted, (key, *stand_in.partners)))
            kept = [other for other in names.needing(stand_in.partners) if other != key]
            keep = f", and keep the {stand_in.partners[0]} that the {kept[0]} needs" if kept else ""
            raise InputError(
                f"{names.dotted(rival)} is given, and so is {names.dotted(key)}: both set the "
                f"{names.keys[stand_in.target].meaning}. Leave out {names.dotted(rival)}, and "
                f"change it through {keys}; or leave out {names.dotted(key)}{keep}."
            )
