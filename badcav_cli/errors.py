"""The errors that reach a user as a message rather than a traceback, and the advice in them."""

import json
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Option:
    """An option named in an error message: shown as `flag` in the shell, and as `keyword` in Python."""

    flag: str
    keyword: str = ""  # if it does not follow from the flag

    def __str__(self) -> str:
        return self.flag

    def for_python(self) -> str:
        return self.keyword or self.flag.lstrip("-").replace("-", "_")


@dataclass(frozen=True)
class Setting:
    """A config change, `name` = `value`, that an error message advises: as `--set …`, or as Python code."""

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
    """The work could not be done. The command prints the message and exits with status 1.

    The arguments (texts, `Option`s and `Setting`s) are joined into that message. `str` spells the options as
    on the command line, and `for_python` as in a Python call.
    """

    def __str__(self) -> str:
        return "".join(map(str, self.args))

    def for_python(self) -> str:
        return "".join(str(for_python(part)) for part in self.args)

    def within(self, place: object) -> Self:
        """Prefix the message with "`place`: ", such as the file at fault, and return this same error."""
        self.args = (f"{place}: ", *self.args)
        return self


class InputError(BadcavError, ValueError):
    """A config, option or file is wrong. The command exits with status 2."""


def for_python(part: object) -> object:
    return part.for_python() if isinstance(part, Option | Setting) else part
