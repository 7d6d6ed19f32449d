"""The [atom] and [pump] sections give the atom's level scheme and its rates."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from badcav_cli.arrays import Flags, Reals
from badcav_cli.config.messages import bad_value, choice, suggest
from badcav_cli.config.numbers.dimensions import FIELD, MASS, PER_TIME, PURE
from badcav_cli.config.numbers.expressions import Kind, Range, Values, parse_number
from badcav_cli.config.schema.keys import (
    DURATION,
    RATE,
    SIGNED_RATE,
    SPIN,
    Parameter,
    StandIn,
    bad_number,
    section,
    value_in_range,
)
from badcav_cli.config.schema.parameters import GAMMA_C
from badcav_cli.config.schema.section import Parts, Reader, Reading, Section, Shares, reading_of
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.config.sections.laser import species_keys as species
from badcav_cli.config.sections.laser.custom_atom import CustomAtom
from badcav_cli.errors import InputError, Words
from badcav_cli.physics.built_in_atoms import two_level, zeeman
from badcav_cli.physics.level_scheme import Atom, Mixture, Scheme
from badcav_cli.physics.sublevels import level_of

# The rates that each model reads, besides `gamma_r` and `coupling`.
_MODELS = {"two-level": ("gamma", "w"), "zeeman": ("gamma", "w", "delta_z", "imbalance"), "custom": ()}
_LISTS = ("levels", "lasing", "jumps", "drives")  # what a custom atom is made of
_BUILT_IN_LEVELS = {"lower": "g", "upper": "e"}  # a config's word for each level, and the scheme's name
# In s⁻¹. A bare number up to 1e6 has probably lost its unit.
_LINE = Kind(PER_TIME, Range.POSITIVE, wavelength=True, is_usual=lambda size: size > 1e6, example="578.4 nm")
# In kg. No atom weighs 1e-20 kg, so such a number was meant in u.
_MASS = Kind(MASS, Range.POSITIVE, is_usual=lambda size: size < 1e-20, example="87 u")
# In T. A bare number from 0.01 was probably meant in gauss.
_FIELD = Kind(FIELD, is_usual=lambda size: size < 0.01, example="2.7 G")
_SHARE = Kind(PURE, Range.FRACTION)
_ROUNDED_SHARES = 1e-6  # by so much the shares of a start may miss 1
_DECAY = replace(RATE, hint="For a time, use `lifetime`.")
_LIFETIME = replace(DURATION, hint="For a rate, use `gamma`.")


class AtomSection(Section):
    name = "atom"
    settings = ("model", *_LISTS, "species", "line", "library")
    parameters = {
        "f_lower": Parameter(SPIN, "angular momentum of the lower level", "F", 0.5),
        "f_upper": Parameter(SPIN, "angular momentum of the upper level", "F'", 0.5),
        "gamma": Parameter(_DECAY, "spontaneous decay rate", r"\gamma"),
        "gamma_r": Parameter(RATE, "extra optical dephasing", r"\gamma_R", 0),
        "frequency": Parameter(_LINE, "transition frequency", r"\omega"),
        "delta_z": Parameter(SIGNED_RATE, "Zeeman splitting", r"\delta_z", 0),
        "lifetime": Parameter(_LIFETIME, "radiative lifetime", r"\tau"),
        "mass": Parameter(_MASS, "atomic mass", "m"),
        "field": Parameter(_FIELD, "magnetic field", "B"),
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
        self._taken, given = self.content.get("library", {}), self.names.is_given
        if not self._taken:
            models = ", ".join(_MODELS)
            self.require("model", f"Under [atom], set it to one of: {models}. Or give a `species`.")
        usual = "zeeman" if self._taken.get("f_upper") else "two-level"  # a boson's clock has no sublevels
        self.model = self.choose("model", _MODELS) if "model" in self.content else usual
        self.summary = f"Atom: {self.model}."
        self.custom = CustomAtom(self.content) if self.model == "custom" else None
        if self.custom:
            self.custom.check_size()
            self.expressions = tuple(number for _, number in self.custom.labelled())
        else:
            species.check_decay(self._taken, self.names)
            for key in (key for key in _LISTS if key in self.content):
                fix = 'Remove it, or use model = "custom".'
                raise self.error(key, f'model "{self.model}" would ignore this. {fix}')
        is_zeeman = self.model == "zeeman"
        has_splitting = is_zeeman or (
            bool(self.custom) and "delta_z" in self.names.words_in("atom", "parameters")
        )
        self._splits = has_splitting and given("field") and not given("delta_z")
        self._spins = ("f_lower", "f_upper") if is_zeeman else ()
        self._rates = (*_MODELS[self.model], "gamma_r", "coupling")
        # These shifts are 0 by default, and a step or a noise may change them without a first value.
        changed = self.names.words_in("sequence", "fluctuations", "shots")
        shifts = ("tensor_shift", "line_shift") if is_zeeman else ("line_shift",)
        self._shifts = [key for key in shifts if given(key) or key in changed]
        if given("field") and ("quadratic_zeeman" in self._taken or given("quadratic_zeeman")):
            self._shifts += ["field", "quadratic_zeeman"]
        self.of_each_atom = (*self._rates, *self._shifts)
        self.needed = (*self._spins, *self.of_each_atom, *(["frequency"] if self._taken else []))

    @classmethod
    def defaults_from(cls, content: Mapping[str, Any]) -> Mapping[str, float]:
        taken = section(content, "library")
        return {key: taken[key] for key in species.DEFAULTED if key in taken}

    @property
    def has_spins(self) -> bool:
        """Tell whether the lasing levels have angular momenta F, even if the model has only two levels."""
        return self.model == "zeeman" or bool(self._taken.get("f_upper")) or self.names.is_given("f_upper")

    def formulas(self) -> dict[str, str]:
        splitting = species.splitting_formulas(self._taken, self.names) if self._splits else {}
        return super().formulas() | splitting

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        offered = (key for key in species.DEFAULTED if key in self._taken)
        self._used = [key for key in offered if key in measures.parameters and not self.names.is_set(key)]
        if self._splits and "g_j" in self._taken and not self.names.is_given("linear_zeeman"):
            self._used.append("g_j")

    def notes(self) -> Iterator[str]:
        if self._taken:
            name, line, used = self._taken["species"], self._taken["line"], ", ".join(self._used)
            sources = f"`badcav species {name}` gives the sources."
            yield f"From the library, for {line} of {name}: {used}. {sources}"

    def shaping(self, values: Values) -> list[Reals]:
        return [values[key] for key in self._spins]

    def fixed_in_time(self, values: Values) -> Iterator[tuple[str, Reals]]:
        yield from (("the atom's angular momenta", spin) for spin in self.shaping(values))
        if "frequency" in values:
            what = "`frequency`, from which all others count. Change `line_shift` or `detuning`"
            yield what, values["frequency"]

    def build(self, parts: Parts) -> None:
        parts.atom = self.atom
        if "frequency" in parts.values:
            parts.cavity["frequency"] = parts.values["frequency"]

    def atom(self, values: Values) -> Atom:
        own = {key: values[key] for key in self._shifts}
        rates = {name: values[name] for name in self._rates}
        if self.custom:
            atom = self.custom.atom(values)
        elif self.model == "two-level":
            atom = two_level(**rates)
        else:
            lower, upper = (float(spin[0]) for spin in self.shaping(values))
            atom = zeeman(**rates, f_lower=lower, f_upper=upper, tensor_shift=own.get("tensor_shift", 0.0))
        shift = own.get("line_shift", 0.0) + own.get("quadratic_zeeman", 0.0) * own.get("field", 0.0) ** 2
        return atom.with_line_shift(shift) if own else atom

    def loaded(self, atom: Atom, by: Section, loss_rate: Reals | float) -> Atom:
        """Return `atom` with loss at `loss_rate` (s⁻¹) added, each lost atom being replaced by a fresh one.

        `by` is the config section, such as [loading], whose key `into` names the fresh atoms' levels.
        """
        return atom.loaded(self.mixture(atom.scheme, by.into, f"{by.name}.into ="), loss_rate)

    def shares(self, key: str, entry: object) -> Shares:
        """Read the atoms' initial populations, and return pairs of (level's name, fraction of the atoms).

        `entry` is the config's value under `key`: the name of one level or sublevel, or a table of fractions
        by name that add up to 1.
        """
        if not isinstance(entry, dict):
            return ((self._level_name(key, entry), 1.0),)
        found = []
        for name, share in entry.items():
            number = parse_number(f"{key}.{name}", share, _SHARE)
            if number.names:
                raise bad_number(number, "a share must be a number, and cannot depend on a parameter.")
            found.append((self._level_name(key, name), value_in_range(number, {})))
        if abs((total := sum(share for _, share in found)) - 1) > _ROUNDED_SHARES:
            raise bad_value(
                key, entry, f'these shares add up to {total:.7g}, and not to 1. A third is "1/3".'
            )
        return tuple((name, share / total) for name, share in found if share)

    def _level_name(self, key: str, name: object) -> str:
        """Check the level or sublevel `name` that the config gives under `key`, and return its internal name.

        In the built-in models, "lower" becomes "g" and "upper" becomes "e".
        """
        if self.model == "zeeman" and isinstance(name, str) and re.fullmatch(r"[ge]\(.+\)", name):
            return name  # whether there is such a sublevel shows once the angular momenta are known
        if not self.custom:
            return _BUILT_IN_LEVELS[choice(key, name, _BUILT_IN_LEVELS)]
        if not (isinstance(name, str) and self._levels_named(self.custom.scheme, name)):
            known = [*(level.name for level in self.custom.levels), *self.custom.scheme.names]
            raise bad_value(key, name, f"not a level. {suggest(str(name), known)}")
        return name

    def _levels_named(self, scheme: Scheme, name: str) -> tuple[int, ...]:
        """Return the indices in `scheme` of the sublevels that `name` stands for, or () if there are none.

        A level such as `e` stands for all its sublevels, and `e(4.5)` or `e(9/2)` for one.
        """
        name = name if self.custom else _BUILT_IN_LEVELS.get(name.lower(), name)
        number = r"\(([-+]?\d{1,3}(\.\d{1,3}|/2)?)\)$"
        fraction = re.sub(number, lambda m: f"({Fraction(m[1])})", name.replace("−", "-"))
        for spelling in (name, fraction):
            if spelling in scheme.names:
                return (scheme.names.index(spelling),)
        return tuple(k for k, sublevel in enumerate(scheme.names) if level_of(sublevel) == name)

    def mixture(self, scheme: Scheme, shares: Shares, option: Words = "") -> Mixture:
        """Turn (level name, fraction of the atoms) pairs into (sublevel index in `scheme`, fraction) pairs.

        A whole level's fraction is spread evenly over its sublevels. `option` is the config key or command
        option that gave `shares`, for the error about an unknown level.
        """
        found: Counter[int] = Counter()
        for name, share in shares:
            if not (levels := self._levels_named(scheme, name)):
                known = [
                    *(() if self.custom else _BUILT_IN_LEVELS),
                    *map(level_of, scheme.names),
                    *scheme.names,
                ]
                raise InputError(option, f" {name}: the atom has no such level. {suggest(name, known)}")
            found.update(dict.fromkeys(levels, share / len(levels)))
        return tuple(sorted(found.items()))

    def why_out_of_reach(self, scheme: Scheme, shares: Shares) -> str:
        """Return a message if only some sublevels of a named level can emit into the cavity; otherwise "".

        Atoms put into the others would stay dark. A custom atom is not checked.
        """
        lasing = {upper for _, upper in scheme.lines}
        for levels in (self._levels_named(scheme, name) for name, _ in shares):
            if not (self.custom or lasing.isdisjoint(levels) or lasing.issuperset(levels)):
                dark = ", ".join(scheme.names[k] for k in levels if k not in lasing)
                return (
                    f"`upper` would also put atoms into {dark}, which the cavity's light does not reach. "
                    f'Name a sublevel, such as "{scheme.names[max(lasing)]}".'
                )
        return ""

    def faults(self, values: Values) -> Iterator[tuple[Flags, str]]:
        if self.model == "zeeman":
            lower, upper = values["f_lower"], values["f_upper"]
            forbidden = (upper != lower) & (np.abs(upper - lower) != 1) | (upper + lower == 0)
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
        if self.names.is_given("field") and "quadratic_zeeman" not in self._shifts:
            yield "The field gives the line no quadratic shift: see `quadratic_zeeman`."
        if self._has_unshifted_drive:
            yield "An atom's shift does not detune it from the drives: see `shift_factor`."

    def merits(self, values: Values) -> Iterator[Reading]:
        """Yield the atom's figures of merit for `badcav check` to print, from the parameters' SI `values`.

        They are the collective decay rate Γc = N·coupling²/κ, half the strongest line's coupling (g0), and,
        if γ > 0, the cooperativity C = 4g0²/(κγ) and N·C. A custom atom's energies and rates follow.
        """
        atoms, coupling, kappa = values["n_atoms"], values["coupling"], values["kappa"]
        g0 = (self.custom.strongest_line(values) if self.custom else 1) * coupling / 2
        yield Reading("Γc", atoms * coupling**2 / kappa, PER_TIME, f"= {GAMMA_C}")
        yield Reading("g0", g0, PER_TIME, "= half the coupling of the strongest line")
        if np.all(values.get("gamma", 0)):
            cooperativity = 4 * g0**2 / (kappa * values["gamma"])
            yield Reading("C", cooperativity, PURE, "= 4 * g0**2 / (kappa * gamma)")
            yield Reading("NC", atoms * cooperativity, PURE, "= n_atoms * C")
        for label, number in self.custom.labelled() if self.custom else ():
            yield reading_of(label, number, number(values), number.kind.dimension)

    @property
    def _has_unshifted_drive(self) -> bool:
        drives = self.custom.drives if self.custom else ()
        return any(not (link.start.shift_factor or link.end.shift_factor) for link in drives)


class Pump(Section):
    """The [pump] section declares the pump rate `w` and its `imbalance`. The [atom] section uses them."""

    name = "pump"
    parameters = {
        "w": Parameter(RATE, "pump rate", "w"),
        "imbalance": Parameter(Kind(PURE, Range.UNIT), "pump imbalance", r"\epsilon", 0),
    }
