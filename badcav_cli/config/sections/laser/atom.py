"""The [atom] and [pump] sections."""

import re
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config.messages import bad_value, choice, suggest
from badcav_cli.config.numbers.dimensions import MASS, PER_TIME, PURE, TIME
from badcav_cli.config.numbers.expressions import Kind, Range, Values
from badcav_cli.config.schema.keys import RATE, SIGNED_RATE, Parameter, StandIn
from badcav_cli.config.schema.section import Parts, Reader, Section
from badcav_cli.config.sections.laser.custom import parse_custom
from badcav_cli.errors import InputError, Words
from badcav_cli.physics.atoms import two_level, zeeman
from badcav_cli.physics.scheme import Atom, Scheme
from badcav_cli.physics.sublevels import level_of

_MODELS = {
    "two-level": ("gamma", "w"),
    "zeeman": ("f_lower", "f_upper", "gamma", "w", "delta_z", "imbalance"),
    "custom": (),
}
_BUILT_IN_LEVELS = {"lower": "g", "upper": "e"}
_HEAVIEST = 1e-20  # kg; more is a bare number that was meant in u


class AtomSection(Section):
    name = "atom"
    settings = ("model", "levels", "lasing", "jumps", "drives")
    parameters = {
        "f_lower": Parameter(Kind(PURE, Range.SPIN), "angular momentum of the lower level", "F", 0.5),
        "f_upper": Parameter(Kind(PURE, Range.SPIN), "angular momentum of the upper level", "F'", 0.5),
        "gamma": Parameter(
            Kind(PER_TIME, Range.NOT_NEGATIVE, hint="For a time, use `lifetime`."),
            "spontaneous decay rate",
            r"\gamma",
        ),
        "gamma_r": Parameter(RATE, "extra optical dephasing", r"\gamma_R", 0),
        "frequency": Parameter(
            Kind(PER_TIME, Range.POSITIVE, wavelength=True), "transition frequency", r"\omega"
        ),
        "delta_z": Parameter(SIGNED_RATE, "Zeeman splitting", r"\delta_z", 0),
        "lifetime": Parameter(
            Kind(TIME, Range.POSITIVE, hint="For a rate, use `gamma`."), "radiative lifetime", r"\tau"
        ),
        "mass": Parameter(Kind(MASS, Range.POSITIVE), "atomic mass", "m"),
    }
    stand_ins = {"lifetime": StandIn("gamma", "1/lifetime")}

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        if "model" not in self.content:
            raise InputError(f"atom.model is missing. Under [atom], set it to one of: {', '.join(_MODELS)}.")
        self.model = self.choose("model", _MODELS)
        for key in self.settings[1:]:
            if key in self.content and self.model != "custom":
                fix = 'Remove it, or use model = "custom".'
                raise bad_value(
                    f"atom.{key}", self.content[key], f'model "{self.model}" would ignore this. {fix}'
                )
        self.custom = parse_custom(self.content) if self.model == "custom" else None
        self.expressions = self.custom.expressions if self.custom else ()
        self.needed, self.summary = (*_MODELS[self.model], "gamma_r", "coupling"), f"Atom: {self.model}."
        self.of_each_atom = tuple(key for key in self.needed if not key.startswith("f_"))

    def shaping(self, values: Values) -> list[Reals]:
        return [values["f_lower"], values["f_upper"]] if self.model == "zeeman" else []

    def fixed_in_time(self, values: Values) -> Iterator[tuple[str, Reals]]:
        yield from (("the atom's angular momenta", spin) for spin in self.shaping(values))
        if "frequency" in values:
            yield (
                "`frequency`, from which all others count. Change `line_shift` or `detuning`",
                values["frequency"],
            )

    def build(self, parts: Parts) -> None:
        parts.atom = self.atom
        if "frequency" in parts.values:
            parts.cavity["frequency"] = parts.values["frequency"]

    def atom(self, values: Values) -> Atom:
        if self.custom:
            return self.custom.atom(values)
        rates = {name: values[name] for name in self.of_each_atom}
        if self.model == "two-level":
            return two_level(**rates)
        return zeeman(**rates, f_lower=float(values["f_lower"][0]), f_upper=float(values["f_upper"][0]))

    def level_name(self, key: str, name: object) -> str:
        """Of a level or, in a custom atom, of a sublevel, as the config names it under this key."""
        if not self.custom:
            return _BUILT_IN_LEVELS[choice(key, name, _BUILT_IN_LEVELS)]
        if not (isinstance(name, str) and self.levels_named(self.custom.scheme, name)):
            known = [*(level.name for level in self.custom.levels), *self.custom.scheme.names]
            raise bad_value(key, name, f"not a level. {suggest(str(name), dict.fromkeys(known))}")
        return name

    def levels_named(self, scheme: Scheme, name: str) -> tuple[int, ...]:
        """One level or sublevel, or else all the sublevels of a level. `e(4.5)` is `e(9/2)`."""
        name = name if self.custom else _BUILT_IN_LEVELS.get(name.lower(), name)
        fraction = re.sub(
            r"\(([-+]?\d{1,3}(\.\d{1,3}|/2)?)\)$", lambda m: f"({Fraction(m[1])})", name.replace("−", "-")
        )
        for spelling in (name, fraction):
            if spelling in scheme.names:
                return (scheme.names.index(spelling),)
        return tuple(k for k, sublevel in enumerate(scheme.names) if level_of(sublevel) == name)

    def require_levels(self, scheme: Scheme, name: str, option: Words) -> tuple[int, ...]:
        if levels := self.levels_named(scheme, name):
            return levels
        known = dict.fromkeys(
            [*(() if self.custom else _BUILT_IN_LEVELS), *map(level_of, scheme.names), *scheme.names]
        )
        raise InputError(option, f" {name}: the atom has no such level. {suggest(name, known)}")

    def faults(self, values: Values) -> Iterator[tuple[Flags, str]]:
        if self.model == "zeeman":
            lower, upper = values["f_lower"], values["f_upper"]
            forbidden = ~np.isin(upper - lower, (-1, 0, 1)) | (upper + lower == 0)
            yield forbidden, "atom.f_lower and atom.f_upper must differ by 0 or 1, and not both be 0"
            yield (upper == 0) & (values["imbalance"] != 0), "pump.imbalance must be 0 when f_upper is 0"

    def doubts(self, values: Values) -> Iterator[str]:
        if "frequency" in values and values["frequency"].min() < values["kappa"].min():
            yield 'frequency is below kappa. Has it lost its unit, as in "578 nm" or "518 THz"?'
        if self._has_unshifted_drive and self.names.is_given("temperature"):
            yield (
                "the drives reach every atom, whatever its speed. If one runs along the "
                "cavity, give its level a `shift_factor`; if none does, write shift_factor = 0 on it."
            )
        if np.max(values.get(self.names.visible("mass"), 0)) > _HEAVIEST:
            yield f'mass is over {_HEAVIEST:g} kg. Has it lost its unit, as in "87 u"?'

    def assumptions(self) -> Iterator[str]:
        if self._has_unshifted_drive:
            yield "An atom's shift does not detune it from the drives: see `shift_factor`."

    @property
    def _has_unshifted_drive(self) -> bool:
        drives = [link for link in self.custom.links if link.kind == "drive"] if self.custom else []
        return any(not (link.start.shift_factor or link.end.shift_factor) for link in drives)


class Pump(Section):
    """The atom's model reads these."""

    name = "pump"
    parameters = {
        "w": Parameter(RATE, "pump rate", "w"),
        "imbalance": Parameter(Kind(PURE, Range.UNIT), "pump imbalance", r"\epsilon", 0),
    }
