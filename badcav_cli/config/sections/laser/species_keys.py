"""Work out what `species`, `line` and `field` add to [atom].

The library's numbers are copied into the config, under `atom.library`. A result file keeps that text, so a
later correction of the library changes no old result.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from badcav_cli.config.messages import bad_value
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.schema.keys import Names
from badcav_cli.config.species_library import BOHR, CLOCK, find_line, find_species, numbers_of
from badcav_cli.errors import InputError

# The keys for which the library gives defaults.
DEFAULTED = ("gamma", "frequency", "mass", "f_lower", "f_upper", "linear_zeeman", "quadratic_zeeman")
# In T. Above this field the next order starts to show, against the fine structure of the lightest atom.
_STRONGEST_FIELD = 0.1
# In s⁻¹. Above this shift the next order starts to show, against the 1 GHz or more between hyperfine levels.
_LARGEST_SHIFT = 2 * np.pi * 30e6


def take_from_library(content: dict[str, Any]) -> None:
    """Copy the library's data for the `species` into the table [atom], before any section is read."""
    if "species" not in content:
        if "line" in content:
            raise bad_value("atom.line", content["line"], 'this needs a `species`, as "Sr-87".')
        content.pop("library", None)
        return
    kept = content.get("library")
    if isinstance(kept, dict) and all(kept.get(key) == content.get(key) for key in ("species", "line")):
        if any(type(kept[key]) not in (int, float) for key in kept.keys() - {"species", "line"}):
            problem = "must hold plain numbers. Remove it, and it is filled in again."
            raise bad_value("atom.library", kept, problem)
        return
    species = content["species"] = find_species("atom.species", content["species"])
    content["line"] = find_line("atom.line", species, content.get("line"))
    content["library"] = numbers_of(species, content["line"])


def check_decay(taken: Mapping[str, Any], names: Names) -> None:
    if not taken or "gamma" in taken or names.is_set("gamma"):
        return
    if taken["line"] == CLOCK and not taken.get("f_lower"):
        raise InputError(
            f"the clock line of {taken['species']} is forbidden, and decays only as far as a field mixes it "
            "with ³P₁. Give that induced rate as `gamma` under [atom]."
        )
    raise InputError(
        f"the library has no confirmed lifetime for {taken['line']} of {taken['species']}. Give `lifetime` "
        "or `gamma` under [atom]."
    )


def splitting_formulas(taken: Mapping[str, Any], names: Names) -> dict[str, str]:
    """Return, by key, the formula text for the Zeeman splitting `delta_z` in the config's magnetic `field`.

    `taken` holds the species library's data. If neither it nor the config gives `linear_zeeman`, a formula
    for that is added, from Landé's g factor for ³P₁ (J = 1, without the nucleus' own moment).
    """
    formulas = {"delta_z": "linear_zeeman*field"}
    if "linear_zeeman" in taken or names.is_given("linear_zeeman"):
        return formulas
    if "g_j" not in taken:
        who = "a `field` needs a `species`"
        if taken:
            who = f"the library has no confirmed Zeeman shift for {taken['species']}"
        raise InputError(f'atom.field: {who}. Or give `linear_zeeman` under [atom], as "108.4 Hz/G".')
    share = "(f_upper*(f_upper + 1) + 2 - f_lower*(f_lower + 1))/(2*f_upper*(f_upper + 1))"
    return formulas | {"linear_zeeman": f"{taken['g_j'] * BOHR:.9g}*{share}"}


def field_slips(taken: Mapping[str, Any], names: Names, values: Values) -> Iterator[str]:
    """Yield an error message if the magnetic `field` is too strong for the library's Zeeman coefficients.

    `taken` holds the species library's data, and `values` the parameters in SI. Nothing is yielded if the
    config gives its own `linear_zeeman` or `delta_z`.
    """
    if not (taken and names.is_given("field")) or names.is_given("delta_z", "linear_zeeman"):
        return
    field, strongest = np.abs(values["field"]).max(), taken.get("strongest_field", _STRONGEST_FIELD)
    has_hyperfine = taken["line"] != CLOCK and taken["f_lower"]
    shift = np.abs(values.get("delta_z", 0) * values.get("f_upper", 1)).max()
    if field > strongest * (1 + 1e-9) or (has_hyperfine and shift > _LARGEST_SHIFT):
        yield (
            f"atom.field: {1e4 * field:.3g} G is too strong for the library's Zeeman shifts of this line. If "
            "it is meant, give `linear_zeeman` yourself, or the sublevels' energies in a custom atom."
        )
