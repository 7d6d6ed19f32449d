"""The [probe] section describes light that is sent into the cavity."""

from collections.abc import Iterator

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.dimensions import POWER
from badcav_cli.config.numbers.expressions import HBAR, Kind, Range, Values
from badcav_cli.config.schema.keys import AMOUNT, ANGLE, SHARE, SIGNED_RATE, Parameter, StandIn
from badcav_cli.config.schema.section import Parts, Reader, Section
from badcav_cli.config.sections.laser.cavity import CavitySection

_ROUNDING = 1e-12  # by how much shares that are meant to add up to 1 may exceed it


class Probe(Section):
    name, is_optional = "probe", True
    defaults = {"w": 0}
    parameters = {
        "empty_photons": Parameter(AMOUNT, "probe photons", "n_0"),
        "probe_detuning": Parameter(SIGNED_RATE, "probe detuning", r"\Delta_p", 0),
        "probe_phase": Parameter(ANGLE, "probe phase", r"\varphi_p", 0),
        "probe_power": Parameter(Kind(POWER, Range.NOT_NEGATIVE), "probe power", "P_p"),
        "incoupling": Parameter(SHARE, "input mirror's share of the loss", r"\eta_\mathrm{in}", 0.5),
    }
    stand_ins = {
        "probe_power": StandIn(
            "empty_photons", f"4*incoupling*probe_power/({HBAR}*frequency*kappa)", ("incoupling",)
        )
    }

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self._has_power = self.names.is_given("probe_power")
        self._has_outcoupling = self.names.is_given("mirrors", "outcoupling")
        has_phase = self.names.is_given("probe_phase") or "sequence" in reader.document
        self.needed = ("empty_photons", "probe_detuning", *(["probe_phase"] if has_phase else []))

    def formulas(self) -> dict[str, str]:
        if self._has_power and self.names.is_given("mirrors") and not self.names.is_given("incoupling"):
            return super().formulas() | {
                "incoupling": self.reader.earlier(CavitySection).share_through("input_mirror")
            }
        return super().formulas()

    def shaping(self, values: Values) -> list[Reals]:
        """List the numbers in which a sweep's points must agree to be built together, as one `Laser`.

        Here that is one array over the points, with 1 where the probe light is on and 0 where it is off.
        """
        return [1.0 * (values["empty_photons"] > 0)]

    def build(self, parts: Parts) -> None:
        parts.cavity |= {key: parts.values[key] for key in self.needed}
        if self._has_power:
            parts.cavity["outcoupling"] = self._outcoupling(parts.values)

    def slips(self, values: Values) -> Iterator[str]:
        if not self._has_power:
            return
        if (shares := np.max(values["incoupling"] + self._outcoupling(values))) > 1 + _ROUNDING:
            yield (
                f"`incoupling` and `outcoupling` add up to {shares:.3g}, and two mirrors share at most 1. "
                "Lower one. If the light leaves by the mirror that it came in by, `power` lacks the "
                "reflected probe: give `empty_photons` in place of `probe_power` to compute it all the same."
            )

    def assumptions(self) -> Iterator[str]:
        yield "The probe has one frequency and no technical noise, and is matched to the mode."
        if self._has_power and not self._has_outcoupling:
            yield "All the light that does not leave by the input mirror is detected: see `outcoupling`."

    def _outcoupling(self, values: Values) -> Reals:
        """Return the share of the cavity's loss rate κ that reaches the detector.

        By default that is all that does not leave by the input mirror, or 1 if that mirror is the only way
        out.
        """
        if self._has_outcoupling:
            return values["outcoupling"]
        rest = 1 - values["incoupling"]
        return np.where(rest > 0, rest, 1.0)
