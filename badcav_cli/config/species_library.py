"""Read the library of species, `species_library.toml`, and give a config the numbers that it needs."""

import functools
import math
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from badcav_cli.config.messages import bad_value, suggest
from badcav_cli.config.numbers.units import UNITS
from badcav_cli.physics.constants import SPEED_OF_LIGHT

CLOCK = "1S0-3P0"  # the library's name for the clock line
BOHR = 2 * math.pi * 1.39962449171e10  # μ_B/ħ in s⁻¹/T, from CODATA 2022
_GAUSS = 1e-4  # T
_NEAR = 2e-9  # m: a line may be named by a wavelength that is this close to its own
_ELEMENTS = {
    "strontium": "Sr",
    "ytterbium": "Yb",
    "calcium": "Ca",
    "magnesium": "Mg",
    "mercury": "Hg",
    "cadmium": "Cd",
}
# The unit of each number in the library.
LIBRARY_UNITS = {
    "mass": "u",
    "frequency": "Hz",
    "wavenumber": "cm⁻¹",
    "lifetime": "s",
    "linewidth": "Hz",
    "zeeman": "Hz/G",
    "quadratic": "Hz/G²",
    "g_j": "",
    "strongest_field": "G",
}


@functools.cache
def library() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def find_species(key: str, name: object) -> str:
    """Return the library's name for an isotope: "Sr87", "87Sr" and "⁸⁷Sr" are all "Sr-87".

    An unknown one raises an InputError about the config's `key`.
    """
    text = unicodedata.normalize("NFKC", name) if isinstance(name, str) else ""
    letters, digits = re.findall(r"[A-Za-z]+", text), re.findall(r"\d+", text)
    element = _ELEMENTS.get("".join(letters).lower(), "".join(letters).capitalize())
    if (found := f"{element}-{''.join(digits)}") in library():
        return found
    isotopes = [other for other in library() if other.startswith(f"{element}-")]
    fix = f"The library has {', '.join(isotopes)}." if isotopes else suggest(found, library())
    fix += " For another, give `gamma` and `frequency` in its place."
    raise bad_value(key, name, f"not a species of the library. {fix}")


def find_line(key: str, species: str, name: object) -> str:
    """Return the library's name for a transition of `species`, typed as "1S0-3P0", "698 nm" or "clock".

    An unknown one raises an InputError about the config's `key`.
    """
    text = unicodedata.normalize("NFKC", name) if isinstance(name, str) else ""
    plain = re.sub(r"[^0-9A-Z]", "", text.upper())
    typed = re.fullmatch(r"\s*(\d+\.?\d*)\s*nm\s*", text)
    lines: dict[str, Any] = library()[species]["lines"]
    wavelengths = {line: SPEED_OF_LIGHT / hertz_of(entry) for line, entry in lines.items()}
    for line, wavelength in wavelengths.items():
        spellings = (line.replace("-", ""), line[-3:], "CLOCK" if line == CLOCK else "INTERCOMBINATION")
        if plain in spellings or (typed and abs(wavelength - 1e-9 * float(typed[1])) < _NEAR):
            return line
    known = " and ".join(f'"{line}" ({1e9 * wavelength:.0f} nm)' for line, wavelength in wavelengths.items())
    problem = "name its line" if name is None else "not a line of the library"
    raise bad_value(key, name, f"{problem}. {species} has {known}.")


def hertz_of(line: dict[str, Any]) -> float:
    if "frequency" in line:
        return float(line["frequency"]["value"])
    return float(100 * SPEED_OF_LIGHT * line["wavenumber"]["value"])


def numbers_of(species: str, line: str) -> dict[str, Any]:
    """Return the library's data on one transition (frequency, gamma, mass, …) in SI, by their [atom] keys.

    If the upper level has hyperfine structure, its highest angular momentum F is taken.
    """
    atom, entry = library()[species], library()[species]["lines"][line]
    value = {name: number["value"] for name, number in entry.items()}
    found = {"species": species, "line": line, "frequency": 2 * math.pi * hertz_of(entry)}
    found |= {"f_lower": atom["spin"], "f_upper": atom["spin"] + (line != CLOCK)}
    linewidth = 2 * math.pi * value.get("linewidth", 0)
    optional = {
        "mass": atom["mass"]["value"] * UNITS["u"].size if "mass" in atom else None,
        "gamma": 1 / value["lifetime"] if "lifetime" in value else linewidth or None,
        "linear_zeeman": 2 * math.pi * value["zeeman"] / _GAUSS if "zeeman" in value else None,
        "quadratic_zeeman": 2 * math.pi * value["quadratic"] / _GAUSS**2 if "quadratic" in value else None,
        "g_j": value.get("g_j"),
        "strongest_field": value["strongest_field"] * _GAUSS if "strongest_field" in value else None,
    }
    return found | {name: number for name, number in optional.items() if number is not None}


def in_si(entries: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of the library's entry for a species, with each value and its uncertainty in SI.

    Frequencies and linewidths become angular, in s⁻¹.
    """
    turn = 2 * math.pi
    sizes = {
        "mass": UNITS["u"].size,
        "frequency": turn,
        "wavenumber": 100,
        "strongest_field": _GAUSS,
        "linewidth": turn,
        "zeeman": turn / _GAUSS,
        "quadratic": turn / _GAUSS**2,
    }
    found = {}
    for key, entry in entries.items():
        if key in LIBRARY_UNITS:
            found[key] = entry | {part: entry[part] * sizes.get(key, 1) for part in ("value", "error")}
        else:
            found[key] = in_si(entry) if isinstance(entry, dict) else entry
    return found
