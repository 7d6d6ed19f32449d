"""The [cavity] section gives the mode, its loss and detuning, and the number and coupling of the atoms."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from badcav_cli.arrays import Flags
from badcav_cli.config import limits
from badcav_cli.config.numbers.dimensions import LENGTH, PER_TIME, PURE
from badcav_cli.config.numbers.expressions import (
    BOLTZMANN,
    HBAR,
    LIGHT,
    Expression,
    Kind,
    Range,
    Values,
    parse_number,
)
from badcav_cli.config.schema.keys import (
    AMOUNT,
    BEAM_SIZE,
    KELVINS,
    RATE,
    SHARE,
    SIGNED_RATE,
    Parameter,
    StandIn,
    section,
)
from badcav_cli.config.schema.section import WAVENUMBER, Parts, Reader, Section
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.errors import InputError
from badcav_cli.physics.sites_in_mode import StandingWave, Uniform
from badcav_cli.physics.sublevels import POLARIZATIONS

# How the atoms sit in each kind of mode. A ring's running wave is equally bright all along.
_PLACEMENTS = {"uniform": Uniform(), "standing-wave": StandingWave(), "ring": Uniform()}
_WARM = 1.2e14  # s⁻¹; below, a mode at 300 K holds over 0.05 photons
_MIRRORS = ("input_mirror", "output_mirror")  # the keys of the two transmissions in `mirrors`
_LOWEST_FINESSE = 10.0  # below it the mode is not sharp, and `mirrors` may have been given as reflectivities
# In metres. A bare number above 1.5 has probably lost its unit.
_LENGTH = Kind(LENGTH, Range.POSITIVE, is_usual=lambda size: size <= 1.5, example="5 cm")
_CHANGING = ("sequence", "uncertainty", "fluctuations", "shots")  # the sections whose keys name parameters


class CavitySection(Section):
    name = "cavity"
    settings = ("mode", "mirrors")
    in_lists = {key: ("mirrors", k) for k, key in enumerate(_MIRRORS)}
    parameters = {
        "n_atoms": Parameter(AMOUNT, "number of atoms", "N"),
        "kappa": Parameter(Kind(PER_TIME, Range.POSITIVE), "cavity decay rate", r"\kappa"),
        "coupling": Parameter(RATE, "coupling", r"\Omega"),
        "detuning": Parameter(SIGNED_RATE, "cavity detuning", r"\Delta_c", 0),
        "length": Parameter(_LENGTH, "cavity length", "L"),
        "finesse": Parameter(Kind(PURE, Range.POSITIVE), "cavity finesse", r"\mathcal{F}"),
        "input_mirror": Parameter(SHARE, "input mirror's transmission", "T_1"),
        "output_mirror": Parameter(SHARE, "output mirror's transmission", "T_2"),
        "loss": Parameter(Kind(PURE, Range.FRACTION), "other loss in a round trip", r"\mathcal{L}", 0),
        "cooperativity": Parameter(AMOUNT, "single-atom cooperativity", "C"),
        "waist": Parameter(replace(BEAM_SIZE, range=Range.POSITIVE), "mode waist", "w_0"),
        "quality": Parameter(Kind(PURE, Range.POSITIVE), "quality factor", "Q"),
        "outcoupling": Parameter(SHARE, "detected share of the light", r"\eta", 1),
        "thermal_photons": Parameter(AMOUNT, "thermal photons", r"\bar{n}", 0),
        "wall_temperature": Parameter(KELVINS, "temperature of the cavity", "T_c"),
    }
    stand_ins = {
        "quality": StandIn("kappa", "frequency/quality"),
        "wall_temperature": StandIn(
            "thermal_photons", f"1/(exp({HBAR}*frequency/({BOLTZMANN}*wall_temperature)) - 1)"
        ),
        "length": StandIn("kappa", f"{{turn}}*{LIGHT}/(length*finesse)", ("finesse",)),
        "cooperativity": StandIn("coupling", "sqrt(cooperativity*kappa*gamma)"),
        "waist": StandIn(
            "coupling",
            f"sqrt({{peak}}*finesse*{{b}}/(pi*{WAVENUMBER}**2*waist**2)*kappa*gamma)",
            ("finesse",),
        ),
    }

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self.mode, self._atom = self.choose("mode", _PLACEMENTS), reader.earlier(AtomSection)
        self.summary = f"Mode: {self.mode}."
        self.has_mirrors = "mirrors" in self.content
        self._ports = ["outcoupling"] if self.has_mirrors or self.names.is_given("outcoupling") else []
        self._ports += ["thermal_photons"] if self.names.is_set("thermal_photons") else []
        mirrors = (*_MIRRORS, "finesse") if self.has_mirrors else ()
        self.needed = ("n_atoms", "kappa", "detuning", *self._ports, *mirrors)
        self._lab_coupling = self.names.is_set("coupling") and not self.names.is_given("coupling")
        self._share = self._share_of_decay() if self._lab_coupling else ""
        if self._lab_coupling and (custom := self._atom.custom):  # `coupling` is then the strongest line's
            strongest = float(custom.strongest_line({}))
            custom.unit_strength = strongest if 0 < strongest < math.inf else 1.0

    @classmethod
    def stands_beside(cls, key: str, rival: str, is_given: Callable[[str], bool]) -> bool:
        """Tell whether `key` and `rival`, two ways to give the same number, may both be in one config.

        `kappa` and `length` may, since together they fix the finesse. `waist` may stand beside a coupling
        where it gives only the mode's size, for a cloud or a beam. `is_given` tells whether the config has a
        key.
        """
        if "waist" in (key, rival):
            return any(map(is_given, ("radius", "speed", "excited_at")))
        has_finesse = is_given("finesse") or (is_given("mirrors") and not is_given("waist"))
        return "length" in (key, rival) and not has_finesse

    def derived(self) -> dict[str, Expression]:
        if not self.has_mirrors:
            return super().derived()
        if not isinstance(mirrors := self.content["mirrors"], list) or len(mirrors) != 2:
            problem = 'give two transmissions, the input\'s and the detector\'s, as ["10 ppm", "90 ppm"].'
            raise self.error("mirrors", problem)
        return super().derived() | {
            key: parse_number(f"cavity.mirrors[{k}]", mirrors[k], SHARE)
            for k, key in enumerate(_MIRRORS)
            if not self.names.is_given(key)
        }

    def formulas(self) -> dict[str, str]:
        """Return, by key, the formula of each key that follows from others, such as `kappa` or `finesse`.

        A ring cavity's `length` is its round trip, and its running wave has a quarter of the intensity at a
        standing wave's antinode.
        """
        turn, peak = ("2*pi", 6) if self.mode == "ring" else ("pi", 24)
        templates = super().formulas()
        formulas = {key: text.format(b=self._share, turn=turn, peak=peak) for key, text in templates.items()}
        if self.names.is_given("length") and self.names.is_given("kappa", "quality"):
            formulas["finesse"] = f"{turn}*{LIGHT}/(length*kappa)"
        elif self.has_mirrors and not self.names.is_given("finesse"):
            formulas["finesse"] = "2*pi/(input_mirror + output_mirror + loss)"
        if self.has_mirrors and not self.names.is_given("outcoupling"):
            formulas["outcoupling"] = self.share_through("output_mirror")
        if self.names.is_given("length") and "waist" in formulas.get("coupling", ""):
            # So a change of `kappa` is one of the loss, and leaves the mode's volume as it is.
            formulas["coupling"] = formulas["coupling"].replace("kappa", f"({turn}*{LIGHT}/(length*finesse))")
        return formulas

    def share_through(self, mirror: str) -> str:
        """Return the formula for the share of the cavity's loss that passes the key `mirror`."""
        if self.names.is_given("length"):
            return f"{mirror}*{LIGHT}/({1 if self.mode == 'ring' else 2}*length*kappa)"
        return f"{mirror}*finesse/(2*pi)"

    def build(self, parts: Parts) -> None:
        parts.cavity |= {key: parts.values[key] for key in ("kappa", "detuning", *self._ports)}
        # The solver divides by N, so an empty cavity gets a share of an atom that nothing can notice.
        n_atoms = np.maximum(parts.values["n_atoms"], limits.SMALLEST)
        parts.ensemble |= {"n_atoms": n_atoms, "placement": _PLACEMENTS[self.mode]}

    def faults(self, values: Values) -> Iterator[tuple[Flags, str]]:
        if self.has_mirrors:
            leaving = sum(values[key] for key in _MIRRORS) * values["finesse"]
            problem = "cavity.mirrors transmit more than the whole loss that the finesse allows"
            yield np.asarray(leaving > 2 * np.pi * (1 + 1e-9)), problem

    def slips(self, values: Values) -> Iterator[str]:
        tolerances = section(self.names.document, "design").get("tolerate")
        studies = str([tolerances, *map(self.names.document.get, _CHANGING)])
        if (
            self.names.is_given("length")
            and self.names.is_given("kappa", "quality")
            and "'finesse':" in studies
        ):
            yield "`kappa` would not follow a change of `finesse` here. Change `kappa` itself."
        if self.has_mirrors and np.min(values["finesse"]) < _LOWEST_FINESSE:
            yield (
                'cavity.mirrors lose too much for a sharp mode. They are transmissions, as "10 ppm", and not '
                "reflectivities. For so lossy a cavity, give `kappa` and `outcoupling` in their place."
            )
        if "thermal_photons" not in self._ports and np.min(values.get("frequency", math.inf)) < _WARM:
            yield (
                "at this frequency, thermal photons widen the line. Under [cavity], write wall_temperature = "
                '"300 K"; or thermal_photons = 0 if there are none.'
            )
        if self._is_at_antinodes and self.names.is_given("temperature") and "mode" not in self.content:
            yield (
                "atoms with a `temperature` move, so they are not all at an antinode. Under [cavity], write "
                'mode = "standing-wave" or "ring"; or mode = "uniform" if they are.'
            )

    def assumptions(self) -> Iterator[str]:
        yield "There is one cavity mode, and many atoms that interact only through it."
        if self.mode == "ring":
            yield "Only one of the ring's two directions lases."
        if self._is_at_antinodes:
            yield 'Every atom sits at an antinode. Otherwise, use mode = "standing-wave" or "ring".'
        if "thermal_photons" not in self._ports:
            yield "The cavity holds no thermal photons: see `wall_temperature`."
        if "outcoupling" not in self._ports and not self.names.is_given("probe_power"):
            yield "All the light that the cavity loses is detected: see `outcoupling`."

    @property
    def _is_at_antinodes(self) -> bool:
        from_waist = self._lab_coupling and not self.names.is_given("cooperativity")
        return self.mode == "uniform" and from_waist

    def _share_of_decay(self) -> str:
        """Return, as text for a formula, the squared Clebsch–Gordan coefficient of the strongest lasing line.

        The mode has one polarization, so lines that need different ones each get only a part of its
        intensity.
        """
        if not (custom := self._atom.custom):
            return "pi_share(f_lower, f_upper)" if self._atom.has_spins else "1"
        if any(line.value.names for line in custom.lines):
            key = next(filter(self.names.is_given, self.names.rivals("coupling")))
            problem = "is that of the strongest line, so each `strength` must be a plain number."
            raise InputError(f"cavity.{key} {problem} Or give `coupling`.")
        strengths = [(float(one.value({})) ** 2, one.decay_share, one.polarization) for one in custom.lines]
        parts: dict[int, float] = {}  # of the mode's intensity, by q; the strongest line that has a q decides
        for strength, share, polarization in sorted(strengths):
            components = POLARIZATIONS.get(polarization, {})
            parts |= dict.fromkeys(components, strength / share / max(len(components), 1))
        strongest, share, polarization = max(strengths)
        return repr(strongest / sum(parts.values()) if polarization and 0 < strongest < math.inf else share)
