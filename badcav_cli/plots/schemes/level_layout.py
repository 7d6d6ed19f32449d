"""Decide what a level scheme shows, and where: a row for each level, and a column for each arrow.

Arrows share a column only if they share no row, so that neither they nor their labels can overlap.
"""

import re
import textwrap
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from badcav_cli.config.config import Config
from badcav_cli.config.messages import with_short_numbers
from badcav_cli.config.numbers.expressions import Expression
from badcav_cli.config.sections.laser.custom_atom import CustomAtom, Level, Link
from badcav_cli.config.sections.laser.loading import Loading
from badcav_cli.config.sections.laser.spread import SpreadSection
from badcav_cli.physics.sublevels import level_of

_LIGHT = {"pi": "π", "sigma+": "σ+", "sigma-": "σ−", "perpendicular": "⊥ B"}  # each polarization's label
_LABEL_LETTERS = 26  # letters in a line of a label
_LABEL_LINES = 3  # lines of a label; a longer text is cut short


class Arrow(NamedTuple):
    kind: str  # "line", "drive", "jump", "loop" (a jump within a level) or "loading"
    start: int  # rows, from the bottom; a loop and the loading start where they end
    end: int
    label: str

    @property
    def rows(self) -> range:
        """Return the indices, from the bottom, of the levels that this arrow spans, including both its ends.

        An arrow that starts and ends on one level (a transition within it, or the arrival of new atoms) is
        drawn in the gap above that level, so it spans the next level too.
        """
        low, high = sorted((self.start, self.end))
        return range(low, max(high, low + 1) + 1)


class Layout(NamedTuple):
    levels: list[Level]  # from the bottom
    links: tuple[Link, ...]
    columns: list[list[Arrow]]
    notes: list[str]

    @property
    def arrows(self) -> list[Arrow]:
        return [arrow for column in self.columns for arrow in column]


def lay_out(config: Config) -> Layout:
    atom = config.atom.custom or CustomAtom(_as_custom(config))
    levels, links = atom.levels, atom.links
    ordered = _from_the_bottom(levels, links)
    row = {level.name: k for k, level in enumerate(ordered)}
    arrows = [
        Arrow(
            "loop" if link.start is link.end else link.kind,
            row[link.start.name],
            row[link.end.name],
            _link_label(config, link),
        )
        for link in links
    ]
    for name in (
        name for section in config.sections if isinstance(section, Loading) for name, _ in section.into
    ):
        into = next(k for k, level in enumerate(ordered) if level.name in (name, level_of(name)))
        arrows.append(Arrow("loading", into, into, shortened(f"into {name}")))
    return Layout(ordered, links, _columns(arrows), _notes(config))


def without_labels(layout: Layout) -> Layout:
    columns = [[arrow._replace(label="") for arrow in column] for column in layout.columns]
    return layout._replace(columns=columns, notes=[*layout.notes, "The scheme is too large to label."])


def level_details(config: Config, level: Level) -> str:
    f, energy, zeeman = level.manifold.f, level.energy, level.zeeman
    lines = [] if f is None else [f"F = {Fraction(f)}"]
    lines += [] if energy.source == 0 else [f"energy: {_as_typed(config, energy)}"]
    lines += [f"per m: {_as_typed(config, zeeman)}"] if zeeman else []
    lines += [f"shifts by {_as_typed(config, level.shift_factor)} × Δ"] if level.shift_factor else []
    return "\n".join(map(shortened, lines))


def light(link: Link) -> str:
    return _LIGHT.get(link.polarization, link.polarization)


def shortened(text: str) -> str:
    return textwrap.fill(text, _LABEL_LETTERS, max_lines=_LABEL_LINES, placeholder="…")


