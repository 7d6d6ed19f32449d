"""The [cavity] section."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from badcav_cli.config.numbers.dimensions import LENGTH, PER_TIME, PURE
from badcav_cli.config.numbers.expressions import Kind, Range, Values
from badcav_cli.config.schema.keys import RATE, SIGNED_RATE, Parameter, StandIn
from badcav_cli.config.schema.section import LIGHT, WAVENUMBER, Parts, Reader, Section
from badcav_cli.config.sections.atom import AtomSection
from badcav_cli.errors import InputError
from badcav_cli.physics.placement import StandingWave, Uniform
from badcav_cli.physics.sublevels import POLARIZATIONS

_PLACEMENTS = {"uniform": Uniform(), "standing-wave": StandingWave()}
_WIDEST = 0.1  # m; a larger waist is a bare number that was meant in µm


class CavitySection(Section):
    name = "cavity"
    settings = ("mode",)
    parameters = {
        "n_atoms": Parameter(Kind(PURE, Range.POSITIVE), "number of atoms", "N"),
        "kappa": Parameter(Kind(PER_TIME, Range.POSITIVE), "cavity decay rate", r"\kappa"),
        "coupling": Parameter(RATE, "coupling", r"\Omega"),
        "detuning": Parameter(SIGNED_RATE, "cavity detuning", r"\Delta_c", 0),
        "length": Parameter(Kind(LENGTH, Range.POSITIVE), "cavity length", "L"),
        "finesse": Parameter(Kind(PURE, Range.POSITIVE), "cavity finesse", r"\mathcal{F}"),
        "cooperativity": Parameter(Kind(PURE, Range.NOT_NEGATIVE), "single-atom cooperativity", "C"),
        "waist": Parameter(Kind(LENGTH, Range.POSITIVE), "mode waist", "w_0"),
    }
    stand_ins = {
        "length": StandIn("kappa", f"pi*{LIGHT}/(length*finesse)", ("finesse",)),
        "cooperativity": StandIn("coupling", "sqrt(cooperativity*kappa*gamma)"),
        "waist": StandIn(
            "coupling", f"sqrt(24*finesse*{{b}}/(pi*{WAVENUMBER}**2*waist**2)*kappa*gamma)", ("finesse",)
        ),
    }
    needed = ("n_atoms", "kappa", "detuning")

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self.mode, self._atom = self.choose("mode", _PLACEMENTS), reader.earlier(AtomSection)
        self.summary = f"Mode: {self.mode}."
        self._share = (
            self._share_of_decay() if any(map(self.names.is_given, self.names.rivals("coupling"))) else ""
        )
        if self._share and self._atom.custom:
            self._atom.custom = self._atom.custom.with_coupling_of_strongest_line()

    @classmethod
    def stands_beside(cls, key: str, rival: str, is_given: Callable[[str], bool]) -> bool:
        """`kappa` and `length` together fix the finesse that a `waist` needs."""
        return {key, rival} == {"kappa", "length"} and is_given("waist") and not is_given("finesse")

    def formulas(self) -> dict[str, str]:
        formulas = {key: text.format(b=self._share) for key, text in super().formulas().items()}
        if "kappa" not in formulas and self.names.is_given("length"):
            formulas["finesse"] = f"pi*{LIGHT}/(length*kappa)"
        return formulas

    def build(self, parts: Parts) -> None:
        parts.cavity |= {key: parts.values[key] for key in ("kappa", "detuning")}
        parts.ensemble |= {"n_atoms": parts.values["n_atoms"], "placement": _PLACEMENTS[self.mode]}

    def doubts(self, values: Values) -> Iterator[str]:
        if np.max(values.get(self.names.visible("waist"), 0)) > _WIDEST:
            yield f'waist is over {_WIDEST:g} m. Has it lost its unit, as in "74 um"?'
        if self.mode == "standing-wave" and self.names.visible("temperature") in values:
            yield "temperature only sets the width: motion through the standing wave is not modelled."

    def _share_of_decay(self) -> str:
        """An expression for b. A mode has one polarization, of which lines with several each get a part."""
        if not (custom := self._atom.custom):
            return "pi_share(f_lower, f_upper)" if self._atom.model == "zeeman" else "1"
        lines = [link for link in custom.links if link.kind == "line"]
        if any(line.value.names for line in lines):
            key = next(filter(self.names.is_given, self.names.rivals("coupling")))
            problem = "is that of the strongest line, so each `strength` must be a plain number."
            raise InputError(f"cavity.{key} {problem} Or give `coupling`.")
        strengths = [(float(line.value({})) ** 2, line.decay_share, line.polarization) for line in lines]
        parts: dict[int, float] = {}  # of the mode's intensity, by q; the strongest line that has a q decides
        for strength, share, polarization in sorted(strengths):
            components = POLARIZATIONS.get(polarization, {})
            parts |= dict.fromkeys(components, strength / share / max(len(components), 1))
        strongest, share, polarization = max(strengths)
        return repr(strongest / sum(parts.values()) if polarization and 0 < strongest < math.inf else share)
