"""Read model = "custom", a level scheme that the config spells out, and build its atom."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.expressions import Expression, Values
from badcav_cli.config.sections.laser.custom_entries import Level, Link, parse_levels, parse_links
from badcav_cli.errors import InputError
from badcav_cli.physics.level_scheme import Atom, Scheme
from badcav_cli.physics.liouvillian import coherences

_MOST_SUSPECTS = 20  # links tried as the cause of too large a scheme; each costs a search of the scheme


@dataclass(frozen=True)
class CustomAtom:
    scheme: Scheme
    levels: tuple[Level, ...]
    links: tuple[Link, ...]  # the lines, then the jumps, then the drives
    unit_strength: float = 1.0  # the `strength` of a line that couples with `coupling` itself

    def with_coupling_of_strongest_line(self) -> "CustomAtom":
        """Return a copy with its lasing lines rescaled, so that `coupling` is that of the strongest.

        This is for a coupling that follows from `cooperativity` or `waist`. The strengths must be plain
        numbers.
        """
        strongest = max(abs(float(link.value({}))) for link in self.links if link.kind == "line")
        return replace(self, unit_strength=strongest if 0 < strongest < math.inf else 1.0)

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return tuple(expression for _, expression in self.labelled())

    def labelled(self) -> list[tuple[str, Expression]]:
        """List (a label such as "energy of e", the expression) for each number of the level scheme."""
        return [
            *((f"energy of {level.name}", level.energy) for level in self.levels),
            *((f"zeeman of {level.name}", level.zeeman) for level in self.levels if level.zeeman),
            *(
                (f"shift_factor of {level.name}", level.shift_factor)
                for level in self.levels
                if level.shift_factor
            ),
            *((link.label, link.value) for link in self.links),
        ]

    def atom(self, values: Values) -> Atom:
        energies = []
        for level in self.levels:
            centre, step = level.energy(values), level.zeeman(values) if level.zeeman else 0.0
            energies += [centre + m * step for m in level.manifold.m]
        terms: dict[str, list[Any]] = {"line": [], "jump": [], "drive": []}
        for link in self.links:
            value = (
                link.value(values) / self.unit_strength * values["coupling"]
                if link.kind == "line"
                else link.value(values)
            )
            if link.kind == "jump":
                terms["jump"] += [value] * len(link.operators)
            else:
                terms[link.kind] += [value * amplitude for *_, amplitude in link.operators[0]]
        atom = Atom.of(self.scheme, energies, terms["line"], terms["jump"], terms["drive"], values["gamma_r"])
        if all(
            level.shift_factor is None or level.shift_factor.source == level.upper for level in self.levels
        ):
            return atom
        factors = (
            level.shift_factor(values) if level.shift_factor else level.upper
            for level in self.levels
            for _ in level.names
        )
        return atom.with_shift_factors(list(factors))


def parse_custom(atom: Mapping[str, Any]) -> CustomAtom:
    levels = parse_levels(atom)
    links = parse_links(atom, levels)
    _check_distinct(links)
    scheme = _scheme(levels, links)
    if _excess(scheme):
        raise _too_large(levels, links)
    return CustomAtom(scheme, levels, links)


def _scheme(levels: tuple[Level, ...], links: tuple[Link, ...]) -> Scheme:
    return Scheme(
        names=tuple(name for level in levels for name in level.names),
        upper=tuple(level.upper for level in levels for _ in level.names),
        lines=tuple(pair for link in links if link.kind == "line" for pair in link.pairs),
        jumps=tuple(operator for link in links if link.kind == "jump" for operator in link.operators),
        drives=tuple(pair for link in links if link.kind == "drive" for pair in link.pairs),
    )


def _check_distinct(links: tuple[Link, ...]) -> None:
    joined: set[frozenset[int]] = set()
    for link in links:
        pairs = set(map(frozenset, link.pairs)) if link.kind != "jump" else set()
        if pairs & joined:
            raise bad_value(link.key, link.source, "these two levels are joined twice. Keep one entry.")
        joined |= pairs


def _excess(scheme: Scheme) -> str:
    """Say how many coherences (off-diagonal entries of ρ) a level scheme has, if too many; otherwise ""."""
    inner, optical = map(len, coherences(scheme))
    most = limits.OPTICAL_COHERENCES
    if optical <= most and inner <= 3 * most:
        return ""
    return f"{optical} optical and {inner} other coherences; the limits are {most} and {3 * most}"


def _too_large(levels: tuple[Level, ...], links: tuple[Link, ...]) -> InputError:
    """Return the error for a level scheme with too many coherences.

    It blames the one of `links` (lasing lines, jumps and drives) without which the scheme has the fewest.
    """
    suspects = [link for link in links if link.kind != "jump" or link.polarization == "perpendicular"]

    def size_without(link: Link) -> int:
        return sum(
            map(len, coherences(_scheme(levels, tuple(other for other in links if other is not link))))
        )

    worst = min(suspects[-_MOST_SUSPECTS:], key=size_without)
    fix = {
        "line": "Use pi light, or fewer lines.",
        "jump": 'Use polarization = "scrambled", or separate sigma+ and sigma- jumps.',
        "drive": "Replace it by a jump.",
    }[worst.kind]
    return InputError(
        f"[atom] has {_excess(_scheme(levels, links))}. Most come from {worst.key}, the {worst.label}. {fix}"
    )
