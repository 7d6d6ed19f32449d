"""Write the shell commands that an HTML report offers for recomputing one point of a sweep.

They are quoted to work in sh, cmd.exe and PowerShell.
"""

import re
import shlex
from typing import Any

from badcav_cli.config.grid import Axis
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.reports.packed_arrays import PackedArrays
from badcav_cli.results.sweep_result import Result

_PLAIN = re.compile(r"[\w.=/:+-]*")  # what no shell needs quotes for
_LIVE = re.compile(r'["$`!\\]')  # what sh still reads between double quotes


def commands_for(result: Result, file: str) -> list[str]:
    """Return the commands, such as "badcav point FILE", that recompute a point of the sweep in `file`.

    The HTML report appends the `--set` options that choose the point.
    """
    verbs = ["point"]
    if result.data.keys() & {"pulse_run", "sequence_run"}:
        verbs = ["evolve"]
    elif "behaviour" in result.data:
        verbs = ["point", "evolve"]
    return [f"badcav {verb} {_quoted(('./' if file.startswith('-') else '') + file)}" for verb in verbs]


def setting_of(axis: Axis, arrays: PackedArrays) -> dict[str, Any]:
    """Return the pieces from which the HTML report writes a `--set name=value` option for a swept axis.

    The dict has the text "before" and "after" the number, and in "numbers" the index in `arrays` of the axis'
    values. These are in the option's unit, with the fewest digits that convert back exactly.
    """
    unit = "" if axis.key and axis.units == "s-1" else axis.typed  # a key's bare rate is in s⁻¹
    parsed = parse_unit(unit)
    numbers = (axis.values / parsed.to_si(1)).tolist()
    for k, value in enumerate(axis.values.tolist() if unit else ()):
        rounded = (float(f"{numbers[k]:.{digits}g}") for digits in (15, 16, 17))
        numbers[k] = next((number for number in rounded if parsed.to_si(number) == value), numbers[k])
    before, _, after = _quoted(f"{axis.name}=:{unit}").partition(":")
    return {"before": f"--set {before}", "after": after, "numbers": arrays.add(numbers, exact=True)}


def _quoted(word: str) -> str:
    """Quote a word of a command. Double quotes are preferred, since cmd.exe keeps single ones."""
    if _PLAIN.fullmatch(word):
        return word
    return shlex.quote(word) if _LIVE.search(word) else f'"{word}"'
