"""How a section declares its keys."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.dimensions import LENGTH, PER_TIME, PURE, Dimension
from badcav_cli.config.numbers.expressions import Kind, Range

RATE = Kind(PER_TIME, Range.NOT_NEGATIVE)
SIGNED_RATE = Kind(PER_TIME)
NUMBER = Kind(PURE)
USER = Kind(None)
ANGLE = Kind(PURE, is_usual=lambda size: size % 15 > 0, example="90 deg")  # degrees come in steps of 15
BEAM_SIZE = Kind(LENGTH, Range.NOT_NEGATIVE, is_usual=lambda size: size <= 0.02, example="25 um")


@dataclass(frozen=True)
class Parameter:
    """A number that may carry a unit, be an expression or an axis, and has its sensitivity."""

    kind: Kind
    meaning: str
    symbol: str  # mathtext, for figures
    default: float | None = None


@dataclass(frozen=True)
class StandIn:
    """A parameter in a lab's terms, which gives another one."""

    target: str
    formula: str
    partners: tuple[str, ...] = ()  # the keys that count only beside it


class Reading(NamedTuple):
    """A number as `check` shows it."""

    name: str
    values: Reals  # in SI, over the axes that it depends on
    dimension: Dimension
    origin: str  # its formula, or else its meaning
    typed: str = ""  # its unit in the config
    counts: bool = False

    @property
    def is_angular(self) -> bool:
        return self.dimension == PER_TIME and not self.counts


class Keys:
    name: ClassVar[str]
    is_optional: ClassVar[bool] = False  # it acts only in a config that has it
    is_technical: ClassVar[bool] = False  # it changes no physics, so a caption leaves it out
    acts_on_laser: ClassVar[bool] = True  # otherwise it only asks about it, and may use any of its numbers
    names_parameters: ClassVar[bool] = False  # its keys are the names of any parameters, and it checks them
    needs_atoms: ClassVar[bool] = False  # it describes the atoms, so a medium of another kind ignores it
    without: ClassVar[str] = ""  # what the model assumes if an optional section is absent
    excludes: ClassVar[Mapping[str, str]] = {}  # the sections that cannot stand beside it, and why
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    stand_ins: ClassVar[Mapping[str, StandIn]] = {}  # among the parameters
    defaults: ClassVar[Mapping[str, float]] = {}  # for other sections' keys, in a config that has this one
    settings: ClassVar[tuple[str, ...]] = ()  # keys that are not numbers, or not free to vary

    @classmethod
    def complete(cls, content: dict[str, Any]) -> None:
        """Add to its part of the document what follows from that alone, before anything is read."""

    @classmethod
    def defaults_from(cls, content: Mapping[str, Any]) -> Mapping[str, float]:
        """For a config that has this section, with this content."""
        return cls.defaults

    @classmethod
    def stands_beside(cls, key: str, rival: str, is_given: Callable[[str], bool]) -> bool:
        """Whether two keys that would set one number have another meaning together."""
        return False


# What papers call these, for whoever types that.
OTHER_NAMES = {
    **dict.fromkeys(("g", "g0"), "Give `coupling`, which is 2 * g0."),
    "C": "Give `cooperativity`.",
    "isotope": 'Give `species`, as "Sr-87".',
    "B": "Give `field`.",
    "N": "Give `n_atoms`.",
    "wavelength": "Give `frequency`, which may be a wavelength.",
    "linewidth": "Give `gamma` for the atom's, `kappa` for the cavity's, or `fwhm` for the broadening.",
}
