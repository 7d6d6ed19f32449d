"""The [sequence] section lists steps that change the laser, one after another."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, choice, counted, show, suggest, table, whole_number
from badcav_cli.config.numbers.dimensions import PER_TIME, PURE, TIME
from badcav_cli.config.numbers.expressions import Expression, Kind, Range, parse_number
from badcav_cli.config.schema.keys import ANGLE, DURATION, bad_number, section
from badcav_cli.config.schema.section import Reader, Section, Shares
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.config.sections.laser.step_changes import TIME_NAME, Change, Formula, Jump, read_change
from badcav_cli.errors import InputError

_STARTS = ("dark", "steady")  # what `start` may be, besides levels
_LENGTH = replace(DURATION, range=Range.NOT_NEGATIVE)  # of a step, so that a scan may start at 0
_ACTIONS = ("duration", "rotate", "prepare")  # each step has exactly one of these keys
_LONGEST_NAME = 60  # characters in a step's name, so that it fits on one line
_LISTED = 30  # the most steps that `check` lists


class WrittenStep(NamedTuple):
    """A written step holds one entry of [[sequence.steps]], parsed but not yet evaluated at any point.

    Steps that are written alike share one object.
    """

    changes: dict[str, Change]
    duration: Expression | None = None
    rotation: tuple[Expression, ...] = ()  # its area and its phase
    into: Shares = ()  # the levels in which `prepare` puts fresh atoms
    is_from_the_side: bool = False  # of a rotation

    @property
    def numbers(self) -> list[Expression]:
        changed = (number for change in self.changes.values() for number in change.expressions)
        return [*filter(None, [self.duration]), *self.rotation, *changed]


class SequenceSection(Section):
    name, is_optional = "sequence", True
    settings = ("start", "repeat", "steps")
    defaults = {"w": 0, "empty_photons": 0}
    excludes = {
        "pulse": 'a sequence prepares its own atoms. Remove [pulse], and write start = "upper" or a '
        "`prepare` step",
        "dynamics": "it switches on a laser that stays as it is. Remove one of the two",
    }

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self._atom = reader.earlier(AtomSection)
        self._has_time = TIME_NAME not in self.names.own
        start = self.content.get("start", "dark")
        word = start.strip().lower() if isinstance(start, str) else ""
        self.start, self.into = (word, ()) if word in _STARTS else ("", self._first_levels(start))
        self.repeat = whole_number("sequence.repeat", self.content.get("repeat", 1), limits.STEPS)
        entries = self.content.get("steps")
        if not isinstance(entries, list) or not entries:
            raise InputError("[sequence] has no steps. Begin each with a line [[sequence.steps]].")
        if len(entries) * self.repeat > limits.STEPS:
            size = f"{len(entries) * self.repeat:,} steps with its repeats, and the limit is {limits.STEPS:,}"
            fix = "Lower `repeat`, or write a periodic change as an expression in t."
            raise InputError(f"[sequence] has {size}. {fix}")
        self.labels = [self._label(k, entry) for k, entry in enumerate(entries)]
        known: dict[str, WrittenStep] = {}
        self.steps: list[WrittenStep] = []
        for k, entry in enumerate(entries):
            text = repr([item for item in entry.items() if item[0] != "name"])
            if text not in known or "'file'" in text:  # each entry must get its file's rows
                try:
                    known[text] = self._step(f"sequence.steps[{k}]", entry)
                except InputError as error:
                    raise error.within(self.where(k)) if "name" in entry else error from None
            self.steps.append(known[text])
        if "beam" in reader.document:
            raise InputError(
                f"{self.where(0)}: a sequence cannot yet change a beam, whose classes of atoms are tied to "
                "one length of step. Join runs with `badcav evolve --from-file`."
            )
        self._distinct = list({id(step): step for step in self.steps}.values())
        self.in_time = tuple(self._without_time(one) for step in self._distinct for one in step.numbers)
        repeats = f", {self.repeat:,} times" if self.repeat > 1 else ""
        self.summary = f"Sequence: {counted(len(entries), 'step')}{repeats}."

    @property
    def starts(self) -> list[tuple[str, Shares]]:
        fresh = [("prepare", step.into) for step in self._distinct if step.into]
        return [("sequence.start", self.into), *fresh] if self.into else fresh

    def where(self, index: int) -> str:
        """Name the entry of `steps` at this index for a message, as 'step "pump"' or 'step 2'."""
        name = self.content["steps"][index].get("name")
        return f'step "{name}"' if name else f"step {index}"

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        noise = (number for section in self.reader.sections for number in section.expressions)
        read = {*self.reader.read_in_time, *(name for number in noise for name in number.names)}
        used = measures.sources(read)
        local = {TIME_NAME: TIME} if self._has_time else {}
        for step in self._distinct:
            for name, change in step.changes.items():
                if name not in used:
                    raise InputError(f"{change.key}: {self._why_idle(name, [*measures.parameters, *axes])}")
                if spread := self._spread_that_is_lost(name, change, measures):
                    problem = f"all atoms would get one value, although {spread} differs between them."
                    measures.slips.append(f"{change.key}: {problem} Set {spread} instead, or spread {name}.")
                if name == "length":
                    problem = "the cavity stays in tune as this changes. Set `detuning`."
                    measures.slips.append(f"{change.key}: {problem}")
                if name in self.names.own and (dimension := measures.dimensions.get(name)):
                    kind = Kind(dimension)
                    if dimension not in (PURE, PER_TIME):  # any bare number has then lost its unit
                        kind = Kind(dimension, is_usual=lambda _: False, example="2.7 G")
                    for number in change.sizes:
                        measures.check(replace(number, kind=kind), local)
            for number in step.numbers:
                measures.check(number, local)
        measures.slips += self._idle_changes(read, measures)

    def _idle_changes(self, read: set[str], measures: Measures) -> list[str]:
        """Describe the first step that sets a parameter in vain, since others have set all its followers.

        `read` names the parameters that the laser and the steps use directly.
        """
        held: set[str] = set()
        for step in self.steps * min(self.repeat, 2):
            reached = list(read) if held and step.changes else []
            for name in reached:
                if name in measures.parameters and name not in held - step.changes.keys():
                    reached += measures.parameters[name].names - {*reached}
            for name in (name for name in step.changes if reached and name not in reached):
                other = min(other for other in held if name in measures.sources([other]) - {other})
                problem = f"{other} no longer follows this, since another step has set it."
                return [f"{step.changes[name].key}: {problem} Set {name} there instead, or set {other} here."]
            held |= step.changes.keys()
        return []

    def _spread_that_is_lost(self, name: str, change: Change, measures: Measures) -> str | None:
        """Return a parameter whose [spread] should reach `name`, but cannot once a step has set that."""
        atom = self.reader.earlier(AtomSection)
        of_atoms = measures.sources([*atom.of_each_atom, *(n for one in atom.expressions for n in one.names)])
        read = [other for number in change.expressions for other in number.names]
        if name not in of_atoms or (isinstance(change, Jump) and not read and not change.expressions[0]({})):
            return None  # 0 is the same for all
        reached = measures.sources([name, *read])
        spread = (one for one in section(self.names.document, "spread") if one in reached)
        return next((one for one in spread if name not in measures.sources([one])), None)

    def assumptions(self) -> Iterator[str]:
        if any(step.rotation for step in self._distinct):
            yield "A rotation takes no time."
        if any(step.is_from_the_side for step in self._distinct):
            yield "In a pulse from the side, each atom keeps its place, and so its optical phase."
        if any("n_atoms" in step.changes for step in self._distinct):
            yield "Atoms are lost at random, whatever their state."

    def notes(self) -> Iterator[str]:
        yield f"Steps, from {self.start or ', '.join(name for name, _ in self.into)}:"
        for label, entry in itertools.islice(zip(self.labels, self.content["steps"], strict=True), _LISTED):
            typed = (f"{key} = {show(value)}" for key, value in entry.items() if key != "name")
            yield f"  {label}: {', '.join(typed)}"
        if len(self.labels) > _LISTED:
            yield "  …"

    def _first_levels(self, entry: object) -> Shares:
        try:
            return self._atom.shares("sequence.start", entry)
        except InputError as error:
            raise InputError(f"{error} Or start from: {', '.join(_STARTS)}.") from None

    def _label(self, index: int, entry: object) -> str:
        name = table(key := f"sequence.steps[{index}]", entry, ("name", "set", *_ACTIONS)).get("name", "")
        if not (isinstance(name, str) and name.isprintable() and len(name) <= _LONGEST_NAME):
            problem = f"must be one line of text, of at most {_LONGEST_NAME} characters."
            raise bad_value(f"{key}.name", name, problem)
        return name or f"step {index}"

    def _step(self, key: str, entry: dict[str, Any]) -> WrittenStep:
        if len(given := [action for action in _ACTIONS if action in entry]) != 1:
            problem = f"has both {given[0]} and {given[1]}" if given else "has no length"
            raise InputError(f"{key} {problem}. Give each step one of `duration`, `rotate` and `prepare`.")
        if not isinstance(settings := entry.get("set", {}), dict):
            raise bad_value(f"{key}.set", settings, "must be a table, as in { w = 0 }.")
        changes = {}
        for name, value in settings.items():
            where, kind = f"{key}.set.{name}", self.names.kind_of(name)
            changes[name] = read_change(where, value, kind, self.reader, self._has_time)
            if "duration" not in entry and not isinstance(changes[name], Jump):
                raise bad_value(where, value, f"`{given[0]}` takes no time, so nothing can ramp in it.")
        if "duration" in entry:
            step = WrittenStep(changes, parse_number(f"{key}.duration", entry["duration"], _LENGTH))
        elif "prepare" in entry:
            step = WrittenStep(changes, into=self._atom.shares(f"{key}.prepare", entry["prepare"]))
        else:
            angles = table(f"{key}.rotate", entry["rotate"], ("area", "phase", "from"), required=("area",))
            area = parse_number(f"{key}.rotate.area", angles["area"], ANGLE)
            phase = parse_number(f"{key}.rotate.phase", angles.get("phase", 0), ANGLE)
            way = choice(f"{key}.rotate.from", angles.get("from", "cavity"), ("cavity", "side"))
            step = WrittenStep(changes, rotation=(area, phase), is_from_the_side=way == "side")
        formulas = [one.expressions[0] for one in changes.values() if isinstance(one, Formula)]
        for number in step.numbers:
            if self._has_time and TIME_NAME in number.names and number not in formulas:
                raise bad_number(number, "t, the time since the step began, has no meaning here.")
        return step

    def _without_time(self, number: Expression) -> Expression:
        return replace(number, names=number.names - {TIME_NAME}) if self._has_time else number

    def _why_idle(self, name: str, known: list[str]) -> str:
        if name in known:
            return "nothing in this laser depends on it, so the step would change nothing."
        if name in self.names.keys:
            home = self.names.homes[name].name
            return f"this config does not use {name}. If it should, give it a first value under [{home}]."
        return f"not a parameter. {suggest(name, known)}"
