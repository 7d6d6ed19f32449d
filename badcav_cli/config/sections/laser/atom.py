"""The [atom] and [pump] sections give the atom's level scheme and its rates."""

import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config.messages import bad_value, choice, suggest
from badcav_cli.config.numbers.dimensions import FIELD, MASS, PER_TIME, PURE, TIME
from badcav_cli.config.numbers.expressions import Kind, Range, Values
from badcav_cli.config.schema.keys import RATE, SIGNED_RATE, Parameter, StandIn, section
from badcav_cli.config.schema.section import Parts, Reader, Section
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.config.sections.laser import species_keys as species
from badcav_cli.config.sections.laser.custom_atom import parse_custom
from badcav_cli.errors import InputError, Words
from badcav_cli.physics.built_in_atoms import two_level, zeeman
from badcav_cli.physics.level_scheme import Atom, Scheme
from badcav_cli.physics.sublevels import level_of

# The keys that each model reads, besides `gamma_r` and `coupling`.
_MODELS = {
    "two-level": ("gamma", "w"),
    "zeeman": ("f_lower", "f_upper", "gamma", "w", "delta_z", "imbalance"),
    "custom": (),
}
_BUILT_IN_LEVELS = {"lower": "g", "upper": "e"}  # a config's word for each level, and the scheme's name