def _as_custom(config: Config) -> dict[str, Any]:
    """Return the config's built-in atom (two-level or Zeeman) as an equivalent custom [atom] table.

    The dict lists its "levels", its "lasing" transition, and its "jumps" (decay and pumping). A swept angular
    momentum F takes its first value.
    """
    lower: dict[str, Any] = {"name": "g"}
    upper: dict[str, Any] = {"name": "e", "upper": True}
    pump = {"from": "g", "to": "e", "rate": "w"}
    if config.atom.model == "zeeman":
        values = config.resolve({axis.name: axis.values[0] for axis in config.axes})
        lower.update(f=float(values["f_lower"]))
        upper.update(f=float(values["f_upper"]), zeeman="delta_z")
        pump.update(polarization="scrambled")
    jumps = [{"from": "e", "to": "g", "rate": "gamma"}, pump]
    return {"levels": [lower, upper], "lasing": [{"lower": "g", "upper": "e"}], "jumps": jumps}


def _from_the_bottom(levels: tuple[Level, ...], links: tuple[Link, ...]) -> list[Level]:
    """Return the levels in the order of drawing, lowest first. `links` are the transitions between them.

    Each lasing line has its upper level above its lower one. As many jumps (incoherent transitions) as
    possible point down, like decays; the rest point up, as pumps.
    """
    jumps = [link for link in links if link.kind == "jump"]
    jumps.sort(
        key=lambda link: (bool(link.polarization) or "w" in link.value.names, -levels.index(link.start))
    )
    wishes = [(link.start, link.end) for link in links if link.kind == "line"] + [
        (link.end, link.start) for link in jumps
    ]
    below = np.eye(len(levels), dtype=bool)
    for low, high in ((levels.index(a), levels.index(b)) for a, b in wishes):
        if not below[high, low]:
            below |= np.outer(below[:, low], below[high])
    order: list[int] = []
    while waiting := [k for k in range(len(levels)) if k not in order]:  # otherwise in the config's order
        order.append(next(k for k in waiting if below[waiting, k].sum() == 1))
    return [levels[k] for k in order]


def _columns(arrows: list[Arrow]) -> list[list[Arrow]]:
    columns: list[tuple[set[int], list[Arrow]]] = []
    for arrow in arrows:
        free = next((column for column in columns if column[0].isdisjoint(arrow.rows)), None)
        if free is None:
            columns.append(free := (set(), []))
        free[0].update(arrow.rows)
        free[1].append(arrow)
    return [members for _, members in columns]


def _link_label(config: Config, link: Link) -> str:
    value = _as_typed(config, link.value)
    if link.kind == "line":
        value = "coupling" if link.value.source == 1 else f"strength {value}"
    return "\n".join(filter(None, (light(link), shortened(value))))


def _as_typed(config: Config, expression: Expression) -> str:
    return _parameter(config, expression.alias) if expression.alias else _source(expression)


def _source(expression: Expression) -> str:
    """Return an expression's text as the config gave it, with its numbers written short, as 4.2e7.

    TOML does not keep how a number was spelled.
    """
    source = expression.source
    return (
        re.sub(r"e\+?(-?)0*", r"e\1", f"{source:g}")
        if isinstance(source, float)
        else with_short_numbers(str(source))
    )


def _parameter(config: Config, name: str) -> str:
    if name in config.parameters:
        return f"{name} = {_source(config.parameters[name])}"
    return f"{name} (swept)" if any(axis.name == name for axis in config.axes) else name


def _notes(config: Config) -> list[str]:
    """Return the notes under the level scheme, on settings without an arrow, such as dephasing and loss."""
    swept = {axis.name for axis in config.axes}
    notes = [f"Cavity: {_parameter(config, 'coupling')}."]
    for name, meaning in (
        ("gamma_r", "Every optical coherence dephases"),
        ("imbalance", "The pump favours one sign of m"),
        ("loss_rate", "Atoms leave from every level"),
    ):
        if name in swept or (name in config.parameters and config.parameters[name].source != 0):
            notes.append(f"{meaning}: {_parameter(config, name)}.")
    if spread := config.section(SpreadSection):
        notes.append(f"From atom to atom, these differ: {', '.join(spread.content)}.")
    if config.atom.model == "zeeman" and swept:
        spins = (config.parameters.get(name) for name in ("f_lower", "f_upper"))
        if any(spin is None or spin.names for spin in spins):
            notes.append("F is that of the grid's first point.")
    return [*notes, "Rates without a unit are in s⁻¹. Heights are not energies."]
