"""Whose a name is. One that a config defines is its own, even if it is also a key or a constant."""

import functools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from badcav_cli.config.schema.keys import BUILT_IN, Keys, Parameter

# Keys whose text is no expression.
_WORDS = {"title", "label", "name", "from", "to", "lower", "upper", "between", "into", "file", "columns"}
_WORDS |= {"species", "line"}


def section(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Empty if it is absent or malformed."""
    return content if isinstance(content := document.get(name), dict) else {}


class Names:
    """Of one document, as it is now. A key that several sections have belongs to the one that is there."""

    def __init__(self, document: Mapping[str, Any], sections: Sequence[type[Keys]]) -> None:
        self.document, self.sections = document, sections
        self.homes = {key: kind for kind in sections for key in (*kind.parameters, *kind.settings)}
        for kind in sorted(sections, key=lambda kind: kind.name not in document)[::-1]:
            self.homes |= dict.fromkeys((*kind.parameters, *kind.settings), kind)
        self.parameters = {
            key: kind.parameters[key] for key, kind in self.homes.items() if key in kind.parameters
        }
        for key, default in (
            item
            for kind in sections
            if kind.name in document
            for item in kind.defaults_from(section(document, kind.name)).items()
        ):
            self.parameters[key] = replace(self.parameters[key], default=default)
        self.stand_ins = {
            key: kind.stand_ins[key] for key, kind in self.homes.items() if key in kind.stand_ins
        }

    @functools.cached_property
    def own(self) -> frozenset[str]:
        axes = [name for name in section(self.document, "grid") if not self._is_key_axis(name)]
        return frozenset([*section(self.document, "parameters"), *axes]) - BUILT_IN

    @functools.cached_property
    def keys(self) -> dict[str, Parameter]:
        """By their names among the parameters."""
        return {self.visible(key): parameter for key, parameter in self.parameters.items()}

    def dotted(self, key: str) -> str:
        return f"{self.homes[key].name}.{key}"

    def visible(self, key: str) -> str:
        """A key goes by its dotted name where the config has taken its short one."""
        return self.dotted(key) if key in self.own else key

    def content(self, key: str) -> dict[str, Any]:
        """Of the key's section."""
        return section(self.document, self.homes[key].name)

    def is_given(self, key: str) -> bool:
        """In its section, or as an axis."""
        is_axis = key in section(self.document, "grid") and key not in self.own
        return key in self.homes and (key in self.content(key) or is_axis)

    def rivals(self, key: str) -> list[str]:
        """The other keys that set the same number."""
        target = self.stand_ins[key].target if key in self.stand_ins else key
        others = (other for other, stand_in in self.stand_ins.items() if stand_in.target == target)
        return [name for name in (target, *others) if name != key]

    def clashing(self, key: str) -> list[str]:
        """Its rivals that are given, and cannot stand beside it."""
        given = filter(self.is_given, self.rivals(key))
        return [rival for rival in given if not self.homes[key].stands_beside(key, rival, self.is_given)]

    def needing(self, partners: Collection[str]) -> list[str]:
        """The stand-ins that are given, and rest on any of these."""
        return [
            key
            for key, entry in self.stand_ins.items()
            if self.is_given(key) and {*entry.partners} & {*partners}
        ]

    def is_mentioned(self, name: str) -> bool:
        """By any expression that the laser depends on."""
        texts = self.expression_texts([kind.name for kind in self.sections if not kind.acts_on_laser])
        return any(re.search(rf"(?<!\w){name}\b", text) for text in texts)

    def expression_texts(self, without: Collection[str] = ()) -> Iterator[str]:
        def within(value: object) -> Iterator[str]:
            if isinstance(value, Mapping):
                value = [item for key, item in value.items() if key not in _WORDS]
            for item in value if isinstance(value, list) else ():
                yield from [item] if isinstance(item, str) else within(item)

        chosen = {name: content for name, content in self.document.items() if name not in without}
        return within([chosen, *section(self.document, "parameters").values()])

    def _is_key_axis(self, name: str) -> bool:
        """An axis that expressions use is the config's own, unless the config needs it as a key."""
        if name in BUILT_IN or name not in self.parameters:
            return name in BUILT_IN
        if name in self.content(name) or not self.is_mentioned(name):
            return True
        if self.homes[name].needs_axis(name, self.content(name)):
            return True
        if (home := self.homes[name]).is_optional and (
            home.name not in self.document or name not in self.stand_ins
        ):
            return home.name in self.document
        if name not in self.stand_ins:  # a partner, as the finesse is of the length
            return any(
                name in entry.partners and key in self.content(key) for key, entry in self.stand_ins.items()
            )
        if any(
            key in self.content(key) or key in section(self.document, "grid") for key in self.rivals(name)
        ):
            return False
        target, partners = self.stand_ins[name].target, self.stand_ins[name].partners
        if self.parameters[target].default is not None:
            return bool(partners) and all(key in self.content(key) for key in partners)
        return target != "gamma" or self.content("model").get("model") != "custom"
