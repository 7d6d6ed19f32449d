"""Read the level scheme that a user spells out with model = "custom" under [atom], and build that atom.

Its levels are linked by lines (coupled to the cavity), jumps (decay or pumping) and coherent drives.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, flag, suggest, table
from badcav_cli.config.numbers.expressions import Expression, Kind, Values, parse_number
from badcav_cli.config.schema.keys import NUMBER, RATE, SIGNED_RATE, SPIN, bad_number, value_in_range
from badcav_cli.errors import InputError
from badcav_cli.physics import sublevels
from badcav_cli.physics.level_scheme import Atom, Operator, Pair, Scheme, transition
from badcav_cli.physics.liouvillian import coherences
from badcav_cli.physics.sublevels import POLARIZATIONS, Manifold

Entry = Mapping[str, Any]

_MOST_SUSPECTS = 20  # links tried as the cause of too large a scheme; each costs a search of the scheme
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

    def on_each_pair(self, size: Reals) -> list[Reals]:
        """List the coupling of each pair of sublevels that this transition links, in the order of `pairs`.

        `size` is the coupling of the strongest pair. The others are scaled by their relative amplitudes.
        """
        return [size * amplitude for *_, amplitude in self.operators[0]]

    @property
    def label(self) -> str:
        arrow = {"line": "–", "jump": "→", "drive": "↔"}[self.kind]
        light = f", {self.polarization}" if self.polarization else ""
        return f"{self.kind} {self.start.name} {arrow} {self.end.name}{light}"


class CustomAtom:
    """A custom atom holds the level scheme that the table [atom] spells out, with its numbers unevaluated."""

    def __init__(self, atom: Entry) -> None:
        self.levels = _levels(atom)
        named = {level.name: level for level in self.levels}
        lasing = _entries(atom, "lasing", ("lower", "upper"), ("strength", "polarization"))
        jumps = _entries(atom, "jumps", ("from", "to", "rate"))
        drives = _entries(atom, "drives", ("between", "rabi")) if atom.get("drives") else []
        self.lines = [_line(key, entry, named) for key, entry in lasing]
        self.jumps = [_jump(key, entry, named) for key, entry in jumps]
        self.drives = [_drive(key, entry, named) for key, entry in drives]
        self.links = (*self.lines, *self.jumps, *self.drives)
        self.unit_strength = 1.0  # the `strength` of a line that couples with `coupling` itself
        _check_distinct([*self.lines, *self.drives])
        self.scheme = _scheme(self.levels, self.links)

    def labelled(self) -> Iterator[tuple[str, Expression]]:
        """Yield (a label such as "energy of e", the expression) for each number of the level scheme."""
        for key in ("energy", "zeeman", "shift_factor"):
            for level in self.levels:
                if number := getattr(level, key):
                    yield f"{key} of {level.name}", number
        yield from ((link.label, link.value) for link in self.links)

    def strongest_line(self, values: Values) -> Reals:
        """Return the coupling of the strongest lasing line, as a multiple of `coupling`."""
        strengths = np.broadcast_arrays(*(abs(line.value(values)) for line in self.lines))
        return np.asarray(np.max(strengths, axis=0) / self.unit_strength)

    def atom(self, values: Values) -> Atom:
        energies, factors = [], []
        for level in self.levels:
            centre, step = level.energy(values), level.zeeman(values) if level.zeeman else 0.0
            energies += [centre + m * step for m in level.manifold.m]
            factors += [level.shift_factor(values) if level.shift_factor else level.upper] * len(level.names)
        lines, jumps, drives = [], [], []
        for link in self.lines:
            lines += link.on_each_pair(link.value(values) / self.unit_strength * values["coupling"])
        for link in self.jumps:
            jumps += [link.value(values)] * len(link.operators)
        for link in self.drives:
            drives += link.on_each_pair(link.value(values))
        atom = Atom.of(self.scheme, energies, lines, jumps, drives, values["gamma_r"])
        is_usual = all(not one.shift_factor or one.shift_factor.source == one.upper for one in self.levels)
        return atom if is_usual else atom.with_shift_factors(factors)

    def check_size(self) -> None:
        """Raise InputError if the level scheme has more density-matrix coherences than the limits allow.

        The message names the transition whose removal would leave the fewest.
        """
        inner, optical = map(len, coherences(self.scheme))
        if optical <= (most := limits.OPTICAL_COHERENCES) and inner <= 3 * most:
            return

        def size_without(link: Link) -> int:
            others = [other for other in self.links if other is not link]
            return sum(map(len, coherences(_scheme(self.levels, others))))

        suspects = [one for one in self.links if one.kind != "jump" or one.polarization == "perpendicular"]
        worst = min(suspects[-_MOST_SUSPECTS:], key=size_without)
        fix = {
            "line": "Use pi light, or fewer lines.",
            "jump": 'Use polarization = "scrambled", or separate sigma+ and sigma- jumps.',
            "drive": "Replace it by a jump.",
        }[worst.kind]
        size = f"{optical} optical and {inner} other coherences; the limits are {most} and {3 * most}"
        raise InputError(f"[atom] has {size}. Most come from {worst.key}, the {worst.label}. {fix}")


def _scheme(levels: Sequence[Level], links: Sequence[Link]) -> Scheme:
    return Scheme(
        names=tuple(name for level in levels for name in level.names),
        upper=tuple(level.upper for level in levels for _ in level.names),
        lines=tuple(pair for link in links if link.kind == "line" for pair in link.pairs),
        jumps=tuple(operator for link in links if link.kind == "jump" for operator in link.operators),
        drives=tuple(pair for link in links if link.kind == "drive" for pair in link.pairs),
    )


def _check_distinct(links: Sequence[Link]) -> None:
    joined: set[frozenset[int]] = set()
    for link in links:
        if (pairs := set(map(frozenset, link.pairs))) & joined:
            raise bad_value(link.key, link.source, "these two levels are joined twice. Keep one entry.")
        joined |= pairs


def _levels(atom: Entry) -> tuple[Level, ...]:
    levels: list[Level] = []
    taken: list[str] = []
    for key, entry in _entries(atom, "levels", ("name",), ("upper", "energy", "f", "zeeman", "shift_factor")):
        if not isinstance(entry["name"], str) or not entry["name"]:
            raise bad_value(f"{key}.name", entry["name"], "must be a name in quotes.")
        if "zeeman" in entry and "f" not in entry:
            raise bad_value(f"{key}.zeeman", entry["zeeman"], "only a level with `f` has sublevels to split.")
        upper = flag(f"{key}.upper", entry.get("upper", False))
        if (f := _optional(key, entry, "f", SPIN)) and f.names:
            raise bad_number(f, 'must be a plain number, such as 4.5 or "9/2".')
        level = Level(
            entry["name"],
            upper,
            Manifold(len(taken), value_in_range(f, {}) if f else None),
            parse_number(f"{key}.energy", entry.get("energy", 0), SIGNED_RATE),
            _optional(key, entry, "zeeman", SIGNED_RATE),
            _optional(key, entry, "shift_factor", NUMBER),
        )
        if {level.name, *level.names} & {*taken, *(other.name for other in levels)}:
            raise bad_value(f"{key}.name", level.name, "two levels have this name. Rename one.")
        levels.append(level)
        taken += level.names
        if len(taken) > limits.LEVELS:
            raise InputError(f"{key} takes the atom past the limit of {limits.LEVELS} levels and sublevels.")
    return tuple(levels)


def _entries(
    atom: Entry, name: str, required: tuple[str, ...], optional: tuple[str, ...] = ("polarization",)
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


def _optional(key: str, entry: Entry, name: str, kind: Kind) -> Expression | None:
    return parse_number(f"{key}.{name}", entry[name], kind) if name in entry else None


def _level(key: str, name: object, named: Mapping[str, Level]) -> Level:
    if not isinstance(name, str) or name not in named:
        raise bad_value(key, name, f"this level is never defined in atom.levels. {suggest(str(name), named)}")
    return named[name]


def _line(key: str, entry: Entry, named: Mapping[str, Level]) -> Link:
    lower, upper = (_level(f"{key}.{end}", entry[end], named) for end in ("lower", "upper"))
    if lower.upper:
        problem = "this level is marked upper = true. Swap the two, or unmark it."
        raise bad_value(f"{key}.lower", lower.name, problem)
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
        fix = "Join two levels of the same kind, or pump by a jump."
        raise bad_value(f"{key}.between", between, f"{reason} {fix}")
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
        problem = f"not a known choice. {suggest(word, choices)}"
        raise bad_value(f"{key}.polarization", entry["polarization"], problem)
    return word


def _check_dipole(key: str, entry: Entry, f_a: float, f_b: float, advice: str = "") -> None:
    if not sublevels.is_allowed(f_a, f_b):
        rule = "They must differ by 0 or 1, and not both be 0."
        raise bad_value(key, entry, f"one photon cannot join f = {f_a:g} and f = {f_b:g}. {rule}{advice}")