class AtomSection(Section):
    name = "atom"
    settings = ("model", "levels", "lasing", "jumps", "drives", "species", "line", "library")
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
            Kind(
                PER_TIME,
                Range.POSITIVE,
                wavelength=True,
                is_usual=lambda size: size > 1e6,
                example="578.4 nm",
            ),
            "transition frequency",
            r"\omega",
        ),
        "delta_z": Parameter(SIGNED_RATE, "Zeeman splitting", r"\delta_z", 0),
        "lifetime": Parameter(
            Kind(TIME, Range.POSITIVE, hint="For a rate, use `gamma`."), "radiative lifetime", r"\tau"
        ),
        "mass": Parameter(
            Kind(MASS, Range.POSITIVE, is_usual=lambda size: size < 1e-20, example="87 u"), "atomic mass", "m"
        ),
        "field": Parameter(
            Kind(FIELD, is_usual=lambda size: size < 0.01, example="2.7 G"), "magnetic field", "B"
        ),
        "linear_zeeman": Parameter(Kind(PER_TIME.times(FIELD, -1)), "Zeeman shift for each m", r"\beta_1"),
        "quadratic_zeeman": Parameter(
            Kind(PER_TIME.times(FIELD, -2)), "quadratic Zeeman coefficient", r"\beta_2"
        ),
        "tensor_shift": Parameter(SIGNED_RATE, "shift for each m²", r"\delta_t", 0),
        "line_shift": Parameter(SIGNED_RATE, "shift of the line", r"\delta_\mathrm{line}", 0),
    }
    stand_ins = {"lifetime": StandIn("gamma", "1/lifetime")}

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self._taken = self.content.get("library", {})
        if "model" not in self.content and not self._taken:
            raise InputError(
                f"atom.model is missing. Under [atom], set it to one of: {', '.join(_MODELS)}. Or give a "
                "`species`."
            )
        self.model = (
            self.choose("model", _MODELS) if "model" in self.content else species.usual_model(self._taken)
        )
        if self._taken and self.model != "custom":
            species.check_decay(self._taken, self.names)
        for key in self.settings[1:5]:
            if key in self.content and self.model != "custom":
                fix = 'Remove it, or use model = "custom".'
                raise bad_value(
                    f"atom.{key}", self.content[key], f'model "{self.model}" would ignore this. {fix}'
                )
        self.custom = parse_custom(self.content) if self.model == "custom" else None
        self.expressions = self.custom.expressions if self.custom else ()
        self.needed, self.summary = (*_MODELS[self.model], "gamma_r", "coupling"), f"Atom: {self.model}."
        self.of_each_atom = tuple(key for key in self.needed if not key.startswith("f_"))
        changed = re.findall(
            r"\w+", str([reader.document.get("sequence"), reader.document.get("fluctuations")])
        )

        def given(key: str) -> bool:
            """Tell whether the config gives a key.

            `line_shift` and `tensor_shift`, 0 by default, also count if [sequence] or [fluctuations] names
            them.
            """
            return self.names.is_given(key) or (key in ("line_shift", "tensor_shift") and key in changed)

        self._has_quadratic = given("field") and (
            "quadratic_zeeman" in self._taken or given("quadratic_zeeman")
        )
        self._splits = given("field") and self.model == "zeeman" and not given("delta_z")
        self._rates = self.of_each_atom
        self.of_each_atom += (
            *(["tensor_shift"] if given("tensor_shift") and self.model == "zeeman" else []),
            *(["line_shift"] if given("line_shift") else []),
            *(["field", "quadratic_zeeman"] if self._has_quadratic else []),
        )
        self.needed += (*self.of_each_atom[len(self._rates) :], *(["frequency"] if self._taken else []))

    @classmethod
    def complete(cls, content: dict[str, Any]) -> None:
        species.take_from_library(content)

    @classmethod
    def defaults_from(cls, content: Mapping[str, Any]) -> Mapping[str, float]:
        taken = section(content, "library")
        return {key: taken[key] for key in species.DEFAULTED if key in taken}

    @property
    def has_spins(self) -> bool:
        """Tell whether the lasing levels have angular momenta F, even if the model has only two levels."""
        return self.model == "zeeman" or bool(self._taken.get("f_upper")) or self.names.is_given("f_upper")

    def formulas(self) -> dict[str, str]:
        return super().formulas() | (
            species.splitting_formulas(self._taken, self.names) if self._splits else {}
        )

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        rivals = {key: (key, *self.names.rivals(key)) for key in species.DEFAULTED if key in self._taken}
        self._used = [
            key
            for key in rivals
            if key in measures.parameters and not any(map(self.names.is_given, rivals[key]))
        ]
        self._used += (
            ["g_j"]
            if self._splits and "g_j" in self._taken and not self.names.is_given("linear_zeeman")
            else []
        )

    def notes(self) -> Iterator[str]:
        if self._taken:
            name = self._taken["species"]
            yield (
                f"From the library, for {self._taken['line']} of {name}: {', '.join(self._used)}. "
                f"`badcav species {name}` gives the sources."
            )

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
        own = {key: values[key] for key in self.of_each_atom[len(self._rates) :]}
        rates = {name: values[name] for name in self._rates}
        if self.custom:
            atom = self.custom.atom(values)
        elif self.model == "two-level":
            atom = two_level(**rates)
        else:
            spins = {name: float(values[name][0]) for name in ("f_lower", "f_upper")}
            atom = zeeman(
                **rates,
                f_lower=spins["f_lower"],
                f_upper=spins["f_upper"],
                tensor_shift=own.get("tensor_shift", 0.0),
            )
        shift = own.get("line_shift", 0.0) + own.get("quadratic_zeeman", 0.0) * own.get("field", 0.0) ** 2
        return atom.with_line_shift(shift) if own else atom

    def level_name(self, key: str, name: object) -> str:
        """Check the level or sublevel `name` that the config gives under `key`, and return its internal name.

        In the built-in models, "lower" becomes "g" and "upper" becomes "e".
        """
        if self.model == "zeeman" and isinstance(name, str) and re.fullmatch(r"[ge]\(.+\)", name):
            return name  # whether there is such a sublevel shows once the angular momenta are known
        if not self.custom:
            return _BUILT_IN_LEVELS[choice(key, name, _BUILT_IN_LEVELS)]
        if not (isinstance(name, str) and self.levels_named(self.custom.scheme, name)):
            known = [*(level.name for level in self.custom.levels), *self.custom.scheme.names]
            raise bad_value(key, name, f"not a level. {suggest(str(name), dict.fromkeys(known))}")
        return name

    def levels_named(self, scheme: Scheme, name: str) -> tuple[int, ...]:
        """Return the indices in `scheme` of the sublevels that `name` stands for, or () if there are none.

        A level such as `e` stands for all its sublevels, and `e(4.5)` or `e(9/2)` for one.
        """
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

    def why_out_of_reach(self, scheme: Scheme, name: str) -> str:
        """Return a message if only some sublevels of the level `name` can emit into the cavity; otherwise "".

        Atoms put into the others would stay dark. A custom atom is not checked.
        """
        levels, lasing = self.levels_named(scheme, name), {upper for _, upper in scheme.lines}
        if self.custom or lasing.isdisjoint(levels) or lasing.issuperset(levels):
            return ""
        dark = ", ".join(scheme.names[k] for k in levels if k not in lasing)
        return (
            f"`upper` would also put atoms into {dark}, which the cavity's light does not reach. "
            f'Name a sublevel, such as "{scheme.names[max(lasing)]}".'
        )

    def faults(self, values: Values) -> Iterator[tuple[Flags, str]]:
        if self.model == "zeeman":
            lower, upper = values["f_lower"], values["f_upper"]
            forbidden = ~np.isin(upper - lower, (-1, 0, 1)) | (upper + lower == 0)
            yield forbidden, "atom.f_lower and atom.f_upper must differ by 0 or 1, and not both be 0"
            yield (upper == 0) & (values["imbalance"] != 0), "pump.imbalance must be 0 when f_upper is 0"

    def slips(self, values: Values) -> Iterator[str]:
        yield from species.field_slips(self._taken, self.names, values)
        if self._has_unshifted_drive and self.names.is_given("temperature"):
            yield (
                "the atoms have a `temperature`, but no drive has a Doppler shift. If one runs along the "
                "cavity, give its level a `shift_factor`; if none does, write shift_factor = 0 on it."
            )

    def assumptions(self) -> Iterator[str]:
        if self.names.is_given("field") and not self._has_quadratic:
            yield "The field gives the line no quadratic shift: see `quadratic_zeeman`."
        if self._has_unshifted_drive:
            yield "An atom's shift does not detune it from the drives: see `shift_factor`."

    @property
    def _has_unshifted_drive(self) -> bool:
        drives = [link for link in self.custom.links if link.kind == "drive"] if self.custom else []
        return any(not (link.start.shift_factor or link.end.shift_factor) for link in drives)


class Pump(Section):
    """The [pump] section only declares its keys. The atom's model reads them."""

    name = "pump"
    parameters = {
        "w": Parameter(RATE, "pump rate", "w"),
        "imbalance": Parameter(Kind(PURE, Range.UNIT), "pump imbalance", r"\epsilon", 0),
    }
