"""The [probe] section: light that is sent into the cavity."""

from collections.abc import Iterator

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.dimensions import POWER, PURE
from badcav_cli.config.numbers.expressions import Kind, Range, Values
from badcav_cli.config.schema.keys import SIGNED_RATE, Parameter, StandIn
from badcav_cli.config.schema.section import HBAR, Parts, Section


class Probe(Section):
    name, is_optional = "probe", True
    defaults = {"w": 0}
    parameters = {
        "empty_photons": Parameter(Kind(PURE, Range.NOT_NEGATIVE), "probe photons", "n_0"),
        "probe_detuning": Parameter(SIGNED_RATE, "probe detuning", r"\Delta_p", 0),
        "probe_power": Parameter(Kind(POWER, Range.NOT_NEGATIVE), "probe power", "P_p"),
        "incoupling": Parameter(
            Kind(PURE, Range.SHARE), "input mirror's share of the loss", r"\eta_\mathrm{in}", 0.5
        ),
    }
    stand_ins = {
        "probe_power": StandIn(
            "empty_photons", f"4*incoupling*probe_power/({HBAR}*frequency*kappa)", ("incoupling",)
        )
    }
    needed = ("empty_photons", "probe_detuning")

    def shaping(self, values: Values) -> list[Reals]:
        """A probe of no strength is no probe."""
        return [1.0 * (self.value(values, "empty_photons") > 0)]

    def build(self, parts: Parts) -> None:
        parts.cavity |= {key: self.value(parts.values, key) for key in self.needed}

    def assumptions(self) -> Iterator[str]:
        yield "The probe has one frequency and no technical noise, and is matched to the mode."
