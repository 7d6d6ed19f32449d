"""Declare the keys of a config's sections, and look up the names that a config uses.

A name is either a built-in key, such as `kappa`, or a parameter that the user defines, and never both.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.dimensions import LENGTH, PER_TIME, PURE, TEMPERATURE, TIME
from badcav_cli.config.numbers.expressions import Expression, Kind, Range, Values, first_fault, parse_number
from badcav_cli.errors import InputError

RATE = Kind(PER_TIME, Range.NOT_NEGATIVE)  # angular, in s⁻¹
SIGNED_RATE = Kind(PER_TIME)  # a detuning or a shift, in s⁻¹
NUMBER = Kind(PURE)
AMOUNT = Kind(PURE, Range.NOT_NEGATIVE)  # a count or a weight
SHARE = Kind(PURE, Range.SHARE)  # above 0, and at most 1
SPIN = Kind(PURE, Range.SPIN)  # an angular momentum, in units of ħ
DURATION = Kind(TIME, Range.POSITIVE)  # in s
KELVINS = Kind(TEMPERATURE, Range.NOT_NEGATIVE)  # an absolute temperature
FLUX = Kind(PER_TIME, Range.NOT_NEGATIVE, counts=True)  # in atoms per second
USER = Kind(None)  # the user's own parameters may have any dimension
# In radians. A bare multiple of 15 was probably meant in degrees.
ANGLE = Kind(PURE, is_usual=lambda size: size % 15 > 0, example="90 deg")
# In metres. A bare number above 2 cm has probably lost its unit.
BEAM_SIZE = Kind(LENGTH, Range.NOT_NEGATIVE, is_usual=lambda size: size <= 0.02, example="25 um")


def bad_number(number: Expression, problem: str) -> InputError:
    return bad_value(number.key, number.source, problem)


def parse_list(key: str, sources: Sequence[object], kind: Kind) -> tuple[Expression, ...]:
    return tuple(parse_number(f"{key}[{k}]", source, kind) for k, source in enumerate(sources))


def value_in_range(number: Expression, values: Values) -> float:
    """Evaluate a number in SI at a single point, and refuse it if it lies outside the range of its kind."""
    if fault := first_fault(value := number(values), number.kind):
        outcome = f"is {value.item():g}, but " if number.names else ""
        raise bad_number(number, f"{outcome}{fault[1]}.")
    return float(value.item())


@dataclass(frozen=True)
class Parameter:
    """A `Parameter` declares a numeric key of a config, such as `kappa`.

    Its value may carry a unit, be an expression or be an axis of the grid, and results can be differentiated
    with respect to it.
    """

    kind: Kind
    meaning: str
    symbol: str  # mathtext, for figures
    default: float | None = None


@dataclass(frozen=True)
class StandIn:
    """A stand-in is a key in a lab's terms that may be given in place of one that the model needs.

    For `lifetime`, the `target` is "gamma" and the `formula` is "1/lifetime".
    """

    target: str
    formula: str
    partners: tuple[str, ...] = ()  # the keys that count only beside it


class Keys:
    """This base class of a config's sections lists what each declares: its keys, defaults and conflicts."""

    name: ClassVar[str]
    is_optional: ClassVar[bool] = False  # it acts only in a config that has it
    is_technical: ClassVar[bool] = False  # it changes no physics, so a caption leaves it out
    acts_on_laser: ClassVar[bool] = True  # if not, it only asks about the laser, and may use its numbers
    names_parameters: ClassVar[bool] = False  # its keys are the names of any parameters, and it checks them
    needs_atoms: ClassVar[bool] = False  # it describes the atoms, so a medium of another kind ignores it
    without: ClassVar[str] = ""  # what the model assumes if an optional section is absent
    excludes: ClassVar[Mapping[str, str]] = {}  # the sections that cannot stand beside it, and why
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    stand_ins: ClassVar[Mapping[str, StandIn]] = {}  # those of its parameters that give another
    in_lists: ClassVar[
        Mapping[str, tuple[str, int]]
    ] = {}  # keys that may be given as (a list, a place in it)
    defaults: ClassVar[Mapping[str, float]] = {}  # for other sections' keys, in a config that has this one
    settings: ClassVar[tuple[str, ...]] = ()  # keys that are not numbers, or not free to vary

    @classmethod
    def defaults_from(cls, content: Mapping[str, Any]) -> Mapping[str, float]:
        """Return the default values that this section gives to keys of any section, by key.

        `content` is this section's TOML table. For example, [pulse] makes the pump rate `w` 0 by default.
        """
        return cls.defaults

    @classmethod
    def stands_beside(cls, key: str, rival: str, is_given: Callable[[str], bool]) -> bool:
        """Tell whether `key` and `rival`, two ways to give the same number, may both be in one config.

        They may if one then serves another purpose. `is_given` tells whether the config has a key.
        """
        return False


