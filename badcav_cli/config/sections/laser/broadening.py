"""The [broadening] section gives the shape and width of the atoms' inhomogeneous frequency distribution."""

import functools
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, weighted_list
from badcav_cli.config.numbers.dimensions import PER_TIME
from badcav_cli.config.numbers.expressions import BOLTZMANN, Kind, Values
from badcav_cli.config.numbers.units import parse_unit
from badcav_cli.config.schema.keys import AMOUNT, KELVINS, NUMBER, RATE, Parameter, StandIn, parse_list
from badcav_cli.config.schema.section import WAVENUMBER, Parts, Reader, Section
from badcav_cli.config.sections.laser.cavity import CavitySection
from badcav_cli.config.tables.columns import Role
from badcav_cli.config.tables.labels import DECIBELS, FACTOR, fits, unit_among
from badcav_cli.config.tables.line_profile import CENTRE_ADVICE, full_width, lies_far, make_density
from badcav_cli.config.tables.reader import Table, read_curve
from badcav_cli.config.toml.parse import with_all_digits
from badcav_cli.errors import InputError
from badcav_cli.media.gas import Gas
from badcav_cli.physics.line_profiles import Discrete, Gaussian, Lorentzian, Profile, Voigt, uniform
from badcav_cli.physics.motion import Drift
from badcav_cli.physics.sites_in_mode import Uniform

_GAUSSIAN = math.sqrt(8 * math.log(2))  # a Gaussian's full width at half maximum, in standard deviations
_FULL_WIDTHS = {"gaussian": _GAUSSIAN, "voigt": _GAUSSIAN, "lorentzian": 2.0}  # in units of delta_0
# The profiles that need no rows from the config.
_FIXED: dict[str, Profile] = {
    "gaussian": Gaussian(),
    "lorentzian": Lorentzian(),
    "voigt": Voigt(),
    "uniform": uniform(),
}
_OFFSETS = Role("offsets", "offsets?|detuning|f|freq|frequency|shift|delta|x", Kind(PER_TIME))
_WEIGHTS = Role("weights", "weights?|density|counts?|probability|y")
_QUANTITY = re.compile(r"(?<!\bof )(?<!\bin )(?<![\w.])[\d.]+ ?[^\W\d_]+")  # "at 80 MHz", not "in 1 kHz"
_SAY_UNIT = 'Say what an offset of 1 stands for, as delta_0 = "1 kHz" does.'
# The profiles that are given by rows, and the keys that each reads.
_KEYS = {
    "discrete": ("offsets", "weights"),
    "table": ("file", "offsets", "weights", "columns", "centre", "baseline"),
}


