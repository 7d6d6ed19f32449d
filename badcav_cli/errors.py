"""The errors that reach a user as a message rather than a traceback, and the advice in them."""

import json
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Option:
    """A command's option in a message: a flag for the shell, and a keyword for Python."""

    flag: str
    keyword: str = ""  # if it does not follow from the flag

    def __str__(self) -> str:
        return self.flag

    def for_python(self) -> str:
        return self.keyword or self.flag.lstrip("-").replace("-", "_")


@dataclass(frozen=True)
class Setting:
    """A change of the config that a message advises, spelled for the shell or for Python."""

    name: str
    value: object

    def __str__(self) -> str:
        if isinstance(self.value, dict):
            return f"--set '{self.name}={{{', '.join(f'{key}={item}' for key, item in self.value.items())}}}'"
        return f"--set {self.name}={json.dumps(self.value) if isinstance(self.value, bool) else self.value}"

    def for_python(self) -> str:
        return (
            f"load_config(config, {{{json.dumps(self.name)}: {self.value!r}}})"
            if "." in self.name
            else f"{self.name}={self.value}"
        )


Words = str | Option | Setting
OVERWRITE = Option("--overwrite", "overwrite=True")
OUTPUT = Option("-o", "`output`")


class BadcavError(Exception):
    """The work could not be done. The command exits with status 1.

    Its arguments are the parts of one message. It reads as for a shell, unless it is worded `for_python`.
    """

    def __str__(self) -> str:
        return "".join(map(str, self.args))

    def for_python(self) -> str:
        return "".join(str(for_python(part)) for part in self.args)

    def within(self, place: object) -> Self:
        """Put the place where the error arose before its message, and return the error."""
        self.args = (f"{place}: ", *self.args)
        return self


class InputError(BadcavError, ValueError):
    """A config, option or file is wrong. The command exits with status 2."""


def for_python(part: object) -> object:
    return part.for_python() if isinstance(part, Option | Setting) else part