# Advice for a user who types a paper's name for a quantity in place of its key.
OTHER_NAMES = {
    **dict.fromkeys(("g", "g0"), "Give `coupling`, which is 2 * g0."),
    "C": "Give `cooperativity`.",
    "isotope": 'Give `species`, as "Sr-87".',
    "B": "Give `field`.",
    "N": "Give `n_atoms`.",
    "wavelength": "Give `frequency`, which may be a wavelength.",
    "linewidth": "Give `gamma` for the atom's, `kappa` for the cavity's, or `fwhm` for the broadening.",
}


# Keys whose text is no expression.
WORDS = {"title", "label", "name", "lower", "upper", "between", "into", "file", "columns", "species", "line"}


def section(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return the TOML table [name] of a parsed config, or an empty dict if it is absent or is no table."""
    return content if isinstance(content := document.get(name), dict) else {}


class Names:
    """Look up the names in a parsed config: which section a key belongs to, whether it is given, and so on.

    A key that several sections declare, such as `flux`, belongs to the one that the config has.
    """

    def __init__(self, document: Mapping[str, Any], sections: Sequence[type[Keys]]) -> None:
        self.document, self.sections = document, sections
        self.homes: dict[str, type[Keys]] = {}
        for kind in sections:
            for key in (*kind.parameters, *kind.settings):
                if key not in self.homes or (kind.name in document and self.homes[key].name not in document):
                    self.homes[key] = kind
        homes = self.homes.items()
        self.keys = {key: kind.parameters[key] for key, kind in homes if key in kind.parameters}
        self.stand_ins = {key: kind.stand_ins[key] for key, kind in homes if key in kind.stand_ins}
        for kind in (kind for kind in sections if kind.name in document):
            for key, default in kind.defaults_from(section(document, kind.name)).items():
                self.keys[key] = replace(self.keys[key], default=default)
        self.own = {*section(document, "parameters"), *section(document, "grid")} - self.keys.keys()

    def dotted(self, key: str) -> str:
        return f"{self.homes[key].name}.{key}"

    def content(self, key: str) -> dict[str, Any]:
        """Return the config's TOML table in which `key` belongs, such as [cavity] for `kappa`."""
        return section(self.document, self.homes[key].name)

    def kind_of(self, name: str) -> Kind:
        return self.keys[name].kind if name in self.keys else USER

    def is_given(self, *keys: str) -> bool:
        """Tell whether the config gives any of the keys, in the key's own section or as an axis of [grid]."""
        grid = section(self.document, "grid")
        return any(key in self.content(key) or (key in self.keys and key in grid) for key in keys)

    def place_in_list(self, key: str) -> list[str]:
        """Return [the list's name, the index as text] if the config gives `key` as an item of a list.

        For example, the list `mirrors` under [cavity] gives one key for each mirror. Otherwise return [].
        """
        name, place = self.homes[key].in_lists.get(key, ("", 0))
        listed = self.content(key).get(name)
        is_there = isinstance(listed, list) and place < len(listed) and not self.is_given(key)
        return [name, str(place)] if is_there else []

    def is_set(self, key: str) -> bool:
        """Tell whether the config gives a key in any form: `gamma` is also set by a `lifetime`."""
        return self.is_given(key, *self.rivals(key))

    def words_in(self, *sections: str) -> list[str]:
        """List every word in the keys and values of the config's sections with the given names.

        This shows which parameters those sections mention, without parsing their expressions.
        """
        return re.findall(r"\w+", str([self.document.get(name) for name in sections]))

    def rivals(self, key: str) -> list[str]:
        """List the other keys that can give the same number as `key`, as `lifetime` can for `gamma`."""
        target = self.stand_ins[key].target if key in self.stand_ins else key
        others = (other for other, stand_in in self.stand_ins.items() if stand_in.target == target)
        return [name for name in (target, *others) if name != key]

    def clashing(self, key: str) -> list[str]:
        """List the keys in the config that conflict with `key`, because they give the same number."""
        given = filter(self.is_given, self.rivals(key))
        return [rival for rival in given if not self.homes[key].stands_beside(key, rival, self.is_given)]

    def needing(self, partners: Collection[str]) -> list[str]:
        """List the config's stand-ins (keys given in place of another) that need one of the keys `partners`.

        For example, `temperature` stands in for `delta_0` and needs `mass`.
        """
        given = filter(self.is_given, self.stand_ins)
        return [key for key in given if {*self.stand_ins[key].partners} & {*partners}]

    def is_mentioned(self, name: str) -> bool:
        """Tell whether any expression outside [fit] and [design] has this name in it."""
        return any(re.search(rf"(?<!\w){re.escape(name)}\b", text) for text in self.expression_texts())

    def expression_texts(self) -> Iterator[str]:
        def within(value: object) -> Iterator[str]:
            if isinstance(value, Mapping):
                value = [item for key, item in value.items() if key not in WORDS]
            for item in value if isinstance(value, list) else ():
                yield from [item] if isinstance(item, str) else within(item)

        laser = {name: content for name, content in self.document.items() if name not in ("fit", "design")}
        return within([laser, *section(self.document, "parameters").values()])
