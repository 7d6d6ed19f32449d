"""Read the entries of a custom scheme: its levels, and the lines, jumps and drives that link them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, flag, suggest, table
from badcav_cli.config.numbers.dimensions import PURE
from badcav_cli.config.numbers.expressions import Expression, Kind, Range, first_fault, parse_number
from badcav_cli.config.schema.keys import NUMBER, RATE, SIGNED_RATE
from badcav_cli.errors import InputError
from badcav_cli.physics import sublevels
from badcav_cli.physics.level_scheme import Operator, Pair, transition
from badcav_cli.physics.sublevels import POLARIZATIONS, Manifold

Entry = Mapping[str, Any]

_SPELLINGS = str.maketrans({"σ": "sigma", "π": "pi", "−": "-", "–": "-", "⁺": "+", "⁻": "-", " ": None})


@dataclass(frozen=True)
class Level:
    name: str
    upper: bool
    manifold: Manifold
    energy: Expression
    zeeman: Expression | None  # per unit of m
    shift_factor: Expression | None

    @property
    def names(self) -> list[str]:
        """List the names of the level's sublevels."""
        return self.manifold.names(self.name)


@dataclass(frozen=True)
class Link:
    """A link is one transition between two levels of a custom atom.

    It is a line that couples to the cavity (from its lower level to its upper one), an incoherent jump such
    as decay or pumping, or a coherent drive.
    """

    kind: str  # "line", "jump" or "drive"
    key: str
    source: Entry
    start: Level
    end: Level
    polarization: str  # "" between levels without sublevels, and for decay and dephasing
    value: Expression  # its strength, rate or Rabi frequency
    operators: tuple[Operator, ...]  # a line or a drive has one
    decay_share: float = 1.0  # of a line: the squared Clebsch–Gordan coefficient that the mode sees

    @property
    def pairs(self) -> list[Pair]:
        return [(a, b) for operator in self.operators for a, b, _ in operator]

    @property
    def label(self) -> str:
        arrow = {"line": "–", "jump": "→", "drive": "↔"}[self.kind]
        light = f", {self.polarization}" if self.polarization else ""
        return f"{self.kind} {self.start.name} {arrow} {self.end.name}{light}"


def parse_levels(atom: Entry) -> tuple[Level, ...]:
    levels: list[Level] = []
    taken: list[str] = []
    for key, entry in _entries(atom, "levels", ("name",), ("upper", "energy", "f", "zeeman", "shift_factor")):
        if not isinstance(entry["name"], str) or not entry["name"]:
            raise bad_value(f"{key}.name", entry["name"], "must be a name in quotes.")
        if "zeeman" in entry and "f" not in entry:
            raise bad_value(f"{key}.zeeman", entry["zeeman"], "only a level with `f` has sublevels to split.")
        level = Level(
            entry["name"],
            flag(f"{key}.upper", entry.get("upper", False)),
            Manifold(len(taken), _angular_momentum(f"{key}.f", entry["f"]) if "f" in entry else None),
            parse_number(f"{key}.energy", entry.get("energy", 0), SIGNED_RATE),
            parse_number(f"{key}.zeeman", entry["zeeman"], SIGNED_RATE) if "zeeman" in entry else None,
            parse_number(f"{key}.shift_factor", entry["shift_factor"], NUMBER)
            if "shift_factor" in entry
            else None,
        )
        if {level.name, *level.names} & {*taken, *(other.name for other in levels)}:
            raise bad_value(f"{key}.name", level.name, "two levels have this name. Rename one.")
        levels.append(level)
        taken += level.names
        if len(taken) > limits.LEVELS:
            raise InputError(f"{key} takes the atom past the limit of {limits.LEVELS} levels and sublevels.")
    return tuple(levels)


def parse_links(atom: Entry, levels: tuple[Level, ...]) -> tuple[Link, ...]:
    named = {level.name: level for level in levels}
    lasing = _entries(atom, "lasing", ("lower", "upper"), ("strength", "polarization"))
    jumps = _entries(atom, "jumps", ("from", "to", "rate"), ("polarization",))
    drives = _entries(atom, "drives", ("between", "rabi"), ("polarization",)) if atom.get("drives") else []
    return (
        *(_line(key, entry, named) for key, entry in lasing),
        *(_jump(key, entry, named) for key, entry in jumps),
        *(_drive(key, entry, named) for key, entry in drives),
    )


def _entries(
    atom: Entry, name: str, required: tuple[str, ...], optional: tuple[str, ...]
) -> list[tuple[str, Entry]]:
    example = f"{name} = [{{ {', '.join(f'{key} = …' for key in required)} }}, …]"
    if name not in atom:
        raise InputError(f"atom.{name} is missing. A custom atom needs {example}.")
    if not isinstance(atom[name], list) or not atom[name]:
        raise bad_value(f"atom.{name}", atom[name], f"must be a list of tables: {example}.")
    if len(atom[name]) > limits.ENTRIES:
        raise InputError(f"atom.{name} has {len(atom[name])} entries, and the limit is {limits.ENTRIES}.")
    keyed = [(f"atom.{name}[{k}]", entry) for k, entry in enumerate(atom[name])]
    return [(key, table(key, entry, required + optional, required)) for key, entry in keyed]


