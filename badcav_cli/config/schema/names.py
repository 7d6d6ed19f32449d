"""The names of a config. Each is a key or the user's own, and never both."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from badcav_cli.config.schema.keys import Keys

# Keys whose text is no expression.
WORDS = {"title", "label", "name", "lower", "upper", "between", "into", "file", "columns", "species", "line"}


def section(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return one section of a document, which is empty if it is absent or malformed."""
    return content if isinstance(content := document.get(name), dict) else {}


class Names:
    """The names of one document, as it is now. A key of several sections belongs to the one that is there."""

    def __init__(self, document: Mapping[str, Any], sections: Sequence[type[Keys]]) -> None:
        self.document, self.sections = document, sections
        self.homes = {key: kind for kind in sections for key in (*kind.parameters, *kind.settings)}
        for kind in sorted(sections, key=lambda kind: kind.name not in document)[::-1]:
            self.homes |= dict.fromkeys((*kind.parameters, *kind.settings), kind)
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
        """Return the section that a key belongs to."""
        return section(self.document, self.homes[key].name)

    def is_given(self, key: str) -> bool:
        """Tell whether a key stands in its section, or is an axis."""
        return key in self.content(key) or (key in self.keys and key in section(self.document, "grid"))

    def rivals(self, key: str) -> list[str]:
        """List the other keys that set the same number."""
        target = self.stand_ins[key].target if key in self.stand_ins else key
        others = (other for other, stand_in in self.stand_ins.items() if stand_in.target == target)
        return [name for name in (target, *others) if name != key]

    def clashing(self, key: str) -> list[str]:
        """List its rivals that are given, and cannot stand beside it."""
        given = filter(self.is_given, self.rivals(key))
        return [rival for rival in given if not self.homes[key].stands_beside(key, rival, self.is_given)]

    def needing(self, partners: Collection[str]) -> list[str]:
        """List the stand-ins that are given, and rest on any of these partners."""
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