class Broadening(Section):
    name = "broadening"
    needs_atoms = True
    settings = ("profile", *_KEYS["table"])
    parameters = {
        "delta_0": Parameter(RATE, "inhomogeneous width", r"\Delta_0", 0),
        "lorentzian_width": Parameter(RATE, "Lorentzian half width", r"\Gamma_L"),
        "fwhm": Parameter(RATE, "inhomogeneous full width", r"\Delta_\mathrm{FWHM}"),
        "temperature": Parameter(KELVINS, "atomic temperature", "T"),
    }
    stand_ins = {
        "fwhm": StandIn("delta_0", "fwhm/{width}"),
        "temperature": StandIn("delta_0", f"{WAVENUMBER}*sqrt({BOLTZMANN}*temperature/mass)", ("mass",)),
    }

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self.shape = self.choose("profile", (*_FIXED, *_KEYS))
        self.fixed = _FIXED.get(self.shape)  # None for discrete classes, which may depend on parameters
        self.needed = ("delta_0", *(["lorentzian_width"] if self.shape == "voigt" else []))
        self.summary = f"Profile: {self.shape}."
        in_wave = reader.earlier(CavitySection).mode == "standing-wave" and "beam" not in reader.document
        self.is_gas = in_wave and self.names.is_given("temperature")
        self._table: Profile | None = None  # the profile, if it is a table
        self._clipped: list[str] = []
        self._unit = ""  # the unit that a file names for its offsets
        self._has_factor = False  # whether a multiplier stands beside that unit
        for key in _KEYS["table"]:
            if key in self.content and key not in _KEYS.get(self.shape, ()):
                users = " or ".join(f'"{profile}"' for profile, keys in _KEYS.items() if key in keys)
                problem = f'profile "{self.shape}" would ignore this. Remove it, or use profile = {users}.'
                raise self.error(key, problem)
        if not self.fixed:
            self._read_rows(reader)

    def formulas(self) -> dict[str, str]:
        if self.names.is_given("temperature") and self.shape not in ("gaussian", "voigt"):
            problem = f'a Doppler profile is Gaussian, and this is "{self.shape}". Use "gaussian" or "voigt".'
            raise InputError(f"broadening.temperature: {problem}")
        if not self.names.is_given("fwhm"):
            return super().formulas()
        if not self.fixed:
            raise InputError("broadening.fwhm: discrete classes have no full width. Give `delta_0`.")
        width = _FULL_WIDTHS.get(self.shape) or full_width(self.fixed)
        return {key: text.format(width=width) for key, text in super().formulas().items()}

    def shaping(self, values: Values) -> list[Reals]:
        return [expression(values) for expression in self.expressions]

    def fixed_in_time(self, values: Values) -> Iterator[tuple[str, Reals]]:
        why = "since each atom keeps its place in the profile. Only its whole width can change"
        yield from ((f"the offsets or the weights, {why}", number) for number in self.shaping(values))
        if self.is_gas:
            yield "the temperature of a gas, since each atom keeps its speed", values["delta_0"]
        elif self.shape == "voigt":
            with np.errstate(invalid="ignore"):
                share = values["delta_0"] / (values["delta_0"] + values["lorentzian_width"])
            yield f"the ratio of a Voigt profile's two widths, {why}", share

    def build(self, parts: Parts) -> None:
        numbers = tuple(float(np.ravel(number)[0]) for number in self.shaping(parts.values))
        profile = self.fixed or _discrete(numbers)
        parts.ensemble |= {"profile": profile, **{key: parts.values[key] for key in self.needed}}
        if self.is_gas:  # the Gaussian part of the profile is then the atoms' motion
            still = {"profile": Lorentzian(), "delta_0": parts.ensemble.pop("lorentzian_width", 0.0)}
            parts.ensemble |= {"motion": Drift(parts.values["delta_0"]), "placement": Uniform(), **still}
            parts.medium = Gas

    def faults(self, values: Values) -> Iterator[tuple[Flags, str]]:
        if weights := self.shaping(values)[len(self.expressions) // 2 :]:
            yield np.asarray(sum(weights) == 0), "broadening.weights must not all be 0"

    def slips(self, values: Values) -> Iterator[str]:
        if self.shape != "gaussian" and not self.names.is_set("delta_0"):
            problem = f"It sets the width of the {self.shape} profile, and may be 0."
            yield f"broadening.delta_0 is missing. {problem}"
        if self._table and lies_far(offsets := self._table.knots[0]) and self.content.get("centre") != 0:
            fix = f"{CENTRE_ADVICE} To keep it there, write centre = 0."
            yield f"the table lies far from 0, near {offsets[0]:g}. {fix}"
        width = values["delta_0"]  # one that varies, or is given as `fwhm`, is meant to stretch the table
        is_fixed = "delta_0" in self.content and not width.ndim and "delta_0" not in self.reader.varied
        if not (self._unit and is_fixed):
            return
        is_one = np.isclose(width, parse_unit(self._unit).to_si(1), 1e-3, 0)
        if self._has_factor and is_one:
            yield f"the table has a multiplier beside {self._unit}, and delta_0 has none. {_SAY_UNIT}"
        if not (self._has_factor or is_one):
            yield (
                f"the table names the unit {self._unit}, but its offsets count in units of delta_0. If "
                f'they are in {self._unit}, write delta_0 = "1 {self._unit}"; if not, head their column with '
                "their own unit. To stretch the table, give `fwhm` in place of delta_0."
            )

    def assumptions(self) -> Iterator[str]:
        if self.names.is_set("delta_0"):
            yield f"Each atom keeps its {'speed' if self.is_gas else 'shift'}, without collisions or recoil."
        if self.names.is_given("temperature"):
            yield (
                "`temperature` is that of a free gas, and gives its Doppler width. Atoms that a lattice "
                "holds along the cavity have none: give the spread of their shifts as `delta_0` instead."
            )
        if self.is_gas:
            yield "Atoms drift along the standing wave, but not across it, and fill it evenly."

    def notes(self) -> Iterator[str]:
        if self._table:
            offsets, density, _ = self._table.knots
            span = f"from {offsets[0]:g} to {offsets[-1]:g}, highest at {offsets[density.argmax()]:g}"
            yield f"Table: {len(offsets):,} rows {span}, in units of delta_0."
            yield from self._clipped

    def _read_file(self, reader: Reader) -> None:
        section, table = self.content, read_curve(self.name, self.content, reader.folder, _OFFSETS, _WEIGHTS)
        self._read_unit(table)
        weights = table.values[1]
        if "dB" in table.columns[1].unit or unit_among(table.header.remarks, NUMBER) in DECIBELS:
            if "baseline" in section or not table.columns[1].unit:
                raise table.error(
                    "its weights seem to be in dB. Say so in their label, and give no `baseline`."
                )
            weights = 10 ** ((weights - weights.max()) / 10)
        section["offsets"], section["weights"] = list(map(Decimal, table.digits)), weights.tolist()
        reader.files.append(table.in_words("offsets", "weights"))

    def _read_unit(self, table: Table) -> None:
        """Note the unit of the frequency offsets in the file of a measured line profile.

        The offsets are multiples of the config's `delta_0`. If the config leaves that out, it is set to one
        of the file's units: offsets in kHz give delta_0 = "1 kHz".
        """
        x, y = table.columns
        remarks = _QUANTITY.sub("", f"{table.header.remarks} {y.label}")
        is_known = fits(x.unit, _OFFSETS.kind)
        unit = x.unit if is_known else unit_among(x.label if x.unit else remarks, _OFFSETS.kind)
        self._unit = unit if fits(unit, _OFFSETS.kind) else ""
        self._has_factor = not is_known and bool(FACTOR.search(x.label))
        is_unclear = x.unit.lower() == "mhz" and not (is_known or self.names.is_given("fwhm"))
        if is_unclear and "mhz" not in str(self.content.get("delta_0")).lower():
            raise table.error(f'{x.unit} is ambiguous. Write delta_0 = "1 MHz" or delta_0 = "1 mHz".')
        if x.unit and not self.names.is_set("delta_0"):
            if not is_known:
                raise table.error(f"its offsets are in {x.unit}, which cannot be converted. {_SAY_UNIT}")
            self.content["delta_0"] = f"1 {unit}"

    def _read_rows(self, reader: Reader) -> None:
        """Read the frequency offsets and weights of a "table" or "discrete" line profile.

        A file's rows are copied into the section, so that the config no longer needs the file. They go in as
        measured, beside `centre` and `baseline`, so that each loading of the config subtracts these once.
        """
        section = self.content
        if "columns" in section and "file" not in section:
            raise self.error("columns", "only a `file` has columns. Remove it.")
        if "file" in section:
            self._read_file(reader)
        if "offsets" not in section:
            needed = 'file = "…"' if self.shape == "table" else "offsets = […]"
            problem = f"needs {needed}. Add it under [broadening]."
            raise InputError(f'broadening.profile = "{self.shape}" {problem}')
        offsets, weights = weighted_list(self.name, section, "offsets", limits.TABLE_ROWS)
        if self.shape == "table":
            self._table, self._clipped = make_density(*_rows(section, weights), section)
            self.fixed = self._table
        else:
            section["offsets"] = _rounded(offsets)
            self.expressions = parse_list("broadening.offsets", section["offsets"], NUMBER)
            self.expressions += parse_list("broadening.weights", weights, AMOUNT)


@functools.lru_cache(maxsize=8)
def _discrete(numbers: tuple[float, ...]) -> Discrete:
    return Discrete(numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :])


def _rows(section: dict[str, Any], weights: list[Any]) -> tuple[list[Decimal], list[float]]:
    """Check the rows of a tabulated line profile, and return (frequency offsets as Decimals, weights).

    `section` is the table [broadening], whose `offsets` are rounded to floats in place. They keep all their
    digits if a centre is to be subtracted, since the small differences need them.
    """
    offsets = section["offsets"]
    for key, values in (("offsets", offsets), ("weights", weights)):
        if not all(type(value) in (int, float, Decimal) and abs(value) <= limits.LARGEST for value in values):
            raise bad_value(f"broadening.{key}", values, "a table takes plain, finite numbers.")
    if "centre" in section or lies_far(np.array(offsets, dtype=float)):
        section["offsets"] = [with_all_digits(str(offset)) for offset in offsets]
    else:
        section["offsets"] = _rounded(offsets)
    exact = [Decimal(str(offset)) for offset in section["offsets"]]
    if len(set(exact)) < max(len(exact), 2):
        problem = "a table needs two or more rows, all at different offsets."
        raise bad_value("broadening.offsets", section["offsets"], problem)
    return exact, weights


def _rounded(values: list[Any]) -> list[Any]:
    return [float(value) if isinstance(value, Decimal) else value for value in values]