def _angular_momentum(key: str, source: object) -> float:
    expression = parse_number(key, source, Kind(PURE, Range.SPIN))
    if expression.names:
        raise bad_value(key, source, 'must be a plain number, such as 4.5 or "9/2".')
    if fault := first_fault(expression({}), expression.kind):
        raise bad_value(key, source, f"{fault[1]}.")
    return float(expression({}))


def _level(key: str, name: object, named: Mapping[str, Level]) -> Level:
    if not isinstance(name, str) or name not in named:
        raise bad_value(key, name, f"this level is never defined in atom.levels. {suggest(str(name), named)}")
    return named[name]


def _line(key: str, entry: Entry, named: Mapping[str, Level]) -> Link:
    lower, upper = (_level(f"{key}.{end}", entry[end], named) for end in ("lower", "upper"))
    if lower.upper:
        raise bad_value(
            f"{key}.lower", lower.name, "this level is marked upper = true. Swap the two, or unmark it."
        )
    if not upper.upper:
        raise bad_value(f"{key}.upper", upper.name, "mark this level with upper = true in atom.levels.")
    strength = parse_number(f"{key}.strength", entry.get("strength", 1), NUMBER)
    polarization, operator, share = _light(key, entry, lower, upper)
    return Link("line", key, entry, lower, upper, polarization, strength, (operator,), share)


def _drive(key: str, entry: Entry, named: Mapping[str, Level]) -> Link:
    between = entry["between"]
    if not isinstance(between, list) or len(between) != 2 or between[0] == between[1]:
        raise bad_value(f"{key}.between", between, 'must name two different levels: ["a", "b"].')
    a, b = (_level(f"{key}.between", name, named) for name in between)
    if a.upper != b.upper:
        reason = "this drive does not fit the rotating frame: only upper levels turn with the laser."
        raise bad_value(
            f"{key}.between", between, f"{reason} Join two levels of the same kind, or pump by a jump."
        )
    rabi = parse_number(f"{key}.rabi", entry["rabi"], SIGNED_RATE)
    polarization, operator, _ = _light(key, entry, a, b)
    return Link("drive", key, entry, a, b, polarization, rabi, (operator,))


def _jump(key: str, entry: Entry, named: Mapping[str, Level]) -> Link:
    start, end = (_level(f"{key}.{side}", entry[side], named) for side in ("from", "to"))
    source, target = start.manifold, end.manifold
    polarization = _polarization(key, entry, (*POLARIZATIONS, "scrambled"))
    if polarization in POLARIZATIONS:
        operators = [_light(key, entry, start, end)[1]]
    elif start is end and not polarization:
        operators = [sublevels.projector(source)]
    elif polarization or source.f is None or target.f is None:
        operators = sublevels.scrambling(source, target)
    else:
        _check_dipole(key, entry, source.f, target.f, ' For any other route, add polarization = "scrambled".')
        operators = sublevels.spontaneous_decay(source, target)
    rate = parse_number(f"{key}.rate", entry["rate"], RATE)
    return Link("jump", key, entry, start, end, polarization, rate, tuple(operators))


def _light(key: str, entry: Entry, start: Level, end: Level) -> tuple[str, Operator, float]:
    """Work out how the light of the config's `entry` couples the sublevels of `start` to those of `end`.

    Return (its polarization, or "" without sublevels; the transition operator, scaled to a largest entry of
    1; the strongest transition's squared Clebsch–Gordan coefficient, as this polarization sees it).
    """
    a, b = start.manifold, end.manifold
    polarization = _polarization(key, entry, tuple(POLARIZATIONS))
    if a.f is None and b.f is None and not polarization:
        return "", transition(a.first, b.first), 1.0
    if a.f is None or b.f is None:
        fix = f"Give {start.name if a.f is None else end.name} one too; f = 0 is a single sublevel."
        raise bad_value(key, entry, f"polarized light needs `f` on both of its levels. {fix}")
    _check_dipole(key, entry, a.f, b.f)
    return polarization or "pi", *sublevels.polarized(a, b, polarization or "pi")


def _polarization(key: str, entry: Entry, choices: tuple[str, ...]) -> str:
    if "polarization" not in entry:
        return ""
    word = str(entry["polarization"]).lower().translate(_SPELLINGS)
    if word not in choices:
        raise bad_value(
            f"{key}.polarization", entry["polarization"], f"not a known choice. {suggest(word, choices)}"
        )
    return word


def _check_dipole(key: str, entry: Entry, f_a: float, f_b: float, advice: str = "") -> None:
    if not sublevels.is_allowed(f_a, f_b):
        rule = "They must differ by 0 or 1, and not both be 0."
        raise bad_value(key, entry, f"one photon cannot join f = {f_a:g} and f = {f_b:g}. {rule}{advice}")
