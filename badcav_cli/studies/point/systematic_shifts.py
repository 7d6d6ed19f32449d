"""List what moves a laser's frequency from the unshifted line, as a clock's table of shifts does."""

from collections.abc import Iterator

from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import parse_number
from badcav_cli.config.schema.keys import SIGNED_RATE
from badcav_cli.errors import InputError
from badcav_cli.quantities import State

_NEGLIGIBLE = 1e-7  # of the largest entry; a smaller one is left out, unless it is a shift of the line


def systematic_shifts(config: Config, state: State) -> dict[str, float]:
    """Split a state's `shift`, its frequency minus the unshifted line, by cause: {cause: shift in s⁻¹}.

    The entries add up to the whole. A shift of the atomic line counts with the factor 1 − pulling, and the
    cavity's detuning with pulling, where that is d(laser's frequency)/d(cavity's frequency).
    """
    if state.is_probed:  # locked light has the probe's frequency
        return {}
    values = config.resolve(config.place())
    line = dict(_terms(config)) if "line_shift" in config.atom.needed else {}
    if "quadratic_zeeman" in config.atom.needed:
        line["quadratic Zeeman shift"] = (values["quadratic_zeeman"] * values["field"] ** 2).item()
    found = {name: shift * (1 - state.pulling) for name, shift in line.items()}
    found["cavity pulling"] = state.pulling * values["detuning"].item()
    found["the rest: asymmetry and saturation"] = state.shift - sum(found.values())
    largest = max(map(abs, found.values()))
    return {
        name: shift for name, shift in found.items() if abs(shift) > _NEGLIGIBLE * largest or name in line
    }


def _terms(config: Config) -> Iterator[tuple[str, float]]:
    """Split the config's expression for `line_shift` at + and −, and yield each (text, value in s⁻¹)."""
    name, values = "line_shift", config.resolve(config.place())
    text = str(config.parameters[name].source) if name in config.parameters else ""
    depths = [text[:k].count("(") - text[:k].count(")") for k in range(len(text))]
    cuts = [
        k
        for k in range(1, len(text) - 1)
        if text[k - 1 : k + 2] in (" + ", " - ") and not depths[k] and text[k - 2] not in "*/^"
    ]
    parts = [text[a:b].strip().removeprefix("+ ") for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    try:
        terms = (
            [(part, parse_number(name, part, SIGNED_RATE)(values).item()) for part in parts]
            if len(set(parts)) == len(parts) > 1
            else []
        )
    except InputError:
        terms = []
    yield from terms or [("line_shift", values[name].item())]
